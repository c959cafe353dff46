"""Uniform lines: one strip, and two."""

from abc import abstractmethod

import numpy as np
import shapely

from emharness.analysis.uncertainty import convergence
from emharness.analysis.values import Measure, Value, Values
from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities
from emharness.circuit.closed_forms.coupled import Pair
from emharness.circuit.nodal import Netlist
from emharness.circuit.roots import find_root
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core import units
from emharness.core.constants import C0, Array
from emharness.core.errors import InputError
from emharness.model import grounds
from emharness.model.layout import Layout, Port, merge
from emharness.model.measurement_plan import MeasurementPlan
from emharness.model.stack import SIGNAL
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.structures.design_checks import Choice
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.protocols import CircuitModel, Synthesis, Synthesised, Traced, Traces

_DB_PER_NEPER = 20 / np.log(10)
_Z0 = 50.0
_REFINEMENT = 1.4  # of the mesh, which costs little for a plain line
_LINE_LENGTH, _PAIR_LENGTH = 8, 4  # substrate heights, if the design gives none
_NARROWEST, _WIDEST, _SIZE_TOLERANCE = 1 / 30, 20, 1e-7  # of the search for a coplanar size, in substrate heights


class Uniform(CircuitModel, Synthesised, Traced):
    """A length of line with a port on each end of each strip: first the left ends from the bottom, then the right."""

    @abstractmethod
    def cross_section(self, dimensions: Dimensions) -> CrossSection:
        """The strips side by side."""

    def measurement_plan(self) -> MeasurementPlan:
        return MeasurementPlan(self.band, precise_ports=True, plain_line=True, refinement=_REFINEMENT)

    def draw(self, dimensions: Dimensions) -> Layout:
        section = self.cross_section(dimensions)
        half = dimensions["length"] / 2
        bottoms = np.cumsum([0.0, *np.add(section.widths[:-1], section.gaps)])
        strips = list(zip(bottoms.tolist(), section.widths, strict=True))
        copper = merge(shapely.box(-half, y, half, y + w) for y, w in strips)
        return Layout(
            {SIGNAL: copper}, tuple(Port((way * half, y + w / 2), w, 0, way) for way in (-1, 1) for y, w in strips)
        )

    def circuit(self, dimensions: Dimensions, f: Array) -> Response:
        section = self.cross_section(dimensions)
        net = Netlist(f)
        near, far = ([net.node() for _ in section.widths[len(section.grounded) :]] for _ in range(2))
        net.coupled(near, far, lines.modes(section, f), dimensions["length"])
        z0 = np.full(len(near + far), _Z0)
        return Response(f, net.scattering(near + far, z0.tolist()), z0)

    def quantities(self, observation: Observation) -> Values:
        at = self.band.at
        f = observation.response.f
        traces = self.traces(observation)
        return {  # a line's only plain numbers are its effective permittivities
            name: Value(float(np.interp(at, f, y)), unit, measure=Measure.PLAIN if unit else Measure.PERMITTIVITY)
            for name, (y, unit) in traces.items()
        }

    def predicted(self, dimensions: Dimensions) -> Values:
        traces = self.predicted_traces(dimensions, np.array([self.band.at]))
        return {name: Value(float(y[0]), unit) for name, (y, unit) in traces.items()}


class SingleLine(Uniform):
    """One strip: its power-current impedance, effective permittivity and loss per metre."""

    kind = "line"
    choices = {"z0": Choice(0.0, "find `w` from this impedance", kind=units.RESISTANCE)}

    def declare(self) -> list[Parameter]:
        length = Parameter("length", Role.DISTANCE, "length of the stored two-port; it does not affect the quantities")
        return [Parameter("w", Role.WIDTH, "strip width"), length]

    def synthesise(self) -> Synthesis:
        found = {"length": self.design.enclosure.length or _LINE_LENGTH * self.stackup.depth}
        if self.options["z0"]:
            found["w"] = lines.width_for(self.stackup, float(self.options["z0"]), self.band.at)
        return Synthesis(found)

    def caveats(self) -> list[str]:
        if self.options["z0"] and "w" in self.given:
            return ["options.z0 has no effect, because dimensions.w is given"]
        return []

    def cross_section(self, dimensions: Dimensions) -> CrossSection:
        return CrossSection(self.stackup, (dimensions["w"],))

    @staticmethod
    def _traces(f: Array, z: Array, gamma: Array, alpha: Array) -> Traces:
        eps = (gamma.imag * C0 / (2 * np.pi * f)) ** 2
        return {"z0": (z.real, "ohm"), "eps_eff": (eps, ""), "loss_db": (_DB_PER_NEPER * alpha, "dB/m")}

    def traces(self, observation: Observation) -> Traces:
        # A bound wave does not radiate, so what a lossless board seems to lose is the absorbers' and launches' doing.
        z, gamma = observation.response.line()
        _, without_loss = (observation.lossless or observation.response).line()
        return self._traces(observation.response.f, z, gamma, gamma.real - without_loss.real)

    def predicted_traces(self, dimensions: Dimensions, f: Array) -> Traces:
        strip = lines.line_of(self.cross_section(dimensions), f)
        return self._traces(f, strip.impedance, strip.gamma, strip.gamma.real)


class CoplanarLine(SingleLine):
    """One strip between side grounds, which via walls tie to the ground plane. It has the quantities of `line`."""

    kind = "coplanar-line"
    choices = {"z0": Choice(0.0, "find `w` or `s`, whichever is left out, from this impedance", kind=units.RESISTANCE)}

    def declare(self) -> list[Parameter]:
        return [*super().declare(), Parameter("s", Role.GAP, "gap to each side ground")]

    def synthesise(self) -> Synthesis:
        found = {"length": self.design.enclosure.length or _LINE_LENGTH * self.stackup.depth}
        z0 = float(self.options["z0"])
        missing = [name for name in ("w", "s") if name not in self.given]
        if not z0 or len(missing) != 1:
            return Synthesis(found)

        def excess(log_size: float) -> float:
            section = self.cross_section(self.given | {missing[0]: float(np.exp(log_size))})
            return float(np.log(lines.line_of(section, self.band.at).z0 / z0))

        h = self.stackup.nearest_ground
        root = find_root(
            excess, np.log(_NARROWEST * h + 2 * abs(self.stackup.etch)), np.log(_WIDEST * h), _SIZE_TOLERANCE
        )
        if root is None:
            other = "a wider or narrower strip" if missing == ["s"] else "a wider gap"
            raise InputError(f"no {missing[0]} gives this coplanar line an impedance of {z0:g} ohm; try {other}")
        return Synthesis(found | {missing[0]: float(np.exp(root))})

    def caveats(self) -> list[str]:
        if self.options["z0"] and {"w", "s"} <= self.given.keys():
            return ["options.z0 has no effect, because dimensions.w and s are given"]
        return []

    def cross_section(self, dimensions: Dimensions) -> CrossSection:
        side = grounds.SIDE_WIDTH * self.stackup.nearest_ground + 2 * self.stackup.etch
        return CrossSection(self.stackup, (side, dimensions["w"], side), (dimensions["s"],) * 2, (0, 2))

    def draw(self, dimensions: Dimensions) -> Layout:
        side, w, _ = self.cross_section(dimensions).widths
        half = dimensions["length"] / 2
        inner = w / 2 + dimensions["s"]
        wall = inner + grounds.WALL_SETBACK * self.stackup.nearest_ground + self.stackup.etch
        outer = inner + side
        spans = (-outer, -inner), (-w / 2, w / 2), (inner, outer)
        copper = merge(shapely.box(-half, low, half, high) for low, high in spans)
        ports = tuple(Port((way * half, 0.0), w, 0, way) for way in (-1, 1))
        outer -= max(self.stackup.etch, 0.0)
        return Layout({SIGNAL: copper}, ports, via_walls=((-half, -outer, half, -wall), (-half, wall, half, outer)))


class CoupledLines(Uniform):
    """Two strips side by side: even- and odd-mode impedances and effective permittivities."""

    kind = "coupled-lines"
    choices = {
        "z_even": Choice(0.0, "with `z_odd`: find `w` and `s` from these impedances", kind=units.RESISTANCE),
        "z_odd": Choice(0.0, "see `z_even`", kind=units.RESISTANCE),
    }

    def declare(self) -> list[Parameter]:
        return [
            Parameter("w", Role.WIDTH, "width of the lower strip"),
            Parameter("s", Role.GAP, "gap"),
            Parameter("w2", Role.WIDTH, "width of the upper strip, if it differs"),
            Parameter("length", Role.DISTANCE, "length of the stored four-port; it does not affect the quantities"),
        ]

    def synthesise(self) -> Synthesis:
        found = {"length": self.design.enclosure.length or _PAIR_LENGTH * self.stackup.depth}
        even = float(self.options["z_even"])
        odd = float(self.options["z_odd"])
        if even or odd:
            if not even > odd > 0:
                raise InputError("options.z_even and options.z_odd go together, and z_even is the higher")
            found["w"], found["s"] = lines.pair_for(self.stackup, even, odd, self.band.at)
        return Synthesis(found | {"w2": (found | self.given).get("w", 1.0)})

    def cross_section(self, dimensions: Dimensions) -> CrossSection:
        return CrossSection(self.stackup, (dimensions["w"], dimensions["w2"]), (dimensions["s"],))

    @staticmethod
    def _traces(pair: Pair) -> Traces:
        impedances = {"z_even": (pair.z_even, "ohm"), "z_odd": (pair.z_odd, "ohm")}
        return impedances | {"eps_even": (pair.eps_even, ""), "eps_odd": (pair.eps_odd, "")}

    def traces(self, observation: Observation) -> Traces:
        return self._traces(lines.even_odd(*observation.response.feeds[0], observation.response.f))

    def quantities(self, observation: Observation) -> Values:
        share = convergence.THICK_PAIR_SHARE * self.stackup.copper_thickness / self.stackup.nearest_ground
        return {
            name: found._replace(
                resolution=found.value * (2 * share if found.measure is Measure.PERMITTIVITY else share)
            )
            for name, found in super().quantities(observation).items()
        }

    def predicted_traces(self, dimensions: Dimensions, f: Array) -> Traces:
        return self._traces(lines.pair(self.stackup, dimensions["w"], dimensions["s"], f, dimensions["w2"]))

    def caveats(self) -> list[str]:
        stackup, dimensions = self.stackup, self.dimensions
        if self.options["z_even"] and self.given.keys() & {"w", "s"}:
            return ["options.z_even and z_odd are not met, because dimensions.w or s is given"]
        if stackup.lid or not stackup.has_thin_edges or dimensions["w"] != dimensions["w2"]:
            return []
        w_h = dimensions["w"] / stackup.depth
        s_h = dimensions["s"] / stackup.depth
        ranges = {"w_h": (w_h, 0.1, 10), "s_h": (s_h, 0.1, 10), "er": (stackup.equivalent.er, 1, 18)}
        return discontinuities.outside("Kirschning and Jansen's model", stackup, **ranges)
