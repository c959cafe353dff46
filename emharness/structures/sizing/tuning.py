"""Tuning dimensions on a circuit or on a solver's model, within a trust region, on a rational model of its response."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.structures.base import Structure
from emharness.structures.goals.dips import dip_shortfalls, tuned_to_dips
from emharness.structures.goals.goal import Goal, cost_of
from emharness.structures.goals.size import size_shortfalls
from emharness.structures.parameter import Dimensions, Parameter
from emharness.structures.protocols import Tunable
from emharness.structures.sizing.objectives import NUDGE, LeastSquares, Minimax, Objective, ResponseAt

WELL_MET = 0.5  # the cost of a goal up to which every demand keeps more than half of the margin that is aimed for
_FAR_OFF = 2.0  # the cost from which a goal's guide leads the way
_GUIDE_FOLLOWED = 0.5  # the sum of the guide's squared errors at which it has done its work
_GUIDE_ROUNDS = 4
_GUIDE_REGULARISATION = 0.1  # per step; the guide only has to find the valley, so it should not wander
_SYNTHESIS_REGULARISATION = 0.02  # per step; just enough to settle what the masks leave free
_SYNTHESIS_TRUST = 20.0  # steps that tuning may move from the textbook's dimensions

_FARTHEST = 60.0  # steps, which is four decades of a part's value
_TINY = 1e-30  # stands for a bound of zero, which has no logarithm

# Regularises 1/S21 near a transmission zero: below -15 dB the model fades into a linear one.
_S21_FLOOR_SQUARED = 0.03

# The trust region of `descend`.
_FIRST_RADIUS, _LEAST_RADIUS = 2.0, 0.02  # steps
_STEPS_PER_MODEL = 4
_WORTHWHILE = 0.02  # the share of the cost that a step must promise to take off
_GOOD_AGREEMENT, _POOR_AGREEMENT = 0.6, 0.3  # the true reduction over the predicted one
_SHRINK, _GROW = 3, 2  # the radius after a step that failed, or that agreed well, against its length
_STALLED = 0.95  # the share of the cost that a round leaves, and was foreseen to leave, from which no more are tried


class Space:
    """Dimensions as steps of like effect. A position x counts them from `origin`.

    A step multiplies a dimension, but for those in `own_steps`, to which it adds that many metres.
    """

    def __init__(
        self, structure: Structure, origin: Dimensions, names: Sequence[str], own_steps: Dimensions | None = None
    ) -> None:
        self.origin = origin
        self.names = list(names)
        self.parameters = [structure.parameters[name] for name in names]
        self.oversize = oversize_of(structure, self.dimensions)
        self._structure = structure
        self._own_steps = own_steps or {}

    def without(self, fixed: Dimensions) -> "Space":
        """The space in which some dimensions have these values, and no longer move."""
        names = [name for name in self.names if name not in fixed]
        return Space(self._structure, self.origin | fixed, names, self._own_steps)

    def dimensions(self, x: Array) -> Dimensions:
        """The dimensions at x."""
        moved = dict(self.origin)
        for parameter, steps in zip(self.parameters, x.tolist(), strict=True):
            if parameter.name in self._own_steps:
                moved[parameter.name] += steps * self._own_steps[parameter.name]
            else:
                moved[parameter.name] *= math.exp(steps * parameter.tuning_step)
        return moved

    def _steps_to(self, parameter: Parameter, size: float) -> float:
        origin = self.origin[parameter.name]
        if parameter.name in self._own_steps:
            return (size - origin) / self._own_steps[parameter.name]
        return math.log(max(size, _TINY) / origin) / parameter.tuning_step

    def position(self, dimensions: Dimensions) -> Array:
        """The x of some dimensions."""
        return np.array([self._steps_to(parameter, dimensions[parameter.name]) for parameter in self.parameters])

    def _range(self, parameter: Parameter) -> tuple[float, float]:
        """The least and the greatest value that can be made, and that the design allows."""
        design = self._structure.design
        least, most = design.bounds.get(parameter.name, (-np.inf, np.inf))
        if parameter.signed or design.spec is None:
            return least, most
        low, high = parameter.bounds(self.origin, design.spec.min_feature)
        return max(low, least), min(high, most)

    def bounds(self, x: Array, trust: Array | float) -> tuple[Array, Array]:
        """What can be made, within `trust` steps of x."""
        ranges = {parameter.name: self._range(parameter) for parameter in self.parameters}
        low, high = (self.position({name: pair[end] for name, pair in ranges.items()}) for end in (0, 1))
        reach = np.minimum(trust, _FARTHEST)
        low = np.maximum(low, np.minimum(x, high) - reach)
        return low, np.maximum(np.minimum(high, np.maximum(x, low) + reach), low + NUDGE)


def oversize_of(structure: Structure, dimensions: Callable[[Array], Dimensions]) -> Callable[[Array], Array] | None:
    """The shortfalls of the layout's size as a function of the position, if the design limits its size."""
    spec = structure.design.spec
    if not (spec and (max_size := spec.max_size)):
        return None
    return lambda x: size_shortfalls(structure.draw(dimensions(x)), max_size)


def circuit_response(structure: Tunable, dimensions: Dimensions, f: Array) -> Array:
    """The physical circuit's S-parameters for trial dimensions."""
    response = structure.circuit(dimensions, f)
    assert response is not None
    return response.s


def circuit_cost(structure: Tunable, dimensions: Dimensions) -> float:
    """How far the physical circuit is from its goal, for trial dimensions."""
    goal = structure.aim
    assert goal is not None
    here = np.zeros(0)
    objective = Minimax(goal, here, 0.0, oversize_of(structure, lambda _: dimensions))
    shortfalls = objective.shortfalls(here, circuit_response(structure, dimensions, goal.f))
    if goal.zeros:
        shortfalls |= dip_shortfalls(goal, structure.predicted(dimensions))
    return cost_of(shortfalls)


class RationalModel:
    """First-order rational model of S about the position x0.

        S(x) = (S0 + N dx) / (1 + D dx),    D = -(dS21/dx) / S21,    N = dS/dx + S0 D

    S / S21 is nearly linear in each resonator's detuning, so this holds much farther than a Taylor step.

    Parameters
    ----------
    response : gives S at a position; it is called once for each entry of x0
    x0 : real, (dimensions,), in steps
    s0 : complex, (frequencies, ports, ports)
    """

    def __init__(self, response: ResponseAt, x0: Array, s0: Array) -> None:
        self._x0 = x0
        self._s0 = s0
        jacobian = np.stack([(response(x0 + step) - s0) / NUDGE for step in NUDGE * np.eye(len(x0))], axis=-1)
        output = min(1, s0.shape[1] - 1)
        s21 = s0[:, output, 0, None]
        inverse_s21 = s21.conj() / (np.abs(s21) ** 2 + _S21_FLOOR_SQUARED)
        self._denominator = (-jacobian[:, output, 0] * inverse_s21)[:, None, None]
        self._numerator = jacobian + s0[..., None] * self._denominator

    def __call__(self, x: Array) -> Array:
        step = x - self._x0
        return (self._s0 + self._numerator @ step) / (1 + self._denominator @ step)

    def move(self, x: Array, s: Array) -> None:
        """Go on from another position, whose response is known, with the same derivatives."""
        scale = (1 + self._denominator @ (x - self._x0))[..., None]
        self._numerator = self._numerator / scale
        self._denominator = self._denominator / scale
        self._x0 = x
        self._s0 = s


def descend(
    objective: Objective, response: ResponseAt, start: Array, low: Array, high: Array, rounds: int = 10
) -> tuple[Array, Array]:
    """The position at which an objective is least for a costly response, and the response there.

    Each round takes the derivatives once, and steps on their `RationalModel` within a trust region while that helps.
    A long step in a curved valley gains far less than was foreseen, which shows only that the region was too wide.
    """
    x = np.clip(start, low, high)
    s = response(x)
    cost = objective.cost(x, s)
    radius = _FIRST_RADIUS
    for _ in range(rounds):
        if objective.is_reached(x, s):
            break
        model = RationalModel(response, x, s)
        cost_before = foreseen = cost
        steps = 0
        while steps < _STEPS_PER_MODEL and radius > _LEAST_RADIUS:
            trial = objective.best(model, x, np.maximum(low, x - radius), np.minimum(high, x + radius))
            length = float(np.abs(trial - x).max())
            try:
                predicted_reduction = cost - objective.cost(trial, model(trial))
                if predicted_reduction <= _WORTHWHILE * cost:
                    break
                trial_s = response(trial)
                reduction = cost - objective.cost(trial, trial_s)
            except InputError:  # such a layout cannot be drawn
                radius = length / _SHRINK
                continue
            if reduction > 0:
                x, s = trial, trial_s
                foreseen = min(foreseen, cost - predicted_reduction)
                cost -= reduction
                steps += 1
                model.move(x, s)
                if reduction > _GOOD_AGREEMENT * predicted_reduction:
                    radius = max(radius, _GROW * length)
                elif steps == 1 and reduction < _POOR_AGREEMENT * predicted_reduction:
                    radius = length / _GROW
            elif not steps:
                radius = length / _SHRINK
            if steps and reduction < _POOR_AGREEMENT * predicted_reduction:
                break
        if min(cost, foreseen) > _STALLED * cost_before:
            break
    return x, s


def meet(
    goal: Goal, space: Space, response: ResponseAt, start: Array, limits: tuple[Array, Array], regularisation: float
) -> Array:
    """The position within `limits` at which a response has the best worst margin on a goal.

    From far off the goal's guide is followed first. If that does not end well, the masks are also tried alone.
    """
    low, high = limits
    objective = Minimax(goal, start, regularisation, space.oversize)
    starts = [start]
    if goal.guide and goal.cost(response(start)) > _FAR_OFF:
        guide = LeastSquares(goal.guide_errors, start, max(_GUIDE_REGULARISATION, regularisation), _GUIDE_FOLLOWED)
        starts.insert(0, descend(guide, response, start, low, high, _GUIDE_ROUNDS)[0])
    ends = []
    for first in starts:
        x, s = descend(replace(objective, anchor=first), response, first, low, high)
        ends.append((objective.goal_cost(x, s), x))
        if ends[-1][0] < WELL_MET:
            break
    return min(ends, key=lambda end: end[0])[1]


def polish(structure: Tunable, dimensions: Dimensions, names: Sequence[str]) -> Dimensions:
    """The dimensions, with those named tuned until the physical circuit meets the specification."""

    def tune(goal: Goal, start: Dimensions) -> Dimensions:
        space = Space(structure, start, names)

        def response(x: Array) -> Array:
            return circuit_response(structure, space.dimensions(x), goal.f)

        origin = np.zeros(len(names))
        limits = space.bounds(origin, _SYNTHESIS_TRUST)
        return space.dimensions(meet(goal, space, response, origin, limits, _SYNTHESIS_REGULARISATION))

    if not (names and structure.aim):
        return dimensions
    if structure.aim.zeros:
        return tuned_to_dips(structure.aim, dimensions, tune, structure.predicted, partial(circuit_response, structure))
    return tune(structure.aim, dimensions)
