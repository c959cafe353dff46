"""The section of a stack that one copper layer sees.

The mesher and the solver take its dielectrics one by one, and closed forms ask for an `equivalent`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from emharness.circuit import surfaces
from emharness.core.constants import C0, MU0, Array
from emharness.design.schema import Design
from emharness.model.stack import DOWN, FLOOR, SIGNAL, UP, Foil, Layer, Stack


class Equivalent(NamedTuple):
    """The one substrate that a closed form assumes, `h` metres thick, with `er_above` over the copper."""

    er: float
    h: float
    er_above: float


def in_series(layers: tuple[Layer, ...]) -> Layer:
    """The one layer that has the capacitance and the loss of these between parallel plates."""
    if len(layers) == 1 or np.isinf(layers[-1].thickness):
        return layers[-1]
    thickness = sum(layer.thickness for layer in layers)
    weights = [layer.thickness / layer.er for layer in layers]
    tand = float(np.average([layer.tand for layer in layers], weights=weights))
    return Layer(thickness / sum(weights), thickness, tand, layers[0].f_ref)


def _joined(layers: list[Layer]) -> tuple[Layer, ...]:
    """The layers, with neighbours of one material made one."""
    joined = layers[:1]
    for layer in layers[1:]:
        if replace(layer, thickness=joined[-1].thickness) == joined[-1]:
            joined[-1] = replace(layer, thickness=joined[-1].thickness + layer.thickness)
        else:
            joined.append(layer)
    return tuple(joined)


def conductivity_of(metal: Foil) -> float | None:
    """In S/m; None for perfect metal. A foil that is rough or plated is of copper, unless it says otherwise."""
    return metal.conductivity or (surfaces.COPPER if metal.enig or metal.roughness else None)


def usual_reference(stack: Stack, signal: str) -> str | None:
    """The next copper layer down; or, for the lowest one, the next one up. None if the board has no other."""
    others = [*stack.beyond(signal, DOWN), *stack.beyond(signal, UP)]
    return next((name for name in others if name in stack.board_layers), FLOOR if FLOOR in others else None)


@dataclass(frozen=True)
class Stackup:
    """The dielectrics `below` and `above` the copper, each listed from the copper outwards, and the metal.

    The last layer below ends on the ground plane. The last above ends on a lid, unless it is infinitely thick. Lengths
    are in metres, and `conductivity` is in S/m or None for perfect metal. `mask` follows the copper's shape. `enig`
    plates the copper that is not under it. Widths and gaps are as drawn, and every edge then moves in by `etch`.
    `reference_h` is the thickness on which the substrate's permittivity was measured as a design Dk, if it is one.
    """

    below: tuple[Layer, ...]
    above: tuple[Layer, ...] = (Layer(1.0, np.inf),)
    copper_thickness: float = 0.0
    conductivity: float | None = None
    mask: Layer | None = None
    roughness: float = 0.0
    enig: bool = False
    etch: float = 0.0
    reference_h: float | None = None

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Every cached cross-section is looked up by its stack-up, so this is worked out once."""
        return hash((self.below, self.above, self.copper_thickness, self.conductivity or 0, self.roughness, self.etch))

    @classmethod
    def between(cls, stack: Stack, signal: str, reference: str | None, lid: str | None, up: int) -> Self:
        """What a copper layer sees between two planes, with any other copper layers bare.

        `up` is the way from the reference to the lid, UP or DOWN. A side without a plane ends in endless air.
        """
        metal = stack.copper(signal)
        below = stack.dielectrics(signal, -up, reference)
        above = stack.dielectrics(signal, up, lid)
        if metal.facing != up:  # it hangs from the layer above, which is then taken to fill its sides
            below[0] = replace(below[0], thickness=below[0].thickness - metal.thickness)
            above[0] = replace(above[0], thickness=above[0].thickness + metal.thickness)
        is_exposed = metal.is_outer and metal.facing == up
        return cls(
            below=_joined(below),
            above=_joined(above),
            copper_thickness=metal.thickness,
            conductivity=conductivity_of(metal),
            mask=stack.mask if is_exposed else None,
            roughness=metal.roughness,
            enig=metal.enig and is_exposed,
            etch=metal.etch,
            reference_h=metal.reference_h if metal.roughness else None,
        )

    @classmethod
    def section(cls, stack: Stack, signal: str, reference: str | None = None) -> Self:
        """What the copper layer `signal` sees over the plane `reference`, which is the next one if omitted.

        Any copper layers between those two are bare. The next one on the other side is a whole plane, and so a lid.
        """
        reference = reference or usual_reference(stack, signal)
        if reference is None:
            return cls.between(stack, signal, None, None, stack.copper(signal).facing).on_its_laminate()
        up = stack.way(reference, signal)
        return cls.between(stack, signal, reference, next(iter(stack.beyond(signal, up)), None), up)

    @classmethod
    def of(cls, design: Design) -> Self:
        """The section that a design's main copper layer sees."""
        return cls.section(Stack.of(design), design.main_layer or SIGNAL, design.ground_layer)

    def on_its_laminate(self) -> Self:
        """The section with a plane at the back of the laminate, where it has none.

        Closed forms and the edge of real copper need a plane. For the scale of a mesh, that one will do.
        """
        return replace(self, below=tuple(layer for layer in self.below if np.isfinite(layer.thickness)))

    @property
    def is_plain(self) -> bool:
        """Whether there is just one isotropic dielectric on each side of the copper, as closed forms assume."""
        return len(self.layers) == 2 and not self.mask and all(layer.anisotropy == 1 for layer in self.layers)

    @property
    def has_one_loss(self) -> bool:
        """Whether it is plain, and the dielectric above the copper is air or has the loss of that below."""
        below, above = self.layers[0], self.layers[-1]
        loss_above = (0.0, None) if above.er == 1 else (below.tand, below.f_ref)
        return self.is_plain and (above.tand, above.f_ref) == loss_above

    @property
    def has_thin_edges(self) -> bool:
        """Whether the copper's edge is a bare knife edge between two plain dielectrics."""
        return self.is_plain and not self.copper_thickness

    def bare(self) -> Self:
        """The same stack-up where the mask is open."""
        return replace(self, mask=None)

    def shape_only(self) -> Self:
        """The same stack-up without loss, drift and etch: all that the static field of a given shape depends on."""
        return replace(self.with_layers(lambda layer: replace(layer, f_ref=None)).lossless(), etch=0.0)

    def with_layers(self, change: Callable[[Layer], Layer]) -> Self:
        """The stack-up with every dielectric changed, the mask among them."""
        below, above = (tuple(map(change, side)) for side in (self.below, self.above))
        return replace(self, below=below, above=above, mask=self.mask and change(self.mask))

    @property
    def dielectrics(self) -> tuple[Layer, ...]:
        """Every layer, and the mask."""
        return (*self.layers, self.mask) if self.mask else self.layers

    @cached_property
    def depth(self) -> float:
        """The distance from the copper down to the ground plane."""
        return sum(layer.thickness for layer in self.below)

    @cached_property
    def lid(self) -> float | None:
        """The distance from the copper up to the lid, if there is one."""
        height = sum(layer.thickness for layer in self.above)
        return height if np.isfinite(height) else None

    @property
    def nearest_ground(self) -> float:
        """The distance from the copper to the ground plane or the lid, which is how far a strip's field spreads."""
        return min(self.depth, self.lid or self.depth)

    @property
    def layers(self) -> tuple[Layer, ...]:
        """Every layer, from the ground plane upwards."""
        return self.below[::-1] + self.above

    @property
    def er_max(self) -> float:
        """The highest permittivity."""
        return max(max(layer.er, layer.er_in_plane) for layer in self.layers)

    @property
    def er_min(self) -> float:
        """The lowest permittivity."""
        return min(min(layer.er, layer.er_in_plane) for layer in self.layers)

    @cached_property
    def equivalent(self) -> Equivalent:
        """The substrate for closed forms. It is exact for one layer on each side of the copper."""
        return Equivalent(in_series(self.below).er, self.depth, in_series(self.above).er)

    def fringe_factor(self, f: Array | float) -> Array:
        """Complex permittivity over its stated value at the frequencies f, for a field that fringes round an edge.

        Such a field lies half below the copper and half above it.
        """
        below, above = in_series(self.below), in_series(self.above)
        return (below.er * below.permittivity_factor(f) + above.er * above.permittivity_factor(f)) / (
            below.er + above.er
        )

    @property
    def plate_index(self) -> float:
        """The refractive index of the slow wave between the ground plane and the lid; 1 if there is no lid."""
        return float(np.sqrt(in_series(self.layers).er)) if self.lid else 1.0

    def wavelength(self, f: float) -> float:
        """The wavelength in metres in the densest layer, at f in Hz."""
        return float(C0 / f / np.sqrt(self.er_max))

    @property
    def highest_frequency(self) -> float:
        """Where the substrate is a quarter wave thick, beyond which a strip carries more than one wave."""
        return float(C0 / 4 / self.depth / np.sqrt(self.er_max))

    def too_thick(self, f: float) -> str:
        """Why a frequency above `highest_frequency` is refused, with what was likely meant."""
        hint = f'so was "{f / 1e9:g} MHz" meant?' if f >= 3e10 else "and a bare length is in mm"
        return (
            f"at {f / 1e9:g} GHz the {self.depth * 1e3:g} mm substrate is over a quarter wave thick, the limit for a "
            f"strip to carry one wave; a bare frequency is in GHz, {hint}"
        )

    @property
    def lossy(self) -> bool:
        """Whether any material dissipates."""
        return bool(self.conductivity or any(layer.tand for layer in self.dielectrics))

    def lossless(self) -> Self:
        """The same stack-up without dissipation."""
        dry = self.with_layers(lambda layer: replace(layer, tand=0.0))
        return replace(dry, conductivity=None, roughness=0.0, enig=False, reference_h=None)

    def skin_depth(self, f: float) -> float:
        """In metres, at f in Hz; 0 for perfect metal."""
        return float((np.pi * f * MU0 * (self.conductivity or np.inf)) ** -0.5)

    def surface_impedances(self, f: Array | float) -> tuple[Array, Array]:
        """Complex ohms per square of the faces that are bonded to the laminate, and of the copper's top and sides."""
        smooth = surfaces.smooth(self.conductivity or np.inf, np.asarray(f, float))
        if not self.conductivity:
            return smooth, smooth
        bonded = smooth * surfaces.roughness_factor(self.conductivity * smooth, self.roughness)
        return bonded, surfaces.plated(smooth, np.asarray(f, float)) if self.enig and not self.mask else smooth
