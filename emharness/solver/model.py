"""A whole structure on its grid: its copper, its layers, and the columns of grid edges that carry loads."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from emharness.circuit.stackup import Layer, Stackup
from emharness.constants import EPS0, Array
from emharness.mesh.raster import Raster
from emharness.mesh.vias import Post


@dataclass(frozen=True)
class Column:
    """Grid edges in a row along `axis`, from node `start` to index `stop`, that carry the share `weight` of a
    current.
    """

    axis: int
    start: tuple[int, int, int]
    stop: int
    weight: float


@dataclass
class Model:
    """A whole structure on its grid.

    Loss is made right at `f_loss`. A face is "wall" or "open": x, y low and high, top.
    """

    raster: Raster
    z: Array
    sheet: int
    faces: list[str]
    stackup: Stackup
    f_loss: float
    posts: list[Post] = field(default_factory=list)
    resistors: list[tuple[Column, float]] = field(default_factory=list)
    capacitors: list[tuple[Column, float]] = field(default_factory=list)

    @property
    def lines(self) -> tuple[Array, Array, Array]:
        """x, y and z."""
        return self.raster.x, self.raster.y, self.z

    @property
    def dz(self) -> float:
        """The cell below and above the sheet."""
        return float(self.z[self.sheet + 1] - self.z[self.sheet])

    @cached_property
    def slabs(self) -> list[tuple[Layer, int, int]]:
        """Each layer from the ground up, with the indices of the z lines at its bottom and its top."""
        tops = np.minimum(np.cumsum([layer.thickness for layer in self.stackup.layers]), self.z[-1])
        faces = [0, *(int(np.argmin(np.abs(self.z - top))) for top in tops)]
        return list(zip(self.stackup.layers, faces, faces[1:], strict=False))

    def dielectric(self, cell: int) -> tuple[float, float]:
        """Permittivity and conductivity in a layer of cells. Together they give the loss tangent at `f_loss`."""
        layer = next(layer for layer, _, top in self.slabs if cell < top)
        eps = layer.er * float(layer.permittivity_factor(self.f_loss).real)
        return eps, 2 * np.pi * self.f_loss * EPS0 * eps * layer.tand

    def section(self, column: Column) -> float:
        """The area through which a column's current flows."""
        sides = [np.gradient(self.lines[a])[column.start[a]] for a in range(3) if a != column.axis]
        return float(sides[0] * sides[1])

    def length(self, column: Column) -> float:
        """The length of a column."""
        return float(self.lines[column.axis][column.stop] - self.lines[column.axis][column.start[column.axis]])

    def medium(self, column: Column) -> tuple[float, float]:
        """Permittivity and conductivity of the board around a column."""
        cells = [self.sheet - 1, self.sheet] if column.axis < 2 else [column.start[2]]
        eps, kappa = np.mean([self.dielectric(cell) for cell in cells], axis=0).tolist()
        return eps, kappa
