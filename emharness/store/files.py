"""Files that appear whole or not at all."""

import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from emharness.core.errors import StorageError

_PARTIAL = re.compile(r"\.emharness-(\d+)-[0-9a-f]{32}\.partial")


def alive(pid: int) -> bool:
    """Whether a process of this machine exists."""
    if sys.platform == "win32":  # there the signal 0 is Ctrl-C, so nothing is asked and the files are left alone
        return True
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


@contextmanager
def staged(path: Path, content: bytes) -> Iterator[Path]:
    """A temporary file beside `path` that holds the whole content, ready to be renamed."""
    partial = path.with_name(f".emharness-{os.getpid()}-{uuid.uuid4().hex}.partial")
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            yield partial
        finally:
            partial.unlink(missing_ok=True)


def write(path: Path, content: bytes) -> Path:
    """Write a file whose name only the harness uses. A reader, a crash or a full disk never meets half of it."""
    with staged(path, content) as partial:
        partial.replace(path)
    return path


def sweep(folder: Path) -> None:
    """Remove the partial files that killed commands left in a folder."""
    for path in folder.glob(".emharness-*.partial"):
        if (match := _PARTIAL.fullmatch(path.name)) and not alive(int(match[1])):
            with suppress(OSError):
                path.unlink()
