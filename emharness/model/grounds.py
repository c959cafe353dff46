"""Which copper is ground, which carries the signal, and which floats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.model.layout import TOUCH, Layout, Mounting, Port, is_endless, mm, pieces
from emharness.model.stack import Stack

SIDE_WIDTH = 3.0  # substrate heights of a side ground that the harness draws; more would change nothing
WALL_SETBACK = 0.75  # substrate heights from a gap to a via wall; the static field under the ground has faded by then
COPLANAR = 4.0  # substrate heights within which copper beside a line is a part of its cross-section
_PAST_THE_EDGE = 2e-6  # metres inside the etched copper's end, where a port's cross-section is taken
_PAD_REACH = 4.0  # lengths of a part from its middle, within which its pad and the vias of that lie
_BROAD = 1.5  # port widths to each side; copper under a port that is this broad is meant as its ground


@dataclass(frozen=True)
class Grounds:
    """`pours` are the pieces that vias hold at ground, and that carry no port. `signal` is all other copper, and any
    finger of a pour that is long enough to resonate. `stitched` also has the pours that a port's line is joined to.
    """

    pours: BaseGeometry
    signal: BaseGeometry
    stitched: BaseGeometry


def _ties(layout: Layout) -> np.ndarray:
    """Every via and via wall."""
    vias = [shapely.Point(via.at).buffer(via.d / 2, 2) for via in layout.vias]
    return np.array([*vias, *(shapely.box(*wall) for wall in layout.via_walls)], object)


def _holds(piece: BaseGeometry, points: list[tuple[float, float]]) -> bool:
    return bool(points) and bool(shapely.dwithin(piece, shapely.points(points), 20 * TOUCH).any())


def _is_pad(piece: BaseGeometry, layout: Layout) -> bool:
    """Whether a piece of the main layer is only the land of a part that is soldered to it."""
    parts = (part for part in layout.parts if part.mounting is not Mounting.MATERIAL and part.layer == layout.signal)
    return any(
        _holds(piece, list(part.ends))
        and piece.hausdorff_distance(shapely.Point(part.at)) < _PAD_REACH * math.dist(*part.ends)
        for part in parts
    )


def inside_plane(etch: float) -> float:
    """How far inside its reference plane a port's cross-section is taken, on copper with this etch."""
    return abs(etch) + _PAST_THE_EDGE


def _driven(layout: Layout) -> list[tuple[float, float]]:
    """The places of the main layer's ports and probes."""
    return [*(port.at for port in layout.ports if port.layer == layout.signal), *layout.probes]


def classify(layout: Layout, height: float, wavelength: float, known: Sequence[BaseGeometry] = ()) -> Grounds:
    """Sort the main layer's copper on a board of this height, for the shortest wavelength in it.

    The pieces in `known` are ground whatever their vias, and all the layout's vias are taken to lead to ground.

    Copper within an eighth of a wavelength of a via cannot resonate. A piece is a pour if all of it is that near to
    one, or if its vias lie farther apart than that; so a resonator with a few vias at one end is none. Nor is the
    grounded pad of a part: its via is in the circuit.
    """
    ties = _ties(layout)
    reach = wavelength / 8
    tree = shapely.STRtree(ties)
    driven = _driven(layout)
    pours = []
    signal = []
    stitched = []
    for piece in pieces(layout.copper):
        if piece in known:
            stitched.append(piece)
            pours.append(piece)
            continue
        own = ties[tree.query(piece, "intersects")]
        free = piece.difference(shapely.union_all(shapely.buffer(own, reach, quad_segs=4))) if len(own) else piece
        x0, y0, x1, y1 = shapely.total_bounds(own) if len(own) else np.zeros(4)
        if (free.is_empty and not _is_pad(piece, layout)) or np.hypot(x1 - x0, y1 - y0) > reach:
            stitched.append(piece)
            if not _holds(piece, driven):
                pours.append(piece)
                broad = max(2 * height, reach / 4)
                fingers = free.difference(piece.buffer(-broad, 2).buffer(1.5 * broad, 2)) if free else free
                signal += pieces(piece.intersection(fingers.buffer(1.1 * reach, 4)))
                continue
        signal.append(piece)
    return Grounds(shapely.MultiPolygon(pours), shapely.MultiPolygon(signal), shapely.MultiPolygon(stitched))


def _references(layout: Layout, stack: Stack, port: Port) -> list[tuple[str, BaseGeometry]]:
    """The pieces of finite copper that are ground because a port's line lies over them, or else between them."""
    inside = inside_plane(stack.copper(port.layer).etch)
    section = (-2 * inside, -inside)
    free = [
        (name, piece)
        for name, copper in layout.layers.items()
        for piece in pieces(copper)
        if not _holds(piece, _driven(layout.seen_from(name)))
    ]
    under = [(name, piece) for name, piece in free if name != port.layer and piece.intersects(port.patch(section))]
    has_whole_plane = any(name not in layout.layers for name in stack.board_layers)
    if has_whole_plane or any(is_endless(piece) for _, piece in under):
        broad = port.patch(section, (-_BROAD * port.width, _BROAD * port.width))
        return [(name, piece) for name, piece in under if piece.covers(broad)]
    reach = port.width / 2 + COPLANAR * max(port.width, stack.laminate_under(port.layer))
    return under or [(name, piece) for name, piece in free if piece.intersects(port.patch(section, (-reach, reach)))]


def _is_broad(piece: BaseGeometry, ports: Sequence[Port]) -> bool:
    """Whether copper is a pour by its shape. A board's editor gives a shorted resonator the ground's net too."""
    return bool(piece.buffer(-_BROAD * max((port.width for port in ports), default=0.0), 1))


def known_ground(layout: Layout, stack: Stack) -> dict[str, list[BaseGeometry]]:
    """On each drawn layer of a filled layout, the pieces that are ground in their own right."""
    found = {name: [piece for piece in pieces(copper) if is_endless(piece)] for name, copper in layout.layers.items()}
    for name, copper in layout.layers.items():
        marks = [at for layer, at in layout.ground_marks if layer == name]
        found[name] += [piece for piece in pieces(copper) if _holds(piece, marks) and _is_broad(piece, layout.ports)]
    for port in layout.ports:
        for name, piece in _references(layout, stack, port):
            found[name].append(piece)
    return found


def grounded_vias(layout: Layout, stack: Stack) -> list[bool]:
    """For each via of a filled layout, whether it touches a plane, or other copper that is ground in its own right."""
    known = {name: shapely.union_all(found) for name, found in known_ground(layout, stack).items()}
    shapely.prepare(list(known.values()))
    return [
        any(name not in known or via.touches(known[name]) for name in stack.spanned(via.span)) for via in layout.vias
    ]


def of_layers(layout: Layout, stack: Stack, height: float, wavelength: float) -> dict[str, Grounds]:
    """Sort the copper of every drawn layer of a filled layout. See `classify`."""
    known = known_ground(layout, stack)
    to_ground = [via for via, is_grounded in zip(layout.vias, grounded_vias(layout, stack), strict=True) if is_grounded]
    found = {}
    for name in layout.layers:
        vias = tuple(via for via in to_ground if name in stack.spanned(via.span))
        own = layout if name == layout.signal else replace(layout, signal=name, via_walls=(), probes=())
        found[name] = classify(replace(own, vias=vias), height, wavelength, known[name])
    return found


def beside(port: Port, copper: BaseGeometry, side: int, reach: float, inside: float) -> tuple[float, float] | None:
    """The gap to the next copper on the left (+1) or the right (-1) of a port, and that copper's width.

    They are taken `inside` the reference plane, out to twice `reach`. None means that no copper is within `reach`.
    """
    edge = complex(*port.at) - inside * port.direction
    way = side * 1j * port.direction
    ends = [edge + (port.width / 2 + distance) * way for distance in (0, 2 * reach)]
    start = shapely.Point(ends[0].real, ends[0].imag)
    ray = shapely.LineString([(z.real, z.imag) for z in ends])
    spans = [(start.distance(part), part.length) for part in shapely.get_parts(ray.intersection(copper)) if part.length]
    nearest = min((span for span in spans if sum(span) > 100 * TOUCH), default=None)
    return nearest if nearest and 100 * TOUCH < nearest[0] < reach else None


def floating(layout: Layout, stack: Stack) -> list[BaseGeometry]:
    """The pieces of a filled layout that have no port, probe, via or part, and are no port's ground."""
    known = known_ground(layout, stack)
    found = []
    for name, copper in layout.layers.items():
        vias = tuple(via for via in layout.vias if name in stack.spanned(via.span))
        own = replace(layout, signal=name, vias=vias)
        tree = shapely.STRtree([*_ties(own), *(shapely.box(*part.box) for part in layout.parts if part.layer == name)])
        loose = [piece for piece in pieces(copper) if piece not in known[name] and not _holds(piece, _driven(own))]
        found += [piece for piece in loose if not len(tree.query(piece, "intersects"))]
    return found


def floating_notes(layout: Layout, stack: Stack, height: float) -> list[str]:
    """A warning for floating copper that looks like a pour. A resonator floats too, and rightly.

    It is a pour if it lies beside a port, or if it is much broader than any port's line.
    """
    if not layout.ports:
        return []
    reach = COPLANAR * height
    broad = max(0.7 * port.width for port in layout.ports)
    planes = [port.patch((-height, 0), (-port.width / 2 - reach, port.width / 2 + reach)) for port in layout.ports]
    loose = [
        p
        for p in floating(layout.filled(), stack)
        if shapely.intersects(p, planes).any() or p.buffer(-max(broad, height))
    ]
    if not loose:
        return []
    places = ", ".join(mm(piece.representative_point().coords[0]) for piece in loose[:4])
    return [
        f"floating copper at {places}{' and more' if len(loose) > 4 else ''}: it has no via to ground, and is "
        "simulated as it is, so it can resonate; if it is meant as ground, give it vias or crop it away"
    ]
