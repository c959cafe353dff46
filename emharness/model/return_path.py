"""The way by which each port's current returns. The simulation and the ordered board both draw feeds from it.

Places across a feed are distances in metres to the left of its centre line, as one looks out of the device.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.errors import InputError
from emharness.model.grounds import COPLANAR, WALL_SETBACK, Grounds, inside_plane
from emharness.model.layout import FAR, TOUCH, Layout, Point, Port, Via, is_endless, merge, mm, pieces
from emharness.model.side_grounds import cleared
from emharness.model.stack import DOWN, UP, Stack

APART = 8.0  # heights beyond which parallel feeds no longer couple
# A layer is a plane to a port if its ground reaches this many heights past the strip. Where the ground ends for good,
# the field goes round it, so it needs more than where it only has a hole.
_PLANE_REACH, _FINITE_PLANE_REACH = 3.0, 8.0
_WIDEST_GROUND = 12.0  # heights beside the strips, up to which a feed continues a ground of finite width
Span = tuple[float, float]


class GroundStrip(NamedTuple):
    """Ground copper on a layer, from `low` to `high` across a feed. An endless plane reaches to FAR."""

    layer: str
    low: float
    high: float

    def mirrored(self) -> "GroundStrip":
        """The same with left and right exchanged."""
        return GroundStrip(self.layer, -self.high, -self.low)

    def holds(self, place: float) -> bool:
        """Whether a place across the feed lies on it."""
        return self.low <= place <= self.high


class Fence(NamedTuple):
    """A wall of vias along a feed, `at` a place across it, which joins the layers of its `span`."""

    at: float
    span: tuple[str, str]


@dataclass(frozen=True)
class ReturnPath:
    """What lies round one port, between the nearest planes `above` and `below` it; either may be missing.

    `layers` are the drawn layers between those, its own among them. `height` is the distance to the nearest ground,
    which is how far the strip's field spreads. `mates` are the ports that are calibrated with it, itself included, in
    their order across the board. `band` is the width that their feeds need.

    A plain line has only endless planes, and perhaps a pour beside it. Any other has `grounds`, which its feed goes on
    with as they are at the reference plane, and `fences` that hold those at one potential. It ends at a `flange` of
    this width, which joins them all, from the first to the last layer of `flange_span`.
    """

    above: str | None
    below: str | None
    layers: tuple[str, ...]
    height: float
    mates: tuple[int, ...] = ()
    band: Span = (0.0, 0.0)
    grounds: tuple[GroundStrip, ...] = ()
    fences: tuple[Fence, ...] = ()
    flange: Span | None = None
    flange_span: tuple[str, str] = ("", "")

    @property
    def is_plain(self) -> bool:
        """Whether it is a microstrip or a stripline, with or without a pour beside it."""
        return self.flange is None

    @property
    def planes(self) -> list[str]:
        """The planes that bound it, from the top down."""
        return [name for name in (self.above, self.below) if name]

    def mirrored(self) -> Self:
        """The same with left and right exchanged."""
        return replace(
            self,
            band=(-self.band[1], -self.band[0]),
            grounds=tuple(strip.mirrored() for strip in self.grounds),
            fences=tuple(Fence(-at, span) for at, span in self.fences),
            flange=self.flange and (-self.flange[1], -self.flange[0]),
        )

    def ground_along(self, port: Port, layer: str, ahead: Span) -> BaseGeometry:
        """The feed's ground on a layer, between two distances outwards. A plane is drawn only across the band."""
        right, left = self.band
        shapes = [
            port.patch(ahead, (right if low == -FAR else low, left if high == FAR else high))
            for name, low, high in self.grounds
            if name == layer
        ]
        return shapely.union_all(shapes)


def _crossed(port: Port, copper: BaseGeometry, layer: str, inside: float, reach: Span) -> list[GroundStrip]:
    """The ground that a line across a feed meets, `inside` its reference plane."""
    centre = complex(*port.at) - inside * port.direction
    left = 1j * port.direction
    line = shapely.LineString([(z.real, z.imag) for z in (centre + distance * left for distance in reach)])
    found = []
    for piece in pieces(copper):
        for part in shapely.get_parts(shapely.line_merge(line.intersection(piece))):
            places = (shapely.get_coordinates(part) @ [1, 1j] - centre) / left
            low, high = np.round([places.real.min(), places.real.max()], 9).tolist()
            if is_endless(piece):
                low = -FAR if low < reach[0] + TOUCH else low
                high = FAR if high > reach[1] - TOUCH else high
            found.append(GroundStrip(layer, low, high))
    return found


class _Board:
    """A filled layout on its stack, with its copper sorted."""

    def __init__(self, layout: Layout, stack: Stack, copper: Mapping[str, Grounds]) -> None:
        self.layout = layout
        self.stack = stack
        self.copper = copper

    def crossed(self, port: Port, layer: str, reach: Span) -> list[GroundStrip]:
        """The ground of a layer at a port. A line that is shorted to ground further on is not its own return."""
        inside = inside_plane(self.stack.copper(layer).etch)
        found = _crossed(port, self.copper[layer].stitched, layer, inside, reach)
        lines = [offset(port, other) for other in self.layout.ports if other.layer == layer and _is_level(port, other)]
        return [strip for strip in found if not any(map(strip.holds, lines))]

    def _is_plane(self, port: Port, layer: str) -> bool:
        if layer not in self.layout.layers:
            return True
        height = self.stack.distance(port.layer, layer)
        near, far = (port.width / 2 + heights * height for heights in (_PLANE_REACH, _FINITE_PLANE_REACH))
        if any(strip[1:] == (-FAR, FAR) for strip in self.crossed(port, layer, (-near, near))):
            return True
        return any(
            strip.holds(TOUCH - far) and strip.holds(far - TOUCH) for strip in self.crossed(port, layer, (-far, far))
        )

    def _distance_to_ground(self, port: Port, layers: Sequence[str]) -> float:
        """From the middle of a strip that has no plane to its nearest ground; infinite if there is none."""
        thickness = self.stack.height(self.stack.conductors[0]) or self.stack.laminate_under(port.layer)
        reach = port.width / 2 + COPLANAR * max(port.width, thickness)
        distances = [np.inf]
        for layer in layers:
            upright = 0.0 if layer == port.layer else self.stack.distance(port.layer, layer)
            strips = self.crossed(port, layer, (-reach, reach))
            distances += [np.hypot(upright, max(strip.low, -strip.high, 0.0)) for strip in strips]
        return float(min(distances))

    def bounded(self, port: Port) -> ReturnPath:
        """A port's planes, the layers between them, and its height."""
        planes: dict[int, str | None] = {}
        between = {port.layer}
        for way in (UP, DOWN):
            planes[way] = None
            for layer in self.stack.beyond(port.layer, way):
                if self._is_plane(port, layer):
                    planes[way] = layer
                    break
                between.add(layer)
        layers = tuple(name for name in self.stack.conductors if name in between)
        heights = [self.stack.distance(port.layer, plane) for plane in planes.values() if plane]
        has_own_plane = any(plane in self.stack.board_layers for plane in planes.values())
        if not has_own_plane:
            heights.append(self._distance_to_ground(port, layers))
        return ReturnPath(planes[UP], planes[DOWN], layers, min(heights))

    def completed(self, port: Port, path: ReturnPath) -> ReturnPath:
        """The path with its band, and with whatever ground its feed must go on with."""
        mates = [self.layout.ports[index] for index in path.mates]
        edges = [offset(port, mate) + side * mate.width / 2 for mate in mates for side in (-1, 1)]
        strips = min(edges), max(edges)
        band = _widened(strips, COPLANAR * path.height)
        drawn = [name for name in (*path.layers, *path.planes) if name in self.layout.layers]
        grounds = [
            _without_far_holes(strip, band, self.copper[layer])
            for layer in drawn
            for strip in self.crossed(port, layer, _widened(strips, _WIDEST_GROUND * path.height))
            if strip.low < band[1] and strip.high > band[0]
        ]
        endless = [
            name
            for name in path.planes
            if name not in drawn or any(map(is_endless, pieces(self.copper[name].stitched)))
        ]
        grounds = [strip for strip in grounds if strip.layer not in endless]
        has_own_plane = any(name in self.stack.board_layers for name in endless)
        is_one_layer = {each.layer for each in grounds} | {each.layer for each in mates} == {port.layer}
        if is_one_layer and endless == path.planes and (has_own_plane or not grounds):
            return replace(path, band=band)
        grounds += [GroundStrip(name, -FAR, FAR) for name in endless]
        flange, fences = self._fenced(strips, grounds, path.height)
        layers = {each.layer for each in grounds} | {each.layer for each in mates}
        used = [name for name in self.stack.conductors if name in layers]
        ends = used[0], used[-1]
        return replace(path, band=band, grounds=tuple(grounds), fences=fences, flange=flange, flange_span=ends)

    def _fenced(self, strips: Span, grounds: Sequence[GroundStrip], height: float) -> tuple[Span, tuple[Fence, ...]]:
        """The flange's width, and a fence on each side where a ground that is cut lies over another."""
        layers = [name for name in self.stack.conductors if any(strip.layer == name for strip in grounds)]
        on_board = [name for name in layers if name in self.stack.board_layers]
        setback = WALL_SETBACK * (self.stack.distance(on_board[0], on_board[-1]) if on_board[1:] else height)
        ends = []
        fences = []
        for side, edge in zip((-1, 1), strips, strict=True):
            outwards = [strip if side > 0 else strip.mirrored() for strip in grounds]
            beside = sorted((strip for strip in outwards if strip.high > side * edge), key=lambda strip: -strip.low)
            nearest = {layer: (inner, outer) for layer, inner, outer in beside}
            start = max([side * edge, *(inner for inner, _ in nearest.values())])
            stop = min([FAR, *(outer for _, outer in nearest.values() if outer > start)])
            at = side * min(start + setback, (start + stop) / 2)
            ends.append(at)
            joined = [name for name in on_board if any(s.layer == name and s.holds(at) for s in grounds)]
            if len(joined) > 1 and any(inner > -FAR for inner, _ in nearest.values()):
                fences.append(Fence(at, (joined[0], joined[-1])))
        return (ends[0], ends[1]), tuple(fences)


def _widened(span: Span, by: float) -> Span:
    return span[0] - by, span[1] + by


def _without_far_holes(strip: GroundStrip, band: Span, copper: Grounds) -> GroundStrip:
    """A plane that leaves the band is endless to the feed."""
    if not any(map(is_endless, pieces(copper.stitched))):
        return strip
    return strip._replace(
        low=-FAR if strip.low <= band[0] else strip.low, high=FAR if strip.high >= band[1] else strip.high
    )


def offset(port: Port, other: Port) -> float:
    """How far another port lies to the left of a port's centre line."""
    return round(((complex(*other.at) - complex(*port.at)) / port.direction).imag, 12) + 0.0


def _is_level(port: Port, other: Port) -> bool:
    """Whether two feeds leave in one direction from one plane."""
    ahead = ((complex(*other.at) - complex(*port.at)) / port.direction).real
    return abs(other.direction - port.direction) < TOUCH and abs(ahead) < TOUCH


def _groups(ports: Sequence[Port], paths: Sequence[ReturnPath]) -> list[list[int]]:
    """Ports whose feeds run side by side, or one over the other, and so are calibrated as one line."""
    found: list[list[int]] = []
    for index in sorted(range(len(ports)), key=lambda i: (ports[i].at[1 - ports[i].axis], ports[i].layer)):
        port = ports[index]
        for group in found:
            last = ports[group[-1]]
            spacing = abs(offset(port, last)) - (port.width + last.width) / 2
            is_near = spacing < APART * paths[index].height and paths[index].planes == paths[group[-1]].planes
            if is_near and _is_level(port, last) and not port.turn:
                group.append(index)
                break
        else:
            found.append([index])
    return found


def find(layout: Layout, stack: Stack, copper: Mapping[str, Grounds], origin: Point) -> list[ReturnPath]:
    """The return path of each port of a filled layout, on a stack without its bare layers.

    `origin` is the layout's centre in the user's coordinates. Raises InputError for a port that has no ground.
    """
    board = _Board(layout, stack, copper)
    paths = [board.bounded(port) for port in layout.ports]
    for number, (port, path) in enumerate(zip(layout.ports, paths, strict=True), 1):
        if np.isinf(path.height):
            raise InputError(
                f"port {number} at {mm(np.add(port.at, origin))} on {port.layer} has no reference: there is no ground "
                "copper above, below or beside it. Leave a layer undrawn, or give one `plane = true`"
            )
    for group in _groups(layout.ports, paths):
        height = min(paths[index].height for index in group)
        for index in group:
            paths[index] = board.completed(
                layout.ports[index], replace(paths[index], mates=tuple(group), height=height)
            )
    return paths


def with_feed_ground(
    copper: BaseGeometry, sorted_copper: Grounds, port: Port, path: ReturnPath, layer: str, ahead: Span
) -> BaseGeometry:
    """A layer's copper with its ground made the feed's, between two distances outwards of a port that is not plain.

    The new ground keeps a height's distance from any signal that lies in its way.
    """
    room = port.patch(ahead, path.band)
    lines = port.patch((ahead[0] - TOUCH, 0)) if layer == port.layer else shapely.Polygon()
    kept = copper.difference(room.intersection(sorted_copper.pours.buffer(TOUCH)).difference(lines))
    ground = path.ground_along(port, layer, ahead)
    in_the_way = sorted_copper.signal.intersection(port.patch((-ahead[0], ahead[1]), (-FAR, FAR)))
    return merge([*pieces(kept), *pieces(ground.difference(in_the_way.buffer(path.height, 2)))])


def _without_holes(plane: BaseGeometry, sorted_copper: Grounds, vias: BaseGeometry, room: BaseGeometry) -> BaseGeometry:
    """A plane with its holes closed in a feed's room, but for those round the signal's copper or round a via."""
    occupied = shapely.union_all([sorted_copper.signal, vias])
    holes = [hole for hole in pieces(room.difference(sorted_copper.pours)) if not hole.intersects(occupied)]
    return merge([*pieces(plane), *holes]) if holes else plane


def vias_outside(
    layout: Layout, stack: Stack, copper: Mapping[str, Grounds], path: ReturnPath, room: BaseGeometry
) -> tuple[Via, ...]:
    """The vias, but for those that only stitch the ground in a feed's room."""
    signal = shapely.union_all([sorted_copper.signal for sorted_copper in copper.values()])
    return tuple(
        via
        for via in layout.vias
        if not via.touches(room) or via.touches(signal) or not set(stack.spanned(via.span)) & set(path.layers)
    )


def with_plain_way(
    layout: Layout, stack: Stack, copper: Mapping[str, Grounds], port: Port, path: ReturnPath, room: BaseGeometry
) -> Layout:
    """The layout with nothing in a plain feed's room but whole planes: no pour, no stitching via and no hole."""
    main = layout.signal
    outside = vias_outside(layout, stack, copper, path, room)
    for name in (name for name in path.layers if name in copper):
        layout = cleared(layout.seen_from(name), copper[name].pours, room)
    for name in (name for name in path.planes if name in copper):
        posts = shapely.union_all([via.disc() for via in outside if name in stack.spanned(via.span)])
        layout = layout.seen_from(name).with_copper(_without_holes(layout.layers[name], copper[name], posts, room))
    still_in_pour = layout.layers[port.layer]
    return replace(layout, signal=main, vias=tuple(v for v in layout.vias if v in outside or v.touches(still_in_pour)))
