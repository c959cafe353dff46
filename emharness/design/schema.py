"""A design: everything that a design file can say, in SI units."""

import re
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_serializer, field_validator, model_validator

from emharness.core import limits, units
from emharness.design import keys
from emharness.design import stack as stacks
from emharness.design.board import Conductor, Dielectric, SolderMask, Substrate
from emharness.design.drawing import Drawing, PartEntry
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
    is_touchstone,
)
from emharness.design.spec import Limit, Spec
from emharness.design.stack import CopperEntry, StackEntry
from emharness.design.upgrade import FORMAT_VERSION

Option = bool | int | float | str


class Enclosure(Frozen):
    """Metal walls. Each key omitted: open on that side."""

    lid: Length | None = Field(default=None, description="Height above the top of the substrate")
    floor: Length | None = Field(default=None, description="Depth under the bottom of a `stack`")
    width: Length | None = Field(default=None, description="Between the walls that run along x, centred on the copper")
    length: Length | None = Field(default=None, description="Between the walls that run along y, centred on the copper")
    er: Number = Field(default=1.0, ge=1, le=200, description="Permittivity under the lid; if not 1, it shares `tand`")

    @model_validator(mode="after")
    def _filling_needs_lid(self) -> Self:
        if self.er != 1 and self.lid is None:
            raise ValueError("er fills the space under a lid, and there is no lid")
        return self


class Stitching(Frozen):
    """A grid of through vias round the circuit, which ties the planes of a `stack` together. `design` adds this table
    where the field gets between two planes. Without it, the planes are endless and have only the layout's own vias.
    """

    pitch: Length | None = Field(
        default=None, description="Between two vias. Omitted: an eighth of the shortest wavelength, within 1 to 3 mm"
    )
    clearance: Length | None = Field(
        default=None, description="From the circuit and its feeds to a via's centre. Omitted: clear of the lines' field"
    )
    d: Length | None = Field(default=None, description="Their diameter. Omitted: 0.3 mm")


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


def check_joined_ports(parts: Sequence[PartEntry], count: int) -> None:
    """Raise ValueError unless some `[[part]]` tables suit a layout with this many ports."""
    joined = [number for entry in parts for number in entry.ports if number]
    for index, entry in enumerate(parts):
        for number in filter(None, entry.ports):
            if not 1 <= number <= count:
                raise ValueError(f"part[{index}].ports names port {number}, and the layout has {count}")
            if joined.count(number) > 1:
                raise ValueError(f"part[{index}].ports: port {number} is joined twice")
    if parts and len(joined) == count and all(all(entry.ports) for entry in parts):
        raise ValueError("every port is joined to a [[part]], so the result would have none")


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
    board: str | None = Field(
        default=None,
        description="Another design file, such as one that `fit` wrote, whose laminate, copper and mask these are",
    )
    substrate: Substrate | None = None
    stack: tuple[StackEntry, ...] = Field(
        default=(),
        max_length=3 * limits.LAYERS,
        description="In place of `[substrate]`: copper layers and dielectrics from the top down, or a build's name",
    )
    build: str | None = Field(default=None, description="The name of the build that `stack` spells out")
    signal_layer: str | None = Field(default=None, description="The layer of a built-in kind. Omitted: the top one")
    ground_layer: str | None = Field(
        default=None, description="Its reference plane; any layers between the two are bare. Omitted: the next one"
    )
    mask: SolderMask | None = None
    conductor: Conductor = Field(default_factory=Conductor)
    enclosure: Enclosure = Field(default_factory=Enclosure)
    stitching: Stitching | None = None
    frequency: Sweep = Field(default_factory=Sweep)
    spec: Spec | None = None
    options: Annotated[dict[str, Option], FROZEN] = Field(
        default=FrozenDict(), description="Choices that the kind offers, such as `shape`"
    )
    dimensions: Annotated[dict[str, float], FROZEN] = Field(
        default=FrozenDict(), description="Named sizes; those left out come from synthesis"
    )
    layout: Drawing | None = None
    part: tuple[PartEntry, ...] = Field(default=(), max_length=limits.PORTS)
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
    def _has_one_board(self) -> Self:
        if self.substrate and self.stack:
            raise ValueError("give [substrate] or stack, not both")
        if not (self.substrate or self.stack):
            raise ValueError("substrate is missing; give it, or a stack")
        if self.enclosure.floor and not self.stack:
            raise ValueError("enclosure.floor lies under a `stack`; under [substrate] there is a whole ground plane")
        if self.stack:
            stacks.check(self.stack, self.conductor)
        named = {"signal_layer": self.signal_layer, "ground_layer": self.ground_layer}
        for place, name in (named | (self.layout.named_layers if self.layout else {})).items():
            if name is not None:
                stacks.check_name(self.stack, name, place)
        if self.ground_layer and self.ground_layer == self.main_layer:
            raise ValueError(f"ground_layer = {self.ground_layer!r} is the signal's own layer")
        return self

    @model_validator(mode="after")
    def _stack_fits(self) -> Self:
        film = self.mask.thickness if self.mask else 0.0
        if self.stack and film > stacks.MOST_COPPER:
            raise ValueError(f'mask.thickness = {film * 1e3:g} mm is over the limit of 1 mm; was "um" left out?')
        for key, room, end in (("lid", self.enclosure.lid, 0), ("floor", self.enclosure.floor, -1)):
            outer = self.stack[end] if self.stack else None
            copper = outer.metal(self.conductor).thickness if isinstance(outer, CopperEntry) else 0.0
            if outer and room and room < 1.5 * copper + 1.1 * film:
                raise ValueError(f"enclosure.{key} = {room * 1e3:g} mm leaves no room for the copper and its mask")
        return self

    @model_validator(mode="after")
    def _copper_fits(self) -> Self:
        board = self.substrate
        if board is None:
            return self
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

    @model_validator(mode="after")
    def _parts_have_ports(self) -> Self:
        if self.layout:
            check_joined_ports(self.part, len(self.layout.ports))
        return self

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        """The differential pairs among the ports of the result, counted from 0."""
        if self.layout is None:
            return ()
        joined = {number for entry in self.part for number in entry.ports}
        free = [number for number in range(1, len(self.layout.ports) + 1) if number not in joined]
        return tuple((free.index(a), free.index(b)) for a, b in self.layout.pairs if a in free and b in free)

    @property
    def lumped_files(self) -> list[str]:
        """The Touchstone files of its lumped parts, with those that `design` may choose."""
        entries = self.layout.lumped if self.layout else ()
        of_family = self.spec.part_file if self.spec else None
        return [file for file in (of_family, *(file for e in entries for file in (e.file, *e.files))) if file]

    @property
    def network_files(self) -> list[str]:
        """The Touchstone files of its loads, and of any other networks that are joined to its ports."""
        load = self.spec.z_load if self.spec else None
        return [*(entry.file for entry in self.part if entry.file), *([str(load)] if is_touchstone(load) else [])]

    @property
    def simulated_files(self) -> list[Path]:
        """The files on which its response depends."""
        return [*(self.layout.files if self.layout else ()), *map(Path, self.lumped_files + self.network_files)]

    @property
    def input_files(self) -> list[Path]:
        """Every file that the design reads."""
        return self.simulated_files + ([Path(self.measurement.file)] if self.measurement else [])

    @property
    def is_masked(self) -> bool:
        """Whether the board has a solder mask."""
        return bool(self.mask and self.mask.thickness)

    @property
    def metals(self) -> list[Conductor]:
        """The metal of each copper layer."""
        own = [entry.metal(self.conductor) for entry in self.stack if isinstance(entry, CopperEntry)]
        return own or [self.conductor]

    @property
    def has_ideal_metal(self) -> bool:
        """Whether any copper layer is without loss, as none that can be ordered is."""
        return any(metal.is_ideal for metal in self.metals)

    @property
    def main_layer(self) -> str | None:
        """The layer of a stack that carries a built-in kind, or the first port of an own layout."""
        if not self.stack:
            return None
        names = stacks.copper_names(self.stack)
        of_port = self.layout.ports[0].layer if self.layout and self.layout.ports else None
        of_file = self.layout.layer if self.layout and self.layout.layer in names else None
        return self.signal_layer or of_port or of_file or names[0]

    @property
    def dielectrics(self) -> dict[str, Dielectric]:
        """Every dielectric layer by its dotted key, such as "substrate" or "stack.1"."""
        if self.substrate is None:
            return {f"stack.{n}": entry for n, entry in enumerate(self.stack) if isinstance(entry, Dielectric)}
        found: dict[str, Dielectric] = {"substrate": self.substrate}
        for side, layers in (("under", self.substrate.under), ("over", self.substrate.over)):
            found |= {f"substrate.{side}.{n}": layer for n, layer in enumerate(layers)}
        return found

    @property
    def laminate_key(self) -> str:
        """The dotted key of the dielectric that carries the main layer, on the side of its ground."""
        if self.main_layer is None:
            return "substrate"
        place = stacks.index_of(self.stack, self.main_layer)
        is_ground_above = self.ground_layer and stacks.index_of(self.stack, self.ground_layer) < place
        return f"stack.{place - 1 if is_ground_above or place == len(self.stack) - 1 else place + 1}"

    @property
    def laminate(self) -> Dielectric:
        """The dielectric that carries the main layer."""
        return self.dielectrics[self.laminate_key]

    def key_in_full(self, name: str, dimensions: Container[str]) -> str:
        """A dimension's bare name, or else a key's dotted one. The commonest keys, such as er, may be given short."""
        if name.startswith("dimensions."):
            return name.removeprefix("dimensions.")
        short = {key: f"{self.laminate_key}.{key}" for key in ("er", "er_in_plane", "h", "tand")}
        short |= {"lid": "enclosure.lid", "mask": "mask.thickness"}
        short |= {key: f"conductor.{key}" for key in ("etch", "thickness", "roughness", "conductivity")}
        if self.main_layer:
            place = stacks.index_of(self.stack, self.main_layer)
            short |= {key: f"stack.{place}.{key}" for key in self.stack[place].model_fields_set & short.keys()}
        return name if name in dimensions else short.get(name, name)

    def laminate_keys(self, figure: str) -> list[str]:
        """The dotted keys of one figure, such as `er`, in every layer that is of the main layer's laminate."""
        laminate = self.laminate
        found = [f"{key}.{figure}" for key, layer in self.dielectrics.items() if laminate.is_same_laminate(layer)]
        is_filled_alike = figure == "er" and self.enclosure.er == laminate.er != 1
        return [*found, "enclosure.er"] if is_filled_alike else found

    def with_values(self, values: Mapping[str, float | str]) -> Self:
        """A copy in which dotted keys have other values, in SI units. They are not validated."""
        design = self
        for key, value in values.items():
            design = keys.replaced(design, key.split("."), value)
        return design

    def with_laminate(self, **figures: float) -> Self:
        """A copy with another `er` or `tand` in every layer that is of the main layer's laminate."""
        return self.with_values({key: value for name, value in figures.items() for key in self.laminate_keys(name)})

    def with_dimensions(self, values: dict[str, float]) -> Self:
        """A copy in which some dimensions (SI) are replaced."""
        rounded = {name: float(f"{value:.12g}") for name, value in values.items()}
        return self.model_copy(update={"dimensions": self.dimensions | rounded})
