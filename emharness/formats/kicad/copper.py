"""What KiCad plots on a copper layer."""

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.formats import artwork
from emharness.formats.artwork import Label
from emharness.formats.kicad import holes, pads, shapes, zones
from emharness.formats.kicad.contents import BoardObject, Contents, field, reading
from emharness.formats.kicad.vocabulary import DRAWN

_BARE_HOLE = 1.01  # an unplated pad whose area is no more than this times its hole's has no copper


def shape_of(board: Contents, found: BoardObject, layer: str) -> BaseGeometry:
    """An object's whole shape on a copper layer, or on the copper under a mask."""
    if found.kind == "zone":
        return zones.filling(board, found.item, layer)
    if found.kind == "via":
        return artwork.disc(found.at.real, found.at.imag, pads.via_diameter(found.item, board.usual_name(layer)))
    if found.kind == "pad":
        return shapes.moved(pads.pad_shape(found.item, board.usual_name(layer)), found.at, found.item.angle)
    return found.graphic()


def _label(found: BoardObject, shape: BaseGeometry) -> Label:
    if found.kind == "pad":
        function = "ComponentPad" if pads.type_of(found.item) == "thru_hole" else "SMDPad"
        name = f"{field(found.footprint, 'reference')}.{found.item.words[0]}"
        return Label(shape, found.net, function, name, found.item.angle)
    return Label(shape, found.net, "ViaPad" if found.kind == "via" else "")


class CopperPlot:
    """The objects of one copper layer, with their shapes."""

    def __init__(self, board: Contents, layer: str) -> None:
        self._board = board
        self._layer = layer
        self._objects = [found for found in board.on(layer) if found.kind in DRAWN]
        self._shapes = []
        for found in self._objects:
            with reading(found.item):
                self._shapes.append(shape_of(board, found, layer))
        self._tree = shapely.STRtree(self._shapes)

    def labels(self) -> list[Label]:
        """All that is plotted, with its nets."""
        labels = []
        for found, shape in zip(self._objects, self._shapes, strict=True):
            with reading(found.item):
                if shape.area and self._is_plotted(found, shape):
                    labels.append(_label(found, shape))
        return labels

    def _is_plotted(self, found: BoardObject, shape: BaseGeometry) -> bool:
        """A hole's pad can be left off the layers on which nothing is joined to it."""
        hole = holes.hole_of(self._board, found)
        if hole is None:
            return True
        if hole.use == "unplated":
            return bool(shape.area > _BARE_HOLE * hole.shape.area)
        item = found.item
        board = self._board
        ends = board.via_span(item) if found.kind == "via" else (0, len(board.copper) - 1)
        is_end = board.copper.index(self._layer) in ends
        if item.flag("start_end_only"):
            return is_end
        if not item.flag("remove_unused_layers") or item.word("property") == "pad_prop_heatsink":
            return True
        return (is_end and item.flag("keep_end_layers")) or self._is_joined(found, shape, hole.shape)

    def _is_joined(self, found: BoardObject, pad: BaseGeometry, hole: BaseGeometry) -> bool:
        """Since version 7 the file lists the layers on which a zone is joined. Anything else must reach the hole."""
        listed = found.item.get("zone_layer_connections")
        if self._layer in listed.words:
            return True
        for index in self._tree.query(pad, "intersects").tolist():
            other = self._objects[index]
            if other is found or other.net != found.net:
                continue
            if not listed if other.kind == "zone" else self._shapes[index].intersects(hole):
                return True
        return False
