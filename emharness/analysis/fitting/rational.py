"""Responses as ratios of polynomials with one denominator, by the iteration of Sanathanan and Koerner (1963)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from emharness.core.constants import Array


class Ratio(NamedTuple):
    """Chebyshev coefficients in x over its largest magnitude, a column for each numerator; and the rms error."""

    numerators: Array
    denominator: Array
    misfit: float


def _left_over(data: Array, above: Array, below: Array, weight: Array) -> Array:
    """What no numerator can make of data times each column of `below`, for all channels one under the other."""
    q, _ = np.linalg.qr(above * weight[:, None])
    rows = data.T[:, :, None] * below * weight[:, None]
    return (rows - q @ (q.conj().T @ rows)).reshape(-1, below.shape[1])


def fit(x: Array, data: Array, zeros: int, poles: int, rounds: int = 4) -> Ratio:
    """The ratio of these degrees that lies nearest to data (sample, channel) at the real places x."""
    above, below = (chebyshev.chebvander(x / np.abs(x).max(), degree) for degree in (zeros, poles))
    weight = np.ones(len(x))
    for _ in range(rounds):
        # The weighted denominator is held to a norm of 1, which keeps noise from pulling its roots onto the axis.
        basis, back = np.linalg.qr(below * weight[:, None])
        null = np.linalg.svd(_left_over(data, above, basis / weight[:, None], weight), full_matrices=False)[2][-1]
        denominator = np.linalg.solve(back, null.conj())
        values = below @ denominator
        weight = 1 / np.maximum(np.abs(values), 1e-12 * np.abs(values).max())
    numerators = np.linalg.lstsq(above / values[:, None], data, rcond=None)[0]
    return Ratio(
        numerators, denominator, float(np.sqrt(np.mean(np.abs(above @ numerators / values[:, None] - data) ** 2)))
    )


def denominator_near(x: Array, data: Array, zeros: int, poles: int, reference: Array, pull: float) -> Array:
    """The values at x of data's denominator, over those of a `reference` one. Their mean is 1.

    What the data leave open is drawn towards the reference by `pull`, so like responses get like denominators.
    """
    above, below = (chebyshev.chebvander(x / np.abs(x).max(), degree) for degree in (zeros, poles))
    basis = np.linalg.qr(below / reference[:, None])[0]
    ratio = np.ones(len(x), complex)
    for _ in range(3):
        weight = 1 / np.maximum(np.abs(ratio), 0.05)
        rows = _left_over(data, above / reference[:, None], basis, weight)
        target = np.concatenate([np.zeros(len(rows)), np.full(len(x), pull), [1e3]])
        ratio = (
            basis @ np.linalg.lstsq(np.vstack([rows, pull * basis, 1e3 * basis.mean(axis=0)]), target, rcond=None)[0]
        )
    return ratio
