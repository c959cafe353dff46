"""Low-pass prototypes with their pass band ending at 1 rad/s. `epsilon` is |S11/S21| there."""

from dataclasses import dataclass

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import InputError


def butterworth(order: int, epsilon: float = 1.0) -> list[float]:
    """g0 to g(n+1) of the maximally flat ladder."""
    k = np.arange(1, order + 1)
    return [1.0, *(2 * epsilon ** (1 / order) * np.sin((2 * k - 1) * np.pi / (2 * order))).tolist(), 1.0]


def chebyshev(order: int, epsilon: float) -> list[float]:
    """g0 to g(n+1) of the equal-ripple ladder (Matthaei, Young and Jones). An even order ends in another load."""
    gamma = np.sinh(np.arcsinh(1 / epsilon) / order)
    a = np.sin((2 * np.arange(1, order + 1) - 1) * np.pi / (2 * order))
    g = [1.0, float(2 * a[0] / gamma)]
    for k in range(1, order):
        g.append(float(4 * a[k - 1] * a[k] / (gamma**2 + np.sin(k * np.pi / order) ** 2) / g[-1]))
    return [*g, 1.0 if order % 2 else float((epsilon + np.hypot(1, epsilon)) ** 2)]


@dataclass(frozen=True)
class Characteristic:
    """A response by its reflection zeros (both signs) and its finite transmission zeros (positive only)."""

    epsilon: float
    reflection_zeros: tuple[float, ...]
    transmission_zeros: tuple[float, ...] = ()

    def _shape(self, omega: Array) -> Array:
        w = np.asarray(omega, float)[..., None]
        return np.prod(w - self.reflection_zeros, axis=-1) / np.prod(w**2 - np.square(self.transmission_zeros), axis=-1)

    def __call__(self, omega: Array) -> Array:
        """The characteristic function, whose magnitude is |S11/S21|."""
        return self.epsilon * self._shape(omega) / self._shape(np.array(1.0))

    def attenuation(self, omega: Array) -> Array:
        """Insertion loss, dB."""
        return 10 * np.log10(1 + self(omega) ** 2)

    def polynomials(self) -> tuple[Array, Array, Array]:
        """F, P and E in s, highest power first, with S11 = F / E and S21 = P / E."""
        f = np.poly(1j * np.array(self.reflection_zeros)).real
        p = np.atleast_1d(np.poly([sign * 1j * zero for zero in self.transmission_zeros for sign in (1, -1)])).real
        p = p * abs(self._shape(np.array(1.0))) / self.epsilon
        roots = np.roots(np.polyadd(f, p if len(f) % 2 == 0 else 1j * p))
        return f, p, np.poly(-np.abs(roots.real) + 1j * roots.imag).real

    def scattering(self, omega: Array) -> Array:
        """S-parameters (frequency, 2, 2) of a lossless network with this response."""
        f, p, e = (np.polyval(c, 1j * np.clip(omega, -1e9, 1e9)) for c in self.polynomials())
        return np.array([[f / e, p / e], [p / e, -f.conj() / e]]).transpose(2, 0, 1)


def all_pole(response: str, order: int, epsilon: float) -> Characteristic:
    """Butterworth or Chebyshev."""
    angles = (2 * np.arange(1, order + 1) - 1) * np.pi / (2 * order)
    zeros = np.cos(angles) if response == "chebyshev" else np.zeros(order)
    return Characteristic(epsilon, tuple(np.round(zeros, 15).tolist()))


def matched_at_zero(shape: Characteristic) -> Characteristic:
    """An even order made fit for a ladder between equal loads (Saal's case c).

    The lowest reflection zero moves to 0, and the highest transmission zero, if there is any, to infinity.
    """
    if len(shape.reflection_zeros) % 2:
        return shape
    low = min(np.abs(shape.reflection_zeros)) ** 2
    high = max(shape.transmission_zeros, default=np.inf) ** 2

    def moved(w: float) -> float:
        return float(np.sign(w) * np.sqrt(max(w * w - low, 0) / (1 - low) * (1 - 1 / high) / (1 - w * w / high)))

    kept = sorted(shape.transmission_zeros)[:-1]
    return Characteristic(shape.epsilon, tuple(map(moved, shape.reflection_zeros)), tuple(map(moved, kept)))


def elliptic(order: int, epsilon: float, stop_edge: float) -> Characteristic:
    """Cauer's response with its stop band from `stop_edge`, for a ladder between equal loads."""
    from scipy.special import ellipj, ellipk

    def zeros_for(edge: float) -> Array:
        m = 1 / edge**2
        return ellipj(np.arange(1 - order, order, 2) * ellipk(m) / order, m)[0]

    if stop_edge <= 1:
        raise InputError("spec.stopband: an elliptic filter's stop band must begin outside its pass band")
    edge = stop_edge
    if order % 2 == 0:  # case c moves the edge outwards; find the one that lands on the demand
        low = 1 + 1e-9
        high = stop_edge
        for _ in range(60):
            edge = (low + high) / 2
            least = np.abs(zeros_for(edge)).min() ** 2
            lands = np.sqrt((edge**2 - least) / (1 - least) * (1 - least / edge**2) / (1 - least))
            low, high = (edge, high) if lands < stop_edge else (low, edge)
    zeros = zeros_for(edge)
    return matched_at_zero(
        Characteristic(epsilon, tuple(zeros.tolist()), tuple((edge / zeros[zeros > 1e-12]).tolist()))
    )
