"""What an ideal lumped part is electrically, wherever it is soldered."""

from dataclasses import dataclass

import numpy as np

from emharness.core import units
from emharness.core.constants import Array

ParallelRlc = tuple[float | None, float | None, float | None]  # ohms, farads and henries in parallel; None is left out


@dataclass(frozen=True)
class Rlc:
    """R, C and L in parallel. `in_series` holds any further such groups through which the same current flows."""

    r: float | None = None
    c: float | None = None
    inductance: float | None = None
    in_series: tuple[ParallelRlc, ...] = ()

    @property
    def groups(self) -> tuple[ParallelRlc, ...]:
        """Every parallel group, in the order in which the current meets them."""
        return (self.r, self.c, self.inductance), *self.in_series

    @property
    def figures(self) -> Array:
        """All the ohms, farads and henries that it has, group by group."""
        return np.array([value for group in self.groups for value in group if value])

    def with_figures(self, figures: Array) -> "Rlc":
        """The same circuit with other `figures`."""
        others = iter(figures.tolist())
        first, *rest = [(r and next(others), c and next(others), h and next(others)) for r, c, h in self.groups]
        return Rlc(*first, tuple(rest))

    @property
    def in_words(self) -> str:
        """All its values, such as "0.2 ohm in series with 2.2 pF"."""
        phrases = []
        for group in self.groups:
            values = [units.show(value, unit) for value, unit in zip(group, ("ohm", "F", "H"), strict=True) if value]
            words = " in parallel with ".join(values)
            phrases.append(f"({words})" if len(values) > 1 and self.in_series else words)
        return " in series with ".join(phrases)

    def admittance(self, s: Array) -> Array:
        """Siemens at the complex frequencies s = j omega."""
        impedance = np.zeros_like(s)
        for r, c, inductance in self.groups:
            of_resistor = 1 / r if r else 0
            of_capacitor = s * (c or 0)
            of_inductor = 1 / (s * inductance) if inductance else 0
            impedance += 1 / (of_resistor + of_capacitor + of_inductor)
        return 1 / impedance
