"""A built-in kind with loads or other networks joined to its ports."""

from functools import cache, cached_property
from typing import ClassVar

from emharness.analysis import filters
from emharness.analysis.values import Values
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.schema import Design, check_joined_ports
from emharness.model.layout import Layout
from emharness.model.measurement_plan import Band, MeasurementPlan
from emharness.network.joining import joined, joints_of
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.structures.base import Structure, spaced
from emharness.structures.parameter import Dimensions, Parameter
from emharness.structures.protocols import CircuitModel


def without_networks(design: Design) -> Design:
    """A design without its `[[part]]` tables, and without all that speaks of the ports which those leave."""
    return design.model_copy(update={"part": (), "goal": (), "bounds": {}, "check": (), "measurement": None})


class Terminated(CircuitModel):
    """The copper of a `family`, read as an own layout is, for it is no longer the filter or the coupler alone.

    So its `[spec]` gives only the sizes, and its `[[goal]]` masks are what is judged.
    """

    family: ClassVar[type[Structure]]

    @cached_property
    def alone(self) -> CircuitModel:
        """The same structure with all its ports free."""
        found = self.family(without_networks(self.design))
        assert isinstance(found, CircuitModel)
        if found.attached:
            raise InputError(f"the kind {self.kind!r} ends in its spec.z_load, and takes no [[part]]")
        return found

    def declare(self) -> list[Parameter]:
        return list(self.alone.parameters.values())

    def defaults(self) -> Dimensions:
        return self.alone.dimensions

    def draw(self, dimensions: Dimensions) -> Layout:
        layout = self.alone.draw(dimensions)
        try:
            check_joined_ports(self.design.part, len(layout.ports))
        except ValueError as error:
            raise InputError(str(error)) from None
        return layout

    def usual_band(self) -> Band:
        return self.alone.band

    def dense_grid(self) -> Array:
        own = self.alone.dense_grid()
        return spaced(super().dense_grid(), own[(own > self.band.start) & (own < self.band.stop)])

    def measurement_plan(self) -> MeasurementPlan:
        return MeasurementPlan(self.band, ring_time=self.alone.measurement_plan().ring_time)

    def circuit(self, dimensions: Dimensions, f: Array) -> Response | None:
        copper = self.alone.circuit(dimensions, f)
        return copper and joined(copper, joints_of(self.attached, f))

    def quantities(self, observation: Observation) -> Values:
        response = observation.response.first_ports(len(self.layout.z0))  # any after these are the loads'
        return filters.general(response.f, response.s, self.band.at)

    def caveats(self) -> list[str]:
        unjudged = "with [[part]], the [spec] gives the sizes and is not judged; state what is wanted as [[goal]] masks"
        spec = self.design.spec
        typed = spec.model_dump(exclude_defaults=True) if spec else {}
        has_levels = any(key.endswith("_db") or key == "stopband" for key in typed)
        return self.alone.caveats() + ([unjudged] if has_levels or (spec and not self.design.goal) else [])


@cache
def of(family: type[Structure]) -> type[Terminated]:
    """The terminated form of a family. It reads the same tables as that."""
    shared = {name: getattr(family, name) for name in ("kind", "choices", "spec_keys", "parts")}
    return type(f"Terminated{family.__name__}", (Terminated,), shared | {"family": family})
