"""The mesher. Every cell size and the grading scale with 1 / resolution, so errors fall nearly with its square."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit.stackup import Stackup
from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.schema import Enclosure
from emharness.fdtd.mesh import feeds as feeding
from emharness.fdtd.mesh import leads, vertical
from emharness.fdtd.mesh.axis import Division, Mark, place
from emharness.fdtd.mesh.features import MeshConstraints, demands
from emharness.fdtd.mesh.feeds import Feed
from emharness.fdtd.mesh.scale import Scale, scale_for
from emharness.fdtd.mesh.vias import SIDE
from emharness.model import grounds, symmetry
from emharness.model.layout import Layout, Via, merge, mm, pieces
from emharness.model.measurement_plan import MeasurementPlan
from emharness.model.symmetry import Symmetry

_PER_HEIGHT = 3.0  # edge cells in one substrate height
_HEEDED = 1.5  # substrate heights from the signal copper, beyond which the edges of a pour get no lines
_FINEST = 1 / 400  # of the substrate height: narrower copper or gaps are a slip of the pen


@dataclass(frozen=True)
class Mesh:
    """Lines around a centred layout. `sheet` indexes the z line that carries the copper.

    `walls` tells for x, y and the top whether the outermost lines are metal; otherwise they absorb. `divisions` tells
    how x, y, and z below and above the copper were divided. `layout` is the copper as it is simulated, of which `pours`
    is held at ground.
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
    pours: BaseGeometry = shapely.Polygon()

    @property
    def cells(self) -> int:
        """Cells of the whole model, before symmetry."""
        return (len(self.x) - 1) * (len(self.y) - 1) * (len(self.z) - 1)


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
        if feed.length > 10 * feed.cell:
            points.append((feed.port.axis, feed.end - feed.port.outward * 5 * feed.cell, feed.cell, 1e-3))
    for axis in (0, 1):
        for via in layout.vias:  # a thin via is one wire; a thick one is a square post of about the same inductance
            # A wire's place must be exact. A post's side may give way to a long edge, though not to its own pad's.
            offsets, size, weight = (
                ((0.0,), 2 * via.d, 1e4) if via.d < 0.7 * coarse else ((-SIDE, SIDE), 2 * SIDE * via.d, 12)
            )
            points += [
                (axis, via.at[axis] + offset * via.d, min(coarse, size) / resolution, weight) for offset in offsets
            ]
        for part in layout.parts:
            low = part.box[axis]
            high = part.box[axis + 2]
            constraints.zones[axis].append((low, high, (high - low) / 2 / resolution))
    for axis, at, size, weight in points:
        constraints.marks[axis].append(Mark(at, size, 0, weight))
        constraints.zones[axis].append((at - size / 2, at + size / 2, size))


def _heeded(pours: BaseGeometry, signal: BaseGeometry, height: float) -> BaseGeometry:
    """Where the edges of pours get lines. A lone via's pad hardly changes the field, unless it is very near."""
    pads = [piece.buffer(1e-6) for piece in pieces(pours) if piece.area < height**2]
    far_pads = shapely.union_all(pads).difference(signal.buffer(height / 2, 2))
    return signal.buffer(_HEEDED * height, 2).difference(far_pads)


def _exact_vias(layout: Layout, pours: BaseGeometry, signal: BaseGeometry, height: float) -> tuple[Via, ...]:
    """The vias that get lines of their own: all but those that only stitch a pour.

    A via that grounds a part does more, and so does a large one near the signal.
    """
    near_parts = shapely.union_all([shapely.box(*part.box).buffer(2 * _HEEDED * height) for part in layout.parts])
    stitching = pours.difference(signal).difference(near_parts)
    shapely.prepare(stitching)
    return tuple(
        via
        for via in layout.vias
        if not shapely.intersects_xy(stitching, *via.at) or via.d > max(height, signal.distance(shapely.Point(via.at)))
    )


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
    scale = scale_for(stackup, plan, resolution)
    walls = (enclosure.length, enclosure.width)
    h = stackup.nearest_ground
    wavelength = stackup.wavelength(plan.band.stop)
    layout = leads.etched(drawn.centred(), stackup.etch, drawn.centre)
    layout = leads.straightened(layout, stackup, wavelength, drawn.centre)
    sorted_copper = grounds.classify(layout, h, wavelength)
    feeds = feeding.plan(layout, sorted_copper, stackup, walls, plan, min(scale.cap, h / resolution), drawn.centre)
    layout = feeding.fitted(layout, sorted_copper.pours, feeds, h)
    feeds = feeding.crowded(layout, stackup, feeds)
    sides = [box for feed in feeds for box in feed.side_boxes(feed.root, feed.end) if box.area]
    copper = merge([layout.copper, *(feed.shape for feed in feeds), *sides])
    pours = shapely.union_all([sorted_copper.pours, *sides])
    signal = shapely.union_all([sorted_copper.signal, *(feed.shape for feed in feeds)])
    coarse = min(h / _PER_HEIGHT, scale.cap * resolution / 2)
    cut_ends = [feed.cut_end for feed in feeds]
    heeded = _heeded(pours, signal, h) if pours else None
    constraints = demands(copper, shapely.union_all(cut_ends), coarse, resolution, heeded)
    culprit = f"{constraints.feature} at {mm(np.add(constraints.place, drawn.centre))}"
    if constraints.narrowest < _FINEST * stackup.nearest_ground:
        raise InputError(
            f"{culprit} is under 1/400 of the substrate height, the limit for a feature; close or widen it"
        )
    _add_fixtures(constraints, replace(layout, vias=_exact_vias(layout, pours, signal, h)), feeds, coarse, resolution)
    dz = min(stackup.nearest_ground / 4 / resolution, 1.6 * constraints.smallest)
    halved: Sequence[Division | None] = coarser.divisions if coarser else [None] * 4
    under, over = vertical.lines(stackup, scale, dz, dz * resolution / plan.refinement, halved[2:])
    z = np.round(np.append(under.lines, over.lines) + stackup.depth, 12)
    sheet = len(under.lines) - 1
    found = symmetry.find(layout, enclosure)
    bounds = copper.bounds
    _refuse_oversize(
        (bounds[2] - bounds[0]) * (bounds[3] - bounds[1]) / scale.cap**2 * 10, "the copper's size in wavelengths"
    )
    axes = []
    divisions = []
    for axis, span in enumerate(walls):
        low = bounds[axis]
        high = bounds[axis + 2]
        ends = (-span / 2, span / 2) if span else (low - scale.margin, high + scale.margin)
        sizing = scale.sizing(constraints.zones[axis], (low - stackup.depth, high + stackup.depth))
        mirrored = found.mirrors[axis] is not None
        placing = (
            sizing,
            vertical.edge_cell(stackup, z, sheet),
            like.divisions[axis].counts if like else None,
            halved[axis],
        )
        lines, division = _horizontal(constraints.marks[axis], ends, mirrored, *placing)
        axes.append(lines)
        divisions.append(division)
    _refuse_oversize(len(axes[0]) * len(axes[1]) * len(z), culprit)
    x, y = axes
    closed = (bool(walls[0]), bool(walls[1]), bool(stackup.lid))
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
        feeding.warnings(feeds, drawn.centre),
        pours,
    )


def _refuse_oversize(cells: float, culprit: str) -> None:
    if cells > limits.CELLS:
        raise InputError(
            f"the mesh would have {cells:.3g} cells, over the limit of {limits.CELLS:.3g}, because of {culprit}; "
            "check the units, or lower frequency.stop"
        )
