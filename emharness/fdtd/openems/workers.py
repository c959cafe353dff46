"""The harness's end of worker.py: processes that hold the bindings ready, and fork a solver for each order."""

import atexit
import json
import os
import re
import select
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from emharness.core.errors import SolverError

_SCRIPT = str(Path(__file__).with_name("worker.py"))
_START_SECONDS, _STOP_SECONDS = 120, 5


def command(python: str, *arguments: str) -> list[str]:
    """The command line of a worker."""
    return [python, _SCRIPT, *arguments]


def environment() -> dict[str, str]:
    """A worker's environment: no BLAS threads beside the solver, and none of our modules on its path.

    The solver walks through all its memory at each step, and does so faster in huge pages, which glibc can ask for.
    """
    tunables = ":".join(filter(None, ["glibc.malloc.hugetlb=1", os.environ.get("GLIBC_TUNABLES")]))
    return os.environ | {
        "GLIBC_TUNABLES": tunables,
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        "PYTHONSAFEPATH": "1",
    }


class Worker:
    """One worker, for one thread at a time. It loads the bindings while the harness does other things."""

    def __init__(self, python: str) -> None:
        self.python = python
        self._heard = b""
        self._status: int | None = 0
        if not hasattr(os, "fork"):
            raise SolverError("the solver's processes are forked, which this system cannot do")
        try:
            self._process = subprocess.Popen(
                command(python, "serve"),
                bufsize=0,
                env=environment(),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C goes to the harness, which then ends the solver
            )
        except OSError as error:
            raise SolverError(str(error)) from None

    @cached_property
    def version(self) -> str:
        """The solver's version, once the worker is ready. Raises SolverError if its Python will not do."""
        if greeting := self._hear(rb"(?s)openEMS[^\n]*version\s+(\S+).*\nready\n", _START_SECONDS):
            return greeting[1].decode()
        self.close()
        said = self._heard.decode(errors="replace").strip().splitlines()
        raise SolverError(said[-1] if said else "it printed no openEMS version")

    @property
    def alive(self) -> bool:
        """Whether it can take an order."""
        return self._process.poll() is None

    def _hear(self, pattern: bytes, seconds: float) -> re.Match[bytes] | None:
        assert self._process.stdout
        deadline = time.monotonic() + seconds
        poll = select.poll()
        poll.register(self._process.stdout, select.POLLIN)
        while not (found := re.search(pattern, self._heard)):
            if not poll.poll(1000 * max(deadline - time.monotonic(), 0)):
                return None
            if not (more := self._process.stdout.read(65536)):
                return None
            self._heard += more
        self._heard = self._heard[found.end() :]
        return found

    def _say(self, line: str) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):  # its death shows in `status`
            self._process.stdin.write(f"{line}\n".encode())

    def start(self, folder: Path, threads: int) -> None:
        """Begin to simulate the scene in a folder. The worker must have given its version."""
        self._status = None
        self._say(json.dumps([str(folder.absolute()), threads]))

    def status(self, seconds: float = 0.0) -> int | None:
        """The solver's exit status, or None if it still runs after waiting this long."""
        if self._status is None:
            answer = self._hear(rb"ended (-?\d+)\n", seconds)
            self._status = int(answer[1]) if answer else None if self.alive else self._process.returncode or 1
        return self._status

    def stop(self) -> None:
        """End the run, if there is one."""
        if self.alive and self.status() is None:
            self._say("")
            if self.status(_STOP_SECONDS) is None:
                self.close()

    def close(self) -> None:
        """End the worker, by force if it does not answer."""
        assert self._process.stdin and self._process.stdout
        if self._process.stdin.closed:
            return
        self._process.stdin.close()
        if "version" in vars(self) and self._status is not None:
            self._hear(rb"(?!)", _STOP_SECONDS)  # until it hangs up
        if self.alive:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._process.stdout.close()


_idle: list[Worker] = []


def warm_up(python: str, count: int) -> None:
    """Start workers that will soon be wanted. Whatever is wrong with them shows when they are borrowed."""
    with suppress(SolverError):
        _idle.extend(Worker(python) for _ in range(count))


@contextmanager
def borrow(python: str) -> Iterator[Worker]:
    """An idle worker, or else a new one. Its run is ended afterwards, and it is kept for the next."""
    worker = next((idle for idle in _take() if _suits(idle, python)), None) or Worker(python)
    try:
        yield worker
    finally:
        worker.stop()
        if worker.alive:
            _idle.append(worker)
        else:
            worker.close()


def _take() -> Iterator[Worker]:
    with suppress(IndexError):
        while True:
            yield _idle.pop()


def _suits(worker: Worker, python: str) -> bool:
    if not (suits := worker.python == python and worker.alive):
        worker.close()
    return suits


@atexit.register
def dismiss() -> None:
    """End the idle workers."""
    for worker in _take():
        worker.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # they answer to the parent
