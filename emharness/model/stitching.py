"""The vias that tie a board's ground planes together.

A plane is simulated as endless. On a board it ends, and the space between two planes would resonate, so a grid of vias
closes that space round the circuit. Where the circuit's field reaches between the planes, those vias are a part of it.
"""

from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.design.schema import Enclosure, Stitching
from emharness.model.layout import FAR, Layout, Via
from emharness.model.stack import DOWN, UP, Stack

DRILL = 3e-4  # metres
FROM_EDGE = 1e-3  # metres from a via to the board's edge, or to any other hole
_PITCH = 1 / 8  # of the shortest wavelength
_LEAST_PITCH, _MOST_PITCH = 1e-3, 3e-3  # metres; at the latter, each row still takes 17 dB off the wave between planes
_ROWS = 2  # round the circuit
# A via keeps clear of the field of a microstrip by so many of its heights, and of a stripline's by so many times the
# distance between its planes. About 1 % of the field is left there.
_FROM_MICROSTRIP, _FROM_STRIPLINE = 5.0, 1.5
_LEAST_CLEARANCE = 1e-3  # metres
_DIGITS = 4  # of a pitch or a clearance in metres


def planes(layout: Layout, stack: Stack) -> list[str]:
    """The board's layers that are endless, with or without holes."""
    return [name for name in stack.board_layers if name in layout.cuts or name not in layout.layers]


def _planes_round(layer: str, layout: Layout, stack: Stack) -> list[str]:
    """The nearest plane over a layer and the nearest under it, as far as there are any."""
    endless = planes(layout, stack)
    nearest = ([name for name in stack.beyond(layer, way) if name in endless][:1] for way in (UP, DOWN))
    return [name for names in nearest for name in names]


def _driven_layers(layout: Layout) -> set[str]:
    return {port.layer for port in layout.ports} or {layout.signal}


def is_felt(layout: Layout, stack: Stack) -> bool:
    """Whether the circuit's field can get between two planes: through a hole in one, or because it lies there."""
    has_stripline = any(len(_planes_round(layer, layout, stack)) == 2 for layer in _driven_layers(layout))
    return has_stripline or (bool(layout.cuts) and len(planes(layout, stack)) > 1)


def completed(given: Stitching, layout: Layout, stack: Stack, wavelength: float) -> Stitching:
    """The table with the usual sizes for what it leaves out. `wavelength` is the shortest in the laminate."""
    reaches = [_LEAST_CLEARANCE]
    for layer in _driven_layers(layout):
        beside = _planes_round(layer, layout, stack)
        if len(beside) == 2:
            reaches.append(_FROM_STRIPLINE * stack.distance(*beside))
        elif beside:
            reaches.append(_FROM_MICROSTRIP * stack.distance(layer, *beside))
    pitch = float(np.clip(_PITCH * wavelength, _LEAST_PITCH, _MOST_PITCH))
    usual = {"pitch": round(pitch, _DIGITS), "clearance": round(max(reaches), _DIGITS), "d": DRILL}
    return given.model_copy(update={key: size for key, size in usual.items() if getattr(given, key) is None})


def grid(layout: Layout, stack: Stack, table: Stitching, area: BaseGeometry) -> tuple[Via, ...]:
    """The vias of a completed table in an area. They keep clear of the circuit, of its feeds and of its own vias."""
    assert table.pitch and table.clearance and table.d
    endless = planes(layout, stack)
    drawn = [copper for name, copper in layout.layers.items() if name not in endless]
    feeds = [port.patch((0, FAR)) for port in layout.free_ports]
    circuit = shapely.union_all([*drawn, *layout.cuts.values(), *feeds])
    holes = shapely.union_all([via.disc() for via in layout.vias])
    corners = np.reshape(area.bounds, (2, 2))
    counts = np.abs(corners - layout.centre).max(axis=0) // table.pitch
    x, y = (middle + table.pitch * np.arange(-n, n + 1) for middle, n in zip(layout.centre, counts, strict=True))
    places = np.round([(each_x, each_y) for each_x in x for each_y in y], 12)
    points = shapely.points(places)
    is_taken = shapely.dwithin(circuit, points, table.clearance) | shapely.dwithin(holes, points, FROM_EDGE)
    through = stack.board_layers[0], stack.board_layers[-1]
    return tuple(Via((x, y), table.d, through) for x, y in places[shapely.covers(area, points) & ~is_taken].tolist())


def stitched(layout: Layout, stack: Stack, table: Stitching, walls: Enclosure) -> Layout:
    """The layout with the stitches of a completed table, out to any walls. Raises InputError if they cannot be made."""
    assert table.pitch and table.clearance and table.d
    if len(planes(layout, stack)) < 2:
        raise InputError("[stitching] ties ground planes together, and this board has fewer than two; leave it out")
    if table.d >= min(table.pitch, table.clearance):
        raise InputError(f"stitching.d = {table.d * 1e3:g} mm must be less than both the pitch and the clearance")
    margin = table.clearance + _ROWS * table.pitch
    half_x, half_y = (
        between / 2 - FROM_EDGE if between else size / 2 + margin
        for size, between in zip(layout.size, (walls.length, walls.width), strict=True)
    )
    if (count := 4 * half_x * half_y / table.pitch**2) > limits.VIAS:
        raise InputError(f"stitching: about {count:.0f} vias are over the limit of {limits.VIAS}; widen the pitch")
    x, y = layout.centre
    area = shapely.box(x - half_x, y - half_y, x + half_x, y + half_y)
    return replace(layout, stitches=grid(layout, stack, table, area))
