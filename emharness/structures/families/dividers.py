"""Equal two-way power dividers. Port 1 is the input."""

import numpy as np

from emharness.constants import Array
from emharness.errors import InputError
from emharness.extract import filters
from emharness.extract.values import Value, Values
from emharness.network.observation import Observation
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.passive import FEED, Passive
from emharness.structures.protocols import Synthesis
from emharness.structures.strips import Strips
from emharness.structures.tuning import polish


class ReactiveDivider(Passive):
    """Two quarter-wave arms in a straight T. Only the input is matched."""

    kind = "reactive-divider"
    outputs = (1, 2)

    def declare(self) -> list[Parameter]:
        length = Parameter("l", Role.LENGTH, "arm length, from the input's centre line or end", tuned=True)
        return [FEED, Parameter("w", Role.WIDTH, "arm width", tuned=True), length]

    def synthesise(self) -> Synthesis:
        dimensions = self.sized(w=np.sqrt(2) * self.z0)
        quarter = self.quarter(dimensions["w"])
        values = {"z_arm": Value(np.sqrt(2) * self.z0, "ohm"), "quarter_wave": Value(quarter, "m")}
        length = self.quarter(dimensions["w"]) + self.tee(dimensions["w"], dimensions["w0"])[0]
        dimensions = dimensions | {"l": length} | self.more(dimensions) | self.given
        return Synthesis(polish(self, dimensions, [name for name in ("w", "l") if name not in self.given]), values)

    def more(self, dimensions: Dimensions) -> Dimensions:
        """Further dimensions."""
        return {}

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        net.feed((0, 0), -1, dimensions["w0"], self.lead(dimensions), self.z0)
        for way in (1, -1):
            end = net.path([(0, 0), (0, way * dimensions["l"])], dimensions["w"])
            net.feed(end, way * 1j, dimensions["w0"], self.lead(dimensions), self.z0)
        return net

    def ideal(self, f: Array) -> Array | None:
        net = self.ideal_lines(f, [(0, port, np.sqrt(2) * self.z0, 1) for port in (1, 2)], [self.z0] * 3)
        if self.isolated:
            net.admittance(1, 2, 1 / (2 * self.z0))
        return net.scattering([0, 1, 2], [self.z0] * 3)


class Wilkinson(ReactiveDivider):
    """Two quarter-wave arms side by side, with a resistor between their ends that isolates the outputs."""

    kind = "wilkinson"
    parts = (Parameter("r", Role.RESISTANCE, "resistance"),)
    isolated = (2, 1)

    def declare(self) -> list[Parameter]:
        space = Parameter("s", Role.GAP, "space between the arms, which the resistor spans")
        return [*super().declare(), space, Parameter("wr", Role.WIDTH, "resistor width"), *self.parts]

    def more(self, dimensions: Dimensions) -> Dimensions:
        gap = min(1.5 * self.stackup.depth, self.quarter(dimensions["w"]) / 12)
        return {"s": gap, "wr": min(dimensions["w"], dimensions["w0"]), "r": 2 * self.z0}

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        y, x, fork = (dimensions["s"] + dimensions["w"]) / 2, dimensions["l"], dimensions["w"] / 2
        if x < fork + dimensions["w0"]:
            raise InputError("dimension l is too short for lines this wide; a thinner substrate would help")
        net.feed((0, 0), -1, dimensions["w0"], self.lead(dimensions), self.z0)
        net.path([(0, 0), (fork, 0)], 2 * y + dimensions["w"])
        for way in (1, -1):
            net.joins.append(((fork, 0), (fork, way * y)))
            end = net.path([(fork, way * y), (x, way * y)], dimensions["w"], True)
            net.feed(end, way * 1j, dimensions["w0"], self.lead(dimensions), self.z0)
        net.bridge((x, -y), (x, y), dimensions["wr"], r=dimensions["r"])
        return net

    def quantities(self, observation: Observation) -> Values:
        s22 = observation.response.at(self.band.at).s[0, 1, 1]
        return super().quantities(observation) | {"output_return_loss_db": Value(-float(filters.db(s22)), "dB")}
