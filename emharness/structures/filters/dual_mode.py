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
# The feeds that are tried first: the step's length in wavelengths, and the gap in finest gaps.
_FEEDS = ((0.02, 4), (0.02, 2), (0.02, 1), (0.06, 1), (0.12, 1), (0.2, 1))
_SIDE_RANGE, _FINEST_SIDE_STEP = (-0.09, 0.03), 0.005  # shares by which the side is changed for each of those
_MEANDERS = {"half-meander": 2, "meander": 4}  # in a loop; each lengthens it by twice its depth
_ROUND_CORNER = 0.43  # radii by which a rounded corner is shorter than a square one, 2 - pi / 2
# The usual sizes, as shares of a quarter of the loop.
_LONGER, _MEANDER_WIDTH, _RADIUS, _STUB = 1 / 9, 1 / 7, 1 / 5, 1 / 20
_MEANDER_DEPTH = {"half-meander": 1 / 4, "meander": 1 / 8}
_LEAST_MEANDER_WIDTH, _LEAST_ARM = 3, 3  # widths of the loop, and of the feed
# The side of the perturbation, in widths of the loop.
_LEAST_PATCH, _PATCHES_TRIED = 1.2, np.geomspace(1.3, 30, 60)
_USUAL_NOTCH, _MOST_TUNED_NOTCH, _MOST_NOTCH = 0.7, 0.89, 0.9
_NOTCH_FRINGE = 1.5  # the capacitance that a notch takes from its corner, over its share of that corner's area
_LONGEST_ARM, _USUAL_ARM = 0.93, 0.9  # of the room that an arm has, and of that longest arm
_FINE_STRIP = 1 / 3  # substrate heights, for the loop and the arms
# The usual sweep reaches this share of the centre plus so many bandwidths to each side, up to a limit.
_SWEEP_REACH, _SWEEP_BANDWIDTHS, _WIDEST_SWEEP = 0.12, 6, 0.36
_FARTHER_ABOVE = 1.15  # the upper transmission zero lies farther out than the lower
_MODES_WITHIN = 0.1  # of the centre, beyond the band
_ROUNDS = 4  # in which a wavelength settles, since it hardly depends on dispersion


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
            corner = replace(corner, least=lambda dimensions: _LEAST_PATCH * dimensions["w"])
        else:
            corner = replace(corner, most=lambda dimensions: _MOST_TUNED_NOTCH * dimensions["w"])
        return [
            Parameter("w", Role.WIDTH, "loop width"),
            Parameter(
                "l", Role.LENGTH, "side of the loop's centre line", tuned=True, step=min(0.02, self.fraction / 2)
            ),
            corner,
            Parameter("s", Role.GAP, "gap to a coupling arm", tuned=True),
            Parameter("wa", Role.WIDTH, "arm width"),
            Parameter(
                "la",
                Role.LENGTH,
                "arm length",
                tuned=True,
                step=0.06,
                least=lambda dimensions: _LEAST_ARM * dimensions["w1"],
                most=self._longest_arm,
            ),
            Parameter("w1", Role.WIDTH, "width of the feed at the arm"),
            Parameter(
                "l1",
                Role.LENGTH,
                "length of its step or taper",
                tuned=True,
                step=0.15,
                least=lambda _: self.stackup.depth,
            ),
            Parameter("w0", Role.WIDTH, "feed width at the port"),
            *_EXTRA[str(self.options["shape"])],
            *([Parameter("ls", Role.LENGTH, "length of the tuning stubs")] if self.options["stubs"] else []),
        ]

    def natural_frequency(self) -> float:
        dimensions = self.dimensions
        meanders = _MEANDERS.get(str(self.options["shape"]), 0)
        perimeter = 4 * dimensions["l"] + 2 * dimensions.get("e", 0) + 2 * meanders * dimensions.get("a", 0)
        perimeter -= 4 * _ROUND_CORNER * dimensions.get("radius", 0)
        f = 1e9
        for _ in range(_ROUNDS):
            f *= lines.wavelength(self.stackup, dimensions["w"], f) / perimeter
        return f

    def usual_band(self) -> Band:
        below = min(_SWEEP_REACH + _SWEEP_BANDWIDTHS * self.fraction, _WIDEST_SWEEP)
        start, stop = (float(f"{share * self.centre:.3g}") for share in (1 - below, 1 + _FARTHER_ABOVE * below))
        return Band(start, stop, self.centre)

    def _outline(self, w: float) -> Dimensions:
        """A loop one wavelength round. The current cuts each corner by half the strip's width."""
        quarter = lines.wavelength(self.stackup, w, self.centre) / 4 + w / 2
        shape = str(self.options["shape"])
        usual = {
            "e": _LONGER * quarter,
            "a": _MEANDER_DEPTH.get(shape, 0.0) * quarter,
            "b": max(_MEANDER_WIDTH * quarter, _LEAST_MEANDER_WIDTH * w),
            "radius": _RADIUS * quarter,
            "ls": _STUB * quarter,
        }
        dimensions = usual | self.given
        added_to_each_side = {
            "rectangle": dimensions["e"] / 2,
            "half-meander": dimensions["a"] - w,
            "meander": 2 * dimensions["a"] - 2 * w,
            "ring": w / 2 - _ROUND_CORNER * dimensions["radius"],
        }
        return dimensions | {"l": quarter - added_to_each_side.get(shape, 0), "t": quarter / 2}

    def _patch_for(self, capacitance: float, w: float) -> float:
        """The side of the patch that adds this capacitance, in farads, to a loop of this width."""
        sides = _PATCHES_TRIED * w
        return float(np.interp(capacitance, [self._patch(side, w) for side in sides], sides))

    def _best_start(self, dimensions: Dimensions, wavelength: float) -> Dimensions:
        """Of some feeds and sides of the loop, those whose circuit is nearest to the wanted response."""
        goal = self.goal()
        feeds = [{"l1": wavelength * share, "s": dimensions["s"] * gaps} for share, gaps in _FEEDS]
        changes = np.arange(*_SIDE_RANGE, max(self.fraction / 2, _FINEST_SIDE_STEP))
        trials = (
            dimensions | feed | {"l": side} | self.given for feed in feeds for side in dimensions["l"] * (1 + changes)
        )

        def squared_error(sizes: Dimensions) -> float:
            return float(np.sum(goal.guide_errors(circuit_response(self, sizes, goal.f)) ** 2))

        return min(({name: trial[name] for name in self.parameters} for trial in trials), key=squared_error)

    def synthesise(self) -> Synthesis:
        stackup = self.stackup
        (k,) = inverters.couplings(self.g, self.fraction)
        qe = inverters.external_q(self.g, self.fraction)
        fine = max(self.spec.min_feature, _FINE_STRIP * stackup.depth)
        has_notch = self.options["perturbation"] == "notch"
        w0 = self.width("w0", self.z0, self.centre)
        w = self.given.get("w", w0 if has_notch else fine)
        dimensions = {"w": w, "w0": w0, "wa": fine, "w1": fine, "s": fine} | self._outline(w) | self.given
        wavelength = lines.wavelength(stackup, w, self.centre)
        # A capacitor lowers one mode by its share of the loop's capacitance, and that split is k.
        capacitance = k * wavelength * discontinuities.capacitance_per_metre(stackup, w)
        dimensions.setdefault("p", _USUAL_NOTCH * w if has_notch else self._patch_for(capacitance, w))
        dimensions.setdefault("la", _USUAL_ARM * self._longest_arm(dimensions))
        free = [name for name in self.tunable if name not in self.given]
        tuned = polish(self, self._best_start(dimensions, wavelength), free)
        values = {"k": Value(k), "qe": Value(qe), "c_patch": Value(capacitance, "F")}
        return Synthesis(tuned, self.prototype_values() | values, is_tuned=True)

    def _patch(self, p: float, w: float) -> float:
        """Capacitance of a square of side p, less that of the corner which it covers."""

        def of_square(side: float) -> float:
            with_fringes = side + 2 * discontinuities.open_end(self.stackup, side)
            return discontinuities.capacitance_per_metre(self.stackup, side) * with_fringes

        return of_square(p) - of_square(w)

    def _longest_arm(self, dimensions: Dimensions) -> float:
        return _LONGEST_ARM * min(2 * self._feed_place(dimensions), dimensions["l"])

    def _feed_place(self, dimensions: Dimensions) -> float:
        """Along a near side from the near corner: an eighth of the loop, so that the feeds are a quarter wave apart."""
        meander = dimensions["a"] - dimensions["w"] if self.options["shape"] == "half-meander" else 0
        return dimensions.get("t") or (dimensions["l"] + meander) / 2

    def _side(self, dimensions: Dimensions, length: float, at: float, inward: int, meandered: bool) -> list[Point]:
        """The centre line of a side along x, at the height `at`. A meander leaves it in the direction `inward`."""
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
        return self._round_corners(net, dimensions) if shape == "ring" else sizes

    @staticmethod
    def _round_corners(net: Strips, dimensions: Dimensions) -> Point:
        """Draw the arcs of a ring, and return the middle of the far one, which is in two halves for the patch."""
        side = dimensions["l"]
        near = dimensions["radius"]  # the arcs' centres lie at this coordinate or the next, along x and along y
        far = side - near
        on_diagonal = side - near * (1 - np.sqrt(0.5))
        middle = (on_diagonal, on_diagonal)
        arcs = [  # start, stop and centre
            ((0, near), (near, 0), (near, near)),
            ((far, 0), (far + near, near), (far, near)),
            ((near, far + near), (0, far), (near, far)),
            ((far + near, far), middle, (far, far)),
            (middle, (far, far + near), (far, far)),
        ]
        net.strips += [Strip(start, stop, dimensions["w"], centre=centre) for start, stop, centre in arcs]
        return middle

    def _perturb(self, net: Strips, dimensions: Dimensions, corner: Point) -> None:
        """Draw the patch or the notch at the far corner."""
        x, y = corner
        w = dimensions["w"]
        p = dimensions["p"]
        if self.options["perturbation"] == "patch":
            patch = shapely.box(x - w / 2, y - w / 2, x - w / 2 + p, y - w / 2 + p)
            net.patches.append((corner, patch, self._patch(p, w)))
            return
        if p > _MOST_NOTCH * w or "radius" in dimensions:
            raise InputError(
                "dimension p: a notch must be under 0.9 of the loop's width w, in a square corner; a patch couples more"
            )
        _, of_corner = discontinuities.bend(self.stackup, w)
        notch = shapely.box(x + w / 2 - p, y + w / 2 - p, x + w, y + w)
        net.notches.append((corner, notch, -of_corner * (p / w) ** 2 * _NOTCH_FRINGE))

    def network(self, dimensions: Dimensions) -> Strips:
        net = Strips()
        self._perturb(net, dimensions, self._loop(net, dimensions))
        arm_line = -(dimensions["w"] + dimensions["wa"]) / 2 - dimensions["s"]
        middle = self._feed_place(dimensions)
        taper = dimensions["w0"] if self.options["feed"] == "tapered" else None
        for way, turn in ((-1 + 0j, _swapped), (-1j, list)):
            arm = [(middle - dimensions["la"] / 2, arm_line), (middle + dimensions["la"] / 2, arm_line)]
            net.path(turn(arm), dimensions["wa"], True)
            start, knee = turn([(middle, arm_line), (middle, arm_line - dimensions["wa"] / 2 - dimensions["l1"])])
            net.strips.append(Strip(start, knee, dimensions["w1"], taper=taper))
            net.feed(knee, way, dimensions["w0"], self.lead, self.z0)
        return net

    def quantities(self, observation: Observation) -> Values:
        values = super().quantities(observation)
        response = observation.response
        near = np.abs(response.f / values.get("f0", Value(self.centre)).value - 1) < _MODES_WITHIN + self.fraction
        f = response.f[near]
        s = response.s[near]
        reflection = (s[:, 0, 0] + s[:, 1, 1]) / 2
        try:  # the diagonal is a mirror, so the even and the odd half each hold one mode
            halves = [resonance.external_q(f, reflection + sign * s[:, 1, 0]) for sign in (1, -1)]
        except (SolverError, IndexError):
            return values
        (q_even, even), (q_odd, odd) = halves
        values |= {"f_even": Value(even, "Hz"), "f_odd": Value(odd, "Hz")}
        values["qe"] = Value(2 / (1 / q_even + 1 / q_odd), measure=Measure.EXTERNAL_Q)
        return values | {"k": Value(abs(odd**2 - even**2) / (odd**2 + even**2), measure=Measure.COUPLING)}
