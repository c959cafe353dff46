"""The zero of a function between two bounds."""

from collections.abc import Callable


def find_root(function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-9) -> float | None:
    """The zero, to this share of the range; None if the function has the same sign at both bounds."""
    from scipy.optimize import brentq

    if function(low) * function(high) > 0:
        return None
    return float(brentq(function, low, high, xtol=tolerance * abs(high - low)))
