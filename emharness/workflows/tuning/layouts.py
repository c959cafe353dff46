"""The layouts that `design` simulates, whatever proposes them, and the outcome once one is chosen."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from emharness.analysis.verdict import VERDICTS, gravest
from emharness.core import units
from emharness.core.constants import Array
from emharness.core.errors import InputError, SolverError
from emharness.design.schema import Check, Design
from emharness.model.layout import Layout, Mounting, pieces
from emharness.results.curve import Curve
from emharness.results.quantities import Quantities, Quantity, as_values, verdict_of
from emharness.results.simulation import Result
from emharness.results.tuning import Step, Tuning
from emharness.solving.derivatives import Derivatives
from emharness.solving.solver import Solver
from emharness.structures.base import Structure
from emharness.structures.goals.goal import Demand, Goal
from emharness.structures.parameter import Dimensions
from emharness.structures.registry import build_structure
from emharness.structures.sizing.objectives import Minimax
from emharness.structures.sizing.tuning import WELL_MET, oversize_of
from emharness.workflows import run
from emharness.workflows.nearby import Nearby, difference
from emharness.workflows.run import Prepared, Simulated
from emharness.workflows.sweeps import covering, with_sweep
from emharness.workflows.tuning import freedom, stocked_parts
from emharness.workflows.tuning.calibration import calibrated
from emharness.workflows.variables import variable

_WIDEST_BAR = 0.8  # the share of a range's half width from which an error bar leaves too little of it to aim for
_WORTHWHILE_SHARE, _WORTHWHILE_COST = 0.07, 0.03  # what a new layout must promise to take off the cost
_HIGH_COST = 5.0  # beyond which that share no longer grows
CLEAR_GAIN = 0.15  # of cost, for which a bolder step is taken, or more is moved
_ETCH, _PERMITTIVITY = 10e-6, 0.01  # the tolerances whose effect is reported: of each edge, and of er
_HERE = np.zeros(0)  # the position of a layout of which nothing moves
_GRID = 1e-6  # to which lengths are rounded where no specification says


def is_worthwhile(predicted_cost: float, cost: float) -> bool:
    """Whether a predicted cost is enough of a gain to simulate a layout for."""
    return cost - predicted_cost > _WORTHWHILE_COST + _WORTHWHILE_SHARE * min(cost, _HIGH_COST)


class Trial(NamedTuple):
    """A layout's `dimensions`, and the `files` that are chosen for some entries of `layout.lumped`, by their number."""

    dimensions: Dimensions
    files: dict[int, str]


def chosen_files(design: Design) -> dict[int, str]:
    """The present file of each lumped part for which a design lists several."""
    entries = enumerate(design.layout.lumped if design.layout else ())
    return {number: file for number, entry in entries if entry.files and (file := entry.chosen_file)}


@dataclass(frozen=True, eq=False)
class Tried:
    """A simulated layout: its record, its simulation, the goal as calibrated on it, and its S for that goal."""

    step: Step
    simulated: Simulated
    goal: Goal
    s: Array

    @property
    def result(self) -> Result:
        """Its result."""
        return self.simulated.result

    @property
    def cost(self) -> float:
        """Its cost, with its own error bars allowed for."""
        return self.cost_near(self.dimensions, self.s)

    def _objective(self, dimensions: Dimensions) -> Minimax:
        return Minimax(self.goal, _HERE, 0.0, oversize_of(self.simulated.structure, lambda _: dimensions))

    def cost_near(self, dimensions: Dimensions, s: Array) -> float:
        """The cost of a layout near this one, which has this response at the goal's frequencies."""
        return self._objective(dimensions).goal_cost(_HERE, s)

    def worst_near(self, dimensions: Dimensions, s: Array) -> float:
        """The greatest shortfall of such a layout. Under 1, it would be met."""
        return self._objective(dimensions).worst(_HERE, s)

    @property
    def good_cost(self) -> float:
        """The cost up to which a layout near this one has the margins that tuning can give it."""
        return self.goal.least_cost + WELL_MET

    @property
    def verdict(self) -> str:
        """Its verdict."""
        return self.step.verdict

    @property
    def dimensions(self) -> Dimensions:
        """Its dimensions."""
        return self.step.dimensions

    @property
    def trial(self) -> Trial:
        """Its dimensions and its parts."""
        return Trial(self.dimensions, chosen_files(self.result.design))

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
        self.runs: list[Simulated] = []
        self._seen: list[Trial] = []

    def begin(self, structure: Structure, goal: Goal, pinned: Sequence[str] | None) -> None:
        """Start on a structure. `pinned` goes into the tuned file.

        `free` has the dimensions that move, and `reserve` those that may join them. `joined_values` are those among
        both that give only the values of parts which are joined after the field run.
        """
        self.structure = structure
        self.goal = goal
        self.free = freedom.free_dimensions(structure)
        self.reserve = freedom.reserve_dimensions(structure) if self.free else []
        self._moving = [*self.free, *self.reserve]
        are_joined = all(part.mounting is not Mounting.MATERIAL for part in structure.layout.parts)
        self.joined_values = [
            name for name in self._moving if are_joined and structure.parameters[name].role.unit != "m"
        ]
        tuned = {
            "pin": None if pinned is None else tuple(pinned),
            "check": tuple(map(_as_check, goal.demands)),
            "measurement": None,
        }
        self._template = with_sweep(structure.design.model_copy(update=tuned), *covering(structure))
        self._draft: Prepared | None = None

    def _design(self, trial: Trial) -> Design:
        design = self._template.with_dimensions(trial.dimensions)
        return design.with_values({f"layout.lumped.{number}.file": file for number, file in trial.files.items()})

    def one(self, trial: Trial, accuracy: str) -> Tried:
        """Simulate a layout. One at the accuracy that was asked for may be final, and is solved as `run` would.

        Other drafts are solved like the one before, so that they differ smoothly.
        """
        structure = build_structure(self._design(trial))
        names = [*self._moving, *(structure.design.key_in_full(key, ()) for key in ("etch", "er"))]
        like = None if accuracy == self.accuracy else self._draft
        prepared = run.prepare(structure, accuracy, self.solver, like, [variable(structure, name) for name in names])
        if accuracy == "draft":
            self._draft = prepared
        return self._record(run.side_by_side([prepared], self.solver)[0])

    def _record(self, simulated: Simulated) -> Tried:
        result = simulated.result
        dimensions = simulated.structure.dimensions
        goal = self.goal
        self.runs.append(simulated)
        trial = Trial(dimensions, chosen_files(result.design))
        if trial not in self._seen:
            self._seen.append(trial)
        verdicts = {demand.quantity: verdict_of(demand, result.quantities) for demand in goal.demands}
        verdict = gravest(verdicts.values())
        violation = goal.worst(as_values(result.quantities))[0]
        gravest_demands = Goal([demand for demand in goal.demands if verdicts[demand.quantity] == verdict])
        worst = gravest_demands.worst(as_values(result.quantities))[1]
        number = self._seen.index(trial) + 1
        step = Step(number, result.accuracy, dimensions, result.quantities, violation, worst, verdict)
        self.steps.append(step)
        self._on_step(step)
        s = simulated.limit.response(goal.f).s
        return Tried(step, simulated, calibrated(goal, simulated, s), s)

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
        is_centred = tried.step.violation <= 1 and tried.cost <= tried.good_cost
        return tried.verdict == "met" or is_centred

    def is_settled(self, tried: Tried) -> bool:
        """Whether a layout meets its demands as surely as its accuracy can show."""
        is_unsure = tried.step.accuracy == "draft" or self.is_too_vague(tried)
        return tried.verdict == "met" or (is_unsure and self.has_margin(tried))

    def on_grid(self, dimensions: Dimensions) -> Dimensions:
        """Lengths on the manufacturing grid, and parts on their series or to three digits. What the user has fixed
        stays exact.
        """
        structure = self.structure
        made = dict(dimensions)
        spec = structure.design.spec
        for name, parameter in structure.parameters.items():
            if name in structure.given and name not in self.free:
                continue
            low, high = structure.design.bounds.get(name, (-np.inf, np.inf))
            if parameter.role.unit != "m":
                made[name] = min(max(float(f"{made[name]:.3g}"), low), high)
                if spec and spec.part_series:
                    made[name] = stocked_parts.values_near(spec.part_series, made[name], (low, high))[0]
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
        if not (model := self.structure.coupled_resonators()):
            return []
        f = tried.simulated.structure.dense_grid()
        found = model.resonances(f, tried.simulated.limit.response(f).s)
        if found is None or found >= model.order:
            return []
        return [
            f"only {found} of the {model.order} resonators resonate near the pass band, so the skirts are those of a "
            "lower order; add a spec.stopband, or start from other dimensions"
        ]

    def _sensitivities(self, final: Tried) -> dict[str, Quantities]:
        """How the quantities move when every copper edge is etched back, and when er is higher."""
        nearby = Nearby(final.simulated)
        *_, etch, er = final.simulated.variables
        causes = {
            f"over-etched by {_ETCH * 1e6:g} um": {etch.name: etch.nominal + _ETCH},
            f"er higher by {_PERMITTIVITY:.0%}": {er.name: er.nominal * (1 + _PERMITTIVITY)},
        }
        shown = ("f0", "bandwidth_3db", *(demand.quantity for demand in self.goal.demands))
        found = {}
        for cause, settings in causes.items():
            with suppress(InputError, SolverError):
                moves = difference(nearby.values(settings), nearby.nominal)
                found[cause] = {
                    name: Quantity(float(moves[name].value), moves[name].unit) for name in shown if name in moves
                }
        return found

    def outcome(self, final: Tried, asked: Structure) -> Tuning:
        """The final layout on the sweep that was asked for, which is widened if it misses the specification."""
        result = final.result
        band = covering(asked)
        design = with_sweep(result.design.model_copy(update={"frequency": asked.design.frequency}), *band)
        if design != result.design:
            self.runs.append(run.one(build_structure(design), self.accuracy, self.solver))
            result = self.runs[-1].result
        if band[:2] != asked.band[:2]:
            note = f"the sweep is widened to {band[0] / 1e9:g} to {band[1] / 1e9:g} GHz, to cover the specification"
            result.warnings.append(note)
        result.warnings += self._lost_resonators(final)
        sensitivities = self._sensitivities(final)
        costs: list[Result | Derivatives | Curve] = [*(cost for each in self.runs for cost in each.costs), *self.curves]
        runs = sum(cost.solver_runs for cost in costs)
        hits = sum(cost.cache_hits for cost in costs)
        return Tuning(
            result, self.runs[0].result, self.goal.demands, self.steps, self.curves, sensitivities, runs, hits
        )


def _piece_counts(layout: Layout) -> dict[str, int]:
    """How many separate pieces of copper each layer has."""
    return {name: len(pieces(layout.metal(name))) for name in layout.layers}
