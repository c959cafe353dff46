"""What an engineer reads off a two-port's response. `s` is (frequency, port, port) on a dense, rising grid."""

from collections.abc import Sequence

import numpy as np

from emharness.analysis.values import Measure, Value, Values, bandwidth, series, worst_case
from emharness.core.constants import Array
from emharness.design import defaults
from emharness.design.spec import Limit, Spec
from emharness.synthesis.transforms import Passband

HALF_POWER_DB = 10 * np.log10(2)
_FLOOR = 10 ** (-90 / 20)  # dips from below this level are rounding and stray coupling
_MOST_DIPS = 200  # the deepest are kept; a noisy measurement has thousands


def db(values: Array) -> Array:
    """Magnitude in decibels."""
    return 20 * np.log10(np.maximum(np.abs(values), 1e-15))


def at(f: Array, values: Array, where: float) -> complex:
    """A complex response at one frequency."""
    return complex(np.interp(where, f, values))


def covers(f: Array, span: tuple[float, float]) -> bool:
    """Whether a sweep holds the whole of a range."""
    return bool(f[0] <= span[0] * (1 + 1e-9) and span[1] <= f[-1] * (1 + 1e-9))


def within(f: Array, level: Array, span: tuple[float, float]) -> Array:
    """A real curve's values inside a range and at its two ends."""
    return np.append(level[(f > span[0]) & (f < span[1])], np.interp(span, f, level))


def limited(f: Array, s: Array, limits: Sequence[Limit]) -> Values:
    """The highest or the lowest level under each mask, as `goal_1_highest_db` or `goal_1_lowest_db`."""
    values = {}
    for number, limit in enumerate(limits, 1):
        if covers(f, limit.band):
            level = db(within(f, np.abs(s[:, *limit.entry]), limit.band))
            if limit.at_most_db is not None:
                values[f"goal_{number}_highest_db"] = worst_case(level.max())
            if limit.at_least_db is not None:
                values[f"goal_{number}_lowest_db"] = worst_case(level.min())
    return values


def crossings(f: Array, level: Array) -> list[float]:
    """Where a real curve passes through zero."""
    i = np.flatnonzero((level[:-1] < 0) != (level[1:] < 0))
    return list(f[i] - level[i] * (f[i + 1] - f[i]) / (level[i + 1] - level[i]))


def dips(f: Array, values: Array, below_db: float, prominence_db: float) -> list[float]:
    """Minima of |values| that are this deep and stand out this much, placed between samples in the complex plane."""
    level = db(values)
    minima = np.flatnonzero((level[1:-1] < level[:-2]) & (level[1:-1] <= level[2:]) & (level[1:-1] < below_db)) + 1
    if not len(minima):
        return []
    shoulders = np.minimum(_highest_since_lower(level), _highest_since_lower(level[::-1])[::-1])[minima]
    minima = minima[(shoulders - level[minima] >= prominence_db) & (shoulders > db(np.array(_FLOOR)))]
    found = []
    for i in np.sort(minima[np.argsort(level[minima])[:_MOST_DIPS]]):
        x = f[i - 1 : i + 2] - f[i]
        if x[0] and x[2]:
            fine = np.linspace(x[0], x[2], 201)
            curve = np.polyval(np.polyfit(x / x[2], values[i - 1 : i + 2], 2), fine / x[2])
            found.append(float(f[i] + fine[np.argmin(np.abs(curve))]))
        else:  # a frequency that occurs twice
            found.append(float(f[i]))
    return found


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


def zeros(f: Array, s: Array, window: tuple[float, float] | None = None) -> Values:
    """Every transmission zero, and every reflection zero inside `window`."""
    low, high = window or (f[0], f[-1])
    matches = [z for z in dips(f, s[:, 0, 0], -6, 1) if low <= z <= high]
    nulls = dips(f, s[:, 1, 0], -12, 3) if s.shape[1] > 1 else []
    return series("reflection_zero", matches[:40], "Hz") | series("transmission_zero", nulls[:40], "Hz")


def mismatch(s: Array) -> Array:
    """|S11/S21|, which loss hardly changes."""
    return np.abs(s[:, 0, 0]) / np.maximum(np.abs(s[:, 1, 0]), 1e-15)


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
    """Seconds."""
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
    return float(peaks.max()) if len(peaks) else 1.1 * float(inside.min(initial=1e3))


def _edges(
    f: Array, k: Array, outer: list[tuple[float, int]], span: list[tuple[float, float]], epsilon: float
) -> list[float | None]:
    """Equal-ripple edges: at the specified ripple, or at the worst ripple in the band if that is higher."""
    level = max(epsilon, *(1.001 * _worst_ripple(f, k, *part) for part in span))
    return [_ripple_edge(f, k, start, direction, level) for start, direction in outer]


def _main_band(f: Array, level: Array, centre: float) -> tuple[float, float]:
    """Outermost zero crossings of the hump nearest to `centre`; ripple of up to 7 dB more does not split it."""
    edges = [f[0], *crossings(f, level + 7), f[-1]]
    humps = [(a, b) for a, b in zip(edges, edges[1:], strict=False) if level[(f >= a) & (f <= b)].max(initial=-9) > 0]
    low, high = min(humps, key=lambda hump: abs(np.log(np.clip(centre, *hump) / centre)))
    inside = [x for x in crossings(f, level) if low <= x <= high]
    first = f[0] if low == f[0] and level[0] > 0 else inside[0]
    return float(first), float(f[-1] if high == f[-1] and level[-1] > 0 else inside[-1])


def typed_edges(spec: Spec, passband: Passband) -> dict[str, tuple[float, int]]:
    """Each band edge by name: its frequency, and +1 if the stop band lies above it or -1 if below."""
    if passband in ("lowpass", "highpass"):
        return {"fc": (spec.cutoff, 1 if passband == "lowpass" else -1)}
    low, high = spec.edges
    upwards = 1 if passband == "bandpass" else -1
    return {"f_low": (low, -upwards), "f_high": (high, upwards)}


def edge_tolerance(spec: Spec, f: float) -> float:
    """How far in Hz the band edge at f may lie from there: as typed, or by default for a steep edge."""
    if (typed := spec.typed_tolerance(f)) is not None:
        return typed
    usual = defaults.EDGE_SHARE.value * f
    if not spec.fc:
        of_band = defaults.EDGE_SHARE_OF_BAND.value * spec.centre * spec.fraction
        usual = max(min(usual, of_band), defaults.LEAST_EDGE_SHARE.value * f)
    return usual * defaults.HALF_POWER_SHARE.value if spec.has_half_power_edges else usual


def pass_bands(spec: Spec, passband: Passband) -> list[tuple[float, float]]:
    """The pass bands of a specification, in Hz."""
    if passband == "lowpass":
        return [(0.0, spec.cutoff)]
    if passband == "highpass":
        return [(spec.cutoff, spec.f_high or defaults.HIGH_PASS_END.value * spec.cutoff)]
    low, high = spec.edges
    if passband == "bandpass":
        return [(low, high)]
    width = defaults.BAND_STOP_PASS_WIDTH.value * (high - low)
    first, last = spec.passband_ends or (max(low - width, low / 2), min(high + width, high * 4 / 3))
    return [(first, low), (high, last)]


def matched_bands(spec: Spec, passband: Passband) -> list[tuple[float, float]]:
    """Where the return loss must hold: in the pass bands, less the range in which a 3 dB point may lie."""
    bands = pass_bands(spec, passband)
    if not spec.has_half_power_edges:
        return bands
    drawn_in = {f: f - outward * 2 * edge_tolerance(spec, f) for f, outward in typed_edges(spec, passband).values()}
    middles = [(low + high) / 2 for low, high in bands]
    return [
        (min(drawn_in.get(low, low), middle), max(drawn_in.get(high, high), middle))
        for (low, high), middle in zip(bands, middles, strict=True)
    ]


def quantities(f: Array, s: Array, passband: Passband, centre: float, spec: Spec | None) -> Values:
    """Edges, losses, delay, zeros and rejection. `centre` is roughly where the band, or the cut-off, should be."""
    level = db(s[:, 1, 0])
    k = edge_curve(s, spec)
    epsilon = edge_level(spec)
    inner = {"lowpass": 0.5, "highpass": 1.5}.get(passband, 1.0) * centre
    near = (f > inner / 1.5) & (f < inner * 1.5) if passband == "bandpass" else np.ones(len(f), bool)
    peak = level[near if near.any() else slice(None)].max()
    found: dict[str, float | None] = {}
    if passband == "bandstop":
        low, high = _main_band(f, peak - HALF_POWER_DB - level, centre) if level.min() < peak - 4 else (f[0], f[-1])
        deepest = f[np.argmin(np.where((f >= low) & (f <= high), level, np.inf))]
        marks = crossings(f, level - peak + HALF_POWER_DB)
        low = max((x for x in marks if x < deepest), default=f[0])
        high = min((x for x in marks if x > deepest), default=f[-1])
        span = [(2 * low - high, low), (high, 2 * high - low)]
        outer = [(low + (deepest - low) / 2, -1), (high - (high - deepest) / 2, 1)]
    else:
        low, high = _main_band(
            f, level - peak + HALF_POWER_DB + (spec.ripple if spec and spec.ripple > 3.1 else 0), inner
        )
        span = [(low, min(high, pass_bands(spec, passband)[0][1]) if spec and passband == "highpass" else high)]
        outer = [(low - 0.05 * (high - low), 1), (high + 0.05 * (high - low), -1)]
    lower, upper = _edges(f, k, outer, span, epsilon)
    whole = f[0] < low and high < f[-1]
    if passband == "lowpass" and high < f[-1]:
        found |= {"fc": upper, "fc_3db": high}
    elif passband == "lowpass" and spec:  # a low order may never fall by 3 dB
        found["fc"] = min(crossings(f, k - epsilon), key=lambda x: abs(x - centre), default=None)
    elif passband == "highpass" and low > f[0]:
        found |= {"fc": lower, "fc_3db": low}
    values = {name: Value(float(value), "Hz") for name, value in found.items() if value is not None}
    if whole and passband in ("bandpass", "bandstop"):
        values |= _half_power_band(low, high)
        values |= {"bandwidth": bandwidth(lower, upper)} if lower and upper else {}
        values |= {name: Value(float(edge), "Hz") for name, edge in (("f_low", lower), ("f_high", upper)) if edge}
    inside = [(lower or low, upper or high)]
    beside = [(span[0][0], lower or low), (upper or high, span[-1][1])]
    bands = pass_bands(spec, passband) if spec else beside if passband == "bandstop" else inside
    passed = _across(f, level, bands)
    main = level[(f >= low) & (f <= high)]
    values["insertion_loss_db"] = Value(-float((passed if passband == "bandstop" else main).max()), "dB")
    for name, port in (("return_loss_db", 0), ("output_return_loss_db", 1)):
        reflection = _across(f, np.abs(s[:, port, port]), matched_bands(spec, passband) if spec else bands)
        values[name] = worst_case(-float(db(reflection.max())))
    values["worst_insertion_loss_db"] = worst_case(-passed.min())
    if spec and not all(f[0] <= edge <= f[-1] for edge, _ in typed_edges(spec, passband).values()):
        # The worst of a part of the band would pass for the worst of all of it.
        values = {name: value for name, value in values.items() if value.measure is not Measure.WORST_CASE}
    if passband == "bandstop":
        values["depth_db"] = Value(-float(main.min()), "dB")
    else:
        middle = {"lowpass": high / 2, "highpass": min(1.5 * low, f[-1])}.get(passband, float(np.sqrt(low * high)))
        values["group_delay"] = Value(group_delay(f, s[:, 1, 0], middle), "s")
    for index, point in enumerate(spec.stopband if spec else (), 1):
        if covers(f, point.span):
            values[f"rejection_{index}_db"] = worst_case(-within(f, level, point.span).max())
    for index, zero in enumerate(spec.zeros if spec else (), 1):
        if near_zeros := [z for z in dips(f, s[:, 1, 0], peak - 6, 0.1) if abs(z - zero) < (high - low) / 2]:
            values[f"zero_{index}"] = Value(min(near_zeros, key=lambda z: abs(z - zero)), "Hz")
    if passband in ("bandpass", "lowpass"):
        values |= _spurious(f, level, high)
    return values | zeros(f, s, (span[0][0], span[-1][1]))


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
    marks = [x for x in crossings(f, level + 10) if x > above][1:]
    if not marks:
        return {}
    values = {"spurious_start": Value(float(marks[0]), "Hz")}
    ends = [x for x in marks[1::2] if x < 1.4 * marks[0]]
    return values | ({"spurious": Value(float(np.sqrt(marks[0] * ends[-1])), "Hz")} if ends else {})


def general(f: Array, s: Array, where: float | None) -> Values:
    """For copper of unknown purpose: zeros, every crossing of -3 dB, a pass band if there is one, and the first
    column of S at one frequency.
    """
    values = zeros(f, s)
    if s.shape[1] > 1:
        values |= series("edge_3db", crossings(f, db(s[:, 1, 0]) + 3)[:40], "Hz")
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
