"""Responses as ratios of polynomials with one denominator, by the iteration of Sanathanan and Koerner (1963)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from emharness.core.constants import Array

_LEAST_DENOMINATOR = 1e-12  # of its largest value, so that a root on the axis does not get an infinite weight


class Ratio(NamedTuple):
    """A fitted ratio, and the root mean square of its `residual`.

    The coefficients are of Chebyshev series in x over its largest magnitude, with a column for each numerator.
    """

    numerators: Array
    denominator: Array
    residual: float


def _basis(x: Array, degree: int) -> Array:
    """The Chebyshev polynomials up to a degree, at the places x: (samples, degree + 1)."""
    return chebyshev.chebvander(x / np.abs(x).max(), degree)


def _unexplained(data: Array, numerator_basis: Array, denominator_basis: Array, weight: Array) -> Array:
    """The matrix that takes a denominator's coefficients to weight (data D - N), with the best N for each channel.

    Its shape is (channels x samples, coefficients).
    """
    orthonormal, _ = np.linalg.qr(numerator_basis * weight[:, None])
    products = data.T[:, :, None] * denominator_basis * weight[:, None]
    explained = orthonormal @ (orthonormal.conj().T @ products)
    return (products - explained).reshape(-1, denominator_basis.shape[1])


def fit(x: Array, data: Array, zeros: int, poles: int, rounds: int = 4, importance: Array | float = 1.0) -> Ratio:
    """The ratio of these degrees that lies nearest to the data.

        data(x) = N(x) / D(x)

    Each round minimises |data D - N| / |D of the round before|, which is linear in N and D. SciPy's AAA would
    take one channel and choose its own degree, and here all channels share their poles, whose number is known.

    Parameters
    ----------
    x : real, (samples,)
    data : complex, (samples, channels)
    zeros, poles : the degrees of each N and of D
    importance : real, (samples,); a further weight on each sample's error
    """
    numerator_basis = _basis(x, zeros)
    denominator_basis = _basis(x, poles)
    weight = importance * np.ones(len(x))
    for _ in range(rounds):
        # The weighted denominator is held to a norm of 1, which keeps noise from pulling its roots onto the axis.
        orthonormal, triangle = np.linalg.qr(denominator_basis * weight[:, None])
        unexplained = _unexplained(data, numerator_basis, orthonormal / weight[:, None], weight)
        _, _, right_vectors = np.linalg.svd(unexplained, full_matrices=False)
        denominator = np.linalg.solve(triangle, right_vectors[-1].conj())
        values = denominator_basis @ denominator
        weight = importance / np.maximum(np.abs(values), _LEAST_DENOMINATOR * np.abs(values).max())
    rows = np.broadcast_to(importance, len(x))[:, None]
    numerators = np.linalg.lstsq(rows * numerator_basis / values[:, None], rows * data, rcond=None)[0]
    errors = numerator_basis @ numerators / values[:, None] - data
    return Ratio(numerators, denominator, float(np.sqrt(np.mean(np.abs(errors) ** 2))))
