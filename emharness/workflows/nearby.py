"""A design's response and quantities near a simulated one, without another run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from emharness.analysis.uncertainty import extrapolation
from emharness.analysis.values import Value, Values, align
from emharness.core.constants import Array
from emharness.model import mounting
from emharness.model.layout import Layout
from emharness.network.observation import Observation
from emharness.network.parts import PartValue
from emharness.network.response import Response
from emharness.network.rlc import Rlc
from emharness.results.quantities import as_values
from emharness.structures.protocols import CircuitModel
from emharness.workflows import reading
from emharness.workflows.run import Simulated
from emharness.workflows.variables import Variable, value_of, with_values

_SOLVED_EVERY = 3  # of the frequencies from which quantities are read; a spline gives those between
_LINEAR_STEPS = 0.5  # to each side, across which a quantity's slope is taken
_NUDGE = 0.02  # steps of a variable, by which the parts that it moves are found

Settings = Mapping[str, float]  # the values of some variables in SI units; the others stay nominal
Swaps = Mapping[int, PartValue]  # other values for some of the layout's parts, by their index


class Nearby:
    """The design of `anchor` as a function of the variables with which `source` was simulated.

    Both are of the same design. The anchor may be the more accurate, and may have other values of the variables. Its
    response is changed as the source's would change. Parts are joined exactly, with the values that the variables give
    them.
    """

    def __init__(self, anchor: Simulated, source: Simulated | None = None) -> None:
        self._anchor = anchor
        self._source = source or anchor
        assert self._source.derivatives is not None
        self._derivatives = self._source.derivatives
        self.structure = anchor.structure
        self.variables = {variable.name: variable for variable in self._source.variables}
        self._anchored = {name: value_of(anchor.structure, name) for name in self.variables}
        self._responses: dict[bytes, tuple[Response, Array]] = {}
        self._changes: dict[tuple[str, ...], Callable[[Settings], Array]] = {}
        self.nominal = as_values(anchor.result.quantities)

    @property
    def has_response(self) -> bool:
        """Whether its quantities are read from its S-parameters alone."""
        return "full_wave" in self._anchor.result.responses and not self.structure.measurement_plan().precise_ports

    def _steps(self, names: Sequence[str], settings: Settings) -> Array:
        """The steps from the source to some settings. A variable that those leave out is as in the anchor."""
        return np.array([self.variables[name].steps_to(settings.get(name, self._anchored[name])) for name in names])

    def _model(self, f: Array, names: Sequence[str]) -> Callable[[Settings], Array]:
        """What gives the S of the source's copper. A plain line has no fields on record, and its circuit is as good."""
        if self._is_plain_line:
            return lambda settings: cast(Response, with_values(self.structure, dict(settings)).circuit_response(f)).s
        model = self._derivatives.model(f, [list(self.variables).index(name) for name in names])
        return lambda settings: model(self._steps(names, settings))

    @property
    def _is_plain_line(self) -> bool:
        return self.structure.measurement_plan().plain_line and isinstance(self.structure, CircuitModel)

    @cached_property
    def _shift(self) -> extrapolation.Shift:
        """By how much the model has the anchor's features too high in frequency."""
        if self._anchor.result.accuracy == "draft" or self._is_plain_line:
            return extrapolation.NO_SHIFT
        f = self.structure.dense_grid()
        modelled = self._derivatives.origin(f).response
        if moved := [name for name, value in self._anchored.items() if value != self.variables[name].nominal]:
            modelled = replace(modelled, s=self._model(f, moved)({}))
        return extrapolation.find_shift(modelled, (self._anchor.multiport or self._anchor.limit).response(f))

    def _exponents(self, name: str) -> dict[int, Array]:
        """For each ideal part that a variable changes: the power of the variable with which its R, C and L go."""
        variable = self.variables[name]
        if not (variable.nominal and mounting.terminals(self.structure.layout)):
            return {}
        variation = self._source.problem.variations[list(self.variables).index(name)]
        found = {}
        for index, (before, after) in enumerate(
            zip(self._source.structure.layout.parts, variation(_NUDGE).layout.parts, strict=True)
        ):
            if isinstance(before.value, Rlc) and isinstance(after.value, Rlc) and before.value != after.value:
                ratios = np.array(after.value.figures) / before.value.figures
                found[index] = np.log(ratios) / np.log(1 + _NUDGE * variable.step / variable.nominal)
        return found

    def _with_parts(self, exponents: Mapping[str, dict[int, Array]], settings: Settings, swaps: Swaps) -> Layout:
        layout = self.structure.layout
        values = [swaps.get(index, part.value) for index, part in enumerate(layout.parts)]
        for name, value in settings.items():
            for index, powers in exponents[name].items():
                ideal = values[index]
                assert isinstance(ideal, Rlc)
                values[index] = ideal.with_figures(ideal.figures * (value / self._anchored[name]) ** powers)
        return replace(layout, parts=tuple(replace(p, value=v) for p, v in zip(layout.parts, values, strict=True)))

    def _anchor_at(self, f: Array) -> tuple[Response, Array]:
        """The anchor's copper; and what its whole S has beyond that copper with its parts, from being extrapolated."""
        if (key := f.tobytes()) not in self._responses:
            whole = self._anchor.limit.response(f)
            copper = self._anchor.multiport.response(f) if self._anchor.multiport else whole
            self._responses[key] = copper, whole.s - mounting.connected(self.structure.layout, copper).s
        return self._responses[key]

    def responder(self, f: Array, names: Sequence[str]) -> Callable[..., Array]:
        """What gives S at the frequencies f, for `Settings` of the variables of these names, and for any `Swaps`."""
        model = self._model(f * (1 + self._shift(f)), names)
        copper, rest = self._anchor_at(f)
        missed = copper.s - model({})
        exponents = {name: self._exponents(name) for name in names}

        def response(settings: Settings, swaps: Swaps | None = None) -> Array:
            multiport = replace(copper, s=model(settings) + missed)
            return mounting.connected(self._with_parts(exponents, settings, swaps or {}), multiport).s + rest

        return response

    def _change(self, names: tuple[str, ...]) -> Callable[[Settings], Array]:
        """What gives the change of S for some variables, on all the frequencies from which quantities are read."""
        from scipy.interpolate import CubicSpline

        if names not in self._changes:
            dense = self.structure.dense_grid()
            f = np.union1d(dense[::_SOLVED_EVERY], dense[-1:])
            response = self.responder(f, names)
            unchanged = response({})
            self._changes[names] = lambda settings: CubicSpline(f, response(settings) - unchanged)(dense)
        return self._changes[names]

    @cached_property
    def _dense(self) -> Observation:
        return Observation(self._anchor.limit.response(self.structure.dense_grid()))

    def observation(self, settings: Settings) -> Observation:
        """The response on all the frequencies from which quantities are read."""
        nominal = self._dense.response
        return Observation(replace(nominal, s=nominal.s + self._change(tuple(settings))(settings)))

    def _by_circuit(self, variable: Variable) -> Values:
        """The change of each predicted quantity for one step of a variable."""
        ends = (variable.nominal + way * _LINEAR_STEPS * variable.step for way in (1, -1))
        upper, lower = (
            cast(CircuitModel, with_values(self.structure, {variable.name: end})).prediction for end in ends
        )
        return difference(upper, lower, 2 * _LINEAR_STEPS)

    @cached_property
    def _linear(self) -> dict[str, Values]:
        """The change of each quantity for one step of each variable, where quantities need more than S."""
        if self._is_plain_line:
            return {name: self._by_circuit(variable) for name, variable in self.variables.items()}
        f = self.structure.dense_grid()
        origin = self._derivatives.origin(f)
        found = {}
        for name, slope in zip(self.variables, self._derivatives.at(f, range(len(self.variables))), strict=True):
            sides = (slope.applied(origin, way * _LINEAR_STEPS) for way in (1, -1))
            upper, lower = (reading.read(self.structure, side, self.nominal) for side in sides)
            found[name] = difference(upper, lower, 2 * _LINEAR_STEPS)
        return found

    def values(self, settings: Settings) -> Values:
        """The quantities, named as the nominal ones. One that is no longer seen is left out."""
        if self.has_response:
            dimensions = {name: settings.get(name, size) for name, size in self.structure.dimensions.items()}
            return align(
                self.nominal, reading.structure_values(self.structure, self.observation(settings), dimensions)
            )[0]
        steps = {name: self.variables[name].steps_to(value) for name, value in settings.items()}
        return {
            quantity: Value(
                own.value + sum(n * self._linear[name][quantity].value for name, n in steps.items()), own.unit
            )
            for quantity, own in self.nominal.items()
            if all(quantity in self._linear[name] for name in steps)
        }

    def slopes(self, name: str) -> Values:
        """The derivative of each quantity by a variable, in SI units."""
        variable = self.variables[name]
        move = _LINEAR_STEPS * variable.step
        upper, lower = (self.values({name: variable.nominal + way * move}) for way in (1, -1))
        return difference(upper, lower, 2 * move)


def difference(upper: Values, lower: Values, over: float = 1.0) -> Values:
    """For each quantity that both have, the first's value less the second's, over a number."""
    return {
        name: Value((own.value - lower[name].value) / over, own.unit) for name, own in upper.items() if name in lower
    }
