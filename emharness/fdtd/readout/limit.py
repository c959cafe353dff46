"""What one mesh saw, and the limit of two."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from emharness.analysis.uncertainty import convergence, extrapolation
from emharness.analysis.uncertainty.extrapolation import Shift
from emharness.core.constants import Array
from emharness.fdtd.readout import deembedding
from emharness.fdtd.readout.deembedding import Lookup
from emharness.fdtd.readout.ringing import ringing
from emharness.fdtd.scenes.experiment import Experiment
from emharness.fdtd.scenes.plan import Plan
from emharness.model import mounting
from emharness.network.observation import Observation, Pole
from emharness.network.response import Response
from emharness.network.sampling import sampled
from emharness.solving.solution import Limit

_CHUNK = 500  # frequencies calibrated at a time, which bounds the memory


def _poles(experiment: Experiment, lookup: Lookup, early: bool, loss_factor: float) -> tuple[Pole, ...]:
    """The poles of a ring-down, carried from the simulated materials to the real ones."""
    signals = lookup(experiment.excitations[0].scene)
    poles = ringing(signals, signals.earlier if early else None)
    frequencies = np.array([pole.f for pole in poles])
    simulated_s, _ = deembedding.material_scaling(experiment, frequencies, loss_factor)
    return tuple(
        pole._replace(s=pole.s * 2j * np.pi * f / s) for pole, f, s in zip(poles, frequencies, simulated_s, strict=True)
    )


def _joined(parts: list[Response]) -> Response:
    """One response from those on consecutive stretches of a sweep."""
    feeds = []
    for stretches in zip(*(part.feeds for part in parts), strict=True):
        series, shunt = zip(*stretches, strict=True)
        feeds.append((np.concatenate(series), np.concatenate(shunt)))
    f = np.concatenate([part.f for part in parts])
    s = np.concatenate([part.s for part in parts])
    return Response(f, s, parts[0].z0, tuple(feeds))


def observe(
    experiment: Experiment,
    lossless: Experiment | None,
    lookup: Lookup,
    f: Array,
    early: bool = False,
    loss_factor: float = 1.0,
    layer: str | None = None,
) -> tuple[Observation, Array]:
    """What one mesh saw at the frequencies f, and the calibration's residual there. See `deembedding.Reading`.

    `lossless` is the same experiment on a lossless board, if there is one.
    """
    if not experiment.standards:
        return Observation(poles=_poles(experiment, lookup, early, loss_factor)), np.zeros(0)
    parts = []
    residuals = []
    for stretch in np.array_split(f, len(f) // _CHUNK + 1):
        reading = deembedding.Reading.of(experiment, lookup, stretch, early, loss_factor, layer)
        parts.append(reading.multiport())
        residuals.append(reading.residual)
    without_loss = observe(lossless, None, lookup, f, early)[0].network if lossless else None
    return Observation(_joined(parts), lossless=without_loss), np.concatenate(residuals)


@dataclass(frozen=True, eq=False)
class MeshLimit(Limit):
    """The best network that a plan's runs give: that of its one mesh, or the limit of its two.

    `port_error` is how far S may be off at the ports, at each of the problem's frequencies. `shift`, `share` and
    `steps` are as in `extrapolation.limit`. The parts are joined to each mesh's multiport, unless it `is_bare`.
    """

    plan: Plan
    lookup: Lookup
    port_error: Array
    shift: Shift = extrapolation.NO_SHIFT
    share: float = extrapolation.REMAINING
    steps: float = 1.0
    is_bare: bool = False

    def _on_mesh(self, experiment: Experiment, f: Array) -> Response:
        multiport = observe(experiment, None, self.lookup, f)[0].response
        return multiport if self.is_bare else mounting.connected(self.plan.problem.layout, multiport)

    def _limit_of(self, experiments: Sequence[Experiment | None], f: Array) -> Response:
        meshes = [partial(self._on_mesh, experiment) for experiment in experiments if experiment]
        if len(meshes) == 1:
            return meshes[0](f)
        coarse, fine = meshes
        return extrapolation.limit(coarse, fine, self.shift, f, self.share, self.steps)

    def response(self, f: Array) -> Response:
        return self._limit_of(self.plan.experiments, f)

    def observation(self, f: Array) -> Observation:
        lossless = sampled(partial(self._limit_of, self.plan.lossless), f) if self.plan.lossless[-1] else None
        return Observation(sampled(self.response, f), lossless=lossless)

    def ends(self, f: Array) -> list[Observation]:
        if not self.share:
            return []
        bar = convergence.bar_in_steps(self.plan.is_along_grid, of_frequencies=True)
        return [replace(self, steps=1 + way * bar).observation(f) for way in (-1, 1)]

    def error_band(self, estimate: Response) -> Array:
        """The errors of the mesh, of the frequency axis and of the ports add as squares."""
        f = estimate.f
        along_grid = self.plan.is_along_grid
        finest = sampled(partial(self._on_mesh, self.plan.experiments[-1]), f)
        of_mesh = convergence.bar_in_steps(along_grid) * np.abs(estimate.s - finest.s)
        slope = np.gradient(estimate.s, np.log(f), axis=0) if len(f) > 1 else 0.0
        of_frequency = np.abs(self.plan.frequency_floor * slope)
        of_ports = np.interp(f, self.plan.problem.f, self.port_error)[:, None, None]
        return np.sqrt(of_mesh**2 + of_frequency**2 + of_ports**2)
