"""The plain data that goes to a solver process."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

METHOD_REVISION = 3  # raise it when the same scene would give other signals
_UPDATES_PER_SECOND = 3e8  # of one core, between that on a quiet and on a busy host; only estimates use it
_START_UP_SECONDS, _SET_UP_SECONDS_PER_CELL = 0.03, 1e-5
# A large model outgrows the processor's cache. So many cells halve the rate, which falls to a third at the most.
_CACHED_CELLS, _MOST_SLOWING = 2.5e5, 2
_WORKER_BYTES, _BYTES_PER_CELL = 60_000_000, 200
_CAUTIOUS_STEP = 0.7  # of openEMS's own time step


@dataclass(frozen=True)
class Scene:
    """One solver run. `content` is everything that decides its result; the rest are estimates and a label."""

    content: dict[str, Any]
    label: str = ""
    time_step: float = 1e-13
    duration: float = 1e-9

    @cached_property
    def text(self) -> str:
        """The scene file."""
        return json.dumps(self.content, sort_keys=True, separators=(",", ":"))

    def key(self, solver_version: str) -> str:
        """The name under which the result is cached."""
        return hashlib.sha256(f"{METHOD_REVISION}|{solver_version}|{self.text}".encode()).hexdigest()[:40]

    def with_fields(self, keeps_fields: bool = True) -> "Scene":
        """The same run with its whole field kept, or without. Its signals are the same."""
        content = {key: value for key, value in self.content.items() if key != "keeps_fields"}
        return replace(self, content=content | ({"keeps_fields": True} if keeps_fields else {}))

    def cautious(self) -> "Scene":
        """The same run with a time step well under openEMS's own, in case the longest one was misjudged."""
        return replace(self, content=self.content | {"step_factor": _CAUTIOUS_STEP})

    @property
    def cells(self) -> int:
        """Cells as openEMS counts them."""
        return int(np.prod([len(lines) for lines in self.content["lines"]]))

    @property
    def seconds(self) -> float:
        """Expected time on one core."""
        rate = _UPDATES_PER_SECOND / (1 + min(self.cells / _CACHED_CELLS, _MOST_SLOWING))
        return _START_UP_SECONDS + self.cells * (_SET_UP_SECONDS_PER_CELL + self.duration / self.time_step / rate)

    @property
    def memory(self) -> int:
        """Expected peak memory of the solver, bytes."""
        return _WORKER_BYTES + _BYTES_PER_CELL * self.cells
