"""Finding a Python that has the openEMS bindings."""

import importlib.util
import os
import shutil
import sys
import threading
from dataclasses import dataclass
from functools import cache

from emharness.core.errors import SolverError
from emharness.fdtd.openems import workers

_LOOKING = threading.Lock()
VARIABLE = "EMHARNESS_OPENEMS_PYTHON"
MEND = (
    "on Debian or Ubuntu run `sudo apt-get install --no-install-recommends python3-openems`; "
    f"elsewhere build openEMS and set {VARIABLE} to the Python that has its bindings"
    if hasattr(os, "fork")
    else "install Debian under WSL with `wsl --install -d Debian`, and run emharness there"
)


@dataclass(frozen=True)
class Interpreter:
    """A Python with the bindings, and the version of the solver behind them."""

    python: str
    version: str


def candidates() -> list[str]:
    """The interpreters to try, in order. One that the user names is the only one."""
    if os.environ.get(VARIABLE):
        return [os.environ[VARIABLE]]
    own = sys.executable if importlib.util.find_spec("openEMS") else None
    return list(dict.fromkeys(filter(None, [own, "/usr/bin/python3", shutil.which("python3")])))


@cache
def examine(python: str) -> Interpreter | str:
    """The interpreter, or why it will not do."""
    try:
        with workers.borrow(python) as worker:
            return Interpreter(python, worker.version)
    except SolverError as error:
        return str(error)


def _first() -> Interpreter | None:
    with _LOOKING:
        return next((found for found in map(examine, candidates()) if isinstance(found, Interpreter)), None)


def look_ahead() -> None:
    """Have the likeliest candidate's workers ready for the first two runs."""
    workers.warm_up(candidates()[0], 2)


def find() -> Interpreter:
    """The first candidate that works."""
    if found := _first():
        return found
    if not hasattr(os, "fork"):
        raise SolverError(
            f"Windows cannot simulate, though it can predict, compare and open results. To mend it, {MEND}"
        )
    tried = "; ".join(f"{python}: {examine(python)}" for python in candidates())
    raise SolverError(f"no Python with the openEMS bindings was found ({tried}). To mend it, {MEND}")
