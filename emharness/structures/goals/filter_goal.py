"""What a filter's `[spec]` asks for: its pass band, its band edges, its stop bands and its transmission zeros."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emharness.analysis import filters
from emharness.analysis.bands import edge_tolerance, matched_bands, pass_bands, typed_edges
from emharness.core.constants import Array
from emharness.design import defaults
from emharness.design.spec import Spec, across
from emharness.structures.goals.goal import (
    Demand,
    Goal,
    Mask,
    Term,
    about,
    amplitude,
    at_least,
    at_most,
    level_margin,
    masked,
    null_margin,
    offset_term,
    shortfall,
)
from emharness.synthesis.transforms import Passband

_POINTS_PER_RESONATOR, _FEWEST_POINTS = 8, 10  # across the pass band: enough to see the top of every ripple
_SKIRT = np.array([0.04, 0.1, 0.18, 0.28, 0.45])  # places on a skirt, in bandwidths beyond the edge's range
_STEEPNESS_PLACE = 2  # the one of those at which the skirt's steepness is read
_STEEPNESS_SHARE = 0.6  # of the ideal skirt's attenuation in nepers; a filter with less has lost a resonator
# Overcoupled resonators have less loss and no skirts. From so many nepers short, no demand is worth that.
_LOST_SKIRT, _LOST_SKIRT_WEIGHT = 0.3, 100.0
_STEEPEST = 6.0  # nepers; deeper down, stray coupling sets the level
_FLATNESS = 0.1, 0.3  # how far a Butterworth mismatch may exceed the ideal, in epsilons: as aimed for, and at most
_SYMMETRIC = 0.05  # the difference between S11 and S22 up to which a filter counts as symmetric
# Real skirts are shallower than the prototype's. The aim falls away from an edge at this share of the ideal slope.
_SLOPE_SHARE = 0.5
_PASSES_DB = -10.0  # S21 on a skirt, above which no transmission zero is near
_LOWEST_SHARE = 0.05  # of a low-pass filter's cut-off: where the tuner begins to look, as the usual sweep does


@dataclass(frozen=True)
class Edge:
    """A band edge as typed at `f`, which may lie up to `tolerance` beyond; both in Hz.

    `outward` is +1 if the stop band lies above it and -1 if below. A 3 dB point may lie to either side.
    """

    name: str
    f: float
    outward: int
    tolerance: float
    is_half_power: bool

    def beyond(self, distance: Array | float) -> Array:
        """The frequency that lies this many hertz towards the stop band."""
        return np.asarray(self.f + self.outward * distance)

    @property
    def half_range(self) -> float:
        """Half the width of the range in which it is accepted."""
        return self.tolerance if self.is_half_power else self.tolerance / 2

    @property
    def aim(self) -> float:
        """The middle of that range."""
        return float(self.beyond(self.tolerance - self.half_range))


def _has_null_beyond(s: Array) -> Array:
    """For samples that go outwards along a skirt, whether a null of S11 lies between two that are farther out.

    The band then reaches to that null, however narrow it is. It shows as a change in the sign of S11/S21. So does a
    transmission zero, but little passes beside that.
    """
    transmission = s[:, 1, 0]
    ratio = s[:, 0, 0] * transmission.conj()  # it has the phase of S11/S21
    changes_sign = (ratio[:-1] * ratio[1:].conj()).real < 0
    passes = np.abs(transmission) > amplitude(_PASSES_DB)
    has_null_next = np.append(changes_sign & passes[:-1] & passes[1:], False)
    return np.logical_or.accumulate(has_null_next[::-1])[::-1]


@dataclass(frozen=True)
class FilterMasks:
    """The masks of a filter of this `order`. `ideal` gives its prototype's signed S11/S21 at frequencies in Hz.

    A filter that is not `symmetric` is judged from both ports.
    """

    spec: Spec
    passband: Passband
    ideal: Callable[[Array], Array]
    order: int
    symmetric: bool

    def goal(self) -> Goal:
        """All that the specification asks of the response."""
        goal = Goal(guide=self.guide())
        for edge in self.edges:
            goal += self._edge(edge)
        goal += self._return_loss("return_loss_db", 0)
        if not self.symmetric:
            goal += self._return_loss("output_return_loss_db", 1)
        if self.spec.insertion_loss_db:
            goal += self._insertion_loss(self.spec.insertion_loss_db)
        for index in range(len(self.spec.stopband)):
            goal += self._stop_band(index)
        for index in range(len(self.spec.zeros)):
            goal += self._zero(index)
        if self.spec.response == "butterworth":
            goal += Goal(terms=[self._flatness()])
        if len(self.edges) == 2:
            goal += Goal(terms=[self._steepness()])
        return goal

    @cached_property
    def bandwidth(self) -> float:
        """The distance between the band edges in Hz, or the cut-off."""
        return self.spec.fc or self.spec.centre * self.spec.fraction

    @cached_property
    def edges(self) -> list[Edge]:
        """The band edges, each with its tolerance."""
        places = typed_edges(self.spec, self.passband)
        return [
            Edge(name, f, outward, self._tolerance(f, outward), self.spec.has_half_power_edges)
            for name, (f, outward) in places.items()
        ]

    def _tolerance(self, f: float, outward: int) -> float:
        """The tolerance in Hz of the edge at f: as typed, or by default."""
        usual = edge_tolerance(self.spec, f)
        if self.spec.edge_tolerance is not None or self.spec.has_half_power_edges:
            return usual
        distances = np.geomspace(usual, max(self.bandwidth / 4, usual), 60)
        rise = self._ideal_reflection(f + outward * distances) - self._reflection_limit
        return float(np.interp(defaults.SHALLOW_EDGE_RISE.value, rise, distances))

    @property
    def _reflection_limit(self) -> float:
        return amplitude(-self.spec.return_loss)

    def _ideal_reflection(self, f: Array) -> Array:
        mismatch = np.abs(self.ideal(f))
        return mismatch / np.hypot(1, mismatch)

    def _across(self, bands: list[tuple[float, float]]) -> Array:
        """The frequencies at which the tuner looks in some pass bands."""
        count = (_POINTS_PER_RESONATOR * self.order + _FEWEST_POINTS) // len(bands)
        return np.concatenate([across((low or _LOWEST_SHARE * high, high), count) for low, high in bands])

    @cached_property
    def _inside(self) -> Array:
        return self._across(matched_bands(self.spec, self.passband))

    def _skirt(self, edge: Edge) -> Array:
        """Frequencies on the skirt beyond an edge's range. In a wide band they stop short of 0 Hz."""
        return np.maximum(edge.beyond(edge.tolerance + _SKIRT * self.bandwidth), edge.f / 2)

    def _edge(self, edge: Edge) -> Goal:
        """An edge is aimed at the middle of its range. Beyond the range, the level must not fall back to the limit."""
        low, high = edge.aim - edge.half_range, edge.aim + edge.half_range
        if not edge.is_half_power:  # the typed frequency is one end of the range, to its last digit
            low, high = sorted([edge.f, float(edge.beyond(edge.tolerance))])
        is_default = self.spec.edge_tolerance is None
        demand = Demand(edge.name, "Hz", edge.f, low, high, edge.half_range, "spec.edge_tolerance", is_default)
        limit = filters.edge_level(self.spec)

        def excess(level: Array) -> Array:
            """How far a level is over the limit, on a scale on which a skirt is nearly straight."""
            return np.arcsinh(level / limit) - np.arcsinh(1)

        ideal = self.ideal if edge.is_half_power else self._ideal_reflection
        rise = float(excess(np.abs(ideal(edge.beyond(np.array([edge.half_range])))))[0])

        def offset(s: Array) -> Array:
            return excess(filters.edge_curve(s, self.spec)) / rise

        outside = np.append(edge.beyond(edge.tolerance), self._skirt(edge)[: _STEEPNESS_PLACE + 1])
        # A transmission zero so near the edge can be narrow enough to be taken for a null of S11.
        has_near_zero = np.ptp(np.sign(self.ideal(np.append(edge.f, outside)))) > 0

        def beyond_range(s: Array) -> Array:
            level = filters.edge_curve(s, self.spec)
            signed = level if has_near_zero else np.where(_has_null_beyond(s), -level, level)
            return 1 - excess(signed) / rise / _SLOPE_SHARE

        terms = [offset_term(demand, np.array([edge.aim]), offset), Term(edge.name, outside, beyond_range, 1.0)]
        return Goal([demand], terms=terms, context=tuple(self._skirt(edge)))

    def _return_loss(self, name: str, port: int) -> Goal:
        """The mask on one port's reflection. Towards an edge the aim rises, as the response must."""
        spec, f, limit = self.spec, self._inside, self._reflection_limit
        key = "spec.ripple_db" if spec.ripple_db else "spec.return_loss_db"
        is_default = not (spec.ripple_db or spec.return_loss_db)
        demand = at_least(name, spec.return_loss, null_margin(spec.return_loss), key, is_default)
        aim = np.full(len(f), amplitude(-spec.return_loss - demand.aim))
        for edge in self.edges:
            slope = (self._ideal_reflection(edge.beyond(np.array([edge.half_range]))) - limit) / edge.half_range
            aim = np.maximum(aim, limit - _SLOPE_SHARE * slope * np.abs(f - edge.aim))
        masks = [Mask((port, port), band, -spec.return_loss) for band in matched_bands(spec, self.passband)]
        return Goal([demand], masks, [Term(name, f, lambda s: shortfall(np.abs(s[:, port, port]), limit, aim))])

    def _insertion_loss(self, loss_db: float) -> Goal:
        demand = at_most("worst_insertion_loss_db", loss_db, level_margin(loss_db), "spec.insertion_loss_db")
        bands = pass_bands(self.spec, self.passband)
        limit = amplitude(-loss_db)
        aim = amplitude(demand.aim - loss_db)
        term = Term(demand.quantity, self._across(bands), lambda s: shortfall(np.abs(s[:, 1, 0]), limit, aim))
        return Goal([demand], [Mask((1, 0), band, -loss_db, is_ceiling=False) for band in bands], [term])

    def _stop_band(self, index: int) -> Goal:
        point = self.spec.stopband[index]
        demand = at_least(f"rejection_{index + 1}_db", point.db, level_margin(point.db), f"spec.stopband.{index}.db")
        mask = Mask((1, 0), point.span, -point.db)
        if self.spec.response != "elliptic":
            return masked(demand, [mask])
        return masked(demand, [mask], _POINTS_PER_RESONATOR * self.order)  # it has lobes, as the pass band has ripples

    def _zero(self, index: int) -> Goal:
        """In a symmetric filter S21/S11 is imaginary, and changes its sign at a transmission zero."""
        f = self.spec.zeros[index]
        typed = self.spec.typed_tolerance(f)
        tolerance = typed or defaults.ZERO_SHARE.value * f
        demand = about(f"zero_{index + 1}", "Hz", f, tolerance, "spec.edge_tolerance", typed is None)
        mismatch_at_ends = np.sqrt(np.abs(np.prod(self.ideal(np.array([demand.low, demand.high])))))

        def offset(s: Array) -> Array:
            reflection = s[:, 0, 0] * np.sqrt(s[:, 1, 1] / s[:, 0, 0])  # the mean of both ports', with S11's sign
            return (s[:, 1, 0] / reflection).imag * mismatch_at_ends

        return Goal([demand], terms=[offset_term(demand, np.array([f]), offset)])

    def _flatness(self) -> Term:
        """The masks alone would let a Butterworth filter turn into one with ripples."""
        ideal = np.abs(self.ideal(self._inside))
        aim, limit = (ideal + share * self.spec.epsilon for share in _FLATNESS)
        return Term("flatness", self._inside, lambda s: shortfall(filters.mismatch(s), limit, aim))

    def _steepness(self) -> Term:
        """A filter with one resonator tuned far away can have its edges in place, but not its skirts."""
        f = np.array([self._skirt(edge)[_STEEPNESS_PLACE] for edge in self.edges])

        def nepers(mismatch: Array) -> Array:
            return np.arcsinh(mismatch / self.spec.epsilon).mean(keepdims=True)

        wanted = _STEEPNESS_SHARE * np.minimum(nepers(np.abs(self.ideal(f))), _STEEPEST)

        def shortfalls(s: Array) -> Array:
            lacking = wanted - nepers(filters.mismatch(s))
            return lacking + _LOST_SKIRT_WEIGHT * np.maximum(lacking - _LOST_SKIRT, 0)

        return Term("steepness", f, shortfalls)

    def guide(self) -> Term:
        """The departure from the ideal S11/S21 across the pass band, which goes on growing where |S11| is already 1."""
        epsilon = self.spec.epsilon
        target = np.arcsinh(self.ideal(self._inside) / epsilon)

        def errors(s: Array) -> Array:
            mismatch = s[:, 0, 0] / np.where(s[:, 1, 0], s[:, 1, 0], np.finfo(float).eps)
            if np.abs(s[:, 0, 0] - s[:, 1, 1]).max() > _SYMMETRIC:
                return np.arcsinh(np.abs(mismatch) / epsilon) - np.abs(target)
            # In a symmetric filter S11/S21 is imaginary, and with its sign it is nearly linear in the dimensions.
            signed = np.arcsinh(mismatch.imag / epsilon)
            return min((signed - sign * target for sign in (1, -1)), key=lambda error: float(error @ error))

        return Term("ideal response", self._inside, errors)
