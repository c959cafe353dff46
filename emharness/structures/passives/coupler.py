"""The coupled-line directional coupler."""

import numpy as np

from emharness.analysis import filters
from emharness.analysis.values import Value, Values, bandwidth
from emharness.circuit import lines
from emharness.core.constants import C0, Array
from emharness.core.errors import InputError
from emharness.design import defaults
from emharness.network.observation import Observation
from emharness.structures.design_checks import Choice
from emharness.structures.geometry.strips import Strips
from emharness.structures.goals.goal import Goal
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.passives.passive import FEED, SPLIT_KEYS, Passive
from emharness.structures.protocols import Synthesis
from emharness.structures.specified import Options

_POOR_DIRECTIVITY = 10.0  # dB
_BAND_EDGE_DB = 1.0  # under the peak of the coupling
_LEAST_CAPACITOR = 1e-16  # farads


class Coupler(Passive):
    """A quarter wave of coupled line with feeds at right angles. Ports: input, through, coupled, isolated."""

    kind = "coupler"
    choices = {"compensated": Choice(False, "add a capacitor `c` across each end, which slows the odd mode")}
    spec_keys = (*Passive.spec_keys, "coupling_db", "directivity_db", *SPLIT_KEYS)
    parts = (Parameter("c", Role.CAPACITANCE, "compensating capacitor", tuned=True),)
    outputs = (1, 2)
    isolated = (3, 0)
    band_isolation = None

    def declare(self) -> list[Parameter]:
        strips = [Parameter("w", Role.WIDTH, "strip width", tuned=True), Parameter("s", Role.GAP, "gap", tuned=True)]
        length = Parameter("l", Role.LENGTH, "length between the feeds' centre lines", reserve=True)
        return [FEED, *strips, length, *(self.parts if self.options["compensated"] else ())]

    @property
    def coupling_db(self) -> float:
        """The loss to the coupled port that is asked for."""
        if self.spec.coupling_db is None:
            raise InputError("spec.coupling_db is missing")
        return self.spec.coupling_db

    @property
    def factor(self) -> float:
        """The voltage coupling."""
        return float(10 ** (-self.coupling_db / 20))

    def synthesise(self) -> Synthesis:
        ratio = float(np.sqrt((1 + self.factor) / (1 - self.factor)))
        even = self.z0 * ratio
        odd = self.z0 / ratio
        dimensions = self.sized() | self.given
        if not {"w", "s"} <= dimensions.keys():
            try:
                w, s = lines.pair_for(self.stackup, even, odd, self.f0)
            except InputError:
                raise self.too_fine("s") from None
            dimensions = {"w": w, "s": s} | dimensions
        pair = lines.pair(self.stackup, dimensions["w"], dimensions["s"], self.f0)
        even_index = np.sqrt(pair.eps_even.item())
        odd_index = np.sqrt(pair.eps_odd.item())
        # Capacitors slow the odd mode down to the even one (Dydyk, 1990).
        index = even_index if self.options["compensated"] else (even_index + odd_index) / 2
        dimensions["l"] = C0 / self.f0 / 4 / index + dimensions["w0"] / 2
        odd_angle = np.pi / 2 * odd_index / even_index
        dimensions["c"] = max(1 / (4 * np.pi * self.f0 * odd * np.tan(odd_angle)), _LEAST_CAPACITOR)
        return Synthesis(
            self.recentred({name: dimensions[name] for name in self.parameters}),
            {"factor": Value(self.factor), "z_even": Value(even, "ohm"), "z_odd": Value(odd, "ohm")},
        )

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        y = (dimensions["s"] + dimensions["w"]) / 2
        for way in (1, -1):
            net.path([(0, way * y), (dimensions["l"], way * y)], dimensions["w"], True)
            for x in (0, dimensions["l"]):
                net.feed((x, way * y), way * 1j, dimensions["w0"], self.lead(dimensions), self.z0)
        for x in (0, dimensions["l"]) if "c" in dimensions else ():
            net.bridge((x, -y), (x, y), dimensions["w0"] / 2, c=dimensions["c"])
        return net

    def ideal(self, f: Array) -> Array | None:
        if not (self.design.spec and self.spec.coupling_db):
            return None
        angle = np.pi / 2 * f / self.f0
        k = self.factor
        denominator = np.sqrt(1 - k * k) * np.cos(angle) + 1j * np.sin(angle)
        through = np.sqrt(1 - k * k) / denominator
        coupled = 1j * k * np.sin(angle) / denominator
        s = np.zeros((len(f), 4, 4), complex)
        s[:, [0, 1, 2, 3], [1, 0, 3, 2]] = through[:, None]
        s[:, [0, 1, 2, 3], [2, 3, 0, 1]] = coupled[:, None]
        return s

    def quantities(self, observation: Observation) -> Values:
        values = super().quantities(observation)
        for name in ("f0", "amplitude_balance_db", "bandwidth"):
            values.pop(name, None)
        f = observation.response.f
        coupled = observation.response.s[:, 2, 0]
        if peaks := filters.dips(f, 1 / coupled, below_db=np.inf, prominence_db=0):
            values["f0"] = Value(min(peaks, key=lambda x: abs(x - self.f0)), "Hz")
        edges = filters.crossings(f, filters.db(coupled) - filters.db(coupled).max() + _BAND_EDGE_DB)
        return values | ({"bandwidth": bandwidth(edges[0], edges[-1])} if len(edges) == 2 else {})

    def alternatives(self) -> list[Options]:
        return [{"compensated": True}] if self.spec.directivity_db or self.spec.isolation_db else []

    def centre_goal(self) -> Goal:
        masks = self.masks
        goal = masks.guide([(0, 0), (3, 0)] if self.options["compensated"] else [(0, 0)])
        goal += masks.coupling(self.coupling_db) + masks.return_loss([0], defaults.COUPLER_RETURN_LOSS_DB)
        return goal + masks.isolation(None)

    def caveats(self) -> list[str]:
        directivity = self.prediction["directivity_db"].value
        if directivity >= _POOR_DIRECTIVITY or (self.design.spec and self.spec.directivity_db):
            return super().caveats()
        return [
            *super().caveats(),
            f"the directivity is only about {directivity:.0f} dB, since the even and the odd mode travel at different "
            "speeds; if that matters, give spec.directivity_db, and capacitors will compensate it",
        ]
