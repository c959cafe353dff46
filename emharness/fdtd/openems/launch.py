"""One solver process, from scene to signals. This is the job that executors run, here or on another machine."""

import json
import os
import platform
import subprocess
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

from emharness.core.errors import SolverError
from emharness.fdtd.openems import interpreter, output, workers
from emharness.fdtd.openems.stopping import StoppingRule, Unstable
from emharness.fdtd.openems.turning import turned
from emharness.fdtd.openems.workers import Worker
from emharness.fdtd.scenes.scene import Scene
from emharness.solving.records import Signals

TIMEOUT_VARIABLE = "EMHARNESS_STALL_SECONDS"
_POLL = 0.01


class RunFailed(SolverError):
    """A run gave nothing usable. It is worth another try if its process `died` or hung, or if it was `unstable`."""

    def __init__(self, message: str, log: str = "", died: bool = False, unstable: bool = False) -> None:
        super().__init__(message)
        self.log = log
        self.died = died
        self.unstable = unstable

    def __reduce__(self) -> tuple[type, tuple[str, str | None, bool, bool]]:
        return RunFailed, (str(self), self.log, self.died, self.unstable)


def solver_version() -> str:
    """The version of openEMS on the machine that runs this."""
    return interpreter.find().version


def simulate(
    scene: Scene, version: str, threads: int = 1, scratch: str | None = None, stop: threading.Event | None = None
) -> Signals:
    """Run a scene until its stopping rule is met. `version` is the solver that the caller expects."""
    began = time.perf_counter()
    with tempfile.TemporaryDirectory(prefix=f"emharness-{os.getpid()}-", dir=scratch) as name:
        folder = Path(name)
        (folder / "log").touch()
        try:
            with workers.borrow(interpreter.find().python) as solver:
                _check_version(solver, version)
                (folder / "scene.json").write_text(json.dumps(turned(scene.content)), encoding="utf-8")
                solver.start(folder, threads)
                signals = _watch(solver, folder, scene, stop or threading.Event())
        except SolverError as error:
            died = isinstance(error, RunFailed) and error.died
            raise RunFailed(str(error), _log(folder), died, isinstance(error, Unstable)) from None
        steps = signals.samples.shape[1] * signals.stats["stride"]
        stats = {"steps": steps, "cells": scene.cells, "seconds": time.perf_counter() - began, "log": _log(folder)}
        return replace(signals, stats=signals.stats | stats)


def _check_version(solver: Worker, version: str) -> None:
    try:
        found = solver.version
    except SolverError as error:  # this Python has worked before
        raise RunFailed(f"the solver died as it started: {error}", died=True) from None
    if found != version:
        raise RunFailed(f"worker {platform.node()} has openEMS {found}, but the run uses {version}")


def as_xml(scene: Scene) -> bytes:
    """The scene as CSXCAD XML, for viewing. It keeps only seven digits, so it is not fit to be simulated."""
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "scene.json").write_text(scene.text, encoding="utf-8")
        command = workers.command(interpreter.find().python, "xml", "scene.xml")
        done = subprocess.run(command, cwd=name, env=workers.environment(), capture_output=True, text=True, timeout=600)
        if done.returncode:
            raise SolverError(f"CSXCAD could not write the XML: {done.stderr[-300:]}")
        return (Path(name) / "scene.xml").read_bytes()


def _log(folder: Path) -> str:
    return (folder / "log").read_text(encoding="utf-8", errors="replace")


def _check_room(folder: Path) -> None:
    """openEMS goes on in silence when its disk is full; writing to it ourselves raises the reason."""
    (folder / "room").write_bytes(bytes(8192))


def _watch(solver: Worker, folder: Path, scene: Scene, stop: threading.Event) -> Signals:
    probes = output.Probes(folder, scene.content)
    judge = StoppingRule(scene.content["stop"])
    patience = float(os.environ.get(TIMEOUT_VARIABLE) or 120 + scene.cells * 2e-4)
    seen = 0
    needed = 4
    first_sample = 0.0
    last_sample = time.perf_counter()
    while not stop.wait(_POLL):
        ended = solver.status() is not None
        count = probes.count()
        now = time.perf_counter()
        if count > seen:
            if not seen:
                first_sample = now
                output.check_log(_log(folder))
            seen, last_sample = count, now
        if (count >= needed or ended) and (signals := probes.signals()):
            if result := judge.verdict(signals):
                result.stats["stepping_seconds"] = time.perf_counter() - first_sample
                return _with_fields(result, solver, folder, scene, patience)
            needed = judge.next_count(signals)
            if ended and not solver.status():
                raise SolverError(judge.complaint(count * signals.interval))
        if ended:
            _check_room(folder)
            output.check_log(_log(folder))
            raise RunFailed(f"the solver died with status {solver.status()}", died=True)
        if 2 < now - last_sample < 2 + 3 * _POLL:
            _check_room(folder)
        if now - last_sample > patience:
            _check_room(folder)
            raise RunFailed(f"the solver hung: it timed out after {patience:.0f} s without a sample", died=True)
    raise SolverError("interrupted")


def _with_fields(signals: Signals, solver: Worker, folder: Path, scene: Scene, patience: float) -> Signals:
    """Dumps are whole only when openEMS ends by itself, which its ABORT file asks it to do."""
    if not (scene.content["dumps"] or "keeps_fields" in scene.content):
        return signals
    (folder / "ABORT").touch()
    if solver.status(patience) is None:
        raise RunFailed(f"the solver wrote no field dump within {patience:.0f} s", died=True)
    try:
        if "keeps_fields" in scene.content:
            return replace(signals, fields=output.read_basis(folder, scene.content, signals.samples.shape[1]))
        return replace(signals, field_map=output.read_fields(folder, len(scene.content["dumps"])))
    except (OSError, LookupError, ValueError) as error:
        raise RunFailed(f"the solver's field dump cannot be read: {error}") from None
