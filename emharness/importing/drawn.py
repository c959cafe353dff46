"""From a `[layout]` table to a layout."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.core.text import read_bytes
from emharness.design.drawing import Drawing, LumpedEntry, is_board
from emharness.design.files import suggest
from emharness.formats import readers
from emharness.formats.artwork import Artwork
from emharness.formats.board import Board
from emharness.formats.notes import Notes
from emharness.importing import boards, drilling, fitting, healing, lumped, parts, planes, stack
from emharness.importing.surroundings import Surroundings
from emharness.model import checks, ports
from emharness.model.layout import Layout, Point, Port, Via, merge, mm, ordered_box, pieces
from emharness.model.stack import SIGNAL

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


@dataclass(frozen=True)
class Understood:
    """A layout, and what else its files say: the named pads, and the `routine` notes of reading them.

    A whole board also gives its own `tables`, what those had to assume, and the `surroundings` of its signal.
    """

    layout: Layout
    pads: parts.Pads
    routine: list[str]
    tables: stack.Tables = field(default_factory=dict)
    assumed: dict[str, str] = field(default_factory=dict)
    surroundings: Surroundings | None = None


def _imported(drawing: Drawing, board: Board | None) -> Artwork:
    """The copper of the drawing's file, cropped and healed, with the holes of that file and of the drill file."""
    artwork = Artwork(shapely.Polygon())
    if drawing.file:
        if board:
            artwork = boards.top_copper(board, drawing.window)
        else:
            artwork = readers.copper(Path(drawing.file), drawing.layer, drawing.units, drawing.window)
        copper = artwork.copper.intersection(shapely.box(*drawing.window)) if drawing.window else artwork.copper
        checks.check_size(copper, 4 * limits.VERTICES)  # healing drops some vertices, but is slow on this many
        artwork.copper, notes = healing.heal(copper, drawing.etch_tolerance)
        artwork.notes.add(notes)
    if drawing.drill:
        holes, notes = readers.holes(Path(drawing.drill), drawing.drill_origin, drawing.drill_format)
        artwork.holes += holes
        artwork.notes.add(notes)
    return artwork


def _copper(drawing: Drawing, artwork: Artwork, board: Board | None, notes: Notes) -> BaseGeometry:
    shapes = [shapely.box(*ordered_box(rect, f"layout.rects[{n}]")) for n, rect in enumerate(drawing.rects)]
    shapes += [_polygon(points, f"layout.polygons[{n}]") for n, points in enumerate(drawing.polygons)]
    copper = merge(shapes + pieces(artwork.copper))
    if drawing.holes:
        holes = [_polygon(points, f"layout.holes[{n}]") for n, points in enumerate(drawing.holes)]
        shapely.prepare(copper)
        if missed := [n for n, hole in enumerate(holes) if not copper.intersects(hole)]:
            notes.warn(f"layout.holes[{missed[0]}] meets no copper, so it changes nothing")
        copper = copper.difference(shapely.union_all(holes))
    if drawing.window:
        drilled = [*artwork.holes, *(board.holes if board else ())]
        copper, trimmed = healing.crop(copper, drawing.window, drawing.etch_tolerance, drilled)
        notes.add(trimmed)
    if not pieces(copper):
        raise InputError(
            "layout holds no copper; give layout.rects, layout.polygons or a layout.file that draws some on its signal "
            "layer, and a crop that overlaps them"
        )
    return copper


def _mask(drawing: Drawing, board: Board | None) -> Artwork:
    """The openings of the board's mask or of the drawing's mask file, with those that are typed in."""
    drawn = readers.openings(Path(drawing.mask), drawing.window) if drawing.mask else Artwork(shapely.Polygon())
    if board and board.openings[0]:
        drawn = board.openings[0]()
    typed = [_polygon(points, f"layout.openings[{n}]") for n, points in enumerate(drawing.openings)]
    return replace(drawn, copper=shapely.union_all(typed + pieces(drawn.copper)))


def _place_ports(
    drawing: Drawing, copper: BaseGeometry, pads: parts.Pads, notes: Notes
) -> tuple[list[Port], BaseGeometry]:
    """The ports, and the copper once it ends at each of them."""
    places: list[Point] = []
    for number, entry in enumerate(drawing.ports):
        if entry.pad and entry.pad not in pads:
            known = suggest(entry.pad.upper(), pads) if pads else "the copper's file names no pads, so give x and y"
            raise InputError(
                f"layout.ports[{number}]: there is no pad {entry.pad!r} on this layer and in the crop; {known}"
            )
        places.append(pads[entry.pad][0].centroid.coords[0] if entry.pad else (entry.x or 0.0, entry.y or 0.0))
    found = []
    for number, (entry, at) in enumerate(zip(drawing.ports, places, strict=True)):
        label = f"layout.ports[{number}]"
        others = places[:number] + places[number + 1 :]
        request = ports.Request(at, entry.z0, label, others, ports.FACING.get(entry.facing or ""))
        if entry.pad:
            port, copper, note = ports.place_on_pad(copper, request, *pads[entry.pad])
        else:
            port, copper, note = ports.place(copper, request, drawing.etch_tolerance if drawing.file else _TYPED_REACH)
        found.append(port)
        if note:
            notes.mention(note)
    return found, copper


def _stamps(drawing: Drawing) -> tuple[bytes, ...]:
    """What tells whether the drawing's files have changed."""
    files = [file for file in drawing.files if file.is_file() and file.stat().st_size <= limits.LAYOUT_BYTES]
    return tuple(hashlib.sha256(read_bytes(file, limits.LAYOUT_BYTES)).digest() for file in files[: limits.BOARD_FILES])


def understand(drawing: Drawing) -> Understood:
    """All that a `[layout]` table and its files describe. A board is read once, though its stack-up is needed first."""
    return _cached(drawing, _stamps(drawing)) if is_board(drawing.file) else _understand(drawing)


@lru_cache(maxsize=4)
def _cached(drawing: Drawing, _: tuple[bytes, ...]) -> Understood:
    return _understand(drawing)


def _assembled(
    drawing: Drawing, artwork: Artwork, placed: list[Port], entries: tuple[LumpedEntry, ...], mask: Artwork
) -> Layout:
    """The layout once its holes are drilled and its parts are fitted."""
    copper, notes = artwork.copper, artwork.notes
    drilled = drilling.classify(artwork.holes, copper, artwork.labels, drawing, [port.at for port in placed])
    if drilled.cut_outs:
        copper = merge(pieces(copper.difference(shapely.union_all(drilled.cut_outs))))
    if not pieces(copper):
        raise InputError("layout holds no copper, as unplated holes take all of it away")
    lumped_parts, links = lumped.build(entries, copper)
    if links:
        unlinked = copper
        copper = merge([copper, *(shapely.box(*link.box) for link in links)])
        for link in links:
            checks.check_link(link, unlinked, [*lumped_parts, *links])
    vias = [Via((via.x, via.y), via.d) for via in drawing.vias] + drilled.vias
    notes.add(mask.notes)
    notes.add(drilled.notes)
    fixtures = tuple(placed), tuple(vias), tuple(lumped_parts)
    return Layout({SIGNAL: copper}, *fixtures, notes=tuple(notes.warnings), openings=mask.copper or None)


def _understand(drawing: Drawing) -> Understood:
    board = boards.read(drawing) if is_board(drawing.file) else None
    artwork = _imported(drawing, board)
    notes = artwork.notes
    pads = parts.pads_of(artwork.labels)
    if board:
        pads |= fitting.pads_from_placement(board, pads)
    placed, artwork.copper = _place_ports(drawing, _copper(drawing, artwork, board, notes), pads, notes)
    mask = _mask(drawing, board)
    if board is None:
        return Understood(_assembled(drawing, artwork, placed, drawing.lumped, mask), pads, notes.routine)
    fitted, signal = fitting.fitted_parts(board, pads, drawing, artwork.copper, placed, notes)
    plane = planes.reference_plane(board, artwork.copper, signal, drawing, placed, notes)
    layout = _assembled(drawing, replace(artwork, holes=plane.holes), placed, (*drawing.lumped, *fitted), mask)
    tables, assumed = stack.tables(board, plane.index)
    surroundings = Surroundings(signal, plane, artwork.unread, mask.unread)
    return Understood(replace(layout, y_down=board.y_down), pads, notes.routine, tables, assumed, surroundings)


def board_tables(drawing: Drawing, design: dict[str, Any], whole: dict[str, Any]) -> stack.Tables:
    """The `[substrate]`, `[mask]` and `[conductor]` of a design, completed from its board. See `stack.completed`."""
    return stack.completed(understand(drawing).tables, design, whole)
