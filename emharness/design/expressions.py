"""Arithmetic in `[layout]` on the names of `[dimensions]`. It works in bare units: mm, pF, nH and ohms."""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import simpleeval

from emharness.core import limits, units

Place = tuple[str | int, ...]  # the keys and indices that lead to a value in `[layout]`

_LARGEST = 1e12  # in bare units; no length or part comes near it
_LENGTHS = (
    "rects",
    "polygons",
    "holes",
    "openings",
    "pins",
    "crop",
    "drill_origin",
    "etch_tolerance",
    "rect",
    "x",
    "y",
    "d",
    "antipad",
)
_KINDS = dict.fromkeys(_LENGTHS, units.LENGTH)
_KINDS |= {"r": units.RESISTANCE, "z0": units.RESISTANCE, "c": units.CAPACITANCE, "l": units.INDUCTANCE}
_FUNCTIONS = {
    name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "atan", "radians", "hypot", "exp", "log")
}
_FUNCTIONS |= {"abs": abs, "min": min, "max": max}
_OPERATORS: dict[type, Any] = {
    kind: simpleeval.DEFAULT_OPERATORS[kind] for kind in (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.USub, ast.UAdd)
}
_OPERATORS[ast.Pow] = math.pow
_SYNTAX = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Call, ast.Name, ast.Load, ast.Constant, *_OPERATORS)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(r"\s*[-+−]?[\d.,\s]+(?:[eE][-+]?\d+)?\s*[^\W\d]*\s*")
_WITH_UNIT = re.compile(rf"(?<![\w.])(?>{_NUMBER})\s*[^\W\d]+")
_FRACTION = re.compile(
    rf"(?<![\w.])(?:(?P<whole>\d+)\s+)?(?P<above>(?>{_NUMBER}))\s*/\s*(?P<below>(?>{_NUMBER}))(?=\s*[^\W\d])"
)
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def words(place: Place) -> str:
    """A place as messages name it."""
    return "layout" + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)


def kind_at(place: Place) -> units.Kind | None:
    """What kind of number stands at a place, if one does."""
    key = next((part for part in place[::-1] if isinstance(part, str)), "")
    is_via_pad = key == "pad" and place[0] == "vias"  # a port's pad is a name
    return units.LENGTH if is_via_pad else _KINDS.get(key)


def found_in(table: Any, place: Place = ()) -> Iterator[tuple[Place, str]]:
    """Each expression in the `[layout]` table of a file. A number with its unit is none."""
    if isinstance(table, dict | list):
        for key, item in table.items() if isinstance(table, dict) else enumerate(table):
            yield from found_in(item, (*place, key))
    elif isinstance(table, str) and kind_at(place) and table.strip() and not _QUANTITY.fullmatch(table):
        yield place, table


def names_in(text: str) -> set[str]:
    """The names that an expression uses."""
    return set(_NAME.findall(_WITH_UNIT.sub("1", text)))


def dimension_units(expressions: Mapping[Place, str], dimensions: Mapping[str, Any]) -> dict[str, str]:
    """The SI unit of each dimension that is not a length: one that gives nothing but a part's value."""
    found = {}
    for name in dimensions:
        kinds = {
            kind.symbol for place, text in expressions.items() if name in names_in(text) and (kind := kind_at(place))
        }
        if len(kinds) == 1 and kinds != {"m"}:
            found[name] = kinds.pop()
    return found


def _decimal(fraction: re.Match[str]) -> str:
    """The number of "1/8 in" or of "1 1/2 in", in which the unit belongs to the whole fraction."""
    if not float(fraction["below"]):
        raise ValueError("divides by zero")
    return repr(float(fraction["whole"] or 0) + float(fraction["above"]) / float(fraction["below"]))


def evaluate(text: str, names: Mapping[str, float], kind: units.Kind) -> float:
    """The bare value of an expression. Raises ValueError, with the cause, if it has none."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise ValueError(f"is over the limit of {limits.EXPRESSION_CHARACTERS} characters")

    def bare(match: re.Match[str]) -> str:
        try:
            return repr(units.bare(units.parse(match[0], kind), kind))
        except ValueError as error:
            raise ValueError(f"{match[0]!r} {error}; a product needs its *") from None

    if re.search(rf"[\w)]\s*/\s*(?>{_NUMBER})\s*[^\W\d]", decimals := _FRACTION.sub(_decimal, text)):
        raise ValueError("divides by a number with a unit; put that number in brackets if this is meant")

    plain = _WITH_UNIT.sub(bare, decimals).replace("^", "**").replace("−", "-").strip()
    known = {"pi": math.pi, **names}
    try:
        nodes = list(ast.walk(ast.parse(plain, mode="eval")))
        if any(not isinstance(n, _SYNTAX) or type(getattr(n, "value", 1)) not in (int, float) for n in nodes):
            raise SyntaxError
        value = simpleeval.simple_eval(plain, _OPERATORS, _FUNCTIONS, known)
    except (SyntaxError, RecursionError, MemoryError, simpleeval.FeatureNotAvailable):
        raise ValueError("cannot be read; use numbers, the names of [dimensions], + - * / ** and brackets") from None
    except simpleeval.NameNotDefined as error:
        near = get_close_matches(error.name, names, 1)
        raise ValueError(
            f"{error.name!r} is not in [dimensions]" + (f"; did you mean {near[0]!r}?" if near else "")
        ) from None
    except simpleeval.FunctionNotDefined:
        raise ValueError(f"calls an unknown function; there are {', '.join(_FUNCTIONS)}") from None
    except ZeroDivisionError:
        raise ValueError("divides by zero") from None
    except (ArithmeticError, TypeError, ValueError) as error:
        raise ValueError(f"has no value ({error})") from None
    if not isinstance(value, int | float) or not abs(value) < _LARGEST:
        raise ValueError("is no number of a sensible size")
    return float(value)


def put(table: Any, place: Place, value: object) -> None:
    """Replace what stands at a place. A table that a file may leave out is made."""
    for key in place[:-1]:
        table = table.setdefault(key, [0.0, 0.0]) if isinstance(table, dict) else table[key]
    table[place[-1]] = value
