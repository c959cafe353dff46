"""The harness replaces only what it wrote itself and nobody has changed, and never an input."""

import shutil
from pathlib import Path

import pytest
from conftest import FILES, layout

import emharness
from emharness.store.output import Output

STALE = FILES / "designs" / "stale.toml"


@pytest.fixture
def here(share_cache, tmp_path):
    """An empty output folder that shares the cache."""
    return {"out": share_cache(tmp_path), "accuracy": "draft"}


def names(folder):
    return sorted(path.name for path in folder.glob("[!.]*"))


def test_only_an_own_unchanged_file_is_replaced(tmp_path):
    output, path = Output(), tmp_path / "a.txt"
    output.write(path, "one")
    output.write(path, "two")
    assert names(tmp_path) == ["a.txt"] and not output.take_notes()
    for number in (1, 2):
        path.write_text(f"mine {number}")
        output.write(path, "three")
        assert f"a.txt.kept-{number}" in output.take_notes()[0]
    assert [(tmp_path / name).read_text() for name in names(tmp_path)] == ["three", "mine 1", "mine 2"]


@pytest.mark.slow
def test_a_measurement_in_the_result_s_place_stays_and_is_what_is_compared(here, tmp_path):
    (tmp_path / "stale").mkdir()
    measured = Path(shutil.copy(FILES / "measurements" / "bp-2.0.s2p", tmp_path / "stale" / "stale.s2p"))
    before = measured.read_bytes()
    for _ in range(2):
        result = emharness.run(STALE, set={"measurement": measured}, **here)
        assert (
            abs(result.quantities["insertion_loss_db"].measured) < 1e-4 < result.quantities["insertion_loss_db"].value
        )
    assert result.files["touchstone"].name == "stale-2.s2p" and "is an input" in result.warnings[-1]
    assert emharness.compare(STALE, measured, **here).quantities["rms_difference_db"].value > 5
    assert measured.read_bytes() == before


@pytest.mark.parametrize(("read", "target"), [("a.dxf", "a.dxf"), ("a.dxf", "link.dxf"), ("b.drl", "b.gbr")])
def test_export_refuses_to_overwrite_what_the_design_reads(tmp_path, read, target):
    shutil.copy(FILES / "layout-files" / "via-circle.dxf", tmp_path / "a.dxf")
    shutil.copy(FILES / "layout-files" / "keep-zeros.drl", tmp_path / "b.drl")
    (tmp_path / "link.dxf").symlink_to("a.dxf")
    before = (tmp_path / read).read_bytes()
    with pytest.raises(emharness.InputError, match="is an input"):
        emharness.export(layout(file=tmp_path / "a.dxf", drill=tmp_path / "b.drl"), tmp_path / target)
    assert (tmp_path / read).read_bytes() == before and not (tmp_path / "b.gbr").exists()


def test_an_export_without_vias_takes_its_old_drill_file_away(cli, tmp_path):
    cli("export", "via", tmp_path / "a.gbr")
    cli("export", "notch", tmp_path / "a.gbr")
    assert names(tmp_path) == ["a.gbr"]
    (tmp_path / "a.drl").write_text("mine")
    assert "a.drl does not belong" in cli("export", "notch", tmp_path / "a.gbr", "--json").lines[0]["warnings"][0]


@pytest.mark.slow
def test_design_keeps_a_tuned_file_that_was_edited(here):
    path = emharness.tune("quarter-wave-transformer", **here).files["design_file"]
    path.write_text(edited := path.read_text() + "# mine\n")
    assert emharness.tune(path, **here).files["design_file"] != path and path.read_text() == edited
    assert "kept-1" in emharness.tune("quarter-wave-transformer", **here).result.warnings[-1]
    assert path.with_name(f"{path.name}.kept-1").read_text() == edited


@pytest.mark.slow
def test_a_draft_goes_beside_a_standard_result(here):
    standard = emharness.run("open-end", **here | {"accuracy": "standard"})
    draft = emharness.run("open-end", **here)
    assert [emharness.open_result(r.files["store"]).accuracy for r in (standard, draft)] == ["standard", "draft"]
    assert "open-end.draft" in draft.warnings[-1]


def test_two_designs_of_one_name_get_a_folder_each_and_an_edited_one_keeps_its_own(here, tmp_path):
    first, second = tmp_path / "a.toml", tmp_path / "b.toml"
    for path, length in ((first, "12.3"), (second, "12.9")):
        path.write_text('name = "one"\n' + STALE.read_text().replace("12.3", length))
    stores = [emharness.run(path, **here).files["store"] for path in (first, second, first, second)]
    assert [store.parent.name for store in stores] == ["one", "one.2"] * 2
    assert emharness.run(first, set={"frequency.points": 9}, **here).files["store"] == stores[0]


def test_a_folder_holds_one_result(here, tmp_path):
    emharness.run(STALE, set={"layout.ports.0.z0": 75}, **here)
    assert names(tmp_path / "stale") == ["result.h5", "stale.png", "stale.s2p", "stale.ts"]
    emharness.run(STALE, set={"layout.ports": [{"x": -4, "y": 0}]}, **here)
    assert names(tmp_path / "stale") == ["result.h5", "stale.png", "stale.s1p"]
