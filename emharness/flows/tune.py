"""From a specification to dimensions that meet it in full-wave simulation.

Layouts are tried on the draft mesh, and the circuit is fitted to each to propose the next (space mapping). A promising
one is confirmed at the accuracy asked for. If it then misses, the difference between the two accuracies is carried into
further drafts, and the last layouts skip the draft altogether.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from emharness.constants import Array
from emharness.design import units
from emharness.design.schema import Check, Design
from emharness.errors import InputError
from emharness.flows import curve as curving
from emharness.flows import plan as planning
from emharness.flows import run
from emharness.flows.mapping import Surrogate
from emharness.flows.session import Session
from emharness.flows.tuning_outcome import Step, Tuning, sensitivities
from emharness.layout.checks import checked
from emharness.mesh.build import Mesh
from emharness.store.curves import Curve
from emharness.store.results import Result, as_values
from emharness.structures.goal import Demand
from emharness.structures.parameter import Dimensions
from emharness.structures.protocols import CurveRequest, Tunable, without_sweep
from emharness.structures.registry import build_structure
from emharness.structures.tuning import Space, meet, polish

LAYOUTS = 8  # whole-filter layouts simulated at most
_ACCURATE = 3  # of those, the last that skip the draft once a confirmation has failed
_TRUST = 4.0  # steps
_RUNG = 1.5  # curves are simulated at powers of this, so that the next design finds them in the cache


class Trial(NamedTuple):
    """A simulated layout: the sum of its squared errors, and the circuit fitted to it."""

    cost: float
    dimensions: Dimensions
    surrogate: Surrogate


class Confirmation(NamedTuple):
    """A layout simulated at the accuracy asked for, and the circuit fitted to it."""

    step: Step
    result: Result
    surrogate: Surrogate


@dataclass
class Search:
    """The state of the search.

    `dimensions` is the layout in hand, and `draft` the circuit fitted to the latest draft. Once a confirmation has
    missed, `correction` holds the circuits fitted to that layout's accurate and draft responses.
    """

    dimensions: Dimensions
    draft: Surrogate
    trust: float = _TRUST
    correction: tuple[Surrogate, Surrogate] | None = None
    trials: list[Trial] = field(default_factory=list)
    confirmations: list[Confirmation] = field(default_factory=list)

    @property
    def best(self) -> Trial:
        """The trial of least cost."""
        return min(self.trials, key=lambda trial: trial.cost)


def free_dimensions(structure: Tunable) -> list[str]:
    """What may move: all but `pin`. Without `pin`, what was not given; or everything, if nothing else is left."""
    pin = structure.design.pin
    free = [name for name in structure.tunable if name not in (structure.given if pin is None else pin)]
    return structure.tunable if not free and pin is None else free


def _as_check(demand: Demand) -> Check:
    """A demand as a check for the tuned file."""
    limits = {"at_least": demand.low}
    if np.isfinite(demand.high):
        limits = {"expect": demand.wanted, "within": demand.high - demand.wanted}
    texts: dict[str, Any] = {key: units.show(value, demand.unit, 6) for key, value in limits.items()}
    return Check(quantity=demand.quantity, reference="specification", source="the specification", **texts)


def _sweep(design: Design, start: float, stop: float, at: float) -> Design:
    sweep = design.frequency.model_copy(update={"start": start, "stop": stop, "at": float(f"{at:.12g}")})
    return design.model_copy(update={"frequency": sweep})


class Tuner:
    """Tunes one design. `on_step` is called after each simulation of a whole layout."""

    def __init__(self, design: Design, accuracy: str, session: Session, on_step: Callable[[Step], None]) -> None:
        self._asked = build_structure(design)
        if not isinstance(self._asked, Tunable):
            raise InputError(
                f"the kind {design.kind!r} has no specification to design to; `curve --solve` finds its dimensions"
            )
        self.structure = structure = without_sweep(self._asked)  # so that the sweep cannot change the design
        self.goal, self.free = structure.goal(), free_dimensions(structure)
        self.accuracy, self.session, self.on_step = accuracy, session, on_step
        pinned = tuple(name for name in structure.tunable if name not in self.free)
        tuned = {"pin": pinned, "check": tuple(map(_as_check, self.goal.demands)), "measurement": None}
        self.template = _sweep(structure.design.model_copy(update=tuned), *structure.band)
        self.steps: list[Step] = []
        self.curves: list[Curve] = []
        self._results: list[Result] = []
        self._mesh: Mesh | None = None
        self._layouts: list[Dimensions] = []

    def run(self) -> Tuning:
        """Search until a confirmed layout meets the specification, or no better one can be found."""
        search = self._begin()
        while True:
            if search.correction and len(self._layouts) >= LAYOUTS - _ACCURATE:
                self._close_in(search, search.correction[0])
                break
            is_last = self._try_draft(search)
            if is_last or self._is_promising(search):
                self._confirm(search)
                if is_last or self.steps[-1].violation <= 1:
                    break
            self._choose_next(search)
        return self._conclude(min(search.confirmations, key=lambda confirmation: confirmation.step.violation))

    def _begin(self) -> Search:
        """The first layout: the circuit tuned to the specification, and corrected by short full-wave curves."""
        dimensions = polish(self.structure, self.structure.dimensions, self.free)
        space = Space(self.structure, dimensions, self.free)
        for request in self.structure.curves(dimensions) if self.free else ():
            if set(request.targets) & set(self.free):
                dimensions = dimensions | self._from_curve(request, space.origin)
        x = np.clip(space.position(dimensions), *space.bounds(np.zeros(len(self.free)), _TRUST))
        return Search(self._on_grid(space.dimensions(x)), Surrogate(self.structure, space, self.goal, -x))

    def _try_draft(self, search: Search) -> bool:
        """Simulate the layout in hand as a draft, and fit the circuit to it. Returns whether it is the last."""
        s = self._simulate(search.dimensions, "draft")
        search.draft = self._fitted(search.draft, search.dimensions, s)
        surrogate = search.draft.carrying(*search.correction) if search.correction else search.draft
        is_repeat = any(trial.dimensions == search.dimensions for trial in search.trials)
        search.trials.append(Trial(self._predicted_cost(surrogate, search.dimensions), search.dimensions, surrogate))
        is_last = is_repeat or self.steps[-1].number >= LAYOUTS or not self.free
        if is_last and not search.confirmations and search.best.cost < search.trials[-1].cost:
            _, search.dimensions, search.draft = search.best
        return is_last

    def _is_promising(self, search: Search) -> bool:
        """Whether the latest draft is near enough to be worth an accurate simulation."""
        if search.correction:
            return search.trials[-1].cost < 0.5
        step = self.steps[-1]
        return step.violation < (2.5 if step.number >= 4 else 0.9)

    def _confirm(self, search: Search) -> None:
        """Simulate the layout in hand at the accuracy asked for, and measure later drafts against that."""
        if self.accuracy != "draft" or search.dimensions != self.steps[-1].dimensions:
            s = self._simulate(search.dimensions, self.accuracy)
            accurate = self._fitted(search.draft, search.dimensions, s)
            search.correction = accurate, search.draft
            search.trials = [Trial(self._cost(s), search.dimensions, accurate)]
        search.confirmations.append(Confirmation(self.steps[-1], self._results[-1], search.trials[-1].surrogate))

    def _choose_next(self, search: Search) -> None:
        """Take the circuit's proposal. Where it has none, the best layout is taken again, which ends the search."""
        best, base = search.best, search.trials[-1]
        if base.cost > 2 * best.cost:  # the last step went too far, so a shorter one is taken from the best layout
            space = best.surrogate.space
            search.trust = float(np.abs(space.position(base.dimensions) - space.position(best.dimensions)).max()) / 2
            base = best
        proposal = self._propose(base.surrogate, base.dimensions, search.trust)
        is_stuck = self.steps[-1].violation > 2.5 and self._predicted_cost(base.surrogate, proposal) > 0.8 * best.cost
        search.dimensions = best.dimensions if is_stuck else proposal

    def _close_in(self, search: Search, surrogate: Surrogate) -> None:
        """Spend the last layouts on the accurate mesh, where no offset between meshes can mislead."""
        dimensions = search.dimensions
        while len(self._layouts) < LAYOUTS and dimensions not in self._layouts:
            surrogate = self._fitted(surrogate, dimensions, self._simulate(dimensions, self.accuracy))
            search.confirmations.append(Confirmation(self.steps[-1], self._results[-1], surrogate))
            if self.steps[-1].violation <= 1:
                break
            dimensions = self._propose(surrogate, dimensions, _TRUST / 2)

    def _conclude(self, final: Confirmation) -> Tuning:
        """The outcome, with the final layout on the user's own sweep, widened if that misses the specification."""
        (start, stop, at), result, notes = self._asked.band, final.result, []
        if not all(start < f < stop for f in self.structure.specified_frequencies().values()):
            start, stop = min(start, self.structure.band.start), max(stop, self.structure.band.stop)
            notes.append(f"the sweep is widened to {start / 1e9:g} to {stop / 1e9:g} GHz, to cover the specification")
        asked = _sweep(result.design.model_copy(update={"frequency": self._asked.design.frequency}), start, stop, at)
        if asked != result.design:
            plan = planning.make(build_structure(asked), self.accuracy)
            self._results.append(result := run.finish(plan, self.session.submit(plan.scenes), self.session))
        result.warnings += notes
        fitted = final.surrogate.dimensions(final.surrogate.space.position(final.step.dimensions))
        moves = sensitivities(self.structure, fitted, [demand.quantity for demand in self.goal.demands])
        costs: list[Result | Curve] = [*self._results, *self.curves]
        runs, hits = sum(cost.solver_runs for cost in costs), sum(cost.cache_hits for cost in costs)
        return Tuning(result, self._results[0], self.goal.demands, self.steps, self.curves, moves, runs, hits)

    def _cost(self, s: Array) -> float:
        return float(np.sum(self.goal.errors(s) ** 2))

    def _predicted_cost(self, surrogate: Surrogate, dimensions: Dimensions) -> float:
        return self._cost(surrogate(surrogate.space.position(dimensions)))

    def _fitted(self, surrogate: Surrogate, dimensions: Dimensions, s: Array) -> Surrogate:
        return surrogate.fitted(surrogate.space.position(dimensions), s) if self.free else surrogate

    def _simulate(self, dimensions: Dimensions, accuracy: str) -> Array:
        """Run a layout, record it as a step, and return its S at the goal's frequencies.

        Drafts keep the first mesh's cell counts; a confirmation is meshed as `run` would mesh it.
        """
        structure = build_structure(self.template.with_dimensions(dimensions))
        plan = planning.make(structure, accuracy, self._mesh if accuracy != self.accuracy else None)
        result, reader = run.read_out(plan, self.session.submit(plan.scenes), self.session)
        self._results.append(result)
        if accuracy == "draft":
            self._mesh = plan.experiments[0].mesh
        if dimensions not in self._layouts:
            self._layouts.append(dimensions)
        values = as_values(result.quantities)
        worst = max((demand.violation(values), demand.quantity) for demand in self.goal.demands)
        self.steps.append(Step(self._layouts.index(dimensions) + 1, accuracy, dimensions, result.quantities, *worst))
        self.on_step(self.steps[-1])
        return reader.response(self.goal.f).s

    def _on_grid(self, dimensions: Dimensions) -> Dimensions:
        """Lengths on the manufacturing grid, and parts to three digits. What the user has fixed stays exact."""
        spec, made = self.structure.spec, dict(dimensions)
        for name, parameter in self.structure.parameters.items():
            if name in self.structure.given and name not in self.free:
                continue
            if parameter.role.unit == "m":
                least = np.ceil(parameter.bounds(self.structure.dimensions, spec.min_feature)[0] / spec.grid - 1e-6)
                made[name] = float(f"{max(round(made[name] / spec.grid), least) * spec.grid:.12g}")
            else:
                made[name] = float(f"{made[name]:.3g}")
        return made

    def _propose(self, surrogate: Surrogate, dimensions: Dimensions, trust: float) -> Dimensions:
        """The surrogate's best layout that can be drawn, within `trust` steps of the given one."""
        space, x = surrogate.space, surrogate.space.position(dimensions)
        for shrink in (1.0, 0.4, 0.15):
            proposal = self._on_grid(space.dimensions(meet(self.goal, surrogate, x, *space.bounds(x, trust * shrink))))
            with suppress(InputError):
                checked(self.structure.draw(proposal), self.structure.design.enclosure)
                return proposal
        return self._on_grid(space.dimensions(x))

    def _from_curve(self, request: CurveRequest, dimensions: Dimensions) -> Dimensions:
        """The dimensions at which the solver finds what the circuit assumed at the given ones."""
        targets = {name: dimensions[name] for name in request.targets if name in self.free}
        rungs = {int(np.floor(np.log(size / 1e-3) / np.log(_RUNG))) + up for size in targets.values() for up in (0, 1)}
        sizes = [float(f"{1e-3 * _RUNG**rung:.3g}") for rung in sorted(rungs)]
        try:
            curve = curving.sweep(request.design, {request.vary: sizes}, "draft", self.session)
            points = [point.quantities[request.quantity] for point in curve.points]
            known, found = np.log(np.abs([(cast(float, point.circuit), point.value) for point in points])).T
        except (InputError, KeyError, TypeError, ValueError):  # the curve does not fit; the circuit's values stand
            return {}
        self.curves.append(curve)
        shifts = np.clip((known - found) / np.gradient(known, np.log(sizes)), -0.4, 0.4)
        return {
            name: size * float(np.exp(np.interp(np.log(size), np.log(sizes), shifts))) for name, size in targets.items()
        }
