"""Tapped rows of like resonators, designed by k and Qe: hairpin, combline and pseudocombline filters."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from emharness.circuit import lines
from emharness.circuit.roots import find_root
from emharness.design import units
from emharness.errors import InputError
from emharness.extract.values import Value, Values, series
from emharness.structures import shapes
from emharness.structures.base import Choice, CurveRequest, Dimensions, Synthesis, folded, numbered
from emharness.structures.families.resonator import FedResonator, ResonatorPair, tuned_length
from emharness.structures.filter import Filter
from emharness.structures.strips import Strips
from emharness.synthesis import inverters


def outermost_root(function: Callable[[float], float], points: np.ndarray) -> float | None:
    """The first zero met along `points`; curves of k and Qe turn back at their far ends."""
    previous = function(points[0])
    for a, b in zip(points, points[1:], strict=False):
        if previous * (previous := function(b)) <= 0:
            return find_root(function, a, b, 1e-4)
    return None


class Tapped(Filter):
    """Resonators of one shape side by side, with a tap on each outer one."""

    resonator: ClassVar[str]
    orientation: ClassVar[str]
    tap_meaning: ClassVar[str]

    def common(self) -> dict[str, str]:
        """The dimensions that all resonators share."""
        return {name: meaning for name, meaning in shapes.NAMES[self.resonator].items() if name != "l"}

    def names_for(self, order: int) -> dict[str, str]:
        lengths = numbered("l", (order + 1) // 2, shapes.NAMES[self.resonator]["l"] + " of resonator {}")
        return (
            self.common() | {"w0": "tap width", "t": self.tap_meaning} | numbered("s", order // 2, "gap {}") | lengths
        )

    def natural_frequency(self) -> float:
        return shapes.natural_frequency(self.board, self.resonator, self.d | {"l": self.d["l1"]})

    def proportions(self, shrink: float) -> Dimensions:
        """Defaults for the shared dimensions; a smaller `shrink` gives a slimmer resonator."""
        wavelength = lines.wavelength(self.board, self.board.h, self.centre)
        w = self.given.get("w") or max(
            shrink * min(lines.width_for(self.board, 1.2 * self.z0), wavelength / 45), self.spec.min_feature
        )
        return {
            "w": w,
            "a": shrink * min(2 * max(w, 0.8 * self.board.h), wavelength / 24),
            "d": shapes.via_diameter(self.board, w),
        }

    def _pair(self, one: Dimensions) -> ResonatorPair:
        sizes = one | {"s": self.board.h, "l2": one["l"], "offset": 0.0}
        options = {"shape": self.resonator, "orientation": self.orientation}
        return ResonatorPair(self.companion("resonator-pair", sizes, self.centre, loaded="c" in one, **options))

    def _fed(self, one: Dimensions, w0: float) -> FedResonator:
        sizes = one | {"w0": w0, "t": one["l"] / 4}
        return FedResonator(
            self.companion("fed-resonator", sizes, self.centre, loaded="c" in one, shape=self.resonator)
        )

    def tap_range(self, d: Dimensions, length: float) -> tuple[float, float]:
        """Where the tap fits."""
        if self.resonator == "straight":
            return 0.01 * length, (length - d["w0"]) / 2 - 1e-6
        return max(d["w0"], d["w"]) / 2 + 1e-6 if self.resonator == "hairpin" else d["d"] / 10, length - d[
            "w0"
        ] / 2 - 1e-6

    def synthesise(self) -> Synthesis:
        f0, k, qe = self.centre, inverters.couplings(self.g, self.fraction), inverters.external_q(self.g, self.fraction)
        w0 = self.width("w0", self.z0, f0)
        for shrink in (1.0, 0.7, 0.45):
            one = {name: (self.proportions(shrink) | self.given)[name] for name in self.common()}
            one["l"] = self.given.get(f"l{(self.order + 1) // 2}") or tuned_length(self, self.resonator, one, f0)
            fed, (low, high) = self._fed(one, w0), self.tap_range(one | {"w0": w0}, one["l"])

            def loaded(t: float, fed: FedResonator = fed) -> Values:
                return fed.trial(fed.d | {"t": t}).predicted()

            def too_high(t: float, loaded: Callable[[float], Values] = loaded) -> float:
                # That circuit's port is 50 ohm, and Qe is nearly proportional to a tap's load.
                return float(np.log(loaded(t).get("qe", Value(1.0)).value * self.z0 / 50 / qe))

            t = self.given.get("t") or outermost_root(too_high, np.linspace(low, high, 8))
            if t:
                break
        else:
            raise InputError(
                f"dimension t ({self.tap_meaning}): no tap gives Qe = {qe:.3g}; "
                f"{'a wider' if qe > 10 else 'a narrower'} band, a thinner substrate or the kind "
                "parallel-coupled would help"
            )
        pair, d = self._pair(one), one | {"w0": w0, "t": t}
        lone = pair.trial(pair.d | {"s": 14 * self.board.h}).predicted()["f0"].value
        shifts = []
        for n in range(1, self.order // 2 + 1):

            def excess(s: float, n: int = n) -> float:
                return abs(pair.trial(pair.d | {"s": s}).predicted().get("k", Value(0.0)).value) - k[n - 1]

            gaps = np.geomspace(8 * self.board.h, min(self.spec.min_feature, self.board.h / 20), 7)
            gap = self.given.get(f"s{n}") or outermost_root(excess, gaps)
            if gap is None:
                raise self.too_fine(f"s{n}")
            d[f"s{n}"] = gap
            shifts.append(pair.trial(pair.d | {"s": gap}).predicted()["f0"].value / lone)
        beside = [loaded(t).get("f0", Value(lone)).value / lone] + [
            shifts[folded(i, self.order - 1) - 1] for i in range(self.order - 1)
        ]
        d |= {f"l{i + 1}": one["l"] * beside[i] * beside[i + 1] for i in range((self.order + 1) // 2)}
        return Synthesis(
            self.polished(d), self.prototype_values() | {"qe": Value(qe)} | series("k", k, "") | self.textbook(d, qe)
        )

    def textbook(self, d: Dimensions, qe: float) -> Values:
        """Closed-form values of this family."""
        z = lines.impedance(self.board, d["w"], self.centre)
        arm = lines.wavelength(self.board, d["w"], self.centre) / 4
        return {"z_resonator": Value(z, "ohm"), "tap_formula": Value(inverters.tap_position(arm, self.z0, z, qe), "m")}

    def network(self) -> Strips:
        net, d, n, x, taps = Strips(), self.d, self.order, 0.0, []
        for i in range(n):
            one = d | {"l": d[f"l{folded(i, n)}"]}
            way = -1 if i % 2 and self.orientation == "alternating" else 1
            bottom = 0.0 if self.resonator == "quarter-wave" else -way * one["l"] / 2
            net.add(shapes.resonator(self.resonator, one), (1, way), (x, bottom))
            taps.append(d["t"] if self.resonator == "straight" else bottom + way * d["t"])
            x += shapes.breadth(self.resonator, one) + (d[f"s{folded(i, n - 1)}"] if i < n - 1 else 0)
        net.probes.clear()
        net.feed((d["w"] / 2, taps[0]), -1, d["w0"], self.lead + d["w"] / 2, self.z0)
        net.feed((x - d["w"] / 2, taps[-1]), 1, d["w0"], self.lead + d["w"] / 2, self.z0)
        return net

    def tunable(self) -> list[str]:
        return [name for name in self.names() if name[0] in "slt"]

    def least(self, name: str) -> float:
        return self.tap_range(self.d, self.d["l1"])[0] if name == "t" and "d" in self.__dict__ else super().least(name)

    def most(self, name: str) -> float:
        return 0.97 * self.tap_range(self.d, self.d["l1"])[1] if name == "t" else super().most(name)

    def curves(self) -> list[CurveRequest]:
        one = {name: self.d[name] for name in self.common()}
        one["l"] = float(f"{tuned_length(self, self.resonator, one, self.centre):.3g}")
        gaps = tuple(name for name in self.names() if name[0] == "s")
        return [
            CurveRequest(self._pair(one).design, "s", "k", gaps),
            CurveRequest(self._fed(one, self.d["w0"]).design, "t", "qe", ("t",)),
        ]


class Hairpin(Tapped):
    """Half-wave resonators folded into a U, facing up and down in turn."""

    kind = "hairpin"
    resonator, orientation = "hairpin", "alternating"
    tap_meaning = "tap's centre line from the outer edge of the bend"


class Pseudocombline(Tapped):
    """Open half-wave resonators side by side. It needs no vias, and has a second band at twice the first."""

    kind = "pseudocombline"
    resonator, orientation = "straight", "aligned"
    tap_meaning = "tap's centre line from the resonator's middle"


class Combline(Tapped):
    """Resonators all grounded at the same end, a quarter wave long or shortened by loading capacitors."""

    kind = "combline"
    resonator, orientation = "quarter-wave", "aligned"
    tap_meaning = "tap's centre line from the via"
    choices = {
        "theta": Choice(
            90.0, "electrical length in degrees; under 90 adds a capacitor `c` to each resonator", kind=units.ANGLE
        )
    }

    @property
    def theta(self) -> float:
        """The resonators' electrical length."""
        if not 10 <= float(self.options["theta"]) <= 90:
            raise InputError(f"options.theta = {self.options['theta']}: must be 10 to 90 degrees")
        return float(np.radians(float(self.options["theta"])))

    def common(self) -> dict[str, str]:
        return super().common() | ({"c": "loading capacitor"} if self.theta < np.pi / 2 or "c" in self.given else {})

    def proportions(self, shrink: float) -> Dimensions:
        d = super().proportions(shrink)
        return d | {
            "c": inverters.combline(1 / lines.impedance(self.board, d["w"], self.centre), self.theta, self.centre)[1]
        }

    def textbook(self, d: Dimensions, qe: float) -> Values:
        z = lines.impedance(self.board, d["w"], self.centre)
        slope, _ = inverters.combline(1 / z, self.theta, self.centre)
        j = inverters.inverters(self.g, self.fraction, slope * self.z0)
        return {"z_resonator": Value(z, "ohm"), "slope": Value(slope * self.z0)} | series("j", j, "")
