"""Getting designs, stored results and Touchstone files in."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emharness.design import files, units
from emharness.design.schema import Design
from emharness.errors import InputError
from emharness.store import curves, results, touchstone
from emharness.store.curves import Curve
from emharness.store.results import Result

if TYPE_CHECKING:
    import skrf

__all__ = ["load", "open_result", "read_touchstone"]

Source = str | Path | Design | Mapping[str, Any]
Settings = Mapping[str, object] | None


def load(design: Source, set: Settings = None) -> Design:
    """A design from a file, a shipped model's name, or the tables of a file as a dict.

    `set` overrides dotted keys with values as a file would give them, such as {"dimensions.s": 0.2}.
    """
    if isinstance(design, str | Path):
        return files.load(design, set)
    return files.parse(files.as_tables(design) if isinstance(design, Design) else design, set)


def open_result(path: str | Path) -> Result | Curve:
    """A stored result.h5 or curve-*.h5."""
    return (curves if Path(path).name.startswith("curve-") else results).load(Path(path))


def read_touchstone(path: str | Path) -> "skrf.Network":
    """A Touchstone file as a network. Unlike `skrf.Network(path)`, this never unpickles it."""
    return results.as_network(touchstone.read(Path(path))[0], Path(path).stem)


def number(value: float | str, kind: units.Kind, name: str) -> float:
    """An argument in SI units; a bare number is as in a design file."""
    try:
        return units.parse(value, kind)
    except ValueError as error:
        raise InputError(f"{name} = {value!r}: {error}") from None
