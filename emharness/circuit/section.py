"""Quasi-static cross-section of any number of strips, thin or thick, by the method of moments.

The potential of a line charge is the logarithms of the charge and its first images, integrated exactly over each
panel, plus a smooth remainder of the layered medium that is tabulated once per stack. Lengths inside are in units of
the substrate's thickness, with z = 0 on its top. Side walls are not modelled.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from emharness.circuit.board import Board
from emharness.constants import C0, EPS0, Array

Sizes = tuple[float, ...]


@lru_cache(maxsize=64)
def _remainder(er: float, top: float, lid: float | None, t: float) -> tuple[Array, Array]:
    """x, and the remainder's integral over x for z + z' = 0 and 2t."""
    near = min(1.0, lid or 1.0)
    x = near * np.sinh(np.linspace(0, np.arcsinh(150 / near), 400))
    k = (np.arange(3000) + 0.5) * (8 / near / 3000)
    exact = 1 / (er / np.tanh(k) + top / (np.tanh(k * lid) if lid else 1))
    rise = (np.sinh(k * (lid - t)) / np.sinh(k * lid)) ** 2 if lid else np.exp(-2 * k * t)
    images = -np.expm1(-2 * k) / (er + top)
    spectra = np.array([exact - images, exact * rise - images * np.exp(-2 * k * t)])
    return x, (spectra / k**2) @ np.sin(np.outer(k, x)) * (k[1] - k[0]) / np.pi


def _panels(widths: Array, gaps: Array, t: float, count: int) -> tuple[Array, Array, Array]:
    """Panel starts and ends as x + jz, crowded towards the corners, and the strip that owns each."""
    lefts = np.concatenate([[0], np.cumsum(widths[:-1] + gaps)])
    starts, ends, owners = [], [], []
    for index, (x, w) in enumerate(zip(lefts, widths, strict=True)):
        corners = [x, x + w, x + w + 1j * t, x + 1j * t, x] if t else [x, x + w]
        for side, (a, b) in enumerate(pairwise(corners)):
            n = max(2, count // 3) if side % 2 else count
            points = a + (b - a) * (1 - np.cos(np.pi * np.arange(2 * n + 1) / (2 * n))) / 2
            starts.append(np.array([points[:-1:2], points[1::2]]))
            ends.append(points[2::2])
            owners.append(np.full(n, index))
    return np.concatenate(starts, axis=1).astype(complex), np.concatenate(ends).astype(complex), np.concatenate(owners)


def _mean_log(points: Array, a: Array, b: Array) -> Array:
    """Mean of ln|point - source| over each panel."""
    length = np.abs(b - a)
    local = (points[:, None] - a) * ((b - a).conj() / length)
    u, v = local.real, np.abs(local.imag)

    def primitive(s: Array) -> Array:
        return 0.5 * s * np.log(s * s + v * v + 1e-300) - s + v * np.arctan2(s, v)

    return (primitive(u) - primitive(u - length)) / length


def _capacitance(widths: Array, gaps: Array, t: float, er: float, top: float, lid: float | None, count: int) -> Array:
    (a, points), b, owner = _panels(widths, gaps, t, count)
    direct = _mean_log(points, a, b)
    mirror = _mean_log(points, a.conj(), b.conj()) if t else direct
    ground = _mean_log(points, a.conj() - 2j, b.conj() - 2j)
    potential = (mirror - direct) / (2 * np.pi * top) + (ground - mirror) / (np.pi * (er + top))
    if lid or er != top:
        x, table = _remainder(er, top, lid, t)
        centre, half = (a + b) / 2, np.maximum(np.abs((b - a).real), 1e-3) / 2
        offset = points.real[:, None] - centre.real
        rise = (points.imag[:, None] + centre.imag) / (2 * t) if t else 0.0
        for row, weight in ((table[0], 1 - rise), (table[1], rise))[: 2 if t else 1]:
            upper, lower = (np.sign(d) * np.interp(np.abs(d), x, row) for d in (offset + half, offset - half))
            potential += weight * (upper - lower) / (2 * half)
    member = (owner[:, None] == np.arange(len(widths))).astype(float)
    matrix = EPS0 * member.T @ np.linalg.solve(potential, member)
    return (matrix + matrix.T) / 2


@lru_cache(maxsize=4096)
def static_matrices(board: Board, widths: Sizes, gaps: Sizes, panels: int = 12) -> tuple[Array, Array]:
    """Inductance and Maxwell capacitance matrices per metre."""
    w, s, t = np.array(widths) / board.h, np.array(gaps) / board.h, board.t / board.h
    lid = board.lid / board.h if board.lid else None
    air = _capacitance(w, s, t, 1.0, 1.0, lid, panels)
    return np.linalg.inv(air) / C0**2, _capacitance(w, s, t, board.er, board.er_top, lid, panels)


@lru_cache(maxsize=4096)
def resistance_matrix(board: Board, widths: Sizes, gaps: Sizes, panels: int = 12) -> Array:
    """Resistance per metre for 1 ohm per square, by Wheeler's incremental inductance rule (1942)."""
    step = board.t / 50
    h = board.h + 2 * step
    lid = (board.lid / h) if board.lid else None
    w, s = (np.array(widths) - 2 * step) / h, (np.array(gaps) + 2 * step) / h
    receded = np.linalg.inv(_capacitance(w, s, (board.t - 2 * step) / h, 1.0, 1.0, lid, panels)) / C0**2
    return (receded - static_matrices(board, widths, gaps, panels)[0]) * EPS0 * C0**2 / step
