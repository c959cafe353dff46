"""Responses, design curves and histories."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from emharness.analysis.filters import db
from emharness.core import units
from emharness.core.constants import C0, Array
from emharness.network import mixed_mode
from emharness.network.mixed_mode import AnyEntry
from emharness.network.response import Response
from emharness.report import series
from emharness.report.canvas import INK, axis_label, figure
from emharness.report.series import COLOURS
from emharness.results.curve import Curve
from emharness.results.quantities import Quantity
from emharness.results.simulation import Result
from emharness.structures.goals.goal import Mask

_STYLES = ({"ls": "-", "lw": 1.8}, {"ls": "--", "lw": 1.1}, {"ls": ":", "lw": 1.1}, {"ls": "-.", "lw": 1.1})
_MOST_PANELS = 6


def panels(count: int, title: str, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A figure with this many panels."""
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


def line_keys(names: Sequence[str], colours: Sequence[str] = (INK,) * len(_STYLES)) -> list[Line2D]:
    """A legend's key for each line style in turn."""
    keys = zip(names, colours, _STYLES, strict=False)
    return [Line2D([], [], color=colour, label=name, **style) for name, colour, style in keys]


def legend(made: Figure, handles: Sequence[Artist]) -> None:
    """A legend in one row, under the title."""
    anchor = 0.5, 1 - 0.33 / made.get_figheight()
    box = made.legend(handles=handles, loc="upper center", bbox_to_anchor=anchor, ncols=8, frameon=False, fontsize=9)
    for text in box.get_texts():
        text.set_parse_math(False)


def draw_masks(panel: Axes, masks: Sequence[Mask], entries: Sequence[AnyEntry]) -> None:
    """Hatch what each mask forbids, in its entry's colour. One at a single frequency is an arrowhead."""
    bottom, top = panel.get_ylim()
    for mask in (mask for mask in masks if mask.entry in entries):
        colour = COLOURS[entries.index(mask.entry) % 6]
        band = np.array(mask.band) / 1e9
        if band[0] == band[1]:
            panel.plot(band[0], mask.level, "v" if mask.is_ceiling else "^", color=colour, ms=9, mec=INK)
            continue
        beyond = mask.level + (top - bottom) * (0.04 if mask.is_ceiling else -0.04)
        panel.fill_between(band, mask.level, beyond, facecolor="none", edgecolor=colour, hatch="/////", lw=0, alpha=0.7)
        panel.plot(band, [mask.level] * 2, color=colour, lw=1.2)


def mask_key(masks: Sequence[Mask]) -> list[Patch]:
    """The legend's key for masks, if there are any."""
    return [Patch(facecolor="none", edgecolor=INK, hatch="/////", lw=0, label="specification")] if masks else []


def draw_levels(
    panel: Axes,
    responses: Sequence[Response],
    entries: Sequence[AnyEntry],
    errors: Sequence[Array | None],
    masks: Sequence[Mask],
) -> None:
    """Some entries of S in dB, with a colour for each entry and a line style for each response."""
    for style, response, error in zip(_STYLES, responses, [*errors, *[None] * len(responses)], strict=False):
        for number, entry in enumerate(entries):
            if (s := mixed_mode.pick(response.s, entry)).any():
                label = mixed_mode.label(entry) if response is responses[0] else None
                colour = COLOURS[number % 6]
                panel.plot(response.f / 1e9, db(s), color=colour, label=label, marker="o" * (len(s) == 1), **style)
                if error is not None:
                    band = series.error_band(s, mixed_mode.error_of(error, entry))
                    panel.fill_between(response.f / 1e9, *band, color=colour, alpha=0.2, lw=0)
    levels = [db(s) for entry in entries if (s := mixed_mode.pick(responses[0].s, entry)).any()] or [np.zeros(1)]
    limits = series.level_range(levels, [mask for mask in masks if mask.entry in entries])
    panel.set(xlabel="frequency (GHz)", ylabel="dB", ylim=limits)
    panel.margins(x=0)
    draw_masks(panel, masks, entries)
    panel.legend(fontsize=9, loc="lower right")


def _phase_and_balance(axes: Sequence[Axes], every: Sequence[Response]) -> None:
    """The phase of a one-port's reflection; or the ratio of the waves at ports 2 and 3, in level and in phase."""
    is_one_port = len(every[0].z0) == 1
    for style, response in zip(_STYLES, every, strict=False):
        if not response.known[1:3, 0].all():
            continue
        with np.errstate(all="ignore"):
            ratio = response.s[:, 0, 0] if is_one_port else response.s[:, 1, 0] / response.s[:, 2, 0]
        axes[-1].plot(response.f / 1e9, np.degrees(np.angle(ratio)), color=INK, **style)
        axes[-1].set(xlabel="frequency (GHz)", ylabel=f"phase of {'S11' if is_one_port else 'S21 / S31'} (deg)")
        if not is_one_port:
            axes[0].plot(response.f / 1e9, db(ratio), color=INK, **style)
            axes[0].set(xlabel="frequency (GHz)", ylabel="S21 / S31 (dB)")
    for panel in axes:  # an exact balance must not be blown up to its rounding errors
        low, high = panel.get_ylim()
        if high - low < 1:
            panel.set_ylim((low + high) / 2 - 0.5, (low + high) / 2 + 0.5)


def responses(
    title: str, named: Mapping[str, Response], errors: Sequence[Array | None] = (), masks: Sequence[Mask] = ()
) -> Figure:
    """S-parameters overlaid. One-ports also show phase, and larger networks the balance between ports 2 and 3.

    `errors` are drawn as bands around the responses in turn.
    """
    every = list(named.values())
    ports = len(every[0].z0)
    made, axes = panels(4 if every[0].pairs else {1: 2, 2: 1}.get(ports, 4), title)
    of_levels = series.panels(every[0], masks)
    for panel, entries in zip(axes, of_levels, strict=False):
        draw_levels(panel, every, entries, errors, masks)
    if others := axes[len(of_levels) :]:
        _phase_and_balance(others, every)
    band = [Patch(color=INK, alpha=0.2, lw=0, label="error band")] * any(error is not None for error in errors)
    legend(made, [*line_keys([name.replace("_", " ") for name in named]), *band, *mask_key(masks)])
    return made


def _add_delivered(made: Figure, found: Result) -> Figure:
    """The figure of a result's responses, with the power that reaches each load in its first panel."""
    if found.delivered is None:
        return made
    panel = made.axes[0]
    response = found.responses["full_wave"]
    ports = len(response.z0)
    loads = found.delivered.shape[1]
    for load, (label, level) in enumerate(series.delivered(found.delivered).items()):
        panel.plot(response.f / 1e9, level, color=COLOURS[(ports + load) % len(COLOURS)], label=label)
    of_loads = [mask for mask in found.masks if max(mixed_mode.ports_of(mask.entry)) >= ports]
    draw_masks(panel, of_loads, mixed_mode.first_column((), ports + loads))
    panel.legend(fontsize=9, loc="lower right")
    return made


def _title(found: Result) -> str:
    """A curve may lie inside its mask and still be too near it, so the title gives the verdict."""
    return f"{found.name}: specification {found.verdict}" if found.verdict else found.name


def first_and_final(first: Result, final: Result) -> Figure:
    """The response of a tuned layout, beside that of the first one that was simulated and its own circuit's."""
    shown = {"final": final.responses["full_wave"], "first": first.responses["full_wave"]}
    shown |= {"circuit": final.responses["circuit"]} if "circuit" in final.responses else {}
    return _add_delivered(responses(_title(final), shown, [final.s_error], final.masks), final)


def result(found: Result) -> Figure | None:
    """What there is to plot of a result: its quantities against frequency, or else its responses."""
    if not (found.traces or found.responses):
        return None
    if not found.traces:
        return _add_delivered(responses(_title(found), found.responses, [found.s_error], found.masks), found)
    made, axes = panels(len(found.traces), found.name)
    f = next(iter(found.responses.values())).f / 1e9
    for panel, (name, trace) in zip(axes, found.traces.items(), strict=True):
        label, scale = axis_label(name, trace.unit)
        for values, style in zip((trace.values, trace.circuit), _STYLES, strict=False):
            if values is not None:
                panel.plot(f, values / scale, color=COLOURS[0], **style)
        panel.set(xlabel="frequency (GHz)", ylabel=label)
    names = ("full wave", "circuit") if "full_wave" in found.responses else ("circuit",)
    legend(made, line_keys(names))
    return made


def _with_bars(
    panel: Axes, x: Sequence[float], found: Sequence[Quantity], scale: float, colour: str, label: str = ""
) -> None:
    values = [q.value / scale for q in found]
    bars = [(q.uncertainty or 0) / scale for q in found]
    panel.errorbar(x, values, bars, color=colour, marker="o", ms=3.5, capsize=3, lw=1.4, label=label)


def curve(found: Curve) -> Figure:
    """Each quantity against the first dimension, with error bars, the closed form dashed, and solutions starred."""
    names = found.names[:_MOST_PANELS]
    first, *rest = found.axes
    made, axes = panels(max(len(names), 1), found.design.name)
    x_label, x_scale = axis_label(first, found.design.dimension_kind(first).symbol)
    for panel, name in zip(axes, names, strict=False):
        label, scale = axis_label(name, found.unit(name))
        for number, other in enumerate(found.axes[rest[0]] if rest else [None]):
            points = [p for p in found.points if not p.error and (not rest or p.dimensions[rest[0]] == other)]
            x = [p.dimensions[first] / x_scale for p in points]
            colour = COLOURS[number % 6]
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
    legend(made, line_keys(["full wave", "closed form"]))
    return made


def propagation(f: Array, measured: Array, fitted: Array) -> Figure:
    """A measured line against the fitted model."""
    made, axes = panels(2, "substrate fit")
    for gamma, style, colour in zip((measured, fitted), _STYLES, COLOURS, strict=False):
        axes[0].plot(f / 1e9, (gamma.imag * C0 / (2 * np.pi * f)) ** 2, color=colour, **style)
        axes[1].plot(f / 1e9, 8.686 * gamma.real, color=colour, **style)
    for panel, label in zip(axes, ("eps_eff", "loss (dB/m)"), strict=True):
        panel.set(xlabel="frequency (GHz)", ylabel=label)
    legend(made, line_keys(["measured", "fitted"], COLOURS))
    return made
