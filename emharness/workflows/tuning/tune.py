"""From a specification or from goals to dimensions that meet them in full-wave simulation."""

from collections.abc import Callable, Sequence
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
from emharness.workflows.tuning import centring, first_layout, freedom, remedy
from emharness.workflows.tuning.freedom import free_dimensions, reserve_dimensions
from emharness.workflows.tuning.layouts import Layouts, Trial, Tried, chosen_files
from emharness.workflows.tuning.proposal import FAR
from emharness.workflows.tuning.search import Search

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


def _first_draft(structure: Structure, layouts: Layouts) -> Tried:
    """A layout that the user gives may be tuned already, so it is tried first. A family can also make its own."""
    files = chosen_files(structure.design)
    given = layouts.on_grid(structure.dimensions)
    if not (isinstance(structure, Tunable) and freedom.is_by_circuit(structure)):
        return layouts.one(Trial(given, files), "draft")
    drafts = []
    if layouts.free and set(layouts.free) <= set(structure.given) and layouts.can_be_drawn(given):
        drafts.append(layouts.one(Trial(given, files), "draft"))
    if not drafts or drafts[0].cost > FAR:
        drafts.append(layouts.one(Trial(first_layout.from_circuit(structure, layouts), files), "draft"))
    return min(drafts, key=lambda tried: tried.cost)


def _pinned(structure: Structure) -> Sequence[str] | None:
    """What a second `design` on the tuned file is to keep, as this one has."""
    if not (isinstance(structure, Tunable) and freedom.is_by_circuit(structure)):
        return structure.design.pin
    free = free_dimensions(structure)
    reserve = reserve_dimensions(structure) if free else []
    kept = [name for name in structure.reserve if name in structure.given and name not in reserve]
    return [name for name in structure.tunable + kept if name not in free]


def _searched(asked: Structure, layouts: Layouts, may_grow: bool) -> tuple[Search, Tried]:
    """One search at one order. A family is on its own band, so that the sweep cannot change the design.

    What is tuned is the board that will be ordered, with any vias that tie its planes together.
    """
    structure = without_sweep(asked) if freedom.is_by_circuit(asked) else freedom.bounded(asked)
    structure = structure.as_ordered()
    assert structure.aim is not None
    layouts.begin(structure, structure.aim, _pinned(structure))
    search = Search(layouts, may_grow)
    return search, search.run(_first_draft(structure, layouts))


def _best(design: Design, asked: Structure, layouts: Layouts) -> tuple[Structure, Tried]:
    """The structure of the order that the full wave needs, and its best layout.

    If that is inconclusive at standard accuracy, the search goes on at fine.
    """
    for raised in range(_HIGHER_ORDERS + 1):
        is_ours = isinstance(asked, Filter) and asked.is_ours and type(asked)(design).may_grow
        search, best = _searched(asked, layouts, is_ours and raised < _HIGHER_ORDERS)
        if not search.needs_higher_order:
            break
        if not (larger := _higher(design, asked)):
            search = Search(layouts)
            best = search.run(best)
            break
        asked = larger
    if layouts.accuracy == "standard" and best.verdict == "inconclusive":
        layouts.accuracy = "fine"
        finer = Search(layouts).confirm(best)
        if finer.trial == best.trial or finer.rank[0] <= best.rank[0]:
            best = finer
    return asked, best


def tune(
    design: Design, accuracy: str, solver: Solver, on_step: Callable[[Step], None], centre: bool = False
) -> Tuning:
    """Search until a layout meets all demands by more than its error bars, or no better one can be found.

    `on_step` is called after each simulation of a whole layout. With `centre`, the layout is then moved to where the
    design's `[tolerances]` leave the best yield.
    """
    asked = build_structure(design)
    layouts = Layouts(accuracy, solver, on_step)
    if asked.aim is None:
        mend = "give a [spec] or [[goal]] masks" if asked.spec_keys else "give [[goal]] masks, or use `curve --solve`"
        raise InputError(f"this design of the kind {design.kind!r} has no specification to design to; {mend}")
    if centre and not design.tolerances:
        raise InputError("--centre needs a [tolerances] table")
    if isinstance(asked, Filter) and design.spec and design.spec.order:
        _refuse_low_order(type(asked)(design))
    asked, final = _best(design, asked, layouts)
    layouts.accuracy = final.step.accuracy
    yields = None
    if centre:
        final, yields = centring.centred(final, layouts)
    tuning = layouts.outcome(final, asked)
    tuning.yields = yields
    if tuning.unmet or (tuning.verdict != "met" and accuracy != "draft"):
        tuning.remedy = remedy.working_changes(tuning.result, tuning.demands, solver)
    return tuning
