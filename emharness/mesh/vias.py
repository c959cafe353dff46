"""A round via on the grid: a block of metal columns, with the flux around it scaled to give the true inductance.

This is the thin-wire correction of Umashankar, Taflove and Beker (1987), with the lattice's own equivalent radius
found by a small static solution in place of a formula, so that it holds on graded cells too.
"""

from dataclasses import dataclass
from itertools import product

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


def _spans(lines: Array, centre: float, radius: float) -> list[tuple[int, int]]:
    """Runs of nodes about the centre: the longest that fits inside the via, and one node less and more on each side."""
    distance = np.abs(lines - centre)
    first, *_, last = 2 * np.flatnonzero(distance < distance.min() + 0.3 * radius).tolist()
    inside = int(np.sum(distance <= radius) - 1) // 2
    return [
        (first - n, last + n) for n in range(max(inside - 1, 0), inside + 2) if n < first and last + n < len(lines) - 1
    ]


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


def post(via: Via, x: Array, y: Array, copper: Array | None = None) -> Post:
    """The block that is most like the via, square and with little to correct. It keeps to the `copper` nodes."""
    blocks = list(product(_spans(x, via.at[0], via.d / 2), _spans(y, via.at[1], via.d / 2)))
    fitting = [(i, j) for i, j in blocks if copper is None or copper[i[0] : i[1] + 1, j[0] : j[1] + 1].all()]

    def unlike(p: Post) -> float:
        oblong = abs(x[p.i[1]] - x[p.i[0]] - y[p.j[1]] + y[p.j[0]]) / via.d
        return abs(float(np.log(max(p.mu, 1e-3)))) + oblong / 2

    best = min((Post(i, j, _permeability(via, x, y, i, j)) for i, j in fitting or blocks[:1]), key=unlike)
    return Post(best.i, best.j, round(float(np.clip(best.mu, 0.15, 8)), 4))
