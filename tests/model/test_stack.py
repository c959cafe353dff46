"""A stack of several copper layers, and the section of it that one of them sees."""

import numpy as np
import pytest

import emharness
from emharness.circuit.stackup import Stackup
from emharness.design.builds import BUILDS
from emharness.model.stack import Layer, Stack

AIR, MASK = Layer(1.0, np.inf), Layer(3.8, 2e-5)
FOUR_LAYERS = {
    "kind": "line",
    "stack": [
        {"copper": "F.Cu"},
        {"er": 4.1, "h": 0.2},
        {"copper": "In1.Cu", "thickness": 0.015},
        {"er": 4.6, "h": 1.0},
        {"copper": "In2.Cu", "thickness": 0.015},
        {"er": 4.1, "h": 0.2},
        {"copper": "B.Cu"},
    ],
    "conductor": {"thickness": 0.035, "finish": "enig"},
    "mask": {"er": 3.8, "thickness": 0.02},
}


def section(signal, reference=None):
    return Stackup.section(Stack.of(emharness.load(FOUR_LAYERS)), signal, reference)


def sizes(layers):
    return [(layer.er, round(layer.thickness * 1e3, 9)) for layer in layers]


def test_an_outer_layer_sees_its_mask_and_the_height_from_face_to_face():
    top = section("F.Cu")
    assert (sizes(top.below), top.above, top.mask, top.enig) == ([(4.1, 0.2)], (AIR,), MASK, True)
    assert sizes(section("B.Cu").below) == [(4.1, 0.2)] and section("B.Cu").mask == MASK


def test_the_prepreg_fills_the_room_of_a_bare_layer():
    assert sizes(section("F.Cu", "In2.Cu").below) == sizes(section("B.Cu", "In1.Cu").below) == [(4.1, 0.215), (4.6, 1)]


def test_an_inner_layer_is_a_stripline_without_mask_or_finish():
    upper, lower = section("In1.Cu"), section("In2.Cu")
    assert (upper.depth, upper.lid, lower.depth, lower.lid) == pytest.approx((1e-3, 0.215e-3, 0.2e-3, 1.015e-3))
    assert (upper.mask, upper.enig, upper.copper_thickness) == (None, False, pytest.approx(15e-6))


@pytest.mark.parametrize(
    ("name", "total"),
    [
        *[("JLC04161H-7628", 1.5862), ("JLC04161H-3313", 1.5642), ("JLC06161H-3313", 1.546), ("OSHPark-2L", 1.5952)],
        *[("OSHPark-4L", 1.5118), ("OSHPark-4L-old", 1.641), ("OSHPark-6L", 1.5066), ("PCBWay-4L-1", 1.541)],
        *[("PCBWay-6L-1", 1.484), ("Aisler-4L-HD", 1.529)],
    ],
)
def test_a_named_build_is_as_thick_as_its_house_says_and_has_real_copper(name, total):
    design = emharness.load({"kind": "line", "stack": name.lower()})
    thickness = Stack.of(design).height("F.Cu") + 2 * design.metals[0].thickness
    assert thickness == pytest.approx(total * 1e-3) and not design.has_ideal_metal
    assert design.build == name and emharness.load(design) == design and len(BUILDS) == 10


def test_ideal_metal_on_a_named_build_is_thin():
    design = emharness.load({"kind": "line", "stack": "OSHPark-4L", "conductor": "ideal"})
    assert all(metal.is_ideal and not metal.thickness for metal in design.metals) and emharness.load(design) == design
