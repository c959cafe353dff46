"""The openings that KiCad plots on a solder mask."""

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats.kicad import shapes
from emharness.formats.kicad.contents import MASKS, BoardObject, Contents, reading
from emharness.formats.kicad.copper import shape_of
from emharness.formats.kicad.syntax import Item
from emharness.formats.kicad.vocabulary import DRAWN, TRACKS

_ZERO_IS_A_MARGIN = 20240201  # before this format, a margin of 0 stands for none given
_TENTING = 20240609  # before this format, one setting of the plot opens the mask over all vias


def _margin(board: Contents, found: BoardObject) -> float:
    """How far an opening reaches beyond its copper: as the object says, or its footprint, or the board."""
    if not found.layers & set(board.copper):  # it is an opening and nothing else
        return 0.0
    owners = (found.item, found.footprint) if found.kind == "pad" else (found.item,)
    for owner in owners:
        margin = owner.length("solder_mask_margin")
        if margin or (owner.get("solder_mask_margin") and board.version >= _ZERO_IS_A_MARGIN):
            return margin
    return board.setup.length("pad_to_mask_clearance")


def _times_plotted(board: Contents, found: BoardObject) -> int:
    """With a least width of mask set, KiCad plots the margin of a track twice, and that of a shape not at all."""
    if found.kind in ("pad", "via"):
        return 1
    if found.kind == "zone":
        return 0
    if board.setup.length("solder_mask_min_width") > 0:
        return 2 if found.kind in TRACKS else 0
    return 1


def _tenting(owner: Item, side: str) -> bool | None:
    """Whether a via or the board asks for a tent on this side; None if it does not say.

    KiCad 9 lists the sides that have one, and KiCad 10 says yes, no or none for each side.
    """
    tenting = owner.get("tenting")
    if tenting.children:
        return {"yes": True, "no": False}.get(tenting.word(side))
    return side in tenting.words if tenting else None


def _is_tented(board: Contents, via: Item, mask: str) -> bool:
    side = "front" if mask == MASKS[0] else "back"
    for owner in (via, board.setup):
        if (answer := _tenting(owner, side)) is not None:
            return answer
    return board.version >= _TENTING or not board.setup.get("pcbplotparams").flag("viasonmask")


def openings(board: Contents, mask: str) -> list[BaseGeometry]:
    """The opening of each object."""
    copper = board.copper[0] if mask == MASKS[0] else board.copper[-1]
    open_vias = [found for found in board.on(copper) if found.kind == "via" and not _is_tented(board, found.item, mask)]
    found_shapes = []
    for found in (*board.on(mask), *open_vias):
        if found.kind in DRAWN:
            with reading(found.item):
                margin = _margin(board, found) * _times_plotted(board, found)
                found_shapes.append(shapes.grown(shape_of(board, found, mask), margin))
    return found_shapes


def without_slivers(board: Contents, opened: BaseGeometry) -> BaseGeometry:
    """The openings once the webs of mask between them that are under the board's least width are gone too."""
    with reading(board.setup):
        half_width = board.setup.length("solder_mask_min_width") / 2
        if half_width <= 0:
            return opened
        merged = shapes.grown(opened, half_width)
        return shapely.union(opened, merged.buffer(-half_width, join_style="mitre", mitre_limit=1))  # chamfered corners
