"""How parts meet the copper, and how they are joined to the multiport that a solver finds for the copper alone.

That multiport has the layout's ports, then both pins of each part on pins, and then one port for each part in a gap.
"""

from dataclasses import replace
from itertools import combinations, count

import shapely

from emharness.model.layout import TOUCH, Layout, Mounting, Part, Pins, Port, mm, pieces
from emharness.model.stack import Stack
from emharness.network import parts
from emharness.network.joining import Joint, joined, joints_of
from emharness.network.response import Response

_JUST_INSIDE = 1e-6  # metres behind a pad's edge, where its width is taken
_FEED_ROOM = 12.0  # heights of the signal over its ground, that a feed needs ahead of its port
_LEAST_TO_VIA = 3e-5  # metres from a pin; a via that is nearer would short it


def pins_of(layout: Layout, part: Part) -> tuple[Port, Port] | None:
    """The two edges of a part's gap, facing each other, as wide as the part and both pads are.

    There are none if its middle line crosses more than one gap.
    """
    axis, across = part.axis, 1 - part.axis
    copper = layout.metal(part.layer)
    gaps = shapely.get_parts(shapely.LineString(part.ends).difference(copper))
    if len(gaps) != 1:
        return None
    low, high = gaps[0].bounds[axis], gaps[0].bounds[axis + 2]

    def pin(edge: float, middle: float, width: float, outward: int) -> Port:
        x, y = (round(edge, 12), round(middle, 12))[:: -1 if axis else 1]
        return Port((x, y), round(width, 12), axis, outward, layer=part.layer)

    ends = (low, 1), (high, -1)
    lands = []
    for edge, outward in ends:
        inside = pin(edge, part.at[across], part.width, outward).patch((-2 * _JUST_INSIDE, -_JUST_INSIDE))
        lands.append(max(pieces(inside.intersection(copper)) or [inside], key=lambda land: land.area).bounds)
    first = max(land[across] for land in lands)
    last = min(land[across + 2] for land in lands)
    if last - first < TOUCH:
        return None
    near, far = (pin(edge, (first + last) / 2, last - first, outward) for edge, outward in ends)
    return near, far


def _plane(layout: Layout, stack: Stack, ports: tuple[Port, ...], way: int) -> str | None:
    """The nearest layer, UP or DOWN from some pins, that is whole behind all of them."""
    layer = ports[0].layer
    area = shapely.union_all([port.patch((-port.width, 0)) for port in ports]).envelope
    for name in stack.beyond(layer, way):
        if layout.metal(name).covers(area.buffer(stack.distance(layer, name) / 2, join_style="mitre")):
            return name
        if layout.metal(name).intersects(area):
            return None
    return None


def _calibrated(layout: Layout, stack: Stack, ports: tuple[Port, ...], numbers: tuple[int, ...]) -> Pins | None:
    """Ports as the pins of one part; None unless they lie on one layer, along x or y, and over a plane."""
    if len({port.layer for port in ports}) > 1 or any(port.turn for port in ports):
        return None
    edges = shapely.union_all([port.patch((-TOUCH, TOUCH)) for port in ports])
    if any(edges.dwithin(via.disc(), _LEAST_TO_VIA) for via in layout.vias):
        return None
    facing = stack.copper(ports[0].layer).facing
    ground = _plane(layout, stack, ports, -facing)
    return Pins(ports, numbers, ground, _plane(layout, stack, ports, facing)) if ground else None


def mounted(layout: Layout, stack: Stack) -> Layout:
    """The layout, in which a part that cannot have calibrated pins lies in its gap instead. Its notes say so."""
    found = []
    notes = []
    for part in layout.parts:
        if part.mounting is Mounting.PINS:
            ports = pins_of(layout, part)
            box = shapely.box(*part.box)
            is_alone = sum(box.intersection(shapely.box(*other.box)).area > box.area / 2 for other in layout.parts) == 1
            if not (ports and is_alone and _calibrated(layout, stack, ports, ())):
                part = replace(part, mounting=Mounting.GAP)
                notes.append(
                    f"the part at {mm(part.at)} has no whole plane under it, or shares its place with a via or a part; "
                    "so its pins are not calibrated, and the inductance of its gap is added to its own"
                )
        found.append(part)
    return replace(layout, parts=tuple(found), notes=(*layout.notes, *notes))


def terminals(layout: Layout) -> list[tuple[Part, tuple[int, ...]]]:
    """Each part that is joined afterwards, with its ports in the multiport."""
    numbers = count(len(layout.ports))
    on_pins = [(part, (next(numbers), next(numbers))) for part in layout.parts if part.mounting is Mounting.PINS]
    in_gaps = [(part, (next(numbers),)) for part in layout.parts if part.mounting is Mounting.GAP]
    return [*on_pins, *in_gaps]


def _leave_no_room(ports: tuple[Port, ...], height: float) -> bool:
    """Whether the feeds of some ports would run into each other."""
    rooms = [port.patch((-height, _FEED_ROOM * height)) for port in ports]
    return any(first.intersects(second) for first, second in combinations(rooms, 2))


def with_pins(layout: Layout, stack: Stack) -> Layout:
    """The layout as a field solver takes it: its `pins` are those of its parts, and the ports that face each other
    under an attached network. Its `ports` are the others, which get feeds.
    """
    groups: list[Pins] = []
    for attached in layout.attached:
        numbers = tuple(number for number in attached.ports if number is not None)
        pins = _calibrated(layout, stack, tuple(layout.ports[number] for number in numbers), numbers)
        leaves_a_feed = len(numbers) + sum(len(group.ports) for group in groups) < len(layout.ports)
        if pins and leaves_a_feed and _leave_no_room(pins.ports, stack.distance(pins.layer, pins.ground)):
            groups.append(pins)
    for part, numbers in terminals(layout):
        ports = pins_of(layout, part) if part.mounting is Mounting.PINS else None
        if ports and (pins := _calibrated(layout, stack, ports, numbers)):
            groups.append(pins)
    taken = {number for group in groups for number in group.numbers}
    fed = tuple(port for number, port in enumerate(layout.ports) if number not in taken)
    return replace(layout, ports=fed, pins=(*layout.pins, *groups))


def connected(layout: Layout, multiport: Response) -> Response:
    """The response of a layout with all its parts. Its ports are those of `Layout.z0`, and then one for each load."""
    f = multiport.f
    joints = []
    for part, numbers in terminals(layout):
        network = parts.between_pins if part.mounting is Mounting.PINS else parts.across_gap
        joints.append(Joint(numbers, network(part.value, f)))
    return joined(multiport, [*joints, *joints_of(layout.attached, f)])
