"""Each family, from a specification that none of the models has, on another substrate."""

import numpy as np
import pytest
from conftest import FILES, ROOT

import emharness
from emharness.design.spec import Spec
from emharness.structures.goals.filter_goal import FilterMasks
from emharness.structures.registry import build_structure, kinds
from emharness.structures.sizing.tuning import WELL_MET

BAND, CUT = {"order": 3, "f0": 4.5, "fbw": 0.12}, {"order": 3, "fc": 4.5}
OWN = [
    ("end-coupled", BAND | {"fbw": 0.02, "min_feature": 0.03, "ripple_db": 0.5}, {"capacitor": True}),
    ("parallel-coupled", BAND | {"order": 2, "fbw": 0.05}, {}),
    ("hairpin", BAND | {"order": 4}, {}),
    ("interdigital", BAND | {"order": 4, "fbw": 0.2}, {}),
    ("combline", BAND | {"fbw": 0.06}, {}),
    ("combline", BAND, {"theta": 55}),
    ("pseudocombline", BAND | {"fbw": 0.06}, {}),
    ("stub-bandpass", BAND | {"fbw": 0.7}, {}),
    ("stub-bandpass", BAND | {"fbw": 0.5}, {"stubs": "open", "zero": 2.4}),
    ("stub-bandpass", BAND | {"fbw": 0.4}, {"stubs": "open", "method": "narrow", "paired": True}),
    ("stub-bandstop", BAND | {"fbw": 0.7}, {}),
    ("resonator-bandstop", BAND | {"order": 2, "fbw": 0.04}, {}),
    ("resonator-bandstop", BAND | {"order": 2, "fbw": 0.06}, {"shape": "hairpin"}),
    ("stub-highpass", {"order": 3, "fc": 2.5, "f_high": 8}, {}),
    ("kuroda-lowpass", CUT, {}),
    ("stepped-lowpass", CUT | {"order": 4, "min_feature": 0.2}, {}),
    ("open-stub-lowpass", CUT | {"min_feature": 0.2}, {}),
    ("elliptic-lowpass", CUT | {"response": "elliptic", "stopband": [{"f": 8, "db": 15}], "min_feature": 0.2}, {}),
    ("dual-mode", {"f0": 6, "fbw": 0.02, "min_feature": 0.2}, {}),
    ("quarter-wave-transformer", {"f0": 4.5, "z_load": 25}, {}),
    ("stub-match", {"f0": 4.5, "z_load": 100}, {}),
    ("reactive-divider", {"f0": 4.5}, {}),
    ("wilkinson", {"f0": 4.5}, {}),
    ("branch-line", {"f0": 4.5}, {}),
    ("rat-race", {"f0": 4.5}, {}),
    ("coupler", {"f0": 4.5, "coupling_db": 18}, {}),
]
KNOWN_MISSES = {
    "open-stub-lowpass": "with stubs 4.6 heights wide, the untuned cut-off lies 6.1 % over the typed one",
    "stub-highpass": "the untuned 3 dB point lies 5.7 % under the prototype's",
}


def own(kind, spec, options):
    return {"name": f"own-{kind}", "kind": kind, "substrate": {"er": 3.0, "h": 0.762}, "spec": spec, "options": options}


@pytest.mark.parametrize(
    ("kind", "spec", "options"), OWN, ids=[f"{kind}{'-'.join(['', *options])}" for kind, _, options in OWN]
)
def test_a_new_specification_lands_near_its_frequency_untuned(request, simulate, kind, spec, options):
    if kind in KNOWN_MISSES:
        request.applymarker(pytest.mark.xfail(reason=KNOWN_MISSES[kind], strict=True))
    result = simulate(own(kind, spec, options))
    found = {name: quantity.value for name, quantity in result.quantities.items()}
    if kind in ("stepped-lowpass", "open-stub-lowpass"):  # their skirts are shallower than the lumped prototype's
        assert found["fc"] == pytest.approx(spec["fc"] * 1e9, rel=0.05)
    elif "fc" in spec:
        f, ideal = result.ideal.f, result.ideal.s_db[:, 1, 0] + 3.0103
        assert found["fc_3db"] == pytest.approx(f[np.argmax(ideal[1:] * ideal[:-1] < 0)], rel=0.05)
    elif kind == "stub-bandpass" and spec["fbw"] > 0.6:  # so wide a band's 3 dB edges lie evenly about a higher middle
        assert (found["f_low"], found["f_high"]) == pytest.approx(result.design.spec.edges, rel=0.04)
    else:
        assert found["f0"] == pytest.approx(spec["f0"] * 1e9, rel=0.04 if "fbw" in spec else 0.05)
    if kind == "wilkinson":
        assert found["isolation_db"] > 20
    if kind == "branch-line":
        assert np.degrees(found["centre_phase"]) == pytest.approx(90, abs=3)
    if kind == "rat-race":
        assert np.degrees([found["centre_phase"], found["centre_phase_port_4"]]) == pytest.approx([0, 180], abs=3)
    if kind == "dual-mode":
        assert found["transmission_zero_1"] < found["f_low_3db"] < found["f_high_3db"] < found["transmission_zero_2"]


@pytest.mark.parametrize(("model", "coupling"), [("coupler-er2", 14.8), ("coupler-er4p4", 15)])
def test_the_published_couplers_couple_as_published(simulate, model, coupling):
    assert simulate(model).quantities["coupling_db"].value == pytest.approx(coupling, abs=0.7)


def test_every_kind_has_a_model_and_every_model_an_absolute_check():
    models = emharness.models().values()
    assert {design.kind for design in models} == set(kinds())
    assert [d.name for d in models if not any(check.expect != "circuit" and not check.known for check in d.check)] == []


@pytest.mark.parametrize(
    "model",
    ["end-coupled-3", "parallel-coupled-5", "interdigital-5", "kuroda-cheb-3db", "stepped-cheb-5", "branch-line"],
)
def test_dimensions_alone_give_the_same_copper(model):
    specified = build_structure(emharness.load(model))
    bare = build_structure(specified.design.model_copy(update={"spec": None}))
    assert bare.layout.copper.equals(specified.layout.copper)
    assert bare.band[0] < specified.band[2] < bare.band[1]


@pytest.mark.parametrize("options", [{"perturbation": "notch"}, {"feed": "tapered"}, {"stubs": True}])
@pytest.mark.slow
def test_dual_mode_options_draw_and_resonate(options):
    found = emharness.predict(
        own("dual-mode", {"f0": 3, "fbw": 0.006 if "perturbation" in options else 0.02}, options)
    ).quantities
    assert found["f0"].value == pytest.approx(3e9, rel=0.01)
    assert ("transmission_zero_2" in found) == ("perturbation" not in options)


def test_a_prediction_outside_its_range_says_so():
    assert not emharness.predict("gap-table").warnings
    assert "w/h = 7.87" in emharness.predict("bend-90", set={"dimensions.w": 10}).warnings[0]


def test_the_gap_s_shunt_capacitance_has_no_jump():
    below, above = (emharness.predict("gap-table", set={"dimensions.s": 1.1 * ratio}) for ratio in (0.299, 0.301))
    assert 1 < above.quantities["cp"].value / below.quantities["cp"].value < 1.01


@pytest.mark.parametrize(
    "design",
    [
        FILES / "designs" / "sweep.toml",
        own("stepped-lowpass", CUT, {}),
        own("rat-race", {"f0": 4.5}, {}),
        {"kind": "line", "substrate": {"er": 10, "h": 1}, "options": {"z0": 50}},
    ],
)
def test_the_sweep_never_changes_a_design(design):
    sweeps = ({}, {"start": 2.3, "stop": 2.5}, {"start": 0.5, "stop": 9, "points": 11})
    first, *others = (emharness.predict(design, set={"frequency": sweep}).design.dimensions for sweep in sweeps)
    assert others == [first, first]


def test_a_sweep_that_ends_at_the_cut_off_says_what_it_leaves_out():
    (warning,) = emharness.predict(FILES / "designs" / "lowpass-sweep.toml").warnings
    assert "does not reach past the cut-off at 2.4 GHz" in warning


def test_the_family_in_the_manual_works(simulate, monkeypatch):
    code, names = (ROOT / "docs" / "contributing.md").read_text().split("```python")[1].split("```")[0], {}
    exec(code, names)
    monkeypatch.setitem(kinds(), "stub-notch", names["StubNotch"])
    zero = simulate(own("stub-notch", {"f0": 4.5}, {})).quantities["transmission_zero_1"]
    assert (zero.value, zero.circuit) == pytest.approx((4.5e9, 4.5e9), rel=0.02)


def test_a_band_that_ends_in_a_shelf_just_under_its_ripple_is_too_wide():
    spec = Spec(order=9, f0=10, fbw=0.5)
    low, high = spec.edges

    def chebyshev(f, widening=0.0):
        x = (2 * f - low - high) / (high - low + 2 * widening)
        return spec.epsilon * np.polynomial.Chebyshev.basis(9)(x)

    def cost(shelf):
        """Of a low ripple with its edges where they are aimed, and a level stretch of this length at the upper one."""
        f = goal.f
        k = 0.65 * np.abs(chebyshev(np.where(f > high, np.maximum(f - shelf, high), f), 0.085e9))
        k[(f > high) & (f < high + shelf)] = 0.99 * spec.epsilon
        s = np.array([[k, 1 + 0 * k], [1 + 0 * k, k]]) / np.hypot(1, k)
        return goal.cost(s.transpose(2, 0, 1))

    goal = FilterMasks(spec, "bandpass", chebyshev, 9, symmetric=True).goal()
    assert cost(0.0) < WELL_MET and cost(0.4e9) > 1


def test_a_second_order_low_pass_has_a_goal():
    spec = Spec(order=2, fc=2)
    goal = FilterMasks(spec, "lowpass", lambda f: spec.epsilon * (2 * (f / 2e9) ** 2 - 1), 2, symmetric=True).goal()
    assert (goal.demands[0].quantity, goal.demands[0].wanted) == ("fc", 2e9)
