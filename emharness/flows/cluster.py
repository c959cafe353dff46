"""Running jobs elsewhere: on a Dask cluster, or on any concurrent.futures executor."""

from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from emharness.errors import InputError, SolverError
from emharness.solver import launch

_PATIENCE = 30  # seconds to wait for a scheduler, and for its first worker


@dataclass
class Remote:
    """An executor, the solver version on it, how many jobs it takes at once if that is known, and warnings."""

    executor: Executor
    version: str
    slots: int | None = None
    warnings: list[str] = field(default_factory=list)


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
        eval, "__import__('emharness.solver.launch', fromlist=['']).solver_version()", on_error="return"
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
    good = {"workers": [worker for worker, answer in answers.items() if answer == version]} if warnings else {}
    return Remote(target.get_executor(pure=False, **good), version, sum(target.nthreads().values()), warnings)
