"""The tapped interdigital band-pass filter."""

import numpy as np

from emharness.analysis.values import Value, series
from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core import units
from emharness.core.constants import C0, Array
from emharness.model.layout import Via
from emharness.structures.design_checks import Choice
from emharness.structures.filters.filter import Filter
from emharness.structures.geometry import shapes
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role, folded, named, numbered
from emharness.structures.protocols import Synthesis
from emharness.structures.sizing.objectives import minimise
from emharness.structures.specified import Options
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

    relatives = ("hairpin", "parallel-coupled", "stub-bandpass")

    def alternatives(self) -> list[Options]:
        return [{"z1": round(ratio * self.z0)} for ratio in (1.25, 1.5, 1.8, 2.1)]

    def declare_for(self, order: int) -> list[Parameter]:
        def highest_tap(dimensions: Dimensions) -> float:
            return 0.95 * dimensions["l1"] - dimensions["w0"] / 2

        half = (order + 1) // 2
        return [
            Parameter("w0", Role.WIDTH, "tap width"),
            Parameter("t", Role.DISTANCE, "tap's centre line from the via", tuned=True, most=highest_tap),
            Parameter("d", Role.DRILL, "via diameter"),
            *numbered(half, "w", Role.WIDTH, "width of resonator {}", reserve=True),
            *numbered(order // 2, "s", Role.GAP, "gap {}", tuned=True),
            *numbered(half, "l", Role.LENGTH, "length of resonator {} from its via", tuned=True),
        ]

    def natural_frequency(self) -> float:
        middle = (self.order + 1) // 2
        sizes = {"w": self.dimensions[f"w{middle}"], "l": self.dimensions[f"l{middle}"], "d": self.dimensions["d"]}
        return shapes.natural_frequency(self.stackup, "quarter-wave", sizes)

    def _cross_section(self, dimensions: Dimensions) -> CrossSection:
        n = self.order
        widths = tuple(dimensions[f"w{folded(i, n)}"] for i in range(n))
        return CrossSection(
            self.stackup.lossless(), widths, tuple(dimensions[f"s{folded(i, n - 1)}"] for i in range(n - 1))
        )

    def _admittances(self, dimensions: Dimensions) -> Array:
        modes = lines.modes(self._cross_section(dimensions), np.array([self.centre]))
        currents = np.linalg.inv(modes.voltages).T
        return (currents / modes.impedance[0].real) @ currents.T

    def synthesise(self) -> Synthesis:
        n = self.order
        f0 = self.centre
        stackup = self.stackup
        z1 = float(self.options["z1"])
        ideal = inverters.interdigital(self.g, self.fraction, f0, self.z0, 1 / z1 if z1 else None)
        start = dict.fromkeys(named(self.parameters, Role.WIDTH), lines.width_for(stackup, 1 / ideal.y1))
        start |= dict.fromkeys(named(self.parameters, Role.GAP), stackup.depth / 2)
        dimensions = start | {"w0": self.width("w0", self.z0, f0)} | self.given
        free = [name for name in start if name not in self.given and name != "w0"]

        def sizes(x: Array) -> Dimensions:
            return dimensions | {name: start[name] * float(np.exp(step)) for name, step in zip(free, x, strict=True)}

        def errors(x: Array) -> Array:
            y = self._admittances(sizes(x))
            return np.log(np.concatenate([np.diag(y) / ideal.y1, np.abs(np.diag(y, 1)) / ideal.mutual]))

        if free:
            dimensions = sizes(
                minimise(errors, np.zeros(len(free)), np.full(len(free), -5.0), np.full(len(free), 3.0), 1e-4, 40)
            )
        widths = self._cross_section(dimensions).widths
        dimensions.setdefault("d", shapes.via_diameter(stackup, min(widths), self.spec.min_feature))
        inductance, capacitance = self._cross_section(dimensions).static_matrices()
        for i in range((n + 1) // 2):
            # With its neighbours grounded at the other end, a resonator has their mean of the two self terms.
            eps = C0**2 * capacitance[i, i] / np.linalg.inv(inductance)[i, i]
            wavelength = lines.wavelength(stackup, widths[i], f0) * float(
                np.sqrt(lines.static(stackup, widths[i])[1] / eps)
            )
            via = shapes.via_length(stackup, widths[i], dimensions["d"])
            dimensions[f"l{i + 1}"] = wavelength / 4 - discontinuities.open_end(stackup, widths[i]) - via
            if i == 0:
                dimensions["l1"] += wavelength / (2 * np.pi) * float(np.arctan(2 * np.pi * f0 * ideal.c_tap / ideal.y1))
                dimensions["t"] = max(ideal.theta_tap * wavelength / (2 * np.pi) - via, dimensions["d"] / 10)
        values = self.prototype_values() | {"y1": Value(ideal.y1, "S"), "y_tap": Value(ideal.y_tap, "S")}
        values |= {"theta_tap": Value(ideal.theta_tap, "rad"), "c_tap": Value(ideal.c_tap, "F")} | series(
            "y_mutual", ideal.mutual, "S"
        )
        for name, sign in (("z_even", -1), ("z_odd", 1)):
            values |= series(name, [1 / (ideal.y1 + sign * y) for y in ideal.mutual], "ohm")
        values |= series("c_self", capacitance.sum(axis=1).tolist(), "F/m") | series(
            "c_mutual", (-np.diag(capacitance, 1)).tolist(), "F/m"
        )
        return Synthesis(self.polished(dimensions), values, is_tuned=True)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        n = self.order
        section = self._cross_section(dimensions)
        widths, gaps = section.widths, section.gaps
        reach = dimensions[f"l{(n + 1) // 2}"] / 2
        x = 0.0
        taps = []
        for i, w in enumerate(widths):
            way = -1 if i % 2 else 1
            x = x + w / 2
            net.vias.append(Via((x, -way * reach), dimensions["d"]))
            net.path([(x, -way * reach), (x, way * (dimensions[f"l{folded(i, n)}"] - reach))], w, True)
            taps.append((x, way * (dimensions["t"] - reach)))
            x += w / 2 + (gaps[i] if i < n - 1 else 0)
        for at, way in ((taps[0], -1), (taps[-1], 1)):
            net.feed(at, way, dimensions["w0"], self.lead + widths[0] / 2, self.z0)
        return net
