"""Coupled-resonator design equations. `g` is g0 to g(n+1); admittances are over the ports' unless stated."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np


def external_q(g: Sequence[float], fbw: float) -> float:
    """Qe of the end resonators (Dishal)."""
    return g[0] * g[1] / fbw


def couplings(g: Sequence[float], fbw: float) -> list[float]:
    """k between neighbouring resonators (Dishal)."""
    return [float(fbw / np.sqrt(a * b)) for a, b in pairwise(g[1:-1])]


def inverters(g: Sequence[float], fbw: float, slope: float = np.pi / 2) -> list[float]:
    """J/Y0 for shunt resonators of slope b/Y0, or K/Z0 for series ones of slope x/Z0 (Cohn, 1957).

    The default slope is that of a half-wave line.
    """
    ends = [float(np.sqrt(slope * fbw / (a * b))) for a, b in (g[:2], g[-2:])]
    return [ends[0], *(slope * k for k in couplings(g, fbw)), ends[1]]


def gap_susceptance(j: float) -> float:
    """B/Y0 of the series capacitor that makes an inverter."""
    return j / (1 - j * j)


def end_coupled_angles(susceptances: Sequence[float]) -> list[float]:
    """Electrical length of each resonator between series capacitors."""
    return [float(np.pi - (np.arctan(2 * a) + np.arctan(2 * b)) / 2) for a, b in pairwise(susceptances)]


def even_odd(j: float, z0: float) -> tuple[float, float]:
    """Impedances of the quarter-wave coupled section that makes an inverter (Cohn, 1958)."""
    return z0 * (1 + j + j * j), z0 * (1 - j + j * j)


def tap_position(arm: float, z0: float, z_resonator: float, qe: float) -> float:
    """Distance of a tap from the middle of a half-wave resonator of two such arms (Wong, 1979)."""
    return float(2 * arm / np.pi * np.arcsin(min(1.0, np.sqrt(np.pi / 2 * z0 / z_resonator / qe))))


def bandstop_slopes(g: Sequence[float], fbw: float) -> list[float]:
    """x/Z0 of the shunt resonators of a band-stop filter with quarter-wave lines of Z0 sqrt(1 / (g0 g(n+1)))."""
    return [1 / (g[-1] * value * fbw) for value in g[1:-1]]


class InterdigitalAdmittances(NamedTuple):
    """In siemens: each line with the others grounded, and the mutual admittances. Then the tap and its capacitor."""

    y1: float
    mutual: list[float]
    y_tap: float
    theta_tap: float
    c_tap: float


def interdigital(
    g: Sequence[float], fbw: float, f0: float, z0: float, y1: float | None = None
) -> InterdigitalAdmittances:
    """A tapped interdigital filter (Caspi and Adelman, 1988). By default y1 makes the tapped line match the port."""
    theta = np.pi / 2 * (1 - fbw / 2)
    ratios = [float(np.cos(theta) / np.sqrt(a * b)) for a, b in pairwise(g[1:-1])]
    y1 = y1 or 1 / z0 / (1 - ratios[0] ** 2)
    y_tap = y1 * (1 - ratios[0] ** 2)
    tap = np.arcsin(min(1.0, np.sqrt(y1 / np.tan(theta) * np.sin(theta) ** 2 * z0 / (g[0] * g[1])))) / (1 - fbw / 2)
    c_tap = (
        np.cos(tap) * np.sin(tap) ** 3 / (2 * np.pi * f0 * y_tap * (z0**2 + (np.cos(tap) * np.sin(tap) / y_tap) ** 2))
    )
    return InterdigitalAdmittances(y1, [y1 * ratio for ratio in ratios], y_tap, float(tap), float(c_tap))


def combline(y_line: float, theta: float, f0: float) -> tuple[float, float]:
    """Susceptance slope in siemens, and loading capacitor, of a shorted line shorter than a quarter wave (Matthaei)."""
    slope = y_line * (1 / np.tan(theta) + theta / np.sin(theta) ** 2) / 2
    return float(slope), float(y_line / np.tan(theta) / (2 * np.pi * f0))
