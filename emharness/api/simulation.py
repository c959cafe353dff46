"""The calls that run the solver.

All take `out` (results and cache), `accuracy` ("draft", "standard" or "fine") and `set` (see `load`), and pass
further keywords on to the session: `jobs`, `fresh`, `progress`, and `executor`, which is a Dask scheduler's address,
a Dask client or any concurrent.futures executor.
"""

import csv
import hashlib
import importlib
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from emharness.api.sources import Settings, Source, load, number
from emharness.design import files as design_files
from emharness.design import units
from emharness.design.schema import Design
from emharness.errors import HarnessError, InputError
from emharness.flows import curve as curving
from emharness.flows import run as running
from emharness.flows import validate as validating
from emharness.flows.curve import Range
from emharness.flows.session import Session
from emharness.flows.tune import Step, Tuner, Tuning
from emharness.report import tables
from emharness.store import files
from emharness.store.curves import Curve
from emharness.store.nights import Entry, Night
from emharness.store.results import Result
from emharness.version import __version__

__all__ = ["curve", "run", "tune", "validate"]


def picture(path: Path, figure: Any) -> Path:
    """Write a figure in the form that the file's extension names."""
    from emharness.report import canvas

    return files.write(path, canvas.render(figure, path.suffix[1:].lower()))


def _load_plotting() -> None:
    """Matplotlib takes as long to load as a small run."""
    importlib.import_module("emharness.report.plots")


def _keep(result: Result, out: Path) -> Result:
    """Store a result with its plot. A plot that already shows these very numbers is not drawn again."""
    running.store(result, out)
    path = out / result.name / f"{result.name}.png"
    arrays = [a for r in result.responses.values() for a in (r.f, r.s)] + [
        trace.values for trace in result.traces.values()
    ]
    stamp = (
        hashlib.sha256(b"".join([__version__.encode(), result.layout.copper.wkb, *(a.tobytes() for a in arrays)]))
        .hexdigest()
        .encode()
    )
    if not (path.is_file() and stamp in path.read_bytes()[:400]):
        from emharness.report import canvas, drawings, plots

        files.write(
            path,
            canvas.render(
                plots.result(result) or drawings.layout_figure(result.layout, result.name), stamp=stamp.decode()
            ),
        )
    result.files["plot"] = path
    if result.fields:
        from emharness.report import drawings

        result.files["fields"] = picture(
            path.with_name("fields.png"), drawings.field_figure(result.layout, result.fields)
        )
    return result


def _name_of(source: Source) -> str:
    return (
        Path(source).stem
        if isinstance(source, str | Path)
        else source.name
        if isinstance(source, Design)
        else str(source.get("name", "design"))
    )


def _load_all(sources: Sequence[Source], set: Settings, out: Path) -> list[tuple[str, Design | HarnessError]]:
    loaded: list[tuple[str, Design | HarnessError]] = []
    for source in sources:
        try:
            design = load(source, set)
            if any(name == design.name and other != design for name, other in loaded):
                raise InputError(
                    f"{source}: another design is also named {design.name!r}; give one of them its own `name`"
                )
            files.make_room(out / design.name / "result.h5", "result")
            loaded.append((design.name, design))
        except HarnessError as error:
            loaded.append((_name_of(source), error))
    return loaded


def run_each(
    sources: Sequence[Source],
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    fields: float | str | None = None,
    **how: Any,
) -> Iterator[tuple[str, Result | HarnessError]]:
    """`run` for several designs on one pool: each name with its result, or with the error that stopped it."""
    loaded, at = _load_all(sources, set, Path(out)), number(fields, units.FREQUENCY, "fields") if fields else None
    with Session(out, **how) as session:
        session.meanwhile(_load_plotting)
        stream = running.simulate([design for _, design in loaded if isinstance(design, Design)], accuracy, session, at)
        for name, design in loaded:
            outcome = next(stream) if isinstance(design, Design) else design
            try:
                outcome = _keep(outcome, session.out) if isinstance(outcome, Result) else outcome
            except HarnessError as error:
                outcome = error
            yield name, outcome


def run(design: Source, **options: Any) -> Result:
    """Simulate a design, compare it with its circuit, and store it. `fields` adds a field map at that frequency."""
    ((_, outcome),) = run_each([design], **options)
    if isinstance(outcome, HarnessError):
        raise outcome
    return outcome


def _keep_curve(found: Curve, out: Path) -> Curve:
    from emharness.report import plots

    curving.store(found, out)
    found.files["plot"] = picture(found.files["store"].with_suffix(".png"), plots.curve(found))
    return found


def curve(
    design: Source,
    vary: Mapping[str, Range],
    solve: Mapping[str, Range | float] | None = None,
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    **how: Any,
) -> Curve:
    """Vary one or two dimensions, as {"s": "0.1:1.5:8"} or {"s": [0.1, 0.2]}; and solve for targets, as {"k":
    0.122}.
    """
    loaded, axes = load(design, set), {name: curving.values_of(name, given) for name, given in vary.items()}
    with Session(out, **how) as session:
        session.meanwhile(_load_plotting)
        found = curving.sweep(loaded, axes, accuracy, session, list(solve or ()))
        try:
            if solve and found.names:
                curving.solve(found, curving.parse_targets(found, solve), session)
        finally:
            _keep_curve(found, session.out)
    return found


def tune(
    design: Source,
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    on_step: Callable[[Step], None] = lambda step: None,
    **how: Any,
) -> Tuning:
    """The `design` command: find dimensions that meet the specification. See `Tuning.unmet` for what they do not."""
    from emharness.report import plots

    loaded = load(design, set)
    tuned = loaded.model_copy(update={"name": loaded.name.removesuffix("-tuned") + "-tuned"})
    with Session(out, **how) as session:
        files.make_room(session.out / tuned.name / "result.h5", "result")
        tuning = Tuner(tuned, accuracy, session, on_step).run()
    folder, table = Path(out) / tuned.name, io.StringIO()
    tuning.result.warnings += [f"the specification is not met: {demand.quantity}" for demand in tuning.unmet]
    _keep(tuning.result, Path(out))
    for found in tuning.curves:
        _keep_curve(found, Path(out))
    csv.writer(table).writerows(tables.specification(tuning.table()))
    shown = {"final": tuning.result.responses["full_wave"], "first": tuning.first.responses["full_wave"]}
    tuning.files = {
        "design_file": files.write(folder / f"{tuned.name}.toml", design_files.dumps(tuning.design)),
        "table": files.write(folder / "specification.csv", table.getvalue()),
        "plot": picture(folder / "first-and-final.png", plots.responses(tuned.name, shown)),
    }
    return tuning


def validate(
    *designs: Source,
    tags: Sequence[str] = (),
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    on_entry: Callable[[Entry], None] = lambda entry: None,
    **how: Any,
) -> Night:
    """Run the checks of these designs, or of all shipped models; with `tags`, only of those that carry one."""
    sources = [
        path
        for d in designs
        for path in (
            sorted(Path(d).glob("*.toml"))
            if isinstance(d, str | Path) and Path(d).is_dir() and str(d) not in design_files.shipped_models()
            else [d]
        )
    ]
    loaded = _load_all(sources if designs else list(design_files.shipped_models().values()), set, Path(out))
    chosen = [
        (name, d) for name, d in loaded if not tags or isinstance(d, HarnessError) or any(tag in d.tags for tag in tags)
    ]
    if not chosen:
        raise InputError(f"no design carries the tag {' or '.join(tags)}" if tags else "there is no design to validate")
    with Session(out, **how) as session:
        return validating.validate(chosen, accuracy, session, lambda result: _keep(result, session.out), on_entry)
