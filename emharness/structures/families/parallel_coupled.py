"""The parallel-coupled band-pass filter."""

import numpy as np

from emharness.circuit import discontinuities, lines
from emharness.constants import C0
from emharness.errors import InputError
from emharness.extract.values import Value, series
from emharness.structures.base import Synthesis, folded, numbered
from emharness.structures.filter import Filter
from emharness.structures.strips import Strips
from emharness.synthesis import inverters


class ParallelCoupled(Filter):
    """Half-wave resonators that overlap by a quarter wave. At each step in width, the edges facing a gap are flush."""

    kind = "parallel-coupled"
    lowest_order = 1
    may_be_zero = ("cut",)

    def names_for(self, order: int) -> dict[str, str]:
        count = order // 2 + 1
        sections = numbered("w", count, "strip width in section {}") | numbered("s", count, "gap in section {}")
        return (
            {"w0": "feed width", "cut": "length cut from each open end"}
            | sections
            | numbered("l", count, "length of section {}")
        )

    def natural_frequency(self) -> float:
        return float(C0 / 4 / self.d["l1"] / np.sqrt(lines.static(self.board, self.d["w1"])[1]))

    def synthesise(self) -> Synthesis:
        if self.design.spec is None:
            return Synthesis({"cut": 0.0, "w0": lines.width_for(self.board, self.z0)})
        f0, j = self.centre, inverters.inverters(self.g, self.fraction)
        d, values = (
            {"w0": self.width("w0", self.z0, f0), "cut": 0.0} | self.given,
            self.prototype_values() | series("j", j, ""),
        )
        for n in range(1, self.order // 2 + 2):
            even, odd = inverters.even_odd(j[n - 1], self.z0)
            if not {f"w{n}", f"s{n}"} <= d.keys():
                try:
                    d = dict(zip((f"w{n}", f"s{n}"), lines.pair_for(self.board, even, odd, f0), strict=True)) | d
                except InputError:
                    raise self.too_fine(f"s{n}") from None
            pair = lines.pair(self.board, d[f"w{n}"], d[f"s{n}"], f0)
            quarter = C0 / f0 / 4 / (pair.eps_even.item() * pair.eps_odd.item()) ** 0.25
            d[f"l{n}"] = quarter - discontinuities.open_end(self.board, d[f"w{n}"]) + d["cut"]
            values |= {
                f"z_even_{n}": Value(even, "ohm"),
                f"z_odd_{n}": Value(odd, "ohm"),
                f"quarter_wave_{n}": Value(quarter, "m"),
            }
        return Synthesis(self.polished(d), values)

    def network(self) -> Strips:
        net, d, count = Strips(), self.d, self.order + 1
        x, y, before = 0.0, 0.0, d["w0"]
        net.feed((x, y), -1, d["w0"], self.lead, self.z0)
        for i in range(count):
            w, s, length = (d[f"{name}{folded(i, count)}"] for name in "wsl")
            # The wider strip sticks out on the side away from the narrower one's neighbour, so no gap is narrowed.
            lower = y + abs(w - before) / 2
            net.joins.append(((x, y), (x, lower)))
            net.path([(x, lower), (x + length - d["cut"], lower)], w, True)
            x, y = net.path([(x + d["cut"], lower + w + s), (x + length, lower + w + s)], w, True)
            before = w
        last = (x, y + abs(d["w0"] - before) / 2)
        net.joins.append(((x, y), last))
        net.feed(last, 1, d["w0"], self.lead, self.z0)
        return net

    def tunable(self) -> list[str]:
        return [name for name in self.names() if name[0] in "sl" or name == "w1"]
