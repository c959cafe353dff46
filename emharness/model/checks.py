"""Mistakes in a layout that a solver would simulate without complaint."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.design.schema import Enclosure
from emharness.model.layout import FAR, TOUCH, Footprint, Layout, Part, Point, Via, mm
from emharness.model.stack import GROUND, Stack

_DRILLS = (1e-5, 3e-3)  # the diameters of usual vias, with a wide margin


def check_size(copper: BaseGeometry, most: int = limits.VERTICES) -> None:
    """Raise InputError if the copper has more than `most` vertices."""
    count = shapely.get_num_coordinates(copper)
    if count > most:
        raise InputError(f"layout: {count} vertices are over the limit of {limits.VERTICES}; crop or simplify it")


def checked(layout: Layout, stack: Stack, enclosure: Enclosure) -> Layout:
    """The layout itself. Raises InputError for its first mistake."""
    check_size(shapely.GeometryCollection([*layout.layers.values(), *layout.cuts.values()]))
    if len(layout.vias) > limits.VIAS:
        raise InputError(f"layout: {len(layout.vias)} vias are over the limit of {limits.VIAS}; crop it")
    x0, y0, x1, y1 = layout.bounds
    if layout.cuts and np.abs(layout.bounds).max() > FAR / 2:
        raise InputError(
            f"layout: a board with cut planes must lie within {FAR / 2:g} m of the origin; a bare length is in mm"
        )
    for key, room, size in (("length", enclosure.length, x1 - x0), ("width", enclosure.width, y1 - y0)):
        if room is not None and size > room + TOUCH:
            raise InputError(
                f"enclosure.{key} = {room * 1e3:g} mm leaves copper outside the box: it spans {size * 1e3:.6g} mm"
            )
    for index, (via, joined) in enumerate(zip(layout.vias, layout.joined(stack), strict=True)):
        _check_via(layout, via, joined, f"layout.vias[{index}] at {mm(via.at)}")
    for index, part in enumerate(layout.parts):
        _check_part(layout.metal(part.layer), part, f"layout.lumped[{index}] at {mm(part.at)}")
    seen: dict[tuple[Point, str], int] = {}
    for number, port in enumerate(layout.ports, 1):
        if (first := seen.setdefault((port.at, port.layer), number)) != number:
            raise InputError(f"ports {first} and {number} are on the same edge, at {mm(port.at)}")
    return layout


def _check_via(layout: Layout, via: Via, joined: list[str], label: str) -> None:
    centre = shapely.Point(via.at)
    size = via.d * 1e3
    if joined in ([], [GROUND]):
        raise InputError(f"{label} touches no copper; move it onto a strip or pad")
    if len(joined) == 1:
        raise InputError(
            f"{label} touches only {joined[0]}, so it joins nothing; move it onto copper, or give it another `to`, or "
            "a `pad` if an open stub is meant"
        )
    if via.d < _DRILLS[0]:
        raise InputError(f'{label} is {size:g} mm across; a bare length is in mm, so was "{size:g} m" meant?')
    if via.d > _DRILLS[1] and any(layout.metal(name).intersection(via.disc()).area < via.d**2 / 4 for name in joined):
        raise InputError(
            f"{label} is {size:g} mm across, far wider than its copper; a bare length is in mm, so was "
            f'"{size:g} mil" or "{size:g} um" meant?'
        )
    for number, port in enumerate(layout.ports, 1):
        if port.layer in joined and centre.distance(shapely.Point(port.at)) < via.d / 2:
            raise InputError(f"{label} covers port {number}; move it, or lengthen the port's line")


def _check_ends(part: Footprint, copper: BaseGeometry, label: str) -> None:
    for end in part.ends:
        if not shapely.dwithin(copper, shapely.Point(end), TOUCH):
            raise InputError(f"{label} touches no copper at its end {mm(end)}; check `rect` and `along`")


def check_link(link: Footprint, copper: BaseGeometry, parts: Sequence[Footprint]) -> None:
    """Raise InputError unless a link of 0 ohm meets the copper, or another of the parts, at each end."""
    others = [shapely.box(*part.box) for part in parts if part is not link]
    _check_ends(link, shapely.union_all([copper, *others]), f"the 0 ohm link at {mm(link.at)}")


def _check_part(copper: BaseGeometry, part: Part, label: str) -> None:
    x0, y0, x1, y1 = part.box
    if x1 - x0 < TOUCH or y1 - y0 < TOUCH:
        raise InputError(f"{label} has no area; rect is x0, y0, x1, y1")
    _check_ends(part, copper, label)
    if shapely.LineString(part.ends).difference(copper).length < TOUCH:
        raise InputError(f"{label} is shorted: it lies wholly on copper and bridges no gap")
