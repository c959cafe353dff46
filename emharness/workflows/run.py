"""Simulate a design, read its quantities with their error bars, and set them beside the prediction."""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from emharness.analysis.values import Values, align
from emharness.analysis.verdict import gravest
from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import HarnessError, InputError, SolverError, contained
from emharness.design.schema import Design
from emharness.fdtd.openems.launch import RunFailed
from emharness.fdtd.readout import port_errors
from emharness.fdtd.scenes.experiment import Experiment
from emharness.network.response import Response
from emharness.network.sampling import sampled
from emharness.results.quantities import Quantities, Quantity, as_quantities, as_values, verdict_of
from emharness.results.simulation import FieldMap, MeshResult, Result, Trace
from emharness.runtime.session import Batch, Session
from emharness.structures.base import Structure
from emharness.structures.protocols import CircuitModel, Synthesised, Traced
from emharness.structures.registry import build_structure
from emharness.workflows import plan as planning
from emharness.workflows import reading
from emharness.workflows.measurement import measured, measured_values
from emharness.workflows.plan import Plan
from emharness.workflows.reading import Reader

_STRAY = 0.01  # an error in S from which the user should know that the board itself radiates into its ports


def _beside(quantities: Quantities, other: Values, field: str) -> tuple[Quantities, Values]:
    """The quantities with the other side's values in `field`, and the other side's zeros that have no partner."""
    paired, single = align(as_values(quantities), other)
    extra: dict[str, Any] = {name: {field: float(value.value)} for name, value in paired.items()}
    return {name: replace(quantity, **extra.get(name, {})) for name, quantity in quantities.items()}, single


def _check_size(structure: Structure) -> None:
    points, ports = structure.design.frequency.points, len(structure.layout.ports)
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
    _check_size(structure)
    dimensions = structure.dimensions
    layout = structure.layout
    f = _frequencies(structure)
    result = Result(structure.design.with_dimensions(dimensions), layout, {}, warnings=planning.warnings_for(structure))
    if isinstance(structure, CircuitModel) and (circuit := structure.swept(dimensions, f)):
        result.responses["circuit"] = circuit
    if isinstance(structure, Synthesised) and structure.ideal(f[:1]) is not None:
        z0 = np.array([port.z0 for port in layout.ports])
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


def _mesh_result(experiment: Experiment, batch: Batch, values: Values, centre: tuple[float, float]) -> MeshResult:
    scenes = {scene.text: scene for scene in experiment.scenes}.values()
    mesh, runs = experiment.mesh, {f"{number} {scene.label}": batch(scene) for number, scene in enumerate(scenes)}
    lines = mesh.x + centre[0], mesh.y + centre[1], mesh.z
    return MeshResult(mesh.resolution, lines, runs, {name: float(value.value) for name, value in values.items()})


def _with_log(cause: Exception, log: str) -> SolverError:
    error = SolverError(str(cause))
    error.log = log
    return error


def finish(plan: Plan, batch: Batch, session: Session) -> Result:
    """The result of a plan whose scenes have been submitted."""
    return read_out(plan, batch, session)[0]


def read_out(plan: Plan, batch: Batch, session: Session) -> tuple[Result, Reader]:
    """The result of a submitted plan, and the reader that gives its network at other frequencies."""
    structure, dense = plan.structure, plan.structure.dense_grid()
    result, predicted = _predictions(structure)
    try:
        session.wait_for(batch)
    except RunFailed as failure:
        raise _with_log(failure, failure.log or f"{failure}\n") from None
    began = time.perf_counter()
    try:
        looks = [reading.observe(e, twin, batch, dense) for e, twin in zip(plan.experiments, plan.twins, strict=True)]
        observation, misfit = looks[-1]
        if observation.network:
            port_errors.check_trust(observation.network, misfit)
            misfit = port_errors.port_error(plan.experiments[-1], observation.network, misfit)
        finest = structure.values(observation)
    except (SolverError, np.linalg.LinAlgError) as error:
        raise _with_log(error, "\n".join(batch(scene).stats["log"] for scene in plan.scenes)) from None
    levels = [reading.read(structure, look, finest) for look, _ in looks[:-1]] + [finest]
    if len(levels) == 1:
        reader = Reader(plan, batch)
        groups = reading.draft_variants(plan, batch, observation, misfit, dense)
        variants = [[reading.read(structure, variant, finest) for variant in group] for group in groups]
        result.quantities = reading.with_draft_errors(finest, variants)
    else:
        best, reader = reading.best_values(plan, batch, [look for look, _ in looks], levels)
        levels = [align(best, values)[0] for values in levels]
        groups = reading.variants(plan, batch, observation, misfit, dense)
        variants = [[reading.read(structure, variant, best) for variant in group] for group in groups]
        result.quantities, notes = reading.with_error_bars(
            plan, best, levels, variants, reading.ends_of_range(reader, best, dense)
        )
        result.warnings += notes
        if observation.network:
            result.s_change = float(np.abs(observation.network.s - looks[0][0].response.s).max())
    result.quantities, single = _beside(result.quantities, predicted, "circuit")
    for name, zero in single.items():
        what = name.rpartition("_")[0].replace("_", " ")
        result.warnings.append(f"the circuit has a {what} at {zero.value / 1e9:.4g} GHz that the full wave lacks")
    if "measurement" in result.responses and not structure.measurement_plan().precise_ports:
        result.quantities, _ = _beside(
            result.quantities, measured_values(structure, result.responses["measurement"]), "measured"
        )
    if observation.network:
        _add_network(result, reader, misfit)
    result.levels = [
        _mesh_result(e, batch, values, structure.layout.centre)
        for e, values in zip(plan.experiments, levels, strict=True)
    ]
    result.warnings += [*plan.experiments[-1].mesh.warnings, *session.warnings]
    if result.masks and structure.aim and structure.can_be_judged:
        result.verdict = gravest(verdict_of(demand, result.quantities) for demand in structure.aim.demands)
    result.accuracy, result.solver_version = plan.accuracy, session.version
    result.solver_runs, result.cache_hits = batch.solver_runs, batch.cache_hits
    stats = [batch(scene).stats for scene in plan.scenes]
    result.timings = {key: sum(s[key] for s in stats) for key in ("seconds", "stepping_seconds")}
    result.timings["cell_updates"] = float(sum(s["cells"] * s["steps"] for s in stats))
    result.timings["extraction_seconds"] = time.perf_counter() - began
    return result, reader


def _add_network(result: Result, reader: Reader, misfit: Array) -> None:
    plan = reader.plan
    structure, f = plan.structure, _frequencies(plan.structure)
    observation = reader.observation(f)
    result.responses = {"full_wave": observation.response} | result.responses
    if len(plan.experiments) > 1:
        result.s_error = reading.error_band(reader, observation.response, np.interp(f, structure.dense_grid(), misfit))
    if isinstance(structure, Traced):
        predicted = structure.predicted_traces(structure.dimensions, f)
        result.traces = {
            name: Trace(y, unit, predicted[name][0]) for name, (y, unit) in structure.traces(observation).items()
        }
    if misfit.max() > _STRAY and not any(
        feed.shortfall or feed.is_crowded or feed.port.bend for feed in plan.experiments[-1].mesh.feeds
    ):
        where = structure.dense_grid()[np.argmax(misfit)] / 1e9
        result.warnings.append(
            f"stray waves at the ports may change S by up to {misfit.max():.2g}, at {where:.3g} GHz; "
            "a thinner substrate or an enclosure would lessen them"
        )


def _field_map(structure: Structure, f: float, session: Session) -> tuple[FieldMap, Batch]:
    """Surface current and field strength with the first port driven, on the draft mesh."""
    scene = planning.make(structure, "draft").experiments[0].field_scene(f)
    batch = session.submit([scene])
    dumps = batch(scene).field_map
    assert dumps is not None
    under, over, electric, places = dumps
    current, strength = np.linalg.norm((over - under)[:2], axis=0), np.linalg.norm(electric, axis=0)
    x, y = places[0, :, 0].real + structure.layout.centre[0], places[1, 0].real + structure.layout.centre[1]
    return FieldMap(f, x, y, current / current.max(), strength / strength.max()), batch


def _add_fields(result: Result, structure: Structure, f: float, session: Session) -> None:
    """A field map is an extra, so its failure does not cost the finished result."""
    try:
        result.fields, batch = _field_map(structure, f, session)
    except Exception as error:
        result.warnings.append(f"there is no field map: {contained(error)}")
        return
    result.solver_runs += batch.solver_runs
    result.cache_hits += batch.cache_hits


def simulate(
    designs: Iterable[Design], accuracy: str, session: Session, fields: float | None = None
) -> Iterator[Result | HarnessError]:
    """Each design's result in turn, or the error that stopped it. Later designs run while earlier ones are read."""

    def prepare(design: Design) -> Plan | HarnessError:
        try:
            structure = build_structure(design)
            measured(structure)
            _check_size(structure)
            start, stop, _ = structure.band
            if fields and not start <= fields <= stop:
                raise InputError(
                    f"--fields {fields / 1e9:g} GHz lies outside the sweep, {start / 1e9:g} to {stop / 1e9:g} GHz"
                )
            return planning.make(structure, accuracy)
        except Exception as error:
            return contained(error)

    for plan, batch in session.stream(
        map(prepare, designs), lambda plan: plan.scenes if isinstance(plan, Plan) else []
    ):
        try:
            if isinstance(plan, HarnessError):
                raise plan
            result = finish(plan, batch, session)
            if fields:
                _add_fields(result, plan.structure, fields, session)
        except Exception as error:
            yield contained(error)
        else:
            yield result
