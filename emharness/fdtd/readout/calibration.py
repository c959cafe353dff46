"""A launch's error box and its line's constants, from the runs of a standard.

Along a uniform line the Yee grid is exactly a ladder of series impedances and shunt admittances, so both are fitted
to the probes and waves are moved along the same ladder. The grid's dispersion along the line then drops out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emharness.core.constants import Array
from emharness.fdtd.scenes.compose import LOOP_SCALE
from emharness.fdtd.scenes.standard import Standard


@dataclass(frozen=True)
class Calibration:
    """Per frequency: `box` takes a launch's (voltages, source currents) to (voltages, currents) at the reference plane.

    `series` and `shunt` are the line's matrices per metre. Voltages are those that give the true power with the
    strip currents, which makes impedances the power-current ones. `residual` is the relative misfit of the probes.
    """

    box: Array
    series: Array
    shunt: Array
    residual: Array


def _cell(series: Array, shunt: Array, length: float) -> Array:
    """Moves (V, I) across one cell of the ladder, a pi section."""
    one = np.broadcast_to(np.eye(series.shape[-1]), series.shape)
    z = series * length
    y = shunt * length / 2
    return np.block([[one + z @ y, -z], [-(2 * y + y @ z @ y), one + y @ z]])


def line_transfer(series: Array, shunt: Array, length: float) -> Array:
    """Moves (V, I) along a continuous line."""
    return np.linalg.matrix_power(_cell(series, shunt, length / 2**14), 2**14)


def _ladder(series: Array, shunt: Array, nodes: Array) -> list[Array]:
    """The transfer from the first node to each node."""
    steps = [np.broadcast_to(np.eye(2 * series.shape[-1], dtype=complex), (len(series), *[2 * series.shape[-1]] * 2))]
    for length in np.diff(nodes):
        steps.append(_cell(series, shunt, length) @ steps[-1])
    return steps


def _slope(values: Array, integrals: Array) -> Array:
    """The matrix M in values = constant - M integrals, for arrays (frequency, probe, strip, run)."""
    a, b = (v - v.mean(axis=1, keepdims=True) for v in (values, integrals))
    return -np.einsum("fpir,fpjr->fij", a, b.conj()) @ np.linalg.inv(np.einsum("fpir,fpjr->fij", b, b.conj()))


def calibrate(standard: Standard, transfers: Sequence[Array]) -> Calibration:
    """`transfers` holds each run's channels over its source current, as (frequency, channel)."""
    n = len(standard.order)
    count = standard.count
    first = standard.first
    if len(transfers) < n:  # driving the other strip of a symmetric pair just swaps the two
        transfers = [transfers[0], transfers[0][:, np.arange(transfers[0].shape[1]) ^ 1]]
    data = np.stack(transfers, axis=-1)
    size = len(data)
    near = data[:, :n]
    far = data[:, n : 2 * n]
    volts = data[:, 2 * n : (count + 3) * n].reshape(size, count + 1, n, n)
    amps = data[:, (count + 3) * n :].reshape(size, count, n, n) / LOOP_SCALE
    step = standard.nodes[first + 1] - standard.nodes[first]
    zero = np.zeros((size, 1, n, n))
    series = _slope(volts, step * np.concatenate([zero, np.cumsum(amps, axis=1)], axis=1))
    shunt = _slope(amps, step * np.concatenate([zero, np.cumsum(volts[:, 1:-1], axis=1)], axis=1))

    steps = _ladder(series, shunt, standard.nodes[: first + count + 1])[first:]
    to_volts = [t[:, :n] for t in steps]
    to_amps = [LOOP_SCALE * (t[:, n:] - shunt @ t[:, :n] * step / 2) for t in steps[:-1]]
    design = np.concatenate(to_volts + to_amps, axis=1)
    # The standard is symmetric, so its probes read backwards show the far launch in a second, undriven state.
    forwards = np.concatenate([volts, LOOP_SCALE * amps], axis=1).reshape(size, -1, n)
    backwards = np.concatenate([volts[:, ::-1], -LOOP_SCALE * amps[:, ::-1]], axis=1).reshape(size, -1, n)
    probed = np.concatenate([forwards, backwards], axis=2)
    at_anchor = np.linalg.pinv(design) @ probed
    residual = np.linalg.norm(design @ at_anchor - probed, axis=(1, 2)) / np.linalg.norm(probed, axis=(1, 2))
    one = np.broadcast_to(np.eye(n), near.shape)
    raw = np.block([[near, far], [one, 0 * one]])
    box = at_anchor @ np.linalg.inv(raw)

    # The launch is reciprocal, which fixes the scale of the voltage that pairs with the strip's current.
    (a, b), (c, d) = (np.split(half, 2, axis=2) for half in np.split(np.linalg.inv(box), 2, axis=1))
    power = d.mT @ a - b.mT @ c
    rescale = np.block([[power, 0 * one], [0 * one, one]])
    box = rescale @ _ladder(series, shunt, standard.to_plane)[-1] @ box
    return Calibration(box, power @ series, shunt @ np.linalg.inv(power), residual)
