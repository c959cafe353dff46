"""Uniform lines on a board, single or coupled, with dispersion and loss."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emharness.circuit import coupled, microstrip, section
from emharness.circuit.board import Board
from emharness.circuit.roots import find_root
from emharness.circuit.section import Sizes
from emharness.constants import C0, ETA0, Array
from emharness.errors import InputError


@dataclass(frozen=True)
class Line:
    """A line against frequency: its lossless impedance and permittivity, and the complex factors on L and C."""

    f: Array
    z0: Array
    eps_eff: Array
    magnetic: Array
    electric: Array

    @property
    def gamma(self) -> Array:
        """Propagation constant, 1/m."""
        return 2j * np.pi * self.f / C0 * np.sqrt(self.eps_eff * self.magnetic * self.electric)

    @property
    def impedance(self) -> Array:
        """Complex characteristic impedance."""
        return self.z0 * np.sqrt(self.magnetic / self.electric)


def _open(board: Board) -> bool:
    return board.lid is None


@lru_cache(maxsize=4096)
def static(board: Board, w: float) -> tuple[float, float]:
    """Static impedance and effective permittivity of one strip."""
    if _open(board):
        return microstrip.static(w / board.h, board.er, board.t / board.h)
    if board.lid == board.h and not board.t:
        mean = (board.er + board.er_top) / 2
        return coupled.stripline(w, 2 * board.h, mean), mean
    inductance, capacitance = (m.item() for m in section.static_matrices(board, (w,), (), 24))
    return float(np.sqrt(inductance / capacitance)), C0**2 * inductance * capacitance


def _resistance(board: Board, w: float) -> float:
    """Ohms per metre for 1 ohm per square, by Wheeler's incremental inductance rule."""
    if not _open(board):
        return section.resistance_matrix(board, (w,), (), 24).item()
    step = board.t / 100
    before, after = (microstrip.static((w - d) / (board.h + d), 1, (board.t - d) / (board.h + d))[0] for d in (0, step))
    return (after - before) / ETA0 / (step / 2)


def _dispersed(board: Board, u: float, eps0: float, f: Array) -> Array:
    if board.er <= board.er_top:
        return np.full(f.shape, eps0)
    fn = f * board.h * 1e-6 * np.sqrt(board.er_top)
    return board.er_top * microstrip.permittivity(u, board.er / board.er_top, eps0 / board.er_top, fn)


def filling(board: Board, eps_eff: Array) -> Array:
    """The share of the electric energy that lies in lossy dielectric."""
    if board.er_top != 1:
        return np.ones_like(eps_eff)
    if board.er == 1:
        return np.full_like(eps_eff, 0.5)
    return board.er * (eps_eff - 1) / (eps_eff * (board.er - 1))


def line(board: Board, w: float, f: Array | float) -> Line:
    """One strip of width w. Impedance is by the power-current definition."""
    f = np.asarray(f, float)
    z0, eps0 = static(board, w)
    eps = _dispersed(board, w / board.h, eps0, f)
    ratio = microstrip.impedance_ratio(
        w / board.h, board.er / board.er_top, eps0 / board.er_top, eps / board.er_top, f * board.h * 1e-6
    )
    z = z0 * ratio
    magnetic = np.ones(f.shape, complex)
    if board.sigma:
        reactance = 2 * np.pi * f / C0 * z * np.sqrt(eps)
        magnetic = magnetic + (1 - 1j) * board.surface_resistance(f) * _resistance(board, w) / reactance
    return Line(f, z, eps, magnetic, 1 + filling(board, eps) * (board.permittivity_factor(f) - 1))


def wavelength(board: Board, w: float, f: float) -> float:
    """Guided wavelength."""
    return float(2 * np.pi / line(board, w, f).gamma.imag)


def impedance(board: Board, w: float, f: float) -> float:
    """Real part of the characteristic impedance."""
    return float(line(board, w, f).impedance.real)


def width_for(board: Board, z: float, f: float | None = None) -> float:
    """The width whose impedance is z, at f or statically."""

    def excess(log_u: float) -> float:
        w = board.height * float(np.exp(log_u))
        return float(np.log((float(line(board.lossless(), w, f).z0) if f else static(board, w)[0]) / z))

    root = find_root(excess, np.log(2e-3), np.log(80))
    if root is None:
        raise InputError(f"no strip on this substrate has an impedance of {z:.3g} ohm")
    return board.height * float(np.exp(root))


def _equivalent_u(board: Board, eps: float) -> float:
    """Width over height of the lone open strip that has the same filling as a mode, and so disperses alike."""
    table = np.geomspace(0.02, 60, 40)
    return float(np.interp(eps / board.er_top, _permittivity_table(board.er / board.er_top), table))


@lru_cache(maxsize=64)
def _permittivity_table(er: float) -> Array:
    return np.array([microstrip.thin_permittivity(u, er) for u in np.geomspace(0.02, 60, 40)])


@dataclass(frozen=True)
class Modes:
    """The modes of coupled strips: their voltage patterns (columns), and impedance and gamma as (frequency, mode)."""

    voltages: Array
    impedance: Array
    gamma: Array

    def per_metre(self) -> tuple[Array, Array]:
        """Series impedance and shunt admittance matrices. Current patterns are the inverse transpose of voltages."""
        currents = np.linalg.inv(self.voltages).T
        return (
            (self.voltages * (self.gamma * self.impedance)[:, None]) @ self.voltages.T,
            (currents * (self.gamma / self.impedance)[:, None]) @ currents.T,
        )


def modes(board: Board, widths: Sizes, gaps: Sizes, f: Array) -> Modes:
    """Any number of strips side by side, from the static cross-section with each mode dispersed on its own."""
    if len(widths) == 1:
        single = line(board, widths[0], f)
        return Modes(np.ones((1, 1)), single.impedance[:, None], single.gamma[:, None])
    widths, gaps = tuple(round(w, 13) for w in widths), tuple(round(s, 13) for s in gaps)
    inductance, capacitance = section.static_matrices(board, widths, gaps)
    root = np.linalg.cholesky(inductance)
    # The second term splits the modes of a uniform dielectric, so that they stay those of the strips' symmetry.
    _, vectors = np.linalg.eigh(C0**2 * root.T @ capacitance @ root + 1e-4 * root.T @ root / inductance[0, 0])
    voltages = root @ vectors  # each mode now has unit inductance
    eps0 = C0**2 * np.diag(voltages.T @ capacitance @ voltages)
    eps = np.stack([_dispersed(board, _equivalent_u(board, e), e, f) for e in eps0], axis=1)
    omega = 2 * np.pi * f[:, None]
    magnetic: Array = np.ones(eps.shape, complex)
    if board.sigma:
        currents = np.linalg.inv(voltages).T
        resistance = np.diag(currents.T @ section.resistance_matrix(board, widths, gaps) @ currents)
        magnetic = magnetic + (1 - 1j) * board.surface_resistance(f)[:, None] * resistance / omega
    electric = 1 + filling(board, eps) * (board.permittivity_factor(f)[:, None] - 1)
    return Modes(
        voltages, C0 * np.sqrt(magnetic / electric / eps0), 1j * omega / C0 * np.sqrt(eps * magnetic * electric)
    )


def even_odd(series: Array, shunt: Array, f: Array) -> coupled.Pair:
    """Even and odd values of two strips from their matrices per metre.

    For unequal widths they are averages. Even: the strips are tied together, and z_even is twice the impedance of
    that one line. Odd: they carry opposite currents and charges, and z_odd is half the impedance between them.
    """
    plus, minus = np.array([1.0, 1.0]), np.array([1.0, -1.0])
    z_even, y_even = 2 / (plus @ np.linalg.inv(series) @ plus), (plus @ shunt @ plus) / 2
    z_odd, y_odd = (minus @ series @ minus) / 2, 2 / (minus @ np.linalg.inv(shunt) @ minus)
    k0 = 2 * np.pi * f / C0
    return coupled.Pair(
        np.sqrt(z_even / y_even).real,
        np.sqrt(z_odd / y_odd).real,
        (np.sqrt(-z_even * y_even).real / k0) ** 2,
        (np.sqrt(-z_odd * y_odd).real / k0) ** 2,
    )


def pair(board: Board, w: float, s: float, f: Array | float, w2: float | None = None) -> coupled.Pair:
    """Two strips: Kirschning and Jansen or Cohn where they apply, else the cross-section solution."""
    f = np.atleast_1d(np.asarray(f, float))
    if w2 in (None, w) and not board.t and not board.f_ref:
        if _open(board):
            return coupled.kirschning_jansen(w / board.h, s / board.h, board.er, f * board.h * 1e-6)
        if board.lid == board.h and board.er == board.er_top:
            values = (*coupled.coupled_stripline(w, s, 2 * board.h, board.er), board.er, board.er)
            return coupled.Pair(*(np.full(f.shape, value) for value in values))
    return even_odd(*modes(board, (w, w2 or w), (s,), f).per_metre(), f)


def pair_for(board: Board, z_even: float, z_odd: float, f: float) -> tuple[float, float]:
    """Width and gap of the equal strips that have these impedances, by Newton's method on the logarithms."""

    def excess(x: Array) -> Array:
        w, s = np.exp(x).tolist()
        series, shunt = modes(board, (w, w), (s,), grid).per_metre()
        found = even_odd(series, shunt, grid)
        even, odd = found.z_even.item(), found.z_odd.item()
        return np.log([even * odd / (z_even * z_odd), (even - odd) / (z_even - z_odd)])

    grid = np.array([f])
    x = np.log([width_for(board, float(np.sqrt(z_even * z_odd))), board.height / 2])
    for _ in range(60):
        error = excess(x)
        if np.abs(error).max() < 1e-6:
            return float(np.exp(x[0])), float(np.exp(x[1]))
        slope = np.stack([(excess(x + step) - error) / 1e-3 for step in 1e-3 * np.eye(2)], axis=1)
        x = x - np.clip(np.linalg.solve(slope, error), -0.7, 0.7)
        if x.min() < np.log(board.height * 1e-3):
            break
    raise InputError(
        f"edge-coupled strips on this substrate cannot reach {z_even:.1f} and {z_odd:.1f} ohm: the gap would be far "
        "below min_feature; weaker coupling (a narrower band or a higher order) would help"
    )
