"""Hold designs to their checks, and compare the night with the last good one."""

import hashlib
import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from emharness.design import files as design_files
from emharness.design import units
from emharness.design.schema import Check, Design
from emharness.errors import HarnessError, InputError
from emharness.flows import run
from emharness.flows.session import Session
from emharness.store import nights
from emharness.store.nights import Entry, Night, Verdict
from emharness.store.results import Quantities, Result
from emharness.version import __version__

_LOOK_BACK = 60  # nights searched for a design's last good one


def _limits(check: Check, quantities: Quantities) -> tuple[float | None, float, float, str]:
    """The expected value if there is one, the accepted range, and both in words."""
    quantity = quantities[check.quantity]
    kind = units.BY_SYMBOL[quantity.unit]
    if check.expect is None:
        low, high = (
            units.parse(v, kind) if v is not None else sign * math.inf
            for v, sign in ((check.at_least, -1), (check.at_most, 1))
        )
        bounds = [
            f"at {word} {units.show(v, quantity.unit)}"
            for word, v in (("least", low), ("most", high))
            if math.isfinite(v)
        ]
        return None, low, high, " and ".join(bounds)
    named = {"circuit": quantity.circuit, "measurement": quantity.measured}
    expected = named[word] if (word := str(check.expect).strip().lower()) in named else units.parse(check.expect, kind)
    if expected is None:
        raise ValueError(f"there is no {word} value to expect")
    share = str(check.within).strip().endswith("%")
    room = abs(units.parse(check.within, units.NUMBER) * expected if share else units.parse(check.within, kind))
    return (
        expected,
        expected - room,
        expected + room,
        f"{units.show(expected, quantity.unit)} within {check.within if share else units.show(room, quantity.unit)}",
    )


def judge(check: Check, quantities: Quantities) -> Verdict:
    """A check fails only if its whole error bar is outside, and passes only if the bar is narrow enough to tell."""
    label = check.quantity + "".join(f", {key.partition('.')[2]} = {value}" for key, value in check.changes)
    reference = (
        str(check.expect).lower() if str(check.expect).lower() in ("circuit", "measurement") else check.reference
    )
    if check.quantity not in quantities:
        message = f"the result has no such quantity; {design_files.suggest(check.quantity, quantities)}"
        return Verdict(label, "known" if check.known else "fail", message, reference, check.source, cause=check.known)
    try:
        expected, low, high, wanted = _limits(check, quantities)
    except ValueError as error:
        raise InputError(f"check of {check.quantity}: {error}") from None
    value, unit, bar = (
        quantities[check.quantity].value,
        quantities[check.quantity].unit,
        quantities[check.quantity].uncertainty,
    )
    outside = max(low - value, value - high)
    if outside <= 0:
        outcome = "pass" if (bar or 0) <= (-outside if expected is None else (high - low) / 2) else "inconclusive"
    else:
        outcome = "known" if check.known else "fail" if outside > (bar or 0) else "inconclusive"
    message = (
        units.show(value, unit) + (f" ± {units.show(bar, unit, 2)}" if bar is not None else "") + f", expected {wanted}"
    )
    return Verdict(
        label,
        outcome,
        message,
        reference,
        check.source,
        value,
        bar,
        expected,
        check.known if outcome == "known" else None,
    )


def _variants(design: Design) -> dict[tuple[tuple[str, float | str], ...], Design]:
    """The design itself, and each set of changes that a check asks for."""
    tables = design_files.as_tables(design)
    changes = dict.fromkeys([(), *(check.changes for check in design.check)])
    return {c: design_files.parse(tables, dict(c), design.name) if c else design for c in changes}


def _fingerprint(design: Design) -> str:
    text = design_files.dumps(design.model_copy(update={"check": (), "description": "", "tags": ()}))
    drawing = design.layout
    data = (
        [Path(name).read_bytes() for name in (drawing.file, drawing.drill) if name and Path(name).is_file()]
        if drawing
        else []
    )
    return hashlib.sha256(b"".join([text.encode(), *data])).hexdigest()[:16]


def _drift(entry: Entry, night: Night, past: Sequence[Night]) -> list[str]:
    """Quantities that moved by more than their error bar, or 0.2 %, since the design's last good night."""
    found = (
        (old, e)
        for old in past
        if old.accuracy == night.accuracy
        for e in old.entries
        if e.name == entry.name and e.status == "ok"
    )
    old, before = next(found, (None, None))
    if old is None or before is None:
        return []
    causes = ["the design changed"] * (before.fingerprint != entry.fingerprint)
    for what, key in (("harness", "harness_version"), ("solver", "solver_version")):
        if getattr(old, key) != getattr(night, key):
            causes.append(f"the {what} went from {getattr(old, key)} to {getattr(night, key)}")
    return [
        f"{name} drifted from {units.show(was.value, now.unit)} to {units.show(now.value, now.unit)} since "
        f"{old.time[:16]}: " + (", ".join(causes) or "design, harness and solver versions are the same")
        for name, now in entry.quantities.items()
        if (was := before.quantities.get(name))
        and abs(now.value - was.value) > (was.uncertainty or 0.002 * abs(was.value))
    ]


def _enter(
    entry: Entry,
    design: Design,
    outcomes: dict[tuple[tuple[str, float | str], ...], Result | HarnessError],
    keep: Callable[[Result], Result],
) -> None:
    for outcome in outcomes.values():
        if isinstance(outcome, HarnessError):
            raise outcome
        entry.solver_runs, entry.cache_hits = (
            entry.solver_runs + outcome.solver_runs,
            entry.cache_hits + outcome.cache_hits,
        )
        entry.seconds += outcome.timings["seconds"]
    good = {changes: outcome for changes, outcome in outcomes.items() if isinstance(outcome, Result)}
    result = keep(good[()])
    entry.quantities, entry.files = result.quantities, {key: str(path) for key, path in result.files.items()}
    entry.warnings = result.warnings + ["this design states no checks"] * (not design.check)
    entry.checks = [judge(check, good[check.changes].quantities) for check in design.check]


def validate(
    designs: Sequence[tuple[str, Design | HarnessError]],
    accuracy: str,
    session: Session,
    keep: Callable[[Result], Result],
    on_entry: Callable[[Entry], None],
) -> Night:
    """Run every design's checks.

    Each comes by name, or as the error that kept it from loading; `keep` stores a result.
    """
    night = Night(datetime.now(UTC).isoformat(), __version__, session.version, accuracy)
    past = list(islice(nights.history(session.out), _LOOK_BACK))
    work = []
    for name, design in designs:
        try:
            work.append((name, design, {} if isinstance(design, HarnessError) else _variants(design)))
        except InputError as error:
            work.append((name, error, {}))
    stream = run.simulate((variant for _, _, variants in work for variant in variants.values()), accuracy, session)
    for name, design, variants in work:
        entry, outcomes = Entry(name), {changes: next(stream) for changes in variants}
        try:
            if isinstance(design, HarnessError):
                raise design
            entry.fingerprint = _fingerprint(design)
            _enter(entry, design, outcomes, keep)
            entry.drift = _drift(entry, night, past)
            entry.warnings += entry.drift
        except HarnessError as error:
            entry.error, entry.exit_status = str(error), error.exit_status
        night.entries.append(entry)
        on_entry(entry)
    nights.save(night, session.out)
    return night
