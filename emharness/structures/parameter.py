"""A named dimension of a family: all that the harness may know about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

Dimensions = dict[str, float]  # values in SI units, by name
Bound = Callable[[Dimensions], float]


class Role(Enum):
    """What a dimension is. A `LENGTH` sets a frequency; a `DISTANCE` is any other size or position."""

    WIDTH = auto()
    GAP = auto()
    LENGTH = auto()
    DISTANCE = auto()
    DRILL = auto()
    CAPACITANCE = auto()
    RESISTANCE = auto()
    INDUCTANCE = auto()

    @property
    def unit(self) -> str:
        """Its SI unit."""
        return {Role.CAPACITANCE: "F", Role.RESISTANCE: "ohm", Role.INDUCTANCE: "H"}.get(self, "m")


@dataclass(frozen=True)
class Parameter:
    """A dimension's name in design files, its role, and its meaning in words.

    `tuned` says whether `design` may move it. `step` is a relative change that matters about as much as a step of any
    other dimension; it defaults by role. `least` and `most` give any bounds that follow from the other dimensions.
    `etch` is how many times the depth of etching the dimension grows by; it defaults by role. A dimension in
    `reserve` is moved only if the tuned ones cannot meet the specification. A `signed` one is a user's own, and may
    have any value.
    """

    name: str
    role: Role
    meaning: str
    tuned: bool = False
    step: float | None = None
    least: Bound | None = None
    most: Bound | None = None
    etch: int | None = None
    may_be_zero: bool = False
    reserve: bool = False
    signed: bool = False

    @property
    def is_feature(self) -> bool:
        """Whether it is a strip, a gap or a via, and so is held to the least feature that can be made."""
        return self.role in (Role.WIDTH, Role.GAP, Role.DRILL)

    @property
    def is_own_length(self) -> bool:
        """Whether it is a length or a place in a user's own layout, of which nothing more is known."""
        return self.signed and self.role.unit == "m"

    @property
    def tuning_step(self) -> float:
        """The relative change that the tuner counts as one step."""
        return self.step or (0.02 if self.role is Role.LENGTH else 0.15)

    def bounds(self, dimensions: Dimensions, min_feature: float) -> tuple[float, float]:
        """The least and the greatest value that can be made, given the other dimensions."""
        least = self.least(dimensions) if self.least else min_feature if self.is_feature else 0.0
        return least, self.most(dimensions) if self.most else np.inf

    def etched(self, value: float, depth: float) -> float:
        """The value once every copper edge has moved inwards by `depth`."""
        return value + depth * ({Role.WIDTH: -2, Role.GAP: 2}.get(self.role, 0) if self.etch is None else self.etch)


def numbered(count: int, stem: str, role: Role, meaning: str, **more: Any) -> list[Parameter]:
    """The parameters stem1, stem2 and so on. `meaning` has {} for the number."""
    return [Parameter(f"{stem}{number}", role, meaning.format(number), **more) for number in range(1, count + 1)]


def named(parameters: Mapping[str, Parameter], *roles: Role) -> list[str]:
    """The names of the parameters that have one of these roles."""
    return [name for name, parameter in parameters.items() if parameter.role in roles]


def folded(index: int, count: int) -> int:
    """The number, from 1, of item `index` (from 0) in a row of `count` that is listed from one end to the middle."""
    return min(index, count - 1 - index) + 1
