"""One sheet as boxes: its copper, the films on its faces, its mask, and the corrections along its edges."""

import numpy as np

from emharness.core.constants import EPS0, Array
from emharness.fdtd.grid.boxes import (
    BETWEEN,
    CELL_PRIORITY,
    COAT,
    IN_PLANE,
    OFF_LINE,
    PAST_HALF,
    TOP_FILM,
    Boxes,
    Cuboid,
    IndexSpan,
    Spans,
    between,
    grown,
    rectangles,
)
from emharness.fdtd.grid.edge_rules import EdgeRules
from emharness.fdtd.grid.model import Block, Column, GridSheet
from emharness.model.stack import DOWN, UP

_BARE_COPPER, _MASKED_COPPER = 1, 2  # codes of cells


class SheetPainter:
    """Paints a sheet as if it faced up. Indices along z are the sheet's own."""

    def __init__(self, boxes: Boxes, own: GridSheet) -> None:
        self._boxes = boxes
        self._model = boxes.model
        self._own = own
        self._raster = own.raster
        self._media = own.media

    def _box(self, i: IndexSpan, j: IndexSpan, k: IndexSpan) -> Cuboid:
        low, high = sorted(map(self._own.line, k))
        return self._boxes.box(i, j, (low, high))

    def mask(self) -> None:
        """Paint the mask on the bare board. `copper` has that on the copper, and the edge rules that on its sides."""
        media = self._media
        for _, i0, i1, j0, j1 in rectangles(self._own.masked(self._raster.middles()).astype(int)):
            spans = (i0, i1), (j0, j1)
            for plane in media.planes:
                cell_above, in_plane = between(plane), grown((plane, plane), IN_PLANE)
                self._boxes.add_dielectric("mask", COAT, self._box(*spans, cell_above), media.across(plane, True))
                self._boxes.add_dielectric("mask", COAT, self._box(*spans, in_plane), media.along(plane, True))

    def _bonded_film(self, spans: Spans) -> None:
        media = self._media
        cell = media.sheet - 1
        bonded, _ = media.stackup.surface_impedances(media.f)
        self._boxes.add_film(spans, self._own.cell(cell), COAT, media.slab(cell).across, 1.0, float(bonded.real))

    def _top_film(self, spans: Spans, masked: bool) -> None:
        """An inner plane is as rough on this face as on the other, as it is when it is whole."""
        media = self._media
        stackup = media.stackup if masked else media.stackup.bare()
        cell = media.planes[-1]
        across = media.across(cell, masked, on_copper=True)
        bonded, outer = stackup.surface_impedances(media.f)
        sheet = self._own.sheet
        is_inner_plane = sheet.is_plane and not self._model.active.stack.copper(sheet.name).is_outer
        resistance = float(bonded.real if is_inner_plane else outer.real)
        self._boxes.add_film(spans, self._own.cell(cell), TOP_FILM + masked, across, media.free_share(), resistance)

    def copper(self) -> None:
        """Paint the metal, and the films that give it its loss and its thickness."""
        raster = self._raster
        stackup = self._media.stackup
        k = self._own.face(DOWN), self._own.face(UP)
        codes = raster.cells * np.where(self._own.masked(raster.middles()), _MASKED_COPPER, _BARE_COPPER)
        for code, i0, i1, j0, j1 in rectangles(codes):
            self._boxes.add_metal(Block((i0, i1), (j0, j1), k))
            spans = grown((i0, i1), IN_PLANE), grown((j0, j1), IN_PLANE)
            if stackup.copper_thickness or code == _MASKED_COPPER:
                self._top_film(spans, masked=code == _MASKED_COPPER)
            if stackup.conductivity:
                self._bonded_film(spans)
        # A strip that is narrower than a cell is a grid edge of metal with no cell of metal on either side.
        padded = np.pad(raster.cells, 1)
        wires_along_x = raster.metal[0] & ~padded[1:-1, :-1] & ~padded[1:-1, 1:]
        wires_along_y = raster.metal[1] & ~padded[:-1, 1:-1] & ~padded[1:, 1:-1]
        for i, j in np.argwhere(wires_along_x):
            self._boxes.add_metal(Block((i, i + 1), (j, j), k))
        for i, j in np.argwhere(wires_along_y):
            self._boxes.add_metal(Block((i, i), (j, j + 1), k))

    def rims(self) -> None:
        """Paint the corrections along the copper's edges, and the lumped parts."""
        edges = EdgeRules(self._own, self._model.growth, self._model.is_smooth)
        for plane in self._media.planes:
            self._copper_plane(plane, edges)

    def _along_edges(self, axis: int, plane: int, permittivities: Array, edges: EdgeRules) -> Array:
        """eps and kappa of each grid edge along an axis in a plane of metal, with the lumped parts: (x, y, 2).

        `permittivities` are the plane's own, bare and under the mask.
        """
        model = self._model
        is_masked = self._own.masked(self._raster.middles(axis))
        board_eps, board_kappa = model.material(permittivities[is_masked.astype(int)])
        eps = board_eps * edges.electric[plane][axis]
        kappa = board_kappa * edges.electric[plane][axis]
        if plane == self._media.sheet:
            for column, conductance in model.resistors:
                if column.axis == axis and column.start[2] == self._own.foot:
                    eps[_edges(column)] = board_eps[_edges(column)]
                    kappa[_edges(column)] += conductance * model.length(column) / model.section(column)
            for column, capacitance in model.capacitors:
                if column.axis == axis and column.start[2] == self._own.foot:
                    eps[_edges(column)] += capacitance * model.length(column) / model.section(column) / EPS0
        return np.stack([eps, kappa], axis=-1)

    def _copper_plane(self, plane: int, edges: EdgeRules) -> None:
        """One plane of metal: the corrections along the copper's edge, and in the lower one the lumped parts."""
        model = self._model
        metal_x, metal_y = self._raster.metal
        permittivities = np.array([self._media.along(plane, masked) for masked in (False, True)])
        along_x = self._along_edges(0, plane, permittivities, edges)
        along_y = self._along_edges(1, plane, permittivities, edges)
        lower, upper = along_x[:, :-1], along_x[:, 1:]
        left, right = along_y[:-1], along_y[1:]

        # A cell takes the values of its lower and left sides, or of the other two where those are metal.
        cell_x = np.where(metal_x[:, :-1, None], upper, lower)
        cell_y = np.where(metal_y[:-1, :, None], right, left)
        cells = np.concatenate([cell_x, cell_y, edges.permeability[..., None], edges.loss[..., None]], axis=-1)
        is_masked = self._own.masked(self._raster.middles())
        board = np.stack(model.material(permittivities[is_masked.astype(int)]), axis=-1)
        self._whole_cells(plane, cells, (cells != _isotropic(board)).any(axis=-1))

        upper_differs = (upper != cell_x).any(axis=-1) & ~metal_x[:, 1:]
        right_differs = (right != cell_y).any(axis=-1) & ~metal_y[1:]
        self._far_sides(plane, _isotropic(upper), upper_differs, 0)
        self._far_sides(plane, _isotropic(right), right_differs, 1)

    def _rim(self, plane: int, priority: int, spans: Spans, values: Array) -> None:
        """A box in a plane of metal. `values` are eps and kappa along x, the same along y, and mu and sigma along z."""
        eps_x, kappa_x, eps_y, kappa_y, mu, sigma = values
        box = self._box(*spans, (plane - IN_PLANE, plane + IN_PLANE))
        self._boxes.add(
            "rim", priority, box, (eps_x, eps_y, 1.0), (1.0, 1.0, mu), (kappa_x, kappa_y, 0.0), (0.0, 0.0, sigma)
        )

    def _whole_cells(self, plane: int, values: Array, wanted: Array) -> None:
        """Give the `wanted` cells (x, y) their `values` (x, y, 6). Neighbours that are alike share one box."""
        materials, material_of = np.unique(values[wanted], axis=0, return_inverse=True)
        codes = np.zeros(wanted.shape, int)
        codes[wanted] = material_of.ravel() + 1
        for code, i0, i1, j0, j1 in rectangles(codes):
            spans = (i0 + OFF_LINE, i1 - OFF_LINE), (j0 + OFF_LINE, j1 - OFF_LINE)
            self._rim(plane, CELL_PRIORITY, spans, materials[code - 1])

    def _far_sides(self, plane: int, values: Array, wanted: Array, axis: int) -> None:
        """Give other values to the upper side (axis 0) or the right one (axis 1) of the `wanted` cells.

        Each box holds only the point at which openEMS samples that grid edge from within the cell: halfway along the
        edge, and a quarter of a cell from it.
        """
        along = BETWEEN
        across = (PAST_HALF, 1 - OFF_LINE)
        (x0, x1), (y0, y1) = (along, across) if axis == 0 else (across, along)
        for i, j in np.argwhere(wanted):
            self._rim(plane, CELL_PRIORITY + 1, ((i + x0, i + x1), (j + y0, j + y1)), values[i, j])


def _isotropic(electric: Array) -> Array:
    """The six values of `_rim` for eps and kappa (..., 2) that hold along x and y, with no magnetic change."""
    return np.concatenate([electric, electric, np.broadcast_to([1.0, 0.0], electric.shape)], axis=-1)


def _edges(column: Column) -> tuple[slice | int, slice | int]:
    """The indices of a lumped part's grid edges in its plane."""
    i, j, _ = column.start
    return (slice(i, column.stop), j) if column.axis == 0 else (i, slice(j, column.stop))
