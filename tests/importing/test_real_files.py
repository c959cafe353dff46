"""Boards as their programs write them, each with its right reading."""

import math
import re
import shutil
import sys
import tomllib
import zipfile

import numpy as np
import pytest
import shapely
from conftest import FILES, ROOT

import emharness
from emharness import InputError
from emharness.formats import kicad

BOARDS = FILES / "boards"


def read(name, **changes):
    return emharness.predict(BOARDS / f"{name}.toml", set={key.replace("__", "."): v for key, v in changes.items()})


def height(found):
    layers = sum(layer.h for layer in found.design.dielectrics.values())
    return pytest.approx(1e3 * (layers + sum(metal.thickness for metal in found.design.metals[1:-1])))


def vias(found):
    return [(round(via.at[0] * 1e3, 2), round(via.at[1] * 1e3, 2)) for via in found.layout.vias]


@pytest.mark.parametrize(
    ("name", "copper", "openings"),
    [
        ("track_mask_margin", 20, 17 * 3 + math.pi * 1.5**2),
        ("mask_min_width", 36 + math.pi * 0.4**2, 6 + 8 * 2.2 + math.pi * 0.4**2),
        ("rounded_rect", 33.32, 6),
        ("empty_zone_top", 20 + 18 * 3.5, 6 + math.pi * 0.6**2),
        ("custom_pad_crash", 27.25, 11.55),
    ],
)
def test_the_areas_of_copper_and_openings(name, copper, openings):
    layout = read(name).layout
    assert (layout.copper.area * 1e6, layout.openings.area * 1e6) == pytest.approx((copper, openings), abs=0.06)


def test_a_hatched_shape_has_its_hatching():
    """The crossings are those of KiCad 10's own plot."""
    copper = read("hatched_rect").layout.copper
    assert shapely.intersects_xy(
        copper, [108.753e-3, 111.581e-3, 110.167e-3], [103.238e-3, 103.238e-3, 104.652e-3]
    ).all()
    assert not shapely.intersects_xy(copper, 110.167e-3, 103.238e-3)


@pytest.mark.parametrize(
    ("name", "h"),
    [("empty_zone_inner", 1.035), ("user-layer", 0.8), ("zero-sublayer", 0.8)],
)
def test_the_height_over_the_plane(name, h):
    assert h == height(read(name))


@pytest.mark.parametrize(
    ("name", "places"),
    [
        *((name, [(10, 20.3)]) for name in ("drill-no-m48", "drill-no-m48-right", "drill-m71", "subfolders")),
        *((name, [(10, 11.4)]) for name in ("g_blind_2_1", "g_altium_gp1_pour")),
    ],
)
def test_the_stub_has_its_via(name, places):
    assert vias(read(name)) == places


def test_a_set_without_a_drill_file_says_so():
    assert "holds no drill file" in read("subfolders-gerber").warnings[0]


@pytest.mark.parametrize("name", ["names-top", "eagle-inner", "negative-plane", "zero-width-outline"])
def test_a_line_over_the_next_layer(name):
    found = read(name)
    assert found.layout.copper.area * 1e6 == pytest.approx(30)
    assert not any("reference plane" in warning or "one copper layer" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("name", "part", "at"),
    [
        ("p-resistor", "R1 = 100 ohm", (110, 100)),
        ("locked_text", "C1 = 10 pF", None),
        ("parts-no-x2", "C1 = 100 pF", (10, 5)),
    ],
)
def test_a_part_has_its_value_and_the_note_gives_that(name, part, at):
    found = read(name)
    (fitted,) = found.layout.parts
    assert (
        fitted.value.in_words == part.partition(" = ")[2] and f"taken as ideal lumped parts: {part}" in found.warnings
    )
    assert at is None or np.multiply(fitted.at, 1e3) == pytest.approx(at)


def test_a_value_that_can_be_read_in_two_ways_is_refused(tmp_path):
    (tmp_path / "b.kicad_pcb").write_text(
        (BOARDS / "p-resistor.kicad_pcb").read_text().replace("1/16W 100R", "10k/100R")
    )
    with pytest.raises(InputError, match=r"R1 at \(110, 100\) mm.*100 or as 10000 ohm"):
        read("p-resistor", layout__file=tmp_path / "b.kicad_pcb")


def test_a_placed_part_without_lands_is_said_to_be_left_open(tmp_path):
    shutil.copytree(BOARDS / "parts-no-x2", tmp_path / "set", ignore=shutil.ignore_patterns("*.gtp"))
    found = read("parts-no-x2", layout__file=tmp_path / "set")
    assert not found.layout.parts and any("C1 of the placement file is left open" in w for w in found.warnings)


def test_hard_gold_lies_on_nickel():
    assert read("hard_gold").design.conductor.finish == "enig"


def test_the_ports_lie_at_the_ends_of_pads_that_are_narrower_than_their_track():
    assert read("narrow-pad").layout == read("narrow-pad-right").layout
    assert [port.at[0] for port in read("narrow-pad").layout.ports] == pytest.approx([0, 20e-3])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("nightly_transform", r"line 9: \(transform \.\.\.\).*newer than KiCad 10"),
        ("inner-missing", "no file holds In1.Cu or In2.Cu"),
    ],
)
def test_what_cannot_be_simulated_rightly_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        read(name)


@pytest.mark.parametrize(("name", "h"), [("empty-back", 0.8), ("inner-missing", 1.53), ("g_altium_g1_gp1", 0.5)])
def test_the_line_that_a_refusal_shows_settles_it(name, h):
    with pytest.raises(InputError) as refusal:
        read(name)
    line = tomllib.loads(re.search(r'ground = "[^"]+"|copper_files = \[.*\]', str(refusal.value))[0])
    assert h == height(read(name, **{f"layout__{key}": value for key, value in line.items()}))


def test_a_via_whose_unused_pads_are_removed_passes_the_plane_in_its_antipad():
    layout = read("via_unused_removed").layout
    (via,) = [via for via in layout.vias if via.at == pytest.approx((110e-3, 104e-3))]
    assert via.touches(layout.copper) and not via.touches(layout.metal("In1.Cu"))


def test_a_ground_that_is_no_wider_than_the_line_is_simulated_as_it_is():
    layout = read("narrow-ground").layout
    assert shapely.intersects_xy(layout.metal("B.Cu"), 10e-3, [0, 1e-3, 30e-3]).tolist() == [True, False, False]


def test_show_lists_the_pads_over_a_launch_s_cut_outs(tmp_path):
    assert [pad["pad"] for pad in emharness.show(BOARDS / "launch-cutout-only.toml", out=tmp_path)["pads"]] == [
        "J1.1",
        "J2.1",
    ]


def test_routine_notes_are_in_show_alone(cli, tmp_path):
    design = ROOT / "tests" / "files" / "boards" / "hard_gold.toml"
    assert emharness.predict(design).warnings == []
    assert "note: layout.ports[0]: the reference plane is the pad's outer edge" in cli("show", design).stdout


@pytest.mark.parametrize("name", ["kicad-6", "kicad-10"])
def test_a_board_is_read_as_kicad_plots_it(name, tmp_path, monkeypatch):
    """These boards come from scripts/kicad-oracle. gerbonara is a second reader of the plot."""
    monkeypatch.setattr(sys, "path", [str(ROOT / "scripts" / "tools" / "oracle"), *sys.path])
    import comparing

    with zipfile.ZipFile(BOARDS / f"{name}.zip") as archive:
        archive.extractall(tmp_path)
    for path in tmp_path.glob("*.kicad_pcb"):
        differences, faults = comparing.compare(path)
        assert not faults and len(differences) >= 4 and max(differences.values()) < 1e-3
        assert comparing.against_gerbonara(next(path.with_suffix("").glob("*F_Cu*"))) < 1e-3
    assert kicad.read(path, None).holes
