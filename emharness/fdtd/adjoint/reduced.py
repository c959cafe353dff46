"""A small model of the board, which holds far beyond the first derivative.

The grid's circuit M, and each change to it, are projected on the few shapes that the field takes across the band
(Galerkin's method). With a the amplitudes of a run's field in those shapes, the changed board has the reactions

    -a^T dM (M + dM)^-1 M a

To first order this is the derivative. Beyond that, it moves each resonance along the frequency axis as the board does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emharness.core.constants import Array
from emharness.fdtd.adjoint.reactions import Half, at_frequencies

_LEFT_OUT = 1e-3  # of the strongest shape's amplitude across the band
_MOST_SHAPES = 40
_DEPENDENT = 1e-6  # of the largest energy, under which a sum of the runs' shapes is only rounding


def _leading_shapes(own: Array, across_band: Array, omega: float) -> tuple[Array, Array]:
    """The `shapes` and the `duals` of a `Basis`.

    `own` is the circuit between the half's shapes, and `across_band` their amplitudes (frequencies, shapes, runs).
    """
    capacitance, _, reluctance, _ = own
    energy = capacitance + reluctance / omega**2
    sizes = np.sqrt(np.diag(energy))
    energies, sums = np.linalg.eigh(energy / np.outer(sizes, sizes))
    is_kept = energies > _DEPENDENT * energies[-1]
    orthonormal = sums[:, is_kept] / np.sqrt(energies[is_kept]) / sizes[:, None]
    fields = np.concatenate(orthonormal.T @ energy @ across_band, axis=1)
    fields /= np.linalg.norm(fields, axis=0)
    patterns, strengths, _ = np.linalg.svd(np.hstack([fields.real, fields.imag]), full_matrices=False)
    count = min(int(np.sum(strengths > _LEFT_OUT * strengths[0])), _MOST_SHAPES)
    shapes = orthonormal @ patterns[:, :count]
    return shapes, energy @ shapes


class Basis(NamedTuple):
    """The sums of a half's shapes that hold the fields of the band, and that have unit energy.

    `shapes` is (all shapes, fewer), `duals` takes the half's amplitudes to theirs, and `circuit` is that between them.
    """

    shapes: Array
    duals: Array
    circuit: Array

    @classmethod
    def of(cls, half: Half, own: Array, band: Array) -> "Basis":
        """From the circuit between all of a half's shapes, and complex frequencies across the whole sweep."""
        shapes, duals = _leading_shapes(own, half.amplitudes(band), float(np.abs(band).mean()))
        return cls(shapes, duals, shapes.T @ own @ shapes)


class ReducedHalf:
    """The model of one half at the complex frequencies s.

    `changes` has that of its circuit for one step of each variation, between all its shapes.
    """

    def __init__(self, half: Half, basis: Basis, changes: Sequence[Array], s: Array) -> None:
        self._s = s
        self._images = half.images
        self._amplitudes = basis.duals.T @ half.amplitudes(s)
        self._own = at_frequencies(basis.circuit, s)
        self._sources = self._own @ self._amplitudes
        self._changes = basis.shapes.T @ np.array(changes) @ basis.shapes

    def reactions(self, steps: Array) -> Array:
        """Those after so many steps of each variation: (frequencies, runs, runs)."""
        change = at_frequencies(np.tensordot(steps, self._changes, 1), self._s)
        changed_fields = np.linalg.solve(self._own + change, self._sources)
        return -self._images * self._amplitudes.mT @ change @ changed_fields
