"""The layouts that `design` simulates, whatever proposes them, and the outcome once one is chosen."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from emharness.analysis.verdict import VERDICTS, gravest
from emharness.core import units
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.schema import Check
from emharness.model.layout import Layout, pieces
from emharness.results.curve import Curve
from emharness.results.quantities import Quantities, as_values, verdict_of
from emharness.results.simulation import Result
from emharness.results.tuning import Step, Tuning
from emharness.solving.solver import Solver
from emharness.structures.base import Structure
from emharness.structures.goals.goal import Demand, Goal
from emharness.structures.parameter import Dimensions
from emharness.structures.registry import build_structure
from emharness.structures.sizing.objectives import Minimax
from emharness.structures.sizing.tuning import WELL_MET, oversize_of
from emharness.workflows import run
from emharness.workflows.run import Prepared, Simulated
from emharness.workflows.sweeps import covering, with_sweep

_WIDEST_BAR = 0.8  # the share of a range's half width from which an error bar leaves too little of it to aim for
_WORTHWHILE_SHARE, _WORTHWHILE_COST = 0.07, 0.03  # what a new layout must promise to take off the cost
_GRID = 1e-6  # to which lengths are rounded where no specification says


def is_worthwhile(predicted_cost: float, cost: float) -> bool:
    """Whether a predicted cost is enough of a gain to simulate a layout for."""
    return predicted_cost < (1 - _WORTHWHILE_SHARE) * cost - _WORTHWHILE_COST


@dataclass(frozen=True, eq=False)
class Tried:
    """A simulated layout: its record, its simulation, and its S at the goal's frequencies."""

    step: Step
    simulated: Simulated
    s: Array
    layouts: "Layouts"

    @property
    def result(self) -> Result:
        """Its result."""
        return self.simulated.result

    @property
    def cost(self) -> float:
        """Its cost under the present aims, which follow the latest error bars."""
        return self.layouts.cost(self.dimensions, self.s)

    @property
    def verdict(self) -> str:
        """Its verdict."""
        return self.step.verdict

    @property
    def dimensions(self) -> Dimensions:
        """Its dimensions."""
        return self.step.dimensions

    @property
    def rank(self) -> tuple[int, float]:
        """The best layout has the least: first by its verdict, and then by how near it comes."""
        is_inside = self.step.violation <= 1
        return -VERDICTS.index(self.verdict) - is_inside, self.cost if is_inside else self.step.violation


def _as_check(demand: Demand) -> Check:
    """A demand as a check for the tuned file."""
    limits = {"at_least": demand.low} if np.isinf(demand.high) else {"at_most": demand.high}
    if np.isfinite(demand.high - demand.low):
        limits = {"at_least": demand.low, "at_most": demand.high}
    texts: dict[str, Any] = {key: units.show(value, demand.unit, 9) for key, value in limits.items()}
    return Check(quantity=demand.quantity, reference="specification", source="the specification", **texts)


class Layouts:
    """Simulates and records layouts. `on_step` is called after each. `begin` says what they are layouts of."""

    def __init__(self, accuracy: str, solver: Solver, on_step: Callable[[Step], None]) -> None:
        self.accuracy = accuracy
        self.solver = solver
        self._on_step = on_step
        self.steps: list[Step] = []
        self.curves: list[Curve] = []
        self.results: list[Result] = []
        self._seen: list[Dimensions] = []

    def begin(self, structure: Structure, goal: Goal, free: Sequence[str], pinned: Sequence[str] | None) -> None:
        """Start on a structure whose `free` dimensions will move. `pinned` goes into the tuned file."""
        self.structure = structure
        self.goal = goal
        self.free = list(free)
        tuned = {
            "pin": None if pinned is None else tuple(pinned),
            "check": tuple(map(_as_check, goal.demands)),
            "measurement": None,
        }
        self._template = with_sweep(structure.design.model_copy(update=tuned), *covering(structure))
        self._draft: Prepared | None = None

    @property
    def count(self) -> int:
        """How many different layouts have been simulated."""
        return len(self._seen)

    def simulate(self, layouts: Sequence[Dimensions], accuracy: str, is_final: bool = False) -> list[Tried]:
        """Run layouts side by side. Drafts are solved like the latest one, so that they differ smoothly.

        A layout that may be final is solved just as `run` would solve it.
        """
        prepared = []
        for dimensions in layouts:
            structure = build_structure(self._template.with_dimensions(dimensions))
            prepared.append(run.prepare(structure, accuracy, self.solver, None if is_final else self._draft))
            if accuracy == "draft" and len(prepared) == 1:
                self._draft = prepared[0]
        return [self._record(simulated) for simulated in run.side_by_side(prepared, self.solver)]

    def one(self, dimensions: Dimensions, accuracy: str) -> Tried:
        """Run one layout. At the accuracy that was asked for, it may be final."""
        return self.simulate([dimensions], accuracy, accuracy == self.accuracy)[0]

    def _record(self, simulated: Simulated) -> Tried:
        result = simulated.result
        dimensions = simulated.structure.dimensions
        goal = self.goal
        self.results.append(result)
        if dimensions not in self._seen:
            self._seen.append(dimensions)
        verdicts = {demand.quantity: verdict_of(demand, result.quantities) for demand in goal.demands}
        verdict = gravest(verdicts.values())
        violation = goal.worst(as_values(result.quantities))[0]
        gravest_demands = Goal([demand for demand in goal.demands if verdicts[demand.quantity] == verdict])
        worst = gravest_demands.worst(as_values(result.quantities))[1]
        number = self._seen.index(dimensions) + 1
        step = Step(number, result.accuracy, dimensions, result.quantities, violation, worst, verdict)
        self.steps.append(step)
        self._on_step(step)
        if result.accuracy != "draft":
            self.goal = goal.allowing_for({name: found.error_bar for name, found in result.quantities.items()})
        return Tried(step, simulated, simulated.limit.response(goal.f).s, self)

    def cost(self, dimensions: Dimensions, s: Array) -> float:
        """The cost of a layout that has this response at the goal's frequencies."""
        here = np.zeros(0)
        return Minimax(self.goal, here, 0.0, oversize_of(self.structure, lambda _: dimensions)).goal_cost(here, s)

    def is_too_vague(self, tried: Tried) -> bool:
        """Whether an error bar takes up nearly all the range in which a band edge, or the like, is accepted."""
        quantities = tried.result.quantities
        return any(
            quantities[demand.quantity].error_bar > _WIDEST_BAR * (demand.high - demand.low) / 2
            for demand in self.goal.demands
            if demand.quantity in quantities
        )

    def has_margin(self, tried: Tried) -> bool:
        """Whether a layout is met, or lies so well inside every demand that only a finer mesh can tell more."""
        is_centred = tried.step.violation <= 1 and tried.cost <= self.goal.least_cost + WELL_MET
        return tried.verdict == "met" or is_centred

    def is_settled(self, tried: Tried) -> bool:
        """Whether a layout meets its demands as surely as its accuracy can show."""
        is_unsure = tried.step.accuracy == "draft" or self.is_too_vague(tried)
        return tried.verdict == "met" or (is_unsure and self.has_margin(tried))

    def on_grid(self, dimensions: Dimensions) -> Dimensions:
        """Lengths on the manufacturing grid, and parts to three digits. What the user has fixed stays exact."""
        structure = self.structure
        made = dict(dimensions)
        spec = structure.design.spec
        for name, parameter in structure.parameters.items():
            if name in structure.given and name not in self.free:
                continue
            low, high = structure.design.bounds.get(name, (-np.inf, np.inf))
            if parameter.role.unit != "m":
                made[name] = min(max(float(f"{made[name]:.3g}"), low), high)
                continue
            if spec and not parameter.signed:
                low = max(low, parameter.bounds(structure.dimensions, spec.min_feature)[0])
            grid = spec.grid if spec else _GRID
            steps = min(max(round(made[name] / grid), np.ceil(low / grid - 1e-6)), np.floor(high / grid + 1e-6))
            made[name] = float(f"{steps * grid:.12g}")
        return made

    def can_be_drawn(self, dimensions: Dimensions) -> bool:
        """Whether dimensions give a layout without mistakes, whose copper is in as many pieces as the first."""
        with suppress(InputError):
            drawn = self.structure.checked_layout(dimensions)
            return _piece_counts(drawn) == _piece_counts(self.structure.layout)
        return False

    def _lost_resonators(self, tried: Tried) -> list[str]:
        """Band edges and a return loss can also be met with a resonator tuned far away, but the skirts then suffer."""
        if not (model := self.structure.matrix_model()):
            return []
        f = tried.simulated.structure.dense_grid()
        found = model.resonances(f, tried.simulated.limit.response(f).s)
        if found is None or found >= model.order:
            return []
        return [
            f"only {found} of the {model.order} resonators resonate near the pass band, so the skirts are those of a "
            "lower order; add a spec.stopband, or start from other dimensions"
        ]

    def outcome(self, final: Tried, asked: Structure, sensitivities: dict[str, Quantities]) -> Tuning:
        """The final layout on the sweep that was asked for, which is widened if it misses the specification."""
        result = final.result
        band = covering(asked)
        design = with_sweep(result.design.model_copy(update={"frequency": asked.design.frequency}), *band)
        if design != result.design:
            result = run.one(build_structure(design), self.accuracy, self.solver).result
            self.results.append(result)
        if band[:2] != asked.band[:2]:
            note = f"the sweep is widened to {band[0] / 1e9:g} to {band[1] / 1e9:g} GHz, to cover the specification"
            result.warnings.append(note)
        result.warnings += self._lost_resonators(final)
        costs: list[Result | Curve] = [*self.results, *self.curves]
        runs = sum(cost.solver_runs for cost in costs)
        hits = sum(cost.cache_hits for cost in costs)
        return Tuning(result, self.results[0], self.goal.demands, self.steps, self.curves, sensitivities, runs, hits)


def _piece_counts(layout: Layout) -> dict[str, int]:
    """How many separate pieces of copper each layer has."""
    return {name: len(pieces(layout.metal(name))) for name in layout.layers}
