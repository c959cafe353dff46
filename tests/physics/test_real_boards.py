"""Layers, solder mask, real copper, coplanar grounds and ports, against other methods and measurements."""

import json

import numpy as np
import pytest
from conftest import ROOT, layout, ports, values

import emharness

OUNCE = {"conductor": {"thickness": "35 um"}}
MASK = {"mask": {"er": 3.8, "thickness": "20 um"}}
# Static values by extrapolated finite differences: the board, its dimensions, Z0 and the effective permittivity.
CROSS_SECTIONS = {
    "prepreg": ({"substrate": {"er": 4.2, "h": 0.12}}, {"w": 0.185}, 53.62, 2.967),
    "masked": ({"substrate": {"er": 4.2, "h": 0.12}} | MASK, {"w": 0.185}, 51.00, 3.279),
    "layered": ({"substrate": {"er": 4.1, "h": 0.21, "under": [{"er": 4.6, "h": 1.065}]}}, {"w": 2.2}, 52.28, 3.307),
    "embedded": ({"substrate": {"er": 4.5, "h": 1.6, "over": [{"er": 4.5, "h": 0.2}]}}, {"w": 3}, 48.03, 3.602),
    "coplanar": ({"substrate": {"er": 3.66, "h": 0.508}}, {"w": 0.9, "s": 0.25}, 47.55, 2.494),
    "masked coplanar": ({"substrate": {"er": 4.4, "h": 1.53}} | MASK, {"w": 1.2, "s": 0.2}, 46.11, 2.830),
}


def line(name, **more):
    board, dimensions, *_ = CROSS_SECTIONS[name]
    sweep = {"start": 0.1, "stop": 3 / board["substrate"]["h"] ** 0.5, "at": 0.2}
    kind = "coplanar-line" if "s" in dimensions else "line"
    return {"kind": kind, "dimensions": dimensions, "frequency": sweep} | OUNCE | board | more


def trace(result, name, ghz):
    return np.interp(ghz, result.responses["full_wave"].f / 1e9, result.traces[name].values)


@pytest.mark.parametrize("name", CROSS_SECTIONS)
def test_prediction_and_even_a_draft_agree_with_finite_differences(simulate, name):
    found = simulate(line(name)).quantities
    for quantity, right in zip(("z0", "eps_eff"), CROSS_SECTIONS[name][2:], strict=True):
        assert (found[quantity].value, found[quantity].circuit) == pytest.approx((right, right), rel=0.005)


@pytest.mark.long
@pytest.mark.parametrize("name", CROSS_SECTIONS)
def test_real_lines_agree_with_finite_differences(simulate, name):
    found = values(simulate(line(name), "standard"))
    assert (found["z0"], found["eps_eff"]) == pytest.approx(CROSS_SECTIONS[name][2:], rel=0.005)


def test_thick_masked_copper_in_a_box_agrees_with_finite_elements(simulate):
    case = json.loads((ROOT / "scripts/tools/study/kept/20261221.json").read_text())["board-line-lid-15"]
    found = values(simulate(case["design"], set={"enclosure.width": 30}))
    assert {name: found[name] for name in case["values"]} == pytest.approx(
        {name: right for name, (right, _) in case["values"].items()}, rel=0.005
    )


@pytest.mark.long
def test_a_film_does_not_set_the_time_step(out):
    bare = {"kind": "line", "substrate": {"er": 4.4, "h": 1.6}, "dimensions": {"w": 3}} | OUNCE
    film = [{"er": 3, "h": "20 um"}]
    plain = emharness.show(bare, out=out, accuracy="draft")["time_step"]
    for change in (MASK, {"substrate.under": film}, {"substrate.over": film, "conductor.thickness": 0}):
        assert emharness.show(bare, out=out, accuracy="draft", set=change)["time_step"] > 0.9 * plain


def test_an_etched_line_is_a_narrower_one(simulate):
    etched = simulate(line("coplanar"), set={"conductor.etch": "20 um", "dimensions": {"w": 0.94, "s": 0.21}})
    assert (etched.quantities["z0"].value, etched.quantities["z0"].circuit) == pytest.approx((47.55, 47.55), rel=0.005)
    sized = emharness.predict(line("prepreg", dimensions={}, options={"z0": 53.62}), set={"conductor.etch": "10 um"})
    assert sized.design.dimensions["w"] == pytest.approx(0.205e-3, rel=0.005)


def test_thick_copper_on_a_thin_film_agrees_with_hfss(simulate):
    """Hatab, Gadringer, Alterkawi and Boesch (2023)."""
    design = {"kind": "line", "substrate": {"er": 3.2, "h": "47.3 um", "tand": 0.002}, "dimensions": {"w": "94 um"}}
    design |= {"conductor": {"thickness": "12.6 um", "conductivity": 5.8e7}, "frequency": {"start": 10, "stop": 40}}
    found = simulate(design)
    assert trace(found, "z0", [10, 20, 40]) == pytest.approx([53.57, 53.41, 53.06], rel=0.01)
    assert trace(found, "loss_db", [10, 20, 40]) == pytest.approx([24.0, 36.5, 54.8], rel=0.1)


@pytest.mark.parametrize(
    ("finish", "measured", "within"), [("none", [7.4, 12.4, 22.8, 38], 0.2), ("ENIG", [13.8, 25.6, 44.4, 71], 0.3)]
)
def test_rough_and_plated_copper_lose_what_was_measured(simulate, finish, measured, within):
    """Schafsteller and others, on Astra MT77; dB/m at 5, 10, 20 and 40 GHz."""
    design = {"kind": "line", "substrate": {"er": 2.91, "h": 0.127, "tand": 0.0017}, "dimensions": {"w": 0.284}}
    design["conductor"] = {"thickness": "20 um", "roughness": "1 um", "finish": finish}
    found = simulate(design | {"frequency": {"start": 5, "stop": 40}})
    assert trace(found, "loss_db", [5, 10, 20, 40]) == pytest.approx(measured, rel=within)


def test_copper_under_mask_is_not_plated():
    masked, plated = (
        emharness.predict(line("masked"), set={"conductor.finish": finish, "conductor.roughness": "1 um"})
        for finish in ("none", "enig")
    )
    assert values(plated) == values(masked) and "only bare copper is plated" in plated.warnings[0]


def test_a_laminate_fitted_on_microstrip_predicts_a_measured_coplanar_line(simulate, data):
    files = (data / "fr4-gcpw" / f"MSL{length}_every5th.s2p" for length in (100, 200))
    fit = emharness.fit_substrate(*files, extra=100, w=3, h=1.55, thickness="50 um")
    design = {"kind": "coplanar-line", "dimensions": {"w": 1.7, "s": 0.5}, "frequency": {"start": 0.5, "stop": 9.5}}
    design["substrate"] = {"er": fit["er"].value, "tand": fit["tand"].value, "h": 1.55, "at": 1}
    found = simulate(design | {"conductor": {"thickness": "50 um", "conductivity": 5.8e7}})
    assert trace(found, "eps_eff", [0.5, 2, 5, 9.5]) == pytest.approx([2.851, 2.811, 2.805, 2.836], rel=0.03)
    assert trace(found, "loss_db", [0.5, 2, 5, 9.5]) == pytest.approx([1.59, 5.06, 11.9, 22.7], rel=0.15)


def test_the_mask_acts_only_where_it_is_not_open(simulate):
    def delay(**openings):
        through = layout(4.2, 0.12, 30, rects=[[0, -0.0925, 4, 0.0925]], ports=ports((0, 0), (4, 0)), **openings)
        response = simulate(through | OUNCE | MASK).responses["full_wave"]
        return -np.angle(response.s[0, 1, 0]) / (2 * np.pi * response.f[0]) * 299792458 / 4e-3

    half = delay(openings=[[[2, -3], [9, -3], [9, 3], [2, 3]]])
    assert (delay(), half) == pytest.approx((3.279**0.5, (3.279**0.5 + 2.967**0.5) / 2), rel=0.004)


def uniform(kind, length, **dimensions):
    design = {"kind": kind, "substrate": {"er": 4.4, "h": 1.6}, "frequency": {"start": 0.4, "stop": 4}}
    return emharness.predict(design | {"dimensions": dimensions | {"length": length}}).responses["circuit"].s


POURS = [[0, -1.1, 30, 1.1], [0, 1.5, 30, 6], [0, -6, 30, -1.5]]
FENCES = [{"x": 1.5 + 4.5 * n, "y": y, "d": 0.8} for n in range(7) for y in (2.6, -2.6)]


def test_ports_between_stitched_pours_are_calibrated(simulate):
    found = simulate(layout(4.4, 1.6, 4, rects=POURS, vias=FENCES, ports=ports((0, 0), (30, 0))))
    assert np.abs(found.responses["full_wave"].s - uniform("coplanar-line", 30, w=2.2, s=0.4)).max() < 0.03
    assert not any("floating" in warning for warning in found.warnings)


def test_a_pour_without_vias_is_flagged_and_a_resonator_is_not():
    pours = emharness.predict(layout(4.4, 1.6, 4, rects=POURS, ports=ports((0, 0), (30, 0))))
    assert "floating copper at (15, -3.75) mm, (15, 3.75) mm" in pours.warnings[0]
    assert not any("floating" in warning for warning in emharness.predict("boxed-hairpin").warnings)


def test_ports_inside_a_pour_have_their_feeds_through_it(simulate):
    pour = [[[-9, -6], [39, -6], [39, 6], [-9, 6]]]
    slot = [
        [[-0.4, -1.5], [30.4, -1.5], [30.4, -1.1], [-0.4, -1.1]],
        [[-0.4, 1.1], [30.4, 1.1], [30.4, 1.5], [-0.4, 1.5]],
    ]
    slot += [[[x, -1.5], [x + 0.4, -1.5], [x + 0.4, 1.5], [x, 1.5]] for x in (-0.4, 30)]
    vias = FENCES + [{"x": x, "y": y, "d": 0.8} for x in (-7, -3, 33, 37) for y in (2.6, 0, -2.6)]
    found = simulate(layout(4.4, 1.6, 4, polygons=pour, holes=slot, vias=vias, ports=ports((0, 0), (30, 0))))
    assert np.abs(found.responses["full_wave"].s - uniform("coplanar-line", 30, w=2.2, s=0.4)).max() < 0.03


def test_a_slanted_line_is_as_long_as_its_ports_are_apart(simulate):
    """It is cut obliquely, at 30 degrees to the axis."""
    rise, half = 10 * np.tan(np.pi / 6), 1.5 / np.cos(np.pi / 6)
    outline = [[0, -half], [10, rise - half], [10, rise + half], [0, half]]
    found = simulate(layout(4.4, 1.6, 4, polygons=[outline], ports=ports((0, 0), (10, rise))))
    assert [port.width for port in found.layout.ports] == pytest.approx([3e-3, 3e-3])
    assert np.abs(found.responses["full_wave"].s - uniform("line", np.hypot(10, rise), w=3)).max() < 0.04


def test_a_port_with_copper_ahead_has_a_bar_that_covers_its_short_feed(simulate):
    stub = [[-2, -0.55, 2, 0.55], [-0.55, 0, 0.55, 6]]
    clear, blocked = (
        simulate(layout(3.66, 0.508, 10, rects=rects, ports=ports((-2, 0), (2, 0))), "standard")
        for rects in (stub, [*stub, [2.3, -0.55, 3, 0.55], [-3, -0.55, -2.3, 0.55]])
    )
    error = np.abs(blocked.responses["full_wave"].s - clear.responses["full_wave"].s)
    assert (error < blocked.s_error + clear.s_error).all() and blocked.s_error.max() < 0.12
    assert any("has other copper ahead" in warning for warning in blocked.warnings)
