import numpy as np
import pytest
import skrf
from conftest import board

from emharness.circuit import box, lines
from emharness.circuit.closed_forms import coupled, discontinuities, microstrip
from emharness.circuit.nodal import Netlist
from emharness.circuit.stackup import Stackup
from emharness.circuit.statics import static_gap
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import C0
from emharness.model.stack import Layer

F = np.array([1e9, 5e9, 10e9])


@pytest.mark.parametrize(("er", "w"), [(2.2, 3e-3), (4.4, 0.3e-3), (10.2, 1e-3)])
def test_a_line_agrees_with_scikit_rf(er, w):
    theirs = skrf.media.MLine(
        skrf.Frequency.from_f(F, unit="Hz"),
        w=w,
        h=1e-3,
        t=None,
        ep_r=er,
        tand=0,
        rho=0,
        rough=0,
        diel="frequencyinvariant",
    )
    ours = lines.line(board(er, 1e-3), w, F)
    assert ours.z0 == pytest.approx(theirs.z0_characteristic.real, rel=1e-3)
    assert ours.eps_eff == pytest.approx(theirs.ep_reff_f.real, rel=1e-4)


def test_width_from_impedance():
    assert lines.width_for(board(3.5, 1e-3), 75, 5e9) == pytest.approx(1.09e-3, rel=0.01)
    assert lines.width_for(board(1, 0.5e-3, lid=0.5e-3), 50) == pytest.approx(1.4423896e-3, rel=1e-6)


def test_width_and_gap_from_mode_impedances():
    w, s = lines.pair_for(board(4.4, 1e-3), 70, 40, 1e8)
    assert [value.item() for value in coupled.kirschning_jansen(w / 1e-3, s / 1e-3, 4.4, 0.1)[:2]] == pytest.approx(
        [70, 40], rel=0.007
    )


def test_the_cross_section_solver_agrees_with_cohn():
    modes = lines.modes(CrossSection(board(2.2, 0.5e-3, lid=0.5e-3, er_above=2.2), (1e-3, 1e-3), (1e-4,)), F[:1])
    found = lines.even_odd(*modes.per_metre(), F[:1])
    assert [found.z_even.item(), found.z_odd.item()] == pytest.approx(
        coupled.coupled_stripline(1e-3, 1e-4, 1e-3, 2.2), rel=2e-3
    )


@pytest.mark.parametrize("w", [0.2e-3, 8e-3])
def test_the_cross_section_solver_agrees_with_hammerstad_on_thick_copper(w):
    stackup = board(4.4, 1.6e-3, t=35e-6, conductivity=5.8e7)

    def hammerstad(er, recess=0.0):
        """Z0 of a strip that is widened for its thickness, with all metal receded."""
        u, t = ((size - 2 * recess) / (1.6e-3 + 2 * recess) for size in (w, 35e-6))
        wider = t / np.pi * np.log(1 + 4 * np.e / t * np.tanh(np.sqrt(6.517 * u)) ** 2)
        return microstrip.static(u + wider * (1 + 1 / np.cosh(np.sqrt(er - 1))) / 2, er)[0]

    assert lines.static(stackup, w)[0] == pytest.approx(hammerstad(4.4), rel=3e-3)
    by_wheeler = (hammerstad(1, 1e-7) - hammerstad(1)) / 376.73 / 1e-7
    assert sum(CrossSection(stackup, (w,)).resistance_matrices()).item() == pytest.approx(by_wheeler, rel=0.04)


@pytest.mark.parametrize(("s", "cg", "cp"), [(0.05, 0.1371, 0.0042), (0.5, 0.0484, 0.0325), (1.5, 0.0129, 0.0599)])
def test_the_static_gap_agrees_with_an_independent_solution(s, cg, cp):
    assert np.array(static_gap.capacitances(board(10.8, 1.27e-3), 1.1e-3, s * 1e-3)) * 1e12 == pytest.approx(
        [cg, cp], rel=0.02
    )


def test_published_discontinuity_values():
    stackup = board(10.2, 1.27e-3)
    assert discontinuities.bend(stackup, 1.27e-3) == pytest.approx((-0.0267e-9 / 2, 0.2009e-12), rel=2e-3, abs=0)
    assert discontinuities.hammerstad_open_end(1.09, 2.61) == pytest.approx(0.362, abs=1e-3)
    shifts = [discontinuities.tee_branch_shift(50, 132.9, 1.977, 0.8, weight) for weight in (1, 2)]
    assert shifts == pytest.approx([1.63, 1.38], abs=0.01)


def test_a_quarter_wave_of_coupled_stripline_is_the_textbook_coupler():
    stackup, f = board(1, 0.5e-3, lid=0.5e-3), np.array([C0 / 4 / 0.03])
    even, odd = coupled.coupled_stripline(1e-3, 1e-4, 1e-3, 1)
    net = Netlist(f)
    nodes = [net.node() for _ in range(4)]
    net.coupled(nodes[:2], nodes[2:], lines.modes(CrossSection(stackup, (1e-3, 1e-3), (1e-4,)), f), 0.03)
    k = (even - odd) / (even + odd)
    assert np.abs(net.scattering(nodes, [np.sqrt(even * odd)] * 4)[0, 0]) == pytest.approx(
        [0, k, np.sqrt(1 - k * k), 0], abs=1e-3
    )


def test_box_modes():
    ((name, f),) = box.modes(board(1, 1e-3, lid=3e-3), 0.042, 0.042, 6e9)
    assert (name, f) == ("TM110", pytest.approx(5.047e9, rel=1e-3))
    thin = box.modes(board(2.2, 0.762e-3, lid=3e-3), 0.042, 0.042, 6e9)[0][1]
    assert thin == pytest.approx(5.047e9 * np.sqrt((0.762 / 2.2 + 3) / 3.762), rel=2e-3)


@pytest.mark.parametrize(
    ("below", "above", "strips", "z0", "eps_eff"),
    [
        ([(4.2, 0.12)], [], [0.185], 53.62, 2.967),
        ([(4.1, 0.21), (4.6, 1.065)], [], [2.2], 52.28, 3.307),
        ([(4.5, 1.6)], [(4.5, 0.2)], [3], 48.03, 3.602),
        ([(3.66, 0.508)], [], [4, 0.25, 0.9, 0.25, 4], 47.55, 2.494),
    ],
    ids=["thick copper", "two layers", "embedded", "grounded coplanar"],
)
def test_any_cross_section_agrees_with_finite_differences(below, above, strips, z0, eps_eff):
    sides = (tuple(Layer(er, mm * 1e-3) for er, mm in side) for side in (below, [*above, (1, np.inf)]))
    sizes = tuple(size * 1e-3 for size in strips)
    section = CrossSection(Stackup(*sides, 35e-6), sizes[::2], sizes[1::2], (0, 2) if sizes[1:] else ())
    assert section.static_line() == pytest.approx((z0, eps_eff), rel=0.005)


def test_an_open_end_has_the_capacitance_of_a_static_moment_method():
    stackup = board(10.8, 1.27e-3)
    found = discontinuities.open_end(stackup, 1.1e-3) * discontinuities.capacitance_per_metre(stackup, 1.1e-3)
    assert found == pytest.approx(0.0722e-12, rel=0.08, abs=0)


@pytest.mark.parametrize("way", [1, -1])
def test_the_modes_of_unequal_strips_keep_their_order_in_a_mirror_image(way):
    section = CrossSection(board(4.4, 1e-3), (2e-3, 0.3e-3, 0.8e-3)[::way], (0.2e-3, 1e-3)[::way])
    inductance, capacitance = section.static_matrices()
    series, shunt = lines.modes(section, np.array([1e5])).per_metre()
    assert series[0].imag / (2e5 * np.pi) == pytest.approx(inductance, rel=2e-3)
    assert shunt[0].imag / (2e5 * np.pi) == pytest.approx(capacitance, rel=2e-3, abs=1e-14)
