"""What the workflows need of a solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from emharness.solving.problem import Problem
from emharness.solving.records import FieldMap
from emharness.solving.solution import Solution

Pending = Callable[[], Solution]  # waits for a solution, or raises SolverError


@dataclass(frozen=True, eq=False)
class Task:
    """A problem that a solver has accepted. What the solver adds to it is the solver's own business."""

    problem: Problem


class Solver(ABC):
    """Solves problems. `runtime.field_solver` does it with openEMS, and `circuit_solver` at once, by the circuit."""

    @property
    @abstractmethod
    def version(self) -> str:
        """What is stored with each result, to say what solved it."""

    @property
    def warnings(self) -> list[str]:
        """What is amiss with the solver itself, whatever the problem."""
        return []

    @abstractmethod
    def prepare(self, problem: Problem, like: Task | None = None) -> Task:
        """Accept a problem, or raise InputError. Nothing is solved yet.

        `like` is a task of nearly the same layout. The two are then solved alike, so that their difference is smooth.
        """

    @abstractmethod
    def start(self, tasks: Iterable[Task]) -> Iterator[Pending]:
        """For each task in turn, what waits for its solution. Later tasks are taken up while earlier ones are read."""

    @abstractmethod
    def field_map(self, problem: Problem, f: float, layer: str) -> tuple[FieldMap, int, int]:
        """A layer's fields at f in Hz with the first port driven; and the solver runs and cache hits that they took."""
