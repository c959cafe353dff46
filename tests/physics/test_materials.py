"""Copper, laminates and lids as a design gets them by default, against exact solutions and other methods."""

import covered_microstrip
import filaments
import numpy as np
import pytest
from conftest import FILES, layout, ports, values

import emharness

DESIGNS = FILES / "designs"
C0, DB_PER_NEPER = 299_792_458.0, 20 / np.log(10)


def across_the_band(result, name, f):
    return np.interp(f, result.responses["full_wave"].f, result.traces[name].values)


def test_a_stripline_has_the_loss_of_its_upper_dielectric_across_the_band(simulate):
    """Both halves hold the same energy, so the line has half the upper one's loss tangent."""
    er, tand = 4.4, 0.02
    substrate = {"er": er, "h": 0.5, "tand": 0, "at": 4.4, "over": [{"er": er, "h": 0.5, "tand": tand, "at": 4.4}]}
    design = {"kind": "line", "substrate": substrate, "enclosure": {"lid": 0.5}, "dimensions": {"w": 0.45}}
    result = simulate(design | {"name": "half-lossy", "frequency": {"start": 1, "stop": 8, "at": 4.4}})

    def exact(f):
        return DB_PER_NEPER * np.pi * f * np.sqrt(er) * tand / 2 / C0

    found = result.quantities["loss_db"]
    assert exact(4.4e9) == pytest.approx(8.4, abs=0.01)
    assert (found.value, found.circuit) == pytest.approx((exact(4.4e9), exact(4.4e9)), rel=0.02)
    f = np.array([1.5e9, 3e9, 6e9, 7.5e9])
    assert across_the_band(result, "loss_db", f) == pytest.approx(exact(f), rel=0.05)


def test_a_lid_with_open_sides_agrees_with_finite_elements(simulate):
    found = simulate(DESIGNS / "lid-open-sides.toml").quantities["eps_eff"]
    assert found.value == pytest.approx(6.2483, rel=0.003)


def test_a_lid_with_open_sides_agrees_with_the_spectral_domain_across_the_band(simulate):
    design = {"kind": "line", "substrate": {"er": 9.06, "h": 0.631}, "enclosure": {"lid": 2.32}}
    for ghz in (1, 2, 3.5):
        sweep = {"start": 0.5, "stop": 4, "at": ghz}
        found = simulate(design, set={"dimensions.w": 1.5, "frequency": sweep}).quantities["eps_eff"]
        right = covered_microstrip.eps_eff(9.06, 0.631e-3, 2.32e-3, 1.5e-3, ghz * 1e9)
        assert abs(found.value - right) < found.error_bar < 0.015 * right


@pytest.mark.parametrize(("thickness", "ghz"), [(0.5e-6, 1), (0.2e-6, 2), (1e-6, 0.5)])
def test_copper_thinner_than_its_skin_depth_has_the_loss_of_its_filaments(simulate, thickness, ghz):
    changes = {"conductor.thickness": thickness * 1e3, "frequency.at": ghz}
    found = simulate(DESIGNS / "thin-copper.toml", set=changes).quantities
    per_ohm = DB_PER_NEPER / (2 * found["z0"].value)
    direct_current = per_ohm / (5.8e7 * 0.6e-3 * thickness)
    right = per_ohm * filaments.resistance(0.6e-3, 0.635e-3, thickness, 5.8e7, ghz * 1e9)
    attenuation = found["loss_db"]
    assert direct_current < attenuation.value and abs(attenuation.value - right) < attenuation.error_bar


def test_on_the_maker_s_own_thickness_rough_foil_leaves_the_design_dk_as_it_is():
    def slowing(h, w):
        rough = {"substrate.h": h, "dimensions.w": w}
        sides = (rough, rough | {"conductor.roughness": 0})
        found = [values(emharness.predict(DESIGNS / "design-dk-and-roughness.toml", set=side)) for side in sides]
        return np.sqrt(found[0]["eps_eff"] / found[1]["eps_eff"]) - 1

    assert abs(slowing(0.508, 1.1)) < 5e-4
    assert 0.002 < slowing(0.254, 0.54) < 0.005  # counted twice, it was 0.0079


def test_the_same_loss_has_the_same_error_bar_under_any_name(simulate):
    design = layout(rects=[[0, 0, 60, 0.2]], ports=ports((0, 0.1), (60, 0.1)), er=4, h=0.1, at=5) | {
        "name": "long-and-thin",
        "conductor": {"thickness": "18 um", "conductivity": 5.8e7},
        "goal": [{"parameter": "s21", "band": [4.99, 5.01], "at_least_db": -3}],
    }
    found = simulate(design).quantities
    level, goal = found["s21_db"], found["goal_1_lowest_db"]
    assert goal.value == pytest.approx(level.value, abs=0.005) and level.value < -0.4
    assert goal.error_bar == pytest.approx(level.error_bar, rel=0.05) and level.error_bar > 0.05 * -level.value
