"""Resonators alone, in pairs, and fed: the curves from which coupled-resonator filters are designed."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely
from shapely import affinity

from emharness.circuit import lines
from emharness.circuit.roots import find_root
from emharness.constants import C0
from emharness.errors import InputError, SolverError
from emharness.extract import resonance
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values
from emharness.layout import drawn
from emharness.layout.model import Layout, Point, merge, port_on_edge
from emharness.structures import shapes
from emharness.structures.base import Choice, Dimensions, Structure, Synthesis
from emharness.structures.equivalent import Equivalent
from emharness.structures.strips import Strips

_SHAPE = Choice("straight", "the resonator; `polygon` takes it from `[layout]`", (*shapes.SHAPES, "polygon"))
_LOADED = Choice(False, "load a quarter-wave resonator with a capacitor `c`")
_HIGHEST_Q = 2e5  # beyond it single-precision fields cannot tell a resonator from a lossless one


class Resonator(Structure):
    """One resonator: f0, and the unloaded Q with radiation included. Without `l` it is tuned to `frequency.at`."""

    kind = "resonator"
    choices = {"shape": _SHAPE, "loaded": _LOADED}
    uses_layout = True

    @property
    def shape(self) -> str:
        """The chosen shape."""
        return str(self.options["shape"])

    def names(self) -> dict[str, str]:
        if (self.design.layout is None) == (self.shape == "polygon"):
            raise InputError('options.shape = "polygon" and a [layout] table go together')
        if self.options["loaded"] and self.shape != "quarter-wave":
            raise InputError('options.loaded needs shape = "quarter-wave"')
        return shapes.NAMES.get(self.shape, {}) | ({"c": "loading capacitor"} if self.options["loaded"] else {})

    def usual(self) -> Dimensions:
        """Defaults for dimensions beyond the resonator's own."""
        return {}

    def synthesise(self) -> Synthesis:
        if self.shape == "polygon":
            return Synthesis(self.usual())
        at, w = self.design.frequency.at, self.given.get("w") or lines.width_for(self.board, 50)
        d = {"w": w, "a": 2 * w, "g": w, "d": shapes.via_diameter(self.board, w)} | self.given
        if "l" not in d and at:
            d["l"] = tuned_length(self, self.shape, d, at)
        return Synthesis({"l2": d.get("l", 1.0)} | d | self.usual())

    @cached_property
    def polygon(self) -> Layout:
        """The user's resonator, moved to the origin and probed where it is furthest from its via or its centroid."""
        assert self.design.layout is not None
        if self.design.layout.ports or self.design.layout.lumped:
            raise InputError("a polygon resonator takes no layout.ports or layout.lumped")
        layout = drawn.build(self.design.layout)
        corners = shapely.get_coordinates(layout.copper)
        anchor = layout.vias[0].at if layout.vias else layout.copper.centroid.coords[0]
        x, y = max(corners.tolist(), key=lambda p: (round(float(np.hypot(*np.subtract(p, anchor))), 9), p))
        return _placed(replace(layout, probes=((x, y),)), (1, 1), (-corners[:, 0].min(), -corners[:, 1].min()))

    def default_band(self, at: float | None) -> tuple[float, float, float]:
        if self.shape != "polygon":
            f = shapes.natural_frequency(self.board, self.shape, self.d)
        else:
            copper = self.polygon.copper
            w = 2 * copper.area / copper.length
            f = at or C0 / np.sqrt(lines.static(self.board, w)[1]) / (copper.length - 2 * w) / (
                2 if self.polygon.vias else 1
            )
        f = float(f"{f:.2g}")
        return 0.6 * f, 1.45 * f, f

    def ring_time(self) -> float:
        return 1 / self.band[2]

    def network(self) -> Strips | None:
        return None if self.shape == "polygon" else shapes.resonator(self.shape, self.d)

    def draw(self) -> Layout:
        return self.polygon if self.shape == "polygon" else super().draw()

    def quantities(self, seen: Observation) -> Values:
        (pole,) = resonance.strongest(list(seen.poles), 1, *self.band[:2])
        values = {"f0": Value(pole.f, "Hz")}
        if pole.damping > 1 / _HIGHEST_Q:
            values["q_unloaded"] = Value(1 / pole.damping, "", 0.2 / _HIGHEST_Q / pole.damping**2)
        return values

    def predicted(self) -> Values:
        network = self.network()
        if network is None or network.ports:
            return super().predicted()
        f = np.linspace(*self.band[:2], 36)
        poles = resonance.fitted(f, Equivalent(network, self.board, f).probe_impedances(), 2 + 2 * len(network.probes))
        try:
            return self.quantities(Observation(poles=tuple(poles)))
        except SolverError:
            return {}


def tuned_length(structure: Structure, shape: str, d: Dimensions, f0: float) -> float:
    """The `l` at which a lone resonator's circuit rings at f0."""
    board, reach = structure.board, lines.wavelength(structure.board, d["w"], f0)
    length = find_root(lambda x: shapes.path_length(board, shape, d | {"l": x}) - reach / 2, 0, reach)
    if not length:
        raise InputError(
            f"no {shape} resonator of these widths fits at {f0 / 1e9:g} GHz; a thinner substrate would help"
        )
    own = {name: d[name] for name in (*shapes.NAMES[shape], "c") if name in d} | {"l": length}
    lone = Resonator(structure.companion("resonator", own, f0, shape=shape, loaded="c" in own))
    for _ in range(4):
        length *= lone.trial(own | {"l": length}).predicted().get("f0", Value(f0)).value / f0
    return length


def _placed(layout: Layout, scale: tuple[int, int], shift: Point) -> Layout:
    def moved(p: Point) -> Point:
        return scale[0] * p[0] + shift[0], scale[1] * p[1] + shift[1]

    copper = affinity.affine_transform(layout.copper, [scale[0], 0, 0, scale[1], *shift])
    return Layout(
        copper, vias=tuple(replace(v, at=moved(v.at)) for v in layout.vias), probes=tuple(map(moved, layout.probes))
    )


class ResonatorPair(Resonator):
    """Two resonators: their coupling k, positive where it is electric, and their two modes."""

    kind = "resonator-pair"
    choices = Resonator.choices | {
        "orientation": Choice(
            "alternating",
            "side by side, `alternating` (interdigital) or `aligned` (comb); or in line, open sides `facing` "
            "or `back` to back",
            ("alternating", "aligned", "facing", "back"),
        )
    }
    may_be_zero = ("offset",)

    def names(self) -> dict[str, str]:
        second = {} if self.shape == "polygon" else {"l2": "`l` of the second resonator, if it differs"}
        return super().names() | {"s": "gap between them", "offset": "shift of the second along the gap"} | second

    def usual(self) -> Dimensions:
        return {"offset": 0.0}

    def _placement(self, breadth: float, spans: list[tuple[float, float]]) -> tuple[tuple[int, int], Point]:
        """Mirror and shift of the second resonator, from the extents of both along y."""
        s, offset, ((low, high), (low2, high2)) = self.d["s"], self.d["offset"], spans
        placements = {
            "aligned": ((-1, 1), (2 * breadth + s, offset)),
            "alternating": (
                (-1, -1),
                (2 * breadth + s, (self.d.get("l", high) + self.d.get("l2", high2)) / 2 + offset),
            ),
            "facing": ((1, -1), (offset, high + high2 + s)),
            "back": ((1, -1), (offset, low + low2 - s)),
        }
        return placements[str(self.options["orientation"])]

    def network(self) -> Strips | None:
        if self.shape == "polygon":
            return None
        sizes = [self.d, self.d | {"l": self.d["l2"]}]
        first, second = (shapes.resonator(self.shape, d) for d in sizes)
        spans = [(-0.75 * d.get("d", 0), d["l"] + (d["w"] + 1.75 * d["d"] if "c" in d else 0)) for d in sizes]
        scale, shift = self._placement(sum(shapes.breadth(self.shape, d) for d in sizes) / 2, spans)
        net = Strips().add(first).add(second, scale, shift)
        if self.options["orientation"] == "facing" and not self.d["offset"] and "c" not in self.d:
            net.gaps += [((x, y), (x, y + self.d["s"]), self.d["w"]) for x, y in shapes.open_ends(self.shape, self.d)]
        return net

    def draw(self) -> Layout:
        if self.shape != "polygon":
            return super().draw()
        first = self.polygon
        _, low, breadth, high = first.copper.bounds
        second = _placed(first, *self._placement(breadth, [(low, high)] * 2))
        return Layout(
            merge([first.copper, second.copper]), vias=first.vias + second.vias, probes=first.probes + second.probes
        )

    def quantities(self, seen: Observation) -> Values:
        lower, upper = resonance.strongest(list(seen.poles), 2, *self.band[:2])
        k, mean = resonance.coupling(lower, upper)
        return {
            "k": Value(k),
            "f0": Value(mean, "Hz"),
            "f_lower": Value(lower.f, "Hz"),
            "f_upper": Value(upper.f, "Hz"),
        }

    def ring_time(self) -> float:
        return 3 / self.band[2]


class FedResonator(Resonator):
    """A resonator with one feed: the external Q, from the pole (qe) and from the group delay, and the loaded f0."""

    kind = "fed-resonator"
    choices = Resonator.choices | {
        "feed": Choice("tap", "a tap, or an open-ended line coupled to the left side", ("tap", "coupled"))
    }

    def names(self) -> dict[str, str]:
        if self.options["feed"] == "tap":
            feed = {"t": "tap's centre line above the bend's outer edge, the via, or a straight resonator's middle"}
        else:
            feed = {
                "s": "gap to the feed",
                "lc": "length of the coupled feed, down from the resonator's top",
                "wc": "its width",
            }
        return super().names() | {"w0": "feed width"} | feed

    def usual(self) -> Dimensions:
        w0 = self.given.get("w0") or lines.width_for(self.board, 50)
        return {"w0": w0, "wc": self.given.get("w", w0)}

    def network(self) -> Strips | None:
        if self.shape == "polygon":
            return None
        net, d = shapes.resonator(self.shape, self.d), self.d
        net.probes.clear()
        if "t" in d:
            y = d["t"] + (d["l"] / 2 if self.shape == "straight" else 0)
            if not (d["w"] / 2 if self.shape in ("hairpin", "open-loop") else 0) < y < d["l"] - d["w0"] / 2:
                raise InputError(f"dimensions.t = {d['t'] * 1e3:g} mm puts the tap off the resonator's side")
            net.feed((d["w"] / 2, y), -1, d["w0"], d["w"] / 2 + self.board.h, 50.0)
        else:
            x = -d["s"] - d["wc"] / 2
            net.feed(
                net.path([(x, d["l"] - d["lc"]), (x, d["l"])], d["wc"], True),
                -1,
                d["w0"],
                d["wc"] / 2 + self.board.h,
                50.0,
            )
        return net

    def draw(self) -> Layout:
        if self.shape != "polygon":
            return super().draw()
        body, d, reach = self.polygon, self.d, self.board.h
        if "t" in d:
            y, w0 = d["t"], d["w0"]
            met = shapely.LineString([(0, y), (1e3, y)]).intersection(body.copper)
            if met.is_empty:
                raise InputError(f"dimensions.t = {y * 1e3:g} mm puts the tap off the resonator's side")
            feed, x = [shapely.box(-reach, y - w0 / 2, met.bounds[0] + 1e-3 * w0, y + w0 / 2)], -reach
        else:
            y, x = body.copper.bounds[3], -d["s"] - d["wc"] - reach
            feed = [
                shapely.box(x + reach, y - d["lc"], -d["s"], y),
                shapely.box(x, y - d["w0"] / 2, -d["s"], y + d["w0"] / 2),
            ]
        copper = merge([body.copper, *feed])
        return Layout(copper, (port_on_edge(copper, (x, y), 50.0, "the feed"),), body.vias)

    def dense_grid(self) -> np.ndarray:
        return np.linspace(*self.band[:2], 1201)

    def quantities(self, seen: Observation) -> Values:
        f, s11 = seen.response.f, seen.response.s[:, 0, 0]
        qe, f0 = resonance.external_q(f, s11)
        return {"qe": Value(qe), "qe_delay": Value(resonance.external_q_by_delay(f, s11)), "f0": Value(f0, "Hz")}
