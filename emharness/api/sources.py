"""Getting designs, stored results and Touchstone files in."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emharness.api.storing import warn
from emharness.core import units
from emharness.core.errors import InputError
from emharness.core.text import user_path
from emharness.design import files
from emharness.design.files import Settings
from emharness.design.schema import Design
from emharness.network import touchstone
from emharness.results.curve import Curve
from emharness.results.fit import Fit
from emharness.results.matrix import CouplingMatrix
from emharness.results.simulation import Result, as_network
from emharness.results.tolerance import Tolerance
from emharness.store import curves, fits, hdf5, matrices, results, tolerances
from emharness.structures.registry import load_design, parse_design

if TYPE_CHECKING:
    import skrf

__all__ = ["load", "open_result", "read_touchstone"]

Source = str | Path | Design | Mapping[str, Any]
_READERS: dict[str, Callable[[Path], Any]] = {
    "result": results.load,
    "curve": curves.load,
    "matrix": matrices.load,
    "tolerance": tolerances.load,
    "fit": fits.load,
}


def load(design: Source, set: Settings = None) -> Design:
    """A design from a file, a shipped model's name, or the tables of a file as a dict.

    `set` overrides dotted keys with values as a file would give them, such as {"dimensions.s": 0.2}.
    """
    if isinstance(design, str | PathLike):
        return load_design(design, set)
    if not isinstance(design, Design | Mapping):
        raise InputError(f"a design is a file, a shipped model's name or a dict of tables, not {type(design).__name__}")
    return parse_design(files.as_tables(design) if isinstance(design, Design) else design, set)


def file_of(source: Source) -> Path | None:
    """The file that a design is read from, if it is read from one."""
    return files.locate(source) if isinstance(source, str | PathLike) else None


def inputs_of(source: Source, design: Design) -> list[Path]:
    """Every file that a design reads, its own among them."""
    return [*filter(None, [file_of(source)]), *design.input_files]


def open_result(path: str | Path) -> Result | Curve | CouplingMatrix | Tolerance | Fit:
    """The result, curve, matrix, fit or tolerance analysis that is stored at `path`.

    Raises StorageError, naming the file, if it is damaged.
    """
    path = user_path(path)
    with hdf5.reading(path, *_READERS) as file:
        holds = file.attrs["holds"]
    return _READERS[holds](path)


def read_touchstone(path: str | Path) -> "skrf.Network":
    """The Touchstone file at `path` as a network, with NaN for what was not measured.

    Unlike `skrf.Network`, it never unpickles.
    """
    response, notes = touchstone.read(user_path(path))
    warn(notes)
    return as_network(response, Path(path).stem)


def number(value: float | str, kind: units.Kind, name: str) -> float:
    """An argument in SI units; a bare number is as in a design file."""
    try:
        return units.parse(value, kind)
    except ValueError as error:
        raise InputError(f"{name} = {value!r}: {error}") from None
