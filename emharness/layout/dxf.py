"""DXF in and out, through ezdxf.

Within a layer an outline inside another is a hole, and one inside that is copper again. Layers are then merged.
"""

import io
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import ezdxf
import ezdxf.path
import ezdxf.recover
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness import limits
from emharness.constants import Array
from emharness.design.files import suggest
from emharness.design.text import read_bytes
from emharness.errors import InputError
from emharness.layout.model import Layout, Via, merge, mm, pieces

_METRES = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 8: 2.54e-8, 9: 2.54e-5, 12: 1e-9, 13: 1e-6}  # by $INSUNITS
_NAMED = {"inch": 0.0254, "mm": 1e-3, "mil": 2.54e-5, "um": 1e-6}
_NOT_COPPER = re.compile(r"(?i)outline|edge|board|dim|silk|mask|paste|text|port|defpoints")
_HOLES = re.compile(r"(?i)vias?|drills?")
_OUTLINES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "SOLID", "TRACE", "3DFACE")
_CHORD, _JOIN = 5e-7, 1e-6  # largest error of a flattened curve; and the gap across which ends still meet


def _flattened(
    entities: Iterable[Any], path: Path, layer: str | None = None, depth: int = 0
) -> Iterator[tuple[str, Any]]:
    """Each entity with its layer, blocks exploded. What a block holds on layer 0 takes the layer of its reference."""
    if depth > 16:
        raise InputError(f"{path}: blocks are nested over the limit of 16 deep; does one contain itself?")
    for entity in entities:
        own = layer if layer and entity.dxf.layer == "0" else entity.dxf.layer
        if entity.dxftype() != "INSERT":
            yield own, entity
            continue
        if entity.mcount > limits.VERTICES:
            raise InputError(f"{path}: a block is repeated {entity.mcount} times, over the limit of {limits.VERTICES}")
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield from _flattened(copy.virtual_entities(), path, own, depth + 1)


def _points(outline: Any, scale: float) -> Array:
    return np.array([(v.x, v.y) for v in outline.flattening(_CHORD / scale)]).reshape(-1, 2) * scale


def _chained(lines: list[Array], path: Path) -> list[Array]:
    """Open lines joined end to end into rings."""
    if not lines:
        return []
    ends = shapely.points([line[end] for line in lines for end in (0, -1)])
    near, other = shapely.STRtree(ends).query(ends, "dwithin", distance=_JOIN)
    if len(loose := np.flatnonzero(np.bincount(near) == 1)):
        raise InputError(
            f"{path}: an outline does not close at {mm(ends[loose[0]].coords[0])}; close it, or name the "
            "copper's `layer`"
        )
    first = np.arange(len(ends))
    np.minimum.at(first, near, other)
    snapped = [
        np.vstack([ends[first[2 * n]].coords, line[1:-1], ends[first[2 * n + 1]].coords])
        for n, line in enumerate(lines)
    ]
    faces = shapely.polygonize(shapely.get_parts(shapely.union_all([shapely.LineString(line) for line in snapped])))
    return [shapely.get_coordinates(face.exterior) for face in pieces(faces)]


def _filled(rings: list[Array]) -> BaseGeometry:
    shapes = [shapely.make_valid(shapely.Polygon(ring), method="structure") for ring in rings if len(ring) > 3]
    unique = np.array(list({shapely.normalize(shape).wkb: shape for shape in shapes if shape.area}.values()), object)
    depth = np.bincount(shapely.STRtree(unique).query(unique, "contains_properly")[1], minlength=len(unique))
    copper = shapely.Polygon()
    for level in range(depth.max(initial=-1) + 1):
        group = shapely.union_all(unique[depth == level])
        copper = copper.difference(group) if level % 2 else copper.union(group)
    return copper


def _layer(entities: list[Any], scale: float, path: Path) -> list[BaseGeometry]:
    rings, lines, solid = list[Array](), list[Array](), list[Any]()
    for entity in entities:
        if entity.dxftype() in ("HATCH", "MPOLYGON"):
            solid.append(_filled([_points(part, scale) for part in ezdxf.path.from_hatch(entity)]))
            continue
        points = _points(ezdxf.path.make_path(entity), scale)
        if getattr(entity, "has_width", False):
            solid.append(_track(entity, scale))
        elif len(points) > 2 and np.hypot(*(points[0] - points[-1])) < _JOIN:
            (solid if entity.dxftype() in ("SOLID", "TRACE", "3DFACE") else rings).append(points)
        elif len(points) > 1 and np.ptp(points, axis=0).max() > _JOIN:
            lines.append(points)
    return [_filled(rings + _chained(lines, path)), *(_filled([s]) if isinstance(s, np.ndarray) else s for s in solid)]


def _track(entity: Any, scale: float) -> BaseGeometry:
    """A polyline that has a width."""
    from ezdxf.render.trace import TraceBuilder

    ocs = entity.ocs()
    faces = [[ocs.to_wcs(v).vec2 for v in face] for face in TraceBuilder.from_polyline(entity, segments=128).faces()]
    return merge(shapely.MultiPoint(np.array([(v.x, v.y) for v in face]) * scale).convex_hull for face in faces)


def read(path: Path, layer: str | None, units: str | None) -> tuple[BaseGeometry, list[Via], list[str]]:
    """The copper; the circles of a layer named VIAS or DRILL; and notes."""
    data = read_bytes(path, limits.LAYOUT_BYTES)
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    try:
        document = (
            ezdxf.readfile(path) if data.startswith(b"AutoCAD Binary") else ezdxf.recover.read(io.BytesIO(data))[0]
        )
    except Exception as error:  # ezdxf raises many kinds for a damaged file
        raise InputError(f"{path}: not a readable DXF file: {error}") from None
    scale = _NAMED[units] if units else _METRES.get(document.units if b"$INSUNITS" in data else 0)
    if scale is None:
        raise InputError(f'{path} does not state its units; add layout.units = "mm", "um", "mil" or "inch"')
    layers: dict[str, list[Any]] = defaultdict(list)
    for count, (name, entity) in enumerate(_flattened(document.modelspace(), path)):
        if count > 10 * limits.VERTICES:
            raise InputError(f"{path}: it holds more than the limit of {10 * limits.VERTICES} entities")
        if entity.dxftype() in (*_OUTLINES, "HATCH", "MPOLYGON"):
            layers[name].append(entity)
    drilled = [name for name in layers if _HOLES.fullmatch(name)]
    circles = [entity for name in drilled for entity in layers[name] if entity.dxftype() == "CIRCLE"]
    vias = [
        Via(tuple(np.multiply(c.ocs().to_wcs(c.dxf.center).vec2, scale).tolist()), 2 * c.dxf.radius * scale)
        for c in circles
    ]
    others = [name for name in layers if name not in drilled]
    chosen = (
        [name for name in layers if name.lower() == layer.lower()]
        if layer
        else [n for n in others if not _NOT_COPPER.search(n)] or others
    )
    if not chosen:
        raise InputError(
            f"{path}: " + (f"no layer {layer!r}; {suggest(layer, layers)}" if layer else "it holds no outlines")
        )
    shapes = [piece for name in chosen for shape in _layer(layers[name], scale, path) for piece in pieces(shape)]
    copper, skipped = shapely.union_all(shapes), [name for name in others if name not in chosen and not layer]
    notes = [f"{path.name}: took {len(chosen)} layers as copper; layout.layer chooses one"] * (len(chosen) > 1)
    notes += [f"{path.name}: left out the layers {', '.join(skipped)}"] * bool(skipped)
    return (
        copper,
        vias,
        notes + [f"merged {len(shapes)} shapes into {len(pieces(copper))}"] * (len(shapes) > len(pieces(copper))),
    )


def write(layout: Layout) -> str:
    """Closed outlines on the layer COPPER, vias as circles on VIAS, and port numbers on PORTS, in millimetres."""
    document = ezdxf.new("R2000", units=4)
    space = document.modelspace()
    for name, colour in (("COPPER", 30), ("VIAS", 7), ("PORTS", 5)):
        document.layers.add(name, color=colour)
    for ring in shapely.get_rings(pieces(layout.copper)):
        space.add_lwpolyline(
            np.round(shapely.get_coordinates(ring)[:-1] * 1e3, 7).tolist(), close=True, dxfattribs={"layer": "COPPER"}
        )
    for via in layout.vias:
        space.add_circle(np.multiply(via.at, 1e3).tolist(), via.d * 500, dxfattribs={"layer": "VIAS"})
    for number, port in enumerate(layout.ports, 1):
        space.add_text(
            str(number),
            height=port.width * 500,
            dxfattribs={"layer": "PORTS", "insert": np.multiply(port.at, 1e3).tolist()},
        )
    text = io.StringIO()
    document.write(text)
    return text.getvalue()
