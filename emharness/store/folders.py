"""Which folder under `--out` a design's results go to.

It is NAME. A second design of that name gets NAME.2, and a result that is less accurate than the one already there
goes beside it, to NAME.draft or NAME.standard.
"""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from emharness.core.text import RECORDS
from emharness.design import files as design_files
from emharness.design.schema import Design
from emharness.store import files, hdf5

ACCURACIES = ("draft", "standard", "fine")
RESULT, LOG = "result.h5", "solver.log"


@dataclass(frozen=True)
class Folder:
    """Where a design's files go, and notes on why that is not simply its name."""

    path: Path
    design: Design
    source: Path | None
    notes: tuple[str, ...] = ()

    def claim(self) -> Path:
        """Record whose folder this is, and return its path."""
        record = self.path / RECORDS / "design.json"
        old = _record(self.path)
        source = old.get("source") if old and _still_exists(old) else self.source and _source_name(self.source)
        new = {"name": self.design.name, "kind": self.design.kind, "source": source}
        new["fingerprint"] = design_files.fingerprint(self.design)
        if new != old:
            files.write(record, json.dumps(new).encode())
        files.sweep(self.path)
        return self.path

    def result_files(self) -> list[Path]:
        """The files there that are named like those of a result or of a failed run."""
        name = re.escape(self.design.name)
        pattern = re.compile(rf"result\.h5|solver\.log|fields\.png|edges\.png|{name}\.(?:(?:copper\.)?s\d+p|ts|png)")
        return sorted(path for path in self.path.glob("*") if pattern.fullmatch(path.name))


def _source_name(source: Path) -> str:
    """A shipped model is known by its name, since its file moves with the installation."""
    shipped = design_files.shipped_models().get(source.stem) == source.resolve()
    return source.stem if shipped else str(source.resolve())


def _still_exists(record: dict[str, str | None]) -> bool:
    source = record.get("source")
    return bool(source and (source in design_files.shipped_models() or Path(source).is_file()))


def _record(folder: Path) -> dict[str, str | None]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / RECORDS / "design.json").read_bytes()))
    return {}


def _is_another_design(folder: Path, design: Design, source: Path | None) -> bool:
    """A file that has been edited is still the same design, and so is an exact copy, or one moved elsewhere."""
    record = _record(folder)
    if not record or record.get("fingerprint") == design_files.fingerprint(design):
        return False
    if record.get("name") != design.name:
        return True
    if source and source.resolve().parent == folder.resolve():  # the tuned file that `design` wrote there
        return False
    if source and _still_exists(record):
        return record["source"] != _source_name(source)
    return record.get("kind") != design.kind


def _stored_accuracy(path: Path) -> str | None:
    """The accuracy of a stored result or curve. Raises StorageError for one of a newer format."""
    with suppress(hdf5.ForeignFile), hdf5.reading(path, "result", "curve", "tolerance", "fit") as file:
        return str(file.attrs["accuracy"])
    return None


def choose(out: Path, design: Design, source: Path | None, accuracy: str | None = None, store: str = RESULT) -> Folder:
    """The folder for a design that was read from the file `source`, if from any. Nothing is written yet.

    With `accuracy`, it is for a new file named `store` of that accuracy.
    """
    candidates = (out / (design.name if number == 1 else f"{design.name}.{number}") for number in count(1))
    path = next(path for path in candidates if not _is_another_design(path, design, source))
    notes = []
    if path.name != design.name:
        notes.append(f"{out / design.name} holds another design of this name, so this one's files are in {path}")
    stored = _stored_accuracy(path / store) if accuracy else None
    if stored in ACCURACIES and accuracy in ACCURACIES[: ACCURACIES.index(stored)]:
        better = path / store
        path = path.with_name(f"{path.name}.{accuracy}")
        notes.append(f"{better} is of {stored} accuracy and is kept, so this {accuracy} one is in {path}")
    return Folder(path, design, source, tuple(notes))
