"""From a specification or from goals to dimensions that meet them in full-wave simulation."""

from collections.abc import Callable
from contextlib import suppress

from emharness.core import limits
from emharness.core.errors import Infeasible, InputError
from emharness.design.schema import Design
from emharness.results.tuning import Step, Tuning
from emharness.solving.solver import Solver
from emharness.structures.base import Structure
from emharness.structures.filters.filter import Filter
from emharness.structures.protocols import Tunable, without_sweep
from emharness.structures.registry import build_structure
from emharness.structures.sizing.choosing import order_advice, with_order
from emharness.workflows.tuning import centring, remedy
from emharness.workflows.tuning.circuit_search import CircuitSearch, Fitted, free_dimensions, reserve_dimensions
from emharness.workflows.tuning.layouts import Layouts, Tried
from emharness.workflows.tuning.response_search import ResponseSearch, bounds_of
from emharness.workflows.tuning.sensitivities import sensitivities

_HIGHER_ORDERS = 2  # that are tried, beyond the one that the circuit chose


def _higher(design: Design, structure: Structure) -> Filter | None:
    """The filter with one more resonator or element, if it can be made."""
    assert isinstance(structure, Filter)
    with suppress(InputError):
        larger = build_structure(with_order(design, structure.order + 1)) if structure.order < limits.ORDER else None
        return larger if isinstance(larger, Filter) and larger.layout else None
    return None


def _refuse_low_order(asked: Filter) -> None:
    """Raise Infeasible if no layout of the order given holds the stop band, even on the circuit."""
    free = free_dimensions(asked)
    if asked.design.bounds or set(free) != set(asked.tunable):  # what the user holds fixed may be the cause
        return
    movable = {*free, *reserve_dimensions(asked)}
    kept = {name: size for name, size in asked.given.items() if name not in movable}
    if advice := order_advice(type(asked), asked.design.model_copy(update={"dimensions": kept})):
        raise Infeasible(advice + (". For another order, leave [dimensions] out" if asked.given else ""))


def _needs_fine(layouts: Layouts, best: Tried) -> bool:
    """Whether to go on at fine accuracy, because the best layout at the standard one is inconclusive."""
    return layouts.accuracy == "standard" and best.verdict == "inconclusive"


def _supersedes(finer: Tried, earlier: Tried) -> bool:
    """Whether a layout at fine accuracy is to be kept: it is the same one better known, or is no worse."""
    return finer.dimensions == earlier.dimensions or finer.rank[0] <= earlier.rank[0]


def _by_circuit(design: Design, asked: Tunable, layouts: Layouts) -> tuple[Tunable, Fitted]:
    """The structure of the order that the full wave needs, and its best layout."""
    for raised in range(_HIGHER_ORDERS + 1):
        structure = without_sweep(asked)  # so that the sweep cannot change the design
        may_grow = (
            raised < _HIGHER_ORDERS and isinstance(asked, Filter) and asked.is_ours and type(asked)(design).may_grow
        )
        assert structure.aim is not None
        search = CircuitSearch(structure, structure.aim, layouts, may_grow)
        fitted = search.run()
        if not search.needs_higher_order:
            break
        if not (larger := _higher(design, asked)):
            search = CircuitSearch(structure, structure.aim, layouts, False)
            fitted = search.run()
            break
        asked = larger
    if _needs_fine(layouts, fitted.tried):
        layouts.accuracy = "fine"
        finer = search.confirm(fitted)
        fitted = finer if _supersedes(finer.tried, fitted.tried) else fitted
    return asked, fitted


def tune(
    design: Design, accuracy: str, solver: Solver, on_step: Callable[[Step], None], centre: bool = False
) -> Tuning:
    """Search until a layout meets all demands by more than its error bars, or no better one can be found.

    `on_step` is called after each simulation of a whole layout. With `centre`, the layout is then moved to where the
    design's `[tolerances]` leave the best yield.
    """
    asked = build_structure(design)
    layouts = Layouts(accuracy, solver, on_step)
    if (goal := asked.aim) is None:
        mend = "give a [spec] or [[goal]] masks" if asked.spec_keys else "give [[goal]] masks, or use `curve --solve`"
        raise InputError(f"this design of the kind {design.kind!r} has no specification to design to; {mend}")
    if centre and not design.tolerances:
        raise InputError("--centre needs a [tolerances] table")
    moves = {}
    if isinstance(asked, Tunable) and design.spec:
        if isinstance(asked, Filter) and design.spec.order:
            _refuse_low_order(type(asked)(design))
        asked, (final, surrogate) = _by_circuit(design, asked, layouts)
        fitted = surrogate.dimensions(surrogate.space.position(final.dimensions))
        moves = sensitivities(without_sweep(asked), fitted, [demand.quantity for demand in layouts.goal.demands])
    else:
        layouts.begin(asked, goal, list(bounds := bounds_of(asked)), design.pin)
        search = ResponseSearch(layouts, asked.dimensions, bounds)
        final = search.run()
        if _needs_fine(layouts, final):
            layouts.accuracy = "fine"
            finer = search.confirm(final)
            final = finer if _supersedes(finer, final) else final
    layouts.accuracy = final.step.accuracy
    yields = None
    if centre:
        final, yields = centring.centred(final, layouts)
    tuning = layouts.outcome(final, asked, moves)
    tuning.yields = yields
    if tuning.unmet or (tuning.verdict != "met" and accuracy != "draft"):
        tuning.remedy = remedy.working_changes(tuning.result, tuning.demands, solver)
    return tuning
