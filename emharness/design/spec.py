"""What a filter or passive is asked to do."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emharness import limits
from emharness.design.fields import ANY_CASE, Count, Decibels, DesignRule, Frequency, Frozen, Number, Resistance
from emharness.errors import InputError


class StopPoint(Frozen):
    """A least attenuation at one frequency."""

    f: Frequency = Field(description="Frequency")
    db: Decibels = Field(description="Least attenuation there, dB")


class Spec(Frozen):
    """The specification that synthesis and `design` work to."""

    response: Annotated[Literal["chebyshev", "butterworth", "elliptic"], ANY_CASE] = Field(
        default="chebyshev", description="chebyshev, butterworth or elliptic"
    )
    order: Count | None = Field(
        default=None, ge=1, le=limits.ORDER, description="Omitted: the least that meets `stopband`"
    )
    ripple_db: Decibels | None = Field(
        default=None, le=10, description="Pass-band ripple; 0.1 dB if omitted (Butterworth: 3.01)"
    )
    return_loss_db: Decibels | None = Field(default=None, le=80, description="In place of `ripple_db`")
    f0: Frequency | None = Field(default=None, description="Centre, the geometric mean of the band edges")
    fbw: Number | None = Field(default=None, gt=0, lt=2, description="Equiripple bandwidth as a fraction of `f0`")
    f_low: Frequency | None = Field(default=None, description="Lower band edge, in place of `f0` and `fbw`")
    f_high: Frequency | None = Field(
        default=None, description="Upper band edge; for a high-pass, the end of its pass band"
    )
    fc: Frequency | None = Field(default=None, description="Cut-off of a low-pass or high-pass")
    stopband: tuple[StopPoint, ...] = Field(default=(), description="List of `{ f, db }`")
    z0: Resistance = Field(default=50.0, description="Port impedance, ohm")
    z_load: Resistance | None = Field(default=None, description="Load of a matching network, ohm")
    coupling_db: Decibels | None = Field(default=None, description="Coupling of a coupler, as a positive number")
    min_feature: DesignRule = Field(default=1e-4, description="Narrowest strip and gap that can be made")
    grid: DesignRule = Field(default=1e-6, description="Manufacturing grid to which `design` rounds")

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
        return self

    @property
    def ripple(self) -> float:
        """Attenuation at the band edge, dB."""
        if self.return_loss_db:
            return -10 * math.log10(1 - 10 ** (-self.return_loss_db / 10))
        return self.ripple_db or (10 * math.log10(2) if self.response == "butterworth" else 0.1)

    @property
    def epsilon(self) -> float:
        """|S11/S21| at the band edge."""
        return math.sqrt(10 ** (self.ripple / 10) - 1)

    @property
    def return_loss(self) -> float:
        """Return loss at the band edge, dB."""
        return 10 * math.log10(1 + self.epsilon**-2)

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
