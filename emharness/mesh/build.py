"""The mesher. Every cell size and the grading scale with 1 / resolution, so errors fall nearly with its square."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from emharness import limits
from emharness.circuit.stackup import Stackup
from emharness.constants import C0, Array
from emharness.design.schema import Enclosure
from emharness.errors import InputError
from emharness.layout import symmetry
from emharness.layout.model import Layout, merge, mm
from emharness.layout.symmetry import Symmetry
from emharness.measurement_plan import MeasurementPlan
from emharness.mesh import feeds as feeding
from emharness.mesh.axis import Division, Mark, Sizing, fill, place
from emharness.mesh.features import MeshConstraints, demands
from emharness.mesh.feeds import Feed

_PER_WAVELENGTH = 16  # cells at the highest frequency, in the densest dielectric
_PER_HEIGHT = 3.0  # edge cells in one substrate height
_GROWTH = 0.36  # cell size gained per distance from an edge
_FAR_GROWTH = 0.6  # the same out in the air, where little energy is
_FAR_WAVELENGTHS, _FAR_HEIGHTS = 0.75, 30  # distances at which an absorber's echo no longer matters
_FINEST = 1 / 400  # of the substrate height: narrower copper or gaps are a slip of the pen


@dataclass(frozen=True)
class Scale:
    """Cell sizes and distances for one board, band and resolution."""

    cap: float
    far_cap: float
    growth: float
    far_growth: float
    margin: float

    def sizing(self, zones: Sequence[tuple[float, float, float]], core: tuple[float, float]) -> Sizing:
        """The size function for one axis."""
        table = np.unique(np.round(np.array(zones, float).reshape(-1, 3), 13), axis=0)
        return Sizing(table, core, self.cap, self.far_cap, self.growth, self.far_growth)


@dataclass(frozen=True)
class Mesh:
    """Lines around a centred layout. `sheet` indexes the z line that carries the copper.

    `walls` tells for x, y and the top whether the outermost lines are metal; otherwise they absorb. `divisions` tells
    how x, y, and z below and above the copper were divided.
    """

    x: Array
    y: Array
    z: Array
    sheet: int
    walls: tuple[bool, bool, bool]
    layout: Layout
    feeds: tuple[Feed, ...]
    symmetry: Symmetry
    plan: MeasurementPlan
    scale: Scale
    resolution: float
    limited_by: str
    divisions: tuple[Division, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def cells(self) -> int:
        """Cells of the whole model, before symmetry."""
        return (len(self.x) - 1) * (len(self.y) - 1) * (len(self.z) - 1)


def _margin(stackup: Stackup, plan: MeasurementPlan) -> float:
    """The distance from the copper to the absorbers."""
    wavelength, shortest, h = C0 / plan.band.at, C0 / plan.band.stop, stackup.depth
    # Absorbers eat near fields as well as waves. Those of a strip fade within a few heights, or faster under a lid.
    near = float(np.clip(min(wavelength / 4, 0.7 * shortest), 10 * h, 60 * h))
    if stackup.lid:
        return min(near, 3 * (h + stackup.lid))
    if plan.near_absorbers or plan.plain_line:
        return near
    # The echo from an absorber at a distance d is 1 / (k d)^2 of what is radiated, and a strip radiates as (k h)^2. So
    # a number of heights serves at every frequency, unless the radiation itself is the answer.
    far = min(_FAR_WAVELENGTHS * wavelength, 1.5 * shortest)
    return max(near, far if plan.measures_radiation else min(far, _FAR_HEIGHTS * h))


def _scale(stackup: Stackup, plan: MeasurementPlan, resolution: float) -> Scale:
    cap = C0 / plan.band.stop / np.sqrt(stackup.er_max) / _PER_WAVELENGTH / resolution
    far_cap = max(cap, C0 / plan.band.stop / np.sqrt(stackup.above[-1].er) / 8 / np.sqrt(resolution))
    return Scale(cap, far_cap, _GROWTH / resolution, _FAR_GROWTH / resolution, _margin(stackup, plan))


def _vertical(
    stackup: Stackup, scale: Scale, dz: float, coarser: Sequence[Division | None]
) -> tuple[Division, Division]:
    """The z lines below and above the copper, with one on each face of every layer. The copper is at 0.

    The cell on either side of the copper is about `dz`. It is the first of the graded cells, because a step in the
    grading there would move every copper edge.
    """
    faces_below = -np.cumsum([layer.thickness for layer in stackup.below])[::-1]
    faces_above = np.cumsum([layer.thickness for layer in stackup.above])
    if not stackup.lid:
        faces_above[-1] = faces_above[:-1].max(initial=0.0) + scale.margin
    core = (-stackup.depth, min(faces_above[-1], 3 * stackup.depth))

    def graded(zone: tuple[float, float, float], stretch: float = 1.0) -> Sizing:
        cap, growth = stretch * scale.cap, stretch * scale.growth
        return Sizing(np.array([zone]) * [1, 1, stretch], core, cap, cap, growth, growth)

    under = fill(np.append(faces_below, 0), graded((0, 0, 0.85 * dz)), coarser=coarser[0])
    dielectric = graded((0, 0, 0.85 * dz), 1 - under.surplus[-1] / under.counts[-1])
    room = min(stackup.below[0].thickness, stackup.above[0].thickness)
    first = round(min(max(-under.lines[-2], 1.5 * stackup.copper_thickness), room / 2.5), 12)
    if abs(first + under.lines[-2]) > 1e-11:  # thick copper or a thin layer dictates the first cell
        dielectric = graded((-first, first, first))
        rest = fill(np.append(faces_below, -first), dielectric)
        under = under._replace(lines=np.append(rest.lines, 0))
    air = replace(dielectric, cap=scale.far_cap, far_cap=scale.far_cap, far_growth=scale.far_growth)
    over = fill(np.append(first, faces_above), air if stackup.above[-1].er == 1 else dielectric, coarser=coarser[1])
    # openEMS works on four z lines at a time, so one line past a multiple of four would cost as much as four.
    if not stackup.lid and (len(under.lines) + len(over.lines)) % 4 == 0 and over.lines[-2] > 0.8 * over.lines[-1]:
        over = over._replace(lines=over.lines[:-1])
    return under, over


def _horizontal(
    marks: Sequence[Mark], ends: tuple[float, float], mirrored: bool, *placing: Any
) -> tuple[Array, Division]:
    """The lines of a whole axis, and the division of it, or of its upper half. `placing` goes on to `place`."""
    if not mirrored:
        division = place(marks, ends, *placing)
        return np.round(division.lines, 12), division
    division = place([mark for mark in marks if mark.at > -1e-9], (0.0, ends[1]), *placing)
    half = np.round(division.lines, 12)
    return np.concatenate([-half[:0:-1], half]), division


def _add_fixtures(
    constraints: MeshConstraints, layout: Layout, feeds: Sequence[Feed], coarse: float, resolution: float
) -> None:
    """Lines and small cells for sources, vias and the sides of lumped parts."""
    points = [(feed.port.axis, feed.end, feed.cell, 1e-3) for feed in feeds]
    for feed in feeds:  # a line that closes off the launch lets the points of a curve share their calibration
        if abs(feed.end - feed.port.at[feed.port.axis]) > 10 * feed.cell:
            points.append((feed.port.axis, feed.end - feed.port.outward * 5 * feed.cell, feed.cell, 1e-3))
    for axis in (0, 1):
        for via in layout.vias:  # a thin via is one wire; a thick one is a square post of about the same inductance
            # A wire's place must be exact. A post's side may give way to a long edge, though not to its own pad's.
            offsets, size, weight = (
                ((0.0,), 2 * via.d, 1e4) if via.d < 0.7 * coarse else ((-0.36, 0.36), 0.72 * via.d, 12)
            )
            points += [
                (axis, via.at[axis] + offset * via.d, min(coarse, size) / resolution, weight) for offset in offsets
            ]
        for part in layout.parts:
            low, high = part.box[axis], part.box[axis + 2]
            constraints.zones[axis].append((low, high, (high - low) / 2 / resolution))
    for axis, at, size, weight in points:
        constraints.marks[axis].append(Mark(at, size, 0, weight))
        constraints.zones[axis].append((at - size / 2, at + size / 2, size))


def build(
    drawn: Layout,
    stackup: Stackup,
    enclosure: Enclosure,
    plan: MeasurementPlan,
    resolution: float = 1.0,
    like: Mesh | None = None,
    coarser: Mesh | None = None,
) -> Mesh:
    """Mesh a layout. `like` is a mesh of nearly the same layout, whose cell counts are kept where they still suit.

    `coarser` is the same layout's mesh at half the resolution, whose cells are to be halved.
    """
    layout, walls = drawn.centred(), (enclosure.length, enclosure.width)
    scale = _scale(stackup, plan, resolution)
    feeds, warnings = feeding.plan(layout, stackup, walls, plan, scale.cap, resolution, drawn.centre)
    copper = merge([layout.copper, *(feed.shape for feed in feeds)])
    coarse = min(stackup.nearest_ground / _PER_HEIGHT, scale.cap * resolution / 2)
    cut_ends = shapely.union_all([feed.port.strip(feed.end - 1e-8, feed.end + 1e-8) for feed in feeds])
    constraints = demands(copper, cut_ends, coarse, resolution)
    culprit = f"{constraints.feature} at {mm(np.add(constraints.place, drawn.centre))}"
    if constraints.narrowest < _FINEST * stackup.nearest_ground:
        raise InputError(
            f"{culprit} is under 1/400 of the substrate height, the limit for a feature; close or widen it"
        )
    _add_fixtures(constraints, layout, feeds, coarse, resolution)
    dz = min(stackup.nearest_ground / 4 / resolution, 1.6 * constraints.smallest)
    halved: Sequence[Division | None] = coarser.divisions if coarser else [None] * 4
    under, over = _vertical(stackup, scale, dz, halved[2:])
    z, sheet = np.round(np.append(under.lines, over.lines) + stackup.depth, 12), len(under.lines) - 1
    found = symmetry.find(layout, enclosure)
    bounds = copper.bounds
    _refuse_oversize(
        (bounds[2] - bounds[0]) * (bounds[3] - bounds[1]) / scale.cap**2 * 10, "the copper's size in wavelengths"
    )
    axes, divisions = [], []
    for axis, span in enumerate(walls):
        low, high = bounds[axis], bounds[axis + 2]
        ends = (-span / 2, span / 2) if span else (low - scale.margin, high + scale.margin)
        sizing = scale.sizing(constraints.zones[axis], (low - stackup.depth, high + stackup.depth))
        mirrored = found.mirrors[axis] is not None
        placing = sizing, over.lines[0], like.divisions[axis].counts if like else None, halved[axis]
        lines, division = _horizontal(constraints.marks[axis], ends, mirrored, *placing)
        axes.append(lines)
        divisions.append(division)
    _refuse_oversize(len(axes[0]) * len(axes[1]) * len(z), culprit)
    (x, y), closed = axes, (bool(walls[0]), bool(walls[1]), bool(stackup.lid))
    return Mesh(
        x,
        y,
        z,
        sheet,
        closed,
        layout,
        feeds,
        found,
        plan,
        scale,
        resolution,
        culprit,
        (*divisions, under, over),
        warnings,
    )


def _refuse_oversize(cells: float, culprit: str) -> None:
    if cells > limits.CELLS:
        raise InputError(
            f"the mesh would have {cells:.3g} cells, over the limit of {limits.CELLS:.3g}, because of {culprit}; "
            "check the units, or lower frequency.stop"
        )
