import json

import numpy as np
import pytest
from conftest import FILES
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness.analysis.fitting.coupled_resonators import CoupledResonators
from emharness.network import touchstone
from emharness.network.response import Response
from emharness.synthesis import coupling

F0, FBW = 2e9, 0.04
F = F0 * (1 + FBW * np.linspace(-1.8, 1.8, 401))


@pytest.mark.parametrize("level", [0, -20])
def test_a_return_loss_that_is_not_positive_is_refused(level, out):
    with pytest.raises(emharness.InputError, match="positive number of decibels"):
        emharness.matrix("hairpin-5", return_loss_db=level, out=out)


def scattering(matrix, omega, loss=0.0):
    """By Cameron's definition, written out again so that the test does not lean on the code under test."""
    inner = np.diag([0.0, *np.ones(len(matrix) - 2), 0.0])
    ends = np.linalg.inv(matrix + (omega[:, None, None] - 1j * loss) * inner - 1j * (np.eye(len(matrix)) - inner))
    return np.eye(2) + 2j * np.array([[1, -1], [-1, 1]]) * ends[:, [0, -1]][:, :, [0, -1]]


def measured(path, matrix, q=np.inf, delays=(0.0, 0.0), phases=(0.0, 0.0)):
    ports = np.exp(-1j * (np.array(phases) + 2 * np.pi * np.outer(F - F0, delays)))
    s = scattering(matrix, (F / F0 - F0 / F) / FBW, 1 / (q * FBW)) * ports[:, :, None] * ports[:, None, :]
    path.write_text(touchstone.version_1(Response(F, s, np.full(2, 50.0))))
    return path


@pytest.mark.parametrize("order", [2, 3, 5, 8])
@pytest.mark.parametrize("loss", [0, 0.5])
def test_a_resonator_that_is_tuned_far_off_is_not_counted(order, loss):
    model, omega = CoupledResonators(order, F0, FBW), (F / F0 - F0 / F) / FBW
    matrix, cables = emharness.synthesise_matrix(order, 20), np.exp(-2j * np.pi * F * 1e-9)[:, None, None]
    assert model.resonances(F, scattering(matrix, omega, loss) * cables) == order
    matrix[order // 2 + 1, order // 2 + 1] = 15
    assert model.resonances(F, scattering(matrix, omega, loss) * cables) < order


def test_cameron_s_filter_of_1999():
    """Order 4, 22 dB and two zeros above the band: IEEE Transactions on MTT 47(4)."""
    matrix = emharness.synthesise_matrix(4, 22, [1.3217, 1.8082])
    assert np.diag(matrix, 1) == pytest.approx([1.0958, 0.9599, 0.2862, 0.5674, 1.0958], abs=5e-4)
    assert np.diag(matrix)[1:-1] == pytest.approx([0.1549, -0.1439, -0.9250, 0.1549], abs=5e-4)
    assert (matrix[1, 4], matrix[2, 4]) == pytest.approx((0.3606, 0.7742), abs=5e-4)


def test_the_matrices_of_an_independent_synthesis(data):
    for case in json.loads((data / "coupling-matrices" / "vectors.json").read_text()).values():
        found = emharness.synthesise_matrix(case["order"], case["return_loss_db"], case["zeros_w"])
        assert found == pytest.approx(np.array(case["folded"]), abs=5e-4)


beyond_the_band = st.floats(1.15, 6) | st.floats(-6, -1.15)


@given(st.integers(3, 8), st.floats(12, 30), st.lists(beyond_the_band, max_size=3))
def test_a_synthesised_matrix_has_its_ripple_and_its_zeros(order, return_loss, zeros):
    matrix = emharness.synthesise_matrix(order, return_loss, zeros)
    worst = np.abs(scattering(matrix, np.linspace(-1, 1, 501))[:, 0, 0]).max()
    assert 20 * np.log10(worst) == pytest.approx(-return_loss, abs=0.01)
    assert (np.abs(scattering(matrix, np.array(zeros))[:, 1, 0]) < 1e-6).all()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_a_detuned_lossy_matrix_is_recovered_from_behind_its_cables(seed, tmp_path):
    random = np.random.default_rng(seed)
    order = int(random.integers(3, 9))
    count = int(random.integers(0, min(order - 2, 3) + 1))
    matrix = emharness.synthesise_matrix(order, 20, random.choice([-1, 1], count) * random.uniform(1.3, 2.5, count))
    for i, j in coupling.folded_entries(order, count):
        matrix[i, j] = matrix[j, i] = matrix[i, j] + random.normal(0, 0.15 if i == j else 0.03)
    q, delays, phases = random.uniform(300, 3000), random.uniform(0, 2e-9, 2), random.uniform(-3, 3, 2)
    path = measured(tmp_path / "filter.s2p", matrix, q, delays, phases)
    found = emharness.matrix(path, order=order, zeros=count, f0=2, fbw=FBW, out=tmp_path)
    assert found.matrix == pytest.approx(matrix, abs=0.01)
    assert found.q_unloaded == pytest.approx(q, rel=0.01) and found.delays == pytest.approx(delays, abs=1e-11)


def test_the_command_says_what_is_off_and_when_the_fit_is_poor(cli, tmp_path):
    matrix = emharness.synthesise_matrix(5, 20)
    matrix[2, 2] = -0.25  # 0.25 of half the bandwidth, which is 10 MHz
    matrix[3, 4] = matrix[4, 3] = 0.85 * matrix[3, 4]
    common = ["matrix", measured(tmp_path / "five.s2p", matrix), "--f0", "2 GHz", "--fbw", "4 %", "--out", tmp_path]
    (line,) = cli(*common, "--order", 5, "--json").lines
    assert line["findings"] == [
        "resonator 2 is 10 MHz too high",
        "the coupling between resonator 3 and resonator 4 is 15% too weak",
    ]
    assert line["misfit"] < 1e-4 and not line["warnings"]
    assert emharness.open_result(line["store"]).matrix.tolist() == line["matrix"]
    assert "the fit is poor" in cli(*common, "--order", 3).stderr
    assert "give --order" in cli(*common, status=2).stderr


@pytest.mark.parametrize(("name", "order", "zeros"), [("1900mea.s2p", 6, 2), ("S6.s2p", 9, 3)])
def test_a_measured_filter_and_one_from_another_solver_are_fitted(data, tmp_path, name, order, zeros):
    path = data / "filter-extraction" / name
    assert emharness.matrix(path, order=order, zeros=zeros, f0=1.9498, fbw=0.0308, out=tmp_path).misfit < 0.02


def test_a_return_loss_of_nothing_and_a_band_stop_are_refused(cli, tmp_path):
    band = ["--order", 3, "--f0", 2, "--fbw", 0.1]
    measured = FILES / "measurements" / "bp-2.0.s2p"
    assert "--return-loss 0" in cli("matrix", measured, *band, "--return-loss", 0, status=2).stderr
    design = {"kind": "stub-bandstop", "substrate": {"er": 3, "h": 0.762}, "spec": {"order": 3, "f0": 2, "fbw": 0.7}}
    with pytest.raises(emharness.InputError, match="band-pass"):
        emharness.matrix(design, out=tmp_path)
    with pytest.raises(emharness.InputError, match="stops the band"):
        emharness.matrix(emharness.predict(design, out=tmp_path).files["touchstone"], order=3, f0=2, fbw=0.7)
