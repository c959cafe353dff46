"""What a structure reads its quantities from, whether a solver, a circuit or an instrument produced it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from emharness.core.constants import Array
from emharness.network.response import Response


class Pole(NamedTuple):
    """A natural frequency s = -sigma + j omega, and its residue in each channel."""

    s: complex
    residues: Array

    @property
    def f(self) -> float:
        """The undamped frequency."""
        return abs(self.s) / (2 * np.pi)

    @property
    def damping(self) -> float:
        """1 / Q."""
        return -2 * self.s.real / abs(self.s)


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

    def detuned(self, factor: float) -> Self:
        """The observation with every feature at `factor` times its frequency."""
        network = self.network and replace(self.network, f=self.network.f * factor)
        lossless = self.lossless and replace(self.lossless, f=self.lossless.f * factor)
        poles = tuple(pole._replace(s=pole.s * factor) for pole in self.poles)
        return replace(self, network=network, lossless=lossless, poles=poles)
