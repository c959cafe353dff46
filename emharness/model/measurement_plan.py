"""What a family of structures asks of the solver."""

from dataclasses import dataclass
from typing import NamedTuple


class Band(NamedTuple):
    """The lowest and the highest frequency, and the one `at` which single values are reported, in Hz."""

    start: float
    stop: float
    at: float


@dataclass(frozen=True)
class MeasurementPlan:
    """How a structure is to be simulated.

    `precise_ports` asks for longer feeds and a tighter stopping rule, where the answer is a small difference from a
    plain line. `plain_line` says that the copper is just more of its feeds' line. `refinement` multiplies every mesh's
    resolution. `ring_time` is roughly how many seconds the structure rings, and serves only to estimate the cost.
    `measures_radiation` says that the radiated power is itself an answer, which needs distant absorbers.
    `near_absorbers` keeps them just outside the near field, which is cheap and good enough for a draft.
    `feeds_couple` says that two feeds face each other across a gap, so that their own coupling is part of the answer.
    `mirrors` says for x and for y whether a mirror may halve the model, if the layout has one.
    """

    band: Band
    precise_ports: bool = False
    plain_line: bool = False
    refinement: float = 1.0
    ring_time: float = 0.0
    measures_radiation: bool = False
    near_absorbers: bool = False
    feeds_couple: bool = False
    mirrors: tuple[bool, bool] = (True, True)
