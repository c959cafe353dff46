"""Specifications as data sheets give them, on the circuit alone."""

import re

import numpy as np
import pytest
from conftest import values
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness.structures.filters.tapped import Hairpin
from emharness.synthesis import passives


def specified(kind, material="RO4350B", h=0.508, options=None, **spec):
    board = {"substrate": {"material": material, "h": h}, "conductor": {"thickness": "35 um", "conductivity": 5.8e7}}
    return {"kind": kind, **board, "spec": {"min_feature": 0.15} | spec, "options": options or {}}


def level(result, i, j, low, high):
    network = result.circuit
    return network.s_db[(network.f >= low * 1e9) & (network.f <= high * 1e9), i - 1, j - 1]


@pytest.mark.parametrize(
    "design",
    [
        specified("parallel-coupled", "RO3003", "5 mil", order=3, f0=24.125, fbw=0.05),  # needs a tapped feed
        specified("combline", "RO4350B", 0.254, order=3, f0=18, fbw=0.03),  # the usual via is too fine
        specified("stepped-lowpass", "FR-4", 0.8, order=2, fc=2.45),
        specified("stub-bandstop", "RT5880", 0.787, order=3, f0=2.45, fbw=0.5),  # the textbook's stubs are too thin
        specified("stub-bandpass", "RT5880", 0.254, order=5, f0=30, fbw=0.4),  # and here too wide
    ],
    ids=lambda design: design["kind"],
)
@pytest.mark.slow
def test_synthesis_finds_a_matched_layout_that_can_be_etched(design):
    result = emharness.predict(design)
    assert values(result)["return_loss_db"] >= 16.4
    copper = result.layout.copper
    for rule in (-0.0745e-3, 0.0745e-3):  # no strip vanishes and no gap closes
        again = copper.buffer(rule, join_style="mitre").buffer(-rule, join_style="mitre")
        assert again.symmetric_difference(copper).area < 2e-3 * copper.area
    assert all(via.d >= 0.15e-3 for via in result.layout.vias)


def test_a_refusal_names_a_change_that_works():
    design = specified("stub-bandstop", "RO3003", 0.127, order=3, f0=24.125, fbw=0.8)
    with pytest.raises(emharness.InputError, match="With spec.min_feature") as refusal:
        emharness.predict(design)
    key, value = re.search(r"With (\S+) = ([\d.]+),", str(refusal.value)).groups()
    assert values(emharness.predict(design, set={key: float(value)}))["return_loss_db"] >= 16.4


@pytest.mark.slow
def test_the_order_is_chosen_for_a_stop_band_s_whole_range():
    result = emharness.predict(specified("stepped-lowpass", fc=2, stopband=[{"f": [3.6, 6], "db": 25}]))
    assert level(result, 2, 1, 3.6, 6).max() < -25 and level(result, 1, 1, 0.2, 2).max() < -15
    assert values(result)["rejection_1_db"] == pytest.approx(-level(result, 2, 1, 3.6, 6).max(), abs=0.5)


@pytest.mark.long
def test_an_insertion_loss_that_the_laminate_forbids_is_warned_of():
    result = emharness.predict(specified("interdigital", "FR-4", 1.6, order=3, f0=1.09, fbw=0.08, insertion_loss_db=1))
    assert "worst_insertion_loss_db" in result.warnings[0]


@given(st.floats(0.2, 5), st.integers(2, 5), st.floats(0.2, 1.3))
def test_a_transformer_has_collin_s_ripple(load, sections, fbw):
    tangent, z = np.tan(np.pi / 2 * np.linspace(1 - fbw / 2, 1, 400)), load
    for line in passives.transformer(load, sections, fbw)[::-1]:
        z = line * (z + 1j * line * tangent) / (line + 1j * z * tangent)
    k = abs(load - 1) / (2 * np.sqrt(load)) / np.cosh(sections * np.arccosh(1 / np.sin(np.pi * fbw / 4)))
    assert np.abs((z - 1) / (z + 1)).max() == pytest.approx(k / np.hypot(1, k), abs=1e-6)


def test_two_sections_have_cohn_s_values():
    """An octave's divider, from table I of Cohn (1968)."""
    arms = passives.transformer(2, 2, 2 / 3)[::-1]
    assert arms == pytest.approx([1.6398, 1.2197], abs=2e-3)
    assert passives.isolating_resistors(arms, 2 / 3) == pytest.approx([1.9602, 4.8204], rel=0.05)


@pytest.mark.parametrize(
    ("kind", "band", "more"),
    [
        ("quarter-wave-transformer", (2, 6), {"z_load": 100, "return_loss_db": 22}),
        ("wilkinson", (2, 4), {"return_loss_db": 20, "isolation_db": 20}),
        ("branch-line", (4.5, 5.5), {"return_loss_db": 18, "isolation_db": 18}),
    ],
)
def test_a_wide_band_gets_more_sections_and_holds_in_the_full_wave(simulate, kind, band, more):
    design = specified(kind, h=1.524, f_low=band[0], f_high=band[1], **more) | {
        "name": f"wide-{kind}",
        "conductor": "ideal",
    }
    predicted = emharness.predict(design)
    assert predicted.design.options["sections"] > 1 and not predicted.warnings
    assert level(predicted, 1, 1, *band).max() < -more["return_loss_db"]
    assert values(simulate(design))["worst_return_loss_db"] > 14


@pytest.mark.parametrize("kind", ["wilkinson", "branch-line"])
def test_an_unequal_divider_sends_its_share_to_port_3(simulate, kind):
    design = specified(kind, "RT5880", 0.787, f0=3, coupling_db=6) | {"name": f"unequal-{kind}", "conductor": "ideal"}
    found = values(simulate(design))
    assert (found["coupling_db"], found["through_db"]) == pytest.approx((6, 1.26), abs=0.35)
    assert min(found["return_loss_db"], found["isolation_db"]) > 20


@pytest.mark.parametrize("f0", [2.45, 2.451])
@pytest.mark.slow
def test_a_quadruplet_s_circuit_gets_both_zeros_without_widening_its_loops(f0):
    result = emharness.predict("quadruplet", set={"spec.f0": f0})
    found, sizes = values(result), result.design.dimensions
    assert (found["zero_1"], found["zero_2"]) == pytest.approx((2.33e9, 2.58e9), rel=0.005)
    assert sizes["w"] < 0.4e-3 and sizes["g1"] == sizes["g2"]


@pytest.mark.slow
def test_a_trisection_s_circuit_has_its_zero():
    result = emharness.predict("trisection")
    assert values(result)["zero_1"] == pytest.approx(2.6e9, rel=0.005)
    assert values(result)["return_loss_db"] >= 16.4


def dip(result, low, high):
    circuit = result.responses["circuit"]
    inside = (circuit.f > low) & (circuit.f < high)
    return circuit.f[inside][np.abs(circuit.s[inside, 1, 0]).argmin()]


@pytest.mark.slow
@pytest.mark.parametrize(("fbw", "zeros"), [(0.04, [1.6695]), (0.07, [1.449, 1.7325])])
def test_the_dips_of_a_lossy_circuit_lie_at_the_typed_zeros(fbw, zeros):
    result = emharness.predict(specified("cross-coupled", "FR-4", 0.8, f0=1.575, fbw=fbw, zeros=zeros))
    assert not result.warnings
    assert [dip(result, 0.98e9 * f, 1.02e9 * f) / 1e9 for f in zeros] == pytest.approx(zeros, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("zeros", [[2.205, 2.5725], [2.32, 2.63]])
def test_a_quadruplet_s_zeros_may_lie_unevenly(zeros):
    result = emharness.predict(specified("cross-coupled", "RO4003C", 0.813, f0=2.45, fbw=0.05, zeros=zeros))
    assert not result.warnings
    assert [dip(result, 0.98e9 * f, 1.02e9 * f) / 1e9 for f in zeros] == pytest.approx(zeros, rel=0.005)


@pytest.mark.slow
def test_a_zero_may_lie_just_beyond_the_band_edge():
    spec = {"f0": 5.8, "fbw": 0.04, "zeros": [5.925], "min_feature": 0.15}
    result = emharness.predict({"kind": "cross-coupled", "substrate": {"er": 3.66, "h": 0.508}, "spec": spec})
    assert not result.warnings and values(result)["zero_1"] == pytest.approx(5.925e9, rel=0.005)


@pytest.mark.slow
def test_zeros_that_loss_fills_in_are_tried_once_and_the_loss_is_named(caplog):
    design = specified("cross-coupled", "FR-4", 0.8, f0=1.575, fbw=0.04, zeros=[1.496, 1.658])
    with caplog.at_level("INFO", "emharness"):
        (warning,) = emharness.predict(design).warnings
    assert {record.message for record in caplog.records} == {"synthesis: tuning the cross-coupled circuit of order 4"}
    assert len(caplog.records) == 1
    assert 45 < int(re.search(r"a Q of about (\d+), and so much loss fills in zeros", warning)[1]) < 55
    assert not emharness.predict(design, set={"substrate.tand": 0.002}).warnings


@pytest.mark.parametrize(("dimensions", "count"), [({}, 3), ({"w": 1.0}, 0)])
def test_no_other_impedance_is_tried_for_resonators_of_a_given_width(dimensions, count):
    design = emharness.load(specified("hairpin", f0=2.4, fbw=0.1, order=3) | {"dimensions": dimensions})
    assert len(Hairpin(design).alternatives()) == count


def elliptic(order, f):
    return specified(
        "elliptic-lowpass", "RT6010", 1.27, response="elliptic", order=order, fc=1, stopband=[{"f": f, "db": 34}]
    )


@pytest.mark.slow
def test_an_elliptic_filter_is_judged_by_its_lobes():
    result = emharness.predict(elliptic(6, 1.2))
    assert values(result)["rejection_1_db"] == pytest.approx(-level(result, 2, 1, 1.2, 1.55).max(), abs=0.2)
    assert 1.2e9 < values(result)["transmission_zero_1"] < values(result)["transmission_zero_2"] < 1.55e9


@pytest.mark.parametrize(("order", "f"), [(7, [1.2, 1.74]), (None, 1.2)])
@pytest.mark.slow
def test_an_elliptic_filter_of_a_higher_order_holds_its_whole_stop_band(order, f):
    result = emharness.predict(elliptic(order, f))
    assert result.design.spec.order > 6
    assert level(result, 2, 1, 1.2, 1.74).max() < -34 and not any("stop band" in w for w in result.warnings)


@pytest.mark.slow
def test_a_stop_band_on_the_second_pass_band_is_refused_with_a_kind_that_serves(tmp_path):
    spec = {"f_low": 5.5, "f_high": 6.0, "stopband": [{"f": [11, 12], "db": 30}]}
    design = {"kind": "hairpin", "substrate": {"material": "RO4003C", "h": 0.813}, "spec": spec}
    with pytest.raises(emharness.InputError, match='passes again near 11.49 GHz.*kind = "interdigital"'):
        emharness.predict(design, out=tmp_path)


@pytest.mark.slow
def test_a_tap_is_not_put_where_a_lossy_resonator_shows_no_external_q():
    """The textbook's formula is for a straight resonator, so it is right only roughly."""
    spec = {"f0": 1.575, "fbw": 0.1, "order": 6, "return_loss_db": 20, "refine": False}
    result = emharness.predict({"kind": "hairpin", "substrate": {"material": "FR-4", "h": 0.8}, "spec": spec})
    assert result.design.dimensions["t"] == pytest.approx(result.synthesis["tap_formula"].value, rel=0.25)
