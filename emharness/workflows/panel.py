"""The whole board that is ordered: the simulated layout, with its feeds drawn out to the edge as simulated."""

from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit.stackup import Stackup
from emharness.formats import writers
from emharness.formats.fabrication import Panel
from emharness.model import grounds
from emharness.model.layout import TOUCH, Layout, Port, Via, merge, pieces
from emharness.model.side_grounds import SideGround, cleared, side_grounds, span
from emharness.structures.base import Structure

_MARGIN, _MARGIN_IN_HEIGHTS = 5e-3, 6  # of bare board around the copper, whichever is more
_SOLDERED = 4e-3  # the length of each feed that is free of mask, for an edge connector
_BESIDE_PIN = 5e-4  # free of mask beside a feed's copper there
_DRILLS = (2e-4, 4e-4)  # the least and the greatest via in a feed's side grounds
_ANNULAR_RING = 1.5e-4  # of copper round such a via
_VIA_PITCH = 2.5  # diameters


def _outline(structure: Structure, layout: Layout) -> shapely.Polygon:
    """The board fills the enclosure, where that has walls."""
    walls = structure.design.enclosure
    margin = max(_MARGIN, _MARGIN_IN_HEIGHTS * structure.stackup.depth)
    length = walls.length or layout.size[0] + 2 * margin
    width = walls.width or layout.size[1] + 2 * margin
    x, y = layout.centre
    return shapely.box(x - length / 2, y - width / 2, x + length / 2, y + width / 2)


def _stitched(port: Port, side: SideGround, length: float) -> tuple[BaseGeometry, list[Via]]:
    """A side ground along a feed, with a row of vias where the simulation has its wall to the ground plane."""
    drill = float(np.clip(side.outer - side.wall - _ANNULAR_RING, *_DRILLS))
    across = max(side.wall, side.inner + _ANNULAR_RING) + drill / 2
    outer = max(side.outer, across + drill / 2 + _ANNULAR_RING)
    distances = np.arange(_VIA_PITCH * drill / 2, length - drill, _VIA_PITCH * drill)
    places = np.round(complex(*port.at) + port.direction * (distances + 1j * side.hand * across), 9)
    copper = port.patch((-side.overlap, length), (side.hand * side.inner, side.hand * outer))
    return copper, [Via((float(place.real), float(place.imag)), round(drill, 6)) for place in places]


def _feed_opening(port: Port, reach: tuple[float, float], to_edge: float, layout: Layout) -> BaseGeometry:
    """A feed is under the mask if its port is, but for its end. It is never opened inside the reference plane."""
    start = 0.0 if layout.is_open_at(port) else max(to_edge - _SOLDERED, 0.0)
    return port.patch((start, 2 * to_edge), (reach[0] - _BESIDE_PIN, reach[1] + _BESIDE_PIN))


def _with_feed(
    layout: Layout, port: Port, copper: grounds.Grounds, stackup: Stackup, outline: shapely.Polygon
) -> Layout | None:
    """The layout with one port's feed drawn out to the outline; None if other copper is in the way."""
    far = outline.length
    ahead = port.patch((1e-6, far)).intersection(outline)
    if ahead.intersection(layout.copper).difference(copper.pours.buffer(TOUCH)).area:
        return None
    to_edge = port.patch((0, far), (-TOUCH, TOUCH)).intersection(outline).area / (2 * TOUCH)
    if to_edge < TOUCH:  # the port is at the wall already
        return layout
    sides = side_grounds(port, copper, stackup.nearest_ground, stackup.etch)
    layout = cleared(layout, copper.pours, port.patch((0, far), span(port, sides, stackup.nearest_ground)))
    shapes = [port.patch((-1e-6, far))]
    vias = list(layout.vias)
    for side in sides:
        side_copper, row = _stitched(port, side, far)
        shapes.append(side_copper)
        vias += [via for via in row if outline.contains(shapely.Point(via.at).buffer(via.d))]
    opening = _feed_opening(port, span(port, sides, 0.0), to_edge, layout).intersection(outline)
    return replace(
        layout.with_copper(merge([layout.copper, *pieces(shapely.union_all(shapes).intersection(outline))])),
        vias=tuple(vias),
        openings=shapely.union_all([opening, layout.openings]),
    )


def panel_of(structure: Structure) -> Panel:
    """The two-sided board for a structure."""
    stackup = structure.stackup
    layout = writers.for_fabrication(structure.layout)
    outline = _outline(structure, layout)
    copper = grounds.classify(layout, stackup.nearest_ground, stackup.wavelength(structure.band.stop))
    notes = []
    for number, port in enumerate(layout.ports, 1):
        if fed := _with_feed(layout, port, copper, stackup, outline):
            layout = fed
        else:
            notes.append(f"port {number} has no straight way to the board's edge, so its feed is left to you")
    bare = (layout.openings or shapely.Polygon()) if structure.design.is_masked else outline
    return Panel(layout, outline, bare, notes)
