"""Solver runs by content. An entry that does not check out is treated as missing."""

import io
import json
import os
import platform
import re
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from emharness.solving.records import FieldBasis, Signals
from emharness.store import files, hdf5

_ENTRY = re.compile(r"[0-9a-f]{40}\.h5")
_SCRATCH = re.compile(r"emharness-(\d+)-\w{8}")


@dataclass(frozen=True)
class CachedRun:
    """One cached run: its file, size in bytes, and days since it was last used."""

    path: Path
    size: int
    idle_days: float


def put_signals(group: h5py.Group, signals: Signals) -> None:
    """Store signals in a group."""
    for name, unit in (("samples", "V"), ("starts", "s"), ("source", "A")):
        group.create_dataset(name, data=getattr(signals, name)).attrs["unit"] = unit
    if signals.field_map is not None:
        group["field_map"] = signals.field_map
    if signals.auxiliary is not None:
        group.create_dataset("witnesses", data=signals.auxiliary).attrs["unit"] = "V"
    if signals.fields is not None:
        group.update({"field_shapes": signals.fields.shapes, "field_amplitudes": signals.fields.amplitudes})
    group.attrs.update(interval=signals.interval, source_start=signals.source_start, earlier=signals.earlier)
    group["stats"] = np.bytes_(json.dumps(signals.stats))


def get_signals(group: h5py.Group) -> Signals:
    """The signals that a group holds."""
    return Signals(
        group["samples"][:],
        group["starts"][:],
        float(group.attrs["interval"]),
        group["source"][:],
        float(group.attrs["source_start"]),
        int(group.attrs["earlier"]),
        json.loads(group["stats"][()]),
        group["field_map"][:] if "field_map" in group else None,
        group["witnesses"][:] if "witnesses" in group else None,
        FieldBasis(group["field_shapes"][:], group["field_amplitudes"][:]) if "field_shapes" in group else None,
    )


class Cache:
    """The folder .cache under the output directory."""

    def __init__(self, out: Path) -> None:
        self.folder = out / ".cache"

    def get(self, key: str) -> Signals | None:
        """The signals of a run, if they are there and sound."""
        path = self.folder / f"{key}.h5"
        try:
            data = path.read_bytes()
        except OSError:
            return None
        if not hdf5.is_sealed(data):
            return None
        with h5py.File(io.BytesIO(data), "r") as file:
            if file.attrs.get("key") != key:
                return None
            signals = get_signals(file)
        with suppress(OSError):
            os.utime(path)
        return signals

    def put(self, key: str, signals: Signals) -> None:
        """Keep the signals of a run."""

        def fill(file: h5py.File) -> None:
            put_signals(file, signals)
            file.attrs["key"] = key

        files.write(self.folder / f"{key}.h5", hdf5.build("run", fill))

    def scratch(self) -> Path:
        """A folder for running solvers, cleared of what killed commands left there."""
        folder = self.folder / "scratch" / platform.node()
        with files.explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
        files.sweep(self.folder)
        for path in folder.iterdir():
            if (match := _SCRATCH.fullmatch(path.name)) and not files.alive(int(match[1])):
                shutil.rmtree(path, ignore_errors=True)
        return folder.resolve()

    def entries(self) -> list[CachedRun]:
        """Every cached run, the longest unused first."""
        found = []
        for path in self.folder.glob("*.h5"):
            if _ENTRY.fullmatch(path.name) and not path.is_symlink():
                with suppress(FileNotFoundError):
                    found.append(CachedRun(path, path.stat().st_size, (time.time() - path.stat().st_mtime) / 86400))
        return sorted(found, key=lambda entry: -entry.idle_days)

    def prune(self, idle_days: float) -> list[CachedRun]:
        """Delete the runs unused for this long, and return them."""
        old = [entry for entry in self.entries() if entry.idle_days >= idle_days]
        for entry in old:
            with files.explained(entry.path):
                entry.path.unlink(missing_ok=True)
        return old
