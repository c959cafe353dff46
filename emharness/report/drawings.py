"""Layouts, with their mesh, their dimensions or their fields."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle, product

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, PathPatch, Rectangle
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.design.schema import Design
from emharness.fdtd.mesh.build import Mesh
from emharness.model.layout import Layout, Point, pieces
from emharness.model.stack import SIGNAL, Stack
from emharness.report import tables
from emharness.report.canvas import ACCENT, COPPER, INK, figure
from emharness.solving.records import EdgeMap, FieldMap

MM = 1e3
_COPPER_EDGE = "#7a4413"
_OTHER_LAYERS = ("#2e9147", "#1f6fb5", "#8a55b8", "#12a3a3", "#7f7f7f")


def fill(panel: Axes, shape: BaseGeometry, **style: object) -> None:
    """Draw an area that is given in metres."""
    rings = shapely.get_rings(pieces(shapely.orient_polygons(shape)))
    if len(rings):
        paths = [Path(shapely.get_coordinates(ring) * MM, closed=True) for ring in rings]
        panel.add_patch(PathPatch(Path.make_compound_path(*paths), **style))


def draw_layer(panel: Axes, layout: Layout, stack: Stack, name: str) -> None:
    """One layer of a layout, with the vias that reach it and its own ports and parts."""
    fill(panel, layout.metal(name), facecolor=COPPER, edgecolor=_COPPER_EDGE, lw=0.5, alpha=0.9)
    vias = tuple(via for via in layout.vias if name in stack.spanned(via.span))
    _fixtures(panel, replace(layout, signal=name, vias=vias), [name])
    _frame(panel, layout)


def draw(panel: Axes, layout: Layout) -> None:
    """All that is drawn, in mm. The main layer is in the colour of copper, and a plane shows the rims of its holes."""
    others = [name for name in layout.layers if name != layout.signal and name not in layout.bare_layers]
    keys = []
    for name, colour in zip(others, cycle(_OTHER_LAYERS), strict=False):
        fill(panel, layout.layers[name], facecolor=colour, edgecolor=colour, lw=0.5, alpha=0.4)
        fill(panel, layout.cuts.get(name, shapely.Polygon()), facecolor="none", edgecolor=colour, lw=1.0, zorder=2)
        is_plane = name in layout.cuts
        keys.append(
            Patch(facecolor="none" if is_plane else colour, edgecolor=colour, label=name + ", holes" * is_plane)
        )
    fill(panel, layout.metal(layout.signal), facecolor=COPPER, edgecolor=_COPPER_EDGE, lw=0.5, alpha=0.9)
    if keys:
        panel.legend(handles=[Patch(color=COPPER, label=layout.signal), *keys], fontsize=7, loc="upper right")
    _fixtures(panel, layout, list(layout.layers))
    _frame(panel, layout)


def _fixtures(panel: Axes, layout: Layout, layers: Sequence[str]) -> None:
    """The mask's openings, the vias and the probes; and of some layers the parts, and the ports' reference planes."""
    if layout.openings is not None:
        fill(panel, layout.openings, facecolor="none", edgecolor="#8a4fbf", lw=0.7, ls="--")
    circles = [Circle(np.multiply(via.at, MM), via.d / 2 * MM) for via in layout.drilled().vias]
    panel.add_collection(PatchCollection(circles, facecolor=INK, lw=0), autolim=False)
    fill(panel, shapely.union_all([shapely.box(*wall) for wall in layout.via_walls]), facecolor=INK, alpha=0.6, lw=0)
    for part in (part for part in layout.parts if part.layer in layers):
        x0, y0, x1, y1 = np.multiply(part.box, MM)
        panel.add_patch(Rectangle((x0, y0), x1 - x0, y1 - y0, facecolor="#2e9147", alpha=0.7))
    for number, port in enumerate(layout.ports, 1):
        if port.layer not in layers:
            continue
        plane = (complex(*port.at) + port.direction * (np.array([-0.5j, 0.5j]) * port.width - port.inset)) * MM
        panel.plot(plane.real, plane.imag, color=ACCENT, lw=2.5, solid_capstyle="butt")
        away = 9 * port.direction.real, (-9 if layout.y_down else 9) * port.direction.imag
        style = {"color": ACCENT, "ha": "center", "va": "center", "weight": "bold"}
        panel.annotate(str(number), np.multiply(port.at, MM), away, textcoords="offset points", **style)
    for probe in layout.probes:
        panel.plot(*np.multiply(probe, MM), "x", color=ACCENT)


def _frame(panel: Axes, layout: Layout) -> None:
    panel.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    x0, y0, x1, y1 = np.multiply(layout.drilled().bounds, MM)
    pad = 0.09 * max(x1 - x0, y1 - y0)
    panel.set(xlim=(x0 - pad, x1 + pad), ylim=(y0 - pad, y1 + pad)[:: -1 if layout.y_down else 1])


def _sheet(layout: Layout, title: str, width: float = 7.0, left: float = 0.0) -> tuple[Figure, Axes]:
    x0, y0, x1, y1 = layout.drilled().bounds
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


def grid(panel: Axes, x: Array, y: Array) -> None:
    """Draw mesh lines that are given in mm."""
    lines = [[(v, y[0]), (v, y[-1])] for v in x] + [[(x[0], v), (x[-1], v)] for v in y]
    panel.add_collection(LineCollection(lines, colors="#333333", linewidths=0.25, alpha=0.6), autolim=False)


def mesh_figure(layout: Layout, mesh: Mesh, stack: Sequence[str], title: str) -> Figure:
    """The mesh on the copper, the whole domain with its feeds, and the layers."""
    made = figure(13, 7.5, title)
    places = made.add_gridspec(2, 3, left=0.06, right=0.98, bottom=0.08, top=0.92, hspace=0.3, wspace=0.3)
    near = made.add_subplot(places[:, :2])
    whole = made.add_subplot(places[0, 2])
    side = made.add_subplot(places[1, 2])
    x = (mesh.x + layout.centre[0]) * MM
    y = (mesh.y + layout.centre[1]) * MM
    z = mesh.z * MM
    feeds = shapely.transform(mesh.fed.with_feeds(layout.signal), lambda xy: xy + layout.centre)
    depth = mesh.active.sheets[0].foot * MM
    for panel in (near, whole):
        fill(panel, feeds, facecolor=COPPER, alpha=0.35, lw=0)
        draw(panel, layout)
        grid(panel, x, y)
    whole.set(xlim=x[[0, -1]], ylim=y[[-1, 0] if layout.y_down else [0, -1]], title="whole domain, with feeds")
    side.axhspan(0, depth, color="#9ccf9c", alpha=0.6)
    grid(side, x, z)
    side.set(xlim=x[[0, -1]], ylim=(0, min(z[-1], 6 * depth)), xlabel="x (mm)", ylabel="z (mm)", title="layers")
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
    diameters = [via.d for via in layout.drilled().vias]
    rows += [f"{diameters.count(d)} vias of {d * MM:g} mm" for d in sorted(set(diameters))]
    made, panel = _sheet(layout, design.name, 11.0, 2.7)
    made.set_figheight(max(made.get_figheight(), 0.8 + 0.165 * len(rows)))
    draw(panel, layout)
    x0, y0, x1, y1 = layout.bounds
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


def edge_figure(layout: Layout, edges: EdgeMap) -> Figure:
    """The copper, with each piece of its edge coloured by how much the response changes when that moves."""
    made, panel = _sheet(layout, "which edges matter")
    for name in dict.fromkeys(edges.layers):
        fill(panel, layout.metal(name), facecolor=INK, lw=0, alpha=0.12)
    _fixtures(panel, layout, list(layout.layers))
    _frame(panel, layout)
    weakest_first = np.argsort(edges.weights)
    x, y = edges.places[weakest_first].T * MM
    dots = panel.scatter(x, y, 14, edges.weights[weakest_first], cmap="YlOrRd", vmin=0, vmax=1, zorder=4)
    made.colorbar(dots, ax=panel, shrink=0.8, label="change of S as the edge moves, over the largest")
    return made


def field_figure(layout: Layout, fields: FieldMap) -> Figure:
    """Surface current on the copper, and field strength under it, each over its peak."""
    where = "" if fields.layer == SIGNAL else f", {fields.layer}"
    made = figure(11, 5, f"{fields.f / 1e9:g} GHz, first port driven{where}")
    copper = layout.metal(fields.layer)
    places = made.add_gridspec(1, 2, left=0.06, right=0.97, bottom=0.11, top=0.86)
    x, y = np.meshgrid(fields.x, fields.y, indexing="ij")
    current = np.where(shapely.intersects_xy(copper, x, y), fields.current, np.nan)
    for place, values, title in zip(
        places, (current, fields.strength), ("surface current", "electric field"), strict=True
    ):
        panel = made.add_subplot(place)
        _fixtures(panel, Layout(layout.layers, layout.ports, y_down=layout.y_down), [fields.layer])
        fill(panel, copper, facecolor=COPPER, lw=0)
        _frame(panel, layout)
        relative = np.maximum(values / np.nanmax(values), 1e-2)
        image = panel.pcolormesh(x * MM, y * MM, relative, norm=LogNorm(1e-2, 1), cmap="inferno", zorder=2)
        fill(panel, copper, facecolor="none", edgecolor="#77bbff", lw=0.5, zorder=3)
        panel.set_title(title)
        made.colorbar(image, ax=panel, shrink=0.8)
    return made
