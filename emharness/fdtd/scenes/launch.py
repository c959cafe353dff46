"""The outer end of a feed on the grid: where its copper stops, and the metal that ties its grounds together."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.fdtd.grid.model import Block, GridModel
from emharness.fdtd.mesh.feeds import Feed
from emharness.model.layout import Box
from emharness.model.side_grounds import via_wall_span
from emharness.model.stack import DOWN, UP, Stack

LAUNCH_CELLS = 3  # from the feed's end to the node at which the calibrated line begins
_PAST_LAST_NODE = 0.3  # of a cell, by which a feed's copper reaches past its last node, and well short of the next
_EQUALLY_NEAR, _SHORT_OF_LINE = 1e-9, 1e-8  # metres


def nearest(lines: Array, at: float) -> list[int]:
    """The nearest node, or both when two are equally near."""
    distance = np.abs(lines - at)
    return [int(i) for i in np.flatnonzero(distance < distance.min() + _EQUALLY_NEAR)]


def rows(lines: Array, centre: float, width: float) -> list[int]:
    """The nodes within a strip."""
    return [int(i) for i in np.flatnonzero(np.abs(lines - centre) < width / 2)] or nearest(lines, centre)


def wall(model: GridModel, box: Box, span: tuple[str, str]) -> Block:
    """A wall of metal from one layer down to another. It has the nodes within its box, or else the nearest."""
    x0, y0, x1, y1 = box
    x, y, _ = model.lines
    i = rows(x, (x0 + x1) / 2, x1 - x0 + _EQUALLY_NEAR)
    j = rows(y, (y0 + y1) / 2, y1 - y0 + _EQUALLY_NEAR)
    low, high = sorted((model.face(span[1], UP), model.face(span[0], DOWN)))
    return Block((i[0], i[-1]), (j[0], j[-1]), (low, high))


@dataclass(frozen=True)
class Launch:
    """A `feed` on the `lines` along it: the node at which its strip ends, and the step that leads to the device."""

    feed: Feed
    lines: Array
    end: int

    @classmethod
    def of(cls, feed: Feed, lines: Array) -> "Launch":
        """The launch of a feed on the lines along it."""
        inward = -feed.port.outward
        distances = np.round(np.abs(lines - feed.end), 10)
        equally_near = np.flatnonzero(distances == distances.min())
        at = int(equally_near[0] if inward > 0 else equally_near[-1])  # the outer one, on either side of the board
        return cls(feed, lines, at + inward if feed.is_end_fed else at)

    @property
    def inward(self) -> int:
        """The step in the node's index that leads towards the device."""
        return -self.feed.port.outward

    @property
    def anchor(self) -> int:
        """The node at which the calibrated line begins."""
        return self.end + LAUNCH_CELLS * self.inward

    def _behind(self, cells: float) -> float:
        """The coordinate that lies a part of a cell behind the strip's last node."""
        last = self.lines[self.end]
        return float(last + cells * (self.lines[self.end - self.inward] - last))

    @property
    def ground_end(self) -> float:
        """The coordinate at which the cuts in the ground of a feed that is not plain end, just before its flange."""
        return self._behind(1 - _PAST_LAST_NODE)

    def copper(self) -> tuple[BaseGeometry, BaseGeometry]:
        """The strip as far as its last metal node, with its side grounds; and what lies behind it and must be bare."""
        feed = self.feed
        port = feed.port
        tip = self._behind(_PAST_LAST_NODE)
        plane = port.at[port.axis]
        strip = port.strip(tip, plane) if self.inward * (plane - tip) > 0 else shapely.Polygon()
        short_of_back = float(self.lines[self.end - self.inward]) - _SHORT_OF_LINE * self.inward
        sides = feed.side_boxes(feed.root, short_of_back if feed.walled else tip)
        bare = port.strip(tip, short_of_back if feed.path.is_plain else self.ground_end, _SHORT_OF_LINE)
        return shapely.union_all([strip, *sides]), bare

    def ground_at_flange(self, layer: str) -> BaseGeometry:
        """The last of a layer's ground, which reaches the flange."""
        port = self.feed.port
        plane = port.at[port.axis]
        start, stop = (port.outward * (at - plane) for at in (self._behind(0.0), self._behind(1 + _PAST_LAST_NODE)))
        return self.feed.path.ground_along(port, layer, (start, stop))

    def blocks(self, model: GridModel, stack: Stack) -> list[Block]:
        """The walls under a plain feed's side grounds; or any other's fences and flange."""
        feed = self.feed
        port = feed.port
        path = feed.path
        plane = port.at[port.axis]
        last = float(self.lines[self.end - self.inward if feed.is_end_fed else self.end])
        if path.flange is None:
            span = via_wall_span(stack, port.layer, path.planes)
            return [wall(model, box.bounds, span) for box in feed.side_boxes(plane, last, walls=True)]
        length = port.outward * (last - plane)
        blocks = [wall(model, port.patch((0, length), (at, at)).bounds, span) for at, span in path.fences]
        if not feed.walled:
            blocks.append(wall(model, port.patch((length, length), path.flange).bounds, path.flange_span))
        return blocks
