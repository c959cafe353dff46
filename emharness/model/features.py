"""The finest strip and the finest gap of some copper, as a board house wants to know them."""

from collections.abc import Callable

import numpy as np
from shapely.geometry.base import BaseGeometry

from emharness.model.layout import pieces

_FINEST, _COARSEST = 1e-6, 5e-3  # metres between which a feature is sought; anything wider is no concern
_HALVINGS = 14  # of the octave in which it is found, which leaves less than a ten-thousandth
_LEAST_AREA = 0.25  # in squares of the feature's size; a smaller change is only the tip of a corner


def _offset_and_back(copper: BaseGeometry, distance: float) -> BaseGeometry:
    with np.errstate(divide="ignore", invalid="ignore"):  # GEOS divides by zero where it mitres parallel edges
        return copper.buffer(distance, join_style="mitre").buffer(-distance, join_style="mitre")


def _least_size(lost: Callable[[float], BaseGeometry]) -> float | None:
    """The least size at which something is lost, by bisection."""

    def loses(size: float) -> bool:
        return any(piece.area > _LEAST_AREA * size**2 and piece.buffer(-size / 100) for piece in pieces(lost(size)))

    low = _FINEST
    while not loses(2 * low):
        low *= 2
        if low > _COARSEST:
            return None
    high = 2 * low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if loses(middle) else (middle, high)
    return high


def finest_strip(copper: BaseGeometry) -> float | None:
    """The width in metres of the narrowest copper; None if all is wide."""
    return _least_size(lambda size: copper.difference(_offset_and_back(copper, -size / 2)))


def finest_gap(copper: BaseGeometry) -> float | None:
    """The width in metres of the narrowest gap; None if there is no narrow one."""
    return _least_size(lambda size: _offset_and_back(copper, size / 2).difference(copper))
