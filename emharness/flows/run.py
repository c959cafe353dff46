"""Simulate a design, read its quantities with their error bars, and set them beside the prediction."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from emharness import limits
from emharness.constants import Array
from emharness.design.schema import Design
from emharness.errors import HarnessError, InputError, SolverError, contained
from emharness.extract import observation
from emharness.extract.network import Response
from emharness.extract.sampling import sampled
from emharness.extract.values import Value, Values, align
from emharness.flows import plan as planning
from emharness.flows import reading
from emharness.flows.measurement import measured, measured_values
from emharness.flows.plan import Plan
from emharness.flows.session import Batch, Session
from emharness.solver.experiment import Experiment
from emharness.solver.launch import RunFailed
from emharness.store.results import FieldMap, Level, Quantities, Quantity, Result, Trace
from emharness.structures.base import Structure
from emharness.structures.registry import understand


def _beside(quantities: Quantities, other: Values, field: str) -> tuple[Quantities, Values]:
    """The quantities with the other side's values in `field`, and the other side's zeros that have no partner."""
    paired, single = align({name: Value(q.value, q.unit) for name, q in quantities.items()}, other)
    extra: dict[str, Any] = {name: {field: float(value.value)} for name, value in paired.items()}
    return {name: replace(quantity, **extra.get(name, {})) for name, quantity in quantities.items()}, single


def _check_size(structure: Structure) -> None:
    points, ports = structure.design.frequency.points, len(structure.layout.ports)
    if points * ports**2 > limits.NETWORK_ENTRIES:
        raise InputError(
            f"frequency.points = {points} with {ports} ports is over the limit of {limits.NETWORK_ENTRIES} entries of S"
        )


def _predictions(structure: Structure) -> Result:
    """A result that holds everything but the simulation."""
    design, f = structure.design.with_dimensions(structure.d), structure.frequencies()
    result = Result(design, structure.layout, {}, warnings=planning.warnings_for(structure))
    z0 = np.array([port.z0 for port in structure.layout.ports])
    _check_size(structure)
    if structure.circuit(f[:1]):
        result.responses["circuit"] = sampled(lambda some: cast(Response, structure.circuit(some)), f)
    if structure.ideal(f[:1]) is not None:
        result.responses["ideal"] = sampled(lambda some: Response(some, np.asarray(structure.ideal(some)), z0), f)
    measurement, notes = measured(structure)
    result.responses |= {"measurement": measurement} if measurement else {}
    result.warnings += notes
    return result


def predict(structure: Structure) -> Result:
    """Synthesis and circuit prediction alone."""
    result = _predictions(structure)
    result.quantities = {
        name: Quantity(float(v.value), v.unit, None, float(v.value)) for name, v in structure.predicted().items()
    }
    result.traces = {
        name: Trace(y, unit) for name, (y, unit) in structure.predicted_traces(structure.frequencies()).items()
    }
    if structure.design.spec or not structure.uses_spec:
        try:
            result.synthesis = {
                name: Quantity(float(v.value), v.unit) for name, v in structure.synthesis.values.items()
            }
        except InputError as error:  # the dimensions were all given, and only the comparison with synthesis is lost
            result.warnings.append(f"no intermediate values: {error}")
    return result


def _level(experiment: Experiment, batch: Batch, values: Values, centre: tuple[float, float]) -> Level:
    scenes = {scene.text: scene for scene in experiment.scenes}.values()
    mesh, runs = experiment.mesh, {f"{number} {scene.label}": batch(scene) for number, scene in enumerate(scenes)}
    lines = mesh.x + centre[0], mesh.y + centre[1], mesh.z
    return Level(mesh.resolution, lines, runs, {name: float(value.value) for name, value in values.items()})


def _with_log(cause: Exception, log: str) -> SolverError:
    error = SolverError(str(cause))
    error.log = log
    return error


def finish(plan: Plan, batch: Batch, session: Session) -> Result:
    """The result of a plan whose scenes have been submitted."""
    structure, dense = plan.structure, plan.structure.dense_grid()
    result, predicted = _predictions(structure), structure.predicted()
    try:
        batch.wait()
    except RunFailed as failure:
        raise _with_log(failure, failure.log or f"{failure}\n") from None
    began = time.perf_counter()
    try:
        looks = [reading.observe(e, twin, batch, dense) for e, twin in zip(plan.experiments, plan.twins, strict=True)]
        seen, misfit = looks[-1]
        if seen.network:
            observation.check_trust(seen.network, misfit)
            misfit = observation.port_error(plan.experiments[-1], seen.network, misfit)
        finest = structure.quantities(seen)
    except (SolverError, np.linalg.LinAlgError) as error:
        raise _with_log(error, "\n".join(batch(scene).stats["log"] for scene in plan.scenes)) from None
    levels = [reading.read(structure, look, finest) for look, _ in looks[:-1]] + [finest]
    result.quantities = {name: Quantity(float(value.value), value.unit) for name, value in finest.items()}
    if len(levels) > 1:
        variants = [
            [reading.read(structure, v, finest) for v in group]
            for group in reading.variants(plan, batch, seen, misfit, dense)
        ]
        result.quantities, notes = reading.with_error_bars(plan, levels, variants)
        result.warnings += notes
        result.s_change = float(np.abs(seen.network.s - looks[-2][0].response.s).max()) if seen.network else None
    result.quantities, single = _beside(result.quantities, predicted, "circuit")
    result.warnings += [
        f"the circuit has a {n.rpartition('_')[0].replace('_', ' ')} at {v.value / 1e9:.4g} GHz that the full "
        "wave lacks"
        for n, v in single.items()
    ]
    if "measurement" in result.responses and not structure.layout.delicate:
        result.quantities, _ = _beside(
            result.quantities, measured_values(structure, result.responses["measurement"]), "measured"
        )
    if seen.network:
        _add_network(result, plan, batch, misfit)
    result.levels = [
        _level(e, batch, values, structure.layout.centre) for e, values in zip(plan.experiments, levels, strict=True)
    ]
    result.warnings += [*plan.experiments[-1].mesh.warnings, *session.warnings]
    result.accuracy, result.solver_version = plan.accuracy, session.version
    result.solver_runs, result.cache_hits = batch.solver_runs, batch.cache_hits
    stats = [batch(scene).stats for scene in plan.scenes]
    result.timings = {key: sum(s[key] for s in stats) for key in ("seconds", "stepping_seconds")}
    result.timings |= {
        "cell_updates": float(sum(s["cells"] * s["steps"] for s in stats)),
        "extraction_seconds": time.perf_counter() - began,
    }
    return result


def _add_network(result: Result, plan: Plan, batch: Batch, misfit: Array) -> None:
    structure, f = plan.structure, plan.structure.frequencies()
    finest, twin = plan.experiments[-1], plan.twins[-1]
    response = sampled(lambda some: reading.observe(finest, None, batch, some)[0].response, f)
    lossless = sampled(lambda some: reading.observe(twin, None, batch, some)[0].response, f) if twin else None
    seen = observation.Observation(response, lossless=lossless)
    result.responses = {"full_wave": seen.response} | result.responses
    predicted = structure.predicted_traces(f)
    result.traces = {name: Trace(y, unit, predicted[name][0]) for name, (y, unit) in structure.traces(seen).items()}
    if misfit.max() > 0.01:
        where = structure.dense_grid()[np.argmax(misfit)] / 1e9
        result.warnings.append(f"stray waves at the ports may change S by up to {misfit.max():.2g}, at {where:.3g} GHz")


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
            structure = understand(design)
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
