"""From the drawn layout to the copper that is simulated: etched, with each slanted port led round to an axis."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit.closed_forms import discontinuities
from emharness.circuit.stackup import Stackup
from emharness.core.errors import InputError
from emharness.fdtd.mesh.feeds import line_section
from emharness.model import return_path
from emharness.model.grounds import Grounds
from emharness.model.layout import TOUCH, Layout, Part, Point, Port, Via, merge, mm, pieces
from emharness.model.side_grounds import cleared, side_grounds, span, via_wall_span
from emharness.model.stack import Stack

Sorting = Callable[[Layout], Mapping[str, Grounds]]  # sorts the copper of each layer
_RADIUS = 3.0  # of a lead's bend, in widths of the line and its field; it then reflects under -45 dB
_PAST_SIDES = 1.5  # its radius is also at least this many times the half width of the line with its side grounds
_CHORD_DEGREES = 1.5  # of the bend's outline
_SHARPEST_MITRE = 20  # etches by which a sharp corner may move


def etched(layout: Layout, stack: Stack, origin: Point) -> Layout:
    """A filled layout with every edge moved inwards by its layer's etch, but for the reference planes.

    `origin` is the layout's centre in the user's coordinates.
    """
    main = layout.signal
    for name, copper in layout.layers.items():
        if copper and (depth := stack.copper(name).etch):
            layout = _etched_layer(layout.seen_from(name), depth, origin)
    return layout.seen_from(main)


def _etched_layer(layout: Layout, depth: float, origin: Point) -> Layout:
    size = abs(depth)
    own = [port for port in layout.ports if port.layer == layout.signal]
    longer = merge([layout.copper, *(port.patch((-TOUCH, 2 * size)) for port in own)])
    widest = size + TOUCH  # a line that has grown by the etch must leave no sliver beside the cut
    ends = [port.patch((0, 4 * size), (-port.width / 2 - widest, port.width / 2 + widest)) for port in own]
    copper = merge(
        pieces(
            longer.buffer(-depth, join_style="mitre", mitre_limit=_SHARPEST_MITRE).difference(shapely.union_all(ends))
        )
    )
    before, after = (pieces(layout.copper), pieces(copper))[:: 1 if depth > 0 else -1]
    tree = shapely.STRtree(after)
    for piece in before:
        if len(tree.query(piece, "intersects")) != 1:
            what = "removes or breaks" if depth > 0 else "closes a gap beside"
            where = np.add(piece.representative_point().coords[0], origin)
            raise InputError(f"conductor.etch = {depth * 1e6:g} um {what} the copper at {mm(where)}")
    parts = tuple(_stretched(part, depth) if part.layer == layout.signal else part for part in layout.parts)
    ports = tuple(
        replace(port, width=round(port.width - 2 * depth, 12)) if port in own else port for port in layout.ports
    )
    return replace(layout.with_copper(copper), ports=ports, parts=parts)


def _stretched(part: Part, depth: float) -> Part:
    """A part that still reaches its pads once they are etched."""
    corners = list(part.box)
    corners[part.axis] -= max(depth, 0)
    corners[part.axis + 2] += max(depth, 0)
    x0, y0, x1, y1 = corners
    return replace(part, box=(x0, y0, x1, y1))


def _swept(port: Port, radius: float, left: float, count: int) -> np.ndarray:
    """Points `left` of the centre line of a bend that takes the port's turn out, as x + jy."""
    side = -np.sign(port.turn)  # the side on which the bend's centre lies
    spoke = 1j * port.direction * np.exp(-1j * np.linspace(0, port.turn, count))
    return complex(*port.at) + side * radius * spoke[0] + (left - side * radius) * spoke


def _band(port: Port, radius: float, low: float, high: float) -> BaseGeometry:
    """The area of the bend between two distances to the left of its centre line."""
    count = int(np.degrees(abs(port.turn)) / _CHORD_DEGREES) + 3
    points = np.concatenate([_swept(port, radius, low, count), _swept(port, radius, high, count)[::-1]])
    return shapely.Polygon(np.stack([points.real, points.imag], axis=1))


def _led_round(
    layout: Layout, index: int, stackup: Stackup, span_of_vias: tuple[str, str], sorted_copper: Grounds, origin: Point
) -> Layout:
    port = layout.ports[index]
    h = stackup.nearest_ground
    sides = side_grounds(port, sorted_copper, stackup.nearest_ground, stackup.etch)
    guide = discontinuities.plate_width(replace(stackup, etch=0.0), port.width)
    low, high = span(port, sides, h)
    radius = max(_RADIUS * guide, _PAST_SIDES * max(-low, high))
    lead = _band(port, radius, -port.width / 2, port.width / 2)
    if lead.intersection(sorted_copper.signal).area > TOUCH * port.width:
        raise InputError(
            f"port {index + 1} at {mm(np.add(port.at, origin))} is on a slanted line, whose lead needs "
            f"{radius * abs(port.turn) * 1e3:.3g} mm of clear board ahead and meets other copper; crop that away"
        )
    layout = cleared(layout, sorted_copper.pours, _band(port, radius, low, high))
    shapes = [layout.copper, lead]
    vias = list(layout.vias)
    for side in sides:
        inner, wall, outer = (side.hand * distance for distance in (side.inner, side.wall, side.outer))
        shapes += [_band(port, radius, inner, outer), port.patch((-side.overlap, TOUCH), (inner, outer))]
        drill = min(h, side.outer - side.wall) / 2
        places = _swept(port, radius, wall + side.hand * drill / 2, int(radius * abs(port.turn) / h) + 3)
        vias += [Via((z.real, z.imag), drill, span_of_vias) for z in (places[1:] + places[:-1]) / 2]
    end = _swept(port, radius, 0.0, 2)[-1]
    # The current takes the inside of a bend, so the lead is a little shorter than its centre line.
    length = radius * abs(port.turn) * (1 - (guide / radius) ** 2 / 24)
    led = replace(port, at=(round(end.real, 12), round(end.imag, 12)), turn=0.0, inset=port.inset + length, bend=length)
    ports = (*layout.ports[:index], led, *layout.ports[index + 1 :])
    return replace(layout.with_copper(merge(shapes)), vias=tuple(vias), ports=ports)


def straightened(layout: Layout, stack: Stack, sort: Sorting, origin: Point) -> Layout:
    """The layout with a gentle bend at each slanted port. The reference plane stays, as the bend is de-embedded."""
    main = layout.signal
    for index, port in enumerate(layout.ports):
        if not port.turn:
            continue
        copper = sort(layout)
        path = return_path.find(layout, stack, copper, origin)[index]
        if not path.is_plain:
            raise InputError(
                f"port {index + 1} at {mm(np.add(port.at, origin))} is on a slanted line that has no whole plane; "
                "put it on a line that runs along x or y"
            )
        stackup, _ = line_section(stack, port, path)
        tied = via_wall_span(stack, port.layer, path.planes)
        layout = _led_round(layout.seen_from(port.layer), index, stackup, tied, copper[port.layer], origin)
    return layout.seen_from(main)
