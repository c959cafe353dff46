"""Matching a real load `spec.z_load` at port 2 to `spec.z0` at port 1."""

import numpy as np

from emharness.circuit import discontinuities
from emharness.constants import Array
from emharness.errors import InputError
from emharness.extract.values import Value
from emharness.structures.base import Synthesis
from emharness.structures.passive import Passive
from emharness.structures.strips import Strips


class Match(Passive):
    """A two-port between unequal impedances."""

    spec_keys = (*Passive.spec_keys, "z_load")

    @property
    def z_load(self) -> float:
        """The impedance of port 2."""
        if self.design.spec is None or self.spec.z_load in (None, self.z0):
            raise InputError(f"the kind {self.kind!r} needs a spec.z_load other than spec.z0")
        return self.spec.z_load or 0.0

    def tunable(self) -> list[str]:
        return [name for name in self.names() if name not in ("w0", "w_load")]


class Transformer(Match):
    """One quarter-wave section."""

    kind = "quarter-wave-transformer"

    def names(self) -> dict[str, str]:
        return {
            "w0": "feed width",
            "w": "width of the section",
            "l": "its length",
            "w_load": "width of the load's line",
        }

    def synthesise(self) -> Synthesis:
        z = float(np.sqrt(self.z0 * self.z_load))
        d = self.sized(w=z, w_load=self.z_load)
        # Each step adds its fringe to the wider of its two lines.
        fringe = sum(max(0.0, 1 - d[other] / d["w"]) for other in ("w0", "w_load")) * discontinuities.open_end(
            self.board, d["w"]
        )
        return Synthesis(
            d | {"l": self.quarter(d["w"]) - fringe},
            {"z": Value(z, "ohm"), "quarter_wave": Value(self.quarter(d["w"]), "m")},
        )

    def network(self) -> Strips:
        net, d = Strips(), self.d
        net.feed((0, 0), -1, d["w0"], self.lead, self.z0)
        net.feed(net.path([(0, 0), (d["l"], 0)], d["w"]), 1, d["w_load"], self.lead, self.z_load)
        return net

    def ideal(self, f: Array) -> Array:
        ports = [self.z0, self.z_load]
        return self.ideal_lines(f, [(0, 1, float(np.sqrt(self.z0 * self.z_load)), 1)], ports).scattering([0, 1], ports)


class StubMatch(Match):
    """One open stub of the feed's impedance, at the right distance from the load."""

    kind = "stub-match"

    def names(self) -> dict[str, str]:
        lengths = {"l": "from the stub's centre line to the load", "ls": "stub length from the line's edge"}
        return {"w0": "width of the feed, line and stub", "w_load": "width of the load's line"} | lengths

    def _angles(self) -> tuple[float, float]:
        """To the place where the conductance is matched and the susceptance negative, and the stub that cancels it."""
        ratio = self.z_load / self.z0
        reach = float(np.arctan(np.sqrt(ratio)))
        return np.pi - reach if ratio > 1 else reach, float(np.arctan(abs(ratio - 1) / np.sqrt(ratio)))

    def synthesise(self) -> Synthesis:
        d, (line, stub) = self.sized(w_load=self.z_load), self._angles()
        w = d["w0"]
        (d_main, d_branch), per_radian = self.tee(w, w), self.quarter(w) * 2 / np.pi
        d["l"] = line * per_radian + d_main
        d["ls"] = max(
            stub * per_radian + d_branch - w / 2 - discontinuities.open_end(self.board, w), self.spec.min_feature
        )
        return Synthesis(
            d, {"theta_line": Value(line, "rad"), "theta_stub": Value(stub, "rad"), "d_branch": Value(d_branch, "m")}
        )

    def step(self, name: str) -> float:
        return 0.1 if name == "ls" else super().step(name)

    def network(self) -> Strips:
        net, d = Strips(), self.d
        net.feed((0, 0), -1, d["w0"], self.lead, self.z0)
        net.path([(0, 0), (0, d["w0"] / 2 + d["ls"])], d["w0"])
        net.feed(net.path([(0, 0), (d["l"], 0)], d["w0"]), 1, d["w_load"], self.lead, self.z_load)
        return net

    def ideal(self, f: Array) -> Array:
        ports, (line, stub) = [self.z0, self.z_load], np.array(self._angles()) * 2 / np.pi
        return self.ideal_lines(f, [(0, 1, self.z0, line), (0, 2, self.z0, stub)], ports).scattering([0, 1], ports)
