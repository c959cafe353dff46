"""What lies between an analyser and a port's reference plane, as far as a fit must allow for it.

From the analyser inwards, a launch is a matched delay with a little loss, a small reactance, and a line whose impedance
is not quite that of the port.
"""

from collections.abc import Sequence

import numpy as np

from emharness.analysis.fitting.estimation import Unknown
from emharness.core.constants import Array

# In order: the whole delay in seconds; the part of it inside the reactance; that reactance's reflection over j omega,
# in seconds; the reflection of the line's impedance; and the loss in nepers at 1 GHz, which grows as the root of f.
CONNECTOR = (
    Unknown(0.0, 1e-9),
    Unknown(20e-12, 40e-12, low=0.0),
    Unknown(0.0, 3e-12),
    Unknown(0.0, 0.01),
    Unknown(0.0, 0.004, low=0.0),
)
# What a calibration may have left of one.
DEEMBEDDED = (Unknown(0.0, 2e-13), Unknown(0.0, 1e-12), Unknown(0.0, 2e-13), Unknown(0.0, 0.003), Unknown(0.0, 2e-4))
FIGURES = len(CONNECTOR)
_DELAY_STEP = 2e-12
_DELAYS = np.arange(-150e-12, 1.5e-9, _DELAY_STEP)  # that are tried for a start
_PREFER_ALIKE = 0.01  # of the best agreement, across all those: it settles two delays of which only the sum shows


def _two_ports(f: Array, figures: Array) -> tuple[Array, Array, Array]:
    """The reflection outside, the transmission and the reflection inside of each launch: (frequencies, ports)."""
    delay, inner_delay, reactance, step, loss = figures.T
    omega = 2 * np.pi * f[:, None]
    lumped = 1j * omega * reactance
    inner = np.exp(-1j * omega * inner_delay)
    outer = np.exp(-1j * omega * (delay - inner_delay) - loss * np.sqrt(f[:, None] / 1e9))
    of_line = step * (1 - inner**2)
    outside, inside = lumped + of_line, lumped * inner**2 + of_line
    size = np.sqrt(1 + np.abs(outside) ** 2)  # which keeps it lossless, however large the reflection
    return outside / size * outer**2, inner * outer / size, inside / size


def through(s: Array, f: Array, figures: Array) -> Array:
    """A device's S (frequencies, ports, ports) as seen through a launch at each port; `figures` is (ports, FIGURES)."""
    outside, passed, inside = _two_ports(f, figures)
    one = np.eye(s.shape[1])
    with_echoes = s @ np.linalg.inv(one - inside[:, :, None] * s)
    return outside[:, :, None] * one + passed[:, :, None] * with_echoes * passed[:, None, :]


def best_delays(f: Sequence[Array], agreements: Sequence[Array]) -> Array:
    """The delay at each port that best lays some models on their measurements.

    Each of the `agreements` is a measurement times its model's conjugate, (frequencies, ports, ports) at its `f`. Entry
    (i, j) is delayed by the sum of two delays. The first two ports are searched together, and then each other one.
    """
    ports = max(each.shape[1] for each in agreements)
    sums = 2 * _DELAYS[0] + _DELAY_STEP * np.arange(2 * len(_DELAYS) - 1)
    scores = np.zeros((max(ports, 2), max(ports, 2), len(sums)))
    for own, each in zip(f, agreements, strict=True):
        scores[: each.shape[1], : each.shape[1]] += (
            np.moveaxis(each, 0, -1) @ np.exp(2j * np.pi * np.outer(own, sums))
        ).real
    between = scores + scores.swapaxes(0, 1)
    tried = np.arange(len(_DELAYS))
    unlike = _PREFER_ALIKE * np.abs(scores).max() * np.abs(tried[:, None] - tried) / len(tried)
    of_pairs = (
        scores[0, 0, 2 * tried][:, None] + scores[1, 1, 2 * tried] + between[0, 1, tried[:, None] + tried] - unlike
    )
    chosen = [int(index) for index in np.unravel_index(np.argmax(of_pairs), of_pairs.shape)]
    for port in range(2, ports):
        with_others = sum(between[port, other, tried + index] for other, index in enumerate(chosen))
        chosen.append(int(np.argmax(scores[port, port, 2 * tried] + with_others - unlike[chosen[0]])))
    return _DELAYS[chosen[:ports]]
