"""What is on the board, in metres."""

from collections.abc import Iterable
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
    """R, C and L in parallel, spread over a rectangle and carrying current along `axis`."""

    box: Box
    axis: int
    r: float | None = None
    c: float | None = None
    inductance: float | None = None

    @property
    def at(self) -> Point:
        """Its centre."""
        return (self.box[0] + self.box[2]) / 2, (self.box[1] + self.box[3]) / 2


@dataclass(frozen=True)
class Layout:
    """Copper with its ports, or with probes that strike it and listen to it ring.

    `delicate` asks for longer feeds, where the answer is a small difference from a plain line. `uniform` says that
    the copper is just more of its feeds' line.
    """

    copper: BaseGeometry
    ports: tuple[Port, ...] = ()
    vias: tuple[Via, ...] = ()
    parts: tuple[Part, ...] = ()
    probes: tuple[Point, ...] = ()
    delicate: bool = False
    uniform: bool = False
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
    axis = int(abs(along[0]) > abs(along[1]))
    if abs(along[axis]) > 1e-3 * abs(along[1 - axis]):
        raise InputError(f"{label} at {mm(point)} is on a slanted edge; a port's edge must run along x or y")
    outward = int(np.sign(along[1]) if axis == 0 else -np.sign(along[0]))
    return Port((float(middle[0]), float(middle[1])), round(float(abs(along[1 - axis])), 12), axis, outward, z0)


def outer_edges(copper: BaseGeometry, most: int = 24) -> list[Port]:
    """Edges with clear board straight ahead, the outermost and then the narrowest first."""
    starts, ends = outline(copper)
    bounds, found = copper.bounds, []
    for start, end in zip(starts, ends, strict=True):
        if np.abs(end - start).min() < TOUCH and np.abs(end - start).max() > 1e-4:
            port = port_on_edge(copper, tuple((start + end) / 2), 50.0, "edge")
            plane, far = port.at[port.axis], bounds[port.axis + 1 + port.outward]
            if not port.strip(plane + 4 * TOUCH * port.outward, far + port.outward * 1e-6, -TOUCH).intersects(copper):
                found.append((round(abs(far - plane), 6), port.width, port.at, port))
    return [port for *_, port in sorted(found, key=lambda entry: entry[:3])[:most]]
