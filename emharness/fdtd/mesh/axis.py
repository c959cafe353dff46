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
        zones = self._deciding(inside.min(), inside.max()) if len(self.zones) > 64 else self.zones
        for block in np.array_split(zones, len(zones) // 256 + 1):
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


def _settle(lines: Array, sizes: Array, weights: Array) -> tuple[Array, Array]:
    """Merge and spread lines so that none crowds another. Also returns the line that each input went to."""
    owner = np.arange(len(lines))
    for _ in range(len(lines) + 50):
        order = np.argsort(lines, kind="stable")
        lines = lines[order]
        sizes = sizes[order]
        weights = weights[order]
        owner = np.argsort(order)[owner]
        cell = np.minimum(sizes[:-1], sizes[1:])
        room = np.round(np.diff(lines) / cell, 7)
        if not len(room) or room.min() >= _MERGE:
            break
        nearest = (room < _MERGE) & (room <= np.append(room[1:], 9)) & (room <= np.append(9, room[:-1]))
        group = np.append(0, np.cumsum(~nearest))
        total = np.bincount(group, weights)
        lines = np.bincount(group, lines * weights) / total
        weights = total
        owner = group[owner]
        sizes = np.minimum.reduceat(sizes, np.flatnonzero(np.append(True, ~nearest)))
    for _ in range(8):
        lack = np.maximum(_APART * np.minimum(sizes[:-1], sizes[1:]) - np.diff(lines), 0) / (weights[:-1] + weights[1:])
        lines = lines + 0.6 * (np.append(0, lack * weights[:-1]) - np.append(lack * weights[1:], 0))
    return lines, owner


def fill(
    fixed: Array, sizing: Sizing, counts: Sequence[int] | None = None, coarser: Division | None = None
) -> Division:
    """Lines between the fixed ones. `counts` are kept while they still suit.

    `coarser` is the same axis at half the resolution. Its rounding is repeated, so that every cell is halved and the
    difference between the two meshes shows their error, not the luck of whole numbers.
    """
    spread = (1 - np.cos(np.linspace(0, np.pi, 257))) / 2
    samples = [a + (b - a) * spread for a, b in pairwise(fixed)]
    needs = []
    for x in samples:
        density = 1 / sizing(x)
        needs.append(np.append(0, np.cumsum(np.diff(x) * (density[1:] + density[:-1]) / 2)))
    asked = np.round([need[-1] for need in needs], 6)
    whole = np.ceil(asked - 0.35)
    if coarser:  # rounding down twice must not leave a single cell unhalved
        whole = np.maximum(np.round(asked + coarser.doubled_surplus(fixed)), np.minimum(whole, 2))
    chosen = tuple(max(1, int(count)) for count in whole)
    if (
        counts
        and len(counts) == len(chosen)
        and all(abs(a - b) <= 1 + 0.1 * b for a, b in zip(counts, chosen, strict=True))
    ):
        chosen = tuple(counts)
    if sum(chosen) > limits.CELLS // 100:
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
    sizes = np.concatenate([sizing(part) for part in np.array_split(places, len(places) // 256 + 1)])[index]
    weights = np.append([m.weight for m in marks], [1e12, 1e12])
    wanted = np.clip(at + metal * overhang(sizes[:-2], dz), *ends)
    fixed, owner = _settle(np.append(wanted, ends), sizes, weights)
    fixed[[0, -1]] = ends
    first = fill(fixed, sizing, counts, coarser)
    lines, counts = first.lines, first.counts
    # The overhang depends on the cell that was in fact laid across each edge; settle once more on that.
    index = np.append(0, np.cumsum(counts))[owner[:-2]]
    across = np.abs(lines[np.clip(index - metal, 0, len(lines) - 1)] - lines[index])
    wanted = np.clip(at + metal * overhang(np.clip(across, 0.6 * sizes[:-2], None), dz), *ends)
    again, _ = _settle(np.append(wanted, ends), sizes, weights)
    if len(again) != len(fixed):
        return first
    again[[0, -1]] = ends
    # The surplus stays that of the first pass, since that is the one in which a finer mesh chooses its counts.
    return fill(again, sizing, counts)._replace(surplus=first.surplus)
