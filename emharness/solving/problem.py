"""What a solver is asked."""

from collections.abc import Callable
from dataclasses import dataclass

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.schema import Enclosure
from emharness.model.layout import Layout
from emharness.model.measurement_plan import MeasurementPlan
from emharness.model.stack import Stack
from emharness.network.response import Response

ACCURACIES = ("draft", "standard", "fine")


@dataclass(frozen=True, eq=False)
class Problem:
    """A layout on its stack, to be observed at the frequencies `f`, in Hz.

    `circuit` gives the response of its equivalent circuit at any frequencies, if it has one. The field solver never
    calls it. `variations` are those by which derivatives may be asked for.
    """

    layout: Layout
    stack: Stack
    enclosure: Enclosure
    measurement: MeasurementPlan
    f: Array
    accuracy: str
    circuit: Callable[[Array], Response | None]
    variations: tuple["Variation", ...] = ()

    def __post_init__(self) -> None:
        if self.accuracy not in ACCURACIES:
            raise InputError(f"accuracy {self.accuracy!r}: expected one of {', '.join(ACCURACIES)}")
        if not (self.layout.ports or self.layout.probes):
            raise InputError("layout.ports is empty; `emharness show` lists the edges on which a port could stand")


# The problem once a dimension or a key has moved by so many steps. One step is a change that is small, but well above
# a solver's noise. It raises InputError for a layout that cannot be drawn.
Variation = Callable[[float], Problem]
