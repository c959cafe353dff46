"""The parallel-coupled band-pass filter."""

from dataclasses import replace

import numpy as np

from emharness.circuit import discontinuities, lines
from emharness.constants import C0
from emharness.errors import InputError
from emharness.extract.values import Value, series
from emharness.structures.filter import Filter
from emharness.structures.parameter import Dimensions, Parameter, Role, folded, numbered
from emharness.structures.protocols import Synthesis
from emharness.structures.strips import Strips
from emharness.synthesis import inverters


class ParallelCoupled(Filter):
    """Half-wave resonators that overlap by a quarter wave. At each step in width, the edges facing a gap are flush."""

    kind = "parallel-coupled"
    lowest_order = 1

    def declare_for(self, order: int) -> list[Parameter]:
        count = order // 2 + 1
        first, *widths = numbered(count, "w", Role.WIDTH, "strip width in section {}")
        return [
            Parameter("w0", Role.WIDTH, "feed width"),
            Parameter("cut", Role.DISTANCE, "length cut from each open end", may_be_zero=True),
            replace(first, tuned=True),
            *widths,
            *numbered(count, "s", Role.GAP, "gap in section {}", tuned=True),
            *numbered(count, "l", Role.LENGTH, "length of section {}", tuned=True),
        ]

    def natural_frequency(self) -> float:
        return float(C0 / 4 / self.dimensions["l1"] / np.sqrt(lines.static(self.stackup, self.dimensions["w1"])[1]))

    def synthesise(self) -> Synthesis:
        if self.design.spec is None:
            return Synthesis({"cut": 0.0, "w0": lines.width_for(self.stackup, self.z0)})
        f0, j = self.centre, inverters.inverters(self.g, self.fraction)
        dimensions = {"w0": self.width("w0", self.z0, f0), "cut": 0.0} | self.given
        values = self.prototype_values() | series("j", j, "")
        for n in range(1, self.order // 2 + 2):
            even, odd = inverters.even_odd(j[n - 1], self.z0)
            if not {f"w{n}", f"s{n}"} <= dimensions.keys():
                try:
                    width, gap = lines.pair_for(self.stackup, even, odd, f0)
                    dimensions = {f"w{n}": width, f"s{n}": gap} | dimensions
                except InputError:
                    raise self.too_fine(f"s{n}") from None
            pair = lines.pair(self.stackup, dimensions[f"w{n}"], dimensions[f"s{n}"], f0)
            quarter = C0 / f0 / 4 / (pair.eps_even.item() * pair.eps_odd.item()) ** 0.25
            dimensions[f"l{n}"] = (
                quarter - discontinuities.open_end(self.stackup, dimensions[f"w{n}"]) + dimensions["cut"]
            )
            values |= {f"z_even_{n}": Value(even, "ohm"), f"z_odd_{n}": Value(odd, "ohm")}
            values[f"quarter_wave_{n}"] = Value(quarter, "m")
        return Synthesis(self.polished(dimensions), values)

    def network(self, dimensions: Dimensions) -> Strips:
        net, count = Strips(), self.order + 1
        x, y, before = 0.0, 0.0, dimensions["w0"]
        net.feed((x, y), -1, dimensions["w0"], self.lead, self.z0)
        for i in range(count):
            w, s, length = (dimensions[f"{name}{folded(i, count)}"] for name in "wsl")
            # The wider strip sticks out on the side away from the narrower one's neighbour, so no gap is narrowed.
            lower = y + abs(w - before) / 2
            net.joins.append(((x, y), (x, lower)))
            net.path([(x, lower), (x + length - dimensions["cut"], lower)], w, True)
            x, y = net.path([(x + dimensions["cut"], lower + w + s), (x + length, lower + w + s)], w, True)
            before = w
        last = (x, y + abs(dimensions["w0"] - before) / 2)
        net.joins.append(((x, y), last))
        net.feed(last, 1, dimensions["w0"], self.lead, self.z0)
        return net
