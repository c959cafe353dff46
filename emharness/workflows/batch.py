"""Many designs in turn on one solver, each with what was asked for beside its result."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from emharness.core.errors import HarnessError, InputError, contained
from emharness.design.schema import Design
from emharness.results.simulation import Result
from emharness.solving.solver import Pending, Solver, Task
from emharness.structures.base import Structure
from emharness.structures.registry import build_structure
from emharness.workflows import run, sensitivities
from emharness.workflows.measurement import measured
from emharness.workflows.run import Prepared


class FieldRequest(NamedTuple):
    """The frequency in Hz of a field map, and its layer if that is not the main one."""

    f: float
    layer: str | None = None


class Extras(NamedTuple):
    """What a result may have beyond its quantities and its network."""

    fields: FieldRequest | None = None
    with_sensitivities: bool = False


NO_EXTRAS = Extras()


def _add_fields(result: Result, structure: Structure, fields: FieldRequest, solver: Solver) -> None:
    """A field map is an extra, so its failure does not cost the finished result."""
    layer = fields.layer or structure.layout.signal
    try:
        result.fields, solver_runs, cache_hits = solver.field_map(structure.problem("draft"), fields.f, layer)
    except Exception as error:
        result.warnings.append(f"there is no field map: {contained(error)}")
        return
    result.solver_runs += solver_runs
    result.cache_hits += cache_hits


def _check_fields(structure: Structure, fields: FieldRequest) -> None:
    start, stop, _ = structure.band
    if not start <= fields.f <= stop:
        raise InputError(
            f"--fields {fields.f / 1e9:g} GHz lies outside the sweep, {start / 1e9:g} to {stop / 1e9:g} GHz"
        )
    layout = structure.layout
    drawn = [name for name in layout.layers if name not in layout.bare_layers]
    if fields.layer and fields.layer not in drawn:
        raise InputError(f"--layer {fields.layer}: a field map needs a layer that is drawn on: {', '.join(drawn)}")


def _checked(design: Design, accuracy: str, solver: Solver, extras: Extras) -> Prepared | HarnessError:
    """A design made ready to run, or the mistake that is found in it before any solver starts."""
    try:
        structure = build_structure(design)
        measured(structure)
        run.check_size(structure)
        if extras.fields:
            _check_fields(structure, extras.fields)
        variables = sensitivities.variables(structure) if extras.with_sensitivities else []
        return run.prepare(structure, accuracy, solver, variables=variables)
    except Exception as error:
        return contained(error)


def _outcome(prepared: Prepared, pending: Pending, solver: Solver, extras: Extras) -> Result | HarnessError:
    try:
        simulated = run.finish(prepared, pending, solver)
        if extras.with_sensitivities:
            sensitivities.add_to_result(simulated)
    except Exception as error:
        return contained(error)
    if extras.fields:
        _add_fields(simulated.result, prepared.structure, extras.fields, solver)
    return simulated.result


def simulate(
    designs: Iterable[Design], accuracy: str, solver: Solver, extras: Extras = NO_EXTRAS
) -> Iterator[Result | HarnessError]:
    """Each design's result in turn, or the error that stopped it. Later designs run while earlier ones are read."""
    waiting: deque[Prepared | HarnessError] = deque()

    def tasks() -> Iterator[Task]:
        for design in designs:
            checked = _checked(design, accuracy, solver, extras)
            waiting.append(checked)
            if isinstance(checked, Prepared):
                yield checked.task

    for pending in solver.start(tasks()):
        while isinstance(first := waiting.popleft(), HarnessError):
            yield first
        yield _outcome(first, pending, solver, extras)
    yield from (mistake for mistake in waiting if isinstance(mistake, HarnessError))
