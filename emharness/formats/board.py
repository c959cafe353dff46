"""A whole board as its files describe it: the copper layers, the stack-up, the masks, the holes and the parts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats.artwork import Artwork, Hole
from emharness.formats.notes import Notes
from emharness.model.layout import Point, pieces


class Sheet(NamedTuple):
    """One layer of the stack-up, `thickness` millimetres thick. What the file does not state is None."""

    kind: Literal["copper", "dielectric", "mask"]
    thickness: float | None
    er: float | None = None
    tand: float | None = None
    name: str = ""


class CopperLayer(NamedTuple):
    """A copper layer, which is drawn only if it is asked for.

    `unfilled` are the zones that were never filled, by net. A layer `is_missing` if no file holds it.
    """

    name: str
    draw: Callable[[], Artwork]
    unfilled: tuple[tuple[str, BaseGeometry], ...] = ()
    is_missing: bool = False


class Placement(NamedTuple):
    """Where a part sits, by a placement file. If its unit or origin is in doubt, it has several `places`."""

    places: tuple[Point, ...]
    angle: float | None
    is_on_top: bool


@dataclass
class Board:
    """Everything is listed from the top down. `openings` and `paste` draw those layers of the top and of the bottom,
    where the files have them. `values` and `placements` go by each part's reference, such as "R1".
    """

    layers: list[CopperLayer]
    stack: list[Sheet] = field(default_factory=list)
    finish: str = ""
    openings: list[Callable[[], Artwork] | None] = field(default_factory=lambda: [None, None])
    paste: list[Callable[[], Artwork] | None] = field(default_factory=lambda: [None, None])
    outline: BaseGeometry | None = None
    holes: list[Hole] = field(default_factory=list)
    values: dict[str, str] = field(default_factory=dict)
    placements: dict[str, Placement] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    y_down: bool = False


def stated(value: Any) -> float | None:
    """A number of a stack-up, which files give as a number, as text, or not at all."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def enclosed(strokes: BaseGeometry) -> BaseGeometry | None:
    """The board inside the strokes of its outline, up to their middle; None if they do not close."""
    rings = [piece for piece in pieces(strokes) if piece.interiors]
    if not rings:
        return None
    ring = max(rings, key=lambda piece: shapely.Polygon(piece.exterior).area)
    inside = max(map(shapely.Polygon, ring.interiors), key=lambda hole: hole.area)
    return inside.buffer(inside.exterior.distance(ring.exterior) / 2, join_style="mitre")
