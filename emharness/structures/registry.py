"""From a design's `kind` to its family."""

import importlib
import pkgutil
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from emharness.core.errors import InputError
from emharness.design import files
from emharness.design.files import Settings, suggest
from emharness.design.schema import Design
from emharness.importing import completing
from emharness.structures import elements, filters, passives, terminated
from emharness.structures.base import Structure
from emharness.structures.sizing import choosing
from emharness.structures.specified import Specified


@cache
def kinds() -> dict[str, type[Structure]]:
    """Every family, by kind."""
    found = {}
    for package in (elements, filters, passives):
        for module in pkgutil.iter_modules(package.__path__, prefix=f"{package.__name__}."):
            for member in vars(importlib.import_module(module.name)).values():
                if isinstance(member, type) and issubclass(member, Structure) and "kind" in vars(member):
                    found[member.kind] = member
    return dict(sorted(found.items()))


def _part_units(kind: str) -> dict[str, str]:
    return {part.name: part.role.unit for part in kinds()[kind].parts} if kind in kinds() else {}


def parse_design(
    tables: Mapping[str, Any], settings: Settings = None, origin: str = "design", stored: bool = False
) -> Design:
    """The design that these tables describe, with each dimension in the unit that its family declares.

    See `design.files.parse` for the arguments.
    """
    return files.parse(tables, settings, origin, _part_units, stored, completing.board_tables)


def changed(design: Design, values: Mapping[str, float]) -> Design:
    """A design with some dimensions and dotted keys replaced by values in SI units.

    The main laminate's `er` or `tand` goes to every layer of that laminate, unless a layer is given its own.
    """
    keys = {name: value for name, value in values.items() if "." in name and name not in design.dimensions}
    design = design.with_dimensions({name: value for name, value in values.items() if name not in keys})
    for figure in ("er", "er_in_plane", "tand"):
        if (value := keys.get(f"{design.laminate_key}.{figure}")) is not None:
            keys = dict.fromkeys(design.laminate_keys(figure), value) | keys
    settings = {key: f"{value:.12g} {design.dimension_kind(key).symbol}".strip() for key, value in keys.items()}
    return parse_design(files.as_tables(design), settings, design.name) if settings else design


def load_design(source: str | Path, settings: Settings = None) -> Design:
    """The design in a file, or a shipped model by its name."""
    path = files.locate(source)
    return parse_design(files.read(path), settings, str(path))


def build_structure(design: Design) -> Structure:
    """The structure that a design describes. Raises InputError if its family cannot use what the design says."""
    if design.kind not in kinds():
        raise InputError(f"kind = {design.kind!r} is unknown; {suggest(design.kind, kinds())}")
    family = kinds()[design.kind]
    if design.part and design.layout is None:
        chosen = build_structure(terminated.without_networks(design)).design
        return terminated.of(family)(design.model_copy(update={"options": chosen.options, "spec": chosen.spec}))
    structure = family(design)
    return choosing.chosen(structure, kinds()) if isinstance(structure, Specified) else structure
