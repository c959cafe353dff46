"""The device on its mesh: the copper of each sheet, the vias, and a terminal at each feed, part and probe."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.core.errors import SolverError
from emharness.fdtd.grid.model import GridModel, GridSheet
from emharness.fdtd.mesh import vias
from emharness.fdtd.mesh.build import Mesh
from emharness.fdtd.mesh.raster import check_connectivity
from emharness.fdtd.mesh.sheets import ActiveStack
from emharness.fdtd.mesh.vias import Post
from emharness.fdtd.scenes import terminals
from emharness.fdtd.scenes.compose import Terminal
from emharness.fdtd.scenes.launch import Launch, wall
from emharness.model.layout import Mounting, Point, Via, merge, mm, pieces
from emharness.model.side_grounds import via_wall_span
from emharness.model.stack import DOWN, UP

_ROUNDING = 1e-8  # metres by which a via may stand out of its copper


def _copper(mesh: Mesh, layer: str, launches: Sequence[Launch], joined: Sequence[Via]) -> BaseGeometry:
    """A layer's copper with the feeds as far as their launches, and with the ends of the vias that are joined to it."""
    copper = mesh.layout.layers[layer]
    for launch in launches:
        copper = launch.feed.with_its_ground(copper, mesh.fed.copper[layer], layer, launch.ground_end)
    own = [launch.copper() for launch in launches if launch.feed.port.layer == layer]
    at_flanges = [piece for launch in launches for piece in pieces(launch.ground_at_flange(layer))]
    grown = copper.buffer(_ROUNDING)
    shapely.prepare(grown)
    pads = [via.disc() for via in joined if not grown.covers(via.disc())]
    copper = merge([copper, *pads, *at_flanges, *(added for added, _ in own)])
    return copper.difference(shapely.union_all([bare for _, bare in own])) if own else copper


def _post(
    mesh: Mesh, via: Via, joined: Sequence[GridSheet], on_pours: dict[str, Array], pours: dict[str, BaseGeometry]
) -> Post:
    """A via's post keeps to the copper that it joins. In a pour, it keeps to that."""
    allowed = [
        on_pours[name] if shapely.intersects_xy(pours[name], *via.at) else each.raster.nodes
        for each in joined
        for name in [each.sheet.name]
    ]
    return vias.post(via, mesh.x, mesh.y, np.logical_and.reduce(allowed) if allowed else None)


def _check_clear(model: GridModel, via: Via, post: Post, passed: Sequence[str], origin: Point) -> None:
    """Raise SolverError if the mesh joins a via to a layer that it only passes."""
    for name in passed:
        if model.sheet(name).raster.nodes[post.i[0] : post.i[1] + 1, post.j[0] : post.j[1] + 1].any():
            raise SolverError(
                f"the mesh closes the gap between the via at {mm(np.add(via.at, origin))} and {name}; widen its "
                "antipad, or use finer accuracy"
            )


def _add_vias(mesh: Mesh, model: GridModel, joined: list[list[str]], origin: Point) -> None:
    """Add the posts, and mark on each sheet the nodes that can ring."""
    names = model.active.names
    pours = {name: mesh.fed.pours(name) for name in names}
    shapely.prepare(list(pours.values()))
    on_pours = {
        each.sheet.name: each.raster.nodes & shapely.intersects_xy(pours[each.sheet.name], *each.raster.grid.T).T
        for each in model.sheets
    }
    ringing = {name: model.sheet(name).raster.nodes & ~on_pours[name] for name in names}
    for via, layers in zip(mesh.layout.vias, joined, strict=True):
        own = [name for name in layers if name in names]
        post = _post(mesh, via, [model.sheet(name) for name in own], on_pours, pours)
        top, *_, bottom = spanned = mesh.stack.spanned(via.span)
        if any(via.touches(mesh.fed.copper[name].signal) for name in own):
            _check_clear(model, via, post, [name for name in spanned if name in names and name not in own], origin)
        model.posts.append((post, (model.face(bottom, UP), model.face(top, DOWN))))
        for name in own:
            ringing[name][post.i[0] : post.i[1] + 1, post.j[0] : post.j[1] + 1] = False
    model.sheets = [replace(each, ringing=ringing[each.sheet.name]) for each in model.sheets]


def gridded(mesh: Mesh, active: ActiveStack, f_loss: float, origin: Point) -> tuple[GridModel, list[Terminal]]:
    """The model, whose loss is right at `f_loss`; and the terminals of its feeds, its parts and its probes.

    `origin` is the layout's centre in the user's coordinates.
    """
    layout = mesh.layout
    lines = mesh.x, mesh.y, mesh.z
    launches = [Launch.of(feed, lines[feed.port.axis]) for feed in mesh.feeds]
    joined = layout.joined(mesh.stack)
    sheets = []
    for sheet in active.sheets:
        own_vias = [via for via, layers in zip(layout.vias, joined, strict=True) if sheet.name in layers]
        copper = _copper(mesh, sheet.name, launches, own_vias)
        laid = replace(GridSheet.of(sheet, copper, lines, f_loss), openings=layout.mask_openings.get(sheet.name))
        check_connectivity(laid.raster, copper, origin, mesh.fed.pours(sheet.name))
        sheets.append(laid)
    is_walled = [mesh.walls[0], mesh.walls[0], mesh.walls[1], mesh.walls[1], active.floor, active.ceiling]
    faces = ["wall" if closed else "open" for closed in is_walled]
    model = GridModel(sheets, mesh.z, faces, active, f_loss, mesh.scale.growth)
    _add_vias(mesh, model, joined, origin)
    if layout.via_walls:
        span = via_wall_span(mesh.stack, layout.signal, [name for name in (active.ceiling, active.floor) if name])
        model.blocks += [wall(model, box, span) for box in layout.via_walls]
    model.blocks += [block for launch in launches for block in launch.blocks(model, mesh.stack)]
    found = [terminals.attach_feed(model, launch, mesh.plan.plain_line) for launch in launches]
    found += [terminals.attach_pin(model, pins, pin, origin) for pins in layout.pins for pin in pins.ports]
    for part in (part for part in layout.parts if part.mounting is not Mounting.PINS):
        terminal = terminals.attach_part(model, part, origin)
        found += [terminal] if part.mounting is Mounting.GAP else []
    return model, found + [terminals.probe_terminal(model, at) for at in layout.probes]
