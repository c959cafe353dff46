"""The S-parameters of one copper layer over a plane by finite elements, with EMerge 2.8.9 by Robert Fennis.

    PYTHON any_layout.py BOARD.json S.npy

PYTHON is that of an environment which has EMerge; the harness is not needed. `second_solver.py` writes the board, in
metres and hertz. The metal is thin and perfect, and the ports are lumped.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

_VIA_SIDES, _VIA_GROWTH = 12, 1.021  # a polygon with the logarithmic capacity of the circle
_ELEMENTS_PER_WAVELENGTH = 6


def scattering(board: dict[str, Any]) -> Any:
    """S (frequencies, ports, ports) at the board's evenly spaced frequencies."""
    import emerge
    from emerge import geo

    h, air = board["h"], board["air"]

    def polygon(outline: list[list[float]]) -> Any:
        return geo.XYPolygon(*np.array(outline).T).geo(emerge.GCS.displace(0, 0, h))

    model = emerge.Simulation("reference", loglevel="ERROR")
    x0, y0, x1, y1 = board["bounds"]
    laminate = geo.Box(x1 - x0, y1 - y0, h, (x0, y0, 0)).set_material(emerge.Material(er=board["er"]))
    above = geo.Box(x1 - x0, y1 - y0, air, (x0, y0, h))
    strips = []
    for outline, *holes in board["copper"]:
        strips.append(polygon(outline))
        for hole in holes:
            strips[-1] = geo.remove(strips[-1], polygon(hole))
    posts = [
        geo.Cylinder(d / 2 * _VIA_GROWTH, h, emerge.GCS.displace(x, y, 0), Nsections=_VIA_SIDES)
        for x, y, d in board["vias"]
    ]
    for piece in (*strips, *posts):
        piece.set_material(emerge.lib.PEC)
    faces = [geo.Plate((*port["from"], 0), (*port["across"], 0), (0, 0, h)) for port in board["ports"]]
    gaps = [geo.Plate(*(tuple(part[key]) for key in ("corner", "across", "along"))) for part in board["capacitors"]]
    model.commit_geometry()
    model.mw.set_frequency_range(*board["sweep"])
    model.mw.set_resolution(1 / _ELEMENTS_PER_WAVELENGTH)
    for piece in strips:
        model.mesher.set_boundary_size(piece, board["element"], growth_rate=5)
    model.generate_mesh()
    for number, (face, port) in enumerate(zip(faces, board["ports"], strict=True), 1):
        model.mw.bc.LumpedPort(face, number, float(np.hypot(*port["across"])), h, emerge.ZAX, Z0=port["z0"])
    for gap, part in zip(gaps, board["capacitors"], strict=True):
        sides = (float(np.linalg.norm(part[key])) for key in ("across", "along"))
        model.mw.bc.LumpedElement(gap, lambda f, farads=part["c"]: 1 / (2j * np.pi * f * farads), *sides)
    if not board["is_boxed"]:
        model.mw.bc.AbsorbingBoundary(above.boundary(exclude=("bottom",)))
        model.mw.bc.AbsorbingBoundary(laminate.boundary(exclude=("top", "bottom")))
    grid = model.mw.run_sweep().scalar.grid
    numbers = range(1, len(faces) + 1)
    return np.array([[grid.S(i, j) for j in numbers] for i in numbers]).transpose(2, 0, 1)


if __name__ == "__main__":
    np.save(sys.argv[2], scattering(json.loads(Path(sys.argv[1]).read_text())))
