"""Field types that read bare numbers and strings with units, and write them back."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NoReturn, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainSerializer, ValidationInfo

from emharness.core import units

Listed = TypeVar("Listed")


class Frozen(BaseModel):
    """A description that cannot change and rejects unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with some fields replaced by values in SI units, which are not validated."""
        frozen = {key: FrozenDict(value) if isinstance(value, dict) else value for key, value in (update or {}).items()}
        return super().model_copy(update=frozen, deep=deep)


class FrozenDict(dict[str, Listed]):
    """A table that cannot be changed, and so can be hashed. In every other way it is a dict."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a design cannot be changed; use emharness.load(design, {key: value}) for a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type, tuple[dict[str, Listed]]]:
        return FrozenDict, (dict(self),)


def is_stored(info: ValidationInfo) -> bool:
    """Whether the design comes from a stored result, which must open even if its values would now be questioned."""
    return bool(info.context and info.context["stored"])


@dataclass(frozen=True)
class Sensible:
    """The bare numbers that make sense for a key. Beyond them, the units `smaller` or `larger` were likely meant.

    A value that states its unit is taken at its word.
    """

    kind: units.Kind
    low: float = 0.0
    high: float = float("inf")
    larger: tuple[str, ...] = ()
    smaller: tuple[str, ...] = ()

    def _is_implausible(self, number: float) -> bool:
        return 0 < number < self.low or number > self.high

    def read(self, value: object, info: ValidationInfo) -> float:
        """The SI value. Raises ValueError, with the likely meaning, for a bare number that makes no sense."""
        result = units.parse(value, self.kind)
        number = units.bare(result, self.kind)
        if units.is_bare(value) and self._is_implausible(number) and not is_stored(info):
            meant = " or ".join(f'"{number:g} {unit}"' for unit in (self.larger if number < self.low else self.smaller))
            words = {"F": " (farads)", "H": " (henries)"}.get(meant[-2:-1], "") if number < self.low else ""
            raise ValueError(
                f"a bare {self.kind.name} is in {self.kind.bare}, which makes no sense here; was {meant}{words} "
                f'meant? If not, write "{number:g} {self.kind.bare}"'
            )
        return result

    def write(self, value: float) -> float | str:
        """The value as a design file gives it: bare, unless that would be questioned."""
        number = units.bare(value, self.kind)
        return f"{number!r} {self.kind.bare}" if self._is_implausible(number) else number


def _reads(sensible: Sensible) -> BeforeValidator:
    return BeforeValidator(sensible.read)


def _writes(sensible: Sensible) -> PlainSerializer:
    return PlainSerializer(sensible.write, return_type=Any)


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("must be greater than zero")
    return value


def _radio(value: float) -> float:
    if value > 1e12:
        number = value / 1e9
        unit = "MHz" if number < 3e5 else "kHz" if number < 1e7 else "Hz"
        raise ValueError(f'a bare frequency is in GHz; was "{number:g} {unit}" meant?')
    if value < 1e3:
        raise ValueError("must be at least 1 kHz; a bare frequency is in GHz")
    return value


def _zero_is_lowest(value: object) -> object:
    return "1 MHz" if value == 0 and not isinstance(value, bool) else value


def is_touchstone(name: object) -> bool:
    """Whether a value is the name of a Touchstone file."""
    return isinstance(name, str) and bool(re.search(r"\.(s\d+p|ts)$", name, re.IGNORECASE))


def _impedance(value: object) -> float | str:
    """A real impedance as a number, and a complex one as text that TOML can hold."""
    z = units.parse_impedance(value)
    return f"{z.real:.12g}{z.imag:+.12g}j" if z.imag else z.real


def _load(value: object) -> object:
    if is_touchstone(value):
        return value
    z = _impedance(value)
    _positive(complex(z).real)
    return z


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _not_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a whole number")
    return value


_POSITIVE = AfterValidator(_positive)
FROZEN = AfterValidator(FrozenDict)
ANY_CASE = BeforeValidator(_lower)

CAPACITOR = Sensible(units.CAPACITANCE, 1e-4, larger=("F",))
_INDUCTOR = Sensible(units.INDUCTANCE, 1e-4, larger=("H",))
_LENGTH, _FREQUENCY = Sensible(units.LENGTH), Sensible(units.FREQUENCY)
_SUBSTRATE = Sensible(units.LENGTH, 0.004, 15, larger=("m", "inch"), smaller=("mil", "um"))
_COPPER = Sensible(units.THICKNESS, 1e-4, larger=("m",))
_ROUGHNESS = Sensible(units.LENGTH, 2e-5, 0.02, larger=("m",), smaller=("um",))
_ETCH = Sensible(units.LENGTH, 1e-4, 0.2, larger=("m",), smaller=("um", "mil"))
_RULE = Sensible(units.LENGTH, 0, 2.9, smaller=("mil", "um"))
_METAL = Sensible(units.CONDUCTIVITY, 100, larger=("MS/m",))

Count = Annotated[int, BeforeValidator(_not_bool)]
Number = Annotated[float, _reads(Sensible(units.NUMBER))]
Coordinate = Annotated[float, _reads(_LENGTH), _writes(_LENGTH)]
Length = Annotated[Coordinate, _POSITIVE]
SubstrateHeight = Annotated[float, _reads(_SUBSTRATE), _writes(_SUBSTRATE), _POSITIVE]
CopperThickness = Annotated[float, _reads(_COPPER), _writes(_COPPER)]
Roughness = Annotated[float, _reads(_ROUGHNESS), _writes(_ROUGHNESS)]
Etch = Annotated[float, _reads(_ETCH), _writes(_ETCH)]
DesignRule = Annotated[float, _reads(_RULE), _writes(_RULE), _POSITIVE]
Frequency = Annotated[float, _reads(_FREQUENCY), _writes(_FREQUENCY), AfterValidator(_radio)]
Start = Annotated[Frequency, BeforeValidator(_zero_is_lowest)]
Ohms = Annotated[float, _reads(Sensible(units.RESISTANCE))]
Resistance = Annotated[Ohms, _POSITIVE]
ComplexOhms = Annotated[float | str, BeforeValidator(_impedance)]
Load = Annotated[float | str, BeforeValidator(_load)]  # that, or the name of a one-port file
Capacitance = Annotated[float, _reads(CAPACITOR), _writes(CAPACITOR), _POSITIVE]
Inductance = Annotated[float, _reads(_INDUCTOR), _writes(_INDUCTOR), _POSITIVE]
Conductivity = Annotated[float, _reads(_METAL), _POSITIVE]
Level = Annotated[float, _reads(Sensible(units.DECIBEL))]
Decibels = Annotated[Level, _POSITIVE]
