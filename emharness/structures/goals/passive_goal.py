"""What the `[spec]` of a matching network, a divider or a coupler asks for, at one frequency or across a band."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emharness.analysis.filters import db
from emharness.core.constants import Array
from emharness.design import defaults
from emharness.design.defaults import Default
from emharness.design.spec import Spec, across
from emharness.network.response import SEntry
from emharness.structures.goals.goal import (
    Demand,
    Goal,
    Mask,
    Term,
    about,
    amplitude,
    at_least,
    at_most,
    level_margin,
    masked,
    null_margin,
    offset_term,
    shortfall,
)

_CONTEXT = np.linspace(0.75, 1.25, 20)  # times the centre: a circuit that fits across these has the right lengths
_GUIDE_NULL = 0.02  # the size of S at a null that counts as much, in the guide, as one decibel of error in the split
_BAND_BALANCE_AIM = 0.3  # the share of the allowed imbalance across a band that is kept as a margin


@dataclass(frozen=True)
class PassiveMasks:
    """The demands on a passive about `f0`, or across `span` if it has one. Ports count from 0, the input.

    `isolated` is the entry of S that should vanish, and `split_db` the level of the first output over the second.
    The tuner looks at so many `points` across a band.
    """

    spec: Spec
    f0: float
    span: tuple[float, float] | None
    outputs: tuple[int, ...]
    isolated: SEntry | None
    split_db: float
    points: int

    @property
    def band(self) -> tuple[float, float]:
        """Where the demands hold."""
        return self.span or (self.f0, self.f0)

    @property
    def f(self) -> Array:
        """The frequencies at which the tuner looks."""
        return across(self.band, self.points)

    def _name(self, quantity: str) -> str:
        return f"worst_{quantity}" if self.span else quantity

    def _null(self, quantity: str, entries: list[SEntry], default: Default | None) -> Goal:
        """Entries of S that must stay under the level that `[spec]` gives by this name, or under its default."""
        typed = getattr(self.spec, quantity)
        level = typed or (default and default.value)
        if not (level and entries):
            return Goal()
        demand = at_least(self._name(quantity), level, null_margin(level), f"spec.{quantity}", typed is None)
        return masked(demand, [Mask(entry, self.band, -level) for entry in entries], self.points)

    def return_loss(self, ports: list[int], default: Default) -> Goal:
        """The match at these ports."""
        return self._null("return_loss_db", [(port, port) for port in ports], default)

    def isolation(self, default: Default | None) -> Goal:
        """The isolation, if there is an isolated port."""
        return self._null("isolation_db", [self.isolated] if self.isolated else [], default)

    def centre(self) -> Goal:
        """The best match must lie at `f0`."""
        typed = self.spec.typed_tolerance(self.f0)
        tolerance = typed or defaults.CENTRE_SHARE.value * self.f0
        demand = about("f0", "Hz", self.f0, tolerance, "spec.edge_tolerance", typed is None)

        def offset(s: Array) -> Array:
            """Where the straight line that S11 follows through the range passes nearest to 0."""
            below, middle, above = s[:, 0, 0]
            return -np.real(middle / ((above - below) / 2))

        return Goal([demand], terms=[offset_term(demand, np.array([demand.low, self.f0, demand.high]), offset)])

    def _split_error(self, s: Array) -> Array:
        first, second = self.outputs
        return db(s[:, first, 0] / s[:, second, 0]) - self.split_db

    def _level_at_centre(self, quantity: str, wanted_db: float, error: Callable[[Array], Array]) -> Goal:
        typed = self.spec.balance_db
        tolerance = typed or defaults.CENTRE_BALANCE_DB.value
        demand = about(quantity, "dB", wanted_db, tolerance, "spec.balance_db", typed is None)
        return Goal([demand], terms=[offset_term(demand, self.f, lambda s: error(s) / tolerance)])

    def coupling(self, coupling_db: float) -> Goal:
        """The loss to the second output, at `f0`."""
        return self._level_at_centre("coupling_db", coupling_db, lambda s: db(s[:, self.outputs[1], 0]) + coupling_db)

    def balance(self) -> Goal:
        """The split between the outputs, if there are two."""
        if len(self.outputs) != 2:
            return Goal()
        if not self.span:
            return self._level_at_centre("amplitude_balance_db", self.split_db, self._split_error)
        typed = self.spec.balance_db
        limit = typed or defaults.BAND_BALANCE_DB.value
        demand = at_most("worst_balance_db", limit, _BAND_BALANCE_AIM * limit, "spec.balance_db", typed is None)

        def shortfalls(s: Array) -> Array:
            error = self._split_error(s)
            return shortfall(np.concatenate([error, -error]), limit, limit - demand.aim)

        return Goal([demand], terms=[Term(demand.quantity, self.f, shortfalls)])

    def _ratio(self, demand: Demand, level_db: float, aim_db: float, magnitude: Callable[[Array], Array]) -> Goal:
        """A demand on a magnitude that is no single entry of S."""
        limit, aim = amplitude(level_db), amplitude(aim_db)
        return Goal([demand], terms=[Term(demand.quantity, self.f, lambda s: shortfall(magnitude(s), limit, aim))])

    def directivity(self) -> Goal:
        """The coupled output over the isolated one, if that is asked for."""
        level = self.spec.directivity_db
        isolated = self.isolated
        if not (level and isolated):
            return Goal()
        demand = at_least(self._name("directivity_db"), level, null_margin(level), "spec.directivity_db")
        return self._ratio(
            demand, -level, -level - demand.aim, lambda s: np.abs(s[:, *isolated] / s[:, self.outputs[1], 0])
        )

    def insertion_loss(self) -> Goal:
        """The loss to all outputs together, if that is asked for."""
        if not (loss := self.spec.insertion_loss_db):
            return Goal()
        demand = at_most(self._name("insertion_loss_db"), loss, level_margin(loss), "spec.insertion_loss_db")
        return self._ratio(
            demand, -loss, demand.aim - loss, lambda s: np.linalg.norm(s[:, list(self.outputs), 0], axis=1)
        )

    def guide(self, nulls: list[SEntry]) -> Goal:
        """From far away the tuner first brings these entries to 0 at the centre, and the split to its value."""

        def errors(s: Array) -> Array:
            residues = np.array([s[0, *entry] for entry in nulls]) / _GUIDE_NULL
            split = self._split_error(s) if len(self.outputs) == 2 else np.zeros(0)
            return np.concatenate([residues.real, residues.imag, split])

        # Across a band the centre is seldom a null, and the masks themselves lead the way.
        term = None if self.span else Term("nulls", np.array([self.f0]), errors)
        return Goal(guide=term, context=tuple(self.f0 * _CONTEXT))
