"""What `design` reports: the layouts that it tried, the verdict, and how tolerances would move the result."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from emharness.analysis.verdict import gravest
from emharness.design.schema import Design
from emharness.results.curve import Curve
from emharness.results.displayed import Displayed
from emharness.results.quantities import Quantities, as_values, verdict_of
from emharness.results.simulation import Result
from emharness.structures.base import Structure
from emharness.structures.goals.goal import Demand
from emharness.structures.parameter import Dimensions
from emharness.structures.registry import build_structure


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
