"""What lies beside the signal on a board and is not simulated: gaps in the plane, and objects that were not read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import C0, MU0, Array
from emharness.core.errors import InputError
from emharness.design.stack import OF_BOARD
from emharness.formats.artwork import Unread
from emharness.importing.planes import PULL_BACK, Plane
from emharness.model.grounds import COPLANAR
from emharness.model.layout import Layout, mm, pieces

FIELD = 8.0  # substrate heights from the signal, beyond which the plane carries no current that matters
_MOST_SAMPLES = 2000
# A gap adds mu0 times the integral of J**2 d over its area to the inductance, times a factor; J is the plane's current
# density for 1 A, and d the distance to the gap's rim. The factor is 1.3 for a round hole (Bethe, 1944), and 1.2 where
# the plane ends. The capacitance that the gap takes away adds up to as much again to the reflection.
_GAP_FACTOR = 2.0
_USUAL_IMPEDANCE = 50.0
_SEAM = 1e-6
_NEGLIGIBLE = 0.002  # the reflection of gaps that are left out, which is well inside the error bar of S
_REFUSED, _WARNED = 0.02, 0.005  # the same where the board's stack is not known, so that they cannot be simulated
_RESONANT = 1 / 4  # wavelengths round a hole's rim, from which it may act as a slot however little current it cuts
_SHADOWED = 2.0  # heights from the signal, beyond which copper under a pour adds nothing to that pour's effect
_QUASI_TEM = 14  # substrate heights in the shortest wavelength


class Reach(NamedTuple):
    """A substrate's height in metres, its permittivity, and the highest frequency in Hz if the design states one."""

    height: float
    er: float
    stop: float | None

    @property
    def f(self) -> float:
        """The highest frequency; without a stated one, the highest at which a line on this board is quasi-TEM."""
        return self.stop or float(C0 / (_QUASI_TEM * self.height * np.sqrt(self.er)))

    @property
    def wavelength(self) -> float:
        """The shortest wavelength in the substrate."""
        return float(C0 / self.f / np.sqrt(self.er))


@dataclass(frozen=True)
class Surroundings:
    """The reference `plane` under the `signal`, and the unread objects on the signal's `copper` and on its `mask`."""

    signal: BaseGeometry
    plane: Plane
    copper: Sequence[Unread]
    mask: Sequence[Unread]


def _gaps(found: Surroundings, layout: Layout, height: float) -> BaseGeometry:
    """Where the plane is missing within the signal's field, and no other copper on top takes its place.

    A port's feed goes on over a whole plane, wherever the board ends.
    """
    reach = FIELD * height
    feeds = [
        port.patch((-PULL_BACK, reach), (-port.width / 2 - reach, port.width / 2 + reach)) for port in layout.ports
    ]
    field = found.signal.simplify(height / 4).buffer(reach, 3).intersection(found.plane.known)
    return field.difference(shapely.union_all([found.plane.copper, layout.copper, *feeds]))


def _carrying(found: Surroundings, layout: Layout, gaps: BaseGeometry, height: float) -> BaseGeometry:
    """The signal's copper without any pour that it is shorted to, where that ends with the plane."""
    vias = shapely.multipoints(np.reshape([via.at for via in layout.vias], (-1, 2)))
    shorted = shapely.union_all([piece for piece in pieces(found.signal) if piece.intersects(vias)])
    at_the_end = [
        piece
        for piece in pieces(shorted.intersection(gaps.buffer(FIELD * height, 2)))
        if piece.intersects(gaps.buffer(PULL_BACK, 2))
    ]
    return found.signal.difference(shapely.union_all(at_the_end).buffer(_SEAM))


def _distances(places: Array, shape: BaseGeometry, step: float) -> Array:
    """From each place to the nearest edge of a shape, to within a step."""
    edges = shapely.STRtree(shapely.points(shapely.get_coordinates(shape.boundary.segmentize(step))))
    return edges.query_nearest(shapely.points(places), return_distance=True, all_matches=False)[1]


def _gap_samples(gaps: BaseGeometry, height: float) -> tuple[Array, float]:
    """Points on a square grid in the gaps, and the area that each stands for."""
    step = max(height / 4, np.sqrt(gaps.area / _MOST_SAMPLES), np.sqrt(gaps.envelope.area) / 1000)
    x0, y0, x1, y1 = gaps.bounds
    x, y = np.meshgrid(np.arange(x0 + step / 2, x1, step), np.arange(y0 + step / 2, y1, step))
    inside = shapely.intersects_xy(gaps, x, y)
    return np.stack([x[inside], y[inside]], axis=1), step**2


def gap_reflection(
    found: Surroundings, layout: Layout, height: float, wavelength: float, f: float
) -> tuple[float, Array]:
    """An estimate of the greatest reflection that gaps in the plane beside the signal cause, and their place.

    The signal is taken as a line of the ports' width along its nearest edge. Each edge of that line carries half the
    current, whose image spreads over the plane by Poisson's kernel. Gaps within a radian of each other add up.
    """
    from scipy.spatial.distance import cdist

    gaps = _gaps(found, layout, height)
    if not gaps.area:
        return 0.0, np.zeros(2)
    places, area = _gap_samples(gaps, height)
    carrying = _carrying(found, layout, gaps, height)
    if not (len(places) and carrying.area):
        return 0.0, np.zeros(2)
    to_near_edge = _distances(places, carrying, height / 2)
    to_far_edge = to_near_edge + min(port.width for port in layout.ports)
    density = sum(height / (2 * np.pi * (distance**2 + height**2)) for distance in (to_near_edge, to_far_edge))
    depth = _distances(places, found.plane.copper, height / 4)
    inductances = _GAP_FACTOR * MU0 * density**2 * depth * area
    together = (cdist(places, places) < wavelength / (2 * np.pi) + height) @ inductances
    return float(2 * np.pi * f * together.max() / (2 * _USUAL_IMPEDANCE)), places[inductances.argmax()]


def gaps_matter(found: Surroundings, layout: Layout, reach: Reach) -> bool:
    """Whether the plane has a gap under the signal, a slot near it, or gaps that reflect."""
    gaps = _gaps(found, layout, reach.height)
    if gaps.intersection(found.signal).area > _SEAM**2:
        return True
    holes = [shapely.Polygon(ring) for piece in pieces(found.plane.copper) for ring in piece.interiors]
    if any(hole.length > _RESONANT * reach.wavelength and hole.intersects(gaps) for hole in holes):
        return True
    return gap_reflection(found, layout, reach.height, reach.wavelength, reach.f)[0] > _NEGLIGIBLE


def needs_layers(found: Surroundings, layout: Layout, reach: Reach) -> bool:
    """Whether a board has more near its signal than one layer over a whole plane can stand for."""
    left_out = found.plane.left_out
    not_under_a_pour = left_out.difference(layout.copper.buffer(reach.height, 2)) if left_out else left_out
    if left_out.dwithin(found.signal, _SHADOWED * reach.height) or not_under_a_pour.dwithin(
        found.signal, COPLANAR * reach.height
    ):
        return True
    return bool(found.plane.copper) and gaps_matter(found, layout, reach)


def _nearest(unread: Sequence[Unread], signal: BaseGeometry, reach: float) -> str:
    """The first object within reach of the signal, with its place, or else nothing."""
    near = [part for part in unread if shapely.dwithin(part.area, signal, reach)]
    return f"{near[0].what} at {mm(np.round(near[0].area.centroid.coords[0], 5))}" if near else ""


def check(found: Surroundings, layout: Layout, height: float, wavelength: float, f: float) -> list[str]:
    """Warnings for a layout on a substrate of this height, whose shortest wavelength is at the frequency f in Hz.

    Raises InputError where what is not simulated would clearly change the result.
    """
    if unread := _nearest(found.copper, found.signal, height):
        raise InputError(
            f"{unread} is copper beside the signal, and its shape cannot be read from a KiCad board; crop it away, or "
            "plot the board in KiCad and give its Gerber and drill files"
        )
    warnings = []
    if unread := _nearest(found.mask, found.signal, 0.0):
        warnings.append(f"{unread} opens the mask over the signal, and is left out; Gerber files would have it")
    reflection, place = gap_reflection(found, layout, height, wavelength, f) if found.plane.copper else (0.0, ())
    gap = (
        f"the reference plane, {found.plane.name}, is missing beside the signal at {mm(np.round(place, 4))}, which "
        f"reflects about {reflection:.1g}"
    )
    mend = f'with the board\'s `stack`, all its layers are simulated; stack = "{OF_BOARD}" takes that from its files'
    if reflection > _REFUSED:
        raise InputError(f"{gap}; {mend}")
    return [*warnings, f"{gap}, and it is taken as whole; {mend}"] if reflection > _WARNED else warnings
