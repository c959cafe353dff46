"""The `[layout]` table: copper as the user states it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emharness import limits
from emharness.design.fields import ANY_CASE, Capacitance, Coordinate, Frozen, Inductance, Length, Resistance

Point = tuple[Coordinate, Coordinate]
Rect = tuple[Coordinate, Coordinate, Coordinate, Coordinate]
Outline = Annotated[tuple[Point, ...], Field(min_length=3, max_length=limits.VERTICES)]


class ViaEntry(Frozen):
    """A plated hole to ground."""

    x: Coordinate = Field(description="Centre")
    y: Coordinate = Field(description="Centre")
    d: Length = Field(description="Diameter")


class PortEntry(Frozen):
    """A point on a copper edge. Width and direction follow from the edge, and the reference plane is there."""

    x: Coordinate = Field(description="A point on the edge")
    y: Coordinate = Field(description="A point on the edge")
    z0: Resistance = Field(default=50.0, description="Reference impedance, ohm")


class LumpedEntry(Frozen):
    """A part that bridges two pieces of copper. Several values are in parallel."""

    rect: Rect = Field(description="x0, y0, x1, y1")
    along: Annotated[Literal["x", "y"], ANY_CASE] = Field(description="Direction of the current, x or y")
    r: Resistance | None = Field(default=None, description="Resistance, ohm")
    c: Capacitance | None = Field(default=None, description="Capacitance; a bare number is in pF")
    l: Inductance | None = Field(default=None, description="Inductance; a bare number is in nH")  # noqa: E741

    @model_validator(mode="after")
    def _has_value(self) -> Self:
        if not (self.r or self.c or self.l):
            raise ValueError("give r, c or l")
        return self


class Drawing(Frozen):
    """Any copper, typed in or read from a file."""

    rects: tuple[Rect, ...] = Field(default=(), max_length=limits.VERTICES // 4, description="List of x0, y0, x1, y1")
    polygons: tuple[Outline, ...] = Field(default=(), description="List of outlines, each a list of x, y")
    holes: tuple[Outline, ...] = Field(default=(), description="Outlines cut out of the copper")
    vias: tuple[ViaEntry, ...] = Field(default=(), max_length=limits.VIAS, description="List of `{ x, y, d }`")
    lumped: tuple[LumpedEntry, ...] = Field(default=(), description="List of `{ rect, along, r, c, l }`")
    ports: tuple[PortEntry, ...] = Field(
        default=(), max_length=limits.PORTS, description="List of `{ x, y, z0 }`, in order"
    )
    file: str | None = Field(default=None, description="DXF or Gerber copper layer, relative to the design file")
    layer: str | None = Field(default=None, description="The DXF layer that holds the copper")
    units: Annotated[Literal["mm", "um", "mil", "inch"], ANY_CASE] | None = Field(
        default=None, description="Units of a DXF file that does not state them"
    )
    drill: str | None = Field(default=None, description="Excellon file; each hole in the copper is a via to ground")
    drill_origin: Point = Field(
        default=(0.0, 0.0), description="Where the drill file's origin lies in the copper's frame"
    )
    crop: Rect | None = Field(default=None, description="Keep only what lies in this window")
    etch_tolerance: Length = Field(default=2.5e-5, description="Features under a fifth of this are healed on import")

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        count = 4 * len(self.rects) + sum(map(len, self.polygons + self.holes))
        if count > limits.VERTICES:
            raise ValueError(f"{count} vertices are over the limit of {limits.VERTICES}")
        if not self.file and (self.layer or self.units):
            raise ValueError("layer and units describe a `file`, and there is none")
        return self
