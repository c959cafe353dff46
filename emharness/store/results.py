"""The result of one design, and its HDF5 form. docs/results.md describes the layout."""

import json
import tomllib
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
import shapely

from emharness.constants import Array
from emharness.design import files as design_files
from emharness.design.schema import Design
from emharness.displayed import Displayed
from emharness.extract.values import Value, Values
from emharness.json_text import json_text
from emharness.layout.model import Layout, Part, Port, Via
from emharness.network.response import Response
from emharness.solver.scene import Signals
from emharness.store import hdf5
from emharness.store.cache import put_signals
from emharness.structures.goal import Demand, Mask
from emharness.structures.registry import parse_design

if TYPE_CHECKING:
    import skrf


@dataclass(frozen=True)
class Quantity:
    """A value in SI units (dB where the unit says so), its error bar, and what the circuit and a measurement give.

    A draft has no `uncertainty` of its own. Its `draft_error` follows from the largest errors that drafts have shown.
    """

    value: float
    unit: str
    uncertainty: float | None = None
    circuit: float | None = None
    measured: float | None = None
    draft_error: float | None = None

    @property
    def error_bar(self) -> float:
        """How far it must lie inside a limit to meet that: its uncertainty, or else its draft error."""
        return next((bar for bar in (self.uncertainty, self.draft_error) if bar is not None), 0.0)

    def as_json(self) -> dict[str, Any]:
        """Its JSON form; `measured` and `draft_error` appear only where there is one."""
        always = ("value", "unit", "uncertainty", "circuit")
        return {key: value for key, value in asdict(self).items() if key in always or value is not None}


Quantities = dict[str, Quantity]


def as_quantities(values: Values) -> Quantities:
    """Plain values as quantities without error bars."""
    return {name: Quantity(float(value.value), value.unit) for name, value in values.items()}


def as_values(quantities: Quantities) -> Values:
    """Quantities as plain values."""
    return {name: Value(quantity.value, quantity.unit) for name, quantity in quantities.items()}


def verdict_of(demand: Demand, quantities: Quantities) -> str:
    """The verdict on one demand."""
    found = quantities.get(demand.quantity)
    return demand.verdict(found.value, found.error_bar) if found else demand.verdict(None, 0.0)


@dataclass(frozen=True)
class Trace:
    """A quantity against frequency, and its prediction."""

    values: Array
    unit: str
    circuit: Array | None = None


@dataclass(frozen=True)
class MeshResult:
    """One mesh of a sequence: its lines in the design's coordinates, its runs by label, and the values it gave."""

    resolution: float
    lines: tuple[Array, Array, Array]
    runs: dict[str, Signals]
    values: dict[str, float]


@dataclass(frozen=True)
class FieldMap:
    """Surface current and field strength in the substrate at one frequency, each over its peak, on cell centres."""

    f: float
    x: Array
    y: Array
    current: Array
    strength: Array


def as_network(response: Response | None, name: str) -> "skrf.Network | None":
    """A response as a scikit-rf network, in which an entry that was not measured is NaN."""
    import skrf

    if response is None:
        return None
    z0 = np.tile(response.z0, (len(response.f), 1))
    s = np.where(response.known, response.s, np.nan)
    return skrf.Network(frequency=skrf.Frequency.from_f(response.f, unit="Hz"), s=s, z0=z0, name=name)


def quantities_json(quantities: Quantities) -> dict[str, Any]:
    """Quantities in their JSON form."""
    return {name: quantity.as_json() for name, quantity in quantities.items()}


@dataclass(frozen=True)
class ResultLayout(Layout):
    """A result's layout. For programs written against 0.2.0, it also has two settings of its measurement plan."""

    delicate: bool = False
    uniform: bool = False


@dataclass
class Result(Displayed):
    """What `run` and `predict` find. `responses` may hold "full_wave", "circuit", "ideal" and "measurement".

    `s_error` has the shape of the full wave's S, and says how far each complex entry may be off. A draft has none.
    `masks` are the levels that the design asks for, and `verdict` says whether a simulation meets them, if its sweep
    takes them all in. After `design`, `specification` has the verdict on each demand.
    """

    design: Design
    layout: ResultLayout
    quantities: Quantities
    responses: dict[str, Response] = field(default_factory=dict)
    traces: dict[str, Trace] = field(default_factory=dict)
    synthesis: Quantities = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    accuracy: str = ""
    s_change: float | None = None
    solver_version: str = ""
    solver_runs: int = 0
    cache_hits: int = 0
    timings: dict[str, float] = field(default_factory=dict)
    levels: list[MeshResult] = field(default_factory=list)
    fields: FieldMap | None = None
    files: dict[str, Path] = field(default_factory=dict)
    s_error: Array | None = None
    masks: list[Mask] = field(default_factory=list)
    specification: list[dict[str, Any]] = field(default_factory=list)
    verdict: str = ""

    @property
    def name(self) -> str:
        """The design's name."""
        return self.design.name

    @property
    def network(self) -> "skrf.Network | None":
        """The full-wave S-parameters, for a structure with ports."""
        return as_network(self.responses.get("full_wave"), self.name)

    @property
    def circuit(self) -> "skrf.Network | None":
        """The physical circuit's S-parameters."""
        return as_network(self.responses.get("circuit"), f"{self.name} circuit")

    @property
    def ideal(self) -> "skrf.Network | None":
        """The ideal prototype's S-parameters."""
        return as_network(self.responses.get("ideal"), f"{self.name} ideal")

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        line = {"name": self.name, "status": "ok", "solver_runs": self.solver_runs, "cache_hits": self.cache_hits}
        line |= {"warnings": self.warnings, "touchstone": None, "store": None} | {
            k: str(v) for k, v in self.files.items()
        }
        line |= {"accuracy": self.accuracy or None, "s_change": self.s_change, "timings": self.timings}
        line |= {"options": dict(self.design.options)} if self.design.options else {}
        line |= {"size": list(self.layout.size)} | ({"verdict": self.verdict} if self.verdict else {})
        line |= {"dimensions": dict(self.design.dimensions), "quantities": quantities_json(self.quantities)}
        return line | ({"synthesis": quantities_json(self.synthesis)} if self.synthesis else {})


def put_quantities(group: h5py.Group, quantities: Quantities) -> None:
    """One scalar per quantity, with its other fields as attributes where they exist."""
    for name, quantity in quantities.items():
        dataset = group.create_dataset(name, data=quantity.value)
        dataset.attrs.update(
            {key: value for key, value in asdict(quantity).items() if key != "value" and value is not None}
        )


def get_quantities(group: h5py.Group) -> Quantities:
    """The reverse."""
    found = {}
    for name, data in group.items():
        numbers: dict[str, Any] = {key: float(value) for key, value in data.attrs.items() if key != "unit"}
        found[name] = Quantity(float(data[()]), data.attrs["unit"], **numbers)
    return found


def put_design(group: h5py.Group, design: Design) -> None:
    """The design as TOML, with every default spelt out."""
    group["design"] = design_files.dumps(design, resolved=True)


def get_design(group: h5py.Group) -> Design:
    """The reverse."""
    return parse_design(tomllib.loads(group["design"].asstr()[()]), stored=True)


def put_masks(group: h5py.Group, masks: list[Mask]) -> None:
    """A row for each mask: the row and column of S, its band, its level in dB, and 1 for a ceiling or 0 for a floor."""
    if masks:
        group["masks"] = [[*mask.entry, *mask.band, mask.level, mask.is_ceiling] for mask in masks]


def get_masks(group: h5py.Group) -> list[Mask]:
    """The reverse."""
    rows = group["masks"][:].tolist() if "masks" in group else []
    return [Mask((int(i), int(j)), (low, high), level, bool(ceiling)) for i, j, low, high, level, ceiling in rows]


def _put_layout(group: h5py.Group, layout: Layout) -> None:
    group["copper"] = shapely.to_wkt(layout.copper, rounding_precision=-1)
    fixtures = {name: [asdict(item) for item in getattr(layout, name)] for name in ("ports", "vias", "parts")}
    others = {"probes": layout.probes, "via_walls": layout.via_walls, "y_down": layout.y_down}
    group["fixtures"] = json.dumps(fixtures | others)
    if layout.openings is not None:
        group["openings"] = shapely.to_wkt(layout.openings, rounding_precision=-1)


def _get_layout(group: h5py.Group) -> ResultLayout:
    fixtures = json.loads(group["fixtures"].asstr()[()])

    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    def made(name: str, kind: Any) -> tuple[Any, ...]:
        return tuple(kind(**{key: frozen(value) for key, value in item.items()}) for item in fixtures[name])

    copper, probes = shapely.from_wkt(group["copper"].asstr()[()]), tuple(map(tuple, fixtures["probes"]))
    return ResultLayout(
        copper,
        made("ports", Port),
        made("vias", Via),
        made("parts", Part),
        probes,
        via_walls=frozen(fixtures.get("via_walls", [])),
        openings=shapely.from_wkt(group["openings"].asstr()[()]) if "openings" in group else None,
        y_down=fixtures.get("y_down", False),
    )


def _get_response(group: h5py.Group) -> Response:
    unmeasured = frozenset((int(i), int(j)) for i, j in group.attrs.get("unmeasured", ()))
    return Response(group["f"][:], group["s"][:], group["z0"][:], unmeasured=unmeasured)


_PLAIN = ("accuracy", "solver_version", "solver_runs", "cache_hits", "verdict")


def as_hdf5(result: Result) -> bytes:
    """The content of result.h5."""

    def fill(file: h5py.File) -> None:
        file.attrs.update({key: getattr(result, key) for key in _PLAIN} | {"created": datetime.now(UTC).isoformat()})
        file.attrs.update({} if result.s_change is None else {"s_change": result.s_change})
        put_design(file, result.design)
        _put_layout(file.create_group("layout"), result.layout)
        file["warnings"] = hdf5.strings(result.warnings)
        put_masks(file, result.masks)
        if result.specification:
            file["specification"] = json_text({"demands": result.specification})
        file.create_group("timings").attrs.update(result.timings)
        for name in ("quantities", "synthesis"):
            put_quantities(file.create_group(name, track_order=True), getattr(result, name))
        networks, traces, meshes = (
            file.create_group(name, track_order=True) for name in ("networks", "traces", "meshes")
        )
        for name, response in result.responses.items():
            for key, unit in (("f", "Hz"), ("s", ""), ("z0", "ohm")):
                networks.create_dataset(f"{name}/{key}", data=getattr(response, key)).attrs["unit"] = unit
            if response.unmeasured:
                networks[name].attrs["unmeasured"] = sorted(response.unmeasured)
        if result.s_error is not None:
            networks["full_wave/s_error"] = result.s_error
        for name, trace in result.traces.items():
            rows = [trace.values] + ([] if trace.circuit is None else [trace.circuit])
            traces.create_dataset(name, data=rows).attrs["unit"] = trace.unit
        for number, level in enumerate(result.levels):
            group = meshes.create_group(str(number))
            group.attrs["resolution"] = level.resolution
            group.create_group("values").attrs.update(level.values)
            for axis, lines in zip("xyz", level.lines, strict=True):
                group.create_dataset(axis, data=lines).attrs["unit"] = "m"
            for label, signals in level.runs.items():
                put_signals(group.create_group(f"signals/{label}"), signals)
        for key, value in asdict(result.fields).items() if result.fields else ():
            file[f"fields/{key}"] = value

    return hdf5.build("result", fill)


def load(path: Path) -> Result:
    """Read a result, without its port signals."""
    with hdf5.reading(path, "result") as file:
        result = Result(
            get_design(file), _get_layout(file["layout"]), get_quantities(file["quantities"]), files={"store": path}
        )
        result.accuracy, result.solver_version = file.attrs["accuracy"], file.attrs["solver_version"]
        result.solver_runs, result.cache_hits = int(file.attrs["solver_runs"]), int(file.attrs["cache_hits"])
        result.verdict = file.attrs.get("verdict", "")
        result.s_change = float(file.attrs["s_change"]) if "s_change" in file.attrs else None
        result.synthesis, result.warnings = get_quantities(file["synthesis"]), list(file["warnings"].asstr()[:])
        result.timings = {key: float(value) for key, value in file["timings"].attrs.items()}
        result.responses = {name: _get_response(group) for name, group in file["networks"].items()}
        result.traces = {name: Trace(data[0], data.attrs["unit"], *data[1:]) for name, data in file["traces"].items()}
        result.levels = [
            MeshResult(float(g.attrs["resolution"]), (g["x"][:], g["y"][:], g["z"][:]), {}, dict(g["values"].attrs))
            for g in file["meshes"].values()
        ]
        if "networks/full_wave/s_error" in file:
            result.s_error = file["networks/full_wave/s_error"][:]
        result.masks = get_masks(file)
        if "specification" in file:
            result.specification = json.loads(file["specification"].asstr()[()])["demands"]
        if "fields" in file:
            result.fields = FieldMap(**{key: data[()] for key, data in file["fields"].items()})
    return result
