"""What a descent minimises: a sum of squares, or the worst shortfall of a goal.

Both take a *model*, which gives S (frequency, port, port) at a position x. Positions are in steps; see `tuning.Space`.
Both add `regularisation` times the distance from an `anchor`, squared, which settles what the response leaves free.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emharness.core.constants import Array
from emharness.structures.goals.goal import SUM_WEIGHT, Goal, compressed, cost_of

ResponseAt = Callable[[Array], Array]
NUDGE = 1e-3  # steps, for derivatives by differences
_SQP_NUDGE = 1e-5  # the same within SLSQP, whose line search needs slopes that are right to several digits
_SQP_ITERATIONS = 60
_SQP_TOLERANCE = 1e-4  # of the cost
_SQP_SHARE_FAR_OFF = 3e-3  # of what the cost has beyond a limit; where a demand is missed, less is not worth the time
_AIMS_REACHED = 0.02  # the cost under which there is nothing more to gain


def slopes(function: Callable[[Array], Array], x: Array, nudge: float = NUDGE) -> Array:
    """The derivatives of a function by each entry of x, along the last axis, by forward differences."""
    here = function(x)
    return np.stack([(function(x + step) - here) / nudge for step in nudge * np.eye(len(x))], axis=-1)


def minimise(
    errors: Callable[[Array], Array], start: Array, low: Array, high: Array, regularisation: float, rounds: int = 25
) -> Array:
    """The x of the least squares of `errors` within bounds, drawn towards `start` where the errors leave it free."""
    from scipy.optimize import least_squares

    last: dict[bytes, Array] = {}

    def residuals(x: Array) -> Array:
        if x.tobytes() not in last:
            last.clear()
            last[x.tobytes()] = np.concatenate([errors(x), regularisation * (x - start)])
        return last[x.tobytes()]

    # The solver's first step is as long as the start's norm, so it works on an offset of norm 1.
    offset = np.full(len(start), len(start) ** -0.5) - start
    inside = np.clip(start, low + 1e-6, high - 1e-6)
    found = least_squares(
        lambda y: residuals(y - offset),
        inside + offset,
        lambda y: slopes(residuals, y - offset),
        (low + offset, high + offset),
        max_nfev=rounds,
        ftol=2e-3,
        xtol=1e-4,
    )
    return found.x - offset


@dataclass(frozen=True)
class LeastSquares:
    """The sum of the squares of some `errors` of S. A descent ends once that is under `enough`."""

    errors: Callable[[Array], Array]
    anchor: Array
    regularisation: float
    enough: float = 0.0

    def _residuals(self, x: Array, s: Array) -> Array:
        return np.concatenate([self.errors(s), self.regularisation * (x - self.anchor)])

    def cost(self, x: Array, s: Array) -> float:
        """Its value at x, where the response is s."""
        return float(np.sum(self._residuals(x, s) ** 2))

    def is_reached(self, x: Array, s: Array) -> bool:
        """Whether a descent may end here."""
        return bool(np.sum(self.errors(s) ** 2) < self.enough)

    def best(self, model: ResponseAt, start: Array, low: Array, high: Array) -> Array:
        """The x within bounds at which it is least on a cheap model."""
        return minimise(lambda x: self._residuals(x, model(x)), start, low, high, 0.0, rounds=15)


@dataclass(frozen=True)
class Minimax:
    """The cost of a goal. `oversize` gives the shortfalls of the layout's size at x, if that is limited."""

    goal: Goal
    anchor: Array
    regularisation: float
    oversize: Callable[[Array], Array] | None = None

    def _shortfalls(self, s: Array, oversize: Array | None) -> dict[str, Array]:
        found = self.goal.shortfalls(s)
        return found if oversize is None else found | {"size": compressed(oversize)}

    def shortfalls(self, x: Array, s: Array) -> dict[str, Array]:
        """The compressed shortfalls under each name at x, where the response is s."""
        return self._shortfalls(s, self.oversize(x) if self.oversize else None)

    def _penalty(self, x: Array) -> float:
        return float(np.sum((self.regularisation * (x - self.anchor)) ** 2))

    def goal_cost(self, x: Array, s: Array) -> float:
        """Its value without the regularisation."""
        return cost_of(self.shortfalls(x, s))

    def worst(self, x: Array, s: Array) -> float:
        """The greatest of all shortfalls."""
        return max(float(values.max()) for values in self.shortfalls(x, s).values())

    def cost(self, x: Array, s: Array) -> float:
        """Its value at x, where the response is s."""
        return self.goal_cost(x, s) + self._penalty(x)

    def is_reached(self, x: Array, s: Array) -> bool:
        """Whether a descent may end here."""
        return self.goal_cost(x, s) < _AIMS_REACHED

    def _linear_size(self, start: Array) -> Callable[[Array], Array | None]:
        """The size's shortfalls near `start`, without drawing each layout."""
        if self.oversize is None:
            return lambda x: None
        here = self.oversize(start)
        growth = slopes(self.oversize, start)
        return lambda x: here + growth @ (x - start)

    def best(self, model: ResponseAt, start: Array, low: Array, high: Array) -> Array:
        """The x within bounds at which it is least on a cheap model, by sequential quadratic programming.

        A maximum has corners, so the problem is put in its epigraph form. With a bound z_d for each demand d and one
        bound t for all, and with r_di the shortfalls of that demand:

            minimise  t + SUM_WEIGHT sum(z) + penalty(x)    subject to  r_di(x) <= z_d,  0 <= z_d <= t
        """
        from scipy.optimize import minimize

        oversize = self._linear_size(start)

        def by_demand(x: Array) -> list[Array]:
            return list(self._shortfalls(model(x), oversize(x)).values())

        def shortfalls(x: Array) -> Array:
            return np.concatenate(by_demand(x))

        first = by_demand(start)
        size, demands = len(start), len(first)
        owner = np.repeat(np.eye(demands), [len(values) for values in first], axis=0)  # (shortfall, demand)
        by_bounds = np.block([[owner, np.zeros((len(owner), 1))], [-np.eye(demands), np.ones((demands, 1))]])
        weights = np.append(np.full(demands, SUM_WEIGHT), 1.0)

        # The unknowns are x, then z, then t.
        def objective(unknowns: Array) -> tuple[float, Array]:
            x, bounds = unknowns[:size], unknowns[size:]
            gradient = np.concatenate([2 * self.regularisation**2 * (x - self.anchor), weights])
            return float(weights @ bounds) + self._penalty(x), gradient

        def slack(unknowns: Array) -> Array:
            return by_bounds @ unknowns[size:] - np.pad(shortfalls(unknowns[:size]), (0, demands))

        def slack_slopes(unknowns: Array) -> Array:
            by_position = np.pad(slopes(shortfalls, unknowns[:size], _SQP_NUDGE), ((0, demands), (0, 0)))
            return np.hstack([-by_position, by_bounds])

        visited = [start]
        worst = np.maximum([values.max() for values in first], 0)
        found = minimize(
            objective,
            np.concatenate([start, worst, [worst.max()]]),
            jac=True,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), *[(0, None)] * (demands + 1)],
            constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
            callback=lambda unknowns: visited.append(unknowns[:size].copy()),
            options={"maxiter": _SQP_ITERATIONS, "ftol": max(_SQP_TOLERANCE, _SQP_SHARE_FAR_OFF * (worst.max() - 1))},
        )
        # SLSQP may pass a better point than the one at which it gives up.
        candidates = [np.clip(x, low, high) for x in (*visited, found.x[:size]) if np.isfinite(x).all()]
        return min(candidates, key=lambda x: cost_of(self._shortfalls(model(x), oversize(x))) + self._penalty(x))


Objective = LeastSquares | Minimax
