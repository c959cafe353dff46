"""The static field at one edge of real copper, thick and under mask, by finite differences.

The problem is half a strip of width w, with a magnetic wall in its middle. Half a gap s away stands a second wall:
an electric one for the odd mode, or a magnetic one for the even mode. The edge is at x = 0 and the copper's underside
at z = 0. Capacitances are per length, over eps0.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from emharness.circuit.stackup import Stackup
from emharness.circuit.statics import lattice
from emharness.core.constants import EPS0, Array
from emharness.model.stack import Layer

FAR = 64.0  # a gap of this many depths is as good as none
_GROWTH = 0.5  # of the cells, with the distance from a corner
_FINEST_AT_CORNER, _FINEST_AT_KNIFE_EDGE = 60, 400  # cells in the smallest size; a knife edge's field is more singular
_SAME_PLACE = 1e-13  # metres
_RECESSION = 1e-5  # of the copper's thickness: the step of the derivative in Wheeler's rule
_WIDE = 8.0  # depths from which a strip's width no longer matters to its edge


def _lines(faces: Sequence[float], corners: Sequence[float], finest: float, level: int) -> Array:
    """Lines on every face, crowded towards the corners. Level 2 halves every cell of level 1."""
    stops = np.unique(np.round([*faces, *corners, np.mean(corners)], 13))
    parts = [stops[:1]]
    for low, high in pairwise(stops):
        corner = min(corners, key=lambda at: abs(at - (low + high) / 2))
        ends = np.log1p(_GROWTH * np.abs([low - corner, high - corner]) / finest)
        steps = np.linspace(ends[0], ends[1], level * int(np.ceil(abs(ends[1] - ends[0]) / _GROWTH)) + 1)
        parts.append(corner + np.sign((low + high) / 2 - corner) * np.expm1(steps[1:]) * finest / _GROWTH)
    return np.concatenate(parts)


def ceiling(stackup: Stackup, w: float, s: float) -> float:
    """The height of the lid, or of one that is too far away to matter."""
    return stackup.lid or sum(layer.thickness for layer in stackup.above[:-1]) + 2 * (w + s) + 4 * stackup.depth


def _grid(stackup: Stackup, w: float, s: float, level: int) -> tuple[Array, Array]:
    t = stackup.copper_thickness
    coat = stackup.mask.thickness if stackup.mask else 0.0
    finest = min(size for size in (t, coat, w, s, stackup.below[0].thickness) if size) / (
        _FINEST_AT_CORNER if t else _FINEST_AT_KNIFE_EDGE
    )
    below, above = (np.cumsum([layer.thickness for layer in side]) for side in (stackup.below, stackup.above))
    heights = [*-below, coat, t + coat, *above[:-1], ceiling(stackup, w, s)]
    return _lines([-w / 2, min(coat, s / 2), s / 2], [0.0], finest, level), _lines(heights, [0.0, t], finest, level)


def held_nodes(metal: Array, electric_wall: bool) -> Array:
    """Potentials for `lattice.potentials`: 1 on the metal nodes, and 0 on the ground, the lid and an electric wall."""
    held = np.where(metal, 1.0, np.nan)
    held[:, [0, -1]] = 0.0
    if electric_wall:
        held[-1] = 0.0
    return held


def _solve(x: Array, z: Array, eps: Array, held: Array, anisotropy: Array | float = 1.0) -> float:
    dx = np.diff(x)[:, None]
    dz = np.diff(z)
    return lattice.potentials(
        lattice.to_nodes(anisotropy * eps * dz, 1) / dx, lattice.to_nodes(eps * dx, 0) / dz, held
    )[1]


def _metal(stackup: Stackup, x: Array, z: Array) -> Array:
    return (x[:, None] < _SAME_PLACE) & (z > -_SAME_PLACE) & (z < stackup.copper_thickness + _SAME_PLACE)


def _limit(coarse: Array | float, fine: Array | float) -> Array:
    """Richardson's limit of two levels, whose error falls with the square of the cells."""
    return np.asarray(fine + (fine - coarse) / 3)


@lru_cache(maxsize=4096)
def capacitance(stackup: Stackup, w: float, s: float, electric_wall: bool = True) -> float:
    """The capacitance of the half strip."""
    found = []
    for level in (1, 2):
        x, z = _grid(stackup, w, s, level)
        xs, zs = np.meshgrid((x[1:] + x[:-1]) / 2, (z[1:] + z[:-1]) / 2, indexing="ij")
        tops = np.cumsum([layer.thickness for layer in stackup.layers]) - stackup.depth
        eps, anisotropy = np.array([(layer.er, layer.anisotropy) for layer in stackup.layers]).T[
            :, np.searchsorted(tops, zs)
        ]
        if mask := stackup.mask:
            surface = np.where(xs < mask.thickness, stackup.copper_thickness, 0.0)
            eps[(zs > 0) & (zs < surface + mask.thickness)] = mask.er
        found.append(_solve(x, z, eps, held_nodes(_metal(stackup, x, z), electric_wall), anisotropy))
    return float(_limit(*found))


def in_air(stackup: Stackup) -> Stackup:
    """The metal alone, whose capacitance gives the inductance."""
    sides = (Layer(1.0, stackup.depth),), (Layer(1.0, stackup.lid or np.inf),)
    return Stackup(*sides, stackup.copper_thickness)


@lru_cache(maxsize=1024)
def squared_currents(stackup: Stackup, w: float, s: float) -> Array:
    """The integral of the squared current density, in 1/m, over the bonded faces and over the strip's top and side.

    The half strip carries a current equal to its capacitance in air, and the wall is electric and lossless. Wheeler's
    rule (1942) gives the integrals from the change of that capacitance as the faces recede.
    """
    t = stackup.copper_thickness
    found = []
    step = _RECESSION * t
    for level in (1, 2):
        x, z = _grid(stackup, w, s, level)
        held = held_nodes(_metal(stackup, x, z), True)
        eps = np.ones((len(x) - 1, len(z) - 1))
        heights = [z[0], 0, t, z[-1]]
        bonded = x, z + step * np.interp(z, heights, [-1, 1, 0, 1])
        outer = x - step * np.interp(x, [x[0], 0, x[-1]], [0, 1, 0]), z - step * np.interp(z, heights, [0, 0, 1, 0])
        whole = _solve(x, z, eps, held)
        found.append(np.array([whole - _solve(xs, zs, eps, held) for xs, zs in (bonded, outer)]) / step)
    return _limit(*found)


def excess(stackup: Stackup, plainer: Stackup, w: Array | float, s: Array | float) -> Array:
    """The F/m that an edge has on a stack-up beyond what it has on a plainer one, as rows of (even, odd)."""
    both = (stackup.shape_only(), plainer.shape_only())
    depth = stackup.depth

    def entry(width: int, gap: int) -> Array:
        sizes = depth * 2.0**width, depth * 2.0 ** (gap / 2)
        return np.log([capacitance(board, *sizes, odd) for board in both for odd in (False, True)])

    places = np.log2(np.minimum(w, _WIDE * depth) / depth), 2 * np.log2(np.minimum(s, FAR * depth) / depth)
    values = np.exp(lattice.interpolated(entry, *places))
    return EPS0 * (values[:, :2] - values[:, 2:])


def excess_over_thin(stackup: Stackup, w: float, s: float = np.inf) -> tuple[float, float]:
    """What thickness and mask add to the edge of bare, thin copper, in F/m: in the even mode, and in the odd one."""
    if not (stackup.copper_thickness or stackup.mask):
        return 0.0, 0.0
    even, odd = excess(stackup, replace(stackup, copper_thickness=0.0, mask=None), w, s)[0]
    return float(even), float(odd)
