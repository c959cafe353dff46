"""Results that are plain lists, dicts and paths, and can also give the line that their command's `--json` prints."""

from pathlib import Path
from typing import Any

from emharness.design.schema import Design
from emharness.results.quantities import Quantity, quantities_json
from emharness.store.cache import CachedRun


def _line(name: str, **content: Any) -> dict[str, Any]:
    return {"name": name, "status": "ok", "warnings": []} | content


class Estimate(dict[str, Any]):
    """What `show` finds: the mesh's size and the expected time, or the places that could take a port."""

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        return dict(self)


class SubstrateFit(dict[str, Quantity]):
    """What `fit_substrate` finds, by name."""

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        return _line("fit", quantities=quantities_json(self))


class Files(list[Path]):
    """The files that `export` or `new` wrote for the design of this `name`."""

    def __init__(self, name: str, paths: list[Path]) -> None:
        super().__init__(paths)
        self.name = name

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        return _line(self.name, files=[str(path) for path in self])


class ReportPath(type(Path())):  # type: ignore[misc]
    """The path of a report."""

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        return _line("report", report=str(self))


class Models(dict[str, Design]):
    """The shipped models, by name."""

    def as_json(self) -> list[dict[str, Any]]:
        """The lines that `--json` prints."""
        return [
            {"name": name, "kind": d.kind, "description": d.description, "status": "ok"} for name, d in self.items()
        ]


class CachedRuns(list[CachedRun]):
    """The cached solver runs, and how many have just been `pruned`."""

    pruned = 0

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        rows = [{"file": str(entry.path), "bytes": entry.size, "idle_days": entry.idle_days} for entry in self]
        return _line("cache", bytes=sum(entry.size for entry in self), pruned=self.pruned, entries=rows)


class Findings(list[dict[str, Any]]):
    """What `doctor` finds, item by item."""

    @property
    def exit_status(self) -> int:
        """3 if something that is needed is missing; else 0."""
        return 0 if all(item["ok"] or not item["needed"] for item in self) else 3

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        return _line("doctor", status="error" if self.exit_status else "ok", items=list(self))
