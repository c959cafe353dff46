"""Two-way power dividers. Port 1 is the input."""

import numpy as np

from emharness.analysis import filters
from emharness.analysis.values import Value, Values
from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import Infeasible
from emharness.network.observation import Observation
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role, named
from emharness.structures.passives.passive import FEED, SECTIONS, SPLIT_KEYS, Passive
from emharness.structures.protocols import Synthesis
from emharness.structures.sizing.tuning import polish
from emharness.synthesis import passives

_ARM_SPACING, _MOST_ARM_SPACING = 1.5, 1 / 12  # in substrate heights, and in lengths of an arm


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
        length = quarter + self.tee(dimensions["w"], dimensions["w0"])[0]
        dimensions = dimensions | {"l": length} | self.given
        return Synthesis(polish(self, dimensions, [name for name in ("w", "l") if name not in self.given]), values)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        net.feed((0, 0), -1, dimensions["w0"], self.lead(dimensions), self.z0)
        for way in (1, -1):
            end = net.path([(0, 0), (0, way * dimensions["l"])], dimensions["w"])
            net.feed(end, way * 1j, dimensions["w0"], self.lead(dimensions), self.z0)
        return net

    def ideal(self, f: Array) -> Array | None:
        net = self.ideal_lines(f, [(0, port, np.sqrt(2) * self.z0, 1) for port in (1, 2)], [self.z0] * 3)
        return net.scattering([0, 1, 2], [self.z0] * 3)


class Wilkinson(Passive):
    """Two arms side by side, with resistors between them that isolate the outputs.

    An unequal divider (Parad and Moynihan, 1965) has a quarter-wave transformer on each output.
    """

    kind = "wilkinson"
    spec_keys = (*Passive.spec_keys, *SPLIT_KEYS, "coupling_db")
    choices = SECTIONS
    parts = tuple(Parameter(f"r{n}", Role.RESISTANCE, "") for n in ("", *range(1, limits.SECTIONS + 1)))
    relatives = ("branch-line",)
    outputs = (1, 2)
    isolated = (2, 1)

    @property
    def is_unequal(self) -> bool:
        """Whether the two arms differ."""
        return self.coupled_share != 0.5 if self.design.spec else "wt2" in self.given

    def declare(self) -> list[Parameter]:
        parameters = [FEED]
        several = self.sections > 1
        for n in self.labels:
            arm = "the arm to port 2" if self.is_unequal else "the arms"
            where = f" in section {n}" if n else ""
            parameters.append(Parameter(f"w{n}", Role.WIDTH, f"width of {arm}{where}", tuned=True))
            if self.is_unequal:
                parameters.append(Parameter(f"wb{n}", Role.WIDTH, f"width of the arm to port 3{where}", tuned=True))
            start = ", from the input's end" if n in ("", "1") else ""
            parameters.append(Parameter(f"l{n}", Role.LENGTH, f"length of the arms{where}{start}", tuned=True))
        for port in (2, 3) if self.is_unequal else ():
            parameters.append(
                Parameter(f"wt{port}", Role.WIDTH, f"width of the transformer to port {port}", tuned=True)
            )
            parameters.append(Parameter(f"lt{port}", Role.LENGTH, "its length", tuned=True, step=0.05))
        parameters.append(Parameter("s", Role.GAP, "space between the arms, which the resistor spans"))
        parameters.append(Parameter("wr", Role.WIDTH, "resistor width"))
        for n in self.labels:
            meaning = f"resistor at the end of {self.section_name(n)}"
            parameters.append(Parameter(f"r{n}", Role.RESISTANCE, meaning, reserve=several or self.is_unequal))
        return parameters

    def _ideal_values(self) -> dict[str, float]:
        """Ohms, by the name of each width and resistor. The two arms are one transformer, shared out by their power."""
        share = self.coupled_share
        mean = float(np.sqrt(share * (1 - share)))
        common = passives.transformer(mean, self.sections, self.fbw)
        equal_arms = [2 * z for z in passives.transformer(0.5, self.sections, self.fbw)]
        resistors = passives.isolating_resistors(equal_arms, self.fbw)
        found: dict[str, float] = {}
        for n, z, r in zip(self.labels, common, resistors, strict=True):
            found |= {f"w{n}": z / (1 - share), f"wb{n}": z / share, f"r{n}": r / (2 * mean)}
        found |= {"wt2": (share / (1 - share)) ** 0.25, "wt3": ((1 - share) / share) ** 0.25}
        return {name: self.z0 * value for name, value in found.items()}

    def synthesise(self) -> Synthesis:
        ideal = {name: ohms for name, ohms in self._ideal_values().items() if name in self.parameters}
        dimensions = self.sized(**{name: z for name, z in ideal.items() if name[0] == "w"})
        first = dimensions[f"w{self.labels[0]}"]
        for name in named(self.parameters, Role.LENGTH):
            widths = [dimensions[w] for w in (f"w{name[1:]}", f"wb{name[1:]}") if w in dimensions]
            dimensions[name] = float(np.mean([self.quarter(w) for w in widths]))
        dimensions[f"l{self.labels[0]}"] += self.tee(first, dimensions["w0"])[0]
        spacing = min(_ARM_SPACING * self.stackup.depth, _MOST_ARM_SPACING * self.quarter(first))
        dimensions["s"] = max(spacing, self.spec.min_feature)
        dimensions["wr"] = min(dimensions[f"w{self.labels[-1]}"], dimensions["w0"])
        dimensions |= {name: ohms for name, ohms in ideal.items() if name[0] == "r"} | self.given
        if self.sections == 1 and not self.is_unequal:
            values = {"z_arm": Value(ideal["w"], "ohm"), "quarter_wave": Value(self.quarter(first), "m")}
        else:
            values = {name.replace("w", "z"): Value(ohms, "ohm") for name, ohms in ideal.items()}
        free = [name for name in self.tunable if name not in self.given]
        return Synthesis(polish(self, dimensions, free), values, is_tuned=True)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        half = dimensions["s"] / 2
        lead = self.lead(dimensions)
        arms = {
            way: [dimensions[f"{stem}{n}"] for n in self.labels]
            for way, stem in ((1, "w"), (-1, "wb" if self.is_unequal else "w"))
        }
        upper = arms[1][0]
        lower = arms[-1][0]
        fork = (upper + lower) / 4  # the x at which the arms part
        middle = (upper - lower) / 2  # the y of the input
        places = [fork, *np.cumsum([dimensions[f"l{n}"] for n in self.labels]).tolist()]
        if places[1] < fork + dimensions["w0"]:
            raise Infeasible(f"dimension l{self.labels[0]} is too short for lines this wide")
        net.feed((0, middle), -1, dimensions["w0"], lead, self.z0)
        net.path([(0, middle), (fork, middle)], 2 * half + upper + lower)
        for (way, widths), port in zip(arms.items(), (2, 3), strict=True):
            end = (fork, middle)
            for w, left, right in zip(widths, places, places[1:], strict=False):  # the inner edges are flush
                net.joins.append((end, (left, way * (half + w / 2))))
                end = net.path([(left, way * (half + w / 2)), (right, way * (half + w / 2))], w, True)
            if self.is_unequal:
                end = net.path([end, (end[0], end[1] + way * dimensions[f"lt{port}"])], dimensions[f"wt{port}"])
            net.feed(end, way * 1j, dimensions["w0"], lead, self.z0)
        for n, x, upper, lower in zip(self.labels, places[1:], arms[1], arms[-1], strict=True):
            net.bridge((x, -half - lower / 2), (x, half + upper / 2), dimensions["wr"], r=dimensions[f"r{n}"])
        return net

    def ideal(self, f: Array) -> Array | None:
        if self.is_unequal and not self.design.spec:
            return None
        ohms = self._ideal_values()
        ends = (0, 0)
        sections = []
        for number, n in enumerate(self.labels):
            far = 2 * number + 1, 2 * number + 2
            sections += [(ends[0], far[0], ohms[f"w{n}"], 1.0), (ends[1], far[1], ohms[f"wb{n}"], 1.0)]
            ends = far
        if self.is_unequal:
            sections += [(end, end + 2, ohms[name], 1.0) for end, name in zip(ends, ("wt2", "wt3"), strict=True)]
            ends = ends[0] + 2, ends[1] + 2
        net = self.ideal_lines(f, sections, [self.z0] * 3)
        for number, n in enumerate(self.labels):
            net.admittance(2 * number + 1, 2 * number + 2, 1 / ohms[f"r{n}"])
        return net.scattering([0, *ends], [self.z0] * 3)

    def quantities(self, observation: Observation) -> Values:
        s22 = observation.response.at(self.band.at).s[0, 1, 1]
        return super().quantities(observation) | {"output_return_loss_db": Value(-float(filters.db(s22)), "dB")}
