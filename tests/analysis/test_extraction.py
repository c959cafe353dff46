"""The pure functions, on synthetic signals and circuits whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest

from emharness.analysis import comparison, filters, resonance
from emharness.analysis.uncertainty import convergence
from emharness.analysis.values import align, series
from emharness.circuit.nodal import GROUND, Netlist
from emharness.core.errors import SolverError
from emharness.design.spec import Spec
from emharness.fdtd.openems.stopping import StoppingRule
from emharness.fdtd.readout import port_errors
from emharness.fdtd.readout.ringing import ringing
from emharness.fdtd.scenes import ringdown
from emharness.network import sampling
from emharness.network.response import Response
from emharness.solving.records import Signals
from emharness.synthesis import prototypes, transforms

STEP, F0 = 1e-10, 2e9
RULE = {"band": [1e9, 2.4e9], "tolerance": 1e-4, "settle": 1e-9, "longest": 1e-7}


def struck(poles, count=400):
    """The exact samples of a system with these poles, struck by a Gaussian."""
    t = np.arange(count) * STEP
    pulse = np.exp(-(((t[:17] - 8 * STEP) / (1.8 * STEP)) ** 2))
    impulse = sum(2 * (np.multiply.outer(p.residues, np.exp(p.s * t))).real for p in poles) * STEP
    return Signals(
        np.array([np.convolve(pulse, row)[:count] for row in impulse]), np.zeros(len(impulse)), STEP, pulse, 0.0, 0
    )


def test_the_tail_replaces_most_of_a_ring_down():
    poles = [
        resonance.Pole(2j * np.pi * f * (1 + 0.5j / q), np.array([1e9, r]))
        for f, q, r in ((1.9e9, 300, 1e9), (2.0e9, 80, -2e9))
    ]
    s = 2j * np.pi * np.linspace(1.5e9, 2.4e9, 50)
    short, long = (ringdown.transfer(struck(poles, count), s) for count in (60, 20000))
    assert np.abs(short - long).max() < 1e-6 * np.abs(long).max()


def test_witnesses_part_poles_that_one_noisy_channel_cannot():
    random = np.random.default_rng(3)
    poles = [
        resonance.Pole(2j * np.pi * f * (1 + 0.5j / 200), 1e9 * np.append(1, random.normal(size=8)))
        for f in F0 * (1 + 0.03 * np.arange(5))
    ]
    s = 2j * np.pi * F0 * np.linspace(0.95, 1.15, 100)
    exact, short = ringdown.transfer(struck(poles, 20000), s)[:, 0], struck(poles, 90)
    heard = short.samples + 1e-7 * np.abs(short.samples).max() * random.normal(size=short.samples.shape)
    alone = replace(short, samples=heard[:1], starts=short.starts[:1])
    errors = (ringdown.transfer(signals, s)[:, 0] - exact for signals in (alone, replace(alone, auxiliary=heard[1:])))
    without, with_them = (np.abs(error).max() / np.abs(exact).max() for error in errors)
    assert with_them < 1e-3 and without > 1e-2


def test_the_verdict_does_not_depend_on_when_the_samples_are_read():
    signals = struck([resonance.Pole(2j * np.pi * F0 * (1 + 0.002j), np.array([1e9]))])
    judge = StoppingRule(RULE)
    piecemeal = next(
        filter(
            None,
            (
                judge.verdict(Signals(signals.samples[:, :n], signals.starts, STEP, signals.source, 0.0, 0))
                for n in range(20, 400, 3)
            ),
        )
    )
    assert piecemeal.samples.shape == StoppingRule(RULE).verdict(signals).samples.shape < (1, 60)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.zeros(2000), "dead source"),
        (np.full(2000, np.nan), "NaN"),
        (np.exp(np.arange(2000) / 3).clip(0, 1e30), "growing"),
        (np.random.default_rng(1).normal(size=2000), "no convergence"),
    ],
)
@pytest.mark.slow
def test_bad_signals_are_refused_with_their_cause(samples, cause):
    with pytest.raises(SolverError, match=cause):
        StoppingRule(RULE).verdict(
            Signals(samples[None], np.zeros(1), STEP, struck([resonance.Pole(-1e9, np.ones(1))]).source, 0.0, 0)
        )


@pytest.mark.parametrize(
    ("s", "cause"),
    [
        ([[0.5, 0.9], [0.9, 0.5]], "not passive"),
        ([[0, 0.1], [0.8, 0]], "not reciprocal"),
        ([[np.nan, 0], [0, 0]], "NaN"),
    ],
)
def test_impossible_networks_are_refused(s, cause):
    with pytest.raises(SolverError, match=cause):
        port_errors.check_trust(Response(np.array([F0]), np.array([s], complex), np.full(2, 50.0)), np.zeros(1))


@pytest.mark.parametrize("k", [0.01, 0.122, -0.05, -0.16])
@pytest.mark.parametrize("detuning", [0, 0.03])
def test_k_of_two_tanks(k, detuning):
    """Electric coupling by a mutual capacitance, magnetic by a mutual inductance; the second probe is scaled."""
    own, mutual = np.diag([1, (1 + detuning) ** 2]), np.array([[0, 1], [1, 0]]) * abs(k) * (1 + detuning)
    capacitance, inductance = (own - mutual, np.eye(2)) if k > 0 else (np.eye(2), own + mutual)
    squares, shapes = np.linalg.eig(np.linalg.inv(inductance @ capacitance))
    poles = [
        resonance.Pole(2j * np.pi * F0 * np.sqrt(w2) * (1 + 1e-3j), 1e9 * v * v[0] * [1, 0.7])
        for w2, v in zip(squares, shapes.T, strict=True)
    ]
    found = resonance.strongest(ringing(struck(poles, 120)), 2, 1e9, 2.45e9)
    assert resonance.coupling(*found)[0] == pytest.approx(k, rel=0.005)


@pytest.mark.parametrize("qe", [5.734, 20, 80])
@pytest.mark.parametrize("q0", [np.inf, 300])
def test_qe_of_a_tank_behind_a_line(qe, q0):
    f = F0 * np.linspace(0.6, 1.45, 1201)
    y = qe * (1j * (f / F0 - F0 / f) + 1 / q0)
    s11 = (1 - y) / (1 + y) * np.exp(-0.4j * f / F0)
    assert resonance.external_q(f, s11) == pytest.approx((qe, F0), rel=0.005)
    # Loss raises the peak of the delay by 1 / (1 - (Qe/Q0)^2) and narrows it, so the estimate is good to that order.
    assert resonance.external_q_by_delay(f, s11) == pytest.approx(qe, rel=0.005 + 1.5 * (qe / q0) ** 2)


def test_slope_of_a_shunt_resonator():
    net = Netlist(F0 * np.linspace(0.75, 1.3, 1601))
    net.admittance(node := net.node(), GROUND, 1 / (50 * 12.4 * (1j * (net.f / F0 - F0 / net.f) + 1 / 200)))
    assert resonance.slope(net.f, net.scattering([node, node], [50, 50])) == pytest.approx((12.4, F0), rel=0.005)


@pytest.mark.parametrize("passband", ["bandpass", "bandstop", "lowpass", "highpass"])
def test_quantities_of_an_ideal_filter(passband):
    spec = Spec(order=5, ripple_db=0.1, **({"f0": 2, "fbw": 0.2} if passband.startswith("band") else {"fc": 2}))
    f = np.linspace(1e9, 3.5e9, 1500)
    shape = prototypes.all_pole("chebyshev", 5, spec.epsilon)
    found = filters.quantities(f, shape.scattering(transforms.to_prototype(spec, passband, f)), passband, F0, spec)
    wide = np.cosh(np.arccosh(1 / spec.epsilon) / 5) ** (1 if passband in ("bandpass", "lowpass") else -1)
    wanted = (
        {"f0": F0, "bandwidth": 0.4e9, "bandwidth_3db": 0.4e9 * wide}
        if passband.startswith("band")
        else {"fc": F0, "fc_3db": F0 * wide}
    )
    assert {name: found[name].value for name in wanted} == pytest.approx(wanted, rel=1e-3)
    assert found["return_loss_db"].value == pytest.approx(16.43, abs=0.05)
    if passband == "bandpass":
        zeros = np.array([found[f"reflection_zero_{n}"].value for n in range(1, 6)])
        assert transforms.to_prototype(spec, passband, zeros) == pytest.approx(sorted(shape.reflection_zeros), abs=1e-3)


def test_every_zero_finds_its_partner():
    paired, single = align(
        series("transmission_zero", [1.0, 2.0, 3.0], "Hz"), series("transmission_zero", [0.5, 1.02, 2.9], "Hz")
    )
    assert {name[-1]: value.value for name, value in paired.items()} == {"1": 1.02, "3": 2.9}
    assert [value.value for value in single.values()] == [0.5]


@pytest.mark.parametrize(("order", "along_grid"), [(1.25, True), (2, True), (2.5, True), (0.85, False)])
def test_the_bar_covers_the_limit_for_any_usual_order(order, along_grid):
    coarse, fine = 5 + 0.1 * np.array([0.75, 1.5]) ** -order
    value = convergence.extrapolated(coarse, fine)
    assert (
        abs(value - 5)
        < convergence.bar_in_steps(along_grid) * convergence.step(coarse, fine, value)
        < abs(coarse - fine)
    )


def test_a_comparison_finds_shift_and_level_across_grids_and_impedances():
    spec, shape = Spec(order=3, f0=2, fbw=0.2), prototypes.all_pole("chebyshev", 3, 0.15)
    fa, fb = np.linspace(1e9, 3e9, 401), np.geomspace(1.2e9, 3.5e9, 777)
    a = Response(fa, shape.scattering(transforms.to_prototype(spec, "bandpass", fa)), np.full(2, 50.0))
    b = Response(fb, 0.9 * shape.scattering(transforms.to_prototype(spec, "bandpass", fb / 1.02)), a.z0)
    other = Response(fb, b.renormalised(np.array([75.0, 30.0])), np.array([75.0, 30.0]))
    found, zeros = comparison.differences(a, Response(fb, other.renormalised(a.z0), a.z0))
    assert found["frequency_shift"].value == pytest.approx(0.02, abs=3e-4)
    assert found["level_difference_db"].value == pytest.approx(20 * np.log10(0.9), abs=0.01)
    assert [second / first for _, first, second in zeros] == pytest.approx([1.02] * 3, abs=1e-4)


def test_a_long_sweep_is_interpolated_without_losing_a_sharp_resonance():
    evaluated = []

    def tank(f):
        evaluated.extend(f)
        y = 20000j * (f / F0 - F0 / f)
        return Response(f, ((1 - y) / (1 + y))[:, None, None], np.full(1, 50.0))

    f = np.linspace(1e9, 3.3e9, 100_001)
    found = sampling.sampled(tank, f)
    assert len(evaluated) < 10_000 and np.abs(found.s - tank(f).s).max() < 1e-6
