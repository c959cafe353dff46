"""Parts and loads that are joined to the copper after the field run."""

import json
import zipfile

import numpy as np
import pytest
import skrf
from conftest import ROOT, layout, near, ports, values
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness.fdtd.scenes import plan
from emharness.network import touchstone
from emharness.network.joining import Joint, joined
from emharness.network.response import Response, as_skrf
from emharness.report import charts
from emharness.structures.registry import build_structure

F = np.linspace(0.2e9, 8e9, 157)
HALVES = [[-2, -0.55, -0.25, 0.55], [0.25, -0.55, 2, 0.55]]
CHIP = {"rect": [-0.5, -0.25, 0.5, 0.25], "along": "x"}
RLC = {"r": 2, "l": 1.5, "c": 1.0, "series": True}


def in_line(**part):
    return layout(3.66, 0.508, 6, 3, rects=HALVES, ports=ports((-2, 0), (2, 0)), lumped=[CHIP | part])


def two_port(path, s11, s21, f=F):
    s = np.moveaxis(np.array([[s11, s21], [s21, s11]]) + 0j, -1, 0)
    path.write_text(touchstone.version_1(Response(f, s, np.full(2, 50.0))))
    return str(path)


def measured_part(path, z, in_shunt=False, f=F):
    s21 = 2 * z / (2 * z + 50) if in_shunt else 100 / (100 + z)
    return two_port(path, s21 - 1 if in_shunt else 1 - s21, s21, f)


def capacitor(farads, f=F):
    return 1 / (2j * np.pi * f * farads)


@pytest.mark.parametrize("in_shunt", [False, True])
def test_a_file_of_an_rlc_gives_what_the_rlc_gives_without_another_run(simulate, tmp_path, in_shunt):
    typed = simulate(in_line(**RLC))
    file = measured_part(tmp_path / "rlc.s2p", 2 + 2j * np.pi * F * 1.5e-9 + capacitor(1e-12), in_shunt)
    from_file = simulate(in_line(file=file))
    assert np.abs(from_file.network.s - typed.network.s).max() < 0.003 and from_file.solver_runs == 0
    (tmp_path / "rlc.s2p").unlink()
    assert emharness.open_result(from_file.files["store"]).layout.parts == from_file.layout.parts


def test_twenty_values_cost_no_more_runs(simulate, out):
    simulate(in_line(**RLC))
    design = in_line(c="value") | {"dimensions": {"value": 1}}
    curve = emharness.curve(design, {"value": "0.5:10:20"}, out=out, accuracy="draft")
    levels = [point.quantities["s21_db"].value for point in curve.points]
    assert curve.solver_runs == 0 and levels == sorted(set(levels))


def test_design_ends_on_the_best_of_some_files(out, tmp_path):
    files = [
        measured_part(tmp_path / f"{pf}p.s2p", 2j * np.pi * F * 2e-9 + capacitor(pf * 1e-12)) for pf in (0.5, 1.5, 9)
    ]
    goal = {"goal": [{"parameter": "s11", "band": [2.8, 3.0], "at_most_db": -18}]}
    tuning = emharness.tune(in_line(files=files) | goal, out=out, accuracy="draft")
    assert tuning.design.layout.lumped[0].file == files[1] and not tuning.unmet


def test_a_file_is_not_extrapolated(tmp_path):
    short = measured_part(tmp_path / "short.s2p", capacitor(1e-12, F[:40]), f=F[:40])
    with pytest.raises(emharness.InputError, match=r"0\.2 to 2\.15 GHz"):
        emharness.predict(in_line(file=short), out=tmp_path)


@pytest.mark.parametrize(
    ("er", "h", "w", "stop", "accuracy"),
    [
        (3.66, 0.508, 1.1, 6, "draft"),
        pytest.param(3.0, 0.254, 0.64, 10, "standard", marks=pytest.mark.long),
        pytest.param(3.66, 0.508, 1.1, 10, "standard", marks=pytest.mark.long),
        pytest.param(10.2, 0.635, 0.6, 10, "standard", marks=pytest.mark.long),
        pytest.param(10.2, 1.27, 1.2, 10, "standard", marks=pytest.mark.long),
        pytest.param(2.2, 0.787, 2.4, 10, "standard", marks=pytest.mark.long),
    ],
)
def test_a_cut_line_joined_by_a_thru_is_the_whole_line(simulate, tmp_path, er, h, w, stop, accuracy):
    whole = layout(er, h, stop, rects=[[-2, -w / 2, 2, w / 2]], ports=ports((-2, 0), (2, 0)))
    rects = [[-3, -w / 2, -1, w / 2], [1, -w / 2, 3, w / 2]]
    cut = layout(er, h, stop, rects=rects, ports=ports((-3, 0), (3, 0), (-1, 0), (1, 0)))
    f = np.array([0.1e9, 12e9])
    thru = {"part": [{"file": two_port(tmp_path / "thru.s2p", 0 * f, 1 + 0 * f, f), "ports": [3, 4]}]}
    assert simulate(cut | thru, accuracy).network.s == pytest.approx(simulate(whole, accuracy).network.s, abs=0.01)


def test_a_matched_line_is_extrapolated_though_that_gives_its_ripple_a_further_null(simulate):
    """Hammerstad and Jensen give 49.7 ohm, which reflects 0.006 at most. The finer mesh alone reflects 0.018."""
    line = layout(10.2, 0.635, rects=[[-5, -0.3, 5, 0.3]], ports=ports((-5, 0), (5, 0)))
    result = simulate(line | {"frequency": {"start": 1, "stop": 10}}, "standard")
    assert np.abs(result.network.s[:, 0, 0]).max() < 0.009


@pytest.mark.long
@pytest.mark.parametrize("case", ["series", "shunt"])
def test_an_0402_agrees_with_finite_elements(simulate, tmp_path, case):
    """The reference's part is a sheet across the gap, which is a capacitor between two halves of that much line."""
    reference = json.loads((ROOT / "scripts" / "tools" / "layered" / "chips.json").read_text())[case]
    f = np.linspace(3e9, 11e9, 81)
    strip = {"kind": "line", "substrate": {"er": 3.66, "h": 0.254}, "dimensions": {"w": 0.55, "length": 0.25}}
    predicted = emharness.predict(strip | {"frequency": {"start": 3, "stop": 11, "points": 81}}, out=tmp_path)
    gap = as_skrf(touchstone.read(tmp_path / measured_part(tmp_path / "c.s2p", capacitor(0.5e-12, f), f=f))[0], "")
    sheet = predicted.circuit**gap**predicted.circuit
    file = two_port(tmp_path / "sheet.s2p", sheet.s[:, 0, 0], sheet.s[:, 1, 0], f)
    drawing = {
        "series": {
            "rects": [[-1, -0.275, -0.25, 0.275], [0.25, -0.275, 1, 0.275]],
            "lumped": [{"rect": [-0.5, -0.275, 0.5, 0.275], "along": "x", "file": file}],
        },
        "shunt": {
            "rects": [[-1, -0.275, 1, 0.275], [-0.275, 0.775, 0.275, 1.475]],
            "vias": [{"x": 0, "y": 1.125, "d": 0.3}],
            "lumped": [{"rect": [-0.275, 0.1, 0.275, 0.95], "along": "y", "file": file}],
        },
    }[case]
    z0 = float(np.mean(predicted.traces["z0"].values))
    ends = [port | {"z0": z0} for port in ports((-1, 0), (1, 0))]
    sweep = {"frequency": {"start": 4, "stop": 10, "points": 3}}
    found = simulate(layout(3.66, 0.254, ports=ends, **drawing) | sweep, "standard").responses["full_wave"].s[:, :, 0]
    assert found == pytest.approx(np.array(reference).astype(complex), abs=0.02)


def test_the_grounded_pad_of_a_part_beside_a_feed_is_simulated_and_ordered(tmp_path):
    assert (
        len(plan.make(build_structure(emharness.load("bias-tee")).problem("draft")).experiments[0].mesh.layout.vias)
        == 1
    )
    archive = zipfile.ZipFile(emharness.export("bias-tee", tmp_path / "tee.zip")[0])
    assert "X2.75000Y2.00000" in archive.read("bias-tee-PTH.drl").decode()
    assert all(
        name in archive.read(f"bias-tee-{file}.csv").decode() for name in ("C1", "L1") for file in ("BOM", "pos")
    )
    assert archive.read("bias-tee-F_Paste.gtp").decode().count("G36*") == 5  # two parts share a pad


@pytest.mark.long
@pytest.mark.parametrize("model", ["antenna-match", "bias-tee", "diplexer"])
def test_the_models_with_parts_are_met_as_typed(out, model):
    assert emharness.tune(model, out=out).verdict == "met"


@pytest.mark.parametrize("kind", ["stub-match", "quarter-wave-transformer"])
def test_a_matching_kind_matches_a_complex_load(tmp_path, kind):
    design = {"kind": kind, "substrate": {"er": 3.66, "h": 0.508}, "spec": {"f0": 2.4, "z_load": "25-40j"}}
    network = emharness.predict(design, out=tmp_path).circuit
    assert network.nports == 1 and np.interp(2.4e9, network.f, np.abs(network.s[:, 0, 0])) < 0.02


def test_a_band_beyond_the_limit_of_bode_and_fano_is_refused(tmp_path):
    """A series resonator of Q 5 allows 27.3 / (Q fbw) dB, which is 18 dB across 30 %."""
    antenna = str(ROOT / "models" / "parts" / "antenna.s1p")
    spec = {"f0": 2.55, "fbw": 0.3, "z_load": antenna, "return_loss_db": 25}
    design = {"kind": "stub-match", "substrate": {"er": 3.66, "h": 0.508}, "spec": spec}
    with pytest.raises(emharness.InputError, match="Bode"):
        emharness.predict(design | {"frequency": {"start": 2, "stop": 3}}, out=tmp_path)


def test_a_load_takes_in_what_a_lossless_line_does_not_reflect(simulate):
    line = layout(3.66, 0.508, 6, rects=[[-2, -0.55, 2, 0.55]], ports=ports((-2, 0), (2, 0)))
    result = simulate(line | {"part": [{"z": "25-40j", "ports": [2]}]})
    taken_in = 1 - abs((25 - 40j - 50) / (25 - 40j + 50)) ** 2
    assert result.delivered[:, 0] == pytest.approx(taken_in, abs=0.015)
    assert values(result)["delivered_db"] == near(10 * np.log10(taken_in), 0.05)
    (in_report,) = (chart["data"][0] for chart in charts.result(result) if chart["title"] == "Power delivered")
    assert np.array(in_report["y"]) == pytest.approx(10 * np.log10(taken_in), abs=0.1)


@pytest.mark.parametrize("name", ["06HP47N.s2p", "GJM1555C1H5R3WB01_series.s2p", "LQW15AN16NG80_series.s2p"])
def test_a_makers_file_passes_what_it_passed_when_it_was_measured(simulate, data, name):
    file = data / "vendor-parts" / name
    own, found = emharness.read_touchstone(file), simulate(in_line(file=str(file))).network
    assert np.abs(found.s[:, 1, 0]) == pytest.approx(np.interp(found.f, own.f, np.abs(own.s[:, 1, 0])), abs=0.03)


@given(st.integers(0, 1000))
def test_two_networks_are_joined_as_they_cascade(seed):
    real, imaginary = np.random.default_rng(seed).uniform(-0.3, 0.3, (2, 3, 2, 2, 2))
    left, part, right = (Response(F[:2], s, np.full(2, 50.0)) for s in real + 1j * imaginary)
    copper = np.zeros((2, 4, 4), complex)
    copper[:, ::2, ::2], copper[:, 1::2, 1::2] = left.s, right.s[:, ::-1, ::-1]
    found = joined(Response(F[:2], copper, np.full(4, 50.0)), [Joint((2, 3), part.s)])
    assert found.s == pytest.approx((as_skrf(left, "") ** as_skrf(part, "") ** as_skrf(right, "")).s)


@pytest.mark.long
def test_a_loaded_combline_s_return_loss_has_a_bar_that_reaches_the_finer_meshes(simulate):
    """Its two standard meshes agree better with each other than with the finer ones."""
    sizes = {"w": 0.704, "d": 0.4, "c": 0.25, "w0": 1.072, "t": 1.021, "s1": 1.257, "l1": 4.758, "l2": 4.433}
    design = {"kind": "combline", "substrate": {"material": "RO4350B", "h": 0.508}, "options": {"theta": 60}}
    design |= {"spec": {"order": 3, "f0": 5.8, "fbw": 0.05, "return_loss_db": 20}, "dimensions": sizes}
    standard, fine = (simulate(design, accuracy).quantities["return_loss_db"] for accuracy in ("standard", "fine"))
    assert abs(standard.value - fine.value) < standard.error_bar < 4


COMBLINE = {
    "kind": "combline",
    "substrate": {"er": 3.55, "h": 0.813},
    "options": {"theta": 50},
    "spec": {"order": 3, "f0": 1.5, "fbw": 0.1, "return_loss_db": 15},
}
DIVIDER = {"kind": "wilkinson", "substrate": {"er": 3.66, "h": 0.508}, "spec": {"f0": 3}}


def test_the_value_of_a_built_in_kind_s_part_costs_no_run(simulate, out):
    first = simulate(COMBLINE)
    sized = COMBLINE | {"dimensions": {n: v * (1e12 if n == "c" else 1e3) for n, v in first.design.dimensions.items()}}
    nominal = sized["dimensions"]["c"]
    curve = emharness.curve(sized, {"c": [nominal, 1.1 * nominal]}, out=out, accuracy="draft")
    lighter, heavier = (point.quantities["f0"] for point in curve.points)
    assert curve.solver_runs == 0
    assert heavier.value / lighter.value == pytest.approx(heavier.circuit / lighter.circuit, abs=0.004)


def test_a_built_in_kind_takes_its_maker_s_part_on_calibrated_pins(simulate, tmp_path):
    """With 70 ohm for 100, the odd mode reflects 15 / 85, and half of that passes between the outputs."""
    file = measured_part(tmp_path / "resistor.s2p", 70 + 0 * F)
    result = simulate(DIVIDER | {"spec": {"f0": 3, "part_file": file}, "dimensions": {"r": 100}})
    assert len(result.multiport.z0) == 5
    assert 10 ** (-values(result)["isolation_db"] / 20) == pytest.approx(15 / 85 / 2, abs=0.02)


def test_a_maker_s_part_needs_its_nominal_value(tmp_path):
    file = measured_part(tmp_path / "resistor.s2p", 100 + 0 * F)
    with pytest.raises(emharness.InputError, match="nominal value, as r in"):
        emharness.predict(DIVIDER | {"spec": {"f0": 3, "part_file": file}}, out=tmp_path)


def test_a_built_in_kind_takes_loads_at_its_ports(simulate):
    """Half the power goes to a load that reflects a half, and half of that returns to the input."""
    result = simulate(DIVIDER | {"part": [{"z": 150, "ports": [3]}]})
    assert result.network.nports == result.circuit.nports == 2
    assert 10 ** (values(result)["s11_db"] / 20) == pytest.approx(0.25, abs=0.03)
    assert values(result)["delivered_db"] == pytest.approx(10 * np.log10(0.5 * 0.75), abs=0.15)
    assert result.verdict == "missed"
    assert values(result)["return_loss_db"] == pytest.approx(-values(result)["s11_db"], abs=0.01)


def test_a_typed_level_of_a_loaded_kind_is_judged_beside_its_goals(simulate):
    loaded = DIVIDER | {"part": [{"z": 150, "ports": [3]}], "goal": [{"parameter": "s11", "band": 3, "at_most_db": -9}]}
    assert simulate(loaded).verdict == "met"
    assert simulate(loaded | {"spec": {"f0": 3, "return_loss_db": 20}}).verdict == "missed"


@pytest.mark.parametrize("loaded", [[2], [4], [1], [4, 2], [3, 1, 2]])
def test_matched_loads_on_any_ports_leave_what_a_spec_judges_as_it_was(loaded):
    spec = {"f_low": 2.9, "f_high": 3.1, "coupling_db": 5, "directivity_db": 15, "insertion_loss_db": 1}
    hybrid = DIVIDER | {"kind": "branch-line", "spec": spec}
    alone, ended = (
        build_structure(emharness.load(design))
        for design in (hybrid, hybrid | {"part": [{"z": 50, "ports": [port]} for port in loaded]})
    )
    assert ended.aim.demands == alone.aim.demands
    for demand in alone.aim.demands:
        found, right = (each.prediction[demand.quantity].value for each in (ended, alone))
        assert found == pytest.approx(right, abs=0.01)
    costs = [each.aim.cost(each.circuit(each.dimensions, each.aim.f).s) for each in (ended, alone)]
    assert costs[0] == pytest.approx(costs[1], abs=1e-6)


def test_a_filter_is_tuned_to_the_load_that_it_feeds(tmp_path, share_cache):
    """It is judged again by scikit-rf, from the copper alone on ports of 50 and 62-8j ohm."""
    spec = {"order": 3, "f_low": 5.5, "f_high": 6.1, "return_loss_db": 15, "stopband": [{"f": 4.5, "db": 25}]}
    hairpin = {"kind": "hairpin", "substrate": {"er": 3.66, "h": 0.508}, "spec": spec}
    tuning = emharness.tune(hairpin | {"part": [{"z": "62-8j", "ports": [2]}]}, out=share_cache(tmp_path))
    assert tuning.verdict == "met"
    copper = skrf.Network(next(tmp_path.rglob("*.copper.s2p")))
    copper.renormalize([50, 62 - 8j], s_def="power")
    assert copper["5.5-6.1ghz"].s_db[:, 0, 0].max() < -15
    rejection = -np.interp(4.5e9, copper.f, copper.s_db[:, 1, 0])
    assert values(tuning.result)["rejection_1_db"] == pytest.approx(rejection, abs=0.1)


def test_a_spec_is_refused_where_a_network_takes_the_ports_that_it_speaks_of(tmp_path):
    (tmp_path / "pad.s2p").write_text("# GHz S RI R 50\n0.1 0 0 .5 0 .5 0 0 0\n9 0 0 .5 0 .5 0 0 0\n")
    padded = DIVIDER | {"part": [{"file": str(tmp_path / "pad.s2p"), "ports": [3, 0]}]}
    assert values(emharness.predict(padded))["s31_db"] == pytest.approx(-9.03, abs=0.2)
    with pytest.raises(emharness.InputError, match="spec.isolation_db cannot be judged"):
        emharness.predict(padded | {"spec": {"f0": 3, "isolation_db": 20}})


def test_a_load_on_a_port_that_the_kind_lacks_is_refused(tmp_path):
    with pytest.raises(emharness.InputError, match="names port 4, and the layout has 3"):
        emharness.predict(DIVIDER | {"part": [{"z": 50, "ports": [4]}]}, out=tmp_path)
