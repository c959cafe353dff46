"""The tapped interdigital band-pass filter."""

from collections.abc import Sequence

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

_OTHER_LEVELS = (1.25, 1.5, 1.8, 2.1)  # impedances of the resonators over the ports', which are tried if need be
_HIGHEST_TAP = 0.95  # of a resonator's length
_LOWEST_TAP = 0.1  # via diameters
# The search for widths and gaps, in the logarithms of those: its bounds, its tolerance and its most trials.
_LOG_RANGE, _LOG_TOLERANCE, _MOST_TRIALS = (-5.0, 3.0), 1e-4, 40


class Interdigital(Filter):
    """Quarter-wave resonators of unequal widths, grounded at alternate ends, with a tap on each outer one."""

    kind = "interdigital"
    second_band = 3
    choices = {
        "z1": Choice(
            0.0,
            "impedance of a resonator with its neighbours grounded; 0 matches the tapped line to the port",
            kind=units.RESISTANCE,
        )
    }

    relatives = ("hairpin", "parallel-coupled", "stub-bandpass")

    def alternatives(self) -> list[Options]:
        return [{"z1": round(ratio * self.z0)} for ratio in _OTHER_LEVELS]

    def declare_for(self, order: int) -> list[Parameter]:
        def highest_tap(dimensions: Dimensions) -> float:
            return _HIGHEST_TAP * dimensions["l1"] - dimensions["w0"] / 2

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
        gaps = tuple(dimensions[f"s{folded(i, n - 1)}"] for i in range(n - 1))
        return CrossSection(self.stackup.lossless(), widths, gaps)

    def _admittances(self, dimensions: Dimensions) -> Array:
        """The characteristic admittance matrix of the row of strips, in siemens: (resonators, resonators)."""
        modes = lines.modes(self._cross_section(dimensions), np.array([self.centre]))
        currents = np.linalg.inv(modes.voltages).T
        return (currents / modes.impedance[0].real) @ currents.T

    def _widths_and_gaps(self, own: float, mutual: Sequence[float]) -> Dimensions:
        """The row whose strips have this admittance of their own, and these to their neighbours, in siemens."""
        start = dict.fromkeys(named(self.parameters, Role.WIDTH), lines.width_for(self.stackup, 1 / own))
        start |= dict.fromkeys(named(self.parameters, Role.GAP), self.stackup.depth / 2)
        dimensions = start | {"w0": self.width("w0", self.z0, self.centre)} | self.given
        free = [name for name in start if name not in self.given and name != "w0"]
        if not free:
            return dimensions

        def sizes(logs: Array) -> Dimensions:
            return dimensions | {name: start[name] * float(np.exp(log)) for name, log in zip(free, logs, strict=True)}

        def errors(logs: Array) -> Array:
            y = self._admittances(sizes(logs))
            return np.log(np.concatenate([np.diag(y) / own, np.abs(np.diag(y, 1)) / mutual]))

        low, high = (np.full(len(free), bound) for bound in _LOG_RANGE)
        return sizes(minimise(errors, np.zeros(len(free)), low, high, _LOG_TOLERANCE, _MOST_TRIALS))

    def _wavelength(self, section: CrossSection, index: int) -> float:
        """The wavelength on one resonator, whose neighbours are grounded at the other end."""
        inductance, capacitance = section.static_matrices()
        eps_in_row = C0**2 * capacitance[index, index] / np.linalg.inv(inductance)[index, index]
        w = section.widths[index]
        _, eps_alone = lines.static(self.stackup, w)
        return lines.wavelength(self.stackup, w, self.centre) * float(np.sqrt(eps_alone / eps_in_row))

    def synthesise(self) -> Synthesis:
        stackup = self.stackup
        z1 = float(self.options["z1"])
        ideal = inverters.interdigital(self.g, self.fraction, self.centre, self.z0, 1 / z1 if z1 else None)
        dimensions = self._widths_and_gaps(ideal.y1, ideal.mutual)
        section = self._cross_section(dimensions)
        dimensions.setdefault("d", shapes.via_diameter(stackup, min(section.widths), self.spec.min_feature))
        vias = [shapes.via_length(stackup, w, dimensions["d"]) for w in section.widths]
        for i, w in enumerate(section.widths[: (self.order + 1) // 2]):
            dimensions[f"l{i + 1}"] = self._wavelength(section, i) / 4 - discontinuities.open_end(stackup, w) - vias[i]

        # The tap detunes an outer resonator, and a further length stands for the capacitor that would undo that.
        per_radian = self._wavelength(section, 0) / (2 * np.pi)
        dimensions["l1"] += per_radian * float(np.arctan(2 * np.pi * self.centre * ideal.c_tap / ideal.y1))
        dimensions["t"] = max(ideal.theta_tap * per_radian - vias[0], _LOWEST_TAP * dimensions["d"])

        _, capacitance = section.static_matrices()
        values = self.prototype_values() | {"y1": Value(ideal.y1, "S"), "y_tap": Value(ideal.y_tap, "S")}
        values |= {"theta_tap": Value(ideal.theta_tap, "rad"), "c_tap": Value(ideal.c_tap, "F")}
        values |= series("y_mutual", ideal.mutual, "S")
        values |= series("z_even", [1 / (ideal.y1 - y) for y in ideal.mutual], "ohm")
        values |= series("z_odd", [1 / (ideal.y1 + y) for y in ideal.mutual], "ohm")
        values |= series("c_self", capacitance.sum(axis=1).tolist(), "F/m")
        values |= series("c_mutual", (-np.diag(capacitance, 1)).tolist(), "F/m")
        return Synthesis(self.polished(dimensions), values, is_tuned=True)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        n = self.order
        section = self._cross_section(dimensions)
        widths = section.widths
        gaps = section.gaps
        half_length = dimensions[f"l{(n + 1) // 2}"] / 2
        x = 0.0
        taps = []
        for i, w in enumerate(widths):
            way = -1 if i % 2 else 1
            x = x + w / 2
            net.vias.append(Via((x, -way * half_length), dimensions["d"]))
            net.path([(x, -way * half_length), (x, way * (dimensions[f"l{folded(i, n)}"] - half_length))], w, True)
            taps.append((x, way * (dimensions["t"] - half_length)))
            x += w / 2 + (gaps[i] if i < n - 1 else 0)
        for at, way in ((taps[0], -1), (taps[-1], 1)):
            net.feed(at, way, dimensions["w0"], self.lead + widths[0] / 2, self.z0)
        return net
