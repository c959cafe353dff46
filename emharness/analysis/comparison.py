"""Two responses against each other, and a substrate from two measured lines."""

from dataclasses import replace

import numpy as np

from emharness.analysis import filters
from emharness.analysis.values import Value, Values, align
from emharness.circuit import lines
from emharness.circuit.stackup import Stackup
from emharness.core.constants import C0, Array
from emharness.core.errors import InputError
from emharness.network.response import Response

_DEPTH = 40  # dB below the peak, beyond which levels say more about the noise floor than about the device
# er and tand. The fit may find a negative tand, so that one which is truly 0 gets its scatter like any other.
_LOWEST, _HIGHEST = [1.001, -0.1], [200.0, 0.1]
_AT_BOUND = 1e-6  # of the range


def overlap(a: Response, b: Response) -> tuple[float, float]:
    """The frequencies that both cover."""
    low, high = max(a.f[0], b.f[0]), min(a.f[-1], b.f[-1])
    if low > high:
        raise InputError(
            f"the two responses share no frequencies: {a.f[0] / 1e9:g} to {a.f[-1] / 1e9:g} GHz "
            f"against {b.f[0] / 1e9:g} to {b.f[-1] / 1e9:g} GHz"
        )
    return float(low), float(high)


def resampled(response: Response, f: Array) -> Array:
    """S on other frequencies, with magnitude and phase interpolated apart, which suits a long line."""
    flat = response.s.reshape(len(response.f), -1).T
    columns = [
        np.interp(f, response.f, np.abs(c)) * np.exp(1j * np.interp(f, response.f, np.unwrap(np.angle(c))))
        for c in flat
    ]
    return np.array(columns).T.reshape(len(f), *response.s.shape[1:])


def _shift(f: Array, first: Array, second: Array) -> float:
    """The stretch of the first curve's frequency axis that best lays it on the second, in any difference of level."""

    def misfit(stretch: float) -> float:
        inside = (f / (1 + stretch) >= f[0]) & (f / (1 + stretch) <= f[-1])
        if inside.sum() <= len(f) / 2:
            return np.inf
        return float(np.std(np.interp(f[inside] / (1 + stretch), f, first) - second[inside]))

    best = 0.0
    for span in (0.2, 0.004, 0.0001):
        best = min(best + np.linspace(-span, span, 101), key=lambda stretch: (round(misfit(stretch), 9), abs(stretch)))
    return float(best)


def differences(a: Response, b: Response) -> tuple[Values, list[tuple[str, float | None, float | None]]]:
    """How b departs from a; and each zero's name and frequency in both.

    Both have the same reference impedances and the same unmeasured entries. Levels are those of S21 where that is
    known, and else of S11.
    """
    low, high = overlap(a, b)

    def shared_part(response: Response) -> Response:
        inside = np.flatnonzero((response.f >= low * (1 - 1e-9)) & (response.f <= high * (1 + 1e-9)))
        return response.rows(inside) if len(inside) > 2 else response

    a, b = shared_part(a), shared_part(b)
    f = np.clip(max(a.f, b.f, key=len), low, high)
    first, second = resampled(a, f), resampled(b, f)
    main = next(
        entry for entry in ((1, 0), (0, 1), (0, 0), *np.argwhere(a.known)) if max(entry) < len(a.z0) and a.known[*entry]
    )
    levels = [filters.db(s[:, main[0], main[1]]) for s in (first, second)]
    levels = [np.maximum(level, levels[0].max() - _DEPTH) for level in levels]
    values = {
        "level_difference_db": Value(float(levels[1].max() - levels[0].max()), "dB"),
        "rms_difference_db": Value(float(np.sqrt(np.mean((levels[1] - levels[0]) ** 2))), "dB"),
        "largest_difference_db": Value(float(np.abs(levels[1] - levels[0]).max()), "dB"),
        "largest_s_difference": Value(float(np.abs(first - second).max())),
    }
    if len(f) > 8:
        values["frequency_shift"] = Value(_shift(f, *levels))
    ours = filters.zeros(a.f, a.s)
    paired, single = align(ours, filters.zeros(b.f, b.s))
    zeros: list[tuple[str, float | None, float | None]] = [
        (name, value.value, paired[name].value if name in paired else None) for name, value in ours.items()
    ]
    return values, zeros + [(name.rpartition("_")[0], None, value.value) for name, value in single.items()]


def propagation(short: Response, long: Response, extra: float) -> tuple[Array, Array]:
    """Frequencies, and gamma of the `extra` length by which two lines with like connectors differ (Engen and
    Hoer, 1979).
    """
    low, high = overlap(short, long)
    f = short.f[(short.f >= low) & (short.f <= high) & (short.f > 0)]

    def transfer(s: Array) -> Array:
        scaled = np.array([[-np.linalg.det(s), s[:, 0, 0]], [-s[:, 1, 1], np.ones(len(s))]])
        return scaled.transpose(2, 0, 1) / s[:, 1, 0, None, None]

    a, b = resampled(short, f), resampled(long, f)
    roots = np.linalg.eigvals(transfer(b) @ np.linalg.inv(transfer(a)))
    rough = b[:, 1, 0] / a[:, 1, 0]
    ordered = np.take_along_axis(roots, np.argsort(np.abs(roots - rough[:, None]), axis=1), axis=1)
    wave = (ordered[:, 0] + 1 / ordered[:, 1]) / 2
    phase = -np.unwrap(np.angle(wave))
    start = slice(0, max(len(f) // 4, 2))
    phase -= (
        2 * np.pi * round(np.polyfit(f[start], phase[start], 1)[1] / (2 * np.pi))
    )  # whole turns below the first point
    return f, (-np.log(np.abs(wave)) + 1j * phase) / extra


def fit_substrate(f: Array, gamma: Array, stackup: Stackup, w: float) -> tuple[Values, Array]:
    """er and tand at the substrate's `f_ref` that give a line this gamma, with the scatter between four bands; and the
    model's gamma.
    """
    from scipy.optimize import least_squares

    def model(x: Array, rows: Array) -> Array:
        return lines.line(
            replace(stackup, below=(replace(stackup.below[0], er=float(x[0]), tand=float(x[1])),)), w, f[rows]
        ).gamma

    def solve(rows: Array) -> Array:
        def errors(x: Array) -> Array:
            error = (model(x, rows) - gamma[rows]) / np.abs(gamma[rows])
            return np.concatenate([error.imag, 10 * error.real]) * np.sqrt(np.tile(f[rows] / f[-1], 2))

        guess = max(1.2 * float(np.median((gamma.imag * C0 / (2 * np.pi * f)) ** 2)), 1.1)
        start = [min(guess, 0.95 * _HIGHEST[0]), 0.005]
        return least_squares(errors, start, bounds=(_LOWEST, _HIGHEST), x_scale=[1, 0.01]).x

    rows = np.arange(len(f))
    best = solve(rows)
    for name, value, low, high in zip(("er", "tand"), best, _LOWEST, _HIGHEST, strict=True):
        if min(value - low, high - value) < _AT_BOUND * (high - low):
            raise InputError(
                f"no laminate explains these lines: the fit ends at {name} = {round(value, 3):g}, which is its bound; "
                "check their order, their sizes and the units of those"
            )
    spread = np.std([solve(part) for part in np.array_split(rows, 4)], axis=0, ddof=1)
    tand = Value(max(best[1], 0.0), "", float(np.hypot(spread[1], min(best[1], 0.0))))
    return {"er": Value(best[0], "", spread[0]), "tand": tand}, model(np.array([best[0], tand.value]), rows)
