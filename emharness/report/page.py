"""One self-contained HTML page of everything in an output directory."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from emharness.errors import InputError
from emharness.report import canvas, drawings, plots, tables
from emharness.store import curves, hdf5, results, validation
from emharness.store.validation import Entry
from emharness.version import __version__

_NIGHTS = 30
_GRAVITY = {"error": 0, "failed": 1, "ok": 2}


def _image(figure: Figure | None, caption: str) -> list[dict[str, str]]:
    return [{"data": base64.b64encode(canvas.render(figure)).decode(), "caption": caption}] if figure else []


def _section(folder: Path, past: list[tuple[str, Entry]]) -> dict[str, Any]:
    """`past` holds this design's nights, the latest first."""
    entry = past[0][1] if past else None
    status = entry.status if entry else "ok"
    section: dict[str, Any] = {"name": folder.name, "entry": entry, "status": status, "images": [], "problems": []}
    try:
        if (folder / "result.h5").exists():
            section["result"] = result = results.load(folder / "result.h5")
            section["quantities"] = tables.quantities(result.quantities)
            section["dimensions"] = tables.dimensions(result.design)
            section["images"] += _image(drawings.layout_figure(result.layout), "layout") + _image(
                plots.result(result), "response"
            )
            section["images"] += _image(result.fields and drawings.field_figure(result.layout, result.fields), "fields")
        for path in sorted(folder.glob("curve-*.h5")):
            section["images"] += _image(plots.curve(curves.load(path)), "design curve")
    except hdf5.ForeignFile as error:
        section["problems"].append(str(error))
    if entry and len(past) > 1 and entry.quantities:
        checked = [name for name in dict.fromkeys(check.quantity for check in entry.checks) if name in entry.quantities]
        nights = [(time, earlier.quantities) for time, earlier in past[::-1]]
        section["images"] += _image(plots.history(nights, checked or list(entry.quantities)), "history")
    return section


def build(out: Path, only: Sequence[str] = ()) -> tuple[str, list[str]]:
    """The page of all folders under `out`, or `only` of these, with failures first; and what could not be read."""
    past: dict[str, list[tuple[str, Entry]]] = {}
    history, problems = validation.history(out, _NIGHTS)
    for night in history:
        for entry in night.entries:
            folder = Path(entry.files["store"]).parent.name if "store" in entry.files else entry.name
            past.setdefault(folder, []).append((night.time, entry))
    stored = {path.parent.name for pattern in ("*/result.h5", "*/curve-*.h5") for path in out.glob(pattern)}
    names = sorted(only or stored | past.keys())
    if not names:
        raise InputError(f"{out} holds no results; use `run` or `validate` first, or choose another --out")
    hdf5.try_out(path for name in names for path in (out / name).glob("*.h5"))
    sections = [_section(out / name, past.get(name, [])) | {"name": name} for name in names]
    sections.sort(key=lambda section: _GRAVITY[section["status"]])
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    latest = {"night": history[0], "score": tables.score(history[0])} if history else {"night": None, "score": []}
    template = environment.get_template("page.html")
    page = template.render(sections=sections, problems=problems, version=__version__, **latest)
    return page, problems + [problem for section in sections for problem in section["problems"]]
