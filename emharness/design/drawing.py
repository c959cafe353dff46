"""The `[layout]` table: copper as the user states it."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from emharness.core import limits
from emharness.core.text import files_of
from emharness.design.fields import (
    ANY_CASE,
    Capacitance,
    ComplexOhms,
    Coordinate,
    Count,
    Frozen,
    Inductance,
    Length,
    Ohms,
    Resistance,
    is_stored,
)
from emharness.design.parametric import Formulas

TypedPoint = tuple[Coordinate, Coordinate]
Rect = tuple[Coordinate, Coordinate, Coordinate, Coordinate]
Outline = Annotated[tuple[TypedPoint, ...], Field(min_length=3, max_length=limits.VERTICES)]


def is_board(file: object) -> bool:
    """Whether `layout.file` names a whole board, and not one layer."""
    return isinstance(file, str) and (file.lower().endswith((".kicad_pcb", ".zip")) or os.path.isdir(file))


class ViaEntry(Frozen):
    """A plated hole. It joins all copper that it touches."""

    x: Coordinate = Field(description="Centre")
    y: Coordinate = Field(description="Centre")
    d: Length = Field(description="Diameter")
    from_: str | None = Field(default=None, alias="from", description="Its first layer. Omitted: the top one")
    to: str | None = Field(default=None, description="Its last layer. Omitted: the bottom one")
    pad: Length | None = Field(default=None, description="Diameter of a pad on its first and on its last layer")
    antipad: Length | None = Field(default=None, description="Diameter that is cleared in each plane that it passes")

    @model_validator(mode="after")
    def _rings_are_wider(self) -> Self:
        if self.pad and self.pad < self.d:
            raise ValueError("pad is narrower than d, the hole; both are diameters")
        if self.antipad and self.antipad <= self.d:
            raise ValueError("antipad is no wider than d, so it would clear nothing; both are diameters")
        return self


class LayerEntry(Frozen):
    """The copper of one layer of a `stack`. An entry with only a `layer` leaves that bare."""

    layer: str = Field(description="The layer's name")
    plane: bool = Field(default=False, description="Endless copper, less `holes`; rects and polygons are added after")
    rects: tuple[Rect, ...] = Field(default=(), max_length=limits.VERTICES // 4, description="List of x0, y0, x1, y1")
    polygons: tuple[Outline, ...] = Field(default=(), description="List of outlines, each a list of x, y")
    holes: tuple[Outline, ...] = Field(default=(), description="Outlines cut out of the copper")

    @property
    def vertices(self) -> int:
        """The number of corners that it draws."""
        return 4 * len(self.rects) + sum(map(len, self.polygons + self.holes))


class PortEntry(Frozen):
    """A point on a line's end or in a track, or a part's pad. Width and direction follow from the copper there."""

    x: Coordinate | None = Field(default=None, description="A point of the reference plane")
    y: Coordinate | None = Field(default=None, description="A point of the reference plane")
    pad: str | None = Field(default=None, description='In place of x and y: a pad, such as "J1.1"; its outer edge')
    facing: Annotated[Literal["+x", "-x", "+y", "-y"], ANY_CASE] | None = Field(
        default=None, description="Which way the device lies, where the copper does not tell: +x, -x, +y or -y"
    )
    z0: Resistance = Field(default=50.0, description="Reference impedance, ohm")
    layer: str | None = Field(default=None, description="Its layer in a `stack`. Omitted: the top one, or its pad's")

    @model_validator(mode="after")
    def _has_place(self) -> Self:
        if [self.x, self.y].count(None) != (2 if self.pad else 0):
            raise ValueError("give x and y, or else pad")
        return self


class LumpedEntry(Frozen):
    """A part that bridges two pieces of copper. Its pins lie at the edges of the gap, and the gap adds nothing to it.

    Parts that lie end to end in one gap are in series.
    """

    rect: Rect | None = Field(default=None, description="x0, y0, x1, y1")
    along: Annotated[Literal["x", "y"], ANY_CASE] | None = Field(
        default=None, description="Direction of the current, x or y"
    )
    ref: str | None = Field(
        default=None,
        pattern=r"^\w[\w.+-]{0,39}$",
        description='Its name, such as "C3". On a board file, this takes the place of `rect` and `along`',
    )
    r: Ohms | None = Field(default=None, ge=0, description="Resistance, ohm; 0 is a link of copper")
    c: Capacitance | None = Field(default=None, description="Capacitance; a bare number is in pF")
    l: Inductance | None = Field(default=None, description="Inductance; a bare number is in nH")  # noqa: E741
    series: bool = Field(default=False, description="Whether `r`, `c` and `l` are in series. Omitted: in parallel")
    file: str | None = Field(
        default=None, description="In place of those: its Touchstone file, measured in series, in shunt or on one port"
    )
    files: tuple[str, ...] = Field(
        default=(), max_length=limits.PARTS, description="Files among which `design` chooses `file`"
    )
    layer: str | None = Field(default=None, description="Its layer in a `stack`. Omitted: the top one")

    @model_validator(mode="after")
    def _has_value(self) -> Self:
        is_ideal = self.r is not None or bool(self.c or self.l)
        if is_ideal == bool(self.file or self.files):
            raise ValueError("give r, c or l, or else a file")
        if self.r == 0 and (self.c or self.l) and not self.series:
            raise ValueError("r = 0 in parallel would short c and l; leave r out, or add series = true")
        if (self.rect is None) != (self.along is None) or not (self.rect or self.ref):
            raise ValueError("give rect and along; or on a board file, the part's ref")
        return self

    @property
    def chosen_file(self) -> str | None:
        """The file that is simulated."""
        return self.file or next(iter(self.files), None)

    @property
    def corners(self) -> Rect:
        """Its rectangle, once a board's pads have given that."""
        assert self.rect is not None
        return self.rect


class PartEntry(Frozen):
    """Any network, joined to ports of the layout. Those ports leave the result, and the others keep their order."""

    file: str | None = Field(default=None, description="Its Touchstone file, relative to the design file")
    z: ComplexOhms | None = Field(default=None, description='In place of a file: a load in ohms, such as "25-40j"')
    ports: tuple[Count, ...] = Field(
        min_length=1,
        max_length=limits.PORTS,
        description="The layout's port for each of its own. With 0, that one becomes a further port of the result",
    )

    @model_validator(mode="after")
    def _has_network(self) -> Self:
        if (self.file is None) == (self.z is None):
            raise ValueError("give a file, or else z")
        if self.z is not None and len(self.ports) != 1:
            raise ValueError("z is a load, and takes one port")
        if not any(self.ports):
            raise ValueError("ports names no port of the layout; they count from 1")
        return self


class Drawing(Frozen):
    """Any copper, typed in or read from a file. A number may be an expression in the names of `[dimensions]`."""

    rects: tuple[Rect, ...] = Field(default=(), max_length=limits.VERTICES // 4, description="List of x0, y0, x1, y1")
    polygons: tuple[Outline, ...] = Field(default=(), description="List of outlines, each a list of x, y")
    holes: tuple[Outline, ...] = Field(default=(), description="Outlines cut out of the copper")
    copper: tuple[LayerEntry, ...] = Field(
        default=(),
        max_length=4 * limits.LAYERS,
        description="The copper of any layer of a `stack`. A layer on which nothing is drawn is a whole plane",
    )
    vias: tuple[ViaEntry, ...] = Field(default=(), max_length=limits.VIAS, description="List of `{ x, y, d }`")
    lumped: tuple[LumpedEntry, ...] = Field(
        default=(), max_length=limits.PARTS, description="List of `{ rect, along, r, c, l }` or `{ rect, along, file }`"
    )
    ports: tuple[PortEntry, ...] = Field(
        default=(), max_length=limits.PORTS, description="List of `{ x, y, z0 }` or `{ pad, z0 }`, in order"
    )
    pairs: tuple[tuple[Count, Count], ...] = Field(
        default=(), description="Differential ports, each as its positive and its negative port, such as `[[1, 2]]`"
    )
    file: str | None = Field(
        default=None,
        description="A DXF or Gerber copper layer, a KiCad board, or a folder or zip file of Gerbers; relative to the "
        "design file",
    )
    layer: str | None = Field(
        default=None, description='The DXF layer that holds the copper; "B.Cu" for a board\'s back'
    )
    ground: str | None = Field(
        default=None, description='A board\'s reference plane, such as "In2.Cu". Omitted: the first under the signal'
    )
    copper_files: tuple[str, ...] = Field(
        default=(),
        max_length=2 * limits.LAYERS,
        description="The copper files of a set of Gerbers from the top down, where their names do not tell",
    )
    negative_files: tuple[str, ...] = Field(
        default=(), description="Those of them that draw where a plane has no copper, and do not say so"
    )
    mask: str | None = Field(default=None, description="Gerber file of the solder mask's openings")
    openings: tuple[Outline, ...] = Field(default=(), description="Outlines in which the solder mask is open")
    units: Annotated[Literal["mm", "um", "mil", "inch"], ANY_CASE] | None = Field(
        default=None, description="Units of a DXF file that does not state them"
    )
    drill: str | None = Field(default=None, description="Drill file, in Excellon's or Gerber's format")
    drill_format: Annotated[str, ANY_CASE] | None = Field(
        default=None,
        pattern=r"^((mm|inch|\d\.\d|lz|tz)[ ,]*)+$",
        description='What an Excellon file does not state, as "inch 2.4 lz"; lz or tz names the zeros written',
    )
    drill_origin: TypedPoint = Field(
        default=(0.0, 0.0), description="Where the drill file's origin lies in the copper's frame"
    )
    pins: tuple[TypedPoint, ...] = Field(
        default=(), max_length=limits.VIAS, description="List of x, y: holes that are not grounded"
    )
    ground_nets: tuple[str, ...] = Field(default=(), description="Nets that are ground, beside those named like GND")
    unfitted: tuple[str, ...] = Field(default=(), description='Parts of a board that are left off, such as "R3"')
    crop: Rect | None = Field(default=None, description="Keep only what lies in this window")
    etch_tolerance: Length = Field(default=2.5e-5, description="Features under a fifth of this are healed on import")
    _formulas: Formulas = Formulas()

    @property
    def formulas(self) -> Formulas:
        """How the numbers follow from the design's dimensions."""
        return self._formulas

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        count = 4 * len(self.rects) + sum(map(len, self.polygons + self.holes))
        count += sum(entry.vertices for entry in self.copper)
        if count > limits.VERTICES:
            raise ValueError(f"{count} vertices are over the limit of {limits.VERTICES}")
        if not self.file and (self.layer or self.units):
            raise ValueError("layer and units describe a `file`, and there is none")
        if (self.ground or self.unfitted) and not (is_board(self.file) or is_stored(info)):
            raise ValueError("ground and unfitted describe a KiCad board or a set of Gerbers, and `file` is neither")
        if (self.copper_files or self.negative_files) and not (is_board(self.file) or is_stored(info)):
            raise ValueError("copper_files and negative_files describe a folder or a zip file, and `file` is neither")
        if len(set(self.copper_files)) < len(self.copper_files):
            raise ValueError("copper_files names a file twice")
        if is_board(self.file) and (self.drill or self.mask or self.units):
            raise ValueError("a board brings its own drill, mask and units; leave those keys out")
        if not (self.drill or is_board(self.file) or is_stored(info)) and (any(self.drill_origin) or self.drill_format):
            raise ValueError("drill_origin and drill_format describe a `drill` file, and there is none")
        if not self.file and self.ground_nets:
            raise ValueError("ground_nets describes a `file`, and there is none")
        if not is_board(self.file) and any(entry.rect is None for entry in self.lumped):
            raise ValueError("a lumped part needs rect and along; only a board file has parts to which `ref` can point")
        names = [entry.ref for entry in self.lumped if entry.ref]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two lumped parts are named {repeated[0]}")
        if self.crop and (self.crop[0] == self.crop[2] or self.crop[1] == self.crop[3]):
            raise ValueError("crop has no area; it is x0, y0, x1, y1")
        return self

    @model_validator(mode="after")
    def _pairs_are_ports(self) -> Self:
        paired = [number for pair in self.pairs for number in pair]
        for number in paired:
            if not 1 <= number <= len(self.ports):
                raise ValueError(f"pairs names port {number}, and there are {len(self.ports)} ports")
            if paired.count(number) > 1:
                raise ValueError(f"pairs names port {number} twice")
        for positive, negative in self.pairs:
            if self.ports[positive - 1].z0 != self.ports[negative - 1].z0:
                raise ValueError(f"ports {positive} and {negative} are a pair, so they need the same z0")
        return self

    @property
    def named_layers(self) -> dict[str, str]:
        """Each copper layer that an entry names, by the key that names it."""
        found: dict[str, str | None] = {}
        for table in ("copper", "ports", "lumped"):
            found |= {f"layout.{table}[{n}].layer": entry.layer for n, entry in enumerate(getattr(self, table))}
        for n, via in enumerate(self.vias):
            found |= {f"layout.vias[{n}].from": via.from_, f"layout.vias[{n}].to": via.to}
        return {key: name for key, name in found.items() if name is not None}

    @property
    def files(self) -> list[Path]:
        """Every file that it reads."""
        return [file for name in (self.file, self.drill, self.mask) if name for file in files_of(Path(name))]

    @property
    def window(self) -> Rect | None:
        """The crop, with its lower left corner first."""
        if self.crop is None:
            return None
        x0, x1 = sorted(self.crop[::2])
        y0, y1 = sorted(self.crop[1::2])
        return x0, y0, x1, y1
