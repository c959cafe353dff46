"""Dual-mode band-pass filters: a one-wavelength loop whose two modes a corner perturbation couples."""

from dataclasses import replace

import numpy as np
import shapely

from emharness.analysis import resonance
from emharness.analysis.values import Measure, Value, Values
from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities
from emharness.core.errors import InputError, SolverError
from emharness.model.layout import Point
from emharness.model.measurement_plan import Band
from emharness.network.observation import Observation
from emharness.structures.design_checks import Choice
from emharness.structures.filters.filter import Filter
from emharness.structures.geometry.strips import Strip, Strips
from emharness.structures.parameter import Dimensions, Parameter, Role
from emharness.structures.protocols import Synthesis
from emharness.structures.sizing.tuning import circuit_response, polish
from emharness.synthesis import inverters

_MEANDER = [Parameter("a", Role.DISTANCE, "depth of a meander"), Parameter("b", Role.DISTANCE, "its width")]
_EXTRA = {
    "square": [],
    "rectangle": [
        Parameter("e", Role.DISTANCE, "how much longer the loop is along x than along y"),
        Parameter("t", Role.DISTANCE, "feeds' distance from the near corner", tuned=True, step=0.02),
    ],
    "half-meander": _MEANDER,
    "meander": _MEANDER,
    "ring": [Parameter("radius", Role.DISTANCE, "radius of the rounded corners")],
}
_FEEDS = ((0.02, 4), (0.02, 2), (0.02, 1), (0.06, 1), (0.12, 1), (0.2, 1))  # first tries: l1 in wavelengths, s in gaps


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

    @property
    def may_grow(self) -> bool:
        return False

    def least_order(self) -> int:
        if self.spec.order not in (None, 2):
            raise InputError(f"spec.order = {self.spec.order}: a dual-mode loop is of order 2")
        return 2

    def declare_for(self, order: int) -> list[Parameter]:
        corner = Parameter("p", Role.DISTANCE, "side of the patch or notch", tuned=True, step=0.08)
        if self.options["perturbation"] == "patch":
            corner = replace(corner, least=lambda dimensions: 1.2 * dimensions["w"])
        else:
            corner = replace(corner, most=lambda dimensions: 0.89 * dimensions["w"])
        return [
            Parameter("w", Role.WIDTH, "loop width"),
            Parameter(
                "l", Role.LENGTH, "side of the loop's centre line", tuned=True, step=min(0.02, self.fraction / 2)
            ),
            corner,
            Parameter("s", Role.GAP, "gap to a coupling arm", tuned=True),
            Parameter("wa", Role.WIDTH, "arm width"),
            Parameter(
                "la", Role.LENGTH, "arm length", True, 0.06, lambda dimensions: 3 * dimensions["w1"], self._longest_arm
            ),
            Parameter("w1", Role.WIDTH, "width of the feed at the arm"),
            Parameter("l1", Role.LENGTH, "length of its step or taper", True, 0.15, lambda _: self.stackup.depth),
            Parameter("w0", Role.WIDTH, "feed width at the port"),
            *_EXTRA[str(self.options["shape"])],
            *([Parameter("ls", Role.LENGTH, "length of the tuning stubs")] if self.options["stubs"] else []),
        ]

    def natural_frequency(self) -> float:
        dimensions = self.dimensions
        f = 1e9
        meanders = {"half-meander": 4, "meander": 8}.get(str(self.options["shape"]), 0)
        for _ in range(4):
            loop = 4 * dimensions["l"] + 2 * dimensions.get("e", 0) + meanders * dimensions.get("a", 0)
            f *= lines.wavelength(self.stackup, dimensions["w"], f) / (loop - 1.7 * dimensions.get("radius", 0))
        return f

    def usual_band(self) -> Band:
        reach = min(0.12 + 6 * self.fraction, 0.36)
        start, stop = (float(f"{share * self.centre:.3g}") for share in (1 - reach, 1 + 1.15 * reach))
        return Band(start, stop, self.centre)

    def _outline(self, w: float) -> Dimensions:
        """A loop one wavelength round."""
        quarter = lines.wavelength(self.stackup, w, self.centre) / 4 + w / 2
        shape = self.options["shape"]
        dimensions = {"e": quarter / 9, "b": max(quarter / 7, 3 * w), "radius": quarter / 5, "ls": quarter / 20}
        dimensions = dimensions | {"a": quarter / 4 if shape == "half-meander" else quarter / 8} | self.given
        longer = {
            "rectangle": dimensions["e"] / 2,
            "half-meander": dimensions["a"] - w,
            "meander": 2 * dimensions["a"] - 2 * w,
            "ring": -0.43 * dimensions["radius"] + w / 2,
        }
        return dimensions | {"l": quarter - longer.get(str(shape), 0), "t": quarter / 2}

    def synthesise(self) -> Synthesis:
        stackup = self.stackup
        (k,) = inverters.couplings(self.g, self.fraction)
        qe = inverters.external_q(self.g, self.fraction)
        fine = max(self.spec.min_feature, stackup.depth / 3)
        notch = self.options["perturbation"] == "notch"
        w0 = self.width("w0", self.z0, self.centre)
        w = self.given.get("w", w0 if notch else fine)
        dimensions = {"w": w, "w0": w0, "wa": fine, "w1": fine, "s": fine} | self._outline(w) | self.given
        wavelength = lines.wavelength(stackup, w, self.centre)
        # A capacitor lowers one mode by its share of the loop's capacitance, and that split is k.
        needed = k * wavelength * discontinuities.capacitance_per_metre(stackup, w)
        sides = np.geomspace(1.3 * w, 30 * w, 60)
        dimensions.setdefault(
            "p", 0.7 * w if notch else float(np.interp(needed, [self._patch(p, w) for p in sides], sides))
        )
        dimensions.setdefault("la", 0.9 * self._longest_arm(dimensions))
        goal = self.goal()
        free = [name for name in self.tunable if name not in self.given]
        feeds = [{"l1": wavelength * share, "s": dimensions["s"] * wider} for share, wider in _FEEDS]
        sides = dimensions["l"] * (1 + np.arange(-0.09, 0.03, max(self.fraction / 2, 0.005)))
        trials = (dimensions | feed | {"l": side} | self.given for feed in feeds for side in sides)
        starts = [{name: trial[name] for name in self.parameters} for trial in trials]
        starts.sort(key=lambda sizes: float(np.sum(goal.guide_errors(circuit_response(self, sizes, goal.f)) ** 2)))
        values = {"k": Value(k), "qe": Value(qe), "c_patch": Value(needed, "F")}
        return Synthesis(polish(self, starts[0], free), self.prototype_values() | values, is_tuned=True)

    def _patch(self, p: float, w: float) -> float:
        """Capacitance of a square of side p, less that of the corner which it covers."""
        stackup = self.stackup
        return sum(
            sign * discontinuities.capacitance_per_metre(stackup, x) * (x + 2 * discontinuities.open_end(stackup, x))
            for sign, x in ((1, p), (-1, w))
        )

    def _longest_arm(self, dimensions: Dimensions) -> float:
        return 0.93 * min(2 * self._feed_place(dimensions), dimensions["l"])

    def _feed_place(self, dimensions: Dimensions) -> float:
        """Along a near side from the near corner: an eighth of the loop, so that the feeds are a quarter wave apart."""
        meander = dimensions["a"] - dimensions["w"] if self.options["shape"] == "half-meander" else 0
        return dimensions.get("t") or (dimensions["l"] + meander) / 2

    def _side(self, dimensions: Dimensions, length: float, at: float, inward: int, meandered: bool) -> list[Point]:
        start = dimensions.get("radius", 0.0)
        if not meandered:
            return [(start, at), (length - start, at)]
        left = (length - dimensions["b"]) / 2
        right = (length + dimensions["b"]) / 2
        deep = at + inward * dimensions["a"]
        return [(0, at), (left, at), (left, deep), (right, deep), (right, at), (length, at)]

    def _loop(self, net: Strips, dimensions: Dimensions) -> Point:
        """Draw the loop, and return its far corner."""
        shape = str(self.options["shape"])
        sizes = dimensions["l"] + dimensions.get("e", 0), dimensions["l"]
        for axis, turn in ((0, list), (1, _swapped)):
            near = turn(self._side(dimensions, sizes[axis], 0.0, 1, shape == "meander"))
            far = turn(self._side(dimensions, sizes[axis], sizes[1 - axis], -1, "meander" in shape))
            for points in (near, far):
                net.path(points, dimensions["w"], points is near or "meander" in shape)
            if self.options["stubs"]:
                foot = sizes[1 - axis] - dimensions.get("a", 0)
                tip = foot + dimensions["w"] / 2 + dimensions["ls"]
                net.path(turn([(sizes[axis] / 2, foot), (sizes[axis] / 2, tip)]), dimensions["w"])
        if shape != "ring":
            return sizes
        r = dimensions["radius"]
        far_corner = (dimensions["l"] - dimensions["radius"] * (1 - np.sqrt(0.5)),) * 2
        a = r
        b = dimensions["l"] - r
        arcs = [((0, a), (a, 0), (a, a)), ((b, 0), (b + r, a), (b, a)), ((a, b + r), (0, b), (a, b))]
        arcs += [((b + r, b), far_corner, (b, b)), (far_corner, (b, b + r), (b, b))]
        net.strips += [Strip(start, stop, dimensions["w"], centre=centre) for start, stop, centre in arcs]
        return far_corner

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        x, y = self._loop(net, dimensions)
        w = dimensions["w"]
        p = dimensions["p"]
        if self.options["perturbation"] == "patch":
            net.patches.append(
                ((x, y), shapely.box(x - w / 2, y - w / 2, x - w / 2 + p, y - w / 2 + p), self._patch(p, w))
            )
        elif p > 0.9 * w or "radius" in dimensions:
            raise InputError(
                "dimension p: a notch must be under 0.9 of the loop's width w, in a square corner; a patch couples more"
            )
        else:
            lost = -discontinuities.bend(self.stackup, w)[1] * (p / w) ** 2 * 1.5
            net.notches.append(((x, y), shapely.box(x + w / 2 - p, y + w / 2 - p, x + w, y + w), lost))
        out = -(w + dimensions["wa"]) / 2 - dimensions["s"]
        middle = self._feed_place(dimensions)
        for way, turn in ((-1 + 0j, _swapped), (-1j, list)):
            arm = [(middle - dimensions["la"] / 2, out), (middle + dimensions["la"] / 2, out)]
            net.path(turn(arm), dimensions["wa"], True)
            start, knee = turn([(middle, out), (middle, out - dimensions["wa"] / 2 - dimensions["l1"])])
            taper = dimensions["w0"] if self.options["feed"] == "tapered" else None
            net.strips.append(Strip(start, knee, dimensions["w1"], taper=taper))
            net.feed(knee, way, dimensions["w0"], self.lead, self.z0)
        return net

    def quantities(self, observation: Observation) -> Values:
        values = super().quantities(observation)
        response = observation.response
        near = np.abs(response.f / values.get("f0", Value(self.centre)).value - 1) < 0.1 + self.fraction
        f, s = response.f[near], response.s[near]
        try:  # the diagonal is a mirror, so the even and the odd half each hold one mode
            halves = [resonance.external_q(f, (s[:, 0, 0] + s[:, 1, 1]) / 2 + sign * s[:, 1, 0]) for sign in (1, -1)]
        except (SolverError, IndexError):
            return values
        (q_even, even), (q_odd, odd) = halves
        values |= {"f_even": Value(even, "Hz"), "f_odd": Value(odd, "Hz")}
        values["qe"] = Value(2 / (1 / q_even + 1 / q_odd), measure=Measure.EXTERNAL_Q)
        return values | {"k": Value(abs(odd**2 - even**2) / (odd**2 + even**2), measure=Measure.COUPLING)}
