"""The core of every family: its parameters, its copper and its quantities. `protocols` has what it may add."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from emharness.analysis import filters
from emharness.analysis.fitting.coupled_resonators import CoupledResonators
from emharness.analysis.values import Value, Values
from emharness.circuit.stackup import Stackup, usual_reference
from emharness.core.constants import C0, Array
from emharness.core.errors import InputError
from emharness.design.builds import BUILDS
from emharness.design.drawing import is_board
from emharness.design.schema import Design, Stitching
from emharness.design.spec import Limit, Spec
from emharness.model import checks, mounting, stitching
from emharness.model.layout import Layout
from emharness.model.measurement_plan import Band, MeasurementPlan
from emharness.model.stack import SIGNAL, Stack
from emharness.network import mixed_mode, parts
from emharness.network.joining import Attached
from emharness.network.observation import Observation
from emharness.network.parts import PartFile
from emharness.network.response import Pairs, Response
from emharness.solving.problem import Problem
from emharness.structures import design_checks
from emharness.structures.attaching import attached_of, with_makers_part
from emharness.structures.design_checks import Choice
from emharness.structures.goals.goal import Goal, entry_of, of_limits
from emharness.structures.goals.size import size_goal, size_values
from emharness.structures.parameter import Dimensions, Parameter

_QUASI_TEM, _USUAL_TOP = 14, 20e9  # the usual band ends at so many substrate heights in a wavelength, or here in Hz
_USUAL_SPAN, _USUAL_AT = 10, 1e9  # its top over its bottom, and where single values are read in Hz
_PAST_GOAL, _PAST_AT = 0.05, 0.2  # shares by which a band reaches past a goal, and past `frequency.at`
_LEAST_SPAN = 1.5  # its top over its bottom, if the design gives only one of them
_DENSE_POINTS = 801
_SAME_FREQUENCY = 1e-6  # as a share


class Structure(ABC):
    """One design of a family, in SI units. The first line of a family's docstring describes it to users.

    A family states its `kind`, and gives `declare`, `draw` and `quantities`. Methods that take `dimensions` are also
    called with others than the design's own, by synthesis and by the tuner.
    """

    kind: ClassVar[str]
    choices: ClassVar[dict[str, Choice]] = {}
    spec_keys: ClassVar[tuple[str, ...]] = ()  # the keys of `[spec]` that it reads; none if it takes no `[spec]`
    parts: ClassVar[tuple[Parameter, ...]] = ()  # the parameters that are no lengths, so that files are read rightly
    uses_layout: ClassVar[bool] = False
    band_reaches_at: ClassVar[bool] = True  # whether the usual band is widened to take in `frequency.at`

    def __init__(self, design: Design) -> None:
        self.design = design
        self.stack = Stack.of(design)
        self.stackup = Stackup.section(self.stack, design.main_layer or SIGNAL, design.ground_layer)
        self.given = design.dimensions
        design_checks.check_tables(design, self.spec_keys, self.uses_layout)
        design_checks.check_frequencies(design, self.stackup)
        self.options = design_checks.read_options(design, self.choices)
        self.parameters = {parameter.name: parameter for parameter in self.declare()}
        design_checks.check_part_file(design, self.parameters)
        design_checks.check_dimensions(design, self.parameters, self.stackup)

    @abstractmethod
    def declare(self) -> list[Parameter]:
        """Every dimension that this design has."""

    @abstractmethod
    def draw(self, dimensions: Dimensions) -> Layout:
        """The copper and its ports."""

    @abstractmethod
    def quantities(self, observation: Observation) -> Values:
        """The numbers that this family reports, from a simulated, predicted or measured response."""

    def values(self, observation: Observation, dimensions: Dimensions | None = None) -> Values:
        """The family's quantities, the levels under the `[[goal]]` masks, and the size if that is limited.

        The size is that of the design's own copper, unless other `dimensions` are given.
        """
        found = self.quantities(observation)
        if network := observation.network:
            found |= self._delivered(network) | filters.limited(network.f, network.s, self.limits, self.pairs)
        if self.design.spec and self.spec.max_size:
            found |= size_values(self.draw(dimensions) if dimensions else self.layout)
        return found

    def _delivered(self, response: Response) -> Values:
        """The power that each load takes in at `frequency.at`, and all together, over that which port 1 is offered."""
        if not (loads := sum(each.is_load for each in self.attached)) or len(response.z0) == len(self.layout.z0):
            return {}
        waves = np.array([filters.at(response.f, wave, self.band.at) for wave in response.s[:, -loads:, 0].T])
        each = {f"delivered_{n}_db": Value(float(level), "dB") for n, level in enumerate(filters.db(waves), 1)}
        return {"delivered_db": Value(float(filters.db(np.linalg.norm(waves, axis=0))), "dB")} | (
            each if loads > 1 else {}
        )

    @cached_property
    def attached(self) -> tuple[Attached, ...]:
        """The networks that are joined to its ports."""
        return tuple(attached_of(entry, index) for index, entry in enumerate(self.design.part))

    @cached_property
    def part_files(self) -> list[PartFile]:
        """The files of all its parts and loads."""
        lumped = [parts.read(file, has_two_terminals=True) for file in self.design.lumped_files]
        return [*lumped, *map(parts.read, self.design.network_files)]

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        """Its `[[goal]]` masks. The power that is delivered is the entry of S that leads to the load's own port."""
        found = []
        for index, limit in enumerate(self.design.goal):
            if limit.parameter == "delivered":
                drawn = replace(self.draw(self.dimensions), attached=self.attached)
                if drawn.load_count != 1:
                    raise InputError(
                        f"goal[{index}]: 'delivered' needs one load, and the design has {drawn.load_count}"
                    )
                limit = limit.model_copy(update={"parameter": f"s{len(drawn.z0) + 1}_1"})
            found.append(limit)
        return tuple(found)

    def routine_notes(self) -> list[str]:
        """What was done to the layout as a matter of course. `show` lists these, and no run repeats them."""
        name = self.design.build
        build = BUILDS.get(name or "")
        notes = [f"{name} is from {build.origin}; {build.assumed}"] if build else []
        for file in (part.value for part in self.layout.parts if isinstance(part.value, PartFile)):
            notes.append(f"{file.name} is taken as measured in {file.fixture}")
        return notes

    def specified_goal(self) -> Goal | None:
        """What the design's `[spec]` asks for, if it can be judged."""
        return None

    def coupled_resonators(self) -> CoupledResonators | None:
        """The ideal filter that its `[spec]` asks for, if a coupling matrix describes that."""
        return None

    @cached_property
    def aim(self) -> Goal | None:
        """All that the design asks for, in its `[spec]` and its `[[goal]]` masks."""
        goal = (self.specified_goal() or Goal()) + of_limits(self.limits, self.pairs)
        if self.design.spec and self.spec.max_size:
            goal += size_goal(self.spec.max_size)
        return goal if goal.terms else None

    @property
    def judged_at(self) -> float:
        """The frequency in Hz at which single values must be read for a verdict."""
        return self.band.at

    def specified_frequencies(self) -> dict[str, float]:
        """The frequencies at which its `[spec]` asks for something, each by its name in a message."""
        return {}

    @property
    def unswept(self) -> dict[str, float]:
        """The frequencies that are asked about and that its sweep leaves out.

        A band edge is found only if the sweep reaches past it, but a goal may end where the sweep does.
        """
        start, stop, _ = self.band
        found = {name: f for name, f in self.specified_frequencies().items() if not start < f < stop}
        for number, limit in enumerate(self.design.goal, 1):
            for end, f in zip(("start", "end"), limit.band, strict=True):
                if not start <= f <= stop:
                    found[f"the {end} of goal {number}"] = f
        return found

    @property
    def can_be_judged(self) -> bool:
        """Whether its sweep takes in all that it asks for."""
        is_read_rightly = bool(np.isclose(self.band.at, self.judged_at, rtol=1e-9))
        return is_read_rightly and not self.unswept

    def defaults(self) -> Dimensions:
        """Values for dimensions that the design leaves out."""
        return {}

    def usual_band(self) -> Band:
        """The band if the design states none. By default it is where a line on this board is still quasi-TEM."""
        quasi_tem = C0 / (_QUASI_TEM * self.stackup.depth * np.sqrt(self.stackup.er_max))
        top = float(f"{min(quasi_tem, _USUAL_TOP):.1g}")
        return Band(top / _USUAL_SPAN, top, min(_USUAL_AT, top / 2))

    def measurement_plan(self) -> MeasurementPlan:
        """How the solver is to simulate it."""
        return MeasurementPlan(self.band)

    def dense_grid(self) -> Array:
        """The frequencies from which quantities are read, whatever `frequency.points` is."""
        return spaced(np.linspace(self.band.start, self.band.stop, _DENSE_POINTS), self.band.at)

    def circuit_response(self, f: Array) -> Response | None:
        """The response of the design's own equivalent circuit at the rising frequencies f, if it has one."""
        return None

    def problem(self, accuracy: str) -> Problem:
        """What a solver is asked, at an accuracy of "draft", "standard" or "fine"."""
        return Problem(
            layout=self.layout,
            stack=self.stack,
            enclosure=self.design.enclosure,
            measurement=self.measurement_plan(),
            f=self.dense_grid(),
            accuracy=accuracy,
            circuit=self.circuit_response,
        )

    def caveats(self) -> list[str]:
        """Warnings about this design, such as where its prediction leaves the range of a formula."""
        return []

    @cached_property
    def dimensions(self) -> Dimensions:
        """The design's own dimensions, given or by default."""
        known = dict(self.given) if self.parameters.keys() <= self.given.keys() else self.defaults() | self.given
        if missing := [name for name in self.parameters if name not in known]:
            mend = ("it" if len(missing) == 1 else "them") + (", or give a [spec]" if self.spec_keys else "")
            raise InputError(f"dimensions: {', '.join(missing)} missing; add {mend}")
        return {name: known[name] for name in self.parameters}

    def on_its_layers(self, layout: Layout) -> Layout:
        """A family draws on one layer over a plane, and this puts those where the design wants them in its stack."""
        signal = self.design.main_layer
        if signal is None:
            return layout
        ground = self.design.ground_layer or usual_reference(self.stack, signal)
        if ground is None:
            raise InputError(f"the kind {self.kind!r} needs a ground plane, and the stack has only {signal}")
        return layout.placed(self.stack, signal, ground)

    def checked_layout(self, dimensions: Dimensions) -> Layout:
        """The copper for some dimensions, on its layers. Raises InputError if it has a mistake."""
        layout = replace(self.on_its_layers(self.draw(dimensions)), attached=self.attached, pairs=self.pairs)
        if self.design.spec and self.design.spec.part_file:
            layout = with_makers_part(layout, self.design.spec.part_file)
        return mounting.mounted(checks.checked(layout, self.stack, self.design.enclosure), self.stack)

    @cached_property
    def layout(self) -> Layout:
        """The design's own copper, checked for mistakes."""
        layout = self.checked_layout(self.dimensions)
        if self.stack.mask:
            layout = layout.with_solder_openings()
        if self.design.stitching:
            table = self._completed(self.design.stitching, layout)
            layout = stitching.stitched(layout, self.stack, table, self.design.enclosure)
        ports = len(layout.z0)
        for index, limit in enumerate(self.design.goal):
            if limit.parameter != "delivered" and max(mixed_mode.ports_of(entry_of(limit, index, self.pairs))) >= ports:
                raise InputError(f"goal[{index}].parameter = {limit.parameter!r}: the design has {ports} ports")
        asked = {"the sweep's start": self.band.start, "the sweep's end": self.band.stop, "frequency.at": self.band.at}
        for file in self.part_files:
            for what, f in (self.unswept | asked).items():
                file.check_covers(f, what)
        return layout

    def _completed(self, table: Stitching, layout: Layout) -> Stitching:
        return stitching.completed(table, layout, self.stack, self.stackup.wavelength(self.band.stop))

    def as_ordered(self) -> Self:
        """The structure with the vias that will tie its planes together on the board, if the circuit can feel those.

        A board that comes from its files has all its vias already.
        """
        is_finished = self.design.layout and is_board(self.design.layout.file)
        needs_stitches = stitching.is_felt(self.layout, self.stack) and not is_finished
        if not (self.design.stitching or needs_stitches):
            return self
        table = self._completed(self.design.stitching or Stitching(), self.layout)
        return (
            self if table == self.design.stitching else type(self)(self.design.model_copy(update={"stitching": table}))
        )

    @cached_property
    def band(self) -> Band:
        """The design's sweep, with what it leaves out taken from the usual band."""
        sweep = self.design.frequency
        if sweep.start and sweep.stop and sweep.at:
            return Band(sweep.start, sweep.stop, sweep.at)
        start, stop, centre = self.usual_band()
        for limit in self.design.goal:
            start = min(start, (1 - _PAST_GOAL) * limit.band[0])
            stop = max(stop, (1 + _PAST_GOAL) * limit.band[1])
        if sweep.at and self.band_reaches_at:
            start = min(start, sweep.at)
            stop = max(stop, (1 + _PAST_AT) * sweep.at)
        stop = sweep.stop or max(stop, _LEAST_SPAN * (sweep.start or 0))
        start = sweep.start or min(start, stop / _LEAST_SPAN)
        if self.part_files:
            start, stop = self._within_files(start, stop)
        keeps_centre = start <= centre <= stop and (self.is_specified or not (sweep.start and sweep.stop))
        return Band(start, stop, sweep.at or (centre if keeps_centre else (start + stop) / 2))

    def _within_files(self, start: float, stop: float) -> tuple[float, float]:
        """A band whose ends lie within the parts' files, but for those that the design states."""
        sweep = self.design.frequency
        low = max(file.band[0] for file in self.part_files)
        high = min(file.band[1] for file in self.part_files)
        is_apart = stop <= low or start >= high
        return sweep.start or (low if is_apart else max(start, low)), sweep.stop or (
            high if is_apart else min(stop, high)
        )

    @property
    def spec(self) -> Spec:
        """The specification. Raises InputError if the design has none."""
        if self.design.spec is None:
            missing = ", ".join(name for name in self.parameters if name not in self.given)
            raise InputError(f"give a [spec] from which to find the missing dimensions, or give them: {missing}")
        return self.design.spec

    @property
    def is_specified(self) -> bool:
        """Whether it has a centre of its own, from its specification or from what its family is for."""
        return bool(self.design.spec or (self.spec_keys and not self.uses_layout))

    @property
    def pairs(self) -> Pairs:
        """Its differential ports."""
        return self.design.pairs

    @property
    def z0(self) -> float:
        """The ports' impedance in ohms."""
        return self.design.spec.z0 if self.design.spec else 50.0


def spaced(*parts: Array | float) -> Array:
    """The union of some frequencies, without near repeats."""
    f = np.sort(np.concatenate([np.atleast_1d(part) for part in parts]))
    return f[np.diff(f, prepend=0) > _SAME_FREQUENCY * f]
