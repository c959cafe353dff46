"""What a structure may read its quantities from, whether a solver or a circuit produced it."""

from dataclasses import dataclass, replace

import numpy as np

from emharness.constants import C0, Array
from emharness.errors import SolverError
from emharness.extract.network import Response
from emharness.extract.resonance import Pole
from emharness.solver.experiment import Experiment

_IMPLAUSIBLE = 0.03  # excess gain, asymmetry or calibration misfit at which a result is refused


@dataclass(frozen=True)
class Observation:
    """A response at the ports, or the poles heard by the probes. `lossless` is the same feed on a lossless board."""

    network: Response | None = None
    poles: tuple[Pole, ...] = ()
    lossless: Response | None = None

    @property
    def response(self) -> Response:
        """The response, for a structure that has ports."""
        assert self.network is not None
        return self.network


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


def port_error(experiment: Experiment, response: Response, misfit: Array) -> Array:
    """How far S may be off for what the calibration cannot remove, at each frequency.

    That is the standard's misfit, any gain, and the waves that pass beside the strips. On an open board those are a
    launch's radiated amplitude, k h, times the device's, times a spreading factor; the constant is what lengthening
    the feeds showed on boards of er 2.2 to 10.8. Under a lid they are the power that a launch loses to the wave
    between ground and lid. Between walls they belong to the answer.
    """
    mesh, board = experiment.mesh, experiment.stage.model.board
    singular = np.linalg.svd(response.s, compute_uv=False)
    error, k = np.maximum(misfit, singular[:, 0] - 1), 2 * np.pi * response.f / C0
    if mesh.layout.uniform or all(mesh.walls):
        return error
    if board.lid:
        return np.hypot(error, k * board.h**2 / (board.h + board.lid) * (1 - board.er_top / board.er) ** 2)
    reach = k * (min(abs(feed.end - feed.port.at[feed.port.axis]) for feed in mesh.feeds) + board.h)
    radiated = np.minimum(np.sqrt(np.maximum(1 - singular[:, -1] ** 2, 0)), 1.5 * k * board.h)
    return np.hypot(error, 0.3 * k * board.h * radiated * np.minimum(reach, np.sqrt(2 * np.pi / reach)))


def miscalibrated(seen: Observation, error: Array) -> Observation:
    """The observation as it would be if every port reflected `error` (one complex number per frequency) too much."""

    def shifted(response: Response | None) -> Response | None:
        if response is None:
            return None
        e, one = error[:, None, None], np.eye(response.s.shape[1])
        s = (response.s + e * one) @ np.linalg.inv(one + e.conj() * response.s)
        return replace(response, s=s, feeds=tuple((series * (1 + 2 * e), shunt) for series, shunt in response.feeds))

    return replace(seen, network=shifted(seen.network), lossless=shifted(seen.lossless))
