"""The outcome of one `validate`."""

import re
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from emharness.results.displayed import Displayed
from emharness.results.quantities import Quantities, quantities_json

OUTCOMES = ("pass", "fail", "inconclusive", "known")
OUTSIDE_REFERENCES = ("exact", "solver", "measurement", "published")  # the kinds that the harness has no hand in
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class Verdict:
    """One check: its outcome (see OUTCOMES), the figures in words and in SI, and what kind of reference it has."""

    quantity: str
    outcome: str
    message: str
    reference: str
    source: str
    value: float | None = None
    uncertainty: float | None = None
    expected: float | None = None
    cause: str | None = None
    found: float | None = None
    limits: tuple[float, ...] = ()  # the finite ends of the range that is accepted

    @property
    def is_unsettled(self) -> bool:
        """Whether `--strict` counts it as a failure: it is inconclusive, or is known but held to no value."""
        return self.outcome == "inconclusive" or (self.outcome == "known" and self.found is None)


@dataclass
class Entry:
    """One design in one validation run. `fingerprint` changes with the design, and `keys` has its value for each
    dotted key. `exit_status` is that of its error.
    """

    name: str
    fingerprint: str = ""
    quantities: Quantities = field(default_factory=dict)
    checks: list[Verdict] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    drift: list[str] = field(default_factory=list)
    error: str = ""
    exit_status: int = 0
    solver_runs: int = 0
    cache_hits: int = 0
    seconds: float = 0.0
    files: dict[str, str] = field(default_factory=dict)
    strict: bool = False
    keys: dict[str, str] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """ok, failed or error."""
        if self.error:
            return "error"
        return "failed" if any(map(self.counts_as_failure, self.checks)) else "ok"

    @property
    def failures(self) -> list[str]:
        """Why it failed, in words."""
        checks = [f"{check.quantity} is {check.message}" for check in self.checks if self.counts_as_failure(check)]
        return [self.error, *checks] if self.error else checks

    def counts_as_failure(self, check: Verdict) -> bool:
        """Whether one of its checks makes `validate` exit 1."""
        return check.outcome == "fail" or (self.strict and check.is_unsettled)

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        line: dict[str, Any] = {"name": self.name, "status": self.status, "touchstone": None, "store": None}
        line |= asdict(self) | self.files
        del line["files"], line["strict"], line["keys"]
        for check in (check for check in line["checks"] if not check["limits"]):
            del check["limits"]
        cached = bool(self.cache_hits and not self.solver_runs)
        return line | {"quantities": quantities_json(self.quantities), "cached": cached}


@dataclass
class ValidationRun(Displayed):
    """One `validate`: when, with what, and each design's entry."""

    time: str
    harness_version: str
    solver_version: str
    accuracy: str
    entries: list[Entry] = field(default_factory=list)
    files: dict[str, Path] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def score(self) -> dict[str, int]:
        """Checks by outcome, and designs that could not be run."""
        counts = Counter(check.outcome for entry in self.entries for check in entry.checks)
        return {outcome: counts[outcome] for outcome in OUTCOMES} | {"error": sum(bool(e.error) for e in self.entries)}

    @property
    def score_by_reference(self) -> dict[str, dict[str, int]]:
        """Checks by the kind of their reference and then by outcome, the outside references first."""
        counts = Counter((check.reference, check.outcome) for entry in self.entries for check in entry.checks)
        present = {reference for reference, _ in counts}
        kinds = [kind for kind in OUTSIDE_REFERENCES if kind in present] + sorted(present - set(OUTSIDE_REFERENCES))
        return {kind: {outcome: counts[kind, outcome] for outcome in OUTCOMES} for kind in kinds}

    @property
    def warnings(self) -> list[str]:
        """What concerns the run as a whole."""
        if self.score["pass"]:
            return self.notes
        return ["NOTHING PASSED: no check of this run passed, so it has validated nothing", *self.notes]

    @property
    def exit_status(self) -> int:
        """The gravest of its entries'."""
        return max((entry.exit_status or int(entry.status == "failed") for entry in self.entries), default=0)

    def as_json(self) -> dict[str, Any]:
        """The content of validation.json."""
        keys = ("time", "harness_version", "solver_version", "accuracy", "score", "score_by_reference", "warnings")
        return {key: getattr(self, key) for key in keys} | {"designs": [entry.as_json() for entry in self.entries]}

    def as_junit(self) -> str:
        """JUnit XML. Inconclusive checks and known disagreements are skipped cases, so they count as no pass."""
        root = ElementTree.Element("testsuites", name="emharness")
        for entry in self.entries:
            cases = []
            for n, c in enumerate(entry.checks, 1):
                tag = "failure" if entry.counts_as_failure(c) else "" if c.outcome == "pass" else "skipped"
                cases.append(
                    (f"{n} {c.quantity}", tag, f"{c.outcome}: {c.message} [{c.reference}: {c.source}] {c.cause or ''}")
                )
            cases += [("run", "error", entry.error)] if entry.error else []
            counts = Counter(tag for _, tag, _ in cases)
            totals = {"tests": len(cases), "failures": counts["failure"]}
            totals |= {"errors": counts["error"], "skipped": counts["skipped"]}
            suite = ElementTree.SubElement(
                root, "testsuite", {k: str(v) for k, v in totals.items()}, name=entry.name, time=f"{entry.seconds:.2f}"
            )
            for name, tag, message in cases:
                case = ElementTree.SubElement(suite, "testcase", classname=entry.name, name=name)
                ElementTree.SubElement(case, tag or "system-out", {"message": message} if tag else {}).text = message
        ElementTree.indent(root)
        return _NOT_IN_XML.sub("?", ElementTree.tostring(root, "unicode", xml_declaration=True))
