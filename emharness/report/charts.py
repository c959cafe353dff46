"""The report's charts, as the data and the layout that Plotly's JavaScript library draws."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emharness.analysis.filters import db
from emharness.core import units
from emharness.core.constants import Array
from emharness.network import mixed_mode
from emharness.network.mixed_mode import AnyEntry
from emharness.network.response import Response
from emharness.report import series
from emharness.report.canvas import axis_label
from emharness.report.series import COLOURS
from emharness.results.curve import Curve, CurvePoint
from emharness.results.matrix import CouplingMatrix
from emharness.results.quantities import Quantity
from emharness.results.simulation import Result
from emharness.results.tolerance import Tolerance
from emharness.results.validation import Entry
from emharness.structures.goals.goal import Mask

Chart = dict[str, Any]
PlotlyTrace = dict[str, Any]
_DASHES = ("solid", "dash", "dot", "dashdot")
_MOST_POINTS = 600  # of a line, besides its minima
_GHZ = "frequency (GHz)"
_TRANSLUCENT = "33"  # the opacity that follows a colour's six hexadecimal digits
_OFF_OPEN = 1e-12  # keeps the impedance of an open end finite
_TO_MILLISECONDS = len("2000-01-01T00:00:00.000")  # of a time, which is all that Plotly reads

Shown = Mapping[str, tuple[Response, Array]]  # by name: a response, and the indices of the frequencies that are drawn


def _colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def _short(values: Array, digits: int = 6) -> list[float]:
    """Numbers of so many significant digits, which keeps the page small."""
    return [float(f"{value:.{digits}g}") for value in np.asarray(values).tolist()]


def _chart(title: str, traces: list[PlotlyTrace], x: str, y: str, limits: Sequence[float] | None = None) -> Chart:
    vertical = {"title": {"text": y}} | ({"range": list(limits)} if limits else {})
    return {"title": title, "data": traces, "layout": {"xaxis": {"title": {"text": x}}, "yaxis": vertical}}


def _line(name: str, x: Array, y: Array, colour: int, dash: int = 0) -> PlotlyTrace:
    style = {"color": _colour(colour), "dash": _DASHES[dash % len(_DASHES)], "width": 1.2 if dash else 2}
    return {
        "name": name,
        "x": _short(x),
        "y": _short(y, 5),
        "mode": "lines" if len(x) > 1 else "markers",
        "line": style,
    }


def _band(name: str, x: Array, low: Array, high: Array, colour: int) -> PlotlyTrace:
    outline = {"x": _short(np.append(x, x[::-1])), "y": _short(np.append(low, high[::-1]), 4), "mode": "none"}
    return outline | {"name": name, "fill": "toself", "fillcolor": _colour(colour) + _TRANSLUCENT, "hoverinfo": "skip"}


def _masks(masks: Sequence[Mask], entries: Sequence[AnyEntry]) -> list[PlotlyTrace]:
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
    """The indices of enough of a long sweep to draw it, with the bottom of each null of S11 and S21."""
    count = len(response.f)
    stride = math.ceil(count / _MOST_POINTS)
    magnitudes = np.abs(response.s[:, :2, 0])
    rows = [count - 1]
    for start in range(0, count, stride):
        lowest = start + magnitudes[start : start + stride].argmin(axis=0)
        rows += [start, *lowest]
    return np.unique(rows)


_TITLES = {"S11": "Response", "Sdd11": "Differential mode", "Scc11": "Common mode", "Scd11": "Mode conversion"}


def _levels(found: Result, shown: Shown, entries: list[AnyEntry]) -> Chart:
    """These entries of S in dB, with the masks. The first response is drawn solid, and has the error band."""
    traces = []
    levels = []
    for dash, (name, (response, rows)) in enumerate(shown.items()):
        f = response.f[rows] / 1e9
        for colour, entry in enumerate(entries):
            s = mixed_mode.pick(response.s[rows], entry)
            if not s.any():
                continue
            traces.append(_line(f"{mixed_mode.label(entry)} {name}", f, db(s), colour, dash))
            if dash:
                continue
            levels.append(db(s))
            if found.s_error is not None:
                band = _band(
                    "error band", f, *series.error_band(s, mixed_mode.error_of(found.s_error[rows], entry)), colour
                )
                traces.append(band | {"legendgroup": "band", "showlegend": not colour})
    limits = series.level_range(levels or [np.zeros(1)], [mask for mask in found.masks if mask.entry in entries])
    title = _TITLES.get(mixed_mode.label(entries[0]), "Response at the outputs")
    return _chart(title, traces + _masks(found.masks, entries), _GHZ, "dB", limits)


def _delivered(found: Result, rows: Array) -> Chart:
    """The power that reaches each load, with any masks on it."""
    assert found.delivered is not None
    response = found.responses["full_wave"]
    levels = series.delivered(found.delivered[rows])
    traces = [_line(name, response.f[rows] / 1e9, level, load) for load, (name, level) in enumerate(levels.items())]
    entries: list[AnyEntry] = [(len(response.z0) + load, 0) for load in range(len(levels))]
    return _chart("Power delivered", traces + _masks(found.masks, entries), _GHZ, "dB")


def _smith(shown: Shown) -> Chart:
    traces = []
    for dash, (name, (response, rows)) in enumerate(shown.items()):
        if response.known[0, 0] and name != "ideal":
            s11 = response.s[rows, 0, 0]
            z = (1 + s11) / (1 + _OFF_OPEN - s11)
            trace = {
                "type": "scattersmith",
                "name": f"S11 {name}",
                "real": _short(z.real, 4),
                "imag": _short(z.imag, 4),
                "mode": "lines" if len(z) > 1 else "markers",
                "line": {"color": _colour(dash), "dash": _DASHES[dash], "width": 1.5},
                "customdata": _short(response.f[rows] / 1e9),
                "hovertemplate": "%{customdata} GHz: z = %{real} + j %{imag}",
            }
            traces.append(trace)
    return {"title": "Smith chart", "data": traces, "layout": {"hovermode": "closest"}}


def _group_delay(shown: Shown) -> Chart:
    traces = []
    for number, (name, (response, rows)) in enumerate(shown.items()):
        if response.known[1, 0] and len(response.f) > 2 and name != "ideal":
            delay_ns = 1e9 * series.group_delay(response.f, response.s[:, 1, 0])
            traces.append(_line(name, response.f[rows] / 1e9, delay_ns[rows], colour=number, dash=number))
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
    if found.delivered is not None:
        charts.append(_delivered(found, rows))
    charts.append(_smith(shown))
    if len(first.z0) > 1:
        charts.append(_group_delay(shown))
    return [chart for chart in charts if chart["data"]]


def _with_bars(
    name: str, x: Sequence[float | str], found: Sequence[Quantity], scale: float, colour: int
) -> PlotlyTrace:
    bars = {"array": [(q.uncertainty or 0) / scale for q in found]}
    points = {"name": name, "x": list(x), "y": [q.value / scale for q in found], "error_y": bars}
    return points | {"mode": "lines+markers", "line": {"color": _colour(colour)}}


def _families(found: Curve) -> dict[str, list[CurvePoint]]:
    """A curve's good points for each value of its second axis, by the words that the legend adds for that value."""
    good = [point for point in found.points if not point.error]
    if len(found.axes) == 1:
        return {"": good}
    _, second = found.axes
    unit = found.design.dimension_kind(second).symbol
    return {
        f", {second} = {units.show(value, unit)}": [point for point in good if point.dimensions[second] == value]
        for value in found.axes[second]
    }


def curve(found: Curve) -> list[Chart]:
    """A chart for each quantity of a design curve, against its first axis."""
    first = next(iter(found.axes))
    x_label, x_scale = axis_label(first, found.design.dimension_kind(first).symbol)
    charts = []
    for name in found.names:
        label, scale = axis_label(name, found.unit(name))
        traces = []
        for colour, (caption, points) in enumerate(_families(found).items()):
            x = [point.dimensions[first] / x_scale for point in points]
            quantities = [point.quantities[name] for point in points]
            traces.append(_with_bars(f"full wave{caption}", x, quantities, scale, colour))
            circuit = np.array([quantity.circuit for quantity in quantities], float)
            if np.isfinite(circuit).any():
                traces.append(_line(f"closed form{caption}", np.array(x), circuit / scale, colour, dash=1))
        charts.append(_chart(f"Curve of {name}", traces, x_label, label))
    return charts


def _limits(name: str, nights: Mapping[str, Entry], scale: float) -> list[PlotlyTrace]:
    """The limits of a quantity's checks as they stood on each night. Each is a line that steps where it was changed."""
    by_night = {
        time: [limit / scale for check in entry.checks if check.quantity == name for limit in check.limits]
        for time, entry in nights.items()
    }
    style = {"color": _colour(1), "dash": "dash", "width": 1.2, "shape": "hv"}
    traces = []
    for number in range(max(map(len, by_night.values()))):
        levels = [own[number] if number < len(own) else None for own in by_night.values()]
        key = {"name": "limit of the check", "legendgroup": "limit", "showlegend": not number}
        traces.append({"x": list(by_night), "y": levels, "mode": "lines", "line": style} | key)
    return traces


def history(nights: Sequence[tuple[str, Entry]], names: Sequence[str]) -> list[Chart]:
    """A chart for each of these quantities with its checks' limits, from one validation run to the next."""
    charts = []
    for name in names:
        seen = {time[:_TO_MILLISECONDS]: entry for time, entry in nights if name in entry.quantities}
        quantities = [entry.quantities[name] for entry in seen.values()]
        label, scale = axis_label(name, quantities[-1].unit)
        traces = [_with_bars(name, list(seen), quantities, scale, 0), *_limits(name, seen, scale)]
        charts.append(_chart(f"History of {name}", traces, "time (UTC)", label))
    return charts


def matrix(found: CouplingMatrix) -> list[Chart]:
    """A filter's response beside that of its matrix."""
    traces = [
        _line(f"{mixed_mode.label(entry)} {name}", found.f / 1e9, db(s[:, *entry]), colour, dash)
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
    entries = found.envelope_entries[: len(COLOURS)]
    traces = []
    for i, entry in enumerate(entries):
        traces.append(_line(f"{mixed_mode.label(entry)} nominal", f, envelope.nominal[:, i], i))
        traces.append(
            _band(f"{mixed_mode.label(entry)} of 95 % of the boards", f, envelope.low[:, i], envelope.high[:, i], i)
        )
    limits = series.level_range(list(envelope.nominal.T), found.masks)
    return [_chart("Spread under the tolerances", traces + _masks(found.masks, entries), _GHZ, "dB", limits)]
