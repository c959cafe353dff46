"""From a design's `[[part]]` tables and its `spec.z_load` to the networks that are joined to its ports; and from
`spec.part_file` to its parts.
"""

from dataclasses import replace

from emharness.core.errors import InputError
from emharness.design.drawing import PartEntry
from emharness.design.fields import is_touchstone
from emharness.model.layout import Layout, Mounting
from emharness.network import parts
from emharness.network.joining import Attached
from emharness.network.parts import Impedance, PartNetwork


def attached_of(entry: PartEntry, index: int) -> Attached:
    """The network of the `[[part]]` of this index."""
    network = parts.read(entry.file) if entry.file else Impedance(complex(entry.z or 0))
    if network.port_count != len(entry.ports):
        raise InputError(
            f"part[{index}]: {network.in_words} has {network.port_count} ports, and `ports` lists {len(entry.ports)}; "
            "give 0 for one that is to be a port of the result"
        )
    return Attached(tuple(number - 1 if number else None for number in entry.ports), network)


def with_makers_part(layout: Layout, file: str) -> Layout:
    """A family's layout with the part of a file in place of each ideal one, on calibrated pins."""
    value = parts.read(file, has_two_terminals=True)
    return replace(layout, parts=tuple(replace(part, value=value, mounting=Mounting.PINS) for part in layout.parts))


def load_of(z_load: float | str) -> PartNetwork:
    """The load that `spec.z_load` gives."""
    load = parts.read(str(z_load)) if is_touchstone(z_load) else Impedance(complex(z_load))
    if load.port_count != 1:
        raise InputError(f"spec.z_load: {load.in_words} has {load.port_count} ports, and a load has one")
    return load
