"""A board as it is read from KiCad's file, against the same as it is read from KiCad's plots."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.design.drawing import Drawing
from emharness.formats import artwork, gerber, gerber_set, kicad
from emharness.formats.artwork import Artwork, Hole
from emharness.formats.board import Board
from emharness.formats.kicad import shapes
from emharness.model.layout import pieces

LIMIT = 1e-3  # of a layer's area
_DRILL_DIGIT = 1.1e-6  # KiCad's drill files are written to the micrometre


def upright(shape: BaseGeometry) -> BaseGeometry:
    """A shape of KiCad's, with y pointing up."""
    return shapely.transform(shape, lambda xy: xy * [1, -1])


def difference(own: Artwork, plotted: Artwork) -> float:
    """The area that only one of them covers, as a share of the plotted one. What was left unread does not count."""
    unread = shapely.union_all([part.area for part in own.unread])
    either = own.copper.symmetric_difference(upright(plotted.copper))
    return (either.difference(unread) if unread else either).area / max(plotted.copper.area, 1e-9)


def _hole_rows(board: Board) -> list[tuple[tuple[float, ...], Hole]]:
    """Each hole with its centre, diameter, length, plating and layers as numbers, in one order."""
    rows, flip, last = [], -1 if board.y_down else 1, len(board.layers) - 1
    for hole in board.holes:
        (x, y), length = hole.shape.centroid.coords[0], shapely.LineString(hole.path).length if hole.path else 0.0
        numbers = (
            x,
            flip * y,
            hole.diameter,
            length / 2,
            hole.use == "unplated",
            hole.layers[0],
            min(hole.layers[1], last),
        )
        rows.append((numbers, hole))
    return rows


def paired_holes(own: Board, plotted: Board) -> list[tuple[Hole, Hole]] | None:
    """Each hole with its like in the drill files; None if any has none."""
    ours, theirs = _hole_rows(own), _hole_rows(plotted)
    if len(ours) != len(theirs) or not ours:
        return None if len(ours) != len(theirs) else []
    numbers = np.array([row for row, _ in theirs])
    errors = [np.abs(numbers - row).max(axis=1) for row, _ in ours]
    if max(error.min() for error in errors) > _DRILL_DIGIT:
        return None
    return [(hole, theirs[error.argmin()][1]) for (_, hole), error in zip(ours, errors, strict=True)]


def connections(copper: BaseGeometry, holes: list[Hole]) -> set[frozenset[int]]:
    """The groups of holes that the copper of one layer joins."""
    tree = shapely.STRtree([hole.shape.centroid for hole in holes])
    return {frozenset(tree.query(piece, "intersects").tolist()) for piece in pieces(copper)} - {frozenset()}


def compare(path: Path) -> tuple[dict[str, float], list[str]]:
    """The difference on each layer of a board whose plots lie in a folder of its name; and any other disagreement."""
    own, plotted = kicad.read(path, None), gerber_set.read(path.with_suffix(""), Drawing())
    pairs = paired_holes(own, plotted)
    differences, faults = {}, ["the holes differ"] if pairs is None else []
    for ours, theirs in zip(own.layers, plotted.layers, strict=True):
        differences[ours.name] = difference(ours.draw(), theirs.draw())
        joined = [
            connections(layer.draw().copper, [pair[side] for pair in pairs or []])
            for side, layer in enumerate((ours, theirs))
        ]
        if joined[0] != joined[1] and not ours.draw().unread:
            faults.append(f"the connections on {ours.name} differ")
    for name, our_mask, their_mask in zip(("F.Mask", "B.Mask"), own.openings, plotted.openings, strict=True):
        differences[name] = difference(our_mask(), their_mask())
    return differences, faults


def _arc(start: complex, end: complex, centre: complex, is_clockwise: bool) -> list[complex]:
    sweep = np.angle((end - centre) / (start - centre)) % (2 * np.pi)
    return artwork.arc_points(
        start, end, centre, (sweep - 2 * np.pi if is_clockwise else sweep) if sweep else 2 * np.pi
    )


def _area_of(primitive: Any) -> BaseGeometry:
    """One of gerbonara's circles, lines, arcs, rectangles or outlines, in millimetres."""
    kind = type(primitive).__name__
    if kind == "Circle":
        return artwork.disc(primitive.x, primitive.y, 2 * primitive.r)
    if kind in ("Line", "Arc"):
        start, end = complex(primitive.x1, primitive.y1), complex(primitive.x2, primitive.y2)
        rest = _arc(start, end, complex(primitive.cx, primitive.cy), primitive.clockwise) if kind == "Arc" else [end]
        return shapes.stroke([start, *rest], primitive.width)
    if kind == "Rectangle":
        box = shapely.box(-primitive.w / 2, -primitive.h / 2, primitive.w / 2, primitive.h / 2)
        return shapes.moved(box, complex(primitive.x, primitive.y), primitive.rotation)
    points = [complex(*primitive.outline[0])]
    for start, end, (is_clockwise, centre) in primitive.segments:
        is_straight = is_clockwise is None
        points += (
            [complex(*end)] if is_straight else _arc(complex(*start), complex(*end), complex(*centre), is_clockwise)
        )
    return artwork.filled(shapes.xy(points))


def _gerbonara_shapes(path: Path) -> Iterator[tuple[bool, BaseGeometry]]:
    from gerbonara import GerberFile
    from gerbonara.utils import MM

    for item in GerberFile.open(path).objects:
        for primitive in item.to_primitives(unit=MM):
            yield primitive.polarity_dark, shapely.transform(_area_of(primitive), lambda xy: xy * 1e-3)


def against_gerbonara(path: Path) -> float:
    """The area that only one of the two readers of a Gerber file covers, but for chords; as a share of ours."""
    with warnings.catch_warnings(action="ignore"):
        theirs = artwork.image(list(_gerbonara_shapes(path)))
    ours = gerber.read(path).copper
    return ours.symmetric_difference(theirs).buffer(-artwork.CHORD_ERROR).area / max(ours.area, 1e-9)
