"""Placement files and bills of materials: each part's value, and where it sits."""

import csv
import math
import re
from collections.abc import Iterator

from shapely.geometry.base import BaseGeometry

from emharness.core.errors import InputError
from emharness.formats.board import Placement
from emharness.formats.gerber_set.unpacking import SetFile
from emharness.model.layout import Point

_SUFFIXES = ("csv", "tsv", "pos", "txt", "xy", "xyrs", "cpl")
_TITLE_LINES = 40  # that may stand above the header
# The headings of each column, without anything but their letters, and the likeliest first.
_COLUMNS = {
    "reference": ("ref", "designator", "refdes", "reference", "references", "designators", "part", "parts", "name"),
    "value": ("val", "value", "comment", "compvalue", "designation"),
    "x": ("posx", "midx", "centerx", "centrex", "symx", "locationx", "x"),
    "y": ("posy", "midy", "centery", "centrey", "symy", "locationy", "y"),
    "angle": ("rot", "rotation", "symrotate", "angle"),
    "side": ("side", "layer", "tb"),
    "left_off": ("dnp", "donotpopulate"),
}
_METRES = {"mm": 1e-3, "mil": 2.54e-5, "mils": 2.54e-5, "in": 0.0254, "inch": 0.0254, "inches": 0.0254}
_UNIT = "|".join(sorted(_METRES, key=len, reverse=True))
_PROTECTED = re.compile(r"^'|^=\"(.*)\"$")  # as spreadsheets mark a cell as text
Cells = dict[str, str]


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _columns(headings: list[str]) -> dict[str, int]:
    names = [re.sub(r"\(.*\)|\[.*\]|[^a-z]", "", heading.lower()) for heading in headings]
    found = {column: [names.index(name) for name in known if name in names] for column, known in _COLUMNS.items()}
    return {column: places[0] for column, places in found.items() if places}


def _header(lines: list[str]) -> tuple[int, str, dict[str, int]] | None:
    """The index of the header's line, its delimiter, and the place of each column that is known."""
    for index, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in ",;\t| ":
            columns = _columns(_cells(line.lstrip("# "), delimiter))
            if "reference" in columns and ("value" in columns or {"x", "y"} <= columns.keys()):
                return index, delimiter, columns
    return None


def _rows(file: SetFile) -> Iterator[tuple[int, Cells]]:
    """Each row's line, and its known cells. Under "unit" is the unit of length that the file's head states."""
    lines = file.text.split("\n")
    if not (header := _header(lines)):
        return
    index, delimiter, columns = header
    unit = re.search(rf"(?i)(?:\bunits?(?: used)? *[=:] *|\b[xy] *[(\[])({_UNIT})\b", " ".join(lines[: index + 1]))
    width = len(_cells(lines[index].lstrip("# "), delimiter))
    reader = csv.reader(
        (line.strip(" ") + "\n" for line in lines[index + 1 :]), delimiter=delimiter, skipinitialspace=True
    )
    for raw in reader:
        cells = [_PROTECTED.sub(r"\1", cell.strip()) for cell in raw]
        row = {column: cells[place] if place < len(cells) else "" for column, place in columns.items()}
        if not re.match(r"[^\W\d]+\d", row["reference"]):  # an empty row, a comment, a total or the header again
            continue
        if delimiter != " " and any(cells[width:]):
            raise ValueError(
                f"line {index + 1 + reader.line_num} has more cells than its header; put decimal commas in quotes"
            )
        yield index + 1 + reader.line_num, row | {"unit": unit[1].lower() if unit else ""}


def _number(cell: str, line: int) -> tuple[float, str]:
    """A cell's number, and its unit of length if it has one."""
    found = re.fullmatch(
        rf"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d\d?)?) *(?:({_UNIT})|°|deg)?", cell.lower().replace("−", "-")
    )
    if not found:
        raise ValueError(f"line {line}: {cell[:30]!r} stands where a number belongs")
    return float(found[1].replace(",", ".")), found[2] or ""


def _placement(row: Cells, line: int) -> Placement:
    x, own_unit = _number(row["x"], line)
    y, _ = _number(row["y"], line)
    unit = own_unit or row["unit"]
    scales = (_METRES[unit],) if unit else (_METRES["mm"], _METRES["in"], _METRES["mil"])
    angle = math.radians(_number(row["angle"], line)[0]) if row.get("angle") else None
    is_on_top = not row.get("side", "").lower().startswith("b")
    return Placement(tuple((x * scale, y * scale) for scale in scales), angle, is_on_top)


def from_any_origin(
    placements: dict[str, Placement], drill_origin: Point, outline: BaseGeometry | None
) -> dict[str, Placement]:
    """The placements with their places also as measured from the drill files' origin, or from the board's corner."""
    origins = dict.fromkeys([(0.0, 0.0), drill_origin, *([outline.bounds[:2]] if outline else [])])
    return {
        reference: found._replace(places=tuple((x + x0, y + y0) for x0, y0 in origins for x, y in found.places))
        for reference, found in placements.items()
    }


def _references(cell: str) -> Iterator[str]:
    """A bill of materials lists parts of one value together, as "C1, C2" or "C1-C4"."""
    for entry in re.split(r"[,;\s]+", cell):
        if run := re.fullmatch(r"([A-Za-z]+)(\d{1,4})-\1?(\d{1,4})", entry):
            yield from (f"{run[1]}{number}" for number in range(int(run[2]), int(run[3]) + 1))
        elif entry:
            yield entry


def read(files: list[SetFile]) -> tuple[dict[str, str], dict[str, Placement], list[SetFile]]:
    """Each part's value and its placement, and the files that give them. Values that differ are all kept, in a row."""
    values: dict[str, list[str]] = {}
    placements: dict[str, Placement] = {}
    used = []
    for file in (file for file in files if file.suffix in _SUFFIXES):
        try:
            rows = list(_rows(file))
            placements |= {row["reference"]: _placement(row, line) for line, row in rows if {"x", "y"} <= row.keys()}
        except (ValueError, csv.Error) as error:
            raise InputError(f"{file.path}: {error}") from None
        used += [file] if rows else []
        for _, row in rows:
            is_left_off = row.get("left_off", "").lower() not in ("", "0", "no", "false")
            for reference in _references(row["reference"]):
                values.setdefault(reference, []).append("DNP" if is_left_off else row.get("value", ""))
    joined = {reference: "; ".join(dict.fromkeys(filter(None, texts))) for reference, texts in values.items()}
    return joined, placements, used
