"""The response of an infinitely fine mesh, from those of a mesh and of one with half its cells' size.

A mesh's error mostly moves a response along the frequency axis, and a narrow resonance may move by more than its width.
So both responses are first moved to where their features will end up. Only what still differs is then extrapolated,
by Richardson's rule.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from emharness.core.constants import Array
from emharness.network.response import Response

# Errors fall with the square of the cell, but for the field at a copper edge, whose error falls with the power 1.5.
# Together they make this order, as the exact stripline shows at every width.
_ORDER = 1.65
REMAINING = 1 / (2**_ORDER - 1)  # the finer mesh's error, as a share of the difference between the two
_TRIED = np.linspace(-0.015, 0.015, 151)  # relative shifts between the two meshes
_WINDOW = 0.06  # features within this share of a frequency decide the shift there


@dataclass(frozen=True)
class Shift:
    """By what `share` of each frequency in `f` the coarser mesh has its features above the finer's."""

    f: Array
    share: Array

    def __call__(self, f: Array) -> Array:
        return np.interp(f, self.f, self.share)


NO_SHIFT = Shift(np.ones(1), np.zeros(1))


def _slopes(response: Response) -> Callable[[Array], Array]:
    """The slope of each entry of S at any frequencies in the sweep, from Hermite's cubic between two samples.

    SciPy's splines take longer to import than the rest of a small run takes to read.
    """
    f = response.f
    s = response.s.reshape(len(response.f), -1)
    tangents = np.gradient(s, f, axis=0)
    chords = np.diff(s, axis=0) / np.diff(f)[:, None]

    def at(places: Array) -> Array:
        below = np.clip(np.searchsorted(f, places) - 1, 0, len(f) - 2)
        t = np.clip((places - f[below]) / (f[below + 1] - f[below]), 0, 1)[:, None]
        ends = (1 - t) * (1 - 3 * t) * tangents[below] + t * (3 * t - 2) * tangents[below + 1]
        return ends + 6 * t * (1 - t) * chords[below]

    return at


def find_shift(coarse: Response, fine: Response) -> Shift:
    """The shift that best lays one response on the other. Slopes are compared, so that sharp features count most."""
    f = fine.f
    if len(f) < 10:
        return NO_SHIFT
    first = _slopes(coarse)
    second = _slopes(fine)(f)
    residual = np.array(
        [np.sum(np.abs(first(f * (1 + share)) - second) ** 2, axis=1) for share in _TRIED]
    ) * np.gradient(f)
    nodes = np.geomspace(f[0], f[-1], int(np.log(f[-1] / f[0]) / _WINDOW) + 2)
    # The window has long tails, so that a stretch without features follows its neighbours.
    local = residual @ (1 / (1 + (np.log(f[:, None] / nodes) / _WINDOW) ** 6))
    best = np.clip(local.argmin(axis=0), 1, len(_TRIED) - 2)
    columns = np.arange(len(nodes))
    before, least, after = (local[best + step, columns] for step in (-1, 0, 1))
    between = np.clip((before - after) / (2 * np.maximum(before - 2 * least + after, 1e-300)), -1, 1)
    return Shift(nodes, _TRIED[best] + between * (_TRIED[1] - _TRIED[0]))


def limit(
    coarse: Callable[[Array], Response],
    fine: Callable[[Array], Response],
    shift: Shift,
    f: Array,
    share: float,
    steps: float = 1.0,
) -> Response:
    """The extrapolated response at the frequencies f. With a `share` of 0, it is only the finer one, moved.

    `steps` is how far it lies beyond the finer mesh, as a multiple of the usual step.
    """
    first = coarse(f * (1 + (1 + steps * REMAINING) * shift(f)))
    second = fine(f * (1 + steps * REMAINING * shift(f)))
    share *= steps
    change = second.s - first.s
    # A straight line through two lossless S-matrices leads to one with gain. This factor takes exactly that out.
    gains, modes = np.linalg.eigh(share * (1 + share) * change.conj().mT @ change)
    s = (second.s + share * change) @ (modes / np.sqrt(np.maximum(1 + gains, 0.1))[:, None, :]) @ modes.conj().mT
    feeds = tuple(
        (z2 + share * (z2 - z1), y2 + share * (y2 - y1))
        for (z1, y1), (z2, y2) in zip(first.feeds, second.feeds, strict=True)
    )
    return replace(second, f=f, s=s, feeds=feeds)
