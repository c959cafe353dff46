"""The report's charts, as the data and the layout that Plotly's JavaScript library draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emharness.analysis.filters import db
from emharness.core import units
from emharness.core.constants import Array
from emharness.network.response import Response, SEntry
from emharness.report import series
from emharness.report.canvas import axis_label
from emharness.report.series import COLOURS
from emharness.results.curve import Curve
from emharness.results.matrix import CouplingMatrix
from emharness.results.quantities import Quantity
from emharness.results.simulation import Result
from emharness.results.tolerance import Tolerance
from emharness.structures.goals.goal import Mask

Chart = dict[str, Any]
PlotlyTrace = dict[str, Any]
_DASHES = ("solid", "dash", "dot", "dashdot")
_MOST_POINTS = 600  # of a line, besides its minima
_GHZ = "frequency (GHz)"


def _short(values: Array, digits: int = 6) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in np.asarray(values).tolist()]


def _chart(title: str, traces: list[PlotlyTrace], x: str, y: str, limits: Sequence[float] | None = None) -> Chart:
    vertical = {"title": {"text": y}} | ({"range": list(limits)} if limits else {})
    return {"title": title, "data": traces, "layout": {"xaxis": {"title": {"text": x}}, "yaxis": vertical}}


def _line(name: str, x: Array, y: Array, colour: int, dash: int = 0) -> PlotlyTrace:
    style = {"color": COLOURS[colour % 6], "dash": _DASHES[dash % 4], "width": 1.2 if dash else 2}
    return {
        "name": name,
        "x": _short(x),
        "y": _short(y, 5),
        "mode": "lines" if len(x) > 1 else "markers",
        "line": style,
    }


def _band(name: str, x: Array, low: Array, high: Array, colour: int) -> PlotlyTrace:
    outline = {"x": _short(np.append(x, x[::-1])), "y": _short(np.append(low, high[::-1]), 4), "mode": "none"}
    return outline | {"name": name, "fill": "toself", "fillcolor": f"{COLOURS[colour % 6]}33", "hoverinfo": "skip"}


def _masks(masks: Sequence[Mask], entries: list[SEntry]) -> list[PlotlyTrace]:
    """Each mask as a line between arrowheads, which point to the side that is allowed."""
    found: list[PlotlyTrace] = []
    for mask in (mask for mask in masks if mask.entry in entries):
        marker = {"symbol": "triangle-down" if mask.is_ceiling else "triangle-up", "size": 10}
        trace = _line("specification", np.array(mask.band) / 1e9, np.full(2, mask.level), entries.index(mask.entry))
        found.append(
            trace | {"mode": "lines+markers", "marker": marker, "legendgroup": "mask", "showlegend": not found}
        )
    return found


def _rows(response: Response) -> Array:
    """Enough of a long sweep to draw it, with the bottom of each null."""
    stride = -(-len(response.f) // _MOST_POINTS)
    starts = np.arange(0, len(response.f), stride)
    size = np.abs(response.s[:, :2, 0])
    return np.unique(
        [*starts, *(row for n in starts for row in n + size[n : n + stride].argmin(axis=0)), len(size) - 1]
    )


def _levels(found: Result, shown: Mapping[str, tuple[Response, Array]], entries: list[SEntry]) -> Chart:
    traces = []
    levels = []
    for dash, (name, (response, rows)) in enumerate(shown.items()):
        f = response.f[rows] / 1e9
        for colour, entry in enumerate(entries):
            if not (s := response.s[rows, *entry]).any():
                continue
            levels += [] if dash else [db(s)]
            traces.append(_line(f"{series.label(entry)} {name}", f, db(s), colour, dash))
            if not dash and found.s_error is not None:
                band = _band("error band", f, *series.error_band(s, found.s_error[rows, *entry]), colour)
                traces.append(band | {"legendgroup": "band", "showlegend": not colour})
    limits = series.level_range(levels or [np.zeros(1)], [mask for mask in found.masks if mask.entry in entries])
    title = "Response" if entries[0] == (0, 0) else "Response at the outputs"
    return _chart(title, traces + _masks(found.masks, entries), _GHZ, "dB", limits)


def _smith(shown: Mapping[str, tuple[Response, Array]]) -> Chart:
    traces = []
    for dash, (name, (response, rows)) in enumerate(shown.items()):
        if response.known[0, 0] and name != "ideal":
            z = (1 + response.s[rows, 0, 0]) / (1 + 1e-12 - response.s[rows, 0, 0])
            trace = {
                "type": "scattersmith",
                "real": _short(z.real, 4),
                "imag": _short(z.imag, 4),
                "name": f"S11 {name}",
            }
            trace |= {"customdata": _short(response.f[rows] / 1e9), "mode": "lines" if len(z) > 1 else "markers"}
            trace["hovertemplate"] = "%{customdata} GHz: z = %{real} + j %{imag}"
            traces.append(trace | {"line": {"color": COLOURS[dash], "dash": _DASHES[dash], "width": 1.5}})
    return {"title": "Smith chart", "data": traces, "layout": {"hovermode": "closest"}}


def _group_delay(shown: Mapping[str, tuple[Response, Array]]) -> Chart:
    traces = [
        _line(name, r.f[rows] / 1e9, 1e9 * series.group_delay(r.f, r.s[:, 1, 0])[rows], dash, dash)
        for dash, (name, (r, rows)) in enumerate(shown.items())
        if r.known[1, 0] and len(r.f) > 2 and name != "ideal"
    ]
    return _chart("Group delay of S21", traces, _GHZ, "ns")


def result(found: Result) -> list[Chart]:
    """A result's quantities against frequency, its levels, its Smith chart and its group delay."""
    shown = {name.replace("_", " "): (response, _rows(response)) for name, response in found.responses.items()}
    if not shown:
        return []
    first, rows = next(iter(shown.values()))
    charts = []
    for name, trace in found.traces.items():
        label, scale = axis_label(name, trace.unit)
        sides = {"full wave": trace.values, "circuit": trace.circuit}
        lines = [
            _line(side, first.f[rows] / 1e9, values[rows] / scale, 0, dash)
            for dash, (side, values) in enumerate(sides.items())
            if values is not None
        ]
        charts.append(_chart(name, lines, _GHZ, label))
    charts += [_levels(found, shown, entries) for entries in series.panels(first, found.masks)]
    charts += [_smith(shown), *([_group_delay(shown)] if len(first.z0) > 1 else [])]
    return [chart for chart in charts if chart["data"]]


def _with_bars(
    name: str, x: Sequence[float | str], found: Sequence[Quantity], scale: float, colour: int
) -> PlotlyTrace:
    bars = {"array": [(q.uncertainty or 0) / scale for q in found]}
    points = {"name": name, "x": list(x), "y": [q.value / scale for q in found], "error_y": bars}
    return points | {"mode": "lines+markers", "line": {"color": COLOURS[colour % 6]}}


def curve(found: Curve) -> list[Chart]:
    """A chart for each quantity of a design curve."""
    first, *rest = found.axes
    charts = []
    x_label, x_scale = axis_label(first, found.design.dimension_kind(first).symbol)
    for name in found.names:
        label, scale = axis_label(name, found.unit(name))
        traces = []
        for colour, other in enumerate(found.axes[rest[0]] if rest else [None]):
            points = [p for p in found.points if not p.error and (not rest or p.dimensions[rest[0]] == other)]
            x = [p.dimensions[first] / x_scale for p in points]
            values = [p.quantities[name] for p in points]
            caption = f", {rest[0]} = {units.show(other, found.design.dimension_kind(rest[0]).symbol)}" if rest else ""
            traces.append(_with_bars(f"full wave{caption}", x, values, scale, colour))
            if np.isfinite(circuit := np.array([q.circuit for q in values], float)).any():
                traces.append(_line(f"closed form{caption}", np.array(x), circuit / scale, colour, 1))
        charts.append(_chart(f"Curve of {name}", traces, x_label, label))
    return charts


def history(nights: Sequence[tuple[str, Mapping[str, Quantity]]], names: Sequence[str]) -> list[Chart]:
    """A chart for each of these quantities, night by night."""
    charts = []
    for name in names:
        seen = {time[:23]: quantities[name] for time, quantities in nights if name in quantities}
        label, scale = axis_label(name, list(seen.values())[-1].unit)
        trace = _with_bars(name, list(seen), list(seen.values()), scale, 0)
        charts.append(_chart(f"History of {name}", [trace], "time (UTC)", label))
    return charts


def matrix(found: CouplingMatrix) -> list[Chart]:
    """A filter's response beside that of its matrix."""
    traces = [
        _line(f"{series.label(entry)} {name}", found.f / 1e9, db(s[:, *entry]), colour, dash)
        for dash, (name, s) in enumerate({"response": found.response, "of the matrix": found.fitted}.items())
        for colour, entry in enumerate(((0, 0), (1, 0)))
    ]
    limits = series.level_range(list(db(found.response[:, :, 0]).T), [])
    return [_chart("Fit of the coupling matrix", traces, _GHZ, "dB", limits)]


def tolerance(found: Tolerance) -> list[Chart]:
    """The range of the boards' responses against the masks."""
    if not (envelope := found.envelope):
        return []
    f = envelope.f / 1e9
    entries = [(i, 0) for i in range(min(envelope.nominal.shape[1], 6))]
    traces = []
    for i, entry in enumerate(entries):
        traces.append(_line(f"{series.label(entry)} nominal", f, envelope.nominal[:, i], i))
        traces.append(
            _band(f"{series.label(entry)} of 95 % of the boards", f, envelope.low[:, i], envelope.high[:, i], i)
        )
    limits = series.level_range(list(envelope.nominal.T), found.masks)
    return [_chart("Spread under the tolerances", traces + _masks(found.masks, entries), _GHZ, "dB", limits)]
