"""The whole board in section: its named conductors, and the dielectrics between them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Self

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.board import Conductor, Dielectric
from emharness.design.schema import Design
from emharness.design.stack import RESERVED, CopperEntry, StackEntry

SIGNAL, GROUND = "signal", "ground"  # the conductors of a board that `[substrate]` describes
LID, FLOOR = RESERVED  # those of an enclosure
UP, DOWN = 1, -1
_NO_ROOM = 1e-9  # metres


@dataclass(frozen=True)
class Layer:
    """A dielectric, `thickness` metres thick. `er` holds at `f_ref` in Hz, or at every frequency if that is None.

    It is the permittivity across the layer, and that in its plane is `anisotropy` times as high.
    """

    er: float
    thickness: float
    tand: float = 0.0
    f_ref: float | None = None
    anisotropy: float = 1.0

    @classmethod
    def of(cls, table: Dielectric) -> Self:
        """The layer that a design describes."""
        return cls(table.er, table.h, table.tand, table.at, (table.er_in_plane or table.er) / table.er)

    @property
    def er_in_plane(self) -> float:
        """The permittivity along the layer."""
        return self.er * self.anisotropy

    def as_isotropic(self) -> "Layer":
        """The isotropic layer that has the same static field, once heights are stretched (Szentkuti, 1976)."""
        stretch = self.anisotropy**0.5
        return Layer(self.er * stretch, self.thickness * stretch, self.tand, self.f_ref)

    def permittivity_factor(self, f: Array | float) -> Array:
        """Complex permittivity over `er`: the mid-band form of the causal model of Djordjevic and others (2001)."""
        f = np.asarray(f, float)
        drift = -2 / np.pi * self.tand * np.log(f / self.f_ref) if self.f_ref else np.zeros_like(f)
        return (1 + drift) * (1 - 1j * self.tand)


@dataclass(frozen=True)
class Foil:
    """A named conductor. Lengths are in metres, and `conductivity` is in S/m, or None where it is not stated.

    Its foot is bonded to a laminate, and from there it stands `facing` UP or DOWN. `reference_h` is the thickness on
    which that laminate's permittivity was measured as a design Dk, if it is one. Only a foil that `is_outer` has the
    solder mask, and its `enig`, which is a finish of nickel and gold. Every edge moves inwards by `etch`.
    """

    name: str
    thickness: float = 0.0
    conductivity: float | None = None
    roughness: float = 0.0
    enig: bool = False
    etch: float = 0.0
    facing: int = UP
    is_outer: bool = False
    reference_h: float | None = None


def _foil(name: str, metal: Conductor) -> Foil:
    return Foil(name, metal.thickness, metal.conductivity, metal.roughness, metal.finish == "enig", metal.etch)


def _mask(design: Design) -> Layer | None:
    coat = design.mask
    return Layer(coat.er, coat.thickness, coat.tand) if coat and coat.thickness else None


def _space(design: Design, room: float) -> Layer:
    """What lies over the board. A filling under the lid shares the laminate's loss."""
    er = design.enclosure.er
    laminate = Layer.of(design.laminate)
    anisotropy = laminate.anisotropy if er == laminate.er else 1.0
    return Layer(1.0, room) if er == 1 else replace(laminate, er=er, thickness=room, anisotropy=anisotropy)


def _to_next_copper(entries: Sequence[StackEntry]) -> float:
    """The thickness of the dielectrics with which some entries begin; 0 if no copper follows those."""
    plies = list(takewhile(lambda entry: isinstance(entry, Dielectric), entries))
    return sum(ply.h for ply in plies if isinstance(ply, Dielectric)) if len(plies) < len(entries) else 0.0


def _facing(entries: Sequence[StackEntry], place: int) -> int:
    """The way in which a copper layer stands: outwards, or into the thinner of its neighbours, which is the prepreg."""
    if place in (0, len(entries) - 1):
        return DOWN if place else UP
    return UP if _to_next_copper(entries[:place][::-1]) <= _to_next_copper(entries[place + 1 :]) else DOWN


@dataclass(frozen=True)
class Stack:
    """Conductors and dielectrics from the top down. Where the board is open, they end in air of infinite thickness.

    A conductor stands in the dielectric that it faces, so it adds no height of its own. One on which a layout draws
    nothing is a whole plane. `mask` is a coat that follows the shape of the outer copper.
    """

    layers: tuple[Foil | Layer, ...]
    mask: Layer | None = None

    @classmethod
    def of(cls, design: Design) -> Self:
        """The stack of a design."""
        return cls._of_entries(design) if design.stack else cls._of_substrate(design)

    @classmethod
    def _of_substrate(cls, design: Design) -> Self:
        """One layer over a plane. The lid and the ground are of the signal's metal."""
        board = design.substrate
        assert board is not None
        metal = design.conductor
        signal = replace(_foil(SIGNAL, metal), is_outer=not board.over, reference_h=board.reference_h)
        mask = _mask(design)
        upwards = [Layer.of(table) for table in board.over]
        if upwards and mask:  # over buried copper, the mask is one more flat layer
            upwards.append(mask)
            mask = None
        room = (design.enclosure.lid or np.inf) - sum(layer.thickness for layer in upwards)
        if room > _NO_ROOM:
            upwards.append(_space(design, room))
        lid = [_foil(LID, metal)] if design.enclosure.lid else []
        downwards = [Layer.of(table) for table in (board, *board.under)]
        ground = replace(_foil(GROUND, metal), facing=DOWN)
        return cls((*lid, *reversed(upwards), signal, *downwards, ground), mask)

    @classmethod
    def _of_entries(cls, design: Design) -> Self:
        """Any number of layers. An entry's `h` runs from face to face, so it grows by the copper that stands in it."""
        entries = design.stack
        heights = [entry.h if isinstance(entry, Dielectric) else 0.0 for entry in entries]
        foils = {}
        for place, entry in enumerate(entries):
            if isinstance(entry, CopperEntry):
                facing = _facing(entries, place)
                is_outer = place in (0, len(entries) - 1)
                laminate = entries[place + facing]
                assert isinstance(laminate, Dielectric)
                foil = _foil(entry.copper, entry.metal(design.conductor))
                foils[place] = replace(foil, facing=facing, is_outer=is_outer, reference_h=laminate.reference_h)
                if not is_outer:
                    heights[place - facing] += foil.thickness
        board: list[Foil | Layer] = [
            replace(Layer.of(entry), thickness=heights[place]) if isinstance(entry, Dielectric) else foils[place]
            for place, entry in enumerate(entries)
        ]
        mask = _mask(design)
        box = design.enclosure
        wall = _foil(LID, design.metals[0])
        above: list[Foil | Layer] = [*([wall] if box.lid else []), _space(design, box.lid or np.inf)]
        below: list[Foil | Layer] = [Layer(1.0, box.floor or np.inf)]
        if box.floor:
            below.append(replace(wall, name=FLOOR, facing=DOWN))
        stack = cls((*above, *board, *below), mask)
        for way, outermost in ((UP, board[0]), (DOWN, board[-1])):
            if isinstance(outermost, Layer):
                stack = stack._coated(way)
        return stack

    def _coated(self, way: int) -> Self:
        """The stack with its mask as one more flat layer, on a side that has no outer copper."""
        if not self.mask:
            return self
        inwards = list(self.layers[::way])
        place = next(n for n, layer in enumerate(inwards) if isinstance(layer, Layer))
        space = inwards[place]
        inwards[place : place + 1] = [replace(space, thickness=space.thickness - self.mask.thickness), self.mask]
        return replace(self, layers=tuple(inwards[::way]))

    def without(self, bare: Collection[str]) -> Self:
        """The stack without some conductors. The dielectric that they stood in takes their place."""
        gone = [self.copper(name) for name in bare]
        stack = replace(self, layers=tuple(layer for layer in self.layers if layer not in gone))
        for foil in gone:
            if foil.is_outer:
                stack = stack._coated(foil.facing)
        return stack

    @property
    def conductors(self) -> list[str]:
        """The conductors' names from the top down."""
        return [layer.name for layer in self.layers if isinstance(layer, Foil)]

    @property
    def board_layers(self) -> list[str]:
        """The conductors' names from the top down, without the enclosure's."""
        return [name for name in self.conductors if name not in RESERVED]

    def copper(self, name: str) -> Foil:
        """The conductor of this name. Raises InputError if there is none."""
        for layer in self.layers:
            if isinstance(layer, Foil) and layer.name == name:
                return layer
        raise InputError(f"the stack has no copper layer {name!r}; it has {', '.join(self.conductors)}")

    def beyond(self, name: str, way: int) -> list[str]:
        """The conductors that lie UP or DOWN from one, the nearest first."""
        names = self.conductors[::-way]
        return names[names.index(self.copper(name).name) + 1 :]

    def spanned(self, span: tuple[str, str]) -> list[str]:
        """The conductors from one to another, both included, from the top down."""
        first, last = sorted(map(self.conductors.index, span))
        return self.conductors[first : last + 1]

    def way(self, start: str, stop: str) -> int:
        """Whether one conductor lies UP or DOWN from another."""
        return UP if stop in self.beyond(start, UP) else DOWN

    def dielectrics(self, start: str, way: int, stop: str | None) -> list[Layer]:
        """The dielectrics from one conductor's foot to the near face of another; with None, to the stack's end."""
        layers = self.layers[::-way]
        end = layers.index(self.copper(stop)) if stop else len(layers)
        found = [layer for layer in layers[layers.index(self.copper(start)) : end] if isinstance(layer, Layer)]
        if stop and self.copper(stop).facing == -way:
            found[-1] = replace(found[-1], thickness=found[-1].thickness - self.copper(stop).thickness)
        return found

    def distance(self, start: str, stop: str) -> float:
        """The metres from one conductor's foot to the near face of another."""
        return sum(layer.thickness for layer in self.dielectrics(start, self.way(start, stop), stop))

    def height(self, name: str) -> float:
        """The metres by which a conductor's foot lies above the lowest one's."""
        own, lowest = (self.layers.index(self.copper(each)) for each in (name, self.conductors[-1]))
        return sum(layer.thickness for layer in self.layers[own:lowest] if isinstance(layer, Layer))

    def laminate_under(self, name: str) -> float:
        """The thickness of the dielectric to which a conductor is bonded."""
        return self.dielectrics(name, -self.copper(name).facing, None)[0].thickness
