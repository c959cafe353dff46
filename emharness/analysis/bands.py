"""Where a specification puts a filter's edges and pass bands, in Hz."""

from emharness.design import defaults
from emharness.design.spec import Spec
from emharness.synthesis.transforms import Passband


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
