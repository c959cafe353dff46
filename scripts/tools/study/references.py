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
    return model.capacitances(medium, pieces, Grading(3 * medium.height, medium.height, density))


def gap(structure: Structure, density: float) -> Values:
    """Two strips, less one unbroken strip of their joint length. What their length leaves out falls as its inverse."""
    medium = Board.of(structure).medium
    w, s = 1e3 * structure.dimensions["w"], 1e3 * structure.dimensions["s"]
    found = []
    for length in (30 * medium.height, 60 * medium.height):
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
    place = low + 0.4 * (high - low)
    strips = shapely.get_parts(first.intersection(shapely.LineString([(left, place), (right, place)])))
    right_edge = min(strip.bounds[2] for strip in strips) + board.thickness

    def poles(searched: tuple[float, float], count: int, density: float) -> Array:
        grading = board.grading(1.1 * band[1], density)
        solver = Model(board.medium, pieces, grading, band[1], for_moments.loads(structure.layout))
        return model.poles(partial(solver.admittance, solver.cut(1, place, high=right_edge)), searched, count)

    rough = poles(band, 9, _ROUGH).real
    count = 5 if len(rough) == 1 else 7
    return _of_poles(poles((0.96 * rough[0], 1.04 * rough[-1]), count, density), not board.medium.walls)


def _modes(structure: Structure, density: float) -> Values:
    assert isinstance(structure, CircuitModel)
    guess = structure.predicted(structure.dimensions)
    low, high = (guess.get(name, guess["f0"]).value / 1e9 for name in ("f_lower", "f_upper"))
    pieces = Board.of(structure).pieces(structure.layout)
    return _ringing(structure, pieces, (0.9 * low, 1.1 * high), density)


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
    return _ringing(structure, [piece], (0.8 * f, 1.15 * f), density)


def _ring(structure: Structure, density: float) -> Values:
    """Each of its polygons stands as the circle of the same area."""
    outer, inner = (np.sqrt((c.conj() * np.roll(c, -1)).imag.sum() / (2 * np.pi)) for c in _outlines(structure))
    f = structure.design.frequency.at / 1e9
    ring = Ring(Board.of(structure).medium, inner, outer, 1.1 * f, round(2 + 2 * density), 100 * density)
    return _of_poles(model.poles(ring.admittance, (0.9 * f, 1.1 * f), 9), True)


def _external_q(structure: Structure, density: float) -> Values:
    """From the pole and the zero of S11, which lie twice the external damping apart."""
    assert isinstance(structure, CircuitModel)
    guess = structure.predicted(structure.dimensions)["f0"].value / 1e9
    f, s, *_ = for_moments.scattering(structure, (0.88 * guess, 1.12 * guess), 7, density)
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
    f, through = _transmission(structure, _sweep(structure), 9, _ROUGH, load)
    near = f[np.argmin(through)]
    f, through = _transmission(structure, (0.94 * near, 1.06 * near), 5, density, load)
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

    low, high = edges(_sweep(structure), 9, _ROUGH)
    room = (high - low) / 4 + 0.015 * high
    low, high = 1e9 * edges((low - room, high + room), 5, density)
    return {"f_low_3db": low, "f_high_3db": high, "bandwidth_3db": high - low}


class _Method(NamedTuple):
    """What solves a geometry, and at which densities."""

    solve: Callable[[Structure, float], Values]
    densities: tuple[float, ...]


def _method(name: str, design: Design) -> _Method:
    words = name.split("-")
    is_dear = "thick" in words and "straight" not in words
    if "gap" in words:
        return _Method(gap, (1.5, 2, 3))
    if "tapped" in words:
        return _Method(_external_q, (1, 1.5))
    if "ring" in words:
        return _Method(_ring, (1, 2, 4))
    if "slanted" in words:
        return _Method(_turned_back, (1, 1.5, 2, 3))
    if design["kind"] != "layout":
        return _Method(_modes, (1, 1.5) if is_dear else (1, 1.5, 2))
    solve = _band_edges if "filter" in words else _zero_with_part if "part" in words else _zero
    return _Method(solve, (1, 1.5) if is_dear else (1, 1.5, 2))


def solve(name: str, design: Design) -> dict[str, tuple[float, float]]:
    """Each quantity in SI units, and how far it can be trusted.

    The moment method's value is extrapolated from its two finest meshes. Its doubt is the change from the
    extrapolation of the two before, or from the finest mesh where there are only two.
    """
    if "stripline" in name:
        return {quantity: (float(value), 0.0) for quantity, value in _stripline(design).items()}
    structure = build_structure(emharness.load(design))
    method = _method(name, design)
    meshes = [method.solve(structure, density) for density in method.densities]
    weights = np.array(method.densities) ** 2
    found = {}
    for quantity in meshes[0]:
        limits = np.diff(weights * [mesh[quantity] for mesh in meshes]) / np.diff(weights)
        before = limits[-2] if len(limits) > 1 else meshes[-1][quantity]
        found[quantity] = float(f"{limits[-1]:.6g}"), float(f"{abs(limits[-1] - before):.2g}")
    return found
