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
_DELAYS = np.arange(-150e-12, 1.5e-9, 2e-12)  # that are tried for a start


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


def best_delay(f: Sequence[Array], agreements: Sequence[Array]) -> tuple[float, float]:
    """The delay, alike at all ports, that best lays some models on their measurements; and how well it does.

    Each of the `agreements` is the sum over the entries of a measurement times its model's conjugate, at its `f`.
    """
    scores = sum(
        (np.exp(4j * np.pi * np.outer(_DELAYS, own)) @ each).real for own, each in zip(f, agreements, strict=True)
    )
    return float(_DELAYS[np.argmax(scores)]), float(np.max(scores))
