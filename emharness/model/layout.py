"""What is on the board, in metres."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Self

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.model.stack import GROUND, SIGNAL, Stack
from emharness.network.joining import Attached
from emharness.network.parts import PART_Z0, PartValue
from emharness.network.rlc import Rlc

Point = tuple[float, float]
Box = tuple[float, float, float, float]
TOUCH = 5e-9  # things closer than this coincide
_JUST_INSIDE = (-2e-6, -1e-6)  # metres from a port
_SOLDER_PAD = 5e-4  # round a part, free of mask
FAR = 4.0  # metres from the origin at which an endless plane is cut off, far beyond any mesh
_MOST_ETCH = 1e-3  # by which that cut may have moved
_TOUCHES = 0.4999999  # diameters from a via's centre, within which copper is joined to it


def mm(point: Iterable[float]) -> str:
    """A position as a user reads it."""
    return "(" + ", ".join(f"{round(value * 1e3, 6) + 0.0:.6g}" for value in point) + ") mm"


@dataclass(frozen=True)
class Port:
    """The middle of an edge on `layer`. Its feed leaves along `axis` (0 is x) in the direction `outward` (+1 or -1).

    The reference plane lies `inset` inside that edge. On a slanted line, the feed's direction is turned from that
    axis by `turn` radians, anticlockwise.
    """

    at: Point
    width: float
    axis: int
    outward: int
    z0: float = 50.0
    inset: float = 0.0
    turn: float = 0.0
    bend: float = 0.0  # the part of `inset` that is a bend which the harness has added
    layer: str = SIGNAL

    @classmethod
    def facing(cls, at: complex, outward: complex, width: float, z0: float) -> Self:
        """The port whose feed leaves in any direction. Places and directions are x + jy."""
        quarter = round(float(np.angle(outward)) / (np.pi / 2))
        turn = float(np.angle(outward / 1j**quarter))
        place = (round(at.real, 12) + 0.0, round(at.imag, 12) + 0.0)
        sign = 1 if quarter in (0, 1) else -1
        return cls(place, round(width, 12), quarter % 2, sign, z0, turn=turn if abs(turn) > 1e-3 else 0.0)

    def on(self, layer: str) -> Self:
        """The same port on another layer."""
        return replace(self, layer=layer)

    @property
    def direction(self) -> complex:
        """The unit direction in which the feed leaves, as x + jy."""
        return complex(self.outward * 1j**self.axis * np.exp(1j * self.turn))

    def patch(self, ahead: tuple[float, float], left: tuple[float, float] | None = None) -> shapely.Polygon:
        """A rectangle between two distances outwards, and two to the left of the feed or else across its width."""
        a, b = ahead
        c, d = left or (-self.width / 2, self.width / 2)
        corners = complex(*self.at) + self.direction * np.array([a + 1j * c, b + 1j * c, b + 1j * d, a + 1j * d])
        return shapely.Polygon(np.round(np.stack([corners.real, corners.imag], axis=1), 12))

    def strip(self, start: float, stop: float, widen: float = 0.0) -> BaseGeometry:
        """The feed's rectangle between two coordinates along its axis."""
        centre = self.at[1 - self.axis]
        half = self.width / 2 + widen
        low, high = sorted((start, stop))
        if self.axis == 0:
            return shapely.box(low, centre - half, high, centre + half)
        return shapely.box(centre - half, low, centre + half, high)


@dataclass(frozen=True)
class Via:
    """A solid post of diameter `d`. Its `span` names the first and the last copper layer that it reaches."""

    at: Point
    d: float
    span: tuple[str, str] = (SIGNAL, GROUND)

    def disc(self, diameter: float | None = None) -> shapely.Polygon:
        """Its cross-section, or a wider circle round it."""
        return shapely.Point(self.at).buffer((diameter or self.d) / 2, 8)

    def touches(self, copper: BaseGeometry) -> bool:
        """Whether some copper reaches into it."""
        return bool(shapely.dwithin(copper, shapely.Point(self.at), _TOUCHES * self.d))


@dataclass(frozen=True)
class Footprint:
    """A rectangle that bridges a gap in a layer's copper, and carries current along `axis` (0 is x)."""

    box: Box
    axis: int
    layer: str = field(default=SIGNAL, kw_only=True)

    @property
    def at(self) -> Point:
        """Its centre."""
        x0, y0, x1, y1 = self.box
        return (x0 + x1) / 2, (y0 + y1) / 2

    @property
    def ends(self) -> tuple[Point, Point]:
        """The middles of its two ends."""
        x0, y0, x1, y1 = self.box
        x, y = self.at
        return ((x0, y), (x1, y)) if self.axis == 0 else ((x, y0), (x, y1))

    @property
    def width(self) -> float:
        """Its size across the current."""
        x0, y0, x1, y1 = self.box
        return y1 - y0 if self.axis == 0 else x1 - x0

    @property
    def length(self) -> float:
        """Its size along the current."""
        return self.box[self.axis + 2] - self.box[self.axis]


class Mounting(Enum):
    """How a field solver takes a part.

    As a `MATERIAL` it fills its gap, which only R and C in parallel can. In a `GAP` it is joined afterwards to one port
    there. Either way it lies in a strip as wide as itself, whose inductance stands for its own. On `PINS` it is joined
    to a calibrated port at each edge of the gap, and the gap adds nothing.
    """

    MATERIAL = auto()
    GAP = auto()
    PINS = auto()


@dataclass(frozen=True)
class Part(Footprint):
    """A footprint, the `value` that is soldered to it, and any `reference` such as "C3".

    `entry` is its number in `layout.lumped`, if it comes from there.
    """

    value: PartValue
    mounting: Mounting = Mounting.MATERIAL
    reference: str = ""
    entry: int = field(default=-1, compare=False)


@dataclass(frozen=True)
class Pins:
    """The `ports` of one part that are calibrated together, without feeds, between a `ground` plane and any `lid`.

    `numbers` are their places in the solver's multiport.
    """

    ports: tuple[Port, ...]
    numbers: tuple[int, ...]
    ground: str
    lid: str | None

    @property
    def layer(self) -> str:
        """The layer on which they all lie."""
        return self.ports[0].layer


@dataclass(frozen=True)
class Layout:
    """Copper with its ports, or with probes that strike it and listen to it ring; and notes on how it was read.

    `layers` has the copper of each layer that is drawn on, by its name in the stack; the others are whole planes. A
    layer that is also in `cuts` is an endless plane, less that area, and its copper is added to that. `signal` names
    the main layer, which is the only one that the families know. `via_walls` are solid walls from it to its ground.
    `stitches` are vias round the circuit that only tie the planes together, and do not count for its size.

    `mask_openings` has the places on an outer layer where the solder mask is open. `ground_marks` has a layer and a
    point for each piece that a board's nets say is ground. `y_down` says that the user's y points down the page, as
    KiCad's does.

    `attached` networks are joined to some of the ports, and `pairs` are the differential ones among those that remain,
    counted from 0. Only the layout that a field solver makes for itself has `pins`.
    """

    layers: Mapping[str, BaseGeometry]
    ports: tuple[Port, ...] = ()
    vias: tuple[Via, ...] = ()
    parts: tuple[Part, ...] = ()
    probes: tuple[Point, ...] = ()
    notes: tuple[str, ...] = ()
    via_walls: tuple[Box, ...] = field(default=(), kw_only=True)
    stitches: tuple[Via, ...] = field(default=(), kw_only=True)
    signal: str = field(default=SIGNAL, kw_only=True)
    cuts: Mapping[str, BaseGeometry] = field(default_factory=dict, kw_only=True)
    mask_openings: Mapping[str, BaseGeometry] = field(default_factory=dict, kw_only=True)
    ground_marks: tuple[tuple[str, Point], ...] = field(default=(), kw_only=True)
    pairs: tuple[tuple[int, int], ...] = field(default=(), kw_only=True)
    y_down: bool = field(default=False, kw_only=True)
    attached: tuple[Attached, ...] = field(default=(), kw_only=True)
    pins: tuple[Pins, ...] = field(default=(), kw_only=True)

    @property
    def free_ports(self) -> list[Port]:
        """The ports to which nothing is attached."""
        joined = {number for each in self.attached for number in each.ports}
        return [port for number, port in enumerate(self.ports) if number not in joined]

    @property
    def z0(self) -> Array:
        """The impedance of each port of the result: the free ones, and then any that attached networks bring."""
        brought = sum(each.ports.count(None) for each in self.attached)
        return np.array([*(port.z0 for port in self.free_ports), *[PART_Z0] * brought])

    @property
    def load_count(self) -> int:
        """How many of the attached networks are loads."""
        return sum(each.is_load for each in self.attached)

    @property
    def copper(self) -> BaseGeometry:
        """The copper that is drawn on the main layer."""
        return self.layers[self.signal]

    def as_solved(self) -> Self:
        """The layout without all that is joined to it after the field run, so that two can be compared."""
        parts = (part if part.mounting is Mounting.MATERIAL else replace(part, value=Rlc()) for part in self.parts)
        return replace(self, parts=tuple(parts), attached=(), notes=())

    def with_copper(self, copper: BaseGeometry) -> Self:
        """The layout with other copper on its main layer."""
        return replace(self, layers={**self.layers, self.signal: copper})

    @property
    def openings(self) -> BaseGeometry | None:
        """Where the solder mask is open on the main layer, if anywhere."""
        return self.mask_openings.get(self.signal)

    def with_openings(self, openings: BaseGeometry) -> Self:
        """The layout with other openings on its main layer."""
        return replace(self, mask_openings={**self.mask_openings, self.signal: openings})

    def seen_from(self, layer: str) -> Self:
        """The same layout with another of its layers as the main one."""
        return replace(self, signal=layer)

    @property
    def bare_layers(self) -> list[str]:
        """The layers that have no copper at all."""
        return [name for name, copper in self.layers.items() if copper.is_empty and name not in self.cuts]

    def metal(self, layer: str) -> BaseGeometry:
        """All copper of a layer. A plane reaches out to FAR."""
        if layer in self.layers and layer not in self.cuts:
            return self.layers[layer]
        plane = shapely.box(-FAR, -FAR, FAR, FAR).difference(self.cuts.get(layer, shapely.Polygon()))
        return merge([*pieces(plane), *pieces(self.layers.get(layer, shapely.Polygon()))])

    def joined(self, stack: Stack) -> list[list[str]]:
        """For each via, the layers whose copper it touches, from the top down."""
        metal = {name: self.metal(name) for name in self.layers}
        shapely.prepare(list(metal.values()))
        return [
            [name for name in stack.spanned(via.span) if name not in metal or via.touches(metal[name])]
            for via in self.vias
        ]

    @property
    def bounds(self) -> Box:
        """The box round all that is drawn: copper, the cuts in planes, and vias that stand apart from those."""
        drawn = [shape for shape in (*self.layers.values(), *self.cuts.values()) if not shape.is_empty]
        box = shapely.box(*shapely.total_bounds(drawn))
        apart = [via.disc() for via in self.vias if not via.touches(box)]
        x0, y0, x1, y1 = shapely.total_bounds([box, *apart]).tolist()
        return x0, y0, x1, y1

    @property
    def centre(self) -> Point:
        """The middle of its bounds, on which an enclosure is centred."""
        x0, y0, x1, y1 = self.bounds
        return (x0 + x1) / 2, (y0 + y1) / 2

    @property
    def size(self) -> Point:
        """Its extent along x and along y."""
        x0, y0, x1, y1 = self.bounds
        return round(x1 - x0, 12), round(y1 - y0, 12)

    def is_open_at(self, port: Port) -> bool:
        """Whether a solder mask would be open just inside a port. Its feed is then bare too."""
        openings = self.mask_openings.get(port.layer)
        return openings is not None and openings.intersects(port.patch(_JUST_INSIDE).centroid)

    def with_solder_openings(self) -> Self:
        """The layout with the mask open round each part that it would cover, so that the part can be soldered."""
        openings = dict(self.mask_openings)
        for layer in {part.layer for part in self.parts}:
            boxes = [shapely.box(*part.box) for part in self.parts if part.layer == layer]
            covered = [box for box in boxes if not shapely.intersects(openings.get(layer), box)]
            if windows := [box.buffer(_SOLDER_PAD, join_style="mitre") for box in covered]:
                openings[layer] = shapely.union_all([*windows, openings.get(layer)])
        return replace(self, mask_openings=openings)

    def placed(self, stack: Stack, signal: str, ground: str) -> Self:
        """A family's layout on two layers of a stack. Those between them are bare."""
        top, *between, bottom = stack.spanned((signal, ground))
        return replace(
            self,
            layers={signal: self.copper} | dict.fromkeys(between, shapely.Polygon()),
            signal=signal,
            ports=tuple(port.on(signal) for port in self.ports),
            vias=tuple(replace(via, span=(top, bottom)) for via in self.vias),
            parts=tuple(replace(part, layer=signal) for part in self.parts),
            mask_openings={} if self.openings is None else {signal: self.openings},
        )

    def centred(self) -> Self:
        """The same layout with its centre at the origin."""
        cx, cy = self.centre

        def moved(p: Point) -> Point:
            return round(p[0] - cx, 12), round(p[1] - cy, 12)

        def moved_copper(copper: BaseGeometry) -> BaseGeometry:
            return shapely.transform(affinity.translate(copper, -cx, -cy), lambda xy: np.round(xy, 12))

        return replace(
            self,
            layers={name: moved_copper(copper) for name, copper in self.layers.items()},
            cuts={name: moved_copper(cut) for name, cut in self.cuts.items()},
            ports=tuple(replace(port, at=moved(port.at)) for port in self.ports),
            vias=tuple(replace(via, at=moved(via.at)) for via in self.vias),
            stitches=tuple(replace(via, at=moved(via.at)) for via in self.stitches),
            parts=tuple(replace(part, box=(*moved(part.box[:2]), *moved(part.box[2:]))) for part in self.parts),
            pins=tuple(
                replace(pins, ports=tuple(replace(port, at=moved(port.at)) for port in pins.ports))
                for pins in self.pins
            ),
            probes=tuple(map(moved, self.probes)),
            ground_marks=tuple((layer, moved(at)) for layer, at in self.ground_marks),
            via_walls=tuple((*moved(wall[:2]), *moved(wall[2:])) for wall in self.via_walls),
            mask_openings={name: affinity.translate(area, -cx, -cy) for name, area in self.mask_openings.items()},
        )

    def drilled(self) -> Self:
        """The layout with its stitches among its vias."""
        return replace(self, vias=(*self.vias, *self.stitches), stitches=())

    def filled(self) -> Self:
        """The layout with its cut planes drawn out as copper. A plane stands clear of the end of each port."""
        layers = dict(self.layers)
        for name in self.cuts:
            ahead = [
                port.patch((0, port.width), (-port.width, port.width)) for port in self.ports if port.layer == name
            ]
            layers[name] = merge(pieces(self.metal(name).difference(shapely.union_all(ahead))))
        return replace(self, layers=layers, cuts={})


def is_endless(piece: BaseGeometry) -> bool:
    """Whether some copper of a filled layout is an endless plane."""
    return bool(np.allclose(np.abs(piece.bounds), FAR, rtol=0, atol=_MOST_ETCH))


def ordered_box(corners: Sequence[float], label: str) -> Box:
    """A rectangle from any two opposite corners. Raises InputError, naming `label`, if it has no area."""
    x0, x1 = sorted(corners[::2])
    y0, y1 = sorted(corners[1::2])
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
