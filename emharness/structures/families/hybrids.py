"""Four-port 3 dB hybrids. Port 1 is the input, 2 and 3 the outputs, and 4 is isolated."""

import numpy as np

from emharness.constants import Array
from emharness.extract.values import Value, Values
from emharness.network.observation import Observation
from emharness.structures.design_checks import Choice
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.passive import FEED, Passive
from emharness.structures.protocols import Synthesis
from emharness.structures.strips import Strip, Strips


class Hybrid(Passive):
    """Also reports the phase between the outputs at the hybrid's own centre, where its match is best."""

    outputs = (1, 2)
    isolated = (3, 0)

    def centre_matrix(self, observation: Observation, values: Values) -> Array:
        """S at that centre."""
        return observation.response.at(values["f0"].value if "f0" in values else self.f0).s[0]

    def quantities(self, observation: Observation) -> Values:
        values = super().quantities(observation)
        s = self.centre_matrix(observation, values)
        return values | {"centre_phase": Value(float(np.angle(s[1, 0] / s[2, 0])), "rad")}


class BranchLine(Hybrid):
    """The quadrature hybrid: port 2 is straight through, and port 3 lags it by 90 degrees."""

    kind = "branch-line"

    def declare(self) -> list[Parameter]:
        return [
            FEED,
            Parameter("w1", Role.WIDTH, "width of the through arms", tuned=True),
            Parameter("w2", Role.WIDTH, "width of the branches", tuned=True),
            Parameter("l1", Role.LENGTH, "through arm, between the branches' centre lines", tuned=True),
            Parameter("l2", Role.LENGTH, "branch, between the arms' centre lines", tuned=True),
        ]

    def synthesise(self) -> Synthesis:
        dimensions = self.sized(w1=self.z0 / np.sqrt(2), w2=self.z0)
        dimensions["l1"] = self.quarter(dimensions["w1"]) + 2 * self.tee(dimensions["w1"], dimensions["w2"])[0]
        main_width = float(np.sqrt(dimensions["w0"] * dimensions["w1"]))
        dimensions["l2"] = self.quarter(dimensions["w2"]) + 2 * self.tee(main_width, dimensions["w2"])[1]
        values = {f"quarter_wave_{n}": Value(self.quarter(dimensions[f"w{n}"]), "m") for n in (1, 2)}
        return Synthesis(dimensions, {"z1": Value(self.z0 / np.sqrt(2), "ohm"), "z2": Value(self.z0, "ohm")} | values)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        corners = [(0.0, dimensions["l2"]), (dimensions["l1"], dimensions["l2"]), (dimensions["l1"], 0.0), (0.0, 0.0)]
        for index, corner in enumerate(corners):
            net.path([corner, corners[(index + 1) % 4]], dimensions["w2" if index % 2 else "w1"])
            net.feed(corner, 1 if corner[0] else -1, dimensions["w0"], self.lead(dimensions), self.z0)
        return net

    def ideal(self, f: Array) -> Array:
        ring = [(i, (i + 1) % 4, self.z0 if i % 2 else self.z0 / np.sqrt(2), 1.0) for i in range(4)]
        return self.ideal_lines(f, ring, [self.z0] * 4).scattering(range(4), [self.z0] * 4)


class RatRace(Hybrid):
    """The ring hybrid: port 1 feeds ports 2 and 3 in phase, and port 4 feeds them in antiphase."""

    kind = "rat-race"
    choices = {"shape": Choice("square", "the ring", ("square", "round"))}

    def declare(self) -> list[Parameter]:
        pitch = Parameter("l", Role.LENGTH, "a sixth of the ring's centre line: the pitch of the ports", tuned=True)
        return [FEED, Parameter("w", Role.WIDTH, "ring width", tuned=True), pitch]

    def synthesise(self) -> Synthesis:
        dimensions = self.sized(w=np.sqrt(2) * self.z0)
        # Eight arms of junctions shorten the ring, and so does each corner of a square one, by about half its width.
        lost = 8 * self.tee(dimensions["w"], dimensions["w0"])[0] + (
            2 * dimensions["w"] if self.options["shape"] == "square" else 0
        )
        perimeter = 6 * self.quarter(dimensions["w"])
        values = {"z_ring": Value(np.sqrt(2) * self.z0, "ohm"), "perimeter": Value(perimeter, "m")}
        return Synthesis(self.recentred(dimensions | {"l": self.quarter(dimensions["w"]) + lost / 6}), values)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        if self.options["shape"] == "square":
            half = 0.75 * dimensions["l"]
            net.path([(-half, -half), (half, -half), (half, half), (-half, half), (-half, -half)], dimensions["w"])
            for at, way in (
                ((-dimensions["l"] / 2, half), 1j),
                ((-half, 0.0), -1),
                ((dimensions["l"] / 2, half), 1j),
                ((half, 0.0), 1),
            ):
                net.feed(at, way, dimensions["w0"], self.lead(dimensions), self.z0)
            return net
        radius, ways = 3 * dimensions["l"] / np.pi, np.exp(1j * np.pi / 3 * np.array([2, 3, 1, 0]))
        taps = [((radius * way).real, (radius * way).imag) for way in ways]
        net.strips += [
            Strip(taps[a], taps[b], dimensions["w"], centre=(0.0, 0.0)) for a, b in ((3, 2), (2, 0), (0, 1), (1, 3))
        ]
        for at, way in zip(taps, ways, strict=True):  # all four leads are equally long; the slanted two turn upwards
            knee = complex(*at) + way * (dimensions["w"] + dimensions["w0"])
            net.path([at, (knee.real, knee.imag)], dimensions["w0"])
            heading = 1j if way.imag > 0.1 else round(way.real)
            net.feed((knee.real, knee.imag), heading, dimensions["w0"], self.lead(dimensions), self.z0)
        return net

    def ideal(self, f: Array) -> Array:
        ring = [(a, b, np.sqrt(2) * self.z0, n) for a, b, n in ((1, 0, 1.0), (0, 2, 1.0), (2, 3, 1.0), (3, 1, 3.0))]
        return self.ideal_lines(f, ring, [self.z0] * 4).scattering(range(4), [self.z0] * 4)

    def quantities(self, observation: Observation) -> Values:
        values = super().quantities(observation)
        s = self.centre_matrix(observation, values)
        return values | {"centre_phase_port_4": Value(float(np.angle(s[1, 3] / s[2, 3]) % (2 * np.pi)), "rad")}
