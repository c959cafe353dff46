"""The variables of a design's `[tolerances]`, and the boards that they give."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emharness.core import units
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.files import suggest
from emharness.design.schema import Design
from emharness.structures.base import Structure
from emharness.workflows.variables import Variable, variable, with_values

SIGMAS = 3.0  # standard deviations in a stated tolerance


def _laminate_thickness(design: Design) -> float:
    """The thickness of all layers between the copper and the ground that are of the substrate's laminate."""
    board = design.substrate
    assert board is not None
    return sum(layer.h for layer in (board, *board.under) if board.is_same_laminate(layer))


def in_full(structure: Structure, given: str) -> str:
    """The dimension or the dotted key that a name stands for. Raises ValueError if there is none."""
    name = structure.design.key_in_full(given, structure.parameters)
    if "." not in name and name not in structure.parameters:
        raise ValueError(f"no such dimension or key; {suggest(name, [*structure.parameters, 'er', 'h', 'etch'])}")
    structure.design.dimension_kind(name)
    return name


def variables(structure: Structure) -> list[Variable]:
    """Those of a design's `[tolerances]`. One step of each is its tolerance."""
    design = structure.design
    found: dict[str, Variable] = {}
    if not design.tolerances:
        raise InputError('the design has no [tolerances]; add some, such as er = 0.05, h = "5 %" and etch = "20 um"')
    for given, amount in design.tolerances.items():
        try:
            name = in_full(structure, given)
            if name in found:
                raise ValueError(f"{name} is given twice")
            own = variable(structure, name)
            is_share = str(amount).strip().endswith("%")
            whole = _laminate_thickness(design) if name == "substrate.h" else abs(own.nominal)
            kind = units.NUMBER if is_share else design.dimension_kind(name)
            tolerance = units.parse(amount, kind) * (whole if is_share else 1)
            if tolerance <= 0:
                raise ValueError(
                    "a share of nothing is nothing; give an amount" if is_share else "must be greater than zero"
                )
            for way in (-1, 1):
                _ = with_values(structure, {name: own.nominal + way * tolerance}).layout
        except ValueError as error:
            raise InputError(f"tolerances.{given} = {amount!r}: {error}") from None
        found[name] = replace(own, step=tolerance)
    return list(found.values())


def settings_at(moved: Sequence[Variable], place: Array) -> dict[str, float]:
    """The variables' values at a place, which is a multiple of each one's step."""
    return {each.name: each.nominal + each.step * share for each, share in zip(moved, place.tolist(), strict=True)}


def sample_places(count: int, variables: int) -> Array:
    """The places of so many boards, drawn from normal distributions. They are the same each time, and evenly spread."""
    from scipy.stats import qmc

    return qmc.MultivariateNormalQMC(np.zeros(variables), seed=0).random(count) / SIGMAS
