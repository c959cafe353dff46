"""A design is met only if its network holds every number as it was typed."""

import math
import re

import numpy as np
import pytest
import skrf
from conftest import FILES, values

import emharness
from emharness.analysis import filters
from emharness.design.schema import Check
from emharness.results.quantities import Quantity, verdict_of
from emharness.structures.filters.tapped import Hairpin
from emharness.structures.goals.goal import Demand
from emharness.structures.registry import build_structure
from emharness.workflows.validation.checks import judge

DESIGNS = FILES / "designs"


def demands(design, **changes):
    return {demand.quantity: demand for demand in build_structure(emharness.load(design, changes)).aim.demands}


def levels(tuning, entry, low, high):
    """Decibels from the Touchstone file that was written."""
    network = skrf.Network(tuning.result.files["touchstone"])
    return np.interp(np.linspace(low, high, 400), network.f, network.s_db[:, *entry])


def test_a_layout_that_is_short_of_the_typed_return_loss_is_not_met_until_it_is_tuned(out, simulate):
    as_given = simulate(DESIGNS / "return-loss-short.toml", "standard")
    assert values(as_given)["return_loss_db"] < 20 and as_given.verdict != "met"
    tuning = emharness.tune(DESIGNS / "return-loss-short.toml", out=out, set={"pin": ["w0"]})
    assert tuning.verdict == "met" and levels(tuning, (0, 0), 0.2e9, 3.02e9).max() <= -20


def test_a_passive_is_held_to_its_typed_return_loss_and_its_defaults_are_shown_as_such():
    found = demands(DESIGNS / "wilkinson-30db.toml")
    assert (found["return_loss_db"].low, found["return_loss_db"].default) == (30, False)
    assert (found["isolation_db"].low, found["isolation_db"].default) == (20, True)
    typed = demands(DESIGNS / "wilkinson-30db.toml", **{"spec.balance_db": 0.1, "spec.edge_tolerance": "20 MHz"})
    assert (typed["amplitude_balance_db"].low, typed["amplitude_balance_db"].high) == (-0.1, 0.1)
    assert (typed["f0"].low, typed["f0"].high, typed["f0"].default) == (5.78e9, 5.82e9, False)


def test_a_ripple_means_its_own_return_loss_across_the_whole_typed_band():
    design = {"kind": "hairpin", "substrate": {"er": 10.2, "h": 1.27}}
    spec = {"order": 3, "f_low": 2.3, "f_high": 2.5, "ripple_db": 0.5, "edge_tolerance": "1 %", "refine": False}
    found = demands(design | {"spec": spec})
    assert found["return_loss_db"].low == pytest.approx(-10 * math.log10(1 - 10**-0.05))
    assert (found["f_low"].low, found["f_low"].high) == pytest.approx((2.277e9, 2.3e9))
    assert (found["f_high"].low, found["f_high"].high) == pytest.approx((2.5e9, 2.525e9))


@pytest.mark.parametrize(
    ("value", "verdict", "outcome"),
    [
        (2.403, "met", "pass"),
        (2.423, "inconclusive", "inconclusive"),
        (2.440, "inconclusive", "inconclusive"),
        (2.445, "missed", "fail"),
        (math.nan, "missed", "fail"),
    ],
)
@pytest.mark.parametrize("bar", [{"uncertainty": 0.02e9}, {"draft_error": 0.02e9}])
def test_design_and_validate_judge_by_one_rule(value, verdict, outcome, bar):
    quantities = {"f_low": Quantity(value * 1e9, "Hz", **bar)}
    demand = Demand("f_low", "Hz", 2.424e9, -math.inf, 2.424e9, 0.02e9, "spec.f_low")
    assert verdict_of(demand, quantities) == verdict
    assert judge(Check(quantity="f_low", at_most=2.424), quantities).outcome == outcome


def test_an_elliptic_filter_that_cannot_hold_its_lobes_is_refused_with_the_most_that_it_can(cli):
    refusal = cli("design", "elliptic-lowpass-6", status=2).stderr
    most = float(re.search(r"spec.stopband.0.db = ([\d.]+), the most that this order allows", refusal)[1])
    assert "spec.order = 7" in refusal
    circuit = emharness.predict("elliptic-lowpass-6", set={"dimensions": {}, "spec.stopband.0.db": most}).circuit
    assert most > 30 and circuit.s_db[(circuit.f >= 1.194e9) & (circuit.f <= 1.54e9), 1, 0].max() < -most


@pytest.mark.slow
def test_a_stop_band_far_out_of_reach_is_still_answered_with_the_most_that_the_order_holds():
    def warnings(db):
        spec = {"order": 3, "f0": 5.8, "fbw": 0.12, "stopband": [{"f": 4.8, "db": db}]}
        design = {"kind": "hairpin", "substrate": {"er": 3.66, "h": 0.508}, "dimensions": {"w": 0.6}, "spec": spec}
        return " ".join(emharness.predict(design).warnings)

    most = int(re.search(r"spec.stopband.0.db = (\d+), the most that this order allows", warnings(32))[1])
    assert not warnings(most) and "misses the specification" in warnings(most + 4)


@pytest.mark.parametrize(("null", "is_met"), [(2.52e9, False), (2.54e9, False), (4e9, True)])
def test_the_tuner_sees_a_narrow_null_beyond_the_edge_as_the_verdict_does(null, is_met):
    structure = Hairpin(emharness.load("hairpin-5", {"spec": {"order": 3, "f0": 2.4, "fbw": 0.08}, "dimensions": {}}))
    goal = structure.goal()

    def response(f):
        mismatch = structure.characteristic(f - 4e6) * np.tanh((null - f) / 1e6)
        reflection, transmission = np.array([1j * mismatch, np.ones(len(f))]) / np.hypot(1, mismatch)
        return np.array([[reflection, transmission], [transmission, reflection]]).transpose(2, 0, 1)

    f = np.linspace(2e9, 2.8e9, 16001)
    found = filters.quantities(f, response(f), "bandpass", 2.4e9, structure.spec)
    (edge,) = (demand for demand in goal.demands if demand.quantity == "f_high")
    assert (edge.violation(found) < 1) == is_met
    assert (goal.shortfalls(response(goal.f))["f_high"].max() < 1) == is_met


def test_a_size_is_a_demand_that_the_tuner_works_to(out):
    design = {"kind": "stepped-lowpass", "substrate": {"er": 3.66, "h": 0.762}, "name": "small"}
    spec = {"order": 3, "fc": 4.5, "min_feature": 0.15}
    length, width = emharness.predict(design | {"spec": spec}).layout.size
    room = [round(0.9 * width * 1e3, 1), round(1.5 * length * 1e3, 1)]
    tuning = emharness.tune(design | {"spec": spec | {"max_size": room}}, out=out)
    assert tuning.verdict == "met" and min(tuning.result.layout.size) <= min(room) * 1e-3
    assert tuning.as_json()["size"] == list(tuning.result.layout.size)


def test_a_miss_comes_with_a_change_that_works(out):
    frozen = {"pin": ["w0", "w1", "l1", "w2", "l2"], "spec.return_loss_db": 26, "spec.edge_tolerance": "30 %"}
    missed = emharness.tune(DESIGNS / "return-loss-short.toml", out=out, set=frozen | {"name": "frozen"})
    assert missed.verdict == "missed" and missed.remedy["spec.return_loss_db"] < 20
    assert not any(row["met"] and row["verdict"] != "met" for row in missed.table())
    mended = emharness.tune(DESIGNS / "return-loss-short.toml", out=out, set=frozen | missed.remedy | {"name": "eased"})
    assert mended.verdict == "met"


def test_a_named_laminate_has_copper_unless_its_metal_is_called_ideal():
    conductor = emharness.load(DESIGNS / "no-conductor.toml").conductor
    assert (conductor.thickness, conductor.conductivity) == (35e-6, 5.8e7)
    thinner = emharness.load(DESIGNS / "no-conductor.toml", {"conductor.thickness": "18 um"}).conductor
    assert (thinner.thickness, thinner.conductivity) == (pytest.approx(18e-6), 5.8e7)
    ideal = emharness.load(DESIGNS / "no-conductor.toml", {"conductor": "ideal"})
    assert ideal.conductor.is_ideal and emharness.load(ideal) == ideal
