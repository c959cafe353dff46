"""Where current goes in and voltage is read: at the end of a feed, across a lumped part, or under a resonator.

A terminal's voltage is weighted exactly as its source current is, so the two are a reciprocal pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit import lines as circuit
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.fdtd.grid.model import Column, GridModel
from emharness.fdtd.mesh.feeds import Feed
from emharness.fdtd.scenes.compose import Terminal
from emharness.model.layout import Box, Part, Point, mm

LAUNCH_CELLS = 3  # from the feed's end to the node at which the calibrated line begins
Sides = tuple[list[Column], list[Column]]  # a node's columns below the copper, and above it
PART_LOAD = 50.0  # ohms across a part's internal port, taken away again afterwards
_PAST_LAST_NODE = 0.3  # of a cell, by which a feed's copper reaches past its last node, and well short of the next
_EQUALLY_NEAR, _SHORT_OF_LINE = 1e-9, 1e-8  # metres


@dataclass(frozen=True)
class Launch:
    """Node indices along a feed: where its metal ends, and the step that leads towards the device."""

    end: int
    inward: int

    @classmethod
    def of(cls, feed: Feed, lines: Array) -> "Launch":
        """The launch of a feed on the lines along it."""
        inward = -feed.port.outward
        distances = np.round(np.abs(lines - feed.end), 10)
        equally_near = np.flatnonzero(distances == distances.min())
        at = int(equally_near[0] if inward > 0 else equally_near[-1])  # the outer one, on either side of the board
        return cls(at + inward if feed.walled else at, inward)

    @property
    def anchor(self) -> int:
        """The node at which the calibrated line begins."""
        return self.end + LAUNCH_CELLS * self.inward

    def copper(self, feed: Feed, lines: Array) -> tuple[BaseGeometry, BaseGeometry]:
        """The feed as far as its last metal node, with its side grounds; and what lies behind that and must be bare."""
        back = float(lines[self.end - self.inward])
        tip = float(lines[self.end] + _PAST_LAST_NODE * (back - lines[self.end]))
        plane = feed.port.at[feed.port.axis]
        strip = feed.port.strip(tip, plane) if self.inward * (plane - tip) > 0 else shapely.Polygon()
        short_of_back = back - _SHORT_OF_LINE * self.inward
        sides = feed.side_boxes(feed.root, short_of_back if feed.walled else tip)
        return shapely.union_all([strip, *sides]), feed.port.strip(tip, short_of_back, _SHORT_OF_LINE)

    def via_walls(self, feed: Feed, lines: Array) -> list[Box]:
        """The walls under the side grounds."""
        last = float(lines[self.end - self.inward if feed.walled else self.end])
        return [box.bounds for box in feed.side_boxes(feed.port.at[feed.port.axis], last, walls=True)]


def wall_nodes(wall: Box, x: Array, y: Array) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first and last nodes of a via wall along x and along y: those within it, or else the nearest."""
    x0, y0, x1, y1 = wall
    i = rows(x, (x0 + x1) / 2, x1 - x0 + _EQUALLY_NEAR)
    j = rows(y, (y0 + y1) / 2, y1 - y0 + _EQUALLY_NEAR)
    return (i[0], i[-1]), (j[0], j[-1])


def nearest(lines: Array, at: float) -> list[int]:
    """The nearest node, or both when two are equally near."""
    distance = np.abs(lines - at)
    return [int(i) for i in np.flatnonzero(distance < distance.min() + _EQUALLY_NEAR)]


def rows(lines: Array, centre: float, width: float) -> list[int]:
    """The nodes within a strip."""
    return [int(i) for i in np.flatnonzero(np.abs(lines - centre) < width / 2)] or nearest(lines, centre)


def _node(axis: int, along: int, across: int) -> tuple[int, int]:
    return (along, across) if axis == 0 else (across, along)


def column_terminal(
    model: GridModel, nodes: list[tuple[int, int]], shares: Array | None = None, lid_share: float | None = None
) -> Terminal:
    """From ground up to the copper at these nodes, and under a lid also from the lid down.

    The current divides in the ratio of the two capacitances, which leaves the wave between ground and lid unexcited
    by the copper's charge. See `_filled_for` for `lid_share`.
    """
    weights = np.ones(len(nodes)) if shares is None else shares
    columns = []
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        below, above = _columns(model, node, lid_share)
        upper = _elastance(model, below) / _elastance(model, below + above) if above else 0.0
        columns += [replace(column, weight=(upper - 1) * weight) for column in below]
        columns += [replace(column, weight=upper * weight) for column in above]
    return tuple(columns)


def _filled_for(model: GridModel, below: list[Column], above: list[Column], lid_share: float) -> Sides:
    """A launch's columns, in dielectrics whose capacitances send this share of its current to the lid.

    A launch's current flows on along the line, and its return currents divide as they would in air. Fed in any other
    ratio, the difference would spread between ground and lid, and add to the line's delay.
    """
    depth, height = (sum(map(model.length, side)) for side in (below, above))
    ratio = lid_share / (1 - lid_share) * height / depth  # the permittivity above over that below
    # Neither may be less than the board's own, for that would shorten the time step.
    densest_above = max(layer.er for layer in model.stackup.above)
    lower = max(model.stackup.er_max, densest_above / ratio)
    return (
        [replace(column, permittivity=lower) for column in below],
        [replace(column, permittivity=lower * ratio) for column in above],
    )


def _columns(model: GridModel, node: tuple[int, int], lid_share: float | None) -> Sides:
    """The columns from the ground up to the copper at a node, and from there to any lid; one for each material."""
    top = model.media.planes[-1]
    faces = {slab.top for slab in model.media.slabs}
    if model.stackup.copper_thickness or model.stackup.mask:
        faces.add(top + 1)
    below = [0, *sorted(face for face in faces if face <= model.sheet)]
    above = [top, *sorted(face for face in faces if face > top)] if model.stackup.lid else []
    lower, upper = ([Column(2, (*node, low), high, 1.0) for low, high in pairwise(side)] for side in (below, above))
    return _filled_for(model, lower, upper, lid_share) if lid_share else (lower, upper)


def _elastance(model: GridModel, columns: Sequence[Column]) -> float:
    """The inverse capacitance of a unit area of columns in series, times eps0."""
    return sum(model.length(column) / model.medium(column)[0] for column in columns)


def _voltage_share(model: GridModel, column: Column, lid_share: float | None) -> float:
    """The share of a terminal's voltage that lies across one of its columns."""
    if column.axis < 2:
        return 1.0
    below, above = _columns(model, column.start[:2], lid_share)
    return _elastance(model, [column]) / _elastance(model, above if column.stop > model.sheet else below)


def attach_feed(model: GridModel, feed: Feed, launch: Launch) -> Terminal:
    """End a feed in a terminal of about its own impedance: across a gap to the wall, or else down to ground."""
    port = feed.port
    across = model.lines[1 - port.axis]
    centre = port.at[1 - port.axis]
    strip = rows(across, centre, port.width)
    shares = np.gradient(across)[strip]
    conductance = 1 / float(f"{circuit.static_impedance(feed.cross_section):.3g}")
    is_uneven = model.stackup.lid and (feed.sides or model.stackup.er_max > model.stackup.er_min)
    lid_share = feed.cross_section.lid_share() if is_uneven else None
    if feed.walled:
        first = min(launch.end, launch.end - launch.inward)
        loads = [
            Column(port.axis, (*_node(port.axis, first, row), model.sheet), first + 1, -launch.inward * share)
            for row, share in zip(strip, shares / shares.sum(), strict=True)
        ]
    else:
        loads = list(column_terminal(model, [_node(port.axis, launch.end, row) for row in strip], shares, lid_share))
    model.resistors += [
        (column, conductance * abs(column.weight) / _voltage_share(model, column, lid_share)) for column in loads
    ]
    return tuple(loads)


def attach_part(model: GridModel, part: Part, origin: Point) -> Terminal:
    """Spread a part over the bare grid edges in its rectangle, or put a loaded terminal in its place.

    `origin` is where the model's centre lies in the user's coordinates.
    """
    axis = part.axis
    along = model.lines[part.axis]
    across = model.lines[1 - part.axis]
    metal = model.raster.metal[axis] if axis == 0 else model.raster.metal[axis].T
    nodes = model.raster.nodes if axis == 0 else model.raster.nodes.T
    inside = np.flatnonzero((along[1:] > part.box[axis]) & (along[:-1] < part.box[axis + 2]))
    spans = {}
    for row in rows(across, part.at[1 - axis], part.width):
        bare = inside[~metal[inside, row]]
        is_one_gap = len(bare) and bare[-1] - bare[0] == len(bare) - 1
        if is_one_gap and nodes[bare[0], row] and nodes[bare[-1] + 1, row]:
            spans[row] = int(bare[0]), int(bare[-1]) + 1
    if not spans:
        raise InputError(f"the lumped part at {mm(np.add(part.at, origin))} does not bridge exactly one gap")
    shares = np.gradient(across)[list(spans)]
    columns = tuple(
        Column(axis, (*_node(axis, first, row), model.sheet), last, share)
        for (row, (first, last)), share in zip(spans.items(), shares / shares.sum(), strict=True)
    )
    resistance = PART_LOAD if part.needs_port else part.value.r
    if resistance:
        model.resistors += [(column, column.weight / resistance) for column in columns]
    if part.value.c and not part.needs_port:
        model.capacitors += [(column, column.weight * part.value.c) for column in columns]
    return columns


def probe_terminal(model: GridModel, at: Point) -> Terminal:
    """An unloaded terminal under the metal node nearest to a point."""
    i, j = np.nonzero(model.raster.nodes)
    distance = np.hypot(model.raster.x[i] - at[0], model.raster.y[j] - at[1])
    return column_terminal(model, [(int(i[n]), int(j[n])) for n in nearest(distance, 0.0)])
