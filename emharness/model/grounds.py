"""Which copper is ground, which carries the signal, and which floats."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.model.layout import TOUCH, Layout, Port, mm, pieces

SIDE_WIDTH = 3.0  # substrate heights of a side ground that the harness draws; more would change nothing
WALL_SETBACK = 0.75  # substrate heights from a gap to a via wall; the static field under the ground has faded by then
COPLANAR = 4.0  # substrate heights within which copper beside a line is a part of its cross-section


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


def classify(layout: Layout, height: float, wavelength: float) -> Grounds:
    """Sort the copper on a board of this height, for the shortest wavelength in it.

    Copper within an eighth of a wavelength of a via cannot resonate. A piece is a pour if all of it is that near to
    one, or if its vias lie farther apart than that; so a resonator with a few vias at one end is none.
    """
    ties = _ties(layout)
    reach = wavelength / 8
    tree = shapely.STRtree(ties)
    driven = [*(port.at for port in layout.ports), *layout.probes]
    pours = []
    signal = []
    stitched = []
    for piece in pieces(layout.copper):
        own = ties[tree.query(piece, "intersects")]
        free = piece.difference(shapely.union_all(shapely.buffer(own, reach, quad_segs=4))) if len(own) else piece
        x0, y0, x1, y1 = shapely.total_bounds(own) if len(own) else np.zeros(4)
        if free.is_empty or np.hypot(x1 - x0, y1 - y0) > reach:
            stitched.append(piece)
            if not _holds(piece, driven):
                pours.append(piece)
                broad = max(2 * height, reach / 4)
                fingers = free.difference(piece.buffer(-broad, 2).buffer(1.5 * broad, 2)) if free else free
                signal += pieces(piece.intersection(fingers.buffer(1.1 * reach, 4)))
                continue
        signal.append(piece)
    return Grounds(shapely.MultiPolygon(pours), shapely.MultiPolygon(signal), shapely.MultiPolygon(stitched))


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


def floating(layout: Layout) -> list[BaseGeometry]:
    """The pieces that have no port, probe, via or part."""
    touching = [*_ties(layout), *(shapely.box(*part.box) for part in layout.parts)]
    tree = shapely.STRtree(touching)
    driven = [*(port.at for port in layout.ports), *layout.probes]
    parts = pieces(layout.copper)
    return [piece for piece in parts if not (_holds(piece, driven) or len(tree.query(piece, "intersects")))]


def floating_notes(layout: Layout, height: float) -> list[str]:
    """A warning for floating copper that looks like a pour. A resonator floats too, and rightly.

    It is a pour if it lies beside a port, or if it is much broader than any port's line.
    """
    if not layout.ports:
        return []
    reach = COPLANAR * height
    broad = max(0.7 * port.width for port in layout.ports)
    planes = [port.patch((-height, 0), (-port.width / 2 - reach, port.width / 2 + reach)) for port in layout.ports]
    loose = [p for p in floating(layout) if shapely.intersects(p, planes).any() or p.buffer(-max(broad, height))]
    if not loose:
        return []
    places = ", ".join(mm(piece.representative_point().coords[0]) for piece in loose[:4])
    return [
        f"floating copper at {places}{' and more' if len(loose) > 4 else ''}: it has no via to ground, and is "
        "simulated as it is, so it can resonate; if it is meant as ground, give it vias or crop it away"
    ]
