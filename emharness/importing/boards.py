"""From a whole board to the one side of it that is simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from emharness.core.errors import InputError
from emharness.design.drawing import Drawing
from emharness.formats.artwork import Artwork
from emharness.formats.board import Board
from emharness.formats.notes import Notes
from emharness.model.layout import Box, mm


class NeedsLayers(InputError):
    """One patterned layer over a whole plane cannot stand for the board. The message says why."""


def read(drawing: Drawing) -> Board:
    """The drawing's board."""
    from emharness.formats import gerber_set, kicad

    path = Path(drawing.file or "")
    is_kicad = path.suffix.lower() == ".kicad_pcb"
    if is_kicad and (drawing.drill_format or any(drawing.drill_origin)):
        raise InputError("layout.drill_origin and drill_format describe drill files, and a KiCad board has none")
    if is_kicad and (drawing.copper_files or drawing.negative_files):
        raise InputError("layout.copper_files and negative_files describe a set of Gerbers, and this is a KiCad board")
    return kicad.read(path, drawing.window) if is_kicad else gerber_set.read(path, drawing)


def signal_side_up(board: Board, drawing: Drawing) -> Board:
    """The board, turned so that the layer which the drawing asks for is the top one."""
    names = [layer.name for layer in board.layers]
    if drawing.layer in (None, names[0]):
        return board
    if drawing.layer not in names:
        raise InputError(f"layout.layer = {drawing.layer!r}: the board's copper layers are {', '.join(names)}")
    if drawing.layer != names[-1]:
        raise NeedsLayers(f"the signal is on the inner layer {drawing.layer}")
    if board.layers[-1].is_missing:
        raise InputError(f"layout.layer = {drawing.layer!r}: no file of {drawing.file} holds that layer")
    return turned_over(board)


def turned_over(board: Board) -> Board:
    """The board with its layers in the opposite order. Its coordinates stay as they are."""
    last = len(board.layers) - 1
    return replace(
        board,
        layers=board.layers[::-1],
        stack=board.stack[::-1],
        openings=board.openings[::-1],
        paste=board.paste[::-1],
        holes=[replace(hole, layers=(max(last - hole.layers[1], 0), last - hole.layers[0])) for hole in board.holes],
        placements={name: place._replace(is_on_top=not place.is_on_top) for name, place in board.placements.items()},
    )


def top_copper(board: Board, window: Box | None) -> Artwork:
    """The top layer within the board's outline, with the notes of the whole board."""
    layer = board.layers[0]
    for _, zone in layer.unfilled:
        if not window or zone.intersects(shapely.box(*window)):
            where = mm(np.round(zone.representative_point().coords[0], 5))
            raise InputError(
                f"the zone at {where} on {layer.name} was saved without its filling; fill it in KiCad, and save"
            )
    artwork = layer.draw()
    notes = Notes()
    notes.add(board.notes)
    notes.add(artwork.notes)
    copper = artwork.copper
    if board.outline and not board.outline.buffer(1e-6).covers(copper):
        copper = copper.intersection(board.outline)
        notes.mention("left out copper that lies beyond the board's outline")
    if artwork.unread:
        notes.mention(
            f"left out {len(artwork.unread)} texts and the like on {layer.name}, such as {artwork.unread[0].what}"
        )
    return replace(artwork, copper=copper, notes=notes)
