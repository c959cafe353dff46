import json
import math
import shutil
from xml.etree import ElementTree

import pytest
from conftest import FILES

import emharness
from emharness.design.schema import Check
from emharness.results.quantities import Quantity
from emharness.workflows.validation.checks import judge

KNOWN = {"known": "a misprint"}
DRAFT = ["--accuracy", "draft", "--json"]


@pytest.mark.parametrize(
    ("value", "bar", "more", "outcome"),
    [
        (50.2, 0.1, {}, "pass"),
        (52.0, 0.1, {}, "fail"),
        (50.2, 3.0, {}, "inconclusive"),
        (50.9, 0.3, {}, "inconclusive"),
        (51.1, 0.3, {}, "inconclusive"),
        (math.nan, 0.1, {}, "fail"),
        (52.0, 0.1, KNOWN, "known"),
        (math.nan, 0.1, KNOWN, "fail"),
        (52.0, 0.1, KNOWN | {"found": 52.5}, "known"),
        (5000, 0.1, KNOWN | {"found": 52.5}, "fail"),
        (50.0, None, {"expect": "circuit"}, "fail"),
        (50.2, 0.5, {"expect": None, "within": None, "at_least": 50}, "inconclusive"),
        (45.0, 0.5, KNOWN | {"expect": None, "at_least": 50, "found": 45.2}, "known"),
        (40.0, 0.5, KNOWN | {"expect": None, "at_least": 50, "found": 45.2}, "fail"),
    ],
)
def test_verdicts(value, bar, more, outcome):
    check = Check(**{"quantity": "z0", "expect": "50 ohm", "within": "2 %"} | more)
    assert judge(check, {"z0": Quantity(value, "ohm", bar, 60.0)}).outcome == outcome


def test_a_zero_that_has_vanished_fails_even_if_known():
    assert judge(Check(quantity="transmission_zero_2", at_least=1, **KNOWN), {}).outcome == "fail"


def test_a_mistyped_quantity_is_an_error_even_if_known(cli):
    assert (
        "check of zo: the result has no such quantity"
        in cli("validate", FILES / "designs" / "known_typo.toml", *DRAFT, status=2).stderr
    )


def test_strict_wants_found_and_a_night_without_a_pass_says_so(cli):
    command = ["validate", FILES / "designs" / "known.toml", "--set", "check.0.expect=80", *DRAFT]
    assert "NOTHING PASSED" in cli(*command).stderr
    assert cli(*command, "--strict", status=1).lines[0]["status"] == "failed"
    assert cli(*command, "--strict", "--set", "check.0.found=74.9").lines[0]["checks"][0]["outcome"] == "known"
    assert cli(*command, "--set", "check.0.found=60", status=1).lines[0]["checks"][0]["outcome"] == "fail"


def test_a_folder_s_files_in_capitals_are_run_and_any_text_leaves_junit_whole(out, tmp_path):
    shutil.copy(FILES / "designs" / "known.toml", tmp_path)
    (tmp_path / "BAD.TOML").write_text("kind = ")
    night = emharness.validate(tmp_path, out=out, accuracy="draft", set={"check.0.source": "a\ufffeb\x01"})
    assert [entry.status for entry in night.entries] == ["error", "ok"] and night.exit_status == 2
    assert "a?b?" in "".join(ElementTree.parse(night.files["junit"]).getroot().itertext())
    assert sum(json.loads(night.files["json"].read_text())["score_by_reference"]["stated"].values()) == 1


def test_every_shipped_known_disagreement_is_held_to_a_value():
    checks = [check for design in emharness.models().values() for check in design.check if check.known]
    assert checks and all(check.found is not None for check in checks)
