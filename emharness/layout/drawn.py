"""From a `[layout]` table to a layout."""

from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from emharness import limits
from emharness.design.drawing import Drawing
from emharness.errors import InputError
from emharness.layout import checks, drilling, healing, lumped
from emharness.layout.formats import readers
from emharness.layout.formats.artwork import Artwork
from emharness.layout.model import Layout, Point, Via, merge, mm, ordered_box, pieces, port_on_edge

_TYPED_REACH = 2e-6  # how far a port may lie from its edge, where the copper is typed in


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


def _imported(drawing: Drawing) -> Artwork:
    """The copper of the drawing's file, cropped and healed, with the holes of that file and of the drill file."""
    artwork = Artwork(shapely.Polygon())
    if drawing.file:
        artwork = readers.copper(Path(drawing.file), drawing.layer, drawing.units, drawing.window)
        copper = artwork.copper.intersection(shapely.box(*drawing.window)) if drawing.window else artwork.copper
        checks.check_size(copper, 4 * limits.VERTICES)  # healing drops some vertices, but is slow on this many
        artwork.copper, notes = healing.heal(copper, drawing.etch_tolerance)
        artwork.notes += notes
    if drawing.drill:
        holes, notes = readers.holes(Path(drawing.drill), drawing.drill_origin, drawing.drill_format)
        artwork.holes += holes
        artwork.notes += notes
    return artwork


def build(drawing: Drawing) -> Layout:
    """The layout that a `[layout]` table describes, with each port found on its edge."""
    shapes = [shapely.box(*ordered_box(rect, f"layout.rects[{n}]")) for n, rect in enumerate(drawing.rects)]
    shapes += [_polygon(points, f"layout.polygons[{n}]") for n, points in enumerate(drawing.polygons)]
    artwork = _imported(drawing)
    copper, notes = merge(shapes + pieces(artwork.copper)), artwork.notes
    if drawing.holes:
        holes = [_polygon(points, f"layout.holes[{n}]") for n, points in enumerate(drawing.holes)]
        shapely.prepare(copper)
        if missed := [n for n, hole in enumerate(holes) if not copper.intersects(hole)]:
            notes.append(f"layout.holes[{missed[0]}] meets no copper, so it changes nothing")
        copper = copper.difference(shapely.union_all(holes))
    if drawing.window:
        copper, trimmed = healing.crop(copper, drawing.window, drawing.etch_tolerance)
        notes += trimmed
    if not pieces(copper):
        raise InputError("layout holds no copper; give rects, polygons or a file, and a crop that overlaps them")
    drilled = drilling.classify(artwork.holes, copper, artwork.labels, drawing)
    if drilled.cut_outs:
        copper = merge(pieces(copper.difference(shapely.union_all(drilled.cut_outs))))
    parts, links = lumped.build(drawing.lumped, copper)
    if links:
        unlinked, copper = copper, merge([copper, *(shapely.box(*link.box) for link in links)])
        for link in links:
            checks.check_link(link, unlinked, parts + links)
    reach = drawing.etch_tolerance if drawing.file else _TYPED_REACH
    ports = [port_on_edge(copper, (p.x, p.y), p.z0, f"layout.ports[{n}]", reach) for n, p in enumerate(drawing.ports)]
    vias = [Via((via.x, via.y), via.d) for via in drawing.vias] + drilled.vias
    return Layout(copper, tuple(ports), tuple(vias), tuple(parts), notes=tuple(notes + drilled.notes))
