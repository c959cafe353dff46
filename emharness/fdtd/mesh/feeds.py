"""The lines that the harness adds outside each port's reference plane."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit.stackup import Stackup
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import C0
from emharness.core.errors import InputError
from emharness.model.grounds import Grounds
from emharness.model.layout import TOUCH, Layout, Point, Port, mm
from emharness.model.measurement_plan import MeasurementPlan
from emharness.model.side_grounds import SideGround, cleared, side_grounds, span

_SHORTEST, _LONG, _PRECISE = 5.0, 9.0, 12.0  # substrate heights from the source to the reference plane
_RADIATES = 0.06  # substrate height in radians of free space, from which a source's radiation asks for the long feed
_LEAST_ROOM = 0.1  # substrate heights ahead of a port
_SHORT = 0.1  # the shortfall from which the user is told
_APART = 8.0  # substrate heights beyond which parallel feeds no longer couple
_LEAST_WIDTHS = 1.5  # a feed is at least this many of its widths long
_BEHIND_SOURCE = 2.7  # substrate heights that must be free of the signal's copper behind a source
_CLEARED_BEHIND = 3  # substrate heights behind a source that are cleared of pours
_NEAR_AHEAD, _NEAR_BESIDE = 3, 2  # substrate heights of a source's near field, towards the device and to each side
_NO_CROWD = 1e-3  # squared substrate heights of other copper in the near field, up to which it is only rounding
_SLIVER = 1e-8  # metres


@dataclass(frozen=True)
class Feed:
    """A port's feed, a line of this `cross_section`.

    `end` is the coordinate of its source, or of the wall at which it ends if `walled`. `cell` is the cell there.
    `shortfall` is the share of its usual length for which the board has no room. `is_crowded` says that other
    copper lies within the near field of its source.
    """

    port: Port
    cross_section: CrossSection
    end: float
    walled: bool
    cell: float
    sides: tuple[SideGround, ...] = ()
    shortfall: float = 0.0
    is_crowded: bool = False

    @property
    def shape(self) -> BaseGeometry:
        """Its copper, from the reference plane to `end`."""
        return self.port.strip(self.port.at[self.port.axis], self.end)

    @property
    def length(self) -> float:
        """From the port to `end`."""
        return abs(self.end - self.port.at[self.port.axis])

    @property
    def cut_end(self) -> BaseGeometry:
        """A thin box round the copper's edges at `end`, which the mesh need not follow."""
        return self.port.patch((self.length - _SLIVER, self.length + _SLIVER), span(self.port, self.sides, 0.0))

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


def clearance(plan: MeasurementPlan, stackup: Stackup) -> float:
    """The length of line that keeps a source's near field off the device. On a board that radiates it is a fixed
    number of heights, so that the sweep cannot change what the device and the source hear of each other.
    """
    thickness = 0.0 if stackup.lid else 2 * np.pi * plan.band.stop * stackup.depth / C0
    heights = _PRECISE if plan.precise_ports else np.clip(_LONG * thickness / _RADIATES, _SHORTEST, _LONG)
    return float(heights * stackup.nearest_ground)


def groups(ports: Sequence[Port], stackup: Stackup) -> list[list[int]]:
    """Ports whose feeds run side by side from one plane, and so are calibrated as one multi-conductor line."""
    found: list[list[int]] = []
    for index in sorted(range(len(ports)), key=lambda i: ports[i].at[1 - ports[i].axis]):
        port = ports[index]
        for group in found:
            last = ports[group[-1]]
            if (
                _spacing(port, last) < _APART * stackup.nearest_ground
                and abs(last.at[port.axis] - port.at[port.axis]) < TOUCH
            ):
                group.append(index)
                break
        else:
            found.append([index])
    return sorted(found)


def _spacing(a: Port, b: Port) -> float:
    if (a.axis, a.outward) != (b.axis, b.outward):
        return float("inf")
    return abs(a.at[1 - a.axis] - b.at[1 - a.axis]) - (a.width + b.width) / 2


def _room_ahead(port: Port, obstacles: BaseGeometry, length: float) -> float:
    """The clear distance straight ahead of a port; infinite if it is over `length`."""
    ahead = obstacles.intersection(port.patch((2 * TOUCH, length), (-port.width / 2 - TOUCH, port.width / 2 + TOUCH)))
    return ahead.distance(port.patch((0, TOUCH))) if ahead.area else np.inf


def plan(
    layout: Layout,
    copper: Grounds,
    stackup: Stackup,
    walls: tuple[float | None, float | None],
    measurement: MeasurementPlan,
    cell: float,
    origin: Point,
) -> tuple[Feed, ...]:
    """A feed for each port of a centred layout. `walls` are the box's inner sizes, and `cell` is that at a source.

    A feed runs through a pour. Where other copper is in its way, it is cut short, down to a source on the port itself.
    `origin` is the layout's centre in the user's coordinates.
    """
    feeds: dict[int, Feed] = {}
    h = stackup.nearest_ground
    for group in groups(layout.ports, stackup):
        ports = [layout.ports[index] for index in group]
        first = ports[0]
        usual = max(clearance(measurement, stackup), _LEAST_WIDTHS * max(port.width for port in ports))
        between_walls = walls[first.axis]
        to_wall = between_walls / 2 - first.outward * first.at[first.axis] if between_walls else np.inf
        needed = max(to_wall if between_walls else usual + _BEHIND_SOURCE * h, 4 * TOUCH)
        obstacles = shapely.union_all([copper.signal, *(feed.shape for feed in feeds.values())])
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
        own_cell = cell * min(1.0, room / (_BEHIND_SOURCE * h))
        for index, port in zip(group, ports, strict=True):
            sides = side_grounds(port, copper, h, stackup.etch)
            board = replace(stackup.bare() if layout.is_open_at(port) else stackup, etch=0.0)
            end = round(port.at[port.axis] + port.outward * length, 12)
            feeds[index] = Feed(port, _cross_section(port, sides, board), end, walled, own_cell, sides, shortfall)
    return tuple(feeds[index] for index in range(len(feeds)))


def fitted(layout: Layout, pours: BaseGeometry, feeds: Sequence[Feed], height: float) -> Layout:
    """The layout with the pours cleared from the feeds' way, and the mask over each feed as it is at its port."""
    for feed in feeds:
        room = feed.port.patch((0, feed.length + _CLEARED_BEHIND * height), span(feed.port, feed.sides, height))
        layout = cleared(layout, pours, room)
        if layout.openings is not None:
            masked = feed.cross_section.stackup.mask
            layout = replace(
                layout, openings=layout.openings.difference(room) if masked else layout.openings.union(room)
            )
    return layout


def crowded(layout: Layout, stackup: Stackup, feeds: Sequence[Feed]) -> tuple[Feed, ...]:
    """The feeds, with those marked that have other copper within the near field of their source."""
    return tuple(
        replace(feed, is_crowded=feed.shortfall <= _SHORT and _is_crowded(layout, stackup, feeds, index))
        for index, feed in enumerate(feeds)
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


def _is_crowded(layout: Layout, stackup: Stackup, feeds: Sequence[Feed], index: int) -> bool:
    """Whether anything but its own plain line, and those calibrated with it, lies in the near field of a source."""
    feed = feeds[index]
    port = feed.port
    h = stackup.nearest_ground
    behind = feed.end + port.outward * (0 if feed.walled else 2 * feed.cell)
    ahead = feed.end - port.outward * _NEAR_AHEAD * h
    beside = min([_NEAR_BESIDE * h, *(side.inner - port.width / 2 for side in feed.sides)])
    near_field = port.strip(behind, ahead, beside)
    mates = next(group for group in groups(layout.ports, stackup) if index in group)
    own = shapely.union_all([feeds[mate].port.strip(behind, ahead, TOUCH) for mate in mates])
    other_feeds = [other.shape for number, other in enumerate(feeds) if number not in mates]
    nearby = shapely.clip_by_rect(layout.copper, *near_field.buffer(h).bounds).buffer(0)
    crowd = shapely.union_all([nearby, *other_feeds]).intersection(near_field).difference(own)
    is_plain_line = nearby.union(feed.shape).buffer(TOUCH).covers(port.strip(feed.end, ahead))
    return bool(crowd.area > _NO_CROWD * h**2 or not is_plain_line)
