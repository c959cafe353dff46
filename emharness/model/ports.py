"""From a point that the user gives to a port. Its reference plane goes through that point, square to the line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.model.layout import FAR, TOUCH, Point, Port, merge, mm, outline, pieces

_CORNER = np.radians(35)  # an outline that turns by less is a flattened curve
_PARALLEL = 0.01  # radians
_LONGEST_END = 1.6  # line widths between a rounded or obliquely cut end and the plain line
_SLIT = 1e-7  # metres to each side of a cut across a track
_EDGES_TRIED = 24  # the nearest to a point, each as a side of the line that the point may be on
_SHORTEST_SIDE, _OFF_CENTRE = 5, 3  # parts in a line's width: the least length of its sides, and how far off its middle
_OFF_EDGE = 1e-5  # from a pad's side, beyond which copper is no longer the pad's
FACING = {"+x": 1, "-x": -1, "+y": 1j, "-y": -1j}


class PlacedPort(NamedTuple):
    """A port, the copper once it ends squarely there, and what was done to it."""

    port: Port
    copper: BaseGeometry
    note: str = ""


@dataclass(frozen=True)
class Request:
    """Where a port is wanted. `others` are the other ports' places. `facing` points to the device, if it is known."""

    at: Point
    z0: float
    label: str
    others: Sequence[Point] = ()
    facing: complex | None = None


def _complex(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


def _point(z: complex) -> Point:
    return float(z.real), float(z.imag)


def port_on_edge(copper: BaseGeometry, point: Point, z0: float, label: str, reach: float = 2e-6) -> Port:
    """The port on the straight edge that passes through a point."""
    starts, ends = outline(copper)
    distance = shapely.distance(shapely.linestrings(np.stack([starts, ends], axis=1)), shapely.Point(point))
    index = int(np.argmin(distance))
    middle = (starts[index] + ends[index]) / 2
    if distance[index] > reach:
        raise InputError(f"{label} at {mm(point)} is not on a copper edge; the nearest edge's middle is {mm(middle)}")
    if np.sum(distance <= distance[index] + TOUCH) > 1:
        raise InputError(
            f"{label} at {mm(point)} is on a corner; move it to the middle of an edge, such as {mm(middle)}"
        )
    return _port_of(complex(*starts[index]), complex(*ends[index]), z0)


def _port_of(start: complex, end: complex, z0: float) -> Port:
    return Port.facing((start + end) / 2, -1j * (end - start), abs(end - start), z0)


def _is_square_end(copper: BaseGeometry, point: Point) -> bool:
    """Whether the edge nearest to a point runs between two corners, and is not an oblique cut across a line."""
    rings = shapely.get_rings(pieces(shapely.orient_polygons(copper)))
    corners = shapely.get_coordinates(rings[np.argmin(shapely.distance(rings, shapely.Point(point)))])
    edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
    index = int(np.argmin(shapely.distance(edges, shapely.Point(point))))
    before, own, after = np.diff(_complex(corners))[np.arange(index - 1, index + 2) % len(edges)]
    turns = np.angle([own / before, after / own])
    is_oblique = abs(turns.sum() - np.pi) < _PARALLEL < abs(turns[0] - np.pi / 2)
    return bool(np.abs(turns).min() > _CORNER and not is_oblique)


def _lines_at(copper: BaseGeometry, point: complex) -> Iterator[tuple[float, float, complex, complex]]:
    """Stretches of plain line that a point is on or in front of: the distance to the stretch, the line's width, the
    point moved onto its centre line, and the direction from the point into the stretch.
    """
    starts, ends = map(_complex, outline(copper))
    spans = ends - starts
    nearness = np.abs(point - (starts + np.clip(((point - starts) / spans).real, 0, 1) * spans)) / np.abs(spans)
    for index in np.argsort(nearness)[:_EDGES_TRIED]:
        for way in (spans[index] / abs(spans[index]), -spans[index] / abs(spans[index])):
            a, b = (starts - point) / way, (ends - point) / way  # the line now runs along the real axis
            distance = max(min(a[index].real, b[index].real), 0.0)
            probe = distance + 10 * _SLIT
            crossing = np.flatnonzero((a.real < probe) != (b.real < probe))
            across = a[crossing].imag + (probe - a[crossing].real) * np.tan(np.angle(b - a)[crossing])
            if not ((across > 0).any() and (across < 0).any()):
                continue
            nearest = [np.argmin(np.where(sign * across > 0, sign * across, np.inf)) for sign in (1, -1)]
            sides = (b - a)[crossing[nearest]]
            left, right = across[nearest]
            width = float(left - right)
            centre = float(left + right) / 2
            is_parallel = np.abs(sides.imag / np.abs(sides)).max() < _PARALLEL
            is_plain = is_parallel and np.abs(sides).min() > width / _SHORTEST_SIDE
            is_copper = sides[0].real < 0  # the outline runs with the copper on its left, so this is no gap
            if is_plain and is_copper and abs(centre) < width / _OFF_CENTRE and distance < _LONGEST_END * width:
                yield distance, width, point + 1j * centre * way, complex(way)


def _squared(copper: BaseGeometry, port: Port, distance: float) -> BaseGeometry:
    """The copper with a line's end filled up to the port's plane from `distance` inside it, and cut off there."""
    half = port.width / 2 + 2 * TOUCH
    beyond = pieces(copper.intersection(port.patch((0, _LONGEST_END * port.width), (-half, half))))
    own = [piece.buffer(TOUCH) for piece in beyond if piece.distance(port.patch((0, TOUCH))) < TOUCH]
    return merge([*pieces(copper.difference(shapely.union_all(own))), port.patch((-distance - 10 * _SLIT, 0))])


def _refuse_short(copper: BaseGeometry, squared: BaseGeometry, request: Request) -> None:
    if len(pieces(squared)) < len(pieces(copper)):
        raise InputError(
            f"{request.label} at {mm(request.at)}: a square end there would touch the copper round it; put the port "
            "in the track, by x and y"
        )


def _cut(copper: BaseGeometry, request: Request, centre: complex, way: complex, width: float) -> PlacedPort:
    """A port in the middle of a track. The track behind it is left out."""
    ports = [Port.facing(centre, outward, width, request.z0) for outward in (way, -way)]
    half = width / 2 + _SLIT
    parts = pieces(copper.difference(ports[0].patch((-_SLIT, _SLIT), (-half, half))))
    behind = [min(parts, key=port.patch((2 * _SLIT, 3 * _SLIT)).centroid.distance) for port in ports]
    where = f"{request.label} at {mm(request.at)}"
    if behind[0] is behind[1]:
        raise InputError(f"{where} is on a closed loop of copper, so it has no inside and outside; move it to a lead")
    in_use = [any(part.distance(shapely.Point(other)) < width / 2 for other in request.others) for part in behind]
    towards = request.facing or sum((complex(*other) - centre for other in request.others), 0j)
    lean = (towards / way).real
    if not request.facing and in_use[0] != in_use[1]:
        lean = 1 if in_use[0] else -1
    if abs(lean) < 1e-9:
        raise InputError(f'{where} is in the middle of a track; say where the device lies, such as facing = "+x"')
    chosen = int(lean > 0)
    if in_use[chosen]:
        raise InputError(f"{where} is in the middle of a track, and would cut off another port that lies behind it")
    kept = [part for part in parts if part is not behind[chosen]]
    note = f"{where} cuts its track; the reference plane is there, and the copper behind it is left out"
    return PlacedPort(ports[chosen], merge([*kept, ports[chosen].patch((-3 * _SLIT, 0))]), note)


def place(copper: BaseGeometry, request: Request, reach: float) -> PlacedPort:
    """The port on a line's end, square, round or cut at an angle; or in the middle of a track.

    A point within `reach` of the outline is on it.
    """
    point = shapely.Point(request.at)
    on_outline = copper.boundary.distance(point) <= reach
    if on_outline or copper.contains(point):
        if on_outline and _is_square_end(copper, request.at):
            return PlacedPort(port_on_edge(copper, request.at, request.z0, request.label, reach), copper)
        for distance, width, centre, way in sorted(_lines_at(copper, complex(*request.at)), key=lambda line: line[:2]):
            if not on_outline and not distance:
                return _cut(copper, request, centre, way, width)
            if on_outline and not copper.contains(shapely.Point(_point(centre - 2 * reach * way))):
                port = Port.facing(centre, -way, width, request.z0)
                note = f"{request.label}: the line's end is made square, with the reference plane at {mm(port.at)}"
                squared = _squared(copper, port, distance)
                _refuse_short(copper, squared, request)
                return PlacedPort(port, squared, note)
    port = port_on_edge(copper, request.at, request.z0, request.label, reach)
    if not _is_square_end(copper, request.at) and port.width < 4 * reach + 1e-4:
        raise InputError(f"{request.label} at {mm(request.at)} is on a curve that ends no straight line")
    return PlacedPort(port, copper)


def between_slots(cuts: BaseGeometry, added: BaseGeometry, request: Request) -> Port | None:
    """The port on a strip that two slots leave of a plane; None if there is none, or the point is on `added` copper."""
    point = complex(*request.at)
    if shapely.dwithin(added, shapely.Point(request.at), _OFF_EDGE):
        return None
    towards = request.facing or sum((complex(*other) - point for other in request.others), 0j)
    for inward in sorted(FACING.values(), key=lambda way: -(towards / way).real):
        start = point + 10 * _SLIT * inward
        rays = [shapely.LineString([_point(start), _point(start + side * inward * FAR)]) for side in (1j, -1j)]
        left, right = (shapely.Point(_point(start)).distance(ray.intersection(cuts)) for ray in rays)
        if left > 0 and right > 0:
            return Port.facing(point + 0.5j * (left - right) * inward, -inward, left + right, request.z0)
    return None


def _run_on(copper: BaseGeometry, side: Port, reach: float) -> float:
    """How far copper goes on from the side of a pad, on average, up to `reach`.

    A track that is wider than its pad stands out of three sides, but goes on from only one.
    """
    ahead = pieces(copper.intersection(side.patch((_OFF_EDGE, reach))))
    start = side.patch((0, 2 * _OFF_EDGE))
    return float(sum(piece.area for piece in ahead if piece.intersects(start)) / side.width) if side.width else 0.0


def place_on_pad(copper: BaseGeometry, request: Request, pad: BaseGeometry, angle: float) -> PlacedPort:
    """The port on the edge of a pad that lies opposite its track. `angle` is the pad's, in radians."""
    own = min(pieces(copper), key=pad.representative_point().distance)
    if not pad.intersection(own).area:
        raise InputError(f"{request.label}: the pad at {mm(pad.centroid.coords[0])} lies off the copper that is kept")
    corners = _complex(shapely.get_coordinates(pad.intersection(own).segmentize(pad.length / 200)))
    sides = []
    for quarter in range(4):
        outward = np.exp(1j * angle) * 1j**quarter
        local = corners / outward
        outer_half = local.imag[local.real > (local.real.min() + local.real.max()) / 2 - TOUCH]
        middle = local.real.max() + 0.5j * (outer_half.min() + outer_half.max())
        sides.append((Port.facing(middle * outward, outward, np.ptp(outer_half), request.z0), np.ptp(local.real)))
    leaving = [_run_on(own, port, max(length for _, length in sides)) for port, _ in sides]
    if request.facing:
        leaving = [(port.direction / request.facing).real for port, _ in sides]
    elif not max(leaving):
        raise InputError(f'{request.label}: no track leaves the pad; say where the device lies, such as facing = "+x"')
    port, length = sides[(int(np.argmax(leaving)) + 2) % 4]
    if own.intersection(port.patch((port.width, 1.01 * port.width))).area:  # the track goes on past the pad
        return place(copper, request, 0.0)
    beyond = own.intersection(port.patch((0, port.width), (-port.width, port.width)))
    squared = merge([*pieces(copper.difference(beyond.buffer(TOUCH))), port.patch((-length / 2, 0))])
    _refuse_short(copper, squared, request)
    note = f"{request.label}: the reference plane is the pad's outer edge, at {mm(port.at)}"
    return PlacedPort(port_on_edge(squared, port.at, request.z0, request.label), squared, note)


def _line_ends(copper: BaseGeometry) -> Iterator[Port]:
    """The ends of lines, whatever their shape: two parallel edges that a short, convex cap joins."""
    for piece in pieces(shapely.orient_polygons(copper)):
        corners = _complex(shapely.get_coordinates(piece.exterior))
        spans = np.diff(corners)
        turns = np.angle(np.roll(spans, -1) / spans)
        for first in np.flatnonzero(np.abs(spans) > 1e-4).tolist():
            ahead = np.arange(first, first + min(len(spans), 300)) % len(spans)
            count = int(np.argmax(np.cumsum(turns[ahead]) > np.pi - _PARALLEL)) + 1
            last = (first + count) % len(spans)
            way = spans[first] / abs(spans[first])
            cap = (corners[(first + 1 + np.arange(count)) % len(spans)] - corners[first]) / way
            width = cap[-1].imag
            is_convex = turns[ahead[:count]].min() > -_PARALLEL
            if not (is_convex and abs(turns[ahead[:count]].sum() - np.pi) < _PARALLEL):
                continue
            if np.abs(np.diff(cap)).sum() < 2 * width < 5 * min(abs(spans[first]), abs(spans[last])):
                tip = np.interp(width / 2, cap.imag, cap.real) + 0.5j * width
                yield Port.facing(corners[first] + tip * way, way, width, 50.0)


def candidates(copper: BaseGeometry, pours: BaseGeometry, most: int = 24) -> list[Port]:
    """Edges with clear board straight ahead, and the ends of lines; the outermost and then the narrowest first.

    Those of `pours` are left out, unless there are no others.
    """
    starts, ends = outline(copper)
    along = np.abs(ends - starts)
    bounds = copper.bounds
    shapely.prepare(copper)
    found = {port.at: port for port in _line_ends(copper)}
    has_ends = bool(found)
    for index in np.flatnonzero((along.min(axis=1) < TOUCH) & (along.max(axis=1) > 1e-4)):
        port = _port_of(complex(*starts[index]), complex(*ends[index]), 50.0)
        plane = port.at[port.axis]
        far = bounds[port.axis + 1 + port.outward]
        ahead = port.strip(plane + 4 * TOUCH * port.outward, far + port.outward * 1e-6, -TOUCH)
        if not copper.intersects(ahead) and port.at not in found and (not has_ends or _is_square_end(copper, port.at)):
            found[port.at] = port

    def rank(port: Port) -> tuple[float, float, Point]:
        return round(abs(bounds[port.axis + 1 + port.outward] - port.at[port.axis]), 6), port.width, port.at

    on_signal = [port for port in found.values() if not shapely.dwithin(pours, shapely.Point(port.at), 1e-6)]
    return sorted(on_signal or found.values(), key=rank)[:most]
