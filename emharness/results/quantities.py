"""A named value with its error bar, and the verdict on it."""

from dataclasses import asdict, dataclass
from typing import Any

from emharness.analysis.values import Value, Values
from emharness.structures.goals.goal import Demand


@dataclass(frozen=True)
class Quantity:
    """A value in SI units (dB where the unit says so), its error bar, and what the circuit and a measurement give.

    A draft has no `uncertainty` of its own. Its `draft_error` follows from the largest errors that drafts have shown.
    """

    value: float
    unit: str
    uncertainty: float | None = None
    circuit: float | None = None
    measured: float | None = None
    draft_error: float | None = None

    @property
    def error_bar(self) -> float:
        """How far it must lie inside a limit to meet that: its uncertainty, or else its draft error."""
        return next((bar for bar in (self.uncertainty, self.draft_error) if bar is not None), 0.0)

    def as_json(self) -> dict[str, Any]:
        """Its JSON form; `measured` and `draft_error` appear only where there is one."""
        always = ("value", "unit", "uncertainty", "circuit")
        return {key: value for key, value in asdict(self).items() if key in always or value is not None}


Quantities = dict[str, Quantity]


def as_quantities(values: Values) -> Quantities:
    """Plain values as quantities without error bars."""
    return {name: Quantity(float(value.value), value.unit) for name, value in values.items()}


def as_values(quantities: Quantities) -> Values:
    """Quantities as plain values."""
    return {name: Value(quantity.value, quantity.unit) for name, quantity in quantities.items()}


def verdict_of(demand: Demand, quantities: Quantities) -> str:
    """The verdict on one demand."""
    found = quantities.get(demand.quantity)
    return demand.verdict(found.value, found.error_bar) if found else demand.verdict(None, 0.0)


def quantities_json(quantities: Quantities) -> dict[str, Any]:
    """Quantities in their JSON form."""
    return {name: quantity.as_json() for name, quantity in quantities.items()}
