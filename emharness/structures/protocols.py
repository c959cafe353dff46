"""What a family may provide beyond the core. It inherits from each protocol that it offers."""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TypeVar, cast

import numpy as np

from emharness.analysis.values import Values
from emharness.circuit import lines
from emharness.core.constants import Array
from emharness.core.errors import Infeasible, InputError, SolverError
from emharness.core.threads import one_blas_thread
from emharness.design.schema import Design, Option, Sweep
from emharness.model.layout import Layout
from emharness.network.joining import joined, joints_of
from emharness.network.observation import Observation
from emharness.network.parts import PartFile
from emharness.network.response import Response
from emharness.network.sampling import sampled
from emharness.structures.base import Structure
from emharness.structures.geometry.equivalent import EquivalentCircuit
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions

_MANY_STRIPS = 9  # coupled strips, from which a circuit costs more to solve than to interpolate
Family = TypeVar("Family", bound=Structure)
Traces = dict[str, tuple[Array, str]]  # values against frequency, and their unit, by name


@dataclass(frozen=True)
class Synthesis:
    """Dimensions, and the intermediate values that an engineer would check.

    `is_tuned` says that the dimensions have already been tuned on the circuit.
    """

    dimensions: Dimensions = field(default_factory=dict)
    values: Values = field(default_factory=dict)
    is_tuned: bool = False


class Synthesised(Structure):
    """A family that can find the dimensions which a design leaves out."""

    @abstractmethod
    def synthesise(self) -> Synthesis:
        """Dimensions from the specification, or from `frequency.at`. Those in `self.given` take precedence."""

    def ideal(self, f: Array) -> Array | None:
        """The S-parameters (frequency, port, port) of the ideal prototype, if there is one."""
        return None

    @cached_property
    def synthesis(self) -> Synthesis:
        """The synthesis, done once. It never sees the sweep, which therefore cannot change a design."""
        return _synthesis(type(self), essence(self.design), tuple(self.part_files))

    def refined(self, synthesis: Synthesis) -> Synthesis:
        """The textbook's synthesis, improved where it falls short."""
        return synthesis

    def defaults(self) -> Dimensions:
        found = {name: float(f"{size:.6g}") for name, size in self.synthesis.dimensions.items()}
        self.refuse_too_fine(found)
        return found

    def width(self, name: str, z: float, f: float) -> float:
        """A width as given, or else the one that has z ohms at f in Hz."""
        return self.given.get(name) or lines.width_for(self.stackup, z, f)

    def refuse_too_fine(self, dimensions: Dimensions) -> None:
        """Raise InputError if a synthesised strip or gap is under `spec.min_feature`."""
        for name, parameter in self.parameters.items() if self.design.spec else ():
            if parameter.is_feature and name not in self.given and dimensions[name] < self.spec.min_feature:
                raise self.too_fine(name, dimensions[name])

    def too_fine(self, name: str, size: float | None = None) -> InputError:
        """The refusal of a specification that needs a dimension below `min_feature`."""
        parameter = self.parameters[name]
        needs = f"would be {size * 1e3:.3g} mm" if size is not None else "would have to be narrower"
        rule = f"spec.min_feature = {self.spec.min_feature * 1e3:g} mm"
        return Infeasible(f"dimension {name} ({parameter.meaning}) {needs}, below {rule}")


@lru_cache(maxsize=64)
def _synthesis(family: type[Synthesised], design: Design, _: tuple[PartFile, ...]) -> Synthesis:
    structure = family(design)
    with one_blas_thread():
        return structure.refined(structure.synthesise())


class CircuitModel(Structure):
    """A family whose quantities can be predicted without a solver."""

    @abstractmethod
    def circuit(self, dimensions: Dimensions, f: Array) -> Response | None:
        """The physical circuit's response at the frequencies f, if the model gives one."""

    def swept(self, dimensions: Dimensions, f: Array) -> Response | None:
        """The circuit's response on a long sweep of rising frequencies, from as few of them as it needs."""
        return self.circuit(dimensions, f[:1]) and sampled(
            lambda some: cast(Response, self.circuit(dimensions, some)), f
        )

    def circuit_response(self, f: Array) -> Response | None:
        return self.swept(self.dimensions, f)

    def predicted(self, dimensions: Dimensions) -> Values:
        """The quantities of that circuit; none if its response shows no such thing."""
        response = self.swept(dimensions, self.dense_grid())
        try:
            return self.values(Observation(response), dimensions) if response else {}
        except SolverError:
            return {}

    @cached_property
    def prediction(self) -> Values:
        """The quantities of the design's own circuit."""
        return self.predicted(self.dimensions)

    def predicted_with(self, **changes: float) -> Values:
        """The prediction for a design with some dimensions changed, on the band that suits those."""
        other = type(self)(self.design.model_copy(update={"dimensions": self.dimensions | changes}))
        return other.predicted(other.dimensions)


class StripNetwork(CircuitModel):
    """A family that is described once, as strips by their centre lines. Its copper and its circuit follow from that."""

    @abstractmethod
    def network(self, dimensions: Dimensions) -> Strips:
        """The strips, vias, gaps, parts and ports."""

    def draw(self, dimensions: Dimensions) -> Layout:
        return self.network(dimensions).layout()

    def circuit(self, dimensions: Dimensions, f: Array) -> Response | None:
        network = self.network(dimensions)
        if not network.ports:
            return None
        z0 = np.array([z for _, z in network.ports])
        response = Response(f, EquivalentCircuit(network, self.stackup, f).scattering(), z0)
        return joined(response, joints_of(self.attached, f))

    def swept(self, dimensions: Dimensions, f: Array) -> Response | None:
        if not self.circuit(dimensions, f[:1]):
            return None

        def solved(some: Array) -> Response:
            return cast(Response, self.circuit(dimensions, some))

        if sum(strip.coupled for strip in self.network(dimensions).strips) < _MANY_STRIPS:
            return sampled(solved, f)
        return sampled(solved, f, max(len(f) // 12, 60), 1e-3)


class Traced(Structure):
    """A family whose quantities are also shown against frequency."""

    @abstractmethod
    def traces(self, observation: Observation) -> Traces:
        """The quantities at each frequency of a simulation."""

    @abstractmethod
    def predicted_traces(self, dimensions: Dimensions, f: Array) -> Traces:
        """The quantities at each of the frequencies f, without a solver."""


@dataclass(frozen=True)
class CurveRequest:
    """A design curve that corrects first dimensions: `quantity` of `design` against `vary`, for each of `targets`."""

    design: Design
    vary: str
    quantity: str
    targets: tuple[str, ...]


class Tunable(CircuitModel):
    """A family that `design` can tune to its specification, by moving the parameters that are marked `tuned`."""

    def curves(self, dimensions: Dimensions) -> list[CurveRequest]:
        """Full-wave curves that correct the first dimensions, where the circuit is weak."""
        return []

    @property
    def tunable(self) -> list[str]:
        """The names of the dimensions that may move."""
        return [name for name, parameter in self.parameters.items() if parameter.tuned]

    @property
    def reserve(self) -> list[str]:
        """The names of those that move only if the others cannot meet the specification."""
        return [name for name, parameter in self.parameters.items() if parameter.reserve and not parameter.tuned]


def essence(design: Design) -> Design:
    """A design without what cannot change its synthesis. With no specification, it is sized for `frequency.at`."""
    sweep = Sweep.model_construct(at=None if design.spec else design.frequency.at)
    labels = {"name": "design", "description": "", "tags": (), "check": (), "pin": None, "measurement": None}
    return design.model_copy(update=labels | {"frequency": sweep, "tolerances": {}})


def without_sweep(structure: Family) -> Family:
    """The structure on its own usual band."""
    return type(structure)(structure.design.model_copy(update={"frequency": essence(structure.design).frequency}))


def on_substrate(structure: Family, **changes: float) -> Family:
    """The structure with another `er` or `tand` in every layer of its substrate's laminate."""
    return type(structure)(structure.design.with_laminate(**changes))


BOARD_KEYS = ("substrate", "stack", "build", "signal_layer", "ground_layer", "mask", "conductor")


def companion(design: Design, kind: str, dimensions: Dimensions, at: float, **options: Option) -> Design:
    """A design of another kind on the same board, under the same lid but without side walls, sized for `at` in Hz."""
    enclosure = design.enclosure.model_copy(update={"width": None, "length": None})
    board = {key: getattr(design, key) for key in BOARD_KEYS} | {"enclosure": enclosure}
    own = {"name": f"{design.name}-{kind}", "kind": kind, "frequency": Sweep(at=at / 1e9), "options": options}
    return design.model_copy(update=dict(Design.model_construct(kind=kind)) | board | own).with_dimensions(dimensions)
