"""Layouts, with their mesh, their dimensions or their fields."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle, PathPatch, Rectangle
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.design.schema import Design
from emharness.fdtd.mesh.build import Mesh
from emharness.model.layout import Layout, Point, pieces
from emharness.report import tables
from emharness.report.canvas import ACCENT, COPPER, INK, figure
from emharness.solving.records import FieldMap

MM = 1e3


def _fill(panel: Axes, shape: BaseGeometry, **style: object) -> None:
    rings = shapely.get_rings(pieces(shapely.orient_polygons(shape)))
    if len(rings):
        paths = [Path(shapely.get_coordinates(ring) * MM, closed=True) for ring in rings]
        panel.add_patch(PathPatch(Path.make_compound_path(*paths), **style))


def draw(panel: Axes, layout: Layout) -> None:
    """Copper, a mask's openings, vias, parts, numbered ports with their reference planes, and probes, in mm."""
    _fill(panel, layout.copper, facecolor=COPPER, edgecolor="#7a4413", lw=0.5, alpha=0.9)
    if layout.openings is not None:
        _fill(panel, layout.openings, facecolor="none", edgecolor="#8a4fbf", lw=0.7, ls="--")
    circles = [Circle(np.multiply(via.at, MM), via.d / 2 * MM) for via in layout.vias]
    panel.add_collection(PatchCollection(circles, facecolor=INK, lw=0), autolim=False)
    _fill(panel, shapely.union_all([shapely.box(*wall) for wall in layout.via_walls]), facecolor=INK, alpha=0.6, lw=0)
    for part in layout.parts:
        x0, y0, x1, y1 = np.multiply(part.box, MM)
        panel.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, facecolor="#2e9147", alpha=0.7))
    for number, port in enumerate(layout.ports, 1):
        plane = (complex(*port.at) + port.direction * (np.array([-0.5j, 0.5j]) * port.width - port.inset)) * MM
        panel.plot(plane.real, plane.imag, color=ACCENT, lw=2.5, solid_capstyle="butt")
        away = 9 * port.direction.real, (-9 if layout.y_down else 9) * port.direction.imag
        style = {"color": ACCENT, "ha": "center", "va": "center", "weight": "bold"}
        panel.annotate(str(number), np.multiply(port.at, MM), away, textcoords="offset points", **style)
    for probe in layout.probes:
        panel.plot(*np.multiply(probe, MM), "x", color=ACCENT)
    panel.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    x0, y0, x1, y1 = np.multiply(layout.copper.bounds, MM)
    pad = 0.09 * max(x1 - x0, y1 - y0)
    panel.set(xlim=(x0 - pad, x1 + pad), ylim=(y0 - pad, y1 + pad)[:: -1 if layout.y_down else 1])


def _sheet(layout: Layout, title: str, width: float = 7.0, left: float = 0.0) -> tuple[Figure, Axes]:
    x0, y0, x1, y1 = layout.copper.bounds
    pad = 0.18 * max(x1 - x0, y1 - y0)
    height = float(np.clip((width - left - 1) * (y1 - y0 + pad) / (x1 - x0 + pad), 1.2, 5.5)) + 1.1
    made = figure(width, height, title)
    return made, made.add_axes(((0.75 + left) / width, 0.6 / height, (width - left - 1) / width, 1 - 1.1 / height))


def layout_figure(layout: Layout, title: str = "") -> Figure:
    """The layout alone."""
    made, panel = _sheet(layout, title)
    draw(panel, layout)
    return made


def _table(made: Figure, rows: Sequence[str]) -> None:
    """Lines of text down the left of a figure."""
    top = 1 - 0.5 / made.get_figheight()
    made.text(0.02, top, "\n".join(rows), va="top", family="monospace", fontsize=9, parse_math=False)


def candidates_figure(layout: Layout, pads: Mapping[str, Point], stack: Sequence[str], title: str) -> Figure:
    """The layout with the names of its pads, beside its stack-up."""
    made, panel = _sheet(layout, title, 13.0, 3.2)
    made.set_figheight(max(made.get_figheight(), 0.8 + 0.165 * len(stack)))
    draw(panel, layout)
    for name, at in list(pads.items())[:80]:
        panel.annotate(name, np.multiply(at, MM), fontsize=7, color=INK, ha="center", va="center", parse_math=False)
    _table(made, stack)
    return made


def _grid(panel: Axes, x: Array, y: Array) -> None:
    lines = [[(v, y[0]), (v, y[-1])] for v in x] + [[(x[0], v), (x[-1], v)] for v in y]
    panel.add_collection(LineCollection(lines, colors="#333333", linewidths=0.25, alpha=0.6), autolim=False)


def mesh_figure(layout: Layout, mesh: Mesh, stack: Sequence[str], title: str) -> Figure:
    """The mesh on the copper, the whole domain with its feeds, and the layers."""
    made = figure(13, 7.5, title)
    grid = made.add_gridspec(2, 3, left=0.06, right=0.98, bottom=0.08, top=0.92, hspace=0.3, wspace=0.3)
    near = made.add_subplot(grid[:, :2])
    whole = made.add_subplot(grid[0, 2])
    side = made.add_subplot(grid[1, 2])
    x = (mesh.x + layout.centre[0]) * MM
    y = (mesh.y + layout.centre[1]) * MM
    z = mesh.z * MM
    added = [
        shape for feed in mesh.feeds for shape in (feed.shape, *feed.side_boxes(feed.root, feed.end)) if shape.area
    ]
    feeds = shapely.transform(shapely.union_all([mesh.layout.copper, *added]), lambda xy: xy + layout.centre)
    for panel in (near, whole):
        _fill(panel, feeds, facecolor=COPPER, alpha=0.35, lw=0)
        draw(panel, layout)
        _grid(panel, x, y)
    whole.set(xlim=x[[0, -1]], ylim=y[[-1, 0] if layout.y_down else [0, -1]], title="whole domain, with feeds")
    side.axhspan(0, z[mesh.sheet], color="#9ccf9c", alpha=0.6)
    _grid(side, x, z)
    side.set(xlim=x[[0, -1]], ylim=(0, min(z[-1], 6 * z[mesh.sheet])), xlabel="x (mm)", ylabel="z (mm)", title="layers")
    box = {"facecolor": "white", "alpha": 0.9, "lw": 0}
    side.text(0.03, 0.96, "\n".join(stack), va="top", fontsize=8, transform=side.transAxes, bbox=box)
    return made


def _measure(panel: Axes, a: Point, b: Point, text: str, size: float = 8) -> None:
    """A dimension line, labelled at the first place along and beside it that is clear of the other labels."""
    start, stop = np.multiply(a, MM), np.multiply(b, MM)
    arrow = {"arrowstyle": "|-|,widthA=0.2,widthB=0.2", "color": INK, "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
    panel.annotate("", stop, start, arrowprops=arrow)
    panel.apply_aspect()
    taken = [label.get_window_extent() for label in panel.texts if label.get_text()]
    box = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 0.8}
    label = panel.annotate(text, start, (4, 4), textcoords="offset points", fontsize=size, color=INK, bbox=box)
    for offset, share in product(((4, 4), (4, -11), (-16, 4), (-16, -11), (4, 16), (4, -23)), (0.5, 0.75, 0.25)):
        label.xy = start + share * (stop - start)
        label.xyann = offset
        if not any(label.get_window_extent().padded(2).overlaps(other) for other in taken):
            return


def dimensioned(
    layout: Layout, design: Design, marks: Mapping[str, tuple[Point, Point]], notes: Sequence[str]
) -> Figure:
    """A drawing with the overall size, each dimension marked where it lies, and a table of their values."""
    rows = [*notes, "", *(f"{name} = {value}" for name, value in tables.dimensions(design)[1:])]
    rows += [f"port {n}: {port.width * MM:.4g} mm wide, {port.z0:g} ohm" for n, port in enumerate(layout.ports, 1)]
    diameters = [via.d for via in layout.vias]
    rows += [f"{diameters.count(d)} vias of {d * MM:g} mm" for d in sorted(set(diameters))]
    made, panel = _sheet(layout, design.name, 11.0, 2.7)
    made.set_figheight(max(made.get_figheight(), 0.8 + 0.165 * len(rows)))
    draw(panel, layout)
    x0, y0, x1, y1 = layout.copper.bounds
    pad = 0.06 * max(x1 - x0, y1 - y0)
    _measure(panel, (x0, y0 - pad), (x1, y0 - pad), f"{(x1 - x0) * MM:.5g}")
    _measure(panel, (x0 - pad, y0), (x0 - pad, y1), f"{(y1 - y0) * MM:.5g}")
    mark(panel, marks)
    _table(made, rows)
    return made


def mark(panel: Axes, marks: Mapping[str, tuple[Point, Point]]) -> None:
    """Name each dimension at a place where it can be measured."""
    for name, (a, b) in marks.items():
        _measure(panel, a, b, name, 9)


def field_figure(layout: Layout, fields: FieldMap) -> Figure:
    """Surface current on the copper, and field strength under it, each over its peak."""
    made = figure(11, 5, f"{fields.f / 1e9:g} GHz, first port driven")
    grid = made.add_gridspec(1, 2, left=0.06, right=0.97, bottom=0.11, top=0.86)
    x, y = np.meshgrid(fields.x, fields.y, indexing="ij")
    current = np.where(shapely.intersects_xy(layout.copper, x, y), fields.current, np.nan)
    for place, values, title in zip(
        grid, (current, fields.strength), ("surface current", "electric field"), strict=True
    ):
        panel = made.add_subplot(place)
        draw(panel, Layout(layout.layers, layout.ports, y_down=layout.y_down))
        relative = np.maximum(values / np.nanmax(values), 1e-2)
        image = panel.pcolormesh(x * MM, y * MM, relative, norm=LogNorm(1e-2, 1), cmap="inferno", zorder=2)
        _fill(panel, layout.copper, facecolor="none", edgecolor="#77bbff", lw=0.5, zorder=3)
        panel.set_title(title)
        made.colorbar(image, ax=panel, shrink=0.8)
    return made
