"""Two responses against each other, and a substrate from two measured lines."""

from dataclasses import replace

import numpy as np

from emharness.analysis import filters
from emharness.analysis.values import Value, Values, align
from emharness.circuit import lines
from emharness.circuit.stackup import Stackup
from emharness.core.constants import C0, Array
from emharness.core.errors import InputError
from emharness.network import mixed_mode
from emharness.network.response import Response

_DEPTH = 40  # dB below the peak, beyond which levels say more about the noise floor than about the device
# er and tand. The fit may find a negative tand, so that one which is truly 0 gets its scatter like any other.
_LOWEST, _HIGHEST = [1.001, -0.1], [200.0, 0.1]
_AT_BOUND = 1e-6  # of the range
_ROUNDING = 1e-9  # of a frequency
_STRETCHES = (0.2, 0.004, 0.0001)  # each search for a shift goes this far either way, which is two steps of the last
_STRETCHES_TRIED = 101
_FEWEST_FOR_SHIFT = 9  # frequencies
_LOSS_WEIGHT = 10  # of an error in attenuation against one in phase, since a line's loss is that much the smaller
_ER_OVER_EFFECTIVE, _LEAST_FIRST_ER, _FIRST_TAND = 1.2, 1.1, 0.005  # where the fit starts
_BANDS = 4  # parts of the sweep, between which the scatter is taken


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
    if f.min() < response.f[0] * (1 - _ROUNDING) or f.max() > response.f[-1] * (1 + _ROUNDING):
        raise InputError(
            f"a response that holds {response.f[0] / 1e9:g} to {response.f[-1] / 1e9:g} GHz is needed from "
            f"{f.min() / 1e9:g} to {f.max() / 1e9:g} GHz; it is never extrapolated"
        )
    entries = []
    for entry in response.s.reshape(len(response.f), -1).T:
        magnitude = np.interp(f, response.f, np.abs(entry))
        phase = np.interp(f, response.f, np.unwrap(np.angle(entry)))
        entries.append(magnitude * np.exp(1j * phase))
    return np.array(entries).T.reshape(len(f), *response.s.shape[1:])


def _shift(f: Array, first: Array, second: Array) -> float:
    """The stretch of the first curve's frequency axis that best lays it on the second, in any difference of level."""

    def residual(stretch: float) -> float:
        inside = (f / (1 + stretch) >= f[0]) & (f / (1 + stretch) <= f[-1])
        if inside.sum() <= len(f) / 2:
            return np.inf
        return float(np.std(np.interp(f[inside] / (1 + stretch), f, first) - second[inside]))

    best = 0.0
    for span in _STRETCHES:
        tried = best + np.linspace(-span, span, _STRETCHES_TRIED)
        best = min(tried, key=lambda stretch: (round(residual(stretch), 9), abs(stretch)))
    return float(best)


def differences(a: Response, b: Response) -> tuple[Values, list[tuple[str, float | None, float | None]]]:
    """How b departs from a; and each zero's name and frequency in both.

    Both have the same reference impedances and the same unmeasured entries. Levels are those of S21 where that is
    known, and else of S11. With pairs, they are those of the differential waves.
    """
    if a.pairs:
        return _modal_differences(a, b)
    low, high = overlap(a, b)

    def shared_part(response: Response) -> Response:
        inside = np.flatnonzero((response.f >= low * (1 - _ROUNDING)) & (response.f <= high * (1 + _ROUNDING)))
        return response.rows(inside) if len(inside) > 2 else response

    f = np.clip(max(shared_part(a).f, shared_part(b).f, key=len), low, high)
    first, second = resampled(a, f), resampled(b, f)
    a, b = shared_part(a), shared_part(b)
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
    if len(f) >= _FEWEST_FOR_SHIFT:
        values["frequency_shift"] = Value(_shift(f, *levels))
    ours = filters.zeros(a.f, a.s)
    paired, single = align(ours, filters.zeros(b.f, b.s))
    zeros: list[tuple[str, float | None, float | None]] = [
        (name, value.value, paired[name].value if name in paired else None) for name, value in ours.items()
    ]
    return values, zeros + [(name.rpartition("_")[0], None, value.value) for name, value in single.items()]


def _modal_differences(a: Response, b: Response) -> tuple[Values, list[tuple[str, float | None, float | None]]]:
    """The differences of the differential waves, and the largest of each mixed-mode entry from the first pair."""
    differential = mixed_mode.waves(a.pairs, "d")
    z0 = 2 * a.z0[[positive for positive, _ in a.pairs]]
    values, zeros = differences(*(Response(side.f, mixed_mode.block(side.s, differential), z0) for side in (a, b)))
    f = np.clip(max(a.f, b.f, key=len), *overlap(a, b))
    change = resampled(b, f) - resampled(a, f)
    for modes in ("dd", "cc", "cd", "dc"):
        for entry in mixed_mode.from_first_pair(a.pairs, modes):
            largest = float(np.abs(mixed_mode.pick(change, entry)).max())
            values[f"largest_{mixed_mode.label(entry).lower()}_difference"] = Value(largest)
    return values, zeros


def propagation(short: Response, long: Response, extra: float) -> tuple[Array, Array]:
    """Frequencies, and gamma of the `extra` length by which two lines with like connectors differ (Engen and
    Hoer, 1979).

    With T the transfer matrices, T_long T_short^-1 has the eigenvalues exp(-gamma extra) and its inverse, whatever the
    connectors are. `extra` is in metres, and gamma is per metre.
    """
    low, high = overlap(short, long)
    f = short.f[(short.f >= low) & (short.f <= high) & (short.f > 0)]

    def transfer(s: Array) -> Array:
        scaled = np.array([[-np.linalg.det(s), s[:, 0, 0]], [-s[:, 1, 1], np.ones(len(s))]])
        return scaled.transpose(2, 0, 1) / s[:, 1, 0, None, None]

    a, b = resampled(short, f), resampled(long, f)
    roots = np.linalg.eigvals(transfer(b) @ np.linalg.inv(transfer(a)))
    roughly = b[:, 1, 0] / a[:, 1, 0]  # which tells the forward wave from the backward one
    forward, backward = np.take_along_axis(roots, np.argsort(np.abs(roots - roughly[:, None]), axis=1), axis=1).T
    wave = (forward + 1 / backward) / 2
    phase = -np.unwrap(np.angle(wave))
    # A line's phase goes through zero at DC, which tells how many whole turns lie below the first point.
    first_quarter = slice(0, max(len(f) // 4, 2))
    _, phase_at_dc = np.polyfit(f[first_quarter], phase[first_quarter], 1)
    phase -= 2 * np.pi * round(phase_at_dc / (2 * np.pi))
    return f, (-np.log(np.abs(wave)) + 1j * phase) / extra


def fit_substrate(f: Array, gamma: Array, stackup: Stackup, w: float) -> tuple[Values, Array]:
    """er and tand at the substrate's `f_ref` that give a line this gamma, with the scatter between four bands; and the
    model's gamma.
    """
    from scipy.optimize import least_squares

    def model(x: Array, rows: Array) -> Array:
        laminate = replace(stackup.below[0], er=float(x[0]), tand=float(x[1]))
        return lines.line(replace(stackup, below=(laminate,)), w, f[rows]).gamma

    def solve(rows: Array) -> Array:
        def errors(x: Array) -> Array:
            error = (model(x, rows) - gamma[rows]) / np.abs(gamma[rows])
            return np.concatenate([error.imag, _LOSS_WEIGHT * error.real]) * np.sqrt(np.tile(f[rows] / f[-1], 2))

        eps_eff = float(np.median((gamma.imag * C0 / (2 * np.pi * f)) ** 2))
        start = [np.clip(_ER_OVER_EFFECTIVE * eps_eff, _LEAST_FIRST_ER, 0.95 * _HIGHEST[0]), _FIRST_TAND]
        return least_squares(errors, start, bounds=(_LOWEST, _HIGHEST), x_scale=[1, 0.01]).x

    rows = np.arange(len(f))
    best = solve(rows)
    for name, value, low, high in zip(("er", "tand"), best, _LOWEST, _HIGHEST, strict=True):
        if min(value - low, high - value) < _AT_BOUND * (high - low):
            raise InputError(
                f"no laminate explains these lines: the fit ends at {name} = {round(value, 3):g}, which is its bound; "
                "check their order, their sizes and the units of those"
            )
    spread = np.std([solve(part) for part in np.array_split(rows, _BANDS)], axis=0, ddof=1)
    tand = Value(max(best[1], 0.0), "", float(np.hypot(spread[1], min(best[1], 0.0))))
    return {"er": Value(best[0], "", spread[0]), "tand": tand}, model(np.array([best[0], tand.value]), rows)
