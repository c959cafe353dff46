from dataclasses import replace

import numpy as np
import pytest
import shapely

import emharness
from emharness.circuit.stackup import Stackup
from emharness.fdtd.scenes import plan
from emharness.model.layout import Via
from emharness.model.stack import GROUND, SIGNAL, Foil, Layer, Stack
from emharness.structures.registry import build_structure

AIR, PREPREG, CORE, MASK = Layer(1.0, np.inf), Layer(4.1, 2e-4), Layer(4.6, 1e-3), Layer(3.8, 2e-5)
TOP, FIRST, SECOND, BOTTOM = (Foil(name, 3.5e-5, enig=True) for name in ("F.Cu", "In1.Cu", "In2.Cu", "B.Cu"))
FOUR_LAYERS = Stack((AIR, TOP, PREPREG, FIRST, CORE, SECOND, PREPREG, BOTTOM), MASK)


def test_the_top_layer_sees_its_mask_and_the_layers_down_to_its_reference():
    nearest, deeper = (Stackup.section(FOUR_LAYERS, "F.Cu", reference) for reference in (None, "In2.Cu"))
    assert (nearest.below, nearest.above, nearest.mask, nearest.enig) == ((PREPREG,), (AIR,), MASK, True)
    assert deeper.below == (PREPREG, CORE)


def test_an_inner_layer_is_a_stripline_without_mask_or_finish():
    inner = Stackup.section(FOUR_LAYERS, "In1.Cu")
    assert (inner.depth, inner.lid, inner.mask, inner.enig) == (1e-3, 2e-4, None, False)


@pytest.mark.parametrize(
    ("signal", "reference", "words"),
    [("In3.Cu", None, "no copper layer 'In3.Cu'"), ("B.Cu", None, "no reference"), ("In2.Cu", "F.Cu", "no reference")],
)
def test_a_section_that_cannot_be_is_refused(signal, reference, words):
    with pytest.raises(emharness.InputError, match=words):
        Stackup.section(FOUR_LAYERS, signal, reference)


def test_the_field_solver_refuses_what_is_more_than_one_sheet_over_a_plane():
    problem = build_structure(emharness.load("notch")).problem("draft")
    layout = problem.layout
    for words, changed in {
        "layer 'ground'": replace(layout, layers={**layout.layers, GROUND: shapely.box(0, 0, 1e-3, 1e-3)}),
        "layer 'lid'": replace(layout, ports=(layout.ports[0], replace(layout.ports[1], layer="lid"))),
        "joins lid to signal": replace(layout, vias=(Via((0, 0), 3e-4, ("lid", SIGNAL)),)),
    }.items():
        with pytest.raises(emharness.InputError, match=words):
            plan.make(replace(problem, layout=changed))
