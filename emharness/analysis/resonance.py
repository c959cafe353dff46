"""Resonant frequency, Q, coupling and slope, from poles."""

import numpy as np
from numpy.polynomial import chebyshev

from emharness.analysis.filters import crossings
from emharness.analysis.fitting import rational
from emharness.core.constants import Array
from emharness.core.errors import SolverError
from emharness.network.observation import Pole

_ITERATIONS = 3  # after which the weights no longer move a pole
_MOST_DAMPING = 0.7  # 1 / Q; a pole that is damped more does not ring, and stands for the background
_FAINTEST = 1e-3  # of the strongest residue, under which a pole is taken for noise
_REFLECTION_ORDER = 5  # one pole for the resonance, and the others for the feed and the higher modes
_LEAST_LOOP = 0.2  # the diameter on the Smith chart from which a loop of S11 is a resonance
_FINER_GRID = 20  # samples of the group delay for each of S11
_FLANK = 1.5  # half widths from the peak in group delay, where its floor is read
_FLOOR_ROUNDS = 30  # far more than the floor takes to settle


def fitted(f: Array, data: Array, order: int) -> list[Pole]:
    """The poles of a response, from a ratio of polynomials that is fitted to it.

        data(x) = N(x) / D(x),    x = (f - centre) / half span

    N and D are of this order. Large values are weighted down, so that a peak does not outweigh the rest.

    Parameters
    ----------
    f : real, (frequencies,), in Hz
    data : complex, (frequencies, channels)
    """
    centre = (f[0] + f[-1]) / 2
    half_span = (f[-1] - f[0]) / 2
    x = (f - centre) / half_span
    size = np.sqrt(np.sum(np.abs(data) ** 2, axis=1) + np.median(np.abs(data)) ** 2)
    numerators, denominator, _ = rational.fit(x, data, order, order, _ITERATIONS, importance=1 / size)
    derivative = chebyshev.chebder(denominator)
    poles = []
    for root in chebyshev.chebroots(denominator):
        residues = 2j * np.pi * half_span * chebyshev.chebval(root, numerators) / chebyshev.chebval(root, derivative)
        poles.append(Pole(2j * np.pi * (centre + half_span * root), residues))
    return poles


def _strength(pole: Pole) -> float:
    return float(np.abs(pole.residues).max())


def strongest(poles: list[Pole], count: int, low: float, high: float) -> list[Pole]:
    """The `count` poles between two frequencies in Hz that store most of the source's energy, lowest first."""
    ringing = [pole for pole in poles if low <= pole.s.imag / (2 * np.pi) <= high and pole.damping < _MOST_DAMPING]
    chosen = sorted(ringing, key=_strength, reverse=True)[:count]
    if len(chosen) < count or _strength(chosen[-1]) < _FAINTEST * _strength(chosen[0]):
        raise SolverError(
            f"found fewer than {count} resonances between {low / 1e9:.4g} and {high / 1e9:.4g} GHz; "
            "set frequency.start and frequency.stop around them"
        )
    return sorted(chosen, key=lambda pole: pole.f)


def coupling(lower: Pole, upper: Pole) -> tuple[float, float]:
    """k and the mean frequency in Hz of two resonators, from their two modes as heard on each of them.

        k = sin(2 theta) (f2^2 - f1^2) / (f2^2 + f1^2),    tan(theta)^2 = |r2 / r1|

    r is a mode's amplitude on the second resonator over that on the first. For resonators that are tuned alike, theta
    is 45 degrees, and this is the formula of Hong and Lancaster (2001). Otherwise it leaves out what is mere detuning.
    k is positive when the mode with both probes in phase is the upper one, as for electric coupling.
    """
    split = (upper.f**2 - lower.f**2) / (upper.f**2 + lower.f**2)
    lower_shape = (lower.residues[1] / lower.residues[0]).real
    upper_shape = (upper.residues[1] / upper.residues[0]).real
    tangent = np.sqrt(abs(upper_shape / lower_shape))
    k = np.sign(upper_shape) * split * 2 * tangent / (1 + tangent**2)
    mean_f = np.sqrt((upper.f**2 + lower.f**2) / 2)
    return float(k), float(mean_f)


def external_q(f: Array, s11: Array) -> tuple[float, float]:
    """Qe, and the loaded frequency in Hz, from the pole and the zero of a reflection.

        S11 = (s - zero) / (s - pole) times a slow phase,    Qe = |pole| / Re(zero - pole)

    The resonator's own loss moves both alike, and so drops out. `s11` is complex, (frequencies,).
    """
    poles = [pole for pole in fitted(f, s11[:, None], _REFLECTION_ORDER) if pole.damping > 0]
    # A true resonance turns S11 through a wide loop. Of those the sharpest is meant, and the rest are background.
    loops = [pole for pole in poles if abs(pole.residues[0]) > -_LEAST_LOOP * pole.s.real]
    by_sharpness = [pole._replace(residues=pole.residues / pole.s.real**2) for pole in loops]
    (pole,) = strongest(by_sharpness, 1, f[0], f[-1])
    zeros = fitted(f, 1 / s11[:, None], _REFLECTION_ORDER)
    mirror_image = -pole.s.conjugate()  # where the zero of a lossless resonator lies
    zero = min(zeros, key=lambda candidate: abs(candidate.s - mirror_image))
    return abs(pole.s) / (zero.s - pole.s).real, pole.f


def external_q_by_delay(f: Array, s11: Array) -> float:
    """Qe from the peak in group delay (Ness, 1998), less the floor that the feed and the other modes add.

        delay(omega) = floor + 2 sigma / (sigma^2 + (omega - omega0)^2),    Qe = |sigma + j omega0| / (2 sigma)

    The peak's height gives sigma for a floor, and its flanks give the floor for a sigma; the two are taken in turn.
    """
    from scipy.interpolate import CubicSpline

    omega = 2 * np.pi * np.linspace(f[0], f[-1], _FINER_GRID * len(f))
    phase = CubicSpline(2 * np.pi * f, np.unwrap(np.angle(s11)))
    delay = -phase(omega, 1)
    peak = int(np.argmax(delay))
    floor = 0.0
    for _ in range(_FLOOR_ROUNDS):
        sigma = 2 / (delay[peak] - floor)
        offset = min(_FLANK * sigma, omega[peak] - omega[0], omega[-1] - omega[peak])
        flanks = np.interp(omega[peak] + np.array([-offset, offset]), omega, delay)
        floor = float(flanks.mean() - 2 * sigma / (sigma**2 + offset**2))
    return float(np.hypot(omega[peak], sigma) / (2 * sigma))


def slope(f: Array, s: Array) -> tuple[float, float]:
    """The slope parameter x/Z0 (or b/Y0), and the frequency in Hz, of a resonator on a through line.

        x / Z0 = f0 / (2 x the notch's 3 dB width)

    The width is read from |S21 / S11| = 2 |Z| / Z0, whose slope the resonator's own loss and the line's phase leave
    alone. `s` is complex, (frequencies, 2, 2).
    """
    reflection = np.sqrt(np.abs(s[:, 0, 0] * s[:, 1, 1]))
    ratio_squared = np.abs(s[:, 1, 0] / reflection) ** 2
    notch = int(np.argmin(ratio_squared))
    half_power = crossings(f, ratio_squared - ratio_squared[notch] - 1)
    below = [edge for edge in half_power if edge < f[notch]]
    above = [edge for edge in half_power if edge > f[notch]]
    if not below or not above:
        raise SolverError(
            "no whole notch lies in the sweep; set frequency.start and frequency.stop around the resonance"
        )
    round_notch = slice(max(notch - 1, 0), notch + 2)
    curvature, gradient, _ = np.polyfit(f[round_notch] - f[notch], ratio_squared[round_notch], 2)
    centre = f[notch] - gradient / (2 * curvature)
    width = above[0] - below[-1]
    return float(centre / (2 * width)), float(centre)
