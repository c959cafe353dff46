"""A result as HTML for a notebook: its plot, its tables and its warnings."""

import base64
from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from emharness.report import canvas, diagnostics, drawings, plots, tables
from emharness.report.tables import Rows
from emharness.results.curve import Curve
from emharness.results.fit import Fit
from emharness.results.matrix import CouplingMatrix
from emharness.results.simulation import Result
from emharness.results.tolerance import Tolerance
from emharness.results.tuning import Tuning
from emharness.results.validation import ValidationRun


def block(title: str, picture: Figure | bytes | None, listed: Sequence[Rows], notes: Sequence[str]) -> str:
    """A title, a picture (a figure or a PNG), tables and notes."""
    parts = [f"<p><b>{escape(title)}</b></p>"]
    if picture:
        data = base64.b64encode(picture if isinstance(picture, bytes) else canvas.render(picture)).decode()
        parts.append(f'<img alt="plot" src="data:image/png;base64,{data}">')
    for head, *rows in (rows for rows in listed if len(rows) > 1):
        cells = [[f"<th>{escape(cell)}</th>" for cell in head], *([f"<td>{escape(c)}</td>" for c in r] for r in rows)]
        parts.append("<table>" + "".join(f"<tr>{''.join(row)}</tr>" for row in cells) + "</table>")
    return "\n".join([*parts, *(f"<p>{escape(note)}</p>" for note in notes)])


def as_figure(found: object) -> Figure | None:
    """The picture of any result that is `Displayed`. A validation run has none."""
    match found:
        case Result():
            return plots.result(found) or drawings.layout_figure(found.layout)
        case Tuning():
            return plots.first_and_final(found.first, found.result)
        case Curve():
            return plots.curve(found)
        case CouplingMatrix():
            return diagnostics.matrix(found)
        case Tolerance():
            return diagnostics.tolerance(found)
        case Fit():
            return diagnostics.fit(found)
    return None


def as_html(found: object) -> str:
    """Any result that is `Displayed`."""
    figure = as_figure(found)
    if isinstance(found, Result):
        table = tables.quantities(found.quantities) if found.accuracy else tables.plain("circuit", found.quantities)
        return block(found.name, figure, [table, tables.sensitivities(found)], found.warnings)
    if isinstance(found, Tuning):
        listed = [tables.specification(found.table()), tables.dimensions(found.design)]
        return block(f"{found.design.name}: {found.verdict}", figure, listed, found.result.warnings)
    if isinstance(found, Curve):
        return block(found.design.name, figure, [], found.warnings)
    if isinstance(found, CouplingMatrix):
        return block(f"{found.name}: {tables.matrix_summary(found)}", figure, [], [*found.findings, *found.warnings])
    if isinstance(found, Tolerance):
        title = found.design.name + ("" if found.yield_ is None else f": yield {found.yield_:.0%}")
        return block(title, figure, [tables.spread(found), tables.causes(found)], found.warnings)
    if isinstance(found, Fit):
        return block(found.design.name, figure, [tables.fitted(found.fitted)], found.warnings)
    assert isinstance(found, ValidationRun)
    failures = [f"{entry.name}: {reason}" for entry in found.entries for reason in entry.failures]
    return block(f"validation of {found.time[:10]}", None, [tables.score(found)], [*failures, *found.warnings])
