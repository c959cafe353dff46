"""From solver runs to observations, and from a pair of meshes to values with error bars."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emharness.analysis.uncertainty import convergence, extrapolation
from emharness.analysis.uncertainty.extrapolation import Shift
from emharness.analysis.values import Measure, Values, align
from emharness.core.constants import Array
from emharness.core.errors import SolverError
from emharness.fdtd.readout import deembedding, port_errors
from emharness.fdtd.readout.ringing import ringing
from emharness.fdtd.scenes.experiment import Experiment
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.network.sampling import sampled
from emharness.results.quantities import Quantities, Quantity
from emharness.runtime.session import Batch
from emharness.structures.base import Structure
from emharness.workflows.plan import Plan

_GUESS = 0.05  # the error, as a share, of a value that only one mesh shows
_CHUNK = 500  # frequencies calibrated at a time, which bounds the memory


def observe(
    experiment: Experiment,
    twin: Experiment | None,
    batch: Batch,
    f: Array,
    early: bool = False,
    loss_factor: float = 1.0,
) -> tuple[Observation, Array]:
    """What one mesh saw at the frequencies f, and the calibration's misfit there. See `deembedding.measure`."""
    if not experiment.standards:
        signals = batch(experiment.excitations[0].scene)
        poles = ringing(signals, signals.earlier if early else None)
        own = np.array([pole.f for pole in poles])
        s, _ = deembedding.material_scaling(experiment, own, loss_factor)
        true = [
            pole._replace(s=pole.s * 2j * np.pi * f / scaled) for pole, f, scaled in zip(poles, own, s, strict=True)
        ]
        return Observation(poles=tuple(true)), np.zeros(0)
    chunks = np.array_split(f, len(f) // _CHUNK + 1)
    parts, misfits = zip(
        *(deembedding.measure(experiment, batch, chunk, early, loss_factor) for chunk in chunks), strict=True
    )
    feeds = tuple(
        (np.concatenate([z for z, _ in same]), np.concatenate([y for _, y in same]))
        for same in zip(*(p.feeds for p in parts), strict=True)
    )
    response = Response(f, np.concatenate([part.s for part in parts]), parts[0].z0, feeds)
    lossless = observe(twin, None, batch, f, early)[0].network if twin else None
    return Observation(response, lossless=lossless), np.concatenate(misfits)


@dataclass(frozen=True)
class Reader:
    """The best observation that a plan's runs give, at any frequencies: its one mesh's, or the limit of its two.

    `shift`, `share` and `steps` are as in `extrapolation.limit`.
    """

    plan: Plan
    batch: Batch
    shift: Shift = extrapolation.NO_SHIFT
    share: float = extrapolation.REMAINING
    steps: float = 1.0

    def response(self, f: Array, lossless: bool = False) -> Response:
        """The network, or that of its twin on a lossless board."""
        chosen = [e for e in (self.plan.twins if lossless else self.plan.experiments) if e]
        meshes = [partial(_response, experiment, self.batch) for experiment in chosen]
        return (
            extrapolation.limit(meshes[0], meshes[1], self.shift, f, self.share, self.steps)
            if len(meshes) > 1
            else meshes[0](f)
        )

    def observation(self, f: Array) -> Observation:
        """Both networks."""
        lossless = sampled(partial(self.response, lossless=True), f) if self.plan.twins[-1] else None
        return Observation(sampled(self.response, f), lossless=lossless)


def _response(experiment: Experiment, batch: Batch, f: Array) -> Response:
    return observe(experiment, None, batch, f)[0].response


def best_values(plan: Plan, batch: Batch, looks: list[Observation], levels: list[Values]) -> tuple[Values, Reader]:
    """The quantities of the limit of two meshes, given each mesh's observation and quantities.

    Where there is a network, they are read from the very network that is exported.
    """
    structure, (coarse, fine), reader = plan.structure, levels, Reader(plan, batch)
    if not looks[-1].network:
        limits = {name: convergence.extrapolated(coarse.get(name, v).value, v.value) for name, v in fine.items()}
        return {name: value._replace(value=limits[name]) for name, value in fine.items()}, reader
    if not structure.measurement_plan().precise_ports:  # a line or a discontinuity has no features to follow
        reader = replace(reader, shift=extrapolation.find_shift(*(look.response for look in looks)))
    with suppress(SolverError):
        values = structure.values(reader.observation(looks[-1].response.f))
        if len(values) <= max(len(fine), len(structure_values(structure, looks[0]))):
            return values, reader
    # A resonance that the shift did not catch would leave a ghost, so the finer response is only moved.
    reader = replace(reader, share=0.0)
    return structure.values(reader.observation(looks[-1].response.f)), reader


def _detuned(observation: Observation, factor: float) -> Observation:
    network = observation.network and replace(observation.network, f=observation.network.f * factor)
    lossless = observation.lossless and replace(observation.lossless, f=observation.lossless.f * factor)
    poles = tuple(pole._replace(s=pole.s * factor) for pole in observation.poles)
    return replace(observation, network=network, lossless=lossless, poles=poles)


def variants(plan: Plan, batch: Batch, observation: Observation, misfit: Array, f: Array) -> list[list[Observation]]:
    """The finest observation as other errors could have left it, in groups of one cause each.

    They are an earlier end of the ring-down, the frequency axis, the calibration, stray waves and the copper's loss.
    """
    experiment, twin = plan.experiments[-1], plan.twins[-1]
    early = observe(experiment, twin, batch, f, early=True)[0]
    detuning = convergence.frequency_floor(_along_grid(plan))
    groups = [[early], [_detuned(observation, 1 + detuning)]]
    groups.append([port_errors.miscalibrated(observation, phase * misfit) for phase in (1, 1j)])
    if observation.network:
        leak = port_errors.stray(experiment, observation.network)
        groups.append([port_errors.leaking(observation, phase * leak) for phase in (1, 1j)])
    return groups + _lossier(plan, batch, observation, f)


def draft_variants(
    plan: Plan, batch: Batch, observation: Observation, misfit: Array, f: Array
) -> list[list[Observation]]:
    """A draft's observation with the largest errors that drafts have shown, in groups of one cause each."""
    reflection = np.hypot(misfit, convergence.DRAFT_REFLECTION)
    detuned = [_detuned(observation, 1 + way * convergence.DRAFT_FREQUENCY) for way in (-1, 1)]
    mismatched = [port_errors.reflecting(observation, phase * reflection) for phase in (1, 1j)]
    if plan.structure.measurement_plan().precise_ports:  # the study gives the errors of their quantities directly
        mismatched = []
    return [detuned, mismatched, *_lossier(plan, batch, observation, f)]


def _lossier(plan: Plan, batch: Batch, observation: Observation, f: Array) -> list[list[Observation]]:
    """The group of the observation with as much more loss as the model of the copper may lack; none for ideal metal."""
    stackup = plan.structure.stackup
    if not stackup.conductivity:
        return []
    thinness = stackup.skin_depth(plan.structure.band.at) / stackup.copper_thickness
    factor = 1 + convergence.LOSS_SHARE + min(thinness, convergence.THIN_COPPER_LOSS_SHARE)
    lossier = observe(plan.experiments[-1], None, batch, f, loss_factor=factor)[0]
    return [[replace(lossier, lossless=observation.lossless)]]


def error_band(reader: Reader, best: Response, port_error: Array) -> Array:
    """How far each entry of the extrapolated S may be off: by the mesh, the frequency axis and the ports."""
    finest = sampled(partial(_response, reader.plan.experiments[-1], reader.batch), best.f)
    mesh = convergence.bar_in_steps(_along_grid(reader.plan)) * np.abs(best.s - finest.s)
    slope = np.gradient(best.s, np.log(best.f), axis=0) if len(best.f) > 1 else 0.0
    detuning = convergence.frequency_floor(_along_grid(reader.plan))
    return np.sqrt(mesh**2 + np.abs(detuning * slope) ** 2 + port_error[:, None, None] ** 2)


def _along_grid(plan: Plan) -> bool:
    model = plan.experiments[-1].stage.model
    return model.stackup.has_thin_edges and not (model.posts or model.raster.slanted.any())


def ends_of_range(reader: Reader, best: Values, f: Array) -> list[Values]:
    """The worst-case levels at the two ends of the range in which the limit of the meshes may lie.

    Such a level is not linear in the mesh's error: a return loss holds until a band edge moves into the band, and then
    falls steeply. So the difference between the two meshes says little about its error.
    """
    worst_cases = {name for name, value in best.items() if value.measure is Measure.WORST_CASE}
    if not (worst_cases and reader.share):
        return []
    reach = convergence.bar_in_steps(_along_grid(reader.plan))
    ends = (replace(reader, steps=1 + way * reach).observation(f) for way in (-1, 1))
    found = (structure_values(reader.plan.structure, end) for end in ends)
    return [{name: value for name, value in values.items() if name in worst_cases} for values in found]


def structure_values(structure: Structure, observation: Observation) -> Values:
    """The quantities of an observation; none if it shows no such thing."""
    try:
        return structure.values(observation)
    except SolverError:
        return {}


def read(structure: Structure, observation: Observation, reference: Values) -> Values:
    """The quantities of an observation, with its zeros named as in `reference`."""
    return align(reference, structure_values(structure, observation))[0]


def _changes(name: str, reference: Values, groups: list[list[Values]]) -> list[float]:
    """For each group, the most by which one of its members moves a value."""
    if name not in reference:
        return []
    return [
        max((abs(values[name].value - reference[name].value) for values in group if name in values), default=0.0)
        for group in groups
    ]


def with_draft_errors(values: Values, groups: list[list[Values]]) -> Quantities:
    """A draft's values with the errors by which they are judged. `groups` are the values of `draft_variants`."""
    quantities = {}
    for name, value in values.items():
        errors = [value.resolution, convergence.floor(value, is_draft=True), *_changes(name, values, groups)]
        quantities[name] = Quantity(float(value.value), value.unit, draft_error=float(np.linalg.norm(errors)))
    return quantities


def with_error_bars(
    plan: Plan, best: Values, levels: list[Values], uncertainties: list[list[Values]], ends: list[Values]
) -> tuple[Quantities, list[str]]:
    """The best values with their error bars, and warnings. All values are named as the best are.

    Each group of `uncertainties` is the finer mesh's values under one independent source of error. `ends` are from
    `ends_of_range`.
    """
    quantities, unsteady, (coarse, fine) = {}, [], levels
    for name, found in best.items():
        value = found.value
        errors = [found.resolution, convergence.floor(found), *_changes(name, fine, uncertainties)]
        if ends and all(name in end for end in ends):
            errors.append(max(abs(end[name].value - value) for end in ends))
        elif name in coarse and name in fine:
            errors.append(convergence.mesh_error(coarse[name].value, fine[name].value, value, _along_grid(plan)))
        else:
            unsteady.append(name)
            errors.append(_GUESS * abs(value))
        quantities[name] = Quantity(float(value), found.unit, float(np.linalg.norm(errors)))
    # A ripple's shallow dip comes and goes with the least change, and nothing depends on it.
    doubtful = [name for name in unsteady if not name.startswith("reflection_zero")]
    if not doubtful:
        return quantities, []
    remedy = "" if plan.accuracy == "fine" else "; --accuracy fine may settle it"
    return quantities, [f"not seen on both meshes, so the error bar is a guess: {', '.join(doubtful)}{remedy}"]
