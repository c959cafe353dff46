"""One self-contained HTML page of everything in an output directory."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import jinja2
from matplotlib.figure import Figure
from plotly.offline import get_plotlyjs

from emharness.core.errors import InputError
from emharness.core.json_text import json_text
from emharness.core.version import __version__
from emharness.report import canvas, charts, diagnostics, drawings, tables
from emharness.report.charts import Chart
from emharness.report.tables import Rows
from emharness.results.simulation import Result
from emharness.results.validation import Entry
from emharness.store import curves, fits, folders, hdf5, matrices, results, tolerances, validation

_NIGHTS = 30
_STATUSES = ("error", "failed", "missed", "inconclusive", "not run", "met", "ok", "")  # the gravest first
_STORED = (folders.RESULT, "curve-*.h5", matrices.FILE, tolerances.FILE, fits.FILE, folders.LOG)


@dataclass
class Section:
    """One design's part of the page. Each of its `charts` is the JSON of those between which one box can switch."""

    name: str
    entry: Entry | None
    status: str = ""
    reasons: list[str] = field(default_factory=list)  # why it failed or is inconclusive
    result: Result | None = None
    summaries: list[str] = field(default_factory=list)
    images: dict[str, str] = field(default_factory=dict)
    charts: list[str] = field(default_factory=list)
    tables: list[Rows] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # files that cannot be read

    @property
    def outcomes(self) -> set[str]:
        """The outcomes that its checks had in its last validation."""
        return {check.outcome for check in self.entry.checks} if self.entry else set()

    def judge(self, status: str, reasons: Sequence[str]) -> None:
        """Take on a status, if it is graver than the present one."""
        self.status, self.reasons = min(self.status, status, key=_STATUSES.index), [*self.reasons, *reasons]

    def add_image(self, caption: str, figure: Figure) -> None:
        """Add a picture."""
        self.images[caption] = base64.b64encode(canvas.render(figure)).decode()

    def add_charts(self, choices: list[Chart]) -> None:
        """Add a box that shows one of these charts at a time."""
        self.charts += [json_text({"charts": choices}).replace("<", "\\u003c")] if choices else []


def _add_result(section: Section, result: Result) -> None:
    section.result = result
    section.add_image("layout", drawings.layout_figure(result.layout))
    if result.fields:
        section.add_image("fields", drawings.field_figure(result.layout, result.fields))
    if result.edges:
        section.add_image("edges", drawings.edge_figure(result.layout, result.edges))
    for chart in charts.result(result):
        section.add_charts([chart])
    demands = tables.specification(result.specification)
    section.tables += [demands, tables.quantities(result.quantities), tables.dimensions(result.design)]
    section.tables += [tables.sensitivities(result)] if result.sensitivities else []
    section.notes += result.warnings
    section.summaries.append(tables.size(result.layout.size).capitalize() + ".")
    for name, _, accepted, found, _, verdict, _ in demands[1:]:
        why = "; the error bar reaches across the limit" if verdict == "inconclusive" and "±" in found else ""
        why += "; a draft has no error bar" if verdict == "inconclusive" and "±" not in found else ""
        value = "cannot be read from the response" if found == "-" else f"is {found}"
        section.judge(verdict, [] if verdict == "met" else [f"{name} {value}, where {accepted} is accepted{why}"])


def _add_file(section: Section, path: Path) -> None:
    if path.name == folders.LOG:
        section.judge("error", [] if section.status == "error" else [f"its last run failed; see {path}"])
    elif path.name == folders.RESULT:
        _add_result(section, results.load(path))
    elif path.name == matrices.FILE:
        matrix = matrices.load(path)
        section.summaries += [f"Coupling matrix: {tables.matrix_summary(matrix)}.", "; ".join(matrix.findings)]
        section.add_charts(charts.matrix(matrix))
        section.tables.append(tables.couplings(matrix))
        section.notes += matrix.warnings
    elif path.name == tolerances.FILE:
        spread = tolerances.load(path)
        section.summaries += [] if spread.yield_ is None else [f"Under the tolerances, the {tables.yield_(spread)}."]
        section.add_charts(charts.tolerance(spread))
        section.tables += [tables.spread(spread), tables.causes(spread)]
        section.notes += spread.warnings
    elif path.name == fits.FILE:
        fit = fits.load(path)
        section.summaries.append(f"Fitted to its measurement, with a misfit of {fit.misfit:.2g} in S.")
        section.add_image("fit", diagnostics.fit(fit))
        section.tables.append(tables.fitted(fit.fitted))
        section.notes += fit.warnings
    else:
        curve = curves.load(path)
        section.add_charts(charts.curve(curve))
        if failed := [point.error for point in curve.points if point.error]:
            section.judge("error", [f"{len(failed)} points of {path.stem} failed, the first because: {failed[0]}"])


def _section(folder: Path, past: list[tuple[str, Entry]], last_night: str) -> Section:
    """`past` holds this design's nights, the latest first. `last_night` is the time of the latest of all."""
    section = Section(folder.name, entry := past[0][1] if past else None)
    if entry and past[0][0] != last_night:
        section.judge("not run", [])
        when = past[0][0][:16].replace("T", " ")
        section.summaries.append(f"The last validation left this design out. What follows is from {when} UTC.")
    if entry:
        section.judge(entry.status, entry.failures)
        section.notes += entry.drift
    for path in (path for pattern in _STORED for path in sorted(folder.glob(pattern))):
        try:
            _add_file(section, path)
        except hdf5.ForeignFile as error:
            section.problems.append(str(error))
    if entry and len(past) > 1:
        checked = [check.quantity for check in entry.checks if check.quantity in entry.quantities]
        section.add_charts(charts.history(past[::-1], list(dict.fromkeys([*checked, *entry.quantities]))))
    return section


def _scripts() -> dict[str, str]:
    """The page's scripts, each by the hash with which its security policy allows that one and no other."""
    texts = (get_plotlyjs().replace("\r", ""), Path(__file__).with_name("page.js").read_text(encoding="utf-8"))
    return {base64.b64encode(hashlib.sha256(text.encode()).digest()).decode(): text for text in texts}


def build(out: Path, only: Sequence[str] = ()) -> tuple[str, list[str]]:
    """The page of all folders under `out`, or `only` of these, with failures first; and what could not be read."""
    past: dict[str, list[tuple[str, Entry]]] = {}
    history, problems = validation.history(out, _NIGHTS)
    for validated in history:
        for entry in validated.entries:
            folder = Path(entry.files["store"]).parent.name if "store" in entry.files else entry.name
            past.setdefault(folder, []).append((validated.time, entry))
    stored = {path.parent.name for pattern in _STORED for path in out.glob(f"*/{pattern}")}
    names = sorted(only or stored | past.keys())
    if not names:
        raise InputError(f"{out} holds no results; use `run` or `validate` first, or choose another --out")
    hdf5.try_out(path for name in names for path in (out / name).glob("*.h5"))
    last_night = history[0].time if history else ""
    sections = [replace(_section(out / name, past.get(name, []), last_night), name=name) for name in names]
    sections.sort(key=lambda section: _STATUSES.index(section.status if section.reasons else ""))
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    latest = {"night": history[0], "score": tables.score(history[0])} if history else {"night": None, "score": []}
    template = environment.get_template("page.html")
    page = template.render(sections=sections, problems=problems, scripts=_scripts(), version=__version__, **latest)
    return page, problems + [problem for section in sections for problem in section.problems]
