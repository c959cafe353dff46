"""A whole structure on its grid: its copper, its layers, and the columns of grid edges that carry loads."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit.stackup import Stackup
from emharness.core.constants import EPS0, Array
from emharness.fdtd.grid.media import Media
from emharness.fdtd.mesh import vertical
from emharness.fdtd.mesh.raster import Raster, rasterise
from emharness.fdtd.mesh.sheets import ActiveStack, Sheet
from emharness.fdtd.mesh.vias import NodeSpan, Post
from emharness.model.stack import UP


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


class Block(NamedTuple):
    """Solid metal, by its first and last nodes along x, y and z."""

    i: NodeSpan
    j: NodeSpan
    k: NodeSpan


@dataclass(frozen=True)
class GridSheet:
    """A sheet's copper on the grid. Its `media` are on the z lines as they lie once it faces up.

    `openings` is where its mask is open. `ringing` marks the nodes at which the structure's resonances can be heard:
    those of the copper that no via grounds.
    """

    sheet: Sheet
    raster: Raster
    media: Media
    openings: BaseGeometry | None = None
    ringing: Array | None = None

    @classmethod
    def of(cls, sheet: Sheet, copper: BaseGeometry, lines: tuple[Array, Array, Array], f_loss: float) -> Self:
        """Lay a sheet's copper on the lines along x, y and z."""
        x, y, z = lines
        own_z, foot = vertical.turned(z, sheet)
        media = Media(sheet.whole, tuple(own_z.tolist()), foot, f_loss)
        return cls(sheet, rasterise(copper, x, y, media.dz), media)

    def line(self, own: Any) -> Any:
        """The index among the model's z lines of one of the sheet's own, and the reverse. It may be a fraction."""
        return own if self.sheet.facing == UP else len(self.media.z) - 1 - own

    def cell(self, own: int) -> int:
        """The index among the model's layers of cells of one of the sheet's own, and the reverse."""
        return int(min(self.line(own), self.line(own + 1)))

    @property
    def foot(self) -> int:
        """The model's z line that carries the copper's bonded face."""
        return int(self.line(self.media.sheet))

    def face(self, way: int) -> int:
        """The model's z line that carries the copper's upper face (UP) or its lower one."""
        return int(self.line(self.media.planes[-1])) if way == self.sheet.facing else self.foot

    def masked(self, points: Array) -> Array:
        """Whether the mask covers each of these points (..., 2) of the drawing."""
        has_mask = bool(self.sheet.whole.mask)
        if not has_mask or self.openings is None:
            return np.full(points.shape[:-1], has_mask)
        shapely.prepare(self.openings)
        return ~shapely.intersects_xy(self.openings, points[..., 0], points[..., 1])


@dataclass
class GridModel:
    """A whole structure on its grid, with its `sheets` from the top down.

    Loss is made right at `f_loss`. Each of the `faces`, low and high along x, y and z, is "wall" or "open". `growth` is
    that of the cells away from a copper edge. `posts` are the vias, each with its first and last z line. `blocks` are
    via walls and flanges. One that `is_smooth` follows the smallest change of its copper, and is not meant to be run.
    """

    sheets: list[GridSheet]
    z: Array
    faces: list[str]
    active: ActiveStack
    f_loss: float
    growth: float
    posts: list[tuple[Post, NodeSpan]] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    resistors: list[tuple[Column, float]] = field(default_factory=list)
    capacitors: list[tuple[Column, float]] = field(default_factory=list)
    is_smooth: bool = False

    @property
    def lines(self) -> tuple[Array, Array, Array]:
        """x, y and z."""
        raster = self.sheets[0].raster
        return raster.x, raster.y, self.z

    @property
    def stackup(self) -> Stackup:
        """The section round the main sheet."""
        return self.active.stackup

    def sheet(self, name: str) -> GridSheet:
        """The sheet of this name."""
        return next(each for each in self.sheets if each.sheet.name == name)

    def face(self, name: str, way: int) -> int:
        """The z line of a conductor's upper face (UP) or of its lower one. One without a sheet ends on the nearest."""
        if name in self.active.names:
            return self.sheet(name).face(way)
        if name in (self.active.floor, self.active.ceiling):
            return 0 if name == self.active.floor else len(self.z) - 1
        return int(np.argmin(np.abs(self.z - self.active.heights[name])))

    @cached_property
    def board(self) -> Media:
        """The dielectrics on the z lines, from the bottom up."""
        first = self.sheets[0]
        whole = first.sheet.whole
        upright = whole if first.sheet.facing == UP else replace(whole, below=whole.above, above=whole.below)
        return Media(upright, tuple(self.z.tolist()), first.foot, self.f_loss)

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
        i, j, k = column.start
        for each in self.sheets:
            media = each.media
            masked = each.masked(each.raster.grid[i, j]).item()
            if column.axis < 2 and k == each.foot:
                return self.material(media.along(media.sheet, masked))
            if column.axis == 2 and each.cell(k) == media.planes[-1]:  # the copper may take up room in this cell
                return self.material(media.across(media.planes[-1], masked, on_copper=True))
        return self.material(self.board.across(k))
