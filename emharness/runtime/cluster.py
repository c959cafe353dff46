"""Running jobs elsewhere: on a Dask cluster, or on any concurrent.futures executor."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from emharness.core.errors import InputError, SolverError
from emharness.fdtd.openems import launch

_PATIENCE = 30  # seconds to wait for a scheduler, and for a worker


@dataclass
class Remote:
    """An executor, the solver version on it, how many jobs it takes at once if that is known, and warnings."""

    executor: Executor
    version: str
    slots: int | None = None
    warnings: list[str] = field(default_factory=list)
    count_workers: Callable[[], int] | None = None
    _last_seen: float = field(default_factory=time.monotonic)

    def check_workers(self) -> None:
        """Raise SolverError once a cluster has been without a usable worker for too long. Dask would wait for ever."""
        if self.count_workers is None or time.monotonic() - self._last_seen < 1:
            return
        if self.count_workers():
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen > _PATIENCE:
            raise SolverError(
                f"the last Dask worker was lost, and no other came within {_PATIENCE} s; finished runs are cached, so "
                "the same command resumes"
            )


def connect(address: str) -> Any:
    """A Dask client for a scheduler."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: install the "dask" extra, as in pip install ".[dask]"') from None
    try:
        return Client(address, timeout=_PATIENCE / 3, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None


def survey(target: Any) -> Remote:
    """Ask the workers what they have. Those without openEMS, or with a minority version, are reported and left out."""
    if not hasattr(target, "get_executor"):
        return Remote(target, target.submit(launch.solver_version).result())
    try:
        target.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise SolverError(f"the Dask scheduler had no worker within {_PATIENCE} s") from None
    # Sent as text, so that a worker without the harness can still say so.
    answers = target.run(
        eval, "__import__('emharness.fdtd.openems.launch', fromlist=['']).solver_version()", on_error="return"
    )
    versions = Counter(answer for answer in answers.values() if isinstance(answer, str))
    version = max(sorted(versions), key=versions.__getitem__, default="")
    warnings = [
        f"Dask worker {worker} was left out: "
        + (f"it has openEMS {answer}, the others {version}" if isinstance(answer, str) else str(answer))
        for worker, answer in answers.items()
        if answer != version
    ]
    if not version:
        raise SolverError("no Dask worker can run openEMS. " + " ".join(warnings))
    good = [worker for worker, answer in answers.items() if answer == version]
    executor = target.get_executor(pure=False, **({"workers": good} if warnings else {}))

    def count_workers() -> int:
        with suppress(OSError, RuntimeError, AttributeError):  # the scheduler is gone too
            if target.status == "running":
                return sum(worker in good or not warnings for worker in target.nthreads())
        return 0

    return Remote(executor, version, sum(target.nthreads().values()), warnings, count_workers)
