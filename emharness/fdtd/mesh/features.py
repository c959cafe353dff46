"""What the copper asks of the mesh: a line at each straight edge, and small cells where it is narrow or slanted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.fdtd.mesh.axis import Mark
from emharness.model.layout import outline, pieces

_PER_STRIP, PER_GAP = 3.0, 1.8  # cells across the narrowest part, at resolution 1
_SLANT = 0.7  # cells on a slanted edge, against those on a straight one
_STRAIGHT = 2e-3  # radians off an axis, within which a mesh line can follow an edge
_FACING = -0.9  # the cosine between two normals from which their edges face each other, about 25 degrees off parallel
_RAY_PLACES = (0.5, 0.05, 0.95)  # along an edge, from where a facing one is looked for
_OFF_CORNER = 1e-3  # of an edge's length; a ray from the very corner would meet the next edge at once
_OFF_EDGE, _NO_DISTANCE = 1e-8, 1e-9  # metres
_GRAZING = 1e-6  # the cosine under which a ray runs along an edge and does not cross it
_SHORT_EDGE = 4  # an edge of under one part in this of a cell gets no line of its own
_GAP_END_CELLS = 16  # in the length of a narrow gap: the largest cell at its ends, if that is over twice its own
_SHORT_SLANT = 2  # cells; a slanted edge that is no longer than this gets no line
_GENTLE_TURN, _LIKE_LENGTHS = 0.96, 0.5  # between two facets of a curve: the cosine of 16 degrees, and the least ratio
_LEAST_SLOPE = 0.3  # an edge that lies flatter to an axis than this is not given still longer cells along that
_PINCH_MARGIN = 1.3  # cells within this factor of what a pinch needs will do for it
_ROUNDING, _JUST_UNDER = 1.001, 1 - 1e-12  # factors that keep a comparison of equal lengths on one side

Zone = tuple[float, float, float]  # from a low to a high coordinate, the largest cell allowed


@dataclass(frozen=True)
class Edges:
    """The outline's edges, with outward normals. `straight` ones run along x or y."""

    starts: Array
    ends: Array

    @cached_property
    def lengths(self) -> Array:
        """Length of each edge."""
        return np.hypot(*(self.ends - self.starts).T)

    @cached_property
    def normals(self) -> Array:
        """Unit vectors that point out of the copper."""
        along = (self.ends - self.starts) / self.lengths[:, None]
        return np.stack([along[:, 1], -along[:, 0]], axis=1)

    @cached_property
    def straight(self) -> Array:
        """True for edges that a mesh line can follow."""
        return np.abs(self.normals).min(axis=1) < _STRAIGHT

    @cached_property
    def _are_joined(self) -> Array:
        """For each edge but the last, whether the next one goes on from its end."""
        return (self.starts[1:] == self.ends[:-1]).all(axis=1)

    @cached_property
    def facets(self) -> Array:
        """True for the edges that make up a curve: each turns gently into a neighbour of about its own length."""
        turn_gently = np.sum(self.normals[1:] * self.normals[:-1], axis=1) > _GENTLE_TURN
        shorter, longer = np.sort([self.lengths[1:], self.lengths[:-1]], axis=0)
        pairs = self._are_joined & turn_gently & (shorter > _LIKE_LENGTHS * longer)
        return np.append(pairs, False) | np.append(False, pairs)

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the edges."""
        return shapely.STRtree(shapely.linestrings(np.stack([self.starts, self.ends], axis=1)))

    def way_round(self, first: Array, second: Array) -> Array:
        """The length of outline between the middles of two edges; infinite if they are on different outlines."""
        ring = np.cumsum(np.append(False, ~self._are_joined))
        place = np.cumsum(self.lengths) - self.lengths / 2
        one_way = np.abs(place[first] - place[second])
        whole = np.bincount(ring, self.lengths)[ring[first]]
        return np.where(ring[first] == ring[second], np.minimum(one_way, whole - one_way), np.inf)

    def _distance_ahead(self, feet: Array, way: Array, reach: float) -> Array:
        """From each of the `feet` (n, 2) in its direction `way` (n, 2) to the next edge, up to `reach`."""
        rays = shapely.linestrings(np.stack([feet + _OFF_EDGE * way, feet + reach * way], axis=1))
        ray, hit = self.tree.query(rays, "intersects")
        cosine = np.sum(way[ray] * self.normals[hit], axis=1)
        square_to_edge = np.sum((self.starts[hit] - feet[ray]) * self.normals[hit], axis=1)
        crosses = np.abs(cosine) > _GRAZING
        distance = np.full(len(feet), reach)
        np.minimum.at(distance, ray[crosses], square_to_edge[crosses] / cosine[crosses])
        return distance

    def surroundings(self, points: Array, reach: float) -> tuple[Array, Array]:
        """At the edge nearest to each point: the width of the copper, and the gap to the next, up to `reach`."""
        _, nearest = self.tree.query_nearest(shapely.points(points), all_matches=False)
        along = (self.ends - self.starts)[nearest]
        share = np.sum((points - self.starts[nearest]) * along, axis=1) / self.lengths[nearest] ** 2
        feet = self.starts[nearest] + np.clip(share, _OFF_CORNER, 1 - _OFF_CORNER)[:, None] * along
        outward = self.normals[nearest]
        return self._distance_ahead(feet, -outward, reach), self._distance_ahead(feet, outward, reach)


@dataclass(frozen=True)
class MeshConstraints:
    """Marks and zones for x and for y, and the `smallest` cell that is asked for.

    The `feature` that asks for it lies at `place`, and is `narrowest` metres across.
    """

    marks: tuple[list[Mark], list[Mark]]
    zones: tuple[list[Zone], list[Zone]]
    smallest: float
    feature: str
    place: tuple[float, float]
    narrowest: float

    @classmethod
    def together(cls, several: Sequence["MeshConstraints"]) -> "MeshConstraints":
        """What several layers ask for."""
        x, y = ([mark for each in several for mark in each.marks[axis]] for axis in (0, 1))
        along_x, along_y = ([zone for each in several for zone in each.zones[axis]] for axis in (0, 1))
        return replace(min(several, key=lambda each: each.smallest), marks=(x, y), zones=(along_x, along_y))


def _facing_distance(edges: Edges, side: int, reach: float) -> Array:
    """Distance from each edge to one that faces it, across the copper (side -1) or across a gap (side +1)."""
    normals = edges.normals
    fractions = np.array(_RAY_PLACES)[:, None, None]
    origins = (edges.starts + fractions * (edges.ends - edges.starts)).reshape(-1, 2)
    owners = np.tile(np.arange(len(normals)), len(_RAY_PLACES))
    rays = shapely.linestrings(np.stack([origins, origins + side * reach * normals[owners]], axis=1))
    ray, hit = edges.tree.query(rays, "intersects")
    cosine = np.sum(normals[owners[ray]] * normals[hit], axis=1)
    faces = cosine < _FACING
    ray = ray[faces]
    hit = hit[faces]
    owner = owners[ray]
    distance = side * np.sum((edges.starts[hit] - origins[ray]) * normals[hit], axis=1) / cosine[faces]
    # A small nick or bump with slanted sides, such as that between two round pads, is not worth its cells.
    is_slanted = ~(edges.straight[owner] & edges.straight[hit])
    is_nick = is_slanted & (edges.way_round(owner, hit) < reach / 2)
    counts = (distance > _NO_DISTANCE) & ~is_nick
    found = np.full(len(normals), np.inf)
    np.minimum.at(found, owner[counts], distance[counts])
    np.minimum.at(found, hit[counts], np.where(edges.straight[hit[counts]], distance[counts], np.inf))
    return found


def _width(edges: Edges, side: int, coarse: float) -> Array:
    """The width of the strip (side -1) or of the gap (side +1) at each edge; infinite where it does not matter.

    A nick or a bump that is shorter than its own width changes too little to be worth its cells.
    """
    distance = _facing_distance(edges, side, _PER_STRIP * coarse)
    is_nick = edges.straight & (edges.lengths < np.minimum(distance, coarse / _SHORT_EDGE))
    return np.where(is_nick, np.inf, distance)


def _cell_zone(at: float, size: float) -> Zone:
    return at - size / 2, at + size / 2, size


def _along_axis(
    edges: Edges, axis: int, sizes: Array, at_narrow_gap: Array, resolution: float
) -> tuple[list[Mark], list[Zone]]:
    """What the edges ask of the lines along one axis. `sizes` has each edge's cell, or infinity if it asks nothing."""
    marks = []
    zones = []
    for edge in np.flatnonzero(np.isfinite(sizes)).tolist():
        size = sizes[edge]
        start = edges.starts[edge, axis]
        end = edges.ends[edge, axis]
        normal = edges.normals[edge]
        at = float((start + end) / 2)
        mark = Mark(at, size, metal=-int(np.sign(normal[axis])), weight=edges.lengths[edge] / size)
        if not edges.straight[edge]:
            slope = max(abs(normal[axis]) / abs(normal).max(), _LEAST_SLOPE)
            zones.append((min(start, end), max(start, end), size / slope))
            # An edge that stays within one row of cells has the same error all along, which a line of its own removes.
            is_in_one_row = abs(end - start) < size * resolution < edges.lengths[edge] / _SHORT_SLANT
            if is_in_one_row and not edges.facets[edge]:
                marks.append(mark)
        elif axis == abs(normal).argmax():  # the edge lies across this axis
            marks.append(mark)
            zones.append(_cell_zone(at, size))
        elif at_narrow_gap[edge]:  # a coarse cell at the end of a short, narrow gap would lengthen it
            end_size = max(2 * size, edges.lengths[edge] / _GAP_END_CELLS / resolution)
            zones += [_cell_zone(start, end_size), _cell_zone(end, end_size)]
    return marks, zones


def _feature_in_words(strip: float, gap: float, cell: float) -> str:
    """What asks for a cell of this size at resolution 1, at an edge between a strip and a gap of these widths."""
    if min(strip / _PER_STRIP, gap / PER_GAP) > cell * _ROUNDING:
        return "a copper edge"
    if gap / PER_GAP < strip / _PER_STRIP:
        return f"the {gap * 1e3:.3g} mm gap"
    return f"the {strip * 1e3:.3g} mm strip"


def demands(
    copper: BaseGeometry, ignore: BaseGeometry, coarse: float, resolution: float, heeded: BaseGeometry | None = None
) -> MeshConstraints:
    """What the copper asks of the mesh. `coarse` is the cell in metres at an edge with nothing near, at resolution 1.

    Edges inside `ignore` ask for nothing, and nor do those that lie wholly outside `heeded`.
    """
    edges = Edges(*outline(copper))
    middles = (edges.starts + edges.ends) / 2
    strip = _width(edges, -1, coarse)
    gap = _width(edges, 1, coarse)
    when_alone = np.where(edges.straight, 1, _SLANT) * coarse
    sizes = np.minimum(np.minimum(strip / _PER_STRIP, gap / PER_GAP), when_alone)

    is_short = edges.straight & (edges.lengths < sizes / _SHORT_EDGE)
    wanted = ~shapely.intersects_xy(ignore, *middles.T) & ~is_short
    if heeded is not None:
        shapely.prepare(heeded)
        wanted &= shapely.intersects(heeded, edges.tree.geometries)
    sizes = np.where(wanted, sizes / resolution, np.inf)

    at_narrow_gap = gap / PER_GAP <= sizes * resolution * _ROUNDING
    marks_x, zones_x = _along_axis(edges, 0, sizes, at_narrow_gap, resolution)
    marks_y, zones_y = _along_axis(edges, 1, sizes, at_narrow_gap, resolution)

    finest = int(np.argmin(sizes))
    smallest = float(sizes[finest])
    place = middles[finest]
    narrowest = float(min(strip[finest], gap[finest]))
    feature = _feature_in_words(strip[finest], gap[finest], sizes[finest] * resolution)
    for middle, width in _pinches(copper, coarse):
        if heeded is not None and not shapely.intersects_xy(heeded, *middle):
            continue
        size = width / PER_GAP / resolution
        near = edges.tree.query(shapely.Point(middle), "dwithin", distance=width * _JUST_UNDER)
        if sizes[near].min(initial=np.inf) <= _PINCH_MARGIN * size:
            continue
        for zones, at in zip((zones_x, zones_y), middle, strict=True):
            zones.append((at - width / 2, at + width / 2, size))
        if size < smallest:
            smallest = size
            feature = f"the {width * 1e3:.3g} mm gap"
            place = middle
            narrowest = width
    x, y = place.tolist()
    return MeshConstraints((marks_x, marks_y), (zones_x, zones_y), smallest, feature, (x, y), narrowest)


def _pinches(copper: BaseGeometry, reach: float) -> list[tuple[Array, float]]:
    """Middle and width of the closest approach of each two pieces; it may be corner to corner."""
    parts = np.array(pieces(copper))
    first, second = shapely.STRtree(parts).query(parts, "dwithin", distance=reach)
    bridges = shapely.shortest_line(parts[first[first < second]], parts[second[first < second]])
    return [(shapely.get_coordinates(bridge).mean(axis=0), max(bridge.length, _NO_DISTANCE)) for bridge in bridges]
