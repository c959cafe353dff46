"""When a run may stop. The verdict depends on the samples alone, never on when they happened to be read."""

from dataclasses import replace
from typing import Any

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import SolverError
from emharness.fdtd.scenes.ringdown import transfer
from emharness.solving.records import Signals

_FEWEST, _APART = 6, 2  # samples after the pulse at the first checkpoint, and between two checkpoints
_SPACING = 1.05  # each checkpoint is this much later than the one before
_PATIENCE, _SLACKEST = 4, 20  # a run this many times as long as the shortest is judged less strictly, down to this
_SHARPEST = 3000  # a resonance of higher Q is compared as if it had this one
_FREQUENCIES = 300  # across the band, at which extrapolations are compared
_LONGEST_FADE = 15  # lengths of the pulse, after which a run for a field map ends however much still rings
_UNSTABLE_GROWTH = 30  # from the first half of a record to the second, which no passive board can show


class Unstable(SolverError):
    """The fields grew without bound."""


class StoppingRule:
    """Extrapolates at fixed checkpoints, and is satisfied when three in a row agree across the band."""

    def __init__(self, rule: dict[str, Any]) -> None:
        self._rule = rule
        low, high = rule["band"]
        self._s = 2 * np.pi * np.linspace(low, high, _FREQUENCIES) * (1j + 0.5 / _SHARPEST)
        self._fits: list[tuple[int, Array]] = []
        self.change = np.inf

    def next_count(self, signals: Signals) -> int:
        """The number of samples at the next checkpoint."""
        if self._fits:
            last = self._fits[-1][0]
            return max(last + _APART, round(last * _SPACING))
        return self._first_count(signals)

    def _first_count(self, signals: Signals) -> int:
        return signals.quiet + max(_FEWEST, round(self._rule["settle"] / signals.interval))

    def _tolerance(self, signals: Signals, count: int) -> float:
        """The peak of two sharp, nearly equal resonances drowns in rounding noise and would take hours to settle. So a
        long run is held to less. What it still changes by enters the error bars.
        """
        lateness = count / self._first_count(signals) / _PATIENCE
        return float(self._rule["tolerance"] * np.clip(lateness**2, 1, _SLACKEST))

    def verdict(self, signals: Signals) -> Signals | None:
        """The signals cut at the first checkpoint that satisfies the rule, or None when more samples are needed."""
        while (count := self.next_count(signals)) <= signals.samples.shape[1]:
            _check_health(signals.samples[:, :count], signals.quiet)
            self._fits = [*self._fits[-2:], (count, transfer(signals, self._s, count))]
            if len(self._fits) == 3:
                last = self._fits[-1][1]
                self.change = max(np.abs(fit - last).max() for _, fit in self._fits[:2]) / np.abs(last).max()
                if self.change < self._tolerance(signals, count) and self._faded(signals, count):
                    return replace(signals.first(count), earlier=self._fits[0][0])
            if count * signals.interval > self._rule["longest"]:
                raise SolverError(self.complaint(count * signals.interval))
        return None

    def _faded(self, signals: Signals, count: int) -> bool:
        """A field dump has no extrapolated tail, so its run goes on until the ringing has died, or for as long
        as is fair.
        """
        samples = signals.samples[:, :count]
        last_tenth = slice(count * 9 // 10, None)
        ringing = np.abs(samples - samples[:, last_tenth].mean(axis=1, keepdims=True))
        has_died = ringing[:, last_tenth].max() <= self._rule.get("fade", np.inf) * ringing.max()
        return has_died or count > _LONGEST_FADE * signals.quiet

    def complaint(self, elapsed: float) -> str:
        """Why the run cannot be used."""
        return (
            f"no convergence: after {elapsed * 1e9:.3g} ns, ring-down extrapolations still differ by {self.change:.2g} "
            f"(needed: {_SLACKEST * self._rule['tolerance']:g}); too many sharp resonances, so lower frequency.stop or "
            "shrink the box"
        )


def _check_health(samples: Array, quiet: int) -> None:
    if not np.isfinite(samples).all():
        raise Unstable("the fields became NaN or infinite: the simulation is unstable")
    size = np.abs(samples).max(axis=0)
    if not size.any():
        raise SolverError("dead source: every probe read zero, so the excitation missed the mesh or was shorted")
    half = max(quiet, len(size) // 2)
    if size[half:].max() > _UNSTABLE_GROWTH * size[:half].max():
        raise Unstable("the fields are growing after the pulse has ended: the simulation is unstable")
