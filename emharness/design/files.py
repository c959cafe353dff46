"""Reading and writing design files, and finding the shipped models."""

import copy
import hashlib
import os
import re
import tomllib
import typing
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import tomli_w
from pydantic import BaseModel, ValidationError

from emharness.core import limits, units
from emharness.core.errors import InputError
from emharness.core.text import read_bytes, read_text, user_path
from emharness.design import expressions
from emharness.design import stack as stacks
from emharness.design.board import IDEAL, LAMINATE_COPPER, PERFECT, Conductor, on_copper, spelt_out
from emharness.design.drawing import Drawing, is_board
from emharness.design.fields import is_touchstone
from emharness.design.parametric import Formulas
from emharness.design.schema import Design
from emharness.design.upgrade import upgrade

Table = TypeVar("Table", bound=BaseModel)
Settings = Mapping[str, object] | None
_FILE_KEYS = (("layout", "file"), ("layout", "drill"), ("layout", "mask"), ("measurement", "file"))
_OF_BOARD = ("substrate", "stack", "build", "mask", "conductor")  # the keys that `board` stands for
_DEEPEST = 12  # levels of tables and lists; a design needs five


def suggest(word: str, known: Iterable[str]) -> str:
    """The likely mend for a misspelt word."""
    names = list(known)
    near = get_close_matches(word.lower(), names, 1)
    return f"did you mean {near[0]!r}?" if near else f"expected one of: {', '.join(names) or '(none)'}"


def shipped_models() -> dict[str, Path]:
    """Name to file. The wheel keeps the models inside the package, a checkout beside it."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return dict(sorted((path.stem, path) for path in folder.glob("*/*.toml")))


def locate(source: str | Path) -> Path:
    """The file that a path or a shipped model's name stands for."""
    path = user_path(source)
    models = shipped_models()
    if str(source) in models and not os.path.isfile(path):
        return models[str(source)]
    if not os.path.exists(path):
        if path.stem in models and path.absolute().parent == models[path.stem].parents[1]:
            return models[path.stem]  # named as models/NAME.toml, without its group's folder
        near = get_close_matches(str(source), models, 1)
        hint = f"did you mean {near[0]!r}?" if near else "`emharness list` shows the models"
        raise InputError(f"{source}: no such file or shipped model; {hint}")
    return path


def read(path: Path) -> dict[str, Any]:
    """The tables of a design file, with its name filled in and its files' paths made absolute."""
    text = read_text(path, limits.DESIGN_BYTES, words_matter=True)
    if re.search(rf"(?m)^[\s\[]*(?:[\w\"' -]+\.){{{_DEEPEST}}}", text):  # tomllib takes minutes on a long dotted key
        raise InputError(f"{path}: nested over the limit of {_DEEPEST} levels")
    try:
        raw = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_toml_advice(text, str(error))}") from None
    except RecursionError:
        raise InputError(f"{path}: nested over the limit of {_DEEPEST} levels") from None
    raw.setdefault("name", path.stem.lstrip("."))
    _anchor_files(raw, path.parent)
    return raw


def _toml_advice(text: str, error: str) -> str:
    """What is likely wrong with the line that the TOML parser stopped at."""
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    if re.search(r'"[^"]*\\', line):
        return "; in double quotes a backslash is an escape, so write the path with forward slashes or in single quotes"
    if re.search(r"[“”„‘’]|=\s*[-+]?\d[\d.]*(?:,\d|\s*[^\d\s.,}\]#])", line):
        return '; a value with a unit or a decimal comma needs straight quotes, as in h = "1,27 mm"'
    if re.search(r"=\s*(?!true|false)[A-Za-z]", line):
        return '; a word needs straight quotes, as in kind = "line"'
    return ""


def _anchor_files(raw: dict[str, Any], folder: Path) -> None:
    if isinstance(raw.get("measurement"), str):
        raw["measurement"] = {"file": raw["measurement"]}

    def anchored(name: Any) -> Any:
        if isinstance(name, list):
            return [anchored(each) for each in name]
        return str(user_path(name, folder).absolute()) if isinstance(name, str) else name

    places = [(raw, "board"), (raw.get("spec"), "part_file"), *((raw.get(table), key) for table, key in _FILE_KEYS)]
    lumped = raw["layout"].get("lumped") if isinstance(raw.get("layout"), dict) else None
    for entries in (lumped, raw.get("part")):
        places += [(entry, key) for entry in entries for key in ("file", "files")] if isinstance(entries, list) else []
    if isinstance(raw.get("spec"), dict) and is_touchstone(raw["spec"].get("z_load")):
        places.append((raw["spec"], "z_load"))
    for table, key in places:
        if isinstance(table, dict) and key in table:
            table[key] = anchored(table[key])


def _plain(value: Any, origin: str, depth: int = 0) -> Any:
    """A copy in the types that TOML has: NumPy's numbers and arrays become Python's, and paths become strings."""
    if depth > _DEEPEST:
        raise InputError(f"{origin}: nested over the limit of {_DEEPEST} levels")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item, origin, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, origin, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def parse(
    raw: Mapping[str, Any],
    overrides: Settings,
    origin: str,
    part_units: Callable[[str], dict[str, str]],
    stored: bool,
    board_tables: Callable[[Drawing, dict[str, Any], dict[str, Any]], dict[str, Any]],
) -> Design:
    """Validate the tables of a design file. `origin` names it in messages.

    `overrides` maps dotted keys to values as a file would give them. `part_units` gives, for a kind, the SI unit of
    each dimension that is not a length. A `stored` design comes from a result, and opens even if one of its values
    would now be questioned. `board_tables` completes the design's tables from the stack-up of its board file; it
    takes them with the overrides, and as they were before any single key of them was overridden.
    """
    tables = _plain(raw, origin)
    _anchor_files(tables, Path())
    upgrade(tables)
    changes = {dotted: _plain(value, origin) for dotted, value in (overrides or {}).items()}
    if "board" in changes:
        tables = {key: value for key, value in tables.items() if key not in _OF_BOARD} | {"board": changes.pop("board")}
    if "board" in tables:
        tables = _on_named_board(tables, origin)
    tables |= {key: value for key, value in changes.items() if "." not in key}
    try:
        tables["conductor"] = spelt_out(tables.get("conductor", {}))
        stacks.spell_out_build(tables)
    except ValueError as error:
        raise InputError(f"{origin}: {error}") from None
    whole_tables = copy.deepcopy({name: tables[name] for name in ("substrate", "mask") if name in tables})
    for dotted, value in changes.items():
        if "." in dotted:
            _assign(tables, dotted, value)
    _anchor_files(tables, Path())
    context: dict[str, Any] = {"stored": stored, "part_units": part_units(str(tables.get("kind")).strip().lower())}
    if isinstance(layout := tables.get("layout"), dict):
        formulas = Formulas.taken_from(layout)
        if formulas:
            context["part_units"] |= _filled(layout, formulas, tables.get("dimensions"), origin)
        tables["layout"] = _drawing(layout, formulas, context, origin)
        if is_board(layout.get("file")) and not stored:
            tables = board_tables(tables["layout"], tables, whole_tables)
    if _names_a_laminate(tables):
        tables["conductor"] = on_copper(LAMINATE_COPPER, tables["conductor"])
    return _validated(Design, tables, context, origin)


def _on_named_board(tables: dict[str, Any], origin: str) -> dict[str, Any]:
    """A design's tables with those of the board that it names in place of that name."""
    if own := [key for key in _OF_BOARD if key in tables]:
        raise InputError(
            f"{origin}: board gives the laminate, the copper and the mask, so leave out {' and '.join(own)}"
        )
    path = user_path(str(tables["board"]))
    if not path.is_file():
        raise InputError(f"{origin}: board = {str(path)!r}: no such file")
    other = read(path)
    upgrade(other)
    if not {"substrate", "stack"} & other.keys() or other.get("stack") == stacks.OF_BOARD:
        raise InputError(f"{origin}: board = {str(path)!r} must spell out a [substrate] or a stack of its own")
    return {key: value for key, value in tables.items() if key != "board"} | {
        key: other[key] for key in _OF_BOARD if key in other
    }


def _names_a_laminate(tables: dict[str, Any]) -> bool:
    stack = tables.get("stack")
    layers = [tables.get("substrate"), *(stack if isinstance(stack, list) else ())]
    return any(isinstance(layer, dict) and layer.get("material") for layer in layers)


def _filled(layout: dict[str, Any], formulas: Formulas, dimensions: Any, origin: str) -> dict[str, str]:
    """Put numbers into a parametric `[layout]` table. Returns the SI unit of each dimension that is no length."""
    given = dimensions if isinstance(dimensions, dict) else {}
    own = expressions.dimension_units(dict(formulas.expressions), given)
    names = {}
    for name, value in given.items():
        kind = units.BY_SYMBOL[own.get(name, "m")]
        try:
            names[name] = units.bare(units.parse(value, kind), kind)
        except ValueError as error:
            raise InputError(f"{origin}: dimensions: {name} = {value!r}: {error}") from None
    try:
        formulas.fill(layout, names)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from error.__cause__
    return own


def _drawing(layout: dict[str, Any], formulas: Formulas, context: dict[str, Any], origin: str) -> Drawing:
    drawing = _validated(Drawing, layout, context, origin, ("layout",))
    drawing._formulas = formulas
    return drawing


def drawing_at(design: Design, dimensions: Mapping[str, float]) -> Drawing:
    """A design's `[layout]` for other values (SI) of its dimensions."""
    assert design.layout is not None
    if not (formulas := design.layout.formulas):
        return design.layout
    layout = design.layout.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_defaults=True)
    formulas.fill(layout, {name: units.bare(size, design.dimension_kind(name)) for name, size in dimensions.items()})
    return _drawing(layout, formulas, {"stored": False, "part_units": {}}, design.name)


def _validated(
    model: type[Table], tables: Any, context: dict[str, Any], origin: str, place: tuple[str, ...] = ()
) -> Table:
    try:
        return model.model_validate(tables, context=context)
    except ValidationError as error:
        found = [{**problem, "loc": (*place, *problem["loc"])} for problem in error.errors()]
        problems = sorted(found, key=lambda e: e["type"] != "extra_forbidden")
        problems = [e for e in problems if e["type"] != "too_short" or len(problems) == 1]
        raise InputError("\n".join(f"{origin}: {_explain(e)}" for e in problems[:6])) from None


def _assign(tables: Any, dotted: str, value: object) -> None:
    *parents, last = dotted.split(".")
    try:
        for key in parents:
            tables = tables[int(key)] if isinstance(tables, list) else tables.setdefault(key, {})
        tables[int(last) if isinstance(tables, list) else last] = value
    except (ValueError, IndexError, TypeError, AttributeError):
        raise InputError(f"cannot set {dotted}: the design has no such place") from None


def parse_setting(text: str) -> tuple[str, object]:
    """`key=value` from the command line. A value that is not TOML is a string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: expected key=value, such as dimensions.s=0.2")
    try:
        return key.strip(), tomllib.loads(f"v = {value}")["v"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def keys_of(model: type[BaseModel]) -> list[str]:
    """The keys of a table, as a file spells them."""
    return [field.alias or name for name, field in model.model_fields.items()]


def nested_model(annotation: Any) -> type[BaseModel] | None:
    """The table type inside a field's annotation, if there is one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(nested_model, typing.get_args(annotation))), None)


def _explain(error: Mapping[str, Any]) -> str:
    path = [part for part in error["loc"] if part not in stacks.TABLE_BY_TAG]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if error["type"] == "extra_forbidden":
        model: type[BaseModel] = Design
        for part in error["loc"][:-1]:
            if part in stacks.TABLE_BY_TAG:
                model = stacks.TABLE_BY_TAG[part]
            elif isinstance(part, str):
                model = nested_model(model.model_fields[part].annotation) or model
        return f"unknown key {place}; {suggest(error['loc'][-1], keys_of(model))}"
    if error["type"] == "missing":
        return f"{place} is missing"
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "too_long":
        return f"{place}: {len(error['input'])} entries are over the limit of {error['ctx']['max_length']}"
    if error["type"] in ("less_than", "less_than_equal") and place.endswith(("fbw", "tand")):
        message += f'; was "{error["input"]:g} %" meant?'
    if isinstance(error["input"], dict):
        return f"{place}: {message}" if place else message
    return f"{place} = {repr(error['input'])[:80]}: {message}"


def _conductor_table(conductor: Conductor, written: dict[str, Any], with_finish: bool) -> str | dict[str, Any]:
    """The `written` table with all that would otherwise be taken from a named laminate, or from a board."""
    if conductor == Conductor():
        return IDEAL
    stated = {"thickness": 0.0} | ({"conductivity": PERFECT} if conductor.is_ideal else {})
    return stated | ({"finish": "none"} if with_finish else {}) | written


def _copper_table(entry: stacks.CopperEntry) -> dict[str, Any]:
    """A copper layer with just the keys that it was given, so that the others still follow `[conductor]`."""
    given = entry.model_dump(mode="json", exclude_unset=True)
    return {"copper": entry.copper} | {key: PERFECT if value is None else value for key, value in given.items()}


def as_tables(design: Design, resolved: bool = False, with_function: bool = True) -> dict[str, Any]:
    """The tables of a design file, with bare numbers. `resolved` spells out every default.

    Without `with_function`, a layout's Python function gives way to the copper that it draws.
    """
    if design.layout and design.layout.formulas:
        design = design.model_copy(update={"layout": drawing_at(design, design.dimensions)})
    tables = design.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_defaults=not resolved)
    for number, entry in enumerate(design.stack):
        if isinstance(entry, stacks.CopperEntry):
            tables["stack"][number] = _copper_table(entry)
    named = {key: layer for key, layer in design.dielectrics.items() if layer.material}
    for key, layer in named.items():  # or the laminate's loss would come back in place of a loss of zero
        _assign(tables, f"{key}.tand", layer.tand)
    is_from_board = design.layout and is_board(design.layout.file)
    if is_from_board or named:  # or their own copper would come back
        tables["conductor"] = _conductor_table(design.conductor, tables.get("conductor", {}), bool(is_from_board))
    if design.layout:
        design.layout.formulas.restore(tables["layout"], with_function)
    return {"format": design.format} | {key: value for key, value in tables.items() if value != {}}


def dumps(design: Design, resolved: bool = False) -> str:
    """A design as TOML text."""
    tables = as_tables(design, resolved, with_function=False)
    if design.layout and design.layout.formulas.function and not resolved:
        # The copper is now fixed, so a file that is to run again must not offer what only the function could move.
        left = replace(design.layout.formulas, function=None)
        tables.pop("pin", None)
        for key in {"dimensions", "bounds", "tolerances"} & tables.keys():
            tables[key] = {
                name: v for name, v in tables[key].items() if name not in design.dimensions or left.uses(name)
            }
    return tomli_w.dumps(tables)


def fingerprint(design: Design) -> str:
    """A hash of what a design simulates, its layout files and parts included; its checks and labels are not."""
    text = dumps(design.model_copy(update={"check": (), "description": "", "tags": ()}))
    data = [read_bytes(path, limits.DATA_BYTES) for path in design.simulated_files if path.is_file()]
    return hashlib.sha256(b"".join([text.encode(errors="replace"), *data])).hexdigest()[:16]
