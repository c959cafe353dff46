"""The end-coupled band-pass filter."""

from dataclasses import replace

import numpy as np

from emharness.analysis.values import Value, series
from emharness.circuit import lines
from emharness.circuit.roots import find_root
from emharness.circuit.statics import static_gap
from emharness.core.errors import Infeasible
from emharness.structures.design_checks import Choice
from emharness.structures.filters.filter import Filter
from emharness.structures.geometry import shapes
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role, folded, named, numbered
from emharness.structures.protocols import CurveRequest, Synthesis, companion
from emharness.structures.specified import Options
from emharness.synthesis import inverters

_USUAL_BANDWIDTH = 0.06  # as a share, where no specification gives one
_NARROWEST_GAP, _WIDEST_GAP = 1 / 400, 6  # substrate heights between which a gap is sought
_GAP_TOLERANCE = 1e-5  # of that range, in the logarithm
_NO_COUPLING, _LEAST_CAPACITOR = 1e-20, 1e-15  # farads


class EndCoupled(Filter):
    """Half-wave resonators in line, coupled across gaps."""

    kind = "end-coupled"
    second_band = 2
    lowest_order = 1
    relatives = ("parallel-coupled", "hairpin")
    parts = (Parameter("c", Role.CAPACITANCE, "capacitor across gap 1", tuned=True),)
    choices = {
        "capacitor": Choice(
            False, "bridge each outer gap with a capacitor `c`, where the gap alone would be too narrow"
        )
    }

    def declare_for(self, order: int) -> list[Parameter]:
        gaps = numbered(order // 2 + 1, "s", Role.GAP, "gap {}", tuned=True)
        step = min(0.02, self.fraction / 3)
        lengths = numbered((order + 1) // 2, "l", Role.LENGTH, "length of resonator {}", tuned=True, step=step, etch=-2)
        if self.options["capacitor"]:  # which is then tuned in place of the gap that it bridges
            gaps = [*self.parts, replace(gaps[0], tuned=False), *gaps[1:]]
        return [Parameter("w", Role.WIDTH, "strip width", reserve=True), *gaps, *lengths]

    def natural_frequency(self) -> float:
        return shapes.natural_frequency(
            self.stackup, "straight", {"w": self.dimensions["w"], "l": self.dimensions["l1"]}
        )

    @property
    def fraction(self) -> float:
        return self.spec.fraction if self.design.spec else _USUAL_BANDWIDTH

    def alternatives(self) -> list[Options]:
        return [{"capacitor": True}]

    def _capacitances(self, w: float, gap: float) -> tuple[float, float]:
        """Cg across a gap, and Cp from each of its ends to ground, in farads."""
        return static_gap.capacitances(self.stackup.lossless(), w, gap)

    def _gap_for(self, name: str, w: float, cg: float) -> float:
        def excess(log_gap: float) -> float:
            across, _ = self._capacitances(w, float(np.exp(log_gap)))
            return float(np.log(max(across, _NO_COUPLING) / cg))

        depth = self.stackup.depth
        root = find_root(excess, np.log(_NARROWEST_GAP * depth), np.log(_WIDEST_GAP * depth), _GAP_TOLERANCE)
        if root is None:
            raise self.too_fine(name)
        return float(np.exp(root))

    def synthesise(self) -> Synthesis:
        f0 = self.centre
        n = self.order
        y0 = 1 / self.z0
        w = self.width("w", self.z0, f0)
        omega = 2 * np.pi * f0
        j = inverters.inverters(self.g, self.fraction)
        if max(j) >= 1:
            raise Infeasible("spec.fbw is too wide for gap coupling")
        b = [inverters.gap_susceptance(value) for value in j]
        cg = [value * y0 / omega for value in b]
        angles = inverters.end_coupled_angles(b)
        wavelength = lines.wavelength(self.stackup, w, f0)
        values = self.prototype_values() | series("j", j, "") | series("b", b, "") | series("cg", cg, "F")
        values |= series("theta", angles, "rad") | {"wavelength": Value(wavelength, "m")}
        dimensions = {"w": w}
        if self.options["capacitor"]:
            dimensions["s1"] = max(self.stackup.depth / 2, self.spec.min_feature)
        dimensions |= self.given
        for i, name in enumerate(named(self.parameters, Role.GAP)):
            dimensions[name] = dimensions.get(name) or self._gap_for(name, w, cg[i])
        dimensions["c"] = max(cg[0] - self._capacitances(w, dimensions["s1"])[0], _LEAST_CAPACITOR)
        gaps = [dimensions[f"s{folded(i, n + 1)}"] for i in range(n + 1)]
        cp = [self._capacitances(w, gap)[1] for gap in gaps]
        for i in range((n + 1) // 2):
            taken_by_ends = omega * (cp[i] + cp[i + 1]) / y0
            dimensions[f"l{i + 1}"] = wavelength / (2 * np.pi) * (angles[i] - taken_by_ends)
        return Synthesis(dimensions, values | series("cp", cp, "F"))

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        n = self.order
        x = 0.0
        net.feed((0, 0), -1, dimensions["w"], self.lead, self.z0)
        for i in range(n + 1):
            start = x + dimensions[f"s{folded(i, n + 1)}"]
            net.gaps.append(((x, 0), (start, 0), dimensions["w"]))
            if "c" in dimensions and i in (0, n):
                net.bridge((x, 0), (start, 0), dimensions["w"] / 2, c=dimensions["c"])
            x = start
            if i < n:
                x, _ = net.path([(start, 0), (start + dimensions[f"l{folded(i, n)}"], 0)], dimensions["w"])
        net.feed((x, 0), 1, dimensions["w"], self.lead, self.z0)
        return net

    def curves(self, dimensions: Dimensions) -> list[CurveRequest]:
        gap = companion(self.design, "gap", {"w": dimensions["w"], "s": dimensions["s1"]}, self.centre)
        return [CurveRequest(gap, "s", "cg", tuple(named(self.parameters, Role.GAP)))]
