"""The extent of a layout's copper, and the demand that it fit into `spec.max_size`."""

import numpy as np

from emharness.analysis.values import Measure, Value, Values
from emharness.core.constants import Array
from emharness.model.layout import Layout
from emharness.structures.goals.goal import Demand, Goal

SIZE_NAMES = ("size_long", "size_short")
_MARGIN_SHARE = 0.004  # that the tuner leaves, for rounding to the grid and for the next small correction


def extent(layout: Layout) -> Array:
    """The longer and the shorter side in metres of the box around the copper, which ends at the reference planes."""
    return np.array(sorted(layout.size, reverse=True))


def size_values(layout: Layout) -> Values:
    """The two sides of the box around the copper, as quantities."""
    sides = zip(SIZE_NAMES, extent(layout).tolist(), strict=True)
    return {name: Value(side, "m", measure=Measure.GEOMETRY) for name, side in sides}


def size_goal(max_size: tuple[float, float]) -> Goal:
    """The demands for a layout that fits in either orientation. They have no terms, since S does not show them."""
    demands = []
    for name, index in zip(SIZE_NAMES, np.argsort(max_size)[::-1].tolist(), strict=True):
        side = max_size[index]
        demands.append(Demand(name, "m", side, -np.inf, side, _MARGIN_SHARE * side, f"spec.max_size.{index}"))
    return Goal(demands)


def size_shortfalls(layout: Layout, max_size: tuple[float, float]) -> Array:
    """The shortfalls of both sides: 0 with the margin that is aimed for, and 1 at the limit."""
    return 1 + (extent(layout) / sorted(max_size, reverse=True) - 1) / _MARGIN_SHARE
