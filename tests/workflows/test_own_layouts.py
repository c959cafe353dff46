"""Sweeps, goals and tolerances on a layout that has no circuit, against the theory of a quarter-wave stub."""

import numpy as np
import pytest
import skrf
from skrf.media import MLine

import emharness

STUB = {
    "name": "own-stub",
    "kind": "layout",
    "substrate": {"er": 3.66, "h": 0.508},
    "frequency": {"start": 2, "stop": 5},
    "dimensions": {"w": 1.1, "stub": 11},
    "layout": {
        "rects": [[-4, "-w/2", 4, "w/2"], ["-w/2", 0, "w/2", "w/2 + stub"]],
        "ports": [{"x": -4, "y": 0}, {"x": 4, "y": 0}],
    },
    "bounds": {"stub": [8, 16]},
    "goal": [{"parameter": "s21", "band": [3.45, 3.55], "at_most_db": -24}],
    "tolerances": {"er": 0.15, "stub": "50 um"},
}


def index(er):
    """The stub's refractive index, by scikit-rf's line model."""
    line = MLine(skrf.Frequency(3.8, 3.8, 1, "GHz"), w=1.1e-3, h=0.508e-3, ep_r=er, diel="frequencyinvariant", tand=0)
    return np.sqrt(line.ep_reff_f[0].real)


def test_a_curve_over_er_keeps_the_copper(out):
    curve = emharness.curve(STUB, {"substrate.er": [3.3, 4.0]}, out=out, accuracy="draft")
    low, high = (point.quantities["transmission_zero_1"].value for point in curve.points)
    assert low / high == pytest.approx(index(4.0) / index(3.3), rel=0.003)


def test_a_curve_over_a_dimension_is_smooth(out):
    curve = emharness.curve(STUB, {"stub": "11:12:5"}, out=out, accuracy="draft")
    periods = np.array([1 / point.quantities["transmission_zero_1"].value for point in curve.points])
    assert np.diff(periods) == pytest.approx(4 * 0.25e-3 * index(3.66) / 299792458, rel=0.03, abs=0)


def test_design_meets_a_goal_and_says_when_the_bounds_forbid_it(out):
    tuning = emharness.tune(STUB, out=out, accuracy="draft")
    network = tuning.result.network
    assert not tuning.unmet and tuning.iterations <= 5
    assert network.s_db[(network.f >= 3.45e9) & (network.f <= 3.55e9), 1, 0].max() < -24
    assert emharness.open_result(tuning.result.files["store"]).masks == tuning.result.masks != []
    short = emharness.tune(STUB, out=out, accuracy="draft", set={"bounds.stub": [8, 11.5]})
    assert short.verdict == "missed" and short.design.dimensions["stub"] == pytest.approx(11.5e-3)
    assert "fabrication" not in tuning.files | short.files


def test_the_spread_and_the_yield_are_those_of_a_quarter_wave(cli, out):
    from scipy.stats import norm

    centred = emharness.tune(STUB, out=out, accuracy="draft")
    (line,) = cli("tolerance", centred.files["design_file"], "--accuracy", "draft", "--json").lines
    zero, stub = line["quantities"]["transmission_zero_1"]["value"], centred.design.dimensions["stub"]
    deviation = zero * np.hypot(index(3.71) / index(3.66) - 1, 50e-6 / 3 / stub)
    assert line["spread"]["transmission_zero_1"] == pytest.approx(deviation, rel=0.08)
    assert [cause["name"] for cause in line["causes"]] == ["substrate.er", "stub"] and line["misfit"] < 0.01
    # A board passes if its notch, which keeps its shape, still covers the band by the error bar.
    network = centred.result.network.interpolate(4001)
    bar = centred.result.quantities["goal_1_highest_db"].error_bar
    low, high = network.f[network.s_db[:, 1, 0] < -24 - bar][[0, -1]]
    passing = norm.cdf((3.45e9 - low) / deviation) - norm.cdf((3.55e9 - high) / deviation)
    assert 0.1 < passing < 0.95 and line["yield"] == pytest.approx(passing, abs=0.05)
    assert emharness.open_result(line["store"]).as_json()["spread"] == line["spread"]


def test_a_laminate_s_tolerance_moves_all_its_layers_and_no_other(out):
    def shift(substrate):
        design = {"kind": "resonator", "substrate": substrate, "dimensions": {"w": 1, "l": 8}}
        (cause,) = emharness.tolerance(design | {"tolerances": {"er": 0.1}}, out=out, accuracy="draft").causes
        return cause.moves["f0"].value

    whole = shift({"er": 3.66, "h": 0.5})
    assert shift({"er": 3.66, "h": 0.2, "under": [{"er": 3.66, "h": 0.3}]}) == pytest.approx(whole, rel=0.02)
    assert 0.3 < shift({"er": 3.66, "h": 0.2, "under": [{"er": 3.7, "h": 0.3}]}) / whole < 0.7


@pytest.mark.long
def test_centring_moves_a_layout_that_just_passes_to_a_better_yield(out):
    off_centre = {"name": "off-centre", "goal.0.at_most_db": -17, "dimensions.stub": 12.2, "tolerances.er": 0.3}
    tuning = emharness.tune(STUB, out=out, accuracy="draft", set=off_centre, centre=True)
    before, after = tuning.yields
    assert after > before and not tuning.unmet
    assert tuning.result.quantities["transmission_zero_1"].value == pytest.approx(3.5e9, rel=0.01)
