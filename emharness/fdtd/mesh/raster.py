"""The copper on the grid: which edges are metal, and how far the true edge lies from the last metal line.

A grid edge that leaves the copper gets a `boost`: its capacitance is scaled so that the sheet's apparent edge falls
on the drawn one. The cell beside it gets the matching free `area` for the magnetic flux. A line that had to be
merged or moved therefore costs no accuracy. Slanted copper is left to `slant`.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.core.errors import SolverError
from emharness.fdtd.mesh import sheet_edge, slant
from emharness.fdtd.mesh.features import Edges
from emharness.fdtd.mesh.slant import CutCells, CutEdges
from emharness.model.layout import Point, mm, outline, pieces

_LEAST_BOOST, _MOST_SHIFT = 0.25, 0.62  # the shift is in cells; beyond these the time step would suffer
_SMALLEST_AREA = 0.06
_MOST_CORNER_SHIFT = 0.98  # cells
_NEAR = 2  # nodes from the copper's edge, within which a slanted one can matter
_BISECTIONS = 24  # of a grid edge, in finding where it leaves the copper
_NEARLY_SQUARE = 0.9  # the cosine of about 25 degrees
_NOT_FREE = 1e-9  # a share of a cell


@dataclass(frozen=True)
class Raster:
    """Arrays over the nodes, over the grid edges along x and along y, and over the cells of the sheet's plane.

    `grid` is each node's place in the drawing, whose `copper` has this `outline`.
    """

    x: Array
    y: Array
    nodes: Array
    metal: tuple[Array, Array]
    boost: tuple[Array, Array]
    slanted: Array
    cut_edges: tuple[CutEdges, CutEdges]
    cut_cells: CutCells
    grid: Array
    copper: BaseGeometry
    outline: Edges

    def leaving(self, axis: int) -> Array:
        """Grid edges along an axis that have one end on the copper."""
        first, second = _pairs(self.nodes, axis)
        return first != second

    def middles(self, axis: int | None = None) -> Array:
        """The places in the drawing of the middles of the grid edges along an axis, or else of the cells."""
        return np.mean(_corners(self.grid) if axis is None else _pairs(self.grid, axis), axis=0)

    def near_copper(self, reach: float) -> Array:
        """The nodes that lie on the copper, or within `reach` of it."""
        is_near = self.nodes.copy()
        free = np.argwhere(~self.nodes)
        within, _ = self.outline.tree.query(shapely.points(self.grid[~self.nodes]), "dwithin", reach)
        is_near[tuple(free[within].T)] = True
        return is_near

    def beside_copper(self, axis: int, is_near: Array) -> tuple[Array, Array]:
        """The free grid edges along an axis that have an end on a node which `is_near` the copper; and the distances
        from the copper of the start, the middle and the end of each, as (3, edges).
        """
        chosen = np.logical_or(*_pairs(is_near, axis)) & ~self.metal[axis]
        start, end = (ends[chosen] for ends in _pairs(self.grid, axis))
        points = shapely.points(np.concatenate([start, (start + end) / 2, end]))
        _, distances = self.outline.tree.query_nearest(points, return_distance=True, all_matches=False)
        return chosen, np.where(shapely.intersects(self.copper, points), 0.0, distances).reshape(3, -1)

    @property
    def cells(self) -> Array:
        """Cells that are metal on all four sides."""
        return np.logical_and.reduce([*_pairs(self.metal[0], 1), *_pairs(self.metal[1], 0)])

    @property
    def corners(self) -> Array:
        """Number of metal corners of each cell."""
        return sum(_corners(self.nodes.astype(int)), np.zeros((), int))

    def _cells_along(self, axis: int) -> Array:
        return np.expand_dims(np.diff((self.x, self.y)[axis]), 1 - axis)

    def _at_nodes(self, values: Array, axis: int) -> Array:
        """At each node, the sum of the values of the grid edges along an axis that leave the copper there."""
        total = np.zeros(self.nodes.shape)
        for end in _pairs(total, axis):
            end += self.leaving(axis) * values
        return total

    @property
    def _turned_corners(self) -> Array:
        """The nodes at a corner of slanted copper whose two sides each lie nearly square to the grid edge there."""
        found = np.ones(self.nodes.shape, bool)
        for axis, cut in enumerate(self.cut_edges):
            is_square_on = np.zeros(cut.where.shape)
            is_square_on[cut.where] = np.abs(cut.normals[:, axis]) > _NEARLY_SQUARE
            found &= self._at_nodes(is_square_on, axis) > 0
        return found

    def _at_convex_corners(self, values: Array, axis: int) -> Array:
        """For each grid edge along an axis, the value at the square, convex corner that it leaves; else zero."""
        is_corner = self.nodes & (~self.slanted | self._turned_corners) & (self._at_nodes(np.ones(1), 1 - axis) > 0)
        return self.leaving(axis) * np.add(*_pairs(np.where(is_corner, values, 0.0), axis))

    def cornered(self, boosts: tuple[Array, Array], dz: float, least: float, is_solid: bool = False) -> list[Array]:
        """The boosts, corrected at square, convex corners. None is lowered under `least`.

        Solid copper has blunter corners, which the grid does not overrate. Its two planes share the lengthening, and
        only its drawn sides count as moved.
        """
        found = []
        for axis, boost in enumerate(boosts):
            across = self._cells_along(axis)
            along = self._cells_along(1 - axis)
            moved = sheet_edge.shift_for((self.boost if is_solid else boosts)[1 - axis], along, dz)
            more = self._at_convex_corners(self._at_nodes(sheet_edge.lengthening(moved, along), 1 - axis), axis)
            beside = self._at_convex_corners(self._at_nodes(along, 1 - axis), axis)
            more = more / 2 if is_solid else more - sheet_edge.rounding(across, beside, dz)
            shift = np.minimum(sheet_edge.shift_for(boost, across, dz) + more / across, _MOST_CORNER_SHIFT)
            changed = np.maximum(sheet_edge.boost_for(shift, across, dz), np.minimum(boost, least))
            found.append(np.where(beside > 0, changed, boost))
        return found

    def area(self, boost: tuple[Array, Array], dz: float) -> Array:
        """The free share of each cell at a straight edge, given the boosts of its sides."""
        free = [np.where(self.leaving(axis), 1 / boost[axis], 0) for axis in (0, 1)]
        along_x, along_y = sum(_pairs(free[0], 1)), sum(_pairs(free[1], 0))
        count = self.corners
        at_convex_corner = 1 - np.abs(1 - along_x) * np.abs(1 - along_y) * (along_x < 1) * (along_y < 1)
        inner = 1 / np.maximum(along_x, _NOT_FREE), 1 / np.maximum(along_y, _NOT_FREE)
        in_concave_corner = sheet_edge.inner_corner(inner, self._cells_along(0), self._cells_along(1), dz)
        places = [count == 1, (count == 2) & (along_x * along_y == 0), count == 3]
        area = np.select(places, [at_convex_corner, (along_x + along_y) / 2, in_concave_corner], 1.0)
        return np.maximum(area, _SMALLEST_AREA)


def _pairs(values: Array, axis: int) -> tuple[Array, Array]:
    """The values at the lower and at the upper end of each step along an axis."""
    return (values[:-1], values[1:]) if axis == 0 else (values[:, :-1], values[:, 1:])


def _corners(values: Array) -> list[Array]:
    return [values[:-1, :-1], values[1:, :-1], values[:-1, 1:], values[1:, 1:]]


def _midpoints(x: Array, y: Array, axis: int) -> list[Array]:
    lines = [x, y]
    lines[axis] = (lines[axis][:-1] + lines[axis][1:]) / 2
    return list(np.meshgrid(*lines, indexing="ij"))


def _near_copper_edge(inside: Array) -> Array:
    padded = np.pad(inside, _NEAR, mode="edge")
    window = np.lib.stride_tricks.sliding_window_view(padded, (2 * _NEAR + 1,) * 2)
    return np.asarray(window.any(axis=(2, 3)) & ~window.all(axis=(2, 3)))


def rasterise(copper: BaseGeometry, x: Array, y: Array, dz: float) -> Raster:
    """Lay copper on the lines x and y; dz is the cell above and below it."""
    shapely.prepare(copper)
    grid = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    inside = shapely.intersects_xy(copper, grid[..., 0], grid[..., 1])
    edges = Edges(*outline(copper))
    near = _near_copper_edge(inside)
    slanted = np.zeros_like(inside)
    deep = np.zeros_like(inside)
    slanted[near], deep[near] = slant.metal_nodes(edges, grid[near], _sizes(np.gradient(x), np.gradient(y))[near], dz)
    nodes = inside & (deep | ~slanted)
    own = _conductance(nodes, x, y)
    metal = []
    boosts = []
    cuts = []
    for axis in (0, 1):
        first, second = _pairs(nodes, axis)
        curved = np.logical_or(*_pairs(slanted, axis))
        leaves = first != second
        metal.append(first & second & (curved | shapely.intersects_xy(copper, *_midpoints(x, y, axis))))
        ends = np.array(_pairs(grid, axis))
        ends = np.where(second[..., None], ends[::-1], ends)  # from the metal end to the free one
        boost = np.ones(first.shape)
        cut = leaves & curved
        start, end = ends[:, leaves & ~cut]
        cells = np.pad(np.diff((x, y)[axis]), 1, mode="edge")
        behind = np.where(second, *(np.expand_dims(side, 1 - axis) for side in (cells[2:], cells[:-2])))
        boost[leaves & ~cut] = _straight_boost(copper, start, end, behind[leaves & ~cut], dz)
        sizes = _sizes(*(np.diff(lines) if a == axis else np.gradient(lines) for a, lines in enumerate((x, y))))
        boosts.append(boost)
        cuts.append(CutEdges.of(edges, cut, ends[:, cut], sizes[cut], np.where(second, *_pairs(own, axis))[cut], dz))
    sides = np.stack([*_pairs(metal[1], 0), *_pairs(metal[0], 1)], axis=-1)
    cut = np.logical_or.reduce(_corners(slanted)) & np.logical_or.reduce(_corners(nodes)) & ~sides.all(axis=-1)
    centres = (grid[:-1, :-1] + grid[1:, 1:]) / 2
    cut_cells = CutCells.of(edges, cut, centres[cut], _sizes(np.diff(x), np.diff(y))[cut], sides[cut], dz)
    by_axis = (metal[0], metal[1]), (boosts[0], boosts[1])
    return Raster(x, y, nodes, *by_axis, slanted, (cuts[0], cuts[1]), cut_cells, grid, copper, edges)


def _sizes(dx: Array, dy: Array) -> Array:
    return np.stack(np.meshgrid(dx, dy, indexing="ij"), axis=-1)


def _conductance(nodes: Array, x: Array, y: Array) -> Array:
    """At each node, the sum over both axes of 1 / length^2 of a grid edge that crosses the edge."""
    each = np.zeros((2, *nodes.shape))
    for axis, lines in enumerate((x, y)):
        crossing = np.not_equal(*_pairs(nodes, axis)) / np.expand_dims(np.diff(lines), 1 - axis) ** 2
        for end in _pairs(each[axis], axis):
            np.maximum(end, crossing, out=end)
    return each.sum(axis=0)


def _straight_boost(copper: BaseGeometry, start: Array, end: Array, inside: Array, dz: float) -> Array:
    """The boosts of grid edges from their `start` on the copper to their `end` off it, both (edges, 2) in metres.

    `inside` is the length of the cell behind each start.
    """
    low = np.zeros(len(start))
    high = np.ones(len(start))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        on_copper = shapely.intersects_xy(copper, *(start + middle[:, None] * (end - start)).T)
        low = np.where(on_copper, middle, low)
        high = np.where(on_copper, high, middle)
    cell = np.abs(end - start).sum(axis=1)
    shift = low - (sheet_edge.overhang(cell, dz) + sheet_edge.unevenness(cell, inside, dz)) / cell
    return np.maximum(sheet_edge.boost_for(np.minimum(shift, _MOST_SHIFT), cell, dz), _LEAST_BOOST)


def _components(raster: Raster) -> Array:
    """A label for each node, equal for nodes that metal edges join."""
    label = np.arange(raster.nodes.size)
    index = label.reshape(raster.nodes.shape)
    a, b = (np.concatenate([_pairs(index, axis)[end][raster.metal[axis]] for axis in (0, 1)]) for end in (0, 1))
    while (label[a] != label[b]).any():
        np.minimum.at(label, np.maximum(label[a], label[b]), np.minimum(label[a], label[b]))
        label = label[label[label]]
    return label.reshape(raster.nodes.shape)


def check_connectivity(
    raster: Raster, copper: BaseGeometry, origin: Point = (0.0, 0.0), pours: BaseGeometry | None = None
) -> None:
    """Raise SolverError unless the meshed pieces, and the holes in them, match the drawn ones one to one.

    Pieces that are `pours` need only keep apart from the others.
    """
    drawn = pieces(copper)
    i, j = np.nonzero(raster.nodes)
    points = shapely.points(raster.x[i], raster.y[j])
    owner = shapely.STRtree(drawn).query_nearest(points, all_matches=False)[1] if len(i) else i
    label = _components(raster)[i, j]
    strict = [n for n, piece in enumerate(drawn) if not (pours and pours.intersects(piece))]
    for number in strict:
        labels = np.unique(label[owner == number])
        problem = ""
        if len(labels) != 1:
            problem = "breaks" if len(labels) else "loses"
        elif (owner[label == labels[0]] != number).any():
            problem = "closes a gap beside"
        if problem:
            where = np.add(drawn[number].representative_point().coords[0], origin)
            raise SolverError(
                f"the mesh {problem} the copper at {mm(where)}; widen its narrowest part, or use finer accuracy"
            )
    # Euler's formula counts the holes: grid edges, less nodes, less cells, plus pieces.
    counted = np.zeros_like(raster.nodes)
    counted[i, j] = np.isin(owner, strict)
    links = sum((raster.metal[axis] & _pairs(counted, axis)[0]).sum() for axis in (0, 1))
    loops = int(links - counted.sum() + len(strict) - (raster.cells & counted[:-1, :-1]).sum())
    holes = sum(len(drawn[number].interiors) for number in strict)
    if loops != holes:
        raise SolverError(
            f"the mesh leaves {loops} holes in copper that is drawn with {holes}; widen the narrowest slot"
        )
