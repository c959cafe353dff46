"""A whole board, as the set of files that a board house asks for."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats import assembly, writers
from emharness.formats.stackup import job_file, kicad_names
from emharness.model.layout import Layout
from emharness.model.stack import Stack


@dataclass(frozen=True)
class Panel:
    """A `layout` with its feeds drawn out to the `outline`, and with the copper of every layer of its `stack`.

    `ground` is the part of each layer that is ground. `bare` is where the top and where the bottom are free of mask.
    """

    layout: Layout
    stack: Stack
    outline: BaseGeometry
    ground: Mapping[str, BaseGeometry]
    bare: tuple[BaseGeometry, BaseGeometry]
    notes: list[str]


def _copper_files(board: Panel) -> dict[str, str]:
    copper = [board.layout.layers[name] for name in board.stack.board_layers]
    names = kicad_names(len(copper))
    found = {}
    for number, (name, shape) in enumerate(zip(names, [*copper, shapely.Polygon()], strict=False), 1):
        extension, side = {"F.Cu": ("gtl", "Top"), "B.Cu": ("gbl", "Bot")}.get(name, (f"g{number}", "Inr"))
        found[f"{name.replace('.', '_')}.{extension}"] = writers.gerber(shape, f"Copper,L{number},{side}")
    return found


def _drill_files(board: Panel) -> dict[str, str]:
    """One file for each span of layers."""
    names = board.stack.board_layers
    found = {}
    for span in dict.fromkeys(via.span for via in board.layout.vias):
        first, last = (names.index(name) + 1 for name in span)
        kind = ["Buried", "Blind", "PTH"][(first == 1) + (last == len(names))]
        vias = [via for via in board.layout.vias if via.span == span]
        file = "PTH.drl" if kind == "PTH" else f"L{first}-L{last}.drl"
        found[file] = writers.excellon(vias, f"Plated,{first},{last},{kind}")
    return found


def _assembly_files(board: Panel) -> dict[str, str]:
    """The parts' pads, their list and their places, if the board has any."""
    layout = board.layout
    names = board.stack.board_layers
    found = {}
    for layer, file, side in ((names[0], "F_Paste.gtp", "Top"), (names[-1], "B_Paste.gbp", "Bot")):
        if pads := assembly.paste(layout, layer):
            found[file] = writers.gerber(pads, f"Paste,{side}")
    if layout.parts:
        found["BOM.csv"] = assembly.bill_of_materials(layout.parts)
        found["pos.csv"] = assembly.placement(layout.parts, names[0])
    return found


def archive(board: Panel, name: str, extras: Mapping[str, str | bytes]) -> bytes:
    """A zip file of the Gerber layers, the job file, the drill files, those for assembly, and these further files."""
    own = _copper_files(board) | {
        "F_Mask.gts": writers.gerber(board.bare[0], "Soldermask,Top"),
        "B_Mask.gbs": writers.gerber(board.bare[1], "Soldermask,Bot"),
        "Edge_Cuts.gm1": writers.gerber(board.outline, "Profile,NP"),
        "job.gbrjob": job_file(board.stack),
    }
    files = {f"{name}-{end}": text for end, text in (own | _drill_files(board) | _assembly_files(board)).items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as zipped:
        for file, content in {**files, **extras}.items():
            zipped.writestr(zipfile.ZipInfo(file), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
