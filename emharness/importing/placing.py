"""From the entries of `layout.ports` to ports on their layers."""

from collections.abc import Mapping

from emharness.core.errors import InputError
from emharness.design.drawing import Drawing, PortEntry
from emharness.design.files import suggest
from emharness.formats.notes import Notes
from emharness.importing.parts import Pads
from emharness.importing.typed import Layers
from emharness.model import ports
from emharness.model.layout import Point, Port, mm

_TYPED_REACH = 2e-6  # metres by which a port may lie off its edge, where the copper is typed in


def _layer_and_place(entry: PortEntry, label: str, pads: Mapping[str, Pads], usual_layer: str) -> tuple[str, Point]:
    if not entry.pad:
        return entry.layer or usual_layer, (entry.x or 0.0, entry.y or 0.0)
    layers = [entry.layer] if entry.layer else [usual_layer, *pads]
    for layer in layers:
        if entry.pad in pads.get(layer, {}):
            return layer, pads[layer][entry.pad][0].centroid.coords[0]
    names = [name for layer in layers for name in pads.get(layer, {})]
    known = suggest(entry.pad.upper(), names) if names else "the copper's file names no pads, so give x and y"
    raise InputError(f"{label}: there is no pad {entry.pad!r} on this layer and in the crop; {known}")


def place_ports(
    drawing: Drawing, board: Layers, pads: Mapping[str, Pads], usual_layer: str, notes: Notes
) -> list[Port]:
    """The ports. The board's copper is made to end squarely at each. `pads` are the named ones of each layer."""
    labels = [f"layout.ports[{number}]" for number in range(len(drawing.ports))]
    places = [
        _layer_and_place(entry, label, pads, usual_layer) for entry, label in zip(drawing.ports, labels, strict=True)
    ]
    reach = drawing.etch_tolerance if drawing.file else _TYPED_REACH
    found = []
    for number, (entry, label, (layer, at)) in enumerate(zip(drawing.ports, labels, places, strict=True)):
        others = [point for n, (_, point) in enumerate(places) if n != number]
        request = ports.Request(at, entry.z0, label, others, ports.FACING.get(entry.facing or ""))
        copper = board.copper.get(layer)
        if layer in board.cuts and (port := ports.between_slots(board.cuts[layer], board.copper[layer], request)):
            found.append(port.on(layer))
            continue
        if not copper:
            state = "a plane" if board.is_plane(layer) else "bare"
            raise InputError(f"{label} at {mm(at)} is on {layer}, which is {state} there; give the `layer` of its line")
        if entry.pad:
            port, board.copper[layer], note = ports.place_on_pad(copper, request, *pads[layer][entry.pad])
        else:
            port, board.copper[layer], note = ports.place(copper, request, reach)
        found.append(port.on(layer))
        if note:
            notes.mention(note)
    return found
