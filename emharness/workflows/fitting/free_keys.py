"""The keys that a fit may move: where each starts, and what is believed of it beforehand."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emharness.analysis.fitting.estimation import Unknown
from emharness.core.errors import InputError
from emharness.design.board import SolderMask
from emharness.design.schema import Design
from emharness.structures.base import Structure
from emharness.workflows.tolerance.causes import in_full
from emharness.workflows.variables import value_of

_USUAL_MASK = {"er": 3.8, "thickness": "15 um", "tand": 0.025}
# A key that is zero has no slope there, or changes the kind of board, so its fit starts from a usual value.
_STARTS = {"tand": 0.003, "roughness": 0.6e-6, "thickness": 15e-6}
# The spread and the bounds of keys that may be zero. They are wide, so that only the measurement narrows them.
_BELIEFS = {
    "tand": (0.03, 0.0, 0.1),
    "etch": (60e-6, -150e-6, 150e-6),
    "roughness": (3e-6, 0.05e-6, 10e-6),
    "thickness": (40e-6, 1e-6, 200e-6),
}
_SHARES = 0.2, 0.6, 1.6  # the same for any other key, as shares of its value


class FreeKey(NamedTuple):
    """A key by the `name` that the user gave, its `unit`, and its dotted name in each design that has it."""

    name: str
    unit: str
    places: tuple[str | None, ...]
    unknown: Unknown


def with_room_for(design: Design, names: Sequence[str]) -> Design:
    """A design that has a value for each key that is to be fitted, though it may have left that out."""
    places = [design.key_in_full(name, design.dimensions) for name in names]
    if any(place.startswith("mask.") for place in places) and design.mask is None:
        design = design.model_copy(update={"mask": SolderMask.model_validate(_USUAL_MASK | {"thickness": 0})})
    in_plane = [place for place in places if place.endswith(".er_in_plane")]
    layers = {
        place: design.dielectrics[place.rpartition(".")[0]]
        for place in in_plane
        if place.rpartition(".")[0] in design.dielectrics
    }
    return design.with_values({place: layer.er_in_plane or layer.er for place, layer in layers.items()})


def _unknown(place: str, value: float) -> Unknown:
    figure = place.rpartition(".")[2] if "." in place else ""
    if figure in _BELIEFS:
        spread, low, high = _BELIEFS[figure]
        return Unknown(float(np.clip(value or _STARTS.get(figure, 0.0), low, high)), spread, low, high)
    if not value:
        raise ValueError("it is zero, so give the design a first value")
    spread, low, high = np.multiply(_SHARES, value).tolist()
    return Unknown(value, abs(spread), max(min(low, high), 1.0 if figure.startswith("er") else -np.inf), max(low, high))


def free_keys(structures: Sequence[Structure], names: Sequence[str]) -> list[FreeKey]:
    """The keys of these names. Each starts from its value in the first design that has it."""
    if not names or len(set(names)) < len(names):
        raise InputError("--free: name each key once, as in --free er,tand,etch")
    found = []
    for name in names:
        try:
            owners = [each for each in structures if name in each.parameters] or structures
            places = tuple(in_full(each, name) if each in owners else None for each in structures)
            place = in_full(owners[0], name)
            unit = owners[0].design.dimension_kind(place).symbol
            found.append(FreeKey(name, unit, places, _unknown(place, value_of(owners[0], place))))
        except ValueError as error:
            raise InputError(f"--free {name}: {error}") from None
    return found
