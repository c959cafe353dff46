"""Which edges of the copper matter: how much S changes as each piece of edge moves.

An edge that moves by a small share of the cell beside it changes that cell's C and 1 / L by about that share.
"""

from collections.abc import Sequence

import numpy as np

from emharness.core.constants import Array
from emharness.fdtd.adjoint.grid_circuit import GridCircuit
from emharness.fdtd.adjoint.reactions import Half
from emharness.fdtd.grid.model import GridSheet
from emharness.fdtd.scenes.experiment import Experiment
from emharness.solving.records import EdgeMap


def _of_half(
    half: Half, circuit: GridCircuit, sheet: GridSheet, height: float, s: Array, cells: tuple[Array, Array]
) -> Array:
    """For some cells (i, j) of a sheet at this height: the squared change of Z, summed over the runs and the band."""
    lines = half.runs[0].scene.content["lines"]
    centres = [
        (own[1:] + own[:-1])[index] / 2 for own, index in zip((sheet.raster.x, sheet.raster.y), cells, strict=True)
    ]
    folded = [
        np.abs(centre) if is_mirrored else centre
        for centre, is_mirrored in zip(centres, half.runs[0].parity, strict=True)
    ]
    i, j = (np.searchsorted(lines[axis], folded[axis]) - 1 for axis in (0, 1))
    k = int(np.argmin(np.abs(np.array(lines[2]) - height)))
    amplitudes = half.amplitudes(s)

    def products(shapes: Array, values: Array) -> Array:
        fields = np.einsum("sc,fsr->fcr", shapes, amplitudes)
        return values[:, None, None] * fields[..., :, None] * fields[..., None, :]

    sides = (0, i, j), (0, i, j + 1), (1, i, j), (1, i + 1, j)
    electric = sum(products(half.voltages[:, *side, k], circuit.capacitance[*side, k]) for side in sides) / 2
    magnetic = products(half.loops[:, 2, i, j, k], circuit.reluctance[2, i, j, k])
    change = s[:, None, None, None] * electric + magnetic / s[:, None, None, None]
    return np.sum(np.abs(change) ** 2, axis=(0, 2, 3))


def of(
    experiment: Experiment, halves: Sequence[tuple[Half, GridCircuit]], s: Array, centre: tuple[float, float]
) -> EdgeMap:
    """The map of all layers across the complex frequencies s. `centre` is the layout's in the user's coordinates."""
    mesh = experiment.mesh
    x0, y0, x1, y1 = mesh.layout.bounds
    places, weights, layers = [], [], []
    for sheet in experiment.stage.model.sheets:
        nodes = sheet.raster.nodes
        corners = nodes[:-1, :-1].astype(int) + nodes[1:, :-1] + nodes[:-1, 1:] + nodes[1:, 1:]
        i, j = np.nonzero((corners > 1) & ~sheet.raster.cells)
        x, y = (mesh.x[i] + mesh.x[i + 1]) / 2, (mesh.y[j] + mesh.y[j + 1]) / 2
        area = np.diff(mesh.x)[i] * np.diff(mesh.y)[j]
        height = float(experiment.stage.model.z[sheet.foot])
        squared = sum(_of_half(half, circuit, sheet, height, s, (i, j)) for half, circuit in halves)
        reach = mesh.active.stackup.nearest_ground / 2
        on_device = (x > x0 - reach) & (x < x1 + reach) & (y > y0 - reach) & (y < y1 + reach)
        places.append(np.column_stack([x, y])[on_device] + centre)
        weights.append((np.sqrt(squared) / area)[on_device])
        layers += [sheet.sheet.name] * int(on_device.sum())
    weight = np.concatenate(weights)
    return EdgeMap(np.concatenate(places), weight / weight.max(), tuple(layers))
