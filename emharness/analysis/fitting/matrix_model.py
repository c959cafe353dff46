"""How far a band-pass filter is from its ideal, in terms of its coupling matrix.

A resonator's frequency and the logarithm of a coupling are nearly linear in the dimensions, even far from the wanted
response, where S itself tells little of the way there.
"""

from dataclasses import dataclass

import numpy as np

from emharness.analysis import resonance
from emharness.analysis.fitting import coupling_matrix
from emharness.analysis.fitting.coupling_matrix import Extraction, prototype_frequencies
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.synthesis import coupling

_WEAK = 0.05  # couplings well above this are followed by their logarithm, and weaker ones as they are
_NEAR = 2.5  # half bandwidths from the centre
_POOR = 0.12  # the residual in S from which a matrix does not describe the filter
_BAND = 1.3  # half bandwidths from the centre: the band and its edges, where that residual is taken
_SKIRT, _BAND_IN_SKIRTS = 0.1, 0.55  # of the peak of |S21|; and the usual band over the width at that level
_LEAST_BAND = 0.8  # of the one that is asked for
_POINTS_PER_POLE, _LEAST_SWEEP = 6, 1.5  # near the band; and half bandwidths to each side
_SPARE_POLES = 3  # for the feeds' delay; they come to lie far away, or have no strength
_FAINT = 10  # a pole whose half width is this many times its residue hardly shows
_STRONGEST = 8  # a bound on a coupling's logarithm, which keeps a wild step finite
_ON_AXIS = 1e-6  # the imaginary part up to which a zero lies at a real frequency
_CROSS_WEIGHT = 0.3  # of a cross coupling's error, against a main one's


@dataclass(frozen=True)
class MatrixModel:
    """A filter of this order and ripple about f0. `zeros` are the transmission zeros that are asked for, in Hz."""

    order: int
    f0: float
    fbw: float
    epsilon: float
    zeros: tuple[float, ...]

    @property
    def _zero_count(self) -> int:
        """The zeros that are fitted, which stray couplings bring even where none is asked for."""
        return max(len(self.zeros), min(self.order - 2, 2), 0)

    @property
    def _entries(self) -> tuple[Array, Array]:
        rows, columns = np.array(coupling.folded_entries(self.order, self._zero_count)).T
        return rows, columns

    def extract(self, f: Array, s: Array) -> Extraction | None:
        """The matrix of a response, wherever its band lies; None if no matrix fits it."""
        transmission = np.abs(s[:, 1, 0])
        if not transmission.any():
            return None
        passing = f[transmission > _SKIRT * transmission.max()]
        f0 = float(np.sqrt(passing[0] * passing[-1]))
        fbw = max(_BAND_IN_SKIRTS * float(np.ptp(passing)) / f0, _LEAST_BAND * self.fbw)
        try:
            found = coupling_matrix.extract(f, s, self.order, self._zero_count, f0, fbw)
        except (InputError, np.linalg.LinAlgError):
            return None
        omega, offset = prototype_frequencies(f, f0, fbw)
        residual = np.abs(found.scattering(omega, offset) - s)[np.abs(omega) <= _BAND].max()
        return self._on_own_band(found, f0, fbw) if residual < _POOR else None

    def _on_own_band(self, found: Extraction, f0: float, fbw: float) -> Extraction:
        """An extraction that is normalised to another centre and bandwidth, normalised to the model's.

        A coupling between resonators goes with the bandwidth, and one to a port with its square root. Each resonator
        keeps its frequency.
        """
        ratio = fbw / self.fbw
        scale = np.array([1.0, *np.full(self.order, np.sqrt(ratio)), 1.0])
        matrix = found.matrix * np.outer(scale, scale)
        detunings = -np.diag(found.matrix)[1:-1] * fbw / 2
        resonances = f0 * (detunings + np.hypot(1, detunings))
        resonators = np.arange(1, self.order + 1)
        matrix[resonators, resonators] = -prototype_frequencies(resonances, self.f0, self.fbw)[0]
        phases = found.phases + found.delays * 2 * (self.f0 / f0 - 1) / fbw
        delays = found.delays * self.f0 / f0 / ratio
        return Extraction(matrix, found.losses * ratio, found.attenuations, phases, delays)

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

    def vector(self, matrix: Array) -> Array:
        """A matrix's entries, in the form in which they are nearly linear in the dimensions."""
        rows, columns = self._entries
        return np.where(rows == columns, matrix[rows, columns], np.arcsinh(matrix[rows, columns] / _WEAK))

    def matrix(self, vector: Array) -> Array:
        """The folded matrix that has this `vector`."""
        rows, columns = self._entries
        matrix = np.zeros((self.order + 2, self.order + 2))
        values = np.where(rows == columns, vector, _WEAK * np.sinh(np.clip(vector, -_STRONGEST, _STRONGEST)))
        matrix[rows, columns] = matrix[columns, rows] = values
        return matrix

    def target(self, vector: Array) -> tuple[Array, Array]:
        """The ideal filter's vector, and the weight of each entry.

        If no zeros are asked for, the ideal filter has those that the cross couplings of `vector` would give it.
        """
        rows, columns = self._entries
        zeros = prototype_frequencies(np.array(self.zeros), self.f0, self.fbw)[0]
        is_cross = columns > rows + 1

        def ideal(zeros: Array) -> Array:
            return self.vector(coupling.Chebyshev.of(self.order, self.epsilon, zeros).matrix())

        if not self.zeros:
            own = coupling.transmission_zeros(self.matrix(np.where(is_cross, vector, ideal(zeros))), self._zero_count)
            zeros = own.real[(np.abs(own.imag) < _ON_AXIS) & (np.abs(own.real) > _BAND)]
        return ideal(zeros), np.where(is_cross, _CROSS_WEIGHT * bool(self.zeros), 1.0)
