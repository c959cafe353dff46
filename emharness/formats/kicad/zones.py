"""The fillings of zones, and the outlines of those that were saved without one."""

from functools import reduce

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats.kicad import shapes
from emharness.formats.kicad.contents import BoardObject, Contents, reading
from emharness.formats.kicad.syntax import MM, Item

_NEVER_STROKED = 20250210  # from this format on, a filling is never drawn with a pen
_ROOM = 0.5 * MM  # half the width of a free area that a filling, with its clearances, would surely have reached


def filling(board: Contents, zone: Item, layer: str) -> BaseGeometry:
    """A zone's copper on a layer. Up to version 5 it is drawn with a pen of the zone's least thickness."""
    parts = [part for part in zone.all("filled_polygon") if part.word("layer") in ("", layer)]
    area = shapely.union_all([shapes.polygon(part) for part in parts])
    is_stroked = zone.word("filled_areas_thickness") != "no" and board.version < _NEVER_STROKED
    return shapes.grown(area, zone.length("min_thickness") / 2) if is_stroked else area


def _outline(zone: Item) -> BaseGeometry:
    """Further polygons are holes in the first."""
    with reading(zone):
        return reduce(shapely.symmetric_difference, map(shapes.polygon, zone.all("polygon")), shapely.Polygon())


def _takes_room(other: BoardObject, zone: BoardObject) -> bool:
    """Whether another zone keeps this one's copper out: as a keep-out, or by its higher priority."""
    if keep_out := other.item.get("keepout"):
        return keep_out.word("copperpour") == "not_allowed"
    with reading(other.item):
        return other.item.ratio("priority") > zone.item.ratio("priority")


def _was_emptied(board: Contents, zone: BoardObject, layer: str, room: BaseGeometry) -> bool:
    """Whether a zone is rightly without copper. Scripts mark a zone as filled too, so the mark alone is not enough.

    KiCad leaves a zone empty that has no room, and removes a filling that nothing of its net is joined to.
    """
    if "yes" not in zone.item.get("fill").words:
        return False
    own = [found for found in board.on(layer) if found.kind in ("via", "pad") and found.net == zone.net]
    is_joined = any(shapely.intersects_xy(room, found.at.real, found.at.imag) for found in own)
    return not is_joined or room.buffer(-_ROOM).is_empty


def unfilled(board: Contents, layer: str) -> tuple[tuple[str, BaseGeometry], ...]:
    """The net of each zone that was never filled, and the room that it would fill."""
    zones = [found for found in board.on(layer) if found.kind == "zone"]
    found = []
    for zone in zones:
        if zone.item.get("keepout", "filled_polygon"):
            continue
        taken = shapely.union_all([_outline(other.item) for other in zones if _takes_room(other, zone)])
        room = _outline(zone.item).difference(taken)
        if room.area and not _was_emptied(board, zone, layer, room):
            found.append((zone.net, room))
    return tuple(found)
