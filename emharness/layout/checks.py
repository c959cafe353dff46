"""Mistakes in a layout that a solver would simulate without complaint."""

import shapely

from emharness import limits
from emharness.design.schema import Enclosure
from emharness.errors import InputError
from emharness.layout.model import TOUCH, Layout, Part, mm


def check(layout: Layout, enclosure: Enclosure) -> None:
    """Raise InputError for the first mistake."""
    count = shapely.get_num_coordinates(layout.copper)
    if count > limits.VERTICES:
        raise InputError(f"layout: {count} vertices are over the limit of {limits.VERTICES}; crop or simplify it")
    if len(layout.vias) > limits.VIAS:
        raise InputError(f"layout: {len(layout.vias)} vias are over the limit of {limits.VIAS}; crop it")
    x0, y0, x1, y1 = layout.copper.bounds
    for key, room, size in (("length", enclosure.length, x1 - x0), ("width", enclosure.width, y1 - y0)):
        if room is not None and size > room + TOUCH:
            raise InputError(
                f"enclosure.{key} = {room * 1e3:g} mm leaves copper outside the box: it spans {size * 1e3:.6g} mm"
            )
    for index, via in enumerate(layout.vias):
        if layout.copper.distance(shapely.Point(via.at)) >= via.d / 2:
            raise InputError(f"layout.vias[{index}] at {mm(via.at)} touches no copper; move it onto a strip or pad")
    for index, part in enumerate(layout.parts):
        _check_part(layout, part, f"layout.lumped[{index}] at {mm(part.at)}")
    seen: dict[tuple[float, float], int] = {}
    for number, port in enumerate(layout.ports, 1):
        if seen.setdefault(port.at, number) != number:
            raise InputError(f"ports {seen[port.at]} and {number} are on the same edge, at {mm(port.at)}")


def _check_part(layout: Layout, part: Part, label: str) -> None:
    x0, y0, x1, y1 = part.box
    if x1 - x0 < TOUCH or y1 - y0 < TOUCH:
        raise InputError(f"{label} has no area; rect is x0, y0, x1, y1")
    x, y = part.at
    ends = [(x0, y), (x1, y)] if part.axis == 0 else [(x, y0), (x, y1)]
    for end in ends:
        if layout.copper.distance(shapely.Point(end)) > TOUCH:
            raise InputError(f"{label} touches no copper at its end {mm(end)}; check `rect` and `along`")
    if shapely.LineString(ends).difference(layout.copper).length < TOUCH:
        raise InputError(f"{label} is shorted: it lies wholly on copper and bridges no gap")
