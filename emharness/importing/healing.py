"""Tidying imported copper, so that what no etcher could make does not drive the mesh."""

from collections.abc import Sequence

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats.artwork import Hole
from emharness.formats.notes import Notes
from emharness.model.layout import TOUCH, Box, merge, mm, pieces

_STRAY = 3e-7  # a vertex this close to the line through its neighbours adds nothing
_PAD_REACH = 2.0  # the pad of a hole ends within this many of its diameters from its centre


def _changes(before: BaseGeometry, after: BaseGeometry, size: float, what: str) -> list[str]:
    changed = pieces(after.difference(before))
    spots = [piece for piece in changed if not piece.buffer(-2e-8).is_empty and piece.length > 4 * size]
    places = ", ".join(mm(piece.representative_point().coords[0]) for piece in spots[:5]) + (
        " and more" if len(spots) > 5 else ""
    )
    return [f"{what} under {size * 1e6:g} um: {len(spots)}, at {places}"] if spots else []


def heal(copper: BaseGeometry, etch_tolerance: float) -> tuple[BaseGeometry, Notes]:
    """Close hairline gaps, remove slivers and drop needless vertices; and say what was done."""
    size = etch_tolerance / 5
    copper = shapely.union_all(pieces(copper))

    def offset(shape: BaseGeometry, distance: float) -> BaseGeometry:
        return shape.buffer(distance, join_style="mitre", mitre_limit=20)

    closed = shapely.union(copper, offset(offset(copper, size / 2), -size / 2))
    opened = shapely.intersection(closed, offset(offset(closed, -size / 2), size / 2))
    notes = Notes(
        _changes(copper, closed, size, "closed hairline gaps"), _changes(opened, closed, size, "removed slivers")
    )
    return merge(pieces(shapely.simplify(merge(pieces(opened)), _STRAY))), notes


def _is_outside(hole: Hole, window: Box) -> bool:
    x, y = hole.at
    x0, y0, x1, y1 = window
    return not (x0 <= x <= x1 and y0 <= y <= y1)


def crop(copper: BaseGeometry, window: Box, etch_tolerance: float, holes: Sequence[Hole]) -> tuple[BaseGeometry, Notes]:
    """The copper inside a window, and notes.

    A window that grazes a pad or a pour leaves a sliver that the board does not have, and that would set the time
    step. So copper against the window's edge that is thinner than twice the etch tolerance is left out. So is
    the rim of a pad whose hole lies outside the window: on the board it is grounded, and here it would float.
    """
    frame = shapely.box(*window)
    inside = merge(pieces(copper.intersection(frame)))
    border = frame.difference(frame.buffer(-2 * etch_tolerance, join_style="mitre"))
    body = inside.buffer(-etch_tolerance, join_style="mitre").buffer(etch_tolerance + TOUCH, join_style="mitre")
    slivers = [
        piece
        for piece in pieces(inside.difference(body))
        if border.buffer(TOUCH).covers(piece)
        and piece.intersection(frame.exterior.buffer(TOUCH)).length > 4 * etch_tolerance
    ]
    slivers += [piece for piece in pieces(inside) if border.buffer(TOUCH).covers(piece)]
    cut_off = [shapely.Point(hole.at).buffer(_PAD_REACH * hole.diameter) for hole in holes if _is_outside(hole, window)]
    pads = shapely.STRtree(cut_off)
    slivers += [
        piece
        for piece in pieces(inside)
        if piece.distance(frame.exterior) < TOUCH and len(pads.query(piece, "covered_by"))
    ]
    if not slivers:
        return inside, Notes()
    removed = shapely.union_all(slivers).buffer(2 * TOUCH, join_style="mitre")
    place = mm(slivers[0].representative_point().coords[0])
    note = f"left out {len(pieces(removed))} slivers that the crop made; the first is at {place}"
    return merge(pieces(inside.difference(removed))), Notes(routine=[note])
