"""Choosing a family's options and order, so that its circuit meets the specification; or saying what would."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from emharness.core import limits
from emharness.core.errors import Infeasible, InputError
from emharness.design.schema import Design
from emharness.structures.base import Structure
from emharness.structures.filters.filter import Filter
from emharness.structures.protocols import essence
from emharness.structures.sizing.tuning import WELL_MET, circuit_cost
from emharness.structures.specified import Options, Specified

_MORE_RESONATORS = 4  # beyond the prototype's order, at most
# The shortfall from which a stop band is out of reach: what is left of its margin is less than an error bar.
_TOO_THIN = 0.75
_LOWER_LEVELS = 8  # that are tried in a stop band which the order given cannot hold, each a step lower
_LEVEL_STEP_DB = 1.0
_PASSES_DB = 10.0  # a stop band with less rejection than this is not on the skirt of a spurious band, but in it
_SPURIOUS_SHIFT = 0.08  # the share by which dispersion and coupling can lower a spurious band
_SHORT_RESONATORS = ("interdigital", "combline")  # the kinds whose second pass band lies highest
_RULES = (0.15e-3, 0.125e-3, 0.1e-3, 0.075e-3, 0.05e-3)  # the least features that board houses offer


_log = logging.getLogger(__name__)


class OnSpuriousBand(InputError):
    """A stop band lies where the family passes again, so that no order and no option can help."""


class Trial(NamedTuple):
    """A design with its choices made, and the cost of its circuit, which is over 1 if that misses a demand."""

    cost: float
    design: Design


def with_order(design: Design, order: int | None) -> Design:
    """A design with another `spec.order`."""
    assert design.spec is not None
    return design.model_copy(update={"spec": design.spec.model_copy(update={"order": order})})


def _lacks_rejection(structure: Specified) -> bool:
    """Whether the circuit has too little margin in a stop band."""
    stop_bands = [demand for demand in structure.goal().demands if demand.is_rejection]
    return any(demand.violation(structure.prediction) > WELL_MET for demand in stop_bands)


@lru_cache(maxsize=16)
def _structure(family: type[Specified], design: Design) -> Specified:
    """A structure keeps its prediction, which is then not worked out again for a design that is used as it is."""
    return family(design)


def _drawn(family: type[Specified], design: Design) -> Specified:
    """The structure, once it is known that its copper can be drawn."""
    structure = _structure(family, design)
    order = f" of order {structure.order}" if isinstance(structure, Filter) else ""
    _log.info("synthesis: tuning the %s circuit%s", design.kind, order)
    dimensions = structure.dimensions
    try:
        structure.draw(dimensions)
    except InputError as error:
        if not structure.is_ours:
            raise
        fault = str(error).removeprefix("dimensions: ").partition(";")[0]
        raise Infeasible(f"the synthesised lines are too wide for their lengths: {fault}") from None
    return structure


def _scored(structure: Specified) -> Trial:
    assert structure.aim is not None
    if not structure.is_ours:
        return Trial(0.0, structure.design)
    cost = circuit_cost(structure, structure.dimensions)
    violation = structure.aim.worst(structure.prediction)[0]  # read from a dense sweep, as the verdict is
    return Trial(max(cost, violation) if violation > 1 else min(cost, 1.0), structure.design)


def _refuse_spurious_band(structure: Filter) -> None:
    """Raise OnSpuriousBand if the circuit passes a stop band that lies on the family's second pass band."""
    if not (multiple := structure.second_band):
        return
    low, high = (multiple * edge for edge in structure.spec.edges)
    demands = (demand for demand in structure.goal().demands if demand.is_rejection)
    for stop_band, demand in zip(structure.spec.stopband, demands, strict=False):
        found = structure.prediction.get(demand.quantity)
        is_on_it = stop_band.span[0] <= high and stop_band.span[-1] >= low * (1 - _SPURIOUS_SHIFT)
        if is_on_it and found and found.value < min(_PASSES_DB, stop_band.db / 2):
            raise OnSpuriousBand(
                f"the kind {structure.kind!r} passes again near {multiple * structure.centre / 1e9:.4g} GHz, "
                f"so the stop band there gets {found.value:.1f} dB for {stop_band.db:g}, whatever the order"
            )


def _with_short_resonators(design: Design, kinds: Mapping[str, type[Structure]]) -> str:
    """In words, a kind whose circuit meets a specification that lies on another kind's spurious band."""
    for kind in (kind for kind in _SHORT_RESONATORS if kind != design.kind):
        with suppress(InputError):
            if _best(kinds[kind], design.model_copy(update={"kind": kind, "options": {}, "dimensions": {}})).cost <= 1:
                return f'With kind = "{kind}", the circuit meets the specification'
    return 'Its resonators must be shorter, as with kind = "combline", or a low-pass filter must follow it'


def _loss_violation(structure: Specified) -> float:
    """The circuit's shortfall on a typed insertion loss, which is over 1 if it misses that."""
    losses = (demand for demand in structure.goal().demands if demand.quantity == "worst_insertion_loss_db")
    return max((demand.violation(structure.prediction) for demand in losses), default=0.0)


def _trial(family: type[Specified], design: Design) -> Trial:
    """The design at the least order whose physical circuit, with its losses, meets the stop band."""
    structure = _drawn(family, design)
    trials = [_scored(structure)]
    if isinstance(structure, Filter) and structure.is_ours:
        _refuse_spurious_band(structure)
    if isinstance(structure, Filter) and structure.is_ours and structure.may_grow and _lacks_rejection(structure):
        for order in range(structure.order + 1, min(structure.order + _MORE_RESONATORS, limits.ORDER) + 1):
            with suppress(InputError):
                larger = _drawn(family, with_order(design, order))
                trials.append(_scored(larger))
                if trials[-1].cost <= 1 and not _lacks_rejection(larger):
                    return trials[-1]
                if _loss_violation(larger) > max(_loss_violation(structure), 1):
                    break  # a yet higher order would have yet more loss
            if len(trials) > 2 and min(trial.cost for trial in trials[-2:]) > max(trials[0].cost, 1):
                break  # an odd and an even order have made it worse, so something else than the order is lacking
    return min(trials, key=lambda trial: trial.cost)


@lru_cache(maxsize=64)
def _best(family: type[Specified], design: Design) -> Trial:
    """The first options that meet the specification with a margin, or else the nearest. The user's own are kept."""
    structure = family(design)
    trials = list[Trial]()
    refusals = list[InputError]()
    choices: Iterable[Options] = chain([{}], structure.alternatives() if structure.spec.refine else ())
    tried = set[Design]()
    for more in choices:
        if (varied := design.model_copy(update={"options": more | design.options})) in tried:
            continue
        tried.add(varied)
        try:
            trials.append(_trial(family, varied))
        except InputError as error:
            if not (refusals or trials or isinstance(error, Infeasible)):
                raise
            refusals.append(error)
        if trials and trials[-1].cost <= WELL_MET:
            break
    if not trials:
        raise refusals[0]
    return min(trials, key=lambda trial: trial.cost)


def _changes(structure: Specified) -> Iterator[tuple[str, Design]]:
    """What a user could change, the least drastic first."""
    design = essence(structure.design)
    spec = structure.spec
    for rule in (rule for rule in _RULES if rule < spec.min_feature * 0.99):
        finer = spec.model_copy(update={"min_feature": rule})
        yield f"spec.min_feature = {rule * 1e3:g}", design.model_copy(update={"spec": finer})
    for kind in structure.relatives:
        words = "[options] left out" if kind == design.kind else f'kind = "{kind}"'
        yield words, design.model_copy(update={"kind": kind, "options": {}})
    if design.build:  # its thicknesses are the house's
        return
    for factor in (2, 0.5, 4, 0.25):
        key = f"{design.laminate_key}.h"
        height = float(f"{design.laminate.h * factor:.4g}")
        yield f"{key} = {height * 1e3:g}", design.with_values({key: height})


def _remedy(structure: Specified, kinds: Mapping[str, type[Structure]]) -> str:
    """A change with which the circuit meets the specification, in words."""
    changes = _changes(structure)
    note = ""
    if not structure.spec.refine:  # the textbook's values alone are not checked against the specification
        freed = essence(structure.design).model_copy(
            update={"spec": structure.spec.model_copy(update={"refine": True})}
        )
        changes = _changes(type(structure)(freed))
        note = " and spec.refine = true"
    for words, changed in changes:
        with suppress(InputError):
            if _best(kinds[changed.kind], changed).cost <= 1:
                return f"With {words}{note}, the circuit meets the specification"
    return "Ask for another bandwidth or order, or change the substrate or min_feature"


def _sufficient_order(family: type[Specified], design: Design, order: int) -> int | None:
    """The least order above this one at which the circuit meets the specification with a margin."""
    for higher in range(order + 1, min(order + _MORE_RESONATORS, limits.ORDER) + 1):
        with suppress(InputError):
            if _best(family, with_order(design, higher)).cost <= WELL_MET:
                return higher
    return None


def _held_levels(family: type[Specified], missing: Specified) -> dict[str, float]:
    """The highest levels in dB, by key, that a circuit holds with a margin in the stop bands which it misses.

    It keeps its options, which are those that came nearest.
    """
    spec = missing.spec
    stop_bands = [demand for demand in missing.goal().demands if demand.is_rejection]
    short = {
        index: demand for index, demand in enumerate(stop_bands) if demand.violation(missing.prediction) > _TOO_THIN
    }
    # At one order, the return loss and the rejection in dB have about a fixed sum. Tuning has traded one for the other.
    match = missing.prediction.get("return_loss_db")
    traded_db = max(spec.return_loss - match.value, 0.0) if match else 0.0
    for step in range(1, _LOWER_LEVELS + 1):
        levels = {
            index: math.floor(missing.prediction[demand.quantity].value - traded_db - step * _LEVEL_STEP_DB)
            for index, demand in short.items()
        }
        if min(levels.values()) <= 0:
            break
        points = [point.model_copy(update={"db": levels.get(n, point.db)}) for n, point in enumerate(spec.stopband)]
        lowered = missing.design.model_copy(update={"spec": spec.model_copy(update={"stopband": tuple(points)})})
        with suppress(InputError):
            if _trial(family, lowered).cost <= WELL_MET:
                return {short[index].key: level for index, level in levels.items()}
    return {}


@lru_cache(maxsize=16)
def _order_advice(family: type[Specified], design: Design) -> str:
    best = _structure(family, _best(family, design).design)
    demands = best.goal().demands
    found = best.prediction
    missed = [d for d in demands if d.is_rejection and d.quantity in found and d.violation(found) > _TOO_THIN]
    if not (missed and best.is_ours and best.spec.order):
        return ""
    order = best.spec.order
    changes = []
    if higher := _sufficient_order(family, design, order):
        changes.append(f"spec.order = {higher}")
    if levels := _held_levels(family, best):
        numbers = " and ".join(f"{key} = {level:g}" for key, level in levels.items())
        changes.append(f"{numbers}, the most that this order allows on this board")
    if not changes:
        return ""
    wanted = " and ".join(f"{demand.wanted:g} dB" for demand in missed)
    return (
        f"spec.order = {order} cannot hold {wanted} in the stop band together with {best.spec.return_loss:.3g} dB of "
        "return loss and room for the error bars. The circuit meets the specification with "
        f"{', or with '.join(changes)}"
    )


def order_advice(family: type[Specified], design: Design) -> str:
    """Where the order given cannot hold a filter's stop band: which order, or which level, would. Otherwise nothing."""
    if not (design.spec and design.spec.order and design.spec.stopband):
        return ""
    try:
        return _order_advice(family, essence(design))
    except InputError:  # synthesis cannot make it, though the dimensions given can be drawn
        return ""


def chosen(structure: Specified, kinds: Mapping[str, type[Structure]]) -> Specified:
    """The structure with the options and the order that suit its specification.

    Raises Infeasible, with a change that has been found to work, if no choice gives a layout that can be made.
    """
    design = structure.design
    if design.spec is None or structure.parameters.keys() <= structure.given.keys():
        return structure
    try:
        best = _best(type(structure), essence(design)).design
    except OnSpuriousBand as error:
        raise Infeasible(f"{error}. {_with_short_resonators(essence(design), kinds)}") from None
    except Infeasible as error:
        raise Infeasible(f"{error}. {_remedy(structure, kinds)}") from None
    found = type(structure)(design.model_copy(update={"options": best.options, "spec": best.spec}))
    if found.is_ours and found.design.frequency == best.frequency:
        found.prediction = _structure(type(structure), best).prediction
    return found
