"""The commands. Each is one call of the Python API."""

from pathlib import Path
from typing import Annotated, Any

import typer

import emharness
from emharness.cli.options import (
    RUNS,
    Accuracy,
    AccuracyOption,
    DesignName,
    Fields,
    Holds,
    Jobs,
    Json,
    Lines,
    Out,
    Ports,
    Set,
    SolverOptions,
    Strict,
    Thru,
    assignments,
    measuring,
    settings,
    with_solver_options,
)
from emharness.cli.terminal import command
from emharness.core.errors import HarnessError, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
Designs = Annotated[
    list[str] | None, typer.Argument(metavar="[DESIGN]...", help="TOML files, or names of shipped models.")
]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"emharness {emharness.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Full-wave validation and design of microstrip filters and passives with openEMS.

    Exit status: 0 done, 1 a check or specification is not met, 2 bad input, 3 the solver failed or cannot be trusted.
    """


@app.command()
def new(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="Such as hairpin; `list --kinds` shows them.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="[default: KIND.toml]")] = None,
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where KIND.toml goes.")] = Path(),
    json: Json = False,
) -> None:
    """Write a commented design file to start from."""
    from emharness.cli import views

    with command(json, kind) as terminal:
        views.written(terminal, emharness.new(kind, file, out=out))


@app.command()
@with_solver_options
def run(
    options: SolverOptions,
    designs: Annotated[list[str], typer.Argument(metavar="DESIGN...", help="TOML files, or names of shipped models.")],
    fields: Fields = None,
    layer: Annotated[str | None, typer.Option(help="The copper layer of that map, such as In1.Cu.")] = None,
    sensitivities: Annotated[
        bool, typer.Option("--sensitivities", help="Also the derivatives by each dimension, er, h and the etch.")
    ] = False,
) -> None:
    """Simulate, extract, compare with the circuit, and store."""
    from emharness.api.simulation import run_each
    from emharness.cli import views

    with command(options.json, Path(designs[0]).stem) as terminal:
        extras: dict[str, Any] = {"fields": fields, "layer": layer, "sensitivities": sensitivities}
        for name, outcome in run_each(designs, **extras, **options.arguments(terminal)):
            if isinstance(outcome, HarnessError):
                terminal.failure(name, outcome)
            else:
                views.result(terminal, outcome)


@app.command()
def predict(
    design: DesignName,
    out: Out = RUNS,
    jobs: Jobs = None,
    accuracy: AccuracyOption = Accuracy.standard,
    set_: Set = None,
    json: Json = False,
) -> None:
    """Synthesis and circuit prediction alone; needs no solver."""
    from emharness.cli import views

    with command(json, Path(design).stem) as terminal:
        views.prediction(terminal, emharness.predict(design, out=out, set=settings(set_)))


@app.command()
def show(
    design: DesignName,
    out: Out = RUNS,
    jobs: Jobs = None,
    accuracy: AccuracyOption = Accuracy.standard,
    set_: Set = None,
    json: Json = False,
) -> None:
    """Draw the layout and mesh, and estimate the cost."""
    from emharness.cli import views

    with command(json, Path(design).stem) as terminal:
        views.estimate(
            terminal, emharness.show(design, out=out, accuracy=accuracy.value, jobs=jobs, set=settings(set_))
        )


@app.command()
@with_solver_options
def curve(
    options: SolverOptions,
    design: DesignName,
    vary: Annotated[
        list[str], typer.Option(metavar="NAME=RANGE", help="start:stop:count, or a comma list. Once or twice.")
    ],
    solve: Annotated[
        list[str] | None, typer.Option(metavar="QUANTITY=VALUES", help="Find where a quantity has these values.")
    ] = None,
) -> None:
    """A design curve, and its inverse."""
    from emharness.cli import views

    with command(options.json, Path(design).stem) as terminal:
        found = emharness.curve(
            design, assignments("--vary", vary), assignments("--solve", solve), **options.arguments(terminal)
        )
        views.curve(terminal, found)
        if failed := [point for point in found.points if point.error]:
            terminal.note(
                f"error: {len(failed)} of {len(found.points)} points failed, the first because: {failed[0].error}"
            )
            terminal.status = 3


@app.command("design")
@with_solver_options
def design_(
    options: SolverOptions,
    design: DesignName,
    strict: Strict = False,
    centre: Annotated[bool, typer.Option("--centre", help="Then move to the best yield under [tolerances].")] = False,
) -> None:
    """From a specification, or goals, to dimensions that meet it."""
    from emharness.cli import views

    with command(options.json, Path(design).stem) as terminal:
        found = emharness.tune(
            design,
            on_step=lambda step: views.step(terminal, step),
            strict=strict,
            centre=centre,
            **options.arguments(terminal),
        )
        views.tuning(terminal, found)
        if found.unmet:
            terminal.note(
                f"the best design found does not meet: {', '.join(demand.quantity for demand in found.unmet)}"
            )
        terminal.status = found.exit_status


@app.command()
@with_solver_options
def tolerance(options: SolverOptions, design: DesignName) -> None:
    """Spread and yield under the design's [tolerances]."""
    from emharness.cli import views

    with command(options.json, Path(design).stem) as terminal:
        views.tolerance(terminal, emharness.tolerance(design, **options.arguments(terminal)))


@app.command()
@with_solver_options
def matrix(
    options: SolverOptions,
    source: Annotated[str, typer.Argument(help="A design or a Touchstone file.")],
    order: Annotated[int | None, typer.Option(metavar="N", help="Resonators. [default: from [spec]]")] = None,
    zeros: Annotated[int | None, typer.Option(metavar="M", help="Finite zeros. [default: the fewest that fit]")] = None,
    f0: Annotated[str | None, typer.Option(metavar="FREQUENCY", help="Centre of the band.")] = None,
    fbw: Annotated[str | None, typer.Option(metavar="FRACTION", help="Bandwidth over the centre.")] = None,
    return_loss: Annotated[float | None, typer.Option(metavar="DB", help="Of the target. [default: 20]")] = None,
) -> None:
    """A band-pass filter's coupling matrix, and what is off."""
    from emharness.cli import views

    with command(options.json, Path(source).stem) as terminal:
        band: dict[str, Any] = {"order": order, "zeros": zeros, "f0": f0, "fbw": fbw, "return_loss_db": return_loss}
        views.matrix(terminal, emharness.matrix(source, **band, **options.arguments(terminal)))


@app.command()
@with_solver_options
def validate(
    options: SolverOptions,
    designs: Designs = None,
    tag: Annotated[
        list[str] | None, typer.Option(metavar="TAG", help="Only designs with this tag, such as quick.")
    ] = None,
    strict: Strict = False,
) -> None:
    """Run the checks of designs (default: all shipped models)."""
    from emharness.cli import views

    with command(options.json, "validate") as terminal:
        chosen: dict[str, Any] = {
            "tags": tag or (),
            "strict": strict,
            "on_entry": lambda entry: views.entry(terminal, entry),
        }
        validated = emharness.validate(*designs or (), **chosen, **options.arguments(terminal))
        views.validation(terminal, validated)
        terminal.status = validated.exit_status


@app.command()
@with_solver_options
def compare(
    options: SolverOptions,
    a: Annotated[str, typer.Argument(help="A design or a Touchstone file.")],
    b: Annotated[str, typer.Argument(help="Another.")],
    holds: Holds = None,
    ports: Ports = None,
    thru: Thru = None,
    lines: Lines = None,
) -> None:
    """Two responses against each other."""
    from emharness.core import units
    from emharness.report import tables

    with command(options.json, "compare") as terminal:
        found = emharness.compare(a, b, **measuring(holds, ports, thru, lines), **options.arguments(terminal))
        terminal.line(found.as_json())
        terminal.say(f"{found.name}\n")
        terminal.table(tables.plain("b less a", found.quantities))
        rows = [
            [name, units.show(x, "Hz"), units.show(y, "Hz"), f"{100 * (y / x - 1):+.2f} %" if x and y else "-"]
            for name, x, y in found.zeros
        ]
        terminal.table([["zero", "a", "b", "shift"], *rows])
        terminal.closing(found.warnings, {"plot": found.plot})


@app.command()
@with_solver_options
def fit(
    options: SolverOptions,
    files: Annotated[
        list[str],
        typer.Argument(metavar="DESIGN MEASURED...", help="Each design with its Touchstone file; or two bare lines."),
    ],
    free: Annotated[str, typer.Option(metavar="KEYS", help="What is fitted, such as er,tand,etch.")] = "er,tand",
    holds: Holds = None,
    ports: Ports = None,
    thru: Thru = None,
    lines: Lines = None,
    extra: Annotated[
        str | None, typer.Option(metavar="LENGTH", help="Two lines: how much longer the second is.")
    ] = None,
    w: Annotated[str | None, typer.Option("--width", metavar="LENGTH", help="Two lines: strip width.")] = None,
    h: Annotated[str | None, typer.Option("--height", metavar="LENGTH", help="Two lines: substrate thickness.")] = None,
    thickness: Annotated[str, typer.Option(metavar="LENGTH", help="Two lines: copper thickness.")] = "35 um",
    conductivity: Annotated[str, typer.Option(metavar="S/m", help="Two lines: of the copper.")] = "5.8e7",
    at: Annotated[str, typer.Option(metavar="FREQUENCY", help="Two lines: where to state er.")] = "1 GHz",
    stop: Annotated[str | None, typer.Option(metavar="FREQUENCY", help="Two lines: ignore data above this.")] = None,
) -> None:
    """Find the laminate and the etch of measured boards."""
    from emharness.cli import views

    with command(options.json, "fit") as terminal:
        if not (extra or w or h):
            setup = measuring(holds, ports, thru, lines)
            views.fit(terminal, emharness.fit(*files, free=free, **setup, **options.arguments(terminal)))
            return
        if not (extra and w and h) or len(files) != 2 or thru or lines or free != "er,tand":
            raise InputError("two bare lines take two files, --extra, --width and --height, and no --free or --thru")
        board = {"w": w, "h": h, "thickness": thickness, "conductivity": conductivity}
        found = emharness.fit_substrate(files[0], files[1], extra=extra, at=at, stop=stop, out=options.out, **board)
        views.substrate_fit(terminal, found, at, options.out / "comparisons" / "substrate-fit.png")


@app.command()
@with_solver_options
def report(
    options: SolverOptions,
    designs: Designs = None,
    fields: Fields = None,
    file: Annotated[Path | None, typer.Option(metavar="PATH", help="[default: report.html under --out]")] = None,
) -> None:
    """One HTML page of everything stored, or of these designs."""
    with command(options.json, "report") as terminal:
        path = emharness.write_report(*designs or (), file=file, fields=fields, **options.arguments(terminal))
        terminal.line(path.as_json())
        terminal.closing([], {"report": path})


@app.command()
def export(
    design: DesignName,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="Ends in .zip, .kicad_pcb, .dxf, .gbr, .kicad_mod, .svg, .pdf, .png or .xml. "
            "[default: a .zip under --out]",
        ),
    ] = None,
    coupon: Annotated[bool, typer.Option("--coupon", help="Add the small boards that `fit` needs.")] = False,
    out: Out = RUNS,
    accuracy: AccuracyOption = Accuracy.draft,
    set_: Set = None,
    json: Json = False,
) -> None:
    """Write the layout in the form that FILE's extension names."""
    from emharness.cli import views

    with command(json, Path(design).stem) as terminal:
        found = emharness.export(design, file, coupon=coupon, out=out, accuracy=accuracy.value, set=settings(set_))
        views.written(terminal, found)


@app.command("list")
def list_(
    kinds: Annotated[bool, typer.Option("--kinds", help="List the kinds of design instead.")] = False,
    out: Out = RUNS,
    json: Json = False,
) -> None:
    """The shipped models."""
    from emharness.structures import registry

    with command(json, "list") as terminal:
        if kinds:
            summaries = {kind: (family.__doc__ or "").splitlines()[0] for kind, family in registry.kinds().items()}
            found = [{"name": kind, "description": summary, "status": "ok"} for kind, summary in summaries.items()]
        else:
            found = emharness.models().as_json()
        for entry in found:
            terminal.line(entry)
        columns = [key for key in found[0] if key != "status"]
        terminal.table([columns, *([entry[key].partition(". ")[0][:90] for key in columns] for entry in found)])


@app.command()
def cache(
    prune: Annotated[
        float | None, typer.Option(metavar="DAYS", min=0, help="Delete runs unused for this long; 0 deletes all.")
    ] = None,
    out: Out = RUNS,
    json: Json = False,
) -> None:
    """List the cached solver runs, or prune them."""
    with command(json, "cache") as terminal:
        entries = emharness.cache(out, prune)
        terminal.line(entries.as_json())
        listed = [[e.path.stem, f"{e.size / 1024:.0f}", f"{e.idle_days:.1f}"] for e in entries]
        terminal.table([["run", "KiB", "days unused"], *listed])
        pruned = f"; pruned {entries.pruned}" if prune is not None else ""
        terminal.say(f"{len(entries)} runs, {sum(entry.size for entry in entries) / 2**20:.1f} MiB{pruned}")


@app.command()
def doctor(out: Out = RUNS, json: Json = False) -> None:
    """Check the installation."""
    with command(json, "doctor") as terminal:
        found = emharness.doctor()
        terminal.status = found.exit_status
        terminal.line(found.as_json())
        for item in found:
            mend = f"\n{'':8}to mend it, {item['mend']}" if item["mend"] else ""
            terminal.say(f"{'ok' if item['ok'] else 'MISSING':8}{item['item']}: {item['detail']}{mend}")
