"""The numeric keys of a design, by their dotted names, for the commands that vary them."""

import typing
from typing import Any

from pydantic import BaseModel, BeforeValidator

from emharness.core import units
from emharness.core.errors import InputError
from emharness.design.fields import Sensible

_BOARD = ("substrate", "stack", "mask", "conductor", "enclosure", "layout", "frequency")  # whose keys can vary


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
        fields = {name: field for table in tables for name, field in table.model_fields.items()}
        if word not in fields:
            known = f"; {word!r} is not one of {', '.join(fields)}" if fields else ""
            raise InputError(f"there is no key {key}{known}")
        field = fields[word]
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


def replaced(table: Any, path: list[str], value: float | str) -> Any:
    """A copy of a table, or of a list of tables, with another value at the end of a path of keys."""
    if not path:
        return value
    key, *rest = path
    if key.isdecimal():
        return tuple(replaced(item, rest, value) if n == int(key) else item for n, item in enumerate(table))
    return table.model_copy(update={key: replaced(getattr(table, key), rest, value)})
