"""The drill files of a set: which they are, which layers each joins, and where their origin lies."""

import re
from dataclasses import replace

import shapely

from emharness.core.errors import InputError
from emharness.design.drawing import Drawing
from emharness.formats import gerber, readers
from emharness.formats.artwork import Hole
from emharness.formats.board import Board
from emharness.formats.gerber_set.unpacking import SetFile
from emharness.formats.notes import Notes
from emharness.model.layout import Point, mm

LayerSpan = tuple[int, int]
_HEADER = re.compile(r"(?im)^[ \t]*M48\b")
_HOLE = re.compile(r"(?im)^[ \t]*(?:[XY][-+]?[\d.]+ ?){1,2}\*?[ \t]*$")
_ROUTER_FILES = ("rou", "rout", "rte")  # without a header they hold the path of the board's edge, and no tool sizes
_ON_BOARD = 0.8  # the share of the holes that lie on the board, or within a millimetre of it, if their origin is right


def is_excellon(file: SetFile) -> bool:
    """Whether a file that is no Gerber file drills holes. Many have no header."""
    return bool(_HEADER.search(file.text) or (_HOLE.search(file.text) and file.suffix not in _ROUTER_FILES))


def _span_in_report(file: SetFile, files: list[SetFile], copper: list[SetFile | None]) -> list[int]:
    """Altium's report of layer pairs lists the extensions of the layers that each drill file goes through."""
    for report in (other for other in files if other.suffix == "ldp"):
        if line := re.search(rf"(?i)DrillFile={re.escape(file.path.name)}\|DrillLayers=(\S+)", report.text):
            suffixes = line[1].lower().split(",")
            return [index for index, layer in enumerate(copper) if layer and layer.suffix in suffixes]
    return []


def _span_in_name(file: SetFile, count: int) -> list[int]:
    """KiCad ends a name with "-front-in1", and Allegro and Eagle with the layers' numbers."""
    layer = r"(front|back|in\d{1,2}|\d{1,2})"
    if not (found := re.search(f"[-_]{layer}[-_]{layer}$", file.path.stem.lower())):
        return []
    outer = {"front": 0, "back": count - 1}
    return [
        outer[name] if name in outer else int(name[2:]) if name.startswith("in") else min(int(name), count) - 1
        for name in found.groups()
    ]


def spans_of(
    drills: list[SetFile], files: list[SetFile], copper: list[SetFile | None], notes: Notes
) -> dict[SetFile, LayerSpan | None]:
    """The first and the last layer of each file's holes, counted from 0; None if they go through the board."""
    spans: dict[SetFile, LayerSpan | None] = {}
    for file in drills:
        if stated := re.search(r"FileFunction,\w+,(\d{1,2}),(\d{1,2}),(\w+)", file.text):
            ends = [int(stated[1]) - 1, int(stated[2]) - 1] if stated[3].lower() in ("blind", "buried") else []
        else:
            ends = _span_in_report(file, files, copper)
            if not ends and len(drills) > 1 and len(copper) > 2:
                ends = _span_in_name(file, len(copper))
            if not ends and re.fullmatch(r"tx\d+", file.suffix):
                raise InputError(
                    f"{file.path} holds blind or buried holes, and does not say between which layers; add Altium's "
                    ".LDP report to the set"
                )
        spans[file] = (max(min(ends), 0), max(ends)) if ends else None
        if ends:
            notes.mention(f"{file.name} drills from layer {min(ends) + 1} to layer {max(ends) + 1}")
    return spans


def _holes(
    spans: dict[SetFile, LayerSpan | None], origin: Point, number_format: str | None
) -> tuple[list[Hole], Notes]:
    holes = []
    notes = Notes()
    for file, span in spans.items():
        found, said = readers.holes(
            file.path, origin, None if gerber.is_gerber(file.text) else number_format, file.text
        )
        holes += [replace(hole, layers=span) for hole in found] if span else found
        notes.add(said)
    return holes, notes


def add_holes(board: Board, spans: dict[SetFile, LayerSpan | None], drawing: Drawing) -> None:
    """A drill file is often measured from a corner of the board, while the Gerber files are not."""
    board.holes, notes = _holes(spans, drawing.drill_origin, drawing.drill_format)
    board.notes.add(notes)
    if not (board.holes and board.outline) or any(drawing.drill_origin):
        return
    x0, y0, _, y1 = (round(value, 6) for value in board.outline.bounds)
    for origin in ((0.0, 0.0), (x0, y0), (x0, y1)):
        holes, _ = _holes(spans, origin, drawing.drill_format)
        if shapely.dwithin(board.outline, shapely.points([hole.at for hole in holes]), 1e-3).mean() > _ON_BOARD:
            if any(origin):
                board.notes.warn(f"the drill files' origin is taken as the board's corner, {mm(origin)}")
            board.holes = holes
            return
    raise InputError(
        f"the holes of {', '.join(file.name for file in spans)} lie off the board; give layout.drill_origin or "
        "layout.drill_format"
    )
