"""How far the ports can be trusted, and a result as it would be with their errors."""

from dataclasses import replace

import numpy as np

from emharness.constants import C0, Array
from emharness.errors import SolverError
from emharness.extract import far_coupling
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.solver.experiment import Experiment

_NEAR_FIELD = 0.8  # the most that five boards showed, against the same boards with whole feeds
_BEND = 0.005  # of the bend's electrical length
_IMPLAUSIBLE = 0.03  # excess gain, asymmetry or calibration misfit at which a result is refused


def check_trust(response: Response, misfit: Array) -> None:
    """Raise SolverError for a result that no passive, reciprocal board could give."""
    f, s = response.f, response.s
    if not np.isfinite(s).all():
        raise SolverError("the S-parameters hold NaN: the ports could not be calibrated")
    for flaw, cause in (
        (np.linalg.svd(s, compute_uv=False)[:, 0] - 1, "the result is not passive: it gains"),
        (np.abs(s - s.mT).max(axis=(1, 2)), "the result is not reciprocal: S and its transpose differ by"),
        (misfit, "the feed carries more than one wave, so the ports cannot be calibrated: the standard misfits by"),
    ):
        if flaw.max() > _IMPLAUSIBLE:
            raise SolverError(
                f"{cause} {flaw.max():.1%} at {f[np.argmax(flaw)] / 1e9:.4g} GHz; "
                "lower frequency.stop, or use a thinner substrate or narrower feeds"
            )


def stray(experiment: Experiment, response: Response) -> Array:
    """The size of the waves that pass beside the strips from port to port, at each frequency.

    On an open board that is a launch's radiated amplitude, k h, times the device's, times a spreading factor; the
    constant is what lengthening the feeds showed on boards of er 2.2 to 10.8. Under a lid it is the power that a launch
    loses to the wave between ground and lid, unless side walls keep that well under its cut-off. In a closed box such
    waves belong to the answer.
    """
    mesh, stackup, k = experiment.mesh, experiment.stage.model.stackup, 2 * np.pi * response.f / C0
    if mesh.plan.plain_line or all(mesh.walls):
        return np.zeros(len(k))
    if stackup.lid:
        spans = [lines[-1] - lines[0] for lines, closed in zip((mesh.x, mesh.y), mesh.walls, strict=False) if closed]
        travels = k * stackup.plate_index * min(spans, default=1e9) > 2.5
        er, h, er_above = stackup.equivalent
        return np.where(travels, k * h**2 / (h + stackup.lid) * (1 - er_above / er) ** 2, 0.0)
    reach = k * (min(feed.length for feed in mesh.feeds) + stackup.depth)
    least = np.linalg.svd(response.s, compute_uv=False)[:, -1]
    radiated = np.minimum(np.sqrt(np.maximum(1 - least**2, 0)), 1.5 * k * stackup.depth)
    waves = 0.3 * k * stackup.depth * radiated * np.minimum(reach, np.sqrt(2 * np.pi / reach))
    return np.hypot(waves, 4 * np.pi * response.f * response.z0[0] * far_coupling.missing(experiment, response.f)[1])


def port_error(experiment: Experiment, response: Response, misfit: Array) -> Array:
    """How far S may be off for what the calibration cannot remove: the standard's misfit, any gain, and stray waves.

    A source that stands close to the device, or to other copper, shares its near field with it, whose reactance is
    about k h times the line's impedance. The bend of a slanted port's lead is de-embedded as a straight line.
    """
    stackup, feeds, k = experiment.stage.model.stackup, experiment.mesh.feeds, 2 * np.pi * response.f / C0
    near_field = _NEAR_FIELD * k * stackup.nearest_ground * max(feed.is_crowded or feed.shortfall for feed in feeds)
    bend = _BEND * k * np.sqrt(stackup.er_max) * max(feed.port.bend for feed in feeds)
    gain = np.linalg.svd(response.s, compute_uv=False)[:, 0] - 1
    return np.linalg.norm([np.maximum(misfit, gain), stray(experiment, response), near_field, bend], axis=0)


def leaking(observation: Observation, leak: Array) -> Observation:
    """The observation as it would be if `leak` (one complex number per frequency) more passed between the ports."""

    def shifted(r: Response | None) -> Response | None:
        return r and replace(r, s=r.s + leak[:, None, None] * (1 - np.eye(r.s.shape[1])))

    return replace(observation, network=shifted(observation.network), lossless=shifted(observation.lossless))


def reflecting(observation: Observation, reflection: Array) -> Observation:
    """The observation with `reflection` (one complex number per frequency) added at each port, and nothing else."""
    network = observation.network
    if network is None:
        return observation
    return replace(
        observation, network=replace(network, s=network.s + reflection[:, None, None] * np.eye(len(network.z0)))
    )


def miscalibrated(observation: Observation, error: Array) -> Observation:
    """The observation as it would be if every port reflected `error` (one complex number per frequency) too much."""

    def shifted(response: Response | None) -> Response | None:
        if response is None:
            return None
        e, one = error[:, None, None], np.eye(response.s.shape[1])
        s = (response.s + e * one) @ np.linalg.inv(one + e.conj() * response.s)
        return replace(response, s=s, feeds=tuple((series * (1 + 2 * e), shunt) for series, shunt in response.feeds))

    return replace(observation, network=shifted(observation.network), lossless=shifted(observation.lossless))
