"""What the readers of layout files hand over, in metres, and the geometry that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.formats.notes import Notes
from emharness.model.layout import Point, pieces

CHORD_ERROR = 5e-7  # the farthest that a flattened curve lies from the true one
# What a file says that a hole is for. Only a whole board tells whether it is joined to the ground plane or "apart".
HoleUse = Literal["via", "pin", "unplated", "unknown", "grounded", "apart"]
Exposure = tuple[bool, BaseGeometry]  # whether a shape adds copper (dark) or takes it away (clear), and the shape


@dataclass(frozen=True)
class Hole:
    """A drilled hole, and what its file says that it is for. A slot also has the `path` of the tool's centre.

    `layers` are the first and the last copper layer that it joins, counted from 0 at the top.
    """

    at: Point
    diameter: float
    use: HoleUse = "unknown"
    path: tuple[Point, ...] = ()
    layers: tuple[int, int] = (0, 99)

    @property
    def shape(self) -> BaseGeometry:
        """What the tool removes."""
        centre = shapely.LineString(self.path) if self.path else shapely.Point(self.at)
        return centre.buffer(self.diameter / 2, quarter_chords(self.diameter / 2))


@dataclass(frozen=True)
class Label:
    """A shape of the copper whose file gives its net or its function, such as "ViaPad".

    A part's pad has a name such as "J1.1", and is turned by `angle` radians.
    """

    shape: BaseGeometry
    net: str
    function: str
    pad: str = ""
    angle: float = 0.0


@dataclass(frozen=True)
class Unread:
    """Something whose shape a file does not hold, such as a text in its program's font; and an area that covers it."""

    what: str
    area: BaseGeometry


@dataclass
class Artwork:
    """One copper layer, any holes that its file marks, and notes on whatever was left out or assumed."""

    copper: BaseGeometry
    holes: list[Hole] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    unread: list[Unread] = field(default_factory=list)


class Budget:
    """Counts what a file expands to, so that nested repeats are refused before they fill the memory."""

    def __init__(self) -> None:
        self.objects = self._vertices = 0

    def spend(self, objects: int = 0, vertices: int = 0) -> None:
        """Count more objects and vertices. Raises ValueError beyond the limits."""
        self.objects += objects
        self._vertices += vertices
        if self.objects > limits.FILE_OBJECTS:
            raise ValueError(f"it draws more objects than the limit of {limits.FILE_OBJECTS}")
        if self._vertices > limits.FILE_VERTICES:
            raise ValueError(
                f"it draws more vertices than the limit of {limits.FILE_VERTICES}; export or crop the RF part alone"
            )


def quarter_chords(radius: float) -> int:
    """The number of chords that stand for a quarter of a circle."""
    return min(max(int(np.ceil(np.pi / 4 * np.sqrt(radius / (2 * CHORD_ERROR)))), 2), 64)


def disc(x: float, y: float, diameter: float) -> BaseGeometry:
    """A filled circle."""
    return shapely.Point(x, y).buffer(diameter / 2, quarter_chords(abs(diameter) / 2))


def arc_points(start: complex, stop: complex, centre: complex, sweep: float) -> list[complex]:
    """The points of an arc after `start`. `sweep` is in radians, anticlockwise. The radius may drift by rounding."""
    first, last = abs(start - centre), abs(stop - centre)
    count = max(int(np.ceil(abs(sweep) / (np.pi / 2) * quarter_chords(first))), 1)
    share = np.arange(1, count) / count
    turned = np.exp(1j * (np.angle(start - centre) + share * sweep))
    return [*(centre + (first + share * (last - first)) * turned).tolist(), stop]


def filled(outline: Sequence[Point] | np.ndarray) -> BaseGeometry:
    """The area inside an outline, which may touch itself or run in to a hole and back along one cut."""
    if len(outline) < 3:
        return shapely.Polygon()
    polygon = shapely.Polygon(outline)
    if polygon.is_valid:
        return polygon
    return shapely.union_all(pieces(shapely.make_valid(polygon, method="structure")))


def image(exposures: Sequence[Exposure]) -> BaseGeometry:
    """The copper that is left after dark and clear shapes have been laid down in order."""
    return shapely.MultiPolygon(pieces(_dark_and_clear(exposures)[0]))


def _dark_and_clear(exposures: Sequence[Exposure]) -> tuple[BaseGeometry, BaseGeometry]:
    """What a run of shapes adds, and what it takes from earlier ones. Halving keeps thousands of changes quick."""
    if len({dark for dark, _ in exposures}) <= 1:
        whole = shapely.union_all([shapely.Polygon(), *(shape for _, shape in exposures)])
        return (whole, shapely.Polygon()) if exposures and exposures[0][0] else (shapely.Polygon(), whole)
    changes = [n for n in range(1, len(exposures)) if exposures[n][0] != exposures[n - 1][0]]
    middle = changes[len(changes) // 2]
    early_dark, early_clear = _dark_and_clear(exposures[:middle])
    late_dark, late_clear = _dark_and_clear(exposures[middle:])
    return early_dark.difference(late_clear).union(late_dark), early_clear.union(late_clear)
