"""Least squares whose uncertainties allow for residuals that are not white noise.

Each trace is weighted by its own residual, and a residual with a shape counts as fewer samples. So a model that does
not quite explain a measurement gets wide uncertainties, however many frequencies were measured.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emharness.analysis import noise
from emharness.core.constants import Array

COVERAGE = 2.0  # standard deviations in a stated uncertainty
_LEAST_NOISE = 1e-5  # of a trace, so that one which is met exactly does not get all the weight
_ROUNDS = 3  # of fitting and weighting anew
_EVALUATIONS = 25
_NUDGE = 1e-4  # of an unknown's spread, for derivatives by differences
_AT_BOUND = 1e-3  # of its spread

Traces = Callable[[Array], Sequence[Array]]  # the residual of each trace, real or complex, for the unknowns' values


class Unknown(NamedTuple):
    """What is known before the fit: an `expected` value with the standard deviation `spread`, and two bounds."""

    expected: float
    spread: float
    low: float = -np.inf
    high: float = np.inf


def _as_real(traces: Sequence[Array], sigmas: Array) -> Array:
    scaled = np.concatenate([trace / sigma for trace, sigma in zip(traces, sigmas, strict=True)]).astype(complex)
    return scaled.view(float)


def _sigmas(traces: Sequence[Array]) -> Array:
    """For each trace, the standard deviation that white noise would need to be as misleading as its residual."""
    found = []
    for trace in traces:
        variance = np.mean(np.abs(trace) ** 2) / (2 if np.iscomplexobj(trace) else 1)
        found.append(np.sqrt(variance * noise.correlation_length(trace)))
    return np.maximum(found, _LEAST_NOISE)


@dataclass(frozen=True)
class Estimate:
    """The `values` of some `unknowns`, their `covariance`, and the `residuals` that are left of each trace."""

    unknowns: Sequence[Unknown]
    values: Array
    covariance: Array
    residuals: Sequence[Array]
    _gain: Array
    _sigmas: Array

    @property
    def misfit(self) -> float:
        """The root mean square of all residuals."""
        return float(np.sqrt(np.mean(np.abs(np.concatenate(self.residuals)) ** 2)))

    @property
    def deviations(self) -> Array:
        """The standard deviation of each value."""
        return np.sqrt(np.diag(self.covariance))

    def moves_for(self, errors: Sequence[Array]) -> Array:
        """How far each value would move if the model were off by these errors in its traces."""
        return self._gain @ _as_real(errors, self._sigmas)

    def is_at_bound(self, number: int) -> bool:
        """Whether one of the values has ended at a bound."""
        unknown = self.unknowns[number]
        return min(self.values[number] - unknown.low, unknown.high - self.values[number]) < _AT_BOUND * unknown.spread


def solved(traces: Traces, unknowns: Sequence[Unknown], start: Array) -> Estimate:
    """The most likely values, from a start that lies in their valley."""
    from scipy.optimize import least_squares

    expected, spread, low, high = np.array(unknowns).T
    bounds = (low - expected) / spread, (high - expected) / spread
    x = np.clip((start - expected) / spread, bounds[0] + _NUDGE, bounds[1] - _NUDGE)  # in spreads from the expected
    residuals = traces(expected + spread * x)
    sigmas = np.full(len(residuals), np.min(_sigmas(residuals)))

    def errors(x: Array) -> Array:
        return np.concatenate([_as_real(traces(expected + spread * x), sigmas), x])

    def slopes(x: Array) -> Array:
        here = errors(x)
        nudges = np.diag(np.where(x + _NUDGE > bounds[1], -_NUDGE, _NUDGE))
        return np.stack([(errors(x + nudge) - here) / nudge.sum() for nudge in nudges], axis=1)

    for _ in range(_ROUNDS):
        x = least_squares(errors, x, slopes, bounds, x_scale="jac", ftol=1e-4, max_nfev=_EVALUATIONS).x
        residuals = traces(expected + spread * x)
        sigmas = _sigmas(residuals)
    jacobian = slopes(x)
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    gain = spread[:, None] * (covariance @ jacobian[: -len(x)].T)
    return Estimate(unknowns, expected + spread * x, covariance * np.outer(spread, spread), residuals, gain, sigmas)
