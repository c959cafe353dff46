"""Field types that read bare numbers and strings with units, and write bare numbers back."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainSerializer

from emharness.design import units


class Frozen(BaseModel):
    """A description that cannot change and rejects unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def _reads(kind: units.Kind) -> BeforeValidator:
    return BeforeValidator(lambda value: units.parse(value, kind))


def _writes(kind: units.Kind) -> PlainSerializer:
    return PlainSerializer(lambda value: units.bare(value, kind), return_type=float)


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("must be greater than zero")
    return value


def _radio(value: float) -> float:
    if value > 1e12:
        raise ValueError(f'a bare frequency is in GHz; for hertz write "{value / 1e9:g} Hz"')
    if value < 1e3:
        raise ValueError("must be at least 1 kHz; a bare frequency is in GHz")
    return value


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _not_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a whole number")
    return value


_POSITIVE = AfterValidator(_positive)
ANY_CASE = BeforeValidator(_lower)

Count = Annotated[int, BeforeValidator(_not_bool)]
Number = Annotated[float, _reads(units.NUMBER)]
Coordinate = Annotated[float, _reads(units.LENGTH), _writes(units.LENGTH)]
Length = Annotated[Coordinate, _POSITIVE]
Frequency = Annotated[float, _reads(units.FREQUENCY), _writes(units.FREQUENCY), AfterValidator(_radio)]
Resistance = Annotated[float, _reads(units.RESISTANCE), _POSITIVE]
Capacitance = Annotated[float, _reads(units.CAPACITANCE), _writes(units.CAPACITANCE), _POSITIVE]
Inductance = Annotated[float, _reads(units.INDUCTANCE), _writes(units.INDUCTANCE), _POSITIVE]
Conductivity = Annotated[float, _reads(units.CONDUCTIVITY), _POSITIVE]
Level = Annotated[float, _reads(units.DECIBEL), _POSITIVE]
