"""Finding a Python that has the openEMS bindings."""

import os
import re
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from emharness.errors import SolverError

WORKER = str(Path(__file__).with_name("worker.py"))
_LOOKING = threading.Lock()
VARIABLE = "EMHARNESS_OPENEMS_PYTHON"
MEND = (
    "on Debian or Ubuntu run `sudo apt-get install --no-install-recommends python3-openems`; "
    f"elsewhere build openEMS and set {VARIABLE} to the Python that has its bindings"
)


@dataclass(frozen=True)
class Interpreter:
    """A Python with the bindings, and the version of the solver behind them."""

    python: str
    version: str


def command(python: str, *arguments: str) -> list[str]:
    """The command line of a worker."""
    return [python, WORKER, *arguments]


def environment() -> dict[str, str]:
    """A worker's environment: no BLAS threads beside the solver, and none of our modules on its path."""
    return os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"}


def candidates() -> list[str]:
    """The interpreters to try, in order. One that the user names is the only one."""
    if os.environ.get(VARIABLE):
        return [os.environ[VARIABLE]]
    return list(dict.fromkeys(filter(None, [sys.executable, "/usr/bin/python3", shutil.which("python3")])))


@cache
def examine(python: str) -> Interpreter | str:
    """The interpreter, or why it will not do."""
    try:
        done = subprocess.run(
            command(python, "version"), capture_output=True, text=True, timeout=120, env=environment()
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    found = re.search(r"openEMS.*version\s+(\S+)", done.stdout)
    if done.returncode or not found:
        return (done.stderr.strip().splitlines() or ["it printed no openEMS version"])[-1]
    return Interpreter(python, found[1])


def _first() -> Interpreter | None:
    with _LOOKING:
        return next((found for found in map(examine, candidates()) if isinstance(found, Interpreter)), None)


def look_ahead() -> None:
    """Begin the search in the background."""
    threading.Thread(target=_first, daemon=True).start()


def find() -> Interpreter:
    """The first candidate that works."""
    if found := _first():
        return found
    tried = "; ".join(f"{python}: {examine(python)}" for python in candidates())
    raise SolverError(f"no Python with the openEMS bindings was found ({tried}). To mend it, {MEND}")
