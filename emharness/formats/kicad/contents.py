"""The objects of a KiCad board, each with its footprint, its net and its layers."""

import cmath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats.kicad import shapes, vocabulary
from emharness.formats.kicad.syntax import Item
from emharness.formats.kicad.vocabulary import DRAWN, FOOTPRINTS, LETTERED

MASKS, EDGE = ("F.Mask", "B.Mask"), "Edge.Cuts"
_OLDEST = 4
_OWN_LAYER_NAMES = 20200922  # before this format, copper layers have the user's names and the numbers 0 to 31
_COPPER_NAME = re.compile(r"(?:F|B|In(\d{1,2}))\.Cu")
_BACK = 31


@contextmanager
def reading(item: Item) -> Iterator[None]:
    """Name an item and its line in any fault that is found in it."""
    try:
        yield
    except (ValueError, ArithmeticError, shapely.errors.GEOSException) as error:
        raise ValueError(f"line {item.line}, ({item.name} ...): {error}") from None


@dataclass(frozen=True, eq=False)
class BoardObject:
    """An item on some `layers`, and the footprint that it belongs to. An item of the board itself has an empty one."""

    item: Item
    footprint: Item
    net: str
    layers: frozenset[str]

    @property
    def kind(self) -> str:
        """The item's name, such as "pad"."""
        return self.item.name

    @property
    def at(self) -> complex:
        """The place of a pad, a via or a text on the board."""
        return self.footprint.place("at") + self.item.place("at") * cmath.rect(1, self.footprint.angle)

    def placed(self, shape: BaseGeometry) -> BaseGeometry:
        """A shape that is given in the footprint's frame."""
        return shapes.moved(shape, self.footprint.place("at"), self.footprint.angle) if self.footprint else shape

    def graphic(self) -> BaseGeometry:
        """The area of a track or a drawn shape."""
        return shapes.graphic(self.item, self.footprint.place("at"), self.footprint.angle)


def field(footprint: Item, name: str) -> str:
    """A footprint's "reference" or its "value". KiCad 6 puts `locked` before a text, and KiCad 7 before its kind."""
    for text in footprint.all("fp_text", "property"):
        words = [word for word in text.words if word != "locked"]
        if len(words) > 1 and words[0].lower() == name:
            return words[1]
    return ""


def _version(root: Item) -> int:
    word = root.word("version")
    if not re.fullmatch(r"[0-9]{1,9}", word):
        raise ValueError("it does not state the version of its format, with (version ...)")
    if int(word) < _OLDEST:
        raise ValueError("it is older than KiCad 4; open it in KiCad and save it again")
    return int(word)


def _copper_layers(root: Item, version: int) -> list[str]:
    """The names of the copper layers, from the top down. A layer's type does not tell: a user layer can be "signal"."""
    depths = {}
    for row in root.get("layers").children:
        name = row.words[0] if row.words else ""
        if usual := _COPPER_NAME.fullmatch(name):
            depths[name] = int(usual[1] or (_BACK if name == "B.Cu" else 0))
        elif version < _OWN_LAYER_NAMES and re.fullmatch(r"[0-9]{1,2}", row.name) and int(row.name) <= _BACK:
            depths[name] = int(row.name)
    if len(depths) < 2:
        raise ValueError("its (layers ...) do not list two copper layers")
    return sorted(depths, key=depths.__getitem__)


class Contents:
    """All that a board has on its copper, its masks and its edge. Raises ValueError for what is not understood."""

    def __init__(self, root: Item) -> None:
        self.root = root
        self.setup = root.get("setup")
        self.version = _version(root)
        self.copper = _copper_layers(root, self.version)
        self._nets = {net.words[0]: net.words[1] for net in root.all("net") if len(net.words) > 1}
        self._other_layers = {row.words[0] for row in root.get("layers").children if row.words} - set(self.copper)
        self.footprints = list(root.all(*FOOTPRINTS))
        if self.is_newer:
            self._refuse_unknown(self.setup, vocabulary.unknown_token(self.setup))
        self.objects = list(self._objects_in(root, Item()))
        for footprint in self.footprints:
            with reading(footprint):
                footprint.place("at")
            self.objects += self._objects_in(footprint, footprint)

    @property
    def is_newer(self) -> bool:
        """Whether its format is newer than any that is known here."""
        return self.version > vocabulary.NEWEST_KNOWN

    def on(self, layer: str) -> list[BoardObject]:
        """The objects on a layer."""
        return [found for found in self.objects if layer in found.layers]

    def usual_name(self, layer: str) -> str:
        """KiCad's own name for a copper layer, or for the one under a mask."""
        if layer in (self.copper[0], MASKS[0]):
            return "F.Cu"
        return "B.Cu" if layer in (self.copper[-1], MASKS[1]) else f"In{self.copper.index(layer)}.Cu"

    def span(self, item: Item) -> tuple[int, int]:
        """The indices of the first and the last copper layer that a via, or a back drill, names."""
        named = [self.copper.index(name) for name in item.get("layers").words if name in self.copper]
        return (min(named), max(named)) if named else (0, len(self.copper) - 1)

    def via_span(self, via: Item) -> tuple[int, int]:
        """The first and the last layer of a via. One of no special type goes through, whatever layers it names."""
        is_partial = {"blind", "buried", "micro"} & set(via.words)
        return self.span(via) if is_partial else (0, len(self.copper) - 1)

    def _refuse_unknown(self, item: Item, token: str | None) -> None:
        if token is None:
            return
        newer = f"the format {self.version} is newer than KiCad 10's, so " if self.is_newer else ""
        raise ValueError(
            f"line {item.line}: {token} in a ({item.name} ...) is not known, and could change the copper; "
            f"{newer}plot the board in KiCad, and give its Gerber and drill files"
        )

    def _layers(self, item: Item) -> frozenset[str]:
        """The copper layers, the masks and the edge, as far as an item lies on them."""
        if item.name == "via":
            first, last = self.via_span(item)
            return frozenset(self.copper[first : last + 1])
        front, back = self.copper[0], self.copper[-1]
        groups = {"*.Cu": self.copper, "*In.Cu": self.copper[1:-1], "F&B.Cu": [front, back], "F.Cu": [front]}
        groups |= {"B.Cu": [back], "*.Mask": list(MASKS), "F&B.Mask": list(MASKS)}
        names = item.get("layer").words[:1] + item.get("layers").words
        named = {layer for name in names for layer in groups.get(name, [name])}
        return frozenset(named & {*self.copper, *MASKS, EDGE})

    def _net(self, item: Item) -> str:
        """KiCad 10 gives a net by its name. Before that it has a number, and in a pad its name as well."""
        words = item.get("net").words
        return words[1] if len(words) > 1 else self._nets.get(words[0], words[0]) if words else ""

    def _objects_in(self, parent: Item, footprint: Item) -> Iterator[BoardObject]:
        for item in parent.children:
            layers = self._layers(item)
            if not vocabulary.is_known(parent, item) and (layers or item.word("layer") not in self._other_layers):
                self._refuse_unknown(parent if footprint else item, f"({item.name} ...)")
            if item.name in DRAWN and not (item.get("layer", "layers") or item.name == "via"):
                raise ValueError(f"line {item.line}: a ({item.name} ...) names no layer")
            if item.name in DRAWN and (layers or item.name == "pad"):  # a pad on no layer can still have a hole
                self._refuse_unknown(item, vocabulary.unknown_token(item))
                yield BoardObject(item, footprint, self._net(item), layers)
            elif item.name in LETTERED and layers:
                yield BoardObject(item, footprint, "", layers)
