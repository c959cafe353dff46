"""Two responses against each other."""

import numpy as np

from emharness.analysis import filters
from emharness.analysis.values import Value, Values, align
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.network import mixed_mode
from emharness.network.response import Response

_DEPTH = 40  # dB below the peak, beyond which levels say more about the noise floor than about the device
_ROUNDING = 1e-9  # of a frequency
_STRETCHES = (0.2, 0.004, 0.0001)  # each search for a shift goes this far either way, which is two steps of the last
_STRETCHES_TRIED = 101
_FEWEST_FOR_SHIFT = 9  # frequencies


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
    return values, _paired_zeros(a, b, values["frequency_shift"].value if "frequency_shift" in values else 0.0)


def _paired_zeros(a: Response, b: Response, shift: float) -> list[tuple[str, float | None, float | None]]:
    """The zeros that stand above each side's noise. They are paired once the shift of the whole response is
    taken off.
    """
    ours, theirs = (filters.zeros(side.f, side.s, is_noisy=True) for side in (a, b))
    paired, single = align(ours, {name: zero._replace(value=zero.value / (1 + shift)) for name, zero in theirs.items()})
    zeros: list[tuple[str, float | None, float | None]] = [
        (name, zero.value, paired[name].value * (1 + shift) if name in paired else None) for name, zero in ours.items()
    ]
    return zeros + [(name.rpartition("_")[0], None, zero.value * (1 + shift)) for name, zero in single.items()]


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
