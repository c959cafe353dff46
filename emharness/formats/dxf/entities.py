"""The entities of a DXF drawing as plain geometry, with its blocks put in place."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import ezdxf.path
import numpy as np
import shapely
from ezdxf.render import MeshBuilder
from ezdxf.render.trace import TraceBuilder
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness.core.constants import Array
from emharness.formats.artwork import CHORD_ERROR, Budget, filled, image
from emharness.model.layout import merge

_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_FACES = ("SOLID", "TRACE", "3DFACE")
_DEEPEST = 16


class Entity(NamedTuple):
    """One entity. A `line` is open or closed, an `area` is filled, and `other` is not geometry that can be read.

    Its layer is in capitals, since DXF does not tell layers apart by case.
    """

    layer: str
    kind: Literal["line", "area", "other"]
    shape: BaseGeometry
    entity_type: str


def nested(rings: Iterable[Array], levels: int | None = None) -> BaseGeometry:
    """The area of closed outlines: one inside another is a hole, and one inside that is filled again.

    With `levels`, outlines that lie deeper than that are ignored.
    """
    shapes = [filled(ring) for ring in rings]
    unique = np.array(list({shapely.normalize(shape).wkb: shape for shape in shapes if shape.area}.values()), object)
    depth = np.bincount(shapely.STRtree(unique).query(unique, "contains_properly")[1], minlength=len(unique))
    order = [index for index in np.argsort(depth, kind="stable") if levels is None or depth[index] < levels]
    return image([(depth[index] % 2 == 0, unique[index]) for index in order])


class EntityReader:
    """Reads the entities of a document. `hidden` counts those that its author cannot see, by their reason."""

    def __init__(self, document: Any, shown_layer: str | None) -> None:
        self.hidden: Counter[str] = Counter()
        self._document = document
        self._budget = Budget()
        layers = [layer for layer in document.layers if layer.dxf.name.upper() != shown_layer]
        self._frozen = {layer.dxf.name.upper() for layer in layers if layer.is_frozen()}
        self._off = {layer.dxf.name.upper() for layer in layers if layer.is_off()}
        self._blocks: dict[tuple[str, str, float], tuple[list[Entity], int]] = {}  # the content, and its entities

    def items(self, entities: Iterable[Any], scale: float, owner_layer: str = "0", depth: int = 0) -> list[Entity]:
        """The visible entities in their own units, which are `scale` metres.

        What a block holds on layer 0 takes the layer of its reference, `owner_layer`.
        """
        if depth > _DEEPEST:
            raise ValueError(f"blocks are nested over the limit of {_DEEPEST} deep; does one contain itself?")
        found = []
        for entity in entities:
            self._budget.spend(objects=1)
            layer = _layer_of(entity).upper()
            layer = owner_layer if layer == "0" else layer
            if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
                self.hidden["marked invisible"] += 1
            elif layer in self._frozen or (layer in self._off and entity.dxftype() != "INSERT"):
                self.hidden[f"on the hidden layer {layer}"] += 1
            elif entity.dxftype() == "INSERT":
                found += self._inserted(entity, scale, layer, depth)
            else:
                found.append(Entity(layer, *_geometry(entity, CHORD_ERROR / scale), entity.dxftype()))
                self._budget.spend(vertices=shapely.get_num_coordinates(found[-1].shape))
        return found

    def _inserted(self, reference: Any, scale: float, layer: str, depth: int) -> list[Entity]:
        block = reference.block()
        if block is None or block.block.is_xref or block.block.is_xref_overlay:
            raise ValueError(
                f"the block {reference.dxf.name!r} is not in this file, so its copper would be lost; bind or explode "
                "external references before exporting"
            )
        scale *= max(abs(reference.dxf.xscale), abs(reference.dxf.yscale))
        key = (block.name, layer, scale)
        if key not in self._blocks:
            before = self._budget.objects
            self._blocks[key] = self.items(block, scale, layer, depth + 1), self._budget.objects - before
            self._budget.objects = before
        content, entities = self._blocks[key]
        found = []
        vertices = int(shapely.get_num_coordinates([item.shape for item in content]).sum())
        self._budget.spend(reference.mcount * (entities + 1) - 1, reference.mcount * vertices)
        if not content:
            return []
        for copy in reference.multi_insert() if reference.mcount > 1 else [reference]:
            rows = list(copy.matrix44().rows())
            matrix = [rows[0][0], rows[1][0], rows[0][1], rows[1][1], rows[3][0], rows[3][1]]
            found += [item._replace(shape=affinity.affine_transform(item.shape, matrix)) for item in content]
        return found


def _layer_of(entity: Any) -> str:
    if entity.dxf.is_supported("layer"):
        return str(entity.dxf.layer)
    return str(entity.graphic_properties().get("layer", "0"))  # a type that ezdxf does not know


def _points(vertices: Iterable[Any]) -> Array:
    return np.array([(vertex[0], vertex[1]) for vertex in vertices]).reshape(-1, 2)


def _geometry(entity: Any, chord_error: float) -> tuple[Literal["line", "area", "other"], BaseGeometry]:
    kind = entity.dxftype()
    if kind in ("HATCH", "MPOLYGON"):
        rings = [_points(part.flattening(chord_error)) for part in ezdxf.path.from_hatch(entity)]
        style = entity.dxf.hatch_style if kind == "HATCH" else 0
        return "area", nested(rings, {1: 2, 2: 1}.get(style))  # the styles "outermost" and "ignore"
    if kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
        mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        return "area", shapely.union_all([filled(_points(face)) for face in mesh.faces_as_vertices()])
    if kind not in (*_CURVES, *_FACES):
        return "other", shapely.Polygon()
    if getattr(entity, "has_width", False):
        faces = TraceBuilder.from_polyline(entity, segments=128).faces()
        corners = [_points(entity.ocs().to_wcs(vertex) for vertex in face) for face in faces]
        return "area", merge(shapely.MultiPoint(face).convex_hull for face in corners)
    points = _points(ezdxf.path.make_path(entity).flattening(chord_error))
    if kind in _FACES:
        return "area", filled(points)
    return "line", shapely.LineString(points if len(points) > 1 else [])
