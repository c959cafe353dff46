"""Four-port 3 dB hybrids. Port 1 is the input, 2 and 3 the outputs, and 4 is isolated."""

import numpy as np

from emharness.constants import Array
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values
from emharness.structures.base import Choice, Synthesis
from emharness.structures.passive import Passive
from emharness.structures.strips import Strip, Strips


class Hybrid(Passive):
    """Also reports the phase between the outputs at the hybrid's own centre, where its match is best."""

    outputs = (1, 2)
    isolated = (3, 0)

    def centre_matrix(self, seen: Observation, values: Values) -> Array:
        """S at that centre."""
        return seen.response.at(values["f0"].value if "f0" in values else self.f0).s[0]

    def quantities(self, seen: Observation) -> Values:
        values = super().quantities(seen)
        s = self.centre_matrix(seen, values)
        return values | {"centre_phase": Value(float(np.angle(s[1, 0] / s[2, 0])), "rad")}


class BranchLine(Hybrid):
    """The quadrature hybrid: port 2 is straight through, and port 3 lags it by 90 degrees."""

    kind = "branch-line"

    def names(self) -> dict[str, str]:
        lengths = {
            "l1": "through arm, between the branches' centre lines",
            "l2": "branch, between the arms' centre lines",
        }
        return {"w0": "feed width", "w1": "width of the through arms", "w2": "width of the branches"} | lengths

    def synthesise(self) -> Synthesis:
        d = self.sized(w1=self.z0 / np.sqrt(2), w2=self.z0)
        d["l1"] = self.quarter(d["w1"]) + 2 * self.tee(d["w1"], d["w2"])[0]
        d["l2"] = self.quarter(d["w2"]) + 2 * self.tee(float(np.sqrt(d["w0"] * d["w1"])), d["w2"])[1]
        values = {f"quarter_wave_{n}": Value(self.quarter(d[f"w{n}"]), "m") for n in (1, 2)}
        return Synthesis(d, {"z1": Value(self.z0 / np.sqrt(2), "ohm"), "z2": Value(self.z0, "ohm")} | values)

    def network(self) -> Strips:
        net, d = Strips(), self.d
        corners = [(0.0, d["l2"]), (d["l1"], d["l2"]), (d["l1"], 0.0), (0.0, 0.0)]
        for index, corner in enumerate(corners):
            net.path([corner, corners[(index + 1) % 4]], d["w2" if index % 2 else "w1"])
            net.feed(corner, 1 if corner[0] else -1, d["w0"], self.lead, self.z0)
        return net

    def ideal(self, f: Array) -> Array:
        ring = [(i, (i + 1) % 4, self.z0 if i % 2 else self.z0 / np.sqrt(2), 1.0) for i in range(4)]
        return self.ideal_lines(f, ring, [self.z0] * 4).scattering(range(4), [self.z0] * 4)


class RatRace(Hybrid):
    """The ring hybrid: port 1 feeds ports 2 and 3 in phase, and port 4 feeds them in antiphase."""

    kind = "rat-race"
    choices = {"shape": Choice("square", "the ring", ("square", "round"))}

    def names(self) -> dict[str, str]:
        return {"w0": "feed width", "w": "ring width", "l": "a sixth of the ring's centre line: the pitch of the ports"}

    def synthesise(self) -> Synthesis:
        d = self.sized(w=np.sqrt(2) * self.z0)
        # Eight arms of junctions shorten the ring, and so does each corner of a square one, by about half its width.
        lost = 8 * self.tee(d["w"], d["w0"])[0] + (2 * d["w"] if self.options["shape"] == "square" else 0)
        values = {"z_ring": Value(np.sqrt(2) * self.z0, "ohm"), "perimeter": Value(6 * self.quarter(d["w"]), "m")}
        return Synthesis(self.recentred(d | {"l": self.quarter(d["w"]) + lost / 6}), values)

    def network(self) -> Strips:
        net, d = Strips(), self.d
        if self.options["shape"] == "square":
            half = 0.75 * d["l"]
            net.path([(-half, -half), (half, -half), (half, half), (-half, half), (-half, -half)], d["w"])
            for at, way in (((-d["l"] / 2, half), 1j), ((-half, 0.0), -1), ((d["l"] / 2, half), 1j), ((half, 0.0), 1)):
                net.feed(at, way, d["w0"], self.lead, self.z0)
            return net
        radius, ways = 3 * d["l"] / np.pi, np.exp(1j * np.pi / 3 * np.array([2, 3, 1, 0]))
        taps = [((radius * way).real, (radius * way).imag) for way in ways]
        net.strips += [Strip(taps[a], taps[b], d["w"], centre=(0.0, 0.0)) for a, b in ((3, 2), (2, 0), (0, 1), (1, 3))]
        for at, way in zip(taps, ways, strict=True):  # all four leads are equally long; the slanted two turn upwards
            knee = complex(*at) + way * (d["w"] + d["w0"])
            net.path([at, (knee.real, knee.imag)], d["w0"])
            net.feed((knee.real, knee.imag), 1j if way.imag > 0.1 else round(way.real), d["w0"], self.lead, self.z0)
        return net

    def ideal(self, f: Array) -> Array:
        ring = [(a, b, np.sqrt(2) * self.z0, n) for a, b, n in ((1, 0, 1.0), (0, 2, 1.0), (2, 3, 1.0), (3, 1, 3.0))]
        return self.ideal_lines(f, ring, [self.z0] * 4).scattering(range(4), [self.z0] * 4)

    def quantities(self, seen: Observation) -> Values:
        values = super().quantities(seen)
        s = self.centre_matrix(seen, values)
        return values | {"centre_phase_port_4": Value(float(np.angle(s[1, 3] / s[2, 3]) % (2 * np.pi)), "rad")}
