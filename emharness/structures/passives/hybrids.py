"""Four-port hybrids. Port 1 is the input, 2 and 3 the outputs, and 4 is isolated."""

from typing import ClassVar

import numpy as np

from emharness.analysis.values import Value, Values
from emharness.circuit import lines
from emharness.core.constants import Array
from emharness.network.observation import Observation
from emharness.structures.design_checks import Choice
from emharness.structures.geometry.strips import Strip, Strips
from emharness.structures.parameter import Dimensions, Parameter, Role, folded
from emharness.structures.passives.passive import FEED, SECTIONS, SPLIT_KEYS, Passive
from emharness.structures.protocols import Synthesis
from emharness.synthesis import passives

_USUAL_HIGHEST = 150.0  # ohms, where no specification gives the finest strip
_OVER_MIN_FEATURE, _MOST_LEAST_ADMITTANCE = 1.01, 0.9  # a margin on the narrowest branch, and a cap on its admittance
_PORTS_ON_RING = np.array([2, 3, 1, 0])  # in sixths of a turn
_RING_ORDER = ((3, 2), (2, 0), (0, 1), (1, 3))  # the ports at the ends of each arc, anticlockwise
_SLANTED = 0.1  # the sine from which a lead counts as slanted


class Hybrid(Passive):
    """Also reports the phase between the outputs at the hybrid's own centre, where its match is best."""

    spec_keys: ClassVar[tuple[str, ...]] = (*Passive.spec_keys, *SPLIT_KEYS, "directivity_db")
    outputs = (1, 2)
    isolated = (3, 0)

    def centre_matrix(self, observation: Observation, values: Values) -> Array:
        """S (ports, ports) where the match is best, or else at the centre that is asked for."""
        return observation.response.at(values["f0"].value if "f0" in values else self.f0).s[0]

    def quantities(self, observation: Observation) -> Values:
        values = super().quantities(observation)
        s = self.centre_matrix(observation, values)
        return values | {"centre_phase": Value(float(np.angle(s[1, 0] / s[2, 0])), "rad")}


class BranchLine(Hybrid):
    """The quadrature hybrid: port 2 is straight through, and port 3 lags it by 90 degrees."""

    kind = "branch-line"
    spec_keys = (*Hybrid.spec_keys, "coupling_db")
    choices = SECTIONS
    relatives = ("coupler",)

    def _arms(self) -> list[str]:
        """The label of each through arm, from the input. They are odd numbers, and the branches have even ones."""
        return [str(2 * folded(i, self.sections) - 1) for i in range(self.sections)]

    def _branches(self) -> list[str]:
        return [str(2 * folded(i, self.sections + 1)) for i in range(self.sections + 1)]

    def declare(self) -> list[Parameter]:
        arms = sorted(set(self._arms()))
        several = self.sections > 1
        kinds = {n: "through arms" if n in arms else "branches" for n in sorted({*arms, *self._branches()})}
        places = {
            n: f"{kind} in place {(int(n) + 1) // 2} from each end" if several else kind for n, kind in kinds.items()
        }
        return [
            FEED,
            *(Parameter(f"w{n}", Role.WIDTH, f"width of the {place}", tuned=True) for n, place in places.items()),
            *(
                Parameter(f"l{n}", Role.LENGTH, f"{places[n]}, between the branches' centre lines", tuned=True)
                for n in arms
            ),
            Parameter("l2", Role.LENGTH, "branches, between the arms' centre lines", tuned=True),
        ]

    def _impedances(self) -> dict[str, float]:
        """The impedances in ohms of the through arms and the branches, by label."""
        highest = _USUAL_HIGHEST
        if self.design.spec:
            highest = lines.impedance(self.stackup.lossless(), self.spec.min_feature, self.f0)
        least_admittance = min(_OVER_MIN_FEATURE * self.z0 / highest, _MOST_LEAST_ADMITTANCE)
        arms, branches = passives.branch_line(self.coupled_share, self.sections, self.fbw, least_admittance)
        found = {2 * i + 1: y for i, y in enumerate(arms)} | {2 * i + 2: y for i, y in enumerate(branches)}
        return {str(n): self.z0 / found[n] for n in sorted(found)}

    def synthesise(self) -> Synthesis:
        impedances = self._impedances()
        dimensions = self.sized(**{f"w{n}": z for n, z in impedances.items()})
        branches = self._branches()
        for n, *ends in zip(self._arms(), branches, branches[1:], strict=False):
            w = dimensions[f"w{n}"]
            dimensions[f"l{n}"] = self.quarter(w) + sum(self.tee(w, dimensions[f"w{end}"])[0] for end in ends)
        main_width = float(np.sqrt(dimensions["w0"] * dimensions["w1"]))
        dimensions["l2"] = self.quarter(dimensions["w2"]) + 2 * self.tee(main_width, dimensions["w2"])[1]
        values = {f"z{n}": Value(z, "ohm") for n, z in impedances.items()}
        return Synthesis(
            dimensions,
            values | {f"quarter_wave_{n}": Value(self.quarter(dimensions[f"w{n}"]), "m") for n in impedances},
        )

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        top = dimensions["l2"]
        places = np.cumsum([0.0, *(dimensions[f"l{n}"] for n in self._arms())]).tolist()
        for n, left, right in zip(self._arms(), places, places[1:], strict=False):
            for y in (top, 0.0):
                net.path([(left, y), (right, y)], dimensions[f"w{n}"])
        for n, x in zip(self._branches(), places, strict=True):
            net.path([(x, 0.0), (x, top)], dimensions[f"w{n}"])
        for corner in ((0.0, top), (places[-1], top), (places[-1], 0.0), (0.0, 0.0)):
            net.feed(corner, 1 if corner[0] else -1, dimensions["w0"], self.lead(dimensions), self.z0)
        return net

    def ideal(self, f: Array) -> Array:
        z = self._impedances()
        last = 2 * self.sections  # the upper nodes are even, and the lower ones odd
        ladder = [(2 * i + side, 2 * i + 2 + side, z[n], 1.0) for i, n in enumerate(self._arms()) for side in (0, 1)]
        ladder += [(2 * i, 2 * i + 1, z[n], 1.0) for i, n in enumerate(self._branches())]
        return self.ideal_lines(f, ladder, [self.z0] * 4).scattering([0, last, last + 1, 1], [self.z0] * 4)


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
        lost = 8 * self.tee(dimensions["w"], dimensions["w0"])[0]
        if self.options["shape"] == "square":
            lost += 2 * dimensions["w"]
        perimeter = 6 * self.quarter(dimensions["w"])
        values = {"z_ring": Value(np.sqrt(2) * self.z0, "ohm"), "perimeter": Value(perimeter, "m")}
        return Synthesis(self.recentred(dimensions | {"l": self.quarter(dimensions["w"]) + lost / 6}), values)

    def _square(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        pitch = dimensions["l"]
        half = 6 * pitch / 8  # of a side
        net.path([(-half, -half), (half, -half), (half, half), (-half, half), (-half, -half)], dimensions["w"])
        taps = [((-pitch / 2, half), 1j), ((-half, 0.0), -1), ((pitch / 2, half), 1j), ((half, 0.0), 1)]
        for at, way in taps:
            net.feed(at, way, dimensions["w0"], self.lead(dimensions), self.z0)
        return net

    def _round(self, dimensions: Dimensions) -> Strips:
        """All four leads are equally long, and the slanted two turn upwards."""
        net = Strips()
        radius = 3 * dimensions["l"] / np.pi
        ways = np.exp(1j * np.pi / 3 * _PORTS_ON_RING)
        taps = [((radius * way).real, (radius * way).imag) for way in ways]
        net.strips += [
            Strip(taps[start], taps[stop], dimensions["w"], centre=(0.0, 0.0)) for start, stop in _RING_ORDER
        ]
        for at, way in zip(taps, ways, strict=True):
            knee = complex(*at) + way * (dimensions["w"] + dimensions["w0"])
            net.path([at, (knee.real, knee.imag)], dimensions["w0"])
            heading = 1j if way.imag > _SLANTED else round(way.real)
            net.feed((knee.real, knee.imag), heading, dimensions["w0"], self.lead(dimensions), self.z0)
        return net

    def network(self, dimensions: Dimensions) -> Strips:
        return self._square(dimensions) if self.options["shape"] == "square" else self._round(dimensions)

    def ideal(self, f: Array) -> Array:
        quarter_waves = {(1, 0): 1.0, (0, 2): 1.0, (2, 3): 1.0, (3, 1): 3.0}  # between two ports, counted from 0
        ring = [(start, stop, np.sqrt(2) * self.z0, count) for (start, stop), count in quarter_waves.items()]
        return self.ideal_lines(f, ring, [self.z0] * 4).scattering(range(4), [self.z0] * 4)

    def quantities(self, observation: Observation) -> Values:
        values = super().quantities(observation)
        s = self.centre_matrix(observation, values)
        return values | {"centre_phase_port_4": Value(float(np.angle(s[1, 3] / s[2, 3]) % (2 * np.pi)), "rad")}
