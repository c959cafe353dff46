"""What filters and passives share: a specification, and the freedom that synthesis has in meeting it."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from emharness.circuit import lines
from emharness.core import units
from emharness.core.errors import InputError
from emharness.design.schema import Option
from emharness.structures.goals.goal import Goal
from emharness.structures.parameter import Dimensions
from emharness.structures.protocols import StripNetwork, Synthesis, Synthesised, Tunable, without_sweep
from emharness.structures.sizing.tuning import WELL_MET, circuit_cost, polish

Options = dict[str, Option]
_WIDENED = 1.6  # an impedance up to this many times the highest that can be etched is replaced by that


class Specified(StripNetwork, Synthesised, Tunable):
    """A family that is synthesised from a `[spec]`. `relatives` are the kinds that do the same job."""

    relatives: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def goal(self) -> Goal:
        """What the `[spec]` asks for."""

    def specified_goal(self) -> Goal | None:
        return self.goal() if self.design.spec else None

    def alternatives(self) -> Iterable[Options]:
        """The options that an engineer would try in turn, if the usual ones do not meet the specification."""
        return []

    def resonator_width(self, level: float, usual: float) -> float:
        """The width `w` as given, or else that which has this impedance in ohms; with 0, the `usual` one in metres."""
        wanted = lines.width_for(self.stackup, level) if level else usual
        return self.given.get("w") or max(wanted, self.spec.min_feature)

    def other_levels(self, ratios: Sequence[float], usual: float) -> list[float]:
        """Impedances in ohms at these ratios to z0, but for those that only repeat the `usual` width, or another's.

        That happens where the width is given, or held at the least feature.
        """
        by_width: dict[float, float] = {}
        for level in (0, *(round(ratio * self.z0) for ratio in ratios)):
            by_width.setdefault(self.resonator_width(level, usual), level)
        return [level for level in by_width.values() if level]

    @property
    def is_ours(self) -> bool:
        """Whether synthesis is free to move every tuned dimension, so that the outcome is its own doing."""
        return bool(self.design.spec and self.spec.refine and not self.given.keys() & set(self.tunable))

    def etchable(self, name: str, z: float, f: float) -> float:
        """The width for z ohms at f. A tuned one that is a little too fine is widened, and tuning makes up for that."""
        highest = lines.impedance(self.stackup.lossless(), self.spec.min_feature, f)
        if name in self.given or z <= highest:
            return self.width(name, z, f)
        if z > highest * (_WIDENED if self.spec.refine and self.parameters[name].tuned else 1.02):
            raise self.too_fine(name, lines.width_for(self.stackup, z, f) if z < 1.3 * highest else None)
        return self.spec.min_feature

    def refined(self, synthesis: Synthesis) -> Synthesis:
        """Where the circuit misses the specification, it is tuned; if that fails, with the reserve dimensions too."""
        if not (self.is_ours and self.aim):
            return synthesis
        best = {name: synthesis.dimensions[name] for name in self.parameters}
        self.refuse_too_fine(best)
        cost = self._cost(best)
        spare = [name for name in self.reserve if name not in self.given]
        stages = ([] if synthesis.is_tuned else [self.tunable]) + ([self.tunable + spare] if spare else [])
        for names in stages:
            if cost < WELL_MET:
                break
            with suppress(InputError):
                tuned = polish(self, best, names)
                if (lower := self._cost(tuned)) < cost:
                    best, cost = tuned, lower
        return replace(synthesis, dimensions=best)

    def _cost(self, dimensions: Dimensions) -> float:
        try:
            self.draw(dimensions)
        except InputError:
            return float("inf")
        return circuit_cost(self, dimensions)

    def misses(self) -> list[str]:
        """In words, each demand that the circuit of a synthesised layout misses."""
        if not (self.is_ours and self.aim):
            return []
        own = without_sweep(self)  # a narrow sweep must not pass for a poor layout
        found = self.prediction if own.band == self.band else own.prediction
        return [
            f"{demand.quantity} = {units.show(found[demand.quantity].value, demand.unit, 4)}, where "
            f"{units.show(demand.wanted, demand.unit, 4)} is wanted"
            if demand.quantity in found
            else f"no {demand.quantity}"
            for demand in self.aim.demands
            if demand.violation(found) > 1
        ]

    def advice(self) -> str:
        """In words, what may be done where the synthesised layout misses the specification."""
        return "`emharness design` may do better; if not, try another order, kind or substrate"

    def caveats(self) -> list[str]:
        if not (missed := self.misses()):
            return []
        return [
            f"the best layout that synthesis found misses the specification, for its circuit has {'; '.join(missed)}. "
            + self.advice()
        ]
