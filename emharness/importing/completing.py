"""The tables of a design that names a whole board, completed from that board's own stack-up."""

from typing import Any

from pydantic import ValidationError

from emharness.core.errors import InputError
from emharness.design.board import Substrate
from emharness.design.drawing import Drawing
from emharness.design.schema import Sweep
from emharness.design.stack import OF_BOARD
from emharness.importing import drawn, stack, surroundings
from emharness.importing.boards import NeedsLayers
from emharness.importing.surroundings import Reach

DesignTables = dict[str, Any]


def _reach(design: DesignTables) -> Reach | None:
    """None if the design's tables have a mistake, which is reported when they are validated."""
    try:
        board = Substrate.model_validate(design["substrate"])
        sweep = Sweep.model_validate(design.get("frequency", {}))
    except ValidationError:
        return None
    return Reach(sum(layer.h for layer in (board, *board.under)), board.er, sweep.stop)


def _with_substrate(drawing: Drawing, design: DesignTables, whole: DesignTables) -> tuple[DesignTables, bool]:
    """The design on one layer over a plane, and whether that leaves out something near the signal."""
    found = drawn.understand(drawing)
    design = design | stack.completed(found.tables, design, whole)
    stack.check_substrate(design.get("substrate", {}), found.tables)
    reach = _reach(design) if found.layout.ports else None
    return design, bool(
        reach and found.surroundings and surroundings.needs_layers(found.surroundings, found.layout, reach)
    )


def _with_stack(drawing: Drawing, design: DesignTables, whole: DesignTables) -> DesignTables | None:
    """The design on all the board's layers; None if its stack is not known."""
    board = drawn.board_of(drawing)
    own, _ = stack.tables(board, None)
    completed = design | stack.completed(own, design, whole, ["mask"])
    if design.get("stack", OF_BOARD) != OF_BOARD:
        return completed
    completed.pop("substrate", None)
    entries = stack.entries(board, design, drawing.layer)
    return completed | {"stack": entries} if entries else None


def board_tables(drawing: Drawing, design: DesignTables, whole: DesignTables) -> DesignTables:
    """A design's tables, completed from its board. See `stack.completed` for `whole`.

    Where one layer over a whole plane stands for the board, it gets `[substrate]`, and otherwise a `stack`.
    """
    cause = "all the board's layers are asked for"
    if not design.get("stack"):
        try:
            on_one_layer, is_too_plain = _with_substrate(drawing, design, whole)
        except NeedsLayers as error:
            cause = str(error)
        else:
            return (is_too_plain and _with_stack(drawing, design, whole)) or on_one_layer
    if layered := _with_stack(drawing, design, whole):
        return layered
    raise InputError(f"{cause}. The board's files do not give its whole stack-up, so give that as `stack`")
