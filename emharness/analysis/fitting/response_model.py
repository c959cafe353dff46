"""A layout's response as a function of its parameters, from a few simulations and no circuit.

S itself is far from linear in a dimension, because resonances move. So each response is first moved along the
frequency axis until it lies best on a reference, and is then split into a numerator and a denominator. The shift and
those two are nearly linear, and they are the `Coordinates` that are interpolated.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from emharness.analysis.fitting import rational
from emharness.core.constants import Array

_MOST_POLES = 16
_EXTRA_ZEROS = 3  # which stand for the delay of lines
_CLOSE = 1.5e-3  # the rms error in S at which a fit has poles enough
_COST_OF_A_POLE = 1.3  # the factor by which one more pole must lower the residual
_REGULARISATION = 2e-3  # draws a denominator towards the reference's, where the response leaves it open
_SHIFTS = np.linspace(-0.25, 0.25, 251)  # logarithms of the factor on the frequency axis that are tried first
_SHIFT_PENALTY, _SHIFT_TOLERANCE = 1e-4, 1e-7  # the first keeps a response without features where it is
_NEAREST_SQUARED = 0.1  # squared tuning steps, within which a point counts no more for being nearer
_LEAST_SINGULAR = 1e-6  # of the largest; in a direction that is spanned less, the derivative is left at zero


def _at(f: Array, values: Array, where: Array) -> Array:
    """Values (frequency, column) at other frequencies, by Lagrange's cubic; constant beyond the ends."""
    where = np.clip(where, f[0], f[-1])
    rows = np.clip(np.searchsorted(f, where) - 2, 0, len(f) - 4)[:, None] + np.arange(4)
    spans = f[rows][:, :, None] - f[rows][:, None, :] + np.eye(4)
    weights = np.where(np.eye(4, dtype=bool), 1, (where[:, None] - f[rows])[:, None, :] / spans).prod(axis=2)
    return np.einsum("fn,fnc->fc", weights, values[rows])


@dataclass(frozen=True)
class Coordinates:
    """Turns responses on the frequencies f into vectors that are nearly linear in the parameters, and back.

    `reference` is S (frequencies, ports, ports) of the response that the others are laid on. It has so many `poles`,
    and `denominator` has the values of their polynomial at f.
    """

    f: Array
    reference: Array
    poles: int
    denominator: Array

    @classmethod
    def about(cls, f: Array, s: Array) -> "Coordinates":
        """Those in which a response like s needs the fewest poles."""
        x = cls._scaled(f)
        data = s.reshape(len(f), -1)
        fits = []
        for poles in range(1, _MOST_POLES + 1):
            fits.append(rational.fit(x[::2], data[::2], poles + _EXTRA_ZEROS, poles))
            if fits[-1].residual < _CLOSE:
                break
        best = min(fits, key=lambda fit: fit.residual * _COST_OF_A_POLE ** len(fit.denominator))
        return cls(f, s, len(best.denominator) - 1, chebyshev.chebval(x, best.denominator))

    @staticmethod
    def _scaled(f: Array) -> Array:
        return (2 * f - f[0] - f[-1]) / (f[-1] - f[0])

    def _shift(self, data: Array) -> float:
        """The logarithm of the factor by which a response's features lie above those of the reference."""
        from scipy.optimize import minimize_scalar

        size = np.abs(data).T
        wanted = np.abs(self.reference.reshape(data.shape)).T

        def residual(shift: float) -> float:
            moved = np.array([np.interp(self.f * np.exp(shift), self.f, column) for column in size])
            return float(np.mean((moved - wanted) ** 2)) + _SHIFT_PENALTY * shift**2

        best = min(_SHIFTS, key=residual)
        step = _SHIFTS[1] - _SHIFTS[0]
        return float(
            minimize_scalar(
                residual, bounds=(best - step, best + step), method="bounded", options={"xatol": _SHIFT_TOLERANCE}
            ).x
        )

    def of(self, s: Array) -> Array:
        """A response's vector: its shift, and then its denominator and numerators at each frequency."""
        data = s.reshape(len(self.f), -1)
        shift = self._shift(data)
        # Where the shifted response has left the sweep, it is taken to be like the reference.
        there = self.f * np.exp(shift)
        known = (there >= self.f[0]) & (there <= self.f[-1])
        moved = _at(self.f, data, there)
        x = self._scaled(self.f)[known]
        degrees = (self.poles + _EXTRA_ZEROS, self.poles)
        own = rational.denominator_near(x, moved[known], *degrees, self.denominator[known], _REGULARISATION)
        denominator = np.interp(self.f, self.f[known], own)
        moved[~known] = self.reference.reshape(data.shape)[~known]
        return np.append(shift, np.column_stack([denominator, moved * denominator[:, None]]))

    def response(self, vector: Array, f: Array) -> Array:
        """The S-parameters at any frequencies for which a vector stands."""
        parts = _at(self.f, vector[1:].reshape(len(self.f), -1), f * np.exp(-vector[0].real))
        return (parts[:, 1:] / parts[:, :1]).reshape(len(f), *self.reference.shape[1:])


def slopes(offsets: Array, changes: Array) -> Array:
    """The derivatives (parameter, coordinate) that best give these changes at these offsets from one point.

    A linear model's error grows with the square of the distance, so near points count far more.
    """
    weight = 1 / (np.sum(offsets**2, axis=1) + _NEAREST_SQUARED)[:, None]
    return np.linalg.pinv(offsets * weight, _LEAST_SINGULAR) @ (changes * weight)
