"""Resonators alone, in pairs, and fed: the curves from which coupled-resonator filters are designed."""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import shapely
from shapely import affinity

from emharness.analysis import resonance
from emharness.analysis.values import Measure, Value, Values
from emharness.circuit import lines
from emharness.circuit.roots import find_root
from emharness.core.constants import C0, Array
from emharness.core.errors import Infeasible, InputError, SolverError
from emharness.importing import drawn
from emharness.model.layout import Layout, Point, merge
from emharness.model.measurement_plan import Band, MeasurementPlan
from emharness.model.ports import port_on_edge
from emharness.model.stack import SIGNAL
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.structures.base import Structure
from emharness.structures.design_checks import Choice
from emharness.structures.geometry import shapes
from emharness.structures.geometry.equivalent import EquivalentCircuit
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.protocols import StripNetwork, Synthesis, Synthesised, companion

_SHAPE = Choice("straight", "the resonator; `polygon` takes it from `[layout]`", (*shapes.PARAMETERS, "polygon"))
_LOADED = Choice(False, "load a quarter-wave resonator with a capacitor `c`")
_HIGHEST_Q = 2e5  # beyond it single-precision fields cannot tell a resonator from a lossless one
_DAMPING_NOISE = 0.2 / _HIGHEST_Q  # how far those fields may put 1 / Q off
_Z0 = 50.0  # ohms, of the feed and of a resonator whose width is not given
_SWEEP = (0.6, 1.45)  # times the expected resonance; it stays under the next one
_CIRCUIT_POINTS = 36  # frequencies to which the poles of the circuit are fitted
_FED_POINTS = 1201  # frequencies from which a reflection's pole and its group delay are read
_TUNING_ROUNDS = 4  # of scaling a length by its resonance, which is all but inversely proportional to it


class Resonator(StripNetwork, Synthesised):
    """One resonator: f0, and the unloaded Q with radiation included. Without `l` it is tuned to `frequency.at`."""

    kind = "resonator"
    choices = {"shape": _SHAPE, "loaded": _LOADED}
    parts = (shapes.LOAD,)
    uses_layout = True
    band_reaches_at = False
    ring_periods: ClassVar[int] = 1
    reports_q: ClassVar[bool] = True

    @property
    def shape(self) -> str:
        """The chosen shape."""
        return str(self.options["shape"])

    def declare(self) -> list[Parameter]:
        if (self.design.layout is None) == (self.shape == "polygon"):
            raise InputError('options.shape = "polygon" and a [layout] table go together')
        if self.options["loaded"] and self.shape != "quarter-wave":
            raise InputError('options.loaded needs shape = "quarter-wave"')
        return [*shapes.PARAMETERS.get(self.shape, []), *(self.parts if self.options["loaded"] else ())]

    def usual(self) -> Dimensions:
        """Defaults for dimensions beyond the resonator's own."""
        return {}

    def synthesise(self) -> Synthesis:
        if self.shape == "polygon":
            return Synthesis(self.usual())
        at = self.design.frequency.at
        w = self.given.get("w") or lines.width_for(self.stackup, _Z0)
        dimensions = {"w": w, "a": 2 * w, "g": w, "d": shapes.via_diameter(self.stackup, w)} | self.given
        if "l" not in dimensions and at:
            dimensions["l"] = tuned_length(self, self.shape, dimensions, at)
        return Synthesis({"l2": dimensions.get("l", 1.0)} | dimensions | self.usual())

    @cached_property
    def polygon(self) -> Layout:
        """The user's resonator, moved to the origin and probed where it is furthest from its via or its centroid."""
        assert self.design.layout is not None
        if self.design.layout.ports or self.design.layout.lumped:
            raise InputError("a polygon resonator takes no layout.ports or layout.lumped")
        layout = drawn.understand(self.design.layout).layout
        corners = shapely.get_coordinates(layout.copper)
        anchor = layout.vias[0].at if layout.vias else layout.copper.centroid.coords[0]
        x, y = max(corners.tolist(), key=lambda p: (round(float(np.hypot(*np.subtract(p, anchor))), 9), p))
        return _placed(replace(layout, probes=((x, y),)), (1, 1), (-corners[:, 0].min(), -corners[:, 1].min()))

    def usual_band(self) -> Band:
        if self.shape != "polygon":
            f = shapes.natural_frequency(self.stackup, self.shape, self.dimensions)
        else:
            copper = self.polygon.copper
            w = 2 * copper.area / copper.length
            twice_its_length = copper.length - 2 * w
            _, eps_eff = lines.static(self.stackup, w)
            half_wave_f = C0 / np.sqrt(eps_eff) / twice_its_length
            f = self.design.frequency.at or (half_wave_f / 2 if self.polygon.vias else half_wave_f)
        f = float(f"{f:.2g}")
        below, above = _SWEEP
        return Band(below * f, above * f, f)

    def measurement_plan(self) -> MeasurementPlan:
        return MeasurementPlan(self.band, ring_time=self.ring_periods / self.band.at, measures_radiation=self.reports_q)

    def network(self, dimensions: Dimensions) -> Strips:
        return shapes.resonator(self.shape, dimensions)

    def draw(self, dimensions: Dimensions) -> Layout:
        return self.draw_polygon(dimensions) if self.shape == "polygon" else super().draw(dimensions)

    def draw_polygon(self, dimensions: Dimensions) -> Layout:
        """The copper, for a resonator that the user has drawn."""
        return self.polygon

    def circuit(self, dimensions: Dimensions, f: Array) -> Response | None:
        return None if self.shape == "polygon" else super().circuit(dimensions, f)

    def quantities(self, observation: Observation) -> Values:
        (pole,) = resonance.strongest(list(observation.poles), 1, *self.band[:2])
        values = {"f0": Value(pole.f, "Hz")}
        if pole.damping > 1 / _HIGHEST_Q:
            values["q_unloaded"] = Value(1 / pole.damping, "", _DAMPING_NOISE / pole.damping**2, Measure.UNLOADED_Q)
        return values

    def predicted(self, dimensions: Dimensions) -> Values:
        if self.shape == "polygon" or (network := self.network(dimensions)).ports:
            return super().predicted(dimensions)
        f = np.linspace(*self.band[:2], _CIRCUIT_POINTS)
        poles = resonance.fitted(
            f, EquivalentCircuit(network, self.stackup, f).probe_impedances(), 2 + 2 * len(network.probes)
        )
        try:
            return self.quantities(Observation(poles=tuple(poles)))
        except SolverError:
            return {}


def tuned_length(structure: Structure, shape: str, dimensions: Dimensions, f0: float) -> float:
    """The `l` at which a lone resonator's circuit rings at f0."""
    stackup = structure.stackup
    reach = lines.wavelength(structure.stackup, dimensions["w"], f0)
    length = find_root(lambda x: shapes.path_length(stackup, shape, dimensions | {"l": x}) - reach / 2, 0, reach)
    if not length:
        raise Infeasible(f"no {shape} resonator of these widths fits at {f0 / 1e9:g} GHz on so thick a substrate")
    names = [parameter.name for parameter in (*shapes.PARAMETERS[shape], shapes.LOAD)]
    own = {name: dimensions[name] for name in names if name in dimensions} | {"l": length}
    lone = Resonator(companion(structure.design, "resonator", own, f0, shape=shape, loaded="c" in own))
    for _ in range(_TUNING_ROUNDS):
        length *= lone.predicted_with(**own | {"l": length}).get("f0", Value(f0)).value / f0
    return length


def _placed(layout: Layout, scale: tuple[int, int], shift: Point) -> Layout:
    def moved(p: Point) -> Point:
        return scale[0] * p[0] + shift[0], scale[1] * p[1] + shift[1]

    copper = affinity.affine_transform(layout.copper, [scale[0], 0, 0, scale[1], *shift])
    return Layout(
        {SIGNAL: copper},
        vias=tuple(replace(v, at=moved(v.at)) for v in layout.vias),
        probes=tuple(map(moved, layout.probes)),
    )


class ResonatorPair(Resonator):
    """Two resonators: their coupling k, positive where it is electric, and their two modes."""

    kind = "resonator-pair"
    choices = Resonator.choices | {
        "orientation": Choice(
            "alternating",
            "side by side, `alternating` (interdigital) or `aligned` (comb); or in line, open sides `facing` "
            "or `back` to back",
            ("alternating", "aligned", "facing", "back"),
        )
    }
    ring_periods = 3
    reports_q = False

    def declare(self) -> list[Parameter]:
        offset = Parameter("offset", Role.DISTANCE, "shift of the second along the gap", may_be_zero=True)
        other_length = Parameter("l2", Role.LENGTH, "`l` of the second resonator, if it differs")
        second = [] if self.shape == "polygon" else [other_length]
        return [*super().declare(), Parameter("s", Role.GAP, "gap between them"), offset, *second]

    def usual(self) -> Dimensions:
        return {"offset": 0.0}

    def _placement(
        self, dimensions: Dimensions, breadth: float, spans: list[tuple[float, float]]
    ) -> tuple[tuple[int, int], Point]:
        """Mirror and shift of the second resonator, from the extents of both along y."""
        s = dimensions["s"]
        offset = dimensions["offset"]
        (low, high), (low2, high2) = spans
        turned = (dimensions.get("l", high) + dimensions.get("l2", high2)) / 2
        placements = {
            "aligned": ((-1, 1), (2 * breadth + s, offset)),
            "alternating": ((-1, -1), (2 * breadth + s, turned + offset)),
            "facing": ((1, -1), (offset, high + high2 + s)),
            "back": ((1, -1), (offset, low + low2 - s)),
        }
        return placements[str(self.options["orientation"])]

    def network(self, dimensions: Dimensions) -> Strips:
        sizes = [dimensions, dimensions | {"l": dimensions["l2"]}]
        first, second = (shapes.resonator(self.shape, one) for one in sizes)
        load = dimensions["w"] + 1.75 * dimensions["d"] if "c" in dimensions else 0
        spans = [(-0.75 * dimensions.get("d", 0), one["l"] + load) for one in sizes]
        scale, shift = self._placement(dimensions, sum(shapes.breadth(self.shape, one) for one in sizes) / 2, spans)
        net = Strips().add(first).add(second, scale, shift)
        if self.options["orientation"] == "facing" and not dimensions["offset"] and "c" not in dimensions:
            net.gaps += [
                ((x, y), (x, y + dimensions["s"]), dimensions["w"]) for x, y in shapes.open_ends(self.shape, dimensions)
            ]
        return net

    def draw_polygon(self, dimensions: Dimensions) -> Layout:
        first = self.polygon
        _, low, breadth, high = first.copper.bounds
        second = _placed(first, *self._placement(dimensions, breadth, [(low, high)] * 2))
        return Layout(
            {SIGNAL: merge([first.copper, second.copper])},
            vias=first.vias + second.vias,
            probes=first.probes + second.probes,
        )

    def quantities(self, observation: Observation) -> Values:
        lower, upper = resonance.strongest(list(observation.poles), 2, *self.band[:2])
        k, mean = resonance.coupling(lower, upper)
        modes = {"f_lower": Value(lower.f, "Hz"), "f_upper": Value(upper.f, "Hz")}
        return {"k": Value(k, measure=Measure.COUPLING), "f0": Value(mean, "Hz")} | modes


class FedResonator(Resonator):
    """A resonator with one feed: the external Q, from the pole (qe) and from the group delay, and the loaded f0."""

    kind = "fed-resonator"
    reports_q = False
    choices = Resonator.choices | {
        "feed": Choice("tap", "a tap, or an open-ended line coupled to the left side", ("tap", "coupled"))
    }

    def declare(self) -> list[Parameter]:
        common = [*super().declare(), Parameter("w0", Role.WIDTH, "feed width")]
        if self.options["feed"] == "tap":
            meaning = "tap's centre line above the bend's outer edge, the via, or a straight resonator's middle"
            return [*common, Parameter("t", Role.DISTANCE, meaning)]
        length = Parameter("lc", Role.LENGTH, "length of the coupled feed, down from the resonator's top")
        return [*common, Parameter("s", Role.GAP, "gap to the feed"), length, Parameter("wc", Role.WIDTH, "its width")]

    def usual(self) -> Dimensions:
        w0 = self.given.get("w0") or lines.width_for(self.stackup, _Z0)
        return {"w0": w0, "wc": self.given.get("w", w0)}

    def network(self, dimensions: Dimensions) -> Strips:
        net = shapes.resonator(self.shape, dimensions)
        net.probes.clear()
        if "t" in dimensions:
            y = dimensions["t"] + (dimensions["l"] / 2 if self.shape == "straight" else 0)
            lowest = dimensions["w"] / 2 if self.shape in ("hairpin", "open-loop") else 0
            highest = dimensions["l"] - dimensions["w0"] / 2
            if not lowest < y < highest:
                raise InputError(f"dimensions.t = {dimensions['t'] * 1e3:g} mm puts the tap off the resonator's side")
            net.feed((dimensions["w"] / 2, y), -1, dimensions["w0"], dimensions["w"] / 2 + self.stackup.depth, _Z0)
        else:
            x = -dimensions["s"] - dimensions["wc"] / 2
            top = net.path([(x, dimensions["l"] - dimensions["lc"]), (x, dimensions["l"])], dimensions["wc"], True)
            net.feed(top, -1, dimensions["w0"], dimensions["wc"] / 2 + self.stackup.depth, _Z0)
        return net

    def draw_polygon(self, dimensions: Dimensions) -> Layout:
        body = self.polygon
        reach = self.stackup.depth
        if "t" in dimensions:
            y, w0 = dimensions["t"], dimensions["w0"]
            met = shapely.LineString([(0, y), (1e3, y)]).intersection(body.copper)
            if met.is_empty:
                raise InputError(f"dimensions.t = {y * 1e3:g} mm puts the tap off the resonator's side")
            feed = [shapely.box(-reach, y - w0 / 2, met.bounds[0] + 1e-3 * w0, y + w0 / 2)]
            x = -reach
        else:
            y = body.copper.bounds[3]
            x = -dimensions["s"] - dimensions["wc"] - reach
            feed = [
                shapely.box(x + reach, y - dimensions["lc"], -dimensions["s"], y),
                shapely.box(x, y - dimensions["w0"] / 2, -dimensions["s"], y + dimensions["w0"] / 2),
            ]
        copper = merge([body.copper, *feed])
        return Layout({SIGNAL: copper}, (port_on_edge(copper, (x, y), _Z0, "the feed"),), body.vias)

    def dense_grid(self) -> np.ndarray:
        return np.linspace(*self.band[:2], _FED_POINTS)

    def quantities(self, observation: Observation) -> Values:
        f = observation.response.f
        s11 = observation.response.s[:, 0, 0]
        qe, f0 = resonance.external_q(f, s11)
        return {
            "qe": Value(qe, measure=Measure.EXTERNAL_Q),
            "qe_delay": Value(resonance.external_q_by_delay(f, s11), measure=Measure.EXTERNAL_Q),
            "f0": Value(f0, "Hz"),
        }
