"""The models of some boards, seen through their launches, against their measurements."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emharness.analysis.fitting import estimation
from emharness.analysis.fitting.estimation import Estimate, Unknown
from emharness.core.constants import Array
from emharness.network.response import Response
from emharness.workflows.fitting import launches
from emharness.workflows.fitting.free_keys import FreeKey

Model = Callable[[Array], Array]  # a board's S at its measured frequencies, for the values of the free keys
_PERMITTIVITIES = np.linspace(0.85, 1.15, 61)  # times er, among which the start is sought
_CLEARLY_BETTER = 0.7  # the share of the misfit that separate launches must leave, for them to be believed


def has_phase(measured: Response) -> bool:
    """Whether a measurement has more than magnitudes."""
    return bool(np.abs(np.angle(measured.s[measured.s != 0])).max(initial=0.0) > 1e-6)


def traces_of(measured: Response, s: Array) -> list[Array]:
    """The entries of some S that a measurement has; as magnitudes, if it has only those."""
    entries = s[:, measured.known].T
    return list(entries if has_phase(measured) else np.abs(entries))


@dataclass(frozen=True)
class Bench:
    """Some `measured` boards and their `models`. The unknowns are the free `keys`, and then those of the launches.

    Each port has a launch, of which `launch` is believed. If they are `shared`, all boards have the same at each port.
    """

    measured: Sequence[Response]
    models: Sequence[Model]
    keys: Sequence[FreeKey]
    launch: tuple[Unknown, ...]
    shared: bool

    @property
    def _first_ports(self) -> list[int]:
        """For each board, the number of its first port among all launches; and last, how many those are."""
        counts = [len(each.z0) for each in self.measured]
        return [*[0] * len(counts), max(counts)] if self.shared else np.cumsum([0, *counts]).tolist()

    @property
    def unknowns(self) -> list[Unknown]:
        """All that is fitted."""
        return [*(key.unknown for key in self.keys), *self.launch * self._first_ports[-1]]

    def seen(self, values: Array, board: int, s: Array) -> Array:
        """Some S of a board as its analyser would see it."""
        measured = self.measured[board]
        figures = values[len(self.keys) :].reshape(-1, launches.FIGURES)[self._first_ports[board] :]
        return launches.through(s, measured.f, figures[: len(measured.z0)])

    def _traces(self) -> estimation.Traces:
        @lru_cache(maxsize=2)  # most derivatives are by a launch, and need no new model
        def modelled(of_keys: tuple[float, ...]) -> list[Array]:
            return [model(np.array(of_keys)) for model in self.models]

        def traces(values: Array) -> list[Array]:
            found = []
            for board, (measured, s) in enumerate(
                zip(self.measured, modelled(tuple(values[: len(self.keys)])), strict=True)
            ):
                pairs = zip(
                    traces_of(measured, self.seen(values, board, s)), traces_of(measured, measured.s), strict=True
                )
                found += [own - wanted for own, wanted in pairs]
            return found

        return traces

    def _with_delays(self, of_keys: Array) -> Array:
        """The values of all unknowns, with the delays that suit these of the keys."""
        values = np.array([unknown.expected for unknown in self.unknowns])
        values[: len(self.keys)] = of_keys
        boards = [board for board, each in enumerate(self.measured) if has_phase(each)]
        if self.launch is not launches.CONNECTOR or not boards:
            return values
        delays = values[len(self.keys) :: launches.FIGURES]
        for group in [boards] if self.shared else [[board] for board in boards]:
            agreements = [self.measured[n].s * self.models[n](of_keys).conj() for n in group]
            found = launches.best_delays([self.measured[n].f for n in group], agreements)
            first = self._first_ports[group[0]]
            delays[first : first + len(found)] = found
        return values

    def _start(self, of_keys: Array) -> Array:
        """A narrow band may lie off its place by more than its width, so er is first tried across a range.

        Magnitudes decide that, since the delays are not yet known.
        """
        starts = [of_keys]
        for number in (n for n, key in enumerate(self.keys) if any(p and p.endswith(".er") for p in key.places)):
            factors = np.where(np.arange(len(of_keys)) == number, _PERMITTIVITIES[:, None], 1.0)
            starts += [each for each in of_keys * factors if each[number] > 1]

        def misfit(values: Array) -> float:
            pairs = zip(self.measured, self.models, strict=True)
            return sum(
                float(np.sum((np.abs(model(values)) - np.abs(own.s))[:, own.known] ** 2)) for own, model in pairs
            )

        best = min(starts, key=misfit)
        candidates = map(self._with_delays, (best, of_keys))  # the magnitudes of a matched line say nothing of er
        traces = self._traces()
        return min(candidates, key=lambda values: float(np.linalg.norm(np.concatenate(traces(values)))))

    def solved(self, start: Array) -> Estimate:
        """The estimate from a start, which has the values of all unknowns or only those of the keys."""
        start = start if len(start) > len(self.keys) else self._start(start)
        return estimation.solved(self._traces(), self.unknowns, start)


def first_estimate(
    measured: Sequence[Response], models: Sequence[Model], keys: Sequence[FreeKey], is_deembedded: bool
) -> tuple[Bench, Estimate]:
    """The launches are taken as removed, or else as alike on all boards; unless separate ones fit clearly better."""
    start = np.array([key.unknown.expected for key in keys])
    believed = Bench(measured, models, keys, launches.DEEMBEDDED if is_deembedded else launches.CONNECTOR, True)
    estimate = believed.solved(start)
    if len(measured) == 1 and not is_deembedded:
        return believed, estimate
    separate = Bench(measured, models, keys, launches.CONNECTOR, False)
    other = separate.solved(start)
    return (separate, other) if other.misfit < _CLEARLY_BETTER * estimate.misfit else (believed, estimate)
