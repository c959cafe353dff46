import zipfile

import pytest
from conftest import FILES, layout, ports

import emharness
from emharness.formats import readers
from emharness.structures.registry import build_structure

HERE = FILES / "layout-files"
ALLEGRO = ";LEADER: 12\n;HEADER:\n;   Holesize 1. = {} Tolerance = +0.000000/-0.000000 PLATED {} Quantity = 2\n%\nG90\n"


def drawn(design):
    return build_structure(emharness.load(design)).layout


def holes(tmp_path, text, number_format=None, name="a.drl"):
    (tmp_path / name).write_text(text)
    return readers.holes(tmp_path / name, (0, 0), number_format)[0]


@pytest.mark.parametrize(
    "text",
    [
        "M48\nMETRIC\nT1C0.508\n%\nT1\nX12.7Y-2.54\nX25.4\nM30",
        "M48\n;FORMAT={3:3/ absolute / metric / keep zeros}\nMETRIC,TZ\nT1C0.508\n%\nT1\nX012700Y-002540\nX025400\nM30",
        "M48\n;FORMAT={2:4/ absolute / inch / suppress leading zeros}\nINCH,TZ\nT1C0.02\n%\nT1\nX5000Y-1000\n"
        "X10000\nM30",
        "M48\n;FILE_FORMAT=4:4\nMETRIC,LZ\n;TYPE=PLATED\nT1F00S00C0.508\n%\nT01\nX00127Y-000254\nX00254\nM30",
        "M48\nFMAT,2\nICI,OFF\nMETRIC,TZ,000.000\nT1C0.508\n%\nG90\nM71\nT1\nX12700Y-2540\nX25400Y-2540\nM30",
        "M48\nMETRIC\nICI,ON\nT1C0.508\n%\nT1\nX12.7Y-2.54\nX12.7\nM30",
        "%\nT1C0.0200F200S100\nX005000Y-001000\nX010000Y-001000\nM30",
        "%\nT1C.02F0S0\nX005Y-001\nX01Y-001\nM30",
        ALLEGRO.format("20.000000", "MILS") + "X0050000Y-0010000\nR01X0050000\nM30",
        ALLEGRO.format("0.508000", "MM") + "X01270000Y-00254000\nX02540000Y-00254000\nM30",
    ],
    ids=["XNC", "KiCad 4", "KiCad 4 inch", "Altium", "Eagle", "incremental", "OrCAD", "PADS", "Allegro", "Allegro mm"],
)
def test_the_same_two_holes_in_each_dialect(tmp_path, text):
    found = [value for hole in holes(tmp_path, text) for value in (*hole.at, hole.diameter)]
    assert found == pytest.approx([12.7e-3, -2.54e-3, 508e-6, 25.4e-3, -2.54e-3, 508e-6])


def test_allegro_changes_tool_at_each_stop_and_states_its_format_beside_the_file(tmp_path):
    (tmp_path / "nc_param.txt").write_text("INTEGER-PLACES 3\nDECIMAL-PLACES 3\nOUTPUT-UNITS ENGLISH")
    second = "; Holesize 2. = 125.0 Tolerance = +0/-0 NON_PLATED MILS Quantity = 1\n%"
    found = holes(tmp_path, ALLEGRO.format(20, "MILS").replace("%", second) + "X001000Y0\nM00\nX002000Y0\nM30")
    assert [(hole.at[0], hole.diameter, hole.use) for hole in found] == [
        (0.0254, 508e-6, "unknown"),
        (0.0508, 3175e-6, "unplated"),
    ]


def test_the_user_s_format_overrides_the_usual_one(tmp_path):
    assert holes(tmp_path, "M48\nMETRIC,TZ\nT1C0.4\n%\nT1\nX2000Y500\nM30", "4.2")[0].at == (0.02, 0.005)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ((HERE / "cut_short.drl").read_text(), "cut short"),
        ((HERE / "no_tool.drl").read_text(), "before any tool"),
        ("M48\nMETRIC\nT1C0.4\n%\nT2\nX1.0Y1.0\nM30", "T2 is not stated"),
        ("M48\nMETRIC\nT1C0.4\n%\nT1\nM25\nX1.0Y1.0\nM30", "line 6.*not known"),
        ("M48\nT1C0.12\n%\nT1\nX1.0Y1.0\nM30", "does not state its units"),
        ((HERE / "stub.gbr").read_text(), "no drill file"),
    ],
)
def test_a_drill_file_that_would_mislead_is_refused(tmp_path, text, words):
    with pytest.raises(emharness.InputError, match=words):
        holes(tmp_path, text)


@pytest.mark.parametrize(
    "name", ["keep-zeros", "far-slot", "far-slot-g85", "x2-drill", "via-circle", "via-polyline", "via-hole-layer"]
)
def test_the_stub_has_its_one_via(name):
    (via,) = drawn(HERE / f"{name}.toml").vias
    assert (*via.at, via.d) == pytest.approx((10e-3, 17e-3, 1e-3))


def test_an_assumed_number_format_is_said():
    found = drawn(layout(rects=[[0, 0, 4, 1]], drill=HERE / "metric_tz.drl"))
    assert found.vias[0].at == (2e-3, 0.5e-3) and "'3.3' is assumed" in found.notes[0]


@pytest.mark.parametrize(("name", "words"), [("npth", "unplated"), ("pins", "net RF")])
def test_unplated_holes_and_signal_pins_are_no_vias(name, words):
    found = build_structure(emharness.load(HERE / f"{name}.toml"))
    assert not found.layout.vias and words in " ".join([*found.layout.notes, *found.routine_notes()])


@pytest.mark.parametrize("marked", [True, False])
def test_a_pin_of_unknown_net_is_asked_about_and_the_answer_is_taken(tmp_path, marked):
    text = (HERE / "pins.drl").read_text()
    (tmp_path / "a.drl").write_text(text if marked else text.replace("; #@! TA.", "; "))
    line = {"rects": [[0, -1.5, 20, 1.5]], "ports": ports((0, 0), (20, 0)), "drill": tmp_path / "a.drl"}
    with pytest.raises(emharness.InputError, match=r"add \[2, 0\] to layout.pins"):
        drawn(layout(**line))
    assert [via.at for via in drawn(layout(**line, pins=[[2, 0]], vias=[{"x": 18, "y": 0, "d": 1.5}])).vias] == [
        (0.018, 0)
    ]


def test_a_net_can_be_named_as_ground():
    assert len(drawn(emharness.load(HERE / "pins.toml", {"layout.ground_nets": ["RF"]})).vias) == 2


def test_a_plated_slot_in_the_copper_is_refused_with_its_place():
    with pytest.raises(emharness.InputError, match=r"slot at \(60, 50\)"):
        drawn(layout(rects=[[55, 45, 65, 55]], drill=HERE / "far-slot.drl"))


def test_a_drill_file_that_kicad_4_wrote(data, tmp_path):
    text = zipfile.ZipFile(data / "cpw-board" / "cpw.zip").read("cpw_test.drl").decode()
    found = holes(tmp_path, text)
    assert len(found) == text.count("\nX") and (found[0].at, found[0].diameter) == ((0.115, -0.089), 3e-4)
