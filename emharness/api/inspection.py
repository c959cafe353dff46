"""The calls that need no solver, unless they are to report or to order what has not been simulated."""

import glob
import importlib.util
import os
import platform
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emharness.api import exporting, selftest
from emharness.api.outcomes import CachedRuns, Estimate, Files, Findings, Models, ReportPath
from emharness.api.simulation import open_solver, result_of, run_each
from emharness.api.sources import Source, file_of, inputs_of, load
from emharness.api.storing import picture, warn
from emharness.core.errors import InputError, SolverError
from emharness.core.text import user_path
from emharness.design import files as design_files
from emharness.design.files import Settings
from emharness.fdtd.openems import interpreter
from emharness.fdtd.scenes import plan as planning
from emharness.formats import writers
from emharness.model import grounds, ports
from emharness.network import touchstone
from emharness.report import tables
from emharness.results.simulation import Result
from emharness.runtime import machine
from emharness.runtime.session import Executor, Progress
from emharness.store import files, folders
from emharness.store.cache import Cache
from emharness.store.output import Output
from emharness.structures import starters
from emharness.structures.base import Structure
from emharness.structures.elements.freeform import Freeform
from emharness.structures.registry import build_structure, load_design
from emharness.workflows import caveats, ordering
from emharness.workflows import run as running

__all__ = ["cache", "doctor", "export", "models", "new", "predict", "show", "write_report"]

_HARNESS_SECONDS = 0.9  # imports, extraction and the plot


def predict(design: Source, *, out: str | Path | None = None, set: Settings = None) -> Result:
    """Synthesis and circuit prediction. With `out`, also write the circuit's Touchstone file and plot."""
    loaded = load(design, set)
    result = running.predict(build_structure(loaded))
    if out is not None and (circuit := result.responses.get("circuit")):
        from emharness.report import plots

        output = Output(inputs_of(design, loaded))
        folder = folders.choose(user_path(out), loaded, file_of(design))
        header = tables.touchstone_header(result)
        path = folder.claim()
        stem = f"{result.name}-circuit"
        result.files["touchstone"] = output.write(
            path / f"{stem}.s{len(circuit.z0)}p", touchstone.version_1(circuit, header)
        )
        result.files["plot"] = picture(output, path / f"{stem}.png", plots.result(result))
        output.retire(old for old in path.glob(f"{glob.escape(stem)}.s*p") if old != result.files["touchstone"])
        result.warnings += [*folder.notes, *output.take_notes()]
    return result


def show(
    design: Source,
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    jobs: int | None = None,
    set: Settings = None,
) -> Estimate:
    """Draw the layout and its finest mesh, and estimate the cost. Without ports, list where they could be."""
    from emharness.report import drawings, layers, tables

    structure = build_structure(load(design, set))
    layout = structure.layout
    name = structure.design.name
    found: dict[str, Any] = {"name": name, "status": "ok", "warnings": caveats.warnings_for(structure)}
    found |= {"notes": structure.routine_notes(), "solver_runs": 0, "cache_hits": 0}
    found |= {"dimensions": structure.dimensions, "bounds": list(layout.bounds), "size": list(layout.size)}
    found["stack"] = tables.stack(structure.design)

    def drawn(figure: Any) -> str:
        output = Output(inputs_of(design, structure.design))
        folder = folders.choose(user_path(out), structure.design, file_of(design))
        path = picture(output, folder.claim() / "layout.png", figure)
        found["warnings"] += [*folder.notes, *output.take_notes()]
        return str(path)

    if not (layout.ports or layout.probes):
        height = structure.stackup.nearest_ground
        wavelength = structure.stackup.wavelength(structure.band.stop)
        edges = ports.candidates(layout.copper, grounds.classify(layout, height, wavelength).pours)
        pads = (
            {name: pad.centroid.coords[0] for name, (pad, _) in structure.understood.pads.items()}
            if isinstance(structure, Freeform)
            else {}
        )
        title = f"{name}: places that could take a port"
        figure = drawings.candidates_figure(replace(layout, ports=tuple(edges)), pads, found["stack"], title)
        found["edges"] = [{"x": e.at[0], "y": e.at[1], "width": e.width} for e in edges]
        found["pads"] = [{"pad": name, "x": x, "y": y} for name, (x, y) in pads.items()]
        return Estimate(found, plot=drawn(figure))
    plan = planning.preview(structure.problem(accuracy))
    mesh = plan.experiments[-1].mesh
    scenes = plan.scenes
    seconds = plan.seconds(jobs or machine.cores())
    runs = len(scenes)
    if len(plan.experiments) < len(resolutions := planning.RESOLUTIONS[accuracy]):
        seconds *= sum((resolution / resolutions[-1]) ** 4 for resolution in resolutions)
        runs *= len(resolutions)
    found["warnings"] += mesh.warnings
    found |= {
        "plot": drawn((layers if structure.design.stack else drawings).mesh_figure(layout, mesh, found["stack"], name)),
        "cells": mesh.cells,
        "lines": [len(mesh.x), len(mesh.y), len(mesh.z)],
        "smallest_cell": min(float(np.diff(lines).min()) for lines in (mesh.x, mesh.y, mesh.z)),
        "time_step": min(scene.time_step for scene in scenes),
        "limited_by": mesh.limited_by,
        "runs": runs,
        "memory": max(scene.memory for scene in scenes),
        "expected_seconds": _HARNESS_SECONDS + seconds,
    }
    return Estimate(found)


def _whole_board(
    typed: Structure, suffix: str, coupon: bool, accuracy: str, out: Path
) -> tuple[Mapping[str, str | bytes], list[str]]:
    ordered = typed.as_ordered()
    if not ordering.has_more_vias(typed, ordered):
        return exporting.whole_board(ordered, suffix, coupon, None)
    with open_solver(out, jobs=None, executor=None, fresh=False, progress=None) as solver:
        result = ordering.simulated(typed, ordered, accuracy, solver)
    found, notes = exporting.whole_board(ordered, suffix, coupon, result)
    return found, [*notes, result.warnings[-1]]


def export(
    design: Source,
    file: str | Path | None = None,
    *,
    coupon: bool = False,
    out: str | Path = "runs",
    accuracy: str = "draft",
    set: Settings = None,
) -> Files:
    """Write a layout in the form that the extension of `file` names.

    That is .zip or .kicad_pcb for a whole board; .dxf, .gbr (with .drl for vias) or .kicad_mod for one layer; a drawing
    (.svg, .pdf, .png); or .xml for CSXCAD.

    Without `file`, the whole board goes into the design's folder under `out`. A zip needs real copper, and
    dimensions that are given or tuned. `coupon` adds a 2x-thru and two lines to a whole board, with the designs that
    `fit` needs for them. A board with stitching vias that the design lacks is simulated with them, at `accuracy`.
    """
    structure = build_structure(load(design, set))
    name = structure.design.name
    output = Output(inputs_of(design, structure.design))
    suffix = user_path(file).suffix.lower() if file else ".zip"
    if suffix == ".zip":
        exporting.refuse_unfit_to_order(structure, user_path(out))
    if suffix in exporting.WHOLE_BOARDS:
        found, notes = _whole_board(structure, suffix, coupon, accuracy, user_path(out))
    elif coupon:
        raise InputError("--coupon adds boards to a whole panel, so the file must end in .zip or .kicad_pcb")
    else:
        found, notes = exporting.layout_only(structure, suffix, accuracy), []
    if file:
        path = user_path(file)
    else:
        folder = folders.choose(user_path(out), structure.design, file_of(design))
        path = folder.claim() / exporting.fabrication_file(name)
        notes = [*notes, *folder.notes]
    contents = {path.with_suffix(end) if end else path: text for end, text in found.items()}
    output.refuse_inputs(contents)
    written = [output.write(target, content) for target, content in contents.items()]
    if suffix in writers.GERBER_SUFFIXES and not (structure.layout.vias or structure.layout.via_walls):
        output.retire([path.with_suffix(".drl")])
    warn([*structure.layout.notes, *notes, *output.take_notes()])
    return Files(name, written)


def new(kind: str, file: str | Path | None = None, *, out: str | Path = ".") -> Files:
    """Write a commented design file of this `kind` to start from: `file`, or else KIND.toml in the folder `out`."""
    text = starters.text(kind)
    path = user_path(file) if file else user_path(out) / f"{kind.strip().lower()}.toml"
    if os.path.lexists(path):
        raise InputError(f"{path} is already there; name another file, as in `emharness new {kind} mine.toml`")
    return Files(path.stem, [files.write(path, text.encode())])


def write_report(
    *designs: Source,
    out: str | Path = "runs",
    file: str | Path | None = None,
    accuracy: str = "standard",
    set: Settings = None,
    fields: float | str | None = None,
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> ReportPath:
    """Write the HTML page of everything stored under `out`; or run these designs and report on them alone.

    It is written to `file`, or else to report.html in `out`.
    """
    from emharness.report import page

    if fields and not designs:
        raise InputError("--fields needs the designs to be named")
    path = user_path(file) if file else user_path(out) / "report.html"
    shown = []
    output = Output(path for design in designs for path in inputs_of(design, load(design, set)))
    output.refuse_inputs([path])
    if designs:
        runs = run_each(
            designs,
            out=out,
            fields=fields,
            accuracy=accuracy,
            set=set,
            jobs=jobs,
            executor=executor,
            fresh=fresh,
            progress=progress,
        )
        shown = [result_of(outcome).files["store"].parent.name for _, outcome in list(runs)]
    text, problems = page.build(user_path(out), list(dict.fromkeys(shown)))
    output.write(path, text)
    warn(problems + output.take_notes())
    return ReportPath(path)


def models() -> Models:
    """The shipped models, by name."""
    return Models({name: load_design(path) for name, path in design_files.shipped_models().items()})


def cache(out: str | Path = "runs", prune: float | None = None) -> CachedRuns:
    """The cached solver runs. With `prune`, those unused for that many days are deleted first."""
    pruned = [] if prune is None else Cache(user_path(out)).prune(prune)
    found = CachedRuns(Cache(user_path(out)).entries())
    found.pruned = len(pruned)
    return found


def doctor() -> Findings:
    """What was found, item by item: `ok`, a `detail`, and a `mend` for what is missing. Only `needed` items matter."""

    def item(what: str, ok: bool, detail: str, mend: str = "", needed: bool = True) -> dict[str, Any]:
        return {"item": what, "ok": ok, "needed": needed, "detail": detail, "mend": "" if ok else mend}

    resources = f"{machine.cores()} cores, {machine.memory() / 2**30:.1f} GiB for solvers"
    found = [item("machine", True, f"Python {platform.python_version()}, {resources}")]
    try:
        solver = interpreter.find()
        found.append(item("openEMS", True, f"{solver.version} through {solver.python}"))
        found.append(
            item("trial run", *selftest.stripline(), "reinstall openEMS, and check for room in the temporary folder")
        )
    except SolverError as error:
        found.append(item("openEMS", False, str(error).partition(". To mend")[0], interpreter.MEND))
    for extra, modules in (("dask", ["distributed"]), ("cad", ["ezdxf"])):
        present = all(importlib.util.find_spec(module) for module in modules)
        mend = f'pip install ".[{extra}]" in the checkout'
        found.append(item(f"extra {extra}", present, ", ".join(modules), mend, needed=False))
    return Findings(found)
