"""The cross-section of a line or of a port, and its static constants."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from emharness.circuit.stackup import Stackup
from emharness.circuit.statics import edge_field, static_solver
from emharness.core.constants import C0, MU0, Array
from emharness.core.errors import InputError
from emharness.model.stack import Layer

Sizes = tuple[float, ...]
_RECESSIONS = 200  # in the copper's thickness: the step of the derivative in Wheeler's rule
_LOSS_STEP = 0.01  # times a layer's loss tangent: the step of the derivative by its permittivity
_PANELS, _COUPLED_PANELS = 24, 12  # of charge across a strip; many coupled strips cost too much with the first
_THICK = 100  # copper over one part in this of the height has a less peaked charge, and needs half the panels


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

        They follow from Wheeler's incremental inductance rule (1942), which needs thick copper:

            R / Rs = (dL / dn) / mu0,    with each face receding by dn into the metal
        """
        stackup = self.stackup
        step = stackup.copper_thickness / _RECESSIONS
        whole = (_inductance(self, step, step) - _inductance(self)) / MU0 / step
        if not (stackup.roughness or stackup.enig):  # all faces are alike, so the split does not matter
            return whole, 0 * whole
        bonded = (_inductance(self, step) - _inductance(self)) / MU0 / step
        return bonded, whole - bonded

    def ground_resistance_matrix(self) -> Array:
        """Ohms per metre for 1 ohm per square on the ground plane and the lid alone, by Wheeler's rule."""
        stackup = self.stackup
        step = stackup.copper_thickness / _RECESSIONS
        below = Layer(1.0, stackup.depth + step)
        above = Layer(1.0, (stackup.lid or np.inf) + step)
        receded = self._on(Stackup((below,), (above,), stackup.copper_thickness, etch=stackup.etch))
        return (_inductance(receded) - _inductance(self)) / MU0 / step

    def edge_matrix(self) -> Array:
        """The rise of the inductance, over mu0, for each metre by which every edge recedes."""
        step = min(self.widths + self.gaps) / _RECESSIONS
        narrower = self._on(replace(self.stackup, etch=self.stackup.etch + step))
        return (_inductance(narrower) - _inductance(self)) / MU0 / step

    def lid_share(self) -> float:
        """The share of one signal strip's current that returns in the lid.

        What the side grounds do not carry returns in the ground plane and the lid inversely with their distances.
        """
        signal = next(index for index in range(len(self.widths)) if index not in self.grounded)
        currents = np.linalg.inv(_inductance(replace(self, grounded=())))[:, signal]
        left_to_planes = currents.sum() / currents[signal]
        to_ground = self.stackup.depth
        to_lid = (self.stackup.lid or np.inf) - self.stackup.copper_thickness
        return float(left_to_planes * to_ground / (to_ground + to_lid))

    @property
    def signal_widths(self) -> Array:
        """The etched widths of the strips that carry signals."""
        return np.delete(self.etched()[0], self.grounded)

    def loss_matrices(self) -> list[tuple[float | None, Array]]:
        """The dielectric loss in F/m, as a matrix for each `f_ref` that the lossy layers have.

        G / omega = the sum over those layers of tand er dC / d(er)
        """
        stackup = self.stackup
        _, capacitance = self.static_matrices()
        found = []
        for f_ref in dict.fromkeys(layer.f_ref for layer in stackup.dielectrics if layer.tand):
            denser = stackup.with_layers(partial(_denser, f_ref=f_ref))
            change = _capacitance(self._on(denser)) - capacitance
            found.append((f_ref, change / _LOSS_STEP))
        return found

    def _on(self, stackup: Stackup) -> "CrossSection":
        return replace(self, stackup=stackup)

    def etched(self) -> tuple[Array, Array]:
        """The widths and gaps that are left after etching. Raises InputError if one is lost."""
        etch = self.stackup.etch
        widths = np.array(self.widths) - 2 * etch
        gaps = np.array(self.gaps) + 2 * etch
        if min(*widths, *gaps, np.inf) <= 0:
            feature, sizes = ("strip", self.widths) if etch > 0 else ("gap", self.gaps)
            lost = f"the {min(sizes) * 1e3:.3g} mm {feature}"
            raise InputError(f"conductor.etch = {etch * 1e6:g} um leaves nothing of {lost}")
        return widths, gaps

    def static_line(self) -> tuple[float, float]:
        """Impedance in ohms and effective permittivity, for a cross-section with one signal strip."""
        inductance, capacitance = (matrix.item() for matrix in self.static_matrices())
        return float(np.sqrt(inductance / capacitance)), C0**2 * inductance * capacitance


_without_loss = lru_cache(maxsize=64)(Stackup.lossless)


def _denser(layer: Layer, f_ref: float | None) -> Layer:
    """A layer without loss. If it has this `f_ref`, its permittivity has risen by a small multiple of its loss."""
    rise = _LOSS_STEP * layer.tand if layer.f_ref == f_ref else 0.0
    return Layer(layer.er * (1 + rise), layer.thickness, anisotropy=layer.anisotropy)


@lru_cache(maxsize=8192)
def _inductance(section: CrossSection, bonded: float = 0.0, outer: float = 0.0) -> Array:
    """The inductance in H/m, once the bonded faces and the strips' tops and sides have receded by these depths.

    L = 1 / (c^2 C),    with C that of the same conductors in air
    """
    stackup = section.stackup
    below = Layer(1.0, stackup.depth + 2 * bonded)
    above = Layer(1.0, stackup.lid or np.inf)
    air = Stackup((below,), (above,), stackup.copper_thickness - bonded - outer, etch=stackup.etch + outer)
    return np.linalg.inv(_capacitance(section._on(air))) / C0**2


@lru_cache(maxsize=8192)
def _capacitance(section: CrossSection) -> Array:
    """Maxwell's capacitance of the signal strips in F/m: (signals, signals)."""
    stackup = section.stackup
    widths, gaps = section.etched()
    below, above = ([layer.as_isotropic() for layer in side] for side in (stackup.below, stackup.above))
    depth = sum(layer.thickness for layer in below)
    panels = _PANELS if len(widths) == 1 or section.grounded else _COUPLED_PANELS
    if stackup.copper_thickness > stackup.depth / _THICK:
        panels //= 2
    matrix = static_solver.capacitance(
        widths / depth,
        gaps / depth,
        stackup.copper_thickness * stackup.above[0].anisotropy ** 0.5 / depth,
        tuple((layer.er, layer.thickness / depth) for layer in below),
        tuple((layer.er, layer.thickness / depth) for layer in above),
        panels,
    )
    if stackup.mask:
        matrix = matrix + _mask_capacitance(stackup, widths, gaps)
    signals = [index for index in range(len(matrix)) if index not in section.grounded]
    return matrix[np.ix_(signals, signals)]


def _mask_capacitance(stackup: Stackup, widths: Array, gaps: Array) -> Array:
    """What the mask adds. It acts at the edges, so each edge's share is found on its own, as Getsinger (1962) did."""
    gap_on_left = np.concatenate([[np.inf], gaps])
    gap_on_right = np.concatenate([gaps, [np.inf]])
    # Each has a row for each strip: the excess of that edge in the even mode of its gap, and in the odd mode.
    left = edge_field.excess(stackup, stackup.bare(), widths, gap_on_left)
    right = edge_field.excess(stackup, stackup.bare(), widths, gap_on_right)
    own = left.mean(axis=1) + right.mean(axis=1)
    mutual = (np.diff(right[:-1]).ravel() + np.diff(left[1:]).ravel()) / 4
    return np.diag(own) - np.diag(mutual, 1) - np.diag(mutual, -1)
