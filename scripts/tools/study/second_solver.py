"""Known disagreements of the shipped models, taken to the moment method.

    .venv/bin/python scripts/tools/study/second_solver.py [--band LOW HIGH] [--samples N] MODEL...

It takes copper with edges along x and y, and leaves out all loss. Copper is thin unless --thick is given.
"""

import argparse
from typing import Any

import for_moments
import numpy as np
import references
from moments import model
from moments.medium import Medium

import emharness
from emharness.core.constants import C0
from emharness.model import mounting
from emharness.model.layout import pieces
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.structures.base import Structure
from emharness.structures.registry import build_structure

_STATIC_DENSITY = 2  # times that of the full-wave solution, since a static one costs so little
_LENGTH = 30  # substrate heights, of the shortest strip from which a static value per metre is found


def _open_end(structure: Structure, density: float) -> float:
    """The static extension in metres. Two strips of one length have two more ends than one of twice that length."""
    medium = for_moments.Board.of(structure).medium
    length = _LENGTH * medium.height
    w = 1e3 * structure.dimensions["w"]
    single, double, fourfold = (references.static(medium, density, (0, 0, n * length, w))[0, 0] for n in (1, 2, 4))
    per_metre = (fourfold - double) / (2e-3 * length)
    shorter, longer = single - double / 2, double - fourfold / 2
    return float((2 * longer - shorter) / per_metre)


def _even_impedance(structure: Structure, density: float) -> float:
    """Twice the static impedance of two strips that are tied together, from two lengths of them."""
    h = 1e3 * structure.stackup.depth
    sides = [1e3 * np.array(piece.bounds[1::2]) for piece in pieces(structure.layout.copper)]

    def per_metre(er: float) -> float:
        short, long = (
            references.static(Medium(((er, h),)), density, *((0, low, length, high) for low, high in sides)).sum()
            for length in (_LENGTH * h, 2 * _LENGTH * h)
        )
        return float((long - short) / (1e-3 * _LENGTH * h))

    return 2 / (C0 * np.sqrt(per_metre(structure.stackup.er_max) * per_metre(1.0)))


def _response(structure: Structure, band: tuple[float, float], samples: int, density: float) -> Response:
    f, s, betas, z_lines = for_moments.scattering(structure, band, samples, density)
    dense = np.linspace(*band, 2001)
    entries = [[model.rational(f, entry)(dense) for entry in row] for row in np.moveaxis(s, 0, -1)]
    feeds = []
    for beta, z_line in zip(betas.T, z_lines.T, strict=True):
        gamma, z = (np.interp(dense, f[::-1], each[::-1])[:, None, None] for each in (1e3j * beta, z_line))
        feeds.append((gamma * z, gamma / z))
    z0 = np.array([port.z0 for port in structure.layout.ports])
    return mounting.connected(structure.layout, Response(dense * 1e9, np.moveaxis(entries, -1, 0), z0, tuple(feeds)))


def solved(structure: Structure, given: argparse.Namespace, density: float) -> dict[str, float]:
    """A structure's quantities in SI units, on one mesh of the moment method."""
    if structure.kind == "gap":
        return references.gap(structure, _STATIC_DENSITY * density)
    if structure.kind == "open-end":
        return {"delta_l": _open_end(structure, _STATIC_DENSITY * density)}
    if structure.kind == "coupled-lines":
        return {"z_even": _even_impedance(structure, _STATIC_DENSITY * density)}
    band = given.band or (structure.band.start / 1e9, structure.band.stop / 1e9)
    response = _response(structure, band, given.samples, density)
    return {name: found.value for name, found in structure.quantities(Observation(response)).items()}


def extrapolated(structure: Structure, given: argparse.Namespace) -> dict[str, tuple[float, float]]:
    """Each quantity in the limit of two meshes, and the step that led there."""
    coarse, fine = (solved(structure, given, density) for density in given.densities)
    remaining = 1 / ((given.densities[1] / given.densities[0]) ** 2 - 1)
    steps = {name: remaining * (fine[name] - coarse[name]) for name in fine if name in coarse}
    return {name: (fine[name] + step, abs(step)) for name, step in steps.items()}


def _structure(name: str, changes: dict[str, Any], is_thick: bool) -> Structure:
    """A model with the dimensions that it has on its own copper."""
    structure = build_structure(emharness.load(name, changes))
    ideal = changes | {"conductor": "ideal", "dimensions": {}}
    return structure if is_thick else build_structure(emharness.load(name, ideal).with_dimensions(structure.dimensions))


def main() -> None:
    """Print what the moment method gives for each check of some models that is known, or that rests on it."""
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--densities", type=float, nargs=2, default=(1.0, 1.5), help="of the cells of two meshes")
    parser.add_argument("--band", type=float, nargs=2, help="GHz, in place of the model's sweep")
    parser.add_argument("--samples", type=int, default=21, help="frequencies that are solved")
    parser.add_argument("--thick", action="store_true")
    given = parser.parse_args()
    for name in given.models:
        checks = [check for check in emharness.load(name).check if check.known or check.reference == "solver"]
        for changes in dict.fromkeys(check.changes for check in checks):
            found = extrapolated(_structure(name, dict(changes), given.thick), given)
            for check in (check for check in checks if check.changes == changes):
                value, doubt = found[check.quantity]
                ours = f", and the harness has {check.found}" if check.found else ""
                print(f"{name} {check.quantity}: {value:.5g} ± {doubt:.2g}; the check expects {check.expect}{ours}")


if __name__ == "__main__":
    main()
