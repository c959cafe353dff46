"""What every family of structures provides."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from emharness.circuit import lines
from emharness.circuit.board import Board
from emharness.constants import C0, Array
from emharness.design import units
from emharness.design.files import suggest
from emharness.design.schema import Design, Option, Sweep
from emharness.design.spec import Spec
from emharness.errors import InputError, SolverError
from emharness.extract.network import Response
from emharness.extract.observation import Observation
from emharness.extract.values import Values
from emharness.layout import checks
from emharness.layout.model import Layout
from emharness.structures.equivalent import Equivalent
from emharness.structures.goal import Goal
from emharness.structures.strips import Strips

Dimensions = dict[str, float]


@dataclass(frozen=True)
class Choice:
    """An entry of `[options]`: its default, its meaning, and the words allowed if it is a word.

    A number is kept in the bare unit of its `kind`, as a design file gives it.
    """

    default: Option
    meaning: str
    words: tuple[str, ...] = ()
    kind: units.Kind = units.NUMBER


@dataclass(frozen=True)
class Synthesis:
    """Dimensions, and the intermediate values that an engineer would check."""

    dimensions: Dimensions = field(default_factory=dict)
    values: Values = field(default_factory=dict)


@dataclass(frozen=True)
class CurveRequest:
    """A design curve that corrects first dimensions: `quantity` of `design` against `vary`, for each of `targets`.

    `assumed` is what the filter's circuit takes the quantity to be, if that is not the design's own prediction.
    """

    design: Design
    vary: str
    quantity: str
    targets: tuple[str, ...]
    assumed: Callable[[float], float] | None = None


class Structure(ABC):
    """A design, understood. A family overrides what it has; the first line of its docstring describes it."""

    kind: ClassVar[str]
    choices: ClassVar[dict[str, Choice]] = {}
    uses_spec: ClassVar[bool] = False
    spec_keys: ClassVar[tuple[str, ...]] = ("f0",)  # the keys of `[spec]` that it reads, beside those that all read
    uses_layout: ClassVar[bool] = False
    may_be_zero: ClassVar[tuple[str, ...]] = ()
    refinement: ClassVar[float] = 1.0  # on every mesh's resolution, for models so small that it costs nothing

    def __init__(self, design: Design) -> None:
        self.design, self.board, self.given = design, Board.of(design), design.dimensions
        for table, used in (("spec", self.uses_spec), ("layout", self.uses_layout)):
            if getattr(design, table) is not None and not used:
                raise InputError(f"the kind {self.kind!r} has no use for [{table}]; remove it")
        if design.spec:
            self._check_spec_keys(design.spec)
        self._check_frequencies()
        self.options = {name: choice.default for name, choice in self.choices.items()}
        for name, value in design.options.items():
            self.options[name] = self._option(name, value)
        for name in (*self.given, *(design.pin or ())):
            if name not in self.names():
                raise InputError(
                    f"the kind {self.kind!r} has no dimension {name!r} here; {suggest(name, self.names())}"
                )
        for name, size in self.given.items():
            if size < 0 or (size == 0 and name not in self.may_be_zero):
                raise InputError(
                    f"dimensions.{name} = {units.bare(size, units.dimension_kind(name)):g}: must be greater than zero"
                )
            if units.dimension_kind(name) is units.LENGTH and 0 < size < self.board.height / 400:
                raise InputError(
                    f"dimensions.{name} = {size * 1e3:g} mm is under 1/400 of the substrate height, the "
                    "limit; a bare length is in mm"
                )

    def _check_spec_keys(self, spec: Spec) -> None:
        used = (*self.spec_keys, "z0", "min_feature", "grid")
        for key in spec.model_dump(exclude_defaults=True):
            if key not in used:
                raise InputError(f"the kind {self.kind!r} has no use for spec.{key}; it reads {', '.join(used)}")

    def _check_frequencies(self) -> None:
        """A frequency far beyond what the substrate can carry is nearly always one in MHz without its unit."""
        spec, sweep = self.design.spec, self.design.frequency
        stated = {f"spec.{key}": getattr(spec, key) for key in ("f0", "fc", "f_low", "f_high")} if spec else {}
        stated |= {"frequency.at": sweep.at, "frequency.start": sweep.start}
        upper = {f"spec.stopband[{n}].f": point.f for n, point in enumerate(spec.stopband if spec else ())}
        for key, f in (stated | upper | {"frequency.stop": sweep.stop}).items():
            if f and f > self.board.highest_frequency * (1 if key in stated else 3):  # a prediction may sweep further
                raise InputError(f"{key}: {self.board.too_thick(f)}")

    def _option(self, name: str, value: Option) -> Option:
        if name not in self.choices:
            raise InputError(f"the kind {self.kind!r} has no option {name!r}; {suggest(name, self.choices)}")
        choice = self.choices[name]
        if choice.words:
            if str(value).lower() not in choice.words:
                raise InputError(f"options.{name} = {value!r}: {suggest(str(value), choice.words)}")
            return str(value).lower()
        if isinstance(choice.default, bool):
            if not isinstance(value, bool):
                raise InputError(f"options.{name} = {value!r}: expected true or false")
            return value
        try:
            number = units.bare(units.parse(value, choice.kind), choice.kind)
        except ValueError as error:
            raise InputError(f"options.{name} = {value!r}: {error}") from None
        if not 0 <= number < 1e6:
            raise InputError(f"options.{name} = {value!r}: expected a positive number")
        return number

    @abstractmethod
    def names(self) -> dict[str, str]:
        """Every dimension, with its meaning."""

    def synthesise(self) -> Synthesis:
        """Values for dimensions that were left out."""
        return Synthesis()

    @cached_property
    def synthesis(self) -> Synthesis:
        """The synthesis, done once. It never sees the sweep, which therefore cannot change a design."""
        return self.without_sweep().synthesise()

    def without_sweep(self) -> Self:
        """The structure on its own usual band. Without a specification, `frequency.at` is what it is sized for."""
        sweep = Sweep.model_construct(at=None if self.design.spec else self.design.frequency.at)
        return type(self)(self.design.model_copy(update={"frequency": sweep}))

    @cached_property
    def d(self) -> Dimensions:
        """All dimensions, given or synthesised."""
        if self.names().keys() <= self.given.keys():
            return {name: self.given[name] for name in self.names()}
        found = self.synthesis.dimensions
        if missing := [name for name in self.names() if name not in found | self.given]:
            mend = ", or give a [spec]" if self.uses_spec else ""
            raise InputError(
                f"dimensions: {', '.join(missing)} missing; add {'it' if len(missing) == 1 else 'them'}{mend}"
            )
        made = {name: float(f"{found[name]:.6g}") for name in self.names() if name not in self.given}
        self.refuse_too_fine(made)
        return {name: (made | self.given)[name] for name in self.names()}

    def refuse_too_fine(self, dimensions: Dimensions) -> None:
        """Raise InputError if a synthesised strip or gap cannot be made."""
        for name in self.names():
            if name[0] in "ws" and name not in self.given and dimensions[name] < self.least(name):
                raise self.too_fine(name, dimensions[name])

    def least(self, name: str) -> float:
        """The smallest value of a dimension that can be made."""
        if re.fullmatch(r"(w|s)\w*", name) and self.design.spec:
            return self.design.spec.min_feature
        return 0.0

    def most(self, name: str) -> float:
        """The largest value of a dimension that leaves the layout what it is."""
        return np.inf

    def too_fine(self, name: str, size: float | None = None) -> InputError:
        """The refusal of a specification that needs a dimension below `min_feature`."""
        needs = f"would be {size * 1e3:.3g} mm" if size is not None else "would have to be narrower"
        help_ = "a narrower band or a higher order" if name.startswith("s") else "a lower permittivity"
        return InputError(
            f"dimension {name} ({self.names()[name]}) {needs}, below spec.min_feature = {self.least(name) * 1e3:g} mm; "
            f"a thicker substrate, {help_}, or a smaller min_feature would help"
        )

    def trial(self, dimensions: Dimensions) -> Self:
        """The same structure with other dimensions. Nothing is synthesised again, and a sweep once chosen stays."""
        other = copy.copy(self)
        other.__dict__.pop("layout", None)
        other.__dict__["d"] = dimensions
        return other

    @property
    def spec(self) -> Spec:
        """The specification, which must have been given."""
        if self.design.spec is None:
            missing = ", ".join(name for name in self.names() if name not in self.given)
            raise InputError(f"give a [spec] from which to find the missing dimensions, or give them: {missing}")
        return self.design.spec

    @property
    def z0(self) -> float:
        """The ports' impedance."""
        return self.design.spec.z0 if self.design.spec else 50.0

    def width(self, name: str, z: float, f: float) -> float:
        """A width as given, or else the one of impedance z."""
        return self.given.get(name) or lines.width_for(self.board, z, f)

    def network(self) -> Strips | None:
        """The description from which copper and circuit both follow, for families that have one."""
        return None

    def draw(self) -> Layout:
        """The copper."""
        network = self.network()
        assert network is not None
        return network.layout()

    @cached_property
    def layout(self) -> Layout:
        """The copper, checked."""
        layout = self.draw()
        checks.check(layout, self.design.enclosure)
        return layout

    def usual_band(self) -> tuple[float, float, float]:
        """Start, stop and most important frequency when the design states none: where the line is still quasi-TEM."""
        top = C0 / (14 * self.board.h * np.sqrt(self.board.er_max))
        top = float(f"{min(top, 20e9):.1g}")
        return top / 10, top, min(1e9, top / 2)

    def default_band(self, at: float | None) -> tuple[float, float, float]:
        """The same, given what `frequency.at` says."""
        start, stop, centre = self.usual_band()
        return min(start, at or start), max(stop, 1.2 * (at or 0)), centre

    @cached_property
    def band(self) -> tuple[float, float, float]:
        """Start, stop, and where single values are reported."""
        sweep = self.design.frequency
        if sweep.start and sweep.stop and sweep.at:
            return sweep.start, sweep.stop, sweep.at
        start, stop, centre = self.default_band(sweep.at)
        stop = sweep.stop or max(stop, 1.5 * (sweep.start or 0))
        start = sweep.start or min(start, stop / 1.5)
        inside = start <= centre <= stop and (self.uses_spec or not (sweep.start and sweep.stop))
        return start, stop, sweep.at or (centre if inside else (start + stop) / 2)

    def frequencies(self) -> Array:
        """The frequencies of the stored result."""
        start, stop, at = self.band
        points = self.design.frequency.points if stop > start else 1
        return np.linspace(start, stop, points) if points > 1 else np.array([at])

    def dense_grid(self) -> Array:
        """The frequencies from which quantities are read, whatever `frequency.points` is."""
        start, stop, at = self.band
        return spaced(np.linspace(start, stop, 801), at)

    def ring_time(self) -> float:
        """Roughly how long the solver must watch the ring-down; only time estimates use it."""
        return 0.0

    def circuit(self, f: Array) -> Response | None:
        """The physical circuit's response."""
        network = self.network()
        if network is None or not network.ports:
            return None
        return Response(f, Equivalent(network, self.board, f).scattering(), np.array([z for _, z in network.ports]))

    def ideal(self, f: Array) -> Array | None:
        """The ideal prototype's S-parameters."""
        return None

    @abstractmethod
    def quantities(self, seen: Observation) -> Values:
        """The numbers that this family reports."""

    def traces(self, seen: Observation) -> dict[str, tuple[Array, str]]:
        """Quantities against frequency, with their units, for families that have more to show than S."""
        return {}

    def predicted_traces(self, f: Array) -> dict[str, tuple[Array, str]]:
        """The same without a solver."""
        return {}

    def predicted(self) -> Values:
        """The same numbers without a solver."""
        response = self.circuit(self.dense_grid())
        try:
            return self.quantities(Observation(response)) if response else {}
        except SolverError:
            return {}

    def caveats(self) -> list[str]:
        """Where the prediction leaves the range of its formulas."""
        return []

    def specified_frequencies(self) -> dict[str, float]:
        """The frequencies at which the specification asks for something, each by its name in a message."""
        return {}

    def goal(self) -> Goal:
        """What `design` works towards."""
        raise InputError(
            f"the kind {self.kind!r} has no specification to design to; `curve --solve` finds its dimensions"
        )

    def tunable(self) -> list[str]:
        """The dimensions that `design` may move."""
        return []

    def step(self, name: str) -> float:
        """A relative change in a dimension that matters about as much as one in any other."""
        return 0.02 if name.startswith("l") else 0.15

    def etched(self, depth: float) -> Dimensions:
        """The dimensions with every copper edge moved in by `depth`: strips narrow, and the gaps between them widen."""
        sign = {"w": -2, "s": 2}
        return {name: size + depth * sign.get(name[0], 2 * (name == "a")) for name, size in self.d.items()}

    def curves(self) -> list[CurveRequest]:
        """Full-wave curves for the first dimensions, where the circuit is weak."""
        return []

    def companion(self, kind: str, dimensions: Dimensions, at: float, **options: Option) -> Design:
        """A design of another kind on this board, under the same lid but without side walls."""
        design = self.design
        return Design.model_construct(
            name=f"{design.name}-{kind}",
            kind=kind,
            substrate=design.substrate,
            conductor=design.conductor,
            enclosure=design.enclosure.model_copy(update={"width": None, "length": None}),
            frequency=type(design.frequency)(at=at / 1e9),
            options=options,
        ).with_dimensions(dimensions)


def spaced(*parts: Array | float) -> Array:
    """The union of some frequencies, without near repeats."""
    f = np.sort(np.concatenate([np.atleast_1d(part) for part in parts]))
    return f[np.diff(f, prepend=0) > 1e-6 * f]


def numbered(stem: str, count: int, meaning: str, first: int = 1) -> dict[str, str]:
    """Dimension names stem1, stem2 and so on; `meaning` has {} for the number."""
    return {f"{stem}{index}": meaning.format(index) for index in range(first, first + count)}


def folded(index: int, count: int) -> int:
    """The number, from 1, of item `index` (from 0) in a row of `count` that is listed from one end to the middle."""
    return min(index, count - 1 - index) + 1
