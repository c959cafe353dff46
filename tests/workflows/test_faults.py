"""Things that go wrong at night. Every process signalled here was started by the test."""

import ast
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from conftest import COMMAND, wait_until

import emharness
from emharness.fdtd.openems import interpreter, workers
from emharness.runtime import machine

pytestmark = pytest.mark.slow

DRAFT = ["--accuracy", "draft", "--json"]
SHIM = """#!{python}
# Stands in for the solver's Python: runs the worker, whose solvers misbehave as told or alter their scene.
import importlib.util, os, signal, sys, time
spec = importlib.util.spec_from_file_location("worker", sys.argv[1])
spec.loader.exec_module(worker := importlib.util.module_from_spec(spec))
def altered(read=worker._scene):
    scene, first = read(), not os.path.exists({mark!r})
    open({mark!r}, "a").close()
    {mischief}
    return scene
worker._scene = altered
worker.main(*sys.argv[2:])
"""


def stand_in(tmp_path, text):
    (tmp_path / "python").write_text(text)
    (tmp_path / "python").chmod(0o755)
    return {"EMHARNESS_OPENEMS_PYTHON": str(tmp_path / "python")}


def sabotaged(tmp_path, mischief):
    return stand_in(
        tmp_path, SHIM.format(python=interpreter.find().python, mark=str(tmp_path / "mark"), mischief=mischief)
    )


def children():
    return {pid for path in Path("/proc/self/task").glob("*/children") for pid in path.read_text().split()}


def solvers_in(folder):
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        try:
            found += [entry.name] * str((entry / "cwd").readlink()).startswith(str(folder))
        except OSError:
            continue
    return found


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_command_leaves_no_solver_and_resumes(cli, tmp_path, number):
    arguments = ["curve", "hairpin-k", "--vary", "s=0.8:1.4:4", "--jobs", "2", "--out", str(tmp_path), *DRAFT]
    process = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: emharness.cache(tmp_path) and solvers_in(tmp_path))
    process.send_signal(number)
    assert "Traceback" not in process.communicate(timeout=30)[1] and process.returncode
    wait_until(lambda: not solvers_in(tmp_path), 5)
    assert not list(tmp_path.glob("*/curve*"))
    (line,) = cli(*arguments).lines
    assert line["cache_hits"] >= 1 and line["cache_hits"] + line["solver_runs"] == 4
    assert not list(tmp_path.glob(".cache/scratch/*/*"))


def test_no_worker_outlives_a_call(tmp_path):
    workers.dismiss()
    before = children()
    seen = set()
    emharness.run("open-end", out=tmp_path, accuracy="draft", progress=lambda *_: seen.update(children()))
    assert seen - before and not children() - before


def test_the_solver_s_python_may_be_a_wrapper_script(cli, tmp_path):
    env = stand_in(tmp_path, f'#!/bin/sh\necho hello\n"{interpreter.find().python}" "$@"\necho goodbye\n')
    assert cli("run", "open-end", "--out", tmp_path, *DRAFT, env=env).lines[0]["solver_runs"] == 2


@pytest.mark.parametrize("victim", ["os.getpid()", "os.getppid()"], ids=["solver", "worker"])
def test_a_solver_that_dies_is_tried_once_more(cli, tmp_path, victim):
    env = sabotaged(tmp_path, f"first and os.kill({victim}, signal.SIGKILL)")
    assert cli("run", "open-end", "--jobs", "1", "--out", tmp_path, *DRAFT, env=env).lines[0]["solver_runs"] == 3


def test_an_unstable_run_is_tried_once_more_with_a_shorter_step(cli, tmp_path, simulate):
    env = sabotaged(tmp_path, "'step_factor' in scene or scene['materials'][0].update(kappa=[-20] * 3)")
    (line,) = cli("run", "open-end", "--out", tmp_path, *DRAFT, env=env).lines
    assert line["solver_runs"] == 4
    plain = simulate("open-end").quantities["c_open"].value
    assert line["quantities"]["c_open"]["value"] / plain == pytest.approx(1, abs=0.005)


def test_a_solver_that_dies_twice_is_reported_and_the_others_go_on(cli, tmp_path):
    env = sabotaged(tmp_path, "len(scene['metal']) == 2 and sys.exit('out of luck')")
    lines = cli("run", "notch", "open-end", "--out", tmp_path, *DRAFT, env=env, status=3).lines
    assert [line["status"] for line in lines] == ["error", "ok"] and "died" in lines[0]["error"]
    assert "out of luck" in (tmp_path / "notch" / "solver.log").read_text()


@pytest.mark.parametrize(
    ("mischief", "cause"),
    [
        ("time.sleep(60)", "timed out"),
        ("scene['metal'][0][2] = scene['metal'][0][5] = scene['metal'][0][2] + 1e-9", "lost metal"),
        ("[source.update(field=[0, 0, 0]) for source in scene['sources']]", "dead source"),
        ("[m.update(boxes=[[1, 1, 1, 2, 2, 2]]) for m in scene['materials'] if m['name'] == 'absorber']", "absorber"),
        ("scene['materials'][0].update(kappa=[-20] * 3)", "unstable"),
        ("scene['stop'].update(steps=300)", "no convergence"),
    ],
)
def test_a_run_that_cannot_be_trusted_exits_3_with_its_cause_and_log(cli, tmp_path, mischief, cause):
    env = sabotaged(tmp_path, mischief) | ({"EMHARNESS_STALL_SECONDS": "0.5"} if cause == "timed out" else {})
    assert cause in cli("run", "open-end", "--out", tmp_path, *DRAFT, env=env, status=3).stderr
    assert (tmp_path / "open-end" / "solver.log").exists() and not (tmp_path / "open-end" / "result.h5").exists()


def test_a_disk_that_takes_no_more_gives_a_clear_error_and_keeps_the_old_result(cli, tmp_path):
    cli("run", "open-end", "--out", tmp_path, *DRAFT)
    before = (tmp_path / "open-end" / "result.h5").read_bytes()

    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    assert "cannot write" in cli("run", "open-end", "--out", tmp_path, *DRAFT, status=2, preexec_fn=full).stderr
    assert (tmp_path / "open-end" / "result.h5").read_bytes() == before and not list(tmp_path.glob("*/.emharness-*"))
    (tmp_path / "file").touch()
    assert "cannot write" in cli("run", "open-end", "--out", tmp_path / "file" / "runs", *DRAFT, status=2).stderr


@pytest.mark.parametrize("damage", ["cut", "altered", "zeroed"])
def test_a_damaged_cache_entry_is_recomputed(tmp_path, damage):
    first = emharness.run("open-end", out=tmp_path, accuracy="draft")
    path = emharness.cache(tmp_path)[0].path
    if damage == "cut":
        path.write_bytes(path.read_bytes()[:900])
    elif damage == "zeroed":
        path.write_bytes(path.read_bytes()[:512] + bytes(512) + path.read_bytes()[1024:])
    else:
        with h5py.File(path, "r+") as file:
            file["samples"][0, 9] += 1e-9
    again = emharness.run("open-end", out=tmp_path, accuracy="draft")
    assert again.solver_runs == 1 and again.quantities == first.quantities


def test_two_commands_share_a_directory_and_an_open_result_blocks_nothing(cli, tmp_path):
    arguments = ["run", "open-end", "--out", str(tmp_path), *DRAFT]
    both = [subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [process.wait(60) for process in both] == [0, 0]
    with h5py.File(tmp_path / "open-end" / "result.h5", "r+") as held:
        old = held["quantities/c_open"][()]
        cli(*arguments, "--set", "dimensions.w=2")
        assert held["quantities/c_open"][()] == old
    assert emharness.open_result(tmp_path / "open-end" / "result.h5").quantities["c_open"].value > 1.3 * old


def test_a_newer_store_is_refused_and_nothing_foreign_is_deleted(cli, tmp_path):
    result, strangers = (
        tmp_path / "open-end" / "result.h5",
        [tmp_path / ".cache" / "mine.h5", tmp_path / "open-end" / "notes.txt"],
    )
    for path in (result, *strangers):
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    cli("run", "open-end", "--out", tmp_path, *DRAFT)
    assert cli("cache", "--prune", "1", "--json", "--out", tmp_path).lines[0]["pruned"] == 0
    assert cli("cache", "--prune", "0", "--json", "--out", tmp_path).lines[0]["pruned"] == 2
    assert [path.read_text() for path in (*strangers, *result.parent.glob("result.h5.*"))] == ["mine"] * 3
    with h5py.File(result, "r+") as file:
        file.attrs["format_version"] = 99
    assert f"{result} has format version 99" in cli("run", "open-end", "--out", tmp_path, *DRAFT, status=2).stderr


def test_jobs_are_admitted_by_memory_and_by_affinity(tmp_path, monkeypatch):
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(everywhere)})
    try:
        assert machine.cores() == 1
    finally:
        os.sched_setaffinity(0, everywhere)
    monkeypatch.setattr(machine, "memory", lambda: 10**6)
    with pytest.raises(emharness.InputError, match="memory"):
        emharness.run("open-end", out=tmp_path, accuracy="draft")
    monkeypatch.setattr(machine, "memory", lambda: 10**8)  # room for one at a time
    mischief = f"os.mkdir({str(tmp_path / 'busy')!r}); time.sleep(0.3); os.rmdir({str(tmp_path / 'busy')!r})"
    monkeypatch.setenv("EMHARNESS_OPENEMS_PYTHON", sabotaged(tmp_path, mischief)["EMHARNESS_OPENEMS_PYTHON"])
    assert emharness.run("open-end", out=tmp_path, accuracy="draft", jobs=2).solver_runs == 2


def test_a_failed_run_does_not_leave_the_earlier_result_in_its_place(cli, tmp_path):
    folder, arguments = tmp_path / "open-end", ["run", "open-end", "--fresh", "--out", tmp_path, *DRAFT]
    cli(*arguments)
    before = (folder / "open-end.s1p").read_bytes()
    assert "earlier result is now in" in cli(*arguments, env=sabotaged(tmp_path, "sys.exit('no')"), status=3).stderr
    assert sorted(path.name for path in folder.glob("[!.]*")) == ["earlier", "solver.log"]
    assert (folder / "earlier" / "open-end.s1p").read_bytes() == before
    cli(*arguments)
    assert not (folder / "solver.log").exists()


def test_a_field_map_that_fails_does_not_cost_the_result(cli, tmp_path):
    env = sabotaged(tmp_path, "scene.update(dumps=[])")
    (line,) = cli("run", "open-end", "--fields", "3", "--out", tmp_path, *DRAFT, env=env).lines
    assert Path(line["store"]).exists() and any("no field map" in warning for warning in line["warnings"])


def test_doctor_notices_a_worker_python_that_is_too_old(cli, tmp_path):
    old = "import runpy, sys; sys.version_info = (3, 8, 10); runpy.run_path(sys.argv[1])"
    env = stand_in(tmp_path, f'#!/bin/sh\nexec "{interpreter.find().python}" -c "{old}" "$@"\n')
    assert "too old" in cli("doctor", env=env, status=3).stdout
    ast.parse(Path(workers.command("python")[1]).read_text(), feature_version=(3, 6))


def test_a_closed_pipe_costs_neither_the_result_nor_a_traceback(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "validate", "notch", "--accuracy", "draft", "--out", tmp_path]
    assert subprocess.run(command, stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert (tmp_path / "validation" / "junit.xml").exists()


WATCH_IMPORTS = """
import sys, threading, emharness

def note(event, details):
    if event == "import" and details[0].startswith(("matplotlib", "scipy")):
        threads.add(threading.current_thread().name)

threads = set()
sys.addaudithook(note)
emharness.run("notch", out=sys.argv[1], accuracy="draft", jobs=int(sys.argv[2]))
print(*threads)
"""


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_libraries_are_loaded_on_one_thread(tmp_path, jobs):
    """Two threads that load one library at once can get it half loaded, which fails a run now and then."""
    done = subprocess.run([sys.executable, "-c", WATCH_IMPORTS, tmp_path, jobs], capture_output=True, text=True)
    assert done.stdout.split() == ["MainThread"], done.stderr
