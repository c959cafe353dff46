"""A specification in its two forms: demands that the verdict judges, and the shortfalls that the tuner minimises.

The tuner aims inside each limit, to leave a margin for the error bar and for etching. A *shortfall* is how much of
that margin is missing: 0 at the aim, 1 at the limit itself, and more than 1 outside it. All demands are compared on
this one scale.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from emharness.analysis.values import Values
from emharness.analysis.verdict import verdict
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.spec import Limit, across
from emharness.network import mixed_mode
from emharness.network.mixed_mode import AnyEntry
from emharness.network.response import Pairs

# The margin that is aimed for on a level in dB, as a share of that level. A null, such as a return loss, is the
# difference of large terms and has the wider error bar: about 1 dB at 20 dB, and 2 dB at 25 dB.
_NULL_MARGIN_SHARE, _WIDEST_NULL_MARGIN_DB = 0.2, 5.0
_LEVEL_MARGIN_SHARE, _WIDEST_LEVEL_MARGIN_DB = 0.1, 3.0
_LEAST_MARGIN_DB = 0.1
_MISSING = 99.0  # the shortfall of a demand whose quantity the response does not show
_MASK_POINTS = 21  # frequencies at which the tuner looks across a range
# Beside the worst shortfall, the sum of all counts with this weight (Steuer and Choo, 1983). So a demand that is out
# of reach does not leave the others free to sink to its level.
SUM_WEIGHT = 0.15
# The most that an error bar adds to a shortfall. A wider bar comes from a layout that is still far off.
MOST_RESERVE = 0.8


def null_margin(level_db: float) -> float:
    """The margin in dB that is aimed for on a return loss, an isolation or a directivity."""
    return float(np.clip(_NULL_MARGIN_SHARE * abs(level_db), _LEAST_MARGIN_DB, _WIDEST_NULL_MARGIN_DB))


def level_margin(level_db: float) -> float:
    """The margin in dB that is aimed for on a loss or a rejection."""
    return float(np.clip(_LEVEL_MARGIN_SHARE * abs(level_db), _LEAST_MARGIN_DB, _WIDEST_LEVEL_MARGIN_DB))


def amplitude(level_db: float) -> float:
    """The magnitude of an S-parameter that has this level."""
    return float(10 ** (level_db / 20))


@dataclass(frozen=True)
class Demand:
    """`quantity` should be `wanted`, and is accepted from `low` to `high`; all in the SI `unit`.

    `aim` is the margin that the tuner tries to leave, and `key` the place in the design file that sets the limit.
    `default` says that the file does not give that key.
    """

    quantity: str
    unit: str
    wanted: float
    low: float
    high: float
    aim: float
    key: str
    default: bool = False

    @property
    def is_rejection(self) -> bool:
        """Whether it is the rejection in a filter's stop band, which a higher order would raise."""
        return self.key.startswith("spec.stopband.")

    @property
    def is_zero(self) -> bool:
        """Whether it is the frequency of a transmission zero."""
        return self.quantity.startswith("zero_")

    def margin(self, value: float) -> float:
        """How far a value lies inside what is accepted, in its own unit. It is negative outside."""
        return min(value - self.low, self.high - value)

    def verdict(self, value: float | None, error_bar: float) -> str:
        """The verdict on a value. One that the response does not show is missed."""
        return "missed" if value is None else verdict(self.margin(value), error_bar)

    def violation(self, values: Values) -> float:
        """Its shortfall: 0 with the whole margin that is aimed for, 1 at the limit, and more outside."""
        if self.quantity not in values or not np.isfinite(values[self.quantity].value):
            return _MISSING
        return max(float(1 - self.margin(values[self.quantity].value) / self.aim), 0.0)


def at_least(quantity: str, level_db: float, aim: float, key: str, default: bool = False) -> Demand:
    """A demand for a level in dB, or more."""
    return Demand(quantity, "dB", level_db, level_db, np.inf, aim, key, default)


def at_most(quantity: str, level_db: float, aim: float, key: str, default: bool = False) -> Demand:
    """A demand for a level in dB, or less."""
    return Demand(quantity, "dB", level_db, -np.inf, level_db, aim, key, default)


def about(quantity: str, unit: str, wanted: float, tolerance: float, key: str, default: bool) -> Demand:
    """A demand for a value within a tolerance to either side."""
    return Demand(quantity, unit, wanted, wanted - tolerance, wanted + tolerance, tolerance, key, default)


@dataclass(frozen=True)
class Mask:
    """An entry of S must stay under a level in dB across a band, or over it."""

    entry: AnyEntry
    band: tuple[float, float]
    level: float
    is_ceiling: bool = True


@dataclass(frozen=True)
class Term:
    """Values that the tuner reads from S (frequency, port, port) at the frequencies `f`, in Hz.

    `name` is the quantity of the demand that they stand for, or else says what they guide. One that reads a
    frequency off a skirt assumes a slope for that. It has a `pivot`, the value that it keeps whatever the slope is.
    """

    name: str
    f: Array
    read: Callable[[Array], Array]
    pivot: float | None = None


def shortfall(value: Array, limit: Array | float, aim: Array | float) -> Array:
    """Values on the scale that is 0 at the aim and 1 at the limit."""
    return (value - aim) / (limit - aim)


def mask_term(demand: Demand, mask: Mask, points: int = _MASK_POINTS) -> Term:
    """The shortfalls across a mask. They are taken of magnitudes, which stay smooth near a null."""
    limit = amplitude(mask.level)
    aim = amplitude(mask.level - demand.aim if mask.is_ceiling else mask.level + demand.aim)
    return Term(
        demand.quantity,
        across(mask.band, points),
        lambda s: shortfall(np.abs(mixed_mode.pick(s, mask.entry)), limit, aim),
    )


def offset_term(demand: Demand, f: Array, offset: Callable[[Array], Array]) -> Term:
    """The shortfalls of a value that is aimed at the middle of its range. `offset` is -1 and 1 at the range's ends."""

    def to_either_side(s: Array) -> Array:
        found = np.atleast_1d(offset(s))
        return np.concatenate([found, -found])

    return Term(demand.quantity, f, to_either_side, pivot=0.0)


def compressed(shortfalls: Array) -> Array:
    """Shortfalls that grow only as a logarithm far outside the limit, where their size no longer says much."""
    return np.minimum(shortfalls, 1) + np.arcsinh(np.maximum(shortfalls - 1, 0))


@dataclass(frozen=True)
class Goal:
    """The `demands`, their `masks` for plots, and the `terms` that give their shortfalls. Goals can be added.

    `guide` is a smooth error whose least squares lead into the right valley from a distant start. `context` holds
    further frequencies, at which nothing is asked but a circuit is fitted to a simulation. `reserves` are added to the
    shortfalls of each name, for the error bar.
    """

    demands: list[Demand] = field(default_factory=list)
    masks: list[Mask] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)
    guide: Term | None = None
    context: tuple[float, ...] = ()
    reserves: Mapping[str, float] = field(default_factory=dict)

    def __add__(self, other: "Goal") -> "Goal":
        return Goal(
            self.demands + other.demands,
            self.masks + other.masks,
            self.terms + other.terms,
            self.guide or other.guide,
            self.context + other.context,
        )

    def on_ports(self, ports: list[int]) -> "Goal":
        """A goal on single-ended ports, for a response in which its first, second and further ports are these."""

        def moved_term(term: Term) -> Term:
            return replace(term, read=lambda s: term.read(s[:, ports][:, :, ports]))

        def moved_mask(mask: Mask) -> Mask:
            row, column = mixed_mode.ports_of(mask.entry)
            return replace(mask, entry=(ports[row], ports[column]))

        masks = [moved_mask(mask) for mask in self.masks]
        terms = [moved_term(term) for term in self.terms]
        return replace(self, masks=masks, terms=terms, guide=self.guide and moved_term(self.guide))

    @property
    def zeros(self) -> list[Demand]:
        """The demands for transmission zeros."""
        return [demand for demand in self.demands if demand.is_zero]

    @cached_property
    def f(self) -> Array:
        """All frequencies that the tuner needs, in rising order. The methods below take S at these."""
        terms = [*self.terms, self.guide] if self.guide else self.terms
        return np.unique(np.concatenate([self.context, *(term.f for term in terms)]))

    @cached_property
    def rows(self) -> list[Array]:
        """For each term, the indices of its frequencies in `f`."""
        return [np.searchsorted(self.f, term.f) for term in self.terms]

    def shortfalls(self, s: Array) -> dict[str, Array]:
        """The compressed shortfalls under each name."""
        found: dict[str, list[Array]] = {}
        for term, rows in zip(self.terms, self.rows, strict=True):
            found.setdefault(term.name, []).append(term.read(s[rows]) + self.reserves.get(term.name, 0.0))
        return {name: compressed(np.concatenate(parts)) for name, parts in found.items()}

    def cost(self, s: Array) -> float:
        """What the tuner minimises. It is 0 where every aim is reached, and over 1 if a demand is missed."""
        return cost_of(self.shortfalls(s))

    @property
    def least_cost(self) -> float:
        """The cost that no tuning takes away: that of the error bars on values which are accepted in a range."""
        ranges = [demand.quantity for demand in self.demands if np.isfinite(demand.high - demand.low)]
        return cost_of({"": np.zeros(1)} | {name: np.array([self.reserves.get(name, 0.0)]) for name in ranges})

    def guide_errors(self, s: Array) -> Array:
        """The errors of the guide."""
        assert self.guide is not None
        return self.guide.read(s[np.searchsorted(self.f, self.guide.f)])

    def allowing_for(self, error_bars: Mapping[str, float]) -> "Goal":
        """The goal whose limits are drawn in by these error bars, as the verdict draws them in."""
        reserves = {
            demand.quantity: min(error_bars.get(demand.quantity, 0.0) / demand.aim, MOST_RESERVE)
            for demand in self.demands
        }
        return replace(self, reserves=reserves)

    def worst(self, values: Values) -> tuple[float, str]:
        """The greatest shortfall of a demand, and that demand's quantity."""
        return max((demand.violation(values), demand.quantity) for demand in self.demands)


def cost_of(shortfalls: Mapping[str, Array]) -> float:
    """The worst shortfall, plus a little of the worst under each name."""
    worst = np.array([max(float(values.max()), 0.0) for values in shortfalls.values()])
    return float(worst.max() + SUM_WEIGHT * worst.sum())


def masked(demand: Demand, masks: Sequence[Mask], points: int = _MASK_POINTS) -> Goal:
    """The goal of one demand that is the worst level under some masks."""
    return Goal([demand], list(masks), [mask_term(demand, mask, points) for mask in masks])


def entry_of(limit: Limit, index: int, pairs: Pairs) -> AnyEntry:
    """The entry of S that the `[[goal]]` of this index names. Raises InputError if the pairs have no such wave."""
    try:
        return mixed_mode.entry_named(limit.parameter, pairs)
    except ValueError as error:
        raise InputError(f"goal[{index}].parameter = {limit.parameter!r}: {error}") from None


def of_limits(limits: Sequence[Limit], pairs: Pairs = ()) -> Goal:
    """The goal of a design's `[[goal]]` tables."""
    goal = Goal()
    for index, limit in enumerate(limits):
        entry = entry_of(limit, index, pairs)
        is_reflection = entry[0] == entry[1]
        if (level := limit.at_most_db) is not None:
            aim = null_margin(level) if is_reflection else level_margin(level)
            demand = at_most(f"goal_{index + 1}_highest_db", level, aim, f"goal.{index}.at_most_db")
            goal += masked(demand, [Mask(entry, limit.band, level)])
        if (level := limit.at_least_db) is not None:
            demand = at_least(f"goal_{index + 1}_lowest_db", level, level_margin(level), f"goal.{index}.at_least_db")
            goal += masked(demand, [Mask(entry, limit.band, level, is_ceiling=False)])
    return goal
