"""Any copper."""

from emharness.errors import InputError
from emharness.extract import filters
from emharness.extract.values import Values
from emharness.layout import drawn
from emharness.layout.model import Layout
from emharness.measurement_plan import MeasurementPlan
from emharness.network.observation import Observation
from emharness.structures.base import Structure
from emharness.structures.parameter import Dimensions, Parameter


class Freeform(Structure):
    """The copper, vias, parts and ports of `[layout]`. It reports every zero and every crossing of -3 dB."""

    kind = "layout"
    uses_layout = True

    def declare(self) -> list[Parameter]:
        return []

    def draw(self, dimensions: Dimensions) -> Layout:
        if self.design.layout is None:
            raise InputError("the kind 'layout' needs a [layout] table")
        return drawn.build(self.design.layout)

    def measurement_plan(self) -> MeasurementPlan:
        return MeasurementPlan(self.band, ring_time=3 / self.band.stop)

    def quantities(self, observation: Observation) -> Values:
        return filters.general(observation.response.f, observation.response.s, self.band.at)
