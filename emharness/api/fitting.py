"""The calls that fit a board to what was measured on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emharness.api import simulation, storing
from emharness.api.measurements import fixture_of, is_design, port_numbers
from emharness.api.outcomes import SubstrateFit
from emharness.api.sources import Source, file_of, inputs_of, load, number
from emharness.circuit.stackup import Stackup
from emharness.core import units
from emharness.core.errors import InputError, SolverError
from emharness.core.text import user_path
from emharness.design.files import Settings
from emharness.design.schema import Design, Measurement
from emharness.network import fixtures, touchstone
from emharness.results.fit import Fit
from emharness.runtime.session import Executor, Progress
from emharness.store import fits, folders
from emharness.store.output import Output
from emharness.structures.registry import build_structure
from emharness.workflows import measurement
from emharness.workflows.fitting import fit as fitting
from emharness.workflows.fitting import free_keys, two_lines

__all__ = ["fit", "fit_substrate"]

_FEWEST_POINTS = 16


def _with_measurement(design: Design, file: Path, holds: str | None, ports: str | Sequence[int] | None) -> Design:
    """A design whose measurement is this file. If it names that already, it also says how it was connected."""
    own = design.measurement
    if own and Path(own.file).resolve() == file.resolve() and not (holds or ports):
        return design
    if holds not in (None, "s11", "s21"):
        raise InputError(f"--holds {holds}: expected s11 or s21")
    entry = Measurement.model_validate({"file": str(file), "holds": holds, "ports": ports and port_numbers(ports)})
    return design.model_copy(update={"measurement": entry})


def fit(
    *designs_and_files: Source,
    free: str | Sequence[str] = ("er", "tand"),
    thru: str | Path | None = None,
    lines: Mapping[str | Path, float | str] | None = None,
    holds: str | None = None,
    ports: str | Sequence[int] | None = None,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> Fit:
    """The laminate and the etching with which some designs have their measured responses.

    In `designs_and_files`, each design is followed by its Touchstone file, as in
    `fit("filter.toml", "filter.s2p", free="er,tand,etch")`. `free` takes the names that `[tolerances]` takes. See
    `compare` for `thru`, `lines`, `holds` and `ports`. The first design is written out as it was built, and `tune` on
    that gives the second spin.
    """
    sources, files = designs_and_files[::2], designs_and_files[1::2]
    if not sources or len(sources) != len(files) or not all(map(is_design, sources)) or any(map(is_design, files)):
        raise InputError("fit takes each design followed by its Touchstone file, as in: fit filter.toml filter.s2p")
    names = [name.strip() for name in (free.split(",") if isinstance(free, str) else free) if name.strip()]
    fixture, inputs, notes = fixture_of(thru, lines)
    structures = []
    measured = []
    for source, file in zip(sources, files, strict=True):
        design = _with_measurement(load(source, set), user_path(str(file)), holds, ports)
        inputs += inputs_of(source, design)
        drawn = build_structure(design)
        response, own_notes = measurement.measured(drawn, fixture)
        assert response is not None
        as_made = drawn.design.with_dimensions(drawn.dimensions).model_copy(update={"measurement": None})
        structures.append(type(drawn)(free_keys.with_room_for(as_made, names)))
        measured.append(response)
        notes += own_notes
    first = structures[0].design
    name = first.name.removesuffix("-tuned").removesuffix("-as-built") + "-as-built"
    output = Output(inputs)
    folder = folders.choose(
        user_path(out), first.model_copy(update={"name": name}), file_of(sources[0]), accuracy, fits.FILE
    )
    with simulation.open_solver(user_path(out), jobs, executor, fresh, progress) as solver:
        try:
            found = fitting.fit(structures, measured, names, fixture is not None, accuracy, solver)
        except SolverError as error:
            raise storing.store_failure(output, folder, error) from None
    found.design = found.design.model_copy(update={"name": name})
    found.warnings += notes
    storing.store_fit(output, replace(folder, design=found.design), found)
    return found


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
) -> SubstrateFit:
    """er and tand at the frequency `at`, from two bare measured lines that differ only by the length `extra`.

    `short` and `long` are their Touchstone files, of which nothing above the frequency `stop` is used. The strips are
    `w` wide, on a substrate of the height `h`, in copper of this `thickness` and `conductivity`.

    It needs no solver. With `out`, the fit is also plotted. For lines under solder mask, use `fit`.
    """
    is_thick = number(thickness, units.THICKNESS, "thickness") != 0
    metal = {"thickness": thickness, "conductivity": conductivity} if is_thick else {}
    board = {"substrate": {"er": 2, "h": h, "at": at}, "conductor": metal}
    design = load({"kind": "line", "dimensions": {"w": w, "length": extra}} | board)
    sizes = build_structure(design).dimensions
    paths = [user_path(short), user_path(long)]
    measured, notes = zip(*map(touchstone.read, paths), strict=True)
    f, gamma = fixtures.propagation(measured, [0.0, sizes["length"]], list(map(str, paths)))
    storing.warn(note for own in notes for note in own)
    kept = f <= (number(stop, units.FREQUENCY, "stop") if stop else np.inf)
    if kept.sum() < _FEWEST_POINTS:
        raise InputError(f"--stop {stop} leaves under {_FEWEST_POINTS} frequencies")
    found, fitted = two_lines.laminate_of(f[kept], gamma[kept], sizes["length"], Stackup.of(design), sizes["w"])
    if not found["tand"].value:
        storing.warn(["tand is at its bound of 0: the copper as given has all the measured loss, or more"])
    if out is not None:
        from emharness.report import plots

        output = Output(paths)
        figure = plots.propagation(f[kept], gamma[kept], fitted)
        storing.picture(output, user_path(out) / "comparisons" / "substrate-fit.png", figure)
        storing.warn(output.take_notes())
    return SubstrateFit(found)
