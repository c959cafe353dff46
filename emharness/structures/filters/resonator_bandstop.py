"""Half-wave resonators beside a through line: one alone for its slope parameter, and a row as a band-stop filter."""

from functools import partial

import numpy as np

from emharness.analysis import resonance
from emharness.analysis.values import Value, Values, series
from emharness.circuit import lines
from emharness.core.errors import Infeasible
from emharness.model.measurement_plan import Band
from emharness.network.observation import Observation
from emharness.structures.design_checks import Choice
from emharness.structures.filters.filter import Filter
from emharness.structures.filters.tapped import outermost_root
from emharness.structures.geometry import shapes
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role, folded, named, numbered
from emharness.structures.protocols import CurveRequest, StripNetwork, Synthesis, Synthesised, companion
from emharness.synthesis import inverters

_SHAPE = {
    "shape": Choice(
        "l", "an L coupled along one arm (electric), or a hairpin coupled along its base (magnetic)", ("l", "hairpin")
    )
}
_COMMON = [
    Parameter("w0", Role.WIDTH, "width of the through line", tuned=True, step=0.05),
    Parameter("w", Role.WIDTH, "resonator width"),
    Parameter("lh", Role.LENGTH, "overall length of the coupled part"),
]
_SWEEP = (0.75, 1.3)  # shares of the resonance, between which its notch is read
_DENSE_POINTS, _CIRCUIT_POINTS = 1601, 301
_WIDEST_GAP, _NARROWEST_GAP, _GAPS_TRIED = 1.5, 1 / 20, 5  # in substrate heights, between which a gap is sought
_WEAKLY_COUPLED = 30  # a slope parameter above which a gap that cannot be found is too wide, and not too narrow
_ROUNDS = 2  # of finding the gap, and then the length that it has detuned


def _free_arms(shape: object) -> int:
    return 2 if shape == "hairpin" else 1


def _beside(net: Strips, shape: str, dimensions: Dimensions, x: float, side: int) -> None:
    """A resonator whose coupled part is centred on x."""
    half = dimensions["lh"] / 2
    w = dimensions["w"]
    y = side * (dimensions["w0"] / 2 + dimensions["s"] + w / 2)
    right = x + half - w / 2
    left = x - half + w / 2 if shape == "hairpin" else x - half
    net.path([(left, y), (right, y)], w, True)
    corners = [right, left][: _free_arms(shape)]
    for corner in corners:
        net.path([(corner, y), (corner, y + side * (w / 2 + dimensions["lv"]))], w)


def _through(net: Strips, w0: float, half_length: float, lead: float, z0: float) -> Strips:
    """The network with the through line and its feeds added."""
    net.path([(-half_length, 0), (half_length, 0)], w0, True)
    for way in (-1, 1):
        net.feed((way * half_length, 0), way, w0, lead, z0)
    return net


def _first_sizes(structure: Synthesised, shape: str, f0: float) -> Dimensions:
    w0 = structure.width("w0", structure.z0, f0)
    w = structure.given.get("w", w0)
    half_wave = lines.wavelength(structure.stackup, w, f0) / 2
    lh = structure.given.get("lh", half_wave / 2)
    return {"w0": w0, "w": w, "lh": lh, "lv": (half_wave - lh) / _free_arms(shape)}


class BandstopResonator(StripNetwork, Synthesised):
    """One resonator beside a through line: its slope parameter (x/Z0, or b/Y0 for the hairpin) and its frequency."""

    kind = "bandstop-resonator"
    band_reaches_at = False
    choices = _SHAPE

    def declare(self) -> list[Parameter]:
        free_arm = Parameter("lv", Role.LENGTH, "length of the free arm beyond the coupled part")
        return [*_COMMON, free_arm, Parameter("s", Role.GAP, "gap")]

    def synthesise(self) -> Synthesis:
        at = self.design.frequency.at
        return Synthesis(_first_sizes(self, str(self.options["shape"]), at) if at else {})

    def usual_band(self) -> Band:
        arms = _free_arms(self.options["shape"])
        length = self.dimensions["lh"] + self.dimensions["lv"] * arms - self.dimensions["w"] / 2
        f = float(f"{shapes.natural_frequency(self.stackup, 'straight', {'w': self.dimensions['w'], 'l': length}):.2g}")
        return Band(_SWEEP[0] * f, _SWEEP[1] * f, f)

    def dense_grid(self) -> np.ndarray:
        return np.linspace(*self.band[:2], _DENSE_POINTS)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        _beside(net, str(self.options["shape"]), dimensions, 0.0, 1)
        return _through(net, dimensions["w0"], dimensions["lh"] / 2, 2 * self.stackup.depth, 50.0)

    def quantities(self, observation: Observation) -> Values:
        slope, f0 = resonance.slope(observation.response.f, observation.response.s)
        return {"slope": Value(slope), "f0": Value(f0, "Hz")}


class ResonatorBandstop(Filter):
    """Resonators a quarter wave apart, above and below a through line in turn."""

    kind = "resonator-bandstop"
    passband = "bandstop"
    spec_keys = (*Filter.spec_keys, "passband_ends")
    equal_loads = True
    choices = _SHAPE
    relatives = ("stub-bandstop",)

    def declare_for(self, order: int) -> list[Parameter]:
        half = (order + 1) // 2
        gaps = numbered(half, "s", Role.GAP, "gap to resonator {}", tuned=True)
        arms = numbered(half, "lv", Role.LENGTH, "free arm of resonator {}", tuned=True)
        return [*_COMMON, *gaps, *arms, *numbered(order // 2, "p", Role.DISTANCE, "pitch {}", tuned=True, step=0.05)]

    def _single(self, sizes: Dimensions) -> BandstopResonator:
        own = {name: sizes[name] for name in ("w0", "w", "lh", "lv")} | {"s": self.stackup.depth / 4}
        return BandstopResonator(
            companion(self.design, "bandstop-resonator", own, self.centre, shape=self.options["shape"])
        )

    def natural_frequency(self) -> float:
        length = self.dimensions["lh"] + self.dimensions["lv1"] * _free_arms(self.options["shape"])
        return shapes.natural_frequency(
            self.stackup, "straight", {"w": self.dimensions["w"], "l": length - self.dimensions["w"]}
        )

    def _sized(self, single: BandstopResonator, number: int, slope: float) -> Dimensions:
        """The gap and the free arm with which one resonator has this slope parameter, and lies at the centre."""
        f0 = self.centre
        f = f0 * np.linspace(*_SWEEP, _CIRCUIT_POINTS)
        depth = self.stackup.depth
        gaps = np.geomspace(_WIDEST_GAP * depth, min(self.spec.min_feature, _NARROWEST_GAP * depth), _GAPS_TRIED)
        half_wave = lines.wavelength(self.stackup, single.dimensions["w"], f0) / 2

        def notch(s: float, lv: float) -> Values:
            return single.quantities(Observation(single.circuit(single.dimensions | {"s": s, "lv": lv}, f)))

        def too_high(s: float, lv: float) -> float:
            return float(np.log(notch(s, lv)["slope"].value / slope))

        lv = self.given.get(f"lv{number}", single.dimensions["lv"])
        for _ in range(_ROUNDS):
            gap = self.given.get(f"s{number}") or outermost_root(partial(too_high, lv=lv), gaps)
            if gap is None and slope < _WEAKLY_COUPLED:
                raise self.too_fine(f"s{number}")
            if gap is None:
                raise Infeasible("spec.fbw is too narrow for this kind")
            detuning = notch(gap, lv)["f0"].value / f0 - 1
            lv += half_wave * detuning / _free_arms(self.options["shape"])
            found = {f"s{number}": gap, f"lv{number}": lv}
        return found

    def synthesise(self) -> Synthesis:
        slopes = inverters.bandstop_slopes(self.g, self.fraction)
        dimensions = _first_sizes(self, str(self.options["shape"]), self.centre)
        single = self._single(dimensions)
        for number, slope in enumerate(slopes[: (self.order + 1) // 2], 1):
            dimensions |= self._sized(single, number, slope)
        quarter_wave = lines.wavelength(self.stackup, dimensions["w0"], self.centre) / 4
        dimensions |= dict.fromkeys(named(self.parameters, Role.DISTANCE), quarter_wave)
        return Synthesis(dimensions, self.prototype_values() | series("slope", slopes, ""))

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        n = self.order
        places = np.cumsum([0.0] + [dimensions[f"p{folded(i, n - 1)}"] for i in range(n - 1)])
        for i, x in enumerate(places - places[-1] / 2):
            own = {"s": dimensions[f"s{folded(i, n)}"], "lv": dimensions[f"lv{folded(i, n)}"]}
            _beside(net, str(self.options["shape"]), dimensions | own, float(x), side=-1 if i % 2 else 1)
        return _through(net, dimensions["w0"], float(places[-1] + dimensions["lh"]) / 2, self.lead, self.z0)

    def curves(self, dimensions: Dimensions) -> list[CurveRequest]:
        single = self._single(dimensions | {"lv": float(f"{dimensions['lv1']:.2g}")})
        return [CurveRequest(single.design, "s", "slope", tuple(named(self.parameters, Role.GAP)))]
