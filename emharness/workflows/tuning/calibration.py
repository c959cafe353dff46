"""A goal that is calibrated on a simulated layout, so that the tuner's shortfalls agree with the verdict there.

Left alone, they differ in three ways. A band edge is read off a skirt with the prototype's slope, and a real skirt can
be four times as shallow. A transmission zero is read from the phase, and loss moves the dip away from that place. And a
level's error bar is not the same across its band: most of that of a return loss can come from an edge that lies too
near, and the mend is then to move the edge.
"""

from dataclasses import replace

import numpy as np

from emharness.analysis.uncertainty.convergence import FLOOR_DB
from emharness.core.constants import Array
from emharness.network.observation import Observation
from emharness.results.quantities import as_values
from emharness.structures.goals.dips import at_dips, is_in_shape
from emharness.structures.goals.goal import MOST_RESERVE, Demand, Goal, Term
from emharness.workflows.run import Simulated

_SHALLOWEST, _STEEPEST = 0.2, 2.0  # a skirt's slope over the prototype's

Errors = list[list[Array]]  # changes of S; each group has the cases of one independent cause


def _read_at(share: float, offset: Term, demand: Demand, simulated: Simulated) -> Array:
    """An offset, with the response detuned until its frequency lies at this share of the demand's range."""
    found = simulated.result.quantities[demand.quantity].value
    place = demand.low + share * (demand.high - demand.low)
    return offset.read(simulated.limit.response(offset.f * found / place).s)


def _as_judged(goal: Goal, demand: Demand, simulated: Simulated) -> Goal:
    """The goal that reads this demand's frequency with the slope of the real response."""
    offset = next(term for term in goal.terms if term.name == demand.quantity and term.pivot == 0)
    lower, upper = (_read_at(share, offset, demand, simulated)[0] for share in (1 / 4, 3 / 4))
    slope = float(np.clip(abs(upper - lower), _SHALLOWEST, _STEEPEST))

    def corrected(term: Term) -> Term:
        pivot = term.pivot
        if pivot is None or term.name != demand.quantity:
            return term
        return replace(term, read=lambda s: pivot + (term.read(s) - pivot) / slope)

    return replace(goal, terms=[corrected(term) for term in goal.terms])


def _errors(simulated: Simulated, f: Array, s: Array) -> Errors:
    """By how much the response `s` may be off at the frequencies f."""
    from scipy.interpolate import CubicSpline

    def sampled(observation: Observation) -> Array:
        return CubicSpline(observation.response.f, observation.response.s)(f)

    finest = sampled(simulated.solution.levels[-1])
    of_mesh = [end.response.s - s for end in simulated.limit.ends(f)]
    of_others = [[sampled(variant) - finest for variant in group] for group in simulated.solution.variants]
    return [group for group in (of_mesh, *of_others) if group]


def _drawn_in(term: Term, demand: Demand, rows: Array, s: Array, errors: Errors) -> Term:
    """A mask's term, with a reserve at each of its frequencies. Those are these `rows` of the response."""
    own = term.read(s[rows])
    moves = [np.max([np.abs(term.read((s + error)[rows]) - own) for error in group], axis=0) for group in errors]
    floor = np.full(own.shape, FLOOR_DB / demand.aim)
    reserve = np.minimum(np.linalg.norm([floor, *moves], axis=0), MOST_RESERVE)
    return replace(term, read=lambda other: term.read(other) + reserve)


def _with_error_bars(goal: Goal, simulated: Simulated, s: Array) -> Goal:
    errors = _errors(simulated, goal.f, s)
    masks = {d.quantity: d for d in goal.demands if d.unit == "dB" and np.isinf(d.high - d.low)}
    terms = [
        _drawn_in(term, masks[term.name], rows, s, errors) if term.name in masks else term
        for term, rows in zip(goal.terms, goal.rows, strict=True)
    ]
    bars = {name: found.error_bar for name, found in simulated.result.quantities.items() if name not in masks}
    return replace(goal, terms=terms).allowing_for(bars)


def calibrated(goal: Goal, simulated: Simulated, s: Array) -> Goal:
    """The goal near a layout whose response at its frequencies is `s`. A draft's error bars are not allowed for."""
    values = as_values(simulated.result.quantities)
    if is_in_shape(goal, values):
        goal = at_dips(goal, values, lambda f: simulated.limit.response(f).s)
        for demand in [demand for demand in goal.demands if demand.unit == "Hz" and demand.quantity in values]:
            goal = _as_judged(goal, demand, simulated)
    return goal if simulated.result.accuracy == "draft" else _with_error_bars(goal, simulated, s)
