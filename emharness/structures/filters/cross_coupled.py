"""Cross-coupled filters of square open-loop resonators (Hong and Lancaster, 1996)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from emharness.analysis import resonance
from emharness.analysis.values import Value
from emharness.circuit import lines
from emharness.core import units
from emharness.core.constants import Array
from emharness.core.errors import Infeasible, InputError, SolverError
from emharness.structures.design_checks import Choice
from emharness.structures.elements.resonator import tuned_length
from emharness.structures.filters.filter import Filter
from emharness.structures.filters.tapped import outermost_root
from emharness.structures.geometry import open_loops, shapes
from emharness.structures.geometry.equivalent import EquivalentCircuit
from emharness.structures.geometry.strips import Strips
from emharness.structures.goals.dips import at_dips
from emharness.structures.goals.goal import Goal
from emharness.structures.parameter import Dimensions, Parameter, Role, numbered
from emharness.structures.protocols import Synthesis
from emharness.structures.sizing.predistortion import LossyFilter, predistorted
from emharness.structures.sizing.tuning import WELL_MET
from emharness.structures.specified import Options
from emharness.synthesis import coupling, inverters, transforms

_CORNER, _BETWEEN, _MIDDLE = 0.0, 0.3, 0.5  # places of a gap, as shares of its side
_CLEARLY_NEARER = 0.8  # one zero's distance from the centre over the other's
_SPACINGS = {3: ("s12", "s13"), 4: ("s12", "s23", "s14"), 6: ("s12", "s23", "s34", "s25")}
# The loops' impedance over the ports', and that which is tried next. The circuit follows centre lines, and judges the
# weak couplings between four loops best if they are slim.
_TRISECTION_LEVELS, _OTHER_LEVELS, _HIGHEST_LEVEL = (1.1, 1.5), (1.5, 1.1), 1.9
_WIDEST_STRIP = 1 / 55  # wavelengths
_USUAL_GAP, _USUAL_SPACING = 0.7, 2.0  # substrate heights
_WIDEST_SPACING, _NARROWEST_SPACING, _SPACINGS_TRIED = 8, 0.1, 6  # the same, between which a spacing is sought
_GAP_FROM_CORNER = 1.2  # strip widths
_INSIDE_CORNER = 1e-6  # metres by which a tap stays on its side
_TAP_OVERSHOOT = 1.3  # a tap that is wanted farther out than this many times the side allows cannot be tuned in
_PAIR_SWEEP, _PAIR_POLES = np.linspace(0.75, 1.25, 36), 6  # shares of the centre, and poles fitted to two loops there
_LEAST_TAP = 0.25  # strip widths from the middle of its side; a tuner multiplies that distance, so it cannot be 0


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

    def alternatives(self) -> Iterator[Options]:
        """Loops of another width, unless their loss keeps a zero from its place."""
        levels = self.other_levels((self._levels[1], _HIGHEST_LEVEL), self._usual_width)
        return ({"z_resonator": level} for level in levels if not self._predistorted(level).misses_a_zero)

    @property
    def _levels(self) -> tuple[float, float]:
        return _TRISECTION_LEVELS if self.order == 3 else _OTHER_LEVELS

    @property
    def may_grow(self) -> bool:
        return False

    @cached_property
    def order(self) -> int:
        if self.design.spec is None:
            # The order that has most of the given spacings; of two such, the lower.
            return max(_SPACINGS, key=lambda order: (len(self.given.keys() & set(_SPACINGS[order])), -order))
        spec = self.spec
        zeros = self.to_prototype(np.array(self.spec.zeros))
        if spec.response != "chebyshev":
            raise InputError(f'spec.response = "{spec.response}": the kind cross-coupled is always chebyshev')
        if len(zeros) and np.abs(zeros).min() <= 1:
            raise InputError(f"spec.zeros: {spec.zeros[np.abs(zeros).argmin()] / 1e9:g} GHz lies in the pass band")
        is_one_on_each_side = len(zeros) == 2 and zeros.prod() < 0
        orders = [3] if len(zeros) == 1 else [4, 6] * int(is_one_on_each_side)
        if not orders or spec.order not in (None, *orders):
            raise InputError(
                "spec.zeros: the kind cross-coupled needs one zero at order 3, or one on each side of the band at "
                "order 4 or 6"
            )
        f, wanted = transforms.stop_levels(spec)

        def rejects_enough(order: int) -> bool:
            characteristic = coupling.Chebyshev.of(order, spec.epsilon, zeros)(self.to_prototype(f))
            return bool((10 * np.log10(1 + characteristic**2) >= wanted).all())

        return spec.order or next(filter(rejects_enough, orders), orders[-1])

    @cached_property
    def prototype(self) -> coupling.Chebyshev:
        """The ideal response."""
        return coupling.Chebyshev.of(self.order, self.spec.epsilon, self.to_prototype(np.array(self.spec.zeros)))

    def characteristic(self, f: Array) -> Array:
        return self.prototype(self.to_prototype(f))

    def ideal(self, f: Array) -> Array | None:
        return coupling.scattering(self.prototype.matrix(), self.to_prototype(f)) if self.design.spec else None

    @cached_property
    def _usual_width(self) -> float:
        stackup = self.stackup
        widest = _WIDEST_STRIP * lines.wavelength(stackup, stackup.depth, self.centre)
        return min(lines.width_for(stackup, self._levels[0] * self.z0), widest)

    def _predistorted(self, level: float) -> LossyFilter:
        """The coupling matrix that comes nearest to the specification, with the loss of loops of this impedance."""
        gamma = lines.line(self.stackup, self.resonator_width(level, self._usual_width), self.centre).gamma
        return predistorted(self.spec, self.prototype, float(gamma.imag / (2 * gamma.real)) if gamma.real else np.inf)

    @cached_property
    def _lossy(self) -> LossyFilter:
        return self._predistorted(float(self.options["z_resonator"]))

    def goal(self) -> Goal:
        lossy = self._lossy
        guide = replace(self.masks, ideal=lossy.characteristic).guide()
        goal = Goal(terms=[lossy.transmission()], guide=guide) + super().goal()
        return goal if lossy.misses_a_zero else at_dips(goal, lossy.quantities, lossy.scattering)

    def advice(self) -> str:
        if not self._lossy.misses_a_zero or predistorted(self.spec, self.prototype, np.inf).misses_a_zero:
            return super().advice()
        return (
            f"Its loops have a Q of about {self._lossy.q:.0f}, and so much loss fills in zeros that lie this near the "
            "band. Move the zeros outwards, or take a laminate with less loss"
        )

    def declare_for(self, order: int) -> list[Parameter]:
        def farthest_tap(dimensions: Dimensions) -> float:
            return (dimensions["l1"] - dimensions["w0"]) / 2 - _INSIDE_CORNER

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
                tuned=True,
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
            return _GAP_FROM_CORNER * dimensions["w"] + dimensions[f"g{n}"] / 2

        def farthest(dimensions: Dimensions) -> float:
            return dimensions[f"l{n}"] - nearest(dimensions)

        meaning = f"middle of the gap of resonator {n}, from the end of its side"
        return Parameter(f"p{n}", Role.DISTANCE, meaning, tuned=True, step=0.06, least=nearest, most=farthest)

    def natural_frequency(self) -> float:
        sizes = {"w": self.dimensions["w"], "l": self.dimensions["l1"], "g": self.dimensions["g1"]}
        return shapes.natural_frequency(self.stackup, "open-loop", sizes)

    @property
    def _is_electric(self) -> bool:
        """Whether a trisection's outer loops face each other with their gaps."""
        if self.options["cross"] != "auto":
            return self.options["cross"] == "electric"
        return not self.design.spec or self.spec.zeros[0] > self.centre

    @property
    def _numbers(self) -> range:
        """Those of the resonators from one end to the middle."""
        return range(1, (self.order + 1) // 2 + 1)

    def _loops(self, dimensions: Dimensions) -> list[open_loops.Loop]:
        return open_loops.arranged(self.order, dimensions, self._is_electric)

    def network(self, dimensions: Dimensions) -> Strips:
        return open_loops.tapped(self._loops(dimensions), dimensions, self.lead, self.z0)

    def _excess(self, dimensions: Dimensions, name: str, k: float, size: float) -> float:
        """By how much the two resonators of a spacing of this size, were they alone, would couple more than k."""
        sizes = dimensions | {name: size}
        pair = [self._loops(sizes)[int(digit) - 1] for digit in name[1:]]
        f = self.centre * _PAIR_SWEEP
        circuit = EquivalentCircuit(open_loops.drawn(pair, sizes), self.stackup, f)
        poles = resonance.fitted(f, circuit.probe_impedances(), _PAIR_POLES)
        try:
            return abs(resonance.coupling(*resonance.strongest(poles, 2, f[0], f[-1]))[0]) - k
        except SolverError:
            return -k

    def _lone_loops(self) -> Dimensions:
        """Loops that resonate at the centre on their own, at the usual spacing."""
        stackup = self.stackup
        least = self.spec.min_feature
        w = self.resonator_width(float(self.options["z_resonator"]), self._usual_width)
        gap = max(w, 2 * least, _USUAL_GAP * stackup.depth)
        side = tuned_length(self, "open-loop", {"w": w, "g": gap}, self.centre)
        dimensions = {"w": w, "w0": self.width("w0", self.z0, self.centre)}
        dimensions |= dict.fromkeys(_SPACINGS[self.order], _USUAL_SPACING * stackup.depth)
        dimensions |= {f"l{n}": side for n in self._numbers} | {f"g{n}": gap for n in self._numbers}
        return dimensions | self.given

    def _spacing(self, dimensions: Dimensions, name: str, k: float) -> float:
        """The size of a spacing at which its two resonators have the coupling k."""
        depth = self.stackup.depth
        narrowest = min(self.spec.min_feature, _NARROWEST_SPACING * depth)
        sizes = np.geomspace(_WIDEST_SPACING * depth, narrowest, _SPACINGS_TRIED)
        found = outermost_root(partial(self._excess, dimensions, name, k), sizes)
        if found is None and self._excess(dimensions, name, k, sizes[0]) < 0:
            raise self.too_fine(name)
        return found or sizes[0]

    def _external_q(self, matrix: Array) -> float:
        return float(1 / (self.fraction * matrix[0, 1] ** 2))

    def _tap(self, dimensions: Dimensions, qe: float) -> float:
        """The tap's place. It keeps its distance from the voltage null, which lies opposite the gap."""
        w = dimensions["w"]
        quarter_wave = lines.wavelength(self.stackup, w, self.centre) / 4
        from_null = inverters.tap_position(quarter_wave, self.z0, lines.impedance(self.stackup, w, self.centre), qe)
        gap_offset = dimensions.get("p1", dimensions["l1"] / 2) - dimensions["l1"] / 2
        # A quadruplet's tap is measured the other way round its loop than a six-pole's.
        tap = from_null + (gap_offset if self.order == 4 else -gap_offset)
        _, farthest = self.parameters["t"].bounds(dimensions, 0.0)
        if tap > _TAP_OVERSHOOT * farthest and "t" not in self.given:
            raise Infeasible(f"dimension t: no tap on the side of a loop gives Qe = {qe:.3g}, so the band is too wide")
        return min(max(tap, _LEAST_TAP * w), farthest)

    def _first(self, matrix: Array, gap_place: float) -> Dimensions:
        """The layout of a coupling matrix, with the gaps at this share of their sides, or as near to it as they fit."""
        dimensions = self._lone_loops()
        for n in self._numbers:
            dimensions[f"l{n}"] *= 1 + self.fraction * matrix[n, n] / 2
            if place := self.parameters.get(f"p{n}"):
                dimensions[place.name] = float(np.clip(gap_place * dimensions[f"l{n}"], *place.bounds(dimensions, 0.0)))
        free_spacings = [name for name in _SPACINGS[self.order][::-1] if name not in self.given]
        for name in 2 * free_spacings:  # twice, as each shifts the loops of the others
            k = self.fraction * abs(matrix[int(name[1]), int(name[2])])
            dimensions[name] = self._spacing(dimensions, name, k)
        return dimensions | {"t": self._tap(dimensions, self._external_q(matrix))}

    def _gap_places(self) -> tuple[float, ...]:
        """Where the gaps lie along their sides when tuning begins, in the order in which that is tried.

        With its gaps in the middle, a quadruplet's stray couplings draw the upper zero in and push the lower one out.
        Gaps near the corners undo that.
        """
        if self.order != 4:
            return (_MIDDLE,) if self.order == 3 else (_MIDDLE, _BETWEEN)
        lower, upper = np.abs(sorted(self.prototype.transmission_zeros))
        if lower < _CLEARLY_NEARER * upper:
            return (_CORNER,)
        return (_MIDDLE, _CORNER) if upper < _CLEARLY_NEARER * lower else (_CORNER, _MIDDLE)

    def _shows_its_zeros(self, dimensions: Dimensions) -> bool:
        return {zero.quantity for zero in self._lossy.goal.zeros} <= self.predicted(dimensions).keys()

    def _tuned(self) -> Dimensions:
        """The first layout that tuning brings to the specification, or else the nearest."""

        def from_ideal() -> Dimensions:
            return self.polished(self._first(self.prototype.matrix(), _MIDDLE))

        if self.given.keys() & set(self.tunable):
            return from_ideal()
        tuned = []
        for gap_place in self._gap_places():
            with suppress(InputError):
                tuned.append(self.polished(self._first(self._lossy.matrix, gap_place)))
                if self._lossy.misses_a_zero or self._cost(tuned[-1]) < WELL_MET:
                    return min(tuned, key=self._cost)
        # The ideal filter's couplings are weaker, and may fit where the predistorted ones do not.
        if not tuned:
            return from_ideal()
        if not any(map(self._shows_its_zeros, tuned)):
            with suppress(InputError):
                tuned.append(from_ideal())
        return min(tuned, key=self._cost)

    def synthesise(self) -> Synthesis:
        matrix = self.prototype.matrix()
        nodes = ["s", *range(1, self.order + 1), "l"]
        values = {"order": Value(self.order), "qe": Value(self._external_q(matrix))}
        for i, j in coupling.folded_entries(self.order, len(self.spec.zeros)):
            values[f"m_{nodes[i]}{nodes[j]}"] = Value(float(np.round(matrix[i, j], 12)))
        return Synthesis(self._tuned(), values, is_tuned=True)
