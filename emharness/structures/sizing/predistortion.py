"""The coupling matrix with which lossy resonators meet a specification.

Loss rounds the edges of a band, spoils its match, and moves the dip of each transmission zero away from the band. On
FR-4 a narrow band needs couplings a third stronger than the ideal filter's. A matrix is tuned far sooner than a
circuit, so it gives the circuit its start. It also shows at once what the loss puts out of reach.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from emharness.analysis import filters
from emharness.analysis.fitting.coupling_matrix import prototype_frequencies
from emharness.analysis.values import Values
from emharness.core.constants import Array
from emharness.design.spec import Spec
from emharness.structures.goals.dips import tuned_to_dips
from emharness.structures.goals.filter_goal import FilterMasks
from emharness.structures.goals.goal import Goal, Term, shortfall
from emharness.structures.sizing.objectives import Minimax
from emharness.structures.sizing.tuning import descend
from emharness.synthesis import coupling

_STEP, _FARTHEST = 0.1, 20.0  # a step of a resonator's tuning or of a coupling's logarithm, and the most such steps
_WEAK = 0.05  # a coupling that is weaker than this moves in even steps, so that it can change its sign
_SWEEP_POINTS = 801
_REGULARISATION = 0.02  # per step
_MOST_EXTRA_LOSS_DB, _FREE_EXTRA_LOSS_DB = 6.0, 3.0  # of a layout over its matrix: the limit, and the aim


@dataclass(frozen=True)
class LossyFilter:
    """A symmetric coupling `matrix` of resonators with the unloaded `q`, and the `goal` of its band and zeros."""

    spec: Spec
    goal: Goal
    matrix: Array
    q: float

    def scattering(self, f: Array) -> Array:
        """Its S-parameters at the frequencies f in Hz."""
        losses = np.pad(np.full(len(self.matrix) - 2, 1 / (self.q * self.spec.fraction)), 1)
        omega, _ = prototype_frequencies(f, self.spec.centre, self.spec.fraction)
        return coupling.scattering(self.matrix - 1j * np.diag(losses), omega)

    def characteristic(self, f: Array) -> Array:
        """Its signed S11/S21. That is the imaginary part, which is all that a filter without loss has."""
        s = self.scattering(f)
        return (s[:, 0, 0] / s[:, 1, 0]).imag

    @cached_property
    def quantities(self) -> Values:
        """Its quantities, from a sweep that reaches well past its band and its zeros."""
        spec = self.spec
        farthest = max(abs(np.log(f / spec.centre)) for f in (*spec.zeros, *spec.edges))
        f = spec.centre * np.exp((farthest + spec.fraction) * np.linspace(-1, 1, _SWEEP_POINTS))
        return filters.quantities(f, self.scattering(f), "bandpass", spec.centre, spec)

    @property
    def misses_a_zero(self) -> bool:
        """Whether the dip of a zero stays out of its place. A layout then seldom does better."""
        return any(zero.violation(self.quantities) > 1 for zero in self.goal.zeros)

    def transmission(self) -> Term:
        """A term that holds a layout's loss near this filter's.

        One that passed next to nothing would be well matched by its loss, and would seem to have a zero everywhere.
        """
        centre = np.array([self.spec.centre])
        own_db = filters.db(self.scattering(centre)[:, 1, 0])

        def shortfalls(s: Array) -> Array:
            return shortfall(own_db - filters.db(s[:, 1, 0]), _MOST_EXTRA_LOSS_DB, _FREE_EXTRA_LOSS_DB)

        return Term("transmission", centre, shortfalls)


def _tuned(goal: Goal, start: LossyFilter) -> LossyFilter:
    """The filter that best meets a goal. Each entry of the folded matrix moves together with its mirror image."""
    order = len(start.matrix) - 2
    rows, columns = np.array(coupling.folded_entries(order, len(start.spec.zeros))).T
    entries = coupling.folded(start.matrix).real[rows, columns]
    is_tuning = rows == columns

    def filter_at(x: Array) -> LossyFilter:
        couplings = _WEAK * np.sinh(np.arcsinh(entries / _WEAK) + _STEP * x)
        folded = np.zeros(start.matrix.shape)
        folded[rows, columns] = folded[columns, rows] = np.where(is_tuning, entries + _STEP * x, couplings)
        return replace(start, matrix=(folded + np.flip(folded)) / 2)

    here = np.zeros(len(entries))
    objective = Minimax(goal, here, _REGULARISATION)
    x, _ = descend(objective, lambda x: filter_at(x).scattering(goal.f), here, here - _FARTHEST, here + _FARTHEST)
    return filter_at(x)


@lru_cache(maxsize=16)
def predistorted(spec: Spec, prototype: coupling.Chebyshev, q: float) -> LossyFilter:
    """The filter of resonators with this Q that comes nearest to the pass band and the zeros of a specification."""
    band_and_zeros = spec.model_copy(update={"stopband": (), "insertion_loss_db": None})
    order = len(prototype.reflection_zeros)

    def characteristic(f: Array) -> Array:
        return prototype(prototype_frequencies(f, spec.centre, spec.fraction)[0])

    masks = FilterMasks(band_and_zeros, "bandpass", characteristic, order, symmetric=True)
    ideal = LossyFilter(band_and_zeros, masks.goal(), prototype.matrix(), q)
    return tuned_to_dips(ideal.goal, ideal, _tuned, lambda lossy: lossy.quantities, LossyFilter.scattering)
