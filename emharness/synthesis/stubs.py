"""Filters of commensurate stubs and lines. Admittances are over the ports'; `g` is g0 to g(n+1)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import Infeasible, InputError


def bandpass_narrow(g: Sequence[float], fbw: float, half_wave: bool = False) -> list[float]:
    """Shorted quarter-wave or open half-wave stubs between lines of Z0, from their slope at f0 (Pozar)."""
    return [(2 if half_wave else 4) * value / (np.pi * fbw) for value in g[1:-1]]


def bandstop_narrow(g: Sequence[float], fbw: float) -> list[float]:
    """Open quarter-wave stubs between lines of Z0 (Pozar)."""
    return [np.pi * value * fbw / 4 for value in g[1:-1]]


def bandstop_exact(g: Sequence[float], edges: tuple[float, float]) -> tuple[list[float], list[float]]:
    """Open stubs and lines, a quarter wave long midway between the edges, for any bandwidth (Schiffman and Matthaei,
    1964)."""
    scale = 1 / np.tan(np.pi * edges[0] / sum(edges))
    return kuroda([float(scale * value) for value in g[1:-1]])


def bandpass_wide(g: Sequence[float], fbw: float, level: float = 2.0) -> tuple[list[float], list[float]]:
    """Shorted quarter-wave stubs and their connecting lines (Matthaei, 1960). `level` sets the inner admittances."""
    slope = g[0] * g[1] * np.tan(np.pi / 2 * (1 - fbw / 2))
    lines = [level * g[0] * g[1] / np.sqrt(a * b) for a, b in pairwise(g[1:-1])]
    lines[0] = lines[-1] = g[0] * np.sqrt(level * g[1] / g[2])
    parts = [float(np.hypot(j, level * slope / 2) - j) for j in lines]
    end = float((1 - level / 2) * slope)
    return [end + parts[0], *(a + b for a, b in pairwise(parts)), end + parts[-1]], [float(j) for j in lines]


def open_equivalent(y: float, fbw: float, zero: float) -> tuple[float, float]:
    """The two quarter-wave halves of an open stub that stands in for a shorted one; `zero` is its notch over f0."""
    alpha = np.tan(np.pi / 2 * zero) ** -2
    tangent = np.tan(np.pi / 2 * (1 - fbw / 2)) ** 2
    if not 0 < zero < 1 - fbw / 2:
        raise InputError("options.zero must lie below the pass band")
    inner = y * (alpha * tangent - 1) / ((alpha + 1) * tangent)
    return float(inner), float(alpha * inner)


def kuroda(values: Sequence[float]) -> tuple[list[float], list[float]]:
    """Open stubs and unit elements for a ladder with a shunt C in its middle (Richards, 1948; Kuroda's identities).

    Unit elements of the ports' impedance enter from both sides, and turn each stub that they pass.
    """
    n = len(values)
    anchor = (n - 1) // 2

    def half(stubs: list[tuple[bool, float]]) -> tuple[list[float], list[float]]:
        units: list[float] = []
        for passes in range(len(stubs), 0, -1):
            z = 1.0
            for index in range(passes):
                series, value = stubs[index]
                if series:
                    stubs[index] = (False, value / (z * (z + value)))
                    z = z + value
                else:
                    stubs[index] = (True, z * z * value / (1 + z * value))
                    z = z / (1 + z * value)
            units.insert(0, 1 / z)
        return [value for _, value in stubs], units

    ladder = [((index - anchor) % 2 == 1, value) for index, value in enumerate(values)]
    left, left_units = half(ladder[:anchor])
    right, right_units = half(ladder[:anchor:-1])
    return [*left, values[anchor], *right[::-1]], left_units + right_units[::-1]


def highpass_characteristic(stubs: int, theta_c: float, theta: Array) -> Array:
    """Levy's function (1970) for shorted stubs of length theta joined by lines twice as long; 1 at the cut-off."""
    x = np.cos(theta) / np.cos(theta_c)
    root = np.sin(theta_c)
    high, low = (np.polynomial.Chebyshev.basis(degree)(x) for degree in (2 * stubs - 1, 2 * stubs - 3))
    return ((1 + root) * high - (1 - root) * low) / (2 * np.sin(theta))


def highpass(stubs: int, theta_c: float, epsilon: float) -> tuple[list[float], list[float]]:
    """The symmetric stubs and lines that have Levy's equal-ripple response, found by following the ripple up from 0."""
    from scipy.optimize import least_squares

    theta = np.arccos(np.cos(theta_c) * np.cos(np.linspace(0, np.pi / 2, 3 * stubs, endpoint=False)))
    one = np.ones_like(theta)

    def unfold(half: Array) -> Array:
        return np.concatenate([half, half[-2::-1]])

    def characteristic(half: Array) -> Array:
        total = np.eye(2, dtype=complex)
        for index, y in enumerate(unfold(half)):
            if index % 2:
                cos, sin = np.cos(2 * theta), np.sin(2 * theta)
                step = [[cos, 1j * sin / y], [1j * y * sin, cos]]
            else:
                step = [[one, 0 * one], [-1j * y / np.tan(theta), one]]
            total = total @ np.moveaxis(np.array(step), -1, 0)
        return (total[:, 0, 1] - total[:, 1, 0]).imag / 2

    half = np.arange(stubs) % 2 * 1.0
    target = highpass_characteristic(stubs, theta_c, theta)
    for level in epsilon * np.geomspace(1e-3 * np.cos(theta_c) ** (2 * stubs), 1, 25):
        fit = least_squares(lambda y, k=level: characteristic(y) / k - target, half, method="lm", xtol=1e-13)
        half = fit.x
    if fit.cost > 1e-8 or half.min() <= 0:
        raise Infeasible("no positive stub admittances give this high-pass response")
    full = unfold(half).tolist()
    return full[::2], full[1::2]
