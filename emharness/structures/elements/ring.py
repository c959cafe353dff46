"""The gap-fed ring resonator."""

from functools import partial

import numpy as np

from emharness.analysis import filters
from emharness.analysis.values import Value, Values, series
from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities
from emharness.circuit.roots import find_root
from emharness.core.constants import C0, Array
from emharness.model.measurement_plan import Band, MeasurementPlan
from emharness.network.observation import Observation
from emharness.structures.design_checks import Choice
from emharness.structures.geometry.strips import Strip, Strips
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.protocols import StripNetwork, Synthesis, Synthesised

_Z0 = 50.0
_ROUNDS = 8  # in which a resonance settles, since its wavelength hardly depends on dispersion
_LEAST_HOLE = 0.05  # of the radius, which the effective width must leave open
_NEAR_LINE_MODEL = (0.8, 1.2)  # shares of the line model's resonance, between which the other model's is sought
_SWEEP_START, _PAST_THIRD = 0.5, 0.4  # in first resonances
_DENSE_POINTS = 3001
_FAINTEST_PEAK_DB, _LEAST_PROMINENCE_DB = 70, 6
_MOST_RESONANCES = 19


class RingResonator(StripNetwork, Synthesised):
    """A closed loop between two feed gaps: its resonances, which the line model puts at whole wavelengths."""

    kind = "ring-resonator"
    band_reaches_at = False
    choices = {
        "shape": Choice("round", "the loop", ("round", "square")),
        "feeds": Choice("opposite", "where the two feeds are", ("opposite", "orthogonal")),
    }

    @property
    def round(self) -> bool:
        """Whether the loop is a circle."""
        return self.options["shape"] == "round"

    def declare(self) -> list[Parameter]:
        size = Parameter("radius", Role.LENGTH, "radius of the centre line")
        if not self.round:
            size = Parameter("l", Role.LENGTH, "side of the centre line")
        feed = [Parameter("s", Role.GAP, "feed gap"), Parameter("w0", Role.WIDTH, "feed width")]
        return [Parameter("w", Role.WIDTH, "strip width"), size, *feed]

    def synthesise(self) -> Synthesis:
        w0 = lines.width_for(self.stackup, _Z0)
        at = self.design.frequency.at
        dimensions = {"w": w0, "w0": w0, "s": self.stackup.depth / 2} | self.given
        if at and not {"radius", "l"} & dimensions.keys():
            wavelength = lines.wavelength(self.stackup, dimensions["w"], at)
            dimensions |= {"radius": wavelength / (2 * np.pi), "l": wavelength / 4 + dimensions["w"] / 2}
        found = self._magnetic_wall(dimensions) if self.round and "radius" in dimensions else []
        return Synthesis(dimensions, series("magnetic_wall", found, "Hz"))

    def _line_model(self, dimensions: Dimensions, n: int) -> float:
        """The frequency in Hz at which the loop is n wavelengths round."""
        length = 2 * np.pi * dimensions["radius"] if self.round else 4 * dimensions["l"] - 2 * dimensions["w"]
        f = n * C0 / length
        for _ in range(_ROUNDS):
            f *= n * lines.wavelength(self.stackup, dimensions["w"], f) / length
        return f

    def _magnetic_wall(self, dimensions: Dimensions) -> list[float]:
        """The first resonances in Hz of a ring with magnetic walls (Wolff and Knoppik, 1971).

            Jn'(k a) Yn'(k b) = Jn'(k b) Yn'(k a)

        a and b are the inner and the outer radius of the strip's effective width.
        """
        from scipy.special import jvp, yvp

        half = min(
            discontinuities.plate_width(self.stackup, dimensions["w"]) / 2, (1 - _LEAST_HOLE) * dimensions["radius"]
        )
        a = dimensions["radius"] - half
        b = dimensions["radius"] + half

        def determinant(f: float, n: int) -> float:
            k = 2 * np.pi / lines.wavelength(self.stackup, dimensions["w"], f)
            return float(jvp(n, k * a) * yvp(n, k * b) - jvp(n, k * b) * yvp(n, k * a))

        guesses = {n: self._line_model(dimensions, n) for n in (1, 2, 3)}
        roots = (find_root(partial(determinant, n=n), *np.multiply(_NEAR_LINE_MODEL, f)) for n, f in guesses.items())
        return [root for root in roots if root]

    def usual_band(self) -> Band:
        first, third = (self._line_model(self.dimensions, n) for n in (1, 3))
        return Band(float(f"{_SWEEP_START * first:.2g}"), float(f"{third + _PAST_THIRD * first:.3g}"), first)

    def dense_grid(self) -> Array:
        return np.linspace(*self.band[:2], _DENSE_POINTS)

    def measurement_plan(self) -> MeasurementPlan:
        return MeasurementPlan(self.band, ring_time=2 / self.band.at)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        half = dimensions["radius"] if self.round else dimensions["l"] / 2
        ways = [-1 + 0j, 1 + 0j if self.options["feeds"] == "opposite" else -1j]
        taps = [(half * way.real + 0.0, half * way.imag + 0.0) for way in ways]
        if self.round:
            net.strips += [Strip(a, b, dimensions["w"], centre=(0.0, 0.0)) for a, b in (taps, taps[::-1])]
        else:
            corners = [(-half, -half), (half, -half), (half, half), (-half, half)]
            net.path([*corners, corners[0]], dimensions["w"])
        for at, way in zip(taps, ways, strict=True):
            end = way * (half + dimensions["w"] / 2 + dimensions["s"])
            net.feed((end.real, end.imag), way, dimensions["w0"], 2 * self.stackup.depth, _Z0)
            net.side_gaps.append(((end.real, end.imag), at, dimensions["w0"], dimensions["s"]))
        return net

    def quantities(self, observation: Observation) -> Values:
        f = observation.response.f
        through = observation.response.s[:, 1, 0]
        peaks = filters.dips(f, 1 / through, _FAINTEST_PEAK_DB, _LEAST_PROMINENCE_DB)
        return series("resonance", peaks, "Hz")

    def predicted(self, dimensions: Dimensions) -> Values:
        every = (self._line_model(dimensions, n) for n in range(1, _MOST_RESONANCES + 1))
        inside = [f for f in every if self.band.start < f < self.band.stop]
        return {f"resonance_{n}": Value(f, "Hz") for n, f in enumerate(inside, 1)}
