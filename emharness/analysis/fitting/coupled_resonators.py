"""Whether all the resonators of a band-pass filter take part in its pass band."""

from dataclasses import dataclass

import numpy as np

from emharness.analysis import resonance
from emharness.analysis.fitting.coupling_matrix import prototype_frequencies
from emharness.core.constants import Array

_NEAR = 2.5  # half bandwidths from the centre
_POINTS_PER_POLE, _LEAST_SWEEP = 6, 1.5  # near the band; and half bandwidths to each side
_SPARE_POLES = 3  # for the feeds' delay; they come to lie far away, or have no strength
_FAINT = 10  # a pole whose half width is this many times its residue hardly shows


@dataclass(frozen=True)
class CoupledResonators:
    """A filter of this order, with the fractional bandwidth `fbw` about f0 in Hz."""

    order: int
    f0: float
    fbw: float

    def resonances(self, f: Array, s: Array) -> int | None:
        """How many resonances shape the pass band of a response; None if its sweep is too narrow or coarse to tell."""
        omega = prototype_frequencies(f, self.f0, self.fbw)[0]
        near = np.abs(omega) < _NEAR
        if near.sum() < _POINTS_PER_POLE * self.order or omega[0] > -_LEAST_SWEEP or omega[-1] < _LEAST_SWEEP:
            return None
        poles = resonance.fitted(f[near], s[near].reshape(-1, 4), self.order + _SPARE_POLES)
        half_band = np.pi * self.f0 * self.fbw
        return sum(
            abs(pole.s - 2j * np.pi * self.f0) < 2 * _NEAR * half_band
            and 0 < -pole.s.real < _FAINT * np.abs(pole.residues).max()
            for pole in poles
        )
