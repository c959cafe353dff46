"""The currents on a board, and from them its capacitances, its natural frequencies and its S-parameters.

Errors fall with the square of the cells' density.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import AAA
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import LinearOperator, gmres

from moments.cells import Grading, Piece, divided
from moments.greens import Interactions, Sources
from moments.medium import C0, ETA0, Array, Medium, wavenumber

_FARADS_PER_MM = 4e-9 * np.pi / (ETA0 * C0)  # 4 pi eps0
_SOURCE_PLACE, _LISTENED = 0.9, (0.2, 0.7)  # shares of a feed's length from its reference plane
_WEAKEST_POLE = 0.02  # of the strongest residue


class Feed(NamedTuple):
    """A strip along an `axis`, from its reference plane to its far end, and between two places across that."""

    axis: int
    plane: float
    far: float
    low: float
    high: float


class Load(NamedTuple):
    """An impedance in ohms, by the frequency, that is spread over a `box` (x0, y0, x1, y1) of copper along an axis."""

    box: tuple[float, float, float, float]
    axis: int
    impedance: Callable[[float], complex]


def samples(band: tuple[float, float], count: int) -> Array:
    """Chebyshev points, from which a rational function gives the rest of a band."""
    return np.mean(band) + np.ptp(band) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)


def rational(f: Array, values: Array) -> AAA:
    """The rational function through the samples."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # it is meant to use every term
        return AAA(f, values, max_terms=(len(f) + 1) // 2, rtol=1e-11)


def poles(response: Callable[[float], complex], band: tuple[float, float], count: int, are_one: bool = False) -> Array:
    """The complex natural frequencies in a band, from a response at `count` frequencies.

    With a capacitor, one mesh may split a resonance that the others show whole. So poles that `are_one` are put
    together again, by their residues.
    """
    f = samples(band, count)
    fit = rational(f, np.array([response(one) for one in f]))
    found, weights = fit.poles(), np.abs(fit.residues())
    inside = (found.real > band[0]) & (found.real < band[1]) & (np.abs(found.imag) < np.ptp(band) / 2)
    kept = inside & (weights > _WEAKEST_POLE * weights[inside].max())
    return np.average(found[kept], weights=weights[kept], keepdims=True) if are_one else np.sort_complex(found[kept])


def capacitances(medium: Medium, pieces: Sequence[Piece], grading: Grading) -> Array:
    """The static capacitance matrix of the pieces, in farads."""
    cells = divided(pieces, grading)
    is_owner = np.eye(len(pieces))[cells.owners]
    potentials = Interactions(medium, cells.plates, None, 0.0).singular[0]
    return _FARADS_PER_MM * is_owner.T @ np.linalg.solve(potentials, is_owner)


def _solved(matrix: Array, right_sides: Array) -> Array:
    """The real part is factored, at a quarter of the cost. The rest is radiation, which takes a few steps of GMRES."""
    factors = linalg.lu_factor(np.asfortranarray(matrix.real), overwrite_a=True, check_finite=False)
    radiation = np.ascontiguousarray(matrix.imag)

    def with_radiation(currents: Array) -> Array:
        parts = linalg.lu_solve(
            factors, radiation @ np.column_stack([currents.real, currents.imag]), check_finite=False
        )
        return currents + parts @ [1j, -1]

    system = LinearOperator(matrix.shape, with_radiation, dtype=complex)
    found = []
    for without_radiation in linalg.lu_solve(factors, right_sides, check_finite=False).T:
        currents, failure = gmres(system, without_radiation + 0j, rtol=1e-9, restart=200, maxiter=1)
        if failure:
            raise ArithmeticError("the currents have not converged")
        found.append(currents)
    return np.transpose(found)


class Model:
    """Charges on cells, and currents on the branches between them and on the posts, up to the frequency `highest`."""

    def __init__(
        self, medium: Medium, pieces: Sequence[Piece], grading: Grading, highest: float, loads: Sequence[Load] = ()
    ) -> None:
        self._medium = medium
        self._loads = loads
        plates, _, posts, (self._axis, first, second) = divided(pieces, grading)
        rows = np.arange(len(first))
        self._boxes = plates.boxes[first]  # of a branch, from the middle of one cell to that of the next
        self._places = plates.centres[first]
        self._places[rows, self._axis] = self._boxes[rows, self._axis + 2]
        self._boxes[rows, self._axis] = plates.centres[first, self._axis]
        self._boxes[rows, self._axis + 2] = plates.centres[second, self._axis]
        self._lengths = self._boxes[rows, self._axis + 2] - self._boxes[rows, self._axis]
        entries = np.repeat([-1.0, 1.0], len(rows)), (np.tile(rows, 2), np.append(first, second))
        of_branches = sparse.csr_array(entries, (len(rows), len(plates.kinds)))
        self._charging = sparse.block_diag([of_branches, sparse.eye_array(len(posts.kinds))], "csr")
        every = Sources(
            np.vstack([plates.boxes, posts.boxes]), np.append(plates.kinds, posts.kinds + len(medium.layers))
        )
        k = wavenumber(highest)
        self._scalar = Interactions(medium, every, None, k)
        self._vector = [
            Interactions(
                medium, Sources(self._boxes[self._axis == axis], plates.kinds[first[self._axis == axis]]), axis, k
            )
            for axis in (0, 1)
        ]

    def _add_load(self, matrix: Array, load: Load, scale: complex) -> None:
        """A load of some length is a uniform sheet. In one of no length, all the branches of its cut meet."""
        along, across = load.axis, 1 - load.axis
        is_beside = (self._places[:, across] > load.box[across]) & (self._places[:, across] < load.box[across + 2])
        start, stop = load.box[along::2]
        shares = np.diff(np.clip((self._boxes[:, along::2] - start) / max(stop - start, 1e-9), 0, 1)).ravel()
        (loaded,) = np.nonzero(is_beside & (self._axis == along) & (shares > 0))
        if stop > start:
            widths = np.ptp(self._boxes[loaded, across::2], axis=1)
            matrix[loaded, loaded] += scale * shares[loaded] * np.ptp(load.box[across::2]) / widths
        else:
            matrix[np.ix_(loaded, loaded)] += scale

    def currents(self, f: float, volts: Array) -> Array:
        """The currents in the branches for these voltages along them, which are (branches, cases)."""
        k = wavenumber(f)
        per_ohm = 4j * np.pi * k / ETA0
        matrix = np.asarray(self._charging @ (self._charging @ self._scalar.at(k)).T)
        for axis in (0, 1):
            own = slice(*np.searchsorted(self._axis, [axis, axis + 1]))
            matrix[own, own] -= k**2 * np.outer(self._lengths[own], self._lengths[own]) * self._vector[axis].at(k)
        for load in self._loads:
            self._add_load(matrix, load, per_ohm * load.impedance(f))
        return per_ohm * _solved(matrix, np.pad(volts, ((0, len(matrix) - len(volts)), (0, 0))))[: len(volts)]

    def cut(self, axis: int, at: float, low: float = -np.inf, high: float = np.inf) -> Array:
        """1 for the branches along `axis` that cross the mesh line nearest to `at` between low and high, else 0."""
        along, across = self._places[:, axis], self._places[:, 1 - axis]
        eligible = (self._axis == axis) & (across > low) & (across < high)
        nearest = along[np.argmin(np.where(eligible, np.abs(along - at), np.inf))]
        return (eligible & (np.abs(along - nearest) < 1e-9)).astype(float)

    def admittance(self, cut: Array, f: float) -> complex:
        """That which a source across a cut sees."""
        return complex(cut @ self.currents(f, cut[:, None])[:, 0])

    def _along(self, feed: Feed, currents: Array) -> tuple[Array, Array]:
        """Distances from a feed's plane, and there the current towards the device: (distances, cases)."""
        places = self._places[:, feed.axis]
        share = (places - feed.plane) / (feed.far - feed.plane)
        across = self._places[:, 1 - feed.axis]
        is_heard = (share > _LISTENED[0]) & (share < _LISTENED[1]) & (across > feed.low) & (across < feed.high)
        lines = np.unique(np.round(places[is_heard & (self._axis == feed.axis)], 9))
        cuts = np.array([self.cut(feed.axis, line, feed.low, feed.high) for line in lines])
        return np.abs(lines - feed.plane), np.sign(feed.plane - feed.far) * cuts @ currents

    def _waves(self, f: float, away: Array, currents: Array) -> tuple[float, Array]:
        """The phase constant on a feed, and the incident and the reflected current at its plane: (2, cases)."""

        def fitted(beta: float) -> tuple[Array, ...]:
            return np.linalg.lstsq(np.exp(1j * beta * np.outer(away, [1, -1])), currents)[:2]

        def misfit(beta: float) -> float:
            return fitted(beta)[1].sum()

        tried, step = np.linspace(wavenumber(f), wavenumber(f) * np.sqrt(self._medium.er_max), 30, retstep=True)
        near = min(tried, key=misfit)
        beta = minimize_scalar(misfit, bounds=(near - step, near + step), method="bounded", options={"xatol": 1e-9}).x
        return beta, fitted(beta)[0]

    def scattering(self, f: float, feeds: Sequence[Feed]) -> tuple[Array, Array]:
        """The reflected currents for unit incident ones, from the standing waves; and each feed's phase constant."""
        sources = [self.cut(axis, plane + _SOURCE_PLACE * (far - plane), *sides) for axis, plane, far, *sides in feeds]
        currents = self.currents(f, np.transpose(sources))
        betas, waves = zip(*(self._waves(f, *self._along(feed, currents)) for feed in feeds), strict=True)
        incident, reflected = np.swapaxes(waves, 0, 1)
        return reflected @ np.linalg.inv(incident), np.array(betas)
