"""An 0402 capacitor in series, and one in shunt to a via, by finite elements with EMerge 2.8.9 by Robert Fennis.

    PYTHON chips.py FILE

PYTHON is that of an environment which has EMerge and scikit-rf. The part is a sheet across its gap. The lumped ports
are taken off by a TRL calibration, so S is on the line's own impedance, at planes HALF mm from the middle.
"""

import json
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

ER, H, W, GAP, FARADS = 3.66, 0.254, 0.55, 0.5, 0.5e-12
PAD, VIA, HALF = 0.7, 0.3, 1.0  # the length of the via's pad, the via's diameter, and half the length that is kept
GHZ = (4.0, 7.0, 10.0)
_FEED, _LINE, _AIR, _ELEMENT = 2.5, 4.0, 2.5, 0.04  # mm
_MM = 1e-3
_VIA_SIDES, _VIA_GROWTH = 16, 1.0119  # a polygon with the logarithmic capacity of the circle
_BETWEEN_PLANES = {"thru": 0.0, "line": _LINE, "reflect": _LINE, "series": 2 * HALF, "shunt": 2 * HALF}


def solved(case: str) -> Any:
    """S (frequencies, 2, 2) of a standard or of a part, between lumped ports."""
    import emerge
    from emerge import geo

    def plate(x0: float, y0: float, x1: float, y1: float) -> Any:
        return geo.XYPlate((x1 - x0) * _MM, (y1 - y0) * _MM, (x0 * _MM, y0 * _MM, H * _MM))

    end = _FEED + _BETWEEN_PLANES[case] / 2
    model = emerge.Simulation("reference", loglevel="ERROR")
    size = np.array([2 * (end + _AIR), 2 * (_AIR + 1)]) * _MM
    board = geo.Box(*size, H * _MM, (*(-size / 2), 0)).set_material(emerge.Material(er=ER))
    air = geo.Box(*size, _AIR * _MM, (*(-size / 2), H * _MM))
    cut = {"reflect": _LINE, "series": GAP}.get(case, 0.0) / 2
    metal = [plate(-end, -W / 2, -cut, W / 2), plate(cut, -W / 2, end, W / 2)]
    part = plate(-cut, -W / 2, cut, W / 2) if case == "series" else None
    if case == "shunt":
        part = plate(-W / 2, W / 2, W / 2, W / 2 + GAP)
        metal.append(plate(-W / 2, W / 2 + GAP, W / 2, W / 2 + GAP + PAD))
        foot = emerge.GCS.displace(0, (W / 2 + GAP + PAD / 2) * _MM, 0)
        metal.append(geo.Cylinder(VIA / 2 * _MM * _VIA_GROWTH, H * _MM, foot, Nsections=_VIA_SIDES))
    for piece in metal:
        piece.set_material(emerge.lib.PEC)
    faces = [geo.Plate((x * _MM, -W / 2 * _MM, 0), (0, W * _MM, 0), (0, 0, H * _MM)) for x in (-end, end)]
    model.commit_geometry()
    model.mw.set_frequency_range(GHZ[0] * 1e9, GHZ[-1] * 1e9, len(GHZ))
    model.mw.set_resolution(0.2)
    for piece in (*metal[:3], *([part] if part else [])):
        model.mesher.set_boundary_size(piece, _ELEMENT * _MM, growth_rate=5)
    model.generate_mesh()
    for number, face in enumerate(faces, 1):
        model.mw.bc.LumpedPort(face, number, W * _MM, H * _MM, emerge.ZAX)
    if part:
        model.mw.bc.LumpedElement(part, lambda f: 1 / (2j * np.pi * f * FARADS), W * _MM, GAP * _MM)
    model.mw.bc.AbsorbingBoundary(air.boundary(exclude=("bottom",)))
    model.mw.bc.AbsorbingBoundary(board.boundary(exclude=("top", "bottom")))
    grid = model.mw.run_sweep().scalar.grid
    return np.array([[grid.S(i, j) for j in (1, 2)] for i in (1, 2)]).transpose(2, 0, 1)


def main(file: Path) -> None:
    """Solve each case in a process of its own, because EMerge holds one model. Write S11 and S21 of the parts."""
    import skrf

    os.chdir(tempfile.mkdtemp())
    networks = {}
    for case in _BETWEEN_PLANES:
        with ProcessPoolExecutor(1) as process:
            networks[case] = skrf.Network(f=GHZ, f_unit="GHz", s=process.submit(solved, case).result(), z0=50)
    trl = skrf.calibration.TRL([networks[case] for case in ("thru", "reflect", "line")], ideals=[None, 1, None])
    found = {case: trl.apply_cal(networks[case]).s[:, :, 0] for case in ("series", "shunt")}
    texts = {case: [[f"{entry:.4f}" for entry in row] for row in rows] for case, rows in found.items()}
    file.write_text(json.dumps(texts) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
