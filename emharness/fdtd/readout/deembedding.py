"""From the runs of an experiment to the device's S-matrix at its reference planes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emharness.circuit import lines
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import Array
from emharness.fdtd.readout import far_coupling
from emharness.fdtd.readout.calibration import calibrate, line_transfer
from emharness.fdtd.scenes import ringdown
from emharness.fdtd.scenes.experiment import Experiment
from emharness.fdtd.scenes.scene import Scene
from emharness.fdtd.scenes.terminals import PART_LOAD
from emharness.network.response import Response
from emharness.solving.records import Signals

Lookup = Callable[[Scene], Signals]


def material_scaling(experiment: Experiment, f: Array, loss_factor: float = 1.0) -> tuple[Array, Array]:
    """The complex frequency at which to read the simulation, and the factor on its impedances, for true materials.

    The solver's conductivities are right at `f_loss` only. Scaling permittivity by e and permeability by m is the
    same as scaling frequency by sqrt(e m) and impedance by sqrt(m / e), so the drift of loss and permittivity away
    from `f_loss`, and the metal's internal inductance, are applied that way, as they act on a typical strip. So is
    a `loss_factor` on all dissipation.
    """
    model = experiment.stage.model
    if not model.stackup.lossy:
        return 2j * np.pi * f, np.ones(len(f))
    section = _typical_strip(experiment)
    true = lines.line_of(section, f).with_loss_times(loss_factor)
    simulated = lines.as_simulated(section, f, model.f_loss)
    electric = true.electric / simulated.electric
    magnetic = true.magnetic / simulated.magnetic
    return 2j * np.pi * f * np.sqrt(electric * magnetic), np.sqrt(magnetic / electric)


def _typical_strip(experiment: Experiment) -> CrossSection:
    """The feed of a plain line. Else a strip of twice the copper's area over its perimeter, masked if most of it is."""
    mesh = experiment.mesh
    model = experiment.stage.model
    if mesh.plan.plain_line:
        return replace(mesh.feeds[0].cross_section, stackup=model.stackup)
    copper = mesh.layout.copper.difference(mesh.pours) if mesh.pours else mesh.layout.copper
    stackup = model.stackup
    if model.openings is not None and copper.intersection(model.openings).area > copper.area / 2:
        stackup = stackup.bare()
    return CrossSection(stackup, (2 * copper.area / copper.length,))


def _terminal_impedances(experiment: Experiment, read: Callable[[Scene], Array]) -> Array:
    voltages = np.stack([read(run.scene) @ run.unfold.T for run in experiment.excitations], axis=-1)
    return voltages @ np.linalg.inv(np.array([run.currents for run in experiment.excitations]).T)


def _connect_parts(experiment: Experiment, z: Array, s: Array, scale: Array) -> Array:
    """Swap each internal port's load for the part that belongs there."""
    ports = len(experiment.mesh.feeds)
    if not experiment.port_parts:
        return z
    parts = [part.value.admittance(s) for part in experiment.port_parts]
    load = (np.stack(parts, axis=1) * scale[:, None] - 1 / PART_LOAD)[:, :, None] * np.eye(len(parts))
    inner = np.linalg.solve(np.eye(len(parts)) + load @ z[:, ports:, ports:], load @ z[:, ports:, :ports])
    return z[:, :ports, :ports] - z[:, :ports, ports:] @ inner


def measure(
    experiment: Experiment, lookup: Lookup, f: Array, early: bool = False, loss_factor: float = 1.0
) -> tuple[Response, Array]:
    """The calibrated response and the calibration's misfit.

    `early` uses the last extrapolation of the ring-down but two, and `loss_factor` multiplies all dissipation.
    """
    s, scale = material_scaling(experiment, f, loss_factor)
    spectra: dict[str, Array] = {}

    def read(scene: Scene) -> Array:
        if scene.text not in spectra:
            signals = lookup(scene)
            spectra[scene.text] = ringdown.transfer(signals, s, signals.earlier if early else None)
        return spectra[scene.text]

    calibrations = [
        calibrate(standard, [read(scene) for scene in standard.scenes]) for standard in experiment.standards
    ]
    order = [port for standard in experiment.standards for port in standard.order]
    if experiment.excitations:
        raw = _connect_parts(experiment, _terminal_impedances(experiment, read), 2j * np.pi * f, scale)
        drive = np.broadcast_to(np.eye(raw.shape[1]), raw.shape)
        states = [
            c.box @ np.concatenate([raw[:, standard.order], drive[:, standard.order]], axis=1)
            for c, standard in zip(calibrations, experiment.standards, strict=True)
        ]
    else:  # a piece of the standard's own line; at its far end the current into the device is reversed
        x0, _, x1, _ = experiment.mesh.layout.copper.bounds
        far = line_transfer(calibrations[0].series, calibrations[0].shunt, x1 - x0)
        states = [np.broadcast_to(np.eye(len(order)), far.shape), far * np.repeat([1, -1], len(order) // 2)[:, None]]
    halves = zip(*(np.split(state, 2, axis=1) for state in states), strict=True)
    volts, amps = (np.concatenate(half, axis=1)[:, np.argsort(order)] for half in halves)
    z0 = np.array([feed.port.z0 for feed in experiment.mesh.feeds])
    volts = volts * scale[:, None, None] / np.sqrt(z0)[:, None]
    amps = amps * np.sqrt(z0)[:, None]
    feeds = tuple((c.series * scale[:, None, None], c.shunt / scale[:, None, None]) for c in calibrations)
    response = Response(f, (volts - amps) @ np.linalg.inv(volts + amps), z0, feeds)
    return far_coupling.restored(experiment, response), np.max([c.residual for c in calibrations], axis=0)
