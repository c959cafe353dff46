"""The calibration standard: a plain line between two copies of a launch, on the device's own cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from emharness.circuit.stackup import Stackup
from emharness.core.constants import C0, Array
from emharness.fdtd.grid import dispersion
from emharness.fdtd.grid.model import GridModel
from emharness.fdtd.mesh import feeds as feeding
from emharness.fdtd.mesh import vertical
from emharness.fdtd.mesh.axis import fill
from emharness.fdtd.mesh.build import Mesh
from emharness.fdtd.mesh.feeds import Feed
from emharness.fdtd.mesh.raster import rasterise
from emharness.fdtd.scenes import terminals
from emharness.fdtd.scenes.compose import CurrentLoop, Stage, Terminal, Timing
from emharness.fdtd.scenes.scene import Scene
from emharness.fdtd.scenes.terminals import Launch
from emharness.model.layout import TOUCH, merge, pieces

_PROBES, _UNIFORM_PROBES = 8, 16  # cells under the probes at resolution 1; more where the line itself is the answer
_KEEP = 3.0  # substrate heights beside the strips within which the device's lines are kept


@dataclass(frozen=True)
class Standard:
    """One scene for each strip driven, or one for a symmetric pair.

    Channels: the near terminals, the far ones, voltages, then currents.

    `nodes` are the line's nodes from the anchor on; the probes begin at node `first` and cover `count` cells.
    `order` lists the device's ports in the order of the strips, and `to_plane` is the device's own nodes from the
    anchor to the reference plane, which is the last entry.
    """

    scenes: tuple[Scene, ...]
    nodes: Array
    first: int
    count: int
    order: tuple[int, ...]
    to_plane: Array


def _extend(kept: Array, end: float, mesh: Mesh) -> Array:
    """Lines from the last of `kept` up to `end`, graded like the air around a device."""
    cell = kept[-1] - kept[-2]
    if end - kept[-1] < 1e-9:
        return kept
    sizing = replace(mesh.scale.sizing([], (kept[-1], kept[-1])), cap=cell * (1 + mesh.scale.far_growth / 2))
    return np.append(kept[:-1], fill(np.array([kept[-1], end]), sizing).lines)


def _side(lines: Array, edge: float, walled: bool, mesh: Mesh, stackup: Stackup, cutoff: float) -> tuple[Array, str]:
    """Lines up to the face beyond one side of the strips, and what that face is. No wall may lie beyond `cutoff`."""
    last = min(int(np.searchsorted(lines, edge + _KEEP * stackup.nearest_ground)), len(lines) - 1)
    if walled and lines[-1] < cutoff:
        return (lines if last > len(lines) - 4 else _extend(lines[: last + 1], lines[-1], mesh)), "wall"
    beyond = 2 * lines[last] - lines[last - 1]
    if walled and stackup.lid and cutoff > max(beyond, edge + min(stackup.depth + stackup.lid, 8 * stackup.depth)):
        return _extend(lines[: last + 1], cutoff, mesh), "wall"
    return _extend(lines[: last + 1], max(edge + mesh.scale.margin, beyond), mesh), "open"


def _across(
    lines: Array, half: float, mesh: Mesh, axis: int, stackup: Stackup, f_high: float
) -> tuple[Array, list[str]]:
    # A box wide enough to carry a mode of its own would spoil the standard. Its far walls hardly touch the line,
    # so they are brought in below that mode's cut-off, or opened if they would then come too near.
    wavelength = C0 / f_high / np.sqrt(stackup.above[-1].er)
    cutoff = 0.19 * wavelength if lines[-1] - lines[0] > 0.42 * wavelength else np.inf
    cutoff = max(cutoff, half + 3 * stackup.nearest_ground)
    lines, high = _side(lines, half, mesh.walls[axis], mesh, stackup, cutoff)
    lines, low = _side(-lines[::-1], half, mesh.walls[axis], mesh, stackup, cutoff)
    return np.round(-lines[::-1], 11) + 0.0, [low, high]


def _along(lines: Array, launch: Launch, walled: bool, mesh: Mesh, stackup: Stackup) -> tuple[Array, int, int, int]:
    """Lines of the whole standard, and the indices of its near end and first probe, and the probed cells."""
    kept = lines[max(launch.end - 2, 0) : launch.anchor + 2] - lines[launch.end]
    behind = kept if walled else -_extend(-kept[::-1], mesh.scale.margin, mesh)[::-1]
    end = len(behind) - len(kept) + min(launch.end, 2)
    step = min(mesh.scale.cap, 8 * stackup.nearest_ground / mesh.resolution)
    clear = max(feeding.clearance(mesh.plan, stackup), kept[-1] + step)
    zone = (kept[-2], kept[-1], kept[-1] - kept[-2])
    run_in = fill(np.array([kept[-1], clear]), replace(mesh.scale.sizing([zone], (0, clear)), cap=step)).lines
    cells = round((_UNIFORM_PROBES if mesh.plan.plain_line else _PROBES) / 2 * mesh.resolution)
    near = np.concatenate([behind[:-1], run_in, clear + step * np.arange(1, cells + 1)])
    near = np.round(near - near[-1], 11)
    return np.concatenate([near, -near[-2::-1]]), end, len(near) - 1 - cells, 2 * cells


def _moved(feed: Feed, y: float, outward: int, left: int) -> Feed:
    """A feed that leaves the point (0, y) along x. Its side grounds on the left go towards y of the sign `left`."""
    sides = tuple(replace(side, hand=side.hand * left * outward) for side in feed.sides)
    return replace(feed, port=replace(feed.port, at=(0.0, y), axis=0, outward=outward), sides=sides)


def build(mesh: Mesh, group: Sequence[int], stackup: Stackup, f_loss: float, timing: Timing) -> Standard:
    """The standard for a group of feeds. It is turned to run along +x, so that like feeds share one."""
    feeds = [mesh.feeds[index] for index in group]
    port = feeds[0].port
    walled = feeds[0].walled
    board = stackup if feeds[0].cross_section.stackup.mask else stackup.bare()
    along, across = (mesh.x, mesh.y) if port.axis == 0 else (mesh.y, mesh.x)
    launch = Launch.of(feeds[0], along)
    if launch.inward < 0:
        along, launch = -along[::-1], Launch(len(along) - 1 - launch.end, 1)
    left = port.outward * (1 - 2 * port.axis)  # the sign of the coordinate across the feed, towards its left
    sides = np.array([f.port.at[1 - port.axis] + left * np.array(feeding.span(f.port, f.sides, 0.0)) for f in feeds])
    offsets = np.array([f.port.at[1 - port.axis] for f in feeds]) - (sides.max() + sides.min()) / 2
    middle = (sides.max() + sides.min()) / 2
    half = (sides.max() - sides.min()) / 2
    choices = []
    for sign in (1, -1):
        y, faces = _across(sign * (across - middle)[::sign], half, mesh, 1 - port.axis, stackup, timing.band.stop)
        choices.append((y.tolist(), faces, np.round(sign * offsets, 11)[::sign].tolist(), sign))
    lines_y, faces, centres, sign = min(choices)
    y = np.array(lines_y)
    order = tuple(group)[::sign]
    x, end, first, count = _along(along, launch, walled, mesh, stackup)
    near = Launch(end, 1)
    far = Launch(len(x) - 1 - end, -1)
    placed = list(zip(feeds[::sign], centres, strict=True))
    ends = [[(_moved(feed, y0, -at.inward, left * sign), at) for feed, y0 in placed] for at in (near, far)]
    copper = merge(part for side in ends for feed, at in side for part in pieces(at.copper(feed, x)[0]))
    walls = [terminals.wall_nodes(wall, x, y) for side in ends for feed, at in side for wall in at.via_walls(feed, x)]
    dz = vertical.edge_cell(stackup, mesh.z, mesh.sheet)
    boundary = [*["wall" if walled else "open"] * 2, *faces, "wall" if stackup.lid else "open"]
    model = GridModel(
        rasterise(copper, x, y, dz), mesh.z, mesh.sheet, boundary, board, f_loss, mesh.scale.growth, via_walls=walls
    )
    listeners: list[Terminal | CurrentLoop] = [
        terminals.attach_feed(model, feed, at) for side in ends for feed, at in side
    ]
    drives = [t for t in listeners[: len(feeds)] if not isinstance(t, CurrentLoop)]
    for i in range(first, first + count + 1):
        listeners += [terminals.column_terminal(model, [(i, j) for j in terminals.nearest(y, c)]) for c in centres]
    strips = [terminals.rows(y, c, feed.port.width) for c, (feed, _) in zip(centres, ends[0], strict=True)]
    listeners += [CurrentLoop(i, rows[0], rows[-1]) for i in range(first, first + count) for rows in strips]
    is_even = copper.buffer(TOUCH).covers(shapely.transform(copper, lambda xy: xy * [1, -1]))
    even = faces[0] == faces[1] and np.array_equal(y, -y[::-1]) and is_even
    mirrored = even and len(feeds) == 1 and len(y) % 2 == 1
    drives = drives[:1] if even and len(feeds) == 2 else drives
    transit = 2 * abs(x[end]) * np.sqrt(stackup.er_max) / C0
    stage = Stage(model, replace(timing, transit=float(transit), ring=float(transit)))
    scenes = tuple(stage.scene("calibration", drive, listeners, (0, int(mirrored))) for drive in drives)
    plane = -port.outward * port.at[port.axis] + port.inset
    reach = terminals.nearest(along, plane)[0]
    path = along[launch.anchor : reach + 1] if reach >= launch.anchor else along[reach : launch.anchor + 1][::-1]
    nodes, to_plane = (dispersion.shortened(v, stage.beta) for v in (x[near.anchor :], np.append(path, plane)))
    return Standard(scenes, nodes, first - near.anchor, count, order, to_plane)
