"""Where current goes in and voltage is read: at the end of a feed, at a part, or under a resonator.

A terminal's voltage is weighted exactly as its source current is, so the two are a reciprocal pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from emharness.circuit import lines as circuit
from emharness.circuit.stackup import Stackup
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.fdtd.grid.model import Column, GridModel
from emharness.fdtd.mesh.feeds import Feed
from emharness.fdtd.scenes.compose import Terminal
from emharness.fdtd.scenes.launch import Launch, nearest, rows
from emharness.model.layout import Mounting, Part, Pins, Point, Port, mm
from emharness.model.stack import DOWN, UP
from emharness.network.parts import PART_Z0
from emharness.network.rlc import Rlc

Node = tuple[int, int]
Sides = tuple[list[Column], list[Column]]  # a node's columns to the ground plane, and to the lid
_PIN_REACH = 4  # nodes from where a pad's edge is drawn, within which it lies once it is etched


def _node(axis: int, along: int, across: int) -> Node:
    return (along, across) if axis == 0 else (across, along)


def _columns(model: GridModel, node: Node, layer: str, plane: str, way: int) -> list[Column]:
    """The columns at a node from a sheet to a plane that lies UP or DOWN from it; one for each material."""
    low, high = sorted((model.face(layer, way), model.face(plane, -way)))
    faces = {slab.top for slab in model.board.slabs}
    for each in model.sheets:
        if each.media.stackup.copper_thickness or each.media.stackup.mask:
            faces.add(each.line(each.media.planes[-1] + 1))
    cuts = [low, *sorted(face for face in faces if low < face < high), high]
    return [Column(2, (*node, start), stop, 1.0) for start, stop in pairwise(cuts)]


@dataclass(frozen=True)
class _Upright:
    """The way from a strip on a `layer` to its `ground` plane, and to any `lid`, which lies `up` from it.

    The current divides in the ratio of the two capacitances, which leaves the wave between ground and lid unexcited by
    the copper's charge. `lid_share`, if given, sets that ratio.
    """

    model: GridModel
    stackup: Stackup
    layer: str
    ground: str
    lid: str | None
    up: int
    lid_share: float | None = None

    @classmethod
    def of(cls, model: GridModel, feed: Feed, lid_share: float | None = None) -> "_Upright":
        """That of a plain feed."""
        ground, lid = (feed.path.below, feed.path.above)[:: feed.up]
        assert ground is not None
        return cls(model, feed.cross_section.stackup, feed.port.layer, ground, lid, feed.up, lid_share)

    def _filled(self, below: list[Column], above: list[Column], lid_share: float) -> Sides:
        """A launch's columns, in dielectrics whose capacitances send this share of its current to the lid.

        A launch's current flows on along the line, and its return currents divide as they would in air. Fed in any
        other ratio, the difference would spread between ground and lid, and add to the line's delay.
        """
        depth, height = (sum(map(self.model.length, side)) for side in (below, above))
        ratio = lid_share / (1 - lid_share) * height / depth  # the permittivity above over that below
        # Neither may be less than the board's own, for that would shorten the time step.
        densest_above = max(layer.er for layer in self.stackup.above)
        lower = max(self.stackup.er_max, densest_above / ratio)
        return (
            [replace(column, permittivity=lower) for column in below],
            [replace(column, permittivity=lower * ratio) for column in above],
        )

    def _sides(self, node: Node) -> Sides:
        below = _columns(self.model, node, self.layer, self.ground, -self.up)
        above = _columns(self.model, node, self.layer, self.lid, self.up) if self.lid else []
        return self._filled(below, above, self.lid_share) if self.lid_share else (below, above)

    def _elastance(self, columns: Sequence[Column]) -> float:
        """The inverse capacitance of a unit area of columns in series, times eps0."""
        return sum(self.model.length(column) / self.model.medium(column)[0] for column in columns)

    def terminal(self, nodes: list[Node], shares: Array | None = None) -> Terminal:
        """The terminal of the strip at these nodes, which take these shares of its current."""
        weights = np.ones(len(nodes)) if shares is None else shares
        columns = []
        for node, weight in zip(nodes, self.up * weights / weights.sum(), strict=True):
            below, above = self._sides(node)
            to_lid = self._elastance(below) / self._elastance(below + above) if above else 0.0
            columns += [replace(column, weight=(to_lid - 1) * weight) for column in below]
            columns += [replace(column, weight=to_lid * weight) for column in above]
        return tuple(columns)

    def voltage_share(self, column: Column) -> float:
        """The share of a terminal's voltage that lies across one of its columns."""
        below, above = self._sides(column.start[:2])
        is_below = any(column.start == own.start for own in below)
        return self._elastance([column]) / self._elastance(below if is_below else above)


def _load(feed: Feed) -> float:
    """The conductance that ends a feed. It is about the line's own, so that the structure soon rings down."""
    impedance = circuit.static_impedance(feed.cross_section) if feed.path.is_plain else feed.port.z0
    return 1 / float(f"{impedance:.3g}")


def attach_feed(model: GridModel, launch: Launch, is_plain_line: bool) -> Terminal:
    """End a feed in a loaded terminal: across the gap to its wall or flange, or else down to ground.

    Under a lid, the launch of a plain line is made for the least error in its delay. That of any other structure is
    made for the least wave between ground and lid, which would pass from port to port.
    """
    feed = launch.feed
    port = feed.port
    across = model.lines[1 - port.axis]
    strip = rows(across, port.at[1 - port.axis], port.width)
    shares = np.gradient(across)[strip]
    conductance = _load(feed)
    if feed.is_end_fed:
        first = min(launch.end, launch.end - launch.inward)
        foot = model.sheet(port.layer).foot
        loads = tuple(
            Column(port.axis, (*_node(port.axis, first, row), foot), first + 1, -launch.inward * share)
            for row, share in zip(strip, shares / shares.sum(), strict=True)
        )
        model.resistors += [(column, conductance * abs(column.weight)) for column in loads]
        return loads
    stackup = feed.cross_section.stackup
    is_uneven = stackup.lid and (feed.sides or stackup.er_max > stackup.er_min)
    upright = _Upright.of(model, feed, feed.cross_section.lid_share() if is_uneven and is_plain_line else None)
    loads = upright.terminal([_node(port.axis, launch.end, row) for row in strip], shares)
    model.resistors += [(column, conductance * abs(column.weight) / upright.voltage_share(column)) for column in loads]
    return loads


def _round_the_corner(model: GridModel, feed: Feed, i: int, j: int, layer: str) -> list[Column]:
    """From a node of a strip along x to the ground of a layer: first up or down to it, and then across to its copper.

    If that lies on both sides, each way counts half.
    """
    own = feed.port.layer
    columns = []
    if layer != own:
        way = UP if model.face(layer, UP) > model.face(own, UP) else DOWN
        low, high = sorted((model.face(own, way), model.face(layer, -way)))
        columns.append(Column(2, (i, j, low), high, way))
    if any(strip.layer == layer and strip.holds(0.0) for strip in feed.path.grounds):
        return columns
    sheet = model.sheet(layer)
    metal = np.flatnonzero(sheet.raster.nodes[i])
    y = model.lines[1]
    left = feed.port.outward * (y[metal] - feed.port.at[1])
    grounded = metal[[any(s.layer == layer and s.holds(place) for s in feed.path.grounds) for place in left]]
    ends = [*grounded[grounded < j][-1:], *grounded[grounded > j][:1]]
    for end in ends:
        columns.append(Column(1, (i, min(j, end), sheet.foot), max(j, end), np.sign(end - j) / len(ends)))
    return columns


def voltage_probe(model: GridModel, feed: Feed, i: int) -> Terminal:
    """The voltage of a feed that runs along x, at its i-th node. The calibration puts any path's scale right."""
    middles = nearest(model.lines[1], feed.port.at[1])
    if feed.path.is_plain:
        return _Upright.of(model, feed).terminal([(i, j) for j in middles])
    heights = model.active.heights

    def distance(layer: str, low: float, high: float) -> float:
        return float(np.hypot(heights[layer] - heights[feed.port.layer], max(low, -high, 0.0)))

    layer = min(feed.path.grounds, key=lambda strip: distance(*strip)).layer
    paths = [_round_the_corner(model, feed, i, j, layer) for j in middles]
    return tuple(replace(column, weight=column.weight / len(paths)) for path in paths for column in path)


def attach_part(model: GridModel, part: Part, origin: Point) -> Terminal:
    """Spread a part over the bare grid edges in its rectangle, or put a loaded terminal in its place.

    `origin` is where the model's centre lies in the user's coordinates.
    """
    axis = part.axis
    along = model.lines[part.axis]
    across = model.lines[1 - part.axis]
    sheet = model.sheet(part.layer)
    metal = sheet.raster.metal[axis] if axis == 0 else sheet.raster.metal[axis].T
    nodes = sheet.raster.nodes if axis == 0 else sheet.raster.nodes.T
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
        Column(axis, (*_node(axis, first, row), sheet.foot), last, share)
        for (row, (first, last)), share in zip(spans.items(), shares / shares.sum(), strict=True)
    )
    material = part.value if part.mounting is Mounting.MATERIAL else Rlc(PART_Z0)
    assert isinstance(material, Rlc)
    if material.r:
        model.resistors += [(column, column.weight / material.r) for column in columns]
    if material.c:
        model.capacitors += [(column, column.weight * material.c) for column in columns]
    return columns


def _last_node(model: GridModel, pin: Port, row: int) -> int | None:
    """Along a row of nodes, the last one of a pin's pad; None if the pad does not reach that row."""
    raster = model.sheet(pin.layer).raster
    nodes, metal = (raster.nodes, raster.metal[0]) if pin.axis == 0 else (raster.nodes.T, raster.metal[1].T)
    near = nearest(model.lines[pin.axis], pin.at[pin.axis])[:: pin.outward][0]
    last = next((i for i in range(near, near - _PIN_REACH * pin.outward, -pin.outward) if nodes[i, row]), None)
    for _ in range(_PIN_REACH):
        if last is None or not metal[min(last, last + pin.outward), row]:
            break
        last += pin.outward
    return last


def attach_pin(model: GridModel, pins: Pins, pin: Port, origin: Point) -> Terminal:
    """A loaded terminal from the edge of a pad to ground. `origin` is the model's centre in the user's coordinates."""
    across = model.lines[1 - pin.axis]
    ends = {row: _last_node(model, pin, row) for row in rows(across, pin.at[1 - pin.axis], pin.width)}
    on_pad = {row: last for row, last in ends.items() if last is not None}
    if not on_pad:
        raise InputError(f"the pin at {mm(np.add(pin.at, origin))} misses its pad on the mesh; use finer accuracy")
    sheet = model.sheet(pin.layer).sheet
    upright = _Upright(model, sheet.near, pin.layer, pins.ground, pins.lid, sheet.facing)
    nodes = [_node(pin.axis, last, row) for row, last in on_pad.items()]
    loads = upright.terminal(nodes, np.gradient(across)[list(on_pad)])
    model.resistors += [(column, abs(column.weight) / upright.voltage_share(column) / PART_Z0) for column in loads]
    return loads


def probe_terminal(model: GridModel, at: Point) -> Terminal:
    """An unloaded terminal under the main sheet's metal node that is nearest to a point."""
    main = model.sheet(model.active.main)
    sheet = main.sheet
    assert sheet.reference is not None
    i, j = np.nonzero(main.raster.nodes)
    distance = np.hypot(main.raster.x[i] - at[0], main.raster.y[j] - at[1])
    upright = _Upright(model, sheet.near, sheet.name, sheet.reference, sheet.lid, sheet.facing)
    return upright.terminal([(int(i[n]), int(j[n])) for n in nearest(distance, 0.0)])
