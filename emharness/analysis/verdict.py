"""The one rule by which a value with an error bar is held to a limit."""

import math
from collections.abc import Iterable

VERDICTS = ("missed", "inconclusive", "met")  # the gravest first


def verdict(margin: float, error_bar: float) -> str:
    """Whether a value lies inside its limit by its whole error bar ("met"), outside it by more ("missed"), or neither.

    `margin` is the distance from the value to the nearest limit, and is negative outside. What is no number is missed.
    """
    if not (math.isfinite(margin) and math.isfinite(error_bar)):
        return "missed"
    if margin >= error_bar:
        return "met"
    return "missed" if margin < -error_bar else "inconclusive"


def gravest(verdicts: Iterable[str]) -> str:
    """The verdict on several limits together."""
    return min(verdicts, key=VERDICTS.index)
