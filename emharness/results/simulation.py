"""What `run` and `predict` find."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emharness.core.constants import Array
from emharness.design.schema import Design
from emharness.model.layout import Layout
from emharness.network import mixed_mode
from emharness.network.response import Response, as_skrf
from emharness.results.displayed import Displayed
from emharness.results.quantities import Quantities, quantities_json
from emharness.solving.records import EdgeMap, FieldMap, MeshResult
from emharness.structures.goals.goal import Mask

if TYPE_CHECKING:
    import skrf


@dataclass(frozen=True)
class Trace:
    """A quantity against frequency, and its prediction."""

    values: Array
    unit: str
    circuit: Array | None = None


def as_network(response: Response | None, name: str) -> "skrf.Network | None":
    """A response as a scikit-rf network, if there is one."""
    return as_skrf(response, name) if response else None


@dataclass
class Result(Displayed):
    """What `run` and `predict` find. `responses` may hold "full_wave", "circuit", "ideal" and "measurement".

    `s_error` has the shape of the full wave's S, and says how far each complex entry may be off. A draft has none.
    `masks` are the levels that the design asks for, and `verdict` says whether a simulation meets them, if its sweep
    takes them all in. After `design`, `specification` has the verdict on each demand.

    With parts, `multiport` is the copper without them, on the same frequencies. `delivered` (frequency, load) is the
    share of the power offered at port 1 that each load takes in.

    If they were asked for, `sensitivities[quantity][name]` is a derivative in SI units, and `edges` says which pieces
    of the copper's edge matter most.
    """

    design: Design
    layout: Layout
    quantities: Quantities
    responses: dict[str, Response] = field(default_factory=dict)
    traces: dict[str, Trace] = field(default_factory=dict)
    synthesis: Quantities = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    accuracy: str = ""
    s_change: float | None = None
    solver_version: str = ""
    solver_runs: int = 0
    cache_hits: int = 0
    timings: dict[str, float] = field(default_factory=dict)
    levels: list[MeshResult] = field(default_factory=list)
    fields: FieldMap | None = None
    files: dict[str, Path] = field(default_factory=dict)
    s_error: Array | None = None
    masks: list[Mask] = field(default_factory=list)
    specification: list[dict[str, Any]] = field(default_factory=list)
    verdict: str = ""
    multiport: Response | None = None
    delivered: Array | None = None
    sensitivities: dict[str, dict[str, float]] = field(default_factory=dict)
    edges: EdgeMap | None = None

    @property
    def name(self) -> str:
        """The design's name."""
        return self.design.name

    @property
    def network(self) -> "skrf.Network | None":
        """The full-wave S-parameters, for a structure with ports."""
        return as_network(self.responses.get("full_wave"), self.name)

    @property
    def mixed_mode(self) -> "skrf.Network | None":
        """The same for a layout with `pairs`, with the differential ports first, then the common, then the single."""
        response = self.responses.get("full_wave")
        return mixed_mode.as_network(response, self.name) if response and response.pairs else None

    @property
    def circuit(self) -> "skrf.Network | None":
        """The physical circuit's S-parameters."""
        return as_network(self.responses.get("circuit"), f"{self.name} circuit")

    @property
    def ideal(self) -> "skrf.Network | None":
        """The ideal prototype's S-parameters."""
        return as_network(self.responses.get("ideal"), f"{self.name} ideal")

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        line = {"name": self.name, "status": "ok", "solver_runs": self.solver_runs, "cache_hits": self.cache_hits}
        line |= {"warnings": self.warnings, "touchstone": None, "store": None} | {
            k: str(v) for k, v in self.files.items()
        }
        line |= {"accuracy": self.accuracy or None, "s_change": self.s_change, "timings": self.timings}
        line |= {"options": dict(self.design.options)} if self.design.options else {}
        line |= {"size": list(self.layout.size)} | ({"verdict": self.verdict} if self.verdict else {})
        line |= {"dimensions": dict(self.design.dimensions), "quantities": quantities_json(self.quantities)}
        line |= {"sensitivities": self.sensitivities} if self.sensitivities else {}
        return line | ({"synthesis": quantities_json(self.synthesis)} if self.synthesis else {})
