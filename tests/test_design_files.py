import tomllib

import pytest
from conftest import layout, ports
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness.design import files, units
from emharness.flows import plan
from emharness.structures.registry import understand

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
        ("3 %", units.NUMBER, 0.03),
    ],
)
def test_units_as_people_type_them(text, kind, value):
    assert units.parse(text, kind) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("text", ["1,500 mm", "1.234,5 mm", "1 500 mm", "3 GHz", "nan", "wide", True, float("inf")])
def test_ambiguous_or_wrong_lengths_are_refused(text):
    with pytest.raises(ValueError):
        units.parse(text, units.LENGTH)


@given(st.floats(1e-6, 1e6), st.sampled_from([units.LENGTH, units.FREQUENCY, units.CAPACITANCE]), st.data())
def test_any_unit_in_any_case_gives_the_same_value(number, kind, data):
    unit = data.draw(st.sampled_from(sorted(kind.factors)))
    value = units.parse(f"{number!r}{data.draw(st.sampled_from(['', ' ']))}{unit.upper()}", kind)
    assert value == pytest.approx(number * kind.factors[unit], rel=1e-11)
    assert units.parse(units.bare(value, kind), kind) == pytest.approx(value, rel=1e-11)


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
    assert files.parse(tomllib.loads(files.dumps(design))) == design


def test_every_model_survives_being_written():
    for design in emharness.models().values():
        for resolved in (False, True):
            assert files.parse(tomllib.loads(files.dumps(design, resolved))) == design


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
        ("hairpin-5", {"spec.response": "elliptic", "spec.stopband": [{"f": 3, "db": 40}]}, ["elliptic-lowpass"]),
        ("hw-parallel-coupled", {"spec.min_feature": 0.5}, ["s1", "min_feature", "would help"]),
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
        (layout(**LINE), {"layout.rects": [[0, 0, 5, 1], [6, 0, 7, 1]]}, ["port 2", "meets other copper"]),
        (layout(**LINE), {"layout.rects": [[0, 0, 5, 1], [1, 1.0005, 4, 2]]}, ["0.0005 mm gap", "limit"]),
        (layout(**LINE), {"layout.rects": [[0, 0, 5, 1], [1, 5, 9000, 9000]]}, ["cells", "limit"]),
    ],
)
def test_a_mistake_is_named_before_any_solver_runs(source, settings, words):
    with pytest.raises(emharness.InputError) as caught:
        plan.make(understand(emharness.load(source, settings)), "standard")
    assert all(word in str(caught.value) for word in words), caught.value
