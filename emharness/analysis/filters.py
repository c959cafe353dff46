"""What an engineer reads off a two-port's response. `s` is (frequency, port, port) on a dense, rising grid."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emharness.analysis import noise
from emharness.analysis.bands import matched_bands, pass_bands, typed_edges
from emharness.analysis.values import Value, Values, bandwidth, series, worst_case
from emharness.core.constants import Array
from emharness.design.spec import Limit, Spec
from emharness.network import mixed_mode
from emharness.network.response import Pairs
from emharness.synthesis.transforms import Passband

HALF_POWER_DB = 10 * np.log10(2)
_FLOOR = 10 ** (-90 / 20)  # dips from below this level are rounding and stray coupling
_MOST_DIPS = 200  # the deepest are kept; a noisy measurement has thousands
_ABOVE_NOISE = 5.0  # times the root mean square of the noise, by which a dip must stand out
_WIDEST_BOTTOM = 0.1  # of its frequency: a dip that is lost in noise across more than this cannot be placed
_NOTHING = 1e-15  # a magnitude that stands for zero, at -300 dB
_NO_BAND = 1e3  # the mismatch that stands for a band without a sample in it
_ROUNDING = 1e-9  # of a frequency
_MOST_LISTED = 40  # zeros or edges of one kind
_BETWEEN_SAMPLES = 201  # places from one sample to the next but one, among which a dip's lowest is taken
_MATCH_DB, _MATCH_PROMINENCE_DB = -6, 1  # how deep a dip of S11 must be to count as a zero, and how far it stands out
_NULL_DB, _NULL_PROMINENCE_DB = -12, 3  # the same for S21
_ASKED_DEPTH_DB, _ASKED_PROMINENCE_DB = 6, 0.1  # the same under the peak, for a zero that the specification asks for
_DEEPEST_RIPPLE_DB = 7  # under the 3 dB level, down to which a ripple does not split a band
_LEAST_NOTCH_DB = 4  # under the peak, from which a band-stop filter has a stop band
_HALF_POWER_RIPPLE_DB = 3.1  # a typed ripple over this would split the band at its 3 dB level
_SPURIOUS_DB = -10  # the level from which a band beyond the pass band counts
_ONE_SPURIOUS_BAND = 1.4  # times its start, up to which humps belong to one spurious band
_OVER_PEAK, _OVER_LEAST = 1.001, 1.1  # factors that keep an edge's level just over a ripple's peak, or its floor
_NEAR_CENTRE = 1.5  # the factor either way within which a band-pass filter's peak is sought, short of spurious bands
_OUTSIDE = 0.05  # of the 3 dB bandwidth; the search for an edge starts this far outside that
_INSIDE_BAND = {"lowpass": 0.5, "highpass": 1.5}  # times the cut-off: a frequency well inside the pass band


def db(values: Array) -> Array:
    """Magnitude in decibels."""
    return 20 * np.log10(np.maximum(np.abs(values), _NOTHING))


def at(f: Array, values: Array, where: float) -> complex:
    """A complex response at one frequency."""
    return complex(np.interp(where, f, values))


def covers(f: Array, span: tuple[float, float]) -> bool:
    """Whether a sweep holds the whole of a range."""
    return bool(f[0] <= span[0] * (1 + _ROUNDING) and span[1] <= f[-1] * (1 + _ROUNDING))


def within(f: Array, level: Array, span: tuple[float, float]) -> Array:
    """A real curve's values inside a range and at its two ends."""
    return np.append(level[(f > span[0]) & (f < span[1])], np.interp(span, f, level))


def limited(f: Array, s: Array, limits: Sequence[Limit], pairs: Pairs = ()) -> Values:
    """The highest or the lowest level under each mask, as `goal_1_highest_db` or `goal_1_lowest_db`."""
    values = {}
    for number, limit in enumerate(limits, 1):
        if covers(f, limit.band):
            entry = mixed_mode.pick(s, mixed_mode.entry_named(limit.parameter, pairs))
            level = db(within(f, np.abs(entry), limit.band))
            if limit.at_most_db is not None:
                values[f"goal_{number}_highest_db"] = worst_case(level.max())
            if limit.at_least_db is not None:
                values[f"goal_{number}_lowest_db"] = worst_case(level.min())
    return values


def crossings(f: Array, level: Array) -> list[float]:
    """Where a real curve passes through zero."""
    i = np.flatnonzero((level[:-1] < 0) != (level[1:] < 0))
    return list(f[i] - level[i] * (f[i + 1] - f[i]) / (level[i + 1] - level[i]))


def dips(f: Array, values: Array, below_db: float, prominence_db: float, noise_rms: float = 0.0) -> list[float]:
    """Minima of |values| that are this deep and stand out this much, placed between samples in the complex plane.

    One is left out if noise of this size could have made it, or hides where it lies.
    """
    level = db(values)
    before, own, after = level[:-2], level[1:-1], level[2:]
    minima = np.flatnonzero((own < before) & (own <= after) & (own < below_db)) + 1
    if not len(minima):
        return []
    shoulders = np.minimum(_highest_since_lower(level), _highest_since_lower(level[::-1])[::-1])[minima]
    is_prominent = (shoulders - level[minima] >= prominence_db) & (shoulders > db(np.array(_FLOOR)))
    is_above_noise = 10 ** (shoulders / 20) - np.abs(values[minima]) >= _ABOVE_NOISE * noise_rms
    minima = minima[is_prominent & is_above_noise]
    found = []
    for index in np.sort(minima[np.argsort(level[minima])[:_MOST_DIPS]]):
        bottom = _bottom(np.abs(values), index, _ABOVE_NOISE * noise_rms)
        if f[bottom.stop - 2] - f[bottom.start + 1] <= _WIDEST_BOTTOM * f[index]:
            found.append(_lowest_near(f[bottom], values[bottom], index - bottom.start))
    return found


def _bottom(sizes: Array, index: int, depth: float) -> slice:
    """The samples round a minimum that lie under so much above it, with one more on each side."""
    outside = np.flatnonzero(sizes >= sizes[index] + depth)
    return slice(outside[outside < index].max(initial=0), outside[outside > index].min(initial=len(sizes) - 1) + 1)


def _lowest_near(f: Array, values: Array, index: int) -> float:
    """Where a parabola through some complex samples, of which this one is the lowest, comes nearest to zero."""
    offsets = f - f[index]
    if not (offsets[0] and offsets[-1]):  # a frequency that occurs twice
        return float(f[index])
    parabola = np.polyfit(offsets / offsets[-1], values, 2)
    places = np.linspace(offsets[0], offsets[-1], _BETWEEN_SAMPLES)
    return float(f[index] + places[np.argmin(np.abs(np.polyval(parabola, places / offsets[-1])))])


def _highest_since_lower(level: Array) -> Array:
    """For each sample, the highest level since the last one that was lower than it."""
    highest = np.empty(len(level))
    valleys: list[tuple[float, float]] = []
    for index, value in enumerate(level.tolist()):
        top = value
        while valleys and valleys[-1][0] >= value:
            top = max(top, valleys.pop()[1])
        valleys.append((value, top))
        highest[index] = top
    return highest


def zeros(f: Array, s: Array, window: tuple[float, float] | None = None, is_noisy: bool = False) -> Values:
    """Every transmission zero, and every reflection zero inside `window`. A measurement `is_noisy`."""

    def dips_of(trace: Array, below_db: float, prominence_db: float) -> list[float]:
        return dips(f, trace, below_db, prominence_db, noise.level(f, trace) if is_noisy else 0.0)

    low, high = window or (f[0], f[-1])
    matches = [z for z in dips_of(s[:, 0, 0], _MATCH_DB, _MATCH_PROMINENCE_DB) if low <= z <= high]
    nulls = dips_of(s[:, 1, 0], _NULL_DB, _NULL_PROMINENCE_DB) if s.shape[1] > 1 else []
    reflection_zeros = series("reflection_zero", matches[:_MOST_LISTED], "Hz")
    return reflection_zeros | series("transmission_zero", nulls[:_MOST_LISTED], "Hz")


def mismatch(s: Array) -> Array:
    """|S11/S21|, which loss hardly changes."""
    return np.abs(s[:, 0, 0]) / np.maximum(np.abs(s[:, 1, 0]), _NOTHING)


def edge_curve(s: Array, spec: Spec | None) -> Array:
    """What rises through `edge_level` at a band edge.

    Where a return loss is specified it is |S11|, so that the band is the one in which that return loss holds.
    Otherwise it is the mismatch.
    """
    return mismatch(s) if spec is None or spec.has_half_power_edges else np.abs(s[:, 0, 0])


def edge_level(spec: Spec | None) -> float:
    """The value of `edge_curve` at a band edge."""
    if spec is None or spec.has_half_power_edges:
        return (spec or Spec()).epsilon
    return float(10 ** (-spec.return_loss / 20))


def group_delay(f: Array, values: Array, where: float) -> float:
    """The group delay in seconds of a complex response, at the frequency `where`."""
    return float(np.interp(where, f, -np.gradient(np.unwrap(np.angle(values)), 2 * np.pi * f)))


def _ripple_edge(f: Array, k: Array, start: float, direction: int, level: float) -> float | None:
    """From a 3 dB edge into the pass band, the first place where the mismatch is down to `level`."""
    if np.interp(start, f, k) <= level:  # a lossy skirt is matched beyond its 3 dB edge
        direction = -direction
    inside = [x for x in crossings(f, k - level) if (x - start) * direction > 0]
    return (min if direction > 0 else max)(inside, default=None)


def _worst_ripple(f: Array, k: Array, low: float, high: float) -> float:
    """The highest peak of mismatch inside a range, or a little over its least value if there is none."""
    inside = k[(f > low) & (f < high)]
    peaks = inside[1:-1][(inside[1:-1] > inside[:-2]) & (inside[1:-1] >= inside[2:])]
    return float(peaks.max()) if len(peaks) else _OVER_LEAST * float(inside.min(initial=_NO_BAND))


def _edges(
    f: Array, k: Array, outer: list[tuple[float, int]], span: list[tuple[float, float]], epsilon: float
) -> list[float | None]:
    """Equal-ripple edges: at the specified ripple, or at the worst ripple in the band if that is higher."""
    level = max(epsilon, *(_OVER_PEAK * _worst_ripple(f, k, *part) for part in span))
    return [_ripple_edge(f, k, start, direction, level) for start, direction in outer]


def _main_band(f: Array, level: Array, centre: float) -> tuple[float, float]:
    """Outermost zero crossings of the hump nearest to `centre`; a deep ripple does not split it."""
    edges = [f[0], *crossings(f, level + _DEEPEST_RIPPLE_DB), f[-1]]
    humps = [(a, b) for a, b in pairwise(edges) if level[(f >= a) & (f <= b)].max(initial=0) > 0]
    low, high = min(humps, key=lambda hump: abs(np.log(np.clip(centre, *hump) / centre)))
    inside = [x for x in crossings(f, level) if low <= x <= high]
    first = f[0] if low == f[0] and level[0] > 0 else inside[0]
    return float(first), float(f[-1] if high == f[-1] and level[-1] > 0 else inside[-1])


class _Outline(NamedTuple):
    """A filter's 3 dB edges `low` and `high`, which are the sweep's ends where it has none; and the pass bands beside
    or between them. `starts` has a place outside each equal-ripple edge, and the direction into its pass band.
    """

    low: float
    high: float
    passed: list[tuple[float, float]]
    starts: list[tuple[float, int]]


def _stop_band_outline(f: Array, level: Array, peak: float, centre: float) -> _Outline:
    """The outline round the deepest point of the stop band that is nearest to `centre`. Levels are in dB."""
    has_notch = level.min() < peak - _LEAST_NOTCH_DB
    first, last = _main_band(f, peak - HALF_POWER_DB - level, centre) if has_notch else (f[0], f[-1])
    deepest = f[np.argmin(np.where((f >= first) & (f <= last), level, np.inf))]
    half_power = crossings(f, level - peak + HALF_POWER_DB)
    low = max((edge for edge in half_power if edge < deepest), default=f[0])
    high = min((edge for edge in half_power if edge > deepest), default=f[-1])
    passed = [(2 * low - high, low), (high, 2 * high - low)]
    starts = [(low + (deepest - low) / 2, -1), (high - (high - deepest) / 2, 1)]
    return _Outline(low, high, passed, starts)


def _outline(f: Array, level: Array, passband: Passband, centre: float, spec: Spec | None) -> tuple[_Outline, float]:
    """The outline of any kind of filter, and the peak of its S21 in dB."""
    inside = _INSIDE_BAND.get(passband, 1.0) * centre
    is_near = (f > inside / _NEAR_CENTRE) & (f < inside * _NEAR_CENTRE)
    peak = level[is_near].max() if passband == "bandpass" and is_near.any() else level.max()
    if passband == "bandstop":
        return _stop_band_outline(f, level, peak, centre), peak
    deep_ripple = spec.ripple if spec and spec.ripple > _HALF_POWER_RIPPLE_DB else 0
    low, high = _main_band(f, level - peak + HALF_POWER_DB + deep_ripple, inside)
    end = min(high, pass_bands(spec, passband)[0][1]) if spec and passband == "highpass" else high
    starts = [(low - _OUTSIDE * (high - low), 1), (high + _OUTSIDE * (high - low), -1)]
    return _Outline(low, high, [(low, end)], starts), peak


def _edge_values(f: Array, passband: Passband, outline: _Outline, lower: float | None, upper: float | None) -> Values:
    """The cut-off or the band edges that lie in the sweep. `lower` and `upper` are the equal-ripple ones."""
    low, high = outline.low, outline.high
    values: Values = {}
    edges: dict[str, float | None] = {}
    if passband == "lowpass" and high < f[-1]:
        edges = {"fc": upper, "fc_3db": high}
    elif passband == "highpass" and low > f[0]:
        edges = {"fc": lower, "fc_3db": low}
    elif passband in ("bandpass", "bandstop") and f[0] < low and high < f[-1]:
        values = _half_power_band(low, high)
        if lower and upper:
            values["bandwidth"] = bandwidth(lower, upper)
        edges = {"f_low": lower, "f_high": upper}
    return values | {name: Value(float(edge), "Hz") for name, edge in edges.items() if edge is not None}


def _worst_cases(f: Array, s: Array, passband: Passband, spec: Spec | None, bands: list[tuple[float, float]]) -> Values:
    """The worst return losses and insertion loss in the pass bands.

    There are none if a typed edge lies outside the sweep, as the worst of a part would pass for the worst of all.
    """
    if spec and not all(f[0] <= edge <= f[-1] for edge, _ in typed_edges(spec, passband).values()):
        return {}
    values = {}
    matched = matched_bands(spec, passband) if spec else bands
    for name, port in (("return_loss_db", 0), ("output_return_loss_db", 1)):
        reflection = _across(f, np.abs(s[:, port, port]), matched)
        values[name] = worst_case(-float(db(reflection.max())))
    values["worst_insertion_loss_db"] = worst_case(-_across(f, db(s[:, 1, 0]), bands).min())
    return values


def _asked_for(f: Array, s21: Array, spec: Spec, peak: float, width: float) -> Values:
    """The rejection in each stop band of a specification, and each of its zeros that lies within half a `width`."""
    values = {}
    for number, stop_band in enumerate(spec.stopband, 1):
        if covers(f, stop_band.span):
            values[f"rejection_{number}_db"] = worst_case(-within(f, db(s21), stop_band.span).max())
    for number, wanted in enumerate(spec.zeros, 1):
        found = np.array(dips(f, s21, peak - _ASKED_DEPTH_DB, _ASKED_PROMINENCE_DB))
        distances = np.abs(found - wanted)
        if distances.min(initial=np.inf) < width / 2:
            values[f"zero_{number}"] = Value(float(found[distances.argmin()]), "Hz")
    return values


def quantities(f: Array, s: Array, passband: Passband, centre: float, spec: Spec | None) -> Values:
    """Edges, losses, delay, zeros and rejection. `centre` is roughly where the band, or the cut-off, should be."""
    s21 = s[:, 1, 0]
    level = db(s21)
    outline, peak = _outline(f, level, passband, centre, spec)
    low, high, passed, starts = outline
    curve = edge_curve(s, spec)
    lower, upper = _edges(f, curve, starts, passed, edge_level(spec))
    values = _edge_values(f, passband, outline, lower, upper)
    if passband == "lowpass" and spec and high >= f[-1]:  # a low order may never fall by 3 dB
        cutoffs = crossings(f, curve - edge_level(spec))
        if cutoffs:
            values["fc"] = Value(float(min(cutoffs, key=lambda cutoff: abs(cutoff - centre))), "Hz")

    first, last = passed[0][0], passed[-1][1]
    if spec:
        bands = pass_bands(spec, passband)
    elif passband == "bandstop":
        bands = [(first, lower or low), (upper or high, last)]
    else:
        bands = [(lower or low, upper or high)]
    between_edges = level[(f >= low) & (f <= high)]
    best_passed = _across(f, level, bands).max() if passband == "bandstop" else between_edges.max()
    values["insertion_loss_db"] = Value(-float(best_passed), "dB")
    values |= _worst_cases(f, s, passband, spec, bands)

    if passband == "bandstop":
        values["depth_db"] = Value(-float(between_edges.min()), "dB")
    else:
        of_one_edge = {
            "lowpass": _INSIDE_BAND["lowpass"] * high,
            "highpass": min(_INSIDE_BAND["highpass"] * low, f[-1]),
        }
        middle = of_one_edge.get(passband, float(np.sqrt(low * high)))
        values["group_delay"] = Value(group_delay(f, s21, middle), "s")
    if spec:
        values |= _asked_for(f, s21, spec, peak, high - low)
    if passband in ("bandpass", "lowpass"):
        values |= _spurious(f, level, high)
    return values | zeros(f, s, (first, last))


def _across(f: Array, curve: Array, bands: list[tuple[float, float]]) -> Array:
    """A real curve's values in some bands, as far as the sweep holds them."""
    return np.concatenate([within(f, curve, band) for band in bands])


def _half_power_band(low: float, high: float) -> Values:
    """The quantities of a band with these 3 dB edges."""
    return {
        "f0": Value(float(np.sqrt(low * high)), "Hz"),
        "bandwidth_3db": bandwidth(low, high),
        "f_low_3db": Value(float(low), "Hz"),
        "f_high_3db": Value(float(high), "Hz"),
    }


def _spurious(f: Array, level: Array, above: float) -> Values:
    """The first band over -10 dB beyond the pass band: where it starts, and its middle if it ends in the sweep."""
    marks = [x for x in crossings(f, level - _SPURIOUS_DB) if x > above][1:]
    if not marks:
        return {}
    values = {"spurious_start": Value(float(marks[0]), "Hz")}
    ends = [x for x in marks[1::2] if x < _ONE_SPURIOUS_BAND * marks[0]]
    return values | ({"spurious": Value(float(np.sqrt(marks[0] * ends[-1])), "Hz")} if ends else {})


def general(f: Array, s: Array, where: float | None) -> Values:
    """For copper of unknown purpose: zeros, every crossing of -3 dB, a pass band if there is one, and the first
    column of S at one frequency.
    """
    values = zeros(f, s)
    if s.shape[1] > 1:
        values |= series("edge_3db", crossings(f, db(s[:, 1, 0]) + 3)[:_MOST_LISTED], "Hz")
        level = db(s[:, 1, 0])
        values["insertion_loss_db"] = Value(-float(level.max()), "dB")
        low, high = _main_band(f, level - level.max() + HALF_POWER_DB, f[np.argmax(level)])
        if f[0] < low and high < f[-1]:
            values |= _half_power_band(low, high)
    if where:
        values |= {
            f"s{n + 1}1_db": Value(float(db(np.array(at(f, s[:, n, 0], where)))), "dB") for n in range(s.shape[1])
        }
    return values


def differential(f: Array, s: Array, pairs: Pairs, where: float) -> Values:
    """For ports in pairs: what `general` reads of the differential waves; and at one frequency, the single-ended and
    the mixed-mode entries that lead from the first port and from the first pair.
    """
    values = general(f, mixed_mode.block(s, mixed_mode.waves(pairs, "d")), None)
    entries: list[mixed_mode.AnyEntry] = [(port, 0) for port in range(s.shape[1])]
    entries += [entry for modes in ("dd", "cc", "cd", "dc") for entry in mixed_mode.from_first_pair(pairs, modes)]
    for entry in entries:
        level = db(np.array(at(f, mixed_mode.pick(s, entry), where)))
        values[f"{mixed_mode.label(entry).lower()}_db"] = Value(float(level), "dB")
    return values
