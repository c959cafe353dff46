"""The parallel-coupled band-pass filter."""

from dataclasses import replace

import numpy as np

from emharness.analysis.values import Value, series
from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities
from emharness.core import units
from emharness.core.constants import C0
from emharness.core.errors import InputError
from emharness.structures.design_checks import Choice
from emharness.structures.filters.filter import Filter
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role, folded, numbered
from emharness.structures.protocols import Synthesis
from emharness.structures.specified import Options
from emharness.synthesis import inverters

_OTHER_LEVELS = (1.2, 1.45, 1.75, 2.1)  # impedances of the resonators over the ports', which are tried if need be
_NEAREST_TAP = 0.51  # of its width, so that it just clears the coupled section
_FARTHEST_TAP = 0.9  # of the free arm's length


class ParallelCoupled(Filter):
    """Half-wave resonators that overlap by a quarter wave. At each step in width, the edges facing a gap are flush."""

    kind = "parallel-coupled"
    second_band = 2
    lowest_order = 1
    relatives = ("hairpin", "interdigital", "stub-bandpass")
    choices = {
        "z_resonator": Choice(0.0, "impedance of the resonators; 0 is that of the ports", kind=units.RESISTANCE),
        "feed": Choice(
            "coupled", "a coupled section at each end, or a tap, which needs no narrow gap", ("coupled", "tapped")
        ),
    }

    @property
    def is_tapped(self) -> bool:
        """Whether a tap stands in for each outer section, of which only the resonator's own strip is then left."""
        return self.options["feed"] == "tapped"

    def alternatives(self) -> list[Options]:
        levels = [round(ratio * self.z0) for ratio in _OTHER_LEVELS]
        coupled: list[Options] = [{"z_resonator": z} for z in levels]
        return [*coupled, {"feed": "tapped"}, *(options | {"feed": "tapped"} for options in coupled)]

    def declare_for(self, order: int) -> list[Parameter]:
        count = order // 2 + 1
        first, *widths = numbered(count, "w", Role.WIDTH, "strip width in section {}", reserve=True)
        gaps = numbered(count, "s", Role.GAP, "gap in section {}", tuned=True)
        if self.is_tapped:
            if order < 2:
                raise InputError('options.feed = "tapped" needs at least two resonators')
            gaps[0] = Parameter(
                "t",
                Role.DISTANCE,
                "tap's centre line from the end of section 2",
                tuned=True,
                least=lambda dimensions: _NEAREST_TAP * dimensions["w0"],
                most=lambda dimensions: _FARTHEST_TAP * dimensions["l1"] - dimensions["w0"] / 2,
            )
        return [
            Parameter("w0", Role.WIDTH, "feed width"),
            Parameter("cut", Role.DISTANCE, "length cut from each open end", may_be_zero=True),
            replace(first, tuned=not self.is_tapped),
            *widths,
            *gaps,
            *numbered(count, "l", Role.LENGTH, "length of section {}", tuned=True),
        ]

    def natural_frequency(self) -> float:
        _, eps_eff = lines.static(self.stackup, self.dimensions["w1"])
        return float(C0 / 4 / self.dimensions["l1"] / np.sqrt(eps_eff))

    def _width_and_gap(self, number: int, even: float, odd: float) -> Dimensions:
        """Those of a section with these impedances, as far as they are not given."""
        names = f"w{number}", f"s{number}"
        if self.given.keys() >= set(names):
            return {}
        try:
            sizes = lines.pair_for(self.stackup, even, odd, self.centre)
        except InputError:
            raise self.too_fine(f"s{number}") from None
        return {name: size for name, size in zip(names, sizes, strict=True) if name not in self.given}

    def _tapped_arm(self, dimensions: Dimensions, qe: float) -> Dimensions:
        """The width and the length of an outer resonator's free arm, and the tap on it that gives this Qe."""
        w = dimensions.get("w1", dimensions["w2"])
        quarter = lines.wavelength(self.stackup, w, self.centre) / 4
        arm = {"w1": w, "l1": quarter - discontinuities.open_end(self.stackup, w) + dimensions["cut"]}
        tap = inverters.tap_position(quarter, self.z0, lines.impedance(self.stackup, w, self.centre), qe)
        return arm | {"t": float(np.clip(tap, *self.parameters["t"].bounds(dimensions | arm, 0.0)))}

    def synthesise(self) -> Synthesis:
        if self.design.spec is None:
            return Synthesis({"cut": 0.0, "w0": lines.width_for(self.stackup, self.z0)})
        f0 = self.centre
        j = inverters.inverters(self.g, self.fraction)
        level = float(self.options["z_resonator"]) or self.z0
        j[0] = j[-1] = j[0] * float(np.sqrt(self.z0 / level))
        dimensions = {"w0": self.width("w0", self.z0, f0), "cut": 0.0} | self.given
        values = self.prototype_values() | series("j", j, "")
        for n in range(2 if self.is_tapped else 1, self.order // 2 + 2):
            even, odd = inverters.even_odd(j[n - 1], level)
            dimensions |= self._width_and_gap(n, even, odd)
            w = dimensions[f"w{n}"]
            pair = lines.pair(self.stackup, w, dimensions[f"s{n}"], f0)
            mean_index = (pair.eps_even.item() * pair.eps_odd.item()) ** 0.25
            quarter = C0 / f0 / 4 / mean_index
            dimensions[f"l{n}"] = quarter - discontinuities.open_end(self.stackup, w) + dimensions["cut"]
            values |= {f"z_even_{n}": Value(even, "ohm"), f"z_odd_{n}": Value(odd, "ohm")}
            values[f"quarter_wave_{n}"] = Value(quarter, "m")
        if self.is_tapped:
            qe = inverters.external_q(self.g, self.fraction)
            dimensions |= self._tapped_arm(dimensions, qe)
            values["qe"] = Value(qe)
        return Synthesis(self.polished(dimensions), values, is_tuned=True)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        count = self.order + 1
        cut = dimensions["cut"]
        w0 = dimensions["w0"]
        x = 0.0
        y = 0.0
        outer = dimensions["w1"] if self.is_tapped else w0
        before = outer
        for i in range(1, count - 1) if self.is_tapped else range(count):
            w, s, length = (dimensions[f"{name}{folded(i, count)}"] for name in "wsl")
            # The wider strip sticks out on the side away from the narrower one's neighbour, so no gap is narrowed.
            lower = y + abs(w - before) / 2
            net.joins.append(((x, y), (x, lower)))
            net.path([(x, lower), (x + length - cut, lower)], w, True)
            x, y = net.path([(x + cut, lower + w + s), (x + length, lower + w + s)], w, True)
            before = w
        last = (x, y + abs(outer - before) / 2)
        net.joins.append(((x, y), last))
        for (x, y), way in (((0.0, 0.0), -1), (last, 1)):
            if self.is_tapped:
                net.path([(x, y), (x + way * (dimensions["l1"] - cut), y)], outer)
                net.feed((x + way * dimensions["t"], y), way * 1j, w0, self.lead + outer / 2, self.z0)
            else:
                net.feed((x, y), way, w0, self.lead, self.z0)
        return net
