"""Half-wave resonators beside a through line: one alone for its slope parameter, and a row as a band-stop filter."""

from functools import partial

import numpy as np

from emharness.circuit import lines
from emharness.errors import InputError
from emharness.extract import resonance
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values, series
from emharness.structures import shapes
from emharness.structures.base import Choice, CurveRequest, Dimensions, Structure, Synthesis, folded, numbered
from emharness.structures.families.tapped import outermost_root
from emharness.structures.filter import Filter
from emharness.structures.strips import Strips
from emharness.synthesis import inverters

_SHAPE = {
    "shape": Choice(
        "l", "an L coupled along one arm (electric), or a hairpin coupled along its base (magnetic)", ("l", "hairpin")
    )
}
_COMMON = {"w0": "width of the through line", "w": "resonator width", "lh": "overall length of the coupled part"}


def _beside(net: Strips, shape: str, d: Dimensions, x: float, side: int) -> None:
    """A resonator whose coupled part is centred on x."""
    y, half, w = side * (d["w0"] / 2 + d["s"] + d["w"] / 2), d["lh"] / 2, d["w"]
    corners = [x + half - w / 2] + ([x - half + w / 2] if shape == "hairpin" else [])
    net.path([(corners[1] if shape == "hairpin" else x - half, y), (corners[0], y)], w, True)
    for corner in corners:
        net.path([(corner, y), (corner, y + side * (w / 2 + d["lv"]))], w)


def _through(net: Strips, w0: float, reach: float, lead: float, z0: float) -> Strips:
    net.path([(-reach, 0), (reach, 0)], w0, True)
    for way in (-1, 1):
        net.feed((way * reach, 0), way, w0, lead, z0)
    return net


def _first_sizes(structure: Structure, shape: str, f0: float) -> Dimensions:
    w0 = structure.width("w0", structure.z0, f0)
    w = structure.given.get("w", w0)
    half_wave = lines.wavelength(structure.board, w, f0) / 2
    lh = structure.given.get("lh", half_wave / 2)
    return {"w0": w0, "w": w, "lh": lh, "lv": (half_wave - lh) / (2 if shape == "hairpin" else 1)}


class BandstopResonator(Structure):
    """One resonator beside a through line: its slope parameter (x/Z0, or b/Y0 for the hairpin) and its frequency."""

    kind = "bandstop-resonator"
    choices = _SHAPE

    def names(self) -> dict[str, str]:
        return _COMMON | {"lv": "length of the free arm beyond the coupled part", "s": "gap"}

    def synthesise(self) -> Synthesis:
        at = self.design.frequency.at
        return Synthesis(_first_sizes(self, str(self.options["shape"]), at) if at else {})

    def default_band(self, at: float | None) -> tuple[float, float, float]:
        length = self.d["lh"] + self.d["lv"] * (2 if self.options["shape"] == "hairpin" else 1) - self.d["w"] / 2
        f = float(f"{shapes.natural_frequency(self.board, 'straight', {'w': self.d['w'], 'l': length}):.2g}")
        return 0.75 * f, 1.3 * f, f

    def dense_grid(self) -> np.ndarray:
        return np.linspace(*self.band[:2], 1601)

    def network(self) -> Strips:
        net = Strips()
        _beside(net, str(self.options["shape"]), self.d, 0.0, 1)
        return _through(net, self.d["w0"], self.d["lh"] / 2, 2 * self.board.h, 50.0)

    def quantities(self, seen: Observation) -> Values:
        slope, f0 = resonance.slope(seen.response.f, seen.response.s)
        return {"slope": Value(slope), "f0": Value(f0, "Hz")}


class ResonatorBandstop(Filter):
    """Resonators a quarter wave apart, above and below a through line in turn."""

    kind = "resonator-bandstop"
    passband = "bandstop"
    equal_loads = True
    choices = _SHAPE

    def names_for(self, order: int) -> dict[str, str]:
        half = (order + 1) // 2
        names = _COMMON | numbered("s", half, "gap to resonator {}") | numbered("lv", half, "free arm of resonator {}")
        return names | numbered("p", order // 2, "pitch {}")

    def _single(self, sizes: Dimensions) -> BandstopResonator:
        own = {name: sizes[name] for name in (*_COMMON, "lv")} | {"s": self.board.h / 4}
        return BandstopResonator(self.companion("bandstop-resonator", own, self.centre, shape=self.options["shape"]))

    def natural_frequency(self) -> float:
        length = self.d["lh"] + self.d["lv1"] * (2 if self.options["shape"] == "hairpin" else 1)
        return shapes.natural_frequency(self.board, "straight", {"w": self.d["w"], "l": length - self.d["w"]})

    def synthesise(self) -> Synthesis:
        f0, slopes, arms = (
            self.centre,
            inverters.bandstop_slopes(self.g, self.fraction),
            2 if self.options["shape"] == "hairpin" else 1,
        )
        d = _first_sizes(self, str(self.options["shape"]), f0)
        single, half_wave = self._single(d), lines.wavelength(self.board, d["w"], f0) / 2
        f = f0 * np.linspace(0.75, 1.3, 301)

        def seen(s: float, lv: float) -> Values:
            response = single.trial(single.d | {"s": s, "lv": lv}).circuit(f)
            return single.quantities(Observation(response))

        def too_high(s: float, lv: float, slope: float) -> float:
            return float(np.log(seen(s, lv)["slope"].value / slope))

        for n in range(1, (self.order + 1) // 2 + 1):
            lv, gap = self.given.get(f"lv{n}", d["lv"]), self.given.get(f"s{n}")
            for _ in range(2):
                gaps = np.geomspace(1.5 * self.board.h, min(self.spec.min_feature, self.board.h / 20), 5)
                gap = self.given.get(f"s{n}") or outermost_root(partial(too_high, lv=lv, slope=slopes[n - 1]), gaps)
                if gap is None:
                    raise (
                        self.too_fine(f"s{n}")
                        if slopes[n - 1] < 30
                        else InputError("spec.fbw is too narrow for this kind")
                    )
                lv += half_wave * (seen(gap, lv)["f0"].value / f0 - 1) / arms
            d |= {f"s{n}": gap or 0.0, f"lv{n}": lv}
        d |= dict.fromkeys(numbered("p", self.order // 2, ""), lines.wavelength(self.board, d["w0"], f0) / 4)
        return Synthesis(d, self.prototype_values() | series("slope", slopes, ""))

    def network(self) -> Strips:
        net, d, n = Strips(), self.d, self.order
        places = np.cumsum([0.0] + [d[f"p{folded(i, n - 1)}"] for i in range(n - 1)])
        for i, x in enumerate(places - places[-1] / 2):
            own = {"s": d[f"s{folded(i, n)}"], "lv": d[f"lv{folded(i, n)}"]}
            _beside(net, str(self.options["shape"]), d | own, float(x), 1 - 2 * (i % 2))
        return _through(net, d["w0"], float(places[-1] + d["lh"]) / 2, self.lead, self.z0)

    def tunable(self) -> list[str]:
        return [name for name in self.names() if name[-1].isdigit() and name != "w0"] + ["w0"]

    def step(self, name: str) -> float:
        return {"l": 0.02, "p": 0.05, "w": 0.05}.get(name[0], 0.15)

    def curves(self) -> list[CurveRequest]:
        sizes = self.d | {"lv": float(f"{self.d['lv1']:.2g}")}
        return [
            CurveRequest(
                self._single(sizes).design, "s", "slope", tuple(name for name in self.names() if name[0] == "s")
            )
        ]
