"""The boxes of material that make openEMS build exactly a gridded model.

openEMS samples materials a quarter of a cell to each side of a field component. The points of the components in the
sheet's plane lie at a quarter of dz above and below it, and those between two planes at half of dz, so thin slabs at
those heights set each group on its own. Everything is a plain, non-dispersive material: the engine's fast path.
"""

from itertools import pairwise, product
from typing import Any

import numpy as np

from emharness.core.constants import EPS0, Array
from emharness.fdtd.grid.edge_rules import EdgeRules
from emharness.fdtd.grid.media import Slab
from emharness.fdtd.grid.model import Column, GridModel
from emharness.fdtd.mesh.vias import Post

Triple = tuple[float, float, float]
Cuboid = list[float]
Spans = tuple[tuple[float, float], tuple[float, float]]  # node indices along x and along y
ONE: Triple = (1.0, 1.0, 1.0)
ZERO: Triple = (0.0, 0.0, 0.0)
_IN_PLANE = 0.3  # cells to each side of a plane: far enough for the samples at a quarter, short of those at a half
_OFF_LINE = 0.1  # cells by which a box stays clear of a mesh line, so that it takes no sample of its neighbour
_BETWEEN = (0.4, 0.6)  # of a cell: only the samples halfway between two planes, or halfway along a grid edge
_PAST_QUARTER = 0.35  # of a cell: a cut here parts the samples at a quarter from those at a half
_PAST_HALF = 0.6  # cells from a node, which takes in the middles of the grid edges that leave it
_DIGITS = 7  # of a material's figures, so that those which differ only by rounding are one material
# Where boxes overlap, openEMS takes the one of the highest priority.
_SUBSTRATE, _FILLING, _COAT, _TOP_FILM, _VIA, _CELL_PRIORITY = 1, 2, 3, 4, 4, 6
_BARE_COPPER, _MASKED_COPPER = 1, 2  # codes of cells
VOID = 1e5  # permeability, and inverse permittivity, of the cell behind a mirror or an absorber


def _at(lines: Array, index: float) -> float:
    return float(np.interp(index, np.arange(len(lines)), lines))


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


def _grown(span: tuple[float, float], by: float) -> tuple[float, float]:
    return span[0] - by, span[1] + by


def _between(cell: int) -> tuple[float, float]:
    """The heights that hold only the samples halfway up a layer of cells."""
    return cell + _BETWEEN[0], cell + _BETWEEN[1]


def _around(post: Post) -> list[tuple[Spans, float]]:
    """The boxes that hold the grid edges which leave a post, each with its permeability."""
    (i0, i1), (j0, j1) = post.i, post.j
    if len(set(post.mu)) == 1:
        return [((_grown(post.i, _PAST_HALF), _grown(post.j, _PAST_HALF)), post.mu[0])]
    along_x = _grown(post.i, _IN_PLANE)
    along_y = _grown(post.j, _IN_PLANE)
    sides: list[Spans] = [(_grown((i, i), _OFF_LINE), along_y) for i in (i0 - 0.5, i1 + 0.5)]
    sides += [(along_x, _grown((j, j), _OFF_LINE)) for j in (j0 - 0.5, j1 + 0.5)]
    return list(zip(sides, post.mu, strict=True))


class Painter:
    """Collects the materials and metal of a model. Boxes are given in (fractional) node indices."""

    def __init__(self, model: GridModel) -> None:
        self.model = model
        self._materials: dict[tuple[Any, ...], list[Cuboid]] = {}
        self.metal: list[Cuboid] = []
        self._taken = np.zeros((2 * len(model.raster.x), 2 * len(model.raster.y), 3), bool)

    def box(self, i: tuple[float, float], j: tuple[float, float], k: tuple[float, float]) -> Cuboid:
        """Coordinates of a box."""
        spans = list(zip(self.model.lines, (i, j, k), strict=True))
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

    def materials(self) -> list[dict[str, Any]]:
        """The materials as the worker reads them."""
        keys = ("name", "priority", "epsilon", "mue", "kappa", "sigma")
        return [dict(zip(keys, values, strict=True)) | {"boxes": boxes} for values, boxes in self._materials.items()]

    def paint(self) -> None:
        """Everything but the outer faces."""
        model = self.model
        everywhere = (0, len(model.raster.x) - 1), (0, len(model.raster.y) - 1)
        for slab in model.media.slabs:
            self._slab(everywhere, slab)
        self._mask()
        if model.stackup.conductivity:
            self._bonded_film(everywhere, 0)
            if model.stackup.lid:
                self._bonded_film(everywhere, len(model.z) - 2)
        self._posts()
        self._copper()
        edges = EdgeRules(model)
        for plane in model.media.planes:
            self._copper_plane(plane, edges)
        for column, conductance in model.resistors:
            if column.axis == 2:
                self._vertical_resistor(column, conductance)

    def _dielectric(self, name: str, priority: int, box: Cuboid, permittivity: complex) -> None:
        eps, kappa = self.model.material(permittivity)
        self.add(name, priority, box, (eps,) * 3, kappa=(kappa,) * 3)

    def _slab(self, spans: Spans, slab: Slab) -> None:
        name, priority = ("substrate", _SUBSTRATE) if slab.bottom < self.model.sheet else ("filling", _FILLING)
        parts: list[tuple[float, float, complex]] = [(slab.bottom, slab.top, slab.across)]
        if not slab.lower == slab.across == slab.upper:
            cuts = slab.bottom, slab.bottom + _PAST_QUARTER, slab.bottom + (1 - _PAST_QUARTER), slab.top
            parts = list(zip(cuts, cuts[1:], (slab.lower, slab.across, slab.upper), strict=False))
        for bottom, top, permittivity in parts:
            if permittivity != 1 or name == "substrate":
                self._dielectric(name, priority, self.box(*spans, (bottom, top)), permittivity)

    def _mask(self) -> None:
        """The mask on the bare board. `_copper` has that on the copper, and the edge rules that on its sides."""
        model = self.model
        media = model.media
        for _, i0, i1, j0, j1 in rectangles(model.masked(model.raster.middles()).astype(int)):
            spans = (i0, i1), (j0, j1)
            for cell in media.planes:
                self._dielectric("mask", _COAT, self.box(*spans, _between(cell)), media.across(cell, True))
            in_plane = self.box(*spans, _grown((model.sheet, model.sheet), _IN_PLANE))
            self._dielectric("mask", _COAT, in_plane, media.along(model.sheet, True))

    def _film(self, spans: Spans, cell: int, priority: int, across: complex, free: float, resistance: float) -> None:
        """The layer of cells against a conductor: its surface resistance, and the room that the copper leaves free."""
        eps, kappa = self.model.material(across)
        sigma = resistance / self.model.media.heights[cell]
        self.add(
            "film",
            priority,
            self.box(*spans, _between(cell)),
            epsilon=(eps * free, eps * free, eps),
            mue=(free, free, 1.0),
            kappa=(kappa * free, kappa * free, kappa),
            sigma=(sigma, sigma, 0.0),
        )

    def _bonded_film(self, spans: Spans, cell: int) -> None:
        bonded, _ = self.model.stackup.surface_impedances(self.model.f_loss)
        self._film(spans, cell, _COAT, self.model.media.slab(cell).across, 1.0, float(bonded.real))

    def _top_film(self, spans: Spans, masked: bool) -> None:
        model = self.model
        media = model.media
        stackup = model.stackup if masked else model.stackup.bare()
        top = media.planes[-1]
        across = media.across(top, masked, on_copper=True)
        _, outer = stackup.surface_impedances(model.f_loss)
        self._film(spans, top, _TOP_FILM + masked, across, media.free_share(), float(outer.real))

    def _add_metal(self, *spans: tuple[int, int]) -> None:
        """A box of metal between nodes. One that adds no grid edge is left out, as openEMS would report it lost."""
        (i0, i1), (j0, j1), (k0, k1) = spans
        sheet = self.model.sheet
        # One layer of the table stands for all cells under the copper. Odd indices are grid edges and faces.
        taken = self._taken[2 * i0 : 2 * i1 + 1, 2 * j0 : 2 * j1 + 1, int(k0 == sheet) : 2 + k1 - sheet]
        is_edge = (np.arange(taken.shape[0])[:, None] % 2 + np.arange(taken.shape[1]) % 2) < 2
        if not taken[is_edge].all():
            taken[...] = True
            self.metal.append(self.box(*spans))

    def _copper(self) -> None:
        model = self.model
        raster = model.raster
        k = (model.sheet, model.media.planes[-1])
        codes = raster.cells * np.where(model.masked(raster.middles()), _MASKED_COPPER, _BARE_COPPER)
        for code, i0, i1, j0, j1 in rectangles(codes):
            self._add_metal((i0, i1), (j0, j1), k)
            spans = _grown((i0, i1), _IN_PLANE), _grown((j0, j1), _IN_PLANE)
            if model.stackup.copper_thickness or code == _MASKED_COPPER:
                self._top_film(spans, masked=code == _MASKED_COPPER)
            if model.stackup.conductivity:
                self._bonded_film(spans, model.sheet - 1)
        # A strip that is narrower than a cell is a grid edge of metal with no cell of metal on either side.
        padded = np.pad(raster.cells, 1)
        wires_along_x = raster.metal[0] & ~padded[1:-1, :-1] & ~padded[1:-1, 1:]
        wires_along_y = raster.metal[1] & ~padded[:-1, 1:-1] & ~padded[1:, 1:-1]
        for i, j in np.argwhere(wires_along_x):
            self._add_metal((i, i + 1), (j, j), k)
        for i, j in np.argwhere(wires_along_y):
            self._add_metal((i, i), (j, j + 1), k)

    def _posts(self) -> None:
        model = self.model
        sheet = model.sheet
        blocks = [*model.via_walls, *((post.i, post.j) for post in model.posts)]
        for i, j in sorted(blocks, key=lambda block: -np.ptp(block, axis=1).sum()):
            self._add_metal(i, j, (0, sheet))
        for post in dict.fromkeys(model.posts):
            for (spans, mu), slab in product(_around(post), model.media.slabs):
                if slab.bottom < sheet:
                    box = self.box(*spans, (slab.bottom, min(slab.top, sheet - _PAST_QUARTER)))
                    eps, kappa = model.material(slab.across)
                    self.add("via", _VIA, box, (eps / mu, eps / mu, eps), (mu, mu, 1.0), (kappa,) * 3)

    def _vertical_resistor(self, column: Column, conductance: float) -> None:
        model = self.model
        i, j, k = column.start
        eps, kappa = model.medium(column)
        kappa += conductance * model.length(column) / model.section(column)
        box = self.box(_grown((i, i), _IN_PLANE), _grown((j, j), _IN_PLANE), _grown((k, column.stop), -_BETWEEN[0]))
        self.add("load", _CELL_PRIORITY, box, (eps,) * 3, kappa=(0.0, 0.0, kappa))

    def _along_edges(self, axis: int, plane: int, permittivities: Array, edges: EdgeRules) -> Array:
        """eps and kappa of each grid edge along an axis in a plane of metal, with the lumped parts: (x, y, 2).

        `permittivities` are the plane's own, bare and under the mask.
        """
        model = self.model
        is_masked = model.masked(model.raster.middles(axis))
        board_eps, board_kappa = model.material(permittivities[is_masked.astype(int)])
        eps = board_eps * edges.electric[axis]
        kappa = board_kappa * edges.electric[axis]
        if plane == model.sheet:
            for column, conductance in model.resistors:
                if column.axis == axis:
                    eps[_edges(column)] = board_eps[_edges(column)]
                    kappa[_edges(column)] += conductance * model.length(column) / model.section(column)
            for column, capacitance in model.capacitors:
                if column.axis == axis:
                    eps[_edges(column)] += capacitance * model.length(column) / model.section(column) / EPS0
        return np.stack([eps, kappa], axis=-1)

    def _copper_plane(self, plane: int, edges: EdgeRules) -> None:
        """One plane of metal: the corrections along the copper's edge, and in the lower one the lumped parts."""
        model = self.model
        metal_x, metal_y = model.raster.metal
        permittivities = np.array([model.media.along(plane, masked) for masked in (False, True)])
        along_x = self._along_edges(0, plane, permittivities, edges)
        along_y = self._along_edges(1, plane, permittivities, edges)
        lower, upper = along_x[:, :-1], along_x[:, 1:]
        left, right = along_y[:-1], along_y[1:]

        # A cell takes the values of its lower and left sides, or of the other two where those are metal.
        cell_x = np.where(metal_x[:, :-1, None], upper, lower)
        cell_y = np.where(metal_y[:-1, :, None], right, left)
        cells = np.concatenate([cell_x, cell_y, edges.permeability[..., None], edges.loss[..., None]], axis=-1)
        is_masked = model.masked(model.raster.middles())
        board = np.stack(model.material(permittivities[is_masked.astype(int)]), axis=-1)
        self._whole_cells(plane, cells, (cells != _isotropic(board)).any(axis=-1))

        upper_differs = (upper != cell_x).any(axis=-1) & ~metal_x[:, 1:]
        right_differs = (right != cell_y).any(axis=-1) & ~metal_y[1:]
        self._far_sides(plane, _isotropic(upper), upper_differs, 0)
        self._far_sides(plane, _isotropic(right), right_differs, 1)

    def _rim(self, plane: int, priority: int, spans: Spans, values: Array) -> None:
        """A box in a plane of metal. `values` are eps and kappa along x, the same along y, and mu and sigma along z."""
        eps_x, kappa_x, eps_y, kappa_y, mu, sigma = values
        box = self.box(*spans, (plane - _IN_PLANE, plane + _IN_PLANE))
        self.add("rim", priority, box, (eps_x, eps_y, 1.0), (1.0, 1.0, mu), (kappa_x, kappa_y, 0.0), (0.0, 0.0, sigma))

    def _whole_cells(self, plane: int, values: Array, wanted: Array) -> None:
        """Give the `wanted` cells (x, y) their `values` (x, y, 6). Neighbours that are alike share one box."""
        materials, material_of = np.unique(values[wanted], axis=0, return_inverse=True)
        codes = np.zeros(wanted.shape, int)
        codes[wanted] = material_of.ravel() + 1
        for code, i0, i1, j0, j1 in rectangles(codes):
            spans = (i0 + _OFF_LINE, i1 - _OFF_LINE), (j0 + _OFF_LINE, j1 - _OFF_LINE)
            self._rim(plane, _CELL_PRIORITY, spans, materials[code - 1])

    def _far_sides(self, plane: int, values: Array, wanted: Array, axis: int) -> None:
        """Give other values to the upper side (axis 0) or the right one (axis 1) of the `wanted` cells.

        Each box holds only the point at which openEMS samples that grid edge from within the cell: halfway along the
        edge, and a quarter of a cell from it.
        """
        along = _BETWEEN
        across = (_PAST_HALF, 1 - _OFF_LINE)
        (x0, x1), (y0, y1) = (along, across) if axis == 0 else (across, along)
        for i, j in np.argwhere(wanted):
            self._rim(plane, _CELL_PRIORITY + 1, ((i + x0, i + x1), (j + y0, j + y1)), values[i, j])


def _isotropic(electric: Array) -> Array:
    """The six values of `Painter._rim` for eps and kappa (..., 2) that hold along x and y, with no magnetic change."""
    return np.concatenate([electric, electric, np.broadcast_to([1.0, 0.0], electric.shape)], axis=-1)


def _edges(column: Column) -> tuple[slice | int, slice | int]:
    """The indices of a lumped part's grid edges in its plane."""
    i, j, _ = column.start
    return (slice(i, column.stop), j) if column.axis == 0 else (i, slice(j, column.stop))
