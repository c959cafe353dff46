"""The boxes of material and of metal that make openEMS build exactly a gridded model.

openEMS samples materials a quarter of a cell to each side of a field component. The points of the components in a
sheet's plane lie at a quarter of dz above and below it, and those between two planes at half of dz, so thin slabs at
those heights set each group on its own. Everything is a plain, non-dispersive material: the engine's fast path.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from emharness.core.constants import Array
from emharness.fdtd.grid.model import Block, GridModel
from emharness.model.stack import DOWN, UP

Triple = tuple[float, float, float]
Cuboid = list[float]
IndexSpan = tuple[float, float]  # node indices, which may be fractions
Spans = tuple[IndexSpan, IndexSpan]  # along x and along y
ONE: Triple = (1.0, 1.0, 1.0)
ZERO: Triple = (0.0, 0.0, 0.0)
IN_PLANE = 0.3  # cells to each side of a plane: far enough for the samples at a quarter, short of those at a half
OFF_LINE = 0.1  # cells by which a box stays clear of a mesh line, so that it takes no sample of its neighbour
BETWEEN = (0.4, 0.6)  # of a cell: only the samples halfway between two planes, or halfway along a grid edge
PAST_QUARTER = 0.35  # of a cell: a cut here parts the samples at a quarter from those at a half
PAST_HALF = 0.6  # cells from a node, which takes in the middles of the grid edges that leave it
_DIGITS = 7  # of a material's figures, so that those which differ only by rounding are one material
# Where boxes overlap, openEMS takes the one of the highest priority.
SUBSTRATE, FILLING, COAT, TOP_FILM, VIA, CELL_PRIORITY = 1, 2, 3, 4, 4, 6


def _at(lines: list[float], index: float) -> float:
    """The coordinate at an index, which may be a fraction. One beyond the lines gives the nearest end."""
    below = int(index)
    if index <= 0 or below >= len(lines) - 1:
        return lines[0 if index <= 0 else -1]
    return (lines[below + 1] - lines[below]) * float(index - below) + lines[below]


def rectangles(codes: Array) -> list[tuple[int, int, int, int, int]]:
    """Cover the cells of each non-zero code with rectangles (code, i0, i1, j0, j1), upper ends excluded."""
    found = []
    growing: dict[tuple[int, int, int], int] = {}  # for each run (code, j0, j1) of the last row, the row that began it
    for i, row in enumerate([*codes, np.zeros(codes.shape[1], int)]):
        cuts = np.flatnonzero(np.diff(row, prepend=-1, append=-1))
        runs = {(int(row[j0]), int(j0), int(j1)) for j0, j1 in pairwise(cuts) if row[j0]}
        for code, j0, j1 in sorted(growing.keys() - runs):
            found.append((code, growing.pop((code, j0, j1)), i, j0, j1))
        growing |= dict.fromkeys(runs - growing.keys(), i)
    return found


def grown(span: IndexSpan, by: float) -> IndexSpan:
    """A span with so many cells more at each end."""
    return span[0] - by, span[1] + by


def between(cell: int) -> IndexSpan:
    """The heights that hold only the samples halfway up a layer of cells."""
    return cell + BETWEEN[0], cell + BETWEEN[1]


class Boxes:
    """Collects the materials and the metal of a model."""

    def __init__(self, model: GridModel) -> None:
        self.model = model
        self._lines = [lines.tolist() for lines in model.lines]
        self._materials: dict[tuple[Any, ...], list[Cuboid]] = {}
        self.metal: list[Cuboid] = []
        ends = [each.face(way) for each in model.sheets for way in (UP, DOWN)]
        ends += [k for span in (*(span for _, span in model.posts), *(block.k for block in model.blocks)) for k in span]
        self._levels = sorted(set(ends))  # the z lines at which any metal ends
        x, y, _ = model.lines
        self._taken = np.zeros((2 * len(x), 2 * len(y), 2 * len(self._levels)), bool)

    def box(self, i: IndexSpan, j: IndexSpan, k: IndexSpan) -> Cuboid:
        """The coordinates of a box that is given in node indices."""
        spans = list(zip(self._lines, (i, j, k), strict=True))
        return [round(_at(lines, span[end]), 12) for end in (0, 1) for lines, span in spans]

    def add(
        self,
        name: str,
        priority: int,
        box: Cuboid,
        epsilon: Triple = ONE,
        mue: Triple = ONE,
        kappa: Triple = ZERO,
        sigma: Triple = ZERO,
    ) -> None:
        """Fill a box with a material, whose figures along x, y and z have openEMS's names.

        They are the relative permittivity and permeability, and the electric (S/m) and magnetic (ohm/m) conductivity.
        """
        values = tuple(tuple(float(f"{v:.{_DIGITS}g}") for v in triple) for triple in (epsilon, mue, kappa, sigma))
        self._materials.setdefault((name, priority, *values), []).append(box)

    def add_dielectric(
        self, name: str, priority: int, box: Cuboid, across: complex, along: complex | None = None
    ) -> None:
        """Fill a box with a dielectric that has these complex permittivities across the layers and along them."""
        eps, kappa = self.model.material(np.array([along or across, along or across, across]))
        self.add(name, priority, box, tuple(eps), kappa=tuple(kappa))

    def add_film(self, spans: Spans, cell: int, priority: int, across: complex, free: float, resistance: float) -> None:
        """Fill the layer of cells against a conductor, which has this `resistance` in ohms per square.

        `across` is the permittivity across the cells, and `free` the share of them that the copper leaves free.
        """
        eps, kappa = self.model.material(across)
        sigma = resistance / self.model.board.heights[cell]
        self.add(
            "film",
            priority,
            self.box(*spans, between(cell)),
            epsilon=(eps * free, eps * free, eps),
            mue=(free, free, 1.0),
            kappa=(kappa * free, kappa * free, kappa),
            sigma=(sigma, sigma, 0.0),
        )

    def add_metal(self, block: Block) -> None:
        """Add a box of metal. One that adds no grid edge is left out, as openEMS would report it lost."""
        (i0, i1), (j0, j1) = block.i, block.j
        k0, k1 = map(self._levels.index, block.k)
        # In the table, even indices are nodes, and odd ones what lies between those.
        taken = self._taken[2 * i0 : 2 * i1 + 1, 2 * j0 : 2 * j1 + 1, 2 * k0 : 2 * k1 + 1]
        is_edge = (np.arange(taken.shape[0])[:, None] % 2 + np.arange(taken.shape[1]) % 2) < 2
        if not taken[is_edge].all():
            taken[...] = True
            self.metal.append(self.box(*block))

    def materials(self) -> list[dict[str, Any]]:
        """The materials as the worker reads them."""
        keys = ("name", "priority", "epsilon", "mue", "kappa", "sigma")
        return [dict(zip(keys, values, strict=True)) | {"boxes": boxes} for values, boxes in self._materials.items()]
