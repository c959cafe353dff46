"""A round via on the grid: a block of metal columns, with the flux around it scaled to give the true inductance.

This is the thin-wire correction of Umashankar, Taflove and Beker (1987), with the lattice's own equivalent radius
found by a small static solution in place of a formula, so that it holds on graded cells too.
"""

from dataclasses import dataclass

import numpy as np

from emharness.constants import Array
from emharness.layout.model import Via

_WINDOW = 4


@dataclass(frozen=True)
class Post:
    """First and last node along x and along y, and the permeability of the cells around them."""

    i: tuple[int, int]
    j: tuple[int, int]
    mu: float


def _span(lines: Array, centre: float, reach: float) -> tuple[int, int]:
    distance = np.round(np.abs(lines - centre), 10)
    chosen = np.flatnonzero(distance <= max(reach, distance.min()))
    return int(chosen[0]), int(chosen[-1])


def _permeability(via: Via, x: Array, y: Array, i: tuple[int, int], j: tuple[int, int]) -> float:
    i0, j0 = max(i[0] - _WINDOW, 0), max(j[0] - _WINDOW, 0)
    xs, ys = x[i0 : i[1] + _WINDOW + 1], y[j0 : j[1] + _WINDOW + 1]
    index = np.arange(len(xs) * len(ys)).reshape(len(xs), len(ys))
    a = np.concatenate([index[:-1].ravel(), index[:, :-1].ravel()])
    b = np.concatenate([index[1:].ravel(), index[:, 1:].ravel()])
    g = np.concatenate(
        [np.outer(1 / np.diff(xs), np.gradient(ys)).ravel(), np.outer(np.gradient(xs), 1 / np.diff(ys)).ravel()]
    )
    laplace = np.zeros((index.size, index.size))
    for rows, columns, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
        np.add.at(laplace, (rows, columns), sign * g)
    metal, inner = np.zeros(index.shape, bool), np.zeros(index.shape, bool)
    metal[i[0] - i0 : i[1] - i0 + 1, j[0] - j0 : j[1] - j0 + 1] = True
    inner[1:-1, 1:-1] = True
    block, free = metal.ravel(), (inner & ~metal).ravel()
    radius = np.hypot(*np.meshgrid(xs - via.at[0], ys - via.at[1], indexing="ij")).ravel()
    # Two solutions: the outer nodes at the true wire's potential, and at 1, with the block at 0 in both.
    potential = np.stack([np.log(np.maximum(radius, 1e-12) / (via.d / 2)), np.ones(index.size)], axis=1)
    potential[block | free] = 0
    potential[free] = np.linalg.solve(laplace[np.ix_(free, free)], -laplace[free] @ potential)
    flux, per_volt = -(laplace[block] @ potential).sum(axis=0)
    ring = g[block[a] != block[b]].sum()
    return float(1 + ring * (flux - 2 * np.pi) / per_volt / (2 * np.pi))


def post(via: Via, x: Array, y: Array) -> Post:
    """The block whose correction is the smallest."""
    spans = {
        (_span(x, via.at[0], share * via.d / 2), _span(y, via.at[1], share * via.d / 2))
        for share in (0.4, 0.7, 0.9, 1.1)
    }
    posts = [Post(i, j, _permeability(via, x, y, i, j)) for i, j in sorted(spans)]
    best = min(posts, key=lambda p: abs(p.mu - 1))
    return Post(best.i, best.j, round(float(np.clip(best.mu, 0.25, 4)), 4))
