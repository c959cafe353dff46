"""A response at very many frequencies, from as few evaluations as it needs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emharness.core.constants import Array
from emharness.network.response import Response

_DIRECT = 2001  # frequencies that are evaluated at a time; a sweep of no more is evaluated at each
_TOLERANCE = 1e-7  # in S, far under any error of the physics


def _columns(response: Response) -> Array:
    parts = [response.s, *(matrix for feed in response.feeds for matrix in feed)]
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


def sampled(
    evaluate: Callable[[Array], Response], f: Array, direct: int = _DIRECT, tolerance: float = _TOLERANCE
) -> Response:
    """The response at the rising frequencies f.

    A sweep of over `direct` frequencies is interpolated by a cubic spline. Each interval of the spline is halved until
    the response evaluated in its middle agrees with it to `tolerance`, so a sharp resonance gets every frequency that
    it needs.
    """
    if len(f) <= direct:
        return evaluate(f)
    from scipy.interpolate import CubicSpline

    nodes = np.unique(np.linspace(0, len(f) - 1, direct).round().astype(int))
    first = evaluate(f[nodes])
    values = _columns(first)
    entries = first.s[0].size
    unchecked = np.arange(len(nodes) - 1)
    while len(unchecked := unchecked[np.diff(nodes)[unchecked] > 1]):
        middles = (nodes[unchecked] + nodes[unchecked + 1]) // 2
        chunks = np.array_split(f[middles], len(middles) // _DIRECT + 1)
        found = np.concatenate([_columns(evaluate(chunk)) for chunk in chunks])
        error = np.abs(CubicSpline(f[nodes], values[:, :entries])(f[middles]) - found[:, :entries]).max(axis=1)
        values = np.insert(values, unchecked + 1, found, axis=0)
        nodes = np.insert(nodes, unchecked + 1, middles)
        missed = np.searchsorted(nodes, middles[error > tolerance])
        unchecked = np.union1d(missed - 1, missed)
    shapes = [part.shape[1:] for part in (first.s, *(matrix for feed in first.feeds for matrix in feed))]
    parts = np.split(CubicSpline(f[nodes], values)(f), np.cumsum([np.prod(shape) for shape in shapes])[:-1], axis=1)
    s, *matrices = (part.reshape(len(f), *shape) for part, shape in zip(parts, shapes, strict=True))
    return replace(first, f=f, s=s, feeds=tuple(zip(matrices[::2], matrices[1::2], strict=True)))
