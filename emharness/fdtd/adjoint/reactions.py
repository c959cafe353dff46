"""How a small change in the grid's circuit changes the impedances at the terminals.

The grid is reciprocal. So with V_a and V_b the fields of two runs, and I_b the source currents of the second,

    I_b . (change of the terminal voltages of run a) = -V_b^T (change of M) V_a

to first order (Rumsey, 1954). No further run is needed. Each field is a sum of shapes, so the right side is a small
matrix between the shapes of the two runs, with their amplitudes on either side.
"""

from collections.abc import Callable, Sequence

import numpy as np

from emharness.core.constants import Array
from emharness.fdtd.adjoint.grid_circuit import GridCircuit
from emharness.fdtd.scenes import ringdown
from emharness.fdtd.scenes.experiment import Excitation
from emharness.fdtd.scenes.field_basis import curl
from emharness.fdtd.scenes.scene import Scene
from emharness.solving.records import Signals

_IN_CACHE = 2048  # grid edges, whose fields fit into a processor's cache


def _turned_round(voltages: Array) -> Array:
    """The voltages (shapes, 3, x, y, z) of the same field once it is turned by half a circle about z."""
    found = voltages[..., ::-1, ::-1, :].copy()
    for axis in (0, 1):  # an edge along x or y now runs the other way, and so begins at its other node
        found[:, axis] = -np.roll(found[:, axis], -1, axis + 1)
    return found


def _image(voltages: Array, symmetry: str | None) -> Array:
    """The voltages of a field's image under one of a layout's `Symmetry.others`."""
    if symmetry in ("diagonal", "antidiagonal"):
        voltages = voltages[:, [1, 0, 2]].swapaxes(2, 3)
    return _turned_round(voltages) if symmetry in ("turn", "antidiagonal") else voltages


def _weighted_products(fields: Array, weights: Array) -> Array:
    """For each two fields (shapes, 3, x, y, z), the sum over the grid of their product times the weights."""
    found = np.zeros((len(fields), len(fields)))
    if not weights.any():
        return found
    flat = fields.reshape(len(fields), -1)
    size = float(np.abs(flat[-1]).max())
    scale = np.abs(weights).max() * size**2  # single precision is quick, but holds no number as small as these
    scaled = (weights.ravel() / scale).astype(np.float32)
    for first in range(0, len(scaled), _IN_CACHE):
        part = slice(first, first + _IN_CACHE)
        if scaled[part].any():
            found += (flat[:, part] * scaled[part]) @ flat[:, part].T
    return scale * found


def at_frequencies(terms: Array, s: Array) -> Array:
    """M(s) from its four terms (4, shapes, shapes), at some complex frequencies: (frequencies, shapes, shapes)."""
    factors = np.column_stack([s, np.ones(len(s)), 1 / s, -1 / s**2])
    return np.tensordot(factors, terms, 1)


class Half:
    """The runs that share one set of mirrors, and so one grid; and the shapes of all their fields."""

    def __init__(self, runs: Sequence[Excitation], lookup: Callable[[Scene], Signals]) -> None:
        self.runs = list(runs)
        self.signals = [lookup(run.scene) for run in runs]
        own = []
        for run, signals in zip(runs, self.signals, strict=True):
            assert signals.fields is not None
            own.append(_image(signals.fields.shapes, run.symmetry))
        self.voltages = np.concatenate(own) if len(own) > 1 else own[0]
        self.loops = curl(self.voltages)
        self._amplitudes: dict[bytes, Array] = {}
        self._firsts = np.cumsum([0, *map(len, own)])

    @property
    def images(self) -> int:
        """How many such halves make up the whole board."""
        return int(2 ** np.count_nonzero(self.runs[0].parity))

    def projected(self, change: GridCircuit) -> Array:
        """The four terms of a change between each two shapes: (4, shapes, shapes)."""
        fields = (self.voltages, self.voltages, self.loops, self.loops)
        return np.array([_weighted_products(own, term) for own, term in zip(fields, change, strict=True)])

    def spread_out(self, of_each_run: Sequence[Array]) -> Array:
        """Each run's amplitudes (frequencies, its shapes) among all shapes: (frequencies, shapes, runs)."""
        found = np.zeros((len(of_each_run[0]), len(self.voltages), len(self.runs)), complex)
        for number, own in enumerate(of_each_run):
            found[:, self._firsts[number] : self._firsts[number + 1], number] = own
        return found

    def amplitudes(self, s: Array) -> Array:
        """The field of each run for 1 A at the complex frequencies s: (frequencies, shapes, runs)."""
        if (key := s.tobytes()) not in self._amplitudes:
            self._amplitudes[key] = self.spread_out([ringdown.field_transfer(signals, s) for signals in self.signals])
        return self._amplitudes[key]

    def reactions(self, projected: Array, amplitudes: Array, s: Array) -> Array:
        """-V_b^T (change of M) V_a over the whole board, for each two runs: (frequencies, runs, runs)."""
        return -self.images * amplitudes.mT @ at_frequencies(projected, s) @ amplitudes
