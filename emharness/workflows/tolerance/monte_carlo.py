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
from emharness.workflows.nearby import Nearby, difference
from emharness.workflows.run import Simulated
from emharness.workflows.sweeps import covering, with_sweep
from emharness.workflows.tolerance.causes import SIGMAS, sample_places, settings_at, variables
from emharness.workflows.variables import with_values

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


def _at(model: Nearby, place: Array) -> dict[str, float]:
    """The variables' values at a place, which is a multiple of each one's tolerance."""
    return settings_at(list(model.variables.values()), place)


def _judged_frequencies(model: Nearby) -> Array:
    goal = model.structure.aim
    return goal.f if goal else model.structure.dense_grid()


def _effects(model: Nearby) -> Array:
    """What one standard deviation of each variable changes: S where something is asked of it, or a quantity."""
    steps = np.eye(len(model.variables)) / SIGMAS
    if model.has_response:
        response = model.responder(_judged_frequencies(model), list(model.variables))
        return np.array([(response(_at(model, step)) - response(_at(model, -step))).ravel() / 2 for step in steps])
    moves = [difference(model.values(_at(model, step)), model.values(_at(model, -step)), 2) for step in steps]
    name = next(name for name in model.nominal if all(name in each for each in moves))
    return np.array([[each[name].value] for each in moves])


def _causes(model: Nearby, effects: Array, names: list[str]) -> list[Cause]:
    """The variables, the weightiest first."""
    variances = np.sum(np.abs(effects) ** 2, axis=1)
    causes = []
    steps = np.eye(len(effects)) / SIGMAS
    for variable, step, variance in zip(model.variables.values(), steps, variances, strict=True):
        changes = difference(model.values(_at(model, step)), model.values(_at(model, -step)), 2)
        moves = {name: Quantity(changes[name].value, changes[name].unit) for name in names if name in changes}
        causes.append(Cause(variable.name, variable.step, float(variance / (variances.sum() or 1)), moves))
    return sorted(causes, key=lambda cause: -cause.share)


def _corner(model: Nearby, effects: Array) -> dict[str, float]:
    """Where all variables push the same way, three standard deviations out."""
    strongest = effects[np.argmax(np.linalg.norm(effects, axis=1))]
    return _at(model, np.where((effects @ strongest.conj()).real < 0, -1.0, 1.0) / max(np.sqrt(len(effects)), 1.5))


def _model_error(draft: Nearby, settings: dict[str, float], corner: Simulated) -> tuple[float, list[str]]:
    """The error of the model about a draft, against the draft at these settings; and any warning."""
    if draft.has_response:
        f = _judged_frequencies(draft)
        modelled = draft.responder(f, list(settings))(settings)
        residual = float(np.abs(np.abs(modelled) - np.abs(corner.limit.response(f).s)).max())
        error = f"{residual:.2g} in |S|"
        is_poor = residual > _POOR_RESPONSE
    else:
        predicted = draft.values(settings)
        found = align(draft.nominal, as_values(corner.result.quantities))[0]
        name = next(name for name in predicted if name in found)
        change = abs(found[name].value - draft.nominal[name].value)
        residual = abs(predicted[name].value - found[name].value) / (change or 1)
        error = f"{residual:.0%} of the change in {name}"
        is_poor = residual > _POOR_VALUE
    note = f"at a corner of the tolerances the model is off by {error}, so the spread and the yield are rough"
    return residual, [note] if is_poor else []


def _envelope(model: Nearby, places: Array) -> Envelope:
    """The levels of the nominal board, and the range of those at these places."""
    dense = model.structure.dense_grid()
    f = dense[:: len(dense) // _DRAWN_POINTS]
    response = model.responder(f, list(model.variables))
    entries = mixed_mode.first_column(model.structure.pairs, len(model.structure.layout.z0))

    def levels(place: Array) -> Array:
        s = response(_at(model, place))
        return db(np.column_stack([mixed_mode.pick(s, entry) for entry in entries]))

    low, high = np.percentile([levels(place) for place in places], [2.5, 97.5], axis=0)
    return Envelope(f, levels(np.zeros_like(places[0])), low, high)


def _add_yield(found: Tolerance, goal: Goal, samples: list[Values]) -> None:
    found.masks = list(goal.masks)
    verdicts = _verdicts(goal, samples, found.quantities)
    found.yield_ = verdicts.count("met") / BOARDS
    found.inconclusive = verdicts.count("inconclusive") / BOARDS
    for demand in goal.demands:
        found.failing[demand.quantity] = 1 - share_met(Goal([demand]), samples, found.quantities)


def analyse(design: Design, accuracy: str, solver: Solver) -> Tolerance:
    """The nominal design is simulated at the accuracy asked for. A draft of it gives the model, and one
    more checks it.
    """
    own = build_structure(design)
    structure = build_structure(with_sweep(own.design.with_dimensions(own.dimensions), *covering(own)))
    with_fields = run.prepare(structure, "draft", solver, variables=variables(structure))
    accurate = [] if accuracy == "draft" else [run.prepare(structure, accuracy, solver)]
    runs = run.side_by_side([with_fields, *accurate], solver)
    draft, nominal = runs[0], runs[-1].result
    model = Nearby(runs[-1], draft)
    effects = _effects(model)
    settings = _corner(model, effects)
    runs += run.side_by_side([run.prepare(with_values(structure, settings), "draft", solver, with_fields)], solver)
    residual, notes = _model_error(Nearby(draft), settings, runs[-1])

    places = sample_places(BOARDS, len(model.variables))
    samples = [model.values(_at(model, place)) for place in places]
    spread = {}
    for name, quantity in nominal.quantities.items():
        if len(seen := [values[name].value for values in samples if name in values]) >= _SEEN * BOARDS:
            spread[name] = Quantity(float(np.std(seen)), quantity.unit)
    causes = _causes(model, effects, list(spread))
    found = Tolerance(structure.design, accuracy, nominal.quantities, spread, causes, residual)
    found.warnings = [*nominal.warnings, *notes]
    if structure.aim:
        _add_yield(found, structure.aim, samples)
    else:
        found.warnings.append("there is no yield, since the design has neither a [spec] nor [[goal]] masks")
    if model.has_response:
        found.envelope = _envelope(model, places[:_DRAWN_BOARDS])
    found.solver_runs = sum(cost.solver_runs for each in runs for cost in each.costs)
    found.cache_hits = sum(cost.cache_hits for each in runs for cost in each.costs)
    return found
