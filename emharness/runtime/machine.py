"""What this process may use of the machine."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from emharness.core.errors import InputError


def cores() -> int:
    """The cores that this process may use: within its affinity, and within a container's quota."""
    import joblib

    return int(joblib.cpu_count())


def memory() -> int:
    """Bytes that solvers may take: four fifths of what is available, or of a container's limit. None on Windows."""
    sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")] if hasattr(os, "sysconf") else []
    with suppress(OSError, IndexError, ValueError):
        sizes.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    with suppress(OSError, ValueError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return int(0.8 * min(sizes, default=0))


class Admission:
    """Admits jobs while their memory, or their threads, fit."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._used = 0
        self._changed = threading.Condition()

    @contextmanager
    def reserve(self, size: int) -> Iterator[None]:
        """Wait for room, and hold it."""
        if size > self._total:
            raise InputError(
                f"one run needs about {size / 2**30:.1f} GiB of memory, and {self._total / 2**30:.1f} GiB are free"
            )
        with self._changed:
            self._changed.wait_for(lambda: self._used + size <= self._total)
            self._used += size
        try:
            yield
        finally:
            with self._changed:
                self._used -= size
                self._changed.notify_all()
