"""Simulate a design, read its quantities with their error bars, and set them beside the prediction."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from emharness.analysis.values import Values, align
from emharness.analysis.verdict import gravest
from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.model import mounting
from emharness.network.response import Response
from emharness.network.sampling import sampled
from emharness.results.quantities import Quantities, Quantity, as_quantities, as_values, verdict_of
from emharness.results.simulation import Result, Trace
from emharness.solving.derivatives import Derivatives
from emharness.solving.problem import Problem
from emharness.solving.solution import Limit, Solution
from emharness.solving.solver import Pending, Solver, Task
from emharness.structures.base import Structure
from emharness.structures.protocols import CircuitModel, Synthesised, Traced
from emharness.workflows import caveats, reading
from emharness.workflows.measurement import measured, measured_values
from emharness.workflows.variables import Variable, problem_with


class Prepared(NamedTuple):
    """A structure, and the task that a solver has made of its problem, with a variation for each of the `variables`."""

    structure: Structure
    task: Task
    variables: tuple[Variable, ...] = ()


class Simulated(NamedTuple):
    """A structure, its result, and the `limit` that gives its network at any other frequencies.

    The `problem` has a variation for each of the `variables`.
    """

    structure: Structure
    result: Result
    limit: Limit
    problem: Problem
    variables: tuple[Variable, ...]
    solution: Solution

    @property
    def derivatives(self) -> Derivatives | None:
        """Those by its variables."""
        return self.solution.derivatives

    @property
    def multiport(self) -> Limit | None:
        """The limit of the copper alone, if parts are joined to it."""
        return self.solution.multiport

    @property
    def costs(self) -> list[Result | Derivatives]:
        """All that counts solver runs and cache hits for it."""
        return [self.result, *([self.derivatives] if self.derivatives else [])]


def _beside(quantities: Quantities, other: Values, field: str) -> tuple[Quantities, Values]:
    """The quantities with the other side's values in `field`, and the other side's zeros that have no partner."""
    paired, single = align(as_values(quantities), other)
    extra: dict[str, Any] = {name: {field: float(value.value)} for name, value in paired.items()}
    return {name: replace(quantity, **extra.get(name, {})) for name, quantity in quantities.items()}, single


def check_size(structure: Structure) -> None:
    """Raise InputError if the network would be too large to store."""
    points = structure.design.frequency.points
    ports = len(structure.layout.ports) + sum(len(numbers) for _, numbers in mounting.terminals(structure.layout))
    if points * ports**2 > limits.NETWORK_ENTRIES:
        raise InputError(
            f"frequency.points = {points} with {ports} ports is over the limit of {limits.NETWORK_ENTRIES} entries of S"
        )


def _frequencies(structure: Structure) -> Array:
    """The frequencies of the stored result."""
    start, stop, at = structure.band
    points = structure.design.frequency.points
    return np.linspace(start, stop, points) if points > 1 and stop > start else np.array([at])


def _predictions(structure: Structure) -> tuple[Result, Values]:
    """A result that holds everything but the simulation, and the circuit's quantities."""
    check_size(structure)
    dimensions = structure.dimensions
    layout = structure.layout
    f = _frequencies(structure)
    result = Result(structure.design.with_dimensions(dimensions), layout, {}, warnings=caveats.warnings_for(structure))
    if circuit := structure.circuit_response(f):
        result.responses["circuit"] = circuit.first_ports(len(layout.z0))
    if isinstance(structure, Synthesised) and structure.ideal(f[:1]) is not None:
        z0 = layout.z0
        result.responses["ideal"] = sampled(lambda some: Response(some, np.asarray(structure.ideal(some)), z0), f)
    with suppress(InputError):  # a design with all its dimensions may have a specification that cannot be judged
        result.masks = list(structure.aim.masks) if structure.aim else []
    response, notes = measured(structure)
    if response:
        result.responses["measurement"] = response
    result.warnings += notes
    return result, structure.prediction if isinstance(structure, CircuitModel) else {}


def predict(structure: Structure) -> Result:
    """Synthesis and circuit prediction alone."""
    result, predicted = _predictions(structure)
    result.quantities = {name: Quantity(float(v.value), v.unit, None, float(v.value)) for name, v in predicted.items()}
    if isinstance(structure, Traced):
        traces = structure.predicted_traces(structure.dimensions, _frequencies(structure))
        result.traces = {name: Trace(values, unit) for name, (values, unit) in traces.items()}
    if isinstance(structure, Synthesised) and (structure.design.spec or not structure.spec_keys):
        try:
            result.synthesis = as_quantities(structure.synthesis.values)
        except InputError as error:  # the dimensions were all given, and only the comparison with synthesis is lost
            result.warnings.append(f"no intermediate values: {error}")
    return result


def _guessed_bars(names: list[str], accuracy: str) -> list[str]:
    """A warning for error bars that are guesses. A ripple's shallow dip comes and goes, and nothing depends on it."""
    listed = [name for name in names if not name.startswith("reflection_zero")]
    if not listed:
        return []
    remedy = "" if accuracy == "fine" else "; --accuracy fine may settle it"
    return [f"not seen on both meshes, so the error bar is a guess: {', '.join(listed)}{remedy}"]


def _add_comparisons(result: Result, structure: Structure, predicted: Values) -> None:
    """Set the circuit's value, and any measured one, beside each quantity."""
    result.quantities, single = _beside(result.quantities, predicted, "circuit")
    for name, zero in single.items():
        what = name.rpartition("_")[0].replace("_", " ")
        result.warnings.append(f"the circuit has a {what} at {zero.value / 1e9:.4g} GHz that the full wave lacks")
    if "measurement" in result.responses and not structure.measurement_plan().precise_ports:
        found = measured_values(structure, result.responses["measurement"])
        result.quantities, _ = _beside(result.quantities, found, "measured")


def _add_network(result: Result, structure: Structure, solution: Solution, limit: Limit) -> None:
    """Add the S-parameters on the sweep that was asked for, with their error and any traces."""
    f = _frequencies(structure)
    observation = limit.observation(f)
    ports = len(structure.layout.z0)
    network = replace(observation.response.first_ports(ports), pairs=structure.pairs)
    result.responses = {"full_wave": network} | result.responses
    if structure.layout.load_count:
        result.delivered = np.abs(observation.response.s[:, ports:, 0]) ** 2
    if solution.multiport:
        result.multiport = solution.multiport.observation(f).response
    if len(solution.levels) > 1:
        coarse, fine = solution.levels
        result.s_change = float(np.abs(fine.response.s - coarse.response.s).max())
        result.s_error = limit.error_band(observation.response)[:, :ports, :ports]
    if isinstance(structure, Traced):
        predicted = structure.predicted_traces(structure.dimensions, f)
        for name, (values, unit) in structure.traces(observation).items():
            result.traces[name] = Trace(values, unit, predicted[name][0])


def _add_records(result: Result, solution: Solution, levels: list[Values]) -> None:
    """Add what the solver has left on record, with the values that each level gave."""
    for record, values in zip(solution.records, levels, strict=False):
        result.levels.append(replace(record, values={name: float(found.value) for name, found in values.items()}))
    result.solver_runs = solution.solver_runs
    result.cache_hits = solution.cache_hits
    result.timings = dict(solution.timings)


def finish(prepared: Prepared, pending: Pending, solver: Solver) -> Simulated:
    """The result of a task that has been started. The circuit is solved while the solver works."""
    structure = prepared.structure
    accuracy = prepared.task.problem.accuracy
    result, predicted = _predictions(structure)
    solution = pending()
    began = time.perf_counter()
    found = reading.with_error_bars(structure, solution)
    result.quantities = found.quantities
    result.warnings += _guessed_bars(found.guessed, accuracy)
    _add_comparisons(result, structure, predicted)
    if solution.levels[-1].network:
        _add_network(result, structure, solution, found.limit)
    _add_records(result, solution, found.levels)
    result.warnings += [*solution.warnings, *solver.warnings]
    if result.masks and structure.aim and structure.can_be_judged:
        result.verdict = gravest(verdict_of(demand, result.quantities) for demand in structure.aim.demands)
    result.accuracy = accuracy
    result.solver_version = solver.version
    result.timings["extraction_seconds"] = result.timings.get("extraction_seconds", 0.0) + time.perf_counter() - began
    return Simulated(structure, result, found.limit, prepared.task.problem, prepared.variables, solution)


def prepare(
    structure: Structure,
    accuracy: str,
    solver: Solver,
    like: Prepared | None = None,
    variables: Sequence[Variable] = (),
) -> Prepared:
    """Hand a structure's problem to a solver. `like` is nearly the same layout; see `Solver.prepare`.

    Derivatives can afterwards be had by the `variables`.
    """
    task = solver.prepare(problem_with(structure, accuracy, variables), like.task if like else None)
    return Prepared(structure, task, tuple(variables))


def side_by_side(prepared: Sequence[Prepared], solver: Solver) -> list[Simulated]:
    """Simulate several structures at once. The first failure is raised."""
    started = solver.start(each.task for each in prepared)
    return [finish(each, pending, solver) for each, pending in zip(prepared, started, strict=True)]


def one(structure: Structure, accuracy: str, solver: Solver, variables: Sequence[Variable] = ()) -> Simulated:
    """Simulate one structure."""
    return side_by_side([prepare(structure, accuracy, solver, variables=variables)], solver)[0]
