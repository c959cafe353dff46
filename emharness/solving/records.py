"""What the field solver leaves on record. Results carry it to the store and the report, and no workflow reads it."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from emharness.core.constants import Array


class FieldBasis(NamedTuple):
    """A run's voltages along all grid edges, as the sum of `shapes` (shape, 3, x, y, z) times `amplitudes` (shape,
    time).
    """

    shapes: Array
    amplitudes: Array


@dataclass(frozen=True, eq=False)
class Signals:
    """Samples (channel, time) every `interval` from `starts`, and the source current in amperes on the same spacing.

    The run was stopped because extrapolations from `earlier` samples and from all of them agree. `auxiliary` has
    further voltages on the copper, sampled alike, which serve only to find the poles of the ring-down.
    """

    samples: Array
    starts: Array
    interval: float
    source: Array
    source_start: float
    earlier: int
    stats: dict[str, Any] = field(default_factory=dict)
    field_map: Array | None = None
    auxiliary: Array | None = None
    fields: FieldBasis | None = None

    @property
    def quiet(self) -> int:
        """The first sample after the pulse."""
        return len(self.source)

    def first(self, count: int | None) -> "Signals":
        """The signals of a run that ended after this many samples."""
        auxiliary = None if self.auxiliary is None else self.auxiliary[:, :count]
        return replace(self, samples=self.samples[:, :count], auxiliary=auxiliary)


@dataclass(frozen=True)
class MeshResult:
    """One mesh of a sequence: its lines in the design's coordinates, its runs by label, and the values it gave."""

    resolution: float
    lines: tuple[Array, Array, Array]
    runs: dict[str, Signals]
    values: dict[str, float]


@dataclass(frozen=True)
class FieldMap:
    """The current on a layer and the field strength under it at one frequency, each over its peak, on cell centres."""

    f: float
    x: Array
    y: Array
    current: Array
    strength: Array
    layer: str


@dataclass(frozen=True)
class EdgeMap:
    """`places` (place, 2) along the copper's edges and their `layers`; and as their `weights`, how much S changes when
    the edge moves there, over the most.
    """

    places: Array
    weights: Array
    layers: tuple[str, ...]
