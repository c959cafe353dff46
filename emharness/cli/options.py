"""The options that commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from emharness.cli.terminal import Console
from emharness.core.errors import InputError


class Accuracy(StrEnum):
    """An accuracy level."""

    draft = "draft"
    standard = "standard"
    fine = "fine"


DesignName = Annotated[str, typer.Argument(metavar="DESIGN", help="A TOML file, or the name of a shipped model.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Results and cache.")]
Json = Annotated[bool, typer.Option("--json", help="Print one line of JSON per design, and nothing else.")]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", metavar="N", help="Solver runs at a time. [default: the cores]")
]
AccuracyOption = Annotated[
    Accuracy, typer.Option("--accuracy", case_sensitive=False, help="One mesh, or two and an error bar.")
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as dimensions.s=0.2.")
]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Simulate again even what is cached.")]
Fields = Annotated[str | None, typer.Option("--fields", metavar="FREQUENCY", help="Also map current and field there.")]
Strict = Annotated[
    bool, typer.Option("--strict", help="Also exit 1 on what is inconclusive, or is `known` without `found`.")
]
Holds = Annotated[str | None, typer.Option(metavar="s11|s21", help="What a one-port file of a two-port holds.")]
Ports = Annotated[
    str | None, typer.Option(metavar="1,3", help="The design's ports to which those of the file were connected.")
]
Thru = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A 2x-thru, whose halves are taken off the measurement.")
]
Lines = Annotated[
    list[str] | None,
    typer.Option(
        "--line", metavar="FILE=LENGTH", help="A line that is longer than --thru by so much, for multiline TRL."
    ),
]
RUNS = Path("runs")


@dataclass(frozen=True)
class SolverOptions:
    """The options of every command that may start the solver."""

    out: Out = RUNS
    jobs: Jobs = None
    accuracy: AccuracyOption = Accuracy.standard
    set_: Set = None
    scheduler: Scheduler = None
    fresh: Fresh = False
    json: Json = False

    def arguments(self, terminal: Console) -> dict[str, Any]:
        """These options as keywords of the Python API."""
        session = {"jobs": self.jobs, "executor": self.scheduler, "fresh": self.fresh, "progress": terminal.progress}
        return session | {"out": self.out, "accuracy": self.accuracy.value, "set": settings(self.set_)}


def with_solver_options(function: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of `SolverOptions` as an option, and hand them to a command as its first argument."""
    shared = inspect.signature(SolverOptions).parameters

    @functools.wraps(function)
    def gathering(**given: Any) -> None:
        function(SolverOptions(**{name: given.pop(name) for name in shared}), **given)

    parameters = [*list(inspect.signature(function).parameters.values())[1:], *shared.values()]
    gathering.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathering


def settings(texts: list[str] | None) -> dict[str, object]:
    """The values of --set."""
    from emharness.design.files import parse_setting

    return dict(map(parse_setting, texts or ()))


def assignments(option: str, texts: list[str] | None) -> dict[str, str]:
    """NAME=VALUES options; a name that comes twice gets both lists."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, values = (part.strip() for part in text.removeprefix("dimensions.").partition("="))
        if not (name and equals and values):
            raise InputError(f"{option} {text}: expected NAME=VALUES")
        found[name] = f"{found[name]},{values}" if name in found else values
    return found


def measuring(holds: str | None, ports: str | None, thru: Path | None, lines: list[str] | None) -> dict[str, Any]:
    """The options that say how a board was measured, as keywords of the Python API."""
    return {"holds": holds and holds.lower(), "ports": ports, "thru": thru, "lines": assignments("--line", lines)}
