"""Passives of several quarter-wave sections. Impedances and admittances are over the input port's.

`fbw` is the bandwidth over the frequency at which a section is a quarter wave long.
"""

from collections.abc import Sequence
from math import comb

import numpy as np

from emharness.core.constants import Array


def _angles(fbw: float, count: int) -> Array:
    """Electrical lengths from the centre down to the lower band edge. The upper half of the band is the same."""
    return np.pi / 2 * (1 - fbw / 2 * np.sin(np.linspace(0, np.pi / 2, count)))


def _chain(lines: Sequence[float] | Array, shunts: Sequence[Array | float], angle: Array) -> tuple[Array, ...]:
    """A, B, C and D of lines of these admittances, with a shunt admittance before, between and after them."""
    a = np.ones_like(angle, complex)
    b = 0 * angle
    c = shunts[0] + 0 * angle
    d = np.ones_like(angle)
    cos = np.cos(angle)
    sin = 1j * np.sin(angle)
    for y, shunt in zip(lines, shunts[1:], strict=True):
        a, b, c, d = a * cos + b * y * sin, a * sin / y + b * cos, c * cos + d * y * sin, c * sin / y + d * cos
        a, c = a + b * shunt, c + d * shunt
    return a, b, c, d


def transformer(load: float, sections: int, fbw: float = 0.0) -> list[float]:
    """The impedances of an equal-ripple transformer from 1 to `load`, or without a band a maximally flat one.

    The small-reflection values are corrected until the line has Collin's (1955) exact characteristic.
    """
    from scipy.optimize import least_squares

    if sections == 1 or load == 1:
        return [float(np.sqrt(load))] * sections
    angle = np.linspace(0.1, 1.5, 4 * sections)
    edge = np.sin(np.pi / 4 * max(fbw, 1e-3))
    shape = np.polynomial.Chebyshev.basis(sections)
    wanted = (load - 1) / (2 * np.sqrt(load)) * shape(np.cos(angle) / edge) / shape(1 / edge)

    def errors(logs: Array) -> Array:
        a, b, c, d = _chain(np.exp(-logs), [0.0] * (sections + 1), angle)
        return ((a * load + b - c * load - d) / (2 * np.sqrt(load)) - wanted).view(float)

    steps = np.cumsum([comb(sections, n) for n in range(sections)]) / 2**sections
    return np.exp(least_squares(errors, steps * np.log(load), xtol=1e-14, ftol=1e-14, gtol=1e-14).x).tolist()


def isolating_resistors(impedances: Sequence[float], fbw: float) -> list[float]:
    """The resistors of an equal divider with arms of these impedances, from the input to the outputs (Cohn, 1968).

    They match the odd mode across the band, for which the input is a short circuit.
    """
    from scipy.optimize import least_squares

    if len(impedances) == 1:
        return [2.0]
    angle = _angles(max(fbw, 0.3), 6 * len(impedances))

    def errors(logs: Array) -> Array:
        _, b, _, d = _chain(1 / np.array(impedances[::-1]), [*(2 * np.exp(-logs[::-1])), 0.0], angle)
        return np.abs((b - d) / (b + d)) ** 2 * 1e3

    return np.exp(least_squares(errors, np.log(2.0 * np.arange(1, len(impedances) + 1)), bounds=(-1, 4)).x).tolist()


def branch_line(coupled: float, sections: int, fbw: float, least: float) -> tuple[list[float], list[float]]:
    """The admittances of the through arms and of the branches, which send the share `coupled` of the power to port 3.

    One section has a closed form (Reed and Wheeler, 1956). More are fitted across the band by even and odd modes, with
    no admittance under `least`, and both lists run from one end to the middle.
    """
    from scipy.optimize import least_squares

    if sections == 1:
        return [float(1 / np.sqrt(1 - coupled))], [float(np.sqrt(coupled / (1 - coupled)))]
    angle = _angles(fbw or 0.1 * sections, 9)
    arms = (sections + 1) // 2

    def unfolded(half: Array, count: int) -> Array:
        return np.concatenate([half, half[: count // 2][::-1]])

    def errors(logs: Array) -> Array:
        through = unfolded(np.exp(logs[:arms]), sections)
        branches = unfolded(np.exp(logs[arms:]), sections + 1)
        reflected = []
        passed = []
        for stub in (1j * np.tan(angle / 2), -1j / np.tan(angle / 2)):
            a, b, c, d = _chain(through, [y * stub for y in branches], angle)
            reflected.append((a + b - c - d) / (a + b + c + d))
            passed.append(2 / (a + b + c + d))
        split = np.abs(passed[0] - passed[1]) ** 2 / 4 / coupled - 1
        return np.concatenate([*np.abs(reflected), split, [3 * split[0]], 0.01 * logs[:arms]])

    weights = np.array([1.0] + [2.0] * (sections // 2)) / (2 * sections)
    start = np.log(np.concatenate([np.ones(arms), np.maximum(2 * np.arcsin(np.sqrt(coupled)) * weights, 1.01 * least)]))
    found = np.exp(least_squares(errors, start, bounds=(np.log(least), np.log(2.5))).x)
    return found[:arms].tolist(), found[arms:].tolist()
