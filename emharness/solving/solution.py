"""What a solver answers: what it observed, and how else that could have come out."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from emharness.core.constants import Array
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.solving.derivatives import Derivatives
from emharness.solving.records import MeshResult


class Limit(ABC):
    """A solver's estimate of the exact network, at any frequencies in the problem's band."""

    @abstractmethod
    def response(self, f: Array) -> Response:
        """The S-parameters at the frequencies f."""

    @abstractmethod
    def observation(self, f: Array) -> Observation:
        """All that quantities are read from, on a long sweep of rising frequencies."""

    @abstractmethod
    def ends(self, f: Array) -> list[Observation]:
        """The observations at the two ends of the range in which the exact one may lie; none if that is not known."""

    @abstractmethod
    def error_band(self, estimate: Response) -> Array:
        """How far each complex entry of its own response may be off. The shape is (frequencies, ports, ports)."""


@dataclass(frozen=True)
class Solution:
    """The answer to a problem. Every observation is at the problem's frequencies.

    `levels` has one observation for a draft. Otherwise it has a coarser and a finer one, which differ by the solver's
    own error. That falls most regularly if the copper `is_along_grid`.

    `limits` are the estimates of the exact network, the boldest first. A bold one can show a feature that neither level
    has, and then the next is taken.

    `variants` are the finest level as errors of other kinds could have left it. Each group has one independent cause.

    All these have the layout's parts in them. If any was joined afterwards, `multiport` is the copper without those.
    There are `derivatives` if the problem has variations.

    The rest is kept with the result. `records` has one entry for each level, if the solver keeps any.
    `timings` has at least the solver's own "seconds".
    """

    levels: list[Observation]
    limits: list[Limit]
    variants: list[list[Observation]]
    is_along_grid: bool
    warnings: list[str] = field(default_factory=list)
    records: list[MeshResult] = field(default_factory=list)
    solver_runs: int = 0
    cache_hits: int = 0
    timings: dict[str, float] = field(default_factory=dict)
    log: str = ""
    multiport: Limit | None = None
    derivatives: Derivatives | None = None
