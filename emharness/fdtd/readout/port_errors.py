"""How far the ports can be trusted, and a result as it would be with their errors."""

from dataclasses import replace

import numpy as np

from emharness.analysis.uncertainty.convergence import BEND_ERROR, LAUNCH_RADIATION, MOST_RADIATED, NEAR_FIELD_ERROR
from emharness.circuit.lines import static_permittivity
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import C0, Array
from emharness.core.errors import SolverError
from emharness.fdtd.readout import far_coupling
from emharness.fdtd.scenes.experiment import Experiment
from emharness.network.observation import Observation
from emharness.network.response import Response

_NEAR_CUT_OFF = 2.5  # radians between the side walls, from which the wave under a lid travels; its cut-off is at pi
_LEAST_SLIP = 0.2  # between the line and that wave: that of er 2.2, the least on which the term was checked
_NO_WALLS = 1e9  # metres
_IMPLAUSIBLE = 0.03  # excess gain, asymmetry or calibration residual at which a result is refused


def check_trust(response: Response, residual: Array) -> None:
    """Raise SolverError for a result that no passive, reciprocal board could give."""
    f, s = response.f, response.s
    if not np.isfinite(s).all():
        raise SolverError("the S-parameters hold NaN: the ports could not be calibrated")
    for flaw, cause in (
        (np.linalg.svd(s, compute_uv=False)[:, 0] - 1, "the result is not passive: it gains"),
        (np.abs(s - s.mT).max(axis=(1, 2)), "the result is not reciprocal: S and its transpose differ by"),
        (
            residual,
            "the feed carries more than one wave, so the ports cannot be calibrated: the residual is",
        ),
    ):
        if flaw.max() > _IMPLAUSIBLE:
            raise SolverError(
                f"{cause} {flaw.max():.1%} at {f[np.argmax(flaw)] / 1e9:.4g} GHz; "
                "lower frequency.stop, or use a thinner substrate or narrower feeds"
            )


def _under_lid(experiment: Experiment, section: CrossSection, k: Array) -> Array:
    """What passes from port to port as the wave between ground and lid, at the wavenumbers k of free space.

        k h**2 / (h + lid) (1 - er_above / er)**2 / (1 - n_plates / n_line)

    The first part is the power that a launch loses to that wave. The last says that the line goes on feeding it for as
    long as the two keep in step. It is none while side walls keep that wave well under its cut-off.
    """
    mesh = experiment.mesh
    stackup = section.stackup
    assert stackup.lid is not None
    spans = [lines[-1] - lines[0] for lines, closed in zip((mesh.x, mesh.y), mesh.walls, strict=False) if closed]
    travels = k * stackup.plate_index * min(spans, default=_NO_WALLS) > _NEAR_CUT_OFF
    er, h, er_above = stackup.equivalent
    launched = k * h**2 / (h + stackup.lid) * (1 - er_above / er) ** 2
    slip = abs(1 - stackup.plate_index / np.sqrt(static_permittivity(section)))
    return np.where(travels, launched / max(slip, _LEAST_SLIP), 0.0)


def _radiated(experiment: Experiment, depth: float, response: Response, k: Array) -> Array:
    """On an open board: a launch's radiated amplitude, k h, times the device's, times a factor for the spreading.

    The device's is what its S-matrix lacks of being lossless. The spreading grows with the distance k d in the near
    field, and falls as that of a surface wave, sqrt(2 pi / (k d)), beyond. A slot can radiate far more than
    a strip, so there all that is lost counts.
    """
    distance = k * (min(feed.length for feed in experiment.mesh.feeds) + depth)
    spreading = np.minimum(distance, np.sqrt(2 * np.pi / distance))
    least_returned = np.linalg.svd(response.s, compute_uv=False)[:, -1]
    lost = np.sqrt(np.maximum(1 - least_returned**2, 0))
    from_device = lost if experiment.mesh.fed.has_open_slot else np.minimum(lost, MOST_RADIATED * k * depth)
    return LAUNCH_RADIATION * k * depth * from_device * spreading


def stray(experiment: Experiment, response: Response) -> Array:
    """The size in S of the waves that pass beside the strips from port to port, at each frequency of a response.

    In a closed box such waves belong to the answer.
    """
    mesh = experiment.mesh
    k = 2 * np.pi * response.f / C0
    if mesh.plan.plain_line or mesh.is_closed:
        return np.zeros(len(k))
    _, uncertain_capacitance = far_coupling.missing(experiment, response.f)
    across_gap = 4 * np.pi * response.f * response.z0[0] * uncertain_capacitance
    of_feeds = []
    for section, height in {(feed.cross_section, feed.path.height) for feed in mesh.feeds}:
        has_lid = section.stackup.lid
        of_feeds.append(_under_lid(experiment, section, k) if has_lid else _radiated(experiment, height, response, k))
    return np.hypot(np.max(of_feeds, axis=0), across_gap)


def port_error(experiment: Experiment, response: Response, residual: Array) -> Array:
    """How far S may be off for what the calibration cannot remove: the standard's residual, any gain, and stray waves.

    A source that stands close to the device, or to other copper, shares its near field with it, whose reactance is
    about k h times the line's impedance. The bend of a slanted port's lead is de-embedded as a straight line.
    """
    feeds = experiment.mesh.feeds
    k = 2 * np.pi * response.f / C0
    near_field = NEAR_FIELD_ERROR * k * max(feed.path.height * (feed.is_crowded or feed.shortfall) for feed in feeds)
    bend = BEND_ERROR * k * np.sqrt(experiment.mesh.active.er_max) * max(feed.port.bend for feed in feeds)
    gain = np.linalg.svd(response.s, compute_uv=False)[:, 0] - 1
    of_line = residual * max(standard.leverage for standard in experiment.standards)
    return np.linalg.norm([np.maximum(of_line, gain), stray(experiment, response), near_field, bend], axis=0)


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
        e = error[:, None, None]
        one = np.eye(response.s.shape[1])
        s = (response.s + e * one) @ np.linalg.inv(one + e.conj() * response.s)
        return replace(response, s=s, feeds=tuple((series * (1 + 2 * e), shunt) for series, shunt in response.feeds))

    return replace(observation, network=shifted(observation.network), lossless=shifted(observation.lossless))
