"""Dual-mode band-pass filters: a one-wavelength loop whose two modes a corner perturbation couples."""

import numpy as np
import shapely

from emharness.circuit import discontinuities, lines
from emharness.errors import InputError, SolverError
from emharness.extract import resonance
from emharness.extract.observation import Observation
from emharness.extract.values import Value, Values
from emharness.layout.model import Point
from emharness.structures.base import Choice, Dimensions, Synthesis
from emharness.structures.filter import Filter
from emharness.structures.strips import Strip, Strips
from emharness.structures.tuning import circuit_response, polish
from emharness.synthesis import inverters

_MEANDER = {"a": "depth of a meander", "b": "its width"}
_EXTRA = {
    "square": {},
    "rectangle": {"e": "how much longer the loop is along x than along y", "t": "feeds' distance from the near corner"},
    "half-meander": _MEANDER,
    "meander": _MEANDER,
    "ring": {"radius": "radius of the rounded corners"},
}


def _swapped(points: list[Point]) -> list[Point]:
    return [(y, x) for x, y in points]


class DualMode(Filter):
    """A loop fed on two sides through coupling arms, with a patch or a notch at the far corner."""

    kind = "dual-mode"
    choices = {
        "shape": Choice("square", "the loop; `ring` is a square with rounded corners", tuple(_EXTRA)),
        "perturbation": Choice(
            "patch", "a patch gives a transmission zero on each side, a notch none", ("patch", "notch")
        ),
        "feed": Choice("stepped", "the line from the coupling arm to the port", ("stepped", "tapered")),
        "stubs": Choice(False, "add a tuning stub opposite each feed"),
    }

    def least_order(self) -> int:
        if self.spec.order not in (None, 2):
            raise InputError(f"spec.order = {self.spec.order}: a dual-mode loop is of order 2")
        return 2

    def names_for(self, order: int) -> dict[str, str]:
        names = {"w": "loop width", "l": "side of the loop's centre line", "p": "side of the patch or notch"}
        names |= {"s": "gap to a coupling arm", "wa": "arm width", "la": "arm length"}
        names |= {
            "w1": "width of the feed at the arm",
            "l1": "length of its step or taper",
            "w0": "feed width at the port",
        }
        return (
            names
            | _EXTRA[str(self.options["shape"])]
            | ({"ls": "length of the tuning stubs"} if self.options["stubs"] else {})
        )

    def natural_frequency(self) -> float:
        d, f = self.d, 1e9
        meanders = {"half-meander": 4, "meander": 8}.get(str(self.options["shape"]), 0)
        for _ in range(4):
            f *= lines.wavelength(self.board, d["w"], f) / (
                4 * d["l"] + 2 * d.get("e", 0) + meanders * d.get("a", 0) - 1.7 * d.get("radius", 0)
            )
        return f

    def usual_band(self) -> tuple[float, float, float]:
        reach = min(0.12 + 6 * self.fraction, 0.36)
        return float(f"{(1 - reach) * self.centre:.3g}"), float(f"{(1 + 1.15 * reach) * self.centre:.3g}"), self.centre

    def _outline(self, w: float) -> Dimensions:
        """A loop one wavelength round."""
        quarter, shape = lines.wavelength(self.board, w, self.centre) / 4 + w / 2, self.options["shape"]
        d = {"e": quarter / 9, "b": max(quarter / 7, 3 * w), "radius": quarter / 5, "ls": quarter / 20}
        d = d | {"a": quarter / 4 if shape == "half-meander" else quarter / 8} | self.given
        longer = {
            "rectangle": d["e"] / 2,
            "half-meander": d["a"] - w,
            "meander": 2 * d["a"] - 2 * w,
            "ring": -0.43 * d["radius"] + w / 2,
        }
        return d | {"l": quarter - longer.get(str(shape), 0), "t": quarter / 2}

    def synthesise(self) -> Synthesis:
        board, (k,), qe = (
            self.board,
            inverters.couplings(self.g, self.fraction),
            inverters.external_q(self.g, self.fraction),
        )
        fine, notch = max(self.spec.min_feature, board.h / 3), self.options["perturbation"] == "notch"
        w0 = self.width("w0", self.z0, self.centre)
        w = self.given.get("w", w0 if notch else fine)
        d = {"w": w, "w0": w0, "wa": fine, "w1": fine, "s": fine} | self._outline(w) | self.given
        wavelength = lines.wavelength(board, w, self.centre)
        # A capacitor lowers one mode by its share of the loop's capacitance, and that split is k.
        needed = k * wavelength * discontinuities.capacitance_per_metre(board, w)
        sides = np.geomspace(1.3 * w, 30 * w, 60)
        d.setdefault("p", 0.7 * w if notch else float(np.interp(needed, [self._patch(p, w) for p in sides], sides)))
        d.setdefault("la", 0.9 * self.trial(d).most("la"))
        goal, free = self.goal(), [name for name in self.tunable() if name not in self.given]
        starts = [
            {
                name: (d | {"l": d["l"] * (1 + shift), "l1": wavelength * share, "s": d["s"] * wider} | self.given)[
                    name
                ]
                for name in self.names()
            }
            for share, wider in ((0.02, 4), (0.02, 2), (0.02, 1), (0.06, 1), (0.12, 1), (0.2, 1))
            for shift in np.arange(-0.09, 0.03, max(self.fraction / 2, 0.005))
        ]
        starts.sort(key=lambda sizes: float(np.sum(goal.rough_errors(circuit_response(self, sizes, goal.f)) ** 2)))
        return Synthesis(
            polish(self, starts[0], free),
            self.prototype_values() | {"k": Value(k), "qe": Value(qe), "c_patch": Value(needed, "F")},
        )

    def _patch(self, p: float, w: float) -> float:
        """Capacitance of a square of side p, less that of the corner which it covers."""
        board = self.board
        return sum(
            sign * discontinuities.capacitance_per_metre(board, x) * (x + 2 * discontinuities.open_end(board, x))
            for sign, x in ((1, p), (-1, w))
        )

    def _feed_place(self) -> float:
        """Along a near side from the near corner: an eighth of the loop, so that the feeds are a quarter wave apart."""
        d = self.d
        return d.get("t") or (d["l"] + (d["a"] - d["w"] if self.options["shape"] == "half-meander" else 0)) / 2

    def _side(self, length: float, at: float, inward: int, meandered: bool) -> list[Point]:
        d, start = self.d, self.d.get("radius", 0.0)
        if not meandered:
            return [(start, at), (length - start, at)]
        left, right, deep = (length - d["b"]) / 2, (length + d["b"]) / 2, at + inward * d["a"]
        return [(0, at), (left, at), (left, deep), (right, deep), (right, at), (length, at)]

    def _loop(self, net: Strips) -> Point:
        """Draw the loop, and return its far corner."""
        d, shape = self.d, str(self.options["shape"])
        sizes = d["l"] + d.get("e", 0), d["l"]
        for axis, turn in ((0, list), (1, _swapped)):
            near = turn(self._side(sizes[axis], 0.0, 1, shape == "meander"))
            far = turn(self._side(sizes[axis], sizes[1 - axis], -1, "meander" in shape))
            for points in (near, far):
                net.path(points, d["w"], points is near or "meander" in shape)
            if self.options["stubs"]:
                foot = sizes[1 - axis] - d.get("a", 0)
                net.path(turn([(sizes[axis] / 2, foot), (sizes[axis] / 2, foot + d["w"] / 2 + d["ls"])]), d["w"])
        if shape != "ring":
            return sizes
        r, far_corner = d["radius"], (d["l"] - d["radius"] * (1 - np.sqrt(0.5)),) * 2
        a, b = r, d["l"] - r
        arcs = [((0, a), (a, 0), (a, a)), ((b, 0), (b + r, a), (b, a)), ((a, b + r), (0, b), (a, b))]
        arcs += [((b + r, b), far_corner, (b, b)), (far_corner, (b, b + r), (b, b))]
        net.strips += [Strip(start, stop, d["w"], centre=centre) for start, stop, centre in arcs]
        return far_corner

    def network(self) -> Strips:
        net, d = Strips(), self.d
        (x, y), w, p = self._loop(net), d["w"], d["p"]
        if self.options["perturbation"] == "patch":
            net.patches.append(
                ((x, y), shapely.box(x - w / 2, y - w / 2, x - w / 2 + p, y - w / 2 + p), self._patch(p, w))
            )
        elif p > 0.9 * w or "radius" in d:
            raise InputError(
                "dimension p: a notch must be under 0.9 of the loop's width w, in a square corner; a patch couples more"
            )
        else:
            lost = -discontinuities.bend(self.board, w)[1] * (p / w) ** 2 * 1.5
            net.notches.append(((x, y), shapely.box(x + w / 2 - p, y + w / 2 - p, x + w, y + w), lost))
        out, middle = -(w + d["wa"]) / 2 - d["s"], self._feed_place()
        for way, turn in ((-1 + 0j, _swapped), (-1j, list)):
            net.path(turn([(middle - d["la"] / 2, out), (middle + d["la"] / 2, out)]), d["wa"], True)
            start, knee = turn([(middle, out), (middle, out - d["wa"] / 2 - d["l1"])])
            net.strips.append(Strip(start, knee, d["w1"], taper=d["w0"] if self.options["feed"] == "tapered" else None))
            net.feed(knee, way, d["w0"], self.lead, self.z0)
        return net

    def quantities(self, seen: Observation) -> Values:
        values, response = super().quantities(seen), seen.response
        near = np.abs(response.f / values.get("f0", Value(self.centre)).value - 1) < 0.1 + self.fraction
        f, s = response.f[near], response.s[near]
        try:  # the diagonal is a mirror, so the even and the odd half each hold one mode
            halves = [resonance.external_q(f, (s[:, 0, 0] + s[:, 1, 1]) / 2 + sign * s[:, 1, 0]) for sign in (1, -1)]
        except (SolverError, IndexError):
            return values
        (q_even, even), (q_odd, odd) = halves
        values |= {"f_even": Value(even, "Hz"), "f_odd": Value(odd, "Hz"), "qe": Value(2 / (1 / q_even + 1 / q_odd))}
        return values | {"k": Value(abs(odd**2 - even**2) / (odd**2 + even**2))}

    def tunable(self) -> list[str]:
        return [name for name in self.names() if name in ("l", "p", "s", "la", "l1", "t")]

    def step(self, name: str) -> float:
        return {"l": min(0.02, self.fraction / 2), "la": 0.06, "t": 0.02, "p": 0.08}.get(name, 0.15)

    def least(self, name: str) -> float:
        if "d" not in self.__dict__:
            return super().least(name)
        patch = 1.2 * self.d["w"] if self.options["perturbation"] == "patch" else 0.0
        return {"p": patch, "l1": self.board.h, "la": 3 * self.d["w1"]}.get(name, super().least(name))

    def most(self, name: str) -> float:
        notch = 0.89 * self.d["w"] if self.options["perturbation"] == "notch" else np.inf
        return {"la": 0.93 * min(2 * self._feed_place(), self.d["l"]), "p": notch}.get(name, np.inf)
