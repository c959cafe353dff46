"""What `tolerance` finds."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from emharness.core.constants import Array
from emharness.design.schema import Design
from emharness.network.mixed_mode import AnyEntry, first_column
from emharness.results.displayed import Displayed
from emharness.results.quantities import Quantities, quantities_json
from emharness.structures.goals.goal import Mask


class Cause(NamedTuple):
    """A tolerance in SI units, its share of the variance, and what one standard deviation of it changes."""

    name: str
    tolerance: float
    share: float
    moves: Quantities


class Envelope(NamedTuple):
    """The first column of S in dB (frequency, entry): nominal, and the range that holds 95 % of the boards."""

    f: Array
    nominal: Array
    low: Array
    high: Array


@dataclass
class Tolerance(Displayed):
    """The nominal `quantities`, and the standard deviation of each as `spread`.

    `yield_` is the share of the boards that meet every demand by more than the error bar, and `failing` the share that
    do not, for each demand. A further share, `inconclusive`, lies within an error bar of some limit, and may pass or
    fail. `misfit` is the model's error at a corner that it was not built from.
    """

    design: Design
    accuracy: str
    quantities: Quantities
    spread: Quantities
    causes: list[Cause]
    misfit: float
    yield_: float | None = None
    failing: dict[str, float] = field(default_factory=dict)
    envelope: Envelope | None = None
    masks: list[Mask] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    solver_runs: int = 0
    cache_hits: int = 0
    files: dict[str, Path] = field(default_factory=dict)
    inconclusive: float | None = None

    @property
    def envelope_entries(self) -> list[AnyEntry]:
        """The S-parameter in each column of the envelope."""
        return first_column(self.design.pairs, self.envelope.nominal.shape[1]) if self.envelope else []

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        line = {
            "name": self.design.name,
            "status": "ok",
            "solver_runs": self.solver_runs,
            "cache_hits": self.cache_hits,
        }
        line |= {"warnings": self.warnings, "accuracy": self.accuracy} | {
            key: str(path) for key, path in self.files.items()
        }
        causes = [
            cause._asdict() | {"moves": {name: q.value for name, q in cause.moves.items()}} for cause in self.causes
        ]
        line |= {"yield": self.yield_, "inconclusive": self.inconclusive}
        line |= {"failing": self.failing, "causes": causes, "misfit": self.misfit}
        return line | {
            "spread": {name: q.value for name, q in self.spread.items()},
            "quantities": quantities_json(self.quantities),
        }
