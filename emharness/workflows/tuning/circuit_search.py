"""Tuning a family, with its circuit to propose each layout (space mapping).

Layouts are tried on the draft mesh, and the circuit is fitted to each to propose the next. Once one is near, the search
goes on at the accuracy asked for, until every demand is met by more than its error bar. If the circuit
proves a poor guide, `response_search` takes over.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.structures.goals.goal import Goal
from emharness.structures.parameter import Dimensions
from emharness.structures.protocols import CurveRequest, Tunable
from emharness.structures.sizing.tuning import WELL_MET, Space, circuit_cost, meet, polish
from emharness.workflows import curve as curving
from emharness.workflows.tuning.layouts import Layouts, Tried, is_worthwhile
from emharness.workflows.tuning.mapping import Surrogate
from emharness.workflows.tuning.response_search import ResponseSearch

LAYOUTS = 8  # of one order, simulated at most
_DRAFTS = 5  # of those, the most that are only drafts
_TRUST = 4.0  # steps
_FARTHEST = 8.0  # steps that a search without the circuit may go
_NEAR = 2.6  # the cost of a draft from which the difference between the meshes matters as much as what is left
# How strongly a step is held back. Large moves that cancel in the circuit do not quite cancel on the board, so a layout
# that is near gets the shortest step that will do.
_BOLD, _WARY = 0.05, 0.3
_FAR = 5.0  # the cost of a layout that no short step will mend
_CLEAR_GAIN = 0.15  # of cost, for which a bolder step is taken, or the reserve is freed
_SETBACK = 1.3  # the cost over the best one's from which a step has gone too far
_LEAK = 0.8  # the shortfall of a stop band from which the order is too low
_SETBACKS = 2  # accurate layouts in a row that are no better, after which the circuit is given up
_RUNG = 1.5  # curves are simulated at powers of this, so that the next design finds them in the cache


class Fitted(NamedTuple):
    """A simulated layout, and the circuit that has been fitted to it."""

    tried: Tried
    surrogate: Surrogate


def _cheapest(found: list[Fitted]) -> Fitted:
    return min(found, key=lambda fitted: fitted.tried.cost)


def _responses(found: list[Fitted]) -> list[tuple[Dimensions, Array]]:
    return [(fitted.tried.dimensions, fitted.tried.s) for fitted in found]


def free_dimensions(structure: Tunable) -> list[str]:
    """What may move: what has `[bounds]`, or else all but `pin`.

    Without either, it is what was not given; or everything, if nothing else is left.
    """
    pin = structure.design.pin
    if structure.design.bounds:
        return list(structure.design.bounds)
    free = [name for name in structure.tunable if name not in (structure.given if pin is None else pin)]
    return structure.tunable if not free and pin is None else free


def reserve_dimensions(structure: Tunable) -> list[str]:
    """What may move if the free dimensions cannot meet the specification: all but `pin`, or what was not given."""
    design = structure.design
    if design.bounds or not structure.spec.refine:
        return []
    return [name for name in structure.reserve if name not in (structure.given if design.pin is None else design.pin)]


def best_circuit(structure: Tunable, free: list[str]) -> Dimensions:
    """The layout whose circuit best meets the specification.

    From given dimensions that are far off, tuning can end with a resonator pushed out of the band. So unless it ends
    well, it is also tried from those that synthesis would choose.
    """
    design = structure.design
    found = polish(structure, structure.dimensions, free)
    if not set(free) & set(structure.given) or circuit_cost(structure, found) < WELL_MET:
        return found
    kept = {name: size for name, size in structure.dimensions.items() if name not in free}
    with suppress(InputError):
        fresh = type(structure)(design.model_copy(update={"dimensions": kept})).dimensions
        start = {name: float(np.clip(size, *design.bounds.get(name, (0, np.inf)))) for name, size in fresh.items()}
        other = polish(structure, structure.dimensions | start, free)
        if circuit_cost(structure, other) < circuit_cost(structure, found) - _CLEAR_GAIN:
            return other
    return found


class CircuitSearch:
    """One search at one order. With `may_grow`, it ends as soon as it sees that the stop band needs a higher one."""

    def __init__(self, structure: Tunable, goal: Goal, layouts: Layouts, may_grow: bool) -> None:
        self.structure = structure
        self.layouts = layouts
        self.may_grow = may_grow
        self.free = free_dimensions(structure)
        self._reserve = reserve_dimensions(structure) if self.free else []
        kept = [name for name in structure.reserve if name in structure.given and name not in self._reserve]
        layouts.begin(structure, goal, self.free, [name for name in structure.tunable + kept if name not in self.free])
        self._last = layouts.count + LAYOUTS
        self.needs_higher_order = False
        self._trust = _TRUST  # what the accurate layouts have left of it, which holds on a finer mesh too
        self._without_circuit: ResponseSearch | None = None

    @property
    def goal(self) -> Goal:
        """What is aimed for at present."""
        return self.layouts.goal

    def run(self) -> Fitted:
        """The best layout at the accuracy asked for; or, if the order is too low, the one that showed it."""
        accuracy = self.layouts.accuracy
        first = self._begin()
        near = self._improve(first, self._last - (accuracy != "draft") * (LAYOUTS - _DRAFTS))
        if self.needs_higher_order:
            return near
        found = [near] if accuracy == "draft" else []
        if not found and (self._is_done(near.tried) or not self._may_search):
            found.append(self._improve(self._corrected(near), self._last))
        is_missed = all(fitted.tried.verdict == "missed" for fitted in found)
        if is_missed and self._may_search and not self.needs_higher_order:
            found.append(self._by_response(_cheapest([near, *found])))
        return min(found, key=lambda fitted: fitted.tried.rank)

    def confirm(self, fitted: Fitted) -> Fitted:
        """A layout, corrected if need be, at the accuracy that has just been raised.

        If the circuit's corrections only spoil it, they are made again without the circuit.
        """
        if self._without_circuit:
            return fitted._replace(tried=self._without_circuit.confirm(fitted.tried))
        last = max(self.layouts.count + 2, self._last)
        finer = self._improve(self._corrected(fitted), last)
        is_misled = finer.tried.verdict == "missed" and finer.tried.dimensions != fitted.tried.dimensions
        if not (is_misled and self._may_search):
            return finer
        tried = self._response_search(fitted.tried.dimensions).take_over(fitted.tried)
        return Fitted(tried, fitted.surrogate.widened(self.layouts.free))

    def _corrected(self, near: Fitted) -> Fitted:
        """The first layout at the accuracy asked for. That costs many drafts, so none is spent on a poor one."""
        dimensions = near.tried.dimensions
        surrogate = near.surrogate
        if self.free and near.tried.cost > WELL_MET:
            proposal, wider, predicted_cost = self._proposal(near, self._trust)
            if is_worthwhile(predicted_cost, near.tried.cost):
                dimensions, surrogate = proposal, wider
        return Fitted(self.layouts.one(dimensions, self.layouts.accuracy), surrogate)

    @property
    def _may_search(self) -> bool:
        """Whether the search may go on without the circuit. It is no use where the user has pinned what must move."""
        design = self.structure.design
        return bool(self.free and (design.bounds or not set(design.pin or ()) & set(self.structure.tunable)))

    def _response_search(self, origin: Dimensions) -> ResponseSearch:
        """Where the circuit misleads, the search goes on with slopes from the solver, and with the reserve free."""
        self.layouts.free = self.free + self._reserve
        space = Space(self.structure, origin, self.layouts.free)
        low, high = (space.dimensions(end) for end in space.bounds(np.zeros(len(space.names)), _FARTHEST))
        return ResponseSearch(self.layouts, origin, {name: (low[name], high[name]) for name in space.names})

    def _by_response(self, start: Fitted) -> Fitted:
        """The best layout that the search without the circuit finds from this one."""
        self._without_circuit = self._response_search(start.tried.dimensions)
        return Fitted(self._without_circuit.run(), start.surrogate.widened(self.layouts.free))

    def _begin(self) -> Fitted:
        """The first draft. A whole layout that the user gives may be tuned already, so it is tried first."""
        given = self.structure.dimensions
        space = Space(self.structure, best_circuit(self.structure, self.free), self.free)
        drafts = []
        rounded = self.layouts.on_grid(given)
        if self.free and set(self.free) <= set(self.structure.given) and self.layouts.can_be_drawn(rounded):
            drafts.append(self.layouts.one(rounded, "draft"))
        if not drafts or drafts[0].cost > _FAR:
            self._last += len(drafts)
            drafts.append(self.layouts.one(self._from_circuit(space), "draft"))
        first = min(drafts, key=lambda tried: tried.cost)
        return Fitted(first, Surrogate(self.structure, space, self.goal, -space.position(first.dimensions)))

    def _from_circuit(self, space: Space) -> Dimensions:
        """The circuit's best layout, which is the origin of `space`, corrected by short full-wave curves."""
        dimensions = space.origin
        for request in self.structure.curves(dimensions) if self.free else ():
            if set(request.targets) & set(self.free):
                dimensions = dimensions | self._from_curve(request, space.origin)
        x = np.clip(space.position(dimensions), *space.bounds(np.zeros(len(self.free)), _TRUST))
        candidates = (space.dimensions(x), space.origin, self.structure.dimensions)
        return next(filter(self.layouts.can_be_drawn, map(self.layouts.on_grid, candidates)), self.structure.dimensions)

    def _is_done(self, tried: Tried) -> bool:
        if tried.step.accuracy != self.layouts.accuracy:
            return tried.cost < _NEAR
        return self.layouts.is_settled(tried)

    def _improve(self, first: Fitted, last: int) -> Fitted:
        """The best layout at the first one's accuracy. More are tried until one will do, or none better is foreseen."""
        tried, surrogate = first
        accuracy = first.tried.step.accuracy
        found = list[Fitted]()
        trust = self._trust
        while True:
            fitted = self._fitted(surrogate, tried, found)
            is_done = self._is_done(tried)
            found.append(Fitted(tried, fitted or surrogate))
            if fitted is None or self._needs_no_proposal(found, is_done):
                break
            base, trust = self._base(found, trust)
            dimensions, surrogate, predicted_cost = self._proposal(base, trust)
            self.needs_higher_order = (
                self.may_grow and (is_done or len(found) > 1) and self._leaks(surrogate, dimensions)
            )
            is_repeat = any(earlier.tried.dimensions == dimensions for earlier in found)
            is_stuck = is_repeat or not is_worthwhile(predicted_cost, _cheapest(found).tried.cost)
            if self.needs_higher_order or is_done or is_stuck or self.layouts.count >= last:
                break
            tried = self.layouts.one(dimensions, accuracy)
        if accuracy != self.layouts.accuracy:
            return found[-1] if is_done else _cheapest(found)
        self._trust = trust
        return min(found, key=lambda fitted: fitted.tried.rank)

    def _fitted(self, surrogate: Surrogate, tried: Tried, earlier: list[Fitted]) -> Surrogate | None:
        """The surrogate that reproduces a layout. There is none if nothing is free, or if it could not be drawn."""
        if not self.free:
            return None
        x = surrogate.space.position(tried.dimensions)
        try:
            return surrogate.fitted(x, tried.s).through(x, _responses(earlier))
        except InputError:
            return None

    def _needs_no_proposal(self, found: list[Fitted], is_done: bool) -> bool:
        """Whether the latest layout is good enough, or shows that the circuit is a poor guide."""
        accuracy = found[-1].tried.step.accuracy
        best = _cheapest(found)
        if is_done and not (self.may_grow and accuracy != self.layouts.accuracy):
            return True
        return accuracy != "draft" and self._may_search and not any(best is late for late in found[-_SETBACKS:])

    def _base(self, found: list[Fitted], trust: float) -> tuple[Fitted, float]:
        """The layout to step from, and how far. After a step that went too far, a shorter one leaves from the best."""
        latest = found[-1]
        best = _cheapest(found)
        if latest.tried.cost <= _SETBACK * best.tried.cost or self._is_done(latest.tried):
            return latest, trust
        there, back = (latest.surrogate.space.position(fitted.tried.dimensions) for fitted in (latest, best))
        x = best.surrogate.space.position(best.tried.dimensions)
        knowing = replace(best.surrogate, secants=None).through(x, _responses(found))
        return Fitted(best.tried, knowing), float(np.abs(there - back).max()) / 2

    def _proposal(self, base: Fitted, trust: float) -> tuple[Dimensions, Surrogate, float]:
        """The next layout, its surrogate and the cost that this foresees. If need be, the reserve is freed for it."""
        surrogate = base.surrogate.widened(self.free)
        start = base.tried.dimensions
        dimensions = start
        cost = np.inf
        if base.tried.cost < _FAR:
            dimensions, cost = self._best_within(surrogate, start, trust, _WARY)
        least_cost = self.goal.least_cost
        if cost > least_cost + WELL_MET / 2:
            bolder, bolder_cost = self._best_within(surrogate, start, trust, _BOLD)
            if bolder_cost < cost - _CLEAR_GAIN:
                dimensions, cost = bolder, bolder_cost
        if cost > least_cost + WELL_MET and self._reserve:
            wider = surrogate.widened(self.free + self._reserve)
            self.layouts.free = self.free + self._reserve
            other, other_cost = self._best_within(wider, start, trust, _BOLD)
            if other_cost < cost - _CLEAR_GAIN:
                self.free = self.layouts.free
                self._reserve = []
                return other, wider, other_cost
            self.layouts.free = self.free
        return dimensions, surrogate, cost

    def _best_within(
        self, surrogate: Surrogate, dimensions: Dimensions, trust: float, regularisation: float
    ) -> tuple[Dimensions, float]:
        """The surrogate's best layout that can be drawn, within `trust` steps of the given one, and its cost."""
        space = surrogate.space
        x = surrogate.space.position(dimensions)
        steps = (meet(self.goal, space, surrogate, x, trust * shrink, regularisation) for shrink in (1.0, 0.4, 0.15))
        proposals = (self.layouts.on_grid(space.dimensions(step)) for step in steps)
        try:
            best = next(filter(self.layouts.can_be_drawn, proposals), dimensions)
            return best, self.layouts.cost(best, surrogate(space.position(best)))
        except InputError:  # the circuit stands at the very limit of what can be drawn
            return dimensions, np.inf

    def _leaks(self, surrogate: Surrogate, dimensions: Dimensions) -> bool:
        """Whether the surrogate predicts that a layout has next to no margin in a stop band."""
        shortfalls = self.goal.shortfalls(surrogate(surrogate.space.position(dimensions)))
        stop_bands = [demand for demand in self.goal.demands if demand.is_rejection]
        return any(shortfalls[demand.quantity].max() > _LEAK for demand in stop_bands)

    def _from_curve(self, request: CurveRequest, dimensions: Dimensions) -> Dimensions:
        """The dimensions at which the solver finds what the circuit assumed at the given ones."""
        targets = {name: dimensions[name] for name in request.targets if name in self.free}
        rungs = {int(np.floor(np.log(size / 1e-3) / np.log(_RUNG))) + up for size in targets.values() for up in (0, 1)}
        sizes = [float(f"{1e-3 * _RUNG**rung:.3g}") for rung in sorted(rungs)]
        try:
            curve = curving.sweep(request.design, {request.vary: sizes}, "draft", self.layouts.solver)
            points = [point.quantities[request.quantity] for point in curve.points]
            known, found = np.log(np.abs([(cast(float, point.circuit), point.value) for point in points])).T
        except (InputError, KeyError, TypeError, ValueError):  # the curve does not fit; the circuit's values stand
            return {}
        self.layouts.curves.append(curve)
        shifts = np.clip((known - found) / np.gradient(known, np.log(sizes)), -0.4, 0.4)
        return {
            name: size * float(np.exp(np.interp(np.log(size), np.log(sizes), shifts))) for name, size in targets.items()
        }
