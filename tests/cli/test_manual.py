"""The README and the tutorials, followed as a reader would follow them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import pytest
from conftest import ROOT

pytestmark = pytest.mark.slow

PAGES = [
    "design",
    "curves",
    "nightly",
    "boards",
    "own-layouts",
    "layers",
    "coupling-matrices",
    "tolerances",
    "commands",
]


def test_the_commands_of_the_readme_work_in_order(tmp_path):
    if not (ROOT / ".venv").is_dir():
        pytest.skip("the checkout has no virtual environment of its own")
    for name in ("scripts", ".venv"):
        (tmp_path / name).symlink_to(ROOT / name)
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    first, *others = [line for block in blocks for line in block.splitlines() if not line.startswith("scripts/test")]

    def shell(script):
        plain = os.environ | {"PATH": "/usr/bin:/bin"}
        done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=plain, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    designed = shell(first)
    assert "verdict: met" in designed.stdout and "warning" not in designed.stderr
    assert zipfile.is_zipfile(tmp_path / designed.stdout.split()[-1])
    assert len(others) > 5 and shell("\n".join(others)).stdout.endswith("report.html\n")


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
    for command in map(shlex.split, commands):
        cli(*command, "--accuracy", "draft", "--out", "runs", cwd=tmp_path)
    for program in programs:
        done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def test_the_generated_pages_are_up_to_date():
    done = subprocess.run(
        [sys.executable, ROOT / "scripts" / "tools" / "manual.py", "--check"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
