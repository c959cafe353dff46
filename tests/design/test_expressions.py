import math
import tomllib

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness.core import units
from emharness.design import expressions, files
from emharness.structures.registry import build_structure

NAMES = {"w": 0.6, "stub": 12.0, "gap_2": 0.25}
STUB = {
    "kind": "layout",
    "substrate": {"er": 3.66, "h": 0.254},
    "dimensions": {"w": 0.6, "stub": 12},
    "layout": {
        "rects": [[-4, "-w/2", 4, "w/2"], ["-w/2", 0, "w/2", "w/2 + stub"]],
        "ports": [{"x": -4, "y": 0}, {"x": 4, "y": 0}],
    },
    "bounds": {"stub": [8, 16]},
    "goal": [{"parameter": "s21", "band": [3.45, 3.55], "at_most_db": -20}],
}


def joined(parts):
    (a, x), sign, (b, y) = parts
    return f"({a} {sign} {b})", {"+": x + y, "-": x - y, "*": x * y}[sign]


leaves = st.sampled_from(sorted(NAMES.items())) | st.floats(0, 5).map(lambda x: (repr(x), x))
sums = st.recursive(leaves, lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(joined), max_leaves=6)


@given(sums)
def test_an_expression_has_the_value_of_its_arithmetic(written):
    assert expressions.evaluate(written[0], NAMES, units.LENGTH) == written[1]


@given(st.text("w+-*/().,019e_[]'\" stubmil", max_size=14))
def test_any_text_is_a_finite_number_or_is_refused(text):
    try:
        assert math.isfinite(expressions.evaluate(text, NAMES, units.LENGTH))
    except ValueError as error:
        assert str(error)


def test_an_expression_may_hold_units_and_functions():
    assert expressions.evaluate("hypot(3, 4) * w + 10 mil", NAMES, units.LENGTH) == pytest.approx(3.254)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("w/2 + stubb", "did you mean 'stub'"),
        ("w / (w - w)", "divides by zero"),
        ("9**9**9", "has no value"),
        ("w.real", "cannot be read"),
        ("open(w)", "unknown function"),
    ],
)
def test_a_mistake_is_named_with_its_place(text, words):
    with pytest.raises(emharness.InputError, match=rf"layout\.rects\[1\]\[3\].*{words}"):
        emharness.load(STUB, {"layout.rects.1.3": text})


@given(st.floats(8, 16))
def test_a_written_file_keeps_its_expressions(stub):
    text = files.dumps(emharness.load(STUB).with_dimensions({"stub": stub * 1e-3}))
    assert "w/2 + stub" in text
    top = build_structure(emharness.load(tomllib.loads(text))).layout.copper.bounds[3]
    assert top == pytest.approx((0.3 + stub) * 1e-3, abs=1e-9)


def test_a_function_draws_the_same_copper_as_expressions():
    def copper(w, stub):
        return shapely.box(-4, -w / 2, 4, w / 2) | shapely.box(-w / 2, 0, w / 2, w / 2 + stub)

    drawn = STUB | {"layout": {"copper": copper, "ports": STUB["layout"]["ports"]}}
    a, b = (build_structure(emharness.load(design, {"dimensions.stub": 9})).layout.copper for design in (STUB, drawn))
    assert a.symmetric_difference(b).area < 1e-14


@pytest.mark.parametrize(("text", "mm"), [("1/8 in", 3.175), ("1 1/2 in", 38.1), ("w + 1/8 in", 4.175), ("w/2", 0.5)])
def test_a_fraction_with_a_unit_is_that_share_of_the_unit(text, mm):
    design = {"kind": "layout", "substrate": {"er": 4, "h": 1}, "frequency": {"stop": 3}, "dimensions": {"w": 1}}
    loaded = emharness.load(design | {"layout": {"rects": [[0, 0, text, "w"]]}})
    assert loaded.layout.rects[0][2] == pytest.approx(mm * 1e-3)
