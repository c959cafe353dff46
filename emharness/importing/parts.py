"""A board's resistors, capacitors and inductors as lumped parts."""

import cmath
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import units
from emharness.design.drawing import LumpedEntry
from emharness.formats.artwork import Label
from emharness.formats.board import Placement
from emharness.importing import part_values
from emharness.model.layout import Point, pieces

Pads = dict[str, tuple[BaseGeometry, float]]  # by a name such as "J1.1": the copper, and its angle in radians
_PASSIVE = re.compile(r"[RCL]_?\d+[A-Z]?")
_UNITS = {"R": "ohm", "C": "F", "L": "H"}
_SKEW = 0.05  # of the distance between a part's pads, by which they may lie off a line along x or y
_LONGEST = 4e-3  # metres from a chip's centre to that of a pad
_OFF_CENTRE = 1e-4  # metres by which the middle between two pads may miss a part's place


class BoardEntry(LumpedEntry):
    """A part whose value the board's files give, and not the design."""


@dataclass(frozen=True)
class BoardPart:
    """A part, and the `area` of its pads. Without an `entry`, `words` say why; with one, they give its value."""

    reference: str
    area: BaseGeometry
    words: str
    entry: LumpedEntry | None = None
    is_ambiguous: bool = False


def is_passive(reference: str) -> bool:
    """Whether a reference is that of a resistor, a capacitor or an inductor."""
    return bool(_PASSIVE.fullmatch(reference))


def reference_of(pad_name: str) -> str:
    """The part that a pad belongs to."""
    return pad_name.rpartition(".")[0]


def pads_of(labels: Sequence[Label]) -> Pads:
    """The copper and the angle of each named pad. Pads that share a name and touch are one; else the largest counts."""
    named = defaultdict(list)
    for label in labels:
        if re.fullmatch(r".+\..+", label.pad) and label.shape.area:
            named[label.pad].append(label)
    found = {}
    for name, same in named.items():
        largest = max(same, key=lambda label: label.shape.area)
        joined = pieces(shapely.union_all([label.shape for label in same]))
        found[name] = max(joined, key=lambda part: part.intersection(largest.shape).area), largest.angle
    return found


def _pair_about(lands: shapely.STRtree, at: Point, angle: float | None) -> list[BaseGeometry]:
    """The nearest two lands that lie evenly about a place, square to a part of this angle; or none."""
    centre = complex(*at)
    near = lands.geometries[lands.query(shapely.Point(at), "dwithin", distance=_LONGEST)]
    arms = sorted(((complex(*land.centroid.coords[0]) - centre, land) for land in near), key=lambda arm: abs(arm[0]))
    if len(arms) < 2:
        return []
    first_arm, first = arms[0]
    is_square = angle is None or abs(math.sin(2 * (cmath.phase(first_arm) - angle))) < 2 * _SKEW
    opposite = [land for arm, land in arms[1:] if abs(arm + first_arm) < 2 * _OFF_CENTRE]
    return [first, opposite[0]] if opposite and is_square and abs(first_arm) > _OFF_CENTRE else []


def placed_pads(placements: Mapping[str, Placement], lands: BaseGeometry) -> Pads:
    """The pads of the passives of a placement file, among the `lands` of the paste or of the mask's openings."""
    tree = shapely.STRtree(pieces(lands))
    found = {}
    for reference, placement in placements.items():
        if not is_passive(reference):
            continue
        pairs = (_pair_about(tree, at, placement.angle) for at in placement.places)
        first_pair = next((pair for pair in pairs if pair), [])
        for number, land in enumerate(first_pair, 1):
            found[f"{reference}.{number}"] = land, 0.0
    return found


def footprint(pads: Sequence[BaseGeometry]) -> dict[str, Any] | None:
    """The `rect` and `along` from the middle of one pad to that of the other; None if that is not along x or y."""
    boxes = np.array([pad.bounds for pad in pads])
    centres = (boxes[:, :2] + boxes[:, 2:]) / 2
    step = np.abs(centres[1] - centres[0])
    axis = int(step.argmax())
    if step.min() > _SKEW * step.max():
        return None
    low = boxes[:, :2].max(axis=0)  # across the current, it covers what both pads share
    high = boxes[:, 2:].min(axis=0)
    low[axis], high[axis] = np.sort(centres[:, axis])
    return {"rect": tuple(np.round([*low, *high], 12).tolist()), "along": "xy"[axis]}


def _part(reference: str, pads: list[BaseGeometry], text: str) -> BoardPart:
    area = shapely.union_all(pads)
    letter = reference[:1]
    if part_values.is_left_off(text):
        return BoardPart(reference, area, "it is marked as not fitted")
    if not (is_passive(reference) and len(pads) == 2):
        return BoardPart(reference, area, "it is no resistor, capacitor or inductor with two pads")
    try:
        value = part_values.value_of(letter, text)
    except part_values.AmbiguousValue as error:
        return BoardPart(reference, area, f"its value {text!r} {error} {_UNITS[letter]}", is_ambiguous=True)
    if value is None or (value == 0 and letter != "R"):
        return BoardPart(
            reference, area, f"its value {text!r} cannot be read" if text else "the files give it no value"
        )
    if not (place := footprint(pads)):
        return BoardPart(reference, area, "it does not lie along x or y")
    entry = BoardEntry.model_construct(None, **place | {letter.lower(): value, "ref": reference})
    return BoardPart(reference, area, units.show(value, _UNITS[letter]), entry)


def board_parts(pads: Pads, values: Mapping[str, str], typed: Sequence[LumpedEntry]) -> list[BoardPart]:
    """The parts that these pads belong to, but for those on which the design has put an entry of its own."""
    owned = defaultdict(list)
    for name, (shape, _) in pads.items():
        owned[reference_of(name)].append(shape)
    replaced = shapely.union_all([shapely.box(*entry.corners) for entry in typed])
    found = [_part(reference, shapes, values.get(reference, "")) for reference, shapes in owned.items()]
    return [part for part in found if not replaced.intersects(part.area.centroid)]
