"""From solver runs to observations, and from a sequence of meshes to values with error bars."""

import numpy as np

from emharness.constants import Array
from emharness.errors import SolverError
from emharness.extract import convergence, deembedding, port_errors, resonance
from emharness.extract.values import Values, align
from emharness.flows.plan import Plan
from emharness.flows.session import Batch
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.solver.experiment import Experiment
from emharness.store.results import Quantities, Quantity
from emharness.structures.base import Structure

_LOSSES = ("loss_db", "insertion_loss_db", "q_unloaded")
_METAL_LOSS = 0.05  # the copper model lies this far under Wheeler's rule on every mesh, so no sequence shows it
_CHUNK = 4000  # frequencies calibrated at a time, which bounds the memory


def observe(
    experiment: Experiment, twin: Experiment | None, batch: Batch, f: Array, early: bool = False
) -> tuple[Observation, Array]:
    """What one mesh saw at the frequencies f, and the calibration's misfit there."""
    if not experiment.standards:
        model, signals = experiment.stage.model, batch(experiment.excitations[0].scene)
        poles = resonance.ringing(signals, signals.earlier if early else None)
        own = np.array([pole.f for pole in poles])
        s, _ = deembedding.material_scaling(model.stackup, deembedding.typical_width(experiment), own, model.f_loss)
        true = [
            pole._replace(s=pole.s * 2j * np.pi * f / scaled) for pole, f, scaled in zip(poles, own, s, strict=True)
        ]
        return Observation(poles=tuple(true)), np.zeros(0)
    chunks = np.array_split(f, len(f) // _CHUNK + 1)
    parts, misfits = zip(*(deembedding.measure(experiment, batch, chunk, early) for chunk in chunks), strict=True)
    feeds = tuple(
        (np.concatenate([z for z, _ in same]), np.concatenate([y for _, y in same]))
        for same in zip(*(p.feeds for p in parts), strict=True)
    )
    response = Response(f, np.concatenate([part.s for part in parts]), parts[0].z0, feeds)
    lossless = observe(twin, None, batch, f, early)[0].network if twin else None
    return Observation(response, lossless=lossless), np.concatenate(misfits)


def variants(plan: Plan, batch: Batch, observation: Observation, misfit: Array, f: Array) -> list[list[Observation]]:
    """The finest observation as the earlier extrapolation had it, and as errors at the ports could have left it."""
    early = observe(plan.experiments[-1], plan.twins[-1], batch, f, early=True)[0]
    groups = [[early], [port_errors.miscalibrated(observation, phase * misfit) for phase in (1, 1j)]]
    if observation.network:
        leak = port_errors.stray(plan.experiments[-1], observation.network)
        groups.append([port_errors.leaking(observation, phase * leak) for phase in (1, 1j)])
    return groups


def read(structure: Structure, observation: Observation, reference: Values) -> Values:
    """The quantities of an observation, with zeros named as in `reference`; none if it shows no such thing."""
    try:
        return align(reference, structure.quantities(observation))[0]
    except SolverError:
        return {}


def with_error_bars(
    plan: Plan, levels: list[Values], uncertainties: list[list[Values]]
) -> tuple[Quantities, list[str]]:
    """The quantities of a sequence of meshes, and warnings.

    Each group of `uncertainties` is one independent source of error.
    """
    resolutions = [experiment.mesh.resolution for experiment in plan.experiments]
    quantities, irregular, unsteady = {}, [], []
    for name, (value, unit, resolution) in levels[-1].items():
        sequence = [level[name].value for level in levels if name in level]
        others = [max((abs(v[name].value - value) for v in group if name in v), default=0.0) for group in uncertainties]
        if len(sequence) < len(levels):
            unsteady.append(name)
            found = convergence.Estimate(value, max(2 * float(np.ptp(sequence)), 0.05 * abs(value)), True)
        else:  # a level in decibels bends too sharply near a null to be extrapolated
            found = convergence.estimate(resolutions, sequence, unit != "dB")
        metal = _METAL_LOSS * value if plan.structure.stackup.conductivity and name in _LOSSES else 0.0
        floor = float(np.linalg.norm([*others, resolution, metal]))
        if not found.regular and found.error > max(floor, 0.002 * abs(value), 0.05 * (unit == "dB")):
            irregular.append(name)
        quantities[name] = Quantity(float(found.value), unit, float(np.hypot(found.error, floor)))
    notes = [f"irregular mesh convergence, so the error bar is widened: {', '.join(irregular)}"] * bool(irregular)
    return quantities, notes + [f"not seen on every mesh, so the error bar is a guess: {', '.join(unsteady)}"] * bool(
        unsteady
    )
