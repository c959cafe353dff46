import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

import emharness
from emharness.network import touchstone
from emharness.network.response import Response

ROWS = ["1 0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8", "2 0.2 0.1 0.4 0.3 0.6 0.5 0.8 0.7"]
FIRST = np.array([[0.1 + 0.2j, 0.5 + 0.6j], [0.3 + 0.4j, 0.7 + 0.8j]])


def read(tmp_path, text, name="a.s2p"):
    (tmp_path / name).write_text(text)
    return touchstone.read(tmp_path / name)[0]


def theirs(path):
    network = skrf.Network()
    network.read_touchstone(str(path))
    return network


@given(count=st.integers(1, 6), seed=st.integers(0, 99))
def test_touchstone_round_trips_and_scikit_rf_reads_the_same(tmp_path_factory, count, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    response = Response(
        np.array([1e9, 2e9, 3e9]),
        rng.uniform(-0.1, 0.1, (3, count, count, 2)).view(complex)[..., 0],
        rng.uniform(20, 100, count),
    )
    for name, text in ((f"a.s{count}p", touchstone.version_1(response)), ("a.ts", touchstone.version_2(response))):
        assert read(folder, text, name).renormalised(response.z0) == pytest.approx(response.s, abs=1e-8)
        network = theirs(folder / name)
        network.renormalize(np.tile(response.z0, (3, 1)))
        assert network.s == pytest.approx(response.s, abs=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(["# GHz S RI R 50", *ROWS]),
        "\n".join(["#r 50 ri s ghz ! any order", *ROWS]),
        "\n".join(["# RI", *ROWS[::-1]]),
        "\n".join(["# RI R 50,0", *ROWS]).replace(".", ","),
        "\n".join(["# RI", *ROWS, "1 2 0.5 90 0.2", "2 2 0.5 90 0.2"]),
        "\n".join(
            [
                "[Version] 2.0",
                "# RI",
                "[Number of Ports] 2",
                "[Begin Information]",
                "[Maker] 1 2",
                "3 words",
                "[End Information]",
                "[Network Data]",
                *ROWS,
                "[End]",
            ]
        ),
    ],
)
def test_touchstone_as_it_comes(tmp_path, text):
    found = read(tmp_path, text)
    assert found.f.tolist() == [1e9, 2e9] and found.s[0] == pytest.approx(FIRST) and found.z0.tolist() == [50, 50]


@pytest.mark.parametrize(
    "text",
    [
        "# Z RI R 50\n1 2 0",
        "# Y RI R 50\n1 0.5 0",
        "[Version] 2.0\n# Z RI\n1 100 0",
        "[Version] 2.0\n# Y RI\n1 0.01 0",
        "1 0.3333333 0",
    ],
)
def test_a_100_ohm_load_in_every_form(tmp_path, text):
    assert read(tmp_path, text, "a.s1p").s.item() == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [(f"# RI\n{ROWS[0]}\n2 0.1 0.2", "line 3"), ("# RI\n1 x", "line 2"), ("# RI", "no Touchstone data")],
)
def test_no_row_is_dropped_silently(tmp_path, text, words):
    with pytest.raises(emharness.InputError, match=words):
        read(tmp_path, text)


def test_a_pickle_is_not_opened(tmp_path):
    (tmp_path / "a.s2p").write_bytes(pickle.dumps(skrf.Network(f=[1], s=[0.5], f_unit="GHz")))
    with pytest.raises(emharness.InputError):
        emharness.read_touchstone(tmp_path / "a.s2p")


def test_files_of_instruments_and_simulators(data):
    for path in sorted((data / "touchstone").iterdir()):
        ours, reference = emharness.read_touchstone(path), theirs(path)
        if not np.allclose(reference.z0, ours.z0):
            reference.s_def = "traveling"  # HFSS's own definition, which matters for its complex port impedances
            reference.renormalize(ours.z0)
        assert ours.f == pytest.approx(reference.f), path.name
        assert ours.s == pytest.approx(reference.s, abs=1e-5), path.name


def test_a_result_holds_what_the_manual_says_and_opens_again(simulate):
    result = simulate("quarter-wave-transformer")
    with h5py.File(result.files["store"]) as file:
        assert (file.attrs["format_version"], file.attrs["solver_version"]) == (2, result.solver_version)
        assert file["networks/full_wave/f"].attrs["unit"] == "Hz" and file["quantities/f0"].attrs["unit"] == "Hz"
        assert all(run["samples"].ndim == 2 for run in file["meshes/0/signals"].values())
    again = emharness.open_result(result.files["store"])
    assert (again.design, again.quantities, again.timings) == (result.design, result.quantities, result.timings)
    assert again.network == result.network and again.circuit == result.circuit and again.ideal == result.ideal
    assert again.layout.copper.equals(result.layout.copper) and again.layout.ports == result.layout.ports


def test_unequal_ports_are_right_in_both_touchstone_files(simulate):
    result = simulate("quarter-wave-transformer")
    assert "# Hz S RI R 50\n" in Path(result.files["touchstone"]).read_text()
    assert abs(theirs(result.files["touchstone"]).s[200, 0, 0]) == pytest.approx(
        0.2, abs=0.015
    )  # 61 ohm between two of 50
    assert theirs(result.files["touchstone_2"]).s_db[200, 0, 0] < -30


@pytest.mark.parametrize(("form", "pair"), [("DB", "-20 90"), ("MA", "0.1 90"), ("RI", "0 0.1")])
def test_each_number_format_gives_the_same_value(tmp_path, form, pair):
    (tmp_path / "a.s1p").write_text(f"# GHz S {form} R 50\n1 {pair}\n2 {pair}\n")
    assert emharness.read_touchstone(tmp_path / "a.s1p").s[0, 0, 0] == pytest.approx(0.1j)
