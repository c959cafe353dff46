"""What `design` reports: the layouts that it tried, the verdict, and how tolerances would move the result."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from emharness.design.schema import Design
from emharness.displayed import Displayed
from emharness.errors import InputError, SolverError
from emharness.extract.verdict import gravest
from emharness.store.curves import Curve
from emharness.store.results import Quantities, Quantity, Result, as_values, verdict_of
from emharness.structures.base import Structure
from emharness.structures.goal import Demand
from emharness.structures.parameter import Dimensions
from emharness.structures.protocols import Tunable, on_substrate
from emharness.structures.registry import build_structure

_ETCH, _PERMITTIVITY = 10e-6, 0.01  # the tolerances whose effect is reported: of each edge, and of er


@dataclass(frozen=True)
class Step:
    """One simulation of a whole layout, with its `verdict`.

    `worst` names the demand that fares worst. Its `violation` is 0 with the whole margin that is aimed for, and 1 at
    the limit.
    """

    number: int
    accuracy: str
    dimensions: Dimensions
    quantities: Quantities
    violation: float
    worst: str
    verdict: str

    @property
    def strain(self) -> float:
        """The name of `violation` in release 0.2.0."""
        return self.violation


@dataclass
class Tuning(Displayed):
    """The outcome of `design`: the final result, the way there, and how tolerances would move it."""

    result: Result
    first: Result
    demands: list[Demand]
    steps: list[Step]
    curves: list[Curve]
    sensitivities: dict[str, Quantities]
    solver_runs: int
    cache_hits: int
    files: dict[str, Path] = field(default_factory=dict)
    strict: bool = False
    yields: tuple[float, float] | None = None  # before and after centring
    remedy: dict[str, float | str] = field(default_factory=dict)  # keys with which a layout that is not met would be

    @property
    def design(self) -> Design:
        """The tuned design."""
        return self.result.design

    @property
    def structure(self) -> Structure:
        """The tuned design's structure."""
        return build_structure(self.design)

    @property
    def iterations(self) -> int:
        """Whole-filter layouts simulated."""
        return max(step.number for step in self.steps)

    @property
    def unmet(self) -> list[Demand]:
        """The demands whose limit the final value lies beyond."""
        return [demand for demand in self.demands if demand.violation(as_values(self.result.quantities)) > 1]

    def verdict_of(self, demand: Demand) -> str:
        """Either "met" or "missed", if the result is inside or outside by more than its bar; else "inconclusive"."""
        return verdict_of(demand, self.result.quantities)

    @property
    def verdict(self) -> str:
        """The worst of the demands' verdicts."""
        return gravest(map(self.verdict_of, self.demands))

    @property
    def exit_status(self) -> int:
        """1 if a value lies outside its demand or, under `strict`, if the verdict is inconclusive; else 0."""
        return int(bool(self.unmet) or (self.strict and self.verdict != "met"))

    def table(self) -> list[dict[str, Any]]:
        """Specification against result, in SI units."""
        rows = []
        for demand in self.demands:
            found = self.result.quantities.get(demand.quantity)
            rows.append(
                {
                    "quantity": demand.quantity,
                    "unit": demand.unit,
                    "wanted": demand.wanted,
                    "low": demand.low if np.isfinite(demand.low) else None,
                    "high": demand.high if np.isfinite(demand.high) else None,
                    "default": demand.default,
                    "key": demand.key,
                    "value": found and found.value,
                    "uncertainty": found and found.error_bar,
                    "met": self.verdict_of(demand) == "met",
                    "verdict": self.verdict_of(demand),
                }
            )
        return rows

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        line = self.result.as_json() | {"solver_runs": self.solver_runs, "cache_hits": self.cache_hits}
        line |= {key: str(path) for key, path in self.files.items()} | {
            "status": "failed" if self.exit_status else "ok"
        }
        line |= {"verdict": self.verdict} | ({"yield": self.yields[1]} if self.yields else {})
        line |= {"remedy": self.remedy} if self.remedy else {}
        moves = {cause: {name: q.value for name, q in changes.items()} for cause, changes in self.sensitivities.items()}
        return line | {"iterations": self.iterations, "specification": self.table(), "sensitivities": moves}


def sensitivities(structure: Tunable, dimensions: Dimensions, names: list[str]) -> dict[str, Quantities]:
    """How the circuit's quantities move when every copper edge is etched back, and when er is higher."""
    etched = {name: structure.parameters[name].etched(size, _ETCH) for name, size in dimensions.items()}
    denser = on_substrate(structure, er=structure.design.substrate.er * (1 + _PERMITTIVITY))
    causes = {
        f"over-etched by {_ETCH * 1e6:g} um": (structure, etched),
        f"er higher by {_PERMITTIVITY:.0%}": (denser, dimensions),
    }
    nominal, found = structure.predicted(dimensions), {}
    for cause, (changed, sizes) in causes.items():
        with suppress(InputError, SolverError):
            moved = changed.predicted(sizes)
            shown = [name for name in ("f0", "bandwidth_3db", *names) if name in moved and name in nominal]
            found[cause] = {n: Quantity(float(moved[n].value - nominal[n].value), moved[n].unit) for n in shown}
    return found
