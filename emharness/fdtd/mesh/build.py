"""The mesher. Every cell size and the grading scale with 1 / resolution, so errors fall nearly with its square."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.schema import Enclosure
from emharness.fdtd.mesh import feeds as feeding
from emharness.fdtd.mesh import fixtures, preparation, vertical
from emharness.fdtd.mesh.axis import Division, Mark, place
from emharness.fdtd.mesh.features import MeshConstraints, demands
from emharness.fdtd.mesh.feeds import Feed
from emharness.fdtd.mesh.preparation import FedLayout
from emharness.fdtd.mesh.scale import Scale
from emharness.fdtd.mesh.sheets import ActiveStack, Sheet
from emharness.model import symmetry
from emharness.model.layout import Layout, mm
from emharness.model.measurement_plan import MeasurementPlan
from emharness.model.stack import Stack
from emharness.model.symmetry import Symmetry

_PER_HEIGHT = 3.0  # edge cells in one substrate height
_MOST_FIELD_SCALE = 4.0  # spacings of the layers; cells any flatter would be beyond the rules for an edge
_FINEST = 1 / 400  # of the substrate height: narrower copper or gaps are a slip of the pen
_LAYERS_PER_HEIGHT = 4  # at least, of the cells over and under the copper
_TALLEST_CELL = 1.6  # times the smallest cell in the plane, for the cells over and under the copper
_FEWEST_LAYERS = 10  # of cells in any mesh, by which a huge board is refused before it is meshed
_ON_MIRROR = 1e-9  # metres

Placing = Callable[[Sequence[Mark], tuple[float, float]], Division]  # from marks and ends to the lines between


@dataclass(frozen=True)
class Mesh:
    """Lines around a centred layout, which is `fed`, in the `active` part of its `stack`.

    `walls` tells for x and y whether the outermost lines are metal; otherwise they absorb. `divisions` tells how x, y,
    and then each stretch of z were divided.
    """

    x: Array
    y: Array
    z: Array
    stack: Stack
    active: ActiveStack
    walls: tuple[bool, bool]
    fed: FedLayout
    symmetry: Symmetry
    plan: MeasurementPlan
    scale: Scale
    resolution: float
    limited_by: str
    divisions: tuple[Division, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def layout(self) -> Layout:
        """The copper as it is simulated, without the feeds."""
        return self.fed.layout

    @property
    def feeds(self) -> tuple[Feed, ...]:
        """The feed of each port."""
        return self.fed.feeds

    @property
    def is_closed(self) -> bool:
        """Whether there is metal on all six sides."""
        return bool(all(self.walls) and self.active.floor and self.active.ceiling)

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


def _field_scale(fed: FedLayout, active: ActiveStack, sheet: Sheet) -> float:
    """The distance in metres over which the field at a sheet's edges changes.

    That is from the signal to the nearest other conductor, of which one is on this sheet. Where the next layer is cut
    away, it is more than the spacing of the layers.
    """
    spacing = sheet.near.nearest_ground
    if active.is_one_sheet:
        return spacing
    own = fed.layout.layers[sheet.name]
    signal = fed.signal(sheet.name)
    distances = [active.stack.distance(sheet.name, wall) for wall in (active.floor, active.ceiling) if wall]
    for other in (name for name in active.names if name != sheet.name):
        pairs = (signal, fed.layout.layers[other]), (fed.signal(other), own)
        sideways = min((first.distance(second) for first, second in pairs if first and second), default=np.inf)
        distances.append(float(np.hypot(active.stack.distance(sheet.name, other), sideways)))
    return float(np.clip(min(distances, default=spacing), spacing, _MOST_FIELD_SCALE * spacing))


def _constraints(fed: FedLayout, stack: Stack, active: ActiveStack, scale: Scale, resolution: float) -> MeshConstraints:
    """What the edges of all sheets, and the vias, parts and sources, ask for."""
    largest = scale.cap * resolution / 2
    cut_ends = shapely.union_all([feed.cut_end for feed in fed.feeds])
    pads = [port.patch((-port.width, 0)) for pins in fed.layout.pins for port in pins.ports]  # some are on a pour
    signal = shapely.union_all([*(fed.signal(name) for name in active.names), *pads])
    asked = []
    lone_edge = {sheet.name: min(_field_scale(fed, active, sheet) / _PER_HEIGHT, largest) for sheet in active.sheets}
    for sheet in active.sheets:
        heeded = None
        if pours := fed.pours(sheet.name):
            height = max([sheet.near.nearest_ground, *(feed.path.height for feed in fed.feeds)])
            heeded = fixtures.heeded(pours, signal, height + sheet.near.copper_thickness)
            if not active.is_one_sheet:
                heeded = heeded.union(fixtures.heeded_holes(pours, signal, height, 2 * largest))
        copper = fed.with_feeds(sheet.name)
        asked.append(demands(copper, cut_ends, lone_edge[sheet.name], resolution, heeded))
    constraints = MeshConstraints.together(asked)
    fixtures.add(constraints, fed, stack, active, (min(lone_edge.values()), largest), resolution)
    return constraints


def build(
    drawn: Layout,
    stack: Stack,
    enclosure: Enclosure,
    plan: MeasurementPlan,
    resolution: float = 1.0,
    like: Mesh | None = None,
    coarser: Mesh | None = None,
) -> Mesh:
    """Mesh a layout. `like` is a mesh of nearly the same layout, whose cell counts are kept where they still suit.

    `coarser` is the same layout's mesh at half the resolution, whose cells are to be halved.
    """
    active = ActiveStack.of(stack, drawn)
    stackup = active.stackup
    fed, scale = preparation.fed(drawn, stack, active, enclosure, plan, resolution)
    constraints = _constraints(fed, stack, active, scale, resolution)
    culprit = f"{constraints.feature} at {mm(np.add(constraints.place, drawn.centre))}"
    if constraints.narrowest < _FINEST * stackup.nearest_ground:
        raise InputError(
            f"{culprit} is under 1/400 of the substrate height, the limit for a feature; close or widen it"
        )

    # The z lines come first, since an edge's line depends on the height of the cells beside it.
    height = stackup.nearest_ground if active.is_one_sheet else active.least_gap
    dz = min(height / _LAYERS_PER_HEIGHT / resolution, _TALLEST_CELL * constraints.smallest)
    grading = vertical.Grading(scale, dz, usual=dz * resolution / plan.refinement)
    z, upright = vertical.lines(active, grading, coarser.divisions[2:] if coarser else ())
    edge_cell = vertical.edge_cell(stackup, *vertical.turned(z, active.sheet(active.main)))

    found = symmetry.find(fed.layout, enclosure, plan.mirrors)
    bounds = fed.bounds
    _refuse_oversize(shapely.box(*bounds).area / scale.cap**2 * _FEWEST_LAYERS, "the copper's size in wavelengths")
    axes = []
    divisions = []
    for axis, between_walls in enumerate((enclosure.length, enclosure.width)):
        low = bounds[axis]
        high = bounds[axis + 2]
        ends = (-between_walls / 2, between_walls / 2) if between_walls else (low - scale.margin, high + scale.margin)
        sizing = scale.sizing(constraints.zones[axis], (low - stackup.depth, high + stackup.depth))
        counts = like.divisions[axis].counts if like else None
        halved = coarser.divisions[axis] if coarser else None
        placed = partial(place, sizing=sizing, dz=edge_cell, counts=counts, coarser=halved)
        lines, division = _horizontal(constraints.marks[axis], found.mirrors[axis] is not None, ends, placed)
        axes.append(lines)
        divisions.append(division)
    x, y = axes
    _refuse_oversize(len(x) * len(y) * len(z), culprit)
    return Mesh(
        x=x,
        y=y,
        z=z,
        stack=stack,
        active=active,
        walls=(bool(enclosure.length), bool(enclosure.width)),
        fed=fed,
        symmetry=found,
        plan=plan,
        scale=scale,
        resolution=resolution,
        limited_by=culprit,
        divisions=(*divisions, *upright),
        warnings=feeding.warnings(fed.feeds, drawn.centre),
    )


def _refuse_oversize(cells: float, culprit: str) -> None:
    if cells > limits.CELLS:
        raise InputError(
            f"the mesh would have {cells:.3g} cells, over the limit of {limits.CELLS:.3g}, because of {culprit}; "
            "check the units, or lower frequency.stop"
        )
