"""A specification in the two forms that tuning needs: smooth errors to minimise, and demands to pass or fail."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emharness.constants import Array
from emharness.design.spec import Spec
from emharness.extract import filters
from emharness.extract.values import Values
from emharness.synthesis.transforms import Passband

RETURN_LOSS_ALLOWANCE = 1.4  # dB below the specification: 15 dB for a ripple of 0.1 dB
EDGE_ALLOWANCE = 0.01  # of the centre or cut-off frequency
EDGE_ALLOWANCE_OF_BAND = 0.1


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
            return 99.0
        error = values[self.quantity].value - self.wanted
        room = self.high - self.wanted if error > 0 else self.wanted - self.low
        if not room:  # a demand without an allowance is either met or missed
            return 1 + abs(error) if error else 0.0
        return abs(error) / room

    strain = violation  # its name in release 0.2.0


class Goal(ABC):
    """Errors take S-parameters on the frequencies `f`."""

    f: Array
    demands: list[Demand]

    @abstractmethod
    def errors(self, s: Array) -> Array:
        """Zero when the specification is met with a little to spare."""

    def rough_errors(self, s: Array) -> Array:
        """A smoother measure that finds the right valley from far away."""
        return self.errors(s)


class FilterGoal(Goal):
    """Band edges in place, mismatch under the ripple between them, and the stop-band demands.

    `ideal` gives the prototype's signed characteristic function at any frequency.
    """

    def __init__(
        self, spec: Spec, passband: Passband, ideal: Callable[[Array], Array], order: int, sweep: tuple[float, float]
    ) -> None:
        bands = filters.pass_bands(spec, passband)
        if passband in ("lowpass", "highpass"):
            edges, room = {"fc": spec.cutoff}, EDGE_ALLOWANCE * spec.cutoff
            outward = np.array([1.0 if passband == "lowpass" else -1.0])
        else:
            edges = dict(zip(("f_low", "f_high"), spec.edges, strict=True))
            room = spec.centre * min(EDGE_ALLOWANCE, EDGE_ALLOWANCE_OF_BAND * spec.fraction)
            outward = np.array([-1.0, 1.0]) * (1 if passband == "bandpass" else -1)
        # The edges aim a third of their allowance outside the band, since return loss falls steeply beyond them.
        aims = np.array(list(edges.values())) + outward * room / 3
        spread = (1 - np.cos(np.linspace(0, np.pi, (8 * order + 10) // len(bands)))) / 2
        inside = np.concatenate([max(a, sweep[0]) + (min(b, sweep[1]) - max(a, sweep[0])) * spread for a, b in bands])
        width = spec.cutoff if "fc" in edges else spec.centre * spec.fraction
        skirts = np.clip((aims + outward * width * np.array([[0.04], [0.1], [0.18], [0.28], [0.45]])).ravel(), *sweep)
        stops = [(point.f * factor, point.db) for point in spec.stopband for factor in self._stop_span(spec, point.f)]
        stops = [(f, db) for f, db in stops if sweep[0] <= f <= sweep[1]]
        self.f = np.concatenate([aims, inside, [f for f, _ in stops], skirts])
        self._edges, self._inside = slice(0, len(aims)), slice(len(aims), len(aims) + len(inside))
        self._stops = slice(self._inside.stop, self._inside.stop + len(stops))
        self._wanted = np.array([db for _, db in stops])
        self._epsilon, self._ideal = spec.epsilon, ideal(inside)
        flat = spec.response == "butterworth"
        self._ceiling = np.abs(self._ideal) + 0.1 * spec.epsilon if flat else np.full(len(inside), 0.95 * spec.epsilon)
        self._floor = np.zeros(len(inside))
        if order == 2 and not flat:  # a shallower ripple would also stay under the ceiling, but with far wider skirts
            self._ceiling = np.minimum(self._ceiling, np.abs(self._ideal) + 0.3 * spec.epsilon)
            if passband == "bandpass":
                middle = np.abs(inside / spec.centre - 1) < spec.fraction / 6
                self._floor = (np.abs(self._ideal) - 0.15 * spec.epsilon) * middle
        self.demands = [Demand(name, "Hz", f, f - room, f + room) for name, f in edges.items()]
        self.demands.append(
            Demand("return_loss_db", "dB", spec.return_loss, spec.return_loss - RETURN_LOSS_ALLOWANCE, np.inf)
        )
        self.demands += [
            Demand(f"rejection_{n}_db", "dB", p.db, p.db - (1.0 if spec.response == "elliptic" else 0.0), np.inf)
            for n, p in enumerate(spec.stopband, 1)
        ]

    @staticmethod
    def _stop_span(spec: Spec, f: float) -> Array:
        """An elliptic filter must hold its attenuation between its zeros too."""
        starts_stop_band = spec.response == "elliptic" and f == min(p.f for p in spec.stopband)
        return np.geomspace(1, 1.45, 20) if starts_stop_band else np.ones(1)

    def errors(self, s: Array) -> Array:
        k = filters.mismatch(s)
        edges = 3 * (np.arcsinh(k[self._edges] / self._epsilon) - np.arcsinh(1))
        inside = k[self._inside]
        ripple = 3 * np.arcsinh(
            (np.maximum(inside - self._ceiling, 0) + np.minimum(inside - self._floor, 0)) / self._epsilon
        )
        leak = np.maximum(self._wanted + 0.5 + filters.db(s[self._stops, 1, 0]), 0) / 4
        return np.concatenate([edges, ripple, leak])

    def rough_errors(self, s: Array) -> Array:
        k = s[self._inside, 0, 0] / s[self._inside, 1, 0]
        if np.abs(s[:, 0, 0] - s[:, 1, 1]).max() > 0.05:
            return np.arcsinh(np.abs(k) / self._epsilon) - np.arcsinh(np.abs(self._ideal) / self._epsilon)
        # In a symmetric filter S11/S21 is imaginary, and with its sign it is nearly linear in the dimensions.
        signed = np.arcsinh(k.imag / self._epsilon)
        target = np.arcsinh(self._ideal / self._epsilon)
        return min((signed - sign * target for sign in (1, -1)), key=lambda error: float(error @ error))


class PassiveGoal(Goal):
    """At the centre frequency: entries of S that should vanish, and pairs of outputs whose levels should differ
    by so much.
    """

    def __init__(
        self, f0: float, nulls: list[tuple[int, int]], levels: dict[tuple[int, int], float], demands: list[Demand]
    ) -> None:
        self.f = f0 * np.append(1.0, np.linspace(0.75, 1.25, 20))
        self._nulls, self._levels, self.demands = nulls, levels, demands

    def errors(self, s: Array) -> Array:
        nulls = np.array([s[0, i, j] for i, j in self._nulls]) / 0.02
        levels = [(float(filters.db(s[0, i, 0] / s[0, j, 0])) - level) / 0.1 for (i, j), level in self._levels.items()]
        return np.concatenate([nulls.real, nulls.imag, levels])
