"""The coplanar grounds beside a port's feed. The simulation and the ordered board both draw them from here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.model import grounds
from emharness.model.grounds import WALL_SETBACK, Grounds
from emharness.model.layout import TOUCH, Layout, Port, merge, pieces
from emharness.model.stack import Stack

_NO_AREA = 1e-14  # square metres


@dataclass(frozen=True)
class SideGround:
    """A coplanar ground on the left (`hand` +1) or the right (-1) of a feed, as one looks out of the device.

    Distances are from the feed's centre line. From `wall` to `outer` it is tied to the ground plane. It reaches
    `overlap` past the reference plane, into the pour that it continues.
    """

    hand: int
    inner: float
    wall: float
    outer: float
    overlap: float


def side_grounds(port: Port, copper: Grounds, height: float, etch: float) -> tuple[SideGround, ...]:
    """The grounds that continue any stitched pour beside a port. A via's pad is too short to be one.

    `height` is the distance from the copper to the nearest ground plane or lid.
    """
    inside = grounds.inside_plane(etch)
    found = []
    every = shapely.GeometryCollection([copper.pours, copper.signal])
    for hand in (1, -1):
        pour, nearest = (
            grounds.beside(port, part, hand, grounds.COPLANAR * height, inside) for part in (copper.stitched, every)
        )
        runs_along = grounds.beside(port, copper.stitched, hand, grounds.COPLANAR * height, inside + height)
        if pour and nearest and runs_along and pour[0] < nearest[0] + TOUCH:
            gap = round(pour[0], 9)
            width = round(min(pour[1], grounds.SIDE_WIDTH * height), 9)
            inner = port.width / 2 + gap
            found.append(
                SideGround(hand, inner, inner + min(WALL_SETBACK * height, width / 2), inner + width, 2 * inside)
            )
    return tuple(found)


def span(port: Port, sides: Sequence[SideGround], height: float) -> tuple[float, float]:
    """How far to the right (negative) and to the left a feed needs the board for itself."""
    reach = dict.fromkeys((-1, 1), port.width / 2 + grounds.COPLANAR * height) | {s.hand: s.outer for s in sides}
    return -reach[-1], reach[1]


def via_wall_span(stack: Stack, layer: str, planes: Sequence[str]) -> tuple[str, str]:
    """The first and last layer of the wall under a side ground: it reaches the line's planes, but not an enclosure."""
    joined = [name for name in stack.board_layers if name == layer or name in planes]
    return joined[0], joined[-1]


def cleared(layout: Layout, pours: BaseGeometry, room: BaseGeometry) -> Layout:
    """The layout without the pour, and its vias, that lies where a feed must run."""
    taken = pours.intersection(room)
    if taken.area < _NO_AREA:
        return layout
    copper = merge(pieces(layout.copper.difference(room.intersection(pours.buffer(TOUCH)))))
    vias = tuple(via for via in layout.vias if not taken.intersects(shapely.Point(via.at)))
    return replace(layout.with_copper(copper), vias=vias)
