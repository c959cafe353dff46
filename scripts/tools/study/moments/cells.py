"""Copper with edges along x and y, as cells and as the branches that join them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from moments.greens import Sources
from moments.medium import Array

# A round via stands as the hollow square that has its logarithmic capacity.
_SIDE_PER_DIAMETER, _WALL_PER_SIDE = 0.8472, 0.01
# Thick copper stands as three sheets. By conformal mapping, they have the far field of the solid edge if the middle one
# juts out by (1 + ln 2 + ln ln 2) / (2 pi) of the thickness.
_JUTS_OUT = (1 + np.log(2) + np.log(np.log(2))) / (2 * np.pi)
_CELLS_IN_HEIGHT, _CELLS_IN_FINEST = 2.2, 1.5  # at the density 1, within those distances of an edge
_NEIGHBOURS, _SAME_PLACE = 3.0, 0.15  # heights, within which another piece's corner gets a line, or already has one
_DIGITS = 9


@dataclass
class Piece:
    """Copper that shares one grid: a plate on each of some levels, and posts along the rim of a shape in a layer.

    `lines` has further lines in x and in y, towards which the cells do not shrink. They do shrink towards the
    outlines of `breaks`. `finest` is a size far under the board's height that its edges must resolve, such as a gap.
    """

    plates: dict[int, BaseGeometry]
    posts: list[tuple[int, BaseGeometry]] = field(default_factory=list)
    lines: tuple[list[float], list[float]] = field(default_factory=lambda: ([], []))
    breaks: list[BaseGeometry] = field(default_factory=list)
    finest: float = 0.0

    @classmethod
    def thick(cls, shape: BaseGeometry, foot: int, thickness: float) -> "Piece":
        """Copper that fills the two layers over the level of its foot."""
        plates = {foot: shape, foot + 1: shape.buffer(_JUTS_OUT * thickness, join_style="mitre"), foot + 2: shape}
        return cls(plates, [(foot + 1, shape), (foot + 2, shape)], finest=thickness)

    def add_via(self, x: float, y: float, diameter: float, level: int) -> None:
        """Join its plate on a level to the ground."""
        wall = _WALL_PER_SIDE * _SIDE_PER_DIAMETER * diameter
        half = (_SIDE_PER_DIAMETER * diameter + wall) / 2
        square = shapely.box(x - half, y - half, x + half, y + half)
        self.plates[level] = self.plates[level].union(square)
        self.posts += [(layer, square) for layer in range(level + 1)]
        for lines, middle in zip(self.lines, (x, y), strict=True):
            lines += [middle - half + wall, middle + half - wall]


class Branches(NamedTuple):
    """Each current's axis, and the cells from and to which it flows."""

    axis: Array
    first: Array
    second: Array


class Cells(NamedTuple):
    """The `plates`' cells with the piece that `owns` each, the cells of the `posts`, and the `branches`."""

    plates: Sources
    owners: Array
    posts: Sources
    branches: Branches


class Grading(NamedTuple):
    """Cells are at most `largest / density` long, and shrink towards each edge within the board's `height`."""

    largest: float
    height: float
    density: float

    def lines(self, breaks: Array, finest: float) -> Array:
        """The mesh lines through all breaks."""
        lines = [breaks[0]]
        for start, stop in pairwise(breaks):
            away = np.linspace(0, 1, 2001) ** 3 * (stop - start) / 2
            need = away / self.largest + _CELLS_IN_HEIGHT * np.tanh((away / self.height) ** 0.4)
            if finest:
                need += _CELLS_IN_FINEST * np.tanh((away / finest) ** 0.4)
            count = max(2, round(2 * max(1, round(need[-1])) * self.density))
            need = np.append(need, 2 * need[-1] - need[-2::-1])
            places = np.append(start + away, stop - away[-2::-1])
            lines += list(np.interp(np.arange(1, count + 1) / count * need[-1], need, places))
        return np.array(lines)


def _breaks(piece: Piece, others: Sequence[Piece], height: float) -> list[Array]:
    """In x and in y: where a piece has an edge, and where a neighbour has a corner beside it or an edge across it."""
    shapes = [*piece.plates.values(), *(shape for _, shape in piece.posts), *piece.breaks]
    own = np.round(shapely.get_coordinates(shapes), _DIGITS)
    whole = shapely.union_all(shapes)
    plates = [plate for other in others for plate in other.plates.values()]
    corners = shapely.get_coordinates([*plates, *(plate.intersection(whole) for plate in plates)])
    is_near = shapely.dwithin(whole, shapely.points(corners), _NEIGHBOURS * height)
    found = []
    for axis in (0, 1):
        breaks = np.unique(own[:, axis])
        for place in corners[is_near, axis]:
            if breaks[0] < place < breaks[-1] and np.abs(breaks - place).min() > _SAME_PLACE * height:
                breaks = np.union1d(breaks, [place])
        found.append(breaks)
    return found


def _rim(is_inside: Array) -> Array:
    """The cells of a shape that have a side on its outline."""
    padded = np.pad(is_inside, 1)
    return is_inside & ~(padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:])


def divided(pieces: Sequence[Piece], grading: Grading) -> Cells:
    """The cells of all pieces. The branches are in the order of their axes."""
    plates, posts, branches = [], [], []
    for owner, piece in enumerate(pieces):
        breaks = _breaks(piece, [other for other in pieces if other is not piece], grading.height)
        x, y = (
            np.unique(np.round([*grading.lines(own, piece.finest), *further], _DIGITS))
            for own, further in zip(breaks, piece.lines, strict=True)
        )
        centres = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, indexing="ij")
        for level, shape in piece.plates.items():
            is_copper = shapely.contains_xy(shape, *centres)
            index = np.where(is_copper, len(plates) + np.cumsum(is_copper).reshape(is_copper.shape) - 1, -1)
            plates += [(x[i], y[j], x[i + 1], y[j + 1], level, owner) for i, j in np.argwhere(is_copper)]
            for axis, (first, second) in enumerate(((index[:-1], index[1:]), (index[:, :-1], index[:, 1:]))):
                both = (first >= 0) & (second >= 0)
                branches += [(axis, a, b) for a, b in zip(first[both], second[both], strict=True)]
        for layer, shape in piece.posts:
            rim = np.argwhere(_rim(shapely.contains_xy(shape, *centres)))
            posts += [(x[i], y[j], x[i + 1], y[j + 1], layer) for i, j in rim]
    of_plates, of_posts = np.array(plates), np.reshape(posts, (-1, 5))
    return Cells(
        Sources(of_plates[:, :4], of_plates[:, 4].astype(int)),
        of_plates[:, 5].astype(int),
        Sources(of_posts[:, :4], of_posts[:, 4].astype(int)),
        Branches(*np.array(sorted(branches)).T),
    )
