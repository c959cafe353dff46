"""The HDF5 form of a result. docs/results.md describes it."""

import json
from datetime import UTC, datetime
from pathlib import Path

import h5py

from emharness.core.json_text import json_text
from emharness.model.stack import SIGNAL
from emharness.results.simulation import Result, Trace
from emharness.solving.records import EdgeMap, FieldMap, MeshResult
from emharness.store import codecs, hdf5
from emharness.store.cache import put_signals


def _put_mesh(group: h5py.Group, mesh: MeshResult) -> None:
    group.attrs["resolution"] = mesh.resolution
    group.create_group("values").attrs.update(mesh.values)
    for axis, lines in zip("xyz", mesh.lines, strict=True):
        group.create_dataset(axis, data=lines).attrs["unit"] = "m"
    for label, signals in mesh.runs.items():
        put_signals(group.create_group(f"signals/{label}"), signals)


def _get_mesh(group: h5py.Group) -> MeshResult:
    lines = group["x"][:], group["y"][:], group["z"][:]
    return MeshResult(float(group.attrs["resolution"]), lines, runs={}, values=dict(group["values"].attrs))


def _put_fields(group: h5py.Group, fields: FieldMap) -> None:
    group.update({"f": fields.f, "x": fields.x, "y": fields.y, "current": fields.current, "strength": fields.strength})
    group.attrs["layer"] = fields.layer


def _get_fields(group: h5py.Group) -> FieldMap:
    x, y, current, strength = (group[name][:] for name in ("x", "y", "current", "strength"))
    return FieldMap(float(group["f"][()]), x, y, current, strength, group.attrs.get("layer", SIGNAL))


def _put_sensitivities(file: h5py.File, result: Result) -> None:
    for quantity, slopes in result.sensitivities.items():
        group = file.require_group("sensitivities").create_group(quantity, track_order=True)
        group.attrs.update(slopes)
    if edges := result.edges:
        file.create_group("edges").update(
            {"places": edges.places, "weights": edges.weights, "layers": hdf5.strings(edges.layers)}
        )


def _get_sensitivities(file: h5py.File) -> dict[str, dict[str, float]]:
    stored = file.get("sensitivities", {})
    return {
        quantity: {name: float(slope) for name, slope in stored[quantity].attrs.items()}
        for quantity in file["quantities"]
        if quantity in stored
    }


def _get_edges(group: h5py.Group) -> EdgeMap:
    return EdgeMap(group["places"][:], group["weights"][:], tuple(codecs.get_lines(group["layers"])))


def _fill(file: h5py.File, result: Result) -> None:
    attributes = {
        "accuracy": result.accuracy,
        "solver_version": result.solver_version,
        "solver_runs": result.solver_runs,
        "cache_hits": result.cache_hits,
        "verdict": result.verdict,
        "created": datetime.now(UTC).isoformat(),
        "s_change": result.s_change,
    }
    codecs.put_attributes(file, attributes)
    codecs.put_design(file, result.design)
    codecs.put_layout(file.create_group("layout"), result.layout)
    codecs.put_masks(file, result.masks)
    codecs.put_quantities(file.create_group("quantities", track_order=True), result.quantities)
    codecs.put_quantities(file.create_group("synthesis", track_order=True), result.synthesis)
    file["warnings"] = hdf5.strings(result.warnings)
    file.create_group("timings").attrs.update(result.timings)
    if result.specification:
        file["specification"] = json_text({"demands": result.specification})

    networks = file.create_group("networks", track_order=True)
    for name, response in result.responses.items():
        codecs.put_response(networks.create_group(name), response)
    if result.s_error is not None:
        networks["full_wave/s_error"] = result.s_error

    if result.multiport:
        codecs.put_response(file.create_group("multiport"), result.multiport)
    if result.delivered is not None:
        file["delivered"] = result.delivered

    traces = file.create_group("traces", track_order=True)
    for name, trace in result.traces.items():
        rows = [trace.values] if trace.circuit is None else [trace.values, trace.circuit]
        traces.create_dataset(name, data=rows).attrs["unit"] = trace.unit

    meshes = file.create_group("meshes", track_order=True)
    for number, mesh in enumerate(result.levels):
        _put_mesh(meshes.create_group(str(number)), mesh)
    if result.fields:
        _put_fields(file.create_group("fields"), result.fields)
    _put_sensitivities(file, result)


def as_hdf5(result: Result) -> bytes:
    """The content of result.h5."""
    return hdf5.build("result", lambda file: _fill(file, result))


def load(path: Path) -> Result:
    """Read a result of any format, without its port signals. Format 1 has no verdict."""
    with hdf5.reading(path, "result") as file:
        has_specification = "specification" in file
        return Result(
            design=codecs.get_design(file),
            layout=codecs.get_layout(file["layout"]),
            quantities=codecs.get_quantities(file["quantities"]),
            responses={name: codecs.get_response(group) for name, group in file["networks"].items()},
            traces={name: Trace(rows[0], rows.attrs["unit"], *rows[1:]) for name, rows in file["traces"].items()},
            synthesis=codecs.get_quantities(file["synthesis"]),
            warnings=codecs.get_lines(file["warnings"]),
            accuracy=file.attrs["accuracy"],
            s_change=codecs.get_number(file, "s_change"),
            solver_version=file.attrs["solver_version"],
            solver_runs=int(file.attrs["solver_runs"]),
            cache_hits=int(file.attrs["cache_hits"]),
            timings={name: float(value) for name, value in file["timings"].attrs.items()},
            levels=[_get_mesh(group) for group in file["meshes"].values()],
            fields=_get_fields(file["fields"]) if "fields" in file else None,
            files={"store": path},
            s_error=file["networks/full_wave/s_error"][:] if "networks/full_wave/s_error" in file else None,
            masks=codecs.get_masks(file),
            specification=json.loads(codecs.get_text(file["specification"]))["demands"] if has_specification else [],
            verdict=file.attrs.get("verdict", ""),
            multiport=codecs.get_response(file["multiport"]) if "multiport" in file else None,
            delivered=file["delivered"][:] if "delivered" in file else None,
            sensitivities=_get_sensitivities(file),
            edges=_get_edges(file["edges"]) if "edges" in file else None,
        )
