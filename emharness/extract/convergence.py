"""One value and its error bar from a sequence of three meshes.

The mesher's errors fall as the square of the cell size, except at corners and slanted edges, where they fall more
slowly, and whole numbers of cells add scatter. So the order is not estimated from three points: the limit is taken for
order 2, and the bar is sized to reach the limit for orders 1.3 to 2.5. scripts/study measures how well that holds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """A value, its mesh error, and whether the sequence converged regularly."""

    value: float
    error: float
    regular: bool


def estimate(resolutions: Sequence[float], values: Sequence[float], extrapolate: bool = True) -> Estimate:
    """Richardson extrapolation where the steps shrink as they should; else the finest value, with a wider bar."""
    size, v = 1 / np.array(resolutions), np.array(values)
    steps, expected = np.diff(v), np.diff(size**2)
    slope, limit = np.polyfit(size**2, v, 1, w=1 / size)
    scatter = float(np.abs(v - limit - slope * size**2).max())
    regular = bool(steps[0] * steps[1] > 0 and 1 / 2 < (steps[1] / expected[1]) / (steps[0] / expected[0]) < 2)
    if regular and extrapolate:
        return Estimate(float(limit), float(abs(limit - v[-1]) + 2 * scatter), True)
    return Estimate(float(v[-1]), float(max(1.5 * np.ptp(v), 2 * abs(limit - v[-1]))), regular)
