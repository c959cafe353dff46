"""Moving a tuned layout to where its tolerances leave the best yield."""

import numpy as np

from emharness.core.constants import Array
from emharness.structures.parameter import Dimensions
from emharness.structures.sizing.objectives import minimise
from emharness.workflows import run
from emharness.workflows.nearby import Nearby
from emharness.workflows.tolerance import causes
from emharness.workflows.tolerance.monte_carlo import share_met
from emharness.workflows.tuning.layouts import Layouts, Tried
from emharness.workflows.variables import variable

_BOARDS, _JUDGED = 32, 512  # over which the errors are minimised, and by which a yield is judged
_FARTHEST = 10.0  # steps of a dimension's variable
_REGULARISATION = 0.03  # per step


def centred(tuned: Tried, layouts: Layouts) -> tuple[Tried, tuple[float, float]]:
    """The centred layout, with the yields before and after. It is the tuned one if no other does better."""
    structure = tuned.simulated.structure
    goal = tuned.goal
    varying = causes.variables(structure)
    free = [variable(structure, name) for name in layouts.free]
    every = list(({each.name: each for each in free} | {each.name: each for each in varying}).values())
    draft = run.one(structure, "draft", layouts.solver, every)
    layouts.runs.append(draft)
    model = Nearby(tuned.simulated, draft)
    response = model.responder(goal.f, list(model.variables))
    places = causes.sample_places(_JUDGED, len(varying))

    def board(centre: Dimensions, place: Array) -> dict[str, float]:
        offsets = {each.name: each.step * share for each, share in zip(varying, place.tolist(), strict=True)}
        return {each.name: centre.get(each.name, each.nominal) + offsets.get(each.name, 0.0) for each in every}

    def errors(x: Array) -> Array:
        """On each board, the worst shortfall of each demand."""
        centre = causes.settings_at(free, x)
        responses = (response(board(centre, place)) for place in places[:_BOARDS])
        return np.maximum([values.max() for s in responses for values in goal.shortfalls(s).values()], 0)

    def on_grid(x: Array) -> tuple[float, Dimensions]:
        dimensions = layouts.on_grid(tuned.dimensions | causes.settings_at(free, x))
        if not layouts.can_be_drawn(dimensions):
            return 0.0, dimensions
        samples = [model.values(board(dimensions, place)) for place in places]
        return share_met(goal, samples, tuned.result.quantities), dimensions

    nowhere = np.zeros(len(free))
    best = minimise(errors, nowhere, nowhere - _FARTHEST, nowhere + _FARTHEST, _REGULARISATION)
    before, _ = on_grid(nowhere)
    after, dimensions = max(on_grid(best), on_grid(best / 2), key=lambda entry: entry[0])
    trial = tuned.trial._replace(dimensions=dimensions)
    if after > before and (tried := layouts.one(trial, layouts.accuracy)).rank[0] <= tuned.rank[0]:
        return tried, (before, after)
    return tuned, (before, before)
