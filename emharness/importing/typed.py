"""The copper that a `[layout]` table types in, layer by layer, with the pads and antipads of its vias."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core.errors import InputError
from emharness.design.drawing import Drawing, LayerEntry, ViaEntry
from emharness.formats.artwork import quarter_chords
from emharness.formats.notes import Notes
from emharness.model.layout import Point, Via, merge, mm, ordered_box, pieces

_SAME_AREA = 1e-6  # the share by which mending an outline may change its area


def polygon(points: tuple[Point, ...], label: str) -> BaseGeometry:
    """The area inside an outline. Raises InputError, naming `label`, if it crosses itself."""
    shape = shapely.Polygon(points)
    if shape.is_valid and shape.area:
        return shape
    mended = merge(pieces(shapely.make_valid(shape, method="structure")))
    if len(pieces(mended)) == 1 and shape.area and abs(mended.area / shape.area - 1) < _SAME_AREA:
        return mended  # a keyhole: an outline that runs in to a hole and back along the same cut
    where = shapely.is_valid_reason(shape).partition("[")[2].rstrip("]").split()
    place = f" at {mm(map(float, where))}" if where else ""
    raise InputError(f"{label} crosses itself or has no area{place}; list its corners in order around it")


def shapes(table: Drawing | LayerEntry, label: str) -> list[BaseGeometry]:
    """The rectangles and polygons of a table, which messages call `label`."""
    rects = [shapely.box(*ordered_box(rect, f"{label}.rects[{n}]")) for n, rect in enumerate(table.rects)]
    return [*rects, *(polygon(points, f"{label}.polygons[{n}]") for n, points in enumerate(table.polygons))]


def holes(table: Drawing | LayerEntry, label: str) -> list[BaseGeometry]:
    """The holes of a table, which messages call `label`."""
    return [polygon(points, f"{label}.holes[{n}]") for n, points in enumerate(table.holes)]


def with_holes(copper: BaseGeometry, cut: Sequence[BaseGeometry], label: str, notes: Notes) -> BaseGeometry:
    """Copper less the holes of the table `label`."""
    if not cut:
        return copper
    shapely.prepare(copper)
    if missed := [n for n, hole in enumerate(cut) if not copper.intersects(hole)]:
        notes.warn(f"{label}.holes[{missed[0]}] meets no copper, so it changes nothing")
    return copper.difference(shapely.union_all(cut))


def _circle(at: Point, diameter: float) -> BaseGeometry:
    circle = shapely.Point(at).buffer(diameter / 2, quarter_chords(diameter / 2))
    return shapely.transform(circle, lambda xy: np.round(xy, 12))


@dataclass
class Layers:
    """The `copper` of each drawn layer and the `cuts` of each plane, on a board of these `names` from the top down."""

    names: Sequence[str]
    copper: dict[str, BaseGeometry] = field(default_factory=dict)
    cuts: dict[str, BaseGeometry] = field(default_factory=dict)

    def add(self, layer: str, more: Sequence[BaseGeometry]) -> None:
        """Add copper to a layer. With none, the layer is still drawn on, and so is no whole plane."""
        if more or layer not in self.copper:
            self.copper[layer] = merge([*pieces(self.copper.get(layer, shapely.Polygon())), *more])

    def cut(self, layer: str, more: Sequence[BaseGeometry]) -> None:
        """Make a layer a plane, and cut these holes in it."""
        self.add(layer, [])
        self.cuts[layer] = merge([*pieces(self.cuts.get(layer, shapely.Polygon())), *more])

    def is_plane(self, layer: str) -> bool:
        """Whether a layer is endless copper, whole or cut."""
        return layer in self.cuts or layer not in self.copper

    def draw(self, entries: Sequence[LayerEntry], notes: Notes) -> None:
        """Draw the tables of `[[layout.copper]]`."""
        for number, entry in enumerate(entries):
            label = f"layout.copper[{number}]"
            added = shapes(entry, label)
            cut = holes(entry, label)
            if entry.plane:
                self.cut(entry.layer, cut)
                self.add(entry.layer, added)
            elif cut and not added:
                raise InputError(f"{label} has holes and no copper; add `plane = true` for a plane with holes")
            else:
                self.add(entry.layer, pieces(with_holes(merge(added), cut, label, notes)))

    def _via(self, entry: ViaEntry, label: str) -> Via:
        ends = self.names.index(entry.from_ or self.names[0]), self.names.index(entry.to or self.names[-1])
        if ends[0] == ends[1]:
            raise InputError(f"{label} begins and ends on {self.names[ends[0]]}, so it joins nothing")
        return Via((entry.x, entry.y), entry.d, (self.names[min(ends)], self.names[max(ends)]))

    def _passed_planes(self, entry: ViaEntry, via: Via) -> list[str]:
        """The planes in which a via has its antipad.

        It ends in a plane that `from` or `to` names, if it would otherwise join nothing to the one layer it touches.
        """
        spanned = self.names[self.names.index(via.span[0]) : self.names.index(via.span[1]) + 1]
        drawn = [name for name in spanned if name in self.copper and via.touches(self.copper[name])]
        ends_in = [name for name in (entry.from_, entry.to) if name not in drawn] if len(drawn) < 2 else []
        return [name for name in spanned if self.is_plane(name) and name not in ends_in]

    def drill(self, entries: Sequence[ViaEntry]) -> list[Via]:
        """The vias, once their antipads are cut and their pads are added."""
        vias = [self._via(entry, f"layout.vias[{n}]") for n, entry in enumerate(entries)]
        antipads: dict[str, list[BaseGeometry]] = {}
        pads: dict[str, list[BaseGeometry]] = {}
        for entry, via in zip(entries, vias, strict=True):
            passed = self._passed_planes(entry, via) if entry.antipad else []
            for name in passed:
                antipads.setdefault(name, []).append(_circle(via.at, entry.antipad or 0.0))
            for name in via.span if entry.pad else ():
                if name in self.copper or name in passed:
                    pads.setdefault(name, []).append(_circle(via.at, entry.pad or 0.0))
                if name in passed and (entry.pad or 0.0) >= (entry.antipad or 0.0):
                    raise InputError(f"the via at {mm(via.at)}: its pad fills its antipad in {name}; widen the antipad")
        for name, circles in antipads.items():
            self.cut(name, circles)
        for name, circles in pads.items():
            self.add(name, circles)
        return vias

    def drop_whole_planes(self) -> None:
        """Forget the planes in which nothing is cut, since an undrawn layer says the same."""
        for name in [name for name, cut in self.cuts.items() if cut.is_empty]:
            del self.cuts[name], self.copper[name]
