"""The lines that the harness adds outside each port's reference plane."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.circuit.cross_section import CrossSection
from emharness.circuit.stackup import Stackup
from emharness.constants import C0
from emharness.errors import InputError
from emharness.layout.model import TOUCH, Layout, Point, Port, mm
from emharness.measurement_plan import MeasurementPlan

_SHORTEST, _LONG, _PRECISE = 5.0, 9.0, 12.0  # substrate heights from the source to the reference plane
_RADIATES = 0.06  # substrate height in radians of free space, from which a source's radiation asks for the long feed
_APART = 8.0  # substrate heights beyond which parallel feeds no longer couple


@dataclass(frozen=True)
class Feed:
    """A port's feed, a line of this `cross_section`.

    `end` is the coordinate of its source, or of the wall at which it ends if `walled`. `cell` is the cell there.
    """

    port: Port
    cross_section: CrossSection
    end: float
    walled: bool
    cell: float

    @property
    def shape(self) -> BaseGeometry:
        """Its copper, from the reference plane to `end`."""
        return self.port.strip(self.port.at[self.port.axis], self.end)


def clearance(plan: MeasurementPlan, stackup: Stackup) -> float:
    """The length of line that keeps a source's near field off the device. On a board that radiates it is a fixed
    number of heights, so that the sweep cannot change what the device and the source hear of each other.
    """
    thickness = 0.0 if stackup.lid else 2 * np.pi * plan.band.stop * stackup.depth / C0
    heights = _PRECISE if plan.precise_ports else np.clip(_LONG * thickness / _RADIATES, _SHORTEST, _LONG)
    return float(heights * stackup.nearest_ground)


def groups(ports: Sequence[Port], stackup: Stackup) -> list[list[int]]:
    """Ports whose feeds run side by side from one plane, and so are calibrated as one multi-conductor line."""
    found: list[list[int]] = []
    for index in sorted(range(len(ports)), key=lambda i: ports[i].at[1 - ports[i].axis]):
        port = ports[index]
        for group in found:
            last = ports[group[-1]]
            if (
                _spacing(port, last) < _APART * stackup.nearest_ground
                and abs(last.at[port.axis] - port.at[port.axis]) < TOUCH
            ):
                group.append(index)
                break
        else:
            found.append([index])
    return sorted(found)


def _spacing(a: Port, b: Port) -> float:
    if (a.axis, a.outward) != (b.axis, b.outward):
        return float("inf")
    return abs(a.at[1 - a.axis] - b.at[1 - a.axis]) - (a.width + b.width) / 2


def plan(
    layout: Layout,
    stackup: Stackup,
    walls: tuple[float | None, float | None],
    measurement: MeasurementPlan,
    largest: float,
    resolution: float,
    origin: Point,
) -> tuple[tuple[Feed, ...], tuple[str, ...]]:
    """A feed for each port of a centred layout, and warnings.

    `walls` are the box's inner sizes along x and y, and `origin` is the layout's centre in the user's coordinates.
    """
    feeds: dict[int, Feed] = {}
    for group in groups(layout.ports, stackup):
        length = max(clearance(measurement, stackup), 1.5 * max(layout.ports[i].width for i in group))
        for index in group:
            port, room = layout.ports[index], walls[layout.ports[index].axis]
            end = port.outward * room / 2 if room else port.at[port.axis] + port.outward * length
            cell = min(largest, stackup.nearest_ground / resolution)
            feeds[index] = Feed(port, CrossSection(stackup, (port.width,)), round(end, 12), bool(room), cell)
    ordered = tuple(feeds[index] for index in range(len(feeds)))
    return ordered, tuple(note for index in feeds for note in _inspect(layout, stackup, ordered, index, origin))


def _inspect(layout: Layout, stackup: Stackup, feeds: Sequence[Feed], index: int, origin: Point) -> list[str]:
    feed, port = feeds[index], feeds[index].port
    label, plane = f"port {index + 1} at {mm(np.add(port.at, origin))}", port.at[port.axis]
    others = [other for other in feeds if other is not feed]
    beyond = feed.end + port.outward * (0 if feed.walled else 2 * feed.cell)
    if abs(beyond - plane) > 4 * TOUCH:
        path = port.strip(plane + 2 * TOUCH * port.outward, beyond, TOUCH)
        if path.intersects(layout.copper) or any(path.intersects(other.shape) for other in others):
            raise InputError(
                f"{label}: its feed needs {abs(beyond - plane) * 1e3:.3g} mm of clear board straight ahead and meets "
                "other copper; bring the port's line out to the side of the layout"
            )
    mates = next(group for group in groups(layout.ports, stackup) if index in group)
    strangers = [other.shape for number, other in enumerate(feeds) if number not in mates]
    inner = feed.end - port.outward * 3 * stackup.nearest_ground
    own = shapely.union_all([feeds[mate].port.strip(beyond, inner, TOUCH) for mate in mates])
    launch = port.strip(beyond, inner, 2 * stackup.nearest_ground)
    nearby = shapely.clip_by_rect(layout.copper, *launch.buffer(stackup.nearest_ground).bounds).buffer(0)
    crowd = shapely.union_all([nearby, *strangers]).intersection(launch).difference(own)
    if crowd.area > 1e-3 * stackup.nearest_ground**2 or not nearby.union(feed.shape).buffer(TOUCH).covers(
        port.strip(feed.end, inner)
    ):
        return [
            f"{label}: other copper lies within the near field of its source, which the calibration cannot remove "
            "and the error bars leave out; " + ("lengthen the enclosure" if feed.walled else "lengthen the port's line")
        ]
    return []
