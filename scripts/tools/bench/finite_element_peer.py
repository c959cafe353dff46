"""A script for EMerge, a finite-element solver, as a second peer. It runs on a Python that has `emerge` installed.

Elements are a quarter wavelength long, and shrink to a given share of the wavelength at the copper's edges. The
response is solved at a few frequencies, and EMerge's vector fit fills in the rest. In a box the feeds run to wave ports
in the walls; in the open they end in lumped ports, inside absorbing faces.

usage: finite_element_peer.py CASE.json EDGE_ELEMENTS_PER_WAVELENGTH FOLDER; lengths in the case are in mm.
It writes FOLDER/s21.txt.
"""

import json
import os
import sys

import emerge as em
import numpy as np
from emerge import geo

MM = 1e-3


def main(case: dict, per_wavelength: float, folder: str) -> None:
    """Simulate one two-port."""
    os.chdir(folder)
    rects, h, start, stop = np.array(case["rects"]) * MM, case["h"] * MM, case["start"] * 1e9, case["stop"] * 1e9
    margin, air, is_boxed = case["margin"] * MM, case["air"] * MM, case["boxed"]
    low, high = rects[:, :2].min(axis=0), rects[:, 2:].max(axis=0)
    feeds = [rects[rects[:, 0].argmin()], rects[rects[:, 2].argmax()]]
    feed = margin if is_boxed else 5 * h
    feeds[0][0], feeds[1][2] = low[0] - feed, high[0] + feed
    beyond = np.array([feed if is_boxed else feed + margin, margin])
    corner, size = low - beyond, high - low + 2 * beyond

    model = em.Simulation("peer", loglevel="ERROR")
    geo.Box(*size, h, (*corner, 0)).set_material(em.Material(er=case["er"]))
    above = geo.Box(*size, air, (*corner, h))
    copper = geo.unite(*(geo.XYPlate(x1 - x0, y1 - y0, (x0, y0, h)) for x0, y0, x1, y1 in rects))
    copper.set_material(em.lib.PEC)
    faces = []
    for x, strip in zip((feeds[0][0], feeds[1][2]), feeds, strict=True):
        y, width, height = (corner[1], size[1], h + air) if is_boxed else (strip[1], strip[3] - strip[1], h)
        faces.append(geo.Plate((x, y, 0), (0, width, 0), (0, 0, height)))
    model.commit_geometry()

    model.mw.set_frequency_range(start, stop, case["frequencies"])
    model.mw.set_resolution(0.25)
    model.mesher.set_boundary_size(copper, 299792458 / stop / np.sqrt(case["er"]) / per_wavelength)
    model.generate_mesh()
    for number, (face, strip) in enumerate(zip(faces, feeds, strict=True), 1):
        if is_boxed:
            model.mw.bc.ModalPort(face, number, modetype="TEM")
        else:
            model.mw.bc.LumpedPort(face, number, strip[3] - strip[1], h, em.ZAX)
    if not is_boxed:
        model.mw.bc.AbsorbingBoundary(above.boundary(exclude=("bottom",)))

    f = np.linspace(start, stop, 4001)
    s21 = model.mw.run_sweep().scalar.grid.model_S(2, 1, f)
    np.savetxt("s21.txt", np.stack([f, np.abs(s21)], axis=1))


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        main(json.load(file), float(sys.argv[2]), os.path.realpath(sys.argv[3]))
