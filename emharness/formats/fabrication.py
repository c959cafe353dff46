"""A whole two-sided board, as the set of files that a board house asks for."""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats import writers
from emharness.model.layout import Layout


@dataclass(frozen=True)
class Panel:
    """A layout with its feeds drawn out to the `outline`; where the top is `bare` of mask; and notes for the user."""

    layout: Layout
    outline: shapely.Polygon
    bare: BaseGeometry
    notes: list[str]


def archive(board: Panel, name: str, extras: Mapping[str, str | bytes]) -> bytes:
    """A zip file of the Gerber layers, the drill file and these further files."""
    layers = {
        "F_Cu.gtl": (board.layout.copper, "Copper,L1,Top"),
        "B_Cu.gbl": (board.outline, "Copper,L2,Bot"),
        "F_Mask.gts": (board.bare, "Soldermask,Top"),
        "B_Mask.gbs": (board.outline, "Soldermask,Bot"),
        "Edge_Cuts.gm1": (board.outline, "Profile,NP"),
    }
    files: dict[str, str | bytes] = {f"{name}-{end}": writers.gerber(*layer) for end, layer in layers.items()}
    files |= {f"{name}-PTH.drl": writers.excellon(board.layout)} if board.layout.vias else {}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as zipped:
        for file, content in {**files, **extras}.items():
            zipped.writestr(zipfile.ZipInfo(file), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
