"""The layer stack that circuit models, mesh and solver share."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emharness.constants import C0, MU0, Array
from emharness.design.schema import Design


@dataclass(frozen=True)
class Board:
    """Substrate, copper and lid, in SI units. `er` holds at `f_ref`, or everywhere if that is None."""

    er: float
    h: float
    tand: float = 0.0
    t: float = 0.0
    sigma: float | None = None
    lid: float | None = None
    er_top: float = 1.0
    f_ref: float | None = None

    @classmethod
    def of(cls, design: Design) -> Self:
        """The stack of a design."""
        sub, metal, box = design.substrate, design.conductor, design.enclosure
        return cls(sub.er, sub.h, sub.tand, metal.thickness, metal.conductivity, box.lid, box.er, sub.at)

    @property
    def height(self) -> float:
        """Distance from the strips to the nearer ground plane."""
        return min(self.h, self.lid or self.h)

    @property
    def er_max(self) -> float:
        """The larger of the two permittivities."""
        return max(self.er, self.er_top)

    @property
    def highest_frequency(self) -> float:
        """Where the substrate is a quarter wave thick, beyond which a strip carries more than one wave."""
        return float(C0 / 4 / self.h / np.sqrt(self.er_max))

    def too_thick(self, f: float) -> str:
        """Why a frequency above `highest_frequency` is refused, with what was likely meant."""
        doubt = f'was "{f / 1e9:g} MHz" meant?' if f >= 3e10 else "a bare length is in mm"
        return (
            f"at {f / 1e9:g} GHz the {self.h * 1e3:g} mm substrate is over a quarter wave thick, the limit for a strip "
            f"to carry one wave; a bare frequency is in GHz, {'so' if f >= 3e10 else 'and'} {doubt}"
        )

    @property
    def tand_top(self) -> float:
        """Loss tangent above the strips: air has none, a filling shares the substrate's."""
        return self.tand if self.er_top != 1 else 0.0

    @property
    def lossy(self) -> bool:
        """Whether any material dissipates."""
        return bool(self.tand or self.sigma)

    def lossless(self) -> Self:
        """The same stack without dissipation."""
        return replace(self, tand=0.0, sigma=None)

    def permittivity_factor(self, f: Array | float) -> Array:
        """Complex permittivity over `er`: the mid-band form of the causal model of Djordjevic and Sarkar."""
        f = np.asarray(f, float)
        drift = -2 / np.pi * self.tand * np.log(f / self.f_ref) if self.f_ref else np.zeros_like(f)
        return (1 + drift) * (1 - 1j * self.tand)

    def surface_resistance(self, f: Array | float) -> Array:
        """Ohms per square of smooth metal that is many skin depths thick."""
        return np.sqrt(np.pi * np.asarray(f) * MU0 / (self.sigma or np.inf))
