"""The study's own solver, against what is known without it; its kept values; and the harness against them."""

import importlib
import json

import pytest
from conftest import ROOT, values

import emharness

STUDY = ROOT / "scripts" / "tools" / "study"


@pytest.fixture
def tool(monkeypatch):
    monkeypatch.syspath_prepend(STUDY)
    return importlib.import_module


def test_the_moment_method_gives_a_square_plate_its_capacitance(tool):
    """Far above its ground and in air, a unit square has 0.36679 times 4 pi eps0 (Read, 1997)."""
    coarse, fine = (tool("moment_method").capacitances(1, 1e3, [[[0, 0, 1, 1]]], 0.2, n)[0, 0] for n in (2, 4))
    assert (4 * fine - coarse) / 3 == pytest.approx(0.36679 * 111.265e-15, rel=0.003, abs=0)


@pytest.mark.slow
def test_the_kept_references_are_those_of_the_seeded_geometries(tool):
    kept = json.loads((STUDY / "references.json").read_text())
    drawn = tool("geometries").designs() | tool("boards").designs(tool("geometries").SEED)
    assert {name: case["design"] for name, case in kept.items()} == drawn and len(kept) >= 60
    for name in ("coupled-stripline-1", "straight-2"):
        for quantity, (value, _) in tool("references").solve(kept[name]["design"]).items():
            assert value == pytest.approx(kept[name]["values"][quantity][0], rel=1e-5)


def test_finite_elements_give_a_masked_line_its_values_by_finite_differences(tool):
    design = {"kind": "line", "substrate": {"er": 4.2, "h": 0.12}, "conductor": {"thickness": 0.035}}
    design |= {"mask": {"er": 3.8, "thickness": 0.02}, "dimensions": {"w": 0.185}}
    assert tool("finite_elements").solve(design) == pytest.approx({"z0": 51.0, "eps_eff": 3.279}, rel=5e-4)


@pytest.mark.long
def test_predictions_on_real_boards_agree_with_finite_elements():
    boards = {
        name: case for name, case in json.loads((STUDY / "references.json").read_text()).items() if "board" in name
    }
    assert len(boards) == 18
    for name, case in boards.items():
        found = values(emharness.predict(case["design"]))
        for quantity, (right, _) in case["values"].items():
            assert found[quantity] == pytest.approx(right, rel=0.005), name


def test_a_weak_gap_has_the_coupling_of_endless_lines(simulate):
    """The simulated feeds alone give several per cent too little."""
    case = json.loads((STUDY / "references.json").read_text())["weak-gap-3"]
    found = simulate(case["design"], "standard").quantities["cg"]
    assert found.value == pytest.approx(case["values"]["cg"][0], rel=0.02, abs=0)
