"""Cross-coupled filters of square open-loop resonators (Hong and Lancaster, 1996)."""

from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from emharness.analysis import resonance
from emharness.analysis.values import Value
from emharness.circuit import lines
from emharness.core import units
from emharness.core.constants import Array
from emharness.core.errors import Infeasible, InputError, SolverError
from emharness.model.layout import Point
from emharness.structures.design_checks import Choice
from emharness.structures.elements.resonator import tuned_length
from emharness.structures.filters.filter import Filter
from emharness.structures.filters.tapped import outermost_root
from emharness.structures.geometry import shapes
from emharness.structures.geometry.equivalent import EquivalentCircuit
from emharness.structures.geometry.strips import Strips
from emharness.structures.parameter import Dimensions, Parameter, Role, numbered
from emharness.structures.protocols import Synthesis
from emharness.structures.sizing.tuning import WELL_MET, Space, circuit_response
from emharness.structures.specified import Options
from emharness.synthesis import coupling, inverters, transforms

_LEFT, _RIGHT, _UP, _DOWN = -1 + 0j, 1 + 0j, 1j, -1j
_OTHER_GAP_PLACES = (0.3, 0.7)  # as shares of a side
_FLATTER = 0.45  # a trisection's middle loop is this much wider than a square, so that it overlaps both the others
_SPACINGS = {3: ("s12", "s13"), 4: ("s12", "s23", "s14"), 6: ("s12", "s23", "s34", "s25")}


class Loop(NamedTuple):
    """A resonator's centre as x + jy, the direction in which its gap faces, and its number from the nearer port."""

    centre: complex
    facing: complex
    number: int
    hand: int = 1  # which way round its gap's place is measured
    flatter: float = 0.0  # the share by which it is longer along the side with the gap, and shorter across

    def mirrored(self) -> "Loop":
        """Its twin in the other half of the filter."""
        return Loop(-self.centre.conjugate(), -self.facing.conjugate(), self.number, -self.hand, self.flatter)


def _point(z: complex) -> Point:
    return z.real, z.imag


class CrossCoupled(Filter):
    """Open loops with transmission zeros: the trisection has one, the quadruplet and the six-pole one on each side."""

    kind = "cross-coupled"
    spec_keys = (*Filter.spec_keys, "zeros")
    lowest_order = 3
    choices = {
        "z_resonator": Choice(0.0, "impedance of the resonators; 0 chooses it from the board", kind=units.RESISTANCE),
        "cross": Choice(
            "auto",
            "a trisection's cross coupling; `auto` is electric for a zero above the band",
            ("auto", "electric", "magnetic"),
        ),
    }

    def alternatives(self) -> list[Options]:
        return [{"z_resonator": round(ratio * self.z0)} for ratio in (1.5 if self.order == 3 else 1.1, 1.9)]

    @property
    def may_grow(self) -> bool:
        return False

    @cached_property
    def order(self) -> int:
        if self.design.spec is None:
            return max(_SPACINGS, key=lambda order: len(self.given.keys() & set(_SPACINGS[order])) - order / 10)
        spec = self.spec
        zeros = self.to_prototype(np.array(self.spec.zeros))
        if spec.response != "chebyshev":
            raise InputError(f'spec.response = "{spec.response}": the kind cross-coupled is always chebyshev')
        if len(zeros) and np.abs(zeros).min() <= 1:
            raise InputError(f"spec.zeros: {spec.zeros[np.abs(zeros).argmin()] / 1e9:g} GHz lies in the pass band")
        orders = [3] if len(zeros) == 1 else [4, 6] if len(zeros) == 2 and zeros.prod() < 0 else []
        if not orders or spec.order not in (None, *orders):
            raise InputError(
                "spec.zeros: the kind cross-coupled needs one zero at order 3, or one on each side of the band at "
                "order 4 or 6"
            )
        f, wanted = transforms.stop_levels(spec)
        levels = ((n, coupling.Chebyshev.of(n, spec.epsilon, zeros)(self.to_prototype(f))) for n in orders)
        return spec.order or next((n for n, k in levels if (10 * np.log10(1 + k**2) >= wanted).all()), orders[-1])

    @cached_property
    def prototype(self) -> coupling.Chebyshev:
        """The ideal response."""
        return coupling.Chebyshev.of(self.order, self.spec.epsilon, self.to_prototype(np.array(self.spec.zeros)))

    def characteristic(self, f: Array) -> Array:
        return self.prototype(self.to_prototype(f))

    def ideal(self, f: Array) -> Array | None:
        return coupling.scattering(self.prototype.matrix(), self.to_prototype(f)) if self.design.spec else None

    def declare_for(self, order: int) -> list[Parameter]:
        def farthest_tap(dimensions: Dimensions) -> float:
            return (dimensions["l1"] - dimensions["w0"]) / 2 - 1e-6

        half = (order + 1) // 2
        step = min(0.02, self.fraction / 3)
        meanings = {name: f"space between resonators {name[1]} and {name[2]}" for name in _SPACINGS[order]}
        return [
            Parameter("w", Role.WIDTH, "strip width", reserve=True),
            Parameter("w0", Role.WIDTH, "tap width"),
            Parameter(
                "t",
                Role.DISTANCE,
                "tap's centre line from the middle of the side opposite the gap",
                True,
                most=farthest_tap,
            ),
            *(Parameter(name, Role.GAP, meaning, tuned=True) for name, meaning in meanings.items()),
            *numbered(
                half, "l", Role.LENGTH, "outer side of resonator {}, or the mean of its two", tuned=True, step=step
            ),
            *numbered(
                half,
                "g",
                Role.GAP,
                "gap between the open ends of resonator {}",
                tuned=order == 3,
                reserve=True,
                step=0.3,
            ),
            *(self._gap_place(n) for n in range(1, half + 1) if order > 3),
        ]

    @staticmethod
    def _gap_place(n: int) -> Parameter:
        """Moving a gap along its side changes the stray couplings, and so moves the two zeros the same way."""

        def nearest(dimensions: Dimensions) -> float:
            return 1.2 * dimensions["w"] + dimensions[f"g{n}"] / 2

        meaning = f"middle of the gap of resonator {n}, from the end of its side"
        return Parameter(
            f"p{n}", Role.DISTANCE, meaning, True, 0.06, nearest, lambda sizes: sizes[f"l{n}"] - nearest(sizes)
        )

    def natural_frequency(self) -> float:
        sizes = {"w": self.dimensions["w"], "l": self.dimensions["l1"], "g": self.dimensions["g1"]}
        return shapes.natural_frequency(self.stackup, "open-loop", sizes)

    @property
    def _is_electric(self) -> bool:
        """Whether a trisection's outer loops face each other with their gaps."""
        if self.options["cross"] != "auto":
            return self.options["cross"] == "electric"
        return not self.design.spec or self.spec.zeros[0] > self.centre

    def _loops(self, dimensions: Dimensions) -> list[Loop]:
        """The resonators in order, from port 1 on the left."""
        side = {n: dimensions[f"l{n}"] for n in range(1, (self.order + 3) // 2)}
        s = dimensions

        def left_of(middle: float, n: int) -> float:
            return -(middle + side[n]) / 2

        def above(n: int) -> complex:
            return 1j * ((side[n] + side[n + 1]) / 2 + s[f"s{n}{n + 1}"])

        if self.order == 3:
            first = Loop(left_of(s["s13"], 1), _RIGHT if self._is_electric else _UP, 1)
            return [
                first,
                Loop(
                    above(1) - 0.5j * _FLATTER * (side[2] - s["w"]),
                    _UP if self._is_electric else _DOWN,
                    2,
                    flatter=_FLATTER,
                ),
                first.mirrored(),
            ]
        if self.order == 4:
            half = [Loop(left_of(s["s14"], 1), _RIGHT, 1), Loop(left_of(s["s23"], 2) + above(1), _LEFT, 2)]
        else:
            second = Loop(left_of(s["s25"], 2), _RIGHT, 2)
            first = Loop(second.centre + 1j * above(1), _UP, 1)
            half = [first, second, Loop(left_of(s["s34"], 3) + above(2), _LEFT, 3)]
        return half + [loop.mirrored() for loop in half[::-1]]

    @staticmethod
    def _drawn(loops: list[Loop], dimensions: Dimensions) -> Strips:
        net = Strips()
        w = dimensions["w"]
        for centre, facing, number, hand, flatter in loops:
            reach = (dimensions[f"l{number}"] - w) / 2
            gap = dimensions[f"g{number}"] / 2
            aside = hand * (dimensions.get(f"p{number}", reach + w / 2) - reach - w / 2)
            if gap + abs(aside) > reach - w / 2 or reach * (1 - flatter) < 0.7 * w:
                raise Infeasible(f"dimensions: l{number} is too short for an open loop of this width and gap")
            corners = reach * ((1 - flatter) * np.array([1, -1, -1, 1]) + (1 + flatter) * np.array([1j, 1j, -1j, -1j]))
            ends = (corners[0].real + 1j * (aside + way * gap) for way in (1, -1))
            points = [_point(centre + facing * z) for z in (next(ends), *corners.tolist(), next(ends))]
            net.probes.append(net.path(points, w, True))
            net.gaps.append((points[0], points[-1], w))
        return net

    def network(self, dimensions: Dimensions) -> Strips:
        loops = self._loops(dimensions)
        net = self._drawn(loops, dimensions)
        centre, facing, *_ = loops[0]
        net.probes.clear()
        tap = (
            centre
            - facing * (dimensions["l1"] - dimensions["w"]) / 2
            + (_DOWN if facing == _RIGHT else _LEFT) * dimensions["t"]
        )
        for at, way in ((tap, -facing), (-tap.conjugate(), facing.conjugate())):
            net.feed(_point(at), way, dimensions["w0"], self.lead + dimensions["w"] / 2, self.z0)
        return net

    def _excess(self, dimensions: Dimensions, name: str, k: float, size: float) -> float:
        """By how much the two resonators of a spacing of this size, were they alone, would couple more than k."""
        sizes = dimensions | {name: size}
        pair = [self._loops(sizes)[int(digit) - 1] for digit in name[1:]]
        f = self.centre * np.linspace(0.75, 1.25, 36)
        poles = resonance.fitted(f, EquivalentCircuit(self._drawn(pair, sizes), self.stackup, f).probe_impedances(), 6)
        try:
            return abs(resonance.coupling(*resonance.strongest(poles, 2, f[0], f[-1]))[0]) - k
        except SolverError:
            return -k

    def _by_matrix(self, first: Dimensions) -> Dimensions:
        """The dimensions at which the circuit's resonators and main couplings are those of the ideal filter.

        Each loop is detuned by its neighbours, and from there tuning on the response alone can lose a ripple.
        """
        model = self.matrix_model()
        if model is None or self.order == 3 or self.given.keys() & set(self.tunable):
            return first
        space = Space(self, self.recentred(first), [name for name in self.tunable if name[0] in "lst"])
        f = self.centre * (1 + self.fraction * np.linspace(-2.2, 2.2, 67))

        def errors(x: Array) -> Array:
            if (found := model.extract(f, circuit_response(self, space.dimensions(x), f))) is None:
                raise Infeasible("no matrix fits the circuit")
            target, weights = model.target(vector := model.vector(found.matrix))
            return (vector - target) * weights

        x = np.zeros(len(space.names))
        with suppress(InputError):
            for _ in range(2):
                here = errors(x)
                slopes = np.array([(errors(x + step) - here) / 0.2 for step in 0.2 * np.eye(len(x))]).T
                trial = np.clip(x - np.linalg.lstsq(slopes, here, rcond=0.02)[0], *space.bounds(x, 3.0))
                x = trial if np.linalg.norm(errors(trial)) < np.linalg.norm(here) else x
        return space.dimensions(x)

    def _tuned(self, first: Dimensions) -> Dimensions:
        """The best layout that tuning finds, from the first one or else with its gaps moved along their sides.

        The gaps may have to move far to put both zeros in place, and the way there from the middle is easily lost.
        """
        best = self.polished(self._by_matrix(first))
        places = [name for name in self.tunable if name[0] == "p"]
        for share in _OTHER_GAP_PLACES if places and self.is_ours else ():
            if self._cost(best) < WELL_MET:
                break
            with suppress(InputError):
                moved = first | {name: share * first[f"l{name[1]}"] for name in places}
                best = min(best, self.polished(self._by_matrix(moved)), key=self._cost)
        return best

    def synthesise(self) -> Synthesis:
        stackup = self.stackup
        f0 = self.centre
        least = self.spec.min_feature
        matrix = self.prototype.matrix()
        wavelength = lines.wavelength(stackup, stackup.depth, f0)
        level = float(self.options["z_resonator"])
        # The circuit follows centre lines, and judges the weak couplings between four loops best if they are slim.
        usual = min(lines.width_for(stackup, (1.1 if self.order == 3 else 1.5) * self.z0), wavelength / 55)
        w = self.given.get("w") or max(lines.width_for(stackup, level) if level else usual, least)
        gap = max(w, 2 * least, 0.7 * stackup.depth)
        side = tuned_length(self, "open-loop", {"w": w, "g": gap}, f0)
        numbers = range(1, (self.order + 3) // 2)
        dimensions = {"w": w, "w0": self.width("w0", self.z0, f0)} | dict.fromkeys(
            _SPACINGS[self.order], 2 * stackup.depth
        )
        dimensions |= {f"{stem}{n}": size for stem, size in (("l", side), ("g", gap)) for n in numbers} | self.given
        for name in 2 * [name for name in _SPACINGS[self.order][::-1] if name not in self.given]:
            wanted = self.fraction * abs(matrix[int(name[1]), int(name[2])])
            spaces = np.geomspace(8 * stackup.depth, min(least, stackup.depth / 10), 6)
            found = outermost_root(partial(self._excess, dimensions, name, wanted), spaces)
            if found is None and self._excess(dimensions, name, wanted, spaces[0]) < 0:
                raise self.too_fine(name)
            dimensions[name] = found or spaces[0]
        for n in numbers:
            dimensions[f"l{n}"] *= 1 + self.fraction * matrix[n, n] / 2
            dimensions |= {f"p{n}": dimensions[f"l{n}"] / 2} if self.order > 3 else {}
        qe = 1 / (self.fraction * matrix[0, 1] ** 2)
        tap = inverters.tap_position(lines.wavelength(stackup, w, f0) / 4, self.z0, lines.impedance(stackup, w, f0), qe)
        if tap > 1.3 * (farthest := self.parameters["t"].bounds(dimensions, 0.0)[1]) and "t" not in self.given:
            raise Infeasible(f"dimension t: no tap on the side of a loop gives Qe = {qe:.3g}, so the band is too wide")
        dimensions["t"] = min(tap, farthest)
        names = ["s", *range(1, self.order + 1), "l"]
        entries = coupling.folded_entries(self.order, len(self.spec.zeros))
        values = {f"m_{names[i]}{names[j]}": Value(float(np.round(matrix[i, j], 12))) for i, j in entries}
        return Synthesis(
            self._tuned(dimensions),
            {"order": Value(self.order), "qe": Value(qe)} | values,
            is_tuned=True,
        )
