"""KiCad boards and sets of Gerber files, and ports where boards have them."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import shapely
from conftest import ROOT, layout, ports, values
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness import InputError
from emharness.formats import gerber, kicad
from emharness.importing import drawn, part_values, surroundings
from emharness.structures.registry import build_structure

STACK = """(setup (stackup (layer "F.Mask" (type "Top Solder Mask") (thickness 0.02) (epsilon_r 3.8))
  (layer "F.Cu" (type "copper") (thickness 0.035))
  (layer "dielectric 1" (type "prepreg") (thickness 0.2) (epsilon_r 4.1) (loss_tangent 0.02))
  (layer "In1.Cu" (type "copper") (thickness 0.015))
  (layer "dielectric 2" (type "core") (thickness 0.5) (epsilon_r 4.6) addsublayer (thickness 0.3) (epsilon_r 3))
  (layer "B.Cu" (type "copper") (thickness 0.07)) (copper_finish "ENIG")))"""
TRACK = '(segment (start 0 10) (end 20 10) (width 0.4) (layer "F.Cu") (net 1))'
ENDS = ports((-0.2, 10), (20.2, 10))


def zone(layer, x0=-5, y0=0, x1=25, y1=20, filled=True):
    points = f"(pts (xy {x0} {y0}) (xy {x1} {y0}) (xy {x1} {y1}) (xy {x0} {y1}))"
    filling = f'(filled_polygon (layer "{layer}") {points})' if filled else ""
    return (
        f'(zone (net 2) (layer "{layer}") (min_thickness 0.2) (filled_areas_thickness no) (polygon {points}) {filling})'
    )


def part(reference, value, x, angle=0, attributes="smd"):
    pads = (
        f'(pad "{n}" smd roundrect (at {at} 0 {angle}) (size 0.5 0.6) (layers "F.Cu" "F.Mask") (roundrect_rratio 0.25))'
        for n, at in ((1, -0.5), (2, 0.5))
    )
    fields = f'(property "Reference" "{reference}") (property "Value" "{value}") (attr {attributes})'
    return f'(footprint "x" (layer "F.Cu") (at {x} 10 {angle}) {fields} {" ".join(pads)})'


@pytest.fixture
def board(tmp_path):
    """A design of a version 9 board with these items."""

    def board(*items, **drawing):
        head = '(version 20241229) (layers (0 "F.Cu" signal) (4 "In1.Cu" signal) (2 "B.Cu" signal) (1 "F.Mask" user))'
        (tmp_path / "b.kicad_pcb").write_text(
            f'(kicad_pcb {head} {STACK} (net 1 "RF") (net 2 "GND") {" ".join(items)})'
        )
        return {
            "kind": "layout",
            "frequency": {"start": 1, "stop": 6},
            "layout": {"file": str(tmp_path / "b.kicad_pcb")} | drawing,
        }

    return board


def test_the_stack_up_goes_down_to_the_first_plane_under_the_signal(board):
    near = emharness.load(board(TRACK, zone("In1.Cu"), zone("B.Cu"), ports=ENDS))
    assert (near.substrate.er, near.substrate.h, near.substrate.under) == (4.1, 0.2e-3, ())
    assert (near.mask.er, near.mask.thickness, near.conductor.thickness, near.conductor.finish) == (
        3.8,
        2e-5,
        35e-6,
        "enig",
    )
    far = emharness.load(board(TRACK, zone("In1.Cu", y0=15), zone("B.Cu"), ports=ENDS)).substrate
    assert [(layer.er, layer.h) for layer in (far, *far.under)] == [(4.1, 0.215e-3), (4.6, 0.5e-3), (3, 0.3e-3)]
    back = emharness.load(board(TRACK.replace("F.Cu", "B.Cu"), zone("In1.Cu"), ports=ENDS, layer="B.Cu"))
    assert (back.substrate.er, back.substrate.under[0].er, back.conductor.thickness, back.mask) == (3, 4.6, 70e-6, None)


@pytest.mark.parametrize(("given", "er"), [({"er": 4.3}, 4.3), ({"material": "RO4350B"}, 3.66)])
def test_a_new_permittivity_goes_to_every_layer_of_the_same_laminate(board, given, er):
    design = board(TRACK, zone("B.Cu"), ports=ENDS)
    path = Path(design["layout"]["file"])
    path.write_text(path.read_text().replace("(epsilon_r 4.6)", "(epsilon_r 4.1) (loss_tangent 0.02)"))
    substrate = emharness.load(design | {"substrate": given}).substrate
    assert [layer.er for layer in (substrate, *substrate.under)] == [er, er, 3]


def test_the_rim_of_a_via_beyond_the_crop_is_left_out(board):
    via = '(via (at 10 13.2) (size 0.6) (drill 0.3) (layers "F.Cu" "B.Cu") (net 2))'
    found = emharness.predict(board(TRACK, via, zone("In1.Cu"), ports=ENDS, crop=[-1, 7, 21, 13]))
    assert len(shapely.get_parts(found.layout.copper)) == 1
    assert any(
        "left out 1 slivers that the crop made" in note for note in build_structure(found.design).routine_notes()
    )


def test_the_design_overrides_the_board_and_keeps_that_when_it_is_read_again(board):
    design = board(TRACK, zone("In1.Cu"), ports=ENDS)
    changed = emharness.load(design, {"substrate.er": 4.4, "mask.thickness": 0, "conductor": "ideal"})
    assert (changed.substrate.er, changed.substrate.h, changed.substrate.tand) == (4.4, 0.2e-3, 0.02)
    assert changed.mask.thickness == 0 and changed.conductor.is_ideal
    assert emharness.load(changed) == changed


def test_one_key_that_is_set_leaves_the_board_s_others(board):
    conductor = emharness.load(board(TRACK, zone("In1.Cu"), ports=ENDS), {"conductor.thickness": 0.018}).conductor
    assert (conductor.thickness, conductor.conductivity, conductor.finish) == (pytest.approx(18e-6), 5.8e7, "enig")


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ([], "has no ground plane"),
        ([zone("In1.Cu"), zone("F.Cu", y0=12, filled=False)], "saved without its filling"),
        ([zone("In1.Cu"), "(gr_line (start 0 0"], "may be cut short"),
        ([zone("In1.Cu"), '(gr_line (start 0 zero) (end 1 1) (layer "F.Cu"))'], "zero"),
    ],
)
def test_a_board_that_cannot_be_modelled_is_refused_with_the_place(board, items, words):
    with pytest.raises(InputError, match=words):
        emharness.predict(board(TRACK, *items, ports=ENDS))


THROUGH_VIA = '(via (at 7 10) (size 0.5) (drill 0.2) (layers "F.Cu" "B.Cu") (net 1))'
BLIND_VIA = '(via blind (at 7 10) (size 0.5) (drill 0.2) (layers "F.Cu" "In1.Cu") (net 1))'
MORE_THAN_ONE_LAYER = {
    "slot": ([zone("In1.Cu", x1=14), zone("In1.Cu", x0=16)], r"In1.Cu, is cut under the signal at \(15, 10\) mm"),
    "shelf": ([zone("In1.Cu", x1=4), zone("B.Cu")], r"In1.Cu has copper under the signal at \(2.2, 10\) mm"),
    "blind": ([zone("B.Cu"), BLIND_VIA], r"changes layer at \(7, 10\) mm"),
    "through": ([zone("In1.Cu", filled=False), THROUGH_VIA], r"changes layer at \(7, 10\) mm"),
}


def without_stack_up(design):
    path = Path(design["layout"]["file"])
    path.write_text(path.read_text().replace(STACK, ""))
    return design | {"substrate": {"er": 4.1, "h": 0.2}}


@pytest.mark.parametrize(
    ("case", "inner", "back", "spans"),
    [
        ("slot", {5: True, 15: False}, False, []),
        ("shelf", {2: True, 15: False}, True, []),
        ("blind", {7: True, 9: False}, True, [("F.Cu", "In1.Cu")]),
        ("through", {7.35: False, 9: True}, False, [("F.Cu", "B.Cu")]),
    ],
)
def test_a_board_that_is_more_than_one_layer_has_them_all(board, case, inner, back, spans):
    found = emharness.predict(board(TRACK, *MORE_THAN_ONE_LAYER[case][0], ports=ENDS))

    def has_copper(layer, x):
        return shapely.intersects_xy(found.layout.metal(layer), x * 1e-3, 10e-3)

    assert {x: has_copper("In1.Cu", x) for x in inner} == inner and has_copper("B.Cu", 15) == back
    assert [via.span for via in found.layout.vias] == spans
    assert [getattr(entry, "h", None) for entry in found.design.stack] == [None, 0.2e-3, None, 0.5e-3, 0.3e-3, None]
    assert emharness.load(found.design) == found.design


@pytest.mark.parametrize("case", MORE_THAN_ONE_LAYER)
def test_such_a_board_without_a_stack_up_is_refused_with_the_place(board, case):
    items, words = MORE_THAN_ONE_LAYER[case]
    with pytest.raises(InputError, match=words + ".*give that as `stack`"):
        emharness.predict(without_stack_up(board(TRACK, *items, ports=ENDS)))


def test_layers_behind_a_whole_plane_are_left_out(board):
    hidden = '(segment (start 0 3) (end 9 12) (width 0.3) (layer "B.Cu") (net 1))'
    found = emharness.predict(board(TRACK, zone("In1.Cu"), hidden, ports=ENDS) | {"stack": "board"})
    assert list(found.layout.layers) == ["F.Cu"] and len(found.design.stack) == 6


def test_a_port_may_be_on_an_inner_layer_or_on_a_pad_at_the_back(board):
    buried = emharness.predict(
        board(TRACK.replace("F.Cu", "In1.Cu"), zone("F.Cu"), zone("B.Cu"), ports=ENDS, layer="In1.Cu")
    )
    assert list(buried.layout.layers) == ["In1.Cu"] and {port.layer for port in buried.layout.ports} == {"In1.Cu"}
    tracks = [TRACK.replace("end 20", "end 7"), TRACK.replace("start 0", "start 7").replace("F.Cu", "B.Cu")]
    connector = part("J2", "sma", 20.5).replace("F.", "B.")
    ends = [ENDS[0], {"pad": "J2.1"}]
    found = emharness.predict(board(*tracks, THROUGH_VIA, zone("In1.Cu", filled=False), connector, ports=ends))
    assert [port.layer for port in found.layout.ports] == ["F.Cu", "B.Cu"]


def test_the_plane_tells_ground_vias_from_pins(board):
    pin = '(footprint "x" (at 9 14) (pad "1" thru_hole circle (size 1.5 1.5) (drill 1) (layers "*.Cu")))'
    via = '(via (at 5 14) (size 0.6) (drill 0.3) (layers "F.Cu" "B.Cu") (net 2))'
    found = emharness.predict(board(TRACK, zone("In1.Cu", filled=False), pin, via, ports=ENDS))
    assert [(via.at, via.d) for via in found.layout.vias] == [((5e-3, 14e-3), 0.3e-3)]
    assert "1 holes are not joined to the reference plane" in build_structure(found.design).routine_notes()[-1]


def test_parts_and_ports_at_pads(board, simulate):
    tracks = [
        f'(segment (start {a} 10) (end {b} 10) (width 0.4) (layer "F.Cu") (net 1))' for a, b in ((0.5, 2.5), (3.5, 5.5))
    ]
    items = [*tracks, zone("In1.Cu"), part("U1", "amp", 0), part("U2", "amp", 6, 180)]
    ends = [{"pad": "U1.2"}, {"pad": "U2.2"}]
    found = simulate(board(*items, part("R1", "100R", 3), ports=ends, crop=[0, 5, 6, 15]) | {"name": "pads"})
    assert [port.at[0] for port in found.layout.ports] == pytest.approx([0.25e-3, 5.75e-3])
    assert np.abs(found.responses["full_wave"].s[0, 1, 0]) == pytest.approx(0.5, abs=0.01)
    assert emharness.open_result(found.files["store"]).layout.y_down
    for fitted, drawing in (
        (part("R1", "100R", 3, attributes="smd dnp"), {}),
        (part("R1", "100R", 3), {"unfitted": ["R1"]}),
    ):
        assert not emharness.predict(board(*items, fitted, ports=ends, **drawing)).layout.parts
    by_name = {"lumped": [{"ref": "R1", "file": str(ROOT / "models" / "parts" / "choke.s2p")}]}
    with_file = board(*items, part("R1", "100R", 3), ports=ends, **by_name) | {"frequency": {"start": 1, "stop": 3}}
    (choke,) = emharness.predict(with_file).layout.parts
    assert (choke.reference, choke.value.name, choke.box) == ("R1", "choke.s2p", found.layout.parts[0].box)
    assert any(
        "C1 is left open" in warning
        for warning in emharness.predict(board(*items, part("C1", "TBD", 3), ports=ends)).warnings
    )
    with pytest.raises(InputError, match="no pad 'U3.2'"):
        emharness.predict(board(*items, ports=[{"pad": "U3.2"}]))


@pytest.mark.parametrize(
    ("letter", "text", "value"),
    [
        *[("R", "4k7", 4700), ("R", "49R9", 49.9), ("R", "R_0R_0201", 0), ("R", "100", 100), ("R", "1M", 1e6)],
        *[("R", "50 Ω 1%", 50), ("R", "0402", None), ("R", "R", None), ("R", "DNP 0R", None), ("R", "10p", None)],
        *[("C", "1p5", 1.5e-12), ("C", "0,5 pF", 0.5e-12), ("C", "100nF/16V", 1e-7), ("C", "2.2µF", 2.2e-6)],
        *[("C", "100", None), ("C", "10pF NP0", 1e-11), ("L", "3n3", 3.3e-9), ("L", "10nH", 1e-8), ("L", "10nF", None)],
        *[("R", "1/16W 100R", 100), ("R", "100R 1/16 W", 100), ("R", "0.1W 1% 49.9", 49.9), ("R", "63mW 51R ±1%", 51)],
        *[("R", "RES SMD 10K OHM 5% 1/10W 0603", 1e4), ("R", "R0402 33", 33), ("R", "R47", 0.47), ("R", "1608 75", 75)],
        *[("R", "10 k Ω", 1e4), ("R", "100E", 100), ("R", "2.2MEG", 2.2e6), ("R", "100R-0402-50V", 100)],
        *[("C", "6V3 4u7 X5R", 4.7e-6), ("C", "CAP CER 1.5PF ±0.1pF 50V C0G/NP0 0402", 1.5e-12), ("C", "NF", None)],
        *[
            ("C", "1kV,10pF,5%", 1e-11),
            ("C", "0402,10pF", 1e-11),
            ("R", "1210 ohm", 1210),
            ("C", "22 nF", 22e-9),
            ("C", "1e-12", 1e-12),
            ("C", "100pF; 0.1nF", 1e-10),
        ],
        *[("L", "2.2nH +/-0.1nH 600mA Q=13@250MHz", 2.2e-9), ("L", "600R@100MHz", None), ("L", "4R7", None)],
    ],
)
def test_values_as_schematics_give_them(letter, text, value):
    assert part_values.value_of(letter, text) == (value if value is None else pytest.approx(value, rel=1e-9, abs=0))


@pytest.mark.parametrize(("letter", "text"), [("R", "10k/100R"), ("R", "4,700"), ("R", "10 22"), ("C", "1p5 2p2")])
def test_a_text_with_two_readings_gives_neither(letter, text):
    with pytest.raises(part_values.AmbiguousValue):
        part_values.value_of(letter, text)


def plane_with_hole(x0, y0, x1, y1):
    return zone("In1.Cu", y1=y0), zone("In1.Cu", y0=y1), zone("In1.Cu", x1=x0), zone("In1.Cu", x0=x1)


def test_a_hole_in_the_plane_beside_the_line_is_simulated_unless_it_is_too_far_to_matter(board):
    def is_open(*hole):
        simulated = emharness.predict(board(TRACK, *plane_with_hole(*hole), ports=ENDS)).layout
        return not simulated.metal("In1.Cu").intersects(shapely.box(*(1e-3 * end for end in hole)).buffer(-1e-5))

    assert is_open(6, 10.2, 14, 13) and is_open(9, 10.35, 11, 13) and not is_open(9.5, 11, 10.5, 12)


def test_without_a_stack_up_such_a_hole_is_refused_or_said_by_its_effect(board):
    def warnings(*hole):
        return " ".join(emharness.predict(without_stack_up(board(TRACK, *plane_with_hole(*hole), ports=ENDS))).warnings)

    with pytest.raises(InputError, match=r"In1.Cu, is missing beside the signal at \([\d.]+, 10.\d\) mm"):
        warnings(6, 10.2, 14, 13)
    assert "it is taken as whole" in warnings(9, 10.35, 11, 13)
    assert "missing" not in warnings(9.5, 11, 10.5, 12)


def test_the_estimate_for_the_end_of_a_plane_lies_between_its_inductance_and_twice_that(board):
    """By a conformal map, a wire at height h and d from the edge gains -(mu0 / 2 pi) ln cos(atan(h / d) / 2)."""
    h, d, f, wavelength = 0.2e-3, 0.8e-3, 1e9, 0.15
    found = drawn.understand(emharness.load(board(TRACK, zone("In1.Cu", y1=10.8), ports=ENDS)).layout)
    estimate, _ = surroundings.gap_reflection(found.surroundings, found.layout, h, wavelength, f)
    inductance = -2e-7 * np.log(np.cos(np.arctan(h / d) / 2)) * 19.2e-3
    assert 1 < estimate / (2 * np.pi * f * inductance / 100) < 2.2


@pytest.mark.parametrize(
    ("item", "words"),
    [
        ('(segment (start 0 0) (end 1 1) (width 1) (layer "F.Cu") (taper 2))', r"\(taper \.\.\.\) in a \(segment"),
        ('(via stacked (at 3 3) (size 1) (drill 0.5) (layers "F.Cu" "B.Cu"))', r"stacked in a \(via"),
        ('(gr_ellipse (center 3 3) (layer "F.Cu"))', "gr_ellipse"),
        ('(footprint "x" (pad "1" smd rect (size 1 1) (layers "F.Mask") (drill (skew 1))))', "skew"),
        ('(gr_rect (start 0 0) (end 1 1) (fill dots) (layer "F.Cu"))', "the fill 'dots' is not known"),
        ('(gr_text "50R" (at 10 10.9) (layer "F.Cu") (effects (font (size 1 1))))', r"the text '50R' at \(10, 10.9\)"),
        ('(gr_line (start 5 10) (end 5 14) (stroke (width 0.2) (type dash)) (layer "F.Cu"))', "a dashed line"),
    ],
)
def test_what_is_not_understood_on_copper_or_mask_is_named(board, item, words):
    with pytest.raises(InputError, match=words):
        emharness.predict(board(TRACK, zone("In1.Cu"), item, ports=ENDS))


def test_what_cannot_change_the_signal_is_passed_over(board):
    far_text = '(gr_text "rev A" (at 10 15) (layer "F.Cu") (effects (font (size 1 1))))'
    found = emharness.predict(
        board(TRACK, zone("In1.Cu"), far_text, '(gr_line (wiggle 1) (layer "F.SilkS"))', ports=ENDS)
    )
    assert "text" not in " ".join(found.warnings) and "'rev A'" in build_structure(found.design).routine_notes()[0]


def test_a_zone_that_was_never_filled_keeps_out_of_a_keep_out(board):
    keep_out = zone("In1.Cu", y0=5, y1=15, filled=False).replace("(net 2)", "(keepout (copperpour not_allowed))")
    found = emharness.load(board(TRACK, zone("In1.Cu", filled=False), keep_out, zone("B.Cu"), ports=ENDS))
    assert len(found.substrate.under) == 2


def test_shapes_of_old_and_new_versions(tmp_path):
    """Each stands alone, and has the area of its formula."""
    areas = {
        "(gr_arc (start 0 0) (end 2 0) (angle 90) (layer Top) (width 0.5))": np.pi * 0.5 + np.pi / 16,
        "(arc (start 2 0) (mid -2 0) (end 0 -2) (width 0.5) (layer Top))": np.pi * 1.5 + np.pi / 16,
        "(gr_circle (center 0 0) (end 2 0) (layer Top) (width 1))": 4 * np.pi,
        "(gr_circle (center 0 0) (end 2 0) (stroke (width 0)) (fill yes) (layer Top))": 4 * np.pi,
        "(gr_poly (pts (xy 0 0) (arc (start 2 0) (mid 1 1) (end 0 0))) (layer Top) (width 0))": np.pi / 2,
        "(zone (layer Top) (min_thickness 1) (filled_polygon (pts (xy 0 0) (xy 2 0) (xy 2 2) (xy 0 2))))": 8
        + np.pi / 4,
        "(module x (at 5 5 90) (pad 1 smd trapezoid (at 1 0 90) (size 2 1) (rect_delta 0.5 0) (layers Top)))": 2,
        "(module x (pad 1 smd oval (at 0 0) (size 3 1) (layers *.Cu)))": 2 + np.pi / 4,
        "(module x (pad 1 smd roundrect (size 2 2) (layers Top) (chamfer_ratio 0.25) (chamfer top_left)))": 3.875,
    }
    for item, area in areas.items():
        (tmp_path / "b.kicad_pcb").write_text(
            f"(kicad_pcb (version 4) (layers (0 Top signal) (31 Bottom signal)) {item})"
        )
        copper = kicad.read(tmp_path / "b.kicad_pcb", None).layers[0].draw().copper
        assert copper.area * 1e6 == pytest.approx(area, rel=2e-3), item
        if "angle 90" in item:
            assert copper.bounds[3] == pytest.approx(2.25e-3, rel=1e-3)  # clockwise on the screen
        if "trapezoid" in item:
            assert copper.envelope.centroid.coords[0] == pytest.approx((5e-3, 4e-3))


def test_a_kicad_board_has_the_copper_of_its_own_gerber_file(data):
    folder = data / "ring-solder-mask"
    ours = kicad.read(next(folder.glob("*.kicad_pcb")), None).layers[0].draw().copper
    theirs = shapely.transform(
        gerber.read(next(folder.glob("*CuTop.gbr"))).copper, lambda xy: xy * [1, -1] + [0.135, 0.095]
    )
    assert ours.symmetric_difference(theirs).buffer(-3e-6).is_empty


def test_a_zip_of_gerbers_with_its_job_file(tmp_path):
    def layer(*regions):
        outlines = (f"G36*X{a}Y{b}D02*X{c}Y{b}D01*X{c}Y{d}D01*X{a}Y{d}D01*X{a}Y{b}D01*G37*" for a, b, c, d in regions)
        return f"%FSLAX41Y41*%%MOMM*%%ADD10C,0.1*%D10*G01*{''.join(outlines)}M02*"

    stack = [{"Type": "SolderMask", "Thickness": 0.015}, {"Type": "Copper", "Thickness": 0.018}]
    stack += [{"Type": "Dielectric", "Thickness": 0.5, "DielectricConstant": "3.66"}, {"Type": "Copper"}]
    names = [{"Path": "one.gbr", "FileFunction": "Copper,L1,Top"}, {"Path": "two.gbr", "FileFunction": "Copper,L2,Bot"}]
    with zipfile.ZipFile(tmp_path / "fab.zip", "w") as archive:
        archive.writestr("fab/b.gbrjob", json.dumps({"FilesAttributes": names, "MaterialStackup": stack}))
        archive.writestr("fab/one.gbr", layer((0, 0, 200, 10), (90, 0, 100, 80)))
        archive.writestr("fab/two.gbr", layer((-50, -50, 250, 120)))
        archive.writestr("fab/b.GTS", layer((0, -10, 30, 20)))
        archive.writestr("fab/what.gbr", layer((0, 0, 1, 1)))
        archive.writestr("fab/b.drl", "M48\nMETRIC\nT1C0.4\n%\nT1\nX9.5Y7.5\nM30\n")
        archive.writestr("__MACOSX/fab/._one.gbr", b"\0\5\x16\7")
    found = emharness.predict(
        {"kind": "layout", "layout": {"file": tmp_path / "fab.zip", "ports": ports((0, 0.5), (20, 0.5))}}
    )
    design = found.design
    assert (design.substrate.er, design.substrate.h, design.conductor.thickness) == (3.66, 0.5e-3, 18e-6)
    assert found.layout.vias[0].at == (9.5e-3, 7.5e-3) and found.layout.openings.area == pytest.approx(9e-6)
    assert any("left out fab/what.gbr" in warning for warning in found.warnings)


def test_public_boards_run_or_are_refused_for_a_true_reason(simulate, data):
    launch = {
        "kind": "layout",
        "frequency": {"start": 1, "stop": 10},
        "layout": {"file": data / "layouts" / "sma_launch.kicad_pcb"},
    }
    from_pads = emharness.load(launch, set={"layout.ports": [{"pad": "X1.1"}, {"pad": "X2.1"}]})
    assert len(from_pads.metals) == 6  # In2.Cu is cut under the pads
    assert values(simulate(launch, set={"layout.ports": ports((15, 14), (34, 14))}))["s11_db"] < -25
    old = {"kind": "layout", "frequency": {"start": 1, "stop": 6}, "layout": {"file": data / "cpw-board" / "cpw.zip"}}
    with pytest.raises(InputError, match=r"add a \[substrate\] table"):
        emharness.predict(old)
    given_laminate = {"substrate": {"er": 3.66, "h": 1.39}, "layout.ports": ports((114.5, -90), (164, -90))}
    assert values(simulate(old, set=given_laminate))["s11_db"] < -20


@pytest.mark.long
def test_a_measured_filter_with_its_own_stack_up_mask_and_fence(simulate, data):
    drawing = {"file": data / "interdigital" / "fab", "ports": ports((104, -127.615), (133, -127.62))}
    # A draft's own mesh error can take up a third of the tolerance, so this needs two meshes.
    found = values(
        simulate({"kind": "layout", "frequency": {"start": 2.4, "stop": 4.4}, "layout": drawing}, "standard")
    )
    assert (found["f_low_3db"], found["f_high_3db"]) == pytest.approx((3.195e9, 3.630e9), rel=0.015)


@given(st.floats(0, 360), st.floats(0.2, 3), st.sampled_from(["round", "flat"]), st.booleans())
def test_a_port_takes_the_width_and_direction_of_its_line(degrees, w, cap, inside):
    way = np.exp(1j * np.radians(degrees))
    track = shapely.LineString([(0, 0), (20 * way.real, 20 * way.imag)]).buffer(w / 2, 64, cap_style=cap)
    reach = -4 if inside else w / 2 if cap == "round" else 0
    ends = [(-reach * way), (20 + reach) * way]
    drawing = {"polygons": [list(map(list, track.exterior.coords))], "ports": ports(*((z.real, z.imag) for z in ends))}
    found = emharness.predict(layout(**drawing)).layout
    for port, end, outward in zip(found.ports, ends, (-way, way), strict=True):
        assert (complex(*port.at), port.width) == pytest.approx((end * 1e-3, w * 1e-3), abs=2e-7)
        assert port.direction == pytest.approx(outward, abs=1.1e-3)
    assert found.copper.area * 1e6 == pytest.approx(w * (20 + 2 * reach), rel=1e-3)


def test_a_lone_port_in_a_track_must_be_told_which_way_to_face():
    track = {"rects": [[0, 0, 20, 1]]}
    with pytest.raises(InputError, match="facing"):
        emharness.predict(layout(**track, ports=ports((5, 0.5))))
    found = emharness.predict(layout(**track, ports=[{"x": 5, "y": 0.5, "facing": "-x"}])).layout
    assert found.copper.bounds == pytest.approx((0, 0, 5e-3, 1e-3)) and found.ports[0].outward == 1


def test_show_lists_round_ends_pads_and_the_stack(board, tmp_path):
    found = emharness.show(board(TRACK, zone("In1.Cu"), part("J1", "x", 30)), out=tmp_path)
    assert any((edge["x"], edge["width"]) == pytest.approx((-0.2e-3, 0.4e-3), abs=1e-6) for edge in found["edges"])
    assert [pad["pad"] for pad in found["pads"]] == ["J1.1", "J1.2"] and "0.2 mm of er 4.1, tand 0.02" in found["stack"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"conductor": {"roughness": "1 um"}}, "roughness needs a thickness"),
        ({"conductor": {"thickness": "1 oz", "roughness": 1}}, 'was "1 um" meant'),
        ({"conductor": {"etch": 10}}, 'was "10 um"'),
        ({"conductor": {"thickness": 35}}, '"35 um"'),
        ({"mask": {"er": 3.8, "thickness": 20}}, "mask.thickness = 20 mm"),
        ({"conductor": {"etch": "0.3 mm"}}, "leaves nothing of the 0.5 mm strip"),
        ({"conductor": {"thickness": "1 oz"}, "substrate.over": [{"er": 3, "h": "20 um"}]}, r"is a \[mask\]"),
        ({"enclosure.lid": 0.5, "substrate.over": [{"er": 3, "h": 1}]}, "leaves no room"),
    ],
)
def test_a_board_that_makes_no_sense_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        emharness.predict({"kind": "line", "substrate": {"er": 4, "h": 1}, "dimensions": {"w": 0.5}}, set=tables)
