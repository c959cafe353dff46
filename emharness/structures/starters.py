"""A commented design file of each kind, to start from. Its figures are those of the kind's simplest shipped model."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import tomli_w
from pydantic import BaseModel

from emharness.core.errors import InputError
from emharness.design import files
from emharness.design.schema import Design
from emharness.structures.base import Structure
from emharness.structures.registry import kinds, parse_design

_TABLES = ("substrate", "conductor", "enclosure", "frequency", "spec", "layout")
_SUGGESTED: dict[str, dict[str, Any]] = {  # keys that are shown commented out, where the model does not have them
    "substrate": {"tand": 0.002},
    "conductor": {"thickness": "1 oz", "conductivity": 5.8e7},
    "enclosure": {"lid": 10},
    "spec": {"min_feature": 0.15},
}


def _rank(tables: Mapping[str, Any]) -> tuple[bool, ...]:
    """A model that is tagged for it comes first, and then one that its specification alone describes."""
    is_textbook = not tables.get("spec", {}).get("refine", True)
    return "starter" not in tables.get("tags", ()), "spec" not in tables, "dimensions" in tables, is_textbook


def _value(value: Any) -> str:
    """A value as TOML on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return f"{value:.7g}"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()


def _table(head: str, given: Mapping[str, Any], suggested: Mapping[str, Any], meanings: Mapping[str, str]) -> list[str]:
    """A table with each key's meaning beside it. What is only suggested is commented out."""
    lines = ["", head] if given or suggested else []
    for key, value in {**given, **{key: value for key, value in suggested.items() if key not in given}}.items():
        setting, meaning = f"{'' if key in given else '# '}{key} = {_value(value)}", meanings.get(key, "")
        comment = f"# {meaning[:1].upper()}{meaning[1:]}".replace("`", "") if meaning else ""
        lines += [f"{setting:28}{comment}".rstrip()] if len(setting) < 28 else [*filter(None, [comment]), setting]
    return lines


def _meanings(table: str) -> dict[str, str]:
    model: type[BaseModel] | None = files.nested_model(Design.model_fields[table].annotation)
    return {name: field.description or "" for name, field in model.model_fields.items()} if model else {}


def _comment(paragraphs: Iterable[str]) -> list[str]:
    return [f"# {line}" for text in paragraphs for line in textwrap.wrap(" ".join(text.split()), 108)]


def _header(structure: Structure) -> list[str]:
    steps = "`emharness show FILE` draws it, and `emharness run FILE` simulates it."
    steps += " `emharness design FILE` tunes it until the simulation meets what it asks for." if structure.aim else ""
    units = 'Bare lengths are in mm and bare frequencies in GHz; a string carries its unit, as "20 mil" or "915 MHz".'
    return [
        *_comment([(type(structure).__doc__ or "").splitlines()[0], steps, units]),
        "",
        f'kind = "{structure.kind}"',
    ]


def text(kind: str) -> str:
    """The design file for a kind."""
    if (kind := kind.strip().lower()) not in kinds():
        raise InputError(f"the kind {kind!r} is unknown; {files.suggest(kind, kinds())}")
    models = (files.read(path) for path in files.shipped_models().values())
    tables = min((tables for tables in models if tables["kind"] == kind), key=_rank)
    tables.get("spec", {}).pop("refine", None)
    structure = kinds()[kind](parse_design(tables))
    lines = _header(structure)
    for table in _TABLES:
        suggested = _SUGGESTED.get(table, {}) if table != "spec" or table in tables else {}
        suggested = {} if "material" in tables.get(table, {}) else suggested
        lines += _table(f"[{table}]", tables.get(table, {}), suggested, _meanings(table))
    choices = structure.choices
    meanings = {name: c.meaning + (f": {', '.join(c.words)}" if c.words else "") for name, c in choices.items()}
    lines += _table("[options]", tables.get("options", {}), {name: c.default for name, c in choices.items()}, meanings)
    meanings = {name: "" if p.signed else p.meaning for name, p in structure.parameters.items()}
    lines += _table("[dimensions]", tables.get("dimensions", {}), {}, meanings)
    if left_out := [name for name in structure.parameters if name not in tables.get("dimensions", {})]:
        lines += ["", *_comment([f"These are found for you, unless [dimensions] gives them: {', '.join(left_out)}."])]
    lines += _table(
        "[bounds]                    # what `design` may move, and how far", tables.get("bounds", {}), {}, {}
    )
    for goal in tables.get("goal", ()):
        lines += _table("[[goal]]", goal, {}, _meanings("goal"))
    return "\n".join([*lines, ""])
