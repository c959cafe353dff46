"""How a solution changes with each of its problem's variations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emharness.core.constants import Array
from emharness.network.observation import Observation
from emharness.solving.records import EdgeMap


@dataclass(frozen=True)
class Slope:
    """The change for one step of a variation: of `s`, of each feed's series and shunt matrices, and of each pole."""

    s: Array | float = 0.0
    feeds: tuple[tuple[Array, Array], ...] = ()
    poles: Array | float = 0.0

    @classmethod
    def between(cls, before: Observation, after: Observation, steps: float) -> Self:
        """From two observations that lie so many steps apart. Each pole is taken to have gone to the nearest."""
        if not (before.network and after.network):
            later = np.array([pole.s for pole in after.poles])
            moves = [later[np.argmin(np.abs(later - pole.s))] - pole.s for pole in before.poles]
            return cls(poles=np.array(moves) / steps)
        lines = zip(before.network.feeds, after.network.feeds, strict=True)
        feeds = tuple(((z2 - z1) / steps, (y2 - y1) / steps) for (z1, y1), (z2, y2) in lines)
        return cls((after.network.s - before.network.s) / steps, feeds)

    def applied(self, origin: Observation, steps: float) -> Observation:
        """An observation after so many steps."""
        moves = np.broadcast_to(self.poles, len(origin.poles))
        poles = tuple(pole._replace(s=pole.s + steps * move) for pole, move in zip(origin.poles, moves, strict=True))
        if not (network := origin.network):
            return replace(origin, poles=poles)
        lines = zip(network.feeds, self.feeds, strict=False)
        feeds = tuple((z + steps * dz, y + steps * dy) for (z, y), (dz, dy) in lines) or network.feeds
        return replace(origin, network=replace(network, s=network.s + steps * self.s, feeds=feeds))


class Derivatives(ABC):
    """The slopes of a solution. Its networks are multiports, to which the parts have still to be joined."""

    solver_runs: int = 0  # that they took beyond those of the solution
    cache_hits: int = 0

    @abstractmethod
    def origin(self, f: Array) -> Observation:
        """What the slopes are taken about, at the frequencies f. It may be less accurate than the solution."""

    @abstractmethod
    def at(self, f: Array, chosen: Sequence[int]) -> list[Slope]:
        """The slope for each of the `chosen` variations, at the frequencies f."""

    def model(self, f: Array, chosen: Sequence[int]) -> Callable[[Array], Array]:
        """What gives the multiport's S at the frequencies f, after so many steps of each chosen variation.

        By default it is the first derivative alone. A solver may know more.
        """
        origin = self.origin(f).response.s
        slopes = np.array([np.broadcast_to(slope.s, origin.shape) for slope in self.at(f, chosen)])
        slopes = slopes.reshape(len(chosen), *origin.shape)
        return lambda steps: origin + np.tensordot(steps, slopes, 1)

    def edge_map(self) -> EdgeMap | None:
        """How much each piece of the copper's edges matters, if the solver can tell."""
        return None
