"""Printing: results on stdout, and progress, warnings and errors on stderr."""

import logging
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

import typer

from emharness.core.errors import HarnessError, HarnessWarning, contained
from emharness.core.json_text import json_text

_QUIET_SECONDS = 10  # between progress lines in a log
_PATIENCE_SECONDS = 2  # of silence, after which a command says what it is doing


def _print(text: str, stream: TextIO) -> None:
    """If the reader has gone, as `head` does, the command still finishes and stores its results."""
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Activity(logging.Handler):
    """Keeps the last thing that the package said it is doing."""

    words = "working"

    def emit(self, record: logging.LogRecord) -> None:
        self.words = record.getMessage()


class Console:
    """With `as_json`, stdout gets the JSON lines and nothing else."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self.status = 0
        self.warnings: list[str] = []  # raised as HarnessWarning, and not yet shown
        self._bar: Any = None
        self._spoke = 0.0
        self._lock = threading.Lock()
        self._has_spoken = threading.Event()

    @contextmanager
    def breaking_silence(self) -> Iterator[None]:
        """Until there is a result or a solver's progress to show, say now and then what is being done."""
        activity = _Activity()
        began = time.monotonic()

        def report() -> None:
            wait = _PATIENCE_SECONDS
            while not self._has_spoken.wait(wait):
                _print(f"{activity.words}, after {time.monotonic() - began:.0f} s", sys.stderr)
                wait = min(2 * wait, _QUIET_SECONDS)

        logger = logging.getLogger("emharness")
        logger.setLevel(logging.INFO)
        logger.addHandler(activity)
        threading.Thread(target=report, daemon=True).start()
        try:
            yield
        finally:
            self._has_spoken.set()
            logger.removeHandler(activity)

    def line(self, content: Mapping[str, Any]) -> None:
        """One design's JSON."""
        if self.as_json:
            self.pause()
            if self.warnings:
                content = {**content, "warnings": [*content.get("warnings", []), *self.warnings]}
                self.warnings = []
            _print(json_text(content), sys.stdout)

    def say(self, text: str = "") -> None:
        """A line for people."""
        if not self.as_json:
            self.pause()
            _print(text, sys.stdout)

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        """Aligned columns, if there is more than a header."""
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        if len(rows) > 1:
            padded = ["  ".join(cell.ljust(w) for cell, w in zip(row, widths, strict=True)) for row in rows]
            self.say("".join(f"  {row.rstrip()}\n" for row in padded))

    def note(self, text: str) -> None:
        """A line on stderr."""
        self.pause()
        _print(text, sys.stderr)

    def closing(self, notes: Sequence[str], files: Mapping[str, Any]) -> None:
        """A command's warnings, and the files that it wrote."""
        for warning in () if self.as_json else [*notes, *self.warnings]:
            self.note(f"warning: {warning}")
        self.warnings = []
        for path in files.values():
            self.say(f"wrote {path}")

    def failure(self, name: str, error: HarnessError) -> None:
        """Report an error, and remember its exit status."""
        self.status = max(self.status, error.exit_status)
        self.note(f"error: {error}" if name in str(error) else f"error: {name}: {error}")
        outcome = {"status": "error", "error": str(error), "exit_status": error.exit_status}
        self.line({"name": name, **outcome, "warnings": [], "quantities": {}})

    def progress(self, done: int, known: int, seconds: float) -> None:
        """A live bar on a terminal, and a line now and then in a log."""
        left = f"about {seconds:.0f} s left" if seconds < 120 else f"about {seconds / 60:.0f} min left"
        self._has_spoken.set()
        with self._lock:
            if sys.stderr.isatty():
                self._live().update(self._bar.task_ids[0], completed=done, total=known, description=left)
            elif done < known and time.monotonic() - self._spoke > _QUIET_SECONDS:
                self._spoke = time.monotonic()
                _print(f"openEMS: {done} of {known} runs done, {left}", sys.stderr)

    def _live(self) -> Any:
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            bar = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
            columns = (progress.SpinnerColumn(), "openEMS", *bar, "{task.description}")
            self._bar = progress.Progress(
                *columns, console=Console(stderr=True), transient=True, refresh_per_second=4, redirect_stdout=False
            )
            self._bar.add_task("")
            self._bar.start()
        return self._bar

    def pause(self) -> None:
        """Take the bar away until the next progress."""
        self._has_spoken.set()
        with self._lock:
            if self._bar is not None:
                self._bar.stop()
                self._bar = None


@contextmanager
def command(as_json: bool, name: str = "") -> Iterator[Console]:
    """The terminal for one command. Its errors become messages and an exit status."""
    terminal = Console(as_json)
    usual = warnings.showwarning

    def collect(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is HarnessWarning:
            terminal.warnings.append(str(message))
        else:
            usual(message, category, *place, **more)

    try:
        with warnings.catch_warnings(action="always", category=HarnessWarning), terminal.breaking_silence():
            warnings.showwarning = collect
            yield terminal
    except Exception as error:
        terminal.failure(name, contained(error))
    except KeyboardInterrupt:
        terminal.note("interrupted; finished runs are cached, so the same command resumes")
        terminal.status = 130
    finally:
        terminal.pause()
    raise typer.Exit(terminal.status)
