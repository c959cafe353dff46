"""Closed forms for microstrip discontinuities, each with the range in which it was fitted.

Widths w and diameters are in metres and frequencies f in Hz; u is width over substrate height. Results are in
metres, henries and farads.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from emharness.circuit import lines
from emharness.circuit.stackup import Stackup
from emharness.circuit.statics import edge_field
from emharness.core.constants import C0, ETA0, MU0, Array

_ROUNDING = 0.001  # the share by which a value may lie outside a range without a note
_EVANESCENT_MODES = 29  # of a step, which are summed
# Hammerstad's fits for a tee run away beyond these: the impedance ratio for the branch's and for the main arms'
# shift, the squared frequency over that of the first transverse resonance, and the squared turns ratio.
_MOST_BRANCH_RATIO, _MOST_MAIN_RATIO, _MOST_NEARNESS, _LEAST_TURNS = 5.0, 3.0, 0.5, 0.3


def outside(formula: str, stackup: Stackup, **ranges: tuple[float, float, float]) -> list[str]:
    """A note for each (value, least, most) that leaves a formula's range, and for a lid, which none knows."""
    notes = [
        f"{formula} is outside its validity range: {name.replace('_', '/')} = {value:.3g}, valid {low:g} to {high:g}"
        for name, (value, low, high) in ranges.items()
        if not low * (1 - _ROUNDING) <= value <= high * (1 + _ROUNDING)
    ]
    if stackup.lid:
        notes.append(f"{formula} is outside its validity range: it assumes no lid")
    return notes


def capacitance_per_metre(stackup: Stackup, w: float) -> float:
    """Static capacitance of a strip."""
    z, eps = lines.static(stackup, w)
    return float(np.sqrt(eps) / (C0 * z))


def hammerstad_open_end(u: float, eps_eff: float) -> float:
    """End extension over h (Hammerstad, 1975), for u from 0.2 and er 2 to 50."""
    return 0.412 * (eps_eff + 0.3) / (eps_eff - 0.258) * (u + 0.264) / (u + 0.813)


@lru_cache(maxsize=4096)
def open_end(stackup: Stackup, w: float) -> float:
    """Extension of an open end beyond its drawn place: that of thin copper, and what thickness, mask and etch add."""
    added = edge_field.excess_over_thin(stackup, w)[0] * w / capacitance_per_metre(stackup, w)
    return _thin_open_end(stackup, w) + added - stackup.etch


def _thin_open_end(stackup: Stackup, w: float) -> float:
    """Kirschning, Jansen and Koster (1981), for u 0.01 to 100 and er to 50; in stripline, Altschuler and Oliner."""
    if stackup.lid == stackup.depth and stackup.equivalent.er == stackup.equivalent.er_above:
        fringe = 2 * stackup.depth * np.log(2) / np.pi
        return float(fringe * (fringe + 2 * w) / (4 * fringe + 2 * w))
    u = w / stackup.depth
    er = stackup.equivalent.er
    eps = lines.static(stackup, w)[1]
    x1 = 0.434907 * (eps**0.81 + 0.26) / (eps**0.81 - 0.189) * (u**0.8544 + 0.236) / (u**0.8544 + 0.87)
    x2 = 1 + u**0.371 / (2.358 * er + 1)
    x3 = 1 + 0.5274 * np.arctan(0.084 * u ** (1.9413 / x2)) / eps**0.9236
    x4 = 1 + 0.0377 * np.arctan(0.067 * u**1.456) * (6 - 5 * np.exp(0.036 * (1 - er)))
    x5 = 1 - 0.218 * np.exp(-7.5 * u)
    return float(stackup.depth * x1 * x3 * x5 / x4)


def open_end_radiation(stackup: Stackup, w: float, f: float) -> float:
    """Share of the incident power that an open end radiates (Lewin, 1960); surface waves are left out."""
    strip = lines.line(stackup, w, f)
    eps = max(float(strip.eps_eff), 1.0001)
    n = np.sqrt(eps)
    form = (eps + 1) / eps - (eps - 1) ** 2 / (2 * eps * n) * np.log((n + 1) / (n - 1))
    return float(ETA0 / (2 * np.pi) * (2 * np.pi * f * stackup.depth / C0) ** 2 * form / strip.z0)


def bend(stackup: Stackup, w: float) -> tuple[float, float]:
    """L of each series arm, and shunt C, of a square corner (Garg and Bahl, 1978), for u 0.1 to 5 and er 2.5 to 15.

    Their formula gives the inductance of the whole corner, so each arm has half.
    """
    u = w / stackup.depth
    er = stackup.equivalent.er
    if u >= 1:
        per_width = (9.5 * er + 1.25) * u + 5.2 * er + 7
    else:
        per_width = ((14 * er + 12.5) * u - (1.83 * er - 2.25)) / np.sqrt(u) + 0.02 * er / u
    return float(100e-9 * stackup.depth * (4 * np.sqrt(u) - 4.21) / 2), float(w * per_width * 1e-12)


def mitre(stackup: Stackup, w: float) -> tuple[float, float]:
    """L of each series arm, and shunt C, of a half-mitred corner (Kirschning, Jansen and Koster, 1983).

    It holds for u 0.2 to 6 and er 2 to 13.
    """
    u = w / stackup.depth
    er = stackup.equivalent.er
    inductance = float(440e-9 * stackup.depth * (1 - 1.062 * np.exp(-0.177 * u**0.947)))
    return inductance, w * ((3.93 * er + 0.62) * u + 7.6 * er + 3.80) * 1e-12


@lru_cache(maxsize=4096)
def step(stackup: Stackup, w1: float, w2: float, length: float = np.inf) -> tuple[float, float]:
    """Series L and shunt C of a step in width. The wide strip may end in another such step after `length`.

    Only the form of L is Oliner's (1955), for a change in width of a parallel-plate guide. The rest is our own
    approximation: the guide is taken as wide as the ground current, which spreads pi h beyond the strip; a short
    strip cuts off the evanescent modes; and C is the wide strip's open end, in proportion to the part of its field
    that is left exposed.
    """
    narrow, wide = sorted((w1, w2))
    guide = wide + np.pi * stackup.nearest_ground
    aperture = narrow + np.pi * stackup.nearest_ground
    n = np.arange(1, _EVANESCENT_MODES + 1)
    stored = np.sinc(n * aperture / guide) ** 2 / n + 1e-12  # by each evanescent mode, which a short strip cuts off
    inductance = MU0 * stackup.depth / np.pi * np.log(1 / np.sin(np.pi / 2 * aperture / guide))
    inductance *= np.average(np.tanh(n * np.pi * length / guide), weights=stored)
    exposed = 1 - plate_width(stackup, narrow) / plate_width(stackup, wide)
    return float(inductance), exposed * open_end(stackup, wide) * capacitance_per_metre(stackup, wide)


def plate_width(stackup: Stackup, w: float) -> float:
    """Width of the parallel-plate guide with magnetic walls that has the strip's impedance."""
    z, eps = lines.static(stackup, w)
    depth = stackup.depth / (1 + stackup.depth / stackup.lid) if stackup.lid else stackup.depth
    return float(ETA0 * depth / (z * np.sqrt(eps)))


class TeeModel(NamedTuple):
    """Distances of the reference planes from the centre lines, turns ratio squared, and shunt susceptance."""

    d_main: Array
    d_branch: Array
    turns_squared: Array
    susceptance: Array


def tee(stackup: Stackup, w_main: float, w_branch: float, f: Array | float, cross: bool = False) -> TeeModel:
    """A T junction (Hammerstad, 1981), for impedance ratios 0.5 to 2, well below the first transverse resonance.

    A cross is taken as two tees in the same place.
    """
    f = np.asarray(f, float)
    z1, eps1 = lines.static(stackup, w_main)
    z2, _ = lines.static(stackup, w_branch)
    d1 = plate_width(stackup, w_main)
    d2 = plate_width(stackup, w_branch)
    arms = 2 if cross else 1
    transverse_resonance = 0.4e6 * z1 / stackup.depth
    q = np.minimum((f / transverse_resonance) ** 2, _MOST_NEARNESS)
    r = min(z1 / z2, _MOST_BRANCH_RATIO)
    d_branch = d1 * (0.5 - r * (0.05 + 0.7 * np.exp(-1.6 * r) + 0.25 * r * q - 0.17 * np.log(r)))
    r = min(r, _MOST_MAIN_RATIO)
    d_main = 0.055 * d2 * r * (1 - 2 * r * q)
    turns = np.maximum(1 - np.pi * q * (r**2 / 12 + (0.5 - d_branch / d1) ** 2), _LEAST_TURNS)
    shape = 1 + 0.9 * np.log(r) + 4.5 * r * q - 4.4 * np.exp(-1.3 * r) - 20 * (z2 / ETA0) ** 2
    er = stackup.equivalent.er
    size = 5.5 * d1 * f * np.sqrt(eps1) / C0 * (er + 2) / er / (z2 * turns) * d_main / d2
    return TeeModel(np.minimum(arms * d_main, d2 / 4), d_branch, turns, arms * size * shape)


def tee_branch_shift(z_main: float, z_branch: float, eps_main: float, h: float, log_weight: float = 2.0) -> float:
    """Hammerstad's shift of 1975. Some notes print it with `log_weight` 1; the `tee` model shows that 2 is right."""
    r = z_main / z_branch
    return float(ETA0 * h / (z_main * np.sqrt(eps_main)) * (0.5 - 0.16 * r * (1 - log_weight * np.log(r))))


def via(stackup: Stackup, diameter: float) -> float:
    """Inductance of a via to ground (Goldfarb and Pucel, 1991), for h under 3 % of a wavelength."""
    h = stackup.depth
    r = diameter / 2
    return float(MU0 / (2 * np.pi) * (h * np.arcsinh(h / r) + 1.5 * (r - np.hypot(r, h))))
