"""The coupling matrix with which lossy resonators meet a specification.

Loss rounds the edges of a band, spoils its match, and moves the dip of each transmission zero away from the band. On
FR-4 the couplings must be a third stronger than the ideal filter's. A matrix is tuned far sooner than a circuit, so it
gives the circuit its start. It also shows at once what the loss puts out of reach.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from emharness.analysis import filters
from emharness.analysis.fitting.coupling_matrix import prototype_frequencies
from emharness.analysis.fitting.matrix_model import MatrixModel
from emharness.analysis.values import Values
from emharness.core.constants import Array
from emharness.design.spec import Spec
from emharness.structures.goals.dips import tuned_to_dips
from emharness.structures.goals.goal import Goal, Term, shortfall
from emharness.structures.sizing.objectives import Minimax
from emharness.structures.sizing.tuning import descend
from emharness.synthesis import coupling

_STEP, _FARTHEST = 0.1, 20.0  # a tuning step in the entries of a model's vector, and the most such steps
_REGULARISATION = 0.02  # per step
_MOST_EXTRA_LOSS_DB, _FREE_EXTRA_LOSS_DB = 6.0, 3.0  # of a layout over its matrix: the limit, and the aim


@dataclass(frozen=True)
class LossyFilter:
    """A symmetric coupling `matrix` whose resonators all have the unloaded `q`. `f` is a dense sweep, in Hz."""

    spec: Spec
    matrix: Array
    q: float
    f: Array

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
        """Its quantities."""
        return filters.quantities(self.f, self.scattering(self.f), "bandpass", self.spec.centre, self.spec)

    def transmission(self) -> Term:
        """A term that holds a layout's loss near this filter's.

        One that passed next to nothing would be well matched by its loss, and would seem to have a zero everywhere.
        """
        centre = np.array([self.spec.centre])
        own_db = filters.db(self.scattering(centre)[:, 1, 0])

        def shortfalls(s: Array) -> Array:
            return shortfall(own_db - filters.db(s[:, 1, 0]), _MOST_EXTRA_LOSS_DB, _FREE_EXTRA_LOSS_DB)

        return Term("transmission", centre, shortfalls)


def predistorted(ideal: LossyFilter, model: MatrixModel, goal: Goal) -> LossyFilter:
    """The filter that comes nearest to a goal, from the one with the ideal matrix."""

    def tune(goal: Goal, start: LossyFilter) -> LossyFilter:
        origin = model.vector(coupling.folded(start.matrix).real)

        def filter_at(x: Array) -> LossyFilter:
            folded = model.matrix(origin + _STEP * x)
            return replace(start, matrix=(folded + np.flip(folded)) / 2)

        here = np.zeros(len(origin))
        objective = Minimax(goal, here, _REGULARISATION)
        x, _ = descend(objective, lambda x: filter_at(x).scattering(goal.f), here, here - _FARTHEST, here + _FARTHEST)
        return filter_at(x)

    return tuned_to_dips(goal, ideal, tune, lambda lossy: lossy.quantities, LossyFilter.scattering)
