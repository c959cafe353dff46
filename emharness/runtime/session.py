"""Gets scenes solved: from the cache, or by solver processes here or on an executor, each scene only once."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from concurrent.futures import TimeoutError as StillRunning
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Self, TypeVar

from emharness.core.errors import HarnessError, InputError, SolverError
from emharness.core.threads import one_blas_thread
from emharness.fdtd.openems import launch, workers
from emharness.fdtd.openems.launch import RunFailed
from emharness.fdtd.scenes.scene import Scene
from emharness.runtime import cluster, machine
from emharness.solving.records import Signals
from emharness.store import files
from emharness.store.cache import Cache

Progress = Callable[[int, int, float], None]  # runs done, runs known, and estimated seconds left
Executor = Any  # a Dask scheduler's address, a Dask client, or an executor of concurrent.futures
Task = TypeVar("Task")
_CELLS_PER_THREAD = 125_000  # with fewer, openEMS's threads spend what they gain on waiting for each other


@dataclass
class Batch:
    """The scenes of one task, the longest first. `solver_runs` counts processes started for it, and `cache_hits`
    scenes that needed none.
    """

    futures: dict[str, Future[Signals]] = field(default_factory=dict)
    solver_runs: int = 0
    cache_hits: int = 0

    def __call__(self, scene: Scene) -> Signals:
        return self.futures[scene.text].result()


def threads_for(scene: Scene, among: Sequence[Scene], cores: int) -> int:
    """The threads for one of some scenes that have these cores to themselves: about its share of their work.

    Runs side by side use the cores best. But one large run that outlasts all the others would leave them idle.
    """
    share = scene.seconds / sum(other.seconds for other in among)
    return max(1, min(int(cores * share + 0.6), scene.cells // _CELLS_PER_THREAD))


class Session:
    """An output directory with its cache, and the means to run solvers. Use it as a context manager."""

    def __init__(
        self,
        out: Path,
        jobs: int | None = None,
        executor: Executor = None,
        fresh: bool = False,
        progress: Progress | None = None,
    ) -> None:
        if jobs is not None and not 1 <= jobs <= 4096:
            raise InputError(f"--jobs {jobs}: must be 1 to 4096")
        self.out = out
        self.cache = Cache(out)
        self._jobs = jobs and int(jobs)
        self._target = executor
        self._fresh = fresh
        self._progress = progress
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._running: dict[str, Future[Signals]] = {}
        self._made: set[str] = set()
        self._client: Any = None
        self._chores: list[Callable[[], object]] = []
        self._done = 0
        self._known = 0
        self._work_left = 0.0
        self._work_done = 1.0
        self._time_spent = 1.0

    def __enter__(self) -> Self:
        self._blas = one_blas_thread()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        if "_pool" in self.__dict__:
            self._pool.shutdown(cancel_futures=True)
        if self._client:
            self._client.close()
        workers.dismiss()
        self._blas.restore_original_limits()

    @cached_property
    def _remote(self) -> cluster.Remote | None:
        if isinstance(self._target, str):
            self._client = cluster.connect(self._target)
        return None if self._target is None else cluster.survey(self._client or self._target)

    @cached_property
    def version(self) -> str:
        """The version of the solver in use."""
        return self._remote.version if self._remote else launch.solver_version()

    @property
    def warnings(self) -> list[str]:
        """What is amiss with the workers."""
        return self._remote.warnings if self._remote else []

    @cached_property
    def jobs(self) -> int:
        """Solver runs at a time."""
        return self._jobs or (self._remote and self._remote.slots) or machine.cores()

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        # Each thread only watches a solver process, or waits for the executor that does.
        self._memory, self._cores = machine.Admission(machine.memory()), machine.Admission(self.jobs)
        self._scratch = str(self.cache.scratch())
        return ThreadPoolExecutor(self.jobs, "emharness")

    def meanwhile(self, chore: Callable[[], object]) -> None:
        """Have something done during `wait_for`, when it no longer holds up the longest run."""
        self._chores.append(chore)

    def wait_for(self, batch: Batch) -> None:
        """Wait for every run of a batch, and raise the first failure.

        Chores are done on the caller's thread. They load libraries, and two threads that load one library at once can
        get it half loaded.
        """
        while self._chores and not all(future.done() for future in batch.futures.values()):
            with self._lock:
                running = list(self._running.values())
            longest = next(iter(batch.futures.values()))
            if len(running) < self.jobs or longest.done():
                self._chores.pop()()
            else:
                wait(running, return_when=FIRST_COMPLETED)
        errors = [future.exception() for future in batch.futures.values()]
        if failure := next(filter(None, errors), None):
            raise failure

    def submit(self, scenes: Iterable[Scene]) -> Batch:
        """Start the scenes that are not cached, the longest first."""
        batch = Batch()
        free_cores = 0 if self._running else min(self.jobs, machine.cores())
        distinct = sorted({scene.text: scene for scene in scenes}.values(), key=lambda scene: -scene.seconds)
        for scene in distinct:
            key = scene.key(self.version)
            future = self._running.get(key)
            if future is None and (key in self._made or not self._fresh) and (signals := self.cache.get(key)):
                future = Future()
                future.set_result(signals)
            if future is None:
                pool = self._pool
                threads = threads_for(scene, distinct, free_cores)
                with self._lock:
                    self._known, self._work_left = self._known + 1, self._work_left + scene.seconds
                    future = self._running[key] = pool.submit(self._job, scene, key, batch, threads)
            else:
                batch.cache_hits += 1
            batch.futures[scene.text] = future
        self._report()
        return batch

    def stream(
        self, tasks: Iterable[Task], scenes_of: Callable[[Task], Sequence[Scene]]
    ) -> Iterator[tuple[Task, Batch]]:
        """Each task with its batch, in order, preparing just enough tasks ahead to keep the solvers busy."""
        ahead: deque[tuple[Task, Batch]] = deque()
        for task in tasks:
            ahead.append((task, self.submit(scenes_of(task))))
            while ahead:
                first, *behind = ([f for f in batch.futures.values() if not f.done()] for _, batch in ahead)
                if not first:
                    yield ahead.popleft()
                elif sum(map(len, behind)) > 2 * self.jobs:  # a long first run must not leave the other cores idle
                    wait(chain(first, *behind), return_when=FIRST_COMPLETED)
                else:
                    break
        yield from ahead

    def _report(self) -> None:
        if self._progress and self._known:
            left = (
                self._work_left * self._time_spent / self._work_done / min(self.jobs, max(self._known - self._done, 1))
            )
            self._progress(self._done, self._known, max(left, 0.0))

    def _job(self, scene: Scene, key: str, batch: Batch, threads: int) -> Signals:
        seconds = scene.seconds
        try:
            try:
                signals = self._attempt(scene, batch, threads)
            except RunFailed as failure:
                if not (failure.died or failure.unstable) or self._closing.is_set():
                    raise
                signals = self._attempt(scene.cautious() if failure.unstable else scene, batch, threads)
            self.cache.put(key, signals)
            self._made.add(key)
            if signals.fields:  # the same signals serve a later run that does not ask for the fields
                plain_key = scene.with_fields(False).key(self.version)
                self.cache.put(plain_key, replace(signals, fields=None))
                self._made.add(plain_key)
            seconds = signals.stats["seconds"]
            return signals
        finally:
            with self._lock:
                del self._running[key]
                self._done, self._work_left = self._done + 1, self._work_left - scene.seconds
                self._work_done, self._time_spent = self._work_done + scene.seconds, self._time_spent + seconds
            self._report()

    def _attempt(self, scene: Scene, batch: Batch, threads: int) -> Signals:
        with self._lock:
            batch.solver_runs += 1
        if self._remote:
            return self._elsewhere(self._remote, scene)
        with self._cores.reserve(threads), self._memory.reserve(scene.memory), files.explained(self.cache.folder):
            return launch.simulate(scene, self.version, threads, self._scratch, self._closing)

    def _elsewhere(self, remote: cluster.Remote, scene: Scene) -> Signals:
        try:
            remote.check_workers()
            future = remote.executor.submit(launch.simulate, scene, self.version)
            try:
                while not self._closing.is_set():
                    try:
                        return future.result(0.2)
                    except StillRunning:
                        remote.check_workers()
            finally:
                future.cancel()
            raise SolverError("interrupted")
        except HarnessError:
            raise
        except Exception as error:  # whatever an executor raises for a lost worker
            raise RunFailed(f"the worker that ran it was lost: {type(error).__name__}: {error}", died=True) from None
