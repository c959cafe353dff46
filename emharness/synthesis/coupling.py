"""Generalised Chebyshev responses and their N+2 coupling matrices (Cameron, 1999 and 2003).

Rows run from the source through the resonators to the load. With A = M + diag(-j, w, ..., w, -j), S11 is
1 + 2j inv(A)[S, S] and S21 is -2j inv(A)[L, S], at the prototype frequency w.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import InputError

_FLIP = np.array([[1, -1], [-1, 1]])
_NO_COUPLING = 1e-14  # an entry under which there is nothing to rotate away
_BESIDE_ZERO, _DEEPEST = 1e-300, 1e12  # these keep the characteristic function finite on a transmission zero


def ports_of(s: Array) -> Array:
    """The source's and the load's entries of inv(A), from S."""
    return (s - np.eye(2)) * _FLIP / 2j


def inverse(matrix: Array, omega: Array) -> Array:
    """inv(A) at each frequency. A resonator's loss is a negative imaginary part on the diagonal."""
    diagonal = np.repeat(np.asarray(omega, complex)[:, None], len(matrix), axis=1)
    diagonal[:, [0, -1]] = -1j
    return np.linalg.inv(matrix + diagonal[:, :, None] * np.eye(len(matrix)))


def scattering(matrix: Array, omega: Array) -> Array:
    """S-parameters (frequency, 2, 2) of a coupling matrix."""
    return np.eye(2) + 2j * _FLIP * inverse(matrix, omega)[:, [0, -1]][:, :, [0, -1]]


def from_poles(poles: Array, residues: Array, direct: float = 0.0) -> Array:
    """A matrix whose `ports_of` has these poles and 2 by 2 residues; `direct` couples the source to the load.

    The matrix is complex and full, but symmetric. `folded` rotates it into a filter's.
    """
    ends = np.array([[-1j, direct], [direct, -1j]])
    stronger = np.argmax(np.abs(residues[:, [0, 1], [0, 1]]), axis=1)
    rows = residues[np.arange(len(poles)), stronger]
    coupled = rows / np.sqrt(rows[np.arange(len(poles)), stronger])[:, None] @ ends
    matrix = np.zeros((len(poles) + 2,) * 2, complex)
    matrix[1:-1, 1:-1] = coupled @ np.linalg.solve(ends, coupled.T) - np.diag(poles)
    matrix[1:-1, [0, -1]] = coupled
    matrix[[0, -1], 1:-1] = coupled.T
    matrix[0, -1] = matrix[-1, 0] = direct
    return matrix


def folded(matrix: Array) -> Array:
    """The same filter in the folded form, by rotations that clear rows and columns in turn from the outside in."""
    m = matrix.astype(complex)
    last = len(matrix) - 1

    def clear(line: int, index: int, into: int) -> None:
        size = np.sqrt(m[line, into] ** 2 + m[line, index] ** 2)
        if abs(size) > _NO_COUPLING:
            turn = np.array([[m[line, into], m[line, index]], [-m[line, index], m[line, into]]]) / size
            m[[into, index]] = turn @ m[[into, index]]
            m[:, [into, index]] = m[:, [into, index]] @ turn.T

    for ring in range(last // 2):
        for index in range(last - ring - 1, ring + 1, -1):
            clear(ring, index, index - 1)
        for index in range(ring + 2, last - ring - 1):
            clear(last - ring, index, index + 1)
    return with_positive_main_line(m)


def with_positive_main_line(matrix: Array) -> Array:
    """The same filter, with every coupling from one resonator to the next positive. S21 may change its sign."""
    signs = np.cumprod(np.append(1, np.where(np.diag(matrix, 1).real < 0, -1, 1)))
    return matrix * np.outer(signs, signs)


def folded_entries(order: int, zeros: int) -> list[tuple[int, int]]:
    """The entries (row, column), on and over the diagonal, that a folded filter with this many finite zeros has."""
    pairs = ((i, j) for i in range(order + 2) for j in range(i, order + 2))
    return [
        (i, j)
        for i, j in pairs
        if (i == j and 1 <= i <= order) or j == i + 1 or (i + j in (order + 1, order + 2) and 0 < j - i - 1 <= zeros)
    ]


@dataclass(frozen=True)
class Chebyshev:
    """An equal-ripple response with transmission zeros anywhere outside -1 to 1. `epsilon` is |S11/S21| at 1."""

    epsilon: float
    reflection_zeros: tuple[float, ...]
    transmission_zeros: tuple[float, ...]

    @classmethod
    def of(cls, order: int, epsilon: float, zeros: Iterable[float]) -> "Chebyshev":
        """The response of this order with these finite zeros."""
        from scipy.optimize import brentq

        finite = tuple(float(zero) for zero in zeros)
        if len(finite) > order or any(abs(zero) <= 1 for zero in finite):
            raise InputError(
                f"transmission zeros must lie outside the pass band, and order {order} has at most {order}"
            )
        inverses = np.append(1 / np.array(finite), np.zeros(order - len(finite)))

        def angle(w: float, wanted: float) -> float:
            return float(np.arccos(np.clip((w - inverses) / (1 - w * inverses), -1, 1)).sum() - wanted)

        matches = (brentq(angle, -1, 1, ((k + 0.5) * np.pi,), xtol=1e-15) for k in range(order))
        return cls(epsilon, tuple(sorted(matches)), finite)

    def _shape(self, omega: Array) -> Array:
        w = np.asarray(omega, float)[..., None]
        return np.prod(w - self.reflection_zeros, axis=-1) / np.prod(
            w - self.transmission_zeros + _BESIDE_ZERO, axis=-1
        )

    def __call__(self, omega: Array) -> Array:
        """The characteristic function, whose magnitude is |S11/S21|."""
        return np.clip(self.epsilon * self._shape(omega) / self._shape(np.array(1.0)), -_DEEPEST, _DEEPEST)

    def matrix(self) -> Array:
        """The folded coupling matrix, from the residues of S11 = -F / E and S21 = -j P / E.

        F has the reflection zeros and P the transmission zeros. The roots of E are those of F - j P, each mirrored into
        the upper half plane.
        """
        f = np.poly(self.reflection_zeros)
        p = np.atleast_1d(np.poly(self.transmission_zeros))
        p = p * abs(self._shape(np.array(1.0))) / self.epsilon
        # With as many zeros as poles, some power passes even at infinity, and F and P share the rest.
        leak = p[0] if len(p) == len(f) else 0.0
        f, p = f / np.hypot(1, leak), p / np.hypot(1, leak)
        roots = np.roots(np.polysub(f, 1j * p))
        poles = roots.real + 1j * np.abs(roots.imag)
        slopes = np.polyval(np.polyder(np.poly(poles)), poles)
        s11 = -np.polyval(f, poles)
        s21 = -1j * np.polyval(p, poles)
        s22 = -np.polyval(f, poles)
        residues = np.array([[s11, s21], [s21, s22]]).transpose(2, 0, 1) / slopes[:, None, None] * _FLIP / 2j
        return folded(from_poles(poles, residues, (np.hypot(1, leak) - 1) / leak if leak else 0.0)).real


def transmission_zeros(matrix: Array, count: int) -> Array:
    """The `count` zeros of S21 that lie nearest to the band, as complex prototype frequencies."""
    from scipy.linalg import eigvals

    frequency = np.diag([0.0, *np.ones(len(matrix) - 2), 0.0])
    zeros = eigvals(matrix[1:, :-1], -frequency[1:, :-1])
    nearest = sorted(zeros[np.isfinite(zeros)], key=abs)[:count]
    return np.sort_complex(np.array(nearest, complex))
