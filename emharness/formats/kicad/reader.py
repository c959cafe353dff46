"""From a KiCad file to a board."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.core.text import read_text
from emharness.formats import artwork
from emharness.formats.artwork import Artwork, Budget, Hole, Label
from emharness.formats.board import Board, CopperLayer, Sheet, enclosed, stated
from emharness.formats.kicad import holes, mask, shapes, syntax, zones
from emharness.formats.kicad.contents import EDGE, MASKS, Contents, field, reading
from emharness.formats.kicad.copper import CopperPlot
from emharness.formats.kicad.syntax import MM, Item
from emharness.formats.kicad.unread import unread_parts
from emharness.formats.kicad.vocabulary import SHAPES
from emharness.model.layout import Box

_EDGE_PEN = 0.1 * MM  # with which the board's edge is traced, so that small gaps in it close
_TWO_COPPERS = 0.07  # millimetres


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Turn a fault into an InputError that names the file."""
    try:
        yield
    except (ValueError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path}: {error}") from None


def _draw(board: Contents, path: Path, window: Box | None, layer: str) -> Artwork:
    """Everything on a copper layer or a mask that meets the window."""

    def is_wanted(shape: BaseGeometry) -> bool:
        return bool(shape.area and (not window or shapely.box(*window).intersects(shape)))

    with _naming(path):
        if layer in MASKS:
            labels = [Label(shape, "", "") for shape in mask.openings(board, layer)]
        else:
            labels = CopperPlot(board, layer).labels()
        labels = [label for label in labels if is_wanted(label.shape)]
        Budget().spend(len(labels), int(shapely.get_num_coordinates([label.shape for label in labels]).sum()))
        image = artwork.image([(True, label.shape) for label in labels])
        drawn = Artwork(mask.without_slivers(board, image)) if layer in MASKS else Artwork(image, labels=labels)
        for found in board.on(layer):
            with reading(found.item):
                drawn.unread += [part for part in unread_parts(board, found, layer) if is_wanted(part.area)]
        return drawn


def _holes(board: Contents) -> list[Hole]:
    found_holes = []
    for found in board.objects:
        with reading(found.item):
            found_holes.append(holes.hole_of(board, found))
    return [hole for hole in found_holes if hole]


def _outline(board: Contents) -> BaseGeometry | None:
    """The board inside its edge."""
    strokes = []
    for found in board.on(EDGE):
        if found.kind in SHAPES:
            with reading(found.item):
                strokes.append(found.placed(shapes.outline(found.item, _EDGE_PEN)))
    return enclosed(shapely.union_all(strokes))


def _sublayers(layer: Item) -> list[Item]:
    cuts = [index for index, word in enumerate(layer) if word == "addsublayer"]
    return [Item(layer[start:stop]) for start, stop in zip([0, *cuts], [*cuts, len(layer)], strict=True)]


def _stack(board: Contents) -> list[Sheet]:
    """The stack-up. Without one, the thickness of a two-layer board still tells that of its core."""
    sheets = []
    for layer in board.setup.get("stackup").all("layer"):
        kind = layer.word("type").lower()
        if kind == "copper":
            sheets.append(Sheet("copper", stated(layer.word("thickness"))))
        elif "mask" in kind or "".join(layer.words).startswith("dielectric"):
            for part in _sublayers(layer):
                thickness, er, tand = (stated(part.word(name)) for name in ("thickness", "epsilon_r", "loss_tangent"))
                sheets.append(Sheet("mask" if "mask" in kind else "dielectric", thickness, er, tand))
    whole = stated(board.root.get("general").word("thickness"))
    if not sheets and whole and len(board.copper) == 2:
        return [Sheet("copper", None), Sheet("dielectric", round(whole - _TWO_COPPERS, 6)), Sheet("copper", None)]
    return sheets


def _value(footprint: Item) -> str:
    is_left_off = footprint.get("attr").flag("dnp") or footprint.flag("dnp")
    return "DNP" if is_left_off else field(footprint, "value")


def read(path: Path, window: Box | None) -> Board:
    """A board. What lies wholly outside `window`, in metres, is passed over."""
    text = read_text(path, limits.LAYOUT_BYTES)
    if not re.match(r"\s*\(\s*kicad_pcb\b(?![^\s(])", text):
        raise InputError(f"{path} is no KiCad board: it does not begin with (kicad_pcb")
    with _naming(path):
        contents = Contents(syntax.parse(text))
        draw = partial(_draw, contents, path, window)
        layers = [
            CopperLayer(name, cache(partial(draw, name)), zones.unfilled(contents, name)) for name in contents.copper
        ]
        board = Board(layers, _stack(contents), outline=_outline(contents), holes=_holes(contents), y_down=True)
    board.finish = contents.setup.get("stackup").word("copper_finish")
    board.openings = [partial(draw, name) for name in MASKS]
    board.values = {field(footprint, "reference"): _value(footprint) for footprint in contents.footprints}
    if contents.is_newer:
        board.notes.mention(f"{path.name} is in a newer format than KiCad 10's, but holds nothing that is not known")
    return board
