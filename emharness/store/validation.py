"""The history of validation runs, one HDF5 file for each, and the JSON and JUnit files of the latest."""

import json
import re
import uuid
from pathlib import Path
from typing import Any

import h5py

from emharness.core.json_text import json_text
from emharness.results.quantities import Quantities
from emharness.results.validation import Entry, ValidationRun, Verdict
from emharness.store import codecs, files, hdf5
from emharness.store.codecs import get_quantities, put_quantities
from emharness.store.output import Output


def folder(out: Path) -> Path:
    """Where validation files go."""
    return out / "validation"


def _check_record(check: Verdict) -> dict[str, Any]:
    return {
        "quantity": check.quantity,
        "outcome": check.outcome,
        "message": check.message,
        "reference": check.reference,
        "source": check.source,
        "value": check.value,
        "uncertainty": check.uncertainty,
        "expected": check.expected,
        "cause": check.cause,
        "found": check.found,
        "limits": check.limits,
    }


def _check(record: dict[str, Any]) -> Verdict:
    """Release 0.2.0 had no `found`, and format 1 has no `limits`."""
    return Verdict(
        quantity=record["quantity"],
        outcome=record["outcome"],
        message=record["message"],
        reference=record["reference"],
        source=record["source"],
        value=record["value"],
        uncertainty=record["uncertainty"],
        expected=record["expected"],
        cause=record["cause"],
        found=record.get("found"),
        limits=tuple(record.get("limits", ())),
    )


def _entry_record(entry: Entry) -> dict[str, Any]:
    return {
        "name": entry.name,
        "fingerprint": entry.fingerprint,
        "checks": [_check_record(check) for check in entry.checks],
        "warnings": entry.warnings,
        "drift": entry.drift,
        "error": entry.error,
        "exit_status": entry.exit_status,
        "solver_runs": entry.solver_runs,
        "cache_hits": entry.cache_hits,
        "seconds": entry.seconds,
        "files": entry.files,
        "strict": entry.strict,
        "keys": entry.keys,
    }


def _entry(record: dict[str, Any], quantities: Quantities) -> Entry:
    """Release 0.2.0 had no `strict`, and format 1 has no `keys`."""
    return Entry(
        name=record["name"],
        fingerprint=record["fingerprint"],
        quantities=quantities,
        checks=[_check(check) for check in record["checks"]],
        warnings=record["warnings"],
        drift=record["drift"],
        error=record["error"],
        exit_status=record["exit_status"],
        solver_runs=record["solver_runs"],
        cache_hits=record["cache_hits"],
        seconds=record["seconds"],
        files=record["files"],
        strict=record.get("strict", False),
        keys=record.get("keys", {}),
    )


def save(validated: ValidationRun, out: Path, output: Output) -> None:
    """Add a validation run to the history, and write the latest JSON and JUnit files."""
    path = folder(out) / "history" / f"{re.sub(r'[^0-9T]', '', validated.time[:26])}-{uuid.uuid4().hex[:6]}.h5"

    def fill(file: h5py.File) -> None:
        file.attrs.update(time=validated.time, solver_version=validated.solver_version, accuracy=validated.accuracy)
        designs = file.create_group("designs", track_order=True)
        for number, entry in enumerate(validated.entries):
            group = designs.create_group(str(number))
            group["entry"] = json.dumps(_entry_record(entry))
            put_quantities(group.create_group("quantities", track_order=True), entry.quantities)

    validated.files = {
        "history": files.write(path, hdf5.build("night", fill)),
        "json": output.write(folder(out) / "validation.json", json_text(validated.as_json(), indent=1)),
        "junit": output.write(folder(out) / "junit.xml", validated.as_junit()),
    }
    validated.notes += output.take_notes()


def load(path: Path) -> ValidationRun:
    """Read a validation run, whose kind of file is called a night."""
    with hdf5.reading(path, "night") as file:
        validated = ValidationRun(
            *(file.attrs[key] for key in ("time", "harness_version", "solver_version", "accuracy"))
        )
        for group in file["designs"].values():
            record = json.loads(codecs.get_text(group["entry"]))
            validated.entries.append(_entry(record, get_quantities(group["quantities"])))
    return validated


def history(out: Path, most: int) -> tuple[list[ValidationRun], list[str]]:
    """Up to `most` past nights, the latest first; and a note for each damaged file among them."""
    paths = sorted((folder(out) / "history").glob("*.h5"), reverse=True)[:most]
    hdf5.try_out(paths)
    found = []
    notes = []
    for path in paths:
        try:
            found.append(load(path))
        except hdf5.ForeignFile as error:
            notes.append(f"a validation run is left out of the history: {error}")
    return found, notes
