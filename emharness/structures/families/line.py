"""Uniform lines: one strip, and two."""

from dataclasses import replace

import numpy as np
import shapely

from emharness.circuit import discontinuities, lines
from emharness.circuit.nodal import Netlist
from emharness.constants import C0, Array
from emharness.design import units
from emharness.errors import InputError
from emharness.extract.network import Response
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values
from emharness.layout.model import Layout, Port, merge
from emharness.structures.base import Choice, Structure, Synthesis

Traces = dict[str, tuple[Array, str]]
_DB_PER_NEPER = 20 / np.log(10)


class Uniform(Structure):
    """A length of line with a port on each end of each strip: first the left ends from the bottom, then the right."""

    refinement = 1.4

    def cross_section(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Widths and gaps."""
        raise NotImplementedError

    def draw(self) -> Layout:
        (widths, gaps), half = self.cross_section(), self.d["length"] / 2
        bottoms = np.cumsum([0.0, *np.add(widths[:-1], gaps)])
        strips = list(zip(bottoms.tolist(), widths, strict=True))
        copper = merge(shapely.box(-half, y, half, y + w) for y, w in strips)
        ports = tuple(Port((way * half, y + w / 2), w, 0, way) for way in (-1, 1) for y, w in strips)
        return replace(Layout(copper, ports), delicate=True, uniform=True)

    def circuit(self, f: Array) -> Response:
        (widths, gaps), net = self.cross_section(), Netlist(f)
        nodes = [net.node() for _ in 2 * widths]
        net.coupled(
            nodes[: len(widths)], nodes[len(widths) :], lines.modes(self.board, widths, gaps, f), self.d["length"]
        )
        return Response(f, net.scattering(nodes, [50.0] * len(nodes)), np.full(len(nodes), 50.0))

    def quantities(self, seen: Observation) -> Values:
        at = self.band[2]
        return {
            name: Value(float(np.interp(at, seen.response.f, y)), unit) for name, (y, unit) in self.traces(seen).items()
        }

    def predicted(self) -> Values:
        return {
            name: Value(float(y[0]), unit) for name, (y, unit) in self.predicted_traces(np.array(self.band[2:])).items()
        }


class Line(Uniform):
    """One strip: its power-current impedance, effective permittivity and loss per metre."""

    kind = "line"
    choices = {"z0": Choice(0.0, "find `w` from this impedance", kind=units.RESISTANCE)}

    def names(self) -> dict[str, str]:
        return {"w": "strip width", "length": "length of the stored two-port; it does not affect the quantities"}

    def synthesise(self) -> Synthesis:
        found = {"length": self.design.enclosure.length or 8 * self.board.h}
        if self.options["z0"]:
            found["w"] = lines.width_for(self.board, float(self.options["z0"]), self.band[2])
        return Synthesis(found)

    def caveats(self) -> list[str]:
        if self.options["z0"] and "w" in self.given:
            return ["options.z0 has no effect, because dimensions.w is given"]
        return []

    def cross_section(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (self.d["w"],), ()

    @staticmethod
    def _traces(f: Array, z: Array, gamma: Array, alpha: Array) -> Traces:
        eps = (gamma.imag * C0 / (2 * np.pi * f)) ** 2
        return {"z0": (z.real, "ohm"), "eps_eff": (eps, ""), "loss_db": (_DB_PER_NEPER * alpha, "dB/m")}

    def traces(self, seen: Observation) -> Traces:
        # A bound wave does not radiate, so what a lossless board seems to lose is the absorbers' and launches' doing.
        z, gamma = seen.response.line()
        return self._traces(seen.response.f, z, gamma, gamma.real - (seen.lossless or seen.response).line()[1].real)

    def predicted_traces(self, f: Array) -> Traces:
        strip = lines.line(self.board, self.d["w"], f)
        return self._traces(f, strip.impedance, strip.gamma, strip.gamma.real)


class CoupledLines(Uniform):
    """Two strips side by side: even- and odd-mode impedances and effective permittivities."""

    kind = "coupled-lines"
    choices = {
        "z_even": Choice(0.0, "with `z_odd`: find `w` and `s` from these impedances", kind=units.RESISTANCE),
        "z_odd": Choice(0.0, "see `z_even`", kind=units.RESISTANCE),
    }

    def names(self) -> dict[str, str]:
        names = {"w": "width of the lower strip", "s": "gap", "w2": "width of the upper strip, if it differs"}
        return names | {"length": "length of the stored four-port; it does not affect the quantities"}

    def synthesise(self) -> Synthesis:
        found = {"length": self.design.enclosure.length or 4 * self.board.h}
        even, odd = float(self.options["z_even"]), float(self.options["z_odd"])
        if even or odd:
            if not even > odd > 0:
                raise InputError("options.z_even and options.z_odd go together, and z_even is the higher")
            found["w"], found["s"] = lines.pair_for(self.board, even, odd, self.band[2])
        return Synthesis(found | {"w2": (found | self.given).get("w", 1.0)})

    def cross_section(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return (self.d["w"], self.d["w2"]), (self.d["s"],)

    @staticmethod
    def _traces(pair: tuple[Array, ...]) -> Traces:
        names = ("z_even", "z_odd", "eps_even", "eps_odd")
        return {name: (value, "ohm" if name[0] == "z" else "") for name, value in zip(names, pair, strict=True)}

    def traces(self, seen: Observation) -> Traces:
        return self._traces(lines.even_odd(*seen.response.feeds[0], seen.response.f))

    def predicted_traces(self, f: Array) -> Traces:
        return self._traces(lines.pair(self.board, self.d["w"], self.d["s"], f, self.d["w2"]))

    def caveats(self) -> list[str]:
        board, d = self.board, self.d
        if self.options["z_even"] and self.given.keys() & {"w", "s"}:
            return ["options.z_even and z_odd are not met, because dimensions.w or s is given"]
        if board.lid or board.t or d["w"] != d["w2"]:
            return []
        ranges = {"w_h": (d["w"] / board.h, 0.1, 10), "s_h": (d["s"] / board.h, 0.1, 10), "er": (board.er, 1, 18)}
        return discontinuities.outside("Kirschning and Jansen's model", board, **ranges)
