"""Least-squares tuning of dimensions on a circuit."""

from collections.abc import Callable, Sequence

import numpy as np

from emharness.constants import Array
from emharness.structures.goal import Goal
from emharness.structures.parameter import Dimensions
from emharness.structures.protocols import Tunable


def minimise(
    errors: Callable[[Array], Array], start: Array, low: Array, high: Array, pull: float, rounds: int = 25
) -> Array:
    """The least squares of `errors` within bounds. `pull` draws towards `start` what the errors leave free."""
    from scipy.optimize import least_squares

    last: dict[bytes, Array] = {}

    def residuals(x: Array) -> Array:
        if x.tobytes() not in last:
            last.clear()
            last[x.tobytes()] = np.concatenate([errors(x), pull * (x - start)])
        return last[x.tobytes()]

    def jacobian(x: Array) -> Array:
        here = residuals(x)
        return np.stack([(residuals(x + step) - here) / 1e-3 for step in 1e-3 * np.eye(len(x))], axis=1)

    # The solver's first step is as long as the start's norm, so it works on an offset of norm 1.
    offset = np.full(len(start), len(start) ** -0.5) - start
    inside = np.clip(start, low + 1e-6, high - 1e-6)
    found = least_squares(
        lambda y: residuals(y - offset), inside + offset, lambda y: jacobian(y - offset), (low + offset, high + offset),
        max_nfev=rounds, ftol=2e-3, xtol=1e-4,
    )  # fmt: skip
    return found.x - offset


class Space:
    """Dimensions as logarithmic steps of like effect."""

    def __init__(self, structure: Tunable, origin: Dimensions, names: Sequence[str]) -> None:
        self.origin, self.names = origin, list(names)
        self.parameters = [structure.parameters[name] for name in names]
        self._scale = np.array([parameter.tuning_step for parameter in self.parameters])
        self._bounds = {p.name: p.bounds(origin, structure.spec.min_feature) for p in self.parameters}

    def dimensions(self, x: Array) -> Dimensions:
        """The dimensions at x."""
        return self.origin | {
            n: self.origin[n] * float(f) for n, f in zip(self.names, np.exp(x * self._scale), strict=True)
        }

    def position(self, dimensions: Dimensions) -> Array:
        """The x of some dimensions."""
        return np.log([max(dimensions[name], 1e-30) / self.origin[name] for name in self.names]) / self._scale

    def bounds(self, x: Array, trust: float) -> tuple[Array, Array]:
        """What can be made, within `trust` steps of x."""
        low, high = (self.position({name: pair[end] for name, pair in self._bounds.items()}) for end in (0, 1))
        low = np.maximum(low, x - trust)
        return low, np.maximum(np.minimum(high, x + trust), low + 1e-3)


def circuit_response(structure: Tunable, dimensions: Dimensions, f: Array) -> Array:
    """The physical circuit's S-parameters for trial dimensions."""
    response = structure.circuit(dimensions, f)
    assert response is not None
    return response.s


def meet(
    goal: Goal, response: Callable[[Array], Array], start: Array, low: Array, high: Array, pull: float = 0.02
) -> Array:
    """The x near `start` at which a response meets a goal, going by the rough measure first if it is far off."""
    candidates = [start]
    if np.abs(goal.errors(response(start))).max() > 1.5:
        candidates.append(minimise(lambda x: goal.rough_errors(response(x)), start, low, high, 5 * pull, 15))
    best = []
    for first in candidates[::-1]:
        x = minimise(lambda x: goal.errors(response(x)), first, low, high, pull)
        best.append((float(np.sum(goal.errors(response(x)) ** 2)), x))
        if best[-1][0] < 0.3:
            break
    return min(best, key=lambda entry: entry[0])[1]


def polish(structure: Tunable, dimensions: Dimensions, names: Sequence[str], trust: float = 20.0) -> Dimensions:
    """The dimensions, with those named tuned until the physical circuit meets the specification."""
    if not names:
        return dimensions
    space, goal, start = Space(structure, dimensions, names), structure.goal(), np.zeros(len(names))
    x = meet(
        goal, lambda x: circuit_response(structure, space.dimensions(x), goal.f), start, *space.bounds(start, trust)
    )
    return space.dimensions(x)
