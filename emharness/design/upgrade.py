"""The tables of a design file of an earlier format, as today's format says the same."""

from typing import Any

from emharness.design.board import PERFECT
from emharness.design.drawing import is_board

FORMAT_VERSION = 2


def _from_format_1(tables: dict[str, Any]) -> None:
    """In format 1, metal was thin unless it had a thickness, and perfect unless something gave it a loss.

    A board file gave its own copper, unless `[conductor]` had a thickness.
    """
    conductor = tables.get("conductor", {})
    layout = tables.get("layout")
    is_from_board = isinstance(layout, dict) and is_board(layout.get("file"))
    if not isinstance(conductor, dict) or (is_from_board and "thickness" not in conductor):
        return
    is_lossy = conductor.get("roughness") or conductor.get("finish", "none") != "none"
    tables["conductor"] = (
        {"thickness": 0, "finish": "none"} | ({} if is_lossy else {"conductivity": PERFECT}) | conductor
    )


def upgrade(tables: dict[str, Any]) -> None:
    """Bring the tables to today's format. A file that states none is taken to be of today's."""
    if tables.get("format") == 1:
        _from_format_1(tables)
        tables["format"] = FORMAT_VERSION
