"""The corners of a sheet on an endless lattice, against the exact capacitance of a square plate (Read, 1997).

By Babinet's principle a square hole has the same permeance. The sides fall anywhere between the lines.
"""

from itertools import product

import numpy as np
import pytest
import shapely
from scipy.special import ive

from emharness.fdtd.mesh import sheet_edge
from emharness.fdtd.mesh.raster import rasterise

PER_SIDE = 0.3667874 * 4 * np.pi
CELLS = [(1, 1, 0.6), (1, 1, 1), (1, 1, 1.6), (1, 0.5, 0.6), (0.4, 1, 0.6)]
FLAT_CELLS = [(1, 1, 0.3), (1, 1, 0.17), (0.2, 1, 0.17)]  # as beside a narrow gap; they can move an edge only outwards
SHIFTS = [(0, 0), (0.3, 0), (0, -0.15), (0.3, 0.3), (-0.15, -0.15), (-0.15, 0.3)]


def potentials(nodes, cell, heights=(0,)):
    """The lattice's potential at each of these nodes (i, j) for a unit charge at each, so many cells above them."""
    t, (dx, dy, dz) = np.exp(np.linspace(-15, 16, 900)), cell
    step, apart = np.log(t[1] / t[0]), np.abs(nodes[:, None] - nodes)
    along_x, along_y = (ive(np.arange(apart.max() + 1)[:, None], 2 * t / d**2) for d in (dx, dy))
    along_z = sum(ive(height, 2 * t / dz**2) for height in heights)
    tail = 2 * len(heights) / (4 * np.pi) ** 1.5 / np.sqrt(t[-1] * np.exp(step / 2))
    return ((along_x * along_z * t * step) @ along_y.T / (dx * dy * dz) + tail)[apart[..., 0], apart[..., 1]]


def rectangle(cell, shifts, outward):
    """A rectangle of about 8 by 8 and the lines about it. Its sides lie `shifts` cells beyond their best place."""
    lines, ends = [], []
    for d, shift in zip(cell, shifts, strict=False):
        count, beyond = round(8 / d), outward * (sheet_edge.overhang(d, cell[2]) + shift * d)
        lines.append(np.arange(-3, count + 4) * float(d))
        ends.append((-beyond, count * d + beyond))
    a, b = np.diff(ends).ravel()
    side = np.sqrt(a * b) * (1 + 0.056 * np.log(a / b) ** 2)  # of the square with the same capacitance
    return shapely.box(*np.transpose(ends).ravel()), lines, side


@pytest.mark.parametrize(("cell", "shifts"), [*product(CELLS, SHIFTS), *product(FLAT_CELLS, [(0, 0), (0.3, 0.3)])])
def test_a_plate_has_its_capacitance(cell, shifts):
    (plate, lines, side), dz = rectangle(cell, shifts, 1), cell[2]
    raster = rasterise(plate, *lines, dz)
    nodes, links = [np.argwhere(raster.nodes)], [np.zeros(raster.nodes.sum())]
    for axis, boost in enumerate(raster.cornered(raster.boost, dz, least=0.1)):
        first = np.argwhere(raster.leaving(axis))
        nodes.append(first + np.outer(raster.nodes[*first.T], np.eye(2, dtype=int)[axis]))
        links.append(cell[axis] ** 2 / np.prod(cell) / (boost[raster.leaving(axis)] - 1 + 1e-9))
    matrix = potentials(np.concatenate(nodes), cell) + np.diag(np.concatenate(links))
    # Without the rules for corners, the side is up to 0.15 off.
    assert np.linalg.solve(matrix, np.ones(len(matrix))).sum() / PER_SIDE == pytest.approx(side, abs=0.025)


@pytest.mark.parametrize("shifts", SHIFTS)
@pytest.mark.parametrize("cell", CELLS)
def test_a_hole_has_its_permeance(cell, shifts):
    (hole, lines, side), (dx, dy, dz) = rectangle(cell, shifts, -1), cell
    raster = rasterise(shapely.box(-99, -99, 99, 99).difference(hole), *lines, dz)
    permeability = raster.area(raster.boost, dz)[~raster.cells]
    matrix = potentials(np.argwhere(~raster.cells), cell, (0, 1)) + np.diag(dz / (2 * dx * dy * permeability))
    # Without the rule for inner corners, the side is up to 0.09 off.
    assert 2 * np.linalg.solve(matrix, np.ones(len(matrix))).sum() / PER_SIDE == pytest.approx(side, abs=0.025)
