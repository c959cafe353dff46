"""A whole board with all the copper layers that its ports can reach."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.design.drawing import Drawing, LumpedEntry
from emharness.formats.artwork import Artwork, Hole
from emharness.formats.board import Board
from emharness.formats.notes import Notes
from emharness.importing import boards, drilling, fitting, healing, parts, placing, planes, surroundings
from emharness.importing.parts import Pads
from emharness.importing.planes import PULL_BACK, Plane
from emharness.importing.surroundings import FIELD, Reach, Surroundings
from emharness.importing.typed import Layers
from emharness.model import checks
from emharness.model.layout import Layout, Point, Port, Via, merge, pieces

_BROAD = 0.25  # of the area that is read: where no net is named, a piece without a port that is this large is ground
_ENDLESS = 0.6  # of that area's rim: ground that reaches so much of it is taken to go on beyond
_NEAR_EDGE = 3.0  # heights from the signal, within which the end of the board's ground is simulated
_PAD_DIAMETERS = 3.0  # a piece of copper that lies within so many diameters of its via is only that via's pad
_SLIVER = 1e-6  # metres

Piece = tuple[str, int]  # a layer, and the index of a piece of its copper


class LayeredBoard(NamedTuple):
    """A board's layers, ports and vias; the parts that are simulated; and a point of each piece on a ground net."""

    layers: Layers
    ports: list[Port]
    vias: list[Via]
    lumped: list[LumpedEntry]
    ground_marks: list[tuple[str, Point]]
    pads: Pads
    unread: Surroundings


def _artwork(board: Board, index: int, drawing: Drawing, notes: Notes) -> Artwork:
    """One layer within the board's outline and the crop, healed, and less its unplated holes."""
    layer = board.layers[index]
    artwork = layer.draw()
    notes.add(artwork.notes)
    copper = planes.with_unfilled_zones(layer)
    if layer.unfilled:
        notes.warn(f"a zone on {layer.name} was saved without its filling, and is taken as filling its outline")
    for limit in (board.outline, drawing.window and shapely.box(*drawing.window)):
        copper = copper.intersection(limit) if limit else copper
    copper = copper.difference(shapely.union_all([hole.shape for hole in board.holes if hole.use == "unplated"]))
    return replace(artwork, copper=shapely.MultiPolygon(pieces(copper)))


def _healed(copper: BaseGeometry, board: Board, drawing: Drawing, notes: Notes) -> BaseGeometry:
    checks.check_size(copper, 4 * limits.VERTICES)  # healing drops some vertices, but is slow on this many
    copper, healed = healing.heal(copper, drawing.etch_tolerance)
    notes.add(healed)
    if drawing.window:
        copper, trimmed = healing.crop(copper, drawing.window, drawing.etch_tolerance, board.holes)
        notes.add(trimmed)
    return copper


def _vias(holes: Sequence[Hole], names: Sequence[str], drawing: Drawing) -> list[Via]:
    """The plated holes in the crop, but for `layout.pins`. A slot is a row of vias."""
    found = []
    for hole in holes:
        if hole.use == "unplated" or drilling.lies_in(hole, drawing.pins):
            continue
        span = names[hole.layers[0]], names[min(hole.layers[1], len(names) - 1)]
        found += [Via(at, hole.diameter, span) for at in drilling.centres_along(hole)]
    window = shapely.box(*drawing.window) if drawing.window else None
    return [via for via in dict.fromkeys(found) if window is None or window.intersects(shapely.Point(via.at))]


@dataclass
class _Nets:
    """The pieces of each layer, and those that vias join."""

    pieces: Mapping[str, list[BaseGeometry]]
    vias: Sequence[Via]

    def __post_init__(self) -> None:
        self._trees = {name: shapely.STRtree(own) for name, own in self.pieces.items()}
        names = list(self.pieces)
        self.touched = [
            self.near(names[names.index(via.span[0]) : names.index(via.span[1]) + 1], via.disc(0.99 * via.d), 0.0)
            for via in self.vias
        ]

    def near(self, layers: Iterable[str], shape: BaseGeometry, distance: float) -> set[Piece]:
        """The pieces of some layers that lie within a distance of a shape."""
        return {(name, n) for name in layers for n in self._trees[name].query(shape, "dwithin", distance).tolist()}

    def shape(self, chosen: Iterable[Piece], layer: str | None = None) -> BaseGeometry:
        """The area of some pieces, or of those among them that lie on one layer."""
        return shapely.union_all([self.pieces[name][n] for name, n in chosen if layer in (None, name)])

    def via_pads(self) -> set[Piece]:
        """The pieces that are nothing but the pad of a via."""
        return {
            (name, n)
            for via, touched in zip(self.vias, self.touched, strict=True)
            for name, n in touched
            if self.pieces[name][n].length < np.pi * _PAD_DIAMETERS * via.d
        }

    def joined(self, seeds: set[Piece], barred: set[Piece], more: Iterable[set[Piece]] = ()) -> set[Piece]:
        """All that vias, and `more` links, join to some pieces without passing through the `barred` ones."""
        neighbours = defaultdict[Piece, set[Piece]](set)
        for link in (*self.touched, *more):
            for piece in link:
                neighbours[piece] |= link
        found = fresh = set(seeds)
        while fresh:
            fresh = {other for piece in fresh for other in neighbours[piece]} - barred - found
            found = found | fresh
        return found


def _ground(
    nets: _Nets, artworks: Mapping[str, Artwork], at_ports: set[Piece], area: float, drawing: Drawing
) -> set[Piece]:
    """The pieces on ground nets; or, where the files name none, the broad ones and all that is joined to those."""
    named = set[Piece]()
    for name, artwork in artworks.items():
        for label in artwork.labels:
            if drilling.is_ground_net(label.net, drawing) and not label.shape.is_empty:
                named |= nets.near([name], label.shape.representative_point(), 0.0)
    broad = {
        (name, n) for name, own in nets.pieces.items() for n, piece in enumerate(own) if piece.area > _BROAD * area
    }
    return nets.joined((named or broad) - at_ports, at_ports)


def _signal(nets: _Nets, at_ports: set[Piece], ground: set[Piece], links: list[set[Piece]], gap: float) -> set[Piece]:
    """The ports' pieces, and all but ground that vias, parts or a `gap` of at most this width lead on to."""
    found = nets.joined(at_ports, ground, links)
    while coupled := nets.near({name for name, _ in found}, nets.shape(found), gap) - ground - found:
        found = nets.joined(found | coupled, ground, links)
    return found


def _out_to_ports(shape: BaseGeometry, known: BaseGeometry, ports: Sequence[Port], height: float) -> BaseGeometry:
    """A shape that goes on to each port as it is where the `known` area ends. Planes stop short of a board's edge."""
    added = []
    for port in ports:
        if known.intersects(port.patch((-_SLIVER, 0))):
            continue
        half = port.width / 2 + FIELD * height
        for piece in pieces(
            shape.intersection(port.patch((-PULL_BACK - 2 * _SLIVER, -PULL_BACK - _SLIVER), (-half, half)))
        ):
            step = (PULL_BACK + _SLIVER) * port.direction
            added.append(piece.union(affinity.translate(piece, step.real, step.imag)).convex_hull)
    return merge([*pieces(shape), *added])


class _Sorter:
    """Decides for each layer whether it is a whole plane, a plane with holes, or copper of finite size."""

    def __init__(self, board: Board, drawing: Drawing, nets: _Nets, ports: Sequence[Port], reach: Reach) -> None:
        self._nets = nets
        self._ports = ports
        self._reach = reach
        self._has_cavity = len(board.layers) > 2 and not drawing.window
        everything = nets.shape((name, n) for name, own in nets.pieces.items() for n in range(len(own)))
        self._outline = board.outline or everything.envelope
        inside = self._outline.buffer(-PULL_BACK, join_style="mitre")
        window = shapely.box(*drawing.window) if drawing.window else None
        self.known = inside.intersection(window) if window and board.outline else window or inside
        self._edge = self._outline.boundary.intersection(window) if window and board.outline else shapely.Polygon()
        if not window:
            self._edge = self._outline.boundary

    def is_whole(self, layer: str, copper: BaseGeometry, field_source: BaseGeometry, height: float) -> bool:
        """Whether a layer's ground has no gap that the field of this copper would notice."""
        seen = Surroundings(field_source, Plane(None, layer, [], copper, self.known), (), ())
        layout = Layout({layer: shapely.Polygon()}, tuple(self._ports), signal=layer)
        return bool(copper) and not surroundings.gaps_matter(seen, layout, self._reach._replace(height=height))

    def is_endless(self, copper: BaseGeometry, signal: BaseGeometry, height: float) -> bool:
        """Whether ground may be taken to go on beyond the area that is read.

        Two planes that end at the board's edge resonate, so they keep their size unless a crop leaves that edge out.
        """
        if self._has_cavity:
            return False
        rim = self.known.buffer(-_SLIVER, join_style="mitre").boundary
        wide = _NEAR_EDGE * height + PULL_BACK
        at_ports = [port.patch((-wide, wide), (-port.width - 2 * wide, port.width + 2 * wide)) for port in self._ports]
        ends_near = self._edge.difference(shapely.union_all(at_ports)).dwithin(signal, _NEAR_EDGE * height)
        return rim.intersection(copper).length > _ENDLESS * rim.length and not ends_near


def _kept_layers(
    sorter: _Sorter,
    nets: _Nets,
    signal: set[Piece],
    ground: set[Piece],
    ports: Sequence[Port],
    depths: Mapping[str, float],
) -> Layers:
    """The layers from the signal's outwards to the first whole plane on each side."""
    names = list(depths)
    with_tracks = {layer for layer, _ in signal - nets.via_pads()} | {port.layer for port in ports}
    carrying = [name for name in names if name in with_tracks]
    first, last = names.index(carrying[0]), names.index(carrying[-1])
    footprint = nets.shape(signal)
    found = Layers(names)
    for run in (names[first : last + 1], names[:first][::-1], names[last + 1 :]):
        field_source = footprint
        for name in run:
            others = [other for other in names if other != name]
            heights = [abs(depths[name] - depths[other]) for other in ([c for c in carrying if c != name] or others)]
            height = min(heights, default=PULL_BACK)
            every = {(name, n) for n in range(len(nets.pieces[name]))}
            broad = {piece for piece in every - signal if nets.shape([piece]).area > _BROAD * sorter.known.area}
            plane = nets.shape((every & ground) | broad)
            if name not in carrying and sorter.is_whole(name, plane, field_source, height):
                if first < names.index(name) < last:
                    continue
                break
            near = nets.near([name], footprint, FIELD * height)
            if name not in carrying and sorter.is_endless(plane, footprint, height):
                cut = _out_to_ports(sorter.known.difference(plane), sorter.known, ports, height)
                found.cut(name, pieces(cut))
                found.add(name, pieces(nets.shape(near - ground - broad)))
                field_source = shapely.union_all([footprint, *(p for p in pieces(cut) if p.intersects(footprint))])
            else:
                own_ports = [port for port in ports if port.layer != name]
                found.add(name, pieces(_out_to_ports(plane, sorter.known, own_ports, height)))
                found.add(name, pieces(nets.shape(near | (every & signal))))
    return found


def _refuse_missing(board: Board, names: Sequence[str], kept: Layers, drawing: Drawing, notes: Notes) -> None:
    """A layer with no copper is a whole plane if `layout.ground` says so. One without a file must lie before that."""
    ground = names.index(drawing.ground) if drawing.ground and drawing.ground in names else 0
    for index, (layer, name) in enumerate(zip(board.layers, names, strict=True)):
        if name == drawing.ground and name in kept.copper and not kept.copper[name] and name not in kept.cuts:
            notes.warn(f"nothing is drawn on {name}, so it is taken as a whole ground plane")
            del kept.copper[name]
        elif layer.is_missing and index < ground:
            notes.warn(f"no file holds {name}, so no copper is taken to lie there")
        elif layer.is_missing and name in kept.copper:
            raise InputError(f"no file holds {name}, and no whole plane shields it from the signal; add its file")


def read(board: Board, drawing: Drawing, depths: Mapping[str, float], reach: Reach, notes: Notes) -> LayeredBoard:
    """A board on a stack whose copper layers lie at these `depths` in metres, from the top down."""
    names = list(depths)
    if len(names) != len(board.layers):
        own = ", ".join(layer.name for layer in board.layers)
        raise InputError(f"stack has {len(names)} copper layers, and the board has {len(board.layers)}: {own}")
    notes.add(board.notes)
    artworks = {name: _artwork(board, index, drawing, notes) for index, name in enumerate(names)}
    sides = {names[-1]: boards.turned_over(board), names[0]: board}
    pads = {name: parts.pads_of(artwork.labels) for name, artwork in artworks.items()}
    for name, side in sides.items():
        pads[name] |= fitting.pads_from_placement(side, pads[name])

    drawing = fitting.with_referenced_parts(drawing, {name: pads[name] for name in sides})
    usual_layer = drawing.layer if drawing.layer in names else names[0]
    drawn = Layers(names, {name: artwork.copper for name, artwork in artworks.items()})
    with_pad_ports = {name for name in names for entry in drawing.ports if entry.pad in pads[name]}
    healed = {entry.layer or usual_layer for entry in drawing.ports} | with_pad_ports | {usual_layer}
    drawn.copper |= {name: _healed(drawn.copper[name], board, drawing, notes) for name in names if name in healed}
    ports = placing.place_ports(drawing, drawn, pads, usual_layer, notes)
    if not ports:
        raise InputError("layout.ports is empty; leave `stack` out, and `emharness show` lists where ports could be")

    nets = _Nets(
        {name: list(pieces(copper)) for name, copper in drawn.copper.items()}, _vias(board.holes, names, drawing)
    )
    sorter = _Sorter(board, drawing, nets, ports, reach)
    at_ports = {piece for port in ports for piece in nets.near([port.layer], shapely.Point(port.at), _SLIVER)}
    ground = _ground(nets, artworks, at_ports, sorter.known.area, drawing)
    fitting.check_unfitted(board, [name for own in pads.values() for name in own], drawing)
    on_sides = {
        name: fitting.present_parts(side, pads[name], drawing, drawn.copper[name]) for name, side in sides.items()
    }
    links = [nets.near([name], part.area, 0.0) for name, own in on_sides.items() for part in own if part.entry]
    links += [nets.near([entry.layer or usual_layer], shapely.box(*entry.corners), 0.0) for entry in drawing.lumped]
    signal = _signal(nets, at_ports, ground, links, planes.widest_coupling_gap(ports))

    lumped = list(drawing.lumped)
    for name, side in sides.items():
        if on_side := nets.shape(signal, name):
            entries = fitting.on_path(side, on_sides[name], pads[name], drawing, on_side, notes)
            lumped += [entry.model_copy(update={"layer": name}) for entry in entries]
    kept = _kept_layers(sorter, nets, signal, ground, ports, depths)
    _refuse_missing(board, names, kept, drawing, notes)
    for name in (name for name in kept.copper if name not in healed):
        kept.copper[name] = _healed(kept.copper[name], board, drawing.model_copy(update={"crop": None}), notes)
    if whole := [name for name in names if name not in kept.copper]:
        notes.mention(f"{', '.join(whole)}: whole near the signal, or shielded from it, so simulated as whole planes")

    def joins_two(via: Via, touched: set[Piece]) -> bool:
        """Whether a via has two layers to join. One that passes a whole plane in an antipad would be shorted to it."""
        spanned = names[names.index(via.span[0]) : names.index(via.span[1]) + 1]
        metal = {name for name, _ in touched}
        is_kept = [
            name not in kept.copper or (name, n) in ground or via.touches(kept.copper[name]) for name, n in touched
        ]
        is_foreign = not touched & (ground | signal) and any(name not in kept.copper for name in spanned)
        return len(metal) > 1 and sum(is_kept) > 1 and not is_foreign

    vias = [via for via, touched in zip(nets.vias, nets.touched, strict=True) if joins_two(via, touched)]
    marks = [(name, nets.shape([(name, n)]).representative_point().coords[0]) for name, n in sorted(ground)]
    unread = [part for name in kept.copper for part in artworks[name].unread]
    nothing = Plane(None, "", [])
    return LayeredBoard(
        kept, ports, vias, lumped, marks, pads[usual_layer], Surroundings(nets.shape(signal), nothing, unread, ())
    )
