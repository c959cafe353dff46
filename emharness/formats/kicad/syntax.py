"""The brackets and words of a KiCad file. Places are x + jy in metres."""

import math
import re
from collections.abc import Iterator
from typing import Any

MM = 1e-3
_TOKEN = re.compile(r'"((?:[^"\\]|\\.)*)"|([()\n])|([^\s()"][^\s()]*)', re.DOTALL)
_DEEPEST = 40
_LARGEST = 1e4  # millimetres or degrees; KiCad's own coordinates end at about 2 m


def number(word: str) -> float:
    """A word as a number. Raises ValueError for one that no board can have."""
    try:
        value = float(word)
    except ValueError:
        raise ValueError(f"{word[:40]!r} stands where a number belongs") from None
    if not abs(value) < _LARGEST:
        raise ValueError(f"{word[:40]} is no size that a board can have")
    return value


class Item(list[Any]):
    """A bracket of the file, which opens on `line`: its name, and then words and further items."""

    line = 0

    @property
    def name(self) -> str:
        """Its first word."""
        return self[0] if self and isinstance(self[0], str) else ""

    @property
    def children(self) -> list["Item"]:
        """The items within it."""
        return [child for child in self if isinstance(child, Item)]

    def all(self, *names: str) -> Iterator["Item"]:
        """The items within it that have one of these names."""
        return (child for child in self if isinstance(child, Item) and child and child[0] in names)

    def get(self, *names: str) -> "Item":
        """The first such item, or an empty one."""
        return next(self.all(*names), Item())

    @property
    def words(self) -> list[str]:
        """The words after its name."""
        return [word for word in self[1:] if isinstance(word, str)]

    def word(self, name: str) -> str:
        """The first word of the item with this name, or else nothing."""
        return next(iter(self.get(name).words), "")

    def length(self, name: str, default: float = 0.0) -> float:
        """That word as a length."""
        word = self.word(name)
        return number(word) * MM if word else default

    def ratio(self, name: str) -> float:
        """That word as a plain number, or else 0."""
        return number(self.word(name) or "0")

    def place(self, name: str) -> complex:
        """The two numbers of the item with this name as a place, or the origin if there is no such item."""
        item = self.get(name)
        return item.point if item else 0j

    @property
    def point(self) -> complex:
        """Its own first two numbers as a place."""
        words = self.words
        if len(words) < 2:
            raise ValueError(f"({self.name} ...) needs two numbers")
        return complex(number(words[0]), number(words[1])) * MM

    @property
    def angle(self) -> float:
        """By how many radians it is turned, from x towards y. KiCad's own angles go the other way."""
        words = [word for word in self.get("at").words if word != "unlocked"]
        return -math.radians(number(words[2])) if len(words) > 2 else 0.0

    def flag(self, name: str) -> bool:
        """Whether a switch is on. KiCad has written one as `name`, as `(name)`, and as `(name yes)` or `true`."""
        switch = self.get(name)
        return name in self.words or bool(switch and switch.words[:1] in ([], ["yes"], ["true"]))


def parse(text: str) -> Item:
    """The file's outer bracket. Words stay text: a Lisp reader would turn pad names and time stamps into numbers."""
    nested = [Item()]
    line = 1
    for quoted, mark, bare in _TOKEN.findall(text):
        if not mark:
            nested[-1].append(bare or quoted)
        elif mark == "\n":
            line += 1
        elif mark == "(":
            item = Item()
            item.line = line
            nested[-1].append(item)
            nested.append(item)
        else:
            nested.pop()
        if not 0 < len(nested) < _DEEPEST:
            raise ValueError(f"line {line}: its brackets do not match")
    if len(nested) > 1:
        raise ValueError(f"the bracket of line {nested[-1].line} is never closed, so the file may be cut short")
    board, *rest = nested[0].children
    if rest:
        raise ValueError(f"line {rest[0].line}: its brackets do not match, as the board has ended before this")
    return board
