"""The fields of a whole run, as a few shapes and their amplitudes in time.

A board has few resonances in its band, so its field at any moment is a sum of few shapes. Their amplitudes ring down as
the probes' signals do, so the same extrapolation gives the field at any frequency.
"""

from collections.abc import Callable

import numpy as np

from emharness.core.constants import Array
from emharness.solving.records import FieldBasis

_LEFT_OUT = 1e-3  # of the strongest shape's amplitude
_MOST_SHAPES = 48
_SAMPLED_EDGES = 20_000  # from which the amplitudes are found; they are then used on all
_AT_A_TIME = 16  # moments, which bounds the memory


def curl(voltages: Array) -> Array:
    """The voltages round each cell face, from those along the grid edges. Both are (..., 3, x, y, z)."""
    found = np.zeros_like(voltages)
    for normal in range(3):
        first, second = (normal + 1) % 3, (normal + 2) % 3
        for component, across, add in ((second, first, np.add), (first, second, np.subtract)):
            edges = np.moveaxis(voltages[..., component, :, :, :], across - 3, 0)
            faces = np.moveaxis(found[..., normal, :, :, :], across - 3, 0)[:-1]
            add(faces, edges[1:] - edges[:-1], out=faces)
    return found


def _patterns_in_time(moment: Callable[[int], Array], count: int) -> Array:
    """The orthonormal sequences (shapes, moments) that hold nearly all of the electric and of the magnetic field."""
    size = moment(0).size
    chosen = np.random.default_rng(0).choice(size, min(size, _SAMPLED_EDGES), replace=False)
    samples = np.array([[field.ravel()[chosen] for field in (v, curl(v))] for v in map(moment, range(count))], float)
    products = [field @ field.T for field in samples.swapaxes(0, 1)]
    energies, patterns = np.linalg.eigh(sum(each / np.trace(each) for each in products))
    kept = min(int(np.sum(energies > _LEFT_OUT**2 * energies[-1])), _MOST_SHAPES)
    return patterns[:, -kept:].T


def of_moments(moment: Callable[[int], Array], count: int) -> FieldBasis:
    """The basis of a run. `moment` gives the voltages along all grid edges, (3, x, y, z), at each of its samples."""
    amplitudes = _patterns_in_time(moment, count)
    shapes = np.zeros((len(amplitudes), *moment(0).shape), np.float32)
    for first in range(0, count, _AT_A_TIME):
        numbers = range(first, min(first + _AT_A_TIME, count))
        shapes += np.tensordot(amplitudes[:, numbers].astype(np.float32), [moment(n) for n in numbers], 1)
    return FieldBasis(shapes, amplitudes)
