"""A conventional openEMS script, for the benchmark. It runs on the Python that has the bindings.

It follows the recipe of openEMS's notch tutorial: microstrip ports on feeds that run into PML, Mur on the other faces,
cells of a fixed share of the shortest wavelength, a quarter of that at edges with the one-third rule, four cells in
the substrate, and a run until the energy has fallen by 60 dB. Three allowances keep it fair on layouts
that the tutorial never met: a narrow gap gets cells that fit it, lines that crowd each other are merged, and the
simulated time is capped, because charge left by the pulse or a box resonance can keep the energy from ever falling.

usage: baseline.py CASE.json CELLS_PER_WAVELENGTH FOLDER THREADS; lengths in the case are in mm, and 0 threads is all.
It writes FOLDER/s21.txt.
"""

import json
import os
import sys

import numpy as np

np.float, np.int = float, int  # Debian's port classes still use these

from CSXCAD import ContinuousStructure  # noqa: E402
from CSXCAD.SmoothMeshLines import SmoothMeshLines  # noqa: E402
from openEMS import openEMS  # noqa: E402

UM = 1000  # drawn in micrometres, like the tutorial; in millimetres Debian's build smooths the mesh differently


def buried(rects: np.ndarray, rect: np.ndarray, axis: int, side: int) -> bool:
    """Whether the side of a rectangle lies wholly against other copper, and so is no edge."""
    beyond, other = rect[axis + 1 - side] - side * 1e-3, 1 - axis
    return any(
        r[axis] < beyond < r[axis + 2] and r[other] <= rect[other] and rect[other + 2] <= r[other + 2] for r in rects
    )


def edge_lines(rects: np.ndarray, axis: int, cell: float, skip: list[float]) -> list[float]:
    """A line a third of a cell inside each edge, and one two thirds outside."""
    edges = sorted({(r[axis + 1 - side], side) for r in rects for side in (1, -1) if not buried(rects, r, axis, side)})
    lines = []
    for at, side in edges:
        gaps = [abs(at - other) for other, facing in edges if facing == -side and (other - at) * side < 0]
        size = min([cell, *(0.6 * gap for gap in gaps)])
        if all(abs(at - end) > 1 for end in skip):
            lines += [(at + side * size / 3, size), (at - side * 2 * size / 3, size)]
    kept: list[float] = []
    for at, size in sorted(lines):
        if kept and at - kept[-1] < size / 2:
            kept[-1] = (kept[-1] + at) / 2
        else:
            kept.append(at)
    return kept


def main(case: dict, per_wavelength: float, folder: str, threads: int) -> None:
    """Simulate one two-port."""
    rects, h, f_max = np.array(case["rects"]) * UM, case["h"] * UM, case["stop"] * 1e9
    cell = 299792458 / f_max / np.sqrt(case["er"]) * 1e6 / per_wavelength
    feed, margin, air = (case[key] * UM for key in ("feed", "margin", "air"))
    (x0, y0), (x1, y1) = rects[:, :2].min(axis=0), rects[:, 2:].max(axis=0)
    solver, structure = openEMS(EndCriteria=1e-6, MaxTime=case["duration"]), ContinuousStructure()
    solver.SetGaussExcite(f_max / 2, f_max / 2)
    solver.SetBoundaryCond(["PML_8", "PML_8", *(["PEC"] * 4 if case["boxed"] else ["MUR", "MUR", "PEC", "MUR"])])
    solver.SetCSX(structure)
    grid = structure.GetGrid()
    grid.SetDeltaUnit(1e-6)
    ends = [(x0 - feed, x1 + feed), (y0 - margin, y1 + margin)]
    for axis in (0, 1):
        fixed = edge_lines(rects, axis, cell / 4, [] if axis else [x0, x1])
        grid.SetLines("xy"[axis], SmoothMeshLines(sorted([*fixed, *ends[axis]]), cell))
    grid.SetLines("z", SmoothMeshLines([*np.linspace(0, h, max(5, int(h / cell) + 2)), h + air], cell))
    structure.AddMaterial("substrate", epsilon=case["er"]).AddBox(
        [ends[0][0], ends[1][0], 0], [ends[0][1], ends[1][1], h]
    )
    metal = structure.AddMetal("copper")
    for r in rects:
        metal.AddBox([r[0], r[1], h], [r[2], r[3], h], priority=10)
    ports = []
    for number, (far, near) in enumerate(zip(ends[0], (x0, x1), strict=True)):
        strip = next(r for r in rects if r[2 * number] == near)
        drive = {"excite": -1, "FeedShift": 10 * cell} if number == 0 else {}
        shift = max(feed / 3, (feed + 10 * cell) / 2)
        ports.append(
            solver.AddMSLPort(
                number + 1,
                metal,
                [far, strip[1], h],
                [near, strip[3], 0],
                "x",
                "z",
                MeasPlaneShift=shift,
                priority=10,
                **drive,
            )
        )
    solver.Run(folder, verbose=0, numThreads=threads)
    f = np.linspace(case["start"] * 1e9, f_max, 4001)
    for port in ports:
        port.CalcPort(folder, f, ref_impedance=50)
    np.savetxt(os.path.join(folder, "s21.txt"), np.stack([f, np.abs(ports[1].uf_ref / ports[0].uf_inc)], axis=1))


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        main(json.load(file), float(sys.argv[2]), os.path.realpath(sys.argv[3]), int(sys.argv[4]))
