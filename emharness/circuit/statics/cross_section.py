"""The cross-section of a line or of a port, and its static constants."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from emharness.circuit.stackup import Stackup
from emharness.circuit.statics import edge_field, static_solver
from emharness.core.constants import C0, MU0, Array
from emharness.core.errors import InputError
from emharness.model.stack import Layer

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
        return _inductance(self), _capacitance(self._on(_without_loss(self.stackup)))

    def resistance_matrices(self) -> tuple[Array, Array]:
        """Ohms per metre for 1 ohm per square on the bonded faces, and on the strips' tops and sides.

        They follow from Wheeler's incremental inductance rule (1942), which needs thick copper.
        """
        stackup = self.stackup
        step = self.stackup.copper_thickness / 200
        whole = (_inductance(self, step, step) - _inductance(self)) / MU0 / step
        if not (stackup.roughness or stackup.enig):  # all faces are alike, so the split does not matter
            return whole, 0 * whole
        bonded = (_inductance(self, step) - _inductance(self)) / MU0 / step
        return bonded, whole - bonded

    def ground_resistance_matrix(self) -> Array:
        """The part of those that belongs to the ground plane and the lid."""
        stackup = self.stackup
        step = self.stackup.copper_thickness / 200
        sides = (Layer(1.0, stackup.depth + step),), (Layer(1.0, (stackup.lid or np.inf) + step),)
        receded = self._on(Stackup(*sides, stackup.copper_thickness, etch=stackup.etch))
        return (_inductance(receded) - _inductance(self)) / MU0 / step

    def lid_share(self) -> float:
        """The share of one signal strip's current that returns in the lid.

        What the side grounds do not carry returns in the ground plane and the lid inversely with their distances.
        """
        signal = next(index for index in range(len(self.widths)) if index not in self.grounded)
        currents = np.linalg.inv(_inductance(replace(self, grounded=())))[:, signal]
        lid = (self.stackup.lid or np.inf) - self.stackup.copper_thickness
        return float(currents.sum() / currents[signal] * self.stackup.depth / (self.stackup.depth + lid))

    @property
    def signal_widths(self) -> Array:
        """The etched widths of the strips that carry signals."""
        return np.delete(self.etched()[0], self.grounded)

    def loss_matrices(self) -> list[tuple[float | None, Array]]:
        """Each layer's part of the capacitance times its loss tangent, summed over the layers of each `f_ref`."""
        stackup = self.stackup
        step = 0.01
        found = []
        for f_ref in dict.fromkeys(layer.f_ref for layer in stackup.dielectrics if layer.tand):

            def denser(layer: Layer, f_ref: float | None = f_ref) -> Layer:
                return Layer(layer.er * (1 + step * layer.tand * (layer.f_ref == f_ref)), layer.thickness)

            change = _capacitance(self._on(stackup.with_layers(denser))) - self.static_matrices()[1]
            found.append((f_ref, change / step))
        return found

    def _on(self, stackup: Stackup) -> "CrossSection":
        return replace(self, stackup=stackup)

    def etched(self) -> tuple[Array, Array]:
        """The widths and gaps that are left after etching. Raises InputError if one is lost."""
        etch = self.stackup.etch
        widths = np.array(self.widths) - 2 * etch
        gaps = np.array(self.gaps) + 2 * etch
        if min(*widths, *gaps, np.inf) <= 0:
            lost = f"the {min(self.widths if etch > 0 else self.gaps) * 1e3:.3g} mm {'strip' if etch > 0 else 'gap'}"
            raise InputError(f"conductor.etch = {etch * 1e6:g} um leaves nothing of {lost}")
        return widths, gaps

    def static_line(self) -> tuple[float, float]:
        """Impedance in ohms and effective permittivity, for a cross-section with one signal strip."""
        inductance, capacitance = (matrix.item() for matrix in self.static_matrices())
        return float(np.sqrt(inductance / capacitance)), C0**2 * inductance * capacitance


_without_loss = lru_cache(maxsize=64)(Stackup.lossless)


@lru_cache(maxsize=8192)
def _inductance(section: CrossSection, bonded: float = 0.0, outer: float = 0.0) -> Array:
    """The inductance, once the bonded faces and the strips' tops and sides have receded by these depths."""
    stackup = section.stackup
    sides = (Layer(1.0, stackup.depth + 2 * bonded),), (Layer(1.0, stackup.lid or np.inf),)
    air = Stackup(*sides, stackup.copper_thickness - bonded - outer, etch=stackup.etch + outer)
    return np.linalg.inv(_capacitance(section._on(air))) / C0**2


@lru_cache(maxsize=8192)
def _capacitance(section: CrossSection) -> Array:
    """The capacitance of the signal strips."""
    stackup = section.stackup
    widths, gaps = section.etched()
    depth = stackup.depth
    matrix = static_solver.capacitance(
        widths / depth,
        gaps / depth,
        stackup.copper_thickness / depth,
        tuple((layer.er, layer.thickness / depth) for layer in stackup.below),
        tuple((layer.er, layer.thickness / depth) for layer in stackup.above),
        # The charge on thick copper is less sharply peaked, so it needs fewer panels.
        (24 if len(widths) == 1 or section.grounded else 12) // (2 if stackup.copper_thickness > depth / 100 else 1),
    )
    if stackup.mask:
        matrix = matrix + _mask_capacitance(stackup, widths, gaps)
    signals = [index for index in range(len(matrix)) if index not in section.grounded]
    return matrix[np.ix_(signals, signals)]


def _mask_capacitance(stackup: Stackup, widths: Array, gaps: Array) -> Array:
    """What the mask adds. It acts at the edges, so each edge's share is found on its own, as Getsinger (1962) did."""
    sides = np.concatenate([[np.inf], gaps]), np.concatenate([gaps, [np.inf]])
    left, right = (edge_field.excess(stackup, stackup.bare(), widths, side) for side in sides)
    across = (np.diff(right[:-1]).ravel() + np.diff(left[1:]).ravel()) / 4
    return np.diag(left.mean(axis=1) + right.mean(axis=1)) - np.diag(across, 1) - np.diag(across, -1)
