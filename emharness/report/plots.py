"""Responses, design curves and histories."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from emharness.constants import C0, Array
from emharness.design import units
from emharness.extract.filters import db
from emharness.network.response import Response
from emharness.report.canvas import COLOURS, INK, axis_label, figure
from emharness.store.curves import Curve
from emharness.store.results import Quantity, Result

_STYLES = ({"ls": "-", "lw": 1.8}, {"ls": "--", "lw": 1.1}, {"ls": ":", "lw": 1.1}, {"ls": "-.", "lw": 1.1})
_MOST_PANELS = 6


def _panels(count: int, title: str, columns: int = 2) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    width, height = (8.5, 5.2) if count == 1 else (5.2 * columns, 3.4 * rows + 0.7)
    made = figure(width, height, title)
    margins = {"left": 0.85 / width, "right": 1 - 0.2 / width, "bottom": 0.6 / height, "top": 1 - 0.75 / height}
    grid = made.add_gridspec(rows, columns, wspace=0.22, hspace=0.26, **margins)
    axes = [made.add_subplot(grid[index]) for index in range(count)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.ticklabel_format(useOffset=False)
    return made, axes


def _line_keys(names: Sequence[str], colours: Sequence[str] = (INK,) * len(_STYLES)) -> list[Line2D]:
    """A legend's key for each line style in turn."""
    keys = zip(names, colours, _STYLES, strict=False)
    return [Line2D([], [], color=colour, label=name, **style) for name, colour, style in keys]


def _legend(made: Figure, handles: list[Line2D]) -> None:
    anchor = 0.5, 1 - 0.33 / made.get_figheight()
    legend = made.legend(handles=handles, loc="upper center", bbox_to_anchor=anchor, ncols=8, frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _levels(
    panel: Axes, responses: Sequence[Response], entries: Sequence[tuple[int, int]], error: Array | None = None
) -> None:
    lowest = 0.0
    for style, response in zip(_STYLES, responses, strict=False):
        for number, (i, j) in enumerate(entries):
            if response.s[:, i, j].any():
                level = db(response.s[:, i, j])
                label = f"S{i + 1}{j + 1}" if response is responses[0] else None
                marker = "o" if len(level) == 1 else ""
                panel.plot(response.f / 1e9, level, color=COLOURS[number % 6], label=label, marker=marker, **style)
                if error is not None and response is responses[0]:
                    size, doubt = np.abs(response.s[:, i, j]), error[:, i, j]
                    band = db(np.maximum(size - doubt, 0)), db(np.minimum(size + doubt, np.maximum(size, 1)))
                    panel.fill_between(response.f / 1e9, *band, color=COLOURS[number % 6], alpha=0.2, lw=0)
                lowest = min(lowest, np.percentile(level, 1)) if response is responses[0] else lowest
    panel.set(xlabel="frequency (GHz)", ylabel="dB", ylim=(max(1.15 * lowest - 0.5, -80), min(-0.04 * lowest + 0.2, 3)))
    panel.margins(x=0)
    panel.legend(fontsize=9, loc="lower right")


def responses(title: str, named: Mapping[str, Response], error: Array | None = None) -> Figure:
    """S-parameters overlaid. One-ports also show phase, and larger networks the balance between ports 2 and 3.

    `error` is drawn as a band around the first response.
    """
    every = list(named.values())
    ports = len(every[0].z0)
    made, axes = _panels({1: 2, 2: 1}.get(ports, 4), title)
    _levels(
        axes[0],
        every,
        [(i, 0) for i in range(min(ports, 6))] if every[0].known[:, 0].any() else [(0, 1), (1, 1)],
        error,
    )
    if ports > 2:
        _levels(axes[1], every, [(1, 1), (2, 2), (2, 1)], error)
    for style, r in zip(_STYLES, every, strict=False):
        if ports > 2 and not r.known[1:3, 0].all():
            continue
        with np.errstate(all="ignore"):
            ratio = r.s[:, 0, 0] if ports == 1 else r.s[:, 1, 0] / r.s[:, min(2, ports - 1), 0]
        if ports != 2:
            axes[-1].plot(r.f / 1e9, np.degrees(np.angle(ratio)), color=INK, **style)
            axes[-1].set(xlabel="frequency (GHz)", ylabel=f"phase of {'S11' if ports == 1 else 'S21 / S31'} (deg)")
        if ports > 2:
            axes[2].plot(r.f / 1e9, db(ratio), color=INK, **style)
            axes[2].set(xlabel="frequency (GHz)", ylabel="S21 / S31 (dB)")
    for panel in axes[2:]:  # an exact balance must not be blown up to its rounding errors
        low, high = panel.get_ylim()
        if high - low < 1:
            panel.set_ylim((low + high) / 2 - 0.5, (low + high) / 2 + 0.5)
    _legend(made, _line_keys([name.replace("_", " ") for name in named]))
    return made


def result(found: Result) -> Figure | None:
    """What there is to plot of a result: its quantities against frequency, or else its responses."""
    if not found.traces:
        return responses(found.name, found.responses, found.s_error) if found.responses else None
    made, axes = _panels(len(found.traces), found.name)
    f = next(iter(found.responses.values())).f / 1e9
    for panel, (name, trace) in zip(axes, found.traces.items(), strict=True):
        label, scale = axis_label(name, trace.unit)
        for values, style in zip((trace.values, trace.circuit), _STYLES, strict=False):
            if values is not None:
                panel.plot(f, values / scale, color=COLOURS[0], **style)
        panel.set(xlabel="frequency (GHz)", ylabel=label)
    names = ("full wave", "circuit") if "full_wave" in found.responses else ("circuit",)
    _legend(made, _line_keys(names))
    return made


def _with_bars(
    panel: Axes, x: Sequence[float], found: Sequence[Quantity], scale: float, colour: str, label: str = ""
) -> None:
    values, bars = [q.value / scale for q in found], [(q.uncertainty or 0) / scale for q in found]
    panel.errorbar(x, values, bars, color=colour, marker="o", ms=3.5, capsize=3, lw=1.4, label=label)


def curve(found: Curve) -> Figure:
    """Each quantity against the first dimension, with error bars, the closed form dashed, and solutions starred."""
    names, (first, *rest) = found.names[:_MOST_PANELS], found.axes
    made, axes = _panels(max(len(names), 1), found.design.name)
    x_label, x_scale = axis_label(first, found.design.dimension_kind(first).symbol)
    for panel, name in zip(axes, names, strict=False):
        label, scale = axis_label(name, found.unit(name))
        for number, other in enumerate(found.axes[rest[0]] if rest else [None]):
            points = [p for p in found.points if not p.error and (not rest or p.dimensions[rest[0]] == other)]
            x, colour = [p.dimensions[first] / x_scale for p in points], COLOURS[number % 6]
            caption = f"{rest[0]} = {units.show(other, found.design.dimension_kind(rest[0]).symbol)}" if rest else ""
            _with_bars(panel, x, [p.quantities[name] for p in points], scale, colour, caption)
            panel.plot(
                x, np.array([p.quantities[name].circuit for p in points], float) / scale, color=colour, **_STYLES[1]
            )
        for point in (solution.point for solution in found.solutions if name in solution.point.quantities):
            panel.plot(
                point.dimensions[first] / x_scale, point.quantities[name].value / scale, "*", ms=13, color=COLOURS[1]
            )
        panel.set(xlabel=x_label, ylabel=label)
    if rest:
        axes[0].legend(fontsize=8)
    _legend(made, _line_keys(["full wave", "closed form"]))
    return made


def history(nights: Sequence[tuple[str, Mapping[str, Quantity]]], names: Sequence[str]) -> Figure:
    """Quantities night by night, the oldest first."""
    made, axes = _panels(len(names[:3]), "", 3)
    for panel, name in zip(axes, names, strict=False):
        seen = [(number, quantities[name]) for number, (_, quantities) in enumerate(nights) if name in quantities]
        label, scale = axis_label(name, seen[-1][1].unit)
        _with_bars(panel, [number for number, _ in seen], [quantity for _, quantity in seen], scale, COLOURS[0])
        ticks = sorted({0, len(nights) // 2, len(nights) - 1})
        panel.set_xticks(ticks, [nights[n][0][5:16].replace("T", " ") for n in ticks])
        panel.set_ylabel(label)
    return made


def propagation(f: Array, measured: Array, fitted: Array) -> Figure:
    """A measured line against the fitted model."""
    made, axes = _panels(2, "substrate fit")
    for gamma, style, colour in zip((measured, fitted), _STYLES, COLOURS, strict=False):
        axes[0].plot(f / 1e9, (gamma.imag * C0 / (2 * np.pi * f)) ** 2, color=colour, **style)
        axes[1].plot(f / 1e9, 8.686 * gamma.real, color=colour, **style)
    for panel, label in zip(axes, ("eps_eff", "loss (dB/m)"), strict=True):
        panel.set(xlabel="frequency (GHz)", ylabel=label)
    _legend(made, _line_keys(["measured", "fitted"], COLOURS))
    return made
