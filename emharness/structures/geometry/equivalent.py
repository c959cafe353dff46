"""The physical circuit of a network of strips: dispersive, lossy lines, coupled where they run side by side."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities as model
from emharness.circuit.nodal import GROUND, Netlist
from emharness.circuit.stackup import Stackup
from emharness.circuit.statics import static_gap
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import C0, MU0, Array
from emharness.structures.geometry.strips import Arm, Key, Strip, Strips, crossing

_REACH = 15  # substrate heights beyond which strips do not couple
_TAPER_STEPS = 6


@dataclass(frozen=True)
class _End:
    """Where a plain strip attaches: a node, through `extra` line and an ideal transformer."""

    node: int
    setback: float
    extra: Array | float = 0.0
    turns: Array | float = 1.0


@dataclass(frozen=True)
class _Run:
    """A coupled strip along its axis, from `low` to `high`."""

    low: float
    high: float
    across: float
    w: float
    nodes: tuple[int, int]


class EquivalentCircuit:
    """The netlist of a network at the frequencies f."""

    def __init__(self, network: Strips, stackup: Stackup, f: Array) -> None:
        self._network = network
        self._stackup = stackup
        self._f = f
        self._net = Netlist(f)
        self._modes: dict[tuple[tuple[float, ...], ...], lines.Modes] = {}
        self._fringe = stackup.fringe_factor(f)
        self._nodes = {place: self._net.node() for place in network.junctions}
        ends: dict[tuple[int, int], _End] = {}
        for place, arms in network.junctions.items():
            ends |= {(arm.strip, arm.end): end for arm, end in zip(arms, self._junction(place, arms), strict=True)}
        runs: tuple[list[_Run], list[_Run]] = ([], [])
        for index, strip in enumerate(network.pieces):
            a, b = ends[index, 0], ends[index, 1]
            if strip.coupled and strip.length - a.setback - b.setback > 1e-7:
                axis = int(abs(strip.heading(0).imag) > 0.5)
                runs[axis].append(self._run(strip, axis, a, b))
            else:
                self._plain(strip, a, b)
        for group in runs:
            self._couple(group)
        self._lumped()

    def scattering(self) -> Array:
        """S-parameters at the ports."""
        ports = self._network.ports
        return self._net.scattering([self._node(at) for at, _ in ports], [z0 for _, z0 in ports])

    def probe_impedances(self) -> Array:
        """Voltage at each probe for a unit current into the first."""
        nodes = [self._node(at) for at in self._network.probes]
        return self._net.impedance_matrix(nodes, [0.0] * len(nodes))[:, :, 0]

    def _node(self, point: tuple[float, float]) -> int:
        return self._nodes[self._network.node(point)]

    def _line(self, widths: tuple[float, ...], gaps: tuple[float, ...] = ()) -> lines.Modes:
        name = widths, gaps
        if name not in self._modes:
            self._modes[name] = lines.modes(CrossSection(self._stackup, widths, gaps), self._f)
        return self._modes[name]

    def _capacitor(self, node: int, c: Array | float, other: int = GROUND) -> None:
        self._net.admittance(node, other, self._net.s * c * self._fringe)

    def _junction(self, place: Key, arms: list[Arm]) -> list[_End]:
        node = self._nodes[place]
        network = self._network
        stackup = self._stackup
        if len(arms) == 1:
            taken = [at for at, _ in network.ports] + [via.at for via in network.vias]
            if place not in map(
                network.node,
                taken + [p for a, b, _ in network.gaps for p in (a, b)] + [g[0] for g in network.side_gaps],
            ):
                self._capacitor(
                    node, model.open_end(stackup, arms[0].w) * model.capacitance_per_metre(stackup, arms[0].w)
                )
            return [_End(node, 0.0)]
        if len(arms) == 2:
            w1, w2 = arms[0].w, arms[1].w
            if arms[0].setback:
                series, shunt = model.bend(stackup, float(np.sqrt(w1 * w2)))
            else:
                series, shunt = model.step(stackup, w1, w2, self._bounded(max(arms, key=lambda arm: arm.w)))
                series /= 2
            # A series inductance is a short piece of each arm, less that piece's capacitance.
            extras = [series * C0 / (z * np.sqrt(eps)) for z, eps in (lines.static(stackup, arm.w) for arm in arms)]
            in_lines = sum(x * model.capacitance_per_metre(stackup, a.w) for x, a in zip(extras, arms, strict=True))
            self._capacitor(node, shunt - in_lines)
            return [_End(node, arm.setback, extra) for arm, extra in zip(arms, extras, strict=True)]
        return self._branching(node, arms)

    def _bounded(self, wide: Arm) -> float:
        """The length of a wide strip that ends in another step; else infinity."""
        strip = self._network.pieces[wide.strip]
        far = self._network.junctions[self._network.node(strip.a if wide.end else strip.b)]
        if len(far) == 2 and min(arm.w for arm in far) < wide.w:
            return strip.length
        return np.inf

    def _branching(self, node: int, arms: list[Arm]) -> list[_End]:
        branches = [arm for arm in arms if len(crossing(arm, arms)) == 2]
        if len(arms) == 4:
            branches = [arm for arm in arms if abs(arm.heading.imag) > 0.5]
        mains = [arm for arm in arms if arm not in branches]
        if len(mains) != 2:
            return [_End(node, 0.0) for _ in arms]
        w_branch = branches[0].w
        cross = len(arms) == 4
        mean = model.tee(self._stackup, float(np.sqrt(mains[0].w * mains[1].w)), w_branch, self._f, cross)
        self._net.admittance(node, GROUND, 1j * mean.susceptance)
        ends = []
        for arm in arms:
            if arm in branches:
                ends.append(_End(node, arm.setback, arm.setback - mean.d_branch))
            else:
                own = model.tee(self._stackup, arm.w, w_branch, self._f, cross)
                ends.append(_End(node, arm.setback, arm.setback - own.d_main, own.turns_squared**-0.5))
        return ends

    def _section(self, w: float, a: _End, b: _End, length: float) -> None:
        turns = np.stack(np.broadcast_arrays(a.turns, b.turns, self._f)[:2], axis=1)
        self._net.coupled([a.node], [b.node], self._line((w,)), length + a.extra + b.extra, turns)

    def _plain(self, strip: Strip, a: _End, b: _End) -> None:
        count = _TAPER_STEPS if strip.taper else 1
        stops = [a, *(_End(self._net.node(), 0.0) for _ in range(count - 1)), b]
        for index, (near, far) in enumerate(pairwise(stops)):
            w = strip.w + (strip.width(1) - strip.w) * (index + 0.5) / count
            self._section(w, near, far, (strip.length - a.setback - b.setback) / count)

    def _run(self, strip: Strip, axis: int, a: _End, b: _End) -> _Run:
        nodes = []
        for end in (a, b):
            nodes.append(self._net.node() if np.any(end.extra) else end.node)
            if np.any(end.extra):
                self._section(strip.w, end, _End(nodes[-1], 0.0), 0.0)
        way = 1 if strip.b[axis] > strip.a[axis] else -1
        low, high = (strip.a[axis] + way * a.setback, strip.b[axis] - way * b.setback)[::way]
        return _Run(low, high, strip.a[1 - axis], strip.w, (nodes[::way][0], nodes[::way][1]))

    def _couple(self, runs: list[_Run]) -> None:
        """Cut the runs wherever one begins or ends; each slice is a multi-conductor line."""
        marks = np.unique([x for run in runs for x in (run.low, run.high)])
        marks = marks[np.diff(marks, prepend=-np.inf) > 2e-8]
        reached = {run: run.nodes[0] for run in runs}
        for low, high in pairwise(marks):
            present = sorted((run for run in runs if run.low < (low + high) / 2 < run.high), key=lambda run: run.across)
            gaps = [b.across - a.across - (a.w + b.w) / 2 for a, b in pairwise(present)]
            uncoupled = [n + 1 for n, gap in enumerate(gaps) if not 0 < gap < _REACH * self._stackup.depth]
            breaks = [0, *uncoupled, len(present)]
            for first, last in pairwise(breaks if present else []):
                group = present[first:last]
                far = [run.nodes[1] if run.high - high < 3e-8 else self._net.node() for run in group]
                modes = self._line(tuple(run.w for run in group), tuple(gaps[first : last - 1]))
                self._net.coupled([reached[run] for run in group], far, modes, float(high - low))
                reached |= dict(zip(group, far, strict=True))

    def _lumped(self) -> None:
        network, stackup, net = self._network, self._stackup, self._net
        for via in network.vias:
            w = network.junctions[network.node(via.at)][0].w
            # Current crowds into a via from a strip much wider than it, as into a post between plates.
            crowding = MU0 * stackup.depth / (2 * np.pi) * max(0.0, float(np.log(w / (np.pi * via.d))))
            net.admittance(self._node(via.at), GROUND, 1 / (net.s * (model.via(stackup, via.d) + crowding)))
        for a, b, w in network.gaps:
            series, shunt = static_gap.capacitances(
                stackup.lossless(), w, round(float(np.hypot(*np.subtract(a, b))), 13)
            )
            self._capacitor(self._node(a), series, self._node(b))
            self._capacitor(self._node(a), shunt)
            self._capacitor(self._node(b), shunt)
        for a, b, w, s in network.side_gaps:
            series, shunt = static_gap.capacitances(stackup.lossless(), w, s)
            self._capacitor(self._node(a), series, self._node(b))
            self._capacitor(self._node(a), shunt)
            self._capacitor(self._node(b), -series / 2)  # the feed takes over some of the strip's own fringe
        for a, b, part in network.parts:
            # The part is as inductive as a strip of its width across the bare board that it spans.
            way = complex(*b) - complex(*a)
            covered = 0.0
            for arms in (network.junctions[network.node(end)] for end in (a, b)):
                crossing = [arm.w for arm in arms if abs((arm.heading / way).real * abs(way)) < 0.1]
                covered += max(crossing, default=0.0) / 2
            z, eps = lines.static(stackup, part.width)
            own = 1 / (1 / (part.value.r or np.inf) + net.s * (part.value.c or 0))
            net.admittance(
                self._node(a), self._node(b), 1 / (own + net.s * z * np.sqrt(eps) / C0 * (abs(way) - covered))
            )
        for at, _, capacitance in network.patches + network.notches:
            self._capacitor(self._node(at), capacitance)
