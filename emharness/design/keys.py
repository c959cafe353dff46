"""The numeric keys of a design, by their dotted names, for the commands that vary them."""

import typing
from typing import Any

from pydantic import BaseModel, BeforeValidator

from emharness.core import units
from emharness.core.errors import InputError
from emharness.design.fields import Sensible

_BOARD = ("substrate", "mask", "conductor", "enclosure", "layout", "frequency")  # the tables whose keys can vary
_SHORT = {key: f"substrate.{key}" for key in ("er", "h", "tand")} | {"lid": "enclosure.lid", "mask": "mask.thickness"}
_SHORT |= {key: f"conductor.{key}" for key in ("etch", "thickness", "roughness", "conductivity")}


def in_full(name: str, dimensions: typing.Container[str]) -> str:
    """A dimension's bare name, or else a key's dotted one. The commonest keys, such as er, may be given short."""
    if name.startswith("dimensions."):
        return name.removeprefix("dimensions.")
    return name if name in dimensions else _SHORT.get(name, name)


def _parts(annotation: Any) -> list[Any]:
    return [annotation, *(part for inner in typing.get_args(annotation) for part in _parts(inner))]


def kind_of(model: type[BaseModel], key: str) -> units.Kind:
    """The kind of number that a dotted key holds. Raises InputError if there is no such key, or it holds no number."""
    if key.partition(".")[0] not in _BOARD:
        raise InputError(
            f"{key} cannot vary while the copper stays as it is; dimensions can, and the keys of {', '.join(_BOARD)}"
        )
    found: list[Any] = [model]
    for word in (word for word in key.split(".") if not word.isdigit()):
        tables = [part for part in found if isinstance(part, type) and issubclass(part, BaseModel)]
        if not tables or word not in tables[0].model_fields:
            known = f"; {word!r} is not one of {', '.join(tables[0].model_fields)}" if tables else ""
            raise InputError(f"there is no key {key}{known}")
        field = tables[0].model_fields[word]
        found = [*_parts(field.annotation), *field.metadata]
    for part in found:
        if isinstance(part, BeforeValidator) and isinstance(reader := getattr(part.func, "__self__", None), Sensible):
            return reader.kind
    raise InputError(f"{key} holds no number, so it cannot vary")


def value_of(design: BaseModel, key: str) -> float:
    """The SI value of a dotted key. Raises InputError if the design leaves it out."""
    value: Any = design
    try:
        for word in key.split("."):
            value = value[int(word)] if word.isdecimal() else getattr(value, word)
        return float(value)
    except (AttributeError, IndexError, TypeError):
        raise InputError(f"the design gives no value for {key}") from None
