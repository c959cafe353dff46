"""The cross-section of a line or of a port, and its static constants."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emharness.circuit import static_solver
from emharness.circuit.stackup import Layer, Stackup
from emharness.constants import C0, EPS0, Array

Sizes = tuple[float, ...]


@dataclass(frozen=True)
class CrossSection:
    """Strips side by side on a stack-up: their `widths` and the `gaps` between them, in metres, from left to right.

    The strips whose indices are in `grounded` are held at the ground plane's potential, as coplanar grounds are. The
    others carry signals, and the matrices have a row for each of those.
    """

    stackup: Stackup
    widths: Sizes
    gaps: Sizes = ()
    grounded: tuple[int, ...] = ()

    def static_matrices(self) -> tuple[Array, Array]:
        """Inductance in H/m, and Maxwell's capacitance in F/m."""
        return np.linalg.inv(_capacitance(self, in_air=True)) / C0**2, _capacitance(self)

    def resistance_matrix(self) -> Array:
        """Ohms per metre for 1 ohm per square, by Wheeler's incremental inductance rule (1942). Needs thick copper."""
        step = self.stackup.copper_thickness / 50
        receded = np.linalg.inv(_capacitance(self, in_air=True, recession=step)) / C0**2
        return (receded - self.static_matrices()[0]) * EPS0 * C0**2 / step

    def static_line(self) -> tuple[float, float]:
        """Impedance in ohms and effective permittivity, for a cross-section with one signal strip."""
        inductance, capacitance = (matrix.item() for matrix in self.static_matrices())
        return float(np.sqrt(inductance / capacitance)), C0**2 * inductance * capacitance


@lru_cache(maxsize=8192)
def _capacitance(section: CrossSection, in_air: bool = False, recession: float = 0.0) -> Array:
    """The capacitance of the signal strips, perhaps without the dielectrics and with all metal receded."""
    stackup = section.stackup
    depth = stackup.depth + 2 * recession
    below, above = stackup.below, stackup.above
    if in_air:
        below, above = (Layer(1.0, depth),), (Layer(1.0, stackup.lid or np.inf),)
    matrix = static_solver.capacitance(
        (np.array(section.widths) - 2 * recession) / depth,
        (np.array(section.gaps) + 2 * recession) / depth,
        (stackup.copper_thickness - 2 * recession) / depth,
        tuple((layer.er, layer.thickness / depth) for layer in below),
        tuple((layer.er, layer.thickness / depth) for layer in above),
        24 if len(section.widths) == 1 or section.grounded else 12,
    )
    signals = [index for index in range(len(matrix)) if index not in section.grounded]
    return matrix[np.ix_(signals, signals)]
