"""Laplace's equation on a rectangular lattice, and interpolation in tables that are filled only where they are read."""

from collections.abc import Callable
from itertools import product

import numpy as np

from emharness.core.constants import Array


def potentials(along_x: Array, along_z: Array, held: Array) -> tuple[Array, float]:
    """The potential at each node (x, z), and the sum of each link's conductance times its voltage squared.

    `along_x` and `along_z` are the conductances of the links. `held` is the potential of each node, or NaN if it is
    free. With permittivities for conductances, the sum is the capacitance of the nodes at 1 V.
    """
    from scipy.linalg import solveh_banded

    free, known = np.isnan(held), np.nan_to_num(held)
    diagonal, source = np.zeros(held.shape), np.zeros(held.shape)
    for links, first, second in ((along_x, np.s_[:-1], np.s_[1:]), (along_z, np.s_[:, :-1], np.s_[:, 1:])):
        for own, other in ((first, second), (second, first)):
            diagonal[own] += links
            source[own] += links * known[other]
    bands = np.zeros((held.shape[1] + 1, held.size))
    bands[0] = np.where(free, diagonal, 1.0).ravel()
    bands[1] = np.pad(-along_z * free[:, :-1] * free[:, 1:], ((0, 0), (0, 1))).ravel()
    bands[-1] = np.pad(-along_x * free[:-1] * free[1:], ((0, 1), (0, 0))).ravel()
    right = np.where(free, source, known).ravel()
    found = solveh_banded(bands, right, lower=True, overwrite_ab=True, check_finite=False).reshape(held.shape)
    return found, float(np.sum(along_x * np.diff(found, axis=0) ** 2) + np.sum(along_z * np.diff(found, axis=1) ** 2))


def to_nodes(cells: Array, axis: int) -> Array:
    """Half of each cell's value, given to the node on either side of it along an axis."""
    moved = np.moveaxis(cells, axis, 0)
    zero = np.zeros((1, *moved.shape[1:]))
    return np.moveaxis(np.concatenate([moved, zero]) + np.concatenate([zero, moved]), 0, axis) / 2


def interpolated(entry: Callable[..., Array], *places: Array | float) -> Array:
    """Rows of values at some places in a table, whose `entry` takes a whole number for each axis."""
    points = np.stack(np.broadcast_arrays(*map(np.atleast_1d, places)), axis=-1)
    low = np.floor(points + 1e-9)
    share = np.maximum(points - low, 0)
    corners = np.array(list(product((0, 1), repeat=len(places))))
    weights = np.where(corners, share[:, None], 1 - share[:, None]).prod(axis=-1)
    needed = weights > 1e-9
    nodes, index = np.unique((low[:, None] + corners)[needed].astype(int), axis=0, return_inverse=True)
    table = np.array([entry(*node) for node in nodes.tolist()])
    values = np.zeros((*weights.shape, table.shape[1]))
    values[needed] = table[index.ravel()]
    return np.einsum("pc,pcv->pv", weights, values)
