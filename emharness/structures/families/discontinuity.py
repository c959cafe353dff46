"""Single discontinuities, with their reference planes on the discontinuity itself."""

from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit import discontinuities as model
from emharness.circuit import lines, static_gap
from emharness.circuit.nodal import GROUND, Netlist
from emharness.constants import Array
from emharness.errors import InputError
from emharness.extract.network import Response
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values
from emharness.layout.model import Layout, Point, Port, Via, merge
from emharness.structures import shapes
from emharness.structures.base import Choice, Structure, Synthesis
from emharness.structures.strips import Strip

Arm = tuple[Point, int, int, float, float]  # reference plane, axis, outward, width, and how far its own copper begins


class Discontinuity(Structure):
    """Arms of plain line that lead to something small."""

    def assemble(self, arms: list[Arm], *extra: BaseGeometry) -> Layout:
        """The layout, with the arms long enough for a box, if there is one, to be centred sensibly."""
        ports, shapes_ = [], list(extra)
        for plane, axis, outward, w, start in arms:
            reach = start + self.board.height
            at = (plane[0] + outward * reach, plane[1]) if axis == 0 else (plane[0], plane[1] + outward * reach)
            ports.append(Port(at, w, axis, outward, 50.0, reach))
            shapes_.append(ports[-1].strip(plane[axis], at[axis]))
        return Layout(merge(shapes_), tuple(ports), delicate=True)

    def single(self, seen: Observation) -> tuple[Response, float]:
        """The response at the reporting frequency, and that frequency in rad/s."""
        response = seen.response.at(self.band[2])
        return response, 2 * np.pi * float(response.f[0])

    def ladder(self, f: Array, series: float, shunt: float) -> Response:
        """The response of a symmetric T of two inductors and a capacitor."""
        z = (1 / (2j * np.pi * f * shunt))[:, None, None] + (2j * np.pi * f * series)[:, None, None] * np.eye(2)
        return Response(f, (z - 50 * np.eye(2)) @ np.linalg.inv(z + 50 * np.eye(2)), np.full(2, 50.0))

    def one_port(self, f: Array, z: Array) -> Response:
        """The response of an impedance."""
        return Response(f, ((z - 50) / (z + 50))[:, None, None], np.full(1, 50.0))


class Gap(Discontinuity):
    """A series gap as a pi network: cg across it, and cp to ground at each edge."""

    kind = "gap"

    def names(self) -> dict[str, str]:
        return {"w": "strip width", "s": "gap"}

    def draw(self) -> Layout:
        return self.assemble([((way * self.d["s"] / 2, 0.0), 0, way, self.d["w"], 0.0) for way in (-1, 1)])

    def circuit(self, f: Array) -> Response:
        net, (series, shunt) = Netlist(f), static_gap.capacitances(self.board.lossless(), self.d["w"], self.d["s"])
        a, b = net.node(), net.node()
        for first, second, c in ((a, b, series), (a, GROUND, shunt), (b, GROUND, shunt)):
            net.admittance(first, second, net.s * c)
        return Response(f, net.scattering([a, b], [50.0] * 2), np.full(2, 50.0))

    def quantities(self, seen: Observation) -> Values:
        response, omega = self.single(seen)
        y = response.admittances()[0].imag / omega
        return {"cg": Value(-y[1, 0], "F"), "cp": Value(y[0, 0] + y[1, 0], "F")}

    def caveats(self) -> list[str]:
        return model.outside("the static solution of a thin gap", self.board, t_s=(self.board.t / self.d["s"], 0, 0.2))


class OpenEnd(Discontinuity):
    """An open end: the length and the capacitance that it adds, and the share of the power that it radiates."""

    kind = "open-end"

    def names(self) -> dict[str, str]:
        return {"w": "strip width"}

    def draw(self) -> Layout:
        return self.assemble([((0.0, 0.0), 0, -1, self.d["w"], 0.0)])

    def _extension(self) -> float:
        w, board = self.d["w"], self.board
        if board.lid:
            return model.open_end(board, w)
        return board.h * model.hammerstad_open_end(w / board.h, lines.static(board, w)[1])

    def circuit(self, f: Array) -> Response:
        strip = lines.line(self.board, self.d["w"], f)
        return self.one_port(f, strip.impedance / np.tanh(strip.gamma * self._extension()))

    def quantities(self, seen: Observation) -> Values:
        response, omega = self.single(seen)
        (z, gamma), y = (value[0] for value in response.line()), response.admittances()[0, 0, 0]
        reflection = (1 - z.real * y) / (1 + z.real * y)
        return {
            "delta_l": Value(-np.angle(reflection) / (2 * gamma.imag), "m"),
            "c_open": Value(y.imag / omega, "F"),
            "radiated": Value(1 - abs(reflection) ** 2),
        }

    def predicted(self) -> Values:
        w, f = self.d["w"], self.band[2]
        values = {
            "delta_l": Value(self._extension(), "m"),
            "c_open": Value(self.circuit(np.array([f])).admittances()[0, 0, 0].imag / (2 * np.pi * f), "F"),
        }
        return values if self.board.lid else values | {"radiated": Value(model.open_end_radiation(self.board, w, f))}

    def caveats(self) -> list[str]:
        ranges = {"w_h": (self.d["w"] / self.board.h, 0.2, 100), "er": (self.board.er, 2, 50)}
        return model.outside("Hammerstad's open-end model", self.board, **ranges)


class Bend(Discontinuity):
    """A right-angle bend as a T network: l in each arm and c to ground, between the planes where the straight
    strips end.
    """

    kind = "bend"
    choices = {"shape": Choice("square", "the corner", ("square", "mitred", "curved"))}

    def names(self) -> dict[str, str]:
        extra = {"mitred": {"m": "leg of the triangle cut off"}, "curved": {"radius": "radius of the centre line"}}
        return {"w": "strip width"} | extra.get(str(self.options["shape"]), {})

    def synthesise(self) -> Synthesis:
        return Synthesis({"m": self.given.get("w", 0), "radius": 2 * self.given.get("w", 0)})

    def draw(self) -> Layout:
        w, shape = self.d["w"], self.options["shape"]
        reach = self.d["radius"] if shape == "curved" else w / 2
        if reach < w / 2 or self.d.get("m", 0) > 1.8 * w:
            raise InputError("dimensions: radius must be at least w / 2, and m at most 1.8 w")
        corner = shapely.box(-w / 2, -w / 2, w / 2, w / 2)
        if shape == "curved":
            corner = Strip((-reach, 0), (0, reach), w, centre=(-reach, reach)).shape()
        layout = self.assemble([((-reach, 0.0), 0, -1, w, w), ((0.0, reach), 1, 1, w, w)], corner)
        if shape != "mitred":
            return layout
        leg = self.d["m"] + w
        cut = shapely.Polygon([(w, -w), (w - leg, -w), (w, leg - w)])
        return replace(layout, copper=layout.copper.difference(cut))

    def _elements(self) -> tuple[float, float]:
        w, board = self.d["w"], self.board
        if self.options["shape"] == "curved":
            c = model.capacitance_per_metre(board, w) * np.pi / 2 * self.d["radius"]
            return c * lines.static(board, w)[0] ** 2 / 2, c
        return model.bend(board, w) if self.options["shape"] == "square" else model.mitre(board, w)

    def circuit(self, f: Array) -> Response:
        return self.ladder(f, *self._elements())

    def quantities(self, seen: Observation) -> Values:
        response, omega = self.single(seen)
        z = np.linalg.inv(response.admittances()[0])
        return {"l": Value((np.trace(z) / 2 - z[1, 0]).imag / omega, "H"), "c": Value((1 / z[1, 0]).imag / omega, "F")}

    def caveats(self) -> list[str]:
        u, er, shape = self.d["w"] / self.board.h, self.board.er, self.options["shape"]
        if shape == "curved":
            return model.outside(
                "the plain-line model of a curve", self.board, radius_w=(self.d["radius"] / self.d["w"], 1.5, np.inf)
            )
        if shape == "square":
            return model.outside("Garg and Bahl's bend model", self.board, w_h=(u, 0.1, 5), er=(er, 2.5, 15))
        # The authors state 0.2 for the least w/h, but under 1 the full wave has far less of both L and C.
        ranges = {"w_h": (u, 1, 6), "er": (er, 2, 13), "m_w": (self.d["m"] / self.d["w"], 1, 1)}
        return model.outside("Kirschning, Jansen and Koster's mitre model", self.board, **ranges)


class Step(Discontinuity):
    """A step in width: its series l and shunt c."""

    kind = "step"

    def names(self) -> dict[str, str]:
        return {"w": "width at port 1", "w2": "width at port 2"}

    def draw(self) -> Layout:
        return self.assemble([((0.0, 0.0), 0, -1, self.d["w"], 0.0), ((0.0, 0.0), 0, 1, self.d["w2"], 0.0)])

    def circuit(self, f: Array) -> Response:
        series, shunt = model.step(self.board, self.d["w"], self.d["w2"])
        return self.ladder(f, series / 2, max(shunt, 1e-21))

    def quantities(self, seen: Observation) -> Values:
        response, omega = self.single(seen)
        (s11, s12), (s21, s22) = response.s[0]
        b, c = (((1 + sign * s11) * (1 + sign * s22) - s12 * s21) / (2 * s21) for sign in (1, -1))
        return {"l": Value(50 * b.imag / omega, "H"), "c": Value(c.imag / 50 / omega, "F")}

    def caveats(self) -> list[str]:
        ratio = max(self.d["w"] / self.d["w2"], self.d["w2"] / self.d["w"])
        return model.outside("our step model, after Oliner,", self.board, wide_narrow=(ratio, 1.5, 20))


class Tee(Discontinuity):
    """A T junction: how far from the centre lines the main arms (d_main) and the branch (d_branch) seem to begin."""

    kind = "tee"

    def names(self) -> dict[str, str]:
        return {"w": "width of the main line", "w2": "width of the branch"}

    def draw(self) -> Layout:
        w, w2 = self.d["w"], self.d["w2"]
        return self.assemble(
            [((0.0, 0.0), 0, -1, w, w2 / 2), ((0.0, 0.0), 0, 1, w, w2 / 2), ((0.0, 0.0), 1, 1, w2, w / 2)]
        )

    def quantities(self, seen: Observation) -> Values:
        response, _ = self.single(seen)
        z, gamma = (np.array(values)[:, 0] for values in zip(*map(response.line, range(3)), strict=True))
        s = response.renormalised(z.real)[0]
        # An odd wave on the main line sees a short at its plane; a short at the branch's plane blocks the main line.
        blocking = s[1, 0] / (s[1, 0] * s[2, 2] - s[2, 0] * s[1, 2])
        return {
            "d_main": Value(np.angle(s[1, 0] - s[0, 0]) / (2 * gamma[0].imag), "m"),
            "d_branch": Value(-np.angle(-blocking) / (2 * gamma[2].imag), "m"),
        }

    def synthesise(self) -> Synthesis:
        (z1, eps), (z2, _) = (lines.static(self.board, self.given.get(name, self.board.h)) for name in ("w", "w2"))
        forms = {f"d_branch_1975_{n}ln": model.tee_branch_shift(z1, z2, eps, self.board.h, n) for n in (1, 2)}
        return Synthesis({}, {name: Value(value, "m") for name, value in forms.items()})

    def predicted(self) -> Values:
        tee = model.tee(self.board, self.d["w"], self.d["w2"], self.band[2])
        return {"d_main": Value(float(tee.d_main), "m"), "d_branch": Value(float(tee.d_branch), "m")}

    def caveats(self) -> list[str]:
        ratio = lines.static(self.board, self.d["w"])[0] / lines.static(self.board, self.d["w2"])[0]
        return model.outside("Hammerstad's tee model", self.board, main_branch=(ratio, 0.5, 2))


class ViaToGround(Discontinuity):
    """A via at the end of a strip: its inductance l, with the reference plane through its centre."""

    kind = "via"

    def names(self) -> dict[str, str]:
        return {"w": "strip width", "d": "via diameter"}

    def synthesise(self) -> Synthesis:
        return Synthesis({"d": shapes.via_diameter(self.board, self.given.get("w", self.board.h))})

    def draw(self) -> Layout:
        w, d = self.d["w"], self.d["d"]
        pad = max(w, 1.2 * d) / 2
        layout = self.assemble([((0.0, 0.0), 0, -1, w, pad)], shapely.box(-pad, -pad, pad, pad))
        return replace(layout, vias=(Via((0.0, 0.0), d),))

    def circuit(self, f: Array) -> Response:
        return self.one_port(f, 2j * np.pi * f * model.via(self.board, self.d["d"]))

    def quantities(self, seen: Observation) -> Values:
        response, omega = self.single(seen)
        return {"l": Value((1 / response.admittances()[0, 0, 0]).imag / omega, "H")}

    def caveats(self) -> list[str]:
        height = self.board.h / lines.wavelength(self.board, self.d["w"], self.band[2])
        ranges = {
            "h_wavelength": (height, 0, 0.03),
            "w_h": (self.d["w"] / self.board.h, 1, 2.2),
            "d_h": (self.d["d"] / self.board.h, 0.2, 1.5),
        }
        return model.outside("Goldfarb and Pucel's via model", self.board, **ranges)
