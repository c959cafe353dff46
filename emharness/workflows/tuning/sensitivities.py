"""How etching and the laminate would move a tuned layout, by its fitted circuit."""

from contextlib import suppress

from emharness.core.errors import InputError, SolverError
from emharness.results.quantities import Quantities, Quantity
from emharness.structures.parameter import Dimensions
from emharness.structures.protocols import Tunable, on_substrate

_ETCH, _PERMITTIVITY = 10e-6, 0.01  # the tolerances whose effect is reported: of each edge, and of er


def sensitivities(structure: Tunable, dimensions: Dimensions, names: list[str]) -> dict[str, Quantities]:
    """How the circuit's quantities move when every copper edge is etched back, and when er is higher."""
    etched = {name: structure.parameters[name].etched(size, _ETCH) for name, size in dimensions.items()}
    denser = on_substrate(structure, er=structure.design.laminate.er * (1 + _PERMITTIVITY))
    causes = {
        f"over-etched by {_ETCH * 1e6:g} um": (structure, etched),
        f"er higher by {_PERMITTIVITY:.0%}": (denser, dimensions),
    }
    nominal = structure.predicted(dimensions)
    found = {}
    for cause, (changed, sizes) in causes.items():
        with suppress(InputError, SolverError):
            moved = changed.predicted(sizes)
            shown = [name for name in ("f0", "bandwidth_3db", *names) if name in moved and name in nominal]
            found[cause] = {n: Quantity(float(moved[n].value - nominal[n].value), moved[n].unit) for n in shown}
    return found
