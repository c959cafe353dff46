"""Known disagreements of the shipped models, taken to a second solver.

    .venv/bin/python scripts/tools/study/second_solver.py [--emerge PYTHON] [--element MM] MODEL...

The moment method suits rectangles without vias, parts or lid, whose ports face along x. With --emerge, the layout goes
to finite elements instead; PYTHON is that of an environment which has EMerge. Both take the copper as thin and perfect.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import moment_method
import numpy as np
import references
import shapely

import emharness
from emharness.core import units
from emharness.core.constants import C0, Array
from emharness.model.layout import Part, Port, pieces
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.structures.base import Structure
from emharness.structures.registry import build_structure

_MOMENT_SAMPLES, _DENSITY = 29, 1.0
_ELEMENT_SAMPLES, _ROOM = 13, 6.0  # frequencies; and substrate heights from the copper to an absorber


def _open_end(structure: Structure) -> float:
    """The static extension in metres. Two strips of one length have two more ends than one of twice that length."""
    h, w = 1e3 * structure.stackup.depth, 1e3 * structure.dimensions["w"]
    single, double, fourfold = (
        moment_method.capacitances(structure.stackup.er_max, h, [[[0, 0, n * 30 * h, w]]], 3 * h, 2)[0, 0]
        for n in (1, 2, 4)
    )
    per_metre = (fourfold - double) / (60e-3 * h)
    shorter, longer = single - double / 2, double - fourfold / 2
    return float((2 * longer - shorter) / per_metre)


def _even_impedance(structure: Structure) -> float:
    """Twice the static impedance of two strips that are tied together, from two lengths of them."""
    h = 1e3 * structure.stackup.depth
    sides = [1e3 * np.array(piece.bounds[1::2]) for piece in pieces(structure.layout.copper)]

    def per_metre(er: float) -> float:
        short, long = (
            moment_method.capacitances(er, h, [[[0, low, length, high]] for low, high in sides], 3 * h, 2).sum()
            for length in (30 * h, 60 * h)
        )
        return float((long - short) / (30e-3 * h))

    return 2 / (C0 * np.sqrt(per_metre(structure.stackup.er_max) * per_metre(1.0)))


def _port(port: Port) -> dict[str, Any]:
    across = 1j * port.direction * port.width
    start = complex(*port.at) - across / 2
    return {"from": [start.real, start.imag], "across": [across.real, across.imag], "z0": port.z0}


def _capacitor(structure: Structure, part: Part) -> dict[str, Any]:
    """A part as a sheet across its gap."""
    x0, y0, x1, y1 = shapely.box(*part.box).difference(structure.layout.copper).bounds
    sides = [x1 - x0, 0, 0], [0, y1 - y0, 0]
    return {
        "corner": [x0, y0, structure.stackup.depth],
        "along": sides[part.axis],
        "across": sides[1 - part.axis],
        "c": part.value.c,
    }


def _by_elements(structure: Structure, band: tuple[float, float], python: str, element: float) -> tuple[Array, Array]:
    layout, h, walls = structure.layout, structure.stackup.depth, structure.design.enclosure
    sides = (wall or size + 2 * _ROOM * h for wall, size in zip((walls.length, walls.width), layout.size, strict=True))
    half = np.fromiter(sides, float) / 2
    board = {
        "er": structure.stackup.er_max,
        "h": h,
        "air": walls.lid or _ROOM * h,
        "is_boxed": bool(walls.lid),
        "bounds": [*(layout.centre - half), *(layout.centre + half)],
        "copper": [
            [list(ring.coords)[:-1] for ring in shapely.get_rings(p.simplify(1e-7))] for p in pieces(layout.copper)
        ],
        "vias": [[*via.at, via.d] for via in layout.vias],
        "ports": [_port(port) for port in layout.ports],
        "capacitors": [_capacitor(structure, part) for part in layout.parts],
        "sweep": [band[0] * 1e9, band[1] * 1e9, _ELEMENT_SAMPLES],
        "element": element * 1e-3,
    }
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "board.json").write_text(json.dumps(board))
        script = str(Path(__file__).resolve().with_name("any_layout.py"))
        subprocess.run([python, script, "board.json", "s.npy"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        return np.linspace(*band, _ELEMENT_SAMPLES), np.load(Path(folder) / "s.npy")


def solved(structure: Structure, given: argparse.Namespace) -> dict[str, float]:
    """A structure's quantities in SI units, by the second solver."""
    if structure.kind == "gap":
        return references.gap(structure, 2)
    if structure.kind == "open-end":
        return {"delta_l": _open_end(structure)}
    if structure.kind == "coupled-lines":
        return {"z_even": _even_impedance(structure)}
    band = tuple(given.band or np.array(structure.band[:2]) / 1e9)
    if given.emerge:
        f, s = _by_elements(structure, band, given.emerge, given.element)
    else:
        f, s = references.scattering(structure, band, _MOMENT_SAMPLES, _DENSITY)
    dense = np.linspace(*band, 2001)
    entries = [[moment_method.rational(f, entry)(dense) for entry in row] for row in np.moveaxis(s, 0, -1)]
    response = Response(dense * 1e9, np.moveaxis(entries, -1, 0), structure.layout.z0)
    return {name: found.value for name, found in structure.quantities(Observation(response)).items()}


def main() -> None:
    """Print each known check of some models, with what its source, the harness and the second solver give."""
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("models", nargs="+")
    parser.add_argument("--emerge", metavar="PYTHON")
    parser.add_argument("--element", type=float, default=0.2, help="mm, at the copper's edges")
    parser.add_argument("--band", type=float, nargs=2, help="GHz, in place of the model's sweep")
    parser.add_argument("--all", action="store_true", help="also print all that the second solver finds")
    given = parser.parse_args()
    for name in given.models:
        found: dict[Any, dict[str, float]] = {}
        for check in (check for check in emharness.load(name).check if check.known):
            if check.changes not in found:
                found[check.changes] = solved(build_structure(emharness.load(name, dict(check.changes))), given)
            if given.all:
                print({quantity: float(f"{value:.5g}") for quantity, value in found[check.changes].items()})
            second = units.show(found[check.changes].get(check.quantity), "")
            print(
                f"{name} {check.quantity}: source {check.expect}, harness {check.found}, second solver {second}",
                flush=True,
            )


if __name__ == "__main__":
    main()
