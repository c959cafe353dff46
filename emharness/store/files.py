"""Files that appear whole or not at all, and HDF5 files that state their format."""

import io
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from emharness.errors import StorageError
from emharness.version import __version__

FORMAT_VERSION = 1
_PARTIAL = re.compile(r"\.emharness-(\d+)-[0-9a-f]{32}\.partial")


class ForeignFile(StorageError):
    """A file is damaged, or is not what the harness would have written there."""


def alive(pid: int) -> bool:
    """Whether a process of this machine exists."""
    try:
        os.kill(pid, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return True


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure of the file system into a message."""
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}; free some space or choose another --out"
        ) from None


def write(path: Path, content: bytes | str) -> Path:
    """Write a file by renaming, so that a reader, a crash or a full disk never meets half of one."""
    partial = path.with_name(f".emharness-{os.getpid()}-{uuid.uuid4().hex}.partial")
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    return path


def sweep(folder: Path) -> None:
    """Remove the partial files that killed commands left in a folder."""
    for path in folder.glob(".emharness-*.partial"):
        if (match := _PARTIAL.fullmatch(path.name)) and not alive(int(match[1])):
            with suppress(OSError):
                path.unlink()


@contextmanager
def reading(path: Path, holds: str) -> Iterator[h5py.File]:
    """Open one of our HDF5 files, without a lock."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise StorageError(
                    f"{path} has format version {version}, newer than the version {FORMAT_VERSION} that emharness "
                    f"{__version__} knows; upgrade emharness or choose another --out"
                )
            if file.attrs["holds"] != holds:
                raise KeyError("holds")
            yield file
    except (OSError, KeyError, RuntimeError, TypeError, UnicodeDecodeError) as error:
        raise ForeignFile(f"{path} cannot be read as an emharness {holds}: {error}") from None


def make_room(path: Path, holds: str) -> None:
    """Refuse to replace a file of a newer format, and move aside one that is not ours."""
    if not path.exists():
        return
    try:
        with reading(path, holds):
            return
    except ForeignFile:
        with explained(path), suppress(FileNotFoundError):
            path.rename(path.with_name(f"{path.name}.unreadable-{uuid.uuid4().hex[:8]}"))


@contextmanager
def writing(path: Path, holds: str) -> Iterator[h5py.File]:
    """Build an HDF5 file in memory, and then write it."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(format_version=FORMAT_VERSION, holds=holds, harness_version=__version__)
        yield file
    write(path, buffer.getvalue())
