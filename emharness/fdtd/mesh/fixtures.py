"""What sources, vias and lumped parts ask of the mesh; and which of the ground's edges are worth their lines."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.fdtd.mesh.axis import Mark
from emharness.fdtd.mesh.features import PER_GAP, MeshConstraints
from emharness.fdtd.mesh.feeds import Feed
from emharness.fdtd.mesh.preparation import FedLayout
from emharness.fdtd.mesh.sheets import ActiveStack
from emharness.fdtd.mesh.vias import SIDE
from emharness.model.layout import Layout, Mounting, Via, pieces
from emharness.model.stack import Stack

_HEEDED = 1.5  # substrate heights from the signal copper, beyond which the edges of a pour get no lines
_HEEDED_HOLE, _HEEDED_SLOT = 3.0, 12.0  # the same for a hole in the ground, and for one that is large
_LARGE_HOLE = 2.0  # of the largest cells at resolution 1, which is an eighth of a wavelength
_LAUNCH_CELLS = 5  # from a feed's end to the line that closes off its launch, if the feed has twice as many
_THIN_VIA = 0.7  # of the cell at a lone edge: a thinner via is one wire, and a thicker one a square post
_RETURN_VIA = 2.0  # lengths of a signal's via, within which a ground via carries its return current
_MOST_VIA_ROWS = 120  # along x and y together, beyond which vias that only stitch planes get no lines
# The weights of lines. A source's gives way to any edge. A wire's place must be exact. A post's side may give way to a
# long edge, though not to its own pad's.
_SOURCE_WEIGHT, _WIRE_WEIGHT, _POST_WEIGHT = 1e-3, 1e4, 12
_PAST_PAD = 1e-6  # metres


def heeded(pours: BaseGeometry, signal: BaseGeometry, height: float) -> BaseGeometry:
    """Where the edges of pours get lines. A lone via's pad hardly changes the field, unless it is very near.

    `height` reaches from the ground plane to the copper's top, for thick copper couples farther.
    """
    pads = [piece.buffer(_PAST_PAD) for piece in pieces(pours) if piece.area < height**2]
    far_pads = shapely.union_all(pads).difference(signal.buffer(height / 2, 2))
    return signal.buffer(_HEEDED * height, 2).difference(far_pads)


def heeded_holes(pours: BaseGeometry, signal: BaseGeometry, height: float, largest_cell: float) -> BaseGeometry:
    """The holes in pours that get lines all round. A slot resonates along its whole length, however far that leads."""
    found = []
    for ring in (ring for piece in pieces(pours) for ring in piece.interiors):
        hole = shapely.Polygon(ring)
        is_large = ring.length / 2 > _LARGE_HOLE * largest_cell
        if (
            is_large
            and pours.intersects(signal)
            or hole.distance(signal) < (_HEEDED_SLOT if is_large else _HEEDED_HOLE) * height
        ):
            found.append(hole.buffer(_PAST_PAD))
    return shapely.union_all(found)


def _via_marks(via: Via, axis: int, coarse: float, resolution: float) -> list[Mark]:
    """The line of a wire, or the two sides of a square post of about the via's inductance."""
    if via.d < _THIN_VIA * coarse:
        return [Mark(via.at[axis], min(coarse, 2 * via.d) / resolution, weight=_WIRE_WEIGHT)]
    size = min(coarse, 2 * SIDE * via.d) / resolution
    return [Mark(via.at[axis] + offset * via.d, size, weight=_POST_WEIGHT) for offset in (-SIDE, SIDE)]


def _feed_marks(feeds: Sequence[Feed]) -> list[Mark]:
    """The line of each source. Another closes off its launch, which lets the points of a curve share a calibration."""
    marks = [Mark(feed.end, feed.cell, weight=_SOURCE_WEIGHT) for feed in feeds]
    for feed in feeds:
        if feed.length > 2 * _LAUNCH_CELLS * feed.cell:
            at = feed.end - feed.port.outward * _LAUNCH_CELLS * feed.cell
            marks.append(Mark(at, feed.cell, weight=_SOURCE_WEIGHT))
    return marks


def _only_stitch_pours(fed: FedLayout, layer: str, height: float) -> list[bool]:
    """For each via, whether it only stitches a pour of this layer.

    A via that grounds a part does more, and so does a large one near the signal.
    """
    signal = fed.signal(layer)
    near_parts = shapely.union_all([shapely.box(*part.box).buffer(2 * _HEEDED * height) for part in fed.layout.parts])
    stitching = fed.pours(layer).difference(signal).difference(near_parts)
    shapely.prepare(stitching)
    return [
        bool(shapely.intersects_xy(stitching, *via.at))
        and via.d <= max(height, signal.distance(shapely.Point(via.at)) if signal else np.inf)
        for via in fed.layout.vias
    ]


def sorted_vias(fed: FedLayout, stack: Stack, active: ActiveStack) -> tuple[list[Via], list[Via]]:
    """The vias that get lines and small cells, and those that get only lines. Any others just stitch the ground."""
    layout = fed.layout
    height = active.stackup.nearest_ground
    stitches = {name: _only_stitch_pours(fed, name, height) for name in active.names}
    joined = [[name for name in names if name in stitches] for names in layout.joined(stack)]
    is_exact = [not all(stitches[name][n] for name in names) for n, names in enumerate(joined)]
    exact = [via for via, chosen in zip(layout.vias, is_exact, strict=True) if chosen]
    others = [(via, names) for via, names, chosen in zip(layout.vias, joined, is_exact, strict=True) if not chosen]
    if active.is_one_sheet:
        return exact, [via for via, names in others if not names]
    stitching = [via for via, _ in others]
    if len({via.at[0] for via in stitching}) + len({via.at[1] for via in stitching}) <= _MOST_VIA_ROWS:
        return exact, stitching
    returns = shapely.union_all([via.disc(2 * _RETURN_VIA * stack.distance(*via.span)) for via in exact])
    return exact, [via for via in stitching if via.touches(returns)]


def _antipad_zones(
    via: Via, passed: Sequence[BaseGeometry], axis: int, resolution: float
) -> list[tuple[float, float, float]]:
    """Cells small enough for the gap between a via and the copper that it passes."""
    radii = [copper.distance(shapely.Point(via.at)) for copper in passed if copper and not via.touches(copper)]
    return [(via.at[axis] - r, via.at[axis] + r, (r - via.d / 2) / PER_GAP / resolution) for r in radii]


def _pin_zones(layout: Layout, vias: Sequence[Via], axis: int, resolution: float) -> list[tuple[float, float, float]]:
    """Cells small enough to keep each pin apart from a via just behind it."""
    zones = []
    for pin in (port for pins in layout.pins for port in pins.ports if port.axis == axis):
        for via in (via for via in vias if via.touches(pin.patch((-via.d, 0)))):
            low, high = sorted((pin.at[axis], via.at[axis]))
            zones.append((low, high, max(high - low - SIDE * via.d, via.d / 4) / resolution))
    return zones


def add(
    constraints: MeshConstraints,
    fed: FedLayout,
    stack: Stack,
    active: ActiveStack,
    cells: tuple[float, float],
    resolution: float,
) -> None:
    """Add lines and small cells for sources and vias, and at least two cells across each lumped part.

    `cells` are, at resolution 1, that at a lone edge and the largest that any edge may have.
    """
    layout = fed.layout
    by_cell = list(zip(sorted_vias(fed, stack, active), cells, strict=True))
    for axis in (0, 1):
        marks = _feed_marks([feed for feed in fed.feeds if feed.port.axis == axis])
        marks += [mark for vias, cell in by_cell for via in vias for mark in _via_marks(via, axis, cell, resolution)]
        constraints.marks[axis].extend(marks)
        zones = constraints.zones[axis]
        zones.extend((mark.at - mark.size / 2, mark.at + mark.size / 2, mark.size) for mark in marks)
        for via in by_cell[0][0]:
            passed = [layout.layers[name] for name in stack.spanned(via.span) if name in layout.layers]
            zones += _antipad_zones(via, passed, axis, resolution)
        zones += _pin_zones(layout, by_cell[0][0], axis, resolution)
        for part in (part for part in layout.parts if part.mounting is not Mounting.PINS):
            low = part.box[axis]
            high = part.box[axis + 2]
            zones.append((low, high, (high - low) / 2 / resolution))
