"""The gap-fed ring resonator."""

from functools import partial

import numpy as np

from emharness.circuit import discontinuities, lines
from emharness.circuit.roots import find_root
from emharness.constants import C0, Array
from emharness.extract import filters
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values, series
from emharness.structures.base import Choice, Structure, Synthesis
from emharness.structures.strips import Strip, Strips


class RingResonator(Structure):
    """A closed loop between two feed gaps: its resonances, which the line model puts at whole wavelengths."""

    kind = "ring-resonator"
    choices = {
        "shape": Choice("round", "the loop", ("round", "square")),
        "feeds": Choice("opposite", "where the two feeds are", ("opposite", "orthogonal")),
    }

    @property
    def round(self) -> bool:
        """Whether the loop is a circle."""
        return self.options["shape"] == "round"

    def names(self) -> dict[str, str]:
        size = {"radius": "radius of the centre line"} if self.round else {"l": "side of the centre line"}
        return {"w": "strip width"} | size | {"s": "feed gap", "w0": "feed width"}

    def synthesise(self) -> Synthesis:
        w0, at = lines.width_for(self.board, 50), self.design.frequency.at
        d = {"w": w0, "w0": w0, "s": self.board.h / 2} | self.given
        if at and not {"radius", "l"} & d.keys():
            wavelength = lines.wavelength(self.board, d["w"], at)
            d |= {"radius": wavelength / (2 * np.pi), "l": wavelength / 4 + d["w"] / 2}
        found = self.trial(d)._magnetic_wall() if self.round and "radius" in d else []
        return Synthesis(d, series("magnetic_wall", found, "Hz"))

    def _line_model(self, n: int) -> float:
        length = 2 * np.pi * self.d["radius"] if self.round else 4 * self.d["l"] - 2 * self.d["w"]
        f = n * C0 / length
        for _ in range(8):
            f *= n * lines.wavelength(self.board, self.d["w"], f) / length
        return f

    def _magnetic_wall(self) -> list[float]:
        """Roots of Jn'(ka) Yn'(kb) = Jn'(kb) Yn'(ka) (Wolff and Knoppik, 1971), with the strip's effective width."""
        from scipy.special import jvp, yvp

        half = min(discontinuities.plate_width(self.board, self.d["w"]) / 2, 0.95 * self.d["radius"])
        a, b = self.d["radius"] - half, self.d["radius"] + half

        def determinant(f: float, n: int) -> float:
            k = 2 * np.pi / lines.wavelength(self.board, self.d["w"], f)
            return float(jvp(n, k * a) * yvp(n, k * b) - jvp(n, k * b) * yvp(n, k * a))

        roots = (
            find_root(partial(determinant, n=n), 0.8 * self._line_model(n), 1.2 * self._line_model(n))
            for n in (1, 2, 3)
        )
        return [root for root in roots if root]

    def default_band(self, at: float | None) -> tuple[float, float, float]:
        first = self._line_model(1)
        return float(f"{0.5 * first:.2g}"), float(f"{self._line_model(3) + 0.4 * first:.3g}"), first

    def dense_grid(self) -> Array:
        return np.linspace(*self.band[:2], 3001)

    def ring_time(self) -> float:
        return 2 / self.band[2]

    def network(self) -> Strips:
        net, d = Strips(), self.d
        half = d["radius"] if self.round else d["l"] / 2
        ways = [-1 + 0j, 1 + 0j if self.options["feeds"] == "opposite" else -1j]
        taps = [(half * way.real + 0.0, half * way.imag + 0.0) for way in ways]
        if self.round:
            net.strips += [Strip(a, b, d["w"], centre=(0.0, 0.0)) for a, b in (taps, taps[::-1])]
        else:
            corners = [(-half, -half), (half, -half), (half, half), (-half, half)]
            net.path([*corners, corners[0]], d["w"])
        for at, way in zip(taps, ways, strict=True):
            end = way * (half + d["w"] / 2 + d["s"])
            net.feed((end.real, end.imag), way, d["w0"], 2 * self.board.h, 50.0)
            net.side_gaps.append(((end.real, end.imag), at, d["w0"], d["s"]))
        return net

    def quantities(self, seen: Observation) -> Values:
        f, through = seen.response.f, seen.response.s[:, 1, 0]
        peaks = filters.dips(f, 1 / through, 70, 6)
        return series("resonance", peaks, "Hz")

    def predicted(self) -> Values:
        inside = [f for f in map(self._line_model, range(1, 20)) if self.band[0] < f < self.band[1]]
        return {f"resonance_{n}": Value(f, "Hz") for n, f in enumerate(inside, 1)}
