"""From a real frequency to the prototype's, and from a stop-band demand to an order."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.spec import Spec, across
from emharness.synthesis import prototypes
from emharness.synthesis.prototypes import Characteristic

Passband = Literal["lowpass", "highpass", "bandpass", "bandstop"]
Mapping = Callable[[Array], Array]


def to_prototype(spec: Spec, passband: Passband, f: Array) -> Array:
    """The lumped transformations. The pass band maps to -1..1."""
    if passband in ("lowpass", "highpass"):
        return f / spec.cutoff if passband == "lowpass" else -spec.cutoff / f
    omega = (f / spec.centre - spec.centre / f) / spec.fraction
    return omega if passband == "bandpass" else -1 / np.where(omega == 0, 1e-12, omega)


def from_prototype(spec: Spec, passband: Passband, omega: float) -> float:
    """The frequency in Hz that the lumped transformation maps to a signed prototype frequency."""
    if passband in ("lowpass", "highpass"):
        return spec.cutoff * (omega if passband == "lowpass" else -1 / omega)
    half = spec.fraction / 2 * (omega if passband == "bandpass" else -1 / omega)
    return spec.centre * (half + float(np.hypot(1, half)))


def with_lobes(spec: Spec, passband: Passband, shape: Characteristic) -> Spec:
    """The specification as it is judged: an elliptic stop band runs from its one frequency to the last finite zero."""
    last_zero = max(shape.transmission_zeros, default=0.0)
    points = []
    for point in spec.stopband:
        omega = float(to_prototype(spec, passband, np.array(point.f)))
        if point.to is None and abs(omega) < last_zero:
            low, high = sorted([point.f, from_prototype(spec, passband, float(np.sign(omega)) * last_zero)])
            point = point.model_copy(update={"f": low, "to": high})
        points.append(point)
    return spec.model_copy(update={"stopband": tuple(points)})


def stop_levels(spec: Spec, count: int = 25) -> tuple[Array, Array]:
    """Frequencies throughout the stop bands, and the attenuation in dB that each needs."""
    rows = [(f, point.db) for point in spec.stopband for f in across(point.span, count)]
    f, levels = np.array(rows).reshape(-1, 2).T
    return f, levels


def characteristic(spec: Spec, order: int, mapping: Mapping, equal_loads: bool = False) -> Characteristic:
    """The response that a specification asks for. An elliptic stop band begins at the nearest demand."""
    if spec.response == "elliptic":
        if not spec.stopband:
            raise InputError("spec.stopband is missing: an elliptic response needs the start of its stop band")
        return prototypes.elliptic(order, spec.epsilon, float(np.abs(mapping(stop_levels(spec)[0])).min()))
    shape = prototypes.all_pole(spec.response, order, spec.epsilon)
    return prototypes.matched_at_zero(shape) if equal_loads else shape


def least_order(spec: Spec, mapping: Mapping, equal_loads: bool = False, lowest: int = 1) -> int:
    """The order given, or the least that meets every stop-band demand."""
    for point in spec.stopband:
        if np.abs(mapping(across(point.span, 2001))).min() <= 1:
            place = (
                f"{point.f / 1e9:g} to {point.to / 1e9:g} GHz reaches into"
                if point.to
                else f"{point.f / 1e9:g} GHz lies in"
            )
            raise InputError(f"spec.stopband: f = {place} the pass band")
    f, wanted = stop_levels(spec)
    if spec.order:
        return spec.order
    if not spec.stopband:
        raise InputError("spec: give `order`, or `stopband` demands from which to find it")
    for order in range(lowest, limits.ORDER + 1):
        if (characteristic(spec, order, mapping, equal_loads).attenuation(mapping(f)) >= wanted).all():
            return order
    raise InputError(f"spec.stopband: no order up to {limits.ORDER} meets it; ask for less, or further from the band")


def g_values(spec: Spec, order: int) -> list[float]:
    """g0 to g(n+1) of an all-pole specification."""
    if spec.response == "elliptic":
        raise InputError('spec.response = "elliptic" needs finite zeros, which only the kind elliptic-lowpass has')
    return (prototypes.butterworth if spec.response == "butterworth" else prototypes.chebyshev)(order, spec.epsilon)
