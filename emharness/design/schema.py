"""A design: everything that a design file can say, in SI units."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_serializer, field_validator, model_validator

from emharness.core import limits, units
from emharness.design import keys
from emharness.design.board import Conductor, SolderMask, Substrate
from emharness.design.drawing import Drawing
from emharness.design.fields import (
    ANY_CASE,
    CAPACITOR,
    FROZEN,
    Count,
    Frequency,
    Frozen,
    FrozenDict,
    Length,
    Number,
    Sensible,
    Start,
)
from emharness.design.spec import Limit, Spec
from emharness.design.upgrade import FORMAT_VERSION

Option = bool | int | float | str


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

    start: Start | None = Field(default=None, description="Lowest frequency")
    stop: Frequency | None = Field(default=None, description="Highest frequency; it sizes the mesh")
    points: Count = Field(default=401, ge=1, le=limits.FREQUENCY_POINTS, description="Number of frequencies")
    at: Frequency | None = Field(default=None, description="Where single values are reported")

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


def _read_dimension(name: str, value: object, info: ValidationInfo) -> float:
    try:
        return _sensible(units.BY_SYMBOL[_part_units(info.context).get(name, "m")]).read(value, info)
    except ValueError as error:
        raise ValueError(f"{name} = {value!r}: {error}") from None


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
    mask: SolderMask | None = None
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
    goal: tuple[Limit, ...] = Field(default=(), max_length=limits.GOALS)
    bounds: Annotated[dict[str, tuple[float, float]], FROZEN] = Field(
        default=FrozenDict(),
        description="The dimensions that `design` may move, each with its least and greatest value",
    )
    tolerances: Annotated[dict[str, float | str], FROZEN] = Field(
        default=FrozenDict(),
        description="Three standard deviations of er, h, etch, or any dimension or key; for `tolerance`",
    )
    measurement: Measurement | None = None
    check: tuple[Check, ...] = ()
    _units: dict[str, str] = {}

    def model_post_init(self, context: Any) -> None:
        self._units = _part_units(context)

    def dimension_kind(self, name: str) -> units.Kind:
        """Whether a dimension is a length or a part's value; or the kind of a numeric key, such as substrate.er."""
        if "." in name and name not in self.dimensions:
            return keys.kind_of(type(self), name)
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
        return {name: _read_dimension(name, value, info) for name, value in raw.items()}

    @field_serializer("dimensions")
    def _write_dimensions(self, values: dict[str, float]) -> dict[str, float | str]:
        return {name: _sensible(self.dimension_kind(name)).write(value) for name, value in values.items()}

    @field_validator("bounds", mode="before")
    @classmethod
    def _read_bounds(cls, raw: Any, info: ValidationInfo) -> Any:
        if not isinstance(raw, dict):
            return raw
        values = {}
        for name, pair in raw.items():
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise ValueError(f"{name} = {pair!r}: expected the least and the greatest value, as in [8, 16]")
            values[name] = tuple(_read_dimension(name, value, info) for value in pair)
            if values[name][0] >= values[name][1]:
                raise ValueError(f"{name} = {pair!r}: the first value must be less than the second")
        return values

    @field_serializer("bounds")
    def _write_bounds(self, bounds: dict[str, tuple[float, float]]) -> dict[str, list[float | str]]:
        return {name: list(map(_sensible(self.dimension_kind(name)).write, pair)) for name, pair in bounds.items()}

    @field_validator("tolerances", mode="before")
    @classmethod
    def _dotted_keys(cls, raw: Any) -> Any:
        """TOML reads `substrate.er = 0.05` as a table within the table."""
        if not isinstance(raw, dict):
            return raw
        flat: dict[str, Any] = {}
        for name, value in raw.items():
            inner = cls._dotted_keys(value) if isinstance(value, dict) else None
            flat |= {name: value} if inner is None else {f"{name}.{key}": item for key, item in inner.items()}
        return flat

    @model_validator(mode="after")
    def _copper_fits(self) -> Self:
        board = self.substrate
        t = self.conductor.thickness
        lid = self.enclosure.lid
        depth, cover = (sum(layer.h for layer in side) for side in ((board, *board.under), board.over))
        film = self.mask.thickness if self.mask else 0.0
        for key, size in (("conductor.thickness", t), ("mask.thickness", film)):
            if size > min(1.5 * depth, 1e-3):
                raise ValueError(
                    f"{key} = {size * 1e3:g} mm is over the limit of 1 mm, or of 1.5 times the height above ground; a "
                    'bare length is in mm, so write "35 um" or "1 oz"'
                )
        if board.over and board.over[0].h < 1.1 * t:
            raise ValueError(
                "substrate.over[0].h is measured from the substrate's top, so it must be at least a tenth more than "
                "conductor.thickness; a coat that follows the copper is a [mask]"
            )
        if lid and lid < max(cover + film - 1e-9, 1.5 * t + film):
            raise ValueError(
                f"enclosure.lid = {lid * 1e3:g} mm is measured from the substrate's top, and leaves no room for the "
                "copper and what covers it"
            )
        return self

    @property
    def input_files(self) -> list[Path]:
        """The layout, drill and measurement files that the design reads."""
        measured = [Path(self.measurement.file)] if self.measurement else []
        return [*(self.layout.files if self.layout else ()), *measured]

    @property
    def is_masked(self) -> bool:
        """Whether the board has a solder mask."""
        return bool(self.mask and self.mask.thickness)

    def laminate_keys(self, figure: str) -> list[str]:
        """The dotted keys of `er` or of `tand` in every layer that is of the substrate's laminate."""
        board = self.substrate
        found = [f"substrate.{figure}"]
        for side, layers in (("under", board.under), ("over", board.over)):
            found += [
                f"substrate.{side}.{n}.{figure}" for n, layer in enumerate(layers) if board.is_same_laminate(layer)
            ]
        is_filled_alike = figure == "er" and self.enclosure.er == board.er != 1
        return [*found, "enclosure.er"] if is_filled_alike else found

    def with_laminate(self, **figures: float) -> Self:
        """A copy with another `er` or `tand` in every layer that is of the substrate's laminate."""
        board, enclosure = self.substrate, self.enclosure
        sides = {
            side: tuple(
                layer.model_copy(update=figures) if board.is_same_laminate(layer) else layer for layer in layers
            )
            for side, layers in (("under", board.under), ("over", board.over))
        }
        if "er" in figures and "enclosure.er" in self.laminate_keys("er"):
            enclosure = enclosure.model_copy(update={"er": figures["er"]})
        return self.model_copy(update={"substrate": board.model_copy(update=figures | sides), "enclosure": enclosure})

    def with_dimensions(self, values: dict[str, float]) -> Self:
        """A copy in which some dimensions (SI) are replaced."""
        rounded = {name: float(f"{value:.12g}") for name, value in values.items()}
        return self.model_copy(update={"dimensions": self.dimensions | rounded})
