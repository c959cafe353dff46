"""A real Dask scheduler and workers, all started here on the loopback interface."""

import json
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest
from conftest import COMMAND, wait_until

import emharness

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")
DASK = [sys.executable, "-m", "dask"]
CURVE = ["curve", "hairpin-k", "--vary", "s=0.5:1.3:5", "--accuracy", "draft", "--json"]


@pytest.fixture
def cluster(tmp_path):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    file = tmp_path / "scheduler.json"
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(file),
    ]
    processes = [subprocess.Popen([*DASK, "scheduler", "--port", "0", *local], **quiet)]
    try:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        for env in ({}, {}, {"EMHARNESS_OPENEMS_PYTHON": "/no/such/python"}):
            processes.append(
                subprocess.Popen(
                    [*DASK, "worker", "--nthreads", "1", "--no-nanny", *local], env=os.environ | env, **quiet
                )
            )
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(3, timeout=90)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_curve_with_a_worker_killed_half_way_equals_the_local_one(cli, cluster, tmp_path):
    address, workers = cluster
    out = tmp_path / "runs"
    harness = subprocess.Popen(
        [*COMMAND, *CURVE, "--scheduler", address, "--out", out], stdout=subprocess.PIPE, text=True
    )
    wait_until(lambda: emharness.cache(out))
    workers[0].kill()
    remote = json.loads(harness.communicate(timeout=200)[0])
    assert remote["points"] == cli(*CURVE).lines[0]["points"]
    assert any("left out" in warning and "bindings" in warning for warning in remote["warnings"])
    with distributed.Client(address) as client:
        assert emharness.run("open-end", out=out, accuracy="draft", executor=client).solver_runs == 2


def test_losing_the_last_worker_is_an_error_and_no_hang(cluster, tmp_path, monkeypatch):
    address, workers = cluster
    monkeypatch.setattr("emharness.runtime.cluster._PATIENCE", 3)

    def kill_all(*_):
        for worker in workers:
            worker.kill()

    with pytest.raises(emharness.SolverError, match="last Dask worker was lost"):
        emharness.run("hairpin-k", out=tmp_path, executor=address, progress=kill_all)


def test_any_executor_will_do(simulate, tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert (
            emharness.run("open-end", out=tmp_path, accuracy="draft", executor=pool).quantities
            == simulate("open-end").quantities
        )


def test_a_worker_with_another_solver_version_refuses_the_job():
    from emharness.fdtd.openems import launch
    from emharness.fdtd.scenes.scene import Scene

    with pytest.raises(emharness.SolverError, match="but the run uses v9"):
        launch.simulate(Scene({}), "v9")
