import os

import pytest

import emharness
from emharness.fdtd.openems import launch
from emharness.fdtd.scenes.scene import Scene
from emharness.runtime import machine, session

pytestmark = pytest.mark.slow


def scene(cells):
    return Scene({"lines": [[0] * 100, [0] * 10, [0] * (cells // 1000)]})


@pytest.mark.parametrize(
    ("cells", "cores", "threads"),
    [
        ([500_000, 60_000], 2, [2, 1]),
        ([500_000, 500_000, 60_000], 2, [1, 1, 1]),
        ([500_000, 500_000, 60_000], 8, [4, 4, 1]),
        ([100_000, 2_000], 8, [1, 1]),
        ([500_000], 1, [1]),
    ],
)
def test_only_a_large_run_that_would_leave_cores_idle_gets_threads(cells, cores, threads):
    scenes = list(map(scene, cells))
    assert [session.threads_for(one, scenes, cores) for one in scenes] == threads


def test_a_run_on_threads_has_the_cores_to_itself_and_gives_the_same_result(tmp_path, monkeypatch):
    single = emharness.run("hairpin-qe", out=tmp_path / "single", accuracy="draft", jobs=1)
    running, seen, simulate = [], [], launch.simulate

    def watched(scene, version, threads, *more):
        running.append(threads)
        seen.append(list(running))
        try:
            return simulate(scene, version, threads, *more)
        finally:
            running.remove(threads)

    monkeypatch.setattr(launch, "simulate", watched)
    monkeypatch.setattr(machine, "cores", lambda: 2)
    monkeypatch.setattr(session, "threads_for", lambda scene, among, cores: cores if scene is among[0] else 1)
    threaded = emharness.run("hairpin-qe", out=tmp_path / "threaded", accuracy="draft")
    assert sorted(seen) == [[1], [2]] and threaded.quantities == single.quantities


def test_the_usual_number_of_jobs_keeps_within_a_container_s_quota(monkeypatch, tmp_path):
    (tmp_path / "cpu.max").write_text("100000 100000")
    quota, plain_open, exists = "/sys/fs/cgroup/cpu.max", open, os.path.exists
    monkeypatch.setattr("os.path.exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr(
        "builtins.open",
        lambda path, *more, **named: plain_open(tmp_path / "cpu.max" if path == quota else path, *more, **named),
    )
    assert machine.cores() == 1
