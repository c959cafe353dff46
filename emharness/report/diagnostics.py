"""Pictures of what `matrix`, `tolerance` and `fit` find."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from emharness.analysis.filters import db
from emharness.core.constants import Array
from emharness.network import mixed_mode
from emharness.report import plots, series
from emharness.report.canvas import INK
from emharness.report.series import COLOURS
from emharness.results.fit import Fit
from emharness.results.matrix import CouplingMatrix
from emharness.results.tolerance import Tolerance


def _grid(panel: Axes, found: CouplingMatrix, values: Array, title: str, scale: float) -> None:
    """A matrix as coloured squares with their numbers."""
    names = found.row_names
    panel.imshow(values, cmap="RdBu_r", vmin=-2 * scale, vmax=2 * scale, aspect="auto")
    for i, j in np.argwhere(np.abs(values) >= 5e-4):
        panel.text(j, i, f"{values[i, j]:.3f}", ha="center", va="center", fontsize=min(9, 70 / len(names)))
    panel.set(xticks=range(len(names)), xticklabels=names, yticks=range(len(names)), yticklabels=names, xlabel=title)
    panel.grid(False)


def matrix(found: CouplingMatrix) -> Figure:
    """The response with that of its matrix; the matrix, its target, and their difference."""
    made, (levels, *grids) = plots.panels(4, found.name)
    for entry, colour in zip(((0, 0), (1, 0)), COLOURS, strict=False):
        levels.plot(found.f / 1e9, db(found.response[:, *entry]), color=colour, lw=1.8, label=mixed_mode.label(entry))
        levels.plot(found.f / 1e9, db(found.fitted[:, *entry]), color=INK, lw=0.9, ls="--")
    limits = series.level_range(list(db(found.response[:, :, 0]).T), [])
    levels.set(xlabel="frequency (GHz)", ylabel="dB", ylim=limits)
    levels.legend(fontsize=9, loc="lower center")
    difference = found.matrix - found.target
    largest = float(np.abs(found.matrix).max())
    _grid(grids[0], found, difference, "found less target", max(float(np.abs(difference).max()), 0.1))
    _grid(grids[1], found, found.matrix, "found", largest)
    _grid(grids[2], found, found.target, "target", largest)
    plots.legend(made, plots.line_keys(["response", "response of the matrix found"]))
    return made


def fit(found: Fit) -> Figure:
    """Each board as it was measured, as it was built, and as it was drawn."""
    made, axes = plots.panels(len(found.boards), found.design.name)
    for panel, board in zip(axes, found.boards, strict=True):
        known = board.measured.known
        driven = int(np.argmax(known.any(axis=0)))
        entries = [(int(row), driven) for row in np.flatnonzero(known[:, driven])]
        plots.draw_levels(panel, [board.measured, board.as_built, board.as_drawn], entries, (), ())
        if len(axes) > 1:
            panel.text(0.02, 0.03, board.name, transform=panel.transAxes, parse_math=False)
    plots.legend(made, plots.line_keys(["measured", "as built", "as drawn"]))
    return made


def tolerance(found: Tolerance) -> Figure:
    """The range of the boards' responses against the masks, and each tolerance's share of the spread."""
    made, axes = plots.panels(2 if found.envelope else 1, found.design.name)
    causes = found.causes[::-1]
    axes[-1].barh(range(len(causes)), [100 * cause.share for cause in causes], color=COLOURS[0], height=0.6)
    axes[-1].set(yticks=range(len(causes)), xlabel="share of the spread (%)", xlim=(0, 100))
    for place, cause in enumerate(causes):
        axes[-1].annotate(cause.name, (0, place + 0.3), (3, 2), textcoords="offset points", parse_math=False)
    axes[-1].set(yticklabels=[], ylim=(-0.5, len(causes) - 0.3))
    if envelope := found.envelope:
        panel = axes[0]
        f = envelope.f / 1e9
        entries = found.envelope_entries[: len(COLOURS)]
        for column, (entry, colour) in enumerate(zip(entries, COLOURS, strict=False)):
            panel.plot(f, envelope.nominal[:, column], color=colour, label=mixed_mode.label(entry))
            panel.fill_between(f, envelope.low[:, column], envelope.high[:, column], color=colour, alpha=0.25, lw=0)
        limits = series.level_range(list(envelope.nominal.T), found.masks)
        panel.set(xlabel="frequency (GHz)", ylabel="dB", ylim=limits, xlim=f[[0, -1]])
        plots.draw_masks(panel, found.masks, entries)
        panel.legend(fontsize=9, loc="lower right")
        boards = Patch(color=INK, alpha=0.25, lw=0, label="95 % of the boards")
        plots.legend(made, [*plots.line_keys(["nominal"]), boards, *plots.mask_key(found.masks)])
    return made
