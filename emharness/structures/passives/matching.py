"""Matching a real load `spec.z_load` at port 2 to `spec.z0` at port 1."""

from dataclasses import replace

import numpy as np

from emharness.analysis.values import Value
from emharness.circuit.closed_forms import discontinuities
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.passives.passive import FEED, SECTIONS, Passive
from emharness.structures.protocols import Synthesis
from emharness.synthesis import passives

_LOAD = Parameter("w_load", Role.WIDTH, "width of the load's line")


class Match(Passive):
    """A two-port between unequal impedances."""

    spec_keys = (*Passive.spec_keys, "z_load")

    @property
    def z_load(self) -> float:
        """The impedance of port 2."""
        if self.design.spec is None or self.spec.z_load in (None, self.z0):
            raise InputError(f"the kind {self.kind!r} needs a spec.z_load other than spec.z0")
        return self.spec.z_load or 0.0


class Transformer(Match):
    """Quarter-wave sections in a row: of equal ripple across a band, or else maximally flat."""

    kind = "quarter-wave-transformer"
    choices = SECTIONS

    def declare(self) -> list[Parameter]:
        widths = [Parameter(f"w{n}", Role.WIDTH, f"width of {self.section_name(n)}", tuned=True) for n in self.labels]
        lengths = [
            Parameter(f"l{n}", Role.LENGTH, f"length of {self.section_name(n)}", tuned=True) for n in self.labels
        ]
        return [FEED, *widths, *lengths, _LOAD]

    def _impedances(self) -> list[float]:
        return [self.z0 * z for z in passives.transformer(self.z_load / self.z0, self.sections, self.fbw)]

    def synthesise(self) -> Synthesis:
        impedances = dict(zip(self.labels, self._impedances(), strict=True))
        dimensions = self.sized(**{f"w{n}": z for n, z in impedances.items()}, w_load=self.z_load)
        row = list(dimensions.values())
        values = dict[str, Value]()
        for (n, z), before, w, after in zip(impedances.items(), row, row[1:], row[2:], strict=False):
            # Each step adds its fringe to the wider of its two lines.
            exposed = sum(max(0.0, 1 - other / w) for other in (before, after))
            fringe = exposed * discontinuities.open_end(self.stackup, w)
            dimensions[f"l{n}"] = self.quarter(w) - fringe
            values |= {f"z{n}": Value(z, "ohm"), f"quarter_wave{n}": Value(self.quarter(w), "m")}
        return Synthesis(dimensions, values)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        end = (0.0, 0.0)
        net.feed(end, -1, dimensions["w0"], self.lead(dimensions), self.z0)
        for n in self.labels:
            end = net.path([end, (end[0] + dimensions[f"l{n}"], 0)], dimensions[f"w{n}"])
        net.feed(end, 1, dimensions["w_load"], self.lead(dimensions), self.z_load)
        return net

    def ideal(self, f: Array) -> Array:
        ports = [self.z0, self.z_load]
        row = [(n, n + 1, z, 1.0) for n, z in enumerate(self._impedances())]
        return self.ideal_lines(f, row, ports).scattering([0, self.sections], ports)


class StubMatch(Match):
    """One open stub of the feed's impedance, at the right distance from the load."""

    kind = "stub-match"

    def declare(self) -> list[Parameter]:
        line = Parameter("l", Role.LENGTH, "from the stub's centre line to the load", tuned=True)
        stub = Parameter("ls", Role.LENGTH, "stub length from the line's edge", tuned=True, step=0.1)
        return [replace(FEED, meaning="width of the feed, line and stub"), _LOAD, line, stub]

    def _angles(self) -> tuple[float, float]:
        """The radians from the load to where the conductance is matched and the susceptance is negative, and those of
        the stub that cancels that. With r the load over z0:

            tan(line) = +-sqrt(r),    tan(stub) = |r - 1| / sqrt(r)
        """
        ratio = self.z_load / self.z0
        line = float(np.arctan(np.sqrt(ratio)))
        stub = float(np.arctan(abs(ratio - 1) / np.sqrt(ratio)))
        return (np.pi - line if ratio > 1 else line), stub

    def synthesise(self) -> Synthesis:
        dimensions = self.sized(w_load=self.z_load)
        line, stub = self._angles()
        w = dimensions["w0"]
        d_main, d_branch = self.tee(w, w)
        per_radian = self.quarter(w) * 2 / np.pi
        dimensions["l"] = line * per_radian + d_main
        from_edge = stub * per_radian + d_branch - w / 2 - discontinuities.open_end(self.stackup, w)
        dimensions["ls"] = max(from_edge, self.spec.min_feature)
        values = {"theta_line": Value(line, "rad"), "theta_stub": Value(stub, "rad"), "d_branch": Value(d_branch, "m")}
        return Synthesis(dimensions, values)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        net.feed((0, 0), -1, dimensions["w0"], self.lead(dimensions), self.z0)
        net.path([(0, 0), (0, dimensions["w0"] / 2 + dimensions["ls"])], dimensions["w0"])
        end = net.path([(0, 0), (dimensions["l"], 0)], dimensions["w0"])
        net.feed(end, 1, dimensions["w_load"], self.lead(dimensions), self.z_load)
        return net

    def ideal(self, f: Array) -> Array:
        ports = [self.z0, self.z_load]
        line, stub = np.array(self._angles()) * 2 / np.pi
        return self.ideal_lines(f, [(0, 1, self.z0, line), (0, 2, self.z0, stub)], ports).scattering([0, 1], ports)
