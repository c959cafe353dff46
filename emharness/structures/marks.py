"""Where on a drawing each dimension can be measured. It is found from the copper, so no family has to say."""

from typing import cast

import numpy as np
import shapely

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.model.layout import Point, outline, pieces
from emharness.structures.base import Structure
from emharness.structures.parameter import Dimensions, Role
from emharness.structures.protocols import StripNetwork

_NUDGE = 1e-3


def _faces(structure: Structure, dimensions: Dimensions, axis: int) -> Array:
    """Rows of (position, low, high, rank) for the edges that face along an axis, then for vias and strip ends."""
    layout = structure.draw(dimensions)
    drawn = [piece for shape in (*layout.layers.values(), *layout.cuts.values()) for piece in pieces(shape)]
    starts, ends = outline(shapely.GeometryCollection(drawn))
    upright = np.abs(starts[:, axis] - ends[:, axis]) < 1e-10
    rows = [
        [a[axis], *sorted((a[1 - axis], b[1 - axis])), 0] for a, b in zip(starts[upright], ends[upright], strict=True)
    ]
    rows += [[via.at[axis], via.at[1 - axis] - via.d, via.at[1 - axis] + via.d, 1] for via in layout.vias]
    described = isinstance(structure, StripNetwork) and not structure.design.layout
    for strip in cast(StripNetwork, structure).network(dimensions).strips if described else ():
        for end in (strip.a, strip.b):
            rows.append([end[axis], end[1 - axis] - strip.w / 2, end[1 - axis] + strip.w / 2, 2])
    return np.array(rows).reshape(-1, 4)


def locate(structure: Structure) -> dict[str, tuple[Point, Point]]:
    """For each length, two points that far apart which also move apart when it, and it alone, grows."""
    found: dict[str, tuple[Point, Point]] = {}
    faces = [_faces(structure, structure.dimensions, axis) for axis in (0, 1)]
    for name, size in structure.dimensions.items():
        role = structure.parameters[name].role
        if role.unit != "m" or not size:
            continue
        try:
            grown = structure.dimensions | {name: size * (1 + _NUDGE)}
            moved = [_faces(structure, grown, axis) for axis in (0, 1)]
        except InputError:
            continue
        candidates = []
        for axis, (rows, after) in enumerate(zip(faces, moved, strict=True)):
            if not len(rows) or not len(after):
                continue
            later = after[np.abs(rows[:, None] - after).sum(axis=2).argmin(axis=1), 0]
            apart = np.abs(rows[None, :, 0] - rows[:, None, 0] - size) < 1e-9
            grows = np.abs(later[None] - later[:, None] - size * (1 + _NUDGE)) < 0.1 * _NUDGE * size
            for a, b in rows[np.argwhere(apart & grows)]:
                low, high = max(a[1], b[1]), min(a[2], b[2])
                across = low + (high - low) * (0.3 + 0.13 * (len(found) % 4)) if high > low else (low + high) / 2
                ends = [(at, across)[:: 1 - 2 * axis] for at in (a[0], b[0])]
                on_copper = structure.layout.copper.covers(shapely.Point(np.mean(ends, axis=0)))
                misplaced = role is (Role.GAP if on_copper else Role.WIDTH)
                candidates.append(((misplaced, round(max(low - high, 0), 6), a[3] + b[3], a[0] + across), ends))
        if candidates:
            start, stop = min(candidates)[1]
            found[name] = (start[0], start[1]), (stop[0], stop[1])
    return found
