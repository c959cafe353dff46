"""The parts that several kinds of HDF5 file share. Every stored name is spelt out, so fields may be renamed."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any

import h5py
import shapely

from emharness.design import files as design_files
from emharness.design.schema import Design
from emharness.model.layout import Layout, Part, Port, Via
from emharness.model.stack import GROUND, SIGNAL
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


def put_design(group: h5py.Group, design: Design) -> None:
    """Store a design as TOML, with every default spelt out."""
    group["design"] = design_files.dumps(design, resolved=True)


def get_design(group: h5py.Group) -> Design:
    """The design that a group holds. Its text states its own format, from which it is upgraded."""
    return parse_design(tomllib.loads(get_text(group["design"])), stored=True)


def put_masks(group: h5py.Group, masks: list[Mask]) -> None:
    """Store a row for each mask: the row and column of S, its band, its level in dB, and 1 for a ceiling."""
    if masks:
        group["masks"] = [[*mask.entry, *mask.band, mask.level, mask.is_ceiling] for mask in masks]


def get_masks(group: h5py.Group) -> list[Mask]:
    """The masks that a group holds, if any."""
    rows = group["masks"][:].tolist() if "masks" in group else []
    return [Mask((int(i), int(j)), (low, high), level, bool(ceiling)) for i, j, low, high, level, ceiling in rows]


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


def _via(record: dict[str, Any]) -> Via:
    """In format 1, every via joins the signal layer to the ground."""
    return Via(at=tuple(record["at"]), d=record["d"], span=tuple(record.get("span", (SIGNAL, GROUND))))


def _part_record(part: Part) -> dict[str, Any]:
    rlc = part.value
    values = {"r": rlc.r, "c": rlc.c, "inductance": rlc.inductance, "in_series": rlc.in_series}
    return {"box": part.box, "axis": part.axis, "layer": part.layer} | values


def _part(record: dict[str, Any]) -> Part:
    """Release 0.2.0 had no elements in series, and format 1 has no layers."""
    in_series = tuple(map(tuple, record.get("in_series", ())))
    value = Rlc(r=record["r"], c=record["c"], inductance=record["inductance"], in_series=in_series)
    return Part(box=tuple(record["box"]), axis=record["axis"], value=value, layer=record.get("layer", SIGNAL))


def put_layout(group: h5py.Group, layout: Layout) -> None:
    """Store the copper and the mask's openings as well-known text, and all else as JSON."""
    (copper,) = layout.layers.values()  # no solver takes more layers, so the format has no place for them
    group["copper"] = shapely.to_wkt(copper, rounding_precision=-1)
    fixtures = {
        "ports": [_port_record(port) for port in layout.ports],
        "vias": [{"at": via.at, "d": via.d, "span": via.span} for via in layout.vias],
        "parts": [_part_record(part) for part in layout.parts],
        "probes": layout.probes,
        "via_walls": layout.via_walls,
        "y_down": layout.y_down,
    }
    group["fixtures"] = json.dumps(fixtures)
    if layout.openings is not None:
        group["openings"] = shapely.to_wkt(layout.openings, rounding_precision=-1)


def get_layout(group: h5py.Group) -> Layout:
    """The layout that a group holds. Release 0.2.0 had no via walls and no boards."""
    fixtures = json.loads(get_text(group["fixtures"]))
    return Layout(
        layers={SIGNAL: shapely.from_wkt(get_text(group["copper"]))},
        ports=tuple(map(_port, fixtures["ports"])),
        vias=tuple(map(_via, fixtures["vias"])),
        parts=tuple(map(_part, fixtures["parts"])),
        probes=tuple(map(tuple, fixtures["probes"])),
        via_walls=tuple(map(tuple, fixtures.get("via_walls", ()))),
        openings=shapely.from_wkt(get_text(group["openings"])) if "openings" in group else None,
        y_down=fixtures.get("y_down", False),
    )
