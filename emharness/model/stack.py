"""The whole board in section: its named conductors, and the dielectrics between them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.board import Dielectric
from emharness.design.schema import Design

SIGNAL, GROUND, LID = "signal", "ground", "lid"  # the conductors of a board that `[substrate]` describes
_NO_ROOM = 1e-9  # metres


@dataclass(frozen=True)
class Layer:
    """A dielectric, `thickness` metres thick. `er` holds at `f_ref` in Hz, or at every frequency if that is None."""

    er: float
    thickness: float
    tand: float = 0.0
    f_ref: float | None = None

    def permittivity_factor(self, f: Array | float) -> Array:
        """Complex permittivity over `er`: the mid-band form of the causal model of Djordjevic and others (2001)."""
        f = np.asarray(f, float)
        drift = -2 / np.pi * self.tand * np.log(f / self.f_ref) if self.f_ref else np.zeros_like(f)
        return (1 + drift) * (1 - 1j * self.tand)


@dataclass(frozen=True)
class Foil:
    """A named conductor. Lengths are in metres, and `conductivity` is in S/m, or None where it is not stated.

    `enig` is a finish of nickel and gold. Every edge moves inwards from where it is drawn by `etch`.
    """

    name: str
    thickness: float = 0.0
    conductivity: float | None = None
    roughness: float = 0.0
    enig: bool = False
    etch: float = 0.0


def _layer(table: Dielectric) -> Layer:
    return Layer(table.er, table.h, table.tand, table.at)


@dataclass(frozen=True)
class Stack:
    """Conductors and dielectrics from the top down. On an open board, the first is air of infinite thickness.

    A conductor rests on the dielectric under it and is embedded in the one over it, so it adds no height of its own.
    One on which a layout draws nothing is a whole plane. `mask` is a coat that follows the shape of the top copper.
    `reference_h` is the thickness on which the laminate's permittivity was measured as a design Dk, if it is one.
    `is_covered` says that the top copper lies under a further laminate, where no finish reaches it.
    """

    layers: tuple[Foil | Layer, ...]
    mask: Layer | None = None
    reference_h: float | None = None
    is_covered: bool = False

    @classmethod
    def of(cls, design: Design) -> Self:
        """The stack of a design. Its lid and its ground are of the signal's metal."""
        board = design.substrate
        metal = design.conductor
        is_plated = metal.finish == "enig"
        signal = Foil(SIGNAL, metal.thickness, metal.conductivity, metal.roughness, is_plated, metal.etch)
        coat = design.mask
        mask = Layer(coat.er, coat.thickness, coat.tand) if coat and coat.thickness else None
        upwards: list[Layer] = [_layer(table) for table in board.over]
        if upwards and mask:  # over buried copper, the mask is one more flat layer
            upwards.append(mask)
            mask = None
        box = design.enclosure
        room = (box.lid or np.inf) - sum(layer.thickness for layer in upwards)
        if room > _NO_ROOM:  # a filling under the lid shares the substrate's loss
            upwards.append(Layer(1.0, room) if box.er == 1 else replace(_layer(board), er=box.er, thickness=room))
        lid = [replace(signal, name=LID)] if box.lid else []
        downwards = [_layer(table) for table in (board, *board.under)]
        layers: tuple[Foil | Layer, ...] = (
            *lid,
            *reversed(upwards),
            signal,
            *downwards,
            replace(signal, name=GROUND),
        )
        return cls(layers, mask, board.reference_h, is_covered=bool(board.over))

    @property
    def conductors(self) -> list[str]:
        """The conductors' names from the top down."""
        return [layer.name for layer in self.layers if isinstance(layer, Foil)]

    def copper(self, name: str) -> Foil:
        """The conductor of this name. Raises InputError if there is none."""
        for layer in self.layers:
            if isinstance(layer, Foil) and layer.name == name:
                return layer
        raise InputError(f"the stack has no copper layer {name!r}; it has {', '.join(self.conductors)}")

    def between(self, upper: str | None, lower: str) -> list[Layer]:
        """The dielectrics from one conductor down to another. With None, they begin at the very top."""
        start = self.layers.index(self.copper(upper)) if upper else 0
        stop = self.layers.index(self.copper(lower))
        return [layer for layer in self.layers[start:stop] if isinstance(layer, Layer)]
