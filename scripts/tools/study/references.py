"""The right values for the study's geometries, from exact solutions and from the moment method."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import for_moments
import numpy as np
import shapely
from for_moments import Board
from geometries import Design
from moments import model
from moments.cells import Grading, Piece
from moments.medium import ETA0, Array, Medium
from moments.model import Load, Model
from moments.ring import Ring
from scipy.special import ellipk

import emharness
from emharness.structures.base import Structure
from emharness.structures.protocols import CircuitModel
from emharness.structures.registry import build_structure

Values = dict[str, float]
_ROUGH = 0.5  # the density at which a feature is first sought
_HIGHEST_Q = 1e5  # the harness gives none from twice this
_DENSE = 40001  # frequencies on which a rational function is searched
# How many frequencies are solved: to find a feature, to place one pole or zero, and to place two.
_TO_FIND, _FOR_ONE, _FOR_TWO = 9, 5, 7
# Bands as multiples of a frequency: round the circuit's resonance, round the one for which a polygon was drawn, and
# round a pole or a zero that the coarsest mesh has found.
_ROUND_CIRCUIT, _ROUND_TAPPED, _ROUND_DRAWN = (0.9, 1.1), (0.88, 1.12), (0.8, 1.15)
_ROUND_POLE, _ROUND_ZERO = (0.96, 1.04), (0.94, 1.06)
_PAST_BANDWIDTH, _PAST_EDGE = 1 / 4, 0.015  # shares of a pass band's width and of its top, that are added on each side
_HIGHEST_MESHED = 1.1  # times the top of a band, for which the cells are sized
_SOURCE_PLACE = 0.4  # along a strip: off its middle, so that even and odd modes are both struck
_STATIC_CELL, _STRIP_LENGTHS = 3, (30, 60)  # substrate heights
# At the density 1: the further terms across a ring, and the reach of its spectrum.
_RING_ACROSS, _RING_SPECTRUM = 2, 100


def _band(multiples: tuple[float, float], lowest: float, highest: float | None = None) -> tuple[float, float]:
    return multiples[0] * lowest, multiples[1] * (highest or lowest)


def _stripline(design: Design) -> Values:
    """Cohn's conformal maps (1954 and 1955)."""
    er, b, sizes = design["substrate"]["er"], 2 * design["substrate"]["h"], design["dimensions"]

    def impedance(modulus: float) -> float:
        return ETA0 / 4 / np.sqrt(er) * ellipk(1 - modulus**2) / ellipk(modulus**2)

    own = np.tanh(np.pi * sizes["w"] / (2 * b))
    if "s" not in sizes:
        return {"z0": impedance(own)}
    other = np.tanh(np.pi * (sizes["w"] + sizes["s"]) / (2 * b))
    return {"z_even": impedance(own * other), "z_odd": impedance(own / other)}


def static(medium: Medium, density: float, *rects: tuple[float, float, float, float]) -> Array:
    """The capacitance matrix of some thin rectangles on a board of one layer."""
    pieces = [Piece({0: shapely.box(*rect)}) for rect in rects]
    return model.capacitances(medium, pieces, Grading(_STATIC_CELL * medium.height, medium.height, density))


def gap(structure: Structure, density: float) -> Values:
    """Two strips, less one unbroken strip of their joint length. What their length leaves out falls as its inverse."""
    medium = Board.of(structure).medium
    w, s = 1e3 * structure.dimensions["w"], 1e3 * structure.dimensions["s"]
    found = []
    for length in np.multiply(_STRIP_LENGTHS, medium.height):
        pair = static(medium, density, (-length, 0, 0, w), (s, 0, s + length, w))
        joined = static(medium, density, (-length, 0, length, w))
        found.append(np.array([-pair[0, 1], (pair.sum() - joined[0, 0]) / 2]))
    return dict(zip(("cg", "cp"), 2 * found[1] - found[0], strict=True))


def _of_poles(poles: Array, is_open: bool) -> Values:
    if len(poles) == 2:
        lower, upper = 1e9 * poles.real
        return {"f_lower": lower, "f_upper": upper, "k": (upper**2 - lower**2) / (upper**2 + lower**2)}
    (pole,) = poles
    radiates = is_open and pole.real < 2 * pole.imag * _HIGHEST_Q
    return {"f0": 1e9 * pole.real} | ({"q_unloaded": pole.real / (2 * pole.imag)} if radiates else {})


def _ringing(structure: Structure, pieces: list[Piece], band: tuple[float, float], density: float) -> Values:
    """The modes that a source across the leftmost strip strikes. That strip runs along y."""
    board = Board.of(structure)
    first = min((piece.plates[min(piece.plates)] for piece in pieces), key=lambda plate: plate.bounds[0])
    left, low, right, high = first.bounds
    place = low + _SOURCE_PLACE * (high - low)
    strips = shapely.get_parts(first.intersection(shapely.LineString([(left, place), (right, place)])))
    right_edge = min(strip.bounds[2] for strip in strips) + board.thickness

    def poles(searched: tuple[float, float], count: int, density: float, are_one: bool = False) -> Array:
        grading = board.grading(_HIGHEST_MESHED * band[1], density)
        solver = Model(board.medium, pieces, grading, band[1], for_moments.loads(structure.layout))
        return model.poles(partial(solver.admittance, solver.cut(1, place, high=right_edge)), searched, count, are_one)

    rough = poles(band, _TO_FIND, _ROUGH).real
    count = _FOR_ONE if len(rough) == 1 else _FOR_TWO
    found = poles(_band(_ROUND_POLE, rough[0], rough[-1]), count, density, are_one=len(rough) == 1)
    return _of_poles(found, not board.medium.walls)


def _modes(structure: Structure, density: float) -> Values:
    assert isinstance(structure, CircuitModel)
    guess = structure.predicted(structure.dimensions)
    low, high = (guess.get(name, guess["f0"]).value / 1e9 for name in ("f_lower", "f_upper"))
    pieces = Board.of(structure).pieces(structure.layout)
    return _ringing(structure, pieces, _band(_ROUND_CIRCUIT, low, high), density)


def _outlines(structure: Structure) -> list[Array]:
    """The corners of a resonator that is drawn as a polygon, and those of its holes, as x + jy in mm."""
    drawn = structure.design.layout
    assert drawn is not None
    return [1e3 * np.array(outline) @ [1, 1j] for outline in (*drawn.polygons, *drawn.holes)]


def _turned_back(structure: Structure, density: float) -> Values:
    """A slanted resonator rings as it does when it is turned onto the axes."""
    (corners,) = _outlines(structure)
    turned = corners * np.exp(-1j * np.angle(corners[1] - corners[0]))
    piece = Piece({0: shapely.Polygon(np.round(np.column_stack([turned.real, turned.imag]), 4))})
    f = structure.design.frequency.at / 1e9
    return _ringing(structure, [piece], _band(_ROUND_DRAWN, f), density)


def _ring(structure: Structure, density: float) -> Values:
    """Each of its polygons stands as the circle of the same area."""
    outer, inner = (np.sqrt((c.conj() * np.roll(c, -1)).imag.sum() / (2 * np.pi)) for c in _outlines(structure))
    f = structure.design.frequency.at / 1e9
    band = _band(_ROUND_CIRCUIT, f)
    terms = round(_RING_ACROSS * (1 + density))
    ring = Ring(Board.of(structure).medium, inner, outer, band[1], terms, _RING_SPECTRUM * density)
    return _of_poles(model.poles(ring.admittance, band, _TO_FIND), True)


def _external_q(structure: Structure, density: float) -> Values:
    """From the pole and the zero of S11, which lie twice the external damping apart."""
    assert isinstance(structure, CircuitModel)
    guess = structure.predicted(structure.dimensions)["f0"].value / 1e9
    f, s, *_ = for_moments.scattering(structure, _band(_ROUND_TAPPED, guess), _FOR_TWO, density)
    fit = model.rational(f, s[:, 0, 0])
    is_in_band = np.abs(fit.poles() - guess) < np.ptp(f) / 2
    pole = fit.poles()[np.argmax(np.abs(fit.residues()) * is_in_band)]
    zero = min(fit.roots(), key=lambda root: abs(root - pole.conjugate()))
    return {"qe": abs(pole) / (pole - zero).imag}


def _transmission(
    structure: Structure, band: tuple[float, float], count: int, density: float, load: Load | None = None
) -> tuple[Array, Array]:
    f, s, *_ = for_moments.scattering(structure, band, count, density, load)
    dense = np.linspace(*band, _DENSE)
    return dense, np.abs(model.rational(f, s[:, 1, 0])(dense))


def _sweep(structure: Structure) -> tuple[float, float]:
    return structure.band.start / 1e9, structure.band.stop / 1e9


def _zero(structure: Structure, density: float, load: Load | None = None) -> Values:
    """The transmission zero of a stub. The coarsest mesh finds where it is."""
    f, through = _transmission(structure, _sweep(structure), _TO_FIND, _ROUGH, load)
    near = f[np.argmin(through)]
    f, through = _transmission(structure, _band(_ROUND_ZERO, near), _FOR_ONE, density, load)
    return {"transmission_zero_1": 1e9 * f[np.argmin(through)]}


def _zero_with_part(structure: Structure, density: float) -> Values:
    """A part on pins joins the two halves of its stub as if there were no gap.

    So the halves are pushed together, and the capacitance across the cut between them is taken off the part.
    """
    design = structure.design
    assert design.layout is not None
    line, inner, outer, rest = design.layout.rects
    whole = (*inner[:3], inner[3] + outer[3] - outer[1])
    closed = design.model_copy(
        update={"layout": design.layout.model_copy(update={"rects": (line, whole, rest), "lumped": ()})}
    )
    board = Board.of(structure)
    left, _, right, cut = np.round(1e3 * np.array(inner), 5)
    halves = [(left, 1e3 * line[3], right, cut), (left, cut, right, 1e3 * whole[3])]
    grading = board.grading(float(np.mean(_sweep(structure))), density)
    across_cut = -model.capacitances(board.medium, [Piece({0: shapely.box(*half)}) for half in halves], grading)[0, 1]
    (part,) = for_moments.loads(structure.layout)
    load = Load((left, cut, right, cut), 1, lambda f: 1 / (1 / part.impedance(f) - 2e9j * np.pi * f * across_cut))
    return _zero(build_structure(closed), density, load)


def _band_edges(structure: Structure, density: float) -> Values:
    """The 3 dB edges of a filter with one resonator."""

    def edges(band: tuple[float, float], count: int, density: float) -> Array:
        f, through = _transmission(structure, band, count, density)
        return f[through > through.max() / np.sqrt(2)][[0, -1]]

    low, high = window = edges(_sweep(structure), _TO_FIND, _ROUGH)
    while low <= window[0] or high >= window[1]:  # an edge at the window's end may lie beyond it
        room = _PAST_BANDWIDTH * (high - low) + _PAST_EDGE * high
        window = np.array([low - room, high + room])
        low, high = edges((window[0], window[1]), _FOR_ONE, density)
    return {"f_low_3db": 1e9 * low, "f_high_3db": 1e9 * high, "bandwidth_3db": 1e9 * (high - low)}


class _Method(NamedTuple):
    """What solves a geometry, and at which densities."""

    solve: Callable[[Structure, float], Values]
    densities: tuple[float, ...]


_USUAL, _DEAR = (1, 1.5, 2), (1, 1.5)  # densities
_GROUPS_BY_METHOD = {
    _Method(gap, (1.5, 2, 3)): ("gap", "weak-gap"),
    _Method(_external_q, _DEAR): ("tapped",),
    _Method(_ring, (1, 2, 4)): ("curved-ring",),
    _Method(_turned_back, (*_USUAL, 3)): ("slanted-straight", "slanted-hairpin"),
    _Method(_modes, _USUAL): (
        *("straight", "hairpin", "straight-pair", "hairpin-pair", "via-resonator", "via-pair"),
        *("thick-straight", "part-resonator", "box-straight", "box-hairpin", "box-pair"),
    ),
    _Method(_modes, _DEAR): ("thick-hairpin", "thick-pair"),
    _Method(_band_edges, _USUAL): ("filter", "layers-filter"),
    _Method(_band_edges, _DEAR): ("thick-filter",),
    _Method(_zero, _USUAL): ("stub", "via-stub", "layers-stub"),
    _Method(_zero_with_part, _USUAL): ("part-inductor-stub", "part-capacitor-stub"),
}
_METHODS = {group: method for method, groups in _GROUPS_BY_METHOD.items() for group in groups}


def solve(name: str, design: Design) -> dict[str, tuple[float, float]]:
    """Each quantity in SI units, and how far it can be trusted.

    The moment method's value is extrapolated from its two finest meshes. Its doubt is the change from the
    extrapolation of the two before, or from the finest mesh where there are only two.
    """
    group, _, _ = name.rpartition("-")
    if group in ("stripline", "coupled-stripline"):
        return {quantity: (float(value), 0.0) for quantity, value in _stripline(design).items()}
    structure = build_structure(emharness.load(design))
    method = _METHODS[group]
    meshes = [method.solve(structure, density) for density in method.densities]
    weights = np.array(method.densities) ** 2
    found = {}
    for quantity in meshes[0]:
        limits = np.diff(weights * [mesh[quantity] for mesh in meshes]) / np.diff(weights)
        before = limits[-2] if len(limits) > 1 else meshes[-1][quantity]
        found[quantity] = float(f"{limits[-1]:.6g}"), float(f"{abs(limits[-1] - before):.2g}")
    return found
