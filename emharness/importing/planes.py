"""Which copper layer of a board is the reference plane, and which holes are joined to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.errors import InputError
from emharness.design.drawing import Drawing
from emharness.formats.artwork import Hole
from emharness.formats.board import Board, CopperLayer
from emharness.formats.notes import Notes
from emharness.importing.boards import NeedsLayers
from emharness.model.layout import Port, mm, pieces

# Lengths are in metres.
_HAIRLINE = 3e-5  # half the width of a slit or an overlap that is too fine to matter
_CLEARANCE = 2e-4  # round the copper of other nets, in a zone that was never filled
PULL_BACK = 6e-4  # planes end up to this far short of the board's edge
_AROUND = 15e-3  # round the top copper; a plane is looked at only this far out
_ISLAND = 1 / 20  # a piece of a plane's layer with less than this share of its copper near the signal is no plane
_CLOSE = 2e-3  # round the signal, within which the copper of other layers counts as near it
_COUPLED = 1.5  # port widths between two pieces, within which one carries the signal on to the other
_POUR = 2.0  # times the signal's area, from which the top layer may have a coplanar ground
_LEAST_RING = 3e-4  # of a via's pad round its hole
_HOLE_PADS = ("ViaPad", "ComponentPad")
_MOST_FAULTS = 3  # in one message


@dataclass(frozen=True)
class Plane:
    """The reference plane: its `index` among the layers, and its `copper` within the area in which that is `known`.

    A plane that is taken as whole has no copper. `holes` are those of the top layer, marked as joined to it or not.
    `left_out` is the copper of any layers between the two.
    """

    index: int | None
    name: str
    holes: list[Hole]
    copper: BaseGeometry = field(default_factory=shapely.Polygon)
    known: BaseGeometry = field(default_factory=shapely.Polygon)
    left_out: BaseGeometry = field(default_factory=shapely.Polygon)


def widest_coupling_gap(ports: Sequence[Port]) -> float:
    """The widest gap in metres across which one piece of copper is taken to carry the signal on to another."""
    return _COUPLED * max(port.width for port in ports)


def signal_copper(
    copper: BaseGeometry, ports: Sequence[Port], holes: Sequence[Hole], links: Sequence[BaseGeometry]
) -> BaseGeometry:
    """The pieces that carry a port, those that `links` join to them, and those without a hole that lie close to these.

    Without ports, it is every piece that has no hole, or else all copper.
    """
    parts = np.array(pieces(copper))
    tree = shapely.STRtree(parts)
    drilled = np.zeros(len(parts), bool)
    centres = shapely.points(np.reshape([hole.at for hole in holes], (-1, 2)))
    _, with_hole = tree.query(centres, "intersects")
    drilled[with_hole] = True
    if not ports:
        return shapely.MultiPolygon(list(parts if drilled.all() else parts[~drilled]))
    widest_gap = widest_coupling_gap(ports)
    bridges = shapely.STRtree(links)
    _, at_ports = tree.query_nearest(shapely.points([port.at for port in ports]))
    chosen = fresh = set(at_ports.tolist())
    while fresh:
        latest = parts[sorted(fresh)]
        _, coupled = tree.query(latest, "dwithin", distance=widest_gap)
        _, touching_links = bridges.query(latest, "intersects")
        _, bridged = tree.query(bridges.geometries[touching_links], "intersects")
        near = np.concatenate([coupled, bridged])
        fresh = set(near[~drilled[near]].tolist()) - chosen
        chosen = chosen | fresh
    return shapely.MultiPolygon(list(parts[sorted(chosen)]))


def with_unfilled_zones(layer: CopperLayer) -> BaseGeometry:
    """A layer's copper. A zone that was never filled is taken by its outline."""
    shapes = [layer.draw().copper]
    for net, zone in layer.unfilled:
        foreign = [label.shape for label in layer.draw().labels if label.net != net]
        shapes.append(zone.difference(shapely.union_all(foreign).buffer(_CLEARANCE, 4)))
    return shapely.union_all(shapes)


def _sheet(board: Board, index: int, near: BaseGeometry) -> BaseGeometry:
    """A layer's copper in some area, without hairline slits."""
    sheet = with_unfilled_zones(board.layers[index]).intersection(near)
    return sheet.buffer(_HAIRLINE, 2).buffer(-_HAIRLINE, 2)


def _place(region: BaseGeometry) -> str | None:
    """Where the largest part of a region lies, unless all of it is hairlines."""
    parts = pieces(region.buffer(-_HAIRLINE, 2))
    if not parts:
        return None
    largest = max(parts, key=lambda part: part.area)
    return mm(np.round(largest.representative_point().coords[0], 5))


def _is_bare(board: Board, index: int, near: BaseGeometry) -> bool:
    """Whether a layer has nothing but the pads of holes, as the programs that draw RF layouts leave the back."""
    layer = board.layers[index]
    pads = shapely.union_all([label.shape for label in layer.draw().labels if label.function in _HOLE_PADS])
    return not (layer.unfilled or _place(layer.draw().copper.intersection(near).difference(pads)))


def _without_pull_back(board: Board, signal: BaseGeometry, ports: Sequence[Port]) -> BaseGeometry:
    """The signal but for what lies at the board's edge. Without an outline, that edge may be at any port."""
    if board.outline:
        return signal.intersection(board.outline.buffer(-PULL_BACK))
    return signal.difference(
        shapely.union_all([port.patch((-PULL_BACK, 0), (-port.width, port.width)) for port in ports])
    )


def _first_under(board: Board, signal: BaseGeometry, near: BaseGeometry, has_ports: bool, has_pour: bool) -> int:
    """The first layer that lies under most of the signal. Without ports the signal is a guess, so the best will do."""
    shares = []
    for index, layer in enumerate(board.layers[1:], 1):
        if layer.is_missing:
            missing = " or ".join(other.name for other in board.layers if other.is_missing)
            raise InputError(
                f"the board has {len(board.layers)} copper layers, and no file holds {missing}, so its ground plane is "
                f'not known. Add the files; or name the plane in [layout], as ground = "{board.layers[-1].name}"'
            )
        shares.append(_sheet(board, index, near).intersection(signal).area / signal.area)
        if shares[-1] > 1 / 2:
            return index
    if not has_ports:
        return 1 + int(np.argmax(shares))
    fault = f"no copper layer lies under the signal at {_place(signal)}, so it has no ground plane"
    if not has_pour and all(_is_bare(board, index, near) for index in range(1, len(board.layers))):
        back = board.layers[-1].name
        raise InputError(f'{fault}. If the empty {back} is to be a whole plane, add ground = "{back}" to [layout]')
    raise NeedsLayers(fault)


def _joined(holes: list[Hole], index: int, plane: BaseGeometry) -> list[Hole]:
    """The holes, with each plated one marked as joined to the plane or apart from it."""
    shapely.prepare(plane)
    marked = []
    for hole in holes:
        is_joined = hole.layers[1] >= index and shapely.intersects_xy(plane, *hole.at)
        marked.append(hole if hole.use == "unplated" else replace(hole, use="grounded" if is_joined else "apart"))
    return marked


def _faults(plane: Plane, signal: BaseGeometry, inside: BaseGeometry, between: dict[str, BaseGeometry]) -> list[str]:
    """What one layer over a whole plane cannot stand for. `inside` is the signal away from the board's edge."""
    faults = [
        f"the signal changes layer at {mm(hole.at)}, through a hole that is not joined to {plane.name}"
        for hole in plane.holes
        if hole.use == "apart" and shapely.intersects_xy(signal, *hole.at)
    ]
    if plane.copper and (where := _place(inside.difference(plane.copper))):
        faults.append(f"the reference plane, {plane.name}, is cut under the signal at {where}")
    grounded = [hole for hole in plane.holes if hole.use != "apart"]
    pads = shapely.union_all([hole.shape.buffer(max(hole.diameter, _LEAST_RING), 4) for hole in grounded])
    for name, sheet in between.items():
        if where := _place(inside.intersection(sheet).difference(pads)):
            faults.append(f"{name} has copper under the signal at {where}, and is cut away under the rest of it")
    return faults[:_MOST_FAULTS]


def _plane(
    board: Board, index: int, holes: list[Hole], near: BaseGeometry, signal: BaseGeometry, notes: Notes
) -> Plane:
    """The layer of this index as the reference plane, within the area `near` the top copper."""
    layer = board.layers[index]
    if _is_bare(board, index, near):
        has_nothing = "no file holds" if layer.is_missing else "nothing is drawn on"
        notes.warn(f"{has_nothing} {layer.name}, so it is taken as a whole ground plane")
        return Plane(
            index, layer.name, [hole if hole.layers[1] >= index else replace(hole, use="apart") for hole in holes]
        )
    if any(zone.intersects(signal) for _, zone in layer.unfilled):
        notes.warn(f"a zone on {layer.name} was saved without its filling, and is taken as filling its outline")
    sheet = _sheet(board, index, near)
    close = signal.envelope.buffer(_CLOSE)
    least_area = _ISLAND * sheet.intersection(close).area
    copper = shapely.union_all([piece for piece in pieces(sheet) if piece.area > least_area])
    return Plane(index, layer.name, _joined(holes, index, copper), copper, near.buffer(-2 * _HAIRLINE))


def reference_plane(
    board: Board, copper: BaseGeometry, signal: BaseGeometry, drawing: Drawing, ports: Sequence[Port], notes: Notes
) -> Plane:
    """The layer that `ground` names, or the first that lies under most of the signal.

    With ports, a plane that is cut under the signal, or other copper in between, or a via that takes the signal to
    another layer, raises NeedsLayers.
    """
    names = [layer.name for layer in board.layers]
    named = drawing.ground
    holes = [hole for hole in board.holes if hole.layers[0] == 0]
    if named and named not in names[1:]:
        raise InputError(f"layout.ground = {named!r}: the layers under the signal are {', '.join(names[1:]) or 'none'}")
    if len(names) == 1:
        notes.warn("the files have one copper layer, so a whole ground plane is assumed under it")
        return Plane(None, "", holes)
    has_pour = copper.area > _POUR * signal.area or len(pieces(signal)) > len(ports)
    near = copper.envelope.buffer(_AROUND, join_style="mitre")
    index = names.index(named) if named else _first_under(board, signal, near, bool(ports), has_pour)
    plane = _plane(board, index, holes, near, signal, notes)
    if drawing.window:  # objects that lie wholly outside it were not read
        plane = replace(plane, known=plane.known.intersection(shapely.box(*drawing.window)))
    close = copper.envelope.buffer(_CLOSE)
    between = {names[upper]: _sheet(board, upper, close) for upper in range(1, index)}
    faults = _faults(plane, signal, _without_pull_back(board, signal, ports), between)
    if faults and ports:
        raise NeedsLayers("; ".join(faults))
    if not any(shapely.intersects_xy(signal, *hole.at) for hole in holes):  # or the guessed signal may be ground
        for fault in faults:
            notes.warn(fault)
    if patterned := [names[upper] for upper in range(1, index) if not _is_bare(board, upper, close)]:
        notes.warn(
            f"the reference plane is {plane.name}; the copper of {', '.join(patterned)} beside the signal is left out"
        )
    if missing := [layer.name for layer in board.layers[1:index] if layer.is_missing]:
        notes.warn(f"no file holds {' or '.join(missing)}, so no copper is taken to lie there")
    elif missing := [layer.name for layer in board.layers[index + 1 :] if layer.is_missing]:
        notes.mention(f"no file holds {' or '.join(missing)}, under the reference plane")
    return replace(plane, left_out=shapely.union_all([between[name] for name in patterned]))
