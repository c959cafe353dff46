"""The end-coupled band-pass filter."""

import numpy as np

from emharness.circuit import lines, static_gap
from emharness.circuit.roots import find_root
from emharness.errors import InputError
from emharness.extract.values import Value, series
from emharness.structures import shapes
from emharness.structures.base import Choice, CurveRequest, Synthesis, folded, numbered
from emharness.structures.filter import Filter
from emharness.structures.strips import Strips
from emharness.synthesis import inverters


class EndCoupled(Filter):
    """Half-wave resonators in line, coupled across gaps."""

    kind = "end-coupled"
    lowest_order = 1
    choices = {
        "capacitor": Choice(
            False, "bridge each outer gap with a capacitor `c`, where the gap alone would be too narrow"
        )
    }

    def names_for(self, order: int) -> dict[str, str]:
        part = {"c": "capacitor across gap 1"} if self.options["capacitor"] else {}
        return (
            {"w": "strip width"}
            | part
            | numbered("s", order // 2 + 1, "gap {}")
            | numbered("l", (order + 1) // 2, "length of resonator {}")
        )

    def natural_frequency(self) -> float:
        return shapes.natural_frequency(self.board, "straight", {"w": self.d["w"], "l": self.d["l1"]})

    @property
    def fraction(self) -> float:
        return self.spec.fraction if self.design.spec else 0.06

    def too_fine(self, name: str, size: float | None = None) -> InputError:
        return InputError(f"{super().too_fine(name, size)}, and so would options.capacitor = true")

    def _gap_for(self, name: str, w: float, cg: float) -> float:
        def excess(log_s: float) -> float:
            return float(
                np.log(max(static_gap.capacitances(self.board.lossless(), w, float(np.exp(log_s)))[0], 1e-20) / cg)
            )

        root = find_root(excess, np.log(self.board.h / 400), np.log(6 * self.board.h), 1e-5)
        if root is None:
            raise self.too_fine(name)
        return float(np.exp(root))

    def synthesise(self) -> Synthesis:
        f0, n, y0 = self.centre, self.order, 1 / self.z0
        w, omega = self.width("w", self.z0, f0), 2 * np.pi * f0
        j = inverters.inverters(self.g, self.fraction)
        if max(j) >= 1:
            raise InputError("spec.fbw is too wide for gap coupling; try parallel-coupled")
        b = [inverters.gap_susceptance(value) for value in j]
        cg, angles = [value * y0 / omega for value in b], inverters.end_coupled_angles(b)
        wavelength = lines.wavelength(self.board, w, f0)
        values = self.prototype_values() | series("j", j, "") | series("b", b, "") | series("cg", cg, "F")
        values |= series("theta", angles, "rad") | {"wavelength": Value(wavelength, "m")}
        d = {"w": w} | ({"s1": self.board.h / 2} if self.options["capacitor"] else {}) | self.given
        for i, name in enumerate(numbered("s", n // 2 + 1, "")):
            d[name] = d.get(name) or self._gap_for(name, w, cg[i])
        d["c"] = max(cg[0] - static_gap.capacitances(self.board.lossless(), w, d["s1"])[0], 1e-15)
        cp = [static_gap.capacitances(self.board.lossless(), w, d[f"s{folded(i, n + 1)}"])[1] for i in range(n + 1)]
        for i in range((n + 1) // 2):
            d[f"l{i + 1}"] = wavelength / (2 * np.pi) * (angles[i] - omega * (cp[i] + cp[i + 1]) / y0)
        return Synthesis(d, values | series("cp", cp, "F"))

    def network(self) -> Strips:
        net, d, n, x = Strips(), self.d, self.order, 0.0
        net.feed((0, 0), -1, d["w"], self.lead, self.z0)
        for i in range(n + 1):
            start = x + d[f"s{folded(i, n + 1)}"]
            net.gaps.append(((x, 0), (start, 0), d["w"]))
            if "c" in d and i in (0, n):
                net.bridge((x, 0), (start, 0), d["w"] / 2, c=d["c"])
            x = net.path([(start, 0), (start + d[f"l{folded(i, n)}"], 0)], d["w"])[0] if i < n else start
        net.feed((x, 0), 1, d["w"], self.lead, self.z0)
        return net

    def tunable(self) -> list[str]:
        return [name for name in self.names() if name not in ("w", "s1" if "c" in self.names() else "")]

    def step(self, name: str) -> float:
        return min(0.02, self.fraction / 3) if name[0] == "l" else 0.15

    def etched(self, depth: float) -> dict[str, float]:
        return {name: size - 2 * depth * (name[0] == "l") for name, size in super().etched(depth).items()}

    def curves(self) -> list[CurveRequest]:
        gap = self.companion("gap", {"w": self.d["w"], "s": self.d["s1"]}, self.centre)
        return [CurveRequest(gap, "s", "cg", tuple(name for name in self.names() if name[0] == "s"), self._cg)]

    def _cg(self, s: float) -> float:
        return static_gap.capacitances(self.board.lossless(), self.d["w"], s)[0]
