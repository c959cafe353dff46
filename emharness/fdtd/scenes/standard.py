"""The calibration standard: a plain line between two copies of a launch, on the device's own cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import C0, Array
from emharness.fdtd.grid import dispersion
from emharness.fdtd.grid.model import GridModel, GridSheet
from emharness.fdtd.mesh import feeds as feeding
from emharness.fdtd.mesh.axis import fill
from emharness.fdtd.mesh.build import Mesh
from emharness.fdtd.mesh.feeds import Feed
from emharness.fdtd.mesh.sheets import ActiveStack
from emharness.fdtd.scenes import terminals
from emharness.fdtd.scenes.compose import CurrentLoop, Stage, Terminal, Timing
from emharness.fdtd.scenes.launch import Launch, nearest, rows
from emharness.fdtd.scenes.scene import Scene
from emharness.model.layout import FAR, TOUCH, Port, is_endless, merge, pieces
from emharness.model.stack import DOWN, UP

_PROBES, _UNIFORM_PROBES = 8, 16  # cells under the probes at resolution 1; more where the line itself is the answer
_KEEP = 3.0  # substrate heights beside the strips within which the device's lines are kept
_FEW_LINES = 4  # if fewer lie between those and a wall, they are kept too
_NO_LENGTH = 1e-9  # metres
_DIGITS = 11  # of a coordinate in metres, so that like feeds get the very same lines, and so one scene
_WIDE_BOX = 0.42  # wavelengths between the side walls, from which their first mode, at 0.5, comes too near
_WALL_AT = 0.19  # wavelengths from the centre line, to which such walls are brought in
_LEAST_CLEARANCE = 3  # substrate heights between the strips and a wall that is brought in
_FREE_CLEARANCE = 8  # substrate heights from which a wall leaves a line alone, however high the lid
_LONGEST_CELL = 8  # substrate heights along the line, at resolution 1


@dataclass(frozen=True)
class Standard:
    """The runs of a plain line that calibrate a group of feeds: one for each strip, or one for a symmetric pair.

    A run's channels are the near terminals, the far ones, the voltages along the line, and then its currents.

    `nodes` are the coordinates of the line's nodes from the launch's anchor on, in metres. The probes begin at node
    `first` and cover `count` cells. `order` lists the device's ports in the order of the strips. `to_plane` has the
    device's own nodes from the anchor to the reference plane, which is the last entry.
    """

    scenes: tuple[Scene, ...]
    nodes: Array
    first: int
    count: int
    order: tuple[int, ...]
    to_plane: Array

    @property
    def leverage(self) -> float:
        """How often the probed length fits into the feed, over which the line's constants are carried; at least 1."""
        probed = self.nodes[self.first + self.count] - self.nodes[self.first]
        return max(1.0, float(np.ptp(self.to_plane) / probed))


def _extend(kept: Array, end: float, mesh: Mesh) -> Array:
    """Lines from the last of `kept` up to `end`, graded like the air around a device."""
    cell = kept[-1] - kept[-2]
    if end - kept[-1] < _NO_LENGTH:
        return kept
    sizing = replace(mesh.scale.sizing([], (kept[-1], kept[-1])), cap=cell * (1 + mesh.scale.far_growth / 2))
    return np.append(kept[:-1], fill(np.array([kept[-1], end]), sizing).lines)


def _side(lines: Array, edge: float, walled: bool, mesh: Mesh, feed: Feed, cutoff: float) -> tuple[Array, str]:
    """Lines up to the face beyond the strips' upper `edge`, and what that face is. No wall may lie beyond `cutoff`."""
    stackup = feed.cross_section.stackup
    last = min(int(np.searchsorted(lines, edge + _KEEP * feed.path.height)), len(lines) - 1)
    kept = lines[: last + 1]
    if walled and lines[-1] < cutoff:
        is_wall_near = last > len(lines) - _FEW_LINES
        return (lines if is_wall_near else _extend(kept, lines[-1], mesh)), "wall"
    one_cell_on = 2 * lines[last] - lines[last - 1]
    if walled and stackup.lid:
        clearance = min(stackup.depth + stackup.lid, _FREE_CLEARANCE * stackup.depth)
        if cutoff > max(one_cell_on, edge + clearance):
            return _extend(kept, cutoff, mesh), "wall"
    return _extend(kept, max(edge + mesh.scale.margin, one_cell_on), mesh), "open"


def _across(lines: Array, half: float, mesh: Mesh, axis: int, feed: Feed, f_high: float) -> tuple[Array, list[str]]:
    """The lines across strips that reach from -`half` to `half`, and what the lower and the upper face are.

    A box wide enough to carry a mode of its own would spoil the standard. Its far walls hardly touch the line, so they
    are brought in below that mode's cut-off, or opened if they would then come too near.
    """
    wavelength = C0 / f_high / np.sqrt(feed.cross_section.stackup.above[-1].er)
    is_wide = lines[-1] - lines[0] > _WIDE_BOX * wavelength
    cutoff = max(_WALL_AT * wavelength, half + _LEAST_CLEARANCE * feed.path.height) if is_wide else np.inf
    lines, upper_face = _side(lines, half, mesh.walls[axis], mesh, feed, cutoff)
    mirrored, lower_face = _side(-lines[::-1], half, mesh.walls[axis], mesh, feed, cutoff)
    return np.round(-mirrored[::-1], _DIGITS) + 0.0, [lower_face, upper_face]


class _Lengthwise(NamedTuple):
    """The lines `x` along a standard, the indices of its near `end` and of its `first` probe, and the probed cells."""

    x: Array
    end: int
    first: int
    cells: int


def _along(launch: Launch, mesh: Mesh) -> _Lengthwise:
    """The launch's own cells, a graded run-in and the even cells under the probes; and then their mirror image."""
    feed = launch.feed
    lines = launch.lines
    height = feed.path.height
    behind_end = min(launch.end, 2)  # the device's lines that are kept behind the feed's end
    kept = lines[launch.end - behind_end : launch.anchor + 2] - lines[launch.end]
    with_margin = kept if feed.walled else -_extend(-kept[::-1], mesh.scale.margin, mesh)[::-1]
    end = len(with_margin) - len(kept) + behind_end

    cell = min(mesh.scale.cap, _LONGEST_CELL * height / mesh.resolution)
    first_probe = max(feeding.clearance(mesh.plan, feed.cross_section.stackup, height), kept[-1] + cell)
    last_kept_cell = (kept[-2], kept[-1], kept[-1] - kept[-2])
    sizing = replace(mesh.scale.sizing([last_kept_cell], (0, first_probe)), cap=cell)
    run_in = fill(np.array([kept[-1], first_probe]), sizing).lines

    probes = _UNIFORM_PROBES if mesh.plan.plain_line else _PROBES
    cells_to_middle = round(probes / 2 * mesh.resolution)
    probed = first_probe + cell * np.arange(1, cells_to_middle + 1)
    near_half = np.concatenate([with_margin[:-1], run_in, probed])
    near_half = np.round(near_half - near_half[-1], _DIGITS)
    x = np.concatenate([near_half, -near_half[-2::-1]])
    return _Lengthwise(x, end, len(near_half) - 1 - cells_to_middle, 2 * cells_to_middle)


class _Crosswise(NamedTuple):
    """The lines `y` across a standard, its two `faces` there, and its strips' `centres`.

    `sign` is -1 if it is the mirror image of the device's feeds.
    """

    y: list[float]
    faces: list[str]
    centres: list[float]
    sign: int


def _left_of(port: Port) -> int:
    """The sign of the coordinate across a feed, towards its left."""
    return port.outward * (1 - 2 * port.axis)


def _kept_width(feed: Feed) -> tuple[float, float]:
    """How far to the right and to the left a feed has copper edges, for which the device's lines must be kept."""
    edges = [edge for strip in feed.path.grounds for edge in strip[1:] if abs(edge) < FAR]
    return min([*feed.width, *edges]), max([*feed.width, *edges])


def _cross_section(feeds: list[Feed], mesh: Mesh, f_high: float) -> _Crosswise:
    """Of a cross-section and its mirror image the lesser is taken, so that mirrored feeds share one standard."""
    port = feeds[0].port
    axis = 1 - port.axis
    lines = (mesh.x, mesh.y)[axis]
    places = np.array([feed.port.at[axis] for feed in feeds])
    spans = np.array([_kept_width(feed) for feed in feeds])
    edges = places[:, None] + _left_of(port) * spans
    middle = (edges.max() + edges.min()) / 2
    half = (edges.max() - edges.min()) / 2
    choices = []
    for sign in (1, -1):
        y, faces = _across(sign * (lines - middle)[::sign], half, mesh, axis, feeds[0], f_high)
        centres = np.round(sign * (places - middle), _DIGITS)[::sign]
        choices.append(_Crosswise(y.tolist(), faces, centres.tolist(), sign))
    return min(choices)


def _moved(feed: Feed, y: float, outward: int, left: int) -> Feed:
    """A feed that leaves the point (0, y) along x. Its side grounds on the left go towards y of the sign `left`."""
    sides = tuple(replace(side, hand=side.hand * left * outward) for side in feed.sides)
    path = feed.path if left == outward else feed.path.mirrored()
    return replace(feed, port=replace(feed.port, at=(0.0, y), axis=0, outward=outward), sides=sides, path=path)


def _forwards(feed: Feed, mesh: Mesh) -> Launch:
    """The device's launch of a feed, turned so that it runs inwards along +x."""
    launch = Launch.of(feed, (mesh.x, mesh.y)[feed.port.axis])
    if launch.inward > 0:
        return launch
    turned = replace(feed, port=replace(feed.port, outward=-1))
    return Launch(turned, -launch.lines[::-1], len(launch.lines) - 1 - launch.end)


def _to_plane(port: Port, launch: Launch) -> Array:
    """The device's nodes from the launch's anchor to the reference plane, which may lie on either side of that."""
    plane = -port.outward * port.at[port.axis] + port.inset
    lines = launch.lines
    last = nearest(lines, plane)[0]
    if last >= launch.anchor:
        return np.append(lines[launch.anchor : last + 1], plane)
    return np.append(lines[last : launch.anchor + 1][::-1], plane)


def _probes(model: GridModel, feeds: Sequence[Feed], along: _Lengthwise) -> list[Terminal | CurrentLoop]:
    """The voltage of each strip at each probed node, and then its current in each probed cell."""
    probes: list[Terminal | CurrentLoop] = []
    for i in range(along.first, along.first + along.cells + 1):
        probes += [terminals.voltage_probe(model, feed, i) for feed in feeds]
    strips = [(feed.port.layer, rows(model.lines[1], feed.port.at[1], feed.port.width)) for feed in feeds]
    for i in range(along.first, along.first + along.cells):
        probes += [CurrentLoop(layer, i, nodes[0], nodes[-1]) for layer, nodes in strips]
    return probes


def _copper(layer: str, launches: Sequence[Launch]) -> BaseGeometry:
    """A layer of the standard. An endless plane goes on behind the launches, and any other ground ends at them."""
    path = launches[0].feed.path
    strips = [piece for each in launches if each.feed.port.layer == layer for piece in pieces(each.copper()[0])]
    everywhere = shapely.box(-FAR, -FAR, FAR, FAR)
    if path.is_plain:
        return everywhere if layer in path.planes else merge(strips)
    port = launches[0].feed.port
    length = abs(launches[0].ground_end)
    own = [strip for strip in path.grounds if strip.layer == layer]
    grounds = [port.patch((-length, length), (low, high)) for _, low, high in own]
    grounds += [piece for each in launches for piece in pieces(each.ground_at_flange(layer))]
    if any(FAR in (-low, high) for _, low, high in own):
        grounds += pieces(everywhere.difference(shapely.box(-length, -2 * FAR, length, 2 * FAR)))
    return merge([*strips, *grounds])


def _between_planes(
    mesh: Mesh, active: ActiveStack, feed: Feed, copper: Mapping[str, BaseGeometry]
) -> tuple[ActiveStack, Array]:
    """The part of the stack that a feed's planes enclose, and its z lines, with one cell behind a cut plane."""
    path = feed.path
    is_masked = bool(feed.cross_section.stackup.mask)
    sheets = [sheet for sheet in active.sheets if copper.get(sheet.name)]
    sheets = [replace(sheet, is_plane=any(map(is_endless, pieces(copper[sheet.name])))) for sheet in sheets]
    sheets = [sheet if is_masked or sheet.name != feed.port.layer else sheet.bare() for sheet in sheets]
    kept = np.ones(len(mesh.z), bool)
    for sheet in sheets:
        if sheet.name in path.planes:
            way = UP if sheet.name == path.above else DOWN
            back = way * sheet.foot + (sheet.near.copper_thickness if sheet.facing == way else 0.0)
            kept &= way * mesh.z <= np.min(way * mesh.z, where=way * mesh.z > back + _NO_LENGTH, initial=np.inf)
    ceiling, floor = (None if plane in active.names else plane for plane in (path.above, path.below))
    return replace(active, sheets=tuple(sheets), ceiling=ceiling, floor=floor, main=feed.port.layer), mesh.z[kept]


def _model(
    mesh: Mesh, active: ActiveStack, launches: Sequence[Launch], across: _Crosswise, f_loss: float
) -> tuple[GridModel, bool]:
    """The standard on its grid, and whether it is its own mirror image across the line."""
    feed = launches[0].feed
    path = feed.path
    y = np.array(across.y)
    copper = {name: _copper(name, launches) for name in active.names if name in (*path.layers, *path.planes)}
    active, z = _between_planes(mesh, active, feed, copper)
    end_face = "wall" if feed.walled else "open"
    faces = [end_face, end_face, *across.faces, *("wall" if plane else "open" for plane in (path.below, path.above))]
    sheets = [GridSheet.of(sheet, copper[sheet.name], (launches[0].lines, y, z), f_loss) for sheet in active.sheets]
    model = GridModel(sheets, z, faces, active, f_loss, mesh.scale.growth)
    model.blocks += [block for launch in launches for block in launch.blocks(model, mesh.stack)]
    images = [(shape, shapely.transform(shape, lambda xy: xy * [1, -1])) for shape in copper.values() if shape]
    is_copper_even = all(shape.buffer(TOUCH).covers(image) for shape, image in images)
    return model, is_copper_even and across.faces[0] == across.faces[1] and np.array_equal(y, -y[::-1])


def build(mesh: Mesh, group: Sequence[int], active: ActiveStack, f_loss: float, timing: Timing) -> Standard:
    """The standard for a group of feeds. It is turned to run along +x, so that like feeds share one."""
    feeds = [mesh.feeds[index] for index in group]
    port = feeds[0].port
    device_launch = _forwards(feeds[0], mesh)
    along = _along(device_launch, mesh)
    across = _cross_section(feeds, mesh, timing.band.stop)
    x = along.x

    # Each strip has a copy of its feed at the near end, and another at the far end.
    left = _left_of(port) * across.sign
    strips = list(zip(feeds[:: across.sign], across.centres, strict=True))
    ends = (-1, along.end), (1, len(x) - 1 - along.end)
    launches = [Launch(_moved(feed, y, outward, left), x, end) for outward, end in ends for feed, y in strips]
    model, is_even = _model(mesh, active, launches, across, f_loss)
    end_terminals = [terminals.attach_feed(model, launch, mesh.plan.plain_line) for launch in launches]
    listeners = [*end_terminals, *_probes(model, [launch.feed for launch in launches[: len(feeds)]], along)]

    # Symmetry across the line halves the model of strips that lie on it, and spares a pair beside it its second run.
    is_halved = is_even and not any(across.centres) and len(across.y) % 2 == 1
    driven = 1 if is_even and len(feeds) == 2 and any(across.centres) else len(feeds)
    transit = float(2 * abs(x[along.end]) * np.sqrt(model.active.er_max) / C0)
    stage = Stage(model, replace(timing, transit=transit, ring=transit))
    scenes = [stage.scene("calibration", drive, listeners, (0, int(is_halved))) for drive in end_terminals[:driven]]
    anchor = launches[0].anchor
    return Standard(
        scenes=tuple(scenes),
        nodes=dispersion.shortened(x[anchor:], stage.beta),
        first=along.first - anchor,
        count=along.cells,
        order=tuple(group)[:: across.sign],
        to_plane=dispersion.shortened(_to_plane(port, device_launch), stage.beta),
    )
