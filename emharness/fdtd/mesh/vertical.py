"""The z lines.

A layer's face gets a line unless that would make a thin cell. A film is averaged into its cell instead, so it never
sets the time step. Copper that is thin against the cells is a sheet, and takes up room in the cell that it faces.
Thicker copper is solid, and fills one cell of its own.

The free cell on either side of any copper is about `dz`. It is the first of the graded cells, because a step in the
grading there would move every copper edge.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emharness.circuit.stackup import Stackup
from emharness.core.constants import Array
from emharness.fdtd.mesh.axis import Division, Sizing, fill
from emharness.fdtd.mesh.scale import Scale
from emharness.fdtd.mesh.sheets import ActiveStack, Sheet
from emharness.model.stack import DOWN, UP, Layer

_THINNEST = 0.45  # the thinnest layer or copper that gets cells of its own, in cells at the copper
_CORE_HEIGHTS = 3  # substrate heights over the copper, beyond which cells grow as they do far out
_AT_COPPER = 0.85  # the size asked for on the copper itself; the first cell grows from it to about `dz`
_CELLS_UNDER_LID = 2.5  # at least, between the copper and whatever ends the space over it
_CLEAR = 1.2  # the first line over the copper lies at least this many masks, and a face this many cells, above it
_DISPENSABLE = 0.8  # the share of the margin that must be left if the topmost line is dropped
_SAME_HEIGHT = 1e-11  # metres


def _resolved(faces: Array, start: float, least: float) -> Array:
    """The distances from the copper of the faces that get a line. The last always does."""
    kept = [start]
    for face in faces[:-1]:
        if face - kept[-1] >= least and faces[-1] - face >= least:
            kept.append(face)
    return np.array([*kept[1:], faces[-1]])


def _faces(layers: Sequence[Layer]) -> Array:
    return np.cumsum([layer.thickness for layer in layers])


@dataclass(frozen=True)
class Grading:
    """How the z lines are spaced. `usual` is `dz` at resolution 1; it decides what gets lines, so that all meshes of a
    structure agree on that.
    """

    scale: Scale
    dz: float
    usual: float

    def is_solid(self, sheet: Sheet) -> bool:
        """Whether a sheet's copper has a cell of its own."""
        return sheet.near.copper_thickness >= _THINNEST * self.usual

    def _sizing(self, copper: Sequence[tuple[float, float]], core: tuple[float, float], stretch: float = 1.0) -> Sizing:
        """Cells that grow away from the `copper`, which is given by its lowest and highest places."""
        cap = stretch * self.scale.cap
        growth = stretch * self.scale.growth
        zones = np.array([[low, high, stretch * _AT_COPPER * self.dz] for low, high in copper])
        return Sizing(zones, core, cap, cap, growth, growth)

    def to_reference(self, sheet: Sheet, coarser: Division | None) -> Division:
        """The lines from a whole plane up to a sheet's foot, which is at 0."""
        faces = -_resolved(_faces(sheet.whole.below), 0.0, _THINNEST * self.usual)[::-1]
        return fill(np.append(faces, 0), self._sizing([(0, 0)], (faces[0], 0)), coarser=coarser)

    def outwards(self, sheet: Sheet, way: int, cell: float, stretch: float, coarser: Division | None) -> Division:
        """The distances of the lines from an outermost sheet's foot, out to a wall or to the absorber.

        The first free `cell` is given, and the others are `stretch` times as large as usual.
        """
        stackup = sheet.whole
        is_faced = way == sheet.facing
        layers = stackup.above if is_faced else stackup.below
        t = stackup.copper_thickness if is_faced else 0.0
        coat = stackup.mask.thickness if stackup.mask and is_faced else 0.0
        faces = _faces(layers)
        if np.isinf(faces[-1]):
            faces[-1] = faces[:-1].max(initial=t + coat) + self.scale.headroom
        core = (0.0, min(faces[-1], _CORE_HEIGHTS * sheet.near.depth + t))
        sizing = self._sizing([(0, t)], core, stretch)
        if layers[-1].er == 1:
            sizing = replace(
                sizing, cap=self.scale.air_cap, far_cap=self.scale.air_cap, far_growth=self.scale.far_growth
            )
        room = (faces[-1] - t) / _CELLS_UNDER_LID
        first = round(t + max(min(cell, room), _CLEAR * coat), 12)
        resolved = _resolved(faces, t + _CLEAR * max(self.usual, coat), _THINNEST * self.usual)
        division = fill(np.append(first, resolved), sizing, coarser=coarser)
        return division._replace(lines=np.append(t, division.lines)) if t and self.is_solid(sheet) else division

    def between(self, lower: Sheet, upper: Sheet, coarser: Division | None) -> Division:
        """The heights of the lines between the feet of two sheets, without those."""
        bottom = lower.foot + lower.near.copper_thickness * (lower.facing == UP)
        top = upper.foot - upper.near.copper_thickness * (upper.facing == DOWN)
        first = bottom + self.dz
        last = top - self.dz
        faces = lower.foot + _faces(lower.whole.above if lower.facing == UP else lower.whole.below)
        clear = _CLEAR * self.usual
        inner = _resolved(np.append(faces[faces < top - clear], top - clear), bottom + clear, _THINNEST * self.usual)
        sizing = self._sizing([(lower.foot, bottom), (top, upper.foot)], (bottom, top))
        division = fill(np.array([first, *inner[:-1], last]), sizing, coarser=coarser)
        below = [bottom] if lower.facing == UP and self.is_solid(lower) else []
        above = [top] if upper.facing == DOWN and self.is_solid(upper) else []
        return division._replace(lines=np.array([*below, *division.lines, *above]))


def _round_one_sheet(
    sheet: Sheet, grading: Grading, coarser: Sequence[Division | None]
) -> tuple[Array, list[Division]]:
    """The lines divide the laminate evenly, and those on the other side repeat its grading."""
    under = grading.to_reference(sheet, coarser[0])
    stretch = 1 - under.surplus[-1] / under.counts[-1]
    over = grading.outwards(sheet, sheet.facing, -under.lines[-2], stretch, coarser[1])
    # A run that keeps its axes, as one for a field map does, is stepped four z lines at a time. One line past a
    # multiple of four would cost it as much as four.
    is_one_past = (len(under.lines) + len(over.lines)) % 4 == 0
    if not sheet.lid and is_one_past and over.lines[-2] > _DISPENSABLE * over.lines[-1]:
        over = over._replace(lines=over.lines[:-1])
    return sheet.foot + sheet.facing * np.append(under.lines, over.lines), [under, over]


def lines(active: ActiveStack, grading: Grading, coarser: Sequence[Division]) -> tuple[Array, list[Division]]:
    """The z lines, and the divisions that they come from. `coarser` has those of the mesh whose cells are halved."""
    halved: Sequence[Division | None] = coarser or [None] * (len(active.sheets) + 1)
    if active.is_one_sheet:
        z, divisions = _round_one_sheet(active.sheets[0], grading, halved)
        return np.sort(np.round(z, 12)) + 0.0, divisions
    upwards = active.sheets[::-1]
    below = grading.outwards(upwards[0], DOWN, grading.dz, 1.0, halved[0])
    above = grading.outwards(upwards[-1], UP, grading.dz, 1.0, halved[-1])
    inner = [grading.between(*pair, earlier) for pair, earlier in zip(pairwise(upwards), halved[1:], strict=False)]
    feet = [sheet.foot for sheet in upwards]
    z = np.concatenate([feet, feet[0] - below.lines, feet[-1] + above.lines, *(gap.lines for gap in inner)])
    return np.sort(np.round(z, 12)) + 0.0, [below, *inner, above]


def turned(z: Array, sheet: Sheet) -> tuple[Array, int]:
    """The z lines as they lie once a sheet faces up, and the index among them of its foot."""
    own = z if sheet.facing == UP else -z[::-1]
    return own, int(np.argmin(np.abs(own - sheet.facing * sheet.foot)))


def edge_cell(stackup: Stackup, z: Array, foot: int) -> float:
    """The height of cell that the rules of `sheet_edge` see beside the edge of copper that faces up."""
    below = z[foot] - z[foot - 1]
    above = z[foot + 1] - z[foot]
    return float(below if top_plane(stackup, z, foot) > foot else (below + above) / 2)


def top_plane(stackup: Stackup, z: Array, foot: int) -> int:
    """The index of the z line that carries the copper's top: that of its foot, unless the copper is solid."""
    return foot + int(abs(z[foot + 1] - z[foot] - stackup.copper_thickness) < _SAME_HEIGHT)
