"""Moving a tuned layout to where its tolerances leave the best yield."""

import numpy as np

from emharness.core.constants import Array
from emharness.structures.sizing.objectives import minimise
from emharness.workflows.tolerance.monte_carlo import share_met
from emharness.workflows.tolerance.spread import Spread, Variable, sample_places, variables
from emharness.workflows.tuning.layouts import Layouts, Tried

_BOARDS, _JUDGED = 32, 512  # over which the errors are minimised, and by which a yield is judged
_FARTHEST = 2.0  # reaches


def centred(tuned: Tried, layouts: Layouts, rounds: int = 3) -> tuple[Tried, tuple[float, float]]:
    """The centred layout, with the yields before and after. It is the tuned one if no other does better.

    A move that goes as far as the model can be trusted is followed by another, for at most so many `rounds`.
    """
    structure = tuned.simulated.structure
    goal = layouts.goal
    moved = {variable.name: variable for variable in variables(structure)}
    varying = len(moved)
    for name in layouts.free:
        low, high = structure.design.bounds.get(name, (0.0, np.inf))
        size = tuned.dimensions[name]
        parameter = structure.parameters[name]
        reach = (
            min(0.02 * (high - low), 0.01 * abs(size) or np.inf)
            if parameter.signed
            else size * parameter.tuning_step / 3
        )
        moved.setdefault(name, Variable(name, size, reach))
    model = Spread(tuned.simulated, list(moved.values()), layouts.solver)
    layouts.results += model.results
    free = np.eye(len(moved))[[list(moved).index(name) for name in layouts.free]]
    places = sample_places(_JUDGED, varying)
    places = np.pad(places, ((0, 0), (0, len(moved) - varying)))

    def errors(x: Array) -> Array:
        """On each board, the worst shortfall of each demand."""
        responses = (model.response(place + x @ free, goal.f) for place in places[:_BOARDS])
        return np.maximum([values.max() for s in responses for values in goal.shortfalls(s).values()], 0)

    def on_grid(x: Array) -> tuple[float, dict[str, float]]:
        dimensions = layouts.on_grid(
            tuned.dimensions | {n: v for n, v in model.settings(x @ free).items() if n in layouts.free}
        )
        made = np.array([(dimensions[name] - moved[name].nominal) / moved[name].tolerance for name in layouts.free])
        drawable = layouts.can_be_drawn(dimensions)
        if not drawable:
            return 0.0, dimensions
        samples = [model.values(place + made @ free) for place in places]
        return share_met(goal, samples, tuned.result.quantities), dimensions

    nowhere = np.zeros(len(free))
    best = minimise(errors, nowhere, nowhere - _FARTHEST, nowhere + _FARTHEST, 0.1)
    before = on_grid(nowhere)[0]
    after, dimensions = max(on_grid(best), on_grid(best / 2), key=lambda entry: entry[0])
    if after > before and (tried := layouts.one(dimensions, layouts.accuracy)).rank[0] <= tuned.rank[0]:
        if rounds > 1 and np.abs(best).max() > 0.95 * _FARTHEST:
            tried, (_, after) = centred(tried, layouts, rounds - 1)
        return tried, (before, after)
    return tuned, (before, before)
