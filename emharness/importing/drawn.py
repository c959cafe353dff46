"""From a `[layout]` table to a layout."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, Self

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.core.text import read_bytes
from emharness.design.drawing import Drawing, LumpedEntry, is_board
from emharness.design.schema import Design
from emharness.formats import readers
from emharness.formats.artwork import Artwork
from emharness.formats.board import Board
from emharness.formats.notes import Notes
from emharness.importing import (
    boards,
    drilling,
    fitting,
    healing,
    layered,
    lumped,
    parts,
    placing,
    planes,
    stack,
    typed,
)
from emharness.importing.boards import NeedsLayers
from emharness.importing.surroundings import Reach, Surroundings
from emharness.importing.typed import Layers
from emharness.model import checks
from emharness.model.layout import Layout, Port, Via, merge, pieces
from emharness.model.stack import GROUND, SIGNAL, Stack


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


class Layering(NamedTuple):
    """What reading a layout needs of a `stack`: its copper layers with their depths in metres, from the top down; and
    how far the fields of its signal reach.
    """

    depths: tuple[tuple[str, float], ...]
    reach: Reach

    @classmethod
    def of(cls, design: Design) -> Self | None:
        """That of a design; None if it has `[substrate]`."""
        if not design.stack:
            return None
        whole = Stack.of(design)
        depths = tuple((name, -whole.height(name)) for name in whole.board_layers)
        return cls(depths, Reach(design.laminate.h, design.laminate.er, design.frequency.stop))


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


def _drawn(drawing: Drawing, names: Sequence[str], artwork: Artwork, board: Board | None) -> Layers:
    """The copper of every layer. That of the drawing's file, and of `[layout]` itself, is on the top one."""
    notes = artwork.notes
    top = names[0]
    found = Layers(names)
    found.draw(drawing.copper, notes)
    copper = merge(typed.shapes(drawing, "layout") + pieces(artwork.copper))
    if top in found.cuts:
        found.cut(top, typed.holes(drawing, "layout"))
    else:
        copper = typed.with_holes(copper, typed.holes(drawing, "layout"), "layout", notes)
    if top in found.copper:
        found.add(top, pieces(copper))
    elif pieces(copper):
        found.copper[top] = copper
    if drawing.window:
        drilled = [*artwork.holes, *(board.holes if board else ())]
        for name, whole in found.copper.items():
            found.copper[name], trimmed = healing.crop(whole, drawing.window, drawing.etch_tolerance, drilled)
            notes.add(trimmed)
    if not any(map(pieces, [*found.copper.values(), *found.cuts.values()])):
        raise InputError(
            "layout holds no copper; give layout.rects, layout.polygons or a layout.file that draws some on its signal "
            "layer, and a crop that overlaps them"
        )
    return found


def _mask(drawing: Drawing, board: Board | None) -> Artwork:
    """The openings of the board's mask or of the drawing's mask file, with those that are typed in."""
    drawn = readers.openings(Path(drawing.mask), drawing.window) if drawing.mask else Artwork(shapely.Polygon())
    if board and board.openings[0]:
        drawn = board.openings[0]()
    outlines = [typed.polygon(points, f"layout.openings[{n}]") for n, points in enumerate(drawing.openings)]
    return replace(drawn, copper=shapely.union_all(outlines + pieces(drawn.copper)))


def _drilled(drawing: Drawing, board: Layers, artwork: Artwork, ports: Sequence[Port]) -> list[Via]:
    """The vias among the holes of the top layer's file. Its unplated holes are cut out of that layer."""
    top = board.names[0]
    if top not in board.copper:
        return []
    drilled = drilling.classify(artwork.holes, board.copper[top], artwork.labels, drawing, [port.at for port in ports])
    artwork.notes.add(drilled.notes)
    if drilled.cut_outs:
        board.copper[top] = merge(pieces(board.copper[top].difference(shapely.union_all(drilled.cut_outs))))
        if not pieces(board.copper[top]):
            raise InputError("layout holds no copper, as unplated holes take all of it away")
    return [replace(via, span=(top, board.names[-1])) for via in drilled.vias]


def _assembled(
    board: Layers,
    ports: Sequence[Port],
    vias: Sequence[Via],
    entries: Sequence[LumpedEntry],
    usual_layer: str,
    openings: Mapping[str, BaseGeometry],
    notes: Notes,
) -> Layout:
    """The layout once its parts are fitted. Those that name no layer are on the usual one."""
    fitted = []
    for layer in dict.fromkeys(entry.layer or usual_layer for entry in entries):
        own = {number: entry for number, entry in enumerate(entries) if (entry.layer or usual_layer) == layer}
        unlinked = Layout(board.copper, cuts=board.cuts).metal(layer)
        lumped_parts, links = lumped.build(own, unlinked, layer)
        for link in links:
            checks.check_link(link, unlinked, [*lumped_parts, *links])
        board.add(layer, [shapely.box(*link.box) for link in links])
        fitted += lumped_parts
    board.drop_whole_planes()
    return Layout(
        {name: board.copper[name] for name in board.names if name in board.copper},
        tuple(ports),
        tuple(vias),
        tuple(fitted),
        notes=tuple(notes.warnings),
        signal=ports[0].layer if ports else next(name for name in board.names if name in board.copper),
        cuts=board.cuts,
        mask_openings={name: area for name, area in openings.items() if area},
    )


def _typed_in(drawing: Drawing, names: Sequence[str]) -> Understood:
    """A layout that is typed in, or whose top layer comes from a file."""
    top = names[0]
    if top == SIGNAL and any(via.antipad for via in drawing.vias):
        raise InputError("layout.vias: an antipad cuts a plane, and that of [substrate] is whole; give a `stack`")
    artwork = _imported(drawing, None)
    pads = parts.pads_of(artwork.labels)
    board = _drawn(drawing, names, artwork, None)
    vias = board.drill(drawing.vias)
    ports = placing.place_ports(drawing, board, {top: pads}, top, artwork.notes)
    mask = _mask(drawing, None)
    artwork.notes.add(mask.notes)
    vias += _drilled(drawing, board, artwork, ports)
    layout = _assembled(board, ports, vias, drawing.lumped, top, {top: mask.copper}, artwork.notes)
    return Understood(layout, pads, artwork.notes.routine)


def _refuse_other_layers(drawing: Drawing, board: Board, pads: parts.Pads) -> None:
    """Raise NeedsLayers if the drawing puts anything on another layer than the top one."""
    for key, name in drawing.named_layers.items():
        raise NeedsLayers(f"{key} names the layer {name}")
    for name in (entry.pad for entry in drawing.ports if entry.pad and entry.pad not in pads):
        if any(label.pad == name for label in board.layers[-1].draw().labels):
            raise NeedsLayers(f"the pad {name} is on {board.layers[-1].name}")


def _over_one_plane(drawing: Drawing, whole_board: Board) -> Understood:
    """One side of a board, over a plane that is taken as whole. Raises NeedsLayers if that cannot be."""
    board = boards.signal_side_up(whole_board, drawing)
    artwork = _imported(drawing, board)
    notes = artwork.notes
    pads = parts.pads_of(artwork.labels)
    pads |= fitting.pads_from_placement(board, pads)
    _refuse_other_layers(drawing, board, pads)
    drawing = fitting.with_referenced_parts(drawing, {None: pads})
    drawn = _drawn(drawing, (SIGNAL, GROUND), artwork, board)
    vias = drawn.drill(drawing.vias)
    ports = placing.place_ports(drawing, drawn, {SIGNAL: pads}, SIGNAL, notes)
    copper = drawn.copper[SIGNAL]
    mask = _mask(drawing, board)

    fitting.check_unfitted(board, pads, drawing)
    present = fitting.present_parts(board, pads, drawing, copper)
    links = [part.area for part in present if part.entry] + [shapely.box(*entry.corners) for entry in drawing.lumped]
    signal = planes.signal_copper(copper, ports, board.holes, links)
    entries = [*drawing.lumped, *fitting.on_path(board, present, pads, drawing, signal, notes)]

    plane = planes.reference_plane(board, copper, signal, drawing, ports, notes)
    notes.add(mask.notes)
    vias += _drilled(drawing, drawn, replace(artwork, holes=plane.holes), ports)
    layout = _assembled(drawn, ports, vias, entries, SIGNAL, {SIGNAL: mask.copper}, notes)
    tables, assumed = stack.tables(board, plane.index)
    surroundings = Surroundings(signal, plane, artwork.unread, mask.unread)
    return Understood(replace(layout, y_down=board.y_down), pads, notes.routine, tables, assumed, surroundings)


def _with_all_layers(drawing: Drawing, board: Board, layering: Layering) -> Understood:
    """A board with every layer that its ports can reach. What the drawing types in is added to those."""
    notes = Notes()
    found = layered.read(board, drawing, dict(layering.depths), layering.reach, notes)
    kept = found.layers
    top, bottom = kept.names[0], kept.names[-1]
    usual_layer = drawing.layer if drawing.layer and drawing.layer in kept.names else top
    kept.draw(drawing.copper, notes)
    if drawing.rects or drawing.polygons or drawing.holes:
        kept.add(usual_layer, typed.shapes(drawing, "layout"))
        kept.copper[usual_layer] = typed.with_holes(
            kept.copper[usual_layer], typed.holes(drawing, "layout"), "layout", notes
        )
    vias = [*kept.drill(drawing.vias), *found.vias]
    masks = {
        bottom: _mask(drawing.model_copy(update={"openings": ()}), boards.turned_over(board)),
        top: _mask(drawing, board),
    }
    openings = {name: mask.copper for name, mask in masks.items() if name in kept.copper}
    layout = _assembled(kept, found.ports, vias, found.lumped, usual_layer, openings, notes)
    layout = replace(layout, y_down=board.y_down, ground_marks=tuple(found.ground_marks))
    tables, assumed = stack.tables(board, None)
    return Understood(layout, found.pads, notes.routine, tables, assumed, found.unread)


def _stamps(drawing: Drawing) -> tuple[bytes, ...]:
    """What tells whether the drawing's files have changed."""
    of_parts = [Path(file) for entry in drawing.lumped if (file := entry.chosen_file)]
    files = [
        file for file in (*of_parts, *drawing.files) if file.is_file() and file.stat().st_size <= limits.LAYOUT_BYTES
    ]
    return tuple(hashlib.sha256(read_bytes(file, limits.LAYOUT_BYTES)).digest() for file in files[: limits.BOARD_FILES])


@lru_cache(maxsize=2)
def _board(drawing: Drawing, _: tuple[bytes, ...]) -> Board:
    return boards.read(drawing)


def board_of(drawing: Drawing) -> Board:
    """The drawing's board. It is read once, though its stack-up is needed before its copper."""
    return _board(drawing, _stamps(drawing))


@lru_cache(maxsize=4)
def _understood_board(drawing: Drawing, layering: Layering | None, stamps: tuple[bytes, ...]) -> Understood:
    board = _board(drawing, stamps)
    return _with_all_layers(drawing, board, layering) if layering else _over_one_plane(drawing, board)


def understand(drawing: Drawing, layering: Layering | None = None) -> Understood:
    """All that a `[layout]` table and its files describe. Without a `layering`, it is one layer over a plane."""
    if is_board(drawing.file):
        return _understood_board(drawing, layering, _stamps(drawing))
    return _typed_in(drawing, [name for name, _ in layering.depths] if layering else (SIGNAL, GROUND))
