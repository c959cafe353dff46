"""The calibration standard for the pins of a part: the same pins, each on the end of a plain line.

A pin's terminal stands at the very edge of its pad, and close to the part's other pins. So it has the inductance of its
way to ground, the fringe of an open end, and a coupling to the others. The standard's outer ports are de-embedded up to
those edges, and all that then remains of it is the pins' error box.
"""

from dataclasses import replace

import shapely

from emharness.circuit.stackup import Stackup
from emharness.model.layout import Layout, Pins, Port, merge
from emharness.model.measurement_plan import MeasurementPlan
from emharness.network.parts import PART_Z0
from emharness.solving.problem import Problem

# The line that is drawn before each pin is long, so that the launches do not hear the pins radiate. But all of it is
# de-embedded as one wave, which fails on a thick board beyond a part of the shortest wavelength.
_LEAST_HEIGHTS, _MOST_HEIGHTS, _MOST_WAVELENGTHS = 2, 6, 1 / 3
_DIGITS = 9  # of a coordinate in metres, so that like footprints share one standard


def turned(pins: Pins) -> Pins:
    """The pins with the first one at the origin and facing +x, and numbered as in their standard."""
    origin, forwards = complex(*pins.ports[0].at), pins.ports[0].direction
    ports = []
    for port in pins.ports:
        at = (complex(*port.at) - origin) / forwards
        rounded = complex(round(at.real, _DIGITS), round(at.imag, _DIGITS))
        ports.append(
            Port.facing(rounded, port.direction / forwards, round(port.width, _DIGITS), PART_Z0).on(port.layer)
        )
    return replace(pins, ports=tuple(ports), numbers=tuple(range(len(ports), 2 * len(ports))))


def problem_for(device: Problem, pins: Pins) -> Problem:
    """The standard for some turned pins. Its ports are the lines, and then the pins. Like pads, it has no mask."""
    stack = device.stack
    height = stack.distance(pins.layer, pins.ground)
    wavelength = Stackup.section(stack, pins.layer, pins.ground).wavelength(device.measurement.band.stop)
    heights = min(max(round(_MOST_WAVELENGTHS * wavelength / height), _LEAST_HEIGHTS), _MOST_HEIGHTS)
    length = round(heights * height, _DIGITS)
    lines = merge(port.patch((-length, 0)) for port in pins.ports)
    ports = []
    for pin in pins.ports:
        port = Port.facing(complex(*pin.at) - length * pin.direction, -pin.direction, pin.width, PART_Z0)
        ports.append(replace(port, inset=length, layer=pin.layer))
    facing = stack.copper(pins.layer).facing
    outermost = pins.lid or [pins.layer, *stack.beyond(pins.layer, facing)][-1]
    bare = [
        name
        for name in stack.spanned((pins.ground, outermost))
        if name in stack.board_layers and name not in (pins.ground, pins.lid)
    ]
    layers = {name: lines if name == pins.layer else shapely.Polygon() for name in bare}
    layout = Layout(layers, tuple(ports), signal=pins.layer, pins=(pins,))
    enclosure = device.enclosure.model_copy(update={"width": None, "length": None})
    plan = MeasurementPlan(device.measurement.band)
    return replace(device, layout=layout, stack=replace(stack, mask=None), enclosure=enclosure, measurement=plan)
