"""Graded lines along one axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.fdtd.mesh.sheet_edge import overhang

_MERGE, _APART = 0.4, 0.75  # in cells: lines nearer than the first become one, the rest are spread to the second
_MANY_ZONES = 64  # from which those that cannot decide a stretch are first sifted out
_BLOCK = 256  # zones or places at a time, which bounds the memory
_SPREADING_ROUNDS, _SPREADING_SHARE = 8, 0.6  # each round makes up this share of what two lines lack of their distance
_SAMPLES = 257  # of the size function between two fixed lines, crowded towards those
_ROUND_DOWN = 0.35  # the part of a cell that an interval may go without
_KEPT_COUNTS = 0.1  # an earlier count is kept if it is within one cell and this share of what is now asked for
_FEWEST_ACROSS = 100  # lines on the two other axes together, so that one axis may have that part of all cells
_IMMOVABLE = 1e12  # the weight of an axis's ends
_LEAST_ACROSS = 0.6  # of the size asked for: the least cell that an edge's overhang is reckoned with


@dataclass(frozen=True)
class Mark:
    """A place that wants a line and cells of `size`. `metal` is the side (+1 or -1) of an edge's copper, else 0."""

    at: float
    size: float
    metal: int = 0
    weight: float = 1.0


@dataclass(frozen=True)
class Sizing:
    """The largest cell allowed at each place: `cap` inside `core`, less in `zones` (low, high, size), growing away."""

    zones: Array
    core: tuple[float, float]
    cap: float
    far_cap: float
    growth: float
    far_growth: float

    def __call__(self, x: Array) -> Array:
        inside = np.clip(x, *self.core)
        size = np.full(x.shape, self.cap)
        zones = self._deciding(inside.min(), inside.max()) if len(self.zones) > _MANY_ZONES else self.zones
        for block in np.array_split(zones, len(zones) // _BLOCK + 1):
            low, high, cell = block.T[:, :, None]
            away = np.maximum(np.maximum(low - inside, inside - high), 0)
            size = np.minimum(size, (cell + self.growth * away).min(axis=0, initial=np.inf))
        return np.minimum(size + self.far_growth * np.abs(x - inside), self.far_cap)

    def _deciding(self, start: float, stop: float) -> Array:
        """The zones that could ask for the smallest cell somewhere between two places."""
        low, high, cell = self.zones.T
        least = cell + self.growth * np.maximum(np.maximum(low - stop, start - high), 0)
        most = cell + self.growth * np.maximum(np.maximum(low - start, stop - high), 0)
        # Of zones that hold the whole stretch, one with the smallest cell will do.
        return self.zones[(least < most.min()) | (np.arange(len(most)) == most.argmin())]


class Division(NamedTuple):
    """The `lines` that divide an axis between its `fixed` ones.

    Each interval has `counts` cells, which is `surplus` more than the sizing asked for, because cells come whole.
    """

    lines: Array
    fixed: Array
    counts: tuple[int, ...]
    surplus: Array

    def doubled_surplus(self, fixed: Array) -> Array:
        """The surplus that halves this division's cells, for each interval between a finer mesh's fixed lines."""
        mine = np.clip(np.searchsorted(self.fixed, (fixed[1:] + fixed[:-1]) / 2) - 1, 0, len(self.counts) - 1)
        share = np.diff(fixed) / np.diff(self.fixed)[mine]
        return np.where((share > 0.5) & (share < 2), 2 * self.surplus[mine], 0.0)


def _merged(lines: Array, sizes: Array, weights: Array) -> tuple[Array, Array, Array, Array]:
    """The lines in order, their sizes and their weights, once those that crowd each other are one.

    Each round joins the pairs that are nearer than both their neighbours, at their weighted mean. The last array has
    the line that each input went to.
    """
    owner = np.arange(len(lines))
    while True:
        order = np.argsort(lines, kind="stable")
        lines = lines[order]
        sizes = sizes[order]
        weights = weights[order]
        owner = np.argsort(order)[owner]
        apart = np.round(np.diff(lines) / np.minimum(sizes[:-1], sizes[1:]), 7)  # in cells
        if not (apart < _MERGE).any():
            return lines, sizes, weights, owner
        next_apart = np.append(apart[1:], np.inf)
        previous_apart = np.append(np.inf, apart[:-1])
        joins = (apart < _MERGE) & (apart <= next_apart) & (apart <= previous_apart)
        group = np.append(0, np.cumsum(~joins))
        total = np.bincount(group, weights)
        lines = np.bincount(group, lines * weights) / total
        weights = total
        owner = group[owner]
        sizes = np.minimum.reduceat(sizes, np.flatnonzero(np.append(True, ~joins)))


def _settle(lines: Array, sizes: Array, weights: Array) -> tuple[Array, Array]:
    """Merge and spread lines so that none crowds another. Also returns the line that each input went to.

    Of two lines that are spread, the lighter moves the more.
    """
    lines, sizes, weights, owner = _merged(lines, sizes, weights)
    least_apart = _APART * np.minimum(sizes[:-1], sizes[1:])
    for _ in range(_SPREADING_ROUNDS):
        lack = np.maximum(least_apart - np.diff(lines), 0) / (weights[:-1] + weights[1:])
        upwards = np.append(0, lack * weights[:-1])
        downwards = np.append(lack * weights[1:], 0)
        lines = lines + _SPREADING_SHARE * (upwards - downwards)
    return lines, owner


def _still_suit(counts: Sequence[int], asked: Sequence[int]) -> bool:
    if len(counts) != len(asked):
        return False
    return all(abs(count - now) <= 1 + _KEPT_COUNTS * now for count, now in zip(counts, asked, strict=True))


def fill(
    fixed: Array, sizing: Sizing, counts: Sequence[int] | None = None, coarser: Division | None = None
) -> Division:
    """Lines between the fixed ones. `counts` are kept while they still suit.

    `coarser` is the same axis at half the resolution. Its rounding is repeated, so that every cell is halved and the
    difference between the two meshes shows their error, not the luck of whole numbers.
    """
    spread = (1 - np.cos(np.linspace(0, np.pi, _SAMPLES))) / 2
    samples = [a + (b - a) * spread for a, b in pairwise(fixed)]
    needs = []  # for each interval, the cells that it needs up to each sample: the integral of 1 / size
    for x in samples:
        density = 1 / sizing(x)
        needs.append(np.append(0, np.cumsum(np.diff(x) * (density[1:] + density[:-1]) / 2)))
    asked = np.round([need[-1] for need in needs], 6)
    whole = np.ceil(asked - _ROUND_DOWN)
    if coarser:  # rounding down twice must not leave a single cell unhalved
        whole = np.maximum(np.round(asked + coarser.doubled_surplus(fixed)), np.minimum(whole, 2))
    chosen = tuple(max(1, int(count)) for count in whole)
    if counts and _still_suit(counts, chosen):
        chosen = tuple(counts)
    if sum(chosen) > limits.CELLS // _FEWEST_ACROSS:
        raise InputError(f"one axis needs {sum(chosen)} cells, far over the limit; check the sizes and the frequency")
    parts = [np.interp(np.arange(n) / n * need[-1], need, x) for n, need, x in zip(chosen, needs, samples, strict=True)]
    return Division(np.append(np.concatenate(parts), fixed[-1]), fixed, chosen, chosen - asked)


def place(
    marks: Sequence[Mark],
    ends: tuple[float, float],
    sizing: Sizing,
    dz: float,
    counts: Sequence[int] | None = None,
    coarser: Division | None = None,
) -> Division:
    """Lines from end to end, with one an overhang inside each copper edge."""
    marks = [mark for mark in marks if ends[0] - mark.size < mark.at < ends[1] + mark.size]
    at = np.array([m.at for m in marks])
    metal = np.array([m.metal for m in marks], int)
    places, index = np.unique(np.append(at, ends), return_inverse=True)
    sizes = np.concatenate([sizing(part) for part in np.array_split(places, len(places) // _BLOCK + 1)])[index]
    weights = np.append([m.weight for m in marks], [_IMMOVABLE, _IMMOVABLE])
    wanted = np.clip(at + metal * overhang(sizes[:-2], dz), *ends)
    fixed, owner = _settle(np.append(wanted, ends), sizes, weights)
    fixed[[0, -1]] = ends
    first = fill(fixed, sizing, counts, coarser)
    lines, counts = first.lines, first.counts
    # The overhang depends on the cell that was in fact laid across each edge; settle once more on that.
    index = np.append(0, np.cumsum(counts))[owner[:-2]]
    across = np.abs(lines[np.clip(index - metal, 0, len(lines) - 1)] - lines[index])
    wanted = np.clip(at + metal * overhang(np.clip(across, _LEAST_ACROSS * sizes[:-2], None), dz), *ends)
    again, _ = _settle(np.append(wanted, ends), sizes, weights)
    if len(again) != len(fixed):
        return first
    again[[0, -1]] = ends
    # The surplus stays that of the first pass, since that is the one in which a finer mesh chooses its counts.
    return fill(again, sizing, counts, coarser)._replace(surplus=first.surplus)
