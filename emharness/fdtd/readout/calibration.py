"""A launch's error box and its line's constants, from the runs of a standard.

Along a uniform line the Yee grid is exactly a ladder of series impedances and shunt admittances, so both are fitted
to the probes and waves are moved along the same ladder. The grid's dispersion along the line then drops out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emharness.core.constants import Array
from emharness.fdtd.scenes.compose import LOOP_SCALE
from emharness.fdtd.scenes.standard import Standard

# So many that a ladder is a continuous line to eight digits; a power of two is quick to raise to.
_CELLS_OF_A_LINE = 2**14


@dataclass(frozen=True)
class Calibration:
    """Per frequency: `to_anchor` takes a launch's (voltages, source currents) to (voltages, currents) at its anchor.

    `series` and `shunt` are the line's matrices per metre. Voltages are those that give the true power with the
    strip currents, which makes impedances the power-current ones. `residual` is the relative residual of the probes.
    """

    to_anchor: Array
    series: Array
    shunt: Array
    residual: Array

    def box(self, standard: Standard) -> Array:
        """The same for the reference plane of a standard's feeds."""
        return _ladder(self.series, self.shunt, standard.to_plane)[-1] @ self.to_anchor


def _cell(series: Array, shunt: Array, length: float) -> Array:
    """The matrix that moves (V, I) across one cell of the ladder, a pi section: (frequencies, 2 strips, 2 strips).

    `series` and `shunt` are in ohms and siemens per metre: (frequencies, strips, strips).
    """
    one = np.broadcast_to(np.eye(series.shape[-1]), series.shape)
    z = series * length
    y = shunt * length / 2
    return np.block([[one + z @ y, -z], [-(2 * y + y @ z @ y), one + y @ z]])


def line_transfer(series: Array, shunt: Array, length: float) -> Array:
    """The matrix that moves (V, I) along a continuous line. The shapes are those of `_cell`."""
    return np.linalg.matrix_power(_cell(series, shunt, length / _CELLS_OF_A_LINE), _CELLS_OF_A_LINE)


def _ladder(series: Array, shunt: Array, nodes: Array) -> list[Array]:
    """The transfer from the first node to each node."""
    frequencies, strips, _ = series.shape
    identity = np.eye(2 * strips, dtype=complex)
    transfers = [np.broadcast_to(identity, (frequencies, *identity.shape))]
    for length in np.diff(nodes):
        transfers.append(_cell(series, shunt, length) @ transfers[-1])
    return transfers


class _Channels(NamedTuple):
    """What the runs of a standard recorded, over their source currents.

    The voltages at the `near` and the `far` terminals are (frequencies, strips, runs). `volts` at the probed nodes, and
    `amps` in the cells between those, are (frequencies, probes, strips, runs).
    """

    near: Array
    far: Array
    volts: Array
    amps: Array


def _channels(standard: Standard, transfers: Sequence[Array]) -> _Channels:
    strips = len(standard.order)
    if len(transfers) < strips:  # driving the other strip of a symmetric pair just swaps the two
        (driven,) = transfers
        partners = np.arange(driven.shape[1]) ^ 1
        transfers = [driven, driven[:, partners]]
    data = np.stack(transfers, axis=-1)
    by_place = data.reshape(len(data), -1, strips, strips)
    first_current = 2 + standard.count + 1
    return _Channels(
        near=by_place[:, 0],
        far=by_place[:, 1],
        volts=by_place[:, 2:first_current],
        amps=by_place[:, first_current:] / LOOP_SCALE,
    )


def _per_metre(values: Array, drivers: Array, cell: float) -> Array:
    """The matrix M of a telegrapher's equation, by least squares: (frequencies, strips, strips).

        values[p] = constant - M cell (the sum of the drivers before probe p)

    Both arrays are (frequencies, probes, strips, runs), and there is one driver less than values.
    """
    sums = np.cumsum(drivers, axis=1)
    integrals = cell * np.concatenate([np.zeros(sums[:, :1].shape), sums], axis=1)
    values = values - values.mean(axis=1, keepdims=True)
    integrals = integrals - integrals.mean(axis=1, keepdims=True)
    cross_products = np.einsum("fpir,fpjr->fij", values, integrals.conj())
    own_products = np.einsum("fpir,fpjr->fij", integrals, integrals.conj())
    return -cross_products @ np.linalg.inv(own_products)


def _at_anchor(standard: Standard, heard: _Channels, series: Array, shunt: Array, cell: float) -> tuple[Array, Array]:
    """The states (V, I) at the launch's anchor that best give the probes, and the relative residual of that fit.

    The standard is symmetric, so its probes read backwards show the far launch in a second, undriven state. The states
    are (frequencies, 2 strips, 2 runs), with the driven ones first.
    """
    frequencies, strips, _ = series.shape
    to_probes = _ladder(series, shunt, standard.nodes[: standard.first + standard.count + 1])[standard.first :]
    to_volts = [transfer[:, :strips] for transfer in to_probes]
    # The current in a cell is that at the node before it, less what the half cell's shunt takes.
    to_amps = [LOOP_SCALE * (t[:, strips:] - shunt @ t[:, :strips] * cell / 2) for t in to_probes[:-1]]
    model = np.concatenate(to_volts + to_amps, axis=1)
    forwards = np.concatenate([heard.volts, LOOP_SCALE * heard.amps], axis=1)
    backwards = np.concatenate([heard.volts[:, ::-1], -LOOP_SCALE * heard.amps[:, ::-1]], axis=1)
    probed = np.concatenate([way.reshape(frequencies, -1, strips) for way in (forwards, backwards)], axis=2)
    states = np.linalg.pinv(model) @ probed
    residual = np.linalg.norm(model @ states - probed, axis=(1, 2)) / np.linalg.norm(probed, axis=(1, 2))
    return states, residual


def _voltage_scale(box: Array) -> Array:
    """What takes the probes' voltages to those that give the true power with the strips' currents.

    A launch is reciprocal, so in those its chain matrix has D^T A - B^T C = 1.
    """
    upper, lower = np.split(np.linalg.inv(box), 2, axis=1)
    a, b = np.split(upper, 2, axis=2)
    c, d = np.split(lower, 2, axis=2)
    return d.mT @ a - b.mT @ c


def calibrate(standard: Standard, transfers: Sequence[Array]) -> Calibration:
    """`transfers` holds each run's channels over its source current, as (frequencies, channels)."""
    heard = _channels(standard, transfers)
    cell = standard.nodes[standard.first + 1] - standard.nodes[standard.first]
    series = _per_metre(heard.volts, heard.amps, cell)
    shunt = _per_metre(heard.amps, heard.volts[:, 1:-1], cell)
    at_anchor, residual = _at_anchor(standard, heard, series, shunt, cell)

    # The near launch has a unit source current, and the far one has none.
    one = np.broadcast_to(np.eye(len(standard.order)), heard.near.shape)
    at_terminals = np.block([[heard.near, heard.far], [one, 0 * one]])
    to_anchor = at_anchor @ np.linalg.inv(at_terminals)

    scale = _voltage_scale(to_anchor)
    to_power_voltages = np.block([[scale, 0 * one], [0 * one, one]])
    return Calibration(to_power_voltages @ to_anchor, scale @ series, shunt @ np.linalg.inv(scale), residual)
