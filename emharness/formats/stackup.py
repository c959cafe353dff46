"""The stack-up of a board that is ordered, as a board house lists it."""

import json
from typing import Any

from emharness.core.version import __version__
from emharness.formats.board import Sheet
from emharness.model.stack import DOWN, Stack

_MM = 1e3
_JOB_TYPES = {"copper": "Copper", "dielectric": "Dielectric", "mask": "SolderMask"}


def kicad_names(count: int) -> list[str]:
    """The usual names of so many copper layers, from the top down. No board has fewer than two."""
    return ["F.Cu", *(f"In{number}.Cu" for number in range(1, count - 1)), "B.Cu"]


def plies_under(stack: Stack, layer: str) -> list[Sheet]:
    """The dielectrics from the face of a copper layer down to the face of the next."""
    below = stack.board_layers[stack.board_layers.index(layer) + 1]
    foil = stack.copper(layer)
    sheets = []
    for number, ply in enumerate(stack.dielectrics(layer, DOWN, below)):
        copper_in_it = foil.thickness if foil.facing == DOWN and number == 0 else 0.0
        sheets.append(Sheet("dielectric", (ply.thickness - copper_in_it) * _MM, ply.er, ply.tand))
    return sheets


def masks(stack: Stack) -> list[Sheet]:
    """The solder mask of one side, if the board has one."""
    return [Sheet("mask", stack.mask.thickness * _MM, stack.mask.er, stack.mask.tand)] if stack.mask else []


def finish(stack: Stack) -> str:
    """The finish, as KiCad and job files name it."""
    return "ENIG" if stack.copper(stack.board_layers[0]).enig else "None"


def _sheets(stack: Stack) -> list[Sheet]:
    own = stack.board_layers
    found = []
    for layer, name in zip(own, kicad_names(len(own)), strict=False):
        found.append(Sheet("copper", stack.copper(layer).thickness * _MM, name=name))
        found += plies_under(stack, layer) if layer != own[-1] else []
    return [*masks(stack), *found, *masks(stack)]


def _job_entry(sheet: Sheet) -> dict[str, Any]:
    figures = {"Thickness": sheet.thickness, "DielectricConstant": sheet.er, "LossTangent": sheet.tand}
    stated = {key: round(value, 7) for key, value in figures.items() if value is not None}
    return {"Type": _JOB_TYPES[sheet.kind]} | stated | ({"Name": sheet.name} if sheet.name else {})


def job_file(stack: Stack) -> str:
    """A Gerber job file with the stack-up, so that the set of files can be read again as a board."""
    content = {
        "Header": {"GenerationSoftware": {"Vendor": "emharness", "Application": "emharness", "Version": __version__}},
        "GeneralSpecs": {"LayerNumber": len(kicad_names(len(stack.board_layers))), "Finish": finish(stack)},
        "MaterialStackup": [_job_entry(sheet) for sheet in _sheets(stack)],
    }
    return json.dumps(content, indent=2) + "\n"
