"""Slanted and curved copper: the rule for a straight edge, applied along the edge's normal.

At 0 and at 45 degrees the lattice round a half plane is one-dimensional, with the cell max(|nx| dx, |ny| dy) across the
edge, and the rule is exact. Between them it puts the electric and magnetic edges within 0.06 cells of the drawn one,
wherever that falls on the grid; tests/test_lattice.py measures it. The conformal rule of Dey and Mittra (1997) is made
for solid bodies. On a sheet its error swings with the edge's place, and so would a ring's resonances.

A `shift` is how far, in cells across, the edge must seem to move outwards from where the last metal line leaves it.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from emharness.core.constants import Array
from emharness.fdtd.mesh import sheet_edge
from emharness.fdtd.mesh.features import Edges

_LEAST = 0.5  # the boost at which a node stops being metal; lower ones cost accuracy, and higher ones time step
# A node at the very limit may seem a little beyond it, since an edge's direction changes from one cell to the next.
_PAST_INMOST, _SHORT_OF_OUTMOST = 1.2, 0.8  # times the most negative shift
_MOST_EDGE_SHIFT, _MOST_CELL_SHIFT, _MOST_THICK_SHIFT = 0.98, 1.5, 1.6  # cells; the last is with real copper's part
# A cell blocks at most this many times the flux that it passes, which keeps the time step; or, if the second cell is
# nearly as closed, a little more than that one.
_MOST_BLOCKED_PER_STIFFNESS, _OVER_SECOND_CELL = 0.6, 1.06
_NO_FLUX = 1e-9


def _inmost(across: Array, dz: float) -> Array:
    """The most negative shift. The copper edge lies between this and one cell further out."""
    return (_LEAST - 1) / (sheet_edge.stiffness(across, dz) + _LEAST - 1)


def _nearest(outline: Edges, points: Array, cells: Array) -> tuple[Array, Array, Array]:
    """For points in cells of these sizes: the nearest edge, the cell across it, and the distance outside it.

    Beyond a corner two edges are equally near. The one that counts is that which the point faces the more squarely.
    """
    point, edge = outline.tree.query_nearest(shapely.points(points.reshape(-1, 2)))
    outside = np.sum((points[point] - outline.starts[edge]) * outline.normals[edge], axis=1)
    order = np.lexsort((-np.abs(outside), point))
    chosen = order[np.unique(point[order], return_index=True)[1]]
    index = edge[chosen]
    return index, np.abs(outline.normals[index] * cells).max(axis=1), outside[chosen]


def metal_nodes(outline: Edges, points: Array, cells: Array, dz: float) -> tuple[Array, Array]:
    """Which of these nodes have slanted copper for their nearest, and which lie deep enough in it to be metal."""
    index, across, _ = _nearest(outline, points, cells)
    depth = shapely.distance(shapely.points(points), outline.tree.geometries[index])
    return ~outline.straight[index], depth > sheet_edge.overhang(across, dz) + _inmost(across, dz) * across


@dataclass(frozen=True)
class CutEdges:
    """The grid edges along one axis that cross a slanted edge. Those that reach one node `share` its correction.

    `normals` are those of the copper's edges that they cross.
    """

    where: Array
    shift: Array
    across: Array
    share: Array
    normals: Array

    @classmethod
    def of(cls, outline: Edges, where: Array, ends: Array, cells: Array, own: Array, dz: float) -> "CutEdges":
        """`ends` are the metal and the free end of each; `own` sums 1 / length^2 over the cut edges at the free end."""
        index, across, outside = _nearest(outline, ends[1], cells)
        inmost = _inmost(across, dz)
        shift = np.clip(
            1 - (outside + sheet_edge.overhang(across, dz)) / across,
            _PAST_INMOST * inmost,
            1 + _SHORT_OF_OUTMOST * inmost,
        )
        return cls(where, shift, across, 1 / (own * across**2), outline.normals[index])

    def boost(self, dz: float, further: Array | float = 0.0) -> Array:
        """The scale on each edge's capacitance, for a copper edge that lies `further` cells out."""
        shift = np.minimum(self.shift + further, _MOST_EDGE_SHIFT)
        return np.maximum(1 + self.share * sheet_edge.stiffness(self.across, dz) * shift / (1 - shift), _LEAST / 2)


@dataclass(frozen=True)
class CutCells:
    """The cells that a slanted edge cuts. A `first` one lies against metal; the others lie behind a first one."""

    where: Array
    shift: Array
    across: Array
    first: Array

    @classmethod
    def of(cls, outline: Edges, where: Array, centres: Array, cells: Array, sides: Array, dz: float) -> "CutCells":
        """`sides` tells for each cell whether its sides at low x, high x, low y and high y are metal."""
        index, across, outside = _nearest(outline, centres, cells)
        steps = outline.normals[index] * cells
        each = np.arange(len(index))
        axis = np.abs(steps).argmax(axis=1)
        first = sides[each, 2 * axis + (steps[each, axis] < 0)]
        shift = 0.5 - (outside + sheet_edge.overhang(across, dz)) / across + ~first
        return cls(where, np.clip(shift, _PAST_INMOST * _inmost(across, dz), _MOST_CELL_SHIFT), across, first)

    def boost(self, dz: float, further: Array | float = 0.0) -> tuple[Array, Array]:
        """The scale on each cell's reluctance, and its magnetic field over that at a copper edge with no shift.

        The lattice's solution is a blend of those for metal up to this cell, the next, and the next but one. A cell
        that was nearly closed would ruin the time step, so the third takes over there, and only when the two cells
        are equally closed do both close further. `fall` is the flux in the second open cell over that in the first.
        """
        stiffness = sheet_edge.stiffness(self.across, dz)
        shift = np.minimum(self.shift + further, _MOST_THICK_SHIFT)
        fall = (1 + stiffness**-2) / 2
        most = np.maximum(_MOST_BLOCKED_PER_STIFFNESS * stiffness, _OVER_SECOND_CELL * (2 - fall) * shift / (2 - shift))
        third = np.maximum(shift - most * (1 - shift), 0) / (most + fall)
        own = 1 - shift + third
        flux = np.where(self.first, own, own * fall + shift - 2 * third)
        blocked = np.where(self.first, shift - fall * third, third)
        boost = 1 + stiffness * np.minimum(blocked / np.maximum(flux, _NO_FLUX), most)
        return boost, boost * flux
