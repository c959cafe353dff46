"""What a Gerber job file says of the board, or the `stackup.json` that Antmicro's tools write."""

import json
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import Any

from emharness.core.errors import InputError
from emharness.formats.board import Sheet, stated
from emharness.formats.gerber_set.unpacking import SetFile

_JOB_KEYS = ("Type", "Thickness", "DielectricConstant", "LossTangent")
_ANTMICRO_KEYS = ("type", "thickness", "epsilon", "lossTangent")


@dataclass
class JobFile:
    """`functions` and `polarities` are the attributes of each file, by its name. `sources` say all this."""

    sources: list[SetFile] = field(default_factory=list)
    functions: dict[str, str] = field(default_factory=dict)
    polarities: dict[str, str] = field(default_factory=dict)
    stack: list[Sheet] = field(default_factory=list)
    finish: str = ""
    copper_layers: int = 0


def _sheets(entries: list[dict[str, Any]], keys: tuple[str, ...]) -> list[Sheet]:
    sheets = []
    for entry in entries:
        kind = str(entry.get(keys[0])).lower()
        thickness, er, tand = (stated(entry.get(key)) for key in keys[1:])
        if kind == "copper":
            sheets.append(Sheet("copper", thickness, name=str(entry.get("name", entry.get("Name")))))
        elif "mask" in kind or kind in ("dielectric", "core", "prepreg"):
            sheets.append(Sheet("mask" if "mask" in kind else "dielectric", thickness, er, tand))
    return sheets


def _take_job(job: JobFile, content: dict[str, Any]) -> None:
    for entry in content.get("FilesAttributes", []):
        name = PureWindowsPath(entry["Path"]).name  # which takes both kinds of slash
        job.functions[name] = str(entry.get("FileFunction") or "")
        job.polarities[name] = str(entry.get("FilePolarity") or "")
    general = content.get("GeneralSpecs", {})
    job.stack = _sheets(content.get("MaterialStackup") or [], _JOB_KEYS)
    job.finish = str(general.get("Finish", ""))
    job.copper_layers = int(general.get("LayerNumber") or 0)


def read(files: list[SetFile]) -> JobFile:
    """The job file's statements, which are none if the set has no such file."""
    job = JobFile()
    in_json = [file for file in files if file.text.lstrip().startswith("{")]
    job_files = [file for file in in_json if file.suffix == "gbrjob"]
    stack_files = [file for file in in_json if file.name.lower().endswith("stackup.json")]
    for file in job_files[:1] + stack_files[:1]:
        try:
            content = json.loads(file.text)
            if file in job_files:
                _take_job(job, content)
            elif not job.stack:
                job.stack = _sheets(content.get("layers", []), _ANTMICRO_KEYS)
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{file.path} is not valid JSON: {error}") from None
        except (KeyError, TypeError, AttributeError, ValueError, OverflowError) as error:
            raise InputError(f"{file.path} is not in the usual form of a job file or stack-up: {error!r}") from None
        job.sources.append(file)
    job.copper_layers = job.copper_layers or sum(sheet.kind == "copper" for sheet in job.stack)
    return job
