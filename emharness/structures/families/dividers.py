"""Equal two-way power dividers. Port 1 is the input."""

import numpy as np

from emharness.constants import Array
from emharness.errors import InputError
from emharness.extract import filters
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values
from emharness.structures.base import Synthesis
from emharness.structures.passive import Passive
from emharness.structures.strips import Strips
from emharness.structures.tuning import polish


class ReactiveDivider(Passive):
    """Two quarter-wave arms in a straight T. Only the input is matched."""

    kind = "reactive-divider"
    outputs = (1, 2)

    def names(self) -> dict[str, str]:
        return {"w0": "feed width", "w": "arm width", "l": "arm length, from the input's centre line or end"}

    def synthesise(self) -> Synthesis:
        d = self.sized(w=np.sqrt(2) * self.z0)
        values = {"z_arm": Value(np.sqrt(2) * self.z0, "ohm"), "quarter_wave": Value(self.quarter(d["w"]), "m")}
        d = d | {"l": self.quarter(d["w"]) + self.tee(d["w"], d["w0"])[0]} | self.more(d) | self.given
        return Synthesis(polish(self, d, [name for name in ("w", "l") if name not in self.given]), values)

    def more(self, d: dict[str, float]) -> dict[str, float]:
        """Further dimensions."""
        return {}

    def network(self) -> Strips:
        net, d = Strips(), self.d
        net.feed((0, 0), -1, d["w0"], self.lead, self.z0)
        for way in (1, -1):
            net.feed(net.path([(0, 0), (0, way * d["l"])], d["w"]), way * 1j, d["w0"], self.lead, self.z0)
        return net

    def ideal(self, f: Array) -> Array | None:
        net = self.ideal_lines(f, [(0, port, np.sqrt(2) * self.z0, 1) for port in (1, 2)], [self.z0] * 3)
        if self.isolated:
            net.admittance(1, 2, 1 / (2 * self.z0))
        return net.scattering([0, 1, 2], [self.z0] * 3)


class Wilkinson(ReactiveDivider):
    """Two quarter-wave arms side by side, with a resistor between their ends that isolates the outputs."""

    kind = "wilkinson"
    isolated = (2, 1)

    def names(self) -> dict[str, str]:
        return super().names() | {
            "s": "space between the arms, which the resistor spans",
            "wr": "resistor width",
            "r": "resistance",
        }

    def more(self, d: dict[str, float]) -> dict[str, float]:
        return {"s": min(1.5 * self.board.h, self.quarter(d["w"]) / 12), "wr": min(d["w"], d["w0"]), "r": 2 * self.z0}

    def network(self) -> Strips:
        net, d = Strips(), self.d
        y, x, fork = (d["s"] + d["w"]) / 2, d["l"], d["w"] / 2
        if x < fork + d["w0"]:
            raise InputError("dimension l is too short for lines this wide; a thinner substrate would help")
        net.feed((0, 0), -1, d["w0"], self.lead, self.z0)
        net.path([(0, 0), (fork, 0)], 2 * y + d["w"])
        for way in (1, -1):
            net.joins.append(((fork, 0), (fork, way * y)))
            net.feed(net.path([(fork, way * y), (x, way * y)], d["w"], True), way * 1j, d["w0"], self.lead, self.z0)
        net.bridge((x, -y), (x, y), d["wr"], r=d["r"])
        return net

    def tunable(self) -> list[str]:
        return ["w", "l"]

    def quantities(self, seen: Observation) -> Values:
        s22 = seen.response.at(self.band[2]).s[0, 1, 1]
        return super().quantities(seen) | {"output_return_loss_db": Value(-float(filters.db(s22)), "dB")}
