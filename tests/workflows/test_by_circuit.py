"""The workflows, commands and report with the equivalent circuit for their solver. No physics is tested here."""

import json

import h5py
import numpy as np
import pytest
from conftest import near
from typer.testing import CliRunner

import emharness
from emharness.cli.commands import app
from emharness.workflows.tuning.proposal import Proposer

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


def test_a_step_that_makes_things_worse_is_taken_back(tmp_path, monkeypatch):
    best = Proposer.best

    def spoilt(proposer, trust):
        monkeypatch.setattr(Proposer, "best", best)
        proposal = best(proposer, trust)
        too_long = {name: 1.2 * size for name, size in proposal.trial.dimensions.items()}
        return proposal._replace(trial=proposal.trial._replace(dimensions=too_long))

    monkeypatch.setattr(Proposer, "best", spoilt)
    sizes = {name: size * 1.05e3 for name, size in emharness.predict(HYBRID, out=tmp_path).design.dimensions.items()}
    monkeypatch.setattr(
        "emharness.workflows.tuning.first_layout.from_circuit", lambda structure, _: structure.dimensions
    )
    tuning = emharness.tune(HYBRID, out=tmp_path, set={"dimensions": sizes})
    assert tuning.steps[1].violation > tuning.steps[0].violation > 1 and tuning.verdict == "met"


def test_sensitivities_are_the_slopes_of_the_quantities_and_are_stored(tmp_path):
    result = emharness.run(HYBRID, out=tmp_path, sensitivities=True)
    lower, upper = (
        emharness.predict(result.design, set={"substrate.er": er}).quantities["f0"].value for er in (3.6, 3.72)
    )
    assert result.as_json()["sensitivities"]["f0"]["er"] == near((upper - lower) / 0.12, 0.03)
    assert {*result.design.dimensions, "er", "h", "etch"} == result.sensitivities["f0"].keys()
    assert emharness.open_result(result.files["store"]).sensitivities == result.sensitivities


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


@pytest.fixture
def stub_curve(tmp_path):
    return emharness.curve(HYBRID, {"l1": "11:14:4"}, out=tmp_path, accuracy="draft", set={"spec.refine": False})


def test_a_curve_takes_arrays_and_units_both_ways(stub_curve):
    centres = stub_curve(l1=["11.5 mm", 0.0135])["f0"]
    assert stub_curve.invert(f0=centres)["l1"] == near([0.0115, 0.0135], 1e-4)
    assert stub_curve.invert(f0=f"{centres[0] / 1e6} MHz")["l1"] == near(0.0115, 1e-4)


def test_a_value_that_is_off_by_its_unit_is_named(stub_curve, tmp_path):
    with pytest.raises(emharness.InputError, match='was "12 mm" meant'):
        stub_curve(l1=12)
    with pytest.raises(emharness.InputError, match='was "3.6 GHz" meant'):
        stub_curve.invert(f0=3.6)
    with pytest.raises(emharness.InputError, match='was "14 mm" meant'):
        emharness.curve(HYBRID, {"l1": np.array([0.011, 0.014])}, set={"dimensions.l1": 12}, out=tmp_path)


def test_a_stored_curve_has_its_dimensions_a_table_and_a_plot(stub_curve):
    stored = emharness.open_result(stub_curve.files["store"])
    table = stored.to_dataframe()
    assert stored.design.dimensions["l2"] == table["l2"][0] > 0.01 and table["l1"].tolist() == stored.axes["l1"]
    with h5py.File(stub_curve.files["store"]) as file:
        assert file["table/f0"][:].tolist() == table["f0"].tolist() and file["table/f0"].attrs["unit"] == "Hz"
    assert stored.plot().axes[0].get_xlabel() == "l1 (mm)"


def test_drift_names_the_key_and_the_history_has_the_limits(tmp_path):
    sizes = emharness.predict(HYBRID, out=tmp_path).design
    check = {"check": [{"quantity": "f0", "at_least": 3.25}]}
    emharness.validate(sizes, out=tmp_path, set=check)
    (entry,) = emharness.validate(sizes, out=tmp_path, set=check | {"substrate.er": 3.9}).entries
    assert entry.drift[0].endswith(": substrate.er went from 3.66 to 3.9")
    assert '"y": [3.25, 3.25]' in emharness.write_report(out=tmp_path).read_text()
