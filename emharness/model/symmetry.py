"""The mirrors and turns that map a centred layout onto itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.design.schema import Enclosure
from emharness.model.layout import TOUCH, Layout, Mounting, Part, Point

_MAPS = {
    "x": [[-1, 0], [0, 1]],
    "y": [[1, 0], [0, -1]],
    "turn": [[-1, 0], [0, -1]],
    "diagonal": [[0, 1], [1, 0]],
    "antidiagonal": [[0, -1], [-1, 0]],
}
_CORNERS_APART, _NEAR = 50, 30 * TOUCH  # every so many corners are tried first, and must be this near
Permutation = tuple[int, ...]


@dataclass(frozen=True)
class Symmetry:
    """Where each terminal goes under the mirrors x -> -x and y -> -y (None: no such mirror), and under other maps.

    The terminals are the ports, the pins, and then the parts that are joined in their gaps. A mirror halves the model.
    The other maps only spare excitations; each has its name, "turn", "diagonal" or "antidiagonal".
    """

    mirrors: tuple[Permutation | None, Permutation | None] = (None, None)
    others: tuple[tuple[str, Permutation], ...] = ()


def _images(points: Sequence[Point], tags: Sequence[object], matrix: Array) -> Permutation | None:
    found = []
    places = np.array(points)
    for point, tag in zip(points, tags, strict=True):
        near = np.flatnonzero(np.abs(places - matrix @ point).max(axis=1) < TOUCH)
        match = [index for index in near.tolist() if tags[index] == tag]
        if not match:
            return None
        found.append(match[0])
    return tuple(found)


def _is_own_image(shape: BaseGeometry, matrix: Array) -> bool:
    image = shapely.transform(shape, lambda xy: xy @ matrix.T)
    shapely.prepare(shape)
    some_corners = shapely.points(shapely.get_coordinates(image)[::_CORNERS_APART])
    if not shapely.dwithin(shape, some_corners, _NEAR).all():  # a quick answer for most layouts
        return False
    return bool(shape.buffer(TOUCH, join_style="mitre").covers(image))


def _as_simulated(part: Part) -> object:
    """What the solver knows of a part. Only a material's value enters the fields."""
    return part.value if part.mounting is Mounting.MATERIAL else part.mounting


def _terminals(layout: Layout) -> tuple[list[Point], list[object]]:
    """The place of each terminal, and what must be the same at its image."""
    pins = [port for group in layout.pins for port in group.ports]
    gaps = [part for part in layout.parts if part.mounting is Mounting.GAP]
    tags: list[object] = [port.layer for port in layout.ports]
    tags += [(pin.layer, round(pin.width, 9), pin.axis) for pin in pins]
    tags += [(part.layer, part.mounting) for part in gaps]
    return [each.at for each in (*layout.ports, *pins)] + [part.at for part in gaps], tags


def _permutation(layout: Layout, enclosure: Enclosure, matrix: Array) -> Permutation | None:
    swaps = matrix[0, 0] == 0
    if swaps and (enclosure.width != enclosure.length or layout.parts or layout.pins):
        return None
    tags = [(round(p.width, 9), round(p.length, 9), p.axis, p.layer, _as_simulated(p)) for p in layout.parts]
    parts = _images([part.at for part in layout.parts], tags, matrix)
    vias = _images([via.at for via in layout.vias], [(via.d, via.span) for via in layout.vias], matrix)
    terminals = _images(*_terminals(layout), matrix)
    if terminals is None or vias is None or parts is None:
        return None
    walls = shapely.union_all([shapely.box(*wall) for wall in layout.via_walls])
    shapes = [walls, *layout.mask_openings.values(), *layout.layers.values(), *layout.cuts.values()]
    return terminals if all(_is_own_image(shape, matrix) for shape in shapes if shape) else None


def find(layout: Layout, enclosure: Enclosure, mirrors: tuple[bool, bool] = (True, True)) -> Symmetry:
    """Symmetries of a centred layout. Only the `mirrors` in x and in y that are True are sought. Probes must hear
    every mode.
    """
    found = {name: _permutation(layout, enclosure, np.array(matrix)) for name, matrix in _MAPS.items()}
    found |= {name: None for name, is_sought in zip("xy", mirrors, strict=True) if not is_sought}
    if layout.probes:  # only a mirror through all probes, whose odd modes they could not hear anyway
        x, y = (found[name] if all(abs(p[a]) < TOUCH for p in layout.probes) else None for a, name in enumerate("xy"))
        return Symmetry((x, y))
    x, y = found.pop("x"), found.pop("y")
    has_gaps = any(part.mounting is Mounting.GAP for part in layout.parts)  # a turn would reverse their currents
    if x is not None or y is not None or has_gaps:
        return Symmetry((x, y))
    return Symmetry(others=tuple((name, images) for name, images in found.items() if images is not None))
