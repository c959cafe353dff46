"""HDF5 files that state their format, and whose bytes are checked before the HDF5 library sees them.

The library can loop for ever, or crash, on a damaged file. So each file ends in a seal, a checksum that lies beyond
the end of its HDF5 content. A file without one, from release 0.2.0 or rewritten by another program, is first read
through by a child process that may hang or crash without harm.
"""

import hashlib
import io
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np
import shapely

from emharness.core.constants import Array
from emharness.core.errors import StorageError
from emharness.core.version import __version__

FORMAT_VERSION = 2  # format 1 lacks only what is optional here, and its designs state their own format
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL = b"emharness sha256 "
_SEAL_BYTES = len(_SEAL) + 64
_TRIAL = """
import faulthandler, os, sys, h5py

def read(name, item):
    dict(item.attrs)
    if isinstance(item, h5py.Dataset):
        item[()]

for name in sys.argv[1:]:
    faulthandler.dump_traceback_later(4 + os.path.getsize(name) / 1e6, exit=True)
    with h5py.File(name, "r", locking=False) as file:
        read("/", file)
        file.visititems(read)
    print("read", flush=True)
"""
_readable: dict[bytes, bool] = {}  # the outcome of each trial, by the file's checksum


class ForeignFile(StorageError):
    """A file is damaged, or is not what the harness would have written there."""


def build(holds: str, fill: Callable[[h5py.File], None]) -> bytes:
    """The sealed bytes of a file that `fill` has filled. `holds` says what it is, such as "result" or "curve"."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(format_version=FORMAT_VERSION, holds=holds, harness_version=__version__)
        fill(file)
    content = buffer.getvalue()
    return content + _seal(content)


def strings(texts: Iterable[str]) -> Array:
    """Texts as HDF5 can store them, whatever bytes a file's name has brought into them."""
    return np.array([text.encode(errors="replace").replace(b"\0", b"?") for text in texts], h5py.string_dtype())


def _seal(content: bytes) -> bytes:
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def is_sealed(data: bytes) -> bool:
    """Whether these are, to the last byte, the bytes that `build` made."""
    return data[-_SEAL_BYTES:] == _seal(data[:-_SEAL_BYTES])


def _has_broken_seal(data: bytes) -> bool:
    """Whether there is a seal, or room for one, after the end that the superblock states. HDF5's own edits drop it."""
    end_address = slice(40, 48) if data[8:9] == b"\0" else slice(28, 36)
    return int.from_bytes(data[end_address], "little") + _SEAL_BYTES == len(data) and not is_sealed(data)


def try_out(paths: Iterable[Path]) -> None:
    """Have the unsealed ones among some files read by a child process. One process serves for many files."""
    waiting = {}
    for path in paths:
        with suppress(OSError):
            data = path.read_bytes()
            digest = hashlib.sha256(data).digest()
            if data.startswith(_SIGNATURE) and not is_sealed(data) and digest not in _readable:
                waiting[digest] = str(path)
    while waiting:
        batch = list(waiting)[:200]
        command = [sys.executable, "-P", "-c", _TRIAL, *(waiting[digest] for digest in batch)]
        read = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL).stdout.count(b"read")
        for number, digest in enumerate(batch[: read + 1]):
            _readable[digest] = number < read
            del waiting[digest]


def _checked_bytes(path: Path) -> bytes:
    data = path.read_bytes() if path.is_file() else b""
    if not data.startswith(_SIGNATURE):
        raise OSError("it is damaged, or is no HDF5 file" if path.exists() else "there is no such file")
    if _has_broken_seal(data):
        raise OSError("it is damaged, for its bytes do not match their checksum")
    if not is_sealed(data):
        try_out([path])
        if not _readable.get(hashlib.sha256(data).digest()):
            raise OSError("it is damaged, for HDF5 cannot read it through")
    return data


@contextmanager
def reading(path: Path, *holds: str) -> Iterator[h5py.File]:
    """Open one of our files, which must hold one of these things. Raises ForeignFile if it is damaged or not ours."""
    try:
        with h5py.File(io.BytesIO(_checked_bytes(path)), "r") as file:
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise StorageError(
                    f"{path} has format version {version}, newer than the version {FORMAT_VERSION} that emharness "
                    f"{__version__} knows; upgrade emharness or choose another --out"
                )
            if file.attrs["holds"] not in holds:
                raise ValueError(f"it holds a {file.attrs['holds']}")
            yield file
    except (OSError, LookupError, RuntimeError, TypeError, ValueError, shapely.errors.GEOSException) as error:
        raise ForeignFile(f"{path} cannot be read as an emharness {' or '.join(holds)}: {error}") from None
