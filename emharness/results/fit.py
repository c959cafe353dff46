"""What `fit` finds."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from emharness.design.schema import Design
from emharness.network.response import Response
from emharness.results.displayed import Displayed
from emharness.results.quantities import Quantities


class FittedBoard(NamedTuple):
    """A board as `measured`, beside its design `as_drawn` and `as_built`; both of those with the fitted launches."""

    name: str
    measured: Response
    as_drawn: Response
    as_built: Response
    misfit: float


@dataclass
class Fit(Displayed):
    """The `fitted` keys with their uncertainties, and the first `design` with those values.

    An uncertainty is twice the standard deviation, together with what the solver's own error bar allows. `misfit` is
    the root mean square of the difference in S that is left.
    """

    design: Design
    fitted: Quantities
    misfit: float
    boards: list[FittedBoard]
    accuracy: str
    warnings: list[str] = field(default_factory=list)
    solver_runs: int = 0
    cache_hits: int = 0
    files: dict[str, Path] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        fitted = {
            name: {"value": q.value, "unit": q.unit, "uncertainty": q.uncertainty} for name, q in self.fitted.items()
        }
        return {
            "name": self.design.name,
            "status": "ok",
            "solver_runs": self.solver_runs,
            "cache_hits": self.cache_hits,
            "warnings": self.warnings,
            "accuracy": self.accuracy,
            "fitted": fitted,
            "misfit": self.misfit,
            **{key: str(path) for key, path in self.files.items()},
        }
