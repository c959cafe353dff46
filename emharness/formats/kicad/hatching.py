"""The hatchings with which KiCad 10 fills a drawn shape. They are laid out from the board's origin."""

import math

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness.formats import artwork

PATTERNS = ("hatch", "reverse_hatch", "cross_hatch")
_PITCH = 10  # line widths
_MOST_LINES = 100  # across the shape's longer side; beyond that the pitch grows


def _multiples(pitch: float, low: float, high: float) -> list[float]:
    """The multiples of a pitch from just under one value to just over another."""
    return list(pitch * np.arange(math.floor(low / pitch) - 1, math.ceil(high / pitch) + 1))


def _grid(area: BaseGeometry, pitch: float, width: float) -> BaseGeometry:
    """The area less a lattice of square holes that stand on their corners."""
    x0, y0, x1, y1 = affinity.rotate(area, 45, (0, 0)).bounds
    columns = [shapely.box(x - width, y0, x, y1) for x in _multiples(pitch, x0, x1)]
    rows = [shapely.box(x0, y - width, x1, y) for y in _multiples(pitch, y0, y1)]
    return area.intersection(affinity.rotate(shapely.union_all(columns + rows), -45, (0, 0)))


def _lines(area: BaseGeometry, pitch: float, width: float, slope: int) -> BaseGeometry:
    """Lines of this slope with round ends, which cross the y axis at multiples of the pitch."""
    x0, y0, x1, y1 = area.bounds
    intercepts = [y - slope * x for x in (x0, x1) for y in (y0, y1)]
    heights = _multiples(pitch, min(intercepts), max(intercepts))
    lines = shapely.MultiLineString([[(x, height + slope * x) for x in (x0, x1)] for height in heights])
    return lines.intersection(area).buffer(width / 2, artwork.quarter_chords(width / 2))


def hatch(area: BaseGeometry, pattern: str, width: float) -> BaseGeometry:
    """The hatching of an area, in lines of this width."""
    if area.is_empty:
        return area
    x0, y0, x1, y1 = area.bounds
    longer_side = max(x1 - x0, y1 - y0)
    pitch = _PITCH * width
    if longer_side // pitch > _MOST_LINES:
        pitch = longer_side / _MOST_LINES
    if pattern == "cross_hatch":
        return _grid(area, pitch, width)
    return _lines(area, pitch, width, -1 if pattern == "hatch" else 1)
