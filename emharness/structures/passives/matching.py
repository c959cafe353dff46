"""Matching the load `spec.z_load` to `spec.z0` at port 1.

A real load is the impedance of port 2. Any other is joined to the end of a line of z0, and the result has one port.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from emharness.analysis import bode_fano
from emharness.analysis.values import Value
from emharness.circuit.closed_forms import discontinuities
from emharness.core.constants import Array
from emharness.core.errors import Infeasible, InputError
from emharness.design import defaults
from emharness.network.joining import Attached
from emharness.network.parts import PART_Z0, PartFile
from emharness.network.response import Response
from emharness.structures.attaching import load_of
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.passives.passive import FEED, SECTIONS, Passive
from emharness.structures.protocols import Synthesis
from emharness.synthesis import passives

_LOAD = Parameter("w_load", Role.WIDTH, "width of the load's line")
_LEAST_LINE = 0.15  # radians of line between a junction and a complex load, so that the load has a plane of its own
_MOST_REFLECTION = 0.995


class Match(Passive):
    """A network between a port and a load of another impedance."""

    spec_keys = (*Passive.spec_keys, "z_load")

    @property
    def _typed_load(self) -> float | str:
        if self.design.spec is None or self.spec.z_load is None or self.spec.z_load == self.z0:
            raise InputError(f"the kind {self.kind!r} needs a spec.z_load other than spec.z0")
        return self.spec.z_load

    @property
    def has_complex_load(self) -> bool:
        """Whether the load is a file or a complex number."""
        return bool(self.design.spec and isinstance(self.spec.z_load, str))

    @cached_property
    def attached(self) -> tuple[Attached, ...]:
        return (Attached((1,), load_of(self._typed_load)),) if self.has_complex_load else ()

    @property
    def z_end(self) -> float:
        """The impedance of the line at the load."""
        return self.z0 if self.has_complex_load else float(self._typed_load)

    @cached_property
    def reflection(self) -> complex:
        """The load's reflection on z0, at the centre."""
        load = load_of(self._typed_load)
        if isinstance(load, PartFile):
            for f in self.span or (self.f0,):
                load.check_covers(f, "the specification")
        on_fifty = Response(np.array([self.f0]), load.at(np.array([self.f0])), np.array([PART_Z0]))
        found = complex(on_fifty.renormalised(np.array([self.z0]))[0, 0, 0])
        if abs(found) > _MOST_REFLECTION:
            raise Infeasible(f"spec.z_load: {load.in_words} takes in next to no power at {self.f0 / 1e9:g} GHz")
        return found

    def refuse_beyond_bode_fano(self) -> None:
        """Raise Infeasible if no lossless network could give the return loss across the band."""
        wanted_db = self.spec.return_loss_db or defaults.BAND_RETURN_LOSS_DB.value
        if self.span and (words := bode_fano.obstacle(load_of(self._typed_load), self.span, wanted_db)):
            raise Infeasible(words)

    def to_phase(self, phase: float) -> float:
        """The radians of line of z0, from 0 to pi, behind which the load's reflection has this phase."""
        return float((np.angle(self.reflection) - phase) / 2 % np.pi)


class Transformer(Match):
    """Quarter-wave sections in a row: of equal ripple across a band, or else maximally flat."""

    kind = "quarter-wave-transformer"
    choices = SECTIONS

    def declare(self) -> list[Parameter]:
        widths = [Parameter(f"w{n}", Role.WIDTH, f"width of {self.section_name(n)}", tuned=True) for n in self.labels]
        lengths = [
            Parameter(f"l{n}", Role.LENGTH, f"length of {self.section_name(n)}", tuned=True) for n in self.labels
        ]
        turning = Parameter("l_load", Role.LENGTH, "line that turns a complex load real", tuned=True, step=0.05)
        return [FEED, *widths, *lengths, _LOAD, *([turning] if self.has_complex_load else [])]

    def _real_load(self) -> tuple[float, float]:
        """The nearest real impedance along a line of z0 from the load, and the radians of that line."""
        if not self.has_complex_load:
            return self.z_end, 0.0
        ratio = (1 + abs(self.reflection)) / (1 - abs(self.reflection))
        ways = (self.z0 * ratio, self.to_phase(0.0)), (self.z0 / ratio, self.to_phase(np.pi))
        return min(ways, key=lambda way: (way[1] < _LEAST_LINE, way[1]))

    def _impedances(self) -> list[float]:
        resistance, _ = self._real_load()
        return [self.z0 * z for z in passives.transformer(resistance / self.z0, self.sections, self.fbw)]

    def synthesise(self) -> Synthesis:
        impedances = dict(zip(self.labels, self._impedances(), strict=True))
        self.refuse_beyond_bode_fano()
        dimensions = self.sized(**{f"w{n}": z for n, z in impedances.items()}, w_load=self.z_end)
        row = list(dimensions.values())
        values = dict[str, Value]()
        for (n, z), before, w, after in zip(impedances.items(), row, row[1:], row[2:], strict=False):
            # Each step adds its fringe to the wider of its two lines.
            exposed = sum(max(0.0, 1 - other / w) for other in (before, after))
            fringe = exposed * discontinuities.open_end(self.stackup, w)
            dimensions[f"l{n}"] = self.quarter(w) - fringe
            values |= {f"z{n}": Value(z, "ohm"), f"quarter_wave{n}": Value(self.quarter(w), "m")}
        if self.has_complex_load:
            resistance, radians = self._real_load()
            dimensions["l_load"] = radians * self.quarter(dimensions["w_load"]) * 2 / np.pi
            values |= {"r_load": Value(resistance, "ohm"), "theta_load": Value(radians, "rad")}
        return Synthesis(dimensions, values)

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        end = (0.0, 0.0)
        net.feed(end, -1, dimensions["w0"], self.lead(dimensions), self.z0)
        for n in self.labels:
            end = net.path([end, (end[0] + dimensions[f"l{n}"], 0)], dimensions[f"w{n}"])
        net.feed(end, 1, dimensions["w_load"], dimensions.get("l_load") or self.lead(dimensions), self.z_end)
        return net

    def ideal(self, f: Array) -> Array | None:
        if self.has_complex_load:
            return None
        ports = [self.z0, self.z_end]
        row = [(n, n + 1, z, 1.0) for n, z in enumerate(self._impedances())]
        return self.ideal_lines(f, row, ports).scattering([0, self.sections], ports)


class StubMatch(Match):
    """One open stub of the feed's impedance, at the right distance from the load."""

    kind = "stub-match"

    def declare(self) -> list[Parameter]:
        line = Parameter("l", Role.LENGTH, "from the stub's centre line to the load", tuned=True)
        stub = Parameter("ls", Role.LENGTH, "stub length from the line's edge", tuned=True, step=0.1)
        feed = replace(FEED, meaning="width of the feed, line and stub")
        return [feed, line, stub] if self.has_complex_load else [feed, _LOAD, line, stub]

    def _angles(self) -> tuple[float, float]:
        """The radians from the load to where the conductance is matched and the susceptance is negative, and those of
        the stub that cancels that. Where the load's reflection has the size m:

            cos(its phase) = -m,    tan(stub) = 2 m / sqrt(1 - m**2)
        """
        size = abs(self.reflection)
        line = self.to_phase(np.arccos(-size))
        is_crowded = self.has_complex_load and line < _LEAST_LINE
        return line + np.pi * is_crowded, float(np.arctan(2 * size / np.sqrt(1 - size**2)))

    def synthesise(self) -> Synthesis:
        dimensions = self.sized(w_load=self.z_end)
        line, stub = self._angles()
        self.refuse_beyond_bode_fano()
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
        if self.has_complex_load:
            net.feed((0, 0), 1, dimensions["w0"], dimensions["l"], self.z0)
        else:
            end = net.path([(0, 0), (dimensions["l"], 0)], dimensions["w0"])
            net.feed(end, 1, dimensions["w_load"], self.lead(dimensions), self.z_end)
        return net

    def ideal(self, f: Array) -> Array | None:
        if self.has_complex_load:
            return None
        ports = [self.z0, self.z_end]
        line, stub = np.array(self._angles()) * 2 / np.pi
        return self.ideal_lines(f, [(0, 1, self.z0, line), (0, 2, self.z0, stub)], ports).scattering([0, 1], ports)
