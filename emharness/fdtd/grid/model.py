"""A whole structure on its grid: its copper, its layers, and the columns of grid edges that carry loads."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit.stackup import Stackup
from emharness.core.constants import EPS0, Array
from emharness.fdtd.grid.media import Media
from emharness.fdtd.mesh.raster import Raster
from emharness.fdtd.mesh.vias import Post


@dataclass(frozen=True)
class Column:
    """Grid edges in a row along `axis`, from node `start` to index `stop`, that carry the share `weight` of a
    current. `permittivity`, if given, replaces the board's on these edges.
    """

    axis: int
    start: tuple[int, int, int]
    stop: int
    weight: float
    permittivity: float | None = None


@dataclass
class GridModel:
    """A whole structure on its grid.

    Loss is made right at `f_loss`. A face is "wall" or "open": x, y low and high, top. `growth` is that of the cells
    away from a copper edge. `openings` is where a mask is open, and `via_walls` are the first and last nodes, along
    x and along y, of solid walls from the copper to ground. `ringing` marks the nodes at which the
    structure's resonances can be heard: those of the copper that no via grounds.
    """

    raster: Raster
    z: Array
    sheet: int
    faces: list[str]
    stackup: Stackup
    f_loss: float
    growth: float
    posts: list[Post] = field(default_factory=list)
    via_walls: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)
    openings: BaseGeometry | None = None
    ringing: Array | None = None
    resistors: list[tuple[Column, float]] = field(default_factory=list)
    capacitors: list[tuple[Column, float]] = field(default_factory=list)

    @property
    def lines(self) -> tuple[Array, Array, Array]:
        """x, y and z."""
        return self.raster.x, self.raster.y, self.z

    @cached_property
    def media(self) -> Media:
        """The board on the z lines."""
        return Media(self.stackup, tuple(self.z.tolist()), self.sheet, self.f_loss)

    def masked(self, points: Array) -> Array:
        """Whether the mask covers each of these points (..., 2) of the drawing."""
        if not self.stackup.mask or self.openings is None:
            return np.full(points.shape[:-1], bool(self.stackup.mask))
        shapely.prepare(self.openings)
        return ~shapely.intersects_xy(self.openings, points[..., 0], points[..., 1])

    def material(self, permittivity: Any) -> tuple[Any, Any]:
        """The real permittivity and the conductivity that make up a complex permittivity at `f_loss`."""
        return np.real(permittivity), -2 * np.pi * self.f_loss * EPS0 * np.imag(permittivity) + 0.0

    def section(self, column: Column) -> float:
        """The area through which a column's current flows."""
        sides = [np.gradient(self.lines[a])[column.start[a]] for a in range(3) if a != column.axis]
        return float(sides[0] * sides[1])

    def length(self, column: Column) -> float:
        """The length of a column."""
        return float(self.lines[column.axis][column.stop] - self.lines[column.axis][column.start[column.axis]])

    def medium(self, column: Column) -> tuple[float, float]:
        """Permittivity and conductivity of the board around a column."""
        if column.permittivity:
            return column.permittivity, 0.0
        masked = self.masked(self.raster.grid[column.start[:2]]).item()
        if column.axis < 2:
            return self.material(self.media.along(self.sheet, masked))
        cell = column.start[2]  # an upright column ends on the copper, which may take up room in the cell above it
        return self.material(self.media.across(cell, masked, on_copper=cell == self.media.planes[-1]))
