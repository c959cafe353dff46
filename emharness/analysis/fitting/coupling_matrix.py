"""The coupling matrix of a band-pass filter, from its response. See `synthesis.coupling` for the convention.

The ports' delays are those whose removal leaves the response most nearly rational. Its poles and residues then give
a first matrix, which is fitted to the response together with the ports' phases and the resonators' losses.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from emharness.analysis.fitting import rational
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.synthesis import coupling

_REACH = 2.5  # prototype frequencies up to which the response is fitted, beyond the band edges at 1
_OUTSIDE = 0.3  # the weight of the skirts, where a real filter is no longer quite a matrix
_MOST_POINTS = 300
_TRIES, _GOOD = 3, 0.015  # so many delays are tried, until the fit is this near in S
_DELAYS = np.linspace(-0.2, 2, 177)  # radians for each unit of prototype frequency, beyond a first estimate


@dataclass(frozen=True)
class Extraction:
    """A folded `matrix`, and each resonator's loss as 1 / (Q fbw).

    Each port multiplies a wave that passes it by exp(-attenuation - j (phase + delay (f - f0) / half the bandwidth)).
    """

    matrix: Array
    losses: Array
    attenuations: Array
    phases: Array
    delays: Array

    def scattering(self, omega: Array, offset: Array) -> Array:
        """The response that it stands for. `offset` is f - f0 over half the bandwidth."""
        lossy = self.matrix - 1j * np.diag([0, *self.losses, 0])
        return coupling.scattering(lossy, omega) * _port_factors(
            self.attenuations + 1j * self.phases, self.delays, offset
        )


def _port_factors(constants: Array, delays: Array, offset: Array) -> Array:
    passing = np.exp(-constants - 1j * np.outer(offset, delays))
    return passing[:, :, None] * passing[:, None, :]


def _minima(residual: Callable[[float], float], tried: Array) -> Iterator[float]:
    """The lowest few minima of a function, from its values at evenly spaced places."""
    from scipy.optimize import minimize_scalar

    values = np.array([np.inf, *map(residual, tried), np.inf])
    step = tried[1] - tried[0]
    dips = np.flatnonzero((values[1:-1] <= values[:-2]) & (values[1:-1] < values[2:]))
    for near in tried[dips[np.argsort(values[dips + 1])[:_TRIES]]]:
        yield float(
            minimize_scalar(residual, bounds=(near - step, near + step), method="bounded", options={"xatol": 1e-7}).x
        )


def _delays(omega: Array, offset: Array, s: Array, order: int) -> Iterator[Array]:
    """Each port's one-way delay, the likeliest pair first.

    The determinant of S turns once for each resonator however the filter is tuned, so it shows the sum of the delays,
    and the poles. The sum is then shared out so that each reflection has a polynomial over those poles.
    """
    determinant = np.linalg.det(s)
    x = omega / np.abs(omega).max()

    def without(total: float) -> rational.Ratio:
        return rational.fit(omega, (determinant * np.exp(2j * total * offset))[:, None], order, order, 3)

    def residual(total: float, basis: Array, first: float) -> float:
        plain = s[:, [0, 1], [0, 1]] * np.exp(2j * np.outer(offset, [first, total - first]))
        return float(np.linalg.norm(plain - basis @ (basis.conj().T @ plain)))

    turned = -np.diff(np.unwrap(np.angle(determinant))[[0, -1]]).item() - 2 * np.pi * order
    for total in _minima(lambda total: without(total).residual, turned / np.ptp(offset) / 2 + _DELAYS):
        below = chebyshev.chebval(x, without(total).denominator)
        basis = np.linalg.qr(chebyshev.chebvander(x, order) / below[:, None])[0]
        first = next(_minima(partial(residual, total, basis), np.arange(min(total, 0) - 1, max(total, 0) + 1, 0.01)))
        yield np.array([first, total - first])


def _first(omega: Array, offset: Array, s: Array, order: int, delays: Array, is_canonical: bool) -> Extraction:
    """A matrix from the poles and residues of a response with these delays."""
    plain = s / _port_factors(np.zeros(2), delays, offset)
    fit = rational.fit(omega, plain.reshape(-1, 4), order, order)
    scale = np.abs(omega).max()
    at_infinity = (fit.numerators[-1] / fit.denominator[-1]).reshape(2, 2)
    constants = -np.log(-np.diag(at_infinity)) / 2
    constants = constants.clip(0, None).real * (not is_canonical) + 1j * constants.imag
    factors = _port_factors(constants, np.zeros(2), np.zeros(1))[0]
    roots = chebyshev.chebroots(fit.denominator)
    slopes = chebyshev.chebval(roots, chebyshev.chebder(fit.denominator)) / scale
    residues = (chebyshev.chebval(roots, fit.numerators) / slopes).T.reshape(-1, 2, 2) / factors
    leak = float((1j * at_infinity[1, 0] / factors[1, 0]).real) * is_canonical
    full = coupling.from_poles(
        roots * scale, coupling.ports_of(residues + np.eye(2)), leak / (1 + np.sqrt(max(1 - leak**2, 0)))
    )
    matrix = coupling.folded(full)
    first = Extraction(
        matrix.real, np.full(order, max(-np.diag(matrix).imag[1:-1].mean(), 0)), constants.real, constants.imag, delays
    )
    if np.sum(first.scattering(omega, offset)[:, 1, 0] * s[:, 1, 0].conj()).real < 0:
        return Extraction(first.matrix, first.losses, first.attenuations, first.phases + [0, np.pi], delays)
    return first


def _refined(first: Extraction, omega: Array, offset: Array, s: Array, zeros: int) -> Extraction:
    """The least squares of S over the entries that a folded filter with this many zeros has."""
    from scipy.optimize import least_squares

    order = len(first.losses)
    weight = np.where(np.abs(omega) <= 1.1, 1.0, _OUTSIDE)[:, None, None]
    rows, columns = np.array(coupling.folded_entries(order, zeros)).T
    cuts = np.cumsum([len(rows), order, 2, 2])

    def unpacked(x: Array) -> Extraction:
        entries, *others = np.split(x, cuts)
        matrix = np.zeros((order + 2, order + 2))
        matrix[rows, columns] = matrix[columns, rows] = entries
        return Extraction(matrix, *others)

    def errors(x: Array) -> Array:
        return ((unpacked(x).scattering(omega, offset) - s) * weight).ravel().view(float)

    def slopes(x: Array) -> Array:
        here = unpacked(x)
        waves = coupling.inverse(here.matrix - 1j * np.diag([0, *here.losses, 0]), omega)[:, :, [0, -1]] * [1, -1]
        factors = _port_factors(here.attenuations + 1j * here.phases, here.delays, offset)[:, None]
        pairs = -2j * waves[:, rows, :, None] * waves[:, columns, None, :] * factors
        couplings = (pairs + pairs.swapaxes(2, 3)) / np.where(rows == columns, 2, 1)[:, None, None]
        losses = -2 * waves[:, 1:-1, :, None] * waves[:, 1:-1, None, :] * factors
        touches = np.eye(2)[:, :, None] + np.eye(2)[:, None, :]
        ports = -here.scattering(omega, offset)[:, None] * touches
        every = np.concatenate([couplings, losses, ports, 1j * ports, 1j * ports * offset[:, None, None, None]], axis=1)
        return np.ascontiguousarray((every * weight[:, None]).swapaxes(0, 1)).reshape(len(x), -1).view(float).T

    start = np.concatenate([first.matrix[rows, columns], first.losses, first.attenuations, first.phases, first.delays])
    with np.errstate(over="ignore", invalid="ignore"):  # a trial step may go far astray, and is then taken back
        found = least_squares(errors, start, slopes, method="lm", max_nfev=200)
    best = unpacked(found.x)
    signs = np.sign(np.prod(np.diag(best.matrix, 1)))
    phases = np.angle(np.exp(1j * (best.phases + [0, np.pi * (signs < 0)])))
    return Extraction(
        coupling.with_positive_main_line(best.matrix), best.losses, best.attenuations, phases, best.delays
    )


def prototype_frequencies(f: Array, f0: float, fbw: float) -> tuple[Array, Array]:
    """The prototype's frequency, and f - f0 over half the bandwidth."""
    return (f / f0 - f0 / f) / fbw, 2 * (f / f0 - 1) / fbw


def extract(f: Array, s: Array, order: int, zeros: int, f0: float, fbw: float) -> Extraction:
    """The matrix of a filter with this many resonators and finite zeros. It is normalised to f0 and fbw."""
    omega, offset = prototype_frequencies(f, f0, fbw)
    if np.sum(np.abs(omega) <= 1) < 2 * order + 2 or omega[0] > -1 or omega[-1] < 1:
        raise InputError(
            f"the response, {f[0] / 1e9:.4g} to {f[-1] / 1e9:.4g} GHz, must cover the band about {f0 / 1e9:.4g} GHz, "
            f"with at least {2 * order + 2} frequencies in it"
        )
    near = np.flatnonzero(np.abs(omega) <= _REACH)
    near = near[:: len(near) // _MOST_POINTS + 1]
    omega = omega[near]
    offset = offset[near]
    s = (s[near] + s[near].swapaxes(1, 2)) / 2
    fits = []
    for delays in _delays(omega, offset, s, order):
        found = _refined(_first(omega, offset, s, order, delays, zeros == order), omega, offset, s, zeros)
        fits.append((float(np.abs(found.scattering(omega, offset) - s)[np.abs(omega) <= 1].max()), found))
        if fits[-1][0] < _GOOD:
            break
    return min(fits, key=lambda fit: fit[0])[1]
