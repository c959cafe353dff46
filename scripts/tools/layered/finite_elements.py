"""The transmission zeros of the seeded boards by finite elements, with EMerge 2.8.9 by Robert Fennis.

    PYTHON finite_elements.py FILE [NAME ...]

PYTHON is that of an environment which has EMerge; the harness is not needed. Each board's zero on three meshes is
added to the JSON file. Lumped ports serve, since a zero does not depend on their match. But a slot under the line
radiates into ports that stand near it, which moves its zero by up to 2 %, so there the line is made longer.
"""

import json
import os
import sys
import tempfile
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from boards import HALF_LINE, Design, Outline, seeded
from scipy.interpolate import AAA

EDGE_ELEMENTS = (0.4, 0.2, 0.1)  # mm, at the copper's edges
_MM = 1e-3
_AIR = 7.0  # mm from the copper to the absorbers
_VIA_SIDES, _VIA_GROWTH = 16, 1.0119  # a polygon with the logarithmic capacity of the circle
_HALF_LINE_OVER_SLOT = 16.0  # mm
_WINDOW = 0.03  # to each side of the last mesh's zero, in which the next one's is sought


def _heights(design: Design) -> dict[str, float]:
    """The height in metres of each copper layer over the lowest."""
    upwards = design["stack"][::-1]
    heights = accumulate(entry.get("h", 0.0) * _MM for entry in upwards)
    return {entry["copper"]: z for entry, z in zip(upwards, heights, strict=True) if "copper" in entry}


def transmission(design: Design, element: float, band: tuple[float, float], count: int) -> Any:
    """S21 at `count` frequencies across a band in GHz."""
    import emerge
    from emerge import geo

    def polygon(outline: Outline, z: float) -> Any:
        return geo.XYPolygon(*(np.array(outline) * _MM).T).geo(emerge.GCS.displace(0, 0, z))

    layout = design["layout"]
    z = _heights(design)
    top = z["F.Cu"]
    line, *stubs = layout["polygons"]
    has_open_slot = any(entry["layer"] == "B.Cu" and entry.get("plane") for entry in layout["copper"])
    half_line = _HALF_LINE_OVER_SLOT if has_open_slot else HALF_LINE
    on_top = [[[np.copysign(half_line, x), y] for x, y in line], *stubs]
    outlines = on_top + [o for entry in layout["copper"] for o in entry.get("polygons", entry.get("holes"))]
    corners = np.concatenate(outlines)
    x0, y0 = (corners.min(axis=0) - _AIR) * _MM
    length, width = (np.ptp(corners, axis=0) + 2 * _AIR) * _MM
    model = emerge.Simulation("reference", loglevel="ERROR")
    board = geo.Box(length, width, top, (x0, y0, 0)).set_material(emerge.Material(er=design["stack"][1]["er"]))
    spaces = {"bottom": geo.Box(length, width, _AIR * _MM, (x0, y0, top))}
    if any(entry["layer"] == "B.Cu" for entry in layout["copper"]):  # or else the back is a whole plane
        spaces["top"] = geo.Box(length, width, _AIR * _MM, (x0, y0, -_AIR * _MM))

    strips = [polygon(outline, top) for outline in on_top]
    metal = [geo.unite(*strips) if len(strips) > 1 else strips[0]]
    refined = list(metal)
    for entry in layout["copper"]:
        height = z[entry["layer"]]
        if entry.get("plane"):
            (hole,) = entry["holes"]
            metal.append(geo.remove(geo.XYPlate(length, width, (x0, y0, height)), polygon(hole, height)))
            refined.append(polygon(hole, height))
        else:
            metal += [polygon(outline, height) for outline in entry["polygons"]]
            refined.append(metal[-1])
    for via in layout.get("vias", ()):
        foot = z[via.get("to", "B.Cu")]
        place = emerge.GCS.displace(via["x"] * _MM, via["y"] * _MM, foot)
        radius = via["d"] / 2 * _MM * _VIA_GROWTH
        metal.append(geo.Cylinder(radius, z[via.get("from", "F.Cu")] - foot, place, Nsections=_VIA_SIDES))
    for piece in metal:
        piece.set_material(emerge.lib.PEC)

    w = 2 * line[2][1] * _MM
    h = design["stack"][1]["h"] * _MM
    faces = [geo.Plate((x * _MM, -w / 2, top - h), (0, w, 0), (0, 0, h)) for x in (-half_line, half_line)]
    model.commit_geometry()
    model.mw.set_frequency_range(band[0] * 1e9, band[1] * 1e9, count)
    model.mw.set_resolution(0.16)
    for piece in refined:
        model.mesher.set_boundary_size(piece, element * _MM, growth_rate=4)
    model.generate_mesh()
    for number, face in enumerate(faces, 1):
        model.mw.bc.LumpedPort(face, number, w, h, emerge.ZAX)
    for towards_board, space in spaces.items():
        model.mw.bc.AbsorbingBoundary(space.boundary(exclude=(towards_board,)))
    model.mw.bc.AbsorbingBoundary(board.boundary(exclude=("top", "bottom")))
    return model.mw.run_sweep().scalar.grid.S(2, 1)


def zero(design: Design, element: float, band: tuple[float, float], count: int) -> float:
    """The frequency in GHz of the least transmission, by a rational function through the samples."""
    s21 = AAA(np.linspace(*band, count), transmission(design, element, band, count), max_terms=(count + 1) // 2)
    dense = np.linspace(0.9 * band[0], 1.1 * band[1], 20001)
    return float(dense[np.abs(s21(dense)).argmin()])


def main(file: Path, names: list[str]) -> None:
    """Solve the boards, each mesh in a process of its own, because EMerge holds one model."""
    from concurrent.futures import ProcessPoolExecutor

    os.chdir(tempfile.mkdtemp())
    for name, design in seeded().items():
        if names and name not in names:
            continue
        band = design["frequency"]["start"], design["frequency"]["stop"]
        zeros: list[float] = []
        for element in EDGE_ELEMENTS:
            with ProcessPoolExecutor(1) as process:
                zeros.append(process.submit(zero, design, element, band, 3 if zeros else 7).result())
            band = zeros[-1] * (1 - _WINDOW), zeros[-1] * (1 + _WINDOW)
            print(name, element, zeros[-1], flush=True)
        known = json.loads(file.read_text()) if file.exists() else {}
        file.write_text(json.dumps(known | {name: [round(f, 4) for f in zeros]}, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), sys.argv[2:])
