"""What an assembler needs of a board's parts: their names, their pads, a bill of materials and a placement file."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.text import as_cell
from emharness.model import mounting
from emharness.model.layout import Layout, Part
from emharness.network.parts import PartValue
from emharness.network.rlc import Rlc

_MM = 1e3
_LEAST_LAND = 4e-4  # metres of paste behind the edge of a gap, where a part's rectangle covers less


def _letter(value: PartValue) -> str:
    """R, C or L, by what the part is at a low frequency."""
    if isinstance(value, Rlc):
        z = 1 / value.admittance(np.array([2j * np.pi * 1e8]))[0]
    else:
        z = value.impedance(value.response.f[value.response.f > 0][:1])[0]
    return "R" if z.real > abs(z.imag) else "L" if z.imag > 0 else "C"


def references(parts: Sequence[Part]) -> list[str]:
    """The name of each part. One without a name of its own gets the next free one, such as C2."""
    taken = {part.reference for part in parts}
    found = []
    for part in parts:
        numbered = (f"{_letter(part.value)}{number}" for number in count(1))
        found.append(part.reference or next(name for name in numbered if name not in taken))
        taken.add(found[-1])
    return found


def paste(layout: Layout, layer: str) -> BaseGeometry:
    """The pads of a layer's parts: the copper under each, and at least a short land behind each edge of its gap."""
    areas = []
    for part in (part for part in layout.parts if part.layer == layer):
        lands = [pin.patch((-_LEAST_LAND, 0)) for pin in mounting.pins_of(layout, part) or ()]
        areas += [shapely.box(*part.box), *lands]
    return shapely.union_all(areas).intersection(layout.metal(layer))


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([as_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return text.getvalue()


def bill_of_materials(parts: Sequence[Part]) -> str:
    """A row for each value and size."""
    groups = defaultdict(list)
    for name, part in zip(references(parts), parts, strict=True):
        groups[part.value.in_words, f"{part.length * _MM:.3g} x {part.width * _MM:.3g} mm"].append(name)
    rows = [(",".join(names), len(names), value, size) for (value, size), names in groups.items()]
    return _csv([("Designator", "Quantity", "Value", "Footprint"), *rows])


def placement(parts: Sequence[Part], top: str) -> str:
    """A row for each part, in mm and degrees. A part's first pin is the one at the lower x, or at the lower y."""
    rows = [
        (name, part.value.in_words, *np.round(np.multiply(part.at, _MM), 4).tolist(), 90 * part.axis, side)
        for name, part in zip(references(parts), parts, strict=True)
        for side in ["top" if part.layer == top else "bottom"]
    ]
    return _csv([("Ref", "Val", "PosX", "PosY", "Rot", "Side"), *rows])
