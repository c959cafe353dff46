"""A solver that answers at once, by the equivalent circuit. With it, workflows and commands are tested in seconds."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from emharness.analysis.uncertainty import convergence
from emharness.core.constants import Array
from emharness.core.errors import InputError, SolverError
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.solving.derivatives import Derivatives, Slope
from emharness.solving.problem import Problem
from emharness.solving.records import FieldMap
from emharness.solving.solution import Limit, Solution
from emharness.solving.solver import Pending, Solver, Task

_S21_FLOOR_SQUARED = 0.03  # under which the model fades into a linear one
_NUDGE = 0.02  # steps of a variation


@dataclass(frozen=True)
class _CircuitLimit(Limit):
    problem: Problem

    def response(self, f: Array) -> Response:
        rising, places = np.unique(f, return_inverse=True)
        found = self.problem.circuit(rising)
        assert found is not None
        return Response(f, found.s[places], found.z0)

    def observation(self, f: Array) -> Observation:
        return Observation(self.response(f))

    def ends(self, f: Array) -> list[Observation]:
        return []

    def error_band(self, estimate: Response) -> Array:
        return np.zeros(estimate.s.shape)


class _CircuitDerivatives(Derivatives):
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def origin(self, f: Array) -> Observation:
        return _CircuitLimit(self._problem).observation(f)

    def model(self, f: Array, chosen: Sequence[int]) -> Callable[[Array], Array]:
        """S / S21 and 1 / S21 are nearly linear in a resonator's detuning, so those are followed."""
        linear = super().model(f, chosen)
        origin = linear(np.zeros(len(chosen)))
        s21 = origin[:, min(1, origin.shape[1] - 1), :1, None]

        def response(steps: Array) -> Array:
            change = linear(steps) - origin
            of_s21 = change[:, min(1, origin.shape[1] - 1), :1, None]
            return origin + change / (1 - of_s21 * s21.conj() / (np.abs(s21) ** 2 + _S21_FLOOR_SQUARED))

        return response

    def at(self, f: Array, chosen: Sequence[int]) -> list[Slope]:
        nudged = (_CircuitLimit(self._problem.variations[number](_NUDGE)).observation(f) for number in chosen)
        return [Slope.between(self.origin(f), each, _NUDGE) for each in nudged]


def _solve(problem: Problem) -> Solution:
    """The circuit is exact for itself, so its levels are the same. It takes the field solver's floor in frequency."""
    began = time.perf_counter()
    limit = _CircuitLimit(problem)
    observation = limit.observation(problem.f)
    is_draft = problem.accuracy == "draft"
    detuning = (convergence.draft_frequency if is_draft else convergence.frequency_floor)(along_grid=True)
    levels = [observation] if is_draft else [observation, observation]
    variants = [[observation.detuned(1 + detuning)]]
    timings = {"seconds": time.perf_counter() - began}
    return Solution(levels, [limit], variants, True, timings=timings, derivatives=_CircuitDerivatives(problem))


class CircuitSolver(Solver):
    """Takes the equivalent circuit for the truth. Its error bars say nothing of how far that is from the fields."""

    @property
    def version(self) -> str:
        return "equivalent circuit"

    def prepare(self, problem: Problem, like: Task | None = None) -> Task:
        if problem.circuit(problem.f[:1]) is None:
            raise InputError("this design has no equivalent circuit")
        return Task(problem)

    def start(self, tasks: Iterable[Task]) -> Iterator[Pending]:
        return (partial(_solve, task.problem) for task in tasks)

    def field_map(self, problem: Problem, f: float, layer: str) -> tuple[FieldMap, int, int]:
        raise SolverError("a circuit has no fields")
