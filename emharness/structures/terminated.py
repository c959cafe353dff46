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
from emharness.structures.goals.goal import Goal
from emharness.structures.parameter import Dimensions, Parameter
from emharness.structures.protocols import CircuitModel


def without_networks(design: Design) -> Design:
    """A design without its `[[part]]` tables, and without all that speaks of the ports which those leave."""
    return design.model_copy(update={"part": (), "goal": (), "bounds": {}, "check": (), "measurement": None})


class Terminated(CircuitModel):
    """The copper of a `family`, read as an own layout is, for it is no longer the filter or the coupler alone.

    Its `[spec]` is judged with each load as the reference impedance of its port (Kurokawa's power waves). No other
    network leaves the ports of which a `[spec]` speaks.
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

    @cached_property
    def _asked_keys(self) -> list[str]:
        """The keys of its `[spec]` that ask for more than copper which is sized for `f0`."""
        typed = self.spec.model_dump(exclude_defaults=True) if self.design.spec else {}
        return [key for key in self.spec_keys if key in typed and key != "f0"]

    @property
    def _has_only_loads(self) -> bool:
        return all(each.is_load for each in self.attached)

    @property
    def _is_spec_judged(self) -> bool:
        """`f0` alone gives only the sizes, if goals say what is wanted in its place."""
        return bool(self.design.spec and self._has_only_loads and (self._asked_keys or not self.design.goal))

    @cached_property
    def _own_ports(self) -> list[int]:
        """For each port of the family, its place in the response, which has the loads' ports after the free ones."""
        loaded = [each.ports[0] for each in self.attached]
        every = range(len(self.draw(self.dimensions).ports))
        in_response = [port for port in every if port not in loaded] + loaded
        return [in_response.index(port) for port in every]

    def declare(self) -> list[Parameter]:
        if self._asked_keys and not self._has_only_loads:
            raise InputError(
                f"spec.{self._asked_keys[0]} cannot be judged, since a [[part]] of several ports takes ports that it "
                "speaks of; design the structure alone, then give its [dimensions] and [[goal]] masks, and no [spec]"
            )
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
        whole = observation.response
        response = whole.first_ports(len(self.layout.z0))  # any after these are the loads'
        found = filters.general(response.f, response.s, self.band.at)
        if not (goal := self._loaded_goal):
            return found
        judged = {demand.quantity for demand in goal.demands}
        has_loads = len(whole.z0) == len(self._own_ports)  # a measurement does not show what reaches them
        as_family = self.alone.quantities(Observation(whole.reordered(self._own_ports))) if has_loads else {}
        general = {name: value for name, value in found.items() if name not in judged}
        return general | {name: value for name, value in as_family.items() if name in judged}

    @cached_property
    def _loaded_goal(self) -> Goal | None:
        """What its `[spec]` asks of the response with the loads, if that is judged."""
        goal = self.alone.specified_goal() if self._is_spec_judged else None
        return goal and goal.on_ports(self._own_ports)

    def specified_goal(self) -> Goal | None:
        return self._loaded_goal

    def specified_frequencies(self) -> dict[str, float]:
        return self.alone.specified_frequencies() if self._is_spec_judged else {}

    @property
    def judged_at(self) -> float:
        return self.alone.judged_at if self._is_spec_judged else self.band.at

    def caveats(self) -> list[str]:
        return self.alone.caveats()


@cache
def of(family: type[Structure]) -> type[Terminated]:
    """The terminated form of a family. It reads the same tables as that."""
    shared = {name: getattr(family, name) for name in ("kind", "choices", "spec_keys", "parts")}
    return type(f"Terminated{family.__name__}", (Terminated,), shared | {"family": family})
