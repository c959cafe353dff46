"""All the runs that one mesh needs: an excitation per port, less what symmetry makes redundant, and the standards."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import shapely

from emharness.circuit.stackup import Stackup
from emharness.core.constants import C0, Array
from emharness.fdtd.grid.model import GridModel
from emharness.fdtd.mesh import feeds, vertical, vias
from emharness.fdtd.mesh.build import Mesh
from emharness.fdtd.mesh.raster import check_connectivity, rasterise
from emharness.fdtd.scenes import standard, terminals
from emharness.fdtd.scenes.compose import Parity, Stage, Terminal, Timing
from emharness.fdtd.scenes.scene import Scene
from emharness.fdtd.scenes.standard import Standard
from emharness.fdtd.scenes.terminals import Launch
from emharness.model.layout import Part, Point, merge

_TOLERANCE, _PRECISE_TOLERANCE = 1e-3, 1e-4  # how closely extrapolations of the ring-down must agree


@dataclass(frozen=True)
class Excitation:
    """One run, unfolded: the whole structure's terminal voltages are `unfold @ channels` for the source `currents`."""

    scene: Scene
    unfold: Array
    currents: Array


@dataclass(frozen=True)
class Experiment:
    """Terminals are the ports, then the parts that need an internal port; or else the probes."""

    mesh: Mesh
    stage: Stage
    terminals: tuple[Terminal, ...]
    excitations: tuple[Excitation, ...]
    standards: tuple[Standard, ...]
    port_parts: tuple[Part, ...]

    def field_scene(self, f: float) -> Scene:
        """A whole-model run that dumps H just under and over the copper, and E just under it."""
        x, y, z = self.stage.model.lines
        k = self.mesh.sheet
        planes = [(11, k - 1), (11, self.stage.model.media.planes[-1]), (10, k - 1)]
        heights = [float(z[cell] + z[cell + 1]) / 2 for _, cell in planes]
        dumps = [
            {"type": kind, "f": f, "box": [x[0], y[0], h, x[-1], y[-1], h]}
            for (kind, _), h in zip(planes, heights, strict=True)
        ]
        return self.stage.scene("fields", self.terminals[0], self.terminals, dumps=dumps)

    @property
    def scenes(self) -> list[Scene]:
        """Every run."""
        return [e.scene for e in self.excitations] + [scene for s in self.standards for scene in s.scenes]


def _model(mesh: Mesh, stackup: Stackup, f_loss: float, origin: Point) -> tuple[GridModel, list[Terminal]]:
    layout = mesh.layout
    lines = (mesh.x, mesh.y)
    launches = [Launch.of(feed, lines[feed.port.axis]) for feed in mesh.feeds]
    shapes = [launch.copper(feed, lines[feed.port.axis]) for feed, launch in zip(mesh.feeds, launches, strict=True)]
    pads = [shapely.Point(via.at).buffer(via.d / 2, 8) for via in layout.vias]
    grown = layout.copper.buffer(1e-8)
    shapely.prepare([grown, mesh.pours])
    pads = [pad for pad in pads if not grown.covers(pad)]
    copper = merge([layout.copper, *pads, *(added for added, _ in shapes)])
    copper = copper.difference(shapely.union_all([bare for _, bare in shapes])) if shapes else copper
    raster = rasterise(copper, mesh.x, mesh.y, vertical.edge_cell(stackup, mesh.z, mesh.sheet))
    check_connectivity(raster, copper, origin, mesh.pours)
    faces = ["wall" if mesh.walls[axis] else "open" for axis in (0, 0, 1, 1, 2)]
    on_pours = raster.nodes & shapely.intersects_xy(mesh.pours, raster.grid[..., 0], raster.grid[..., 1])
    posts = [
        vias.post(via, *lines, on_pours if shapely.intersects_xy(mesh.pours, *via.at) else raster.nodes)
        for via in layout.vias
    ]
    walls = [
        wall
        for feed, launch in zip(mesh.feeds, launches, strict=True)
        for wall in launch.via_walls(feed, lines[feed.port.axis])
    ]
    via_walls = [terminals.wall_nodes(wall, *lines) for wall in (*layout.via_walls, *walls)]
    model = GridModel(
        raster, mesh.z, mesh.sheet, faces, stackup, f_loss, mesh.scale.growth, posts, via_walls, layout.openings
    )
    model.ringing = raster.nodes & ~on_pours
    for post in posts:
        model.ringing[post.i[0] : post.i[1] + 1, post.j[0] : post.j[1] + 1] = False
    found = [terminals.attach_feed(model, feed, launch) for feed, launch in zip(mesh.feeds, launches, strict=True)]
    for part in layout.parts:
        terminal = terminals.attach_part(model, part, origin)
        found += [terminal] if part.needs_port else []
    return model, found + [terminals.probe_terminal(model, at) for at in layout.probes]


def _patterns(mesh: Mesh, count: int, parity: Parity) -> dict[int, Array]:
    """For each terminal of the simulated part, its sign at every image in the whole structure."""
    patterns = {}
    for index in range(count):
        if index < len(mesh.feeds) and any(parity[a] and mesh.feeds[index].port.at[a] < -1e-9 for a in (0, 1)):
            continue
        pattern = np.eye(count)[index]
        for sign, images in zip(parity, mesh.symmetry.mirrors, strict=True):
            if images:
                pattern = pattern + sign * pattern[list(images)]
        if pattern.any():  # a port on an electric mirror carries nothing
            patterns[index] = np.sign(pattern)
    return patterns


def _usable_turns(mesh: Mesh) -> list[tuple[int, ...]]:
    """The layout's other symmetries, provided that the lines share them."""

    def same(a: Array, b: Array) -> bool:
        return a.shape == b.shape and np.allclose(a, b, rtol=0, atol=1e-8)

    turned = same(mesh.x, -mesh.x[::-1]) and same(mesh.y, -mesh.y[::-1])
    crossed = same(mesh.x, mesh.y) or same(mesh.x, -mesh.y[::-1])
    ports = mesh.layout.ports
    return [p for p in mesh.symmetry.others if (turned if ports[0].axis == ports[p[0]].axis else crossed)]


def _excitations(mesh: Mesh, stage: Stage, found: list[Terminal]) -> list[Excitation]:
    if mesh.plan.plain_line and len(found) > 2:  # coupled lines are their own standard
        return []
    signs = [(0,) if images is None else (1,) if mesh.layout.probes else (1, -1) for images in mesh.symmetry.mirrors]
    runs: list[Excitation] = []
    for px, py in product(*signs):
        patterns = _patterns(mesh, len(found), (px, py))
        if not patterns:
            continue
        unfold = np.array(list(patterns.values())).T
        listeners = [found[index] for index in patterns]
        half = "".join({0: "", 1: " even", -1: " odd"}[sign] for sign in (px, py))
        done: set[int] = set()
        for index in list(patterns)[: 1 if mesh.layout.probes else None]:
            if index in done:
                continue
            scene = stage.scene(
                f"{'probe' if mesh.layout.probes else 'port'} {index + 1}{half}", found[index], listeners, (px, py)
            )
            runs.append(Excitation(scene, unfold, patterns[index]))
            for images in _usable_turns(mesh):
                if images[index] not in done | {index}:
                    done.add(images[index])
                    runs.append(Excitation(scene, unfold[list(images)], patterns[index][list(images)]))
    return runs


def prepare(mesh: Mesh, stackup: Stackup, origin: Point = (0.0, 0.0)) -> Experiment:
    """The scenes for a mesh. `origin` is the layout's centre in the user's coordinates, for messages."""
    stackup = replace(stackup, etch=0.0)  # the mesh's copper is etched already
    band = mesh.plan.band
    tolerance = _PRECISE_TOLERANCE if mesh.plan.precise_ports else _TOLERANCE
    # Carried down in frequency, an error in the loss would grow, so a plain line is simulated low in its band.
    f_loss = min(band.at, float(np.sqrt(band.start * band.stop))) if mesh.plan.plain_line else band.at
    model, found = _model(mesh, stackup, f_loss, origin)
    x0, y0, x1, y1 = shapely.union_all([mesh.layout.copper, *(feed.shape for feed in mesh.feeds)]).bounds
    timing = Timing(
        band, tolerance, float(np.hypot(x1 - x0, y1 - y0) * np.sqrt(stackup.er_max) / C0), mesh.plan.ring_time
    )
    stage = Stage(model, timing)
    standards = [
        standard.build(mesh, group, stackup, f_loss, timing) for group in feeds.groups(mesh.layout.ports, stackup)
    ]
    port_parts = tuple(part for part in mesh.layout.parts if part.needs_port)
    return Experiment(mesh, stage, tuple(found), tuple(_excitations(mesh, stage, found)), tuple(standards), port_parts)
