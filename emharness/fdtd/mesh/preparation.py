"""From the drawn layout to the copper that is simulated: etched, with straight leads, and with a feed at each port."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.errors import InputError
from emharness.design.schema import Enclosure
from emharness.fdtd.mesh import feeds as feeding
from emharness.fdtd.mesh import leads
from emharness.fdtd.mesh.feeds import Feed
from emharness.fdtd.mesh.scale import Scale, scale_for
from emharness.fdtd.mesh.sheets import ActiveStack
from emharness.model import grounds, return_path
from emharness.model.grounds import Grounds
from emharness.model.layout import Box, Layout, Mounting, Port, is_endless, merge, pieces
from emharness.model.measurement_plan import MeasurementPlan
from emharness.model.stack import Stack

# A launch radiates a little, and a slot hears that as an antenna would. So their feeds are longer.
_SLOT = 0.5  # wavelengths round a hole, from which it is such a slot
_FROM_SLOT = 2.0  # wavelengths of feed; both are taken in the laminate, at the top of the band


@dataclass(frozen=True)
class FedLayout:
    """A centred and filled `layout` with the way cleared for its `feeds`. `copper` has each of its layers sorted.

    It `has_open_slot` if a large hole in its ground has no whole plane behind it.
    """

    layout: Layout
    copper: Mapping[str, Grounds]
    feeds: tuple[Feed, ...]
    has_open_slot: bool

    def feeds_on(self, layer: str) -> list[Feed]:
        """The feeds whose strips lie on a layer."""
        return [feed for feed in self.feeds if feed.port.layer == layer]

    def _sides(self, layer: str) -> list[BaseGeometry]:
        return [box for feed in self.feeds_on(layer) for box in feed.side_boxes(feed.root, feed.end) if box.area]

    def with_feeds(self, layer: str) -> BaseGeometry:
        """All copper of a layer, with that of the feeds."""
        copper = self.layout.layers[layer]
        for feed in self.feeds:
            copper = feed.with_its_ground(copper, self.copper[layer], layer, feed.end)
        strips = [feed.strip_clear_of_flange for feed in self.feeds_on(layer)]
        return merge([copper, *strips, *self._sides(layer)])

    def pours(self, layer: str) -> BaseGeometry:
        """The copper of a layer that is held at ground, with the side grounds of plain feeds."""
        return shapely.union_all([self.copper[layer].pours, *self._sides(layer)])

    def signal(self, layer: str) -> BaseGeometry:
        """The rest of its copper, with the feeds."""
        return shapely.union_all([self.copper[layer].signal, *(feed.shape for feed in self.feeds_on(layer))])

    @property
    def extent(self) -> Box:
        """The box that a wave must cross. A plain feed's side grounds carry none of their own."""
        if any(is_endless(copper) for copper in self.layout.layers.values() if copper):
            return self.bounds
        x0, y0, x1, y1 = shapely.total_bounds([*self.layout.layers.values(), *(f.shape for f in self.feeds)]).tolist()
        return x0, y0, x1, y1

    @cached_property
    def bounds(self) -> Box:
        """The box round everything that is not endless."""
        shapes = [feed.port.patch((0, feed.length), feed.width) for feed in self.feeds if not feed.path.is_plain]
        for layer in self.layout.layers:
            for piece in pieces(self.with_feeds(layer)):
                shapes += piece.interiors if is_endless(piece) else [piece]
        box = shapely.box(*shapely.total_bounds(shapes))
        apart = [via.disc() for via in self.layout.vias if not via.touches(box)]
        x0, y0, x1, y1 = shapely.total_bounds([box, *apart]).tolist()
        return x0, y0, x1, y1


def _has_slot(pours: BaseGeometry, ports: Sequence[Port], wavelength: float) -> bool:
    """Whether a layer's ground has a large hole. One in which a port's line lies is the gap of a coplanar line."""
    holes = [shapely.Polygon(ring) for piece in pieces(pours) for ring in piece.interiors]
    empty = [hole for hole in holes if not any(hole.intersects(shapely.Point(port.at)) for port in ports)]
    return any(hole.length > _SLOT * wavelength for hole in empty)


def _within(layout: Layout, stack: Stack, active: ActiveStack) -> Layout:
    """The layout without what whole planes shield from its ports. A whole plane between two ports is drawn."""
    inside = stack.spanned((active.ceiling or stack.conductors[0], active.floor or stack.conductors[-1]))
    undrawn = dict.fromkeys((name for name in active.names if name not in layout.layers), shapely.Polygon())
    for part in layout.parts:
        if part.layer not in inside and part.mounting is not Mounting.MATERIAL:
            raise InputError(f"a lumped part lies on {part.layer}, which a whole plane shields from every port")
    return replace(
        layout,
        layers={name: copper for name, copper in layout.layers.items() if name in inside} | undrawn,
        cuts={name: cut for name, cut in layout.cuts.items() if name in inside} | undrawn,
        vias=tuple(via for via in layout.vias if len(set(stack.spanned(via.span)) & set(inside)) > 1),
        parts=tuple(part for part in layout.parts if part.layer in inside),
        signal=active.main,
    )


def fed(
    drawn: Layout, stack: Stack, active: ActiveStack, enclosure: Enclosure, plan: MeasurementPlan, resolution: float
) -> tuple[FedLayout, Scale]:
    """A layout as it is simulated, and the scale of its mesh."""
    origin = drawn.centre
    stackup = active.stackup
    sort = partial(
        grounds.of_layers, stack=stack, height=stackup.nearest_ground, wavelength=stackup.wavelength(plan.band.stop)
    )
    layout = _within(drawn.centred().drilled(), stack, active).filled()
    layout = leads.etched(layout, stack, origin)
    layout = leads.straightened(layout, stack, sort, origin)
    copper = sort(layout)
    paths = return_path.find(layout, stack, copper, origin)
    lines = zip(layout.ports, paths, strict=True)
    sections = [feeding.line_section(stack, port, path)[0] for port, path in lines if path.above or path.below]
    scale = scale_for(active, [stackup, *sections], plan, resolution)

    def source_cell(height: float) -> float:
        return min(scale.cap, height / resolution)

    wavelength = stackup.wavelength(plan.band.stop)
    has_open_slot = not active.is_backed and any(
        _has_slot(each.pours, [port for port in layout.ports if port.layer == name], wavelength)
        for name, each in copper.items()
    )
    room = feeding.Room((enclosure.length, enclosure.width), _FROM_SLOT * wavelength if has_open_slot else 0.0)
    feeds = feeding.plan(layout, stack, copper, paths, room, plan, source_cell, origin)
    layout = feeding.fitted(layout, stack, copper, feeds)
    return FedLayout(layout, copper, feeding.crowded(layout, copper, feeds), has_open_slot), scale
