"""The parts that several kinds of HDF5 file share. Every stored name is spelt out, so fields may be renamed."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any

import h5py
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.design import files as design_files
from emharness.design.schema import Design
from emharness.model.layout import Layout, Mounting, Part, Port, Via
from emharness.model.stack import GROUND, SIGNAL
from emharness.network import parts
from emharness.network.joining import Attached
from emharness.network.mixed_mode import ModalEntry, Wave
from emharness.network.parts import Impedance, PartFile, PartValue
from emharness.network.response import Response
from emharness.network.rlc import Rlc
from emharness.results.quantities import Quantities, Quantity
from emharness.structures.goals.goal import Mask
from emharness.structures.registry import parse_design


def put_attributes(place: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    """Store attributes, but for those that are None."""
    place.attrs.update({name: value for name, value in attributes.items() if value is not None})


def get_number(place: h5py.HLObject, name: str) -> float | None:
    """A numeric attribute, or None if it was not stored."""
    return float(place.attrs[name]) if name in place.attrs else None


def get_text(dataset: h5py.Dataset) -> str:
    """The string that a scalar dataset holds."""
    return str(dataset.asstr()[()])


def get_lines(dataset: h5py.Dataset) -> list[str]:
    """The strings that a dataset holds."""
    return list(dataset.asstr()[:])


def put_quantities(group: h5py.Group, quantities: Quantities) -> None:
    """Store one scalar for each quantity, with its unit, its error bar and its comparisons as attributes."""
    for name, quantity in quantities.items():
        attributes = {
            "unit": quantity.unit,
            "uncertainty": quantity.uncertainty,
            "circuit": quantity.circuit,
            "measured": quantity.measured,
            "draft_error": quantity.draft_error,
        }
        put_attributes(group.create_dataset(name, data=quantity.value), attributes)


def get_quantities(group: h5py.Group) -> Quantities:
    """The quantities that a group holds. Format 1 has no `draft_error`."""
    return {
        name: Quantity(
            value=float(dataset[()]),
            unit=dataset.attrs["unit"],
            uncertainty=get_number(dataset, "uncertainty"),
            circuit=get_number(dataset, "circuit"),
            measured=get_number(dataset, "measured"),
            draft_error=get_number(dataset, "draft_error"),
        )
        for name, dataset in group.items()
    }


def put_response(group: h5py.Group, response: Response) -> None:
    """Store frequencies, S-parameters and reference impedances."""
    for name, values, unit in (("f", response.f, "Hz"), ("s", response.s, ""), ("z0", response.z0, "ohm")):
        group.create_dataset(name, data=values).attrs["unit"] = unit
    if response.unmeasured:
        group.attrs["unmeasured"] = sorted(response.unmeasured)
    if response.pairs:
        group.attrs["pairs"] = response.pairs


def get_response(group: h5py.Group) -> Response:
    """The response that a group holds."""
    unmeasured = frozenset((int(i), int(j)) for i, j in group.attrs.get("unmeasured", ()))
    pairs = tuple((int(positive), int(negative)) for positive, negative in group.attrs.get("pairs", ()))
    return Response(group["f"][:], group["s"][:], group["z0"][:], unmeasured=unmeasured, pairs=pairs)


def put_design(group: h5py.Group, design: Design) -> None:
    """Store a design as TOML, with every default spelt out."""
    group["design"] = design_files.dumps(design, resolved=True)


def get_design(group: h5py.Group) -> Design:
    """The design that a group holds. Its text states its own format, from which it is upgraded."""
    return parse_design(tomllib.loads(get_text(group["design"])), stored=True)


def put_masks(group: h5py.Group, masks: list[Mask]) -> None:
    """Store a row for each mask: the row and column of S, its band, its level in dB, and 1 for a ceiling.

    Mixed-mode masks are a list in JSON, each with the mode, number and ports of its two waves.
    """
    rows = [[*m.entry, *m.band, m.level, m.is_ceiling] for m in masks if not isinstance(m.entry, ModalEntry)]
    modal = [
        {"out": m.entry.out, "into": m.entry.into, "band": m.band, "level": m.level, "is_ceiling": m.is_ceiling}
        for m in masks
        if isinstance(m.entry, ModalEntry)
    ]
    if rows:
        group["masks"] = rows
    if modal:
        group["mixed_mode_masks"] = json.dumps(modal)


def _modal_mask(record: dict[str, Any]) -> Mask:
    out, into = (Wave(mode, number, tuple(ports)) for mode, number, ports in (record["out"], record["into"]))
    return Mask(ModalEntry(out, into), tuple(record["band"]), record["level"], record["is_ceiling"])


def get_masks(group: h5py.Group) -> list[Mask]:
    """The masks that a group holds, if any."""
    rows = group["masks"][:].tolist() if "masks" in group else []
    modal = json.loads(get_text(group["mixed_mode_masks"])) if "mixed_mode_masks" in group else []
    plain = [Mask((int(i), int(j)), (low, high), level, bool(ceiling)) for i, j, low, high, level, ceiling in rows]
    return [*plain, *map(_modal_mask, modal)]


def _port_record(port: Port) -> dict[str, Any]:
    place = {"at": port.at, "width": port.width, "axis": port.axis, "outward": port.outward}
    return place | {"z0": port.z0, "inset": port.inset, "turn": port.turn, "bend": port.bend, "layer": port.layer}


def _port(record: dict[str, Any]) -> Port:
    """Release 0.2.0 had no slanted ports, and format 1 has no layers."""
    return Port(
        at=tuple(record["at"]),
        width=record["width"],
        axis=record["axis"],
        outward=record["outward"],
        z0=record["z0"],
        inset=record["inset"],
        turn=record.get("turn", 0.0),
        bend=record.get("bend", 0.0),
        layer=record.get("layer", SIGNAL),
    )


def _via_record(via: Via) -> dict[str, Any]:
    return {"at": via.at, "d": via.d, "span": via.span}


def _via(record: dict[str, Any]) -> Via:
    """In format 1, every via joins the signal layer to the ground."""
    return Via(at=tuple(record["at"]), d=record["d"], span=tuple(record.get("span", (SIGNAL, GROUND))))


def _file_record(file: PartFile) -> dict[str, Any]:
    return {"file": file.name, "content": file.text}


def _part_record(part: Part) -> dict[str, Any]:
    value = part.value
    place = {"box": part.box, "axis": part.axis, "layer": part.layer}
    place |= {"mounting": part.mounting.name.lower(), "reference": part.reference}
    if isinstance(value, PartFile):
        return place | _file_record(value)
    return place | {"r": value.r, "c": value.c, "inductance": value.inductance, "in_series": value.in_series}


def _part_value(record: dict[str, Any]) -> PartValue:
    """Release 0.2.0 had no elements in series."""
    if "file" in record:
        return parts.parsed(record["file"], record["content"], has_two_terminals=True)
    in_series = tuple(map(tuple, record.get("in_series", ())))
    return Rlc(r=record["r"], c=record["c"], inductance=record["inductance"], in_series=in_series)


def _part(record: dict[str, Any]) -> Part:
    """Format 1 has no layers, and its parts lay in their gaps."""
    return Part(
        box=tuple(record["box"]),
        axis=record["axis"],
        value=_part_value(record),
        mounting=Mounting[record.get("mounting", "gap").upper()],
        reference=record.get("reference", ""),
        layer=record.get("layer", SIGNAL),
    )


def _attached_record(attached: Attached) -> dict[str, Any]:
    network = attached.network
    own = _file_record(network) if isinstance(network, PartFile) else {"z": [network.z.real, network.z.imag]}
    return {"ports": attached.ports} | own


def _attached(record: dict[str, Any]) -> Attached:
    network = parts.parsed(record["file"], record["content"]) if "file" in record else Impedance(complex(*record["z"]))
    return Attached(tuple(record["ports"]), network)


def _text(shape: BaseGeometry) -> str:
    return str(shapely.to_wkt(shape, rounding_precision=-1))


def put_layout(group: h5py.Group, layout: Layout) -> None:
    """Store the copper, the cuts in planes and the mask's openings as well-known text, and all else as JSON.

    The main layer's copper and openings are at the top, and each layer's under `layers`, by its place in the stack.
    """
    group["copper"] = _text(layout.copper)
    if layout.openings is not None:
        group["openings"] = _text(layout.openings)
    for number, name in enumerate(layout.layers if layout.signal != SIGNAL else ()):
        own = group.create_group(f"layers/{number:02}")
        own.attrs["name"] = name
        for key, shapes in (("copper", layout.layers), ("cuts", layout.cuts), ("openings", layout.mask_openings)):
            if name in shapes:
                own[key] = _text(shapes[name])
    fixtures = {
        "ports": [_port_record(port) for port in layout.ports],
        "vias": [_via_record(via) for via in layout.vias],
        "stitches": [_via_record(via) for via in layout.stitches],
        "parts": [_part_record(part) for part in layout.parts],
        "attached": [_attached_record(each) for each in layout.attached],
        "probes": layout.probes,
        "via_walls": layout.via_walls,
        "y_down": layout.y_down,
        "signal": layout.signal,
        "pairs": layout.pairs,
        "ground_marks": layout.ground_marks,
    }
    group["fixtures"] = json.dumps(fixtures)


def _shapes(group: h5py.Group, key: str) -> dict[str, BaseGeometry]:
    """The copper, the cuts or the openings of each layer that has them."""
    layers = {own.attrs["name"]: own for own in group["layers"].values()} if "layers" in group else {SIGNAL: group}
    return {name: shapely.from_wkt(get_text(own[key])) for name, own in layers.items() if key in own}


def get_layout(group: h5py.Group) -> Layout:
    """The layout that a group holds. Release 0.2.0 had no via walls and no boards, and format 1 has one layer."""
    fixtures = json.loads(get_text(group["fixtures"]))
    return Layout(
        layers=_shapes(group, "copper"),
        ports=tuple(map(_port, fixtures["ports"])),
        vias=tuple(map(_via, fixtures["vias"])),
        stitches=tuple(map(_via, fixtures.get("stitches", ()))),
        parts=tuple(map(_part, fixtures["parts"])),
        probes=tuple(map(tuple, fixtures["probes"])),
        via_walls=tuple(map(tuple, fixtures.get("via_walls", ()))),
        signal=fixtures.get("signal", SIGNAL),
        cuts=_shapes(group, "cuts"),
        mask_openings=_shapes(group, "openings"),
        pairs=tuple(map(tuple, fixtures.get("pairs", ()))),
        ground_marks=tuple((layer, tuple(at)) for layer, at in fixtures.get("ground_marks", ())),
        attached=tuple(map(_attached, fixtures.get("attached", ()))),
        y_down=fixtures.get("y_down", False),
    )
