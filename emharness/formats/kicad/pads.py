"""The shapes of pads and vias on each layer, about their own place and before they are turned."""

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats import artwork
from emharness.formats.kicad import shapes
from emharness.formats.kicad.syntax import Item
from emharness.formats.kicad.vocabulary import SHAPES

_TYPES = ("smd", "connect", "thru_hole", "np_thru_hole")
_SEAM = 1e-10  # by which a chamfer's cut overlaps the pad's edge, so that no hairline is left


def type_of(pad: Item) -> str:
    """Whether a pad lies on the surface, or has a plated or an unplated hole; in KiCad's words."""
    if len(pad.words) < 3 or pad.words[1] not in _TYPES:
        raise ValueError(f"a pad needs a number, a type such as {' or '.join(_TYPES[::2])}, and a shape")
    return pad.words[1]


def _on_layer(item: Item, layer: str) -> Item:
    """What gives the shape on a layer, by KiCad's own name for that: an entry of the padstack, or else the item."""
    stack = item.get("padstack")
    is_inner = layer not in ("F.Cu", "B.Cu")
    name = "Inner" if is_inner and stack.word("mode") == "front_inner_back" else layer
    return next((entry for entry in stack.all("layer") if entry.words[:1] == [name]), item)


def via_diameter(via: Item, layer: str) -> float:
    """The diameter of a via's pad on a layer."""
    diameter = _on_layer(via, layer).length("size")
    if diameter <= 0:
        raise ValueError("it has no size")
    return diameter


def _chamfered(shape: BaseGeometry, half: complex, cut: float, corner_names: list[str]) -> BaseGeometry:
    for name in corner_names:
        across = -1 if "left" in name else 1
        down = -1 if "top" in name else 1
        tip = complex(across * half.real, down * half.imag)
        square_again = shape.union(shapely.box(0, 0, tip.real, tip.imag))
        corner = artwork.filled(shapes.xy([tip, tip - across * cut, tip - 1j * down * cut]))
        shape = square_again.difference(corner.buffer(_SEAM))
    return shape


def _trapezoid(half: complex, slant: complex) -> BaseGeometry:
    x = half.real
    y = half.imag
    dx = slant.real
    dy = slant.imag
    return artwork.filled([(-x - dy, y + dx), (x + dy, y - dx), (x - dy, dx - y), (dy - x, -y - dx)])


def _plain(form: str, entry: Item, half: complex) -> BaseGeometry:
    shorter_side = 2 * min(half.real, half.imag)
    if form == "circle":
        return artwork.disc(0, 0, 2 * half.real)
    if form == "trapezoid":
        return _trapezoid(half, entry.place("rect_delta") / 2)
    if form == "oval":
        return shapes.rounded_box(0j, half, shorter_side / 2)
    if form not in ("rect", "roundrect"):
        raise ValueError(f"a pad has the unknown shape {form!r}")
    shape = shapes.rounded_box(0j, half, shorter_side * entry.ratio("roundrect_rratio") if form == "roundrect" else 0)
    return _chamfered(shape, half, shorter_side * entry.ratio("chamfer_ratio"), entry.get("chamfer").words)


def pad_shape(pad: Item, layer: str) -> BaseGeometry:
    """A pad's copper on a layer."""
    type_of(pad)
    entry = _on_layer(pad, layer)
    form = pad.words[2] if entry is pad else entry.word("shape")
    offset = pad.get("drill").place("offset") if entry is pad else entry.place("offset")
    half = entry.get("size").point / 2
    if min(half.real, half.imag) < 0:
        raise ValueError("its size is negative")
    parts = [_plain(entry.get("options").word("anchor") or "circle" if form == "custom" else form, entry, half)]
    if form == "custom":
        parts += map(shapes.graphic, entry.get("primitives").all(*SHAPES))
    return shapes.moved(shapely.union_all([part for part in parts if part.area]), offset, 0.0)
