"""A plan's derivatives: from the fields where the mesh follows a variation smoothly, and else from one more run."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.fdtd.adjoint import edge_map
from emharness.fdtd.adjoint.reactions import Half
from emharness.fdtd.adjoint.reduced import Basis, ReducedHalf
from emharness.fdtd.adjoint.variations import Nudge, Nudger
from emharness.fdtd.readout import deembedding, ringing
from emharness.fdtd.readout.deembedding import Lookup, Reading
from emharness.fdtd.readout.limit import observe
from emharness.fdtd.scenes import plan as planning
from emharness.fdtd.scenes.experiment import Experiment
from emharness.fdtd.scenes.plan import Plan
from emharness.fdtd.scenes.scene import Scene
from emharness.network.observation import Observation
from emharness.solving.derivatives import Derivatives, Slope
from emharness.solving.problem import Problem, Variation
from emharness.solving.records import EdgeMap, Signals

_BAND_POINTS = 80  # that stand for the whole sweep
_NUDGE = 1e-3  # steps


class Runs(NamedTuple):
    """Finished runs, and how many of them were `solved` and how many `cached`."""

    lookup: Lookup
    solved: int
    cached: int


@dataclass(frozen=True)
class _FromFields:
    """A nudge, of whose changes only those between the shapes of each half are kept.

    `recalibrated` has the pins' standards after a whole step, if they change. A standard is all feeds, so its own
    fields cannot give that.
    """

    nudge: Nudge
    projected: list[Array]
    recalibrated: "_FromRun | None"

    @property
    def scenes(self) -> list[Scene]:
        """The further runs that it needs."""
        standards = self.recalibrated.experiment.pin_standards if self.recalibrated else ()
        return [scene for standard in standards for scene in standard.scenes]


@dataclass(frozen=True)
class _FromRun:
    """The experiment after so many `steps` of a variation."""

    steps: float
    experiment: Experiment

    @property
    def scenes(self) -> list[Scene]:
        """The further runs that it needs."""
        return self.experiment.scenes


def _stepped(variation: Variation, plan: Plan) -> _FromRun:
    with suppress(InputError):
        return _FromRun(1.0, planning.coarsest_like(variation(1.0), plan))
    return _FromRun(-1.0, planning.coarsest_like(variation(-1.0), plan))


def _changes_fields(variation: Variation, problem: Problem) -> bool:
    """Whether a variation changes more than the values of parts that are joined afterwards."""
    with suppress(InputError):
        other = variation(1.0)
        is_same_board = (other.stack, other.enclosure) == (problem.stack, problem.enclosure)
        return not (is_same_board and other.layout.as_solved() == problem.layout.as_solved())
    return True


class FieldDerivatives(Derivatives):
    """Those on a plan's coarsest mesh. `lookup` has its runs, and `run_more` makes any others."""

    def __init__(self, plan: Plan, lookup: Lookup, run_more: Callable[[Sequence[Scene]], Runs]) -> None:
        self._plan = plan
        self._experiment = plan.experiments[0]
        self._lookup = lookup
        self._run_more = run_more
        self._known: dict[int, _FromFields | _FromRun | None] = {}
        self._more: dict[str, Signals] = {}
        self._origins: dict[bytes, Observation] = {}
        self._readings: dict[bytes, tuple[Reading, Array]] = {}

    def _ways(self, chosen: Sequence[int]) -> list[_FromFields | _FromRun | None]:
        """How the slope of each chosen variation is had. That is worked out when it is first asked for."""
        fresh = {n: self._way(self._plan.problem.variations[n]) for n in chosen if n not in self._known}
        if scenes := [each for way in fresh.values() if way for each in way.scenes]:
            runs = self._run_more(scenes)
            self._more |= {scene.text: runs.lookup(scene) for scene in scenes}
            self.solver_runs += runs.solved
            self.cache_hits += runs.cached
        self._known |= fresh
        return [self._known[number] for number in chosen]

    @cached_property
    def _nudger(self) -> Nudger:
        return Nudger(self._plan)

    @cached_property
    def _halves(self) -> list[Half]:
        by_mirrors = groupby(self._experiment.excitations, key=lambda run: run.parity)
        return [Half(list(runs), self._lookup) for _, runs in by_mirrors]

    @cached_property
    def _bases(self) -> list[Basis]:
        own_circuits = (half.projected(self._nudger.circuits[half.runs[0].parity]) for half in self._halves)
        return [Basis.of(half, own, self._band) for half, own in zip(self._halves, own_circuits, strict=True)]

    def _reading(self, f: Array) -> tuple[Reading, Array]:
        """That of the unchanged experiment, and the S of its multiport."""
        if (key := f.tobytes()) not in self._readings:
            reading = Reading.of(self._experiment, self._lookup, f)
            self._readings[key] = reading, reading.multiport().s
        return self._readings[key]

    def _way(self, variation: Variation) -> _FromFields | _FromRun | None:
        if not _changes_fields(variation, self._plan.problem):
            return None
        if not (self._experiment.keeps_fields and (nudge := self._nudger.nudged(variation))):
            return _stepped(variation, self._plan)
        projected = [half.projected(nudge.changes[half.runs[0].parity]) for half in self._halves]
        return _FromFields(replace(nudge, changes={}), projected, self._recalibrated(variation, nudge))

    def _recalibrated(self, variation: Variation, nudge: Nudge) -> _FromRun | None:
        if not nudge.changes_pins:
            return None
        steps = float(np.sign(nudge.steps))
        return _FromRun(
            steps, replace(self._experiment, pin_standards=planning.coarsest_pin_standards(variation(steps)))
        )

    def _any_run(self, scene: Scene) -> Signals:
        return self._more.get(scene.text) or self._lookup(scene)

    def _impedance_change(self, of_halves: Sequence[Array]) -> Array:
        """The change of Z at the terminals. With I the source currents of all runs, their reactions are I^T dZ I."""
        inverse = np.linalg.inv([run.currents for run in self._experiment.excitations]).T
        firsts = np.cumsum([0, *(len(half.runs) for half in self._halves)])
        own_rows = (inverse[first:last] for first, last in pairwise(firsts))
        return np.sum([rows.T @ own @ rows for rows, own in zip(own_rows, of_halves, strict=True)], axis=0)

    def _of_networks(self, ways: Sequence[_FromFields], f: Array) -> list[Slope]:
        experiment = self._experiment
        reading, before = self._reading(f)
        amplitudes = [half.amplitudes(reading.s) for half in self._halves]
        found = []
        for way in ways:
            nudge = way.nudge
            own = reading
            if nudge.materials is not experiment and nudge.materials.mesh.active.lossy:
                own = Reading.of(experiment, self._lookup, f, materials=nudge.materials)
            terms = zip(self._halves, way.projected, amplitudes, strict=True)
            change = self._impedance_change([half.reactions(each, fields, reading.s) for half, each, fields in terms])
            slope = (own.multiport(change, nudge.read_as).s - before) / nudge.steps
            if other := way.recalibrated:
                slope += (Reading.of(other.experiment, self._any_run, f).multiport().s - before) / other.steps
            found.append(Slope(s=slope))
        return found

    def _of_poles(self, ways: Sequence[_FromFields]) -> list[Slope]:
        """Near a pole p with the residue r, the probe's impedance changes by r dp / (s - p)**2."""
        (half,) = self._halves
        poles, field_residues = ringing.with_fields(half.signals[0])
        p = np.array([pole.s for pole in poles])
        own = np.array([pole.residues[0] for pole in poles])
        found = []
        for way in ways:
            moves = half.reactions(way.projected[0], field_residues[:, :, None], p)[:, 0, 0] / own
            f = np.abs(p) / (2 * np.pi)
            before, after = (
                deembedding.material_scaling(each, f)[0] for each in (self._experiment, way.nudge.materials)
            )
            found.append(Slope(poles=(moves + p * (before / after - 1)) / way.nudge.steps))
        return found

    def at(self, f: Array, chosen: Sequence[int]) -> list[Slope]:
        ways = self._ways(chosen)
        from_fields = [way for way in ways if isinstance(way, _FromFields)]
        if not from_fields:
            slopes = iter(list[Slope]())
        else:
            slopes = iter(
                self._of_networks(from_fields, f) if self._experiment.standards else self._of_poles(from_fields)
            )
        found = []
        for way in ways:
            if isinstance(way, _FromRun):
                after, _ = observe(way.experiment, None, self._any_run, f)
                found.append(Slope.between(self.origin(f), after, way.steps))
            else:
                found.append(next(slopes) if way else Slope())
        return found

    def model(self, f: Array, chosen: Sequence[int]) -> Callable[[Array], Array]:
        """The reduced model gives what the fields' change does, and all else is added by its slope."""
        linear = super().model(f, chosen)
        numbers = [number for number, way in enumerate(self._ways(chosen)) if isinstance(way, _FromFields)]
        ways = [way for way in self._ways(chosen) if isinstance(way, _FromFields)]
        if not ways:
            return linear
        reading, _ = self._reading(f)
        reduced = [
            ReducedHalf(half, basis, [way.projected[index] / way.nudge.steps for way in ways], reading.s)
            for index, (half, basis) in enumerate(zip(self._halves, self._bases, strict=True))
        ]

        def of_fields(steps: Array) -> Array:
            return reading.multiport(self._impedance_change([half.reactions(steps[numbers]) for half in reduced])).s

        nudges = _NUDGE * np.eye(len(chosen))
        rest = np.array([linear(nudge) - of_fields(nudge) for nudge in nudges]) / _NUDGE
        return lambda steps: of_fields(steps) + np.tensordot(steps, rest, 1)

    @property
    def _band(self) -> Array:
        """Complex frequencies across the sweep. They lie closer where the problem's own do."""
        f = self._plan.problem.f
        return 2j * np.pi * f[:: max(len(f) // _BAND_POINTS, 1)]

    def origin(self, f: Array) -> Observation:
        if (key := f.tobytes()) not in self._origins:
            self._origins[key] = observe(self._experiment, None, self._lookup, f)[0]
        return self._origins[key]

    def edge_map(self) -> EdgeMap | None:
        if not self._experiment.keeps_fields:
            return None
        halves = [(half, self._nudger.circuits[half.runs[0].parity]) for half in self._halves]
        return edge_map.of(self._experiment, halves, self._band, self._plan.problem.layout.centre)
