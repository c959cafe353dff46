"""The wheel and a git URL, each in an environment that does not see the checkout."""

import json
import shutil
import site
import subprocess
import sys
import venv

import pytest
from conftest import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs_a_shipped_model(tmp_path, way):
    if way == "git" and not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("not a git checkout")
    pip, python = [sys.executable, "-m", "pip", "--quiet"], tmp_path / "env" / "bin" / "python"
    venv.create(tmp_path / "env")
    source = f"git+{ROOT.as_uri()}"
    if way == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
        source = next(tmp_path.glob("*.whl"))
    subprocess.run([*pip, "--python", python, "install", "--no-deps", source], check=True)
    # The dependencies are borrowed, which is quicker. A plain path does not bring in the editable checkout.
    (next(python.parents[1].glob("lib/*/site-packages")) / "borrowed.pth").write_text(site.getsitepackages()[0])
    where = subprocess.check_output(
        [python, "-c", "import emharness; print(emharness.__file__)"], cwd=tmp_path, text=True
    )
    assert where.startswith(str(tmp_path))
    line = subprocess.check_output(
        [python.with_name("emharness"), "run", "rautio-stripline", "--accuracy", "draft", "--json"], cwd=tmp_path
    )
    assert json.loads(line)["quantities"]["z0"]["value"] == pytest.approx(50, rel=0.01)
