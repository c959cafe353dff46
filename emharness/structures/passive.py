"""What matching networks, dividers and couplers share."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from emharness.circuit import discontinuities, lines
from emharness.circuit.nodal import Netlist
from emharness.constants import C0, Array
from emharness.errors import InputError
from emharness.extract import filters
from emharness.extract.values import Value, Values
from emharness.measurement_plan import Band
from emharness.network.observation import Observation
from emharness.structures.goal import EDGE_ALLOWANCE, Demand, Goal, PassiveGoal
from emharness.structures.parameter import Dimensions, Parameter, Role, named
from emharness.structures.protocols import StripNetwork, Synthesised, Tunable

_MATCHED_DB = 15.0  # the return loss, and isolation, that bound the bandwidth
_BALANCE_DB = 0.3
FEED = Parameter("w0", Role.WIDTH, "feed width")


class Passive(StripNetwork, Synthesised, Tunable):
    """A network that works around `spec.f0`. Port 1 is the input; `outputs` and `isolated` count ports from 0."""

    spec_keys: ClassVar[tuple[str, ...]] = ("f0", "f_low", "f_high", "return_loss_db")
    outputs: ClassVar[tuple[int, ...]] = (1,)
    isolated: ClassVar[tuple[int, int] | None] = None

    @cached_property
    def f0(self) -> float:
        """The centre frequency: specified, stated as `frequency.at`, or where the first length is a quarter wave."""
        if self.design.spec:
            if not (self.spec.f0 or self.spec.f_low):
                raise InputError("spec.f0 is missing")
            return self.spec.centre
        length = self.dimensions[named(self.parameters, Role.LENGTH)[0]]
        return self.design.frequency.at or float(
            C0 / 4 / length / np.sqrt(lines.static(self.stackup, self.dimensions["w0"])[1])
        )

    def usual_band(self) -> Band:
        return Band(0.5 * self.f0, 1.5 * self.f0, self.f0)

    def quarter(self, w: float) -> float:
        """A quarter of the guided wavelength."""
        return lines.wavelength(self.stackup, w, self.spec.centre) / 4

    def tee(self, w_main: float, w_branch: float) -> tuple[float, float]:
        """What a junction takes from the electrical length of its main arms and of its branch."""
        tee = discontinuities.tee(self.stackup, w_main, w_branch, self.spec.centre)
        return float(tee.d_main), float(tee.d_branch)

    def recentred(self, dimensions: Dimensions) -> Dimensions:
        """The dimensions with `l` stretched until the physical circuit is centred."""
        dimensions = dimensions | self.given
        for _ in range(0 if "l" in self.given else 3):
            dimensions = dimensions | {
                "l": dimensions["l"] * self.predicted(dimensions).get("f0", Value(self.f0)).value / self.f0
            }
        return dimensions

    def sized(self, **impedances: float) -> Dimensions:
        """The feed width w0, and the widths of other impedances."""
        return {name: self.width(name, z, self.spec.centre) for name, z in ({"w0": self.z0} | impedances).items()}

    def lead(self, dimensions: Dimensions) -> float:
        """The length of line from the middle of a junction to its port."""
        return 2 * self.stackup.depth + max(dimensions[name] for name in named(self.parameters, Role.WIDTH)) / 2

    def ideal_lines(self, f: Array, sections: list[tuple[int, int, float, float]], ports: list[float]) -> Netlist:
        """Lossless lines (node, node, impedance, quarter waves), with the ports on the first nodes."""
        net = Netlist(f)
        for _ in range(max(len(ports), *(max(a, b) + 1 for a, b, _, _ in sections))):
            net.node()
        for a, b, z, quarters in sections:
            net.ideal_line(a, b, z, quarters * np.pi / 2 * f / self.f0)
        return net

    def quantities(self, observation: Observation) -> Values:
        f, s = observation.response.f, observation.response.s
        here = observation.response.at(self.band.at).s[0]
        level, bound = filters.db(here), filters.db(s[:, 0, 0])
        values = {"return_loss_db": Value(-level[0, 0], "dB")}
        if best := filters.dips(f, s[:, 0, 0], -10, 1):
            values["f0"] = Value(min(best, key=lambda x: abs(x - self.f0)), "Hz")
        if self.isolated:
            values["isolation_db"] = Value(-level[self.isolated], "dB")
            bound = np.maximum(bound, filters.db(s[:, self.isolated[0], self.isolated[1]]))
        edges = filters.crossings(f, bound + _MATCHED_DB)
        low, high = [x for x in edges if x < self.band.at], [x for x in edges if x > self.band.at]
        if low and high and np.interp(self.band.at, f, bound) < -_MATCHED_DB:
            values["bandwidth"] = Value(high[0] - low[-1], "Hz")
        if len(self.outputs) == 1:
            return values | {"insertion_loss_db": Value(-level[self.outputs[0], 0], "dB")}
        a, b = self.outputs
        return values | {
            "through_db": Value(-level[a, 0], "dB"),
            "coupling_db": Value(-level[b, 0], "dB"),
            "amplitude_balance_db": Value(level[a, 0] - level[b, 0], "dB"),
            "phase_difference": Value(float(np.angle(here[a, 0] / here[b, 0])), "rad"),
        }

    def specified_frequencies(self) -> dict[str, float]:
        return {"the centre": self.f0} if self.design.spec else {}

    def caveats(self) -> list[str]:
        if self.design.spec and self.spec.f_low:
            return ["spec.f_low and f_high only set the centre of this kind; it is not held to the band between them"]
        return []

    def goal(self) -> Goal:
        wanted = self.spec.return_loss_db or 25.0
        demands = [
            Demand("f0", "Hz", self.f0, self.f0 * (1 - EDGE_ALLOWANCE), self.f0 * (1 + EDGE_ALLOWANCE)),
            Demand("return_loss_db", "dB", wanted, wanted - 1.5, np.inf),
        ]
        if self.isolated:
            demands.append(Demand("isolation_db", "dB", 25.0, 20.0, np.inf))
        balanced = len(self.outputs) == 2
        if balanced:
            demands.append(Demand("amplitude_balance_db", "dB", 0.0, -_BALANCE_DB, _BALANCE_DB))
        nulls = [(0, 0), *filter(None, [self.isolated])]
        return PassiveGoal(self.f0, nulls, {(self.outputs[0], self.outputs[-1]): 0.0} if balanced else {}, demands)
