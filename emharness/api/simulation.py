"""The calls that run the solver share their keywords.

- `design`, or each of several `designs`, is a file, a shipped model's name, a `Design`, or a file's tables as a dict.
  Its type is called `Source`.
- `out` is the folder of the results and of the cache.
- `accuracy` is "draft", "standard" or "fine".
- `set` overrides keys of the design, as in {"dimensions.s": 0.2}. Its type is called `Settings`.
- `fields` adds a map of the current and the field at that frequency.
- `jobs` is the number of solver runs at a time. Omitted: one for each core.
- `executor` runs the solver elsewhere: a Dask scheduler's address, a Dask client, or any concurrent.futures executor.
- `fresh` leaves the cache unread.
- `progress` is called with the runs done, the runs known, and an estimate of the seconds left.
"""

import importlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from emharness.api import storing
from emharness.api.sources import Source, file_of, inputs_of, load, number
from emharness.core import units
from emharness.core.errors import HarnessError, InputError, SolverError, contained
from emharness.core.text import user_path
from emharness.design import files as design_files
from emharness.design.files import Settings
from emharness.design.schema import Design
from emharness.results.curve import Curve
from emharness.results.simulation import Result
from emharness.results.tolerance import Tolerance
from emharness.results.tuning import Step, Tuning
from emharness.results.validation import Entry, ValidationRun
from emharness.runtime.field_solver import FieldSolver
from emharness.runtime.session import Executor, Progress, Session
from emharness.solving.solver import Solver
from emharness.store import folders, tolerances, validation
from emharness.store.output import Output
from emharness.workflows import batch
from emharness.workflows import curve as curving
from emharness.workflows.curve import Range
from emharness.workflows.tolerance import monte_carlo as spreading
from emharness.workflows.tuning import remedy
from emharness.workflows.tuning import tune as tuner
from emharness.workflows.validation import validate as validating

__all__ = ["curve", "run", "tolerance", "tune", "validate"]


def _load_for_later() -> None:
    """Load what draws a result, for that takes as long as a small run."""
    importlib.import_module("emharness.report.plots")


@contextmanager
def open_solver(
    out: Path, jobs: int | None, executor: Executor, fresh: bool, progress: Progress | None
) -> Iterator[Solver]:
    """The solver of one command. Its workers end with the command."""
    with Session(out, jobs, executor, fresh, progress) as session:
        session.meanwhile(_load_for_later)
        yield FieldSolver(session)


def _name_of(source: Source) -> str:
    if isinstance(source, Design):
        return source.name
    return str(source.get("name", "design")) if isinstance(source, Mapping) else Path(str(source)).stem


@dataclass
class Job:
    """The designs of one command, each by name or as the error that kept it from loading, and where they are stored."""

    out: Path
    accuracy: str
    designs: list[tuple[str, Design | HarnessError]]
    files: dict[str, Path | None]
    output: Output

    @classmethod
    def of(
        cls, sources: Sequence[Source], set: Settings, out: Path, accuracy: str, other_inputs: Sequence[Path] = ()
    ) -> "Job":
        """Load the designs. `other_inputs` are further files that the command reads, and so must not replace."""
        designs: list[tuple[str, Design | HarnessError]] = []
        files = {}
        inputs = list(other_inputs)
        for source in sources:
            try:
                design = load(source, set)
                inputs += inputs_of(source, design)
                if any(
                    name == design.name and isinstance(other, Design) and other != design for name, other in designs
                ):
                    raise InputError(
                        f"{source}: another design is also named {design.name!r}; give one of them its own `name`"
                    )
                files[design.name] = file_of(source)
                folders.choose(out, design, files[design.name], accuracy)  # refuses a store of a newer format
                designs.append((design.name, design))
            except Exception as error:
                designs.append((_name_of(source), contained(error)))
        return cls(out, accuracy, designs, files, Output(inputs))

    def keep(self, design: Design, outcome: Result | HarnessError) -> Result:
        """Store a design's result; or store the log of its failure, and raise that."""
        folder = folders.choose(self.out, design, self.files[design.name], self.accuracy)
        if isinstance(outcome, HarnessError):
            raise storing.store_failure(self.output, folder, outcome)
        return storing.store_result(self.output, folder, outcome)


def run_each(
    sources: Sequence[Source],
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    fields: float | str | None = None,
    layer: str | None = None,
    sensitivities: bool = False,
    other_inputs: Sequence[Path] = (),
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> Iterator[tuple[str, Result | HarnessError]]:
    """`run` for several designs on one pool: each name with its result, or with the error that stopped it."""
    job = Job.of(sources, set, user_path(out), accuracy, other_inputs)
    if layer and not fields:
        raise InputError("--layer chooses the layer of a field map; give its frequency with --fields")
    field_map = batch.FieldRequest(number(fields, units.FREQUENCY, "fields"), layer) if fields else None
    with open_solver(job.out, jobs, executor, fresh, progress) as solver:
        loaded = [design for _, design in job.designs if isinstance(design, Design)]
        stream = batch.simulate(loaded, accuracy, solver, batch.Extras(field_map, sensitivities))
        for name, design in job.designs:
            outcome: Result | HarnessError
            try:
                outcome = job.keep(design, next(stream)) if isinstance(design, Design) else design
            except Exception as error:
                outcome = contained(error)
            yield name, outcome


def result_of(outcome: Result | HarnessError) -> Result:
    """The result of a run, or its error raised."""
    if isinstance(outcome, HarnessError):
        raise outcome
    return outcome


def run(
    design: Source,
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    fields: float | str | None = None,
    layer: str | None = None,
    sensitivities: bool = False,
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Simulate a design, compare it with its circuit, and store it.

    `fields` adds a field map at that frequency, of the first port's copper layer or else of `layer`.
    `sensitivities` adds the derivative of each quantity by each dimension, and by er, h and the etch.
    """
    ((_, outcome),) = run_each(
        [design],
        out=out,
        accuracy=accuracy,
        set=set,
        fields=fields,
        layer=layer,
        sensitivities=sensitivities,
        jobs=jobs,
        executor=executor,
        fresh=fresh,
        progress=progress,
    )
    return result_of(outcome)


def curve(
    design: Source,
    vary: Mapping[str, Range],
    solve: Mapping[str, Range | float] | None = None,
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> Curve:
    """The quantities against one or two dimensions or keys.

    `vary` gives each its values, as "start:stop:count" or as a list: {"s": "0.1:1.5:8"}, {"substrate.er": [4.2, 4.6]}.
    `solve` finds where quantities have given values, as {"k": 0.122}.
    """
    loaded = load(design, set)
    vary = {loaded.key_in_full(name, loaded.dimensions): given for name, given in vary.items()}
    axes = {name: curving.values_of(name, loaded.dimension_kind(name), given) for name, given in vary.items()}
    for name, values in axes.items():
        curving.refuse_metres(loaded, name, values)
    with open_solver(user_path(out), jobs, executor, fresh, progress) as solver:
        folder = folders.choose(user_path(out), loaded, file_of(design), accuracy, storing.curve_file(axes))
        found = curving.sweep(loaded, axes, accuracy, solver, list(solve or ()))
        try:
            if solve and found.names:
                curving.solve(found, curving.parse_targets(found, solve), solver)
        finally:
            found.design = curving.with_sizes(found)
            storing.store_curve(Output(inputs_of(design, loaded)), folder, found)
    return found


def tune(
    design: Source,
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    on_step: Callable[[Step], None] = lambda step: None,
    strict: bool = False,
    centre: bool = False,
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> Tuning:
    """The `design` command: find dimensions that meet the specification. `Tuning.verdict` says whether they do.

    With `strict`, an inconclusive verdict counts as a failure. With `centre`, the layout is moved to where the design's
    `[tolerances]` leave the best yield. `on_step` is called after each layout that is simulated.
    """
    loaded = load(design, set)
    tuned = loaded.model_copy(update={"name": loaded.name.removesuffix("-tuned") + "-tuned"})
    output = Output(inputs_of(design, loaded))
    source = file_of(design)
    with open_solver(user_path(out), jobs, executor, fresh, progress) as solver:
        folder = folders.choose(user_path(out), tuned, source, accuracy)
        try:
            tuning = tuner.tune(tuned, accuracy, solver, on_step, centre)
        except SolverError as error:
            raise storing.store_failure(output, folder, error) from None
    tuning.strict, folder = strict, folders.choose(user_path(out), tuned, source, tuning.result.accuracy)
    tuning.result.warnings += [f"the specification is not met: {demand.quantity}" for demand in tuning.unmet]
    if tuning.remedy:
        tuning.result.warnings.append(f"with {remedy.in_words(tuning.remedy)}, this layout is met")
    storing.store_tuning(output, replace(folder, design=tuning.design), tuning)
    for found in tuning.curves:
        place = folders.choose(user_path(out), found.design, source, found.accuracy, storing.curve_file(found.axes))
        storing.store_curve(output, place, found)
    return tuning


def tolerance(
    design: Source,
    *,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> Tolerance:
    """The spread of each quantity under the design's `[tolerances]`, its causes, and the yield."""
    loaded = load(design, set)
    output = Output(inputs_of(design, loaded))
    with open_solver(user_path(out), jobs, executor, fresh, progress) as solver:
        folder = folders.choose(user_path(out), loaded, file_of(design), accuracy, tolerances.FILE)
        try:
            found = spreading.analyse(loaded, accuracy, solver)
        except SolverError as error:
            raise storing.store_failure(output, folder, error) from None
    storing.store_tolerance(output, folder, found)
    return found


def _expanded(source: Source) -> list[Source]:
    """A folder stands for the design files in it or, if it has none, for those in its subfolders."""
    if not isinstance(source, str | PathLike) or str(source) in design_files.shipped_models():
        return [source]
    folder = user_path(source)
    if not folder.is_dir():
        return [source]
    own, inner = (sorted(folder.glob(f"{level}*.[tT][oO][mM][lL]")) for level in ("", "*/"))
    if own and inner:
        storing.warn([f"{folder}: the designs in its subfolders, such as {inner[0]}, are not run; name those too"])
    elif not (own or inner):
        storing.warn([f"{folder} holds no design file"])
    return list(own or inner)


def validate(
    *designs: Source,
    tags: Sequence[str] = (),
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    on_entry: Callable[[Entry], None] = lambda entry: None,
    strict: bool = False,
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> ValidationRun:
    """Run the checks of these designs, or of all shipped models; with `tags`, only of those that carry one.

    With `strict`, an inconclusive check counts as a failure, and so does a `known` one without `found`.
    `on_entry` is called with each design's outcome, as soon as it is known.
    """
    sources = [source for design in designs for source in _expanded(design)]
    job = Job.of(sources if designs else list(design_files.shipped_models().values()), set, user_path(out), accuracy)
    tags = [tags] if isinstance(tags, str) else tags
    chosen = [
        (name, design)
        for name, design in job.designs
        if not tags or isinstance(design, HarnessError) or any(tag in design.tags for tag in tags)
    ]
    if not chosen:
        raise InputError(f"no design carries the tag {' or '.join(tags)}" if tags else "there is no design to validate")
    with open_solver(job.out, jobs, executor, fresh, progress) as solver:
        validated = validating.validate(chosen, accuracy, solver, job.out, job.keep, on_entry, strict)
    validation.save(validated, job.out, job.output)
    return validated
