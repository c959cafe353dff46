"""The tapped interdigital band-pass filter."""

import numpy as np

from emharness.circuit import discontinuities, lines, section
from emharness.constants import C0, Array
from emharness.design import units
from emharness.extract.values import Value, series
from emharness.layout.model import Via
from emharness.structures import shapes
from emharness.structures.base import Choice, Dimensions, Synthesis, folded, numbered
from emharness.structures.filter import Filter
from emharness.structures.strips import Strips
from emharness.structures.tuning import minimise
from emharness.synthesis import inverters


class Interdigital(Filter):
    """Quarter-wave resonators of unequal widths, grounded at alternate ends, with a tap on each outer one."""

    kind = "interdigital"
    choices = {
        "z1": Choice(
            0.0,
            "impedance of a resonator with its neighbours grounded; 0 matches the tapped line to the port",
            kind=units.RESISTANCE,
        )
    }

    def names_for(self, order: int) -> dict[str, str]:
        half = (order + 1) // 2
        names = {"w0": "tap width", "t": "tap's centre line from the via", "d": "via diameter"} | numbered(
            "w", half, "width of resonator {}"
        )
        return names | numbered("s", order // 2, "gap {}") | numbered("l", half, "length of resonator {} from its via")

    def natural_frequency(self) -> float:
        middle = (self.order + 1) // 2
        return shapes.natural_frequency(
            self.board, "quarter-wave", {"w": self.d[f"w{middle}"], "l": self.d[f"l{middle}"], "d": self.d["d"]}
        )

    def _cross_section(self, d: Dimensions) -> tuple[tuple[float, ...], tuple[float, ...]]:
        n = self.order
        return tuple(d[f"w{folded(i, n)}"] for i in range(n)), tuple(d[f"s{folded(i, n - 1)}"] for i in range(n - 1))

    def _admittances(self, d: Dimensions) -> Array:
        modes = lines.modes(self.board.lossless(), *self._cross_section(d), np.array([self.centre]))
        currents = np.linalg.inv(modes.voltages).T
        return (currents / modes.impedance[0].real) @ currents.T

    def synthesise(self) -> Synthesis:
        n, f0, board, z1 = self.order, self.centre, self.board, float(self.options["z1"])
        ideal = inverters.interdigital(self.g, self.fraction, f0, self.z0, 1 / z1 if z1 else None)
        start = {
            name: lines.width_for(board, 1 / ideal.y1) if name[0] == "w" else board.h / 2
            for name in self.names()
            if name[0] in "ws"
        }
        d = start | {"w0": self.width("w0", self.z0, f0)} | self.given
        free = [name for name in start if name not in self.given and name != "w0"]

        def sizes(x: Array) -> Dimensions:
            return d | {name: start[name] * float(np.exp(step)) for name, step in zip(free, x, strict=True)}

        def errors(x: Array) -> Array:
            y = self._admittances(sizes(x))
            return np.log(np.concatenate([np.diag(y) / ideal.y1, np.abs(np.diag(y, 1)) / ideal.mutual]))

        if free:
            d = sizes(
                minimise(errors, np.zeros(len(free)), np.full(len(free), -5.0), np.full(len(free), 3.0), 1e-4, 40)
            )
        widths, gaps = self._cross_section(d)
        d.setdefault("d", shapes.via_diameter(board, min(widths)))
        inductance, capacitance = section.static_matrices(board, widths, gaps)
        for i in range((n + 1) // 2):
            # With its neighbours grounded at the other end, a resonator has their mean of the two self terms.
            eps = C0**2 * capacitance[i, i] / np.linalg.inv(inductance)[i, i]
            wavelength = lines.wavelength(board, widths[i], f0) * float(
                np.sqrt(lines.static(board, widths[i])[1] / eps)
            )
            via = shapes.via_length(board, widths[i], d["d"])
            d[f"l{i + 1}"] = wavelength / 4 - discontinuities.open_end(board, widths[i]) - via
            if i == 0:
                d["l1"] += wavelength / (2 * np.pi) * float(np.arctan(2 * np.pi * f0 * ideal.c_tap / ideal.y1))
                d["t"] = max(ideal.theta_tap * wavelength / (2 * np.pi) - via, d["d"] / 10)
        values = self.prototype_values() | {"y1": Value(ideal.y1, "S"), "y_tap": Value(ideal.y_tap, "S")}
        values |= {"theta_tap": Value(ideal.theta_tap, "rad"), "c_tap": Value(ideal.c_tap, "F")} | series(
            "y_mutual", ideal.mutual, "S"
        )
        for name, sign in (("z_even", -1), ("z_odd", 1)):
            values |= series(name, [1 / (ideal.y1 + sign * y) for y in ideal.mutual], "ohm")
        values |= series("c_self", capacitance.sum(axis=1).tolist(), "F/m") | series(
            "c_mutual", (-np.diag(capacitance, 1)).tolist(), "F/m"
        )
        return Synthesis(self.polished(d), values)

    def network(self) -> Strips:
        net, d, n, (widths, gaps) = Strips(), self.d, self.order, self._cross_section(self.d)
        reach, x, taps = d[f"l{(n + 1) // 2}"] / 2, 0.0, []
        for i, w in enumerate(widths):
            way, x = -1 if i % 2 else 1, x + w / 2
            net.vias.append(Via((x, -way * reach), d["d"]))
            net.path([(x, -way * reach), (x, way * (d[f"l{folded(i, n)}"] - reach))], w, True)
            taps.append((x, way * (d["t"] - reach)))
            x += w / 2 + (gaps[i] if i < n - 1 else 0)
        for at, way in ((taps[0], -1), (taps[-1], 1)):
            net.feed(at, way, d["w0"], self.lead + widths[0] / 2, self.z0)
        return net

    def tunable(self) -> list[str]:
        return [name for name in self.names() if name[0] in "slt"]

    def most(self, name: str) -> float:
        return 0.95 * self.d["l1"] - self.d["w0"] / 2 if name == "t" else super().most(name)
