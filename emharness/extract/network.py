"""From the runs of an experiment to the device's S-matrix at its reference planes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from emharness.circuit import lines
from emharness.circuit.board import Board
from emharness.constants import Array
from emharness.extract.calibration import calibrate, line_transfer
from emharness.solver import ringdown
from emharness.solver.experiment import Experiment
from emharness.solver.scene import Scene, Signals
from emharness.solver.terminals import PART_LOAD

Lookup = Callable[[Scene], Signals]


@dataclass(frozen=True)
class Response:
    """S-parameters (frequency, port, port) for the reference impedances z0.

    `feeds` holds the series and shunt matrices per metre of each feed, or group of coupled feeds, in port order.
    `unmeasured` lists the entries (row, column) that an instrument did not measure; they are zero in `s`.
    """

    f: Array
    s: Array
    z0: Array
    feeds: tuple[tuple[Array, Array], ...] = ()
    unmeasured: frozenset[tuple[int, int]] = frozenset()

    @property
    def known(self) -> Array:
        """For each entry of S, whether it holds data."""
        ports = range(len(self.z0))
        return np.array([[(i, j) not in self.unmeasured for j in ports] for i in ports])

    def keeping(self, known: Array) -> "Response":
        """The response with every entry that is False in `known` taken as unmeasured."""
        missing = frozenset((i, j) for i, j in np.argwhere(~(known & self.known)).tolist())
        return replace(self, s=self.s * known, unmeasured=missing)

    def line(self, feed: int = 0) -> tuple[Array, Array]:
        """Impedance and propagation constant of a lone feed."""
        series, shunt = (matrix[:, 0, 0] for matrix in self.feeds[feed])
        return np.sqrt(series / shunt), 1j * np.sqrt(-series * shunt)

    def rows(self, index: Array) -> "Response":
        """The response at some of its frequencies."""
        return replace(self, f=self.f[index], s=self.s[index], feeds=tuple((z[index], y[index]) for z, y in self.feeds))

    def at(self, f: float) -> "Response":
        """The response at the nearest frequency."""
        return self.rows(np.array([np.argmin(np.abs(self.f - f))]))

    def renormalised(self, z0: Array) -> Array:
        """S-parameters for other real reference impedances, one per port."""
        reflection = (z0 - self.z0) / (z0 + self.z0)
        scale = (z0 + self.z0) / np.sqrt(z0 * self.z0)
        one = np.eye(len(z0))
        return (
            scale[:, None] * ((self.s - reflection * one) @ np.linalg.inv(one - reflection[:, None] * self.s)) / scale
        )

    def admittances(self) -> Array:
        """The Y matrix."""
        one = np.eye(len(self.z0))
        return np.linalg.solve(one + self.s, one - self.s) / np.sqrt(np.outer(self.z0, self.z0))


def material_scaling(board: Board, width: float, f: Array, f_loss: float) -> tuple[Array, Array]:
    """The complex frequency at which to read the simulation, and the factor on its impedances, for true materials.

    The solver's conductivities are right at `f_loss` only. Scaling permittivity by e and permeability by m is the
    same as scaling frequency by sqrt(e m) and impedance by sqrt(m / e), so the drift of loss and permittivity away
    from `f_loss`, and the metal's internal inductance, are applied that way, as they act on a strip of `width`.
    """
    if not board.lossy:
        return 2j * np.pi * f, np.ones(len(f))
    strip, held = lines.line(board, width, f), board.permittivity_factor(f_loss)
    electric = strip.electric / (
        1 + lines.filling(board, strip.eps_eff) * (held.real - 1 + 1j * held.imag * f_loss / f)
    )
    magnetic = strip.magnetic / (1 + 1j * strip.magnetic.imag * np.sqrt(f_loss / f))
    return 2j * np.pi * f * np.sqrt(electric * magnetic), np.sqrt(magnetic / electric)


def typical_width(experiment: Experiment) -> float:
    """Mean strip width: the feed's on a plain line, else twice the copper's area over its perimeter."""
    layout = experiment.mesh.layout
    return layout.ports[0].width if layout.uniform else 2 * layout.copper.area / layout.copper.length


def _terminal_impedances(experiment: Experiment, read: Callable[[Scene], Array]) -> Array:
    voltages = np.stack([read(run.scene) @ run.unfold.T for run in experiment.excitations], axis=-1)
    return voltages @ np.linalg.inv(np.array([run.currents for run in experiment.excitations]).T)


def _connect_parts(experiment: Experiment, z: Array, s: Array, scale: Array) -> Array:
    """Swap each internal port's load for the part that belongs there."""
    ports = len(experiment.mesh.feeds)
    if not experiment.port_parts:
        return z
    parts = [part.admittance(s) for part in experiment.port_parts]
    load = (np.stack(parts, axis=1) * scale[:, None] - 1 / PART_LOAD)[:, :, None] * np.eye(len(parts))
    inner = np.linalg.solve(np.eye(len(parts)) + load @ z[:, ports:, ports:], load @ z[:, ports:, :ports])
    return z[:, :ports, :ports] - z[:, :ports, ports:] @ inner


def measure(experiment: Experiment, lookup: Lookup, f: Array, early: bool = False) -> tuple[Response, Array]:
    """The calibrated response and the calibration's misfit. `early` uses the last extrapolation but two."""
    model = experiment.stage.model
    s, scale = material_scaling(model.board, typical_width(experiment), f, model.f_loss)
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
    volts, amps = (
        np.concatenate([np.split(state, 2, axis=1)[half] for state in states], axis=1)[:, np.argsort(order)]
        for half in (0, 1)
    )
    z0 = np.array([feed.port.z0 for feed in experiment.mesh.feeds])
    volts, amps = volts * scale[:, None, None] / np.sqrt(z0)[:, None], amps * np.sqrt(z0)[:, None]
    feeds = tuple((c.series * scale[:, None, None], c.shunt / scale[:, None, None]) for c in calibrations)
    response = Response(f, (volts - amps) @ np.linalg.inv(volts + amps), z0, feeds)
    return response, np.max([c.residual for c in calibrations], axis=0)
