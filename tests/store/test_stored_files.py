"""Files that releases 0.2.0 (481dc76) and 0.3.0 (beef815) wrote, with their reported values; and damaged files."""

import json
import shutil

import h5py
import pytest
from conftest import FILES

import emharness
from emharness.store import validation

OLD = FILES / "release-0.2.0"
EXPECTED = json.loads((OLD / "expected.json").read_text())


def test_an_old_result_opens_whole_though_its_capacitor_would_now_be_questioned():
    result = emharness.open_result(OLD / "result.h5")
    assert {key: result.as_json()[key] for key in EXPECTED["result"]} == EXPECTED["result"]
    assert result.network.s[:, 1, 0].tolist() == [complex(*pair) for pair in EXPECTED["s21"]]
    assert [port.z0 for port in result.layout.ports] == [50, 75] and result.layout.vias[0].d == 3e-4
    assert result.layout.parts[0].value.c == result.design.layout.lumped[0].c == 1e-24
    assert len(result.levels) == 1 and result.levels[0].lines[2][0] == 0


def test_an_old_curve_and_an_old_tuned_file_open_whole():
    curve = emharness.open_result(OLD / "curve-w.h5").as_json()
    assert {key: curve[key] for key in EXPECTED["curve"]} == EXPECTED["curve"]
    assert emharness.predict(OLD / "tuned.toml").design.dimensions == EXPECTED["tuned"]


def test_an_old_night_opens_whole_and_appears_in_the_report(tmp_path):
    shutil.copytree(OLD, tmp_path / "parts")
    (tmp_path / "validation" / "history").mkdir(parents=True)
    shutil.move(tmp_path / "parts" / "night.h5", tmp_path / "validation" / "history")
    (night,), notes = validation.history(tmp_path, 9)
    assert night.score == EXPECTED["night"]["score"] and not notes
    assert night.entries[0].as_json()["checks"] == [check | {"found": None} for check in EXPECTED["night"]["checks"]]
    assert night.entries[0].checks[0].message in emharness.write_report(out=tmp_path).read_text()


def test_files_of_format_1_keep_the_ideal_metal_that_they_were_made_with():
    folder = FILES / "release-0.3.0"
    expected = json.loads((folder / "expected.json").read_text())
    result, tolerance = (emharness.open_result(folder / name) for name in ("result.h5", "tolerance.h5"))
    assert {key: result.as_json()[key] for key in expected["result"]} == expected["result"]
    assert tolerance.yield_ == expected["yield"]
    for design in (result.design, tolerance.design, emharness.load(folder / "tuned.toml")):
        assert design.substrate.material == "RO4350B" and design.conductor.is_ideal and not design.conductor.thickness


def test_a_curve_a_matrix_and_a_night_of_format_1_open_whole(tmp_path):
    folder = FILES / "release-0.3.0"
    expected = json.loads((folder / "expected.json").read_text())
    for kind, file in (("curve", "curve-w.h5"), ("matrix", "matrix.h5")):
        found = emharness.open_result(folder / file).as_json()
        assert {key: found[key] for key in expected[kind]} == expected[kind]
    (tmp_path / "validation" / "history").mkdir(parents=True)
    shutil.copy(folder / "night.h5", tmp_path / "validation" / "history")
    (night,), notes = validation.history(tmp_path, 9)
    assert night.score == expected["night"]["score"] and not notes
    assert night.entries[0].as_json()["checks"] == expected["night"]["checks"]


def test_a_result_with_any_sector_zeroed_is_named_as_damaged(simulate, tmp_path):
    whole, path = simulate("open-end").files["store"].read_bytes(), tmp_path / "result.h5"
    for start in range(0, len(whole), 512):
        if any(sector := whole[start : start + 512]):
            path.write_bytes(whole[:start] + bytes(len(sector)) + whole[start + 512 :])
            with pytest.raises(emharness.StorageError, match=r"result\.h5.*damaged"):
                emharness.open_result(path)


@pytest.mark.slow
def test_an_old_result_on_which_hdf5_would_hang_is_named_as_damaged(tmp_path):
    whole = (OLD / "result.h5").read_bytes()
    start = whole.index(b"GCOL") + 16  # the first object of the global heap, which holds the strings
    (tmp_path / "result.h5").write_bytes(whole[:start] + bytes(512) + whole[start + 512 :])
    with pytest.raises(emharness.StorageError, match="damaged"):
        emharness.open_result(tmp_path / "result.h5")


def test_a_result_that_its_user_has_annotated_still_opens(simulate, tmp_path):
    result = simulate("open-end")
    with h5py.File(path := shutil.copy(result.files["store"], tmp_path), "r+") as file:
        file.attrs["board"] = 7
    assert emharness.open_result(path).quantities == result.quantities
