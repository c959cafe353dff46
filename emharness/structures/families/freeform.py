"""Any copper."""

from emharness.errors import InputError
from emharness.extract import filters
from emharness.extract.observation import Observation
from emharness.extract.values import Values
from emharness.layout import drawn
from emharness.layout.model import Layout
from emharness.structures.base import Structure


class Freeform(Structure):
    """The copper, vias, parts and ports of `[layout]`. It reports every zero and every crossing of -3 dB."""

    kind = "layout"
    uses_layout = True

    def names(self) -> dict[str, str]:
        return {}

    def draw(self) -> Layout:
        if self.design.layout is None:
            raise InputError("the kind 'layout' needs a [layout] table")
        return drawn.build(self.design.layout)

    def ring_time(self) -> float:
        return 3 / self.band[1]

    def quantities(self, seen: Observation) -> Values:
        return filters.general(seen.response.f, seen.response.s, self.band[2])
