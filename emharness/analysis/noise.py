"""The noise of a measured trace, told apart from the trace itself by how rough it is."""

import numpy as np

from emharness.core.constants import Array

_NEIGHBOURS = np.array([-2, -1, 1, 2])
# The lower quartile of the size of Gaussian noise, over its root mean square.
_REAL_QUARTILE, _COMPLEX_QUARTILE = 0.319, 0.536


def level(f: Array, values: Array) -> float:
    """The root mean square of the noise on a trace; 0 if it has too few samples to tell.

    A long line on few frequencies is rough in its phase alone, so the magnitude is asked too. It has half the noise
    power.
    """
    of_magnitude = _roughness(f, np.abs(values)) / _REAL_QUARTILE
    if not np.iscomplexobj(values):
        return of_magnitude
    return min(_roughness(f, values) / _COMPLEX_QUARTILE, np.sqrt(2) * of_magnitude)


def _roughness(f: Array, values: Array) -> float:
    """How far a trace is from smooth.

    Each sample is predicted by the cubic through its four neighbours. The lower quartile of what that misses is taken,
    so that sharp features do not count.
    """
    f, rows = np.unique(f, return_index=True)
    if len(f) < 10 * len(_NEIGHBOURS):
        return 0.0
    values = values[rows]
    own = np.arange(2, len(f) - 2)
    near = f[own[:, None] + _NEIGHBOURS] - f[own, None]
    others = ~np.eye(len(_NEIGHBOURS), dtype=bool)
    spans = np.where(others, near[:, :, None] - near[:, None, :], 1.0)
    weights = np.where(others, -near[:, None, :] / spans, 1.0).prod(axis=2)
    missed = values[own] - np.sum(weights * values[own[:, None] + _NEIGHBOURS], axis=1)
    return float(np.quantile(np.abs(missed) / np.sqrt(1 + np.sum(weights**2, axis=1)), 0.25))


def correlation_length(residual: Array) -> float:
    """How many samples in a row count as one: 1 for white noise, and more for a residual that has a shape.

    It is 1 plus twice the sum of the autocorrelation, up to where that first turns negative.
    """
    power = float(np.vdot(residual, residual).real)
    if not power:
        return 1.0
    correlation = np.correlate(residual, residual, "full")[len(residual) :].real / power
    first_negative = np.argmax(np.append(correlation, -1.0) < 0)
    return float(1 + 2 * correlation[:first_negative].sum())
