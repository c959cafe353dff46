"""The calls that need no solver, unless they are asked to compare or report a design that has not been run."""

import importlib.util
import platform
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emharness.api.simulation import picture, run, run_each
from emharness.api.sources import Settings, Source, load, number
from emharness.circuit.board import Board
from emharness.design import files as design_files
from emharness.design import units
from emharness.design.schema import Design
from emharness.errors import HarnessError, InputError, SolverError
from emharness.extract import comparison
from emharness.extract.network import Response
from emharness.flows import machine, selftest
from emharness.flows import plan as planning
from emharness.flows import run as running
from emharness.flows.measurement import widened
from emharness.layout import model
from emharness.solver import interpreter, launch
from emharness.store import files, results, touchstone
from emharness.store.cache import Cache, Entry
from emharness.store.results import Quantities, Quantity, Result
from emharness.structures import marks
from emharness.structures.registry import understand

__all__ = ["cache", "compare", "doctor", "export", "fit_substrate", "models", "predict", "show", "write_report"]

_HARNESS_SECONDS = 0.9  # imports, extraction and the plot


def predict(design: Source, *, out: str | Path | None = None, set: Settings = None) -> Result:
    """Synthesis and circuit prediction. With `out`, also write the circuit's Touchstone file and plot."""
    result = running.predict(understand(load(design, set)))
    if out is not None and (circuit := result.responses.get("circuit")):
        from emharness.report import plots

        folder = Path(out) / result.name
        result.files["touchstone"] = files.write(
            folder / f"{result.name}-circuit.s{len(circuit.z0)}p", touchstone.version_1(circuit)
        )
        result.files["plot"] = picture(folder / f"{result.name}-circuit.png", plots.result(result))
    return result


def show(
    design: Source,
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    jobs: int | None = None,
    set: Settings = None,
) -> dict[str, Any]:
    """Draw the layout and its finest mesh, and estimate the cost. Without ports, list the edges that could take one."""
    from emharness.report import drawings

    structure = understand(load(design, set))
    layout, name = structure.layout, structure.design.name
    path = Path(out) / name / "layout.png"
    found: dict[str, Any] = {"name": name, "status": "ok", "warnings": planning.warnings_for(structure)}
    found |= {"solver_runs": 0, "cache_hits": 0, "dimensions": structure.d, "bounds": list(layout.copper.bounds)}
    if not (layout.ports or layout.probes):
        edges = model.outer_edges(layout.copper)
        figure = drawings.layout_figure(replace(layout, ports=tuple(edges)), f"{name}: edges that could take a port")
        return found | {
            "plot": str(picture(path, figure)),
            "edges": [{"x": e.at[0], "y": e.at[1], "width": e.width} for e in edges],
        }
    plan = planning.make(structure, accuracy)
    mesh, scenes = plan.experiments[-1].mesh, plan.scenes
    found["warnings"] += mesh.warnings
    return found | {
        "plot": str(picture(path, drawings.mesh_figure(layout, mesh, name))),
        "cells": mesh.cells,
        "lines": [len(mesh.x), len(mesh.y), len(mesh.z)],
        "smallest_cell": min(float(np.diff(lines).min()) for lines in (mesh.x, mesh.y, mesh.z)),
        "time_step": min(scene.time_step for scene in scenes),
        "limited_by": mesh.limited_by,
        "runs": len(scenes),
        "memory": max(scene.memory for scene in scenes),
        "expected_seconds": _HARNESS_SECONDS + plan.seconds(jobs or machine.cores()),
    }


@dataclass(frozen=True)
class Comparison:
    """How the second response departs from the first. `zeros` has a name and the frequency in each, or None."""

    name: str
    quantities: Quantities
    zeros: list[tuple[str, float | None, float | None]]
    responses: tuple[Response, Response]
    warnings: list[str]
    plot: Path
    solver_runs: int = 0
    cache_hits: int = 0

    @property
    def networks(self) -> list[Any]:
        """Both as scikit-rf networks, on the first one's reference impedances."""
        return [results.as_network(response, self.name) for response in self.responses]

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        line = {"name": self.name, "status": "ok", "solver_runs": self.solver_runs, "cache_hits": self.cache_hits}
        line |= {
            "warnings": self.warnings,
            "plot": str(self.plot),
            "quantities": results.quantities_json(self.quantities),
        }
        return line | {"zeros": [{"name": name, "a": a, "b": b} for name, a, b in self.zeros]}


def _is_design(source: Source) -> bool:
    if not isinstance(source, str | Path):
        return True
    return (
        Path(source).suffix.lower() == ".toml"
        or not (Path(source).suffix or Path(source).is_file())
        or str(source) in design_files.shipped_models()
    )


def compare(a: Source, b: Source, *, holds: str | None = None, out: str | Path = "runs", **options: Any) -> Comparison:
    """Two designs or Touchstone files against each other.

    `holds` says what a one-port file of a larger device holds.
    """
    from emharness.report import plots

    if holds not in (None, "s11", "s21"):
        raise InputError(f"--holds {holds}: expected s11 or s21")
    read = {n: touchstone.read(Path(str(source))) for n, source in enumerate((a, b)) if not _is_design(source)}
    ran = {n: run(source, out=out, **options) for n, source in enumerate((a, b)) if n not in read}
    names = [ran[n].name if n in ran else Path(str(source)).stem for n, source in enumerate((a, b))]
    if portless := [result.name for result in ran.values() if "full_wave" not in result.responses]:
        raise InputError(f"{portless[0]} has no ports, so no response to compare")
    sides = [ran[n].responses["full_wave"] if n in ran else read[n][0] for n in (0, 1)]
    ports = max(2 if holds == "s21" else 1, *(len(side.z0) for side in sides))
    first, second = (widened(side, holds, ports, name) for side, name in zip(sides, names, strict=True))
    if min(len(side.z0) for side in sides) == ports:
        second = Response(second.f, second.renormalised(first.z0), first.z0)
    else:
        shared = first.s.any(axis=0) & second.s.any(axis=0)
        first, second = (replace(side, s=side.s * shared) for side in (first, second))
    values, zeros = comparison.differences(first, second)
    name = f"{names[0][:70]} against {names[1][:70]}"
    plot = picture(
        Path(out) / "comparisons" / f"{name.replace(' against ', '--')}.png",
        plots.responses(name, {f"a: {names[0]}": first, f"b: {names[1]}": second}),
    )
    warnings = [note for _, notes in read.values() for note in notes] + [
        note for result in ran.values() for note in result.warnings
    ]
    counts = sum(r.solver_runs for r in ran.values()), sum(r.cache_hits for r in ran.values())
    return Comparison(
        name, {n: Quantity(v.value, v.unit) for n, v in values.items()}, zeros, (first, second), warnings, plot, *counts
    )


def fit_substrate(
    short: str | Path,
    long: str | Path,
    *,
    extra: float | str,
    w: float | str,
    h: float | str,
    thickness: float | str = "35 um",
    conductivity: float | str = 5.8e7,
    at: float | str = 1,
    stop: float | str | None = None,
    out: str | Path | None = None,
) -> Quantities:
    """er and tand at the frequency `at`, from two measured lines that differ only by the length `extra`.

    The uncertainty is the scatter between four parts of the band. With `out`, the fit is also plotted.
    """
    metal = (
        {"thickness": thickness, "conductivity": conductivity} if number(thickness, units.LENGTH, "thickness") else {}
    )
    design = load(
        {
            "kind": "line",
            "substrate": {"er": 2, "h": h, "at": at},
            "conductor": metal,
            "dimensions": {"w": w, "length": extra},
        }
    )
    sizes, lines = understand(design).d, [touchstone.read(Path(path))[0] for path in (short, long)]
    if any(len(line.z0) != 2 or len(line.f) < 16 for line in lines):
        raise InputError("fit needs two two-port files of at least 16 frequencies")
    f, gamma = comparison.propagation(
        lines[0], replace(lines[1], s=lines[1].renormalised(lines[0].z0)), sizes["length"]
    )
    keep = f <= (number(stop, units.FREQUENCY, "stop") if stop else np.inf)
    if keep.sum() < 16 or np.median(gamma.imag * 3e8 / (2 * np.pi * f)) < 0.99:
        raise InputError(
            "the second line must be the longer by `extra`, with at least 16 shared frequencies; check their order"
        )
    values, fitted = comparison.fit_substrate(f[keep], gamma[keep], Board.of(design), sizes["w"])
    if out is not None:
        from emharness.report import plots

        picture(Path(out) / "comparisons" / "substrate-fit.png", plots.propagation(f[keep], gamma[keep], fitted))
    return {name: Quantity(float(v.value), v.unit, float(v.resolution)) for name, v in values.items()}


def export(design: Source, file: str | Path, *, accuracy: str = "draft", set: Settings = None) -> list[Path]:
    """Write a layout as .dxf, .gbr (with .drl for vias), .kicad_mod, a drawing (.svg, .pdf, .png) or CSXCAD .xml."""
    from emharness.layout import writers

    structure, path = understand(load(design, set)), Path(file)
    layout, suffix, board = structure.layout, path.suffix.lower(), structure.board
    if suffix in (".svg", ".pdf", ".png"):
        from emharness.report import drawings

        notes = [
            f"er {board.er:g}, h {board.h * 1e3:g} mm",
            f"copper {board.t * 1e6:g} um" if board.t else "thin copper",
        ]
        return [
            picture(
                path, drawings.dimensioned(layout, structure.design.name, structure.d, marks.locate(structure), notes)
            )
        ]
    if suffix == ".xml":
        experiment = planning.make(structure, accuracy).experiments[-1]
        return [
            files.write(
                path, launch.as_xml(experiment.stage.scene("whole", experiment.terminals[0], experiment.terminals))
            )
        ]
    return [
        files.write(path.with_suffix(ending) if ending else path, text)
        for ending, text in writers.render(layout, suffix, structure.design.name).items()
    ]


def write_report(*designs: Source, out: str | Path = "runs", file: str | Path | None = None, **options: Any) -> Path:
    """Write the HTML page of everything stored under `out`; or run these designs and report on them alone."""
    from emharness.report import page

    if options.get("fields") and not designs:
        raise InputError("--fields needs the designs to be named")
    outcomes = dict(run_each(designs, out=out, **options)) if designs else {}
    if failure := next((outcome for outcome in outcomes.values() if isinstance(outcome, HarnessError)), None):
        raise failure
    return files.write(Path(file or Path(out) / "report.html"), page.build(Path(out), list(outcomes))[0])


def models() -> dict[str, Design]:
    """The shipped models, by name."""
    return {name: design_files.load(path) for name, path in design_files.shipped_models().items()}


def cache(out: str | Path = "runs", prune: float | None = None) -> list[Entry]:
    """The cached solver runs. With `prune`, those unused for that many days are deleted first."""
    if prune is not None:
        Cache(Path(out)).prune(prune)
    return Cache(Path(out)).entries()


def doctor() -> list[dict[str, Any]]:
    """What was found, item by item: `ok`, a `detail`, and a `mend` for what is missing. Only `needed` items matter."""

    def item(what: str, ok: bool, detail: str, mend: str = "", needed: bool = True) -> dict[str, Any]:
        return {"item": what, "ok": ok, "needed": needed, "detail": detail, "mend": "" if ok else mend}

    found = [
        item(
            "machine",
            True,
            f"Python {platform.python_version()}, {machine.cores()} cores, {machine.memory() / 2**30:.1f} GiB "
            "for solvers",
        )
    ]
    try:
        solver = interpreter.find()
        found.append(item("openEMS", True, f"{solver.version} through {solver.python}"))
        found.append(
            item("trial run", *selftest.stripline(), "reinstall openEMS, and check for room in the temporary folder")
        )
    except SolverError as error:
        found.append(item("openEMS", False, str(error).partition(". To mend")[0], interpreter.MEND))
    for extra, modules in (("dask", ["distributed"]), ("cad", ["ezdxf", "gerbonara"])):
        present = all(importlib.util.find_spec(module) for module in modules)
        found.append(
            item(
                f"extra {extra}", present, ", ".join(modules), f'pip install ".[{extra}]" in the checkout', needed=False
            )
        )
    return found
