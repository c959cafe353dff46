"""A round ring on the top level, by Galerkin's method in the Hankel domain (Ali, Chew and Kong, 1982).

The current has one period round the ring. Across the strip, with x from -1 to 1, its parts are Chebyshev's polynomials
with the right behaviour at the edges:

    radial: U_n(x) sqrt(1 - x**2)        round the ring: T_n(x) / sqrt(1 - x**2)
"""

import numpy as np
from scipy import special

from moments.medium import Array, Medium, wavenumber

_NODES_PER_RADIAN = 0.7  # of the fastest wave across the strip
_POINTS_PER_RADIAN = 1.5  # of the fastest wave across the ring
_DETOUR_POINTS = 120


class Ring:
    """A ring between two radii, up to the frequency `highest`.

    It has so many `terms` of each current, and wavenumbers up to `reach` over its width.
    """

    def __init__(self, medium: Medium, inner: float, outer: float, highest: float, terms: int, reach: float) -> None:
        self._medium = medium
        end = 1.5 * wavenumber(highest) * np.sqrt(medium.er_max)
        top = reach / (outer - inner)
        nodes, weights = np.polynomial.legendre.leggauss(_DETOUR_POINTS)
        angle = np.pi / 2 * (nodes + 1)
        rise = 0.25 * wavenumber(highest)
        detour = end / 2 * (1 - np.cos(angle)) + 1j * rise * np.sin(angle)
        detour_steps = np.pi / 2 * weights * (end / 2 * np.sin(angle) + 1j * rise * np.cos(angle))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        edges, panel = np.linspace(end, top, int(_POINTS_PER_RADIAN * 2 * outer * top / 8), retstep=True)
        tail = (edges[:-1, None] + panel / 2 * (nodes + 1)).ravel()
        # Beyond the top the terms fall as 1 / radial**2, so those of the last octave stand for the rest as well.
        tail_steps = np.tile(panel / 2 * weights, len(edges) - 1) * np.where(tail > top / 2, 2, 1)
        self._radial = np.append(detour, tail)
        self._steps = np.append(detour_steps, tail_steps)
        count = int(_NODES_PER_RADIAN * reach) + 2 * terms
        across = np.pi * (np.arange(count) + 0.5) / count
        radii = (inner + outer) / 2 + (outer - inner) / 2 * np.cos(across)
        orders = np.arange(terms)[:, None]
        radial_parts = np.sin((orders + 1) * across) * np.sin(across) * radii
        round_parts = np.cos(orders * across) * radii
        phases = np.outer(radii, detour), np.outer(radii, tail)
        j1_over_x = np.hstack([special.jv(1, phases[0]), special.j1(phases[1])]) / np.hstack(phases)
        j1_slope = np.hstack([special.jv(0, phases[0]), special.j0(phases[1])]) - j1_over_x
        self._lengthwise = np.vstack([radial_parts @ j1_slope, round_parts @ j1_over_x])
        self._crosswise = np.vstack([radial_parts @ j1_over_x, round_parts @ j1_slope])
        self._driven = terms

    def admittance(self, f: float) -> complex:
        """That which a field round the ring sees, short of a constant factor."""
        k = wavenumber(f)
        top = len(self._medium.layers) - 1
        vector, scalar = (each[:, top, top] for each in self._medium.spectra(self._radial, k**2))

        def reaction(currents: Array, kernel: Array) -> Array:
            return currents * (self._steps * kernel) @ currents.T

        matrix = reaction(self._lengthwise, self._radial**2 * scalar - k**2 * vector)
        matrix += reaction(self._crosswise, -(k**2) * vector)
        return complex(k * np.linalg.inv(matrix)[self._driven, self._driven])
