"""What a filter or passive is asked to do."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from emharness.core import limits, units
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design import defaults
from emharness.design.fields import (
    ANY_CASE,
    Count,
    Decibels,
    DesignRule,
    Frequency,
    Frozen,
    Length,
    Level,
    Load,
    Number,
    Resistance,
    Start,
)

_WIDEST_TOLERANCE = 0.3  # of a frequency; a larger bare number is a percentage without its sign


class StopPoint(Frozen):
    """A least attenuation at one frequency, or across a range."""

    f: Start = Field(description="A frequency, or a range such as `[0.1, 2.1]`")
    to: Frequency | None = Field(default=None, description="The end of a range that begins at `f`")
    db: Decibels = Field(description="Least attenuation there, dB")

    @model_validator(mode="before")
    @classmethod
    def _range(cls, raw: Any) -> Any:
        if not (isinstance(raw, dict) and isinstance(raw.get("f"), list | tuple)):
            return raw
        if len(raw["f"]) != 2 or "to" in raw:
            raise ValueError("a range is two frequencies, as in f = [0.1, 2.1]")
        return raw | {"f": raw["f"][0], "to": raw["f"][1]}

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.to and self.to < self.f:
            raise ValueError("a range must run from its lower frequency to its higher")
        return self

    @property
    def span(self) -> tuple[float, float]:
        """Its lowest and its highest frequency."""
        return self.f, self.to or self.f


def _one_or_two(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


class Limit(Frozen):
    """A mask: one S-parameter must stay under or over a level, across a band."""

    parameter: Annotated[str, ANY_CASE] = Field(
        pattern=r"^s([dcs]{2})?([1-9][1-9]|[1-9]\d?_[1-9]\d?)$|^delivered$",
        description='Such as "s21"; with ten ports or more, as "s12_1"; with `layout.pairs`, also such as "sdd21"; '
        'or "delivered", the power that reaches the one load',
    )
    band: Annotated[tuple[Start, Frequency], BeforeValidator(_one_or_two)] = Field(
        description="The lower and the upper frequency, or a single one"
    )
    at_most_db: Level | None = Field(default=None, description="The highest level allowed, such as -25")
    at_least_db: Level | None = Field(default=None, description="The lowest level allowed, such as -1")

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        levels = [level for level in (self.at_least_db, self.at_most_db) if level is not None]
        if not levels:
            raise ValueError("give at_most_db or at_least_db")
        if max(levels) > 0:
            raise ValueError(f"a passive's S-parameters are negative in dB; was {-max(levels):g} meant?")
        if levels != sorted(levels) or self.band[0] > self.band[1]:
            raise ValueError("at_least_db must lie under at_most_db, and band must run from low to high")
        return self


def across(span: tuple[float, float], count: int) -> Array:
    """Frequencies across a range, closest together at its ends; or the one frequency of a range without width."""
    low, high = span
    return low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count if high > low else 1))) / 2


def _is_share(amount: object) -> bool:
    """Whether a value is a percentage or a bare number, and not an amount with its unit."""
    return units.is_bare(amount) or str(amount).strip().endswith("%")


class Spec(Frozen):
    """The specification that synthesis and `design` work to."""

    response: Annotated[Literal["chebyshev", "butterworth", "elliptic"], ANY_CASE] = Field(
        default="chebyshev", description="chebyshev, butterworth or elliptic"
    )
    order: Count | None = Field(
        default=None, ge=1, le=limits.ORDER, description="Omitted: the least that meets `stopband`"
    )
    ripple_db: Decibels | None = Field(
        default=None, le=10, description="Pass-band ripple, which is judged as the return loss that goes with it"
    )
    return_loss_db: Decibels | None = Field(
        default=None, le=80, description="The least, across the whole pass band; in place of `ripple_db`"
    )
    f0: Frequency | None = Field(default=None, description="Centre, the geometric mean of the band edges")
    fbw: Number | None = Field(default=None, gt=0, lt=2, description="Equiripple bandwidth as a fraction of `f0`")
    f_low: Frequency | None = Field(default=None, description="Lower band edge, in place of `f0` and `fbw`")
    f_high: Frequency | None = Field(
        default=None, description="Upper band edge; for a high-pass, the end of its pass band"
    )
    fc: Frequency | None = Field(default=None, description="Cut-off of a low-pass or high-pass")
    edge_tolerance: float | str | None = Field(
        default=None,
        description="How far outside the typed band an edge may lie, and how far off a zero, a 3 dB point or a "
        'passive\'s centre: a share of that frequency, as "0.5 %", or an amount, as "10 MHz"',
    )
    passband_ends: tuple[Start, Frequency] | None = Field(
        default=None, description="Where a band-stop filter's lower pass band begins, and where its upper one ends"
    )
    stopband: tuple[StopPoint, ...] = Field(default=(), description="List of `{ f, db }`")
    zeros: tuple[Frequency, ...] = Field(default=(), description="Transmission zeros")
    insertion_loss_db: Decibels | None = Field(default=None, description="The most loss anywhere in the pass band")
    isolation_db: Decibels | None = Field(default=None, description="The least isolation of a divider or coupler")
    balance_db: Decibels | None = Field(
        default=None, description="The most by which the split between two outputs may depart from its design"
    )
    directivity_db: Decibels | None = Field(default=None, description="The least directivity of a coupler")
    z0: Resistance = Field(default=50.0, description="Port impedance, ohm")
    z_load: Load | None = Field(
        default=None, description='Load of a matching network: ohms, such as 100 or "25-40j", or a one-port file'
    )
    coupling_db: Decibels | None = Field(
        default=None, description="The loss to port 3 of a coupler or divider, as a positive number"
    )
    max_size: tuple[Length, Length] | None = Field(
        default=None,
        description="The copper's greatest extent up to its reference planes, either way round",
    )
    part_series: Annotated[Literal["e3", "e6", "e12", "e24", "e48", "e96", "e192"], ANY_CASE] | None = Field(
        default=None, description='The series, such as "E24", from which `design` takes the values of parts'
    )
    part_file: str | None = Field(
        default=None, description="The maker's Touchstone file for the capacitors or the resistor of a built-in kind"
    )
    min_feature: DesignRule = Field(default=1e-4, description="Narrowest strip and gap that can be made")
    grid: DesignRule = Field(default=1e-6, description="Manufacturing grid to which `design` rounds")
    refine: bool = Field(
        default=True,
        description="If false, synthesis keeps its first layout even where that misses the specification",
    )

    @field_validator("edge_tolerance", mode="before")
    @classmethod
    def _share_or_amount(cls, raw: Any) -> Any:
        if raw is None:
            return raw
        is_share = _is_share(raw)
        size = units.parse(raw, units.NUMBER if is_share else units.FREQUENCY)
        if size <= 0:
            raise ValueError("must be greater than zero")
        if is_share and size > _WIDEST_TOLERANCE:
            meant = f'; a bare number is a share, so was "{size:g} %" meant?' if units.is_bare(raw) else ""
            raise ValueError(f"is over the limit of {_WIDEST_TOLERANCE:.0%}{meant}")
        return raw

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ripple_db and self.return_loss_db:
            raise ValueError("give ripple_db or return_loss_db, not both")
        if (self.f0 or self.fbw) and (self.f_low or self.f_high):
            raise ValueError("give f0 and fbw, or f_low and f_high, not both")
        if self.fc and (self.f0 or self.fbw or self.f_low):
            raise ValueError("fc is for a low-pass or high-pass; leave out f0, fbw and f_low")
        if self.f_high and self.f_high <= (self.f_low or self.fc or 0):
            raise ValueError("f_high must lie above f_low or fc")
        if self.passband_ends and not self.passband_ends[0] < self.edges[0] < self.edges[1] < self.passband_ends[1]:
            raise ValueError("passband_ends must lie below the lower band edge and above the upper one")
        return self

    def typed_tolerance(self, f: float) -> float | None:
        """`edge_tolerance` in Hz for something at f in Hz, if it is given."""
        if self.edge_tolerance is None:
            return None
        if _is_share(self.edge_tolerance):
            return f * units.parse(self.edge_tolerance, units.NUMBER)
        return units.parse(self.edge_tolerance, units.FREQUENCY)

    @property
    def has_half_power_edges(self) -> bool:
        """Whether the band edges are 3 dB points, as those of a Butterworth filter are if no level is given."""
        return self.response == "butterworth" and not (self.ripple_db or self.return_loss_db)

    @property
    def ripple(self) -> float:
        """Attenuation at the band edge, dB."""
        if self.return_loss_db:
            return -10 * math.log10(1 - 10 ** (-self.return_loss_db / 10))
        return self.ripple_db or (defaults.HALF_POWER_DB if self.has_half_power_edges else defaults.RIPPLE_DB).value

    @property
    def epsilon(self) -> float:
        """|S11/S21| at the band edge."""
        return math.sqrt(10 ** (self.ripple / 10) - 1)

    @property
    def return_loss(self) -> float:
        """Return loss at the band edge, dB."""
        return self.return_loss_db or 10 * math.log10(1 + self.epsilon**-2)

    @property
    def edges(self) -> tuple[float, float]:
        """Lower and upper band edge."""
        if self.f_low and self.f_high:
            return self.f_low, self.f_high
        if self.f0 and self.fbw:
            mean = math.hypot(1, self.fbw / 2)
            return self.f0 * (mean - self.fbw / 2), self.f0 * (mean + self.fbw / 2)
        raise InputError("spec: this kind needs f0 and fbw, or f_low and f_high")

    @property
    def centre(self) -> float:
        """f0, given or from the edges."""
        return self.f0 or math.sqrt(math.prod(self.edges))

    @property
    def fraction(self) -> float:
        """Fractional bandwidth, given or from the edges."""
        low, high = self.edges
        return (high - low) / self.centre

    @property
    def cutoff(self) -> float:
        """fc, which must have been given."""
        if self.fc is None:
            raise InputError("spec: this kind needs the cut-off frequency fc")
        return self.fc
