import csv
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import values

import emharness
from emharness.structures.filters.filter import Filter
from emharness.structures.registry import build_structure
from emharness.structures.sizing import choosing
from emharness.structures.sizing.tuning import Space, circuit_response, meet
from emharness.workflows.tuning.first_layout import best_circuit
from emharness.workflows.tuning.freedom import reserve_dimensions

HAIRPIN = {
    "name": "three",
    "kind": "hairpin",
    "substrate": {"er": 10.2, "h": 1.27},
    "spec": {"order": 3, "f0": 2.4, "fbw": 0.12, "grid": 0.005},
    "dimensions": {"w": 1.0},
}


def test_a_curve_is_smooth_inverts_and_extends(out, simulate):
    curve = emharness.curve("hairpin-k", {"s": "0.55:1.15:4"}, {"k": [0.1]}, out=out, accuracy="draft")
    (solution,) = curve.solutions
    assert solution.point.quantities["k"].value == pytest.approx(0.1, rel=0.01)
    assert curve(**curve.invert(k=0.12))["k"] == pytest.approx(0.12, rel=1e-4)
    with pytest.raises(emharness.InputError, match="not extrapolated"):
        curve.invert(k=0.3)
    with pytest.raises(emharness.InputError, match="not extrapolated"):
        curve(s=2e-3)
    with pytest.raises(emharness.InputError, match="not extrapolated"):
        curve.interpolant("k")(np.array([20e-3]))
    assert emharness.open_result(curve.files["store"]).as_json()["solutions"] == curve.as_json()["solutions"]
    rows = list(csv.DictReader(curve.files["csv"].read_text().splitlines()))
    assert [float(row["k"]) for row in rows] == [point.quantities["k"].value for point in curve.points]
    longer = emharness.curve("hairpin-k", {"s": "0.55:1.35:5"}, out=out, accuracy="draft")
    assert (longer.solver_runs, longer.cache_hits) == (1, 4)
    assert curve(s=0.65e-3)["k"] == pytest.approx(
        values(simulate("hairpin-k", set={"dimensions.s": 0.65}))["k"], rel=0.01
    )


def test_a_curve_in_two_dimensions_is_solved_for_two_quantities(out, simulate):
    truth = values(simulate("gap-table-boxed", set={"dimensions.w": 1.3, "dimensions.s": 0.7}))
    wanted = {name: f"{truth[name]} F" for name in ("cg", "cp")}
    curve = emharness.curve(
        "gap-table-boxed", {"w": "1.1:1.7:3", "s": [0.6, 0.8, 1.0]}, wanted, out=out, accuracy="draft"
    )
    assert curve.solutions[0].point.dimensions == pytest.approx({"w": 1.3e-3, "s": 0.7e-3}, rel=0.03)


def test_design_meets_the_specification_in_a_fresh_run(out, simulate):
    tuning = emharness.tune(HAIRPIN, out=out)
    assert tuning.verdict == "met" and tuning.iterations <= 5 and tuning.curves
    sizes = tuning.design.dimensions
    assert sizes["w"] == 1e-3 and all(abs(size / 5e-6 - round(size / 5e-6)) < 1e-6 for size in sizes.values())
    result = simulate(tuning.files["design_file"], "standard")
    assert result.solver_runs == 0 and result.design.pin == ("w",)
    low, high = result.design.spec.edges
    network = result.network
    assert network.s_db[(network.f >= low) & (network.f <= high), 0, 0].max() < -16.43
    assert (values(result)["f_low"], values(result)["f_high"]) == pytest.approx((low, high), abs=0.012 * 2.4e9)
    assert tuning.sensitivities["er higher by 1%"]["f0"].value == pytest.approx(-0.005 * 2.4e9 * 0.95, rel=0.1)
    assert tuning.sensitivities["over-etched by 10 um"]["bandwidth_3db"].value < 0
    assert emharness.tune(HAIRPIN, out=out).solver_runs == 0
    again = emharness.tune(tuning.files["design_file"], out=out, accuracy="draft", set={"name": "again"})
    assert again.steps[0].dimensions == pytest.approx(sizes) and not again.unmet and not again.curves


def test_design_exits_1_with_its_best_when_pins_forbid_the_goal(cli):
    (line,) = cli(
        "design", "branch-line", "--set", 'pin=["l1", "l2", "w2"]', "--accuracy", "draft", "--json", status=1
    ).lines
    assert (line["status"], line["verdict"]) == ("failed", "missed") and not all(
        row["met"] for row in line["specification"]
    )
    assert emharness.load(line["design_file"]).dimensions["l1"] == 10.48e-3


@pytest.mark.long
def test_the_order_is_raised_when_the_full_wave_lacks_rejection(out, monkeypatch):
    monkeypatch.setattr(choosing, "_lacks_rejection", lambda structure: False)  # a circuit that hopes for too much
    monkeypatch.setattr(Filter, "least_order", lambda structure: structure.spec.order or 2)
    spec = {"f0": 6, "fbw": 0.15, "stopband": [{"f": 4, "db": 40}]}
    design = {"kind": "parallel-coupled", "substrate": {"er": 3.66, "h": 0.762}, "spec": spec}
    tuning = emharness.tune(design, out=out, accuracy="draft")
    assert tuning.steps[0].quantities["rejection_1_db"].value < 40 < values(tuning.result)["rejection_1_db"]
    assert emharness.load(tuning.files["design_file"]).spec.order == 3 and not tuning.unmet


@pytest.mark.slow
def test_a_layout_that_is_off_by_its_own_bandwidth_keeps_its_resonators():
    structure = build_structure(emharness.load("end-coupled-3"))
    tuned = best_circuit(structure, structure.tunable)
    assert tuned["l2"] / tuned["l1"] == pytest.approx(8.399 / 8.148, rel=0.02)
    assert "reflection_zero_3" in structure.predicted(tuned)


def test_a_resonator_outside_the_band_is_warned_of(out):
    sizes = {"w": 1.1, "s1": 0.2, "s2": 0.4, "l1": 8.0, "l2": 9.8}
    tuning = emharness.tune("end-coupled-3", out=out, accuracy="draft", set={"dimensions": sizes, "pin": list(sizes)})
    assert any("only 2 of the 3 resonators" in warning for warning in tuning.result.warnings)


@pytest.mark.long
def test_the_sweep_does_not_change_a_tuned_design(out):
    usual, narrow = (
        emharness.tune("quarter-wave-transformer", out=out, accuracy="draft", set={"pin": [], "frequency": sweep})
        for sweep in ({}, {"start": 4.8, "stop": 9})
    )
    assert usual.design.dimensions == narrow.design.dimensions and narrow.design.frequency.stop == 9e9
    assert (usual.verdict, usual.exit_status, replace(usual, strict=True).exit_status) == ("inconclusive", 0, 1)


def test_validate_goes_red_on_a_broken_dimension_and_names_the_drift(cli, tmp_path):
    common = ["--accuracy", "draft", "--json", "--out", tmp_path]
    assert cli("validate", "notch", *common).lines[0]["status"] == "ok"
    assert cli("validate", "notch", *common).lines[0]["cached"]
    assert cli("validate", "notch", "--fresh", *common).lines[0]["solver_runs"] == 3
    (line,) = cli("validate", "notch", "--set", "layout.rects.1.3=11.8", *common, status=1).lines
    assert line["checks"][0]["outcome"] == "fail" and "layout.rects.1 went from" in line["drift"][0]
    assert len(ElementTree.parse(tmp_path / "validation" / "junit.xml").findall(".//failure")) == 1
    assert len(list((tmp_path / "validation" / "history").glob("*.h5"))) == 4


def test_one_broken_design_does_not_stop_the_rest(cli, tmp_path):
    (tmp_path / "broken.toml").write_text("kind = ")
    lines = cli("validate", tmp_path / "broken.toml", "notch", "--accuracy", "draft", "--json", status=2).lines
    assert [line["status"] for line in lines] == ["error", "ok"]


def test_results_do_not_depend_on_the_number_of_jobs(simulate):
    one, two = (simulate("notch", jobs=jobs, fresh=True).network.s for jobs in (1, 2))
    assert np.array_equal(one, two)


@pytest.mark.parametrize(("pin", "reserve"), [(None, []), (["w"], []), ([], ["w"]), (["s1"], ["w"])])
def test_a_given_width_is_in_reserve_only_where_pin_leaves_it_out(pin, reserve):
    design = emharness.load("end-coupled-3").model_copy(update={"pin": pin})
    assert reserve_dimensions(build_structure(design)) == reserve


@pytest.mark.slow
def test_the_copper_makes_up_for_a_part_s_value_that_is_rounded_to_three_digits(by_circuit, out):
    """Half of the last digit of these capacitors moves the band by more than its edges may move."""
    spec = {"order": 2, "f0": 2.4, "fbw": 0.05, "edge_tolerance": "0.05 %"}
    design = {"kind": "combline", "substrate": {"er": 3.66, "h": 0.762}, "spec": spec, "options": {"theta": 45}}
    sizes = emharness.predict(design).design.dimensions
    bounds = {"c": [1.0, 1.1], "t": [0.2, 4], "s1": [0.1, 4], "l1": [5, 15]}
    given = {name: size * 1e3 for name, size in sizes.items()} | {"c": 1.1}
    tuning = emharness.tune(design | {"dimensions": given, "bounds": bounds}, out=out)
    final = tuning.steps[-1]
    assert final.violation < 1 and final.dimensions["c"] == float(f"{final.dimensions['c']:.3g}")


@pytest.mark.slow
@pytest.mark.parametrize(("db", "shift_db"), [(16, 1), (21, 1), (27, 0.2)])
def test_a_wide_error_bar_gets_more_of_the_margin(db, shift_db):
    structure = build_structure(emharness.load(HAIRPIN, {"spec.stopband": [{"f": 2.0, "db": db}]}))
    space, goal = Space(structure, structure.dimensions, structure.tunable), structure.aim

    def response(x):
        return circuit_response(structure, space.dimensions(x), goal.f)

    def tuned(error_bars):
        start = np.zeros(len(space.names))
        position = meet(goal.allowing_for(error_bars), space, response, start, space.bounds(start, 4), 0.02)
        return structure.predicted(space.dimensions(position))

    match, rejection = tuned({"return_loss_db": 2}), tuned({"rejection_1_db": 2})
    assert match["return_loss_db"].value > rejection["return_loss_db"].value + shift_db
    assert match["rejection_1_db"].value < rejection["rejection_1_db"].value - shift_db
