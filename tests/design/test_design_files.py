import pickle
import tomllib

import numpy as np
import pytest
from conftest import FILES, layout, near, ports
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness.core import units
from emharness.design import files
from emharness.fdtd.scenes import plan
from emharness.structures.registry import build_structure, parse_design

GAP = """# 50 Ω, ± 5 µm
kind = "gap"
[substrate]
er = 10.8
h = "1270 µm"
[dimensions]
w = 1.1
s = 0.2
"""
LINE = {"rects": [[0, 0, 5, 1]], "ports": ports((0, 0.5), (5, 0.5))}


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        (1.27, units.LENGTH, 1.27e-3),
        ("20 mil", units.LENGTH, 508e-6),
        ("35UM", units.LENGTH, 35e-6),
        (" 35 μm ", units.LENGTH, 35e-6),
        ("1,27 mm", units.LENGTH, 1.27e-3),
        ("0,508", units.LENGTH, 508e-6),
        ("915 mhz", units.FREQUENCY, 915e6),
        ("2.2pF", units.CAPACITANCE, 2.2e-12),
        ("100 Ω", units.RESISTANCE, 100),
        ("1 kOhm", units.RESISTANCE, 1000),
        ("1 oz", units.THICKNESS, 35e-6),
        ("1/2 oz", units.THICKNESS, 17.5e-6),
        ("2 oz/ft2", units.THICKNESS, 70e-6),
        (np.float32(0.5), units.LENGTH, 0.5e-3),
        ("3 %", units.NUMBER, 0.03),
    ],
)
def test_units_as_people_type_them(text, kind, value):
    assert units.parse(text, kind) == near(value, 1e-12)


@pytest.mark.parametrize("text", ["1,500 mm", "1.234,5 mm", "1 500 mm", "3 GHz", "nan", "wide", True, float("inf")])
def test_ambiguous_or_wrong_lengths_are_refused(text):
    with pytest.raises(ValueError):
        units.parse(text, units.LENGTH)


@given(st.floats(1e-6, 1e6), st.sampled_from([units.LENGTH, units.FREQUENCY, units.CAPACITANCE]), st.data())
def test_any_unit_in_any_case_gives_the_same_value(number, kind, data):
    unit = data.draw(st.sampled_from(sorted(kind.factors)))
    value = units.parse(f"{number!r}{data.draw(st.sampled_from(['', ' ']))}{unit.upper()}", kind)
    assert value == near(number * kind.factors[unit], 1e-11)
    assert units.parse(units.bare(value, kind), kind) == near(value, 1e-11)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_give_the_clean_design(tmp_path, encoding, newline):
    (tmp_path / "gap.toml").write_text(GAP, encoding="utf-8")
    clean = emharness.load(tmp_path / "gap.toml")
    (tmp_path / "gap.toml").write_bytes(GAP.replace("\n", newline).encode(encoding, "replace"))
    assert emharness.load(tmp_path / "gap.toml") == clean
    assert clean.substrate.h == 1.27e-3


@given(st.floats(1, 20), st.floats(0.1, 3), st.floats(0.01, 9), st.floats(0.1, 40))
def test_a_design_survives_being_written(er, h, w, f0):
    design = emharness.load(
        {
            "kind": "hairpin",
            "substrate": {"er": er, "h": h},
            "spec": {"f0": f0, "fbw": 0.1, "order": 3},
            "dimensions": {"w": w},
        }
    )
    assert parse_design(tomllib.loads(files.dumps(design))) == design


def test_every_model_survives_being_written():
    for design in emharness.models().values():
        for resolved in (False, True):
            assert parse_design(tomllib.loads(files.dumps(design, resolved))) == design


def test_a_named_laminate_supplies_its_figures_and_yields_to_given_ones():
    substrate = emharness.load({"kind": "line", "substrate": {"material": "ro 4350b", "h": 0.5, "tand": 0}}).substrate
    assert (substrate.er, substrate.tand, substrate.at) == (3.66, 0, 10e9)


@pytest.mark.parametrize(
    ("source", "settings", "words"),
    [
        ("gap-table", {"substrate.tnad": 0.01}, ["substrate.tnad", "'tand'"]),
        ("gap-table", {"substrate.h": "3 GHz"}, ["substrate.h", "3 GHz", "length"]),
        ("gap-table", {"frequency.stop": 8e9}, ["frequency.stop", "GHz"]),
        ("gap-table", {"frequency.stop": 900}, ["quarter wave"]),
        ("gap-table", {"frequency.points": 10**9}, ["frequency.points"]),
        ("gap-table", {"dimensions.gap": 1}, ["'gap'", "w, s"]),
        ("gap-table", {"dimensions.s": -1}, ["dimensions.s", "greater than zero"]),
        ("gap-table", {"dimensions.s": 1e-5}, ["dimensions.s", "limit"]),
        ("gap-table", {"kind": "hairpn"}, ["'hairpin'"]),
        ("gap-table", {"name": "../up"}, ["name", "slash"]),
        ("gap-table", {"format": 99}, ["newer"]),
        ("gap-table", {"conductor.thickness": 35}, ["conductor.thickness", "35 um"]),
        ("gap-table", {"conductor.conductivity": 5.8e7}, ["needs a thickness"]),
        ("gap-table", {"spec.f0": 2}, ["no use for [spec]"]),
        ("gap-table", {"substrate.material": "RO4305B"}, ["RO4350B"]),
        ("gap-table", {"substrate.h": 0.00127}, ['"0.00127 m"']),
        ("gap-table", {"substrate.h": 20}, ['"20 mil"']),
        ("gap-table", {"substrate.tand": 2}, ['"2 %"']),
        ("gap-table", {"conductor.thickness": 35e-6}, ['"3.5e-05 m"']),
        ("line-fr4", {"conductor.conductivity": 58}, ['"58 MS/m"']),
        ("line-fr4", {"dimensions.w": "1 oz"}, ["unknown unit"]),
        ("hairpin-5", {"spec.f0": 2400}, ['"2400 MHz"']),
        ("hairpin-5", {"spec.f0": 144}, ['"144 MHz"']),
        ("hairpin-5", {"spec.fbw": 10}, ['"10 %"']),
        ("hairpin-5", {"spec.min_feature": 6}, ['"6 mil"']),
        ("combline-loaded", {"dimensions.c": 1e-12}, ["farads"]),
        ("rat-race", {"spec.coupling_db": 6}, ["no use for spec.coupling_db"]),
        ("wilkinson", {"spec.ripple_db": 0.1}, ["no use for spec.ripple_db"]),
        ("branch-line", {"spec.z_load": 75}, ["no use for spec.z_load"]),
        ("stepped-cheb-5", {"spec.f_high": 30}, ["no use for spec.f_high"]),
        ("quarter-wave-stub-bandpass-3", {"options.level": 1}, ["options.level"]),
        (layout(**LINE), {"layout.drill_origin": [1, 1]}, ["drill_origin", "there is none"]),
        ("hairpin-5", {"spec.response": "elliptic", "spec.stopband": [{"f": 3, "db": 40}]}, ["elliptic-lowpass"]),
        ("hw-parallel-coupled", {"spec.min_feature": 0.5}, ["s1", "min_feature", "With spec.min_feature = "]),
        ("hw-end-coupled", {"options.capacitor": False}, ["s1", "min_feature"]),
        ("hw-parallel-coupled", {"spec.stopband": [{"f": 5, "db": 20}]}, ["in the pass band"]),
        (layout(**LINE), {"layout.ports.0.x": -1}, ["ports[0]", "not on a copper edge", "(0, 0.5)"]),
        (layout(**LINE), {"layout.ports.0.y": 0}, ["corner"]),
        (
            layout(**LINE),
            {"layout.polygons": [[[0, 0], [2, 2], [2, 0], [0, 2]]]},
            ["polygons[0]", "crosses itself", "(1, 1)"],
        ),
        (layout(**LINE), {"layout.vias": [{"x": 9, "y": 9, "d": 0.3}]}, ["vias[0]", "touches no copper"]),
        (
            layout(**LINE),
            {"layout.lumped": [{"rect": [1, 1, 2, 3], "along": "y", "r": 5}]},
            ["lumped[0]", "touches no copper"],
        ),
        (layout(**LINE), {"enclosure.length": 4}, ["enclosure.length", "outside the box"]),
        (layout(**LINE), {"layout.ports": ports((0, 0.5)) * 40}, ["layout.ports", "limit"]),
        (layout(**LINE), {"layout.rects": [[0, 0, 5, 1], [5.03, 0, 7, 1]]}, ["port 2", "meets other copper"]),
        (layout(**LINE), {"layout.rects": [[0, 0, 5, 1], [1, 1.0005, 4, 2]]}, ["0.0005 mm gap", "limit"]),
        (layout(**LINE), {"layout.rects": [[0, 0, 5, 1], [1, 5, 9000, 9000]]}, ["cells", "limit"]),
    ],
)
def test_a_mistake_is_named_before_any_solver_runs(source, settings, words):
    with pytest.raises(emharness.InputError) as caught:
        plan.make(build_structure(emharness.load(source, settings)).problem("standard"))
    assert all(word in str(caught.value) for word in words), caught.value


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("designs/f0-915", ['"915 MHz" meant?']),
        ("designs/line-mhz", ['"100 MHz" meant?']),
        ("designs/bigint", ["spec.f0", "sensible size"]),
        ("designs/via-30", ["30 mm across", '"30 mil"']),
        ("designs/lumped-farads", ["farads"]),
        ("designs/winpath", ["backslash", "single quotes"]),
        ("designs/port-frame", ["port 1 at (2.15, 0.3) mm", "no room"]),
        ("large/nest_hdr", ["nested", "limit"]),
        ("large/ab_nest_gbr", ["ab_nest.gbr", "limit"]),
        ("large/sr_141x10_gbr", ["sr_141x10.gbr", "limit"]),
        ("large/blk_empty_dxf", ["blk_empty.dxf", "limit"]),
    ],
)
def test_a_file_is_refused_with_advice_that_fits(name, words):
    with pytest.raises(emharness.InputError) as caught:
        plan.make(build_structure(emharness.load(FILES / f"{name}.toml")).problem("draft"))
    assert all(word in str(caught.value) for word in words), caught.value


def test_a_value_with_its_unit_is_taken_at_its_word_and_survives_being_written():
    design = emharness.load({"kind": "line", "substrate": {"er": 2, "h": "20 mm"}})
    assert parse_design(tomllib.loads(files.dumps(design))).substrate.h == 0.02


def test_an_option_may_have_its_unit():
    width = emharness.predict(FILES / "designs" / "z0-ohm.toml").design.dimensions["w"]
    assert width == near(1.53e-3, 0.005)  # Hammerstad and Jensen, for 50 ohm on 0.8 mm of er 4.4


@pytest.mark.parametrize(
    ("name", "er"),
    [("Rogers 4350B", 3.66), ("Rogers RO4003C", 3.55), ("RT/duroid 5880", 2.2), ("6010LM", 10.7), ("FR4", 4.4)],
)
def test_a_laminate_by_its_everyday_name(name, er):
    assert emharness.load({"kind": "line", "substrate": {"material": name, "h": 1}}).substrate.er == er


@pytest.mark.parametrize("written", ["'fab\\top.gbr'", '"fab\\top.gbr"', '"~/fab/top.gbr"', "'~\\fab\\top.gbr'"])
def test_paths_with_backslashes_and_from_home(tmp_path, monkeypatch, written):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.toml").write_text(f'kind = "layout"\nsubstrate = {{er = 3, h = 1}}\nlayout.file = {written}')
    assert emharness.load("~/a.toml").layout.file == str(tmp_path / "fab" / "top.gbr")


def test_numpy_values_and_paths_are_taken_by_the_api(tmp_path):
    drawn = {"rects": np.array([[0, 0, 5, 1]]), "file": tmp_path / "a.gbr"}
    settings = {"substrate.er": np.float32(2.5), "frequency.points": np.int64(7), "measurement": tmp_path / "a.s2p"}
    design = emharness.load(layout(**drawn), settings)
    assert (design.substrate.er, design.frequency.points, design.layout.rects) == (2.5, 7, ((0, 0, 5e-3, 1e-3),))
    assert design.input_files == [tmp_path / "a.gbr", tmp_path / "a.s2p"]


def test_a_guessed_code_page_is_said(tmp_path):
    (tmp_path / "a.toml").write_bytes('description = "фильтр"\n'.encode("cp1251") + GAP.encode("cp1252", "replace"))
    with pytest.warns(emharness.HarnessWarning, match="Windows-1252"):
        emharness.load(tmp_path / "a.toml")


def test_a_design_is_frozen_throughout_and_can_be_a_key():
    design = emharness.load("combline-loaded", {"check.0.dimensions.w": 1})
    same = pickle.loads(pickle.dumps(emharness.load(design).with_dimensions({})))
    assert {design: 1}[same] and design != design.with_dimensions({"w": 5e-3})
    for table in (same.dimensions, design.options, design.check[0].dimensions):
        with pytest.raises(TypeError):
            table["w"] = 1


def test_a_dimension_s_unit_is_the_one_that_its_family_declares():
    def value(kind):
        return emharness.load({"kind": kind, "substrate": {"er": 3, "h": 1}, "dimensions": {"c": 2}}).dimensions["c"]

    assert (value("combline"), value("layout")) == (2e-12, 2e-3)
