"""The coupled-line directional coupler."""

import numpy as np

from emharness.circuit import lines
from emharness.constants import C0, Array
from emharness.errors import InputError
from emharness.extract import filters
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values
from emharness.structures.base import Choice, Synthesis
from emharness.structures.goal import Demand, Goal, PassiveGoal
from emharness.structures.passive import Passive
from emharness.structures.strips import Strips


class Coupler(Passive):
    """A quarter wave of coupled line with feeds at right angles. Ports: input, through, coupled, isolated."""

    kind = "coupler"
    choices = {"compensated": Choice(False, "add a capacitor `c` across each end, which slows the odd mode")}
    spec_keys = (*Passive.spec_keys, "coupling_db")
    outputs = (1, 2)
    isolated = (3, 0)

    def names(self) -> dict[str, str]:
        names = {"w0": "feed width", "w": "strip width", "s": "gap", "l": "length between the feeds' centre lines"}
        return names | ({"c": "compensating capacitor"} if self.options["compensated"] else {})

    @property
    def factor(self) -> float:
        """The voltage coupling."""
        if self.spec.coupling_db is None:
            raise InputError("spec.coupling_db is missing")
        return float(10 ** (-self.spec.coupling_db / 20))

    def synthesise(self) -> Synthesis:
        ratio = float(np.sqrt((1 + self.factor) / (1 - self.factor)))
        even, odd, d = self.z0 * ratio, self.z0 / ratio, self.sized() | self.given
        if not {"w", "s"} <= d.keys():
            try:
                d = dict(zip("ws", lines.pair_for(self.board, even, odd, self.f0), strict=True)) | d
            except InputError:
                raise self.too_fine("s") from None
        pair = lines.pair(self.board, d["w"], d["s"], self.f0)
        slow, fast = np.sqrt(pair.eps_even.item()), np.sqrt(pair.eps_odd.item())
        d["l"] = C0 / self.f0 / 4 / (slow if self.options["compensated"] else (slow + fast) / 2) + d["w0"] / 2
        d["c"] = max(1 / (4 * np.pi * self.f0 * odd * np.tan(np.pi / 2 * fast / slow)), 1e-16)  # Dydyk, 1990
        return Synthesis(
            self.recentred({name: d[name] for name in self.names()}),
            {"factor": Value(self.factor), "z_even": Value(even, "ohm"), "z_odd": Value(odd, "ohm")},
        )

    def network(self) -> Strips:
        net, d = Strips(), self.d
        y = (d["s"] + d["w"]) / 2
        for way in (1, -1):
            net.path([(0, way * y), (d["l"], way * y)], d["w"], True)
            for x in (0, d["l"]):
                net.feed((x, way * y), way * 1j, d["w0"], self.lead, self.z0)
        for x in (0, d["l"]) if "c" in d else ():
            net.bridge((x, -y), (x, y), d["w0"] / 2, c=d["c"])
        return net

    def ideal(self, f: Array) -> Array | None:
        if not (self.design.spec and self.spec.coupling_db):
            return None
        angle, k = np.pi / 2 * f / self.f0, self.factor
        below = np.sqrt(1 - k * k) * np.cos(angle) + 1j * np.sin(angle)
        t, c, o = np.sqrt(1 - k * k) / below, 1j * k * np.sin(angle) / below, 0 * below
        return np.array([[o, t, c, o], [t, o, o, c], [c, o, o, t], [o, c, t, o]]).transpose(2, 0, 1)

    def quantities(self, seen: Observation) -> Values:
        values = super().quantities(seen)
        for name in ("f0", "amplitude_balance_db", "bandwidth"):
            values.pop(name, None)
        f, coupled = seen.response.f, seen.response.s[:, 2, 0]
        values["directivity_db"] = Value(values["isolation_db"].value - values["coupling_db"].value, "dB")
        if peaks := filters.dips(f, 1 / coupled, np.inf, 0):
            values["f0"] = Value(min(peaks, key=lambda x: abs(x - self.f0)), "Hz")
        edges = filters.crossings(f, filters.db(coupled) - filters.db(coupled).max() + 1)
        return values | ({"bandwidth": Value(edges[-1] - edges[0], "Hz")} if len(edges) == 2 else {})

    def goal(self) -> Goal:
        level, wanted = -float(filters.db(np.array(self.factor))), self.spec.return_loss_db or 20.0
        demands = [
            Demand("coupling_db", "dB", level, level - 0.3, level + 0.3),
            Demand("return_loss_db", "dB", wanted, wanted - 1.5, np.inf),
        ]
        nulls = [(0, 0), (3, 0)] if self.options["compensated"] else [(0, 0)]
        return PassiveGoal(self.f0, nulls, {(1, 2): level + 10 * np.log10(1 - self.factor**2)}, demands)

    def tunable(self) -> list[str]:
        return [name for name in self.names() if name in "wsc"]
