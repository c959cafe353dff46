"""The one rule for every file that a user sees.

The harness replaces only what it wrote itself and nobody has changed, and never an input. Anything else that is in
the way is kept under another name, and a note says so. What it wrote is known from a receipt: an empty file in the
hidden folder .emharness, named by a hash of the file's name and content. Receipts need no lock, and move with their
folder.
"""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from emharness.core.errors import InputError
from emharness.core.text import RECORDS
from emharness.store import files


def _receipt(path: Path, content: bytes) -> Path:
    return path.parent / RECORDS / hashlib.sha256(os.fsencode(path.name) + b"/" + content).hexdigest()[:32]


def _own_receipt(path: Path) -> Path | None:
    """The receipt of a file that the harness wrote and nobody has changed; else None."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink() and (receipt := _receipt(path, path.read_bytes())).exists():
            return receipt
    return None


class Output:
    """Writes the files of one command, which reads `inputs`."""

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = list(inputs)
        self._notes: list[str] = []

    def take_notes(self) -> list[str]:
        """What has been kept, or written elsewhere, since the last call."""
        notes = self._notes
        self._notes = []
        return notes

    def is_input(self, path: Path) -> bool:
        """Whether the command reads this file, by whatever name or link."""
        return os.path.exists(path) and any(os.path.exists(other) and path.samefile(other) for other in self._inputs)

    def refuse_inputs(self, paths: Iterable[Path]) -> None:
        """Raise InputError if a file that the user asked for is one that the command reads."""
        for path in filter(self.is_input, paths):
            raise InputError(f"{path} is an input of this command and is not overwritten; choose another name")

    def write(self, path: Path, content: bytes | str) -> Path:
        """Write a file, and return its path, which has a number added if `path` is an input."""
        content = content.encode(errors="replace") if isinstance(content, str) else content
        if self.is_input(path):
            others = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
            wanted = path
            path = next(other for other in others if not self.is_input(other))
            self._notes.append(f"{wanted} is an input and stays as it is; the new file is {path.name}")
        with files.staged(path, content) as partial:
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            old = _own_receipt(path)
            new = _receipt(path, content)
            if os.path.lexists(path) and not old and not (path.is_file() and path.read_bytes() == content):
                self._keep(path)
            new.parent.mkdir(exist_ok=True)
            new.touch()
            partial.replace(path)
            if old and old != new:
                old.unlink(missing_ok=True)
        return path

    def _keep(self, path: Path) -> None:
        names = (path.with_name(f"{path.name}.kept-{number}") for number in count(1))
        kept = next(name for name in names if not os.path.lexists(name))
        with suppress(FileNotFoundError):  # another command was quicker
            path.rename(kept)
            self._notes.append(f"{path} was changed, or not written by this harness, so it is kept as {kept.name}")

    def retire(self, paths: Iterable[Path], into: Path | None = None) -> list[Path]:
        """Take away files that no longer belong where they are: delete them, or move them `into` a folder.

        Returns those that were taken. A file that is not the harness's own stays, with a note.
        """
        taken = []
        for path in paths:
            if self.is_input(path) or not path.is_file():
                continue
            if not (receipt := _own_receipt(path)):
                self._notes.append(f"{path} does not belong to this result; it is not ours to remove, so it stays")
                continue
            if into:
                self.write(into / path.name, path.read_bytes())
            with files.explained(path):
                path.unlink(missing_ok=True)
                receipt.unlink(missing_ok=True)
            taken.append(path)
        return taken
