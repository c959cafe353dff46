"""Transmission zeros at their dips.

A goal reads a zero from the phase of S21, which leads there from afar. The verdict reads the dip of |S21|, and loss
moves that away from the band. So near the end of tuning, the goal is corrected by the distance between the two.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from emharness.analysis.values import Values
from emharness.core.constants import Array
from emharness.structures.goals.goal import Goal, Term, compressed, cost_of

_IN_SHAPE = 2.0  # the worst shortfall up to which a filter's skirts are like those of the tuned one
_IN_PLACE = 0.4  # the shortfall up to which a dip is left where it is
_WORTHWHILE = 0.95  # the share of the cost that a correction may leave
_CORRECTIONS = 6  # at most; on FR-4 each takes about half of what is left of a dip's distance from its place

Tuned = TypeVar("Tuned")  # what is tuned: dimensions, or a coupling matrix


def is_in_shape(goal: Goal, found: Values) -> bool:
    """Whether a filter with these quantities is near its goal, but for its zeros."""
    return all(demand.violation(found) < _IN_SHAPE for demand in goal.demands if not demand.is_zero)


def dip_shortfalls(goal: Goal, found: Values) -> dict[str, Array]:
    """The compressed shortfall of each zero, as the verdict has it."""
    return {zero.quantity: compressed(np.array([zero.violation(found)])) for zero in goal.zeros}


def at_dips(goal: Goal, found: Values, response: Callable[[Array], Array]) -> Goal:
    """The goal that reads the zeros at the dips of a filter with these quantities, and this S at any frequencies."""
    if not is_in_shape(goal, found):
        return goal
    dips = {zero.quantity: found[zero.quantity].value for zero in goal.zeros if zero.quantity in found}

    def corrected(term: Term) -> Term:
        at_dip = term.read(response(np.array([dips[term.name]])))
        return replace(term, read=lambda s: term.read(s) - at_dip)

    return replace(goal, terms=[corrected(term) if term.name in dips else term for term in goal.terms])


def _verdict_cost(goal: Goal, found: Values) -> float:
    return cost_of({demand.quantity: np.array([demand.violation(found)]) for demand in goal.demands})


def tuned_to_dips(
    goal: Goal,
    start: Tuned,
    tune: Callable[[Goal, Tuned], Tuned],
    quantities: Callable[[Tuned], Values],
    response: Callable[[Tuned, Array], Array],
) -> Tuned:
    """A filter that is tuned again and again, each time to the goal at its last dips, while that brings it nearer."""
    best = tune(at_dips(goal, quantities(start), partial(response, start)), start)
    found = quantities(best)
    for _ in range(_CORRECTIONS):
        astray = [zero for zero in goal.zeros if zero.quantity in found and zero.violation(found) > _IN_PLACE]
        if not (astray and is_in_shape(goal, found)):
            break
        again = tune(at_dips(goal, found, partial(response, best)), best)
        found_again = quantities(again)
        if _verdict_cost(goal, found_again) > _WORTHWHILE * _verdict_cost(goal, found):
            break
        best, found = again, found_again
    return best
