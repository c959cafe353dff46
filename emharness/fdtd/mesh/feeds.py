"""The lines that the harness adds outside each port's reference plane."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit.stackup import Stackup
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import C0
from emharness.core.errors import InputError
from emharness.model import return_path
from emharness.model.grounds import SIDE_WIDTH, Grounds, inside_plane
from emharness.model.layout import TOUCH, Layout, Point, Port, mm
from emharness.model.measurement_plan import MeasurementPlan
from emharness.model.return_path import ReturnPath
from emharness.model.side_grounds import SideGround, side_grounds, span
from emharness.model.stack import Layer, Stack

_SHORTEST, _LONG, _PRECISE = 5.0, 9.0, 12.0  # substrate heights from the source to the reference plane
_RADIATES = 0.06  # substrate height in radians of free space, from which a source's radiation asks for the long feed
_LEAST_ROOM = 0.1  # substrate heights ahead of a port
_SHORT = 0.1  # the shortfall from which the user is told
_NO_PLANE = 30  # heights of air, behind which a plane is as good as none
_LEAST_WIDTHS = 1.5  # a feed is at least this many of its widths long
_BEHIND_SOURCE = 2.7  # substrate heights that must be free of the signal's copper behind a source
_CLEARED_BEHIND = 3  # substrate heights behind a source that are cleared of pours
_NEAR_AHEAD, _NEAR_BESIDE = 3, 2  # substrate heights of a source's near field, towards the device and to each side
_NO_CROWD = 1e-3  # squared substrate heights of other copper in the near field, up to which it is only rounding
_SLIVER = 1e-8  # metres


@dataclass(frozen=True)
class Feed:
    """A port's feed, a line of this `cross_section`, whose current returns by the `path`.

    `up` is the way from that cross-section's ground plane to its strip.

    `end` is the coordinate of its source, or of the wall at which it ends if `walled`. `cell` is the cell there.
    `shortfall` is the share of its usual length for which the board has no room. `is_crowded` says that other
    copper lies within the near field of its source.
    """

    port: Port
    path: ReturnPath
    cross_section: CrossSection
    up: int
    end: float
    walled: bool
    cell: float
    sides: tuple[SideGround, ...] = ()
    shortfall: float = 0.0
    is_crowded: bool = False
    overlap: float = 0.0  # by which its ground reaches past the reference plane, if it is no plain line

    @property
    def is_end_fed(self) -> bool:
        """Whether its source lies in a gap between its end and a wall or a flange, and not under it."""
        return self.walled or not self.path.is_plain

    @property
    def width(self) -> tuple[float, float]:
        """How far to the right (negative) and to the left its own copper, or its flange, reaches."""
        return self.path.flange or span(self.port, self.sides, 0.0)

    def with_its_ground(self, copper: BaseGeometry, sorted_copper: Grounds, layer: str, stop: float) -> BaseGeometry:
        """A layer's copper with the ground of a feed that is not plain, up to the coordinate `stop`."""
        if self.path.is_plain or layer not in (*self.path.layers, *self.path.planes):
            return copper
        ahead = -self.overlap, self.port.outward * (stop - self.port.at[self.port.axis])
        return return_path.with_feed_ground(copper, sorted_copper, self.port, self.path, layer, ahead)

    @property
    def shape(self) -> BaseGeometry:
        """Its copper, from the reference plane to `end`."""
        return self.port.strip(self.port.at[self.port.axis], self.end)

    @property
    def strip_clear_of_flange(self) -> BaseGeometry:
        """Its copper, which stops a cell short of any flange, as it does on the grid."""
        if self.path.is_plain:
            return self.shape
        return self.port.patch((0, max(self.length - self.cell, TOUCH)))

    @property
    def length(self) -> float:
        """From the port to `end`."""
        return abs(self.end - self.port.at[self.port.axis])

    @property
    def cut_end(self) -> BaseGeometry:
        """A thin box round the copper's edges at `end`, which the mesh need not follow."""
        if self.path.is_plain:
            return self.port.patch((self.length - _SLIVER, self.length + _SLIVER), self.width)
        return self.port.patch((self.length - self.cell - _SLIVER, self.length + _SLIVER), self.path.band)

    def side_boxes(self, start: float, stop: float, walls: bool = False) -> list[BaseGeometry]:
        """The side grounds, or their via walls, between two coordinates along the feed."""
        port = self.port
        plane = self.port.at[self.port.axis]
        ahead = port.outward * (start - plane), port.outward * (stop - plane)
        return [port.patch(ahead, (s.hand * (s.wall if walls else s.inner), s.hand * s.outer)) for s in self.sides]

    @property
    def root(self) -> float:
        """The coordinate at which the side grounds begin."""
        return self.port.at[self.port.axis] - self.port.outward * max((s.overlap for s in self.sides), default=0.0)


def _cross_section(port: Port, sides: Sequence[SideGround], stackup: Stackup) -> CrossSection:
    left, right = ([side for side in sides if side.hand == hand] for hand in (1, -1))
    widths = (*(s.outer - s.inner for s in left), port.width, *(s.outer - s.inner for s in right))
    gaps = tuple(side.inner - port.width / 2 for side in left + right)
    return CrossSection(stackup, widths, gaps, tuple(index for index in range(len(widths)) if index != len(left)))


def line_section(stack: Stack, port: Port, path: ReturnPath) -> tuple[Stackup, int]:
    """The section of the stack that a port's line sees, and the way from its ground plane to its strip.

    Ground of finite width under the strip stands for a plane. With none, the plane lies far off in the air.
    """
    facing = stack.copper(port.layer).facing
    covering = {*path.planes, *(strip.layer for strip in path.grounds if strip.holds(0.0))}
    bonded, faced = (
        next((n for n in stack.beyond(port.layer, way) if n in covering), None) for way in (-facing, facing)
    )
    if faced and not bonded and (path.is_plain or faced in stack.board_layers):
        return Stackup.between(stack, port.layer, faced, None, -facing), -facing
    stackup = Stackup.between(stack, port.layer, bonded, faced, facing)
    if not bonded:
        stackup = replace(stackup, below=(*stackup.on_its_laminate().below, Layer(1.0, _NO_PLANE * path.height)))
    return stackup, facing


def _coplanar_sides(port: Port, path: ReturnPath) -> list[SideGround]:
    """The nearest ground on each side of a line that is not plain, as far as its cross-section needs it."""
    found = []
    for hand, seen in ((1, path), (-1, path.mirrored())):
        beside = [strip for strip in seen.grounds if strip.layer == port.layer and strip.low > 0]
        if beside:
            _, inner, outer = min(beside)
            found.append(SideGround(hand, inner, inner, min(outer, inner + SIDE_WIDTH * path.height), 0.0))
    return found


def clearance(plan: MeasurementPlan, stackup: Stackup, height: float) -> float:
    """The length of line that keeps a source's near field off the device, for a strip at this height over its ground.

    On a board that radiates it is a fixed number of heights, so that the sweep cannot change what the device and the
    source hear of each other.
    """
    thickness = 0.0 if stackup.lid else 2 * np.pi * plan.band.stop * height / C0
    heights = _PRECISE if plan.precise_ports else np.clip(_LONG * thickness / _RADIATES, _SHORTEST, _LONG)
    return float(heights * height)


def groups(paths: Sequence[ReturnPath]) -> list[tuple[int, ...]]:
    """The ports that are calibrated together, as one line of several strips."""
    return sorted({path.mates for path in paths})


def _room_ahead(port: Port, obstacles: BaseGeometry, length: float) -> float:
    """The clear distance straight ahead of a port; infinite if it is over `length`."""
    ahead = obstacles.intersection(port.patch((2 * TOUCH, length), (-port.width / 2 - TOUCH, port.width / 2 + TOUCH)))
    return ahead.distance(port.patch((0, TOUCH))) if ahead.area else np.inf


class Room(NamedTuple):
    """The inner sizes of any box along x and y, and the least length that a feed should have; in metres."""

    walls: tuple[float | None, float | None]
    least_length: float


def _obstacles(path: ReturnPath, layout: Layout, copper: Mapping[str, Grounds], feeds: Sequence[Feed]) -> BaseGeometry:
    """What a feed may not run into: the signal's copper between its planes and in them, and other feeds there."""
    layers = (*path.layers, *path.planes)
    signal = [copper[name].signal for name in layers if name in copper]
    return shapely.union_all([*signal, *(feed.shape for feed in feeds if feed.port.layer in layers)])


def plan(
    layout: Layout,
    stack: Stack,
    copper: Mapping[str, Grounds],
    paths: Sequence[ReturnPath],
    space: Room,
    measurement: MeasurementPlan,
    cell_for: Callable[[float], float],
    origin: Point,
) -> tuple[Feed, ...]:
    """A feed for each port of a centred layout.

    A feed runs through a pour. Where other copper is in its way, it is cut short, down to a source on the port itself.
    `cell_for` gives the cell at a source from its height, and `origin` is the layout's centre for the user.
    """
    feeds: dict[int, Feed] = {}
    for group in groups(paths):
        ports = [layout.ports[index] for index in group]
        first = ports[0]
        h = paths[group[0]].height
        near_field = clearance(measurement, line_section(stack, first, paths[group[0]])[0], h)
        usual = max(near_field, space.least_length, _LEAST_WIDTHS * max(port.width for port in ports))
        between_walls = space.walls[first.axis]
        to_wall = between_walls / 2 - first.outward * first.at[first.axis] if between_walls else np.inf
        needed = max(to_wall if between_walls else usual + _BEHIND_SOURCE * h, 4 * TOUCH)
        obstacles = _obstacles(paths[group[0]], layout, copper, list(feeds.values()))
        room = min(_room_ahead(port, obstacles, needed) for port in ports)
        if room < _LEAST_ROOM * h:
            raise InputError(
                f"port {group[0] + 1} at {mm(np.add(first.at, origin))} meets other copper, or another port's feed, "
                "straight ahead, so there is no room for its source; put it on the end of a line"
            )
        reaches_wall = between_walls and np.isinf(room)
        length = to_wall if reaches_wall else float(np.clip(room - _BEHIND_SOURCE * h, 0, usual))
        walled = length == to_wall
        shortfall = 0.0 if walled else 1 - length / usual
        cell = cell_for(h) * min(1.0, room / (_BEHIND_SOURCE * h))
        for index, port in zip(group, ports, strict=True):
            path = paths[index]
            stackup, up = line_section(stack, port, path)
            sides = side_grounds(port, copper[port.layer], h, stackup.etch) if path.is_plain else ()
            board = replace(stackup.bare() if layout.is_open_at(port) else stackup, etch=0.0)
            section = _cross_section(port, sides if path.is_plain else _coplanar_sides(port, path), board)
            end = round(port.at[port.axis] + port.outward * length, 12)
            overlap = 2 * inside_plane(max(abs(stack.copper(name).etch) for name in stack.conductors))
            feeds[index] = Feed(port, path, section, up, end, walled, cell, sides, shortfall, overlap=overlap)
    return tuple(feeds[index] for index in range(len(feeds)))


def fitted(layout: Layout, stack: Stack, copper: Mapping[str, Grounds], feeds: Sequence[Feed]) -> Layout:
    """The layout with the way cleared for its feeds, and the mask over each feed as it is at its port."""
    for feed in feeds:
        port = feed.port
        height = feed.path.height
        across = span(port, feed.sides, height) if feed.path.is_plain else feed.path.band
        room = port.patch((0, feed.length + _CLEARED_BEHIND * height), across)
        if feed.path.is_plain:
            layout = return_path.with_plain_way(layout, stack, copper, port, feed.path, room)
        else:
            layout = replace(layout, vias=return_path.vias_outside(layout, stack, copper, feed.path, room))
        if (openings := layout.mask_openings.get(port.layer)) is not None:
            openings = openings.difference(room) if feed.cross_section.stackup.mask else openings.union(room)
            layout = replace(layout, mask_openings={**layout.mask_openings, port.layer: openings})
    return layout


def crowded(layout: Layout, copper: Mapping[str, Grounds], feeds: Sequence[Feed]) -> tuple[Feed, ...]:
    """The feeds, with those marked that have other copper within the near field of their source."""
    return tuple(
        replace(feed, is_crowded=feed.shortfall <= _SHORT and _is_crowded(layout, copper, feeds, feed))
        for feed in feeds
    )


def warnings(feeds: Sequence[Feed], origin: Point) -> tuple[str, ...]:
    """What the calibration cannot remove. `origin` is the layout's centre in the user's coordinates."""
    notes = []
    for number, feed in enumerate(feeds, 1):
        label = f"port {number} at {mm(np.add(feed.port.at, origin))}"
        if feed.shortfall > _SHORT:
            notes.append(
                f"{label} has other copper ahead of it, so its source stands close to the device, and the error bars "
                "are wider for that; a crop that clears the way would narrow them"
            )
        elif feed.is_crowded:
            mend = "a longer enclosure" if feed.walled else "a longer line at the port"
            notes.append(
                f"{label}: other copper lies within the near field of its source, and the error bars are wider for "
                f"that; {mend} would narrow them"
            )
    return tuple(notes)


def _is_crowded(layout: Layout, copper: Mapping[str, Grounds], feeds: Sequence[Feed], feed: Feed) -> bool:
    """Whether anything but its own line, and those calibrated with it, lies in the near field of a source."""
    port = feed.port
    path = feed.path
    h = path.height
    behind = feed.end + port.outward * (0 if feed.is_end_fed else 2 * feed.cell)
    ahead = feed.end - port.outward * _NEAR_AHEAD * h
    beside = min([_NEAR_BESIDE * h, *(side.inner - port.width / 2 for side in feed.sides)])
    near_field = port.strip(behind, ahead, beside)
    own = shapely.union_all([feeds[mate].port.strip(behind, ahead, TOUCH) for mate in path.mates])
    others = [other for number, other in enumerate(feeds) if number not in path.mates]
    window = near_field.buffer(h).bounds
    drawn = [layout.layers[name] if path.is_plain else copper[name].signal for name in path.layers if name in copper]
    nearby = [shapely.clip_by_rect(shape, *window).buffer(0) for shape in (layout.layers[port.layer], *drawn)]
    other_feeds = [other.shape for other in others if other.port.layer in path.layers]
    crowd = shapely.union_all([*nearby[1:], *other_feeds]).intersection(near_field).difference(own)
    is_plain_line = nearby[0].union(feed.shape).buffer(TOUCH).covers(port.strip(feed.end, ahead))
    return bool(crowd.area > _NO_CROWD * h**2 or not is_plain_line)
