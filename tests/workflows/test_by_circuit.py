"""The workflows, commands and report with the equivalent circuit for their solver. No physics is tested here."""

import json

import pytest
from conftest import near
from typer.testing import CliRunner

import emharness
from emharness.cli.commands import app

pytestmark = pytest.mark.usefixtures("by_circuit")

HYBRID = {"name": "hybrid", "kind": "branch-line", "substrate": {"er": 3.66, "h": 0.508}, "spec": {"f0": 3.6}}


@pytest.mark.parametrize("accuracy", ["draft", "standard"])
def test_a_run_reads_what_the_circuit_predicts_and_is_stored_whole(tmp_path, accuracy):
    result = emharness.run(HYBRID, out=tmp_path, accuracy=accuracy)
    centre = result.quantities["f0"]
    assert centre.value == near(3.6e9, 1e-4) and result.quantities["coupling_db"].value == near(3.01, 1e-3)
    assert 0 < centre.error_bar < 0.01 * centre.value and (centre.uncertainty is None) == (accuracy == "draft")
    assert emharness.open_result(result.files["store"]).quantities == result.quantities
    assert result.solver_version == "equivalent circuit"


def test_a_curve_is_inverted_and_its_solution_confirmed(tmp_path):
    curve = emharness.curve(HYBRID, {"substrate.er": "3.3:4.1:4"}, {"f0": 3.5}, out=tmp_path)
    (solution,) = curve.solutions
    assert solution.point.quantities["f0"].value == near(3.5e9, 1e-3)
    assert solution.point.dimensions["substrate.er"] == near(3.66 * (3.6 / 3.5) ** 2, 0.01)


def test_design_moves_a_wrong_start_and_its_file_passes_validation(tmp_path):
    start = {"dimensions.l1": 11.5, "dimensions.l2": 13.0, "pin": []}
    assert emharness.run(HYBRID, out=tmp_path, set=start).verdict == "missed"
    tuning = emharness.tune(HYBRID, out=tmp_path, set=start)
    assert tuning.verdict == "met" and tuning.result.quantities["f0"].value == near(3.6e9, 0.01)
    assert emharness.validate(tuning.files["design_file"], out=tmp_path, strict=True).exit_status == 0


def test_the_spread_of_a_frequency_is_its_move_for_one_standard_deviation(tmp_path):
    found = emharness.tolerance(HYBRID, out=tmp_path, set={"tolerances.er": "3 %"})
    sides = (emharness.predict(found.design, set={"substrate.er": 3.66 * share}) for share in (0.99, 1.01))
    higher, lower = (side.quantities["f0"].value for side in sides)
    assert found.spread["f0"].value == near((higher - lower) / 2, 0.03)


def test_mistakes_keep_their_places_among_the_results(tmp_path):
    names = ["notch", "wilkinson", "no-such", "notch", "wilkinson", "notch"]  # a drawn layout has no circuit
    printed = CliRunner().invoke(app, ["run", *names, "--json", "--out", tmp_path]).stdout
    lines = [json.loads(line) for line in printed.splitlines()]
    assert [(line["name"], line["status"] == "ok") for line in lines] == [(n, n == "wilkinson") for n in names]


def test_a_field_map_that_fails_does_not_cost_the_result_or_its_page(tmp_path):
    page = emharness.write_report(HYBRID, out=tmp_path, fields=3.6).read_text()
    assert "isolation_db" in page and "a circuit has no fields" in page
