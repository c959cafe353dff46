"""What `design` may move, and within which bounds."""

from emharness.core.errors import InputError
from emharness.structures.base import Structure
from emharness.structures.protocols import Tunable

_OWN_BOUNDS = (0.7, 1.3)  # times a family's dimension, where neither a specification nor the design bounds it


def is_by_circuit(structure: Structure) -> bool:
    """Whether it is a family with a specification, whose circuit gives the first layout."""
    return isinstance(structure, Tunable) and structure.design.spec is not None


def free_dimensions(structure: Structure) -> list[str]:
    """What has `[bounds]`, or else all of a family's tuned dimensions but `pin`.

    Without either, a family with a specification keeps what was given, unless nothing else is left.
    """
    design = structure.design
    if design.bounds:
        return list(design.bounds)
    tuned = [name for name, parameter in structure.parameters.items() if parameter.tuned]
    if design.pin is None and is_by_circuit(structure):
        return [name for name in tuned if name not in structure.given] or tuned
    free = [name for name in tuned if name not in (design.pin or ())]
    has_choices = design.layout and any(entry.files for entry in design.layout.lumped)
    if not (free or has_choices or is_by_circuit(structure)):
        hint = "" if structure.parameters else ", after using names of [dimensions] in [layout]"
        raise InputError(f"`design` has nothing to move; give [bounds], as in stub = [8, 16]{hint}")
    return free


def reserve_dimensions(structure: Structure) -> list[str]:
    """What may move if the free dimensions cannot meet the specification: all but `pin`, or what was not given."""
    design = structure.design
    if not isinstance(structure, Tunable) or not design.spec or design.bounds or not design.spec.refine:
        return []
    return [name for name in structure.reserve if name not in (structure.given if design.pin is None else design.pin)]


def bounded(structure: Structure) -> Structure:
    """The structure, with bounds on its free dimensions if no specification says what can be made."""
    if structure.design.bounds or is_by_circuit(structure):
        return structure
    least, most = _OWN_BOUNDS
    sizes = structure.dimensions
    bounds = {name: (least * sizes[name], most * sizes[name]) for name in free_dimensions(structure)}
    return type(structure)(structure.design.model_copy(update={"bounds": bounds})) if bounds else structure
