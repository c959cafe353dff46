"""A moment method for thin, perfect copper on one lossless grounded slab, in truly open space.

It shares nothing with FDTD: there is no absorber, time step or edge correction. Lengths are in mm and frequencies in
GHz. Copper is a list of pieces, each a list of rectangles (x0, y0, x1, y1). Errors fall with the square of `density`.
"""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import greens
import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import AAA, CubicSpline
from scipy.optimize import minimize_scalar

from emharness.core.constants import EPS0, Array

Pieces = Sequence[Sequence[Sequence[float]]]


class Feed(NamedTuple):
    """A strip along x, from its reference plane to its far end, between two values of y."""

    plane: float
    far: float
    low: float
    high: float


def _lines(breaks: Array, largest: float, h: float, density: float) -> Array:
    """Cells that shrink with the cube of their number towards every break."""
    lines = [breaks[0]]
    for start, stop in pairwise(breaks):
        away = np.linspace(0, 1, 2001) ** 3 * (stop - start) / 2
        need = away / largest + 2.2 * np.tanh((away / h) ** 0.4)
        count = round(2 * max(1, round(need[-1])) * density)
        need, places = np.append(need, 2 * need[-1] - need[-2::-1]), np.append(start + away, stop - away[-2::-1])
        lines += list(np.interp(np.arange(1, count + 1) / count * need[-1], need, places))
    return np.array(lines)


def _cells(pieces: Pieces, largest: float, h: float, density: float) -> tuple[Array, Array]:
    """The cells, and the branches (axis, from cell, to cell) that join them, in the order of their axes."""
    cells, branches = [], []
    for rects in map(np.array, pieces):
        x, y = (_lines(np.unique(np.round(rects[:, axis::2], 9)), largest, h, density) for axis in (0, 1))
        cx, cy = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, indexing="ij")
        copper = np.any([(cx > x0) & (cx < x1) & (cy > y0) & (cy < y1) for x0, y0, x1, y1 in rects], axis=0)
        index = np.where(copper, len(cells) + np.cumsum(copper).reshape(copper.shape) - 1, -1)
        cells += [(x[i], y[j], x[i + 1], y[j + 1]) for i, j in np.argwhere(copper)]
        for axis, (first, second) in enumerate(((index[:-1], index[1:]), (index[:, :-1], index[:, 1:]))):
            both = (first >= 0) & (second >= 0)
            branches += [(axis, a, b) for a, b in zip(first[both], second[both], strict=True)]
    return np.array(cells), np.array(sorted(branches))


def samples(band: tuple[float, float], count: int) -> Array:
    """Chebyshev points, from which a rational function gives the rest of a band."""
    return np.mean(band) + np.ptp(band) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)


def rational(f: Array, values: Array) -> AAA:
    """The rational function through the samples."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # it is meant to use every term
        return AAA(f, values, max_terms=(len(f) + 1) // 2, rtol=1e-11)


def capacitances(er: float, h: float, pieces: Pieces, largest: float, density: float) -> Array:
    """The static capacitance matrix of the pieces, in farads."""
    parts = [_cells([piece], largest, h, density)[0] for piece in pieces]
    owner = np.repeat(np.eye(len(parts)), [len(part) for part in parts], axis=0)
    potentials, _ = greens.static(np.concatenate(parts), greens.charge_images(er, h))
    return 4 * np.pi * EPS0 * 1e-3 * owner.T @ np.linalg.solve(potentials, owner)


class Model:
    """Charges on cells of at most `largest / density`, and currents on the branches between them."""

    def __init__(self, er: float, h: float, pieces: Pieces, largest: float, density: float) -> None:
        self.er, self.h = er, h
        cells, branches = _cells(pieces, largest, h, density)
        self.axis, first, second = branches.T
        rows, centres = np.arange(len(branches)), (cells[:, :2] + cells[:, 2:]) / 2
        boxes, self.places = cells[first], centres[first]
        self.places[rows, self.axis] = boxes[rows, self.axis + 2]
        boxes[rows, self.axis], boxes[rows, self.axis + 2] = centres[first, self.axis], centres[second, self.axis]
        self.lengths = centres[second, self.axis] - centres[first, self.axis]
        entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.append(first, second))
        self.divergence = sparse.csr_array(entries, (len(rows), len(cells)))
        self.distances = np.hypot(*np.ptp(cells.reshape(-1, 2), axis=0)) * np.linspace(0, 1, 120) ** 2
        self.scalar = greens.static(cells, greens.charge_images(er, h))
        self.vector = [greens.static(boxes[self.axis == axis], greens.current_images(h)) for axis in (0, 1)]

    def currents(self, f: float, volts: Array) -> Array:
        """The branch currents for these branch voltages, short of a constant factor."""
        k, steps = 2 * np.pi * f / greens.C0, np.linspace(0, self.distances[-1], 20001)
        vector, scalar = CubicSpline(self.distances, greens.dynamic(self.distances, f, self.er, self.h), axis=1)(steps)

        def whole(static: tuple[Array, Array], table: Array) -> Array:
            return static[0] + table[(static[1] / steps[1] + 0.5).astype(np.int32)]

        z = np.asarray(self.divergence @ (self.divergence @ whole(self.scalar, scalar)).T)
        for axis in (0, 1):
            part = slice(*np.searchsorted(self.axis, [axis, axis + 1]))
            z[part, part] -= k**2 * np.outer(self.lengths[part], self.lengths[part]) * whole(self.vector[axis], vector)
        return k * linalg.lu_solve(linalg.lu_factor(z.T, overwrite_a=True, check_finite=False), volts)

    def cut(self, axis: int, at: float, low: float = -np.inf, high: float = np.inf) -> Array:
        """1 for the branches along `axis` that cross the mesh line nearest to `at` between low and high, else 0."""
        along, across = self.places[:, axis], self.places[:, 1 - axis]
        eligible = (self.axis == axis) & (across > low) & (across < high)
        nearest = along[np.argmin(np.where(eligible, np.abs(along - at), np.inf))]
        return (eligible & (np.abs(along - nearest) < 1e-9)).astype(float)

    def poles(self, band: tuple[float, float], cut: Array, count: int) -> Array:
        """The complex natural frequencies in a band, as a source across one cut sees them at `count` frequencies."""
        f = samples(band, count)
        fit = rational(f, np.array([cut @ self.currents(one, cut) for one in f]))
        poles, weights = fit.poles(), np.abs(fit.residues())
        inside = (poles.real > band[0]) & (poles.real < band[1]) & (np.abs(poles.imag) < np.ptp(band) / 2)
        return np.sort_complex(poles[inside & (weights > 0.02 * weights[inside].max())])

    def scattering(self, f: float, feeds: Sequence[Feed]) -> Array:
        """S on the own impedance of equally wide feeds, from the standing waves of current along them."""
        volts = np.array([self.cut(0, far + 0.1 * (plane - far), low, high) for plane, far, low, high in feeds]).T
        currents, waves = self.currents(f, volts), []
        for plane, far, low, high in feeds:
            share = (self.places[:, 0] - plane) / (far - plane)
            xs = np.unique(np.round(self.places[(self.axis == 0) & (share > 0.2) & (share < 0.7), 0], 9))
            cuts = np.array([self.cut(0, x, low, high) for x in xs])
            waves.append((np.abs(xs - plane), np.sign(plane - far) * cuts @ currents))

        def fitted(beta: float) -> list[tuple[Array, ...]]:
            return [np.linalg.lstsq(np.exp(1j * beta * np.outer(away, [1, -1])), wave)[:2] for away, wave in waves]

        def misfit(beta: float) -> float:
            return sum(residual.sum() for _, residual in fitted(beta))

        bounds = 2 * np.pi * f / greens.C0 * np.sqrt([(self.er + 1) / 2, self.er])
        beta = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-9}).x
        incident, reflected = np.array([amplitudes for amplitudes, _ in fitted(beta)]).transpose(1, 0, 2)
        return -reflected @ np.linalg.inv(incident)
