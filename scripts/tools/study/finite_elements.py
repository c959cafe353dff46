"""Static cross-sections by quadratic finite elements (scikit-fem), which share nothing with the harness's solvers.

A design is the tables of a file whose lengths are all bare numbers, in mm.
"""

from itertools import pairwise

import numpy as np
import skfem
from scipy.sparse.linalg import spsolve
from skfem.helpers import dot, grad

ETA0, MU0 = 376.730313668, 4e-7 * np.pi


def _lines(stops: list[float], finest: float, growth: float) -> np.ndarray:
    """Lines on every stop, with cells that grow from each towards the middle of its interval."""
    parts = []
    for low, high in pairwise(np.unique(np.round(stops, 9))):
        half = (high - low) / 2
        count = int(np.ceil(np.log1p(half / finest) / np.log(growth)))
        steps = finest * np.expm1(np.linspace(0, np.log1p(half / finest), count + 1))
        parts += [low + steps, high - steps]
    return np.unique(np.round(np.concatenate(parts), 10))


def _capacitances(design: dict, strips: list[tuple[float, float]], odd: bool, growth: float) -> tuple[float, float]:
    """Over eps0, with and without dielectrics, for the half x > 0. The first strip is at 1 V, and any other at 0."""
    board, t, mask = design["substrate"], design["conductor"]["thickness"], design.get("mask")
    below, above, lid = [board, *board.get("under", [])], board.get("over", []), design.get("enclosure", {}).get("lid")
    floors, roofs = -np.cumsum([layer["h"] for layer in below]), np.cumsum([layer["h"] for layer in above])
    coat, far = mask["thickness"] if mask else 0.0, 300 * -floors[-1]
    edges = [x for strip in strips for x in strip if 0 < x < np.inf]
    finest = min(t or 1.0, coat or 1.0, -floors[0]) / (100 if t else 2000)
    x = _lines([0, far, *(max(edge + step, 0) for edge in edges for step in (-coat, 0, coat))], finest, growth)
    z = _lines([*floors, 0, coat, t, t + coat, *roofs, lid or far], finest, growth)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(x, z), skfem.ElementQuad2())
    xs, zs = basis.global_coordinates()
    eps = np.ones(xs.shape)
    for layer, roof in zip(above[::-1], roofs[::-1], strict=True):
        eps[zs < roof] = layer["er"]
    if mask:
        on_copper = np.any([(xs > low - coat) & (xs < high + coat) for low, high in strips], axis=0)
        eps[zs < coat + t * on_copper] = mask["er"]
    for layer, floor in zip(below[::-1], floors[::-1], strict=True):
        eps[(zs < 0) & (zs > floor)] = layer["er"]
    (px, pz), near = basis.doflocs, 1e-9
    metal = [(px > low - near) & (px < high + near) & (pz > -near) & (pz < t + near) for low, high in strips]
    held = np.any([*metal, pz < z[0] + near, pz > z[-1] - near, odd & (px < near)], axis=0)
    found = []
    for permittivity in (eps, np.ones(xs.shape)):
        stiffness = skfem.BilinearForm(lambda u, v, w: w.eps * dot(grad(u), grad(v))).assemble(basis, eps=permittivity)
        potential = skfem.solve(*skfem.condense(stiffness, x=metal[0] * 1.0, D=np.flatnonzero(held)))
        found.append(float(potential @ stiffness @ potential))
    return found[0], found[1]


def solve(design: dict, growth: float = 2.4) -> dict[str, float]:
    """The quantities of a `line`, a `coplanar-line` or `coupled-lines`, at zero frequency."""
    etch = design["conductor"].get("etch", 0.0)
    w, s = design["dimensions"]["w"] - 2 * etch, design["dimensions"].get("s", 0.0) + 2 * etch
    if design["kind"] == "coupled-lines":
        found = {}
        for mode in ("even", "odd"):
            full, air = _capacitances(design, [(s / 2, s / 2 + w)], mode == "odd", growth)
            found |= {f"z_{mode}": ETA0 / np.sqrt(full * air), f"eps_{mode}": full / air}
        return found
    full, air = _capacitances(
        design, [(-np.inf, w / 2)] + [(w / 2 + s, np.inf)] * ("s" in design["dimensions"]), False, growth
    )
    return {"z0": ETA0 / 2 / np.sqrt(full * air), "eps_eff": full / air}


def resistance(w: float, h: float, t: float, conductivity: float, f: float, growth: float = 2.0) -> float:
    """Ohms per metre of a microstrip and its ground plane, both t thick, from their eddy currents at f in Hz.

    The field is solved inside the metal, so no surface impedance is assumed. With u = j omega A, and E the voltage per
    metre of each conductor, the current density is sigma (E - u), and  -div grad u = j omega mu0 sigma (E - u).
    """
    skin_depth = 1e3 / np.sqrt(np.pi * f * MU0 * conductivity)
    far = 100 * (w + h)
    x = _lines([0, w / 2, far], skin_depth / 4, growth)
    z = _lines([-far, -h - t, -h, 0, t, far], skin_depth / 4, growth)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(x, z), skfem.ElementQuad2())
    xs, zs = basis.global_coordinates()
    metals = 1.0 * ((xs < w / 2) & (zs > 0) & (zs < t)), 1.0 * ((zs < -h) & (zs > -h - t))
    diffusion = 2j / skin_depth**2
    stiffness = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v))).assemble(basis)
    mass = skfem.BilinearForm(lambda u, v, w: w.metal * u * v).assemble(basis, metal=sum(metals))
    areas = np.array([skfem.LinearForm(lambda v, w: w.metal * v).assemble(basis, metal=each) for each in metals])
    # The ground's voltage is zero. The outer faces are magnetic walls, so it carries all of the return current.
    u = spsolve((stiffness + diffusion * mass).tocsc(), diffusion * areas[0])
    current = 2 * conductivity * 1e-6 * (areas[0].sum() - areas[0] @ u)
    return float((1 / current).real)
