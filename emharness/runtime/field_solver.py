"""The field solver: each problem is meshed, its scenes are run by openEMS, and their signals are read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from emharness.core.errors import InputError, SolverError
from emharness.fdtd.adjoint.derivatives import FieldDerivatives, Runs
from emharness.fdtd.openems.launch import RunFailed
from emharness.fdtd.readout import fields, solutions
from emharness.fdtd.scenes import plan as planning
from emharness.fdtd.scenes.plan import Plan
from emharness.fdtd.scenes.scene import Scene
from emharness.runtime.session import Batch, Session
from emharness.solving.problem import Problem
from emharness.solving.records import FieldMap
from emharness.solving.solution import Solution
from emharness.solving.solver import Pending, Solver, Task


class FieldSolver(Solver):
    """Solves problems by FDTD, with the cache and the workers of a session. Its tasks are plans."""

    def __init__(self, session: Session) -> None:
        self._session = session

    @property
    def version(self) -> str:
        return self._session.version

    @property
    def warnings(self) -> list[str]:
        return self._session.warnings

    def prepare(self, problem: Problem, like: Task | None = None) -> Task:
        return planning.make(problem, cast(Plan | None, like))

    def start(self, tasks: Iterable[Task]) -> Iterator[Pending]:
        plans = cast(Iterable[Plan], tasks)
        for plan, batch in self._session.stream(plans, lambda plan: plan.scenes):
            yield partial(self._solution, plan, batch)

    def _wait_for(self, batch: Batch) -> None:
        try:
            self._session.wait_for(batch)
        except RunFailed as failure:
            raise SolverError.with_log(failure, failure.log or f"{failure}\n") from None

    def _solution(self, plan: Plan, batch: Batch) -> Solution:
        self._wait_for(batch)
        derivatives = FieldDerivatives(plan, batch, self._run) if plan.problem.variations else None
        return replace(
            solutions.read(plan, batch),
            derivatives=derivatives,
            solver_runs=batch.solver_runs,
            cache_hits=batch.cache_hits,
        )

    def _run(self, scenes: Sequence[Scene]) -> Runs:
        batch = self._session.submit(scenes)
        self._wait_for(batch)
        return Runs(batch, batch.solver_runs, batch.cache_hits)

    def field_map(self, problem: Problem, f: float, layer: str) -> tuple[FieldMap, int, int]:
        experiment = planning.make(problem).experiments[0]
        if layer not in experiment.mesh.active.names:
            raise InputError(f"{layer} is bare, a whole plane or shielded from the ports")
        scene = experiment.field_scene(f, layer)
        batch = self._session.submit([scene])
        found = fields.read(batch(scene), f, layer, problem.layout.centre)
        return found, batch.solver_runs, batch.cache_hits
