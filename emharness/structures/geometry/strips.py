"""A network of strips, described once by centre lines. Its copper and its circuit are both derived from this."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.errors import InputError
from emharness.model.layout import Footprint, Layout, Mounting, Part, Point, Via, merge, pieces
from emharness.model.ports import port_on_edge
from emharness.model.stack import SIGNAL
from emharness.network.rlc import Rlc

Key = tuple[int, int]
_PAD = 0.75  # via diameters by which a strip runs on past the via's centre
_OFF_HALF = 0.123  # nanometres added before rounding, since halves are common and would round either way
_ON_LINE = 2e-9  # metres, within which a point lies on a strip's centre line
_AT_PORT = 1e-8  # metres, within which a port lies on its edge
_NO_LENGTH = 1e-9  # metres
_CHORD = np.radians(3)  # of an arc, at most, for each straight piece of its outline
_SQUARE, _IN_LINE = 0.1, 0.999  # the cosines under which two arms are at right angles, and over which they are in line


def key(point: Point) -> Key:
    """A position to the nanometre."""
    return round(point[0] * 1e9 + _OFF_HALF), round(point[1] * 1e9 + _OFF_HALF)


@dataclass(frozen=True)
class Strip:
    """From a to b, straight or anticlockwise round `centre`. Straight `coupled` strips couple to their neighbours."""

    a: Point
    b: Point
    w: float
    coupled: bool = False
    centre: Point | None = None
    taper: float | None = None  # the width at b, if it differs

    def width(self, end: int) -> float:
        """The width at end 0 or 1."""
        return self.taper if end and self.taper else self.w

    def _radii(self) -> tuple[complex, complex]:
        assert self.centre is not None
        return complex(*self.a) - complex(*self.centre), complex(*self.b) - complex(*self.centre)

    @property
    def length(self) -> float:
        """Along the centre line."""
        if self.centre is None:
            return abs(complex(*self.b) - complex(*self.a))
        start, stop = self._radii()
        return abs(start) * float(np.angle(stop / start) % (2 * np.pi))

    def heading(self, end: int) -> complex:
        """The unit direction in which the strip leaves that end."""
        way = complex(*self.b) - complex(*self.a) if self.centre is None else 1j * self._radii()[end]
        return way / abs(way) * (1 - 2 * end)

    def shape(self, start: float = 0.0, stop: float = 0.0) -> BaseGeometry:
        """Its copper, with a straight strip shortened by `start` and `stop` at its two ends."""
        if self.centre is None:
            way = self.heading(0)
            ends = complex(*self.a) + start * way, complex(*self.b) - stop * way
            points = np.array(
                [ends[e] + side * 0.5j * way * self.width(e) for e, side in ((0, 1), (0, -1), (1, -1), (1, 1))]
            )
        else:
            radius = self._radii()[0]
            angle = self.length / abs(radius)
            chords = int(np.ceil(np.round(angle / _CHORD, 6)))
            turn = radius * np.exp(1j * np.linspace(0, angle, chords + 1))
            half = self.w / 2 / abs(radius)
            points = complex(*self.centre) + np.concatenate([turn * (1 + half), turn[::-1] * (1 - half)])
        return shapely.Polygon(np.stack([points.real, points.imag], axis=1))


@dataclass(frozen=True)
class Arm:
    """One end of a strip at a junction, and how far from the junction's centre the plain strip begins."""

    strip: int
    end: int
    w: float
    heading: complex
    setback: float = 0.0


@dataclass
class Strips:
    """Strips meet where an end lies on another's centre line. A free end is open unless something is put on it.

    Where strips of two widths meet in line at a junction, the wider fills the junction unless `slim` is set.
    """

    slim: bool = False
    strips: list[Strip] = field(default_factory=list)
    ports: list[tuple[Point, float]] = field(default_factory=list)
    vias: list[Via] = field(default_factory=list)
    probes: list[Point] = field(default_factory=list)
    joins: list[tuple[Point, Point]] = field(default_factory=list)
    gaps: list[tuple[Point, Point, float]] = field(default_factory=list)
    side_gaps: list[tuple[Point, Point, float, float]] = field(default_factory=list)  # an end, a strip, width, gap
    parts: list[tuple[Point, Point, Footprint, Rlc]] = field(default_factory=list)
    patches: list[tuple[Point, BaseGeometry, float]] = field(default_factory=list)
    notches: list[tuple[Point, BaseGeometry, float]] = field(default_factory=list)

    def path(self, points: list[Point], w: float, coupled: bool = False) -> Point:
        """Straight strips through the points; returns the last."""
        self.strips += [Strip(a, b, w, coupled) for a, b in pairwise(points) if key(a) != key(b)]
        return points[-1]

    def feed(self, start: Point, way: complex, w: float, length: float, z0: float) -> None:
        """A lead from `start` in the direction `way`, with the next port on its end."""
        end = complex(*start) + way * length
        self.ports.append((self.path([start, (end.real, end.imag)], w), z0))

    def bridge(self, a: Point, b: Point, width: float, r: float | None = None, c: float | None = None) -> None:
        """A lumped part from one point of the network to another, in line along x or y."""
        axis = int(abs(a[1] - b[1]) > abs(a[0] - b[0]))
        x0, y0, x1, y1 = Strip(a, b, width).shape().bounds
        self.parts.append((a, b, Footprint((x0, y0, x1, y1), axis), Rlc(r, c)))

    def add(self, other: "Strips", scale: tuple[int, int] = (1, 1), shift: Point = (0.0, 0.0)) -> Self:
        """Take in the straight strips, vias, gaps, parts and probes of another network, mirrored and then shifted."""

        def moved(p: Point) -> Point:
            return scale[0] * p[0] + shift[0], scale[1] * p[1] + shift[1]

        self.strips += [replace(s, a=moved(s.a), b=moved(s.b)) for s in other.strips]
        self.vias += [replace(via, at=moved(via.at)) for via in other.vias]
        self.probes += map(moved, other.probes)
        self.gaps += [(moved(a), moved(b), w) for a, b, w in other.gaps]
        for a, b, footprint, value in other.parts:
            self.bridge(moved(a), moved(b), footprint.width, value.r, value.c)
        return self

    @cached_property
    def pieces(self) -> list[Strip]:
        """The strips, cut wherever something meets them."""
        points = [end for strip in self.strips for end in (strip.a, strip.b)]
        points += [end for a, b, *_ in self.parts for end in (a, b)]
        points += [on_strip for _, on_strip, *_ in self.side_gaps]
        distinct = {key(point): point for point in points}.values()
        marks = np.array([complex(*point) for point in distinct])
        cut = []
        for strip in self.strips:
            local = (marks - complex(*strip.a)) / strip.heading(0)  # the strip now runs along the real axis
            is_between_ends = (local.real > _ON_LINE) & (local.real < strip.length - _ON_LINE)
            is_on = is_between_ends & (np.abs(local.imag) < _ON_LINE)
            in_order = marks[is_on][np.argsort(local.real[is_on])]
            stops = [] if strip.centre else [(mark.real, mark.imag) for mark in in_order]
            cut += [replace(strip, a=a, b=b) for a, b in pairwise([strip.a, *stops, strip.b])]
        return cut

    @cached_property
    def aliases(self) -> dict[Key, Key]:
        """Ends that are joined side by side share one node."""
        return {key(b): key(a) for a, b in self.joins}

    def node(self, point: Point) -> Key:
        """The junction at a point."""
        return self.aliases.get(key(point), key(point))

    @cached_property
    def junctions(self) -> dict[Key, list[Arm]]:
        """The arms at each junction."""
        found: dict[Key, list[Arm]] = defaultdict(list)
        for index, strip in enumerate(self.pieces):
            for end, point in enumerate((strip.a, strip.b)):
                found[self.node(point)].append(Arm(index, end, strip.width(end), strip.heading(end)))
        return {
            place: [replace(arm, setback=max((o.w / 2 for o in crossing(arm, arms)), default=0.0)) for arm in arms]
            for place, arms in found.items()
        }

    def _shapes(self) -> list[BaseGeometry]:
        """The copper of every junction, and of every strip less what its junctions have taken off its ends."""
        trims = np.zeros((len(self.pieces), 2))
        shapes = [shape for _, shape, _ in self.patches]
        grounded = {key(via.at): via for via in self.vias}
        for place, arms in self.junctions.items():
            first = self.pieces[arms[0].strip]
            point = (first.a, first.b)[arms[0].end]
            if len(arms) == 1 and place in grounded:
                trims[arms[0].strip, arms[0].end] = -_PAD * grounded[place].d
            elif any(arm.setback for arm in arms) and not any(self.pieces[arm.strip].centre for arm in arms):
                choose = min if self.slim else max
                way = arms[0].heading
                across = choose(a.w for a in arms if a not in crossing(arms[0], arms))
                along = choose(a.w for a in crossing(arms[0], arms))
                ends = [complex(*point) + sign * way * along / 2 for sign in (-1, 1)]
                shapes.append(Strip((ends[0].real, ends[0].imag), (ends[1].real, ends[1].imag), across).shape())
                for arm in arms:
                    trims[arm.strip, arm.end] = (across if arm in crossing(arms[0], arms) else along) / 2
            elif len(arms) == 2 and -_IN_LINE < (arms[0].heading / arms[1].heading).real < -_SQUARE:  # an obtuse bend
                shapes.append(shapely.Point(point).buffer(min(arm.w for arm in arms) / 2, 8))
        return shapes + [
            s.shape(*trim) for s, trim in zip(self.pieces, trims, strict=True) if s.length - trim.sum() > _NO_LENGTH
        ]

    def _count_pieces(self) -> int:
        group = {place: place for place in self.junctions}
        for strip in self.pieces:
            a, b = group[self.node(strip.a)], group[self.node(strip.b)]
            group = {place: a if member == b else member for place, member in group.items()}
        return len(set(group.values()))

    def layout(self) -> Layout:
        """The copper. Strips that touch without being joined in the description are an error."""
        copper = merge(self._shapes())
        for _, shape, _ in self.notches:
            copper = copper.difference(shape)
        separate = self._count_pieces()
        loops = len(self.pieces) - len(self.junctions) + separate  # by Euler's formula
        drawn = pieces(copper)
        if len(drawn) != separate or sum(len(piece.interiors) for piece in drawn) != loops:
            raise InputError(
                "dimensions: strips touch or overlap where they should be apart; see `emharness list --kinds`"
            )
        try:
            ports = [port_on_edge(copper, at, z0, f"port {n}", _AT_PORT) for n, (at, z0) in enumerate(self.ports, 1)]
        except InputError as error:
            raise InputError(f"dimensions: other copper covers a port's lead ({error})") from None
        # A part is joined after the field run, so that another value needs none; but a ring-down has no ports for that.
        mounting = Mounting.GAP if ports else Mounting.MATERIAL
        parts = tuple(Part(footprint.box, footprint.axis, value, mounting) for _, _, footprint, value in self.parts)
        return Layout({SIGNAL: copper}, tuple(ports), tuple(self.vias), parts, tuple(self.probes))


def crossing(arm: Arm, arms: list[Arm]) -> list[Arm]:
    """The arms at right angles to one."""
    return [other for other in arms if abs((other.heading / arm.heading).real) < _SQUARE]
