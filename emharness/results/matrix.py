"""What `matrix` finds."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emharness.core.constants import Array
from emharness.results.displayed import Displayed


@dataclass
class CouplingMatrix(Displayed):
    """A filter's folded N+2 `matrix` beside its `target`, both normalised to `f0` and `fbw`.

    `misfit` is the largest difference in S, across the band, between the `response` and the `fitted` one at the
    frequencies `f`. `q_unloaded` is infinite where no loss shows. `zeros` are in Hz, and each port's one-way phase at
    f0 and its delay are in radians and seconds. `findings` say in words what is off.
    """

    name: str
    f0: float
    fbw: float
    misfit: float
    q_unloaded: float
    matrix: Array
    target: Array
    q_resonators: Array
    zeros: Array
    phases: Array
    delays: Array
    f: Array
    response: Array
    fitted: Array
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    solver_runs: int = 0
    cache_hits: int = 0
    files: dict[str, Path] = field(default_factory=dict)

    @property
    def row_names(self) -> list[str]:
        """S for the source, the resonators' numbers, and L for the load."""
        return ["S", *map(str, range(1, len(self.matrix) - 1)), "L"]

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        return {
            "name": self.name,
            "status": "ok",
            "solver_runs": self.solver_runs,
            "cache_hits": self.cache_hits,
            "warnings": self.warnings,
            "findings": self.findings,
            **{key: str(path) for key, path in self.files.items()},
            "f0": self.f0,
            "fbw": self.fbw,
            "misfit": self.misfit,
            "q_unloaded": self.q_unloaded,
            "matrix": self.matrix.tolist(),
            "target": self.target.tolist(),
            "q_resonators": self.q_resonators.tolist(),
            "zeros": self.zeros.tolist(),
            "phases": self.phases.tolist(),
            "delays": self.delays.tolist(),
        }
