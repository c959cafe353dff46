"""A design's quantities as functions of its tolerances, from two drafts for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from emharness.analysis.fitting.response_model import Coordinates
from emharness.analysis.values import Value, Values, align
from emharness.core import units
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design import keys
from emharness.design.files import suggest
from emharness.design.schema import Design
from emharness.network.observation import Observation
from emharness.network.parts import PART_Z0
from emharness.network.response import Response
from emharness.results.quantities import as_values
from emharness.results.simulation import Result
from emharness.solving.solver import Solver
from emharness.structures.base import Structure
from emharness.structures.registry import build_structure, changed
from emharness.workflows import reading, run
from emharness.workflows.run import Prepared, Simulated

SIGMAS = 3.0  # standard deviations in a stated tolerance


@dataclass(frozen=True)
class Variable:
    """A dimension or a dotted key, its nominal value, and by how much it is moved each way; both in SI units."""

    name: str
    nominal: float
    tolerance: float


def _laminate_thickness(design: Design) -> float:
    """The thickness of all layers between the copper and the ground that are of the substrate's laminate."""
    board = design.substrate
    assert board is not None
    return sum(layer.h for layer in (board, *board.under) if board.is_same_laminate(layer))


def variables(structure: Structure) -> list[Variable]:
    """Those of a design's `[tolerances]`."""
    design = structure.design
    found = {}
    if not design.tolerances:
        raise InputError('the design has no [tolerances]; add some, such as er = 0.05, h = "5 %" and etch = "20 um"')
    for given, amount in design.tolerances.items():
        name = design.key_in_full(given, structure.parameters)
        try:
            if name in found:
                raise ValueError(f"{name} is given twice")
            if "." not in name and name not in structure.parameters:
                raise ValueError(
                    f"no such dimension or key; {suggest(name, [*structure.parameters, 'er', 'h', 'etch'])}"
                )
            kind = design.dimension_kind(name)
            nominal = structure.dimensions[name] if name in structure.parameters else keys.value_of(design, name)
            is_share = str(amount).strip().endswith("%")
            whole = _laminate_thickness(design) if name == "substrate.h" else abs(nominal)
            tolerance = whole * units.parse(amount, units.NUMBER) if is_share else units.parse(amount, kind)
            if tolerance <= 0:
                raise ValueError(
                    "a share of nothing is nothing; give an amount" if is_share else "must be greater than zero"
                )
            for way in (-1, 1):
                _ = build_structure(changed(design, {name: nominal + way * tolerance})).layout
        except ValueError as error:
            raise InputError(f"tolerances.{given} = {amount!r}: {error}") from None
        found[name] = Variable(name, nominal, tolerance)
    return list(found.values())


class Spread:
    """A design near its nominal values. A place is a multiple of each variable's tolerance.

    Each variable acts as a parabola through its three drafts, and the effects add, on top of the accurate nominal
    result. Where the design has a network that shows its quantities, it is the response that is modelled.
    """

    def __init__(self, nominal: Simulated, moved: Sequence[Variable], solver: Solver) -> None:
        self.structure = nominal.structure
        self.variables = list(moved)
        self._solver = solver
        self.results: list[Result] = []
        self.nominal = as_values(nominal.result.quantities)
        self.f = self.structure.dense_grid()
        self._z0 = np.append(self.structure.layout.z0, [PART_Z0] * self.structure.layout.load_count)
        self._like: Prepared | None = None
        self._coordinates: Coordinates | None = None
        steps = np.eye(len(moved))
        centre, *sides = self.simulate([0 * steps[0], *steps, *-steps])
        if "full_wave" in nominal.result.responses and not self.structure.measurement_plan().precise_ports:
            self._coordinates = Coordinates.about(self.f, centre.limit.response(self.f).s)
        self._anchor = self._vector(nominal)
        self._draft = self._vector(centre)
        upper, lower = np.split(np.array([self._vector(side) for side in sides]), 2)
        self._slopes = (upper - lower) / 2
        self._curvatures = (upper + lower) / 2 - self._draft

    @property
    def has_response(self) -> bool:
        """Whether it is the response that is modelled, and not each quantity."""
        return self._coordinates is not None

    def settings(self, place: Array) -> Mapping[str, float]:
        """The variables' values at a place."""
        return {
            v.name: v.nominal + v.tolerance * share for v, share in zip(self.variables, place.tolist(), strict=True)
        }

    def simulate(self, places: Sequence[Array]) -> list[Simulated]:
        """Drafts at these places, all solved like the very first."""
        prepared = []
        for place in places:
            design = changed(self.structure.design, self.settings(place))
            prepared.append(run.prepare(build_structure(design), "draft", self._solver, self._like))
            self._like = self._like or prepared[0]
        found = run.side_by_side(prepared, self._solver)
        self.results += [simulated.result for simulated in found]
        return found

    def _vector(self, simulated: Simulated) -> Array:
        """What is modelled: the response's coordinates, or else the quantities."""
        if self._coordinates:
            return self._coordinates.of(simulated.limit.response(self.f).s)
        own = align(self.nominal, as_values(simulated.result.quantities))[0]
        return np.array([own[name].value if name in own else np.nan for name in self.nominal])

    def _at(self, place: Array, as_draft: bool) -> Array:
        return (self._draft if as_draft else self._anchor) + place @ self._slopes + place**2 @ self._curvatures

    def response(self, place: Array, f: Array, as_draft: bool = False) -> Array:
        """S at a place."""
        assert self._coordinates is not None
        return self._coordinates.response(self._at(place, as_draft), f)

    def values(self, place: Array, as_draft: bool = False) -> Values:
        """The quantities at a place, named as the nominal ones."""
        if self._coordinates:
            network = Response(self.f, self.response(place, self.f, as_draft), self._z0)
            return reading.read(self.structure, Observation(network), self.nominal)
        found = zip(self.nominal.items(), self._at(place, as_draft).tolist(), strict=True)
        return {name: Value(value, own.unit) for (name, own), value in found if np.isfinite(value)}


def sample_places(count: int, variables: int) -> Array:
    """The places of so many boards, drawn from normal distributions. They are the same each time, and evenly spread."""
    from scipy.stats import qmc

    return qmc.MultivariateNormalQMC(np.zeros(variables), seed=0).random(count) / SIGMAS
