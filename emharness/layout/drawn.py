"""From a `[layout]` table to a layout."""

from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.design.drawing import Drawing
from emharness.errors import InputError
from emharness.layout import healing, readers
from emharness.layout.model import Box, Layout, Part, Point, Via, merge, mm, pieces, port_on_edge


def _ordered(rect: Box, label: str) -> Box:
    (x0, x1), (y0, y1) = sorted(rect[::2]), sorted(rect[1::2])
    if x0 == x1 or y0 == y1:
        raise InputError(f"{label} = {mm(rect)} has no area; it is x0, y0, x1, y1")
    return x0, y0, x1, y1


def _polygon(points: tuple[Point, ...], label: str) -> BaseGeometry:
    shape = shapely.Polygon(points)
    if shape.is_valid and shape.area:
        return shape
    mended = merge(pieces(shapely.make_valid(shape, method="structure")))
    if len(pieces(mended)) == 1 and shape.area and abs(mended.area / shape.area - 1) < 1e-6:
        return mended  # a keyhole: an outline that runs in to a hole and back along the same cut
    where = shapely.is_valid_reason(shape).partition("[")[2].rstrip("]").split()
    place = f" at {mm(map(float, where))}" if where else ""
    raise InputError(f"{label} crosses itself or has no area{place}; list its corners in order around it")


def build(drawing: Drawing) -> Layout:
    """The copper, with each port found on its edge."""
    shapes = [shapely.box(*_ordered(rect, f"layout.rects[{n}]")) for n, rect in enumerate(drawing.rects)]
    shapes += [_polygon(points, f"layout.polygons[{n}]") for n, points in enumerate(drawing.polygons)]
    vias, notes = [Via((via.x, via.y), via.d) for via in drawing.vias], list[str]()
    window = shapely.box(*_ordered(drawing.crop, "layout.crop")) if drawing.crop else None
    holes = readers.holes(Path(drawing.drill), drawing.drill_origin) if drawing.drill else []
    if drawing.file:
        imported, marked, notes = readers.copper(Path(drawing.file), drawing.layer, drawing.units)
        cleaned, mended = healing.heal(imported.intersection(window) if window else imported, drawing.etch_tolerance)
        shapes, holes, notes = shapes + pieces(cleaned), holes + marked, notes + mended
    copper = merge(shapes)
    for n, points in enumerate(drawing.holes):
        copper = copper.difference(_polygon(points, f"layout.holes[{n}]"))
    if window:
        copper = merge(pieces(copper.intersection(window)))
    if not pieces(copper):
        raise InputError("layout holds no copper; give rects, polygons or a file, and a crop that overlaps them")
    inside = [hole for hole in holes if not window or window.contains(shapely.Point(hole.at))]
    plated = [hole for hole in inside if copper.distance(shapely.Point(hole.at)) < hole.d / 2]
    if drawing.drill and holes and not plated:
        raise InputError(f"layout.drill: none of its {len(holes)} holes meets the copper; check drill_origin and crop")
    notes += [f"left out {len(inside) - len(plated)} drilled holes that meet no copper"] * (len(inside) > len(plated))
    vias += plated
    reach = drawing.etch_tolerance if drawing.file else 2e-6
    ports = [port_on_edge(copper, (p.x, p.y), p.z0, f"layout.ports[{n}]", reach) for n, p in enumerate(drawing.ports)]
    parts = [
        Part(_ordered(p.rect, f"layout.lumped[{n}].rect"), "xy".index(p.along), p.r, p.c, p.l)
        for n, p in enumerate(drawing.lumped)
    ]
    return Layout(copper, tuple(ports), tuple(vias), tuple(parts), notes=tuple(notes))
