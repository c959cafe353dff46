"""The right values for the study's geometries, from exact solutions and from the moment method.

The harness lends only its drawing of the copper, the band in which to search, and the closed-form impedance of a feed.
"""

from collections.abc import Callable
from itertools import pairwise

import moment_method
import numpy as np
import shapely
from geometries import Design
from greens import C0
from moment_method import Feed, Model
from scipy.special import ellipk

import emharness
from emharness.circuit import lines
from emharness.core.constants import ETA0, Array
from emharness.structures.base import Structure
from emharness.structures.protocols import CircuitModel
from emharness.structures.registry import build_structure

Values = dict[str, float]
_FEED = 3  # wavelengths in the dielectric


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


def _board(structure: Structure) -> tuple[float, float]:
    return structure.stackup.er_max, 1e3 * structure.stackup.depth


def _pieces(structure: Structure) -> list[list[list[float]]]:
    """The drawn copper as rectangles in mm, piece by piece. A piece is cut where another ends beside it."""
    copper, pieces = shapely.transform(structure.layout.copper, lambda points: 1e3 * points).simplify(1e-6), []
    xs = np.unique(np.round(shapely.get_coordinates(copper)[:, 0], 6))
    for piece in shapely.get_parts(copper):
        ys = np.unique(np.round(shapely.get_coordinates(piece)[:, 1], 6))
        boxes = [[x0, y0, x1, y1] for x0, x1 in pairwise(xs) for y0, y1 in pairwise(ys)]
        pieces.append([box for box in boxes if piece.contains(shapely.box(*box).centroid)])
    return pieces


def gap(structure: Structure, density: float) -> Values:
    """Two strips, less one unbroken strip of their joint length. What their length leaves out falls as its inverse."""
    (er, h), w, s = _board(structure), 1e3 * structure.dimensions["w"], 1e3 * structure.dimensions["s"]

    def solved(*spans: tuple[float, float]) -> Array:
        return moment_method.capacitances(er, h, [[[a, 0, b, w]] for a, b in spans], 3 * h, density)

    found = []
    for length in (30 * h, 60 * h):
        pair, joined = solved((-length, 0), (s, s + length)), solved((-length, length))
        found.append(np.array([-pair[0, 1], (pair.sum() - joined[0, 0]) / 2]))
    return dict(zip(("cg", "cp"), 2 * found[1] - found[0], strict=True))


def _modes(structure: Structure, density: float) -> Values:
    assert isinstance(structure, CircuitModel)
    (er, h), guess = _board(structure), structure.predicted(structure.dimensions)
    low, high = (guess.get(name, guess["f0"]).value / 1e9 for name in ("f_lower", "f_upper"))
    model = Model(er, h, _pieces(structure), C0 / high / np.sqrt(er) / 14, density)
    source = model.cut(1, 400 * structure.dimensions["l"], 0, 1e3 * structure.dimensions["w"])
    poles = 1e9 * model.poles((0.93 * low, 1.07 * high), source, 9 if "k" in guess else 7)
    if "k" not in guess:
        (pole,) = poles
        return {"f0": pole.real, "q_unloaded": pole.real / (2 * pole.imag)}
    lower, upper = poles.real
    return {"f_lower": lower, "f_upper": upper, "k": (upper**2 - lower**2) / (upper**2 + lower**2)}


def scattering(structure: Structure, band: tuple[float, float], count: int, density: float) -> tuple[Array, Array]:
    """Frequencies in the band, and S on 50 ohm at each."""
    (er, h), pieces, feeds = _board(structure), _pieces(structure), []
    wavelength = C0 / np.mean(band) / np.sqrt(er)
    for port in structure.layout.ports:
        (x, y), side = 1e3 * np.array(port.at), 1 + port.outward
        half = 500 * port.width + 1e-6
        for rect in (
            r for piece in pieces for r in piece if abs(r[side] - x) < 1e-5 and y - half < r[1] < r[3] < y + half
        ):
            rect[side] += port.outward * _FEED * wavelength
        feeds.append(Feed(x, x + port.outward * _FEED * wavelength, y - half, y + half))
    model, f = Model(er, h, pieces, wavelength / 12, density), moment_method.samples(band, count)
    s, one = np.array([model.scattering(at, feeds) for at in f]), np.eye(len(feeds))
    z_line = lines.line(structure.stackup, structure.layout.ports[0].width, 1e9 * f).impedance.real[:, None, None]
    step = (50 - z_line) / (50 + z_line)
    return f, (s - step * one) @ np.linalg.inv(one - step * s)


def _external_q(structure: Structure, density: float) -> Values:
    """From the pole and the zero of S11, which lie twice the external damping apart."""
    assert isinstance(structure, CircuitModel)
    guess = structure.predicted(structure.dimensions)["f0"].value / 1e9
    f, s = scattering(structure, (0.88 * guess, 1.12 * guess), 7, density)
    fit = moment_method.rational(f, s[:, 0, 0])
    pole = min(fit.poles(), key=lambda root: abs(root - guess) if root.imag > 0 else np.inf)
    zero = min(fit.roots(), key=lambda root: abs(root - pole.conjugate()))
    return {"qe": abs(pole) / (pole - zero).imag}


def _two_port(structure: Structure, density: float) -> Values:
    """The transmission zero of a stub, or the 3 dB edges of a filter."""
    (_, h), pieces = _board(structure), _pieces(structure)
    start, stop, _ = np.array(structure.band) / 1e9
    is_stub = len(pieces) == 1
    if is_stub:
        x0, y0, x1, y1 = max(pieces[0], key=lambda rect: rect[3])
        guess = C0 / (4 * (y1 - y0 + 0.4 * h))
        guess /= np.sqrt(lines.static(structure.stackup, 1e-3 * (x1 - x0))[1])
        start, stop = 0.88 * guess, 1.12 * guess
    f, s = scattering(structure, (start, stop), 5 if is_stub else 9, density)
    dense = np.linspace(start, stop, 40001)
    through = np.abs(moment_method.rational(f, s[:, 1, 0])(dense))
    if is_stub:
        return {"transmission_zero_1": 1e9 * dense[np.argmin(through)]}
    low, high = 1e9 * dense[through > through.max() / np.sqrt(2)][[0, -1]]
    return {"f_low_3db": low, "f_high_3db": high, "bandwidth_3db": high - low}


_METHODS: dict[str, tuple[Callable[[Structure, float], Values], tuple[float, ...]]] = {
    "gap": (gap, (1.5, 2, 3)),
    "resonator": (_modes, (1, 1.5, 2, 3)),
    "resonator-pair": (_modes, (1, 1.5, 2)),
    "fed-resonator": (_external_q, (1, 1.5)),
    "layout": (_two_port, (1, 1.5, 2)),
}


def solve(design: Design) -> dict[str, tuple[float, float]]:
    """Each quantity in SI units, and how far it can be trusted.

    The moment method's value is extrapolated from its two finest meshes. Its doubt is the change from the
    extrapolation of the two before, or from the finest mesh where there are only two.
    """
    if "enclosure" in design:
        return {name: (float(value), 0.0) for name, value in _stripline(design).items()}
    structure, (method, densities) = build_structure(emharness.load(design)), _METHODS[design["kind"]]
    meshes, found = [method(structure, density) for density in densities], {}
    for name in meshes[0]:
        weights = np.array(densities) ** 2
        limits = np.diff(weights * [mesh[name] for mesh in meshes]) / np.diff(weights)
        before = limits[-2] if len(limits) > 1 else meshes[-1][name]
        found[name] = float(f"{limits[-1]:.6g}"), float(f"{abs(limits[-1] - before):.2g}")
    return found
