"""`fit`, fixtures and coupons. The equivalent circuit is the solver, and the connectors are scikit-rf's."""

import json
import zipfile

import numpy as np
import pytest
import skrf
from conftest import near
from skrf.media import DefinedGammaZ0
from typer.testing import CliRunner

import emharness
from emharness.analysis import noise
from emharness.cli.commands import app
from emharness.design import files as design_files
from emharness.synthesis import coupling

pytestmark = [pytest.mark.usefixtures("by_circuit"), pytest.mark.filterwarnings("ignore::emharness.HarnessWarning")]

BOARD = {
    "substrate": {"er": 3.66, "h": 0.762, "tand": 0.004},
    "conductor": {"thickness": "35 um", "conductivity": 5.8e7},
}
STUBS = BOARD | {"name": "stubs", "kind": "stub-bandstop", "spec": {"order": 3, "f0": 3.4, "fbw": 1.0}}
TRUTH = {"substrate.er": 3.78, "substrate.tand": 0.006}


def air(frequency, z0=50):
    return DefinedGammaZ0(frequency, 50, z0, gamma=2j * np.pi * frequency.f / 3e8)


def connector(frequency, metres=0.012):
    media = air(frequency)
    return media.line(metres, "m") ** media.shunt_capacitor(4e-14) ** media.line(0.005, "m")


def saved(path, frequency, s, rms=0.001):
    real, imaginary = np.random.default_rng(1).normal(0, rms / np.sqrt(2), (2, *s.shape))
    skrf.Network(frequency=frequency, s=np.where(s == 0, 0, s + real + 1j * imaginary)).write_touchstone(path)
    return path


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    return emharness.predict(STUBS, out=tmp_path_factory.mktemp("drawn")).design


@pytest.fixture(scope="module")
def built(drawn, tmp_path_factory):
    network = emharness.predict(drawn, set=TRUTH, out=tmp_path_factory.mktemp("built")).circuit
    return connector(network.frequency) ** network ** connector(network.frequency, 0.015).flipped()


@pytest.mark.slow
@pytest.mark.parametrize("saved_as", ["full", "one path", "magnitudes"])
def test_the_truth_is_found_behind_connectors(tmp_path, drawn, built, saved_as):
    s = {"full": built.s, "one path": built.s * [1, 0], "magnitudes": np.abs(built.s)}[saved_as]
    file = saved(tmp_path / "board.s2p", built.frequency, s + 0j, 0 if saved_as == "magnitudes" else 0.001)
    found = emharness.fit(drawn, file, out=tmp_path)
    for name, quantity in found.fitted.items():
        assert abs(quantity.value - TRUTH[f"substrate.{name}"]) < quantity.uncertainty
    assert found.fitted["er"].value == near(3.78, 0.002) and found.fitted["er"].uncertainty < 0.04
    assert found.misfit < 0.005 and not any("explains" in warning for warning in found.warnings)


@pytest.mark.slow
def test_the_design_as_built_is_stored_spun_again_and_named_by_others(tmp_path, drawn, built):
    design = tmp_path / "stubs.toml"
    design.write_text(design_files.dumps(drawn))
    file = saved(tmp_path / "board.s2p", built.frequency, built.s)
    words = ["fit", design, file, "--free", "er,tand", "--json", "--out", tmp_path]
    line = json.loads(CliRunner().invoke(app, list(map(str, words))).stdout)
    er = line["fitted"]["er"]["value"]
    assert emharness.open_result(line["store"]).fitted["er"].value == er
    as_built = emharness.load(line["design_file"])
    assert as_built.dimensions == drawn.dimensions and as_built.substrate.er == near(er, 1e-5)
    assert emharness.tune(line["design_file"], out=tmp_path).verdict == "met"
    other = {"kind": "wilkinson", "spec": {"f0": 2}, "board": line["design_file"]}
    assert (
        emharness.load(other).substrate
        == as_built.substrate
        == emharness.load("wilkinson", {"board": other["board"]}).substrate
    )
    with pytest.raises(emharness.InputError, match="leave out substrate"):
        emharness.load(other | BOARD)


@pytest.mark.slow
def test_a_fit_says_what_it_cannot_explain(tmp_path, drawn, built):
    file = saved(tmp_path / "board.s2p", built.frequency, built.s)
    warnings = " ".join(emharness.fit(drawn, file, free="tand", set={"substrate.er": 3.0}, out=tmp_path).warnings)
    assert "no value of tand explains stubs" in warnings


@pytest.mark.slow
def test_a_fit_says_what_it_cannot_tell_apart(tmp_path, drawn, built):
    """Of two plies of one laminate, only the sum of the thicknesses shows."""
    plies = {"substrate.h": 0.5, "substrate.under": [{"er": 3.66, "h": 0.262, "tand": 0.004}]}
    file = saved(tmp_path / "board.s2p", built.frequency, built.s)
    found = emharness.fit(drawn, file, free="er,tand,h,substrate.under.0.h", set=plies, out=tmp_path)
    assert any("h and substrate.under.0.h cannot be told apart" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("files", "free", "words"),
    [(0, "er", "each design followed by"), (1, "er,er", "each key once"), (1, "eps", "--free eps: no such")],
)
def test_a_fit_that_is_asked_for_wrongly_is_refused(tmp_path, drawn, built, files, free, words):
    file = saved(tmp_path / "board.s2p", built.frequency, built.s)
    with pytest.raises(emharness.InputError, match=words):
        emharness.fit(drawn, *[file] * files, free=free, out=tmp_path)


def test_a_2x_thru_leaves_the_device_of_the_ieee_370_test_case(tmp_path, data):
    device, whole, thru = (data / "two-x-thru" / f"case_01_{name}.s2p" for name in ("DUT1", "F-DUT1-F", "2xThru"))
    true, found = emharness.compare(device, whole, thru=thru, out=tmp_path).networks
    difference = np.abs(found.s - true.s[: len(found)])
    assert difference[:, 1, 0].max() < 0.001 and difference.max() < 0.015


def test_multiline_trl_leaves_the_device_on_50_ohm_though_its_lines_have_56(tmp_path):
    frequency = skrf.Frequency(0.05, 10, 200, "GHz")
    half = connector(frequency) ** air(frequency, 56).line(0.004, "m")
    device = air(frequency).shunt_capacitor(0.5e-12)
    inner = {"thru": air(frequency).thru(), "whole": device}
    inner |= {name: air(frequency, 56).line(metres, "m") for name, metres in (("a", 0.011), ("b", 0.06))}
    files = {n: saved(tmp_path / f"{n}.s2p", frequency, (half**own ** half.flipped()).s, 0) for n, own in inner.items()}
    lines = {files["a"]: 11, files["b"]: "60 mm"}
    true = saved(tmp_path / "device.s2p", frequency, device.s, 0)
    found = emharness.compare(true, files["whole"], thru=files["thru"], lines=lines, out=tmp_path)
    assert found.quantities["largest_s_difference"].value < 0.01


@pytest.mark.slow
def test_coupons_lie_on_the_panel_and_come_with_their_designs(tmp_path, drawn):
    (archive,) = emharness.export(drawn, tmp_path / "panel.zip", coupon=True)
    zipfile.ZipFile(archive).extractall(tmp_path / "panel")
    assert (tmp_path / "panel" / "stubs-Edge_Cuts.gm1").read_text().count("D02*") == 4
    steps = emharness.load(tmp_path / "panel" / "coupon-steps.toml")
    assert steps.substrate == drawn.substrate and len(steps.layout.rects) == 4
    with pytest.raises(emharness.InputError, match="whole panel"):
        emharness.export(drawn, tmp_path / "top.dxf", coupon=True)


def band_pass(path, centre, rms, detuning=0.0):
    frequency = skrf.Frequency(2.0, 3.0, 601, "GHz")
    matrix = (
        emharness.synthesise_matrix(4, 20) + np.diag([0, 0, detuning, 0, 0, 0]) - 0.02j * np.diag([0, 1, 1, 1, 1, 0])
    )
    f = frequency.f / (centre * 1e9)
    delay = np.exp(-2j * np.pi * frequency.f * 0.2e-9)[:, None, None]
    return saved(path, frequency, coupling.scattering(matrix, (f - 1 / f) / 0.03) * delay, rms)


def test_noise_gives_no_zeros_and_a_shift_does_not_mix_them_up(tmp_path):
    clean, noisy = band_pass(tmp_path / "a.s2p", 2.45, 0), band_pass(tmp_path / "b.s2p", 2.41, 0.003)
    zeros = emharness.compare(clean, noisy, out=tmp_path).zeros
    assert [name for name, _, _ in zeros] == [f"reflection_zero_{n}" for n in (1, 2, 3, 4)]
    assert [b / a for _, a, b in zeros] == near([2.41 / 2.45] * 4, 5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("detuning", [0.0, 0.2])
def test_a_shift_of_the_whole_filter_is_not_taken_for_wrong_couplings(tmp_path, detuning):
    file = band_pass(tmp_path / "a.s2p", 2.38, 0.003, detuning)
    found = emharness.matrix(file, order=4, zeros=0, f0=2.45, fbw=0.03, out=tmp_path)
    whole, *others = found.findings
    assert whole.startswith("the whole filter is 70") and "too low" in whole and not found.warnings
    assert [finding[:16] for finding in others] == ["resonator 2 is 7"] * bool(detuning)


@pytest.mark.parametrize("rms", [1e-4, 1e-2])
def test_the_noise_of_a_trace_is_found_under_a_resonance(rms):
    f = np.linspace(1, 2, 801)
    real, imaginary = np.random.default_rng(2).normal(0, rms / np.sqrt(2), (2, len(f)))
    trace = (1 - 1 / (1 + 200j * (f - 1.5))) * np.exp(-40j * f)
    assert noise.level(f, trace + real + 1j * imaginary) == near(rms, 0.2)
