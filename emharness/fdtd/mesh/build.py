"""The mesher. Every cell size and the grading scale with 1 / resolution, so errors fall nearly with its square."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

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
_LAYERS_PER_HEIGHT = 4  # at least, of the cells over and under the copper
_TALLEST_CELL = 1.6  # times the smallest cell in the plane, for the cells over and under the copper
_FEWEST_LAYERS = 10  # of cells in any mesh, by which a huge board is refused before it is meshed
_LAUNCH_CELLS = 5  # from a feed's end to the line that closes off its launch, if the feed has twice as many
_THIN_VIA = 0.7  # of the cell at a lone edge: a thinner via is one wire, and a thicker one a square post
# The weights of lines. A source's gives way to any edge. A wire's place must be exact. A post's side may give way to a
# long edge, though not to its own pad's.
_SOURCE_WEIGHT, _WIRE_WEIGHT, _POST_WEIGHT = 1e-3, 1e4, 12
_ON_MIRROR, _PAST_PAD = 1e-9, 1e-6  # metres


Placing = Callable[[Sequence[Mark], tuple[float, float]], Division]  # from marks and ends to the lines between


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
    marks: Sequence[Mark], mirrored: bool, ends: tuple[float, float], placed: Placing
) -> tuple[Array, Division]:
    """The lines of a whole axis, and the division of it, or of its upper half if it is `mirrored`."""
    if not mirrored:
        division = placed(marks, ends)
        return np.round(division.lines, 12), division
    division = placed([mark for mark in marks if mark.at > -_ON_MIRROR], (0.0, ends[1]))
    half = np.round(division.lines, 12)
    return np.concatenate([-half[:0:-1], half]), division


def _via_marks(via: Via, axis: int, coarse: float, resolution: float) -> list[Mark]:
    """The line of a wire, or the two sides of a square post of about the via's inductance."""
    if via.d < _THIN_VIA * coarse:
        return [Mark(via.at[axis], min(coarse, 2 * via.d) / resolution, weight=_WIRE_WEIGHT)]
    size = min(coarse, 2 * SIDE * via.d) / resolution
    return [Mark(via.at[axis] + offset * via.d, size, weight=_POST_WEIGHT) for offset in (-SIDE, SIDE)]


def _feed_marks(feeds: Sequence[Feed]) -> list[Mark]:
    """The line of each source. Another closes off its launch, which lets the points of a curve share a calibration."""
    marks = [Mark(feed.end, feed.cell, weight=_SOURCE_WEIGHT) for feed in feeds]
    for feed in feeds:
        if feed.length > 2 * _LAUNCH_CELLS * feed.cell:
            at = feed.end - feed.port.outward * _LAUNCH_CELLS * feed.cell
            marks.append(Mark(at, feed.cell, weight=_SOURCE_WEIGHT))
    return marks


def _add_fixtures(
    constraints: MeshConstraints, layout: Layout, feeds: Sequence[Feed], coarse: float, resolution: float
) -> None:
    """Lines and small cells for sources and vias, and at least two cells across each lumped part."""
    for axis in (0, 1):
        marks = _feed_marks([feed for feed in feeds if feed.port.axis == axis])
        for via in layout.vias:
            marks += _via_marks(via, axis, coarse, resolution)
        constraints.marks[axis].extend(marks)
        constraints.zones[axis].extend((mark.at - mark.size / 2, mark.at + mark.size / 2, mark.size) for mark in marks)
        for part in layout.parts:
            low = part.box[axis]
            high = part.box[axis + 2]
            constraints.zones[axis].append((low, high, (high - low) / 2 / resolution))


def _heeded(pours: BaseGeometry, signal: BaseGeometry, height: float) -> BaseGeometry:
    """Where the edges of pours get lines. A lone via's pad hardly changes the field, unless it is very near."""
    pads = [piece.buffer(_PAST_PAD) for piece in pieces(pours) if piece.area < height**2]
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

    # The copper as it is simulated: etched, with straight leads, and with a feed at each port.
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

    # What its edges, vias, parts and sources ask for.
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

    # The z lines come first, since an edge's line depends on the height of the cells beside it.
    dz = min(h / _LAYERS_PER_HEIGHT / resolution, _TALLEST_CELL * constraints.smallest)
    halved: Sequence[Division | None] = coarser.divisions if coarser else [None] * 4
    under, over = vertical.lines(stackup, scale, dz, dz * resolution / plan.refinement, halved[2:])
    z = np.round(np.append(under.lines, over.lines) + stackup.depth, 12)
    sheet = len(under.lines) - 1
    edge_cell = vertical.edge_cell(stackup, z, sheet)

    found = symmetry.find(layout, enclosure)
    _refuse_oversize(copper.envelope.area / scale.cap**2 * _FEWEST_LAYERS, "the copper's size in wavelengths")
    axes = []
    divisions = []
    for axis, between_walls in enumerate(walls):
        low = copper.bounds[axis]
        high = copper.bounds[axis + 2]
        ends = (-between_walls / 2, between_walls / 2) if between_walls else (low - scale.margin, high + scale.margin)
        sizing = scale.sizing(constraints.zones[axis], (low - stackup.depth, high + stackup.depth))
        counts = like.divisions[axis].counts if like else None
        placed = partial(place, sizing=sizing, dz=edge_cell, counts=counts, coarser=halved[axis])
        lines, division = _horizontal(constraints.marks[axis], found.mirrors[axis] is not None, ends, placed)
        axes.append(lines)
        divisions.append(division)
    x, y = axes
    _refuse_oversize(len(x) * len(y) * len(z), culprit)
    return Mesh(
        x=x,
        y=y,
        z=z,
        sheet=sheet,
        walls=(bool(walls[0]), bool(walls[1]), bool(stackup.lid)),
        layout=layout,
        feeds=feeds,
        symmetry=found,
        plan=plan,
        scale=scale,
        resolution=resolution,
        limited_by=culprit,
        divisions=(*divisions, under, over),
        warnings=feeding.warnings(feeds, drawn.centre),
        pours=pours,
    )


def _refuse_oversize(cells: float, culprit: str) -> None:
    if cells > limits.CELLS:
        raise InputError(
            f"the mesh would have {cells:.3g} cells, over the limit of {limits.CELLS:.3g}, because of {culprit}; "
            "check the units, or lower frequency.stop"
        )
