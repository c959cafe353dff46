import json
import os
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import emharness
from emharness.circuit.stackup import Stackup
from emharness.model.stack import Layer
from emharness.solving.circuit_solver import CircuitSolver

settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parents[1]
FILES = ROOT / "tests" / "files"
COMMAND = [sys.executable, "-m", "emharness"]


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests that need no solver and take no time")
    parser.addoption("--long", action="store_true", help="also the longest tests, which take five minutes more")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes several seconds, or starts the solver without the fixture `out`")
    config.addinivalue_line("markers", "long: takes about half a minute, and runs only with --long")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for workers and commands, whose threads would only fight
    if config.getoption("--quick"):
        os.environ["EMHARNESS_OPENEMS_PYTHON"] = "no-solver-in-quick-tests"


def is_left_out(item, config):
    if item.get_closest_marker("long"):
        return not config.getoption("--long")
    return config.getoption("--quick") and ("out" in item.fixturenames or item.get_closest_marker("slow"))


def pytest_collection_modifyitems(config, items):
    config.hook.pytest_deselected(items=[item for item in items if is_left_out(item, config)])
    items[:] = [item for item in items if not is_left_out(item, config)]


@pytest.fixture(scope="session")
def out(tmp_path_factory):
    """One output directory for all tests of a worker. Its solver cache is that of all workers."""
    folder = tmp_path_factory.mktemp("runs")
    common = folder.parents[1] if "PYTEST_XDIST_WORKER" in os.environ else folder.parent
    (common / "solver-cache").mkdir(exist_ok=True)
    (folder / ".cache").symlink_to(common / "solver-cache")
    return folder


@pytest.fixture
def share_cache(out):
    """Give a folder the solver cache of all tests, but none of their results."""

    def share_cache(folder):
        folder.mkdir(exist_ok=True)
        (folder / ".cache").symlink_to(out / ".cache")
        return folder

    return share_cache


@pytest.fixture(scope="session")
def simulate(out):
    def simulate(design, accuracy="draft", **options):
        return emharness.run(design, out=out, accuracy=accuracy, **options)

    return simulate


@pytest.fixture
def by_circuit(monkeypatch):
    """Every call and command of this process takes the equivalent circuit for its solver."""
    monkeypatch.setattr("emharness.api.simulation.open_solver", lambda *_: nullcontext(CircuitSolver()))


@pytest.fixture(scope="session")
def data():
    """Other people's measurements and files, which are not part of the project."""
    folder = Path(os.environ.get("EMHARNESS_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("third-party data are absent; set EMHARNESS_TEST_DATA to their folder")
    return folder


class Outcome:
    def __init__(self, done):
        self.status, self.stdout, self.stderr = done.returncode, done.stdout, done.stderr

    @property
    def lines(self):
        return [json.loads(line) for line in self.stdout.splitlines()]


@pytest.fixture(scope="session")
def cli(out):
    def cli(*arguments, env=None, cwd=None, status=0, **more):
        words = [str(word) for word in arguments]
        words += [] if "--out" in words else ["--out", str(out)]
        done = subprocess.run(
            [*COMMAND, *words],
            capture_output=True,
            text=True,
            env=os.environ | (env or {}),
            cwd=cwd,
            timeout=600,
            **more,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr + done.stdout
        return Outcome(done)

    return cli


def near(expected, rel):
    """Equal within a share of the value. Without abs=0, pytest would take any two capacitances for equal."""
    return pytest.approx(expected, rel=rel, abs=0)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def board(er, h, t=0.0, conductivity=None, lid=float("inf"), er_above=1.0):
    return Stackup((Layer(er, h),), (Layer(er_above, lid),), t, conductivity)


def values(result):
    return {name: quantity.value for name, quantity in result.quantities.items()}


def layout(er=3.5, h=0.5, stop=6, at=None, **drawing):
    sweep = {"start": stop / 10, "stop": stop} | ({"at": at} if at else {})
    return {"kind": "layout", "substrate": {"er": er, "h": h}, "frequency": sweep, "layout": drawing}


def ports(*points):
    return [{"x": x, "y": y} for x, y in points]
