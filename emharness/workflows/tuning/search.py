"""The search of `design`: a trust-region method on the model that each simulated layout brings with it.

Drafts are tried until one is near. The search then goes on at the accuracy that was asked for, until every demand is
met by more than its error bar, or no better layout is foreseen.
"""

from collections.abc import Sequence

from emharness.core.constants import Array
from emharness.structures.goals.goal import Goal
from emharness.workflows.tuning.layouts import CLEAR_GAIN, Layouts, Trial, Tried, is_worthwhile
from emharness.workflows.tuning.proposal import Proposal, Proposer

MOST_DRAFTS, MOST_ACCURATE = 12, 4  # layouts of one order; the second holds at each accuracy
_NEAR = 2.6  # the cost of a draft from which the difference between the meshes matters as much as what is left
_LEAST_GAIN = 0.05  # in the worst shortfall, that the model can foresee
_LEAK = 0.8  # the shortfall of a stop band from which the order is too low

# The trust region, in tuning steps; and the true reduction of the cost over the one that was foreseen.
_FIRST_TRUST, _LEAST_TRUST = 3.0, 0.1
_GOOD_AGREEMENT, _POOR_AGREEMENT = 0.6, 0.15
_GROWTH = 1.5  # the trust region after a step that agreed well, against its length
_AT_EDGE = 0.9  # of the trust region, from which a step counts as held back by it


class Search:
    """One search at one order, in the layouts' free dimensions and, if need be, in their reserve.

    With `may_grow`, it ends as soon as it sees that the stop band `needs_higher_order`.
    """

    def __init__(self, layouts: Layouts, may_grow: bool = False) -> None:
        self._layouts = layouts
        self._may_grow = may_grow
        self._trust = _FIRST_TRUST
        self.needs_higher_order = False

    def run(self, first: Tried) -> Tried:
        """From a first layout: the best layout at the accuracy asked for, or the one that showed the order too low."""
        near = self._improved(first, MOST_DRAFTS if first.step.accuracy == "draft" else MOST_ACCURATE)
        return near if self.needs_higher_order or near.step.accuracy == self._layouts.accuracy else self.confirm(near)

    def confirm(self, near: Tried) -> Tried:
        """The best layout at an accuracy higher than this one's. That costs many drafts, so a step is taken first."""
        trial = near.trial
        if near.cost > near.good_cost:
            proposal = self._proposal(near)
            trial = proposal.trial if _is_promising(proposal, near) else trial
        return self._improved(self._layouts.one(trial, self._layouts.accuracy), MOST_ACCURATE)

    def _is_done(self, tried: Tried) -> bool:
        if tried.step.accuracy != self._layouts.accuracy:
            return tried.cost < _NEAR
        return self._layouts.is_settled(tried)

    def _proposal(self, base: Tried) -> Proposal:
        """The next layout. The reserve is freed for it if that gains clearly."""
        layouts = self._layouts
        proposal = Proposer(layouts, base, layouts.free).best(self._trust)
        is_held_back = proposal.steps > _AT_EDGE * self._trust
        if layouts.reserve and proposal.cost > base.good_cost and not is_held_back:
            free = layouts.free
            layouts.free = [*free, *layouts.reserve]
            wider = Proposer(layouts, base, layouts.free).best(self._trust)
            if wider.cost < proposal.cost - CLEAR_GAIN:
                layouts.reserve = []
                return wider
            layouts.free = free
        return proposal

    def _adjust_trust(self, base: Tried, proposal: Proposal, tried: Tried) -> None:
        agreement = (base.cost - tried.cost) / max(base.cost - proposal.cost, CLEAR_GAIN / 10)
        if agreement > _GOOD_AGREEMENT:
            self._trust = max(self._trust, _GROWTH * proposal.steps)
        elif agreement < _POOR_AGREEMENT:
            self._trust = proposal.steps / 2

    def _improved(self, first: Tried, most: int) -> Tried:
        """The best of at most so many layouts at the first one's accuracy."""
        found = [first]
        while len(found) < most and self._trust > _LEAST_TRUST:
            is_done = self._is_done(found[-1])
            if is_done and not (self._may_grow and _leaks(found[-1].goal, found[-1].s)):
                break
            base = found[-1] if is_done else _cheapest(found)
            proposal = self._proposal(base)
            is_last_word = is_done or proposal.steps < _AT_EDGE * self._trust
            self.needs_higher_order = self._may_grow and is_last_word and _leaks(base.goal, proposal.s)
            is_stuck = _was_tried(proposal.trial, found) or not _is_promising(proposal, base)
            if self.needs_higher_order or is_done or is_stuck:
                break
            found.append(self._layouts.one(proposal.trial, first.step.accuracy))
            self._adjust_trust(base, proposal, found[-1])
        self._trust = max(self._trust, _FIRST_TRUST / 3)  # for the next accuracy
        if first.step.accuracy != self._layouts.accuracy:
            return _cheapest(found)
        return min(found, key=lambda tried: tried.rank)


def _is_promising(proposal: Proposal, base: Tried) -> bool:
    """Whether a proposal is worth a run: it gains much, or else just what an accurate layout lacks to be met."""
    if is_worthwhile(proposal.cost, base.cost):
        return True
    if base.step.accuracy == "draft" or base.verdict == "met":
        return False
    foreseen = base.worst_near(proposal.trial.dimensions, proposal.s)
    return foreseen < min(base.worst_near(base.dimensions, base.s), 1.0) - _LEAST_GAIN


def _leaks(goal: Goal, s: Array) -> bool:
    """Whether a response has next to no margin in a stop band."""
    shortfalls = goal.shortfalls(s)
    return any(shortfalls[demand.quantity].max() > _LEAK for demand in goal.demands if demand.is_rejection)


def _cheapest(found: Sequence[Tried]) -> Tried:
    return min(found, key=lambda tried: tried.cost)


def _was_tried(trial: Trial, found: Sequence[Tried]) -> bool:
    return any(tried.trial == trial for tried in found)
