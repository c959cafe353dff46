"""Uniform lines on a board, single or coupled, with dispersion and loss."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from emharness.circuit import metal
from emharness.circuit.closed_forms import coupled, microstrip
from emharness.circuit.roots import find_root
from emharness.circuit.stackup import Stackup
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import C0, Array
from emharness.core.errors import Infeasible, InputError
from emharness.model.stack import Layer

_KEPT_FREQUENCIES = 400  # the longest sweep whose modes are kept for the next call
_GHZ_MM = 1e-6  # takes frequency times height from SI to the unit of Kirschning and Jansen's formulas
_NARROWEST, _WIDEST = 2e-3, 80  # substrate heights, between which a width is sought
_SPLITTING = 1e-4  # a permittivity, far too small to matter, that parts modes which would be equally fast
_REFERENCE_IMPEDANCE = 50.0  # ohms, of the lines on which a design Dk is measured
_ONE_STRIP = np.ones((1, 1))  # the voltages, or the currents, of a single strip's one mode
_WIDTHS = np.geomspace(0.02, 60, 40)  # over the height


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

    def with_loss_times(self, factor: float) -> "Line":
        """The line with all its dissipation multiplied."""
        magnetic, electric = (part.real + 1j * factor * part.imag for part in (self.magnetic, self.electric))
        return replace(self, magnetic=magnetic, electric=electric)


@lru_cache(maxsize=4096)
def static(stackup: Stackup, w: float) -> tuple[float, float]:
    """Static impedance in ohms, and effective permittivity, of one strip that is drawn w metres wide.

    They are Hammerstad and Jensen's (1980) for a thin, open microstrip, Cohn's (1954) for a thin stripline, and
    otherwise those of the static solver.
    """
    er, h, er_above = stackup.equivalent
    section = CrossSection(stackup, (w,))
    if stackup.has_thin_edges and not stackup.lid:
        return microstrip.static(section.etched()[0].item() / h, er)
    if stackup.has_thin_edges and stackup.lid == h:
        mean = (er + er_above) / 2
        return coupled.stripline(section.etched()[0].item(), 2 * h, mean), mean
    return section.static_line()


def static_impedance(section: CrossSection) -> float:
    """The static impedance in ohms of a cross-section with one signal strip."""
    return _static(section)[0]


def static_permittivity(section: CrossSection) -> float:
    """The static effective permittivity of a cross-section with one signal strip."""
    return _static(section)[1]


def _static(section: CrossSection) -> tuple[float, float]:
    return section.static_line() if section.grounded else static(section.stackup, section.widths[0])


def _dispersed(stackup: Stackup, u: Array | float, eps0: Array | float, f: Array) -> Array:
    er, h, er_above = stackup.equivalent
    if er <= er_above:
        return eps0 + 0 * f
    fn = f * h * _GHZ_MM * np.sqrt(er_above)
    return np.maximum(er_above * microstrip.permittivity(u, er / er_above, eps0 / er_above, fn), eps0)


def filling(stackup: Stackup, eps_eff: Array) -> Array:
    """The share of the electric energy that lies in lossy dielectric, for a wave on a plain stack-up."""
    er, _, er_above = stackup.equivalent
    if er_above != 1:
        return np.ones_like(eps_eff)
    if er == 1:
        return np.full_like(eps_eff, 0.5)
    return er * (eps_eff - 1) / (eps_eff * (er - 1))


def _electric(section: CrossSection, voltages: Array, eps_eff: Array, f: Array) -> Array:
    """The complex factor on each mode's capacitance, for loss and drift. The last axis is that of the modes."""
    stackup = section.stackup
    if stackup.has_one_loss:
        return 1 + filling(stackup, eps_eff) * (stackup.below[0].permittivity_factor(f)[..., None] - 1)
    factor = np.ones(eps_eff.shape, complex)
    whole = np.diag(voltages.T @ section.static_matrices()[1] @ voltages)
    for f_ref, lossy in section.loss_matrices():
        # Dispersion draws the field into the substrate, and the loss grows as it would on a plain one.
        drawn_in = filling(stackup, eps_eff) / filling(stackup, np.minimum(eps_eff, _static_modes(section, voltages)))
        tand = np.diag(voltages.T @ lossy @ voltages) / whole
        drift = -2 / np.pi * np.log(f / f_ref)[..., None] if f_ref else 0.0
        factor = factor + drawn_in * ((1 + drift * tand) * (1 - 1j * tand) - 1)
    return factor


def _static_modes(section: CrossSection, voltages: Array) -> Array:
    """The static effective permittivity of each mode."""
    inductance, capacitance = section.static_matrices()
    return (
        C0**2
        * np.diag(voltages.T @ capacitance @ voltages)
        / np.diag(voltages.T @ np.linalg.solve(inductance, voltages))
    )


def line(stackup: Stackup, w: float, f: Array | float) -> Line:
    """One strip that is drawn w metres wide, at the frequencies f in Hz."""
    return line_of(CrossSection(stackup, (w,)), f)


def _wave(section: CrossSection, f: Array) -> tuple[Array, Array]:
    """The lossless impedance and permittivity of one signal strip, after Kirschning and Jansen (1982, 1983).

    Impedance is by the power-current definition. Side grounds lessen the dispersion. The rule for that is our own, and
    follows the full wave of seven lines on er 2.2 to 9.8 within 1 % while the substrate is under a tenth of a
    wavelength thick.
    """
    stackup = section.stackup
    er, h, er_above = stackup.equivalent
    z0, eps0 = _static(section)
    w = next(w for index, w in enumerate(section.widths) if index not in section.grounded)
    eps = _dispersed(stackup, w / h, eps0, f)
    ratio = microstrip.impedance_ratio(w / h, er / er_above, eps0 / er_above, eps / er_above, f * h * _GHZ_MM)
    if section.grounded:
        alone, eps_alone = static(stackup, w)
        share = z0 * np.sqrt(eps0) / (alone * np.sqrt(eps_alone))  # the inductance over that without side grounds
        eps = eps0 + share**4 * (eps - eps0)
        ratio = ratio ** (share**16)
    return z0 * ratio, eps


def _reactance(z0: Array, eps_eff: Array, f: Array) -> Array:
    """j omega L of a lossless line, in ohms per metre."""
    return 2j * np.pi * f / C0 * z0 * np.sqrt(eps_eff)


def _foil_slowing(stackup: Stackup, f: Array) -> Array:
    """The factor on eps_eff that a design Dk already holds: that of this foil under a 50 ohm line on its reference.

    The laminate itself has that much less permittivity. So on the reference thickness rough foil leaves the
    wavelength as it is, and on a thinner board, where the foil counts for more, it shortens it.
    """
    if not (stackup.reference_h and stackup.roughness):
        return np.ones(f.shape)
    laminate = (Layer(stackup.below[0].er, stackup.reference_h),)
    rough = Stackup(
        laminate,
        copper_thickness=stackup.copper_thickness,
        conductivity=stackup.conductivity,
        roughness=stackup.roughness,
    )
    w = _reference_width(rough)
    with_foil, without = (line(board, w, f).gamma.imag for board in (rough, replace(rough, roughness=0.0)))
    return (with_foil / without) ** 2


@lru_cache(maxsize=16)
def _reference_width(stackup: Stackup) -> float:
    return width_for(stackup, _REFERENCE_IMPEDANCE)


def line_of(section: CrossSection, f: Array | float) -> Line:
    """A cross-section with one signal strip, at the frequencies f in Hz."""
    f = np.asarray(f, float)
    z0, eps_eff = _wave(section, f)
    magnetic = np.ones(f.shape, complex)
    if section.stackup.conductivity:
        copper = metal.skin_impedance(section, _ONE_STRIP, f) + metal.thinness_impedance(section, _ONE_STRIP, f)
        magnetic = magnetic + copper[..., 0] / _reactance(z0, eps_eff, f)
    electric = _electric(section, _ONE_STRIP, eps_eff[..., None], f)[..., 0]
    return Line(f, z0, eps_eff, magnetic, electric / _foil_slowing(section.stackup, f))


def as_simulated(section: CrossSection, f: Array, f_loss: float) -> Line:
    """The line as the solver holds it: with conductivities and surface resistances that are right at `f_loss` alone.

    Its copper is many skin depths thick, and has no reactance of its own.
    """
    z0, eps_eff = _wave(section, f)
    held = np.full(f.shape, f_loss)
    magnetic = np.ones(f.shape, complex)
    if section.stackup.conductivity:
        magnetic = magnetic + metal.skin_impedance(section, _ONE_STRIP, held)[..., 0].real / _reactance(z0, eps_eff, f)
    electric = _electric(section, _ONE_STRIP, eps_eff[..., None], held)[..., 0]
    return Line(f, z0, eps_eff, magnetic, electric.real + 1j * electric.imag * f_loss / f)


def wavelength(stackup: Stackup, w: float, f: float) -> float:
    """The guided wavelength in metres of a strip w metres wide, at f in Hz."""
    return float(2 * np.pi / line(stackup, w, f).gamma.imag)


def impedance(stackup: Stackup, w: float, f: float) -> float:
    """The real part of the impedance in ohms of a strip w metres wide, at f in Hz."""
    return float(line(stackup, w, f).impedance.real)


def width_for(stackup: Stackup, z: float, f: float | None = None) -> float:
    """The width in metres whose impedance is z ohms, at f in Hz or statically."""
    lost = max(2 * stackup.etch, 0.0)

    def excess(log_u: float) -> float:
        w = stackup.nearest_ground * float(np.exp(log_u)) + lost
        return float(np.log((float(line(stackup.lossless(), w, f).z0) if f else static(stackup, w)[0]) / z))

    root = find_root(excess, np.log(_NARROWEST), np.log(_WIDEST))
    if root is None:
        raise Infeasible(f"no strip on this substrate has an impedance of {z:.3g} ohm")
    return stackup.nearest_ground * float(np.exp(root)) + lost


def _equivalent_u(stackup: Stackup, eps: Array) -> Array:
    """Width over height of the lone open strip that has the same filling as a mode, and so disperses alike."""
    er, _, er_above = stackup.equivalent
    return np.interp(eps / er_above, _permittivity_table(er / er_above), _WIDTHS)


@lru_cache(maxsize=64)
def _permittivity_table(er: float) -> Array:
    return np.array([microstrip.thin_permittivity(u, er) for u in _WIDTHS])


@dataclass(frozen=True)
class Modes:
    """The modes of coupled strips: their voltage patterns (columns), and impedance and gamma as (frequency, mode)."""

    voltages: Array
    impedance: Array
    gamma: Array

    def per_metre(self) -> tuple[Array, Array]:
        """Series impedance and shunt admittance matrices. Current patterns are the inverse transpose of voltages."""
        currents = np.linalg.inv(self.voltages).T
        series = (self.voltages * (self.gamma * self.impedance)[:, None]) @ self.voltages.T
        return series, (currents * (self.gamma / self.impedance)[:, None]) @ currents.T


def modes(section: CrossSection, f: Array) -> Modes:
    """Any number of strips side by side, from the static cross-section with each mode dispersed on its own."""
    # Sizes that differ by rounding share a solution.
    widths, gaps = (tuple(round(float(size), 13) for size in sizes) for sizes in (section.widths, section.gaps))
    solve = _modes if len(f) > _KEPT_FREQUENCIES else _kept_modes
    # So does a cross-section and its mirror image, and a symmetric filter is full of such pairs.
    way = -1 if (widths[::-1], gaps[::-1]) < (widths, gaps) and not section.grounded else 1
    found = solve(replace(section, widths=widths[::way], gaps=gaps[::way]), np.asarray(f, float).tobytes())
    return Modes(found.voltages[::way], found.impedance, found.gamma)


def _modes(section: CrossSection, frequencies: bytes) -> Modes:
    """The modes are the eigenvectors of L C. With L = R R^T, they follow from the symmetric matrix R^T C R."""
    stackup = section.stackup
    f = np.frombuffer(frequencies)
    if len(section.widths) - len(section.grounded) == 1:
        single = line_of(section, f)
        return Modes(np.ones((1, 1)), single.impedance[:, None], single.gamma[:, None])
    inductance, capacitance = section.static_matrices()
    root = np.linalg.cholesky(inductance)
    # The second term splits the modes of a uniform dielectric, so that they stay those of the strips' symmetry.
    _, vectors = np.linalg.eigh(C0**2 * root.T @ capacitance @ root + _SPLITTING * root.T @ root / inductance[0, 0])
    voltages = root @ vectors  # each mode now has unit inductance
    eps0 = C0**2 * np.diag(voltages.T @ capacitance @ voltages)
    eps = _dispersed(stackup, _equivalent_u(stackup, eps0), eps0, f[:, None])
    omega = 2 * np.pi * f[:, None]
    magnetic: Array = np.ones(eps.shape, complex)
    if stackup.conductivity:
        currents = np.linalg.inv(voltages).T
        copper = metal.skin_impedance(section, currents, f) + metal.thinness_impedance(section, currents, f)
        magnetic = magnetic + copper / (1j * omega)
    electric = _electric(section, voltages, eps, f) / _foil_slowing(stackup, f)[:, None]
    return Modes(
        voltages, C0 * np.sqrt(magnetic / electric / eps0), 1j * omega / C0 * np.sqrt(eps * magnetic * electric)
    )


_kept_modes = lru_cache(maxsize=512)(_modes)  # a tuner asks for the same lines again and again


def even_odd(series: Array, shunt: Array, f: Array) -> coupled.Pair:
    """Even and odd values of two strips from their matrices per metre.

    For unequal widths they are averages. Even: the strips are tied together, and z_even is twice the impedance of
    that one line. Odd: they carry opposite currents and charges, and z_odd is half the impedance between them.
    """
    plus, minus = np.array([1.0, 1.0]), np.array([1.0, -1.0])
    z_even = 2 / (plus @ np.linalg.inv(series) @ plus)
    y_even = (plus @ shunt @ plus) / 2
    z_odd = (minus @ series @ minus) / 2
    y_odd = 2 / (minus @ np.linalg.inv(shunt) @ minus)
    k0 = 2 * np.pi * f / C0
    eps_even = (np.sqrt(-z_even * y_even).real / k0) ** 2
    eps_odd = (np.sqrt(-z_odd * y_odd).real / k0) ** 2
    return coupled.Pair(np.sqrt(z_even / y_even).real, np.sqrt(z_odd / y_odd).real, eps_even, eps_odd)


def pair(stackup: Stackup, w: float, s: float, f: Array | float, w2: float | None = None) -> coupled.Pair:
    """Two strips: Kirschning and Jansen or Cohn where they apply, else the cross-section solution."""
    f = np.atleast_1d(np.asarray(f, float))
    er, h, er_above = stackup.equivalent
    if w2 in (None, w) and stackup.has_thin_edges and not (stackup.etch or stackup.below[0].f_ref):
        if not stackup.lid:
            return coupled.kirschning_jansen(w / h, s / h, er, f * h * _GHZ_MM)
        if stackup.lid == h and er == er_above:
            values = (*coupled.coupled_stripline(w, s, 2 * h, er), er, er)
            return coupled.Pair(*(np.full(f.shape, value) for value in values))
    return even_odd(*modes(CrossSection(stackup, (w, w2 or w), (s,)), f).per_metre(), f)


def pair_for(stackup: Stackup, z_even: float, z_odd: float, f: float) -> tuple[float, float]:
    """Width and gap of the equal strips that have these impedances, by Newton's method on the logarithms."""

    def excess(x: Array) -> Array:
        w, s = np.exp(x).tolist()
        series, shunt = modes(CrossSection(stackup, (w, w), (s,)), grid).per_metre()
        found = even_odd(series, shunt, grid)
        even, odd = found.z_even.item(), found.z_odd.item()
        return np.log([even * odd / (z_even * z_odd), (even - odd) / (z_even - z_odd)])

    grid = np.array([f])
    x = np.log([width_for(stackup, float(np.sqrt(z_even * z_odd))), stackup.nearest_ground / 2])
    for _ in range(60):
        error = excess(x)
        if np.abs(error).max() < 1e-6:
            return float(np.exp(x[0])), float(np.exp(x[1]))
        slope = np.stack([(excess(x + step) - error) / 1e-3 for step in 1e-3 * np.eye(2)], axis=1)
        x = x - np.clip(np.linalg.solve(slope, error), -0.7, 0.7)
        if x.min() < np.log(stackup.nearest_ground * 1e-3):
            break
    raise InputError(
        f"edge-coupled strips on this substrate cannot reach {z_even:.1f} and {z_odd:.1f} ohm: the gap would be far "
        "below min_feature; weaker coupling (a narrower band or a higher order) would help"
    )
