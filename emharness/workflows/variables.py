"""The dimensions and keys by which derivatives are taken, and the designs in which one of them has moved."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from emharness.design import keys
from emharness.solving.problem import Problem, Variation
from emharness.structures.base import Structure
from emharness.structures.registry import changed

_STEP_SHARE = 0.1  # of a tuning step, for a family's dimension
_OWN_SHARE, _LEAST_HEIGHTS, _MOST_HEIGHTS = 0.01, 0.02, 0.06  # for an own length: of itself, within substrate heights
_KEY_SHARE = 0.01  # of the value of a key or of a part
_LEAST_STEPS = {"etch": 3e-6, "tand": 5e-4, "roughness": 1e-7, "thickness": 1e-6}  # of keys that may well be zero


@dataclass(frozen=True)
class Variable:
    """A dimension or a dotted key, its `nominal` value, and one `step` of it; both in SI units.

    One that `is_scale` stretches what it measures, so that its effect goes with its logarithm.
    """

    name: str
    nominal: float
    step: float
    is_scale: bool = False

    def steps_to(self, value: float) -> float:
        """How many steps lead to a value."""
        if self.is_scale and value > 0:
            return math.log(value / self.nominal) * self.nominal / self.step
        return (value - self.nominal) / self.step


def value_of(structure: Structure, place: str) -> float:
    """The value of a dimension or of a dotted key."""
    return structure.dimensions[place] if place in structure.parameters else keys.value_of(structure.design, place)


def variable(structure: Structure, name: str) -> Variable:
    """A dimension or a dotted key with a step that is small, but well above a solver's noise."""
    if name not in structure.parameters:
        value = keys.value_of(structure.design, name)
        figure = name.rpartition(".")[2]
        step = max(_KEY_SHARE * abs(value), _LEAST_STEPS.get(figure, 0.0)) or _KEY_SHARE * structure.stackup.depth
        return Variable(name, value, step, is_scale=figure == "h")
    parameter = structure.parameters[name]
    value = structure.dimensions[name]
    if parameter.role.unit != "m":
        return Variable(name, value, _KEY_SHARE * abs(value))
    height = structure.stackup.nearest_ground
    if parameter.signed or not value:
        return Variable(name, value, min(max(_OWN_SHARE * abs(value), _LEAST_HEIGHTS * height), _MOST_HEIGHTS * height))
    return Variable(name, value, _STEP_SHARE * parameter.tuning_step * value, is_scale=True)


def with_values(structure: Structure, values: dict[str, float]) -> Structure:
    """A structure with other values of some dimensions and keys, and with all else as it was, its band too."""
    design = (structure.as_ordered() if structure.design.stitching else structure).design
    design = design.with_dimensions(structure.dimensions)
    sweep = design.frequency.model_copy(update=structure.band._asdict())
    return type(structure)(changed(design.model_copy(update={"frequency": sweep}), values))


def problem_with(structure: Structure, accuracy: str, variables: Sequence[Variable]) -> Problem:
    """A structure's problem, with a variation for each variable."""

    def variation(moved: Variable) -> Variation:
        @cache
        def problem(steps: float) -> Problem:
            return with_values(structure, {moved.name: moved.nominal + steps * moved.step}).problem(accuracy)

        return problem

    return replace(structure.problem(accuracy), variations=tuple(map(variation, variables)))
