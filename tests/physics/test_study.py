"""The study's own solver, against what is known without it; its kept values; and the harness against them."""

import importlib

import numpy as np
import pytest
import shapely
from conftest import ROOT, values

import emharness

STUDY = ROOT / "scripts" / "tools" / "study"


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(STUDY)
    return importlib.import_module


@pytest.fixture
def kept(tool):
    return tool("cases").kept(tool("cases").CHOSEN_ON[0])


def test_the_moment_method_gives_a_square_plate_its_capacitance(tool):
    """Far above its ground and in air, a unit square has 0.36679 times 4 pi eps0 (Read, 1997)."""
    cells = tool("moments.cells")
    air = tool("moments.medium").Medium(((1, 1e3),))
    plate = [cells.Piece({0: shapely.box(0, 0, 1, 1)})]
    coarse, fine = (tool("moments.model").capacitances(air, plate, cells.Grading(0.2, 1e3, n))[0, 0] for n in (2, 4))
    assert (4 * fine - coarse) / 3 == pytest.approx(0.36679 * 111.265e-15, rel=0.003, abs=0)


def test_the_moment_method_s_three_sheets_are_thick_copper(tool):
    """Thin copper would have an eps_eff that is 5 % higher."""
    cells = tool("moments.cells")
    er, w, t = 10, 0.9, 0.1

    def per_metre(er):
        medium = tool("moments.medium").Medium(((er, 1), (1, t / 2), (1, t / 2)))
        strips = ([cells.Piece.thick(shapely.box(0, 0, length, w), 0, t)] for length in (40, 80))
        short, long = (tool("moments.model").capacitances(medium, s, cells.Grading(30, 1, 1.5))[0, 0] for s in strips)
        return (long - short) / 40e-3

    line = {"kind": "line", "substrate": {"er": er, "h": 1}, "conductor": {"thickness": t}, "dimensions": {"w": w}}
    full, air = per_metre(er), per_metre(1)
    found = {"z0": 1 / (299792458 * np.sqrt(full * air)), "eps_eff": full / air}
    assert found == pytest.approx(tool("finite_elements").solve(line), rel=1.5e-3)


def test_the_references_are_kept_for_the_seeded_geometries(tool):
    cases = tool("cases")
    for seed in (*cases.CHOSEN_ON, cases.FRESH):
        assert {name: case.design for name, case in cases.kept(seed).items()} == cases.drawn(seed)
        assert sum(len(case.values) for case in cases.kept(seed).values()) >= 100


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["coupled-stripline-1", "straight-2", "via-resonator-1", "curved-ring-1", "part-resonator-1"]
)
def test_a_kept_reference_is_what_its_solver_gives(tool, name):
    case = tool("cases").kept(tool("cases").FRESH)[name]
    for quantity, (value, _) in tool("references").solve(name, case.design).items():
        assert value == pytest.approx(case.values[quantity][0], rel=1e-5)


@pytest.mark.parametrize(
    "name",
    [
        "via-resonator-2",
        "slanted-hairpin-1",
        "curved-ring-1",
        "thick-straight-1",
        "box-pair-2",
        pytest.param(
            "part-resonator-1", marks=pytest.mark.xfail(strict=True, reason="0.22 % high, with a bar of 0.17 %")
        ),
    ],
)
def test_each_kind_of_copper_rings_as_the_moment_method_finds(simulate, kept, name):
    found = simulate(kept[name].design | {"name": name}, "standard").quantities
    for quantity, (right, _) in kept[name].values.items():
        assert abs(found[quantity].value - right) < found[quantity].error_bar
        assert found[quantity].error_bar < (0.003 if found[quantity].unit == "Hz" else 0.05) * right


def test_finite_elements_give_a_masked_line_its_values_by_finite_differences(tool):
    design = {"kind": "line", "substrate": {"er": 4.2, "h": 0.12}, "conductor": {"thickness": 0.035}}
    design |= {"mask": {"er": 3.8, "thickness": 0.02}, "dimensions": {"w": 0.185}}
    assert tool("finite_elements").solve(design) == pytest.approx({"z0": 51.0, "eps_eff": 3.279}, rel=5e-4)


def test_finite_elements_give_a_wide_strip_the_resistance_of_two_plates(tool):
    """Two thousand times as wide as it is high, it has under 1 % of its current on its back."""
    surface_resistance = np.sqrt(np.pi * 1e9 * 4e-7 * np.pi / 5.8e7)
    found = tool("finite_elements").resistance(40.0, 0.02, 0.02, 5.8e7, 1e9, growth=3.0)
    assert found == pytest.approx(2 * surface_resistance / 40e-3, rel=0.01)


def test_thick_copper_loses_what_its_eddy_currents_do(simulate, tool):
    """Copper of 27 % of its substrate's height, for which a published result of HFSS has 8 % more."""
    line = {"kind": "line", "substrate": {"er": 3.2, "h": 0.0473}, "dimensions": {"w": 0.094}}
    line |= {"conductor": {"thickness": 0.0126, "conductivity": 5.8e7}, "frequency": {"start": 8, "stop": 42, "at": 20}}
    elements = tool("finite_elements")
    nepers = elements.resistance(0.094, 0.0473, 0.0126, 5.8e7, 20e9, growth=3.0) / (2 * elements.solve(line)["z0"])
    assert values(simulate(line, "standard"))["loss_db"] == pytest.approx(8.686 * nepers, rel=0.02)


@pytest.mark.parametrize("name", ["slanted-hairpin-1", "slanted-straight-3"])
def test_a_resonator_at_a_shallow_angle_rings_as_it_does_on_the_axes(simulate, tool, name):
    """Without the corrections at their corners, these two are 0.4 % low and 0.7 % high."""
    case = tool("cases").kept(tool("cases").CHOSEN_ON[1])[name]
    found = simulate(case.design | {"name": "shallow"}, "standard").quantities["f0"]
    assert found.value == pytest.approx(case.values["f0"][0], rel=0.0015)


@pytest.mark.parametrize(
    ("h", "t", "coat", "w", "s"),
    [
        pytest.param(0.1, 0.035, 0.02, 0.15, 0.12, id="a differential pair on prepreg"),
        pytest.param(0.08, 0.035, 0.03, 0.11, 0.06, id="a gap that the mask fills"),
    ],
)
def test_both_modes_of_a_thick_masked_pair_agree_with_finite_elements(simulate, tool, h, t, coat, w, s):
    """Without the mask on the copper's sides, eps_even is up to 2 % high, and a filled gap's eps_odd 4 % low."""
    pair = {"kind": "coupled-lines", "substrate": {"er": 4.1, "h": h}, "conductor": {"thickness": t}}
    pair |= {"mask": {"er": 3.8, "thickness": coat}, "dimensions": {"w": w, "s": s}}
    found = simulate(pair | {"frequency": {"start": 1, "stop": 40, "at": 2}}, "standard").quantities
    for quantity, right in tool("finite_elements").solve(pair).items():
        assert abs(found[quantity].value - right) < found[quantity].error_bar < 0.007 * right, quantity


@pytest.mark.long
def test_predictions_on_real_boards_agree_with_finite_elements(kept):
    boards = {name: case for name, case in kept.items() if "board" in name}
    assert len(boards) == 18
    for name, case in boards.items():
        found = values(emharness.predict(case.design))
        for quantity, (right, _) in case.values.items():
            assert found[quantity] == pytest.approx(right, rel=0.005), name


def test_a_weak_gap_has_the_coupling_of_endless_lines(simulate, kept):
    """The simulated feeds alone give several per cent too little."""
    case = kept["weak-gap-3"]
    found = simulate(case.design, "standard").quantities["cg"]
    assert found.value == pytest.approx(case.values["cg"][0], rel=0.02, abs=0)


def test_every_kind_has_a_model_that_is_held_to_an_independent_reference():
    designs = [emharness.load(path) for path in (ROOT / "models").glob("*/*.toml")]
    independent = ("exact", "solver", "published", "measurement")
    held = {d.kind for d in designs if any(check.reference in independent and not check.known for check in d.check)}
    assert held == {design.kind for design in designs}
