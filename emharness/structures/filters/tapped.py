"""Tapped rows of like resonators, designed by k and Qe: hairpin, combline and pseudocombline filters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import ClassVar

import numpy as np

from emharness.analysis.values import Value, Values, series
from emharness.circuit import lines
from emharness.circuit.roots import find_root
from emharness.core import units
from emharness.core.errors import Infeasible, InputError
from emharness.structures.design_checks import Choice
from emharness.structures.elements.resonator import FedResonator, ResonatorPair, tuned_length
from emharness.structures.filters.filter import Filter
from emharness.structures.geometry import shapes
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role, folded, named, numbered
from emharness.structures.protocols import CurveRequest, Synthesis, companion
from emharness.structures.specified import Options
from emharness.synthesis import inverters

_ROOT_TOLERANCE = 1e-4  # of the interval between two points
_OTHER_IMPEDANCES = (1.6, 2.0, 1.0)  # of the resonators over z0, in the order in which they are tried
_SLIMMER = (1.0, 0.7, 0.45)  # factors on a resonator's width and spacing, until a tap fits on it
_USUAL_IMPEDANCE = 1.2  # of the resonators over z0
_WIDTHS_IN_WAVE, _SPACINGS_IN_WAVE = 45, 24  # at least, so that a resonator stays long against its breadth
_LEAST_SPACING = 0.8  # substrate heights; a hairpin's arms lie twice that, or two widths, apart
_TAP_PLACES, _GAPS_TRIED = 8, 7  # between which a root is bracketed
_WIDEST_GAP, _UNCOUPLED_GAP = 8, 14  # substrate heights
_GAPS_IN_HEIGHT = 20  # the narrowest gap that is tried, unless min_feature is less
_CLEAR = 1e-6  # metres between a tap's edge and the end of its room
_HIGHEST_TAP = 0.97  # of the tap's range, up to which the tuner may move it
# A tap that shows no Qe couples too weakly for the loss if it is near the voltage null, and too strongly far from that.
_WEAKEST_QE, _STRONGEST_QE = 1e4, 1.0
_FED_Z0 = 50  # ohms, of the port of a fed resonator's circuit


def outermost_root(function: Callable[[float], float], points: np.ndarray) -> float | None:
    """The first zero met along `points`; curves of k and Qe turn back at their far ends."""
    remembered = cache(function)
    for start, end in pairwise(points):
        if (root := find_root(remembered, start, end, _ROOT_TOLERANCE)) is not None:
            return root
    return None


class Tapped(Filter):
    """Resonators of one shape side by side, with a tap on each outer one."""

    resonator: ClassVar[str]
    orientation: ClassVar[str]
    tap_meaning: ClassVar[str]
    relatives = ("interdigital", "parallel-coupled", "hairpin")
    choices = {
        "z_resonator": Choice(0.0, "impedance of the resonators; 0 chooses it from the board", kind=units.RESISTANCE)
    }

    def alternatives(self) -> list[Options]:
        return self._at_levels(_OTHER_IMPEDANCES)

    def _at_levels(self, ratios: Sequence[float]) -> list[Options]:
        return [{"z_resonator": level} for level in self.other_levels(ratios, self._usual_width)]

    def common(self) -> list[Parameter]:
        """The dimensions that all resonators share."""
        return [parameter for parameter in shapes.PARAMETERS[self.resonator] if parameter.role is not Role.LENGTH]

    def declare_for(self, order: int) -> list[Parameter]:
        height = next(parameter for parameter in shapes.PARAMETERS[self.resonator] if parameter.role is Role.LENGTH)
        tap = Parameter(
            "t",
            Role.DISTANCE,
            self.tap_meaning,
            tuned=True,
            least=lambda dimensions: self.tap_range(dimensions, dimensions["l1"])[0],
        )
        return [
            *(replace(parameter, reserve=parameter.name in ("w", "c")) for parameter in self.common()),
            Parameter("w0", Role.WIDTH, "tap width"),
            replace(tap, most=lambda dimensions: _HIGHEST_TAP * self.tap_range(dimensions, dimensions["l1"])[1]),
            *numbered(order // 2, "s", Role.GAP, "gap {}", tuned=True),
            *numbered((order + 1) // 2, "l", Role.LENGTH, height.meaning + " of resonator {}", tuned=True),
        ]

    def natural_frequency(self) -> float:
        return shapes.natural_frequency(self.stackup, self.resonator, self.dimensions | {"l": self.dimensions["l1"]})

    @cached_property
    def _usual_width(self) -> float:
        wavelength = lines.wavelength(self.stackup, self.stackup.depth, self.centre)
        return min(lines.width_for(self.stackup, _USUAL_IMPEDANCE * self.z0), wavelength / _WIDTHS_IN_WAVE)

    def proportions(self, shrink: float) -> Dimensions:
        """Defaults for the shared dimensions; a smaller `shrink` gives a slimmer resonator."""
        wavelength = lines.wavelength(self.stackup, self.stackup.depth, self.centre)
        least = self.spec.min_feature
        w = self.resonator_width(float(self.options["z_resonator"]), shrink * self._usual_width)
        spacing = shrink * min(2 * max(w, _LEAST_SPACING * self.stackup.depth), wavelength / _SPACINGS_IN_WAVE)
        return {"w": w, "a": max(spacing, least), "d": shapes.via_diameter(self.stackup, w, least)}

    def _pair(self, one: Dimensions) -> ResonatorPair:
        sizes = one | {"s": self.stackup.depth, "l2": one["l"], "offset": 0.0}
        options = {"shape": self.resonator, "orientation": self.orientation}
        return ResonatorPair(companion(self.design, "resonator-pair", sizes, self.centre, loaded="c" in one, **options))

    def _fed(self, one: Dimensions, w0: float) -> FedResonator:
        sizes = one | {"w0": w0, "t": one["l"] / 4}
        return FedResonator(
            companion(self.design, "fed-resonator", sizes, self.centre, loaded="c" in one, shape=self.resonator)
        )

    def tap_range(self, dimensions: Dimensions, length: float) -> tuple[float, float]:
        """The least and the greatest `t` at which the tap fits on a resonator of this length."""
        w0 = dimensions["w0"]
        if self.resonator == "straight":  # at its very middle a tap would not couple
            return 0.01 * length, (length - w0) / 2 - _CLEAR
        highest = length - w0 / 2 - _CLEAR
        if self.resonator == "hairpin":
            return max(w0, dimensions["w"]) / 2 + _CLEAR, highest
        return dimensions["d"] / 10, highest

    def _tapped_resonator(self, w0: float, qe: float) -> tuple[Dimensions, FedResonator, float]:
        """The first of ever slimmer resonators on which a tap gives Qe: its sizes, its circuit, and the tap's place."""

        def excess(fed: FedResonator, t: float) -> float:
            unseen = _WEAKEST_QE if t < fed.dimensions["l"] / 4 else _STRONGEST_QE
            found = fed.predicted_with(t=t).get("qe", Value(unseen)).value
            return float(np.log(found * self.z0 / _FED_Z0 / qe))  # Qe is nearly proportional to a tap's load

        for shrink in _SLIMMER:
            sizes = self.proportions(shrink) | self.given
            one = {parameter.name: sizes[parameter.name] for parameter in self.common()}
            one["l"] = sizes.get(f"l{(self.order + 1) // 2}") or tuned_length(self, self.resonator, one, self.centre)
            fed = self._fed(one, w0)
            places = np.linspace(*self.tap_range(one | {"w0": w0}, one["l"]), _TAP_PLACES)
            if t := self.given.get("t") or outermost_root(partial(excess, fed), places):
                return one, fed, t
        raise Infeasible(f"dimension t ({self.tap_meaning}): no tap gives Qe = {qe:.3g}")

    def _gap_for(self, pair: ResonatorPair, name: str, k: float) -> float:
        """The gap of this name: as given, or the widest at which a pair has the coupling k."""

        def excess(s: float) -> float:
            return abs(pair.predicted_with(s=s).get("k", Value(0.0)).value) - k

        height = self.stackup.depth
        tried = np.geomspace(_WIDEST_GAP * height, min(self.spec.min_feature, height / _GAPS_IN_HEIGHT), _GAPS_TRIED)
        gap = self.given.get(name) or outermost_root(excess, tried)
        if gap is None:
            raise self.too_fine(name)
        return gap

    def synthesise(self) -> Synthesis:
        k = inverters.couplings(self.g, self.fraction)
        qe = inverters.external_q(self.g, self.fraction)
        w0 = self.width("w0", self.z0, self.centre)
        one, fed, t = self._tapped_resonator(w0, qe)
        pair = self._pair(one)
        gaps = {f"s{n}": self._gap_for(pair, f"s{n}", k[n - 1]) for n in range(1, self.order // 2 + 1)}

        # The tap and each neighbour detune a resonator, and its length takes out what lies on both its sides.
        lone_f0 = pair.predicted_with(s=_UNCOUPLED_GAP * self.stackup.depth)["f0"].value
        by_tap = fed.predicted_with(t=t).get("f0", Value(lone_f0)).value / lone_f0
        by_gap = [pair.predicted_with(s=gap)["f0"].value / lone_f0 for gap in gaps.values()]
        detuning = [by_tap, *(by_gap[folded(i, self.order - 1) - 1] for i in range(self.order - 1))]
        lengths = {f"l{i + 1}": one["l"] * detuning[i] * detuning[i + 1] for i in range((self.order + 1) // 2)}

        dimensions = one | {"w0": w0, "t": t} | gaps | lengths
        values = self.prototype_values() | {"qe": Value(qe)} | series("k", k, "") | self.textbook(dimensions, qe)
        return Synthesis(self.polished(dimensions), values, is_tuned=True)

    def textbook(self, dimensions: Dimensions, qe: float) -> Values:
        """Closed-form values of this family."""
        z = lines.impedance(self.stackup, dimensions["w"], self.centre)
        arm = lines.wavelength(self.stackup, dimensions["w"], self.centre) / 4
        return {"z_resonator": Value(z, "ohm"), "tap_formula": Value(inverters.tap_position(arm, self.z0, z, qe), "m")}

    def network(self, dimensions: Dimensions) -> Strips:
        strips = Strips()
        order = self.order
        x = 0.0
        taps = []
        for i in range(order):
            one = dimensions | {"l": dimensions[f"l{folded(i, order)}"]}
            way = -1 if i % 2 and self.orientation == "alternating" else 1
            bottom = 0.0 if self.resonator == "quarter-wave" else -way * one["l"] / 2
            strips.add(shapes.resonator(self.resonator, one), (1, way), (x, bottom))
            taps.append(dimensions["t"] if self.resonator == "straight" else bottom + way * dimensions["t"])
            gap = dimensions[f"s{folded(i, order - 1)}"] if i < order - 1 else 0.0
            x += shapes.breadth(self.resonator, one) + gap
        strips.probes.clear()
        half_width = dimensions["w"] / 2
        lead = self.lead + half_width
        strips.feed((half_width, taps[0]), -1, dimensions["w0"], lead, self.z0)
        strips.feed((x - half_width, taps[-1]), 1, dimensions["w0"], lead, self.z0)
        return strips

    def curves(self, dimensions: Dimensions) -> list[CurveRequest]:
        one = {parameter.name: dimensions[parameter.name] for parameter in self.common()}
        one["l"] = float(f"{tuned_length(self, self.resonator, one, self.centre):.3g}")
        coupling = CurveRequest(self._pair(one).design, "s", "k", tuple(named(self.parameters, Role.GAP)))
        return [coupling, CurveRequest(self._fed(one, dimensions["w0"]).design, "t", "qe", ("t",))]


class Hairpin(Tapped):
    """Half-wave resonators folded into a U, facing up and down in turn."""

    kind = "hairpin"
    second_band = 2
    resonator, orientation = "hairpin", "alternating"
    tap_meaning = "tap's centre line from the outer edge of the bend"


class Pseudocombline(Tapped):
    """Open half-wave resonators side by side. It needs no vias, and has a second band at twice the first."""

    kind = "pseudocombline"
    second_band = 2
    resonator, orientation = "straight", "aligned"
    tap_meaning = "tap's centre line from the resonator's middle"


class Combline(Tapped):
    """Resonators all grounded at the same end, a quarter wave long or shortened by loading capacitors."""

    kind = "combline"
    parts = (shapes.LOAD,)
    resonator, orientation = "quarter-wave", "aligned"
    tap_meaning = "tap's centre line from the via"
    choices = Tapped.choices | {
        "theta": Choice(
            90.0, "electrical length in degrees; under 90 adds a capacitor `c` to each resonator", kind=units.ANGLE
        )
    }

    def alternatives(self) -> list[Options]:
        unloaded = self._at_levels(_OTHER_IMPEDANCES[:2])
        return [*unloaded, *(level | {"theta": theta} for theta in (60, 45) for level in ({}, *unloaded))]

    @property
    def theta(self) -> float:
        """The resonators' electrical length."""
        if not 10 <= float(self.options["theta"]) <= 90:
            raise InputError(f"options.theta = {self.options['theta']}: must be 10 to 90 degrees")
        return float(np.radians(float(self.options["theta"])))

    def common(self) -> list[Parameter]:
        return [*super().common(), *(self.parts if self.theta < np.pi / 2 or "c" in self.given else ())]

    def proportions(self, shrink: float) -> Dimensions:
        dimensions = super().proportions(shrink)
        admittance = 1 / lines.impedance(self.stackup, dimensions["w"], self.centre)
        return dimensions | {"c": inverters.combline(admittance, self.theta, self.centre)[1]}

    def textbook(self, dimensions: Dimensions, qe: float) -> Values:
        z = lines.impedance(self.stackup, dimensions["w"], self.centre)
        slope, _ = inverters.combline(1 / z, self.theta, self.centre)
        j = inverters.inverters(self.g, self.fraction, slope * self.z0)
        return {"z_resonator": Value(z, "ohm"), "slope": Value(slope * self.z0)} | series("j", j, "")
