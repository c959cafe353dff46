"""From the entries of `layout.lumped` to parts and links."""

from collections.abc import Mapping
from dataclasses import replace

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.errors import InputError
from emharness.design.drawing import LumpedEntry
from emharness.importing.parts import BoardEntry
from emharness.model.layout import TOUCH, Footprint, Mounting, Part, mm, ordered_box
from emharness.network import parts as network_parts
from emharness.network.rlc import Rlc


def _rlc(entry: LumpedEntry) -> Rlc:
    if not entry.series:
        return Rlc(entry.r, entry.c, entry.l)
    elements = [(entry.r or None, None, None), (None, entry.c, None), (None, None, entry.l)]
    first, *rest = (element for element in elements if any(element))
    return Rlc(*first, tuple(rest))


def _part(entry: LumpedEntry, footprint: Footprint) -> Part:
    """A part of which a board gives only the value lies in its gap, whose inductance then stands for its own."""
    file = entry.chosen_file
    value = network_parts.read(file, has_two_terminals=True) if file else _rlc(entry)
    mounting = Mounting.PINS
    if isinstance(entry, BoardEntry):
        mounting = Mounting.GAP if entry.l else Mounting.MATERIAL
    return Part(footprint.box, footprint.axis, value, mounting, entry.ref or "", layer=footprint.layer)


def _follows(first: Part, second: Part, copper: BaseGeometry) -> bool:
    """Whether the second part begins where the first ends, with no copper there to join them."""
    axis = first.axis
    across = 1 - first.axis
    if second.axis != axis or abs(second.box[axis] - first.box[axis + 2]) > TOUCH:
        return False
    joint = list(first.at)
    joint[axis] = second.box[axis]
    return second.box[across] < joint[across] < second.box[across + 2] and not shapely.dwithin(
        copper, shapely.Point(joint), TOUCH
    )


def build(entries: Mapping[int, LumpedEntry], copper: BaseGeometry, layer: str) -> tuple[list[Part], list[Footprint]]:
    """The parts, with those that lie end to end in one gap joined in series; and the links of 0 ohm.

    `entries` are those on one layer, by their number in `layout.lumped`.
    """
    parts = []
    links = []
    for number, entry in entries.items():
        box = ordered_box(entry.corners, f"layout.lumped[{number}].rect")
        footprint = Footprint(box, int(entry.along == "y"), layer=layer)
        if entry.r == 0 and not (entry.series and (entry.c or entry.l)):
            links.append(footprint)
        else:
            parts.append(replace(_part(entry, footprint), entry=number))
    copper = shapely.union_all([copper, *(shapely.box(*link.box) for link in links)])
    chains: list[tuple[int, Part]] = []
    for number, part in sorted(enumerate(parts), key=lambda item: item[1].box[item[1].axis]):
        before = next((n for n, (_, chain) in enumerate(chains) if _follows(chain, part, copper)), None)
        if before is None:
            chains.append((number, part))
            continue
        first_number, chain = chains[before]
        if not (isinstance(chain.value, Rlc) and isinstance(part.value, Rlc)):
            raise InputError(
                f"the part at {mm(part.at)} lies end to end with another; one from a file needs its own pads"
            )
        corners = list(chain.box)
        corners[part.axis + 2] = part.box[part.axis + 2]
        value = replace(chain.value, in_series=(*chain.value.in_series, *part.value.groups))
        chains[before] = first_number, replace(chain, box=ordered_box(corners, "a part"), value=value)
    return [part for _, part in sorted(chains, key=lambda item: item[0])], links
