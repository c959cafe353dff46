"""A board of several layers: each of them under its mesh, and a section through the stack."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from emharness.fdtd.mesh.build import Mesh
from emharness.model.layout import FAR, Layout
from emharness.model.stack import Layer, Stack
from emharness.report import drawings
from emharness.report.canvas import COPPER, INK, figure
from emharness.report.drawings import MM

_COLUMNS = 3
_LAMINATES = ("#9ccf9c", "#d9d98c")  # in turn
_ROUND_THE_BOARD = 0.3  # of its thickness, shown above and below it


def _layer(panel: Axes, layout: Layout, mesh: Mesh, name: str) -> None:
    """One layer as it is simulated, with its feeds in a lighter colour."""
    if name in mesh.active.names:
        with_feeds = shapely.transform(mesh.fed.with_feeds(name), lambda xy: xy + layout.centre)
        drawings.fill(panel, with_feeds, facecolor=COPPER, alpha=0.35, lw=0)
    drawings.draw_layer(panel, layout, mesh.stack, name)
    drawings.grid(panel, (mesh.x + layout.centre[0]) * MM, (mesh.y + layout.centre[1]) * MM)
    panel.set_title(name, parse_math=False)


def _dielectrics(panel: Axes, stack: Stack, floor: float) -> None:
    """`floor` is the height in metres of the lowest conductor's foot."""
    lowest = stack.layers.index(stack.copper(stack.conductors[-1]))
    z = floor - sum(layer.thickness for layer in stack.layers[lowest:-1] if isinstance(layer, Layer))
    inside = stack.layers[1:] if isinstance(stack.layers[0], Layer) else stack.layers
    plies = [layer for layer in inside[::-1] if isinstance(layer, Layer) and np.isfinite(layer.thickness)]
    for number, ply in enumerate(plies):
        if ply.er != 1:
            panel.axhspan(z * MM, (z + ply.thickness) * MM, color=_LAMINATES[number % 2], alpha=0.7, lw=0)
        z += ply.thickness


def _section(panel: Axes, layout: Layout, mesh: Mesh) -> None:
    """The cut along the first port's line, with the vias that it meets."""
    stack = mesh.stack
    heights = mesh.active.heights
    axis = layout.ports[0].axis if layout.ports else 0
    across = (layout.ports[0].at if layout.ports else layout.centre)[1 - axis]
    cut = shapely.LineString([(along, across)[:: 1 - 2 * axis] for along in (-FAR, FAR)])
    _dielectrics(panel, stack, heights[stack.conductors[-1]])
    for name in stack.board_layers:
        foil = stack.copper(name)
        for part in shapely.get_parts(cut.intersection(layout.metal(name))):
            if part.length:
                start, stop = part.bounds[axis::2]
                size = (stop - start) * MM, foil.facing * foil.thickness * MM
                panel.add_patch(Rectangle((start * MM, heights[name] * MM), *size, color=COPPER, lw=1.5, zorder=3))
        place = (1.01, heights[name] * MM)
        panel.annotate(name, place, xycoords=("axes fraction", "data"), va="center", fontsize=8, parse_math=False)
    for via in (via for via in layout.vias if via.touches(cut)):
        top, bottom = (heights[name] * MM for name in via.span)
        panel.add_patch(Rectangle(((via.at[axis] - via.d / 2) * MM, bottom), via.d * MM, top - bottom, color=INK, lw=0))
    drawings.grid(panel, ((mesh.x, mesh.y)[axis] + layout.centre[axis]) * MM, mesh.z * MM)
    low, high = np.multiply(layout.bounds[axis::2], MM)
    top, bottom = (heights[stack.board_layers[end]] * MM for end in (0, -1))
    thickness = (top - bottom) or stack.laminate_under(layout.signal) * MM
    panel.set(
        xlim=(low, high),
        ylim=(top - (1 + _ROUND_THE_BOARD) * thickness, top + _ROUND_THE_BOARD * thickness),
        xlabel=f"{'xy'[axis]} (mm)",
        ylabel="z (mm)",
        title=f"section at {'yx'[axis]} = {across * MM:g} mm",
    )


def mesh_figure(layout: Layout, mesh: Mesh, stack: Sequence[str], title: str) -> Figure:
    """Each layer that has copper drawn on it, a section, and the stack-up in words."""
    names = [name for name in layout.layers if name not in layout.bare_layers]
    columns = min(len(names), _COLUMNS)
    rows = -(-len(names) // columns)
    height = 4.2 * rows + max(3.6, 0.17 * len(stack) + 1)
    made = figure(13, height, title)
    split = 1 - (4.2 * rows + 0.2) / height
    sides = {"left": 0.06, "right": 0.98, "wspace": 0.25}
    above = made.add_gridspec(rows, columns, bottom=split + 0.5 / height, top=1 - 0.7 / height, hspace=0.3, **sides)
    below = made.add_gridspec(1, 3, bottom=0.6 / height, top=split - 0.4 / height, **sides)
    for place, name in zip(above, names, strict=False):
        _layer(made.add_subplot(place), layout, mesh, name)
    _section(made.add_subplot(below[:2]), layout, mesh)
    made.text(0.72, split - 0.4 / height, "\n".join(stack), va="top", fontsize=8, parse_math=False)
    return made
