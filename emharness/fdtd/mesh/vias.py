"""A round via on the grid: a block of metal columns, with the flux around it scaled to give the true inductance.

This is the thin-wire correction of Umashankar, Taflove and Beker (1987), with the lattice's own equivalent radius
found by a small static solution in place of a formula, so that it holds on graded cells too.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from emharness.circuit.statics import lattice
from emharness.core.constants import Array
from emharness.model.layout import Via

SIDE = 0.36  # diameters from a thick via's centre to each side of its square post
_WIDEST_SIDE = 0.47  # the same on small cells; a square of 0.424 has the inductance of the round via
_WINDOW = 4  # cells beyond a block at which the static solution takes the field of the round via
_EQUALLY_NEAR = 0.3  # radii, by which two nodes may differ in their distance from the centre and both be its own
_LEAST_MU, _MOST_MU = 0.15, 8.0
_SETTLED, _MOST_TRIALS = 1e-3, 12  # of the search for a post's size and place, in radii
_OWN_SIDE = 0.2  # diameters within which a line will do as the side of a square post
_LEAST_LOGGED = 1e-3  # a permeability under this counts as this in choosing a block
SidePermeabilities = tuple[float, ...]
NodeSpan = tuple[int, int]


@dataclass(frozen=True)
class Post:
    """First and last node along x and along y, and the permeability of the cells at its left, right, front and back."""

    i: tuple[int, int]
    j: tuple[int, int]
    mu: SidePermeabilities


def _spans(lines: Array, centre: float, radius: float) -> list[tuple[int, int]]:
    """Runs of nodes about the centre: the longest that fits inside the via, and one node less and more on each side."""
    distance = np.abs(lines - centre)
    nearest = np.flatnonzero(distance < distance.min() + _EQUALLY_NEAR * radius)  # two, if the centre is between lines
    first, last = int(nearest[0]), int(nearest[-1])
    inside_each_side = int(np.sum(distance <= radius) - 1) // 2
    growths = range(max(inside_each_side - 1, 0), inside_each_side + 2)
    runs = [(first - growth, last + growth) for growth in growths]
    return [(low, high) for low, high in runs if low > 0 and high < len(lines) - 1]


class _Solution(NamedTuple):
    """How a block differs from the round via.

    `excess` is the current that it draws beyond the via's, in the via's own field and in a uniform field along x and
    along y. The first tells of its size, and the others of its place. `per_volt` is its conductance to the window's
    edge, and `ring` that of the links which leave it.
    """

    excess: Array
    per_volt: float
    ring: float


@dataclass(frozen=True)
class _Window:
    """The lines round a block, in radii from the via's centre, and the block's first and last nodes among them."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    i: NodeSpan
    j: NodeSpan

    @classmethod
    def of(cls, via: Via, x: Array, y: Array, i: NodeSpan, j: NodeSpan) -> "_Window":
        """The window of a block on the mesh's lines."""
        reach = _WINDOW + min(max(i[1] - i[0], j[1] - j[0]) // 3, _WINDOW)  # farther, if the cells are small
        i0, j0 = max(i[0] - reach, 0), max(j[0] - reach, 0)
        windows = x[i0 : i[1] + reach + 1] - via.at[0], y[j0 : j[1] + reach + 1] - via.at[1]
        xs, ys = (tuple(np.round(2 * lines / via.d, 7).tolist()) for lines in windows)
        return cls(xs, ys, (i[0] - i0, i[1] - i0), (j[0] - j0, j[1] - j0))

    def solved(self, mu: SidePermeabilities = (1.0,) * 4) -> _Solution:
        """The static solution with these permeabilities beside the block."""
        xs, ys = np.array(self.x), np.array(self.y)
        (i0, i1), (j0, j1) = self.i, self.j
        along_x = np.outer(1 / np.diff(xs), np.gradient(ys))
        along_y = np.outer(np.gradient(xs), 1 / np.diff(ys))
        along_x[[i0 - 1, i1], j0 : j1 + 1] /= np.array(mu[:2])[:, None]
        along_y[i0 : i1 + 1, [j0 - 1, j1]] /= mu[2:]
        held = np.zeros((len(xs), len(ys)))
        held[1:-1, 1:-1] = np.nan
        held[i0 : i1 + 1, j0 : j1 + 1] = 1
        potential, per_volt = lattice.potentials(along_x, along_y, held)
        # By reciprocity, the block draws from each outer node's potential what it drives into that node per volt.
        driven = np.zeros(held.shape)
        driven[[0, -1]] += along_x[[0, -1]] * potential[[1, -2]]
        driven[:, [0, -1]] += along_y[:, [0, -1]] * potential[:, [1, -2]]
        place = np.add.outer(xs, 1j * ys)[held == 0]
        driven = driven[held == 0]
        in_uniform_field = driven @ (place - 1 / place.conj())
        excess = [driven @ np.log(np.abs(place)) - 2 * np.pi, in_uniform_field.real, in_uniform_field.imag]
        ring = along_x[[i0 - 1, i1], j0 : j1 + 1].sum() + along_y[i0 : i1 + 1, [j0 - 1, j1]].sum()
        return _Solution(np.array(excess), per_volt, float(ring))


@lru_cache(maxsize=4096)  # the vias of a row or an array share one solution
def _permeability(window: _Window) -> float:
    """The one permeability all round a block that gives it the via's inductance."""
    excess, per_volt, ring = window.solved()
    return float(1 + ring * excess[0] / per_volt / (2 * np.pi))


@lru_cache(maxsize=4096)
def _centred(window: _Window) -> SidePermeabilities:
    """A permeability for each side, with which a thick via's block has both its inductance and its place.

    Scaling the cells at a side is the same as moving that side. Its lines may have given way to others, and a resonator
    would be longer or shorter by as much.
    """
    from scipy.optimize import least_squares

    i0, i1 = window.i
    j0, j1 = window.j
    x = window.x
    y = window.y
    faces = np.array([-x[i0], x[i1], -y[j0], y[j1]])
    next_lines = np.array([-x[i0 - 1], x[i1 + 1], -y[j0 - 1], y[j1 + 1]])

    def sides(square: Array) -> SidePermeabilities:
        half, centre_x, centre_y = square
        wanted = half + np.array([-centre_x, centre_x, -centre_y, centre_y])
        return tuple(np.clip((next_lines - wanted) / (next_lines - faces), _LEAST_MU, _MOST_MU).tolist())

    def excess(square: Array) -> Array:
        return window.solved(sides(square)).excess

    square = np.array([faces.mean(), (faces[1] - faces[0]) / 2, (faces[3] - faces[2]) / 2])
    square = least_squares(excess, square, ftol=_SETTLED, xtol=_SETTLED, gtol=_SETTLED**2, max_nfev=_MOST_TRIALS).x
    return sides(square)


def _nearest_metal(via: Via, x: Array, y: Array, copper: Array) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """The nearest `copper` node at a corner of the via's cell, if there is one. A stitching via has no lines."""
    i, j = (int(np.searchsorted(lines, at)) for lines, at in zip((x, y), via.at, strict=True))
    corners = [(a, b) for a in (i - 1, i) for b in (j - 1, j) if copper[a, b]]
    corners.sort(key=lambda node: np.hypot(x[node[0]] - via.at[0], y[node[1]] - via.at[1]))
    return [((a, a), (b, b)) for a, b in corners[:1]]


def _own_sides(lines: Array, centre: float, diameter: float) -> list[tuple[int, int]]:
    """The nodes at the two sides of a thick via's square post, if there are lines near enough to both.

    Where the cells are small, a wider post comes first, for a thin cell could not make up the difference.
    """
    distances = np.abs(lines - (centre + SIDE * diameter * np.array([[-1], [1]])))
    first, last = distances.argmin(axis=1).tolist()
    if distances.min(axis=1).max() >= _OWN_SIDE * diameter:
        return []
    inside = [first, last, *np.flatnonzero(np.abs(lines - centre) < _WIDEST_SIDE * diameter).tolist()]
    spans = [(min(inside), max(inside)), (first, last)]
    return [(low, high) for low, high in spans if 0 < low < high < len(lines) - 1]


def post(via: Via, x: Array, y: Array, copper: Array | None = None) -> Post:
    """The block that is most like the via, square and with little to correct. It keeps to the `copper` nodes."""
    blocks = list(product(_spans(x, via.at[0], via.d / 2), _spans(y, via.at[1], via.d / 2)))
    own = product(_own_sides(x, via.at[0], via.d), _own_sides(y, via.at[1], via.d))

    def fits(block: tuple[tuple[int, int], tuple[int, int]]) -> bool:
        (i0, i1), (j0, j1) = block
        return copper is None or bool(copper[i0 : i1 + 1, j0 : j1 + 1].all())

    if square := next(filter(fits, own), None):
        i, j = square
        return Post(i, j, _centred(_Window.of(via, x, y, i, j)))
    fitting = list(filter(fits, blocks))
    if not fitting and copper is not None:
        fitting = _nearest_metal(via, x, y, copper)

    def oblong(block: tuple[tuple[int, int], tuple[int, int]]) -> float:
        (i0, i1), (j0, j1) = block
        return float(abs(x[i1] - x[i0] - y[j1] + y[j0]) / via.d / 2)

    tried: list[tuple[float, int, Post]] = []
    for rank, (i, j) in sorted(enumerate(fitting or blocks[:1]), key=lambda item: oblong(item[1])):
        if tried and oblong((i, j)) > min(tried)[0]:
            break
        mu = _permeability(_Window.of(via, x, y, i, j))
        unlike = round(abs(float(np.log(max(mu, _LEAST_LOGGED)))) + oblong((i, j)), 9)
        tried.append((unlike, rank, Post(i, j, (float(np.clip(mu, _LEAST_MU, _MOST_MU)),) * 4)))
    return min(tried)[2]
