"""The tables `[substrate]`, `[mask]` and `[conductor]` that a board's own stack-up gives."""

import re
from collections.abc import Iterable
from typing import Any

from emharness.circuit import surfaces
from emharness.core.errors import InputError
from emharness.design.board import on_copper
from emharness.formats.board import Board, Sheet

Tables = dict[str, dict[str, Any]]
_MASK_ER, _MASK_THICKNESS, _COPPER = 3.3, 0.01, 0.035  # KiCad's defaults; thicknesses are in mm
# Gold lies on nickel, which sets the loss, unless the finish's name says that it does not.
_NICKEL = re.compile(r"(?i)\b(?:en[ei]?p?ig|gold|au|ni(?:ckel)?|niau)\b")
_LOSSLESS_FINISH = re.compile(r"(?i)^\W*$|\b(?:none|bare|(?:ht_)?osp|silver|ag|epig|isig|dig)\b")
# A design's table stands alone if it has one key of each group. Otherwise it only changes some of the board's figures.
_WHOLE = {"substrate": (("er", "material"), ("h",)), "mask": (("er",), ("thickness",))}


def _dielectric(sheet: Sheet) -> dict[str, Any]:
    figures = {"er": sheet.er, "h": sheet.thickness, "tand": sheet.tand}
    return {key: value for key, value in figures.items() if value}


def _describes(board: Board, copper: list[Sheet]) -> bool:
    """Whether a stack-up's copper is that of the board's layers: as many, or by name the upper ones."""
    names = [layer.name for layer in board.layers]
    return len(names) in (1, len(copper)) or [sheet.name for sheet in copper] == names[: len(copper)]


def tables(board: Board, plane: int | None) -> tuple[Tables, dict[str, str]]:
    """What the board states of the layers down to its reference `plane`; and for each table, what was assumed."""
    copper = [index for index, sheet in enumerate(board.stack) if sheet.kind == "copper"]
    top = board.stack[copper[0]].thickness if copper else None
    found: Tables = {"conductor": {"thickness": top or _COPPER, "conductivity": surfaces.COPPER}}
    assumed = {} if top else {"conductor": "the files give no copper thickness, so it is taken as 35 um"}
    if not _LOSSLESS_FINISH.search(board.finish):
        if _NICKEL.search(board.finish):
            found["conductor"]["finish"] = "enig"
        else:
            assumed["finish"] = f"the finish {board.finish!r} is not modelled, so bare copper has too little loss"
    mask = next((sheet for sheet in board.stack[: copper[0] if copper else 0] if sheet.kind == "mask"), None)
    if mask and mask.thickness:
        found["mask"] = {"er": mask.er or _MASK_ER, "thickness": mask.thickness, "tand": mask.tand or 0.0}
        if not mask.er:
            assumed["mask"] = f"the stack-up gives the mask no permittivity, so it is taken as {_MASK_ER}"
    elif board.openings[0] and ((mask and mask.thickness is None) or not any(sheet.er for sheet in board.stack)):
        found["mask"] = {"er": (mask and mask.er) or _MASK_ER, "thickness": _MASK_THICKNESS}
        assumed["mask"] = (
            f"the files give the solder mask no thickness, so it is taken as {_MASK_THICKNESS * 1e3:g} um of er "
            f"{found['mask']['er']:g}; a [mask] table gives its own figures, and a thickness of 0 leaves it off"
        )
    elif board.openings[0] and not mask:
        assumed["mask"] = "the stack-up has no solder mask, so it is left off; a [mask] table puts it on"
    layers: list[dict[str, Any]] = []
    if len(copper) > (plane or 1) and _describes(board, [board.stack[index] for index in copper]):
        for sheet in board.stack[copper[0] + 1 : copper[plane or 1]]:
            if sheet.kind == "dielectric":
                layers += [_dielectric(sheet)] if sheet.thickness != 0 else []
            elif layers and "h" in layers[-1]:  # resin fills the room of copper that is etched away
                layers[-1]["h"] = round(layers[-1]["h"] + (sheet.thickness or 0.0), 9)
    if layers:
        found["substrate"] = layers[0] | ({"under": layers[1:]} if layers[1:] else {})
    return found, assumed


def stands_alone(name: str, given: Any) -> bool:
    """Whether a design's table leaves nothing to the board's stack-up."""
    return not isinstance(given, dict) or all(given.keys() & set(group) for group in _WHOLE[name])


def _changed(layer: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """One of the board's tables, with the keys that the design gives."""
    gone = {*(("er", "tand") if "material" in given else ()), *(("under",) if "h" in given else ())}
    return {key: value for key, value in layer.items() if key not in gone} | given


def _with_laminate(substrate: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The board's substrate, in which the lower layers of the top one's laminate take the figures given for that."""
    figures = {key: value for key, value in given.items() if key in ("material", "er", "tand", "at")}
    under = [
        _changed(layer, figures) if all(layer.get(key) == substrate.get(key) for key in ("er", "tand")) else layer
        for layer in substrate.get("under", ())
    ]
    return substrate | ({"under": under} if under else {})


def completed(own: Tables, design: dict[str, Any], whole: dict[str, Any], names: Iterable[str] = _WHOLE) -> Tables:
    """The design's `[conductor]` and the tables of these `names`, with what they leave out from the board's `own`.

    `whole` has the tables as the file gives them. Keys that are overridden one by one never make a table stand alone.
    """
    found = {"conductor": on_copper(own["conductor"], design["conductor"])}
    for name in names:
        given = design.get(name, {})
        board = dict(own.get(name, {}))
        if stands_alone(name, whole.get(name, {})) or not (given or board):
            continue
        found[name] = ({"er": _MASK_ER} if name == "mask" else {}) | _changed(_with_laminate(board, given), given)
    return found


def check_substrate(substrate: Any, own: Tables) -> None:
    """Raise InputError if a completed `[substrate]` still lacks a permittivity or a thickness."""
    if isinstance(substrate, dict) and not all(
        stands_alone("substrate", layer) for layer in (substrate, *substrate.get("under", ()))
    ):
        known = ", ".join(f"{key} = {value}" for key, value in own.get("substrate", {}).items()) or "nothing"
        raise InputError(
            f"the board's files do not give the permittivity and thickness of its laminate (they give {known}); add a "
            "[substrate] table with er and h, the height of the copper over its ground plane"
        )


def _own_entries(board: Board, with_thickness: bool) -> list[dict[str, Any]]:
    """The board's stack-up as entries of `stack`. Without one, only a two-layer board has a place for its laminate."""
    names = [layer.name for layer in board.layers]
    places = [index for index, sheet in enumerate(board.stack) if sheet.kind == "copper"]
    if len(places) != len(names):
        return [{"copper": names[0]}, {}, {"copper": names[1]}] if len(names) == 2 else []
    entries: list[dict[str, Any]] = []
    for index, sheet in enumerate(board.stack[places[0] : places[-1] + 1], places[0]):
        if sheet.kind == "copper":
            thickness = {"thickness": sheet.thickness} if with_thickness and sheet.thickness else {}
            entries.append({"copper": names[places.index(index)], **thickness})
        elif sheet.kind == "dielectric" and sheet.thickness != 0:
            entries.append(_dielectric(sheet))
    return entries


def entries(board: Board, design: dict[str, Any], signal: str | None) -> list[dict[str, Any]] | None:
    """The `stack` of a whole board; None if its files and the design do not give all of it.

    The figures of a `[substrate]` go to every layer of the laminate under the `signal`. Its height is taken only on a
    board of two layers, for on any other it may span several.
    """
    conductor = design["conductor"]
    found = _own_entries(board, with_thickness=not (isinstance(conductor, dict) and "thickness" in conductor))
    given = design.get("substrate", {})
    plies = [entry for entry in found if "copper" not in entry]
    if not plies or not isinstance(given, dict) or given.get("over"):
        return None
    is_back = signal == found[-1]["copper"]
    if "h" in given and len(board.layers) == 2:
        top = {key: value for key, value in _changed(plies[0], given).items() if key != "under"}
        found[1:-1] = [top, *given.get("under", ())][:: -1 if is_back else 1]
    else:
        laminate = plies[-1 if is_back else 0]
        changed = iter(_with_laminate(laminate | {"under": plies}, given)["under"])
        found = [entry if "copper" in entry else next(changed) for entry in found]
    return found if all("copper" in entry or stands_alone("substrate", entry) for entry in found) else None
