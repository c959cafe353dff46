"""What all filter families share: order, sweep, prototype, quantities and goal."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from emharness.analysis import filters
from emharness.analysis.bands import pass_bands
from emharness.analysis.fitting.coupled_resonators import CoupledResonators
from emharness.analysis.values import Value, Values, series
from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.spec import Spec
from emharness.model.measurement_plan import Band, MeasurementPlan
from emharness.network.observation import Observation
from emharness.structures.base import spaced
from emharness.structures.goals.filter_goal import FilterMasks
from emharness.structures.goals.goal import Goal
from emharness.structures.parameter import Dimensions, Parameter, Role, named
from emharness.structures.sizing.tuning import polish
from emharness.structures.specified import Specified
from emharness.synthesis import ladder, transforms
from emharness.synthesis.prototypes import Characteristic
from emharness.synthesis.transforms import Passband

_WIDEST_MATRIX = 0.3  # the fractional bandwidth up to which resonators and couplings describe a filter
_UNKNOWN_FRACTION = 0.15  # the fractional bandwidth that is allowed for without a specification
_LEAD_HEIGHTS = 2  # substrate heights of line between the filter and each reference plane

# The usual sweep. Its ends are in multiples of the cut-off, or of a frequency that the specification names.
_LOW_PASS_SWEEP = (20, 2)  # from one part in the first of the cut-off, to the second times that
_HIGH_PASS_SWEEP = 3  # the factor to either side of the cut-off, unless the pass band's end is given
_PAST_PASS_BAND = 1.08
_ROUND_NAMED = (0.95, 1.05)
_LOWEST_START = 0.2  # times the centre, however wide the band
# A band's sweep reaches a + b fbw to either side of its centre. The second pair takes over for wide bands.
_NARROW_SKIRTS, _WIDE_SKIRTS = (0.06, 2.2), (0.35, 0.8)

# The grid from which quantities are read. A band under a sixth of the sweep gets the dense points to itself.
_DENSE_POINTS, _OUTER_POINTS = 801, 401
_NARROW_BAND = 6
_DENSE_REACH = (0.04, 1.5)  # a + b fbw, to either side of the centre

# Stretching all lengths alike: the most rounds, the error at which they end, and the limits of one round's factor.
_RECENTRING_ROUNDS, _CENTRED, _STRETCH_LIMITS = 3, 0.001, (0.85, 1.15)
RESPONSE_KEYS = ("response", "order", "ripple_db", "return_loss_db", "stopband", "insertion_loss_db", "edge_tolerance")


def filter_band(spec: Spec | None, passband: Passband, centre: float, fraction: float) -> Band:
    """The sweep that shows a filter's pass band, its skirts and all that its specification names."""
    if passband == "lowpass":
        under, over = _LOW_PASS_SWEEP
        start = centre / under
        stop = over * centre
    elif passband == "highpass":
        end = spec.f_high if spec and spec.f_high else _HIGH_PASS_SWEEP * centre
        start = centre / _HIGH_PASS_SWEEP
        stop = _PAST_PASS_BAND * end
    else:
        top = 1 + min(least + slope * fraction for least, slope in (_NARROW_SKIRTS, _WIDE_SKIRTS))
        start = centre * max(2 - top, _LOWEST_START)
        stop = centre * top
    if spec:
        ends_of_stop_bands = [f for stop_band in spec.stopband for f in stop_band.span]
        below, above = _ROUND_NAMED
        for f in (*ends_of_stop_bands, *spec.zeros, *(spec.passband_ends or ())):
            start = min(start, below * f)
            stop = max(stop, above * f)
    return Band(float(f"{start:.3g}"), float(f"{stop:.3g}"), centre)


def filter_grid(band: Band, centre: float, fraction: float) -> Array:
    """Frequencies that resolve a filter's ripple, even if its pass band is a small part of the sweep."""
    start, stop, at = band
    if fraction * centre > (stop - start) / _NARROW_BAND:
        return spaced(np.linspace(start, stop, _DENSE_POINTS), at)
    least, slope = _DENSE_REACH
    dense = centre * (1 + (least + slope * fraction) * np.linspace(-1, 1, _DENSE_POINTS))
    outer = np.linspace(start, stop, _OUTER_POINTS)
    return spaced(dense[(dense >= start) & (dense <= stop)], outer[(outer < dense[0]) | (outer > dense[-1])], at)


def filter_frequencies(spec: Spec | None, passband: Passband) -> dict[str, float]:
    """The frequencies at which a filter's specification asks for something, each by its name in a message."""
    if spec is None:
        return {}
    named = {f"stop-band point {n}": point.f for n, point in enumerate(spec.stopband, 1)}
    named |= {f"the end of stop band {n}": point.to for n, point in enumerate(spec.stopband, 1) if point.to}
    named |= {f"zero {n}": zero for n, zero in enumerate(spec.zeros, 1)}
    if passband in ("highpass", "bandstop"):
        bands = pass_bands(spec, passband)
        named["the end of the pass band"] = bands[-1][1]
        named |= {"the start of the pass band": bands[0][0]} if passband == "bandstop" else {}
    if passband in ("lowpass", "highpass"):
        return {"the cut-off": spec.cutoff} | named
    return dict(zip(("the lower band edge", "the upper band edge"), spec.edges, strict=True)) | named


def resonators_of(spec: Spec, passband: Passband, order: int) -> CoupledResonators | None:
    """The coupled resonators that a specification asks for, if it is that of a fairly narrow band-pass filter."""
    if passband != "bandpass" or spec.response != "chebyshev" or spec.fraction > _WIDEST_MATRIX:
        return None
    return CoupledResonators(order, spec.centre, spec.fraction)


class Filter(Specified):
    """A two-port filter. Without a specification, its order follows from the names of its dimensions."""

    passband: ClassVar[Passband] = "bandpass"
    spec_keys: ClassVar[tuple[str, ...]] = (*RESPONSE_KEYS, "f0", "fbw", "f_low", "f_high")
    lowest_order: ClassVar[int] = 2
    second_band: ClassVar[int | None] = None  # the multiple of the pass band at which its resonators pass again
    equal_loads: ClassVar[bool] = False  # whether an even order needs the response that is matched at zero

    @abstractmethod
    def declare_for(self, order: int) -> list[Parameter]:
        """The dimensions of a filter of this order."""

    def declare(self) -> list[Parameter]:
        return self.declare_for(self.order)

    @property
    def has_centre(self) -> bool:
        """Whether it is a band-pass or a band-stop, and not a filter with a cut-off."""
        return self.passband in ("bandpass", "bandstop")

    def to_prototype(self, f: Array) -> Array:
        """The prototype frequency that stands for f."""
        return transforms.to_prototype(self.spec, self.passband, f)

    @cached_property
    def order(self) -> int:
        """The number of resonators or ladder elements."""
        if self.design.spec is None:
            if not self.given:
                raise InputError(f"the kind {self.kind!r} needs a [spec], or all its [dimensions]")
            return min(range(self.lowest_order, limits.ORDER + 1), key=self._mismatch_of_names)
        order = self.least_order()
        if order < self.lowest_order:
            raise InputError(f"spec.order = {order}: the kind {self.kind!r} needs at least {self.lowest_order}")
        return order

    def _mismatch_of_names(self, order: int) -> tuple[int, bool]:
        """How many dimensions this order has and the design lacks, or the reverse. An odd order wins a tie."""
        names = {parameter.name for parameter in self.declare_for(order)}
        return len(names ^ self.given.keys()), order % 2 == 0

    @property
    def may_grow(self) -> bool:
        """Whether the specification leaves the order open."""
        return self.spec.order is None

    def least_order(self) -> int:
        """The order that the specification gives or implies."""
        return transforms.least_order(self.spec, self.to_prototype, self.equal_loads, self.lowest_order)

    @cached_property
    def g(self) -> list[float]:
        """The prototype's g0 to g(n+1)."""
        if self.equal_loads and self.order % 2 == 0 and self.spec.response == "chebyshev":
            return [1.0, *(max(element) for element in ladder.elements(self.shape)), 1.0]
        return transforms.g_values(self.spec, self.order)

    def prototype_values(self) -> Values:
        """The order and the g values, for `predict`."""
        return {"order": Value(self.order)} | series("g", self.g, "", 0, "")

    @cached_property
    def shape(self) -> Characteristic:
        """The prototype's response."""
        return transforms.characteristic(self.spec, self.order, self.to_prototype, self.equal_loads)

    @cached_property
    def judged_spec(self) -> Spec | None:
        """The specification, in which an elliptic stop band takes in its lobes."""
        spec = self.design.spec
        return transforms.with_lobes(spec, self.passband, self.shape) if spec and spec.response == "elliptic" else spec

    @property
    def is_symmetric(self) -> bool:
        """Whether both ports see the same filter."""
        return True

    def characteristic(self, f: Array) -> Array:
        """The ideal signed S11/S21."""
        return self.shape(self.to_prototype(f))

    def ideal(self, f: Array) -> Array | None:
        return self.shape.scattering(self.to_prototype(f)) if self.design.spec else None

    def recentred(self, first: Dimensions) -> Dimensions:
        """The synthesised lengths, all stretched alike until the physical circuit's band lies where the ideal's
        does.
        """
        dimensions = first | self.given
        free = named(self.parameters, Role.LENGTH)
        name = "f0" if self.has_centre else "fc_3db"
        f = self.dense_grid()
        wanted = self.centre
        if name == "fc_3db":
            ideal = filters.quantities(f, np.asarray(self.ideal(f)), self.passband, self.centre, self.spec)
            if name not in ideal:  # a low order with little ripple falls by 3 dB only far beyond its cut-off
                return dimensions
            wanted = ideal[name].value
        if self.given.keys() & set(free):
            return dimensions
        for _ in range(_RECENTRING_ROUNDS):
            too_high_by = self.predicted(dimensions).get(name, Value(wanted)).value / wanted
            if abs(too_high_by - 1) < _CENTRED:
                break
            stretch = float(np.clip(too_high_by, *_STRETCH_LIMITS))
            dimensions = dimensions | {length: dimensions[length] * stretch for length in free}
        return dimensions

    def polished(self, first: Dimensions) -> Dimensions:
        """The synthesised dimensions, tuned until the physical circuit meets the specification.

        If some that would have to move are given, the design is someone else's, and is only recentred.
        """
        self.refuse_too_fine(first)  # before tuning could bend the design to fit
        dimensions = self.recentred(first)
        return dimensions if self.given.keys() & set(self.tunable) else polish(self, dimensions, self.tunable)

    @abstractmethod
    def natural_frequency(self) -> float:
        """The centre or cut-off in Hz that the dimensions suggest, for a design without a specification."""

    @cached_property
    def centre(self) -> float:
        """Where the band or the cut-off should be."""
        if self.design.spec is None:
            return self.natural_frequency()
        return self.spec.centre if self.has_centre else self.spec.cutoff

    @property
    def fraction(self) -> float:
        """The fractional bandwidth, or a wide guess at it."""
        return self.spec.fraction if self.design.spec and self.has_centre else _UNKNOWN_FRACTION

    def usual_band(self) -> Band:
        return filter_band(self.judged_spec, self.passband, self.centre, self.fraction)

    def dense_grid(self) -> Array:
        return filter_grid(self.band, self.centre, self.fraction if self.has_centre else 1.0)

    def measurement_plan(self) -> MeasurementPlan:
        # A rule of thumb for the periods that two resonators ring. It serves only to estimate the cost.
        periods = 1.2 + (0.25 / self.fraction**0.7 if self.has_centre else 0)
        return MeasurementPlan(self.band, ring_time=periods * self.order / 2 / self.centre)

    def quantities(self, observation: Observation) -> Values:
        f, s = observation.response.f, observation.response.s
        values = filters.quantities(f, s, self.passband, self.centre, self.judged_spec)
        if self.is_symmetric:
            values.pop("output_return_loss_db", None)
        return values

    def specified_frequencies(self) -> dict[str, float]:
        return filter_frequencies(self.judged_spec, self.passband)

    def coupled_resonators(self) -> CoupledResonators | None:
        return resonators_of(self.spec, self.passband, self.order) if self.design.spec else None

    @property
    def masks(self) -> FilterMasks:
        """The masks of its specification."""
        spec = self.judged_spec or self.spec
        return FilterMasks(spec, self.passband, self.characteristic, self.order, self.is_symmetric)

    def goal(self) -> Goal:
        return self.masks.goal()

    @property
    def lead(self) -> float:
        """The length of line between the filter and each reference plane."""
        return _LEAD_HEIGHTS * self.stackup.depth
