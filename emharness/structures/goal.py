"""A specification in the two forms that tuning needs: smooth errors to minimise, and demands to pass or fail.

The errors aim well inside the demands, so that a tuned layout has a margin for the error bar and for etching.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from emharness.constants import Array
from emharness.design.spec import Limit, Spec, across
from emharness.extract import filters
from emharness.extract.values import Values
from emharness.synthesis.transforms import Passband

RETURN_LOSS_ALLOWANCE = 1.4  # dB below the specification: 15 dB for a ripple of 0.1 dB
EDGE_ALLOWANCE = 0.01  # of the centre or cut-off frequency
EDGE_ALLOWANCE_OF_BAND = 0.1
ZERO_ALLOWANCE = 0.005  # of a transmission zero's frequency
Splits = dict[tuple[int | None, int], float]  # by how many dB one output, or else the input, is to exceed another
_MISSING = 99.0  # the violation of a demand whose quantity the response does not show


@dataclass(frozen=True)
class Demand:
    """`quantity` should be `wanted`, and is accepted from `low` to `high`."""

    quantity: str
    unit: str
    wanted: float
    low: float
    high: float

    def violation(self, values: Values) -> float:
        """How much of the allowance is used: 0 as wanted or better, 1 at the limit."""
        if self.quantity not in values:
            return _MISSING
        error = values[self.quantity].value - self.wanted
        room = self.high - self.wanted if error > 0 else self.wanted - self.low
        if not room:  # a demand without an allowance is either met or missed
            return 1 + abs(error) if error else 0.0
        return abs(error) / room

    strain = violation  # its name in release 0.2.0

    def margin(self, value: float) -> float:
        """How far a value lies inside what is accepted, in its own unit. It is negative outside."""
        return min(value - self.low, self.high - value)


def at_least(quantity: str, level: float, allowance: float = 0.0) -> Demand:
    """A demand on a level in dB."""
    return Demand(quantity, "dB", level, level - allowance, np.inf)


def at_most(quantity: str, level: float) -> Demand:
    """A demand on a level in dB."""
    return Demand(quantity, "dB", level, -np.inf, level)


@dataclass(frozen=True)
class Mask:
    """For plots: an entry of S must stay under a level in dB across a band, or over it."""

    entry: tuple[int, int]
    band: tuple[float, float]
    level: float
    is_ceiling: bool = True


class Goal(ABC):
    """Errors take S-parameters on the frequencies `f`."""

    f: Array
    demands: list[Demand]
    masks: Sequence[Mask] = ()
    has_rough_measure = False

    @abstractmethod
    def errors(self, s: Array) -> Array:
        """Zero when the specification is met with a margin."""

    def rough_errors(self, s: Array) -> Array:
        """A smoother measure that finds the right valley from far away."""
        return self.errors(s)

    def cost(self, s: Array) -> float:
        """The sum of the squared errors."""
        return float(np.sum(self.errors(s) ** 2))

    def worst(self, values: Values) -> tuple[float, str]:
        """The greatest violation of a demand, and that demand's quantity."""
        return max((demand.violation(values), demand.quantity) for demand in self.demands)


def _beyond(excess: Array, margin: float) -> Array:
    """The error of levels that lie `excess` dB past their limit: light within the margin, and heavy past the limit."""
    return np.arcsinh((np.maximum(excess + margin, 0) + 2 * np.maximum(excess + margin / 3, 0)) / (3 * margin))


class MaskGoal(Goal):
    """Levels that must stay under or over their masks."""

    def __init__(self, masks: Sequence[Mask], demands: list[Demand], count: int = 21) -> None:
        parts = [across(mask.band, count) for mask in masks]
        self.f, self.masks, self.demands = np.concatenate([[], *parts]), masks, demands
        self._rows = np.split(np.arange(len(self.f)), np.cumsum([len(part) for part in parts])[:-1])

    @classmethod
    def of(cls, limits: Sequence[Limit]) -> "MaskGoal":
        """The goal of a design's `[[goal]]` tables."""
        masks, demands = [], []
        for number, limit in enumerate(limits, 1):
            if limit.at_most_db is not None:
                masks.append(Mask(limit.entry, limit.band, limit.at_most_db))
                demands.append(at_most(f"goal_{number}_highest_db", limit.at_most_db))
            if limit.at_least_db is not None:
                masks.append(Mask(limit.entry, limit.band, limit.at_least_db, False))
                demands.append(at_least(f"goal_{number}_lowest_db", limit.at_least_db))
        return cls(masks, demands)

    def errors(self, s: Array) -> Array:
        found = [np.zeros(0)]
        for mask, rows in zip(self.masks, self._rows, strict=False):
            excess = (filters.db(s[rows, *mask.entry]) - mask.level) * (1 if mask.is_ceiling else -1)
            # The margin is about the same in amplitude, so it is a few decibels at a null and a fraction of one near 0.
            found.append(_beyond(excess, float(np.clip(abs(mask.level) / 7, 0.1, 3))) * 2 / len(rows) ** 0.25)
        return np.concatenate(found)


class JointGoal(Goal):
    """Several goals at once."""

    def __init__(self, *goals: Goal) -> None:
        self.f, self._goals = np.concatenate([goal.f for goal in goals]), goals
        self.demands = [demand for goal in goals for demand in goal.demands]
        self.masks = [mask for goal in goals for mask in goal.masks]
        self.has_rough_measure = goals[0].has_rough_measure

    def _shares(self, s: Array) -> list[tuple[Goal, Array]]:
        return list(zip(self._goals, np.split(s, np.cumsum([len(goal.f) for goal in self._goals])[:-1]), strict=True))

    def errors(self, s: Array) -> Array:
        return np.concatenate([goal.errors(own) for goal, own in self._shares(s)])

    def rough_errors(self, s: Array) -> Array:
        (first, own), *_ = self._shares(s)
        return first.rough_errors(own) if first.has_rough_measure else self.errors(s)


class RippleGoal(Goal):
    """A filter's band edges in place, and its mismatch under the ripple between them.

    `ideal` gives the prototype's signed characteristic function at any frequency.
    """

    has_rough_measure = True

    def __init__(
        self, spec: Spec, passband: Passband, ideal: Callable[[Array], Array], order: int, sweep: tuple[float, float]
    ) -> None:
        bands = [(max(a, sweep[0]), min(b, sweep[1])) for a, b in filters.pass_bands(spec, passband)]
        if passband in ("lowpass", "highpass"):
            edges, room, width = {"fc": spec.cutoff}, EDGE_ALLOWANCE * spec.cutoff, spec.cutoff
            outward = np.array([1.0 if passband == "lowpass" else -1.0])
        else:
            edges, width = dict(zip(("f_low", "f_high"), spec.edges, strict=True)), spec.centre * spec.fraction
            room = min(EDGE_ALLOWANCE * spec.centre, EDGE_ALLOWANCE_OF_BAND * width)
            outward = np.array([-1.0, 1.0]) * (1 if passband == "bandpass" else -1)
        # An edge may lie `room` outside the band, but inside it only as far as the return loss allows, which at a
        # steep edge is hardly at all. It aims at the middle of that range.
        places = np.array(list(edges.values()))
        rise = float(np.abs(ideal(places + outward * 0.4 * room)).mean()) / spec.epsilon
        inward = 0.4 * RETURN_LOSS_ALLOWANCE / max(20 * np.log10(rise), 1e-3)
        aims = places + outward * room * (0.4 if len(edges) == 2 else float(np.clip((1 - inward) / 2, 0, 0.4)))
        inside = np.concatenate([across(band, (8 * order + 10) // len(bands)) for band in bands])
        skirts = np.clip((aims + outward * width * np.array([[0.18], [0.04], [0.1], [0.28], [0.45]])).ravel(), *sweep)
        self.f = np.concatenate([aims, inside, skirts, places + outward * 0.7 * room])
        self._edges, self._inside = slice(0, len(aims)), slice(len(aims), len(aims) + len(inside))
        self._skirts = slice(self._inside.stop, self._inside.stop + len(aims))
        self._room, self._outward = room, outward
        self._epsilon, self._ideal, self._loss = spec.epsilon, ideal(inside), spec.insertion_loss_db
        at_aims = float(np.abs(ideal(aims)).mean()) / spec.epsilon
        self._edge_weight = min(0.8 / max(np.arcsinh(rise) - np.arcsinh(1), 1e-3), 20.0 if len(edges) == 2 else 60.0)
        # Between edges that lie further out, a lower ripple just fills the band.
        ceiling = float(np.clip(1 / at_aims, 0.6, 0.8)) * spec.epsilon
        flat = spec.response == "butterworth"
        self._ceiling = np.abs(self._ideal) + 0.1 * spec.epsilon if flat else np.full(len(inside), ceiling)
        self._ceiling = np.maximum(
            self._ceiling, np.abs(self._ideal) ** 8 / spec.epsilon**7 / at_aims * self._is_rim(bands)
        )
        if len(edges) == 1:  # a cut-off is shallow, so its whole last rise lies above the ceiling
            nearest = np.argsort(np.abs(inside - places[0]))
            rising = nearest[np.cumprod(np.diff(np.abs(self._ideal[nearest]), prepend=np.inf) < 0) > 0]
            self._ceiling[rising] = np.maximum(self._ceiling[rising], np.abs(self._ideal[rising]))
        self._floor = np.zeros(len(inside))
        if order == 2 and not flat:  # a shallower ripple would also stay under the ceiling, but with far wider skirts
            self._ceiling = np.minimum(self._ceiling, np.abs(self._ideal) + 0.3 * spec.epsilon)
            if passband == "bandpass":
                middle = np.abs(inside / spec.centre - 1) < spec.fraction / 6
                self._floor = 0.85 * ceiling / spec.epsilon * np.abs(self._ideal) * middle
        # A filter that has lost a resonator can still have its edges in place, but not its skirts.
        steepness = np.arcsinh(np.abs(ideal(self.f[self._skirts])) / spec.epsilon).mean()
        self._steepness = 0.6 * min(float(steepness), 6.0) if len(edges) == 2 else 0.0
        self.demands = [Demand(name, "Hz", f, f - room, f + room) for name, f in edges.items()]
        self.demands.append(at_least("return_loss_db", spec.return_loss, RETURN_LOSS_ALLOWANCE))
        self.masks = [Mask((0, 0), band, RETURN_LOSS_ALLOWANCE - spec.return_loss) for band in bands]
        if self._loss:
            self.demands.append(at_most("worst_insertion_loss_db", self._loss))
            self.masks += [Mask((1, 0), band, -self._loss, False) for band in bands]

    def _is_rim(self, bands: list[tuple[float, float]]) -> Array:
        """Which of the pass band's frequencies lie on the last rise to an edge, above the ripple's ceiling."""
        distance = np.abs(self.f[self._inside, None] - self.f[self._edges]).min(axis=1)
        return distance < distance.min() + 0.02 * min(b - a for a, b in bands)

    def errors(self, s: Array) -> Array:
        k = filters.mismatch(s) / self._epsilon
        edges = self._edge_weight * (np.arcsinh(k[self._edges]) - np.arcsinh(1))
        inside, ceiling = k[self._inside], self._ceiling / self._epsilon
        over = np.maximum(inside - ceiling, 0) + 2 * np.maximum(inside - np.maximum(ceiling, 0.95), 0)
        ripple = 1.5 * np.arcsinh(over + np.minimum(inside - self._floor / self._epsilon, 0))
        skirts = max(self._steepness - np.arcsinh(k[self._skirts]).mean(), 0)
        # Loss is set by the board. Its error levels off, so that the band is not given up for a loss out of reach.
        excess = -filters.db(s[self._edges, 1, 0]) - self._loss if self._loss else np.zeros(0)
        loss = np.tanh(_beyond(excess, 0.1 * (self._loss or 1))) / 2
        # The error at an aim levels off once the edge has passed it, so a second place guards against too wide a band.
        too_wide = 2.5 * self._edge_weight * np.maximum(np.arcsinh(1) - np.arcsinh(k[-len(edges) :]), 0)
        return np.concatenate([edges, too_wide, ripple, [skirts], loss, np.tanh(self._overshoot(k) / 2) * 3])

    def _overshoot(self, k: Array) -> Array:
        """By how many allowances each edge lies beyond the last place that is accepted for it.

        A skirt can begin with a shelf just under the ripple's level. The mismatch at the aim is then nearly right,
        though the edge is far out.
        """
        count = len(self._outward)
        places, levels = (values[self._inside.stop :].reshape(-1, count).T for values in (self.f, np.arcsinh(k)))
        found = []
        for f, level, outward in zip(places, levels, self._outward, strict=True):
            distance = outward * (f - f[-1]) / self._room
            order = np.argsort(distance)
            order = order[distance[order] >= 0]
            rising = np.maximum.accumulate(level[order])
            found.append(np.interp(np.arcsinh(1), rising, distance[order]))
        return np.array(found)

    def rough_errors(self, s: Array) -> Array:
        k = s[self._inside, 0, 0] / s[self._inside, 1, 0]
        if np.abs(s[:, 0, 0] - s[:, 1, 1]).max() > 0.05:
            return np.arcsinh(np.abs(k) / self._epsilon) - np.arcsinh(np.abs(self._ideal) / self._epsilon)
        # In a symmetric filter S11/S21 is imaginary, and with its sign it is nearly linear in the dimensions.
        signed = np.arcsinh(k.imag / self._epsilon)
        target = np.arcsinh(self._ideal / self._epsilon)
        return min((signed - sign * target for sign in (1, -1)), key=lambda error: float(error @ error))


class ZeroGoal(Goal):
    """Transmission zeros in their places. See `RippleGoal` for `ideal`."""

    def __init__(self, zeros: Sequence[float], ideal: Callable[[Array], Array]) -> None:
        self.f = np.array(zeros)
        self._scale = np.sqrt(np.abs(ideal(self.f * (1 - ZERO_ALLOWANCE)) * ideal(self.f * (1 + ZERO_ALLOWANCE))))
        self.demands = [
            Demand(f"zero_{n}", "Hz", f, f * (1 - ZERO_ALLOWANCE), f * (1 + ZERO_ALLOWANCE))
            for n, f in enumerate(zeros, 1)
        ]

    def errors(self, s: Array) -> Array:
        # In a symmetric filter S21/S11 is imaginary and changes its sign at a zero. Loss leaves a real part there.
        passed = s[:, 1, 0] / s[:, 0, 0] / np.sqrt(s[:, 1, 1] / s[:, 0, 0]) * self._scale
        return np.concatenate([2 * np.arcsinh(passed.imag), 0.2 * np.arcsinh(passed.real)])


class FilterGoal(JointGoal):
    """All that a filter's `[spec]` asks for, within a sweep. See `RippleGoal` for `ideal`."""

    def __init__(
        self, spec: Spec, passband: Passband, ideal: Callable[[Array], Array], order: int, sweep: tuple[float, float]
    ) -> None:
        is_elliptic, masks, demands = spec.response == "elliptic", [], []
        for number, point in enumerate(spec.stopband, 1):
            low, high = point.span
            if is_elliptic and low == min(p.f for p in spec.stopband):  # it must also hold between its zeros
                high = max(high, min(1.45 * low, sweep[1]))
            allowance = 1.0 if is_elliptic else 0.0  # an elliptic ideal only just meets its stop band
            masks.append(Mask((1, 0), (low, high), allowance - point.db))
            demands.append(at_least(f"rejection_{number}_db", point.db, allowance))
        super().__init__(
            RippleGoal(spec, passband, ideal, order, sweep), MaskGoal(masks, demands), ZeroGoal(spec.zeros, ideal)
        )


class PassiveGoal(Goal):
    """At the centre frequency: entries of S that should vanish. Across `band`: by how many dB two outputs differ."""

    def __init__(
        self,
        f0: float,
        nulls: list[tuple[int, int]],
        levels: Splits,
        demands: list[Demand],
        band: tuple[float, float] | None = None,
        balance: float = 0.3,
    ) -> None:
        self._split = across(band or (f0, f0), 9)
        self.f = np.concatenate([[f0], self._split, f0 * np.linspace(0.75, 1.25, 20)])
        self._nulls, self._levels, self._balance, self.demands = nulls, levels, balance, demands

    def errors(self, s: Array) -> Array:
        nulls, rows = (
            np.array([s[0, i, j] / (0.005 if i == j else 0.025) for i, j in self._nulls]),
            slice(1, 1 + len(self._split)),
        )
        splits = [
            filters.db((1 if i is None else s[rows, i, 0]) / s[rows, j, 0]) - level
            for (i, j), level in self._levels.items()
        ]
        weight = 3 / self._balance / len(self._split) ** 0.75
        return np.concatenate([nulls.real, nulls.imag, *(weight * split for split in splits)])
