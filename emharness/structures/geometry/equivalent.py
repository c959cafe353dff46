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
from emharness.model.layout import Footprint, Point, Via
from emharness.network.rlc import Rlc
from emharness.structures.geometry.strips import Arm, Key, Strip, Strips, crossing

_REACH = 15  # substrate heights beyond which strips do not couple
_TAPER_STEPS = 6  # uniform lines that stand for a taper
_SHORTEST_RUN = 1e-7  # metres of a strip between its junctions, under which it is not coupled
_SAME_PLACE, _AT_END = 2e-8, 3e-8  # metres, within which two ends of runs are one, and a slice reaches such an end
_SQUARE = 0.1  # the cosine under which an arm lies across a part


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
            if strip.coupled and strip.length - a.setback - b.setback > _SHORTEST_RUN:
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
        """Put in what a junction adds, and say where each of its arms attaches."""
        node = self._nodes[place]
        if len(arms) == 1:
            if self._is_open(place):
                w = arms[0].w
                self._capacitor(node, model.open_end(self._stackup, w) * model.capacitance_per_metre(self._stackup, w))
            return [_End(node, 0.0)]
        return self._bend_or_step(node, arms) if len(arms) == 2 else self._branching(node, arms)

    def _is_open(self, place: Key) -> bool:
        """Whether a strip's end has neither a port, a via nor a gap, each of which has a model of its own."""
        network = self._network
        taken = [at for at, _ in network.ports] + [via.at for via in network.vias]
        taken += [end for a, b, _ in network.gaps for end in (a, b)]
        taken += [end for end, *_ in network.side_gaps]
        return place not in map(network.node, taken)

    def _bend_or_step(self, node: int, arms: list[Arm]) -> list[_End]:
        """A tee of two inductances and a capacitance. Each inductance is a short piece of its arm, less that piece's
        own capacitance.
        """
        stackup = self._stackup
        first, second = arms
        if first.setback:
            inductance, capacitance = model.bend(stackup, float(np.sqrt(first.w * second.w)))
        else:
            wider = max(arms, key=lambda arm: arm.w)
            whole_inductance, capacitance = model.step(stackup, first.w, second.w, self._bounded(wider))
            inductance = whole_inductance / 2
        ends = []
        in_pieces = 0.0
        for arm in arms:
            z0, eps_eff = lines.static(stackup, arm.w)
            piece = inductance * C0 / (z0 * np.sqrt(eps_eff))
            in_pieces += piece * model.capacitance_per_metre(stackup, arm.w)
            ends.append(_End(node, arm.setback, piece))
        self._capacitor(node, capacitance - in_pieces)
        return ends

    def _bounded(self, wide: Arm) -> float:
        """The length of a wide strip that ends in another step; else infinity."""
        strip = self._network.pieces[wide.strip]
        far = self._network.junctions[self._network.node(strip.a if wide.end else strip.b)]
        if len(far) == 2 and min(arm.w for arm in far) < wide.w:
            return strip.length
        return np.inf

    def _branching(self, node: int, arms: list[Arm]) -> list[_End]:
        """A tee or a cross, after Hammerstad (1981). Any other meeting of arms is an ideal node."""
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
        marks = marks[np.diff(marks, prepend=-np.inf) > _SAME_PLACE]
        reached = {run: run.nodes[0] for run in runs}
        for low, high in pairwise(marks):
            present = sorted((run for run in runs if run.low < (low + high) / 2 < run.high), key=lambda run: run.across)
            gaps = [b.across - a.across - (a.w + b.w) / 2 for a, b in pairwise(present)]
            uncoupled = [n + 1 for n, gap in enumerate(gaps) if not 0 < gap < _REACH * self._stackup.depth]
            breaks = [0, *uncoupled, len(present)]
            for first, last in pairwise(breaks if present else []):
                group = present[first:last]
                far = [run.nodes[1] if run.high - high < _AT_END else self._net.node() for run in group]
                modes = self._line(tuple(run.w for run in group), tuple(gaps[first : last - 1]))
                self._net.coupled([reached[run] for run in group], far, modes, float(high - low))
                reached |= dict(zip(group, far, strict=True))

    def _lumped(self) -> None:
        """Everything that is no line and no junction."""
        network = self._network
        for via in network.vias:
            self._via(via)
        lossless = self._stackup.lossless()
        for a, b, w in network.gaps:
            gap = round(float(np.hypot(*np.subtract(a, b))), 13)
            series, shunt = static_gap.capacitances(lossless, w, gap)
            self._capacitor(self._node(a), series, self._node(b))
            self._capacitor(self._node(a), shunt)
            self._capacitor(self._node(b), shunt)
        for a, b, w, gap in network.side_gaps:
            series, shunt = static_gap.capacitances(lossless, w, gap)
            self._capacitor(self._node(a), series, self._node(b))
            self._capacitor(self._node(a), shunt)
            self._capacitor(self._node(b), -series / 2)  # the feed takes over some of the strip's own fringe
        for a, b, footprint, value in network.parts:
            self._part(a, b, footprint, value)
        for at, _, capacitance in network.patches + network.notches:
            self._capacitor(self._node(at), capacitance)

    def _via(self, via: Via) -> None:
        """A via's inductance. Current crowds into it from a much wider strip, as into a post between plates."""
        stackup = self._stackup
        w = self._network.junctions[self._network.node(via.at)][0].w
        crowding = MU0 * stackup.depth / (2 * np.pi) * max(0.0, float(np.log(w / (np.pi * via.d))))
        inductance = model.via(stackup, via.d) + crowding
        self._net.admittance(self._node(via.at), GROUND, 1 / (self._net.s * inductance))

    def _part(self, a: Point, b: Point, footprint: Footprint, value: Rlc) -> None:
        """A part from a to b. It is as inductive as a strip of its width, across the bare board that it spans."""
        s = self._net.s
        way = complex(*b) - complex(*a)
        on_copper = 0.0
        for end in (a, b):
            arms = self._network.junctions[self._network.node(end)]
            widths_across = [arm.w for arm in arms if abs((arm.heading / way).real * abs(way)) < _SQUARE]
            on_copper += max(widths_across, default=0.0) / 2
        z0, eps_eff = lines.static(self._stackup, footprint.width)
        inductance = z0 * np.sqrt(eps_eff) / C0 * (abs(way) - on_copper)
        impedance = 1 / value.admittance(s) + s * inductance
        self._net.admittance(self._node(a), self._node(b), 1 / impedance)
