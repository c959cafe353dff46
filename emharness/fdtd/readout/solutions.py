"""From the finished runs of a plan to its solution, with the variants from which the error bars come."""

import time
from dataclasses import replace

import numpy as np

from emharness.analysis.uncertainty import convergence, extrapolation
from emharness.core.constants import Array
from emharness.core.errors import SolverError
from emharness.fdtd.readout import port_errors
from emharness.fdtd.readout.deembedding import Lookup, typical_strips
from emharness.fdtd.readout.limit import MeshLimit, observe
from emharness.fdtd.scenes.experiment import Experiment
from emharness.fdtd.scenes.plan import Plan
from emharness.model import mounting
from emharness.model.layout import Layout, Mounting, Point
from emharness.network.observation import Observation
from emharness.network.rlc import Rlc
from emharness.solving.records import MeshResult
from emharness.solving.solution import Solution

_STRAY = 0.01  # an error in S from which the user should know that the board itself radiates into its ports
_PHASES = (1, 1j)  # an error of unknown phase is tried in phase and in quadrature

Variants = list[list[Observation]]  # in groups of one cause each


def _lossier(plan: Plan, lookup: Lookup, finest: Observation) -> Variants:
    """The observation with as much more loss as the model of the copper may lack; none for ideal metal."""
    experiment = plan.experiments[-1]
    active = experiment.mesh.active
    if not active.has_lossy_metal:
        return []
    at = plan.problem.measurement.band.at
    sections = [sheet.near for sheet in active.sheets if sheet.near.conductivity]
    thinness = max((section.skin_depth(at) / section.copper_thickness for section in sections), default=0.0)
    factor = 1 + convergence.LOSS_SHARE + min(thinness, convergence.THIN_COPPER_LOSS_SHARE)
    lossier, _ = observe(experiment, None, lookup, plan.problem.f, loss_factor=factor)
    return [[replace(lossier, lossless=finest.lossless)]]


def _by_layer(plan: Plan, lookup: Lookup) -> Variants:
    """Where the signal lies on several layers: the observation with the loss carried across the band as on each."""
    experiment = plan.experiments[-1]
    layers = list(typical_strips(experiment)) if experiment.mesh.active.lossy else []
    if len(layers) < 2:
        return []
    return [[observe(experiment, None, lookup, plan.problem.f, layer=layer)[0] for layer in layers]]


def _resonators_detuned(plan: Plan, finest: Observation) -> Variants:
    """Where several capacitors lie in their gaps: the observation if their resonators were each off in frequency.

    The coupling matrix of such a filter shows its resonators detuned against each other by up to 0.09 %, which both
    meshes of a pair share. A resonator holds its share of the delay, and reflects that times its detuning. These
    reflections add as squares.
    """
    in_gaps = [part.value for part in plan.problem.layout.parts if part.mounting is not Mounting.PINS]
    count = sum(isinstance(value, Rlc) and bool(value.c) for value in in_gaps)
    network = finest.network
    if count < 2 or network is None or len(network.z0) < 2:
        return []
    radians_per_share = np.abs(np.gradient(network.s[:, 1, 0], np.log(network.f)))
    reflection = plan.frequency_floor * radians_per_share / np.sqrt(count)
    return [[port_errors.reflecting(finest, phase * reflection) for phase in (*_PHASES, -1, -1j)]]


def _variants(plan: Plan, lookup: Lookup, finest: Observation, port_error: Array) -> Variants:
    """An earlier end of the ring-down, the frequency axis, the calibration, stray waves, and the loss."""
    experiment = plan.experiments[-1]
    ended_early, _ = observe(experiment, plan.lossless[-1], lookup, plan.problem.f, early=True)
    detuned = finest.detuned(1 + plan.frequency_floor)
    miscalibrated = [port_errors.miscalibrated(finest, phase * port_error) for phase in _PHASES]
    groups = [[ended_early], [detuned], miscalibrated]
    if finest.network:
        leak = port_errors.stray(experiment, finest.network)
        groups.append([port_errors.leaking(finest, phase * leak) for phase in _PHASES])
    return groups + _lossier(plan, lookup, finest) + _by_layer(plan, lookup)


def _draft_variants(plan: Plan, lookup: Lookup, draft: Observation, port_error: Array) -> Variants:
    """The largest errors that drafts have shown in frequency and in match, and the copper's loss."""
    detuning = convergence.draft_frequency(plan.is_along_grid)
    detuned = [draft.detuned(1 + way * detuning) for way in (-1, 1)]
    if plan.problem.measurement.precise_ports:  # for those, the study gives the mesh's share of the errors directly
        mismatched = [port_errors.miscalibrated(draft, phase * port_error) for phase in _PHASES]
    else:
        reflection = np.hypot(port_error, convergence.DRAFT_REFLECTION)
        mismatched = [port_errors.reflecting(draft, phase * reflection) for phase in _PHASES]
    return [detuned, mismatched, *_lossier(plan, lookup, draft), *_by_layer(plan, lookup)]


def _limits(plan: Plan, lookup: Lookup, levels: list[Observation], port_error: Array) -> list[MeshLimit]:
    """The extrapolated network; and the finer mesh's, only moved, in case the shift has not caught a resonance."""
    limit = MeshLimit(plan, lookup, port_error)
    if len(levels) == 1 or not levels[-1].network:
        return [limit]
    if not plan.problem.measurement.precise_ports:  # a line or a discontinuity has no features to follow
        coarse, fine = levels
        limit = replace(limit, shift=extrapolation.find_shift(coarse.response, fine.response))
    return [limit, replace(limit, share=0.0)]


def _stray_waves(plan: Plan, port_error: Array) -> list[str]:
    """A warning if stray waves matter. A feed that is short, crowded or bent has a warning of its own."""
    feeds = plan.experiments[-1].mesh.feeds
    if port_error.max(initial=0.0) <= _STRAY or any(f.shortfall or f.is_crowded or f.port.bend for f in feeds):
        return []
    worst_ghz = plan.problem.f[np.argmax(port_error)] / 1e9
    return [
        f"stray waves at the ports may change S by up to {port_error.max():.2g}, at {worst_ghz:.3g} GHz; "
        "a thinner substrate or an enclosure would lessen them"
    ]


def _record(experiment: Experiment, lookup: Lookup, centre: Point) -> MeshResult:
    mesh = experiment.mesh
    distinct = {scene.text: scene for scene in experiment.scenes}.values()
    runs = {f"{number} {scene.label}": replace(lookup(scene), fields=None) for number, scene in enumerate(distinct)}
    lines = mesh.x + centre[0], mesh.y + centre[1], mesh.z
    return MeshResult(mesh.resolution, lines, runs, {})


def _observe_levels(plan: Plan, lookup: Lookup) -> tuple[list[Observation], Array]:
    """What each mesh saw, and how far the finest one's S may be off at its ports, at each frequency."""
    levels = []
    for experiment, lossless in zip(plan.experiments, plan.lossless, strict=True):
        observation, residual = observe(experiment, lossless, lookup, plan.problem.f)
        levels.append(observation)
    if not observation.network:
        return levels, residual
    port_errors.check_trust(observation.network, residual)
    return levels, port_errors.port_error(plan.experiments[-1], observation.network, residual)


def _with_parts(layout: Layout, observation: Observation) -> Observation:
    network = observation.network
    return replace(observation, network=network and mounting.connected(layout, network))


def _error_with_parts(layout: Layout, multiport: Observation, port_error: Array) -> Array:
    """How far the errors at all ports of the multiport move the result, at each frequency."""
    nominal = _with_parts(layout, multiport).response.s
    varied = [_with_parts(layout, port_errors.miscalibrated(multiport, phase * port_error)) for phase in _PHASES]
    return np.max([np.abs(each.response.s - nominal).max(axis=(1, 2)) for each in varied], axis=0)


def read(plan: Plan, lookup: Lookup) -> Solution:
    """The solution of a plan whose runs have all finished. Raises SolverError if they cannot be trusted."""
    began = time.perf_counter()
    stats = [lookup(scene).stats for scene in plan.scenes]
    log = "\n".join(run["log"] for run in stats)
    try:
        levels, port_error = _observe_levels(plan, lookup)
    except (SolverError, np.linalg.LinAlgError) as error:
        raise SolverError.with_log(error, log) from None
    vary = _variants if len(levels) > 1 else _draft_variants
    layout = plan.problem.layout
    variants = [[_with_parts(layout, each) for each in group] for group in vary(plan, lookup, levels[-1], port_error)]
    multiport = None
    error_in_result = port_error
    if layout.attached or mounting.terminals(layout):
        multiport = replace(_limits(plan, lookup, levels, port_error)[0], is_bare=True)
        error_in_result = _error_with_parts(layout, levels[-1], port_error)
        levels = [_with_parts(layout, level) for level in levels]
    if len(levels) > 1:
        variants += _resonators_detuned(plan, levels[-1])
    limits = _limits(plan, lookup, levels, error_in_result)
    return Solution(
        levels,
        [*limits],
        variants,
        plan.is_along_grid,
        warnings=[*_stray_waves(plan, port_error), *plan.experiments[-1].mesh.warnings],
        records=[_record(experiment, lookup, plan.problem.layout.centre) for experiment in plan.experiments],
        timings={
            "seconds": sum(run["seconds"] for run in stats),
            "stepping_seconds": sum(run["stepping_seconds"] for run in stats),
            "cell_updates": float(sum(run["cells"] * run["steps"] for run in stats)),
            "extraction_seconds": time.perf_counter() - began,
        },
        log=log,
        multiport=multiport,
    )
