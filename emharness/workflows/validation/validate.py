"""Hold designs to their checks, and compare the run with the last good one."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

from emharness.core import units
from emharness.core.errors import HarnessError, InputError
from emharness.core.version import __version__
from emharness.design import changes as design_changes
from emharness.design import files as design_files
from emharness.design.schema import Design
from emharness.results.simulation import Result
from emharness.results.validation import Entry, ValidationRun
from emharness.solving.solver import Solver
from emharness.store import validation
from emharness.structures.registry import parse_design
from emharness.workflows import batch
from emharness.workflows.validation.checks import judge

_LOOK_BACK = 60  # nights searched for a design's last good one
Changes = tuple[tuple[str, float | str], ...]
Keep = Callable[[Design, Result | HarnessError], Result]  # stores a design's result, or else its log and raises


def _variants(design: Design) -> dict[Changes, Design]:
    """The design itself, and each set of changes that a check asks for."""
    tables = design_files.as_tables(design)
    changes = dict.fromkeys([(), *(check.changes for check in design.check)])
    return {c: parse_design(tables, dict(c), design.name) if c else design for c in changes}


def _drift(entry: Entry, validated: ValidationRun, past: Sequence[ValidationRun]) -> list[str]:
    """Quantities that moved by more than their error bar, or 0.2 %, since the design's last good run."""
    alike = [
        (old, e) for old in past if old.accuracy == validated.accuracy for e in old.entries if e.name == entry.name
    ]
    found = ((old, e) for old, e in alike if not e.error and all(check.outcome != "fail" for check in e.checks))
    old, before = next(found, (None, None))
    if old is None or before is None:
        return []
    if before.keys:
        causes = design_changes.in_words(before.keys, entry.keys)
    else:  # a history of format 1 has only the fingerprint
        causes = ["the design changed"] if before.fingerprint != entry.fingerprint else []
    for what, key in (("harness", "harness_version"), ("solver", "solver_version")):
        if getattr(old, key) != getattr(validated, key):
            causes.append(f"the {what} went from {getattr(old, key)} to {getattr(validated, key)}")
    return [
        f"{name} drifted from {units.show(was.value, now.unit)} to {units.show(now.value, now.unit)} since "
        f"{old.time[:16]}: " + (", ".join(causes) or "design, harness and solver versions are the same")
        for name, now in entry.quantities.items()
        if (was := before.quantities.get(name))
        and abs(now.value - was.value) > (was.uncertainty or 0.002 * abs(was.value))
    ]


def _enter(entry: Entry, design: Design, outcomes: dict[Changes, Result | HarnessError], keep: Keep) -> None:
    """Store a design's result, and judge its checks. A check that cannot be judged does not stop the others."""
    failure = next((outcome for outcome in outcomes.values() if isinstance(outcome, HarnessError)), None)
    result = keep(design, failure or outcomes[()])
    results = {changes: outcome for changes, outcome in outcomes.items() if isinstance(outcome, Result)}
    entry.solver_runs = sum(each.solver_runs for each in results.values())
    entry.cache_hits = sum(each.cache_hits for each in results.values())
    entry.seconds = sum(each.timings["seconds"] for each in results.values())
    entry.quantities = result.quantities
    entry.files = {key: str(path) for key, path in result.files.items()}
    entry.warnings = list(result.warnings) if design.check else [*result.warnings, "this design states no checks"]
    mistakes = []
    for check in design.check:
        try:
            entry.checks.append(judge(check, results[check.changes].quantities))
        except InputError as error:
            mistakes.append(str(error))
    if mistakes:
        raise InputError("; ".join(mistakes))


def validate(
    designs: Sequence[tuple[str, Design | HarnessError]],
    accuracy: str,
    solver: Solver,
    out: Path,
    keep: Keep,
    on_entry: Callable[[Entry], None],
    strict: bool = False,
) -> ValidationRun:
    """Run every design's checks. Each design comes with its name, or as the error that kept it from loading."""
    validated = ValidationRun(datetime.now(UTC).isoformat(), __version__, solver.version, accuracy)
    past, validated.notes = validation.history(out, _LOOK_BACK)
    work = []
    for name, design in designs:
        try:
            work.append((name, design, {} if isinstance(design, HarnessError) else _variants(design)))
        except InputError as error:
            work.append((name, error, {}))
    stream = batch.simulate((variant for _, _, variants in work for variant in variants.values()), accuracy, solver)
    for name, design, variants in work:
        entry = Entry(name, strict=strict)
        outcomes = {changes: next(stream) for changes in variants}
        try:
            if isinstance(design, HarnessError):
                raise design
            entry.fingerprint = design_files.fingerprint(design)
            entry.keys = design_changes.keys_of(design)
            _enter(entry, design, outcomes, keep)
            entry.drift = _drift(entry, validated, past)
            entry.warnings += entry.drift
        except HarnessError as error:
            entry.error = str(error)
            entry.exit_status = error.exit_status
        validated.entries.append(entry)
        on_entry(entry)
    return validated
