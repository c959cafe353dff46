"""The capacitance matrix of strips, thin or thick, in a layered medium, by the method of moments.

The potential of a line charge is the logarithms of the charge and its first images, integrated exactly over each
panel, plus a smooth remainder of the layered medium that is tabulated once for each stack. Lengths are in units of
the depth of the ground plane, with z = 0 on the copper's underside. Side walls are not modelled.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from emharness.core.constants import EPS0, Array

HalfSpace = tuple[tuple[float, float], ...]  # the permittivity and thickness of each layer, from the copper outwards
_FARTHEST, _DISTANCES = 150, 400  # the table of the remainder: its end, and its entries, which crowd towards zero
_WAVENUMBERS = 3001  # bounds of the steps in its Fourier integral, which crowd likewise
_BLOCKS = 20  # in which that table is made, which bounds the memory
_NARROWEST_PANEL = 1e-3  # the width over which the remainder is averaged for an upright panel
_TINY = 1e-300  # keeps the logarithm finite at a panel's own end


def _admittance(side: HalfSpace, k: Array) -> Array:
    """Charge over potential, in units of k eps0, that one side takes at the wavenumbers k along the board."""
    admittance = side[-1][0] / np.tanh(k * side[-1][1])
    for er, thickness in side[-2::-1]:
        tangent = np.tanh(k * thickness)
        admittance = er * (admittance + er * tangent) / (er + admittance * tangent)
    return admittance


@lru_cache(maxsize=64)
def _remainder(below: HalfSpace, above: HalfSpace, t: float) -> tuple[Array, Array]:
    """x, and the remainder's integral over x with none, one or both of two points on the copper's top.

    In the wavenumber k, a line charge's potential is 1 / (k (Y_below + Y_above)). The spectra of the logarithms are
    taken off that, and what is left is transformed back. The copper lies within the first layer above. The shapes are
    (distances,) and (3, distances).
    """
    er, thickness = below[0]
    er_above, cover = above[0]
    near = min(thickness, cover - t)
    x = near * np.sinh(np.linspace(0, np.arcsinh(_FARTHEST / near), _DISTANCES))
    bounds = 4 * np.sinh(np.linspace(0, np.arcsinh(2 / near), _WAVENUMBERS))  # a thin layer reaches far out in k
    k = (bounds[1:] + bounds[:-1]) / 2
    dk = np.diff(bounds)
    beyond_copper = _admittance(((er_above, cover - t), *above[1:]), k)
    at_foot = 1 / (_admittance(below, k) + _admittance(above, k))
    at_top = 1 / (_admittance(((er_above, t), *below), k) + beyond_copper)
    fall = np.exp(-k * t)
    images = -np.expm1(-2 * k) / (er + er_above)
    between = at_foot * 2 * fall / (1 + fall**2 + beyond_copper / er_above * (1 - fall**2))
    whole = np.array([at_foot, between, at_top - (1 - fall**2) / (2 * er_above)])
    spectra = whole - images * fall ** np.arange(3)[:, None]
    weights = spectra / k**2 * dk
    integrals = []
    for some in np.array_split(x, _BLOCKS):
        mean_sines = np.sin(np.outer(k, some)) * np.sinc(np.outer(dk, some) / (2 * np.pi))  # each over its step in k
        integrals.append(weights @ mean_sines / np.pi)
    return x, np.hstack(integrals)


def _panels(widths: Array, gaps: Array, t: float, count: int) -> tuple[Array, Array, Array, Array]:
    """Panel starts, middles and ends as x + jz, crowded towards the corners, and the strip that owns each."""
    lefts = np.concatenate([[0], np.cumsum(widths[:-1] + gaps)])
    round_unit_square = [np.zeros(1, complex)]
    for side, (a, b) in enumerate(pairwise([0, 1, 1 + 1j, 1j, 0] if t else [0, 1])):
        n = max(2, count // 3) if side % 2 else count
        round_unit_square.append(a + (b - a) * (1 - np.cos(np.pi * np.arange(1, 2 * n + 1) / (2 * n))) / 2)
    unit = np.concatenate(round_unit_square)
    points = lefts[:, None] + widths[:, None] * unit.real + 1j * t * unit.imag
    owners = np.repeat(np.arange(len(widths)), len(unit) // 2)
    return points[:, :-1:2].ravel(), points[:, 1::2].ravel(), points[:, 2::2].ravel(), owners


def _mean_log(points: Array, a: Array, b: Array) -> Array:
    """Mean of ln|point - source| over each panel."""
    length = np.abs(b - a)
    local = (points[:, None] - a) * ((b - a).conj() / length)
    past_start = local.real.copy()
    past_end = local.real - length
    beside = np.abs(local.imag)
    square = beside * beside + _TINY
    logarithms = past_start * np.log(past_start**2 + square) - past_end * np.log(past_end**2 + square)
    subtended = np.arctan2(beside * length, past_start * past_end + square)
    return (logarithms / 2 + beside * subtended) / length - 1


@lru_cache(maxsize=4)
def _logarithms(widths: tuple[float, ...], gaps: tuple[float, ...], t: float, count: int) -> tuple[Array, ...]:
    """The panels, and the logarithms of each and of its two images. They serve for every dielectric."""
    a, points, b, owner = _panels(np.array(widths), np.array(gaps), t, count)
    direct = _mean_log(points, a, b)
    mirror = _mean_log(points, a.conj(), b.conj()) if t else direct
    return a, b, points, owner, direct, mirror, _mean_log(points, a.conj() - 2j, b.conj() - 2j)


def _mean_remainder(points: Array, a: Array, b: Array, t: float, below: HalfSpace, above: HalfSpace) -> Array:
    """Mean of the layered medium's remainder over each panel."""
    grid, table = _remainder(below, above, t)
    centre = (a + b) / 2
    half = np.maximum(np.abs((b - a).real), _NARROWEST_PANEL) / 2
    offset = points.real[:, None] - centre.real
    own = points.imag[:, None] / (t or 1)
    other = centre.imag / (t or 1)
    weights = [(1 - own) * (1 - other), own + other - 2 * own * other, own * other][: 3 if t else 1]
    ends = np.array([offset + half, offset - half])
    distance = np.abs(ends)
    integral = np.sign(ends) * sum(
        weight * np.interp(distance, grid, row) for weight, row in zip(weights, table, strict=False)
    )
    return (integral[0] - integral[1]) / (2 * half)


def capacitance(widths: Array, gaps: Array, t: float, below: HalfSpace, above: HalfSpace, count: int) -> Array:
    """Maxwell's capacitance matrix in F/m of strips `t` thick, each with `count` panels on a broad side.

    With P the potential at each panel's middle for a unit charge on each panel, and M which strip owns which panel,
    it is M^T P^-1 M: (strips, strips).
    """
    er = below[0][0]
    top = above[0][0]
    a, b, points, owner, direct, mirror, ground = _logarithms(tuple(widths), tuple(gaps), t, count)
    potential = (mirror - direct) / (2 * np.pi * top) + (ground - mirror) / (np.pi * (er + top))
    if np.isfinite(above[-1][1]) or any(layer[0] != er for layer in below + above):
        potential += _mean_remainder(points, a, b, t, below, above)
    member = (owner[:, None] == np.arange(len(widths))).astype(float)
    matrix = EPS0 * member.T @ np.linalg.solve(potential, member)
    return (matrix + matrix.T) / 2
