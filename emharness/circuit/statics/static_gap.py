"""Static capacitances of a gap in an open microstrip, by the method of moments.

The closed forms fail for the narrow first gap of an end-coupled filter; this holds for any gap. Only the charge in
excess of an endless line's is solved for, so a short piece of strip is enough. Lengths inside are in units of h.
"""

from functools import lru_cache
from math import comb

import numpy as np

from emharness.circuit.closed_forms.discontinuities import capacitance_per_metre
from emharness.circuit.stackup import Stackup
from emharness.circuit.statics import edge_field
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import EPS0, Array
from emharness.model.stack import Layer


def _plate(dx: Array, dy: Array, depth: float) -> Array:
    """Integral of 1/r over each panel, given each point's offsets (last axis) from the panel boundaries."""
    x = dx[:, None, :, None]
    y = dy[None, :, None, :]
    primitive = x * np.arcsinh(y / np.hypot(x, depth + 1e-12)) + y * np.arcsinh(x / np.hypot(y, depth + 1e-12))
    if depth:
        primitive = primitive - depth * np.arctan(x * y / (depth * np.sqrt(x * x + y * y + depth**2)))
    return np.diff(np.diff(primitive, axis=2), axis=3)


def _potential(x: Array, y: Array, x_edges: Array, y_edges: Array, er: float) -> Array:
    """Potential at the points (x, y) of unit charge density on each panel and its mirror image in y, times eps0."""
    ratio = (er - 1) / (er + 1)
    count = 12
    p = 1 / (1 + ratio)
    # The alternating series of images converges slowly for high er; Euler's summation weights make a dozen enough.
    binomial = np.array([comb(count, k) * p**k * (1 - p) ** (count - k) for k in range(1, count + 1)])
    weights = -(1 + ratio) * (-ratio) ** np.arange(count) * np.cumsum(binomial[::-1])[::-1]
    dx = x_edges - x[:, None]
    dy = np.concatenate([-y_edges[:0:-1], y_edges]) - y[:, None]
    total = _plate(dx, dy, 0.0) + sum(w * _plate(dx, dy, 2.0 * (n + 1)) for n, w in enumerate(weights))
    half = len(y)
    return (total[..., half:] + total[..., half - 1 :: -1]) / (2 * np.pi * (1 + er))


@lru_cache(maxsize=1024)
def capacitances(stackup: Stackup, w: float, s: float) -> tuple[float, float]:
    """Series and shunt capacitance, with the reference planes at the gap's drawn edges.

    What thickness, mask and further layers add is taken from the cross-section of a slot.
    """
    width, gap = (float(sizes[0]) for sizes in CrossSection(stackup, (w, w), (s,)).etched())
    series, shunt = _thin(stackup, width, gap)
    if not stackup.has_thin_edges:
        sides = Layer(stackup.equivalent.er, stackup.depth), Layer(stackup.above[-1].er, stackup.lid or np.inf)
        even, odd = edge_field.excess(stackup, Stackup(sides[:1], sides[1:]), width, gap)[0]
        series = series + width * (odd - even) / 2
        shunt = shunt + width * even
    return float(series), float(shunt - stackup.etch * capacitance_per_metre(stackup, w))


def _thin(stackup: Stackup, w: float, s: float) -> tuple[float, float]:
    """Series and shunt C, in F, of a gap s between strips w wide, of thin, bare copper on the equivalent substrate."""
    u = w / stackup.depth
    g = s / stackup.depth
    across = 4
    along = 20
    angles = np.linspace(0, np.pi / 2, 2 * across + 1)
    y_edges = u / 2 * np.sin(angles[::2])
    y = u / 2 * np.sin(angles[1::2])
    scale = min(g, u, 1.0) / 2
    marks = scale * np.sinh(np.linspace(0, np.arcsinh(np.sqrt((60 + 3 * u) / scale)), 2 * along + 1)) ** 2
    x_edges = marks[::2] + g / 2
    x = marks[1::2] + g / 2
    far = 3e4
    endless = np.linalg.solve(
        _potential(np.zeros(1), y, np.array([-far, far]), y_edges, stackup.equivalent.er)[0, :, 0], np.ones(across)
    )
    size = along * across
    own, other = (
        _potential(side * x, y, x_edges, y_edges, stackup.equivalent.er).reshape(size, size) for side in (1, -1)
    )
    er = stackup.equivalent.er
    base = [_potential(side * x, y, np.array([g / 2, far]), y_edges, er)[:, :, 0] @ endless for side in (1, -1)]
    area = 2 * np.outer(np.diff(x_edges), np.diff(y_edges)).ravel()
    densities = [np.linalg.solve(own + sign * other, (1 - base[0] - sign * base[1]).ravel()) for sign in (1, -1)]
    even, odd = (EPS0 * stackup.depth * area @ density for density in densities)
    return float((odd - even) / 2), float(even)
