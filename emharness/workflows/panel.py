"""The whole board that is ordered: the simulated layout, with its feeds drawn out to the edge as simulated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.design.schema import Stitching
from emharness.formats import writers
from emharness.formats.fabrication import Panel
from emharness.model import grounds, return_path, stitching
from emharness.model.grounds import Grounds, inside_plane
from emharness.model.layout import TOUCH, Layout, Port, Via, merge, pieces
from emharness.model.return_path import ReturnPath
from emharness.model.side_grounds import SideGround, side_grounds, span, via_wall_span
from emharness.model.stack import DOWN, UP, Stack
from emharness.structures.base import Structure

_MARGIN, _MARGIN_IN_HEIGHTS = 5e-3, 6  # of bare board around the copper, whichever is more
_SOLDERED = 4e-3  # the length of each feed that is free of mask, for an edge connector
_BESIDE_PIN = 5e-4  # free of mask beside a feed's copper there
_DRILLS = (2e-4, 4e-4)  # the least and the greatest via in a feed's side grounds
_ANNULAR_RING = 1.5e-4  # of copper round such a via
_VIA_PITCH = 2.5  # diameters
# Vias that tie planes together, and that the circuit cannot feel, stand so many of the shortest wavelengths apart, and
# so many of the signal's heights over its ground from the circuit.
_SHIELDED_PITCH, _SHIELDED_CLEARANCE = 1 / 8, 8
_OVERLAP = 1e-6  # metres by which a feed reaches into its port


def _outline(structure: Structure, layout: Layout, shorter_feeds: float) -> shapely.Polygon:
    """The board fills the enclosure, where that has walls."""
    walls = structure.design.enclosure
    margin = max(_MARGIN, _MARGIN_IN_HEIGHTS * structure.stackup.depth)
    x, y = layout.centre
    stitched = np.abs(np.subtract([via.at for via in layout.stitches] or [(x, y)], (x, y))).max(axis=0)
    least_length, least_width = 2 * (stitched + stitching.FROM_EDGE)
    length = walls.length or max(layout.size[0] + 2 * (margin - shorter_feeds), least_length)
    width = walls.width or max(layout.size[1] + 2 * margin, least_width)
    return shapely.box(x - length / 2, y - width / 2, x + length / 2, y + width / 2)


def _via_row(port: Port, across: float, drill: float, span: tuple[str, str], outline: shapely.Polygon) -> list[Via]:
    """Vias along a feed, at a distance to its left, as far as the board reaches."""
    distances = np.arange(_VIA_PITCH * drill / 2, outline.length, _VIA_PITCH * drill)
    places = np.round(complex(*port.at) + port.direction * (distances + 1j * across), 9)
    vias = [Via((float(place.real), float(place.imag)), round(drill, 6), span) for place in places]
    return [via for via in vias if outline.contains(via.disc(2 * via.d))]


def _stitched(
    port: Port, side: SideGround, span: tuple[str, str], outline: shapely.Polygon
) -> tuple[BaseGeometry, list[Via]]:
    """A side ground along a feed, with a row of vias where the simulation has its wall to the ground plane."""
    drill = float(np.clip(side.outer - side.wall - _ANNULAR_RING, *_DRILLS))
    across = max(side.wall, side.inner + _ANNULAR_RING) + drill / 2
    outer = max(side.outer, across + drill / 2 + _ANNULAR_RING)
    copper = port.patch((-side.overlap, outline.length), (side.hand * side.inner, side.hand * outer))
    return copper, _via_row(port, side.hand * across, drill, span, outline)


def _feed_opening(port: Port, reach: tuple[float, float], to_edge: float, layout: Layout) -> BaseGeometry:
    """A feed is under the mask if its port is, but for its end. It is never opened inside the reference plane."""
    start = 0.0 if layout.is_open_at(port) else max(to_edge - _SOLDERED, 0.0)
    return port.patch((start, 2 * to_edge), (reach[0] - _BESIDE_PIN, reach[1] + _BESIDE_PIN))


@dataclass(frozen=True)
class _Feeder:
    """Draws feeds out to the `outline`, on a `stack` whose layers have their `copper` sorted."""

    stack: Stack
    copper: Mapping[str, Grounds]
    outline: shapely.Polygon

    def _plain(self, layout: Layout, port: Port, path: ReturnPath) -> tuple[Layout, tuple[float, float]]:
        """The layout with the way cleared and any side grounds added, and the width of the feed's copper."""
        sides = side_grounds(port, self.copper[port.layer], path.height, self.stack.copper(port.layer).etch)
        room = port.patch((0, self.outline.length), span(port, sides, path.height))
        layout = return_path.with_plain_way(layout, self.stack, self.copper, port, path, room).seen_from(port.layer)
        for side in sides:
            side_copper, row = _stitched(port, side, via_wall_span(self.stack, port.layer, path.planes), self.outline)
            layout = replace(layout.with_copper(merge([layout.copper, side_copper])), vias=(*layout.vias, *row))
        return layout, span(port, sides, 0.0)

    def _with_its_ground(self, layout: Layout, port: Port, path: ReturnPath) -> tuple[Layout, tuple[float, float]]:
        """The same for a line that is not plain. Its fences become rows of vias."""
        ahead = -2 * inside_plane(0.0), self.outline.length
        layers = dict(layout.layers)
        for name in (name for name in (*path.layers, *path.planes) if name in self.copper):
            layers[name] = return_path.with_feed_ground(layers[name], self.copper[name], port, path, name, ahead)
        vias = return_path.vias_outside(layout, self.stack, self.copper, path, port.patch(ahead, path.band))
        if path.mates[0] == layout.ports.index(port):  # ports side by side share their fences
            drill = _DRILLS[1]
            for at, layers_joined in path.fences:
                vias += tuple(_via_row(port, at + np.sign(at) * drill / 2, drill, layers_joined, self.outline))
        assert path.flange is not None
        return replace(layout, layers=layers, vias=vias, signal=port.layer), path.flange

    def fed(self, layout: Layout, port: Port, path: ReturnPath) -> Layout | None:
        """The layout with one port's feed drawn out to the outline; None if other copper is in the way."""
        far = self.outline.length
        ahead = port.patch((_OVERLAP, far)).intersection(self.outline)
        if ahead.intersection(layout.layers[port.layer]).difference(self.copper[port.layer].pours.buffer(TOUCH)).area:
            return None
        to_edge = port.patch((0, far), (-TOUCH, TOUCH)).intersection(self.outline).area / (2 * TOUCH)
        if to_edge < TOUCH:  # the port is at the wall already
            return layout
        own, width = (self._plain if path.is_plain else self._with_its_ground)(layout, port, path)
        own = own.with_copper(merge([own.copper, port.patch((-_OVERLAP, far))]))
        opening = _feed_opening(port, width, to_edge, own).intersection(self.outline)
        return own.with_openings(shapely.union_all([opening, own.openings])).seen_from(layout.signal)


def _drilled_through(via: Via, layout: Layout, stack: Stack) -> Via:
    """A via that ends in a whole plane, carried on to the board's face if there are only such planes on its way.

    The plane shields the rest of it, and a blind via would cost more.
    """
    ends = list(via.span)
    for end, way in enumerate((UP, DOWN)):
        onwards = [name for name in (via.span[end], *stack.beyond(via.span[end], way)) if name in stack.board_layers]
        if not any(name in layout.layers for name in onwards):
            ends[end] = onwards[-1]
    return replace(via, span=(ends[0], ends[1]))


def _stitches(structure: Structure, drawn: Layout, outline: shapely.Polygon) -> tuple[Via, ...]:
    """The vias that tie the planes together: those that were simulated, or else ones that the circuit cannot feel."""
    if stitching.is_felt(drawn, structure.stack) or drawn.stitches or len(stitching.planes(drawn, structure.stack)) < 2:
        return drawn.stitches
    stackup = structure.stackup
    pitch = float(np.clip(_SHIELDED_PITCH * stackup.wavelength(structure.band.stop), stitching.FROM_EDGE, _MARGIN))
    sizes = {"pitch": pitch, "clearance": _SHIELDED_CLEARANCE * stackup.nearest_ground, "d": stitching.DRILL}
    table = Stitching().model_copy(update=sizes)
    return stitching.grid(drawn, structure.stack, table, outline.buffer(-stitching.FROM_EDGE))


def as_fabricated(structure: Structure) -> Layout:
    """A structure's layout with y pointing up, and with rows of vias for its via walls."""
    layout = structure.layout
    beside = [
        name
        for way in (UP, DOWN)
        for name in structure.stack.without(layout.bare_layers).beyond(layout.signal, way)[:1]
    ]
    return writers.for_fabrication(layout, via_wall_span(structure.stack, layout.signal, beside))


def panel_of(structure: Structure, shorter_feeds: float = 0.0) -> Panel:
    """The whole board for a structure `as_ordered`. Each end along x lies `shorter_feeds` metres nearer than usual."""
    stack = structure.stack
    stackup = structure.stackup
    layout = as_fabricated(structure)
    outline = _outline(structure, layout, shorter_feeds)
    stitches = _stitches(structure, layout, outline)
    layout = layout.filled()
    copper = grounds.of_layers(layout, stack, stackup.nearest_ground, stackup.wavelength(structure.band.stop))
    feeder = _Feeder(stack, copper, outline)
    notes = []
    paths = return_path.find(layout, stack, copper, (0.0, 0.0))
    for number, (port, path) in enumerate(zip(layout.ports, paths, strict=True), 1):
        if port not in layout.free_ports:  # any more line would turn what is joined there
            continue
        if fed := feeder.fed(layout, port, path):
            layout = fed
        else:
            notes.append(f"port {number} has no straight way to the board's edge, so its feed is left to you")
        if port.layer not in (stack.board_layers[0], stack.board_layers[-1]):
            notes.append(f"port {number} is on the inner layer {port.layer}, so its way to a connector is left to you")
    vias = tuple(_drilled_through(via, layout, stack) for via in layout.vias)
    drilled = shapely.union_all([via.disc(via.d + 2 * _ANNULAR_RING) for via in vias])
    vias += tuple(via for via in stitches if not via.touches(drilled))  # a feed's own row may stand in its place
    layers = {name: merge(pieces(layout.metal(name).intersection(outline))) for name in stack.board_layers}
    ground = {name: copper[name].pours if name in copper else outline for name in layers}
    top, bottom = (layout.mask_openings.get(stack.board_layers[end], shapely.Polygon()) for end in (0, -1))
    design = structure.design
    bare = (top, bottom if design.stack else outline) if design.is_masked else (outline, outline)
    return Panel(replace(layout, layers=layers, vias=vias, stitches=()), stack, outline, ground, bare, notes)
