"""The part of a stack that is simulated, and each of its patterned copper layers as the grid sees it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from emharness.circuit.stackup import Stackup, conductivity_of, in_series
from emharness.model.layout import Layout
from emharness.model.stack import DOWN, UP, Foil, Layer, Stack


@dataclass(frozen=True)
class Sheet:
    """A patterned copper layer, whose foot lies at the height `foot` and which stands `facing` UP or DOWN from there.

    Both of its sections are turned so that it faces up. `whole` has the dielectrics of all that is simulated. `near`
    ends at the next conductors, which are its `reference` and its `lid`; the edge of its copper is worked out in that.
    It `is_plane` if it is endless but for its holes.
    """

    name: str
    foot: float
    facing: int
    whole: Stackup
    near: Stackup
    reference: str | None
    lid: str | None
    is_plane: bool

    def bare(self) -> Self:
        """The same sheet where the mask is open."""
        return replace(self, whole=self.whole.bare(), near=self.near.bare())


class Cavity(NamedTuple):
    """The space between two planes or walls, in which a wave of this `refractive_index` can spread."""

    upper: str
    lower: str
    refractive_index: float


def _lossless(layer: Foil | Layer) -> Foil | Layer:
    if isinstance(layer, Layer):
        return replace(layer, tand=0.0)
    return replace(layer, conductivity=None, roughness=0.0, enig=False)


@dataclass(frozen=True)
class ActiveStack:
    """The `sheets` from the top down, between the nearest whole planes. Where the board is open, there is no such
    `ceiling` or `floor`.

    `stack` has no bare layers. `heights` has the foot of every conductor, in metres over the floor's face or else over
    the lowest sheet. `main` names the sheet of the first port.
    """

    stack: Stack
    sheets: tuple[Sheet, ...]
    ceiling: str | None
    floor: str | None
    heights: dict[str, float]
    main: str

    @classmethod
    def of(cls, whole_stack: Stack, layout: Layout) -> Self:
        """What a layout's ports can reach. The layers that whole planes shield from them are left out."""
        stack = whole_stack.without(layout.bare_layers)
        driven = [port.layer for port in layout.ports] or [layout.signal]
        top, bottom = (min(driven, key=stack.conductors[::way].index) for way in (1, -1))
        ceiling, floor = (
            next((name for name in stack.beyond(start, way) if name not in layout.layers), None)
            for start, way in ((top, UP), (bottom, DOWN))
        )
        spanned = stack.spanned((ceiling or stack.conductors[0], floor or stack.conductors[-1]))
        names = [name for name in spanned if name not in (ceiling, floor)]
        origin = whole_stack.height(names[-1]) - (stack.distance(names[-1], floor) if floor else 0.0)
        heights = {name: whole_stack.height(name) - origin for name in whole_stack.conductors}
        sheets = []
        for name in names:
            facing = stack.copper(name).facing
            ends = (floor, ceiling)[::facing]
            reference, lid = (next(iter(stack.beyond(name, way)), None) for way in (-facing, facing))
            whole = replace(Stackup.between(stack, name, ends[0], ends[1], facing), etch=0.0)
            near = replace(Stackup.between(stack, name, reference, lid, facing), etch=0.0).on_its_laminate()
            is_plane = name in layout.cuts or name not in layout.layers
            sheets.append(Sheet(name, heights[name], facing, whole, near, reference, lid, is_plane))
        return cls(stack, tuple(sheets), ceiling, floor, heights, driven[0])

    def sheet(self, name: str) -> Sheet:
        """The sheet of this name."""
        return next(sheet for sheet in self.sheets if sheet.name == name)

    @property
    def names(self) -> list[str]:
        """The names of the sheets."""
        return [sheet.name for sheet in self.sheets]

    @property
    def stackup(self) -> Stackup:
        """The section round the main sheet."""
        return self.sheet(self.main).near

    @property
    def is_one_sheet(self) -> bool:
        """Whether it is one layer of strips, bonded to a laminate that has a whole plane at its back."""
        only = self.sheets[0]
        return len(self.sheets) == 1 and only.reference is not None and not only.is_plane

    @property
    def er_max(self) -> float:
        """The highest permittivity."""
        return self.sheets[0].whole.er_max

    @property
    def er_min(self) -> float:
        """The lowest permittivity."""
        return self.sheets[0].whole.er_min

    @property
    def metals(self) -> list[Foil]:
        """The foils of the sheets and of the walls."""
        return [self.stack.copper(name) for name in (self.ceiling, *self.names, self.floor) if name]

    @property
    def has_lossy_metal(self) -> bool:
        """Whether any conductor dissipates."""
        return any(map(conductivity_of, self.metals))

    @property
    def lossy(self) -> bool:
        """Whether any material dissipates."""
        return self.has_lossy_metal or any(sheet.whole.lossy for sheet in self.sheets)

    def lossless(self) -> Self:
        """The same without dissipation."""
        stack = replace(self.stack, layers=tuple(map(_lossless, self.stack.layers)))
        sheets = tuple(replace(s, whole=s.whole.lossless(), near=s.near.lossless()) for s in self.sheets)
        return replace(self, stack=stack, sheets=sheets)

    def wall_resistance(self, name: str, f: float) -> float:
        """The ohms per square of the ceiling or of the floor, at f in Hz."""
        foil = self.stack.copper(name)
        wall = replace(self.stackup, conductivity=conductivity_of(foil), roughness=foil.roughness)
        return float(wall.surface_impedances(f)[0].real)

    @property
    def least_gap(self) -> float:
        """The least distance in metres from a sheet's copper to the next conductor."""
        gaps = [sheet.near.depth for sheet in self.sheets]
        return min(gaps + [sheet.near.lid - sheet.near.copper_thickness for sheet in self.sheets if sheet.near.lid])

    @cached_property
    def cavities(self) -> list[Cavity]:
        """The spaces between one plane or wall and the next, from the top down."""
        planes = [sheet.name for sheet in self.sheets if sheet.is_plane]
        barriers = [name for name in (self.ceiling, *planes, self.floor) if name]
        return [
            Cavity(upper, lower, float(np.sqrt(in_series(tuple(self.stack.dielectrics(upper, DOWN, lower))).er)))
            for upper, lower in pairwise(barriers)
        ]

    @property
    def is_backed(self) -> bool:
        """Whether a wall or a second plane keeps a hole in the ground from radiating through the board."""
        return bool(self.floor or self.ceiling or self.cavities)

    @property
    def pierced_cavities(self) -> list[Cavity]:
        """Those with a hole in one of their planes, through which a via or a slot can launch their wave."""
        return [cavity for cavity in self.cavities if {cavity.upper, cavity.lower} & set(self.names)]
