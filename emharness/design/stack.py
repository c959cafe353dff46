"""The key `stack`: a board of any number of copper layers, from the top down."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BaseModel, Discriminator, Field, Tag

from emharness.design import builds
from emharness.design.board import LAMINATE_COPPER, Conductor, Dielectric, Metal, on_copper

MOST_COPPER = 1e-3  # metres; thicker copper is nearly always a thickness in um without its unit
COPPER_TAG, DIELECTRIC_TAG = "<copper>", "<dielectric>"  # by which pydantic names the two kinds of entry
OF_BOARD = "board"  # in place of a stack: all layers of the board that `layout.file` names
RESERVED = ("lid", "floor")  # the names of an enclosure's own conductors


class CopperEntry(Metal):
    """A copper layer. It takes the keys of `[conductor]`, which gives those that it leaves out."""

    copper: str = Field(pattern=r"^[\w][\w .+-]{0,39}$", description='The layer\'s name, such as "In1.Cu"')

    def metal(self, default: Conductor) -> Conductor:
        """Its own figures, and the default's for the others. Metal of no thickness takes no loss from the default."""
        own = {key: getattr(self, key) for key in self.model_fields_set - {"copper"}}
        is_thin = own.get("thickness") == 0
        return (Conductor(etch=default.etch * 1e3) if is_thin else default).model_copy(update=own)


def _tag(entry: Any) -> str:
    is_copper = isinstance(entry, CopperEntry) or (isinstance(entry, dict) and "copper" in entry)
    return COPPER_TAG if is_copper else DIELECTRIC_TAG


TABLE_BY_TAG: dict[str, type[BaseModel]] = {COPPER_TAG: CopperEntry, DIELECTRIC_TAG: Dielectric}
StackEntry = Annotated[
    Annotated[CopperEntry, Tag(COPPER_TAG)] | Annotated[Dielectric, Tag(DIELECTRIC_TAG)], Discriminator(_tag)
]


def copper_names(stack: Sequence[StackEntry]) -> list[str]:
    """The copper layers from the top down."""
    return [entry.copper for entry in stack if isinstance(entry, CopperEntry)]


def index_of(stack: Sequence[StackEntry], name: str) -> int:
    """The place of a copper layer among the entries."""
    return next(n for n, entry in enumerate(stack) if isinstance(entry, CopperEntry) and entry.copper == name)


def check_name(stack: Sequence[StackEntry], name: str, place: str) -> None:
    """Raise ValueError unless the stack has a copper layer of this name. `place` is the key that names it."""
    if not stack:
        raise ValueError(f"{place} = {name!r} names a copper layer, and [substrate] has only one; give a `stack`")
    if name not in copper_names(stack):
        raise ValueError(f"{place} = {name!r}: the stack has no such layer; it has {', '.join(copper_names(stack))}")


def check(stack: Sequence[StackEntry], default: Conductor) -> None:
    """Raise ValueError for a stack that cannot be built."""
    names = copper_names(stack)
    if not names or len(names) == len(stack):
        raise ValueError('stack needs a copper layer, such as { copper = "F.Cu" }, and a dielectric to carry it')
    for number, (upper, lower) in enumerate(pairwise(stack)):
        if isinstance(upper, CopperEntry) and isinstance(lower, CopperEntry):
            raise ValueError(f"stack[{number + 1}]: {upper.copper} and {lower.copper} have no dielectric between them")
    for number, entry in enumerate(stack):
        if not isinstance(entry, CopperEntry):
            continue
        if entry.copper in RESERVED or number != index_of(stack, entry.copper):
            raise ValueError(f"stack[{number}]: the name {entry.copper!r} is taken; give each layer its own")
        metal = entry.metal(default)
        if metal.thickness > MOST_COPPER:
            raise ValueError(
                f"stack[{number}]: {entry.copper} is {metal.thickness * 1e3:g} mm thick, over the limit of 1 mm; a "
                'bare length is in mm, so write "35 um" or "1 oz"'
            )
        if not (metal.thickness or metal.is_ideal):
            raise ValueError(f'stack[{number}]: the loss of {entry.copper} needs a thickness, such as "35 um"')


def spell_out_build(tables: dict[str, Any]) -> None:
    """Put a build's layers in place of its name, in a design's tables. Raises ValueError if it is unknown."""
    if not isinstance(tables.get("stack"), str) or tables["stack"] == OF_BOARD:
        return
    name = builds.known_as(tables["stack"])
    build = builds.BUILDS[name]
    finish = {"finish": "enig"} if build.is_plated else {}
    conductor = on_copper(LAMINATE_COPPER | finish, tables["conductor"])
    has_copper = conductor is not tables["conductor"]
    tables |= {"stack": build.stack(has_copper), "build": name, "conductor": conductor}
