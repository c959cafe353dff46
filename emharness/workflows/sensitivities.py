"""`run --sensitivities`: the derivative of each quantity by each dimension, and by er, h and the etch."""

from contextlib import suppress

from emharness.core.errors import InputError
from emharness.structures.base import Structure
from emharness.workflows.nearby import Nearby
from emharness.workflows.run import Simulated
from emharness.workflows.variables import Variable, variable

_OF_BOARD = ("er", "h", "etch")


def _places(structure: Structure) -> dict[str, str]:
    """Each name's dimension or dotted key. A dimension hides the key of its name."""
    return {
        name: structure.design.key_in_full(name, structure.parameters) for name in (*structure.parameters, *_OF_BOARD)
    }


def variables(structure: Structure) -> list[Variable]:
    """Those by which derivatives are taken."""
    return [variable(structure, place) for place in _places(structure).values()]


def add_to_result(simulated: Simulated) -> None:
    """Give a result its sensitivities and its map of the edges."""
    result = simulated.result
    nearby = Nearby(simulated)
    slopes = {}
    for name, place in _places(simulated.structure).items():
        with suppress(InputError):
            slopes[name] = nearby.slopes(place)
    if missing := [name for name in _places(simulated.structure) if name not in slopes]:
        result.warnings.append(f"no sensitivity to {', '.join(missing)}: the layout cannot be drawn once that moves")
    for quantity in result.quantities:
        if own := {name: float(each[quantity].value) for name, each in slopes.items() if quantity in each}:
            result.sensitivities[quantity] = own
    derivatives = simulated.solution.derivatives
    assert derivatives is not None
    result.edges = derivatives.edge_map()
    result.solver_runs += derivatives.solver_runs
    result.cache_hits += derivatives.cache_hits
