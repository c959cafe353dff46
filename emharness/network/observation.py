"""What a structure reads its quantities from, whether a solver, a circuit or an instrument produced it."""

from dataclasses import dataclass
from typing import NamedTuple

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
