"""Objects whose exact shape the file does not hold, each with an area that surely covers it."""

from collections.abc import Iterator

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats import artwork
from emharness.formats.artwork import Unread
from emharness.formats.kicad import shapes
from emharness.formats.kicad.contents import BoardObject, Contents
from emharness.formats.kicad.holes import BACK_DRILLS
from emharness.formats.kicad.syntax import MM, Item
from emharness.formats.kicad.vocabulary import LETTERED, SHAPES, TEXTS

_LETTER_WIDTH, _LINE_HEIGHT = 1.1, 1.7  # in sizes of the font, for broad letters
_USUAL_FONT = 1.524 * MM


def _wording(text: Item) -> str:
    """A footprint's text has its kind or its name first."""
    words = [word for word in text.words if word not in ("locked", "hide")]
    return "".join(words[:1] if text.name == "gr_text" else words[1:2])


def _text_area(text: BoardObject) -> BaseGeometry:
    effects = text.item.get("effects")
    if text.item.flag("hide") or effects.flag("hide") or not _wording(text.item).strip():
        return shapely.Polygon()
    lines = _wording(text.item).split("\\n")
    justify = effects.get("justify").words
    size = effects.get("font").place("size") or _USUAL_FONT * (1 + 1j)  # the height comes first
    width = _LETTER_WIDTH * size.imag * max(map(len, lines))
    height = _LINE_HEIGHT * size.real * len(lines)
    rightwards = ("left" in justify) - ("right" in justify)
    downwards = ("top" in justify) - ("bottom" in justify)
    x = rightwards * width / 2 * (-1 if "mirror" in justify else 1)
    y = downwards * height / 2
    box = shapely.box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)
    return shapes.moved(box, text.at, text.item.angle)


def _places(item: Item) -> Iterator[complex]:
    for child in item.children:
        if child.name in ("at", "xy", "start", "end"):
            yield child.point
        else:
            yield from _places(child)


def _lettered_area(found: BoardObject) -> BaseGeometry:
    if found.kind in TEXTS:
        return _text_area(found)
    sizes = [abs(found.item.length(name)) for name in ("size", "height")]
    hull = shapely.MultiPoint(shapes.xy(list(_places(found.item)))).envelope.buffer(max(*sizes, _USUAL_FONT))
    return hull if found.kind == "dimension" else found.placed(hull)  # a dimension is always in the board's frame


def _machined(board: Contents, found: BoardObject, layer: str) -> Iterator[Unread]:
    """Copper that a wider tool takes away round a hole."""
    if layer not in board.copper:
        return
    index = board.copper.index(layer)
    at = found.at
    tools = [tool for tool in found.item.all(*BACK_DRILLS) if board.span(tool)[0] <= index <= board.span(tool)[1]]
    faces = {0: "front_post_machining", len(board.copper) - 1: "back_post_machining"}
    for tool in (*tools, *found.item.all(faces.get(index, ""))):
        yield Unread("a hole that is drilled back or sunk", artwork.disc(at.real, at.imag, tool.length("size")))


def _disturbs_hatching(other: BoardObject, hatched: BoardObject) -> bool:
    """KiCad clears a hatching round any text or other drawn shape whose box meets its own."""
    if other is hatched or other.kind not in (*SHAPES, *LETTERED):
        return False
    area = other.graphic() if other.kind in SHAPES else _lettered_area(other)
    return bool(area.envelope.intersects(hatched.graphic().envelope))


def unread_parts(board: Contents, found: BoardObject, layer: str) -> list[Unread]:
    """What is not known of an object on a layer."""
    if found.kind in LETTERED:
        area = _lettered_area(found)
        what = f"the text {_wording(found.item)[:30]!r}" if found.kind in TEXTS else f"a {found.kind.split('_', 1)[-1]}"
        return [Unread(what.replace("text_box", "text box"), area)] if area else []
    if found.kind in SHAPES and shapes.is_dashed(found.item):
        return [Unread("a dashed line", found.graphic())]
    if found.kind in SHAPES and shapes.is_hatched(found.item):
        if layer not in board.copper:  # KiCad plots it solid or hatched, by the board's other settings
            return [Unread("a hatching", found.graphic().envelope.buffer(_USUAL_FONT))]
        is_disturbed = any(_disturbs_hatching(other, found) for other in board.on(layer))
        return [Unread("a hatching that another shape cuts", found.graphic().envelope)] if is_disturbed else []
    return list(_machined(board, found, layer)) if found.kind in ("via", "pad") else []
