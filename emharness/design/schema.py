"""A design: everything that a design file can say, in SI units."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_serializer, field_validator, model_validator

from emharness import limits
from emharness.design import laminates, units
from emharness.design.drawing import Drawing
from emharness.design.fields import (
    ANY_CASE,
    CAPACITOR,
    FROZEN,
    Conductivity,
    CopperThickness,
    Count,
    Frequency,
    Frozen,
    FrozenDict,
    Length,
    Number,
    Sensible,
    SubstrateHeight,
)
from emharness.design.spec import Spec

FORMAT_VERSION = 1
Option = bool | int | float | str


class Substrate(Frozen):
    """One dielectric layer on a ground plane."""

    material: str | None = Field(default=None, description="A named laminate, which supplies `er`, `tand` and `at`")
    er: Number = Field(ge=1, le=200, description="Relative permittivity")
    h: SubstrateHeight = Field(description="Thickness")
    tand: Number = Field(default=0.0, ge=0, le=0.1, description="Loss tangent, held across the band")
    at: Frequency | None = Field(
        default=None,
        description="Where `er` is stated; it then falls with frequency as `tand` implies. Omitted: constant",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_laminate(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and isinstance(raw.get("material"), str):
            laminate = laminates.find(raw["material"])
            return {"er": laminate.er, "tand": laminate.tand, "at": laminate.at} | raw
        return raw


class Conductor(Frozen):
    """The metal of strips, ground and lid. Omitted: thin and perfect."""

    thickness: CopperThickness = Field(default=0.0, ge=0, description='Copper thickness; "1 oz" is 35 um')
    conductivity: Conductivity | None = Field(default=None, ge=1e5, description="S/m. Omitted: perfect")

    @model_validator(mode="after")
    def _loss_needs_thickness(self) -> Self:
        if self.conductivity and not self.thickness:
            raise ValueError('conductivity needs a thickness, such as "35 um": a knife edge has unbounded loss')
        return self


class Enclosure(Frozen):
    """Metal walls. Each key omitted: open on that side."""

    lid: Length | None = Field(default=None, description="Height above the top of the substrate")
    width: Length | None = Field(default=None, description="Between the walls that run along x, centred on the copper")
    length: Length | None = Field(default=None, description="Between the walls that run along y, centred on the copper")
    er: Number = Field(default=1.0, ge=1, le=200, description="Permittivity under the lid; if not 1, it shares `tand`")

    @model_validator(mode="after")
    def _filling_needs_lid(self) -> Self:
        if self.er != 1 and self.lid is None:
            raise ValueError("er fills the space under a lid, and there is no lid")
        return self


class Sweep(Frozen):
    """The frequencies of the result. Omitted: chosen from the specification."""

    start: Frequency | None = Field(default=None, description="Lowest frequency")
    stop: Frequency | None = Field(default=None, description="Highest frequency; it sizes the mesh")
    points: Count = Field(default=401, ge=1, le=limits.FREQUENCY_POINTS, description="Number of frequencies")
    at: Frequency | None = Field(default=None, description="Where single values are reported")

    @field_validator("start", mode="before")
    @classmethod
    def _zero_is_lowest(cls, value: Any) -> Any:
        return "1 MHz" if value == 0 and not isinstance(value, bool) else value

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.stop and self.start > self.stop:
            raise ValueError("start lies above stop")
        if self.at and not (self.start or 0) <= self.at <= (self.stop or self.at):
            raise ValueError("`at` must lie between start and stop")
        return self


Reference = Literal["exact", "solver", "published", "measurement", "circuit", "specification", "drift", "stated"]


class Check(Frozen):
    """What `validate` holds a design to."""

    quantity: str = Field(description="Name of a quantity")
    expect: float | str | None = Field(default=None, description='A value, "circuit" or "measurement"')
    within: float | str | None = Field(default=None, description='A percentage, such as "3 %", or an amount')
    at_least: float | str | None = Field(default=None, description="A lower bound, in place of `expect`")
    at_most: float | str | None = Field(default=None, description="An upper bound, in place of `expect`")
    source: str = Field(default="", description="Where the expected value comes from")
    reference: Annotated[Reference, ANY_CASE] = Field(
        default="stated",
        description="exact, solver, published, measurement, circuit, specification, or drift (our own result)",
    )
    known: str | None = Field(default=None, description="The cause of a known disagreement with this source")
    found: float | str | None = Field(
        default=None,
        description="With `known`: the value that we get. The check fails if it moves by more than `within`",
    )
    dimensions: Annotated[dict[str, float | str], FROZEN] = Field(
        default=FrozenDict(), description="Dimensions changed for this check alone"
    )
    at: Frequency | None = Field(default=None, description="`frequency.at` for this check alone")

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        bounded = self.at_least is not None or self.at_most is not None
        if self.found is not None and not (self.known and self.within is not None):
            raise ValueError("found needs `known`, which gives the cause, and `within`, which says how far it may move")
        needs_within = self.expect is not None or self.found is not None
        if bounded == (self.expect is not None) or needs_within != (self.within is not None):
            raise ValueError("give expect with within, or else at_least or at_most")
        return self

    @property
    def changes(self) -> tuple[tuple[str, float | str], ...]:
        """The keys that this check sets in its design, with values as a file would give them."""
        sizes = tuple((f"dimensions.{name}", value) for name, value in self.dimensions.items())
        return (*sizes, ("frequency.at", units.show(self.at, "Hz", 12))) if self.at else sizes


class Measurement(Frozen):
    """A measured response that appears in plots and checks."""

    file: str = Field(description="Touchstone file, relative to the design file")
    holds: Annotated[Literal["s11", "s21"], ANY_CASE] | None = Field(
        default=None, description="s11 or s21: what a one-port file of a two-port holds"
    )
    ports: tuple[Count, ...] | None = Field(
        default=None, description="The design's ports that the file's were connected to, such as `[1, 3]`"
    )


def _sensible(kind: units.Kind) -> Sensible:
    return CAPACITOR if kind is units.CAPACITANCE else Sensible(kind)


def _part_units(context: Any) -> dict[str, str]:
    """The SI unit of each dimension that is not a length. The design's family states them, and `files.parse` passes
    them on.
    """
    return context["part_units"] if context else {}


class Design(Frozen):
    """The top level of a design file."""

    format: Count = Field(default=FORMAT_VERSION, description="Version of the file format")
    name: str = Field(default="design", description="Name of the results folder. Omitted: the file's name")
    kind: Annotated[str, ANY_CASE] = Field(description="The family of structure")
    description: str = Field(default="", description="Free text, shown by `list` and in reports")
    tags: tuple[str, ...] = Field(default=(), description="Labels by which `validate --tag` selects")
    pin: tuple[str, ...] | None = Field(
        default=None, description="Dimensions that `design` keeps. Omitted: those given, unless all are"
    )
    substrate: Substrate
    conductor: Conductor = Field(default_factory=Conductor)
    enclosure: Enclosure = Field(default_factory=Enclosure)
    frequency: Sweep = Field(default_factory=Sweep)
    spec: Spec | None = None
    options: Annotated[dict[str, Option], FROZEN] = Field(
        default=FrozenDict(), description="Choices that the kind offers, such as `shape`"
    )
    dimensions: Annotated[dict[str, float], FROZEN] = Field(
        default=FrozenDict(), description="Named sizes; those left out come from synthesis"
    )
    layout: Drawing | None = None
    measurement: Measurement | None = None
    check: tuple[Check, ...] = ()
    _units: dict[str, str] = {}

    def model_post_init(self, context: Any) -> None:
        self._units = _part_units(context)

    def dimension_kind(self, name: str) -> units.Kind:
        """Whether a dimension is a length, or a part's capacitance or resistance."""
        return units.BY_SYMBOL[self._units.get(name, "m")]

    @field_validator("format")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"is newer than format {FORMAT_VERSION}, which this release reads; upgrade emharness")
        return version

    @field_validator("name")
    @classmethod
    def _stays_inside(cls, name: str) -> str:
        if not re.fullmatch(r"[^./\\\x00-\x1f][^/\\\x00-\x1f]*", name) or len(name.encode()) > 160:
            raise ValueError("must be a plain folder name: no slash, no leading dot, at most 160 bytes")
        return name

    @field_validator("measurement", mode="before")
    @classmethod
    def _just_a_file(cls, raw: Any) -> Any:
        return {"file": raw} if isinstance(raw, str) else raw

    @field_validator("dimensions", mode="before")
    @classmethod
    def _read_dimensions(cls, raw: Any, info: ValidationInfo) -> Any:
        if not isinstance(raw, dict):
            return raw
        values = {}
        for name, value in raw.items():
            try:
                values[name] = _sensible(units.BY_SYMBOL[_part_units(info.context).get(name, "m")]).read(value, info)
            except ValueError as error:
                raise ValueError(f"{name} = {value!r}: {error}") from None
        return values

    @field_serializer("dimensions")
    def _write_dimensions(self, values: dict[str, float]) -> dict[str, float | str]:
        return {name: _sensible(self.dimension_kind(name)).write(value) for name, value in values.items()}

    @model_validator(mode="after")
    def _copper_fits(self) -> Self:
        room = min(self.substrate.h, self.enclosure.lid or self.substrate.h)
        if self.conductor.thickness > room / 4:
            raise ValueError(
                f"conductor.thickness = {self.conductor.thickness * 1e3:g} mm is over a quarter of the substrate or "
                'lid height, which is not modelled; a bare length is in mm, so write "35 um" or "1 oz"'
            )
        return self

    @property
    def input_files(self) -> list[Path]:
        """The layout, drill and measurement files that the design reads."""
        names = [self.layout.file, self.layout.drill] if self.layout else []
        names.append(self.measurement.file if self.measurement else None)
        return [Path(name) for name in names if name]

    def with_dimensions(self, values: dict[str, float]) -> Self:
        """A copy in which some dimensions (SI) are replaced."""
        rounded = {name: float(f"{value:.12g}") for name, value in values.items()}
        return self.model_copy(update={"dimensions": self.dimensions | rounded})
