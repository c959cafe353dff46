"""From a solution to a structure's quantities with their error bars."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from emharness.analysis.uncertainty import convergence
from emharness.analysis.values import Measure, Values, align
from emharness.core.constants import Array
from emharness.core.errors import SolverError
from emharness.network.observation import Observation
from emharness.results.quantities import Quantities, Quantity
from emharness.solving.solution import Limit, Solution
from emharness.structures.base import Structure
from emharness.structures.parameter import Dimensions

_SMALL_STEP = 0.05  # in S


class Reading(NamedTuple):
    """The quantities, the limit that they were read from, each level's own values, and the quantities' names whose
    error bar is a guess.
    """

    quantities: Quantities
    limit: Limit
    levels: list[Values]
    guessed: list[str]


def structure_values(structure: Structure, observation: Observation, dimensions: Dimensions | None = None) -> Values:
    """The quantities of an observation; none if it shows no such thing. See `Structure.values`."""
    try:
        return structure.values(observation, dimensions)
    except SolverError:
        return {}


def read(structure: Structure, observation: Observation, reference: Values) -> Values:
    """The quantities of an observation, with its zeros named as in `reference`."""
    return align(reference, structure_values(structure, observation))[0]


def _variant_values(structure: Structure, solution: Solution, reference: Values) -> list[list[Values]]:
    return [[read(structure, variant, reference) for variant in group] for group in solution.variants]


def _changes(name: str, reference: Values, groups: list[list[Values]]) -> list[float]:
    """For each group, the most by which one of its members moves a value."""
    if name not in reference:
        return []
    return [
        max((abs(values[name].value - reference[name].value) for values in group if name in values), default=0.0)
        for group in groups
    ]


def _of_draft(structure: Structure, solution: Solution, values: Values) -> Reading:
    """A draft's values with the errors by which they are judged."""
    groups = _variant_values(structure, solution, values)
    quantities = {}
    for name, value in values.items():
        errors = [value.resolution, convergence.floor(value, is_draft=True), *_changes(name, values, groups)]
        quantities[name] = Quantity(float(value.value), value.unit, draft_error=float(np.linalg.norm(errors)))
    return Reading(quantities, solution.limits[0], [values], [])


def _has_ghost(values: Values, seen: list[Values], step: float) -> bool:
    """Whether an extrapolation that moved S by `step` shows a resonance twice, and so more than either mesh has `seen`.

    A small step may well deepen the ripple of a good match into a further reflection zero, which is no ghost.
    """

    def features(found: Values) -> int:
        return sum(step > _SMALL_STEP or not name.startswith("reflection_zero") for name in found)

    return features(values) > max(map(features, seen))


def _best_values(structure: Structure, solution: Solution, coarse: Values, fine: Values) -> tuple[Values, Limit]:
    """The values in the limit of the two levels. Those of a network are read from the very one that is exported."""
    network = solution.levels[-1].network
    *bolder, safest = solution.limits
    if not network:
        limits = {name: convergence.extrapolated(coarse.get(name, v).value, v.value) for name, v in fine.items()}
        return {name: value._replace(value=limits[name]) for name, value in fine.items()}, safest
    seen = [fine, structure_values(structure, solution.levels[0])]
    cautious = safest.observation(network.f)
    for limit in bolder:
        with suppress(SolverError):
            observation = limit.observation(network.f)
            values = structure.values(observation)
            if not _has_ghost(values, seen, np.abs(observation.response.s - cautious.response.s).max()):
                return values, limit
    return structure.values(cautious), safest


def _worst_cases_at_ends(structure: Structure, limit: Limit, best: Values, f: Array) -> list[Values]:
    """The worst-case levels at the two ends of the range in which the exact network may lie.

    Such a level is not linear in the solver's error: a return loss holds until a band edge moves into the band, and
    then falls steeply. So the difference between the two levels says little about its error.
    """
    worst_cases = {name for name, value in best.items() if value.measure is Measure.WORST_CASE}
    if not worst_cases:
        return []
    found = (structure_values(structure, end) for end in limit.ends(f))
    return [{name: value for name, value in values.items() if name in worst_cases} for values in found]


def _of_two_levels(structure: Structure, solution: Solution, finest: Values) -> Reading:
    """Each error bar is the root sum of squares of the value's resolution, its floor, the change under each group of
    variants, and what the two levels leave open.
    """
    coarsest = read(structure, solution.levels[0], finest)
    best, limit = _best_values(structure, solution, coarsest, finest)
    coarse, _ = align(best, coarsest)
    fine, _ = align(best, finest)
    groups = _variant_values(structure, solution, best)
    ends = _worst_cases_at_ends(structure, limit, best, structure.dense_grid())
    quantities = {}
    guessed = []
    for name, found in best.items():
        value = found.value
        if ends and all(name in end for end in ends):
            left_open = max(abs(end[name].value - value) for end in ends)
        elif name in coarse and name in fine:
            is_frequency = found.unit == "Hz" and found.measure is not Measure.BANDWIDTH
            bar = convergence.bar_in_steps(solution.is_along_grid, is_frequency)
            left_open = bar * convergence.step(coarse[name].value, fine[name].value, value)
        else:
            guessed.append(name)
            left_open = convergence.SEEN_ONCE * abs(value)
        errors = [found.resolution, convergence.floor(found), *_changes(name, fine, groups), left_open]
        quantities[name] = Quantity(float(value), found.unit, float(np.linalg.norm(errors)))
    return Reading(quantities, limit, [coarse, fine], guessed)


def with_error_bars(structure: Structure, solution: Solution) -> Reading:
    """A structure's quantities in a solution. Raises SolverError if the finest level does not show them."""
    try:
        finest = structure.values(solution.levels[-1])
    except (SolverError, np.linalg.LinAlgError) as error:
        raise SolverError.with_log(error, solution.log) from None
    if len(solution.levels) == 1:
        return _of_draft(structure, solution, finest)
    return _of_two_levels(structure, solution, finest)
