"""What the copper asks of the mesh: a line at each straight edge, and small cells where it is narrow or slanted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.fdtd.mesh.axis import Mark
from emharness.model.layout import outline, pieces

_PER_STRIP, _PER_GAP = 3.0, 1.8  # cells across the narrowest part, at resolution 1
_SLANT = 0.7  # cells on a slanted edge, against those on a straight one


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
        return np.abs(self.normals).min(axis=1) < 2e-3

    @cached_property
    def tree(self) -> shapely.STRtree:
        """A spatial index of the edges."""
        return shapely.STRtree(shapely.linestrings(np.stack([self.starts, self.ends], axis=1)))

    def way_round(self, first: Array, second: Array) -> Array:
        """The length of outline between the middles of two edges; infinite if they are on different outlines."""
        ring = np.cumsum(np.append(False, (self.starts[1:] != self.ends[:-1]).any(axis=1)))
        place = np.cumsum(self.lengths) - self.lengths / 2
        one_way = np.abs(place[first] - place[second])
        whole = np.bincount(ring, self.lengths)[ring[first]]
        return np.where(ring[first] == ring[second], np.minimum(one_way, whole - one_way), np.inf)

    def surroundings(self, points: Array, reach: float) -> tuple[Array, Array]:
        """At the edge nearest to each point: the width of the copper, and the gap to the next, up to `reach`."""
        index = self.tree.query_nearest(shapely.points(points), all_matches=False)[1]
        along = (self.ends - self.starts)[index]
        share = np.sum((points - self.starts[index]) * along, axis=1) / self.lengths[index] ** 2
        feet = self.starts[index] + np.clip(share, 1e-3, 1 - 1e-3)[:, None] * along
        found = []
        for way in (-self.normals[index], self.normals[index]):
            rays = shapely.linestrings(np.stack([feet + 1e-8 * way, feet + reach * way], axis=1))
            ray, hit = self.tree.query(rays, "intersects")
            facing = np.sum(way[ray] * self.normals[hit], axis=1)
            ahead = np.sum((self.starts[hit] - feet[ray]) * self.normals[hit], axis=1)
            crosses = np.abs(facing) > 1e-6
            found.append(np.full(len(points), reach))
            np.minimum.at(found[-1], ray[crosses], ahead[crosses] / facing[crosses])
        return found[0], found[1]


@dataclass(frozen=True)
class MeshConstraints:
    """Marks and zones (low, high, size) for x and y, the smallest cell asked for, and the feature that asks it."""

    marks: tuple[list[Mark], list[Mark]]
    zones: tuple[list[tuple[float, float, float]], list[tuple[float, float, float]]]
    smallest: float
    feature: str
    place: tuple[float, float]
    narrowest: float


def _facing_distance(edges: Edges, side: int, reach: float) -> Array:
    """Distance from each edge to one that faces it, across the copper (side -1) or across a gap (side +1)."""
    normals = edges.normals
    fractions = np.array([0.5, 0.05, 0.95])[:, None, None]
    origins = (edges.starts + fractions * (edges.ends - edges.starts)).reshape(-1, 2)
    owner = np.tile(np.arange(len(normals)), 3)
    ray, hit = edges.tree.query(
        shapely.linestrings(np.stack([origins, origins + side * reach * normals[owner]], axis=1)), "intersects"
    )
    facing = np.sum(normals[owner[ray]] * normals[hit], axis=1)
    ray = ray[facing < -0.9]
    hit = hit[facing < -0.9]
    facing = facing[facing < -0.9]
    distance = side * np.sum((edges.starts[hit] - origins[ray]) * normals[hit], axis=1) / facing
    found = np.full(len(normals), np.inf)
    # A small nick or bump with slanted sides, such as that between two round pads, is not worth its cells either.
    slanted = ~(edges.straight[owner[ray]] & edges.straight[hit])
    real = (distance > 1e-9) & ~(slanted & (edges.way_round(owner[ray], hit) < reach / 2))
    np.minimum.at(found, owner[ray][real], distance[real])
    np.minimum.at(found, hit[real], np.where(edges.straight[hit[real]], distance[real], np.inf))
    return found


def demands(
    copper: BaseGeometry, ignore: BaseGeometry, coarse: float, resolution: float, heeded: BaseGeometry | None = None
) -> MeshConstraints:
    """`coarse` is the cell at an edge with nothing near it, at resolution 1.

    Edges inside `ignore` ask for nothing, and nor do those that lie wholly outside `heeded`.
    """
    edges = Edges(*outline(copper))
    middles = (edges.starts + edges.ends) / 2
    lengths = edges.lengths
    normals = edges.normals
    strip, gap = (_facing_distance(edges, side, _PER_STRIP * coarse) for side in (-1, 1))
    # A nick or a bump shorter than its own width changes too little to be worth its cells.
    strip, gap = (np.where(edges.straight & (lengths < np.minimum(d, coarse / 4)), np.inf, d) for d in (strip, gap))
    sizes = np.minimum(np.minimum(strip / _PER_STRIP, gap / _PER_GAP), np.where(edges.straight, 1, _SLANT) * coarse)
    wanted = ~shapely.intersects_xy(ignore, *middles.T) & ~(edges.straight & (lengths < sizes / 4))
    if heeded is not None:
        shapely.prepare(heeded)
        wanted &= shapely.intersects(heeded, edges.tree.geometries)
    sizes = np.where(wanted, sizes / resolution, np.inf)
    marks: tuple[list[Mark], list[Mark]] = ([], [])
    zones: tuple[list[tuple[float, float, float]], list[tuple[float, float, float]]] = ([], [])
    for i in np.flatnonzero(wanted).tolist():
        for axis in (0, 1):
            facing = abs(normals[i, axis])
            if edges.straight[i] and facing > 0.5:
                at = float(middles[i, axis])
                marks[axis].append(Mark(at, sizes[i], -int(np.sign(normals[i, axis])), lengths[i] / sizes[i]))
                zones[axis].append((at - sizes[i] / 2, at + sizes[i] / 2, sizes[i]))
            elif edges.straight[i] and gap[i] / _PER_GAP <= sizes[i] * resolution * 1.001:
                # A coarse cell at the end of a short, narrow gap would lengthen it.
                size = max(2 * sizes[i], lengths[i] / 16 / resolution)
                zones[axis].extend(
                    (end - size / 2, end + size / 2, size) for end in (edges.starts[i, axis], edges.ends[i, axis])
                )
            elif not edges.straight[i]:
                low, high = sorted((edges.starts[i, axis], edges.ends[i, axis]))
                zones[axis].append((low, high, sizes[i] / max(facing / abs(normals[i]).max(), 0.3)))
    i = int(np.argmin(sizes))
    smallest = float(sizes[i])
    place = middles[i]
    narrowest = float(min(strip[i], gap[i]))
    feature = "a copper edge"
    if min(strip[i] / _PER_STRIP, gap[i] / _PER_GAP) <= sizes[i] * resolution * 1.001:
        is_gap = gap[i] / _PER_GAP < strip[i] / _PER_STRIP
        feature = f"the {gap[i] * 1e3:.3g} mm gap" if is_gap else f"the {strip[i] * 1e3:.3g} mm strip"
    for middle, width in _pinches(copper, coarse):
        if heeded is not None and not shapely.intersects_xy(heeded, *middle):
            continue
        size = width / _PER_GAP / resolution
        near = edges.tree.query(shapely.Point(middle), "dwithin", distance=width * (1 - 1e-12))
        if sizes[near].min(initial=np.inf) > 1.3 * size:
            for axis in (0, 1):
                zones[axis].append((middle[axis] - width / 2, middle[axis] + width / 2, size))
            if size < smallest:
                smallest = size
                feature = f"the {width * 1e3:.3g} mm gap"
                place = middle
                narrowest = width
    return MeshConstraints(marks, zones, smallest, feature, (float(place[0]), float(place[1])), narrowest)


def _pinches(copper: BaseGeometry, reach: float) -> list[tuple[Array, float]]:
    """Middle and width of the closest approach of each two pieces; it may be corner to corner."""
    parts = np.array(pieces(copper))
    first, second = shapely.STRtree(parts).query(parts, "dwithin", distance=reach)
    bridges = shapely.shortest_line(parts[first[first < second]], parts[second[first < second]])
    return [(shapely.get_coordinates(bridge).mean(axis=0), max(bridge.length, 1e-9)) for bridge in bridges]
