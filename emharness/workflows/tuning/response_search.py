"""Tuning a layout that has no circuit, on a model of its response within a trust region.

One draft for each free dimension, all run side by side, gives the model its slopes. Every later layout corrects them,
and they are taken afresh only when the model has twice been wrong. The model of a band-pass filter is its coupling
matrix, which is first brought near the ideal one. That of anything else is a ratio of polynomials.
"""

import numpy as np

from emharness.analysis.fitting import response_model
from emharness.analysis.fitting.coupling_matrix import Extraction
from emharness.analysis.fitting.matrix_model import MatrixModel
from emharness.analysis.fitting.response_model import Coordinates
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.structures.base import Structure
from emharness.structures.goals.goal import Goal
from emharness.structures.parameter import Dimensions
from emharness.structures.sizing.objectives import Minimax, ResponseAt, minimise
from emharness.structures.sizing.tuning import WELL_MET, oversize_of
from emharness.workflows.tuning.layouts import Layouts, Tried, is_worthwhile

Bounds = dict[str, tuple[float, float]]
_NEAR_IDEAL = 0.15  # the distance from the ideal matrix within which the response itself is tuned
_CHANGE = 0.1  # the rms change of S in the sweep's busiest part that counts as one step of a dimension
_TRUST = 4.0  # steps
_RANDOM_STARTS = 3  # from which the model's best is also sought, where the nearest valley is a poor one
_FAR_OFF = 3.0  # the cost from which a layout is free to make large moves
_GUIDE_REGULARISATION = 0.03  # per step
_ACCURATE = 4  # layouts at the accuracy asked for, at most
_OWN_BOUNDS = (0.7, 1.3)  # times a family's dimension, where the design gives no bounds
_FULL_RANK = 1e-6  # the least singular value, in steps, of drafts that span every dimension

# The first drafts move each dimension by a share of its size, held between two shares of its range.
_FIRST_MOVE, _LEAST_FIRST_MOVE, _MOST_FIRST_MOVE = 0.02, 0.01, 0.05
_BUSIEST = 90  # the percentile of the changes across the sweep that stands for its busiest part
_LONGEST_STEP = 10  # a step is at most one part in this of a dimension's range
_NO_CHANGE = 1e-9

# Newton's method on the coupling matrix.
_NEWTON_MOVE = 0.3  # of a dimension's range, at most, in one round
_NEWTON_REGULARISATION = 0.3  # per range
_NEWTON_STALLED = 0.9  # the share of the distance that a step would leave, from which none is taken
_NO_MATRIX = 5 * _NEAR_IDEAL  # a distance that is left from which the matrices do not describe this filter

# Near the goal, large moves that cancel are not to be trusted. A fine mesh leaves less uncertainty. Each is per step.
_FAR_REGULARISATION, _FINE_REGULARISATION, _NEAR_REGULARISATION = 0.03, 0.06, 0.15

# The trust region, in steps; and the true reduction of the cost over the predicted one.
_LEAST_TRUST, _FRESH_TRUST = 0.1, 1.5  # at which the search ends; and at least, once the slopes are fresh
_STILL_FRESH = 0.5  # a shorter move leaves the slopes fresh
_GOOD_AGREEMENT, _POOR_AGREEMENT = 0.6, 0.15
_NO_GAIN = 0.99  # the share of the cost that a proposal would leave, from which the model has nothing to offer
_MOST_MISSES = 2  # poor agreements in a row, after which the slopes are taken afresh


def most_layouts(free: int) -> int:
    """How many layouts are simulated at most, for this many free dimensions."""
    return 12 + 5 * free


def bounds_of(structure: Structure) -> Bounds:
    """The design's `[bounds]`; for a family that has none, its tuned dimensions within 30 %."""
    design = structure.design
    tuned = [name for name, p in structure.parameters.items() if p.tuned and name not in (design.pin or ())]
    least, most = _OWN_BOUNDS
    sizes = structure.dimensions
    bounds = dict(design.bounds) or {name: (least * sizes[name], most * sizes[name]) for name in tuned}
    if not bounds:
        hint = "" if structure.parameters else ", after using names of [dimensions] in [layout]"
        raise InputError(f"`design` has nothing to move; give [bounds], as in stub = [8, 16]{hint}")
    return bounds


class ResponseSearch:
    """One search from the dimensions `origin`, within bounds. `layouts` must have begun on the structure."""

    def __init__(self, layouts: Layouts, origin: Dimensions, bounds: Bounds) -> None:
        self.layouts = layouts
        self._names = list(bounds)
        self._origin = origin
        self._low, self._high = np.array(list(bounds.values())).T
        self._unit = self._high - self._low
        self._drafts: list[tuple[Tried, Array]] = []
        self._last = layouts.count + most_layouts(len(bounds))
        self._filter: MatrixModel | None = layouts.structure.matrix_model()
        self._matrices: dict[int, Extraction | None] = {}  # by the identity of a layout's step

    @property
    def goal(self) -> Goal:
        """What is aimed for at present."""
        return self.layouts.goal

    def _x(self, tried: Tried) -> Array:
        return np.array([tried.dimensions[name] for name in self._names])

    def _unrounded(self, x: Array) -> Dimensions:
        return self._origin | dict(zip(self._names, x.tolist(), strict=True))

    def _dimensions(self, x: Array) -> Dimensions:
        return self.layouts.on_grid(self._unrounded(np.clip(x, self._low, self._high)))

    def _dense(self, tried: Tried) -> Array:
        return tried.simulated.limit.response(self._f).s

    def _try(self, layouts: list[Dimensions]) -> list[Tried]:
        found = self.layouts.simulate(layouts, "draft")
        self._f = found[0].simulated.structure.dense_grid()
        self._drafts += [(tried, self._dense(tried)) for tried in found]
        return found

    def _beside(self, x: Array, sizes: Array) -> list[Dimensions]:
        """A layout for each dimension, with that one moved a little: towards the middle of its bounds if it can be."""
        found = []
        for name, step in zip(
            self._names, np.diag(np.where(x > (self._low + self._high) / 2, -sizes, sizes)), strict=True
        ):
            moved = (self._dimensions(x + way * step) for way in (1, -1))
            others = (sizes for sizes in moved if sizes != self._dimensions(x) and self.layouts.can_be_drawn(sizes))
            if (other := next(others, None)) is None:
                raise InputError(
                    f"the layout cannot be drawn once {name} moves by {abs(step.sum()):.2g} (SI) either way"
                )
            found.append(other)
        return found

    def _begin(self) -> Tried:
        """The first layout and its neighbours, which also tell how much of each dimension makes one step."""
        span = self._unit
        x = np.clip([self._origin[name] for name in self._names], self._low, self._high)
        sizes = np.clip(_FIRST_MOVE * np.abs(x), _LEAST_FIRST_MOVE * span, _MOST_FIRST_MOVE * span)
        first, *others = self._try([self._dimensions(x), *self._beside(x, sizes)])
        changes = [np.abs(s - self._drafts[0][1]).max(axis=(1, 2)) for _, s in self._drafts[1:]]
        moved = np.abs([self._x(other) - self._x(first) for other in others]).max(axis=1)
        busiest_changes = np.percentile(changes, _BUSIEST, axis=1) + _NO_CHANGE
        self._unit = np.minimum(moved * _CHANGE / busiest_changes, span / _LONGEST_STEP)
        return min((first, *others), key=lambda tried: tried.cost)

    def _matrix(self, tried: Tried) -> Extraction | None:
        if self._filter and id(tried.step) not in self._matrices:
            self._matrices[id(tried.step)] = self._filter.extract(self._f, self._dense(tried))
        return self._matrices.get(id(tried.step))

    def _slopes(self, draft: Tried, vectors: list[tuple[Tried, Array]]) -> Array:
        """How a vector changes with each step from a draft, from the vectors of the drafts."""
        origin = next(vector for tried, vector in vectors if tried is draft)
        offsets = np.array([(self._x(tried) - self._x(draft)) / self._unit for tried, _ in vectors])
        return response_model.slopes(offsets, np.array([vector for _, vector in vectors]) - origin)

    def _matrix_slopes(self, draft: Tried) -> Array | None:
        """The slopes of the coupling matrix, if one fits this draft and enough of the others."""
        model = self._filter
        found = [(tried, self._matrix(tried)) for tried, _ in self._drafts]
        vectors = [(tried, model.vector(own.matrix)) for tried, own in found if model and own]
        places = np.array([(self._x(tried) - self._x(draft)) / self._unit for tried, _ in vectors])
        is_known = self._matrix(draft) and np.linalg.matrix_rank(places, _FULL_RANK) == len(self._names)
        return self._slopes(draft, vectors) if is_known else None

    def _model(self, base: Tried, draft: Tried) -> ResponseAt:
        """The response about `base`, with the slopes at `draft`."""
        f = self.goal.f
        model = self._filter
        own = self._matrix(base)
        if model and own and (along := self._matrix_slopes(draft)) is not None:
            vector = model.vector(own.matrix)
            remainder = base.s - model.response(own, vector, f)
            return lambda y: model.response(own, vector + y @ along, f) + remainder
        coordinates = Coordinates.about(self._f, self._dense(draft))
        slopes = self._slopes(draft, [(tried, coordinates.of(s)) for tried, s in self._drafts])
        anchor = coordinates.of(self._dense(base))
        return lambda y: coordinates.response(anchor + y @ slopes, f)

    def _distance(self, tried: Tried) -> float:
        """How far a layout's matrix is from the ideal one."""
        if not (self._filter and (own := self._matrix(tried))):
            return np.inf
        target, weights = self._filter.target(vector := self._filter.vector(own.matrix))
        return float(np.linalg.norm((vector - target) * weights))

    def _towards_ideal(self, best: Tried) -> Tried:
        """Newton's method on a filter's resonators and couplings, for as long as that brings them nearer."""
        from scipy.optimize import lsq_linear

        span = self._high - self._low
        longest_move = _NEWTON_MOVE * span
        for _ in range(4 + len(self._names)):
            distance = self._distance(best)
            if distance <= _NEAR_IDEAL or (slopes := self._matrix_slopes(best)) is None:
                break
            model = self._filter
            own = self._matrix(best)
            assert model and own
            here = self._x(best)
            vector = model.vector(own.matrix)
            target, weights = model.target(vector)
            rows = np.vstack([(slopes * weights).T, np.diag(_NEWTON_REGULARISATION * self._unit / span)])
            wanted = np.append((target - vector) * weights, 0 * here)
            limits = [np.clip(end - here, -longest_move, longest_move) / self._unit for end in (self._low, self._high)]
            step = lsq_linear(rows, wanted, limits).x
            predicted_distance = np.linalg.norm((rows @ step - wanted)[: len(vector)])
            if predicted_distance > _NEWTON_STALLED * distance:
                break
            dimensions = self._dimensions(here + step * self._unit)
            tried = self._try([dimensions])[0] if self.layouts.can_be_drawn(dimensions) else best
            if self._distance(tried) < distance:
                best = tried
            else:
                longest_move = longest_move / 2
        return best

    def _proposal(self, base: Tried, draft: Tried, trust: float) -> tuple[Dimensions, float]:
        """The model's best layout within `trust` steps of `base`, and its cost. The slopes are those at `draft`."""
        here = self._x(base)
        response = self._model(base, draft)
        if base.cost >= _FAR_OFF:
            regularisation = _FAR_REGULARISATION
        else:
            regularisation = _FINE_REGULARISATION if base.step.accuracy == "fine" else _NEAR_REGULARISATION
        oversize = oversize_of(self.layouts.structure, lambda y: self._unrounded(here + self._unit * y))
        objective = Minimax(self.goal, 0 * here, regularisation, oversize)
        for radius in (trust, trust / 3, trust / 10):
            low, high = (np.clip((end - here) / self._unit, -radius, radius) for end in (self._low, self._high))
            step = self._best(objective, response, low, high)
            proposal = self._dimensions(here + self._unit * step)
            if self.layouts.can_be_drawn(proposal):
                return proposal, self.layouts.cost(proposal, response(step))
        return base.dimensions, base.cost

    def _best(self, objective: Minimax, response: ResponseAt, low: Array, high: Array) -> Array:
        """The best of several descents on the model. Of equally good ones it is the nearest."""
        goal = self.goal
        nowhere = np.zeros(len(low))
        starts = [nowhere, *np.random.default_rng(0).uniform(low, high, (_RANDOM_STARTS, len(low)))]
        ends = []
        for start in starts:
            ends.append(objective.best(response, start, low, high))
            if objective.cost(ends[-1], response(ends[-1])) < WELL_MET:
                break
            if goal.guide:
                guided = minimise(lambda y: goal.guide_errors(response(y)), start, low, high, _GUIDE_REGULARISATION)
                ends.append(objective.best(response, guided, low, high))
        return min(ends, key=lambda y: objective.cost(y, response(y)))

    def _search_drafts(self) -> Tried:
        """The best draft. Two layouts are kept back for the accuracy that was asked for."""
        first = self._begin()
        best = self._towards_ideal(first)
        if self._distance(best) > _NO_MATRIX:
            best = min((tried for tried, _ in self._drafts), key=lambda tried: tried.cost)
        trust = _TRUST
        misses = 0
        is_fresh = best is first  # whether the slopes were taken at the best layout
        while self.layouts.count < self._last - 2 and not self.layouts.has_margin(best):
            dimensions, predicted_cost = self._proposal(best, best, trust)
            is_repeat = any(tried.dimensions == dimensions for tried, _ in self._drafts)
            is_stale = is_repeat or predicted_cost > _NO_GAIN * best.cost
            if is_stale or misses >= _MOST_MISSES:
                is_exhausted = is_fresh and (is_stale or trust < _LEAST_TRUST)
                can_afford_slopes = self.layouts.count + len(self._names) < self._last - 2
                if is_exhausted or not can_afford_slopes:
                    break
                if not is_fresh:
                    neighbours = self._try(self._beside(self._x(best), self._unit / 2))
                    best = min(best, *neighbours, key=lambda tried: tried.cost)
                    trust = max(trust, _FRESH_TRUST)
                misses = 0
                is_fresh = True
                continue
            (tried,) = self._try([dimensions])
            moved = float(np.abs((self._x(tried) - self._x(best)) / self._unit).max())
            agreement = (best.cost - tried.cost) / (best.cost - predicted_cost)
            if agreement > _GOOD_AGREEMENT:
                trust = max(trust, 2 * moved)
            if agreement > _POOR_AGREEMENT:
                misses = 0
            else:
                trust = moved / 2
                misses += 1
            if agreement > 0 or self.layouts.has_margin(tried):
                best = tried
                is_fresh = is_fresh and moved < _STILL_FRESH
        return best

    def run(self) -> Tried:
        """The best layout, at the accuracy asked for."""
        self._draft = self._search_drafts()
        return self._accurately(self._draft.dimensions, _ACCURATE)

    def take_over(self, tried: Tried) -> Tried:
        """Go on from an accurate layout at the origin that is near its goal, so that drafts need only give slopes."""
        self._begin()
        self._draft = self._drafts[0][0]
        return self.confirm(tried)

    def confirm(self, tried: Tried) -> Tried:
        """A layout, corrected if need be, at the accuracy that has just been raised."""
        dimensions, predicted_cost = self._proposal(tried, self._draft, 1.0)
        return self._accurately(
            dimensions if is_worthwhile(predicted_cost, tried.cost) else tried.dimensions, _ACCURATE
        )

    def _accurately(self, dimensions: Dimensions, most: int) -> Tried:
        found = [self.layouts.one(dimensions, self.layouts.accuracy)]
        while len(found) < most and self.layouts.count < self._last and not self.layouts.is_settled(found[-1]):
            best = min(found, key=lambda tried: tried.cost)
            dimensions, predicted_cost = self._proposal(best, self._draft, _TRUST / len(found))
            if not is_worthwhile(predicted_cost, best.cost) or any(tried.dimensions == dimensions for tried in found):
                break
            found.append(self.layouts.one(dimensions, self.layouts.accuracy))
        return min(found, key=lambda tried: tried.rank)
