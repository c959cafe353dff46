"""Spread and yield under a design's `[tolerances]`, by Monte Carlo on a model that one more run checks."""

import numpy as np

from emharness.analysis.filters import db
from emharness.analysis.values import Values, align
from emharness.analysis.verdict import gravest
from emharness.core.constants import Array
from emharness.design.schema import Design
from emharness.network import mixed_mode
from emharness.results.quantities import Quantities, Quantity, as_values
from emharness.results.tolerance import Cause, Envelope, Tolerance
from emharness.solving.solver import Solver
from emharness.structures.goals.goal import Demand, Goal
from emharness.structures.registry import build_structure
from emharness.workflows import run
from emharness.workflows.sweeps import covering, with_sweep
from emharness.workflows.tolerance.spread import SIGMAS, Spread, sample_places, variables

BOARDS = 1024
_DRAWN_BOARDS, _DRAWN_POINTS = 256, 400  # of the envelope
_SEEN = 0.95  # the share of the boards that must show a quantity for it to have a spread
_POOR_RESPONSE, _POOR_VALUE = 0.05, 0.2  # the model's error at the corner: in S, or as a share of a quantity's change


def _verdict(demand: Demand, board: Values, nominal: Quantities) -> str:
    """The verdict on one board's value, which is as uncertain as the nominal one."""
    found = board.get(demand.quantity)
    error_bar = nominal.get(demand.quantity, Quantity(0.0, "")).error_bar
    return demand.verdict(found.value if found else None, error_bar)


def _verdicts(goal: Goal, samples: list[Values], nominal: Quantities) -> list[str]:
    return [gravest(_verdict(demand, board, nominal) for demand in goal.demands) for board in samples]


def share_met(goal: Goal, samples: list[Values], nominal: Quantities) -> float:
    """The share of the boards that lie inside every demand by the error bar of the `nominal` result."""
    return _verdicts(goal, samples, nominal).count("met") / len(samples)


def _effects(model: Spread) -> Array:
    """What one standard deviation of each variable changes: S where something is asked of it, or a quantity."""
    steps = np.eye(len(model.variables)) / SIGMAS
    goal = model.structure.aim
    if model.has_response:
        f = goal.f if goal else model.f
        return np.array([(model.response(step, f) - model.response(-step, f)).ravel() / 2 for step in steps])
    sides = [(model.values(step), model.values(-step)) for step in steps]
    name = next(name for name in model.nominal if all(name in side for pair in sides for side in pair))
    return np.array([[(upper[name].value - lower[name].value) / 2] for upper, lower in sides])


def _causes(model: Spread, effects: Array, names: list[str]) -> list[Cause]:
    """The variables, the weightiest first."""
    variances = np.sum(np.abs(effects) ** 2, axis=1)
    causes = []
    for variable, step, variance in zip(model.variables, np.eye(len(effects)) / SIGMAS, variances, strict=True):
        upper, lower = model.values(step), model.values(-step)
        moves = {
            n: Quantity((upper[n].value - lower[n].value) / 2, upper[n].unit)
            for n in names
            if n in upper and n in lower
        }
        causes.append(Cause(variable.name, variable.tolerance, float(variance / (variances.sum() or 1)), moves))
    return sorted(causes, key=lambda cause: -cause.share)


def _corner(model: Spread, effects: Array) -> tuple[float, list[str]]:
    """The model's error where all variables push the same way, three standard deviations out; and any warning."""
    strongest = effects[np.argmax(np.linalg.norm(effects, axis=1))]
    place = np.where((effects @ strongest.conj()).real < 0, -1.0, 1.0) / max(np.sqrt(len(effects)), 1.5)
    (corner,) = model.simulate([place])
    if model.has_response:
        f = model.structure.aim.f if model.structure.aim else model.f
        modelled = model.response(place, f, as_draft=True)
        simulated = corner.limit.response(f).s
        residual = float(np.abs(np.abs(modelled) - np.abs(simulated)).max())
        error = f"{residual:.2g} in |S|"
        is_poor = residual > _POOR_RESPONSE
    else:
        predicted = model.values(place, as_draft=True)
        centre = model.values(0 * place, as_draft=True)
        found = align(model.nominal, as_values(corner.result.quantities))[0]
        name = next(name for name in predicted if name in found)
        residual = abs(predicted[name].value - found[name].value) / (abs(found[name].value - centre[name].value) or 1)
        error = f"{residual:.0%} of the change in {name}"
        is_poor = residual > _POOR_VALUE
    note = f"at a corner of the tolerances the model is off by {error}, so the spread and the yield are rough"
    return residual, [note] if is_poor else []


def _envelope(model: Spread, places: Array) -> Envelope:
    """The levels of the nominal board, and the range of those at these places."""
    f = model.f[:: len(model.f) // _DRAWN_POINTS]
    entries = mixed_mode.first_column(model.structure.pairs, len(model.structure.layout.z0))

    def levels(place: Array) -> Array:
        s = model.response(place, f)
        return db(np.column_stack([mixed_mode.pick(s, entry) for entry in entries]))

    low, high = np.percentile([levels(place) for place in places], [2.5, 97.5], axis=0)
    return Envelope(f, levels(np.zeros_like(places[0])), low, high)


def analyse(design: Design, accuracy: str, solver: Solver) -> Tolerance:
    """The nominal design is simulated at the accuracy asked for, and its variations as drafts."""
    own = build_structure(design)
    structure = build_structure(with_sweep(own.design.with_dimensions(own.dimensions), *covering(own)))
    moved = variables(structure)
    simulated = run.one(structure, accuracy, solver)
    nominal = simulated.result
    model = Spread(simulated, moved, solver)
    places = sample_places(BOARDS, len(moved))
    samples = [model.values(place) for place in places]
    effects = _effects(model)
    goal = structure.aim
    spread = {}
    for name, quantity in nominal.quantities.items():
        if len(seen := [values[name].value for values in samples if name in values]) >= _SEEN * BOARDS:
            spread[name] = Quantity(float(np.std(seen)), quantity.unit)
    residual, notes = _corner(model, effects)
    found = Tolerance(
        structure.design, accuracy, nominal.quantities, spread, _causes(model, effects, list(spread)), residual
    )
    if goal:
        found.masks = list(goal.masks)
        verdicts = _verdicts(goal, samples, nominal.quantities)
        found.yield_ = verdicts.count("met") / BOARDS
        found.inconclusive = verdicts.count("inconclusive") / BOARDS
        for demand in goal.demands:
            found.failing[demand.quantity] = 1 - share_met(Goal([demand]), samples, nominal.quantities)
    if model.has_response:
        found.envelope = _envelope(model, places[:_DRAWN_BOARDS])
    found.warnings = [*nominal.warnings, *notes]
    if not goal:
        found.warnings.append("there is no yield, since the design has neither a [spec] nor [[goal]] masks")
    runs = [nominal, *model.results]
    found.solver_runs = sum(r.solver_runs for r in runs)
    found.cache_hits = sum(r.cache_hits for r in runs)
    return found
