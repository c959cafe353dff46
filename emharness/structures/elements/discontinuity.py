"""Single discontinuities, with their reference planes on the discontinuity itself."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.analysis.values import Measure, Value, Values
from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities as model
from emharness.circuit.nodal import GROUND, Netlist
from emharness.circuit.statics import static_gap
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.model.layout import Layout, Point, Port, Via, merge
from emharness.model.measurement_plan import Band, MeasurementPlan
from emharness.model.stack import SIGNAL
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.structures.design_checks import Choice
from emharness.structures.geometry import shapes
from emharness.structures.geometry.strips import Strip
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.protocols import CircuitModel, Synthesis, Synthesised

_STRIP = Parameter("w", Role.WIDTH, "strip width")
_ORIGIN = (0.0, 0.0)
_Z0 = 50.0  # ohms, of every port
_REFINEMENT = 1.4  # on every mesh, since the answer is a small difference from a plain line
_FAR_BELOW = 10  # times under the top of the usual band
_DEEPEST_MITRE = 1.8  # widths; at 2 the cut would part the two arms
_VIA_PAD = 1.2  # via diameters, at least
_NO_CAPACITANCE = 1e-21  # farads; a T network needs some


class PortArm(NamedTuple):
    """A plain line that leaves its reference `plane` along `axis`, in the direction `outward` (+1 or -1).

    `start` is how far from that plane it is clear of the discontinuity's other copper.
    """

    plane: Point
    axis: int
    outward: int
    w: float
    start: float = 0.0


class Discontinuity(CircuitModel):
    """Arms of plain line that lead to something small."""

    def usual_band(self) -> Band:
        """Near the top of a line's band it radiates into its ports, which is not risked for a value far below that."""
        usual = super().usual_band()
        at = self.design.frequency.at
        return usual._replace(stop=usual.stop / 2) if at and at < usual.stop / _FAR_BELOW else usual

    def measurement_plan(self) -> MeasurementPlan:
        return MeasurementPlan(self.band, precise_ports=True, refinement=_REFINEMENT)

    def assemble(self, arms: list[PortArm], *extra: BaseGeometry) -> Layout:
        """The layout, with the arms long enough for a box, if there is one, to be centred sensibly."""
        ports = []
        copper = list(extra)
        for arm in arms:
            length = arm.start + self.stackup.nearest_ground
            x, y = arm.plane
            at = (x + arm.outward * length, y) if arm.axis == 0 else (x, y + arm.outward * length)
            port = Port(at, arm.w, arm.axis, arm.outward, _Z0, inset=length)
            ports.append(port)
            copper.append(port.strip(arm.plane[arm.axis], at[arm.axis]))
        return Layout({SIGNAL: merge(copper)}, tuple(ports))

    def single(self, observation: Observation) -> tuple[Response, float]:
        """The response at the reporting frequency, and that frequency in rad/s."""
        response = observation.response.at(self.band.at)
        return response, 2 * np.pi * float(response.f[0])

    def ladder(self, f: Array, series: float, shunt: float) -> Response:
        """The response of a symmetric T of two inductors and a capacitor."""
        s = 2j * np.pi * f[:, None, None]
        z = 1 / (s * shunt) + s * series * np.eye(2)
        return Response(f, (z - _Z0 * np.eye(2)) @ np.linalg.inv(z + _Z0 * np.eye(2)), np.full(2, _Z0))

    def one_port(self, f: Array, z: Array) -> Response:
        """The response of an impedance."""
        return Response(f, ((z - _Z0) / (z + _Z0))[:, None, None], np.full(1, _Z0))


class Gap(Discontinuity):
    """A series gap as a pi network: cg across it, and cp to ground at each edge."""

    kind = "gap"

    def measurement_plan(self) -> MeasurementPlan:
        return replace(super().measurement_plan(), feeds_couple=True)

    def declare(self) -> list[Parameter]:
        return [_STRIP, Parameter("s", Role.GAP, "gap")]

    def draw(self, dimensions: Dimensions) -> Layout:
        return self.assemble([PortArm((way * dimensions["s"] / 2, 0.0), 0, way, dimensions["w"]) for way in (-1, 1)])

    def circuit(self, dimensions: Dimensions, f: Array) -> Response:
        net = Netlist(f)
        series, shunt = static_gap.capacitances(self.stackup.lossless(), dimensions["w"], dimensions["s"])
        a, b = net.node(), net.node()
        for first, second, c in ((a, b, series), (a, GROUND, shunt), (b, GROUND, shunt)):
            net.admittance(first, second, net.s * c)
        return Response(f, net.scattering([a, b], [_Z0, _Z0]), np.full(2, _Z0))

    def quantities(self, observation: Observation) -> Values:
        response, omega = self.single(observation)
        y = response.admittances()[0].imag / omega
        return {"cg": Value(-y[1, 0], "F"), "cp": Value(y[0, 0] + y[1, 0], "F", measure=Measure.SHUNT_CAPACITANCE)}

    def caveats(self) -> list[str]:
        t_s = self.stackup.copper_thickness / self.dimensions["s"]
        return model.outside("the static solution of a thin gap", self.stackup, t_s=(t_s, 0, 0.2))


class OpenEnd(Discontinuity):
    """An open end: the length and the capacitance that it adds, and the share of the power that it radiates."""

    kind = "open-end"

    def declare(self) -> list[Parameter]:
        return [_STRIP]

    def draw(self, dimensions: Dimensions) -> Layout:
        return self.assemble([PortArm(_ORIGIN, 0, -1, dimensions["w"])])

    def _extension(self, dimensions: Dimensions) -> float:
        w = dimensions["w"]
        stackup = self.stackup
        if stackup.lid:
            return model.open_end(stackup, w)
        return stackup.depth * model.hammerstad_open_end(w / stackup.depth, lines.static(stackup, w)[1])

    def circuit(self, dimensions: Dimensions, f: Array) -> Response:
        strip = lines.line(self.stackup, dimensions["w"], f)
        return self.one_port(f, strip.impedance / np.tanh(strip.gamma * self._extension(dimensions)))

    def quantities(self, observation: Observation) -> Values:
        response, omega = self.single(observation)
        z, gamma = (value[0] for value in response.line())
        y = response.admittances()[0, 0, 0]
        reflection = (1 - z.real * y) / (1 + z.real * y)
        return {
            "delta_l": Value(-np.angle(reflection) / (2 * gamma.imag), "m"),
            "c_open": Value(y.imag / omega, "F"),
            "radiated": Value(1 - abs(reflection) ** 2),
        }

    def predicted(self, dimensions: Dimensions) -> Values:
        w = dimensions["w"]
        f = self.band.at
        values = {
            "delta_l": Value(self._extension(dimensions), "m"),
            "c_open": Value(self.circuit(dimensions, np.array([f])).admittances()[0, 0, 0].imag / (2 * np.pi * f), "F"),
        }
        return (
            values if self.stackup.lid else values | {"radiated": Value(model.open_end_radiation(self.stackup, w, f))}
        )

    def caveats(self) -> list[str]:
        w_h = self.dimensions["w"] / self.stackup.depth
        ranges = {"w_h": (w_h, 0.2, 100), "er": (self.stackup.equivalent.er, 2, 50)}
        return model.outside("Hammerstad's open-end model", self.stackup, **ranges)


class Bend(Discontinuity, Synthesised):
    """A right-angle bend as a T network: l in each arm and c to ground, between the planes where the straight
    strips end.
    """

    kind = "bend"
    choices = {"shape": Choice("square", "the corner", ("square", "mitred", "curved"))}

    def declare(self) -> list[Parameter]:
        extra = {
            "mitred": [Parameter("m", Role.DISTANCE, "leg of the triangle cut off")],
            "curved": [Parameter("radius", Role.DISTANCE, "radius of the centre line")],
        }
        return [_STRIP, *extra.get(str(self.options["shape"]), [])]

    def synthesise(self) -> Synthesis:
        return Synthesis({"m": self.given.get("w", 0), "radius": 2 * self.given.get("w", 0)})

    def draw(self, dimensions: Dimensions) -> Layout:
        w = dimensions["w"]
        shape = self.options["shape"]
        reach = dimensions["radius"] if shape == "curved" else w / 2
        if reach < w / 2 or dimensions.get("m", 0) > _DEEPEST_MITRE * w:
            raise InputError(f"dimensions: radius must be at least w / 2, and m at most {_DEEPEST_MITRE} w")
        corner = shapely.box(-w / 2, -w / 2, w / 2, w / 2)
        if shape == "curved":
            corner = Strip((-reach, 0), (0, reach), w, centre=(-reach, reach)).shape()
        layout = self.assemble(
            [PortArm((-reach, 0.0), 0, -1, w, start=w), PortArm((0.0, reach), 1, 1, w, start=w)], corner
        )
        if shape != "mitred":
            return layout
        leg = dimensions["m"] + w
        cut = shapely.Polygon([(w, -w), (w - leg, -w), (w, leg - w)])
        return layout.with_copper(layout.copper.difference(cut))

    def _elements(self, dimensions: Dimensions) -> tuple[float, float]:
        w = dimensions["w"]
        stackup = self.stackup
        if self.options["shape"] == "curved":
            c = model.capacitance_per_metre(stackup, w) * np.pi / 2 * dimensions["radius"]
            return c * lines.static(stackup, w)[0] ** 2 / 2, c
        return model.bend(stackup, w) if self.options["shape"] == "square" else model.mitre(stackup, w)

    def circuit(self, dimensions: Dimensions, f: Array) -> Response:
        return self.ladder(f, *self._elements(dimensions))

    def quantities(self, observation: Observation) -> Values:
        response, omega = self.single(observation)
        z = np.linalg.inv(response.admittances()[0])
        return {"l": Value((np.trace(z) / 2 - z[1, 0]).imag / omega, "H"), "c": Value((1 / z[1, 0]).imag / omega, "F")}

    def caveats(self) -> list[str]:
        u = self.dimensions["w"] / self.stackup.depth
        er = self.stackup.equivalent.er
        shape = self.options["shape"]
        if shape == "curved":
            radius_w = self.dimensions["radius"] / self.dimensions["w"]
            return model.outside("the plain-line model of a curve", self.stackup, radius_w=(radius_w, 1.5, np.inf))
        if shape == "square":
            return model.outside("Garg and Bahl's bend model", self.stackup, w_h=(u, 0.1, 5), er=(er, 2.5, 15))
        # The authors state 0.2 for the least w/h, but under 1 the full wave has far less of both L and C.
        ranges = {"w_h": (u, 1, 6), "er": (er, 2, 13), "m_w": (self.dimensions["m"] / self.dimensions["w"], 1, 1)}
        return model.outside("Kirschning, Jansen and Koster's mitre model", self.stackup, **ranges)


class WidthStep(Discontinuity):
    """A step in width: its series l and shunt c."""

    kind = "step"

    def declare(self) -> list[Parameter]:
        return [Parameter("w", Role.WIDTH, "width at port 1"), Parameter("w2", Role.WIDTH, "width at port 2")]

    def draw(self, dimensions: Dimensions) -> Layout:
        return self.assemble([PortArm(_ORIGIN, 0, -1, dimensions["w"]), PortArm(_ORIGIN, 0, 1, dimensions["w2"])])

    def circuit(self, dimensions: Dimensions, f: Array) -> Response:
        series, shunt = model.step(self.stackup, dimensions["w"], dimensions["w2"])
        return self.ladder(f, series / 2, max(shunt, _NO_CAPACITANCE))

    def quantities(self, observation: Observation) -> Values:
        response, omega = self.single(observation)
        (s11, s12), (s21, s22) = response.s[0]
        # The entries B and C of the chain matrix are the series impedance and the shunt admittance.
        b = ((1 + s11) * (1 + s22) - s12 * s21) / (2 * s21)
        c = ((1 - s11) * (1 - s22) - s12 * s21) / (2 * s21)
        return {"l": Value(_Z0 * b.imag / omega, "H"), "c": Value(c.imag / _Z0 / omega, "F")}

    def caveats(self) -> list[str]:
        ratio = max(self.dimensions["w"] / self.dimensions["w2"], self.dimensions["w2"] / self.dimensions["w"])
        return model.outside("our step model, after Oliner,", self.stackup, wide_narrow=(ratio, 1.5, 20))


class Tee(Discontinuity, Synthesised):
    """A T junction: how far from the centre lines the main arms (d_main) and the branch (d_branch) seem to begin."""

    kind = "tee"

    def declare(self) -> list[Parameter]:
        branch = Parameter("w2", Role.WIDTH, "width of the branch")
        return [Parameter("w", Role.WIDTH, "width of the main line"), branch]

    def draw(self, dimensions: Dimensions) -> Layout:
        w, w2 = dimensions["w"], dimensions["w2"]
        main_line = [PortArm(_ORIGIN, 0, way, w, start=w2 / 2) for way in (-1, 1)]
        return self.assemble([*main_line, PortArm(_ORIGIN, 1, 1, w2, start=w / 2)])

    def quantities(self, observation: Observation) -> Values:
        response, _ = self.single(observation)
        z, gamma = (np.array(values)[:, 0] for values in zip(*map(response.line, range(3)), strict=True))
        s = response.renormalised(z.real)[0]
        # An odd wave on the main line sees a short at its plane; a short at the branch's plane blocks the main line.
        blocking = s[1, 0] / (s[1, 0] * s[2, 2] - s[2, 0] * s[1, 2])
        d_main = np.angle(s[1, 0] - s[0, 0]) / (2 * gamma[0].imag)
        return {"d_main": Value(d_main, "m"), "d_branch": Value(-np.angle(-blocking) / (2 * gamma[2].imag), "m")}

    def synthesise(self) -> Synthesis:
        (z1, eps), (z2, _) = (
            lines.static(self.stackup, self.given.get(name, self.stackup.depth)) for name in ("w", "w2")
        )
        forms = {f"d_branch_1975_{n}ln": model.tee_branch_shift(z1, z2, eps, self.stackup.depth, n) for n in (1, 2)}
        return Synthesis({}, {name: Value(value, "m") for name, value in forms.items()})

    def circuit(self, dimensions: Dimensions, f: Array) -> None:
        return None

    def predicted(self, dimensions: Dimensions) -> Values:
        tee = model.tee(self.stackup, dimensions["w"], dimensions["w2"], self.band.at)
        return {"d_main": Value(float(tee.d_main), "m"), "d_branch": Value(float(tee.d_branch), "m")}

    def caveats(self) -> list[str]:
        ratio = (
            lines.static(self.stackup, self.dimensions["w"])[0] / lines.static(self.stackup, self.dimensions["w2"])[0]
        )
        return model.outside("Hammerstad's tee model", self.stackup, main_branch=(ratio, 0.5, 2))


class ViaToGround(Discontinuity, Synthesised):
    """A via at the end of a strip: its inductance l, with the reference plane through its centre."""

    kind = "via"

    def declare(self) -> list[Parameter]:
        return [_STRIP, Parameter("d", Role.DISTANCE, "via diameter")]

    def synthesise(self) -> Synthesis:
        return Synthesis({"d": shapes.via_diameter(self.stackup, self.given.get("w", self.stackup.depth))})

    def draw(self, dimensions: Dimensions) -> Layout:
        w, diameter = dimensions["w"], dimensions["d"]
        pad = max(w, _VIA_PAD * diameter) / 2
        layout = self.assemble([PortArm(_ORIGIN, 0, -1, w, start=pad)], shapely.box(-pad, -pad, pad, pad))
        return replace(layout, vias=(Via(_ORIGIN, diameter),))

    def circuit(self, dimensions: Dimensions, f: Array) -> Response:
        return self.one_port(f, 2j * np.pi * f * model.via(self.stackup, dimensions["d"]))

    def quantities(self, observation: Observation) -> Values:
        response, omega = self.single(observation)
        return {"l": Value((1 / response.admittances()[0, 0, 0]).imag / omega, "H")}

    def caveats(self) -> list[str]:
        height = self.stackup.depth / lines.wavelength(self.stackup, self.dimensions["w"], self.band.at)
        w_h, d_h = (self.dimensions[name] / self.stackup.depth for name in ("w", "d"))
        ranges = {"h_wavelength": (height, 0, 0.03), "w_h": (w_h, 1, 2.2), "d_h": (d_h, 0.2, 1.5)}
        return model.outside("Goldfarb and Pucel's via model", self.stackup, **ranges)
