"""What is on the board, in metres."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness.constants import Array
from emharness.errors import InputError

Point = tuple[float, float]
Box = tuple[float, float, float, float]
Element = tuple[float | None, float | None, float | None]  # R, C and L in parallel; None is left out
TOUCH = 5e-9  # things closer than this coincide


def mm(point: Iterable[float]) -> str:
    """A position as a user reads it."""
    return "(" + ", ".join(f"{round(value * 1e3, 6) + 0.0:.6g}" for value in point) + ") mm"


@dataclass(frozen=True)
class Port:
    """The middle of a copper edge. Its feed leaves along `axis` (0 is x) in the direction `outward` (+1 or -1).

    The reference plane lies `inset` inside that edge.
    """

    at: Point
    width: float
    axis: int
    outward: int
    z0: float = 50.0
    inset: float = 0.0

    def strip(self, start: float, stop: float, widen: float = 0.0) -> BaseGeometry:
        """The feed's rectangle between two coordinates along its axis."""
        centre, half = self.at[1 - self.axis], self.width / 2 + widen
        low, high = sorted((start, stop))
        if self.axis == 0:
            return shapely.box(low, centre - half, high, centre + half)
        return shapely.box(centre - half, low, centre + half, high)


@dataclass(frozen=True)
class Via:
    """A solid post from the copper to ground."""

    at: Point
    d: float


@dataclass(frozen=True)
class Part:
    """R, C and L in parallel, spread over a rectangle and carrying current along `axis`.

    `in_series` holds any further elements through which the same current flows.
    """

    box: Box
    axis: int
    r: float | None = None
    c: float | None = None
    inductance: float | None = None
    in_series: tuple[Element, ...] = ()

    @property
    def needs_port(self) -> bool:
        """Whether the solver cannot hold it as a material, so that it is connected afterwards to an internal port."""
        return bool(self.inductance or self.in_series)

    def admittance(self, s: Array) -> Array:
        """Siemens at the complex frequencies s = j omega."""
        impedance = np.zeros_like(s)
        for r, c, inductance in ((self.r, self.c, self.inductance), *self.in_series):
            impedance += 1 / ((1 / r if r else 0) + s * (c or 0) + (1 / (s * inductance) if inductance else 0))
        return 1 / impedance

    @property
    def at(self) -> Point:
        """Its centre."""
        return (self.box[0] + self.box[2]) / 2, (self.box[1] + self.box[3]) / 2


@dataclass(frozen=True)
class Layout:
    """Copper with its ports, or with probes that strike it and listen to it ring; and notes on how it was read."""

    copper: BaseGeometry
    ports: tuple[Port, ...] = ()
    vias: tuple[Via, ...] = ()
    parts: tuple[Part, ...] = ()
    probes: tuple[Point, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def centre(self) -> Point:
        """Middle of the copper's bounding box, on which an enclosure is centred."""
        x0, y0, x1, y1 = self.copper.bounds
        return (x0 + x1) / 2, (y0 + y1) / 2

    def centred(self) -> Self:
        """The same layout with its centre at the origin."""
        cx, cy = self.centre

        def moved(p: Point) -> Point:
            return round(p[0] - cx, 12), round(p[1] - cy, 12)

        return replace(
            self,
            copper=shapely.transform(affinity.translate(self.copper, -cx, -cy), lambda xy: np.round(xy, 12)),
            ports=tuple(replace(port, at=moved(port.at)) for port in self.ports),
            vias=tuple(replace(via, at=moved(via.at)) for via in self.vias),
            parts=tuple(replace(part, box=(*moved(part.box[:2]), *moved(part.box[2:]))) for part in self.parts),
            probes=tuple(map(moved, self.probes)),
        )


def ordered_box(corners: Sequence[float], label: str) -> Box:
    """A rectangle from any two opposite corners. Raises InputError, naming `label`, if it has no area."""
    (x0, x1), (y0, y1) = sorted(corners[::2]), sorted(corners[1::2])
    if x0 == x1 or y0 == y1:
        raise InputError(f"{label} = {mm(corners)} has no area; it is x0, y0, x1, y1")
    return x0, y0, x1, y1


def merge(shapes: Iterable[BaseGeometry]) -> BaseGeometry:
    """One geometry without seams or collinear vertices, from shapes that overlap or abut to within rounding."""
    grown = shapely.union_all([shapely.buffer(shape, 1e-9, join_style="mitre") for shape in shapes])
    merged = shapely.simplify(shapely.buffer(grown, -1e-9, join_style="mitre"), 5e-10)
    return shapely.orient_polygons(shapely.transform(merged, lambda xy: np.round(xy, 12)))


def pieces(copper: BaseGeometry) -> list[shapely.Polygon]:
    """The separate pieces of copper."""
    return [piece for piece in shapely.get_parts(copper) if piece.geom_type == "Polygon" and not piece.is_empty]


def outline(copper: BaseGeometry) -> tuple[Array, Array]:
    """Start and end of every edge, directed so that the copper lies on the left."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(pieces(shapely.orient_polygons(copper)))]
    return np.concatenate([ring[:-1] for ring in rings]), np.concatenate([ring[1:] for ring in rings])


def port_on_edge(copper: BaseGeometry, point: Point, z0: float, label: str, reach: float = 2e-6) -> Port:
    """The port on the edge that passes through a point."""
    starts, ends = outline(copper)
    distance = shapely.distance(shapely.linestrings(np.stack([starts, ends], axis=1)), shapely.Point(point))
    index = int(np.argmin(distance))
    middle, along = (starts[index] + ends[index]) / 2, ends[index] - starts[index]
    if distance[index] > reach:
        raise InputError(f"{label} at {mm(point)} is not on a copper edge; the nearest edge's middle is {mm(middle)}")
    if np.sum(distance <= distance[index] + TOUCH) > 1:
        raise InputError(
            f"{label} at {mm(point)} is on a corner; move it to the middle of an edge, such as {mm(middle)}"
        )
    if np.abs(along).min() > 1e-3 * np.abs(along).max():
        raise InputError(f"{label} at {mm(point)} is on a slanted edge; a port's edge must run along x or y")
    return _port_of(starts[index], ends[index], z0)


def _port_of(start: Array, end: Array, z0: float) -> Port:
    middle, along = (start + end) / 2, end - start
    axis = int(abs(along[0]) > abs(along[1]))
    outward = int(np.sign(along[1]) if axis == 0 else -np.sign(along[0]))
    return Port((float(middle[0]), float(middle[1])), round(float(abs(along[1 - axis])), 12), axis, outward, z0)


def outer_edges(copper: BaseGeometry, most: int = 24) -> list[Port]:
    """Edges with clear board straight ahead, the outermost and then the narrowest first."""
    starts, ends = outline(copper)
    along, bounds = np.abs(ends - starts), copper.bounds
    shapely.prepare(copper)
    found = []
    for index in np.flatnonzero((along.min(axis=1) < TOUCH) & (along.max(axis=1) > 1e-4)):
        port = _port_of(starts[index], ends[index], 50.0)
        plane, far = port.at[port.axis], bounds[port.axis + 1 + port.outward]
        if not copper.intersects(port.strip(plane + 4 * TOUCH * port.outward, far + port.outward * 1e-6, -TOUCH)):
            found.append((round(abs(far - plane), 6), port.width, port.at, port))
    return [port for *_, port in sorted(found, key=lambda entry: entry[:3])[:most]]
