"""The next layout to simulate: the best one on the model about a simulated layout, within a trust region."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.network import parts
from emharness.structures.parameter import Dimensions, Role
from emharness.structures.sizing.tuning import WELL_MET, Space, meet
from emharness.workflows.nearby import Nearby, Swaps
from emharness.workflows.tuning import stocked_parts
from emharness.workflows.tuning.layouts import CLEAR_GAIN, Layouts, Trial, Tried

# How strongly a step is held back. Large moves that cancel in the model do not quite cancel on the board, so a layout
# that is near gets the shortest step that will do. After an accurate run, it has only to be met.
_BOLD, _WARY, _LAST = 0.05, 0.3, 1.0
_SURELY_MET = 0.85  # the worst shortfall that is foreseen for such a last step
FAR = 5.0  # the cost of a layout that no short step will mend
_SHRINKS = (1.0, 0.4, 0.15)  # of the trust region, until the layout can be drawn
_RANDOM_STARTS = 3  # from which the model's best is also sought, where the nearest valley is a poor one
_STRETCHES = np.linspace(-0.08, 0.08, 33)  # shares by which all lengths are tried longer, to bring a band to its place

# One step of an own length is what changes S by this much, held between a share of itself and a share of its range.
_CHANGE_PER_STEP, _LEAST_OWN_STEP, _MOST_OWN_STEP = 0.15, 0.015, 1 / 8


class Proposal(NamedTuple):
    """A `trial`, the `cost` and the response `s` that the model foresees for it, and the `steps` that it has moved."""

    trial: Trial
    cost: float
    s: Array
    steps: float


class Proposer:
    """Proposes layouts about the simulated one `base`, with these dimensions free."""

    def __init__(self, layouts: Layouts, base: Tried, names: list[str]) -> None:
        self._layouts = layouts
        self._base = base
        self._nearby = Nearby(base.simulated)
        self._response: Callable[..., Array] = self._nearby.responder(layouts.goal.f, names)
        parameters = layouts.structure.parameters
        own_steps = {name: self._own_step(name) for name in names if parameters[name].is_own_length}
        self._space = Space(layouts.structure, base.dimensions, names, own_steps)

    def _own_step(self, name: str) -> float:
        variable = self._nearby.variables[name]
        change = np.abs(self._response({name: variable.nominal + variable.step}) - self._base.s).max()
        low, high = self._layouts.structure.design.bounds[name]
        by_change = variable.step * _CHANGE_PER_STEP / max(change, np.finfo(float).eps)
        return float(min(max(by_change, _LEAST_OWN_STEP * abs(variable.nominal)), _MOST_OWN_STEP * (high - low)))

    def _swaps(self, files: dict[int, str]) -> Swaps:
        drawn = enumerate(self._base.simulated.structure.layout.parts)
        return {n: parts.read(files[part.entry], has_two_terminals=True) for n, part in drawn if part.entry in files}

    def _at(self, dimensions: Dimensions, swaps: Swaps) -> Array:
        return self._response({name: dimensions[name] for name in self._space.names}, swaps)

    def _cost(self, dimensions: Dimensions, swaps: Swaps) -> float:
        return self._base.cost_near(dimensions, self._at(dimensions, swaps))

    def _starts(self, space: Space, swaps: Swaps, trust: Array) -> list[Array]:
        """Where a descent begins. From far off, that is also with all lengths stretched alike, and at random."""
        here = np.zeros(len(space.names))
        if self._base.cost < FAR:
            return [here]
        low, high = space.bounds(here, trust)
        lengths = [p.name for p in space.parameters if p.role is Role.LENGTH or p.is_own_length]
        stretched = [
            np.clip(
                space.position(space.origin | {name: space.origin[name] * (1 + share) for name in lengths}), low, high
            )
            for share in _STRETCHES
        ]
        best_stretch = min(stretched, key=lambda x: self._cost(space.dimensions(x), swaps))
        return [best_stretch, here, *np.random.default_rng(0).uniform(low, high, (_RANDOM_STARTS, len(here)))]

    def _descended(self, space: Space, swaps: Swaps, trust: float, regularisation: float) -> Dimensions:
        """The model's best dimensions in a space. Parts are joined exactly, so their values need no trust region."""
        if not space.names:
            return space.origin
        is_exact = [name in self._layouts.joined_values for name in space.names]
        radii = np.where(is_exact, np.inf, trust)
        limits = space.bounds(np.zeros(len(radii)), radii)
        ends = []
        for start in self._starts(space, swaps, np.minimum(radii, 4 * trust)):
            x = meet(
                self._base.goal, space, lambda x: self._at(space.dimensions(x), swaps), start, limits, regularisation
            )
            ends.append((self._cost(space.dimensions(x), swaps), space.dimensions(x)))
            if ends[-1][0] < self._base.good_cost:
                break
        return min(ends, key=lambda end: end[0])[1]

    def _stocked(self, dimensions: Dimensions) -> Trial:
        """The best parts that can be bought, with the copper as it is."""
        structure = self._layouts.structure
        design = structure.design
        files = self._base.trial.files
        options: dict[str | int, list[float] | list[str]] = {}
        for number, file in files.items():
            assert design.layout is not None
            options[number] = list(dict.fromkeys([file, *design.layout.lumped[number].files]))
        if series := design.spec and design.spec.part_series:
            for name in (p.name for p in self._space.parameters if p.role.unit != "m"):
                options[name] = stocked_parts.values_near(
                    series, dimensions[name], design.bounds.get(name, (0, np.inf))
                )

        def as_trial(choice: stocked_parts.Choice) -> Trial:
            values = {name: value for name, value in choice.items() if name not in files}
            return Trial(dimensions | values, {number: choice[number] for number in files})

        def cost(choice: stocked_parts.Choice) -> float:
            trial = as_trial(choice)
            return self._cost(trial.dimensions, self._swaps(trial.files))

        return as_trial(stocked_parts.best_choice(options, cost)) if options else Trial(dimensions, files)

    def _trial(self, trust: float, regularisation: float) -> Trial:
        """All is moved together; then the parts are rounded, and the copper makes up for that."""
        space = self._space
        files = self._stocked(space.origin).files if self._base.trial.files else {}
        dimensions = self._descended(space, self._swaps(files), trust, regularisation)
        trial = self._stocked(dimensions)
        made = self._layouts.on_grid(trial.dimensions)
        rounded = {p.name: made[p.name] for p in space.parameters if p.role.unit != "m"}
        if rounded or trial.files != files:
            rest = space.without(rounded)
            trial = trial._replace(dimensions=self._descended(rest, self._swaps(trial.files), trust, regularisation))
        return trial._replace(dimensions=self._layouts.on_grid(trial.dimensions))

    def _within(self, trust: float, regularisation: float) -> Proposal:
        base = self._base
        try:
            trials = map(partial(self._trial, regularisation=regularisation), (trust * each for each in _SHRINKS))
            trial = next((each for each in trials if self._layouts.can_be_drawn(each.dimensions)), base.trial)
            s = self._at(trial.dimensions, self._swaps(trial.files))
            is_copper = [name not in self._layouts.joined_values for name in self._space.names]
            steps = np.abs(self._space.position(trial.dimensions)).max(initial=0.0, where=np.array(is_copper, bool))
            return Proposal(trial, base.cost_near(trial.dimensions, s), s, float(steps))
        except InputError:  # its size is limited, and it stands at the very limit of what can be drawn
            return Proposal(base.trial, base.cost, base.s, 0.0)

    def best(self, trust: float) -> Proposal:
        """The shortest step within so many tuning steps that will do; or else the best one."""
        if self._base.cost >= FAR:
            return self._within(trust, _BOLD)
        if self._base.step.accuracy != "draft":
            last = self._within(trust, _LAST)
            if self._base.worst_near(last.trial.dimensions, last.s) < _SURELY_MET:
                return last
        wary = self._within(trust, _WARY)
        if wary.cost < self._base.goal.least_cost + WELL_MET / 2:
            return wary
        bold = self._within(trust, _BOLD)
        return bold if bold.cost < wary.cost - CLEAR_GAIN else wary
