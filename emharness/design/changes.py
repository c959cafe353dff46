"""What has changed in a design, key by key."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

from emharness.core import limits
from emharness.core.text import read_bytes
from emharness.design import files
from emharness.design.schema import Design

_LABELS = ("format", "name", "description", "tags", "check")  # keys that cannot move a result
_LONGEST_VALUE = 60  # characters; a longer value, such as a polygon, is known by its checksum
_MOST_NAMED = 5


def _checksum(content: bytes) -> str:
    return "#" + hashlib.sha256(content).hexdigest()[:6]


def _flattened(key: str, value: Any) -> Iterator[tuple[str, str]]:
    is_list_of_tables = isinstance(value, list) and any(isinstance(item, dict | list) for item in value)
    if isinstance(value, dict) or (is_list_of_tables and key.count(".") < 2):
        for word, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(f"{key}.{word}" if key else str(word), inner)
    else:
        text = str(value)
        yield key, text if len(text) <= _LONGEST_VALUE else _checksum(text.encode(errors="replace"))


def keys_of(design: Design) -> dict[str, str]:
    """Each dotted key that bears on a design's response with its value as text, and a checksum of each of its files."""
    tables = {key: value for key, value in files.as_tables(design, with_function=False).items() if key not in _LABELS}
    found = dict(_flattened("", tables))
    for path in filter(lambda path: path.is_file(), design.simulated_files):
        found[f"the content of {path.name}"] = _checksum(read_bytes(path, limits.DATA_BYTES))
    return found


def in_words(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """A clause for each of the first keys that differ, with the old and the new value."""
    changed = [key for key in {**before, **now} if before.get(key) != now.get(key)]
    clauses = [f"{key} went from {before.get(key, 'its default')} to {now.get(key, 'its default')}" for key in changed]
    more = len(clauses) - _MOST_NAMED
    return [*clauses[:_MOST_NAMED], f"{more} more keys changed"] if more > 1 else clauses
