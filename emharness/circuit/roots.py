"""A bracketing root finder. SciPy's takes longer to import than a small simulation takes to run."""

from collections.abc import Callable


def find_root(function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-9) -> float | None:
    """The zero between `low` and `high` by the Illinois method, or None when they do not bracket one."""
    f_low, f_high = function(low), function(high)
    if f_low * f_high > 0:
        return None
    span = abs(high - low)
    for _ in range(200):
        if f_high == 0 or abs(high - low) < tolerance * span:
            break
        middle = high - f_high * (high - low) / (f_high - f_low)
        f_middle = function(middle)
        if f_middle * f_high < 0:
            low, f_low = high, f_high
        else:
            f_low /= 2
        high, f_high = middle, f_middle
    return high
