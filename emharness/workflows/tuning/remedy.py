"""The least change to a specification that a layout which has missed it does meet."""

import math

from emharness.core.errors import HarnessError
from emharness.design import files
from emharness.design.spec import Spec
from emharness.results.quantities import Quantity, verdict_of
from emharness.results.simulation import Result
from emharness.solving.solver import Solver
from emharness.structures.goals.goal import Demand
from emharness.structures.registry import build_structure, parse_design
from emharness.workflows import run

_ROUNDS = 4  # a lower return loss moves the band edges and the error bars, so each change is judged again
_STEP_DB, _STEP_SHARE, _STEP_MM = 0.1, 0.001, 0.1  # to which the new numbers are rounded
_WIDENING_DB = 1.0  # less return loss, with which a band edge that is too near is tried again
Remedy = dict[str, float | str]


def _rounded(value: float, step: float, upwards: bool) -> float:
    return round((math.ceil if upwards else math.floor)(value / step) * step, 6)


def _return_loss(spec: Spec, level_db: float) -> Remedy:
    """A filter's return loss, under the key by which the design gives it."""
    if spec.ripple_db and level_db > 0:
        return {"spec.ripple_db": float(f"{-10 * math.log10(1 - 10 ** (-level_db / 10)):.3g}")}
    return {"spec.return_loss_db": level_db}


def _relaxed(demand: Demand, found: Quantity, spec: Spec | None) -> Remedy:
    """The number, as a design file gives it, for which this value would be met."""
    bar = found.error_bar
    if demand.unit == "m":
        return {demand.key: _rounded(found.value * 1e3, _STEP_MM, upwards=True)}
    if demand.unit == "Hz":
        assert spec is not None
        is_edge = demand.wanted in (demand.low, demand.high)
        outside_band = found.value - demand.low if demand.wanted == demand.low else demand.high - found.value
        if is_edge and outside_band < bar:
            # No tolerance lets an edge into the typed band. At a lower return loss the band is wider.
            return _return_loss(spec, _rounded(spec.return_loss - _WIDENING_DB, _STEP_DB, upwards=False))
        share = _rounded((abs(found.value - demand.wanted) + bar) / demand.wanted, _STEP_SHARE, upwards=True)
        return {demand.key: f"{100 * share:g} %"}
    if math.isinf(demand.high):
        level = _rounded(found.value - bar, _STEP_DB, upwards=False)
        return _return_loss(spec, level) if spec and demand.key == "spec.ripple_db" else {demand.key: level}
    reach = found.value if math.isinf(demand.low) else abs(found.value - demand.wanted)
    return {demand.key: _rounded(reach + bar, _STEP_DB, upwards=True)}


def working_changes(result: Result, demands: list[Demand], solver: Solver) -> Remedy:
    """Keys of the design with new values, for which the result's layout is met; none if no such values are found.

    The layout is judged again under the new values. Its solver runs are in the cache.
    """
    tables = files.as_tables(result.design)
    changes: Remedy = {}
    for _ in range(_ROUNDS):
        failing = [demand for demand in demands if verdict_of(demand, result.quantities) != "met"]
        if any(demand.quantity not in result.quantities for demand in failing):
            return {}
        for demand in failing:  # the return loss comes after the edges, and has the last word
            changes |= _relaxed(demand, result.quantities[demand.quantity], result.design.spec)
        try:
            structure = build_structure(parse_design(tables, changes, result.name))
            result = run.one(structure, result.accuracy, solver).result
        except HarnessError:  # such as a return loss of less than nothing
            return {}
        assert structure.aim is not None
        demands = structure.aim.demands
        if all(verdict_of(demand, result.quantities) == "met" for demand in demands):
            return changes
    return {}


def in_words(changes: Remedy) -> str:
    """The changes as lines of a design file."""
    return " and ".join(
        f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {value:g}" for key, value in changes.items()
    )
