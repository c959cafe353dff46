"""The call that compares two responses, and how a measurement is said to have been made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from emharness.analysis import comparison
from emharness.api.simulation import result_of, run_each
from emharness.api.sources import Source, inputs_of, load, number
from emharness.api.storing import picture
from emharness.core import units
from emharness.core.errors import InputError
from emharness.core.text import user_path
from emharness.design import files as design_files
from emharness.design.files import Settings
from emharness.network import fixtures, touchstone
from emharness.network.response import Response
from emharness.results.quantities import Quantities, Quantity, quantities_json
from emharness.results.simulation import as_network
from emharness.runtime.session import Executor, Progress
from emharness.store.output import Output
from emharness.workflows import measurement

__all__ = ["compare"]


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
        return [as_network(response, self.name) for response in self.responses]

    def _repr_html_(self) -> str:
        from emharness.report import notebook, tables

        return notebook.block(
            self.name, self.plot.read_bytes(), [tables.plain("b less a", self.quantities)], self.warnings
        )

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        line = {"name": self.name, "status": "ok", "solver_runs": self.solver_runs, "cache_hits": self.cache_hits}
        line |= {"warnings": self.warnings, "plot": str(self.plot)}
        line |= {"quantities": quantities_json(self.quantities)}
        return line | {"zeros": [{"name": name, "a": a, "b": b} for name, a, b in self.zeros]}


def is_design(source: Source) -> bool:
    """Whether a source is a design, and not a Touchstone file."""
    if not isinstance(source, str | PathLike):
        return True
    path = user_path(source)
    is_bare_name = not (path.suffix or path.is_file())
    return path.suffix.lower() == ".toml" or is_bare_name or str(source) in design_files.shipped_models()


def port_numbers(ports: str | Sequence[int]) -> list[int]:
    """The numbers that `--ports` gives."""
    try:
        return [int(number) for number in (ports.split(",") if isinstance(ports, str) else ports)]
    except ValueError:
        raise InputError(f"--ports {ports}: expected port numbers, such as 1,3") from None


def fixture_of(
    thru: str | Path | None, lines: Mapping[str | Path, float | str] | None
) -> tuple[fixtures.Fixture | None, list[Path], list[str]]:
    """The fixture that a 2x-thru gives, alone or with longer lines; the files that were read; and notes on those."""
    if thru is None:
        if lines:
            raise InputError("--line gives a line that is longer than the thru, so it needs --thru")
        return None, [], []
    paths = [user_path(file) for file in (thru, *(lines or ()))]
    standards, notes = zip(*map(touchstone.read, paths), strict=True)
    names = [path.name for path in paths]
    extras = [number(extra, units.LENGTH, f"--line {file}") for file, extra in (lines or {}).items()]
    if min(extras, default=1.0) <= 0:
        raise InputError("--line: each line must be longer than the thru")
    fixture = fixtures.of_lines(standards, [0.0, *extras], names) if lines else fixtures.of_thru(standards[0], names[0])
    return fixture, paths, [note for own in notes for note in own]


def _on_common_ground(sides: list[Response], names: list[str], holds: str | None) -> tuple[Response, Response]:
    """Two responses with the same ports and impedances, each reduced to the entries that both have measured."""
    count = max(2 if holds == "s21" else 1, *(len(side.z0) for side in sides))
    first, second = (measurement.holding(side, holds, count, name) for side, name in zip(sides, names, strict=True))
    if second.unmeasured and not first.unmeasured:
        first = measurement.on_impedances(first, second.z0, names[0])
    second = measurement.on_impedances(second, first.z0, names[1])
    shared = first.known & second.known
    if holds == "s11":
        shared[1:] = shared[:, 1:] = False
    if not shared.any():
        raise InputError(f"{names[0]} and {names[1]} have no measured S-parameter in common")
    pairs = first.pairs or second.pairs
    return replace(first.keeping(shared), pairs=pairs), replace(second.keeping(shared), pairs=pairs)


def compare(
    a: Source,
    b: Source,
    *,
    holds: str | None = None,
    ports: str | Sequence[int] | None = None,
    thru: str | Path | None = None,
    lines: Mapping[str | Path, float | str] | None = None,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    fields: float | str | None = None,
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Two designs or Touchstone files against each other.

    `holds` is "s11" or "s21": what a one-port file of a larger device holds. `ports`, such as (1, 3), are the ports
    of `a` to which those of `b` were connected; its others are taken as matched.

    `thru` is the file of a 2x-thru, whose halves are taken off the last Touchstone file by IEEE 370. With `lines`,
    which maps files of longer lines to how much longer each is, they are found by multiline TRL instead.
    """
    from emharness.report import plots

    if holds not in (None, "s11", "s21"):
        raise InputError(f"--holds {holds}: expected s11 or s21")
    numbers = None if ports is None else port_numbers(ports)
    paths = {n: user_path(str(source)) for n, source in enumerate((a, b)) if not is_design(source)}
    read = {n: touchstone.read(path) for n, path in paths.items()}
    fixture, inputs, fixture_notes = fixture_of(thru, lines)
    if fixture:
        if not read:
            raise InputError("--thru is taken off a Touchstone file, and both sides are designs")
        last = max(read)
        read[last] = fixture.removed_from(read[last][0], paths[last].name), [*read[last][1], *fixture_notes]
    inputs += paths.values()
    designs = {n: source for n, source in enumerate((a, b)) if n not in read}
    for source in designs.values():
        inputs += inputs_of(source, load(source, set))
    ran = {}
    for n, source in designs.items():
        ((_, outcome),) = run_each(
            [source],
            out=out,
            other_inputs=inputs,
            accuracy=accuracy,
            set=set,
            fields=fields,
            jobs=jobs,
            executor=executor,
            fresh=fresh,
            progress=progress,
        )
        ran[n] = result_of(outcome)
    names = [ran[n].name if n in ran else paths[n].stem for n in (0, 1)]
    if portless := [result.name for result in ran.values() if "full_wave" not in result.responses]:
        raise InputError(f"{portless[0]} has no ports, so no response to compare")
    sides = [ran[n].responses["full_wave"] if n in ran else read[n][0] for n in (0, 1)]
    if numbers:
        sides[0] = measurement.at_ports(sides[0], measurement.port_indices(numbers, len(sides[0].z0), "--ports"))
    first, second = _on_common_ground(sides, names, holds)
    values, zeros = comparison.differences(first, second)
    name = f"{names[0][:70]} against {names[1][:70]}"
    output = Output(inputs)
    masks = [] if numbers else [mask for result in ran.values() for mask in result.masks]
    errors = [ran[n].s_error if n in ran and not (numbers and n == 0) else None for n in (0, 1)]
    figure = plots.responses(name, {f"a: {names[0]}": first, f"b: {names[1]}": second}, errors, masks)
    plot = picture(output, user_path(out) / "comparisons" / f"{names[0][:70]}--{names[1][:70]}.png", figure)
    warnings = [note for _, notes in read.values() for note in notes]
    warnings += [note for result in ran.values() for note in result.warnings] + output.take_notes()
    quantities = {key: Quantity(value.value, value.unit) for key, value in values.items()}
    counts = sum(result.solver_runs for result in ran.values()), sum(result.cache_hits for result in ran.values())
    return Comparison(name, quantities, zeros, (first, second), warnings, plot, *counts)
