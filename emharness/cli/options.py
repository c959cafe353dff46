"""The options that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from emharness.errors import InputError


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
    Accuracy, typer.Option("--accuracy", case_sensitive=False, help="One mesh, or three and an error bar.")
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
RUNS = Path("runs")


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
