"""The holes of a board's vias and pads."""

import cmath

from emharness.formats.artwork import Hole, HoleUse
from emharness.formats.kicad import pads
from emharness.formats.kicad.contents import BoardObject, Contents
from emharness.formats.kicad.syntax import MM, Item, number

BACK_DRILLS = ("backdrill", "tertiary_drill")


def _usual_drill(board: Contents, via: BoardObject) -> float:
    """Up to version 5, a via without a drill of its own has that of its net class. The first class is the default."""
    classes = list(board.root.all("net_class"))
    own = (entry for entry in classes if any(net.words == [via.net] for net in entry.all("add_net")))
    net_class = next(own, classes[0] if classes else Item())
    return net_class.length("uvia_drill" if "micro" in via.item.words else "via_drill")


def _barrel(board: Contents, item: Item, first: int, last: int) -> tuple[int, int]:
    """The first and the last layer that a plated hole still joins, after any drilling back from either side."""
    for back_drill in item.all(*BACK_DRILLS):
        upper, lower = board.span(back_drill)
        if upper <= first:
            first = max(first, lower + 1)
        else:
            last = min(last, upper - 1)
    return first, last


def hole_of(board: Contents, found: BoardObject) -> Hole | None:
    """The hole of a via or a pad, if it has one."""
    if found.kind not in ("via", "pad"):
        return None
    item, centre = found.item, found.at
    at = (round(centre.real, 12), round(centre.imag, 12))
    sizes = [number(word) * MM for word in item.get("drill").words if word != "oval"]
    if found.kind == "via":
        diameter = sizes[0] if sizes else _usual_drill(board, found)
        if diameter <= 0:
            raise ValueError("it has no drill")
        return Hole(at, diameter, "via", layers=_barrel(board, item, *board.via_span(item)))
    if not pads.type_of(item).endswith("thru_hole") or not sizes or min(sizes) <= 0:
        return None
    use: HoleUse = "pin" if pads.type_of(item) == "thru_hole" else "unplated"
    half_slot = (complex(sizes[0], sizes[-1]) - min(sizes) * (1 + 1j)) / 2 * cmath.rect(1, item.angle)
    path = tuple((end.real, end.imag) for end in (centre - half_slot, centre + half_slot)) if half_slot else ()
    return Hole(at, min(sizes), use, path, _barrel(board, item, 0, len(board.copper) - 1))
