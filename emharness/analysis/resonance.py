"""Resonant frequency, Q, coupling and slope, from poles."""

import numpy as np
from numpy.polynomial import chebyshev

from emharness.analysis.filters import crossings
from emharness.core.constants import Array
from emharness.core.errors import SolverError
from emharness.network.observation import Pole

_ITERATIONS = 3  # after which the weights no longer move a pole


def _denominator(basis: Array, data: Array, weight: Array) -> Array:
    """The coefficients of unit norm that leave the least of weight (N - data D), with the best N for each channel."""
    weighted_basis, _ = np.linalg.qr(basis * weight[:, None])
    products = [channel[:, None] * basis * weight[:, None] for channel in data.T]
    unexplained = np.concatenate([product - weighted_basis @ (weighted_basis.T @ product) for product in products])
    _, _, right_vectors = np.linalg.svd(unexplained, full_matrices=False)
    return right_vectors[-1].conj()


def fitted(f: Array, data: Array, order: int) -> list[Pole]:
    """The poles of a response, by the iterated linear fit of Sanathanan and Koerner (1963).

        data(x) = N(x) / D(x),    x = (f - centre) / half span

    N and D are Chebyshev series of this order. Each round minimises |N - data D| / |D of the round before|. Large
    values are weighted down, so that a peak does not outweigh the rest.

    Parameters
    ----------
    f : real, (frequencies,), in Hz
    data : complex, (frequencies, channels)
    """
    centre = (f[0] + f[-1]) / 2
    half_span = (f[-1] - f[0]) / 2
    basis = chebyshev.chebvander((f - centre) / half_span, order)
    size = np.sqrt(np.sum(np.abs(data) ** 2, axis=1) + np.median(np.abs(data)) ** 2)
    weight = 1 / size
    for _ in range(_ITERATIONS):
        denominator = _denominator(basis, data, weight)
        denominator_values = basis @ denominator
        weight = 1 / np.abs(denominator_values) / size
    numerators = np.linalg.lstsq(basis * weight[:, None], data * (denominator_values * weight)[:, None], rcond=None)[0]
    derivative = chebyshev.chebder(denominator)
    poles = []
    for root in chebyshev.chebroots(denominator):
        residues = 2j * np.pi * half_span * chebyshev.chebval(root, numerators) / chebyshev.chebval(root, derivative)
        poles.append(Pole(2j * np.pi * (centre + half_span * root), residues))
    return poles


def strongest(poles: list[Pole], count: int, low: float, high: float) -> list[Pole]:
    """The `count` poles in a band that store most of the source's energy, lowest first."""
    inside = [p for p in poles if low <= p.s.imag / (2 * np.pi) <= high and p.damping < 0.7]
    inside.sort(key=lambda p: -float(np.abs(p.residues).max()))
    if len(inside) < count or np.abs(inside[count - 1].residues).max() < 1e-3 * np.abs(inside[0].residues).max():
        raise SolverError(
            f"found fewer than {count} resonances between {low / 1e9:.4g} and {high / 1e9:.4g} GHz; "
            "set frequency.start and frequency.stop around them"
        )
    return sorted(inside[:count], key=lambda p: p.f)


def coupling(lower: Pole, upper: Pole) -> tuple[float, float]:
    """k and the mean frequency of two resonators, from their two modes as heard on each of them.

    k is positive when the mode with both probes in phase is the upper one, as for electric coupling. The modes' shapes
    tell how much of the split is mere detuning, so the resonators need not be tuned alike.
    """
    split = (upper.f**2 - lower.f**2) / (upper.f**2 + lower.f**2)
    low, high = ((p.residues[1] / p.residues[0]).real for p in (lower, upper))
    tangent = np.sqrt(abs(high / low))
    return float(np.sign(high) * split * 2 * tangent / (1 + tangent**2)), float(np.sqrt((upper.f**2 + lower.f**2) / 2))


def external_q(f: Array, s11: Array) -> tuple[float, float]:
    """Qe and loaded frequency from the pole of a reflection. Its residue leaves the resonator's own loss out."""
    # A true resonance turns S11 through a wide loop; of those, the sharpest is meant, and the rest are background.
    loops = [p for p in fitted(f, s11[:, None], 5) if p.damping > 0 and abs(p.residues[0]) > -0.2 * p.s.real]
    (pole,) = strongest([p._replace(residues=p.residues / p.s.real**2) for p in loops], 1, f[0], f[-1])
    # S11 is near (s - zero) / (s - pole) times a slow phase, and the two lie 2 sigma_e apart.
    zeros = fitted(f, 1 / s11[:, None], 5)
    zero = min(zeros, key=lambda z: abs(z.s + pole.s.conjugate()))
    return abs(pole.s) / (zero.s - pole.s).real, pole.f


def external_q_by_delay(f: Array, s11: Array) -> float:
    """Qe from the peak in group delay (Ness, 1998), less the floor that the feed and the other modes add.

    The floor follows from the peak's height and its width: a lone pole's delay is 2 sigma / (sigma^2 + x^2).
    """
    from scipy.interpolate import CubicSpline

    omega = 2 * np.pi * np.linspace(f[0], f[-1], 20 * len(f))
    delay = -CubicSpline(2 * np.pi * f, np.unwrap(np.angle(s11)))(omega, 1)
    top = int(np.argmax(delay))
    floor = 0.0
    for _ in range(30):
        sigma = 2 / (delay[top] - floor)
        reach = min(1.5 * sigma, omega[top] - omega[0], omega[-1] - omega[top])
        flanks = np.interp(omega[top] + np.array([-reach, reach]), omega, delay)
        floor = float(flanks.mean() - 2 * sigma / (sigma**2 + reach**2))
    return float(np.hypot(omega[top], sigma) / (2 * sigma))


def slope(f: Array, s: Array) -> tuple[float, float]:
    """x/Z0 (or b/Y0) and frequency of a resonator on a through line: f0 over twice the notch's 3 dB width.

    It is taken from S21 / S11 = -2 Z / Z0, whose slope the resonator's own loss and the line's phase leave alone.
    """
    ratio = s[:, 1, 0] / np.sqrt(np.abs(s[:, 0, 0] * s[:, 1, 1]))
    size = np.abs(ratio) ** 2
    notch = int(np.argmin(size))
    marks = crossings(f, size - size[notch] - 1)
    low = [x for x in marks if x < f[notch]]
    high = [x for x in marks if x > f[notch]]
    if not low or not high:
        raise SolverError(
            "no whole notch lies in the sweep; set frequency.start and frequency.stop around the resonance"
        )
    near = slice(max(notch - 1, 0), notch + 2)
    a, b, _ = np.polyfit(f[near] - f[notch], size[near], 2)
    centre = f[notch] - b / (2 * a)
    return float(centre / (2 * (high[0] - low[-1]))), float(centre)
