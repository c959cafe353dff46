"""The layout from which a family's search begins: the best of its circuit, corrected by short full-wave curves."""

from contextlib import suppress
from typing import cast

import numpy as np

from emharness.core.errors import InputError
from emharness.structures.parameter import Dimensions
from emharness.structures.protocols import CurveRequest, Tunable
from emharness.structures.sizing.tuning import WELL_MET, Space, circuit_cost, polish
from emharness.workflows import curve as curving
from emharness.workflows.tuning.layouts import CLEAR_GAIN, Layouts

_RUNG = 1.5  # curves are simulated at powers of this, in mm, so that the next design finds them in the cache
_MOST_SHIFT = 0.4  # the logarithm of the factor by which a curve may correct a dimension
_FARTHEST = 4.0  # tuning steps from the circuit's layout


def best_circuit(structure: Tunable, free: list[str]) -> Dimensions:
    """The layout whose circuit best meets the specification.

    From given dimensions that are far off, tuning can end with a resonator pushed out of the band. So unless it ends
    well, it is also tried from those that synthesis would choose.
    """
    design = structure.design
    found = polish(structure, structure.dimensions, free)
    if not set(free) & set(structure.given) or circuit_cost(structure, found) < WELL_MET:
        return found
    kept = {name: size for name, size in structure.dimensions.items() if name not in free}
    with suppress(InputError):
        fresh = type(structure)(design.model_copy(update={"dimensions": kept})).dimensions
        start = {name: float(np.clip(size, *design.bounds.get(name, (0, np.inf)))) for name, size in fresh.items()}
        other = polish(structure, structure.dimensions | start, free)
        if circuit_cost(structure, other) < circuit_cost(structure, found) - CLEAR_GAIN:
            return other
    return found


def _from_curve(request: CurveRequest, targets: Dimensions, layouts: Layouts) -> Dimensions:
    """The dimensions at which the solver finds what the circuit assumed at these."""
    rungs = {int(np.floor(np.log(size / 1e-3) / np.log(_RUNG))) + up for size in targets.values() for up in (0, 1)}
    sizes = [float(f"{1e-3 * _RUNG**rung:.3g}") for rung in sorted(rungs)]
    try:
        curve = curving.sweep(request.design, {request.vary: sizes}, "draft", layouts.solver)
        points = [point.quantities[request.quantity] for point in curve.points]
        known, found = np.log(np.abs([(cast(float, point.circuit), point.value) for point in points])).T
    except (InputError, KeyError, TypeError, ValueError):  # the curve does not fit; the circuit's values stand
        return {}
    layouts.curves.append(curve)
    shifts = np.clip((known - found) / np.gradient(known, np.log(sizes)), -_MOST_SHIFT, _MOST_SHIFT)
    return {
        name: size * float(np.exp(np.interp(np.log(size), np.log(sizes), shifts))) for name, size in targets.items()
    }


def from_circuit(structure: Tunable, layouts: Layouts) -> Dimensions:
    """The first dimensions, on the manufacturing grid."""
    free = layouts.free
    space = Space(structure, best_circuit(structure, free), free)
    dimensions = space.origin
    for request in structure.curves(space.origin) if free else ():
        if targets := {name: space.origin[name] for name in request.targets if name in free}:
            dimensions = dimensions | _from_curve(request, targets, layouts)
    x = np.clip(space.position(dimensions), *space.bounds(np.zeros(len(free)), _FARTHEST))
    candidates = (space.dimensions(x), space.origin, structure.dimensions)
    return next(filter(layouts.can_be_drawn, map(layouts.on_grid, candidates)), structure.dimensions)
