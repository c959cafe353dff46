"""From a design's `kind` to its family."""

import importlib
import pkgutil
from functools import cache

from emharness.design.files import suggest
from emharness.design.schema import Design
from emharness.errors import InputError
from emharness.structures import families
from emharness.structures.base import Structure


@cache
def kinds() -> dict[str, type[Structure]]:
    """Every family, by kind."""
    found = {}
    for entry in pkgutil.iter_modules(families.__path__):
        for member in vars(importlib.import_module(f"{families.__name__}.{entry.name}")).values():
            if isinstance(member, type) and issubclass(member, Structure) and "kind" in vars(member):
                found[member.kind] = member
    return dict(sorted(found.items()))


def understand(design: Design) -> Structure:
    """The structure that a design describes."""
    if design.kind not in kinds():
        raise InputError(f"kind = {design.kind!r} is unknown; {suggest(design.kind, kinds())}")
    return kinds()[design.kind](design)
