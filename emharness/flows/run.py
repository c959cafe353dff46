"""Simulate a design, read its quantities with their error bars, and set them beside the prediction."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from emharness.constants import Array
from emharness.design.schema import Design
from emharness.errors import HarnessError, InputError, SolverError
from emharness.extract import convergence, network, observation, resonance
from emharness.extract.network import Response
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values, align
from emharness.flows import plan as planning
from emharness.flows.plan import Plan
from emharness.flows.session import Batch, Session
from emharness.solver.experiment import Experiment
from emharness.solver.launch import RunFailed
from emharness.store import files, results, touchstone
from emharness.store.results import FieldMap, Level, Quantities, Quantity, Result, Trace
from emharness.structures.base import Structure
from emharness.structures.registry import understand

_CHUNK = 4000  # frequencies calibrated at a time, which bounds the memory


def observe(experiment: Experiment, twin: Experiment | None, batch: Batch, f: Array, early: bool = False) -> tuple[Observation, Array]:
    """What one mesh saw at the frequencies f, and the calibration's misfit there."""
    if not experiment.standards:
        model, signals = experiment.stage.model, batch(experiment.excitations[0].scene)
        poles = resonance.ringing(signals, signals.earlier if early else None)
        own = np.array([pole.f for pole in poles])
        s, _ = network.material_scaling(model.board, network.typical_width(experiment), own, model.f_loss)
        true = [pole._replace(s=pole.s * 2j * np.pi * f / scaled) for pole, f, scaled in zip(poles, own, s, strict=True)]
        return Observation(poles=tuple(true)), np.zeros(0)
    parts, misfits = zip(*(network.measure(experiment, batch, chunk, early) for chunk in np.array_split(f, len(f) // _CHUNK + 1)), strict=True)
    feeds = tuple((np.concatenate([z for z, _ in same]), np.concatenate([y for _, y in same])) for same in zip(*(p.feeds for p in parts), strict=True))
    response = Response(f, np.concatenate([part.s for part in parts]), parts[0].z0, feeds)
    lossless = observe(twin, None, batch, f, early)[0].network if twin else None
    return Observation(response, lossless=lossless), np.concatenate(misfits)


def _variants(plan: Plan, batch: Batch, seen: Observation, misfit: Array, f: Array) -> list[list[Observation]]:
    """The finest observation as the earlier extrapolation had it, and as a calibration error could have left it."""
    early = observe(plan.experiments[-1], plan.twins[-1], batch, f, early=True)[0]
    return [[early], [observation.miscalibrated(seen, phase * misfit) for phase in (1, 1j)]]


def _read(structure: Structure, seen: Observation, reference: Values) -> Values:
    try:
        return align(reference, structure.quantities(seen))[0]
    except SolverError:
        return {}


def _with_error_bars(plan: Plan, levels: list[Values], variants: list[list[Values]]) -> tuple[Quantities, list[str]]:
    resolutions = [experiment.mesh.resolution for experiment in plan.experiments]
    quantities, irregular, unsteady = {}, [], []
    for name, (value, unit, resolution) in levels[-1].items():
        sequence = [level[name].value for level in levels if name in level]
        others = [max((abs(v[name].value - value) for v in group if name in v), default=0.0) for group in variants]
        if len(sequence) < len(levels):
            unsteady.append(name)
            found = convergence.Estimate(value, max(2 * float(np.ptp(sequence)), 0.05 * abs(value)), True)
        else:  # a level in decibels bends too sharply near a null to be extrapolated
            found = convergence.estimate(resolutions, sequence, unit != "dB")
        floor = float(np.hypot(np.hypot(*others), resolution))
        if not found.regular and found.error > max(floor, 0.002 * abs(value), 0.05 * (unit == "dB")):
            irregular.append(name)
        quantities[name] = Quantity(float(found.value), unit, float(np.hypot(found.error, floor)))
    notes = [f"irregular mesh convergence, so the error bar is widened: {', '.join(irregular)}"] * bool(irregular)
    return quantities, notes + [f"not seen on every mesh, so the error bar is a guess: {', '.join(unsteady)}"] * bool(unsteady)


def _beside(quantities: Quantities, other: Values, field: str) -> tuple[Quantities, Values]:
    """The quantities with the other side's values in `field`, and the other side's zeros that have no partner."""
    paired, single = align({name: Value(q.value, q.unit) for name, q in quantities.items()}, other)
    return {n: replace(q, **{field: float(paired[n].value)}) if n in paired else q for n, q in quantities.items()}, single


def measured(structure: Structure) -> tuple[Response | None, list[str]]:
    """The design's measurement within its band, on the design's port impedances."""
    entry, z0 = structure.design.measurement, np.array([port.z0 for port in structure.layout.ports])
    if entry is None:
        return None, []
    response, notes = touchstone.read(Path(entry.file))
    response = widened(response, entry.holds, len(z0), entry.file)
    inside = np.flatnonzero((response.f >= structure.band[0]) & (response.f <= structure.band[1]))
    if len(inside) < 3:
        raise InputError(f"measurement.file = {entry.file!r} has under three frequencies in the design's band")
    return Response(response.f, response.s if entry.holds else response.renormalised(z0), z0).rows(inside), notes


def widened(response: Response, holds: str | None, ports: int, name: str) -> Response:
    """A file's response with as many ports as the device. What a one-port file does not hold is zero."""
    if len(response.z0) == ports:
        return response
    if len(response.z0) != 1 or not holds:
        mend = '; say which parameter it holds, as holds = "s21" or --holds s21' if len(response.z0) == 1 else ""
        raise InputError(f"{name} has {len(response.z0)} ports where {ports} are needed{mend}")
    s, row = np.zeros((len(response.f), ports, ports), complex), int(holds[1]) - 1
    s[:, row, 0] = s[:, 0, row] = response.s[:, 0, 0]
    return Response(response.f, s, np.full(ports, response.z0[0]))


def _predictions(structure: Structure) -> Result:
    """A result that holds everything but the simulation."""
    design, f = structure.design.with_dimensions(structure.d), structure.frequencies()
    result = Result(design, structure.layout, {}, warnings=planning.warnings_for(structure))
    if circuit := structure.circuit(f):
        result.responses["circuit"] = circuit
    if (ideal := structure.ideal(f)) is not None:
        result.responses["ideal"] = Response(f, ideal, np.array([port.z0 for port in structure.layout.ports]))
    measurement, notes = measured(structure)
    result.responses |= {"measurement": measurement} if measurement else {}
    result.warnings += notes
    return result


def predict(structure: Structure) -> Result:
    """Synthesis and circuit prediction alone."""
    result = _predictions(structure)
    result.quantities = {name: Quantity(float(v.value), v.unit, None, float(v.value)) for name, v in structure.predicted().items()}
    result.traces = {name: Trace(y, unit) for name, (y, unit) in structure.predicted_traces(structure.frequencies()).items()}
    if structure.design.spec or not structure.uses_spec:
        try:
            result.synthesis = {name: Quantity(float(v.value), v.unit) for name, v in structure.synthesis.values.items()}
        except InputError as error:  # the dimensions were all given, and only the comparison with synthesis is lost
            result.warnings.append(f"no intermediate values: {error}")
    return result


def _level(experiment: Experiment, batch: Batch, values: Values, centre: tuple[float, float]) -> Level:
    scenes = {scene.text: scene for scene in experiment.scenes}.values()
    mesh, runs = experiment.mesh, {f"{number} {scene.label}": batch(scene) for number, scene in enumerate(scenes)}
    lines = mesh.x + centre[0], mesh.y + centre[1], mesh.z
    return Level(mesh.resolution, lines, runs, {name: float(value.value) for name, value in values.items()})


def finish(plan: Plan, batch: Batch, session: Session) -> Result:
    """The result of a plan whose scenes have been submitted."""
    structure, dense = plan.structure, plan.structure.dense_grid()
    result, predicted = _predictions(structure), structure.predicted()
    try:
        batch.wait()
    except RunFailed as failure:
        log = files.write(session.out / structure.design.name / "solver.log", failure.log or f"{failure}\n")
        raise SolverError(f"{failure}. The solver's log is in {log}") from None
    began = time.perf_counter()
    try:
        looks = [observe(e, twin, batch, dense) for e, twin in zip(plan.experiments, plan.twins, strict=True)]
        seen, misfit = looks[-1]
        if seen.network:
            observation.check_trust(seen.network, misfit)
            feeds = plan.experiments[-1].mesh.feeds
            exposed = not (structure.board.lid or structure.layout.uniform)
            reach = min(abs(feed.end - feed.port.at[feed.port.axis]) for feed in feeds) + structure.board.h
            misfit = observation.port_error(seen.network, misfit, structure.board.h, reach if exposed else None)
        finest = structure.quantities(seen)
    except (SolverError, np.linalg.LinAlgError) as error:
        log = files.write(session.out / structure.design.name / "solver.log", "\n".join(batch(s).stats["log"] for s in plan.scenes))
        raise SolverError(f"{error}. The solver's log is in {log}") from None
    levels = [_read(structure, look, finest) for look, _ in looks[:-1]] + [finest]
    result.quantities = {name: Quantity(float(value.value), value.unit) for name, value in finest.items()}
    if len(levels) > 1:
        variants = [[_read(structure, v, finest) for v in group] for group in _variants(plan, batch, seen, misfit, dense)]
        result.quantities, notes = _with_error_bars(plan, levels, variants)
        result.warnings += notes
        result.s_change = float(np.abs(seen.network.s - looks[-2][0].response.s).max()) if seen.network else None
    result.quantities, single = _beside(result.quantities, predicted, "circuit")
    result.warnings += [f"the circuit has a {n.rpartition('_')[0].replace('_', ' ')} at {v.value / 1e9:.4g} GHz that the full wave lacks" for n, v in single.items()]
    if "measurement" in result.responses and not structure.layout.delicate:
        result.quantities, _ = _beside(result.quantities, _measured_values(structure, result.responses["measurement"]), "measured")
    if seen.network:
        _add_network(result, plan, batch, misfit)
    result.levels = [_level(e, batch, values, structure.layout.centre) for e, values in zip(plan.experiments, levels, strict=True)]
    result.warnings += [*plan.experiments[-1].mesh.warnings, *session.warnings]
    result.accuracy, result.solver_version = plan.accuracy, session.version
    result.solver_runs, result.cache_hits = batch.solver_runs, batch.cache_hits
    stats = [batch(scene).stats for scene in plan.scenes]
    result.timings = {key: sum(s[key] for s in stats) for key in ("seconds", "stepping_seconds")}
    result.timings |= {"cell_updates": float(sum(s["cells"] * s["steps"] for s in stats)), "extraction_seconds": time.perf_counter() - began}
    return result


def _measured_values(structure: Structure, measurement: Response) -> Values:
    values, entry = structure.quantities(Observation(measurement)), structure.design.measurement
    if entry and entry.holds:  # a lone parameter says nothing of what needs the others
        own = ("s11", "return_loss", "reflection") if entry.holds == "s11" else ("s21", "f0", "insertion", "transmission", "rejection", "edge")
        return {name: value for name, value in values.items() if name.startswith(own) or (entry.holds == "s21" and "3db" in name)}
    return values


def _add_network(result: Result, plan: Plan, batch: Batch, misfit: Array) -> None:
    structure, f = plan.structure, plan.structure.frequencies()
    seen = observe(plan.experiments[-1], plan.twins[-1], batch, f)[0]
    result.responses = {"full_wave": seen.response} | result.responses
    predicted = structure.predicted_traces(f)
    result.traces = {name: Trace(y, unit, predicted[name][0]) for name, (y, unit) in structure.traces(seen).items()}
    if misfit.max() > 0.01:
        where = structure.dense_grid()[np.argmax(misfit)] / 1e9
        result.warnings.append(f"stray waves at the ports may change S by up to {misfit.max():.2g}, at {where:.3g} GHz")


def field_map(plan: Plan, f: float, session: Session) -> tuple[FieldMap, Batch]:
    """Surface current and field strength with the first port driven, on the draft mesh."""
    structure = plan.structure
    if not structure.band[0] <= f <= structure.band[1]:
        raise InputError(f"--fields {f / 1e9:g} GHz lies outside the sweep, {structure.band[0] / 1e9:g} to {structure.band[1] / 1e9:g} GHz")
    scene = planning.make(structure, "draft").experiments[0].field_scene(f)
    batch = session.submit([scene])
    dumps = batch(scene).field_map
    assert dumps is not None
    under, over, electric, places = dumps
    current, strength = np.linalg.norm((over - under)[:2], axis=0), np.linalg.norm(electric, axis=0)
    x, y = places[0, :, 0].real + structure.layout.centre[0], places[1, 0].real + structure.layout.centre[1]
    return FieldMap(f, x, y, current / current.max(), strength / strength.max()), batch


def store(result: Result, out: Path) -> Result:
    """Write the HDF5 and Touchstone files."""
    folder = out / result.name
    files.sweep(folder)
    result.files["store"] = results.save(result, folder / "result.h5")
    if response := result.responses.get("full_wave"):
        result.files["touchstone"] = files.write(folder / f"{result.name}.s{len(response.z0)}p", touchstone.version_1(response))
        if (response.z0 != 50).any():
            result.files["touchstone_2"] = files.write(folder / f"{result.name}.ts", touchstone.version_2(response))
    return result


def simulate(designs: Iterable[Design], accuracy: str, session: Session, fields: float | None = None) -> Iterator[Result | HarnessError]:
    """Each design's result in turn, or the error that stopped it. Later designs run while earlier ones are read."""

    def prepare(design: Design) -> Plan | HarnessError:
        try:
            structure = understand(design)
            measured(structure)
            return planning.make(structure, accuracy)
        except HarnessError as error:
            return error

    for plan, batch in session.stream(map(prepare, designs), lambda plan: plan.scenes if isinstance(plan, Plan) else []):
        try:
            if isinstance(plan, HarnessError):
                raise plan
            result = finish(plan, batch, session)
            if fields:
                result.fields, extra = field_map(plan, fields, session)
                result.solver_runs, result.cache_hits = result.solver_runs + extra.solver_runs, result.cache_hits + extra.cache_hits
            yield result
        except HarnessError as error:
            yield error
