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
        assert found.value == pytest.approx(right, rel=found.error_bar / right)
        assert found.error_bar < 0.015 * right


def under_an_open_lid(er, h, lid, w, length, ghz):
    ends = ports((-length / 2, 0), (length / 2, 0))
    line = layout(er, h, rects=[[-length / 2, -w / 2, length / 2, w / 2]], ports=ends)
    return line | {"enclosure": {"lid": lid}, "frequency": {"start": ghz / 2, "stop": ghz, "points": 3}}


def test_the_wave_under_a_lid_is_inside_the_error_band_of_a_layout(simulate):
    """On a light laminate that wave nearly keeps step with the line, and is strongest."""
    result = simulate(under_an_open_lid(2.44, 0.662, 2.25, 1.8, 22.5, 8), "standard")
    for f, s, error in zip(result.network.f, result.network.s, result.s_error, strict=True):
        index = np.sqrt(covered_microstrip.eps_eff(2.44, 0.662e-3, 2.25e-3, 1.8e-3, f))
        right = np.exp(-2j * np.pi * f / C0 * index * 22.5e-3)
        assert abs(s[1, 0] - right) < error[1, 0] < 0.045


def test_a_matched_layout_under_a_high_lid_reflects_next_to_nothing(simulate):
    """Hammerstad and Jensen give 50 ohm for this strip, and the lid takes under 1 % off that."""
    result = simulate(under_an_open_lid(6.29, 2.43, 23, 3.51, 83, 1.3), "standard")
    assert np.abs(result.network.s[:, 0, 0]).max() < 0.01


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
