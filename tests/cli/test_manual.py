"""The README and the tutorials, followed as a reader would follow them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
from conftest import ROOT

import emharness

pytestmark = pytest.mark.slow

# For each page, the figures that it quotes: where the page has one, where the output has it, the factor between their
# units, and how near a draft comes.
NUMBER = r"([-\d.]+)"
PAGES = {
    "design": [(rf"scatters by {NUMBER} MHz", rf"(?s)standard deviation.*?f0 .*?GHz  +{NUMBER} GHz", 1e3, 0.1)],
    "curves": [
        (rf"k = 0.160 \| s = {NUMBER}", rf"k = 0.16 at s = {NUMBER} mm", 1, 0.03),
        (rf"Qe = 5.734 \| t = {NUMBER}", rf"qe = 5.734 at t = {NUMBER} mm", 1, 0.03),
    ],
    "nightly": [],
    "own-layouts": [],
    "boards": [(rf"notch lies at {NUMBER}", rf"transmission_zero_1 +{NUMBER} GHz", 1, 0.004)],
    "parts": [(rf"inductor of {NUMBER} nH", rf"series_l +{NUMBER} nH", 1, 0)],
    "second-spin": [
        (rf"finds er = {NUMBER}", rf"  er +{NUMBER}", 1, 0.004),
        (rf"resonator 2 is {NUMBER} MHz", rf"resonator 2 is {NUMBER} MHz", 1, 0.15),
    ],
    "commands": [],
}


def test_the_command_of_the_readme_ends_in_a_zip(tmp_path):
    if not (ROOT / ".venv").is_dir():
        pytest.skip("the checkout has no virtual environment of its own")
    for name in ("scripts", ".venv"):
        (tmp_path / name).symlink_to(ROOT / name)
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    (command,) = [line for block in blocks for line in block.splitlines() if not line.startswith("scripts/test")]
    plain = os.environ | {"PATH": "/usr/bin:/bin"}
    done = subprocess.run(["bash", "-ec", command], cwd=tmp_path, env=plain, capture_output=True, text=True)
    assert done.returncode == 0 and "verdict: met" in done.stdout and "warning" not in done.stderr, done.stderr
    assert zipfile.is_zipfile(tmp_path / done.stdout.split()[-1])


def test_the_design_in_the_readme_is_the_one_that_its_command_runs():
    shown = emharness.load(tomllib.loads(re.search(r"```toml\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]))
    model = emharness.load("wifi-filter")
    assert (shown.substrate, shown.conductor, shown.spec) == (model.substrate, model.conductor, model.spec)


@pytest.mark.parametrize("page", PAGES)
def test_a_tutorial_s_files_commands_and_python(cli, share_cache, tmp_path, page):
    """At draft accuracy, which is only quicker."""
    text = (ROOT / "docs" / f"{page}.md").read_text()
    shutil.copytree(ROOT / "docs" / "examples", tmp_path, dirs_exist_ok=True)
    for name, content in re.findall(r"`([\w/.-]+\.toml)`:\n\n```toml\n(.*?)```", text, re.S):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    share_cache(tmp_path / "runs")
    commands, programs = re.findall(r"^\$ emharness (.*)", text, re.M), re.findall(r"```python\n(.*?)```", text, re.S)
    assert commands or programs
    output = "".join(
        cli(*shlex.split(each), "--accuracy", "draft", "--out", "runs", cwd=tmp_path).stdout for each in commands
    )
    for in_page, in_output, scale, share in PAGES[page]:
        quoted, found = float(re.search(in_page, text)[1]), scale * float(re.search(in_output, output)[1])
        assert found == pytest.approx(quoted, rel=share), in_page
    for program in programs:
        done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def test_the_generated_pages_are_up_to_date():
    done = subprocess.run(
        [sys.executable, ROOT / "scripts" / "tools" / "manual.py", "--check"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
