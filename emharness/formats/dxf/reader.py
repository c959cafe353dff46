"""DXF files in, through ezdxf: which layers are copper and which are holes, and what their outlines enclose."""

import io
import logging
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import ezdxf
import ezdxf.recover
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.core.text import read_bytes, read_text
from emharness.design.files import suggest
from emharness.formats.artwork import Artwork, Hole, HoleUse
from emharness.formats.dxf.entities import Entity, EntityReader, nested
from emharness.formats.notes import Notes
from emharness.model.layout import mm, pieces

_METRES = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 8: 2.54e-8, 9: 2.54e-5, 12: 1e-9, 13: 1e-6}  # by $INSUNITS
_NAMED = {"inch": 0.0254, "mm": 1e-3, "mil": 2.54e-5, "um": 1e-6}
# Layers are known by whole words, which may be joined to a side or to "layer": TOPSILK is no copper, and EXPORT is.
_NOT_COPPER = re.compile(
    r"(?<![A-Z])(?:TOP|BOT|BOTTOM|BOARD|PCB|SOLDER)*"
    r"(?:OUTLINE|PROFILE|DIM(?:ENSION)?|SILK(?:SCREEN)?|MASK|PASTE|TEXT|PORT|DEFPOINT)S?(?:TOP|BOT|BOTTOM|LAYER)?(?![A-Z])"
    r"|^(?:(?:BOARD|PCB|EDGE|CUT)S?[^A-Z]*)+$"
)
_HOLES = re.compile(r"(?!.*(?:PAD|MASK|TEXT|DRAW|GUIDE))(?:.*[^A-Z])?(?:VIA|DRILL|HOLE|N?PTH)(?:HOLE)?S?(?:[^A-Z].*)?")
_UNPLATED = re.compile(r"(?<![A-Z])(?:NPTH|(?:NON|UN).?PLATED|MOUNT)")
_ANNOTATIONS = re.compile(r"M?TEXT|ATT(?:RIB|DEF)|.*DIMENSION|.*LEADER|POINT|XLINE|RAY|TOLERANCE|ACAD_TABLE|VIEWPORT")
_JOIN = 1e-6  # the gap across which the ends of two lines still meet
_STRAY = 1e-4  # a loose line shorter than this is a slip of the mouse


def _open(path: Path) -> tuple[Any, bool]:
    """The document, and whether its header states units."""
    data = read_bytes(path, limits.LAYOUT_BYTES)
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    if re.search(rb"AcDbSpatialFilter\s*\n\s*70", data):
        raise ValueError("a block is clipped, which is not followed; explode and trim it before exporting")
    if data.startswith(b"AutoCAD Binary"):
        return ezdxf.readfile(path), b"$INSUNITS" in data
    # Some programs pad their lines, or write page layouts that ezdxf cannot load. The OBJECTS section holds no copper.
    text = "\n".join(line.strip() for line in read_text(path, limits.LAYOUT_BYTES).strip().split("\n")) + "\n"
    if not re.search(r"\n0\nEOF\n", text):
        raise ValueError("the closing EOF is missing, so it is cut short or is no DXF file")
    text = re.sub(r"(?s)(?<=\n)0\nSECTION\n2\nOBJECTS\n.*?\n0\nENDSEC\n", "", text)
    document, auditor = ezdxf.recover.read(io.BytesIO(text.encode()))
    for repair in auditor.fixes:
        if re.search(
            r"(?i)(?:delet|remov).*\b(?:INSERT|\w*POLYLINE|HATCH|SPLINE|ELLIPSE|CIRCLE|ARC|MESH)\b", repair.message
        ):
            raise ValueError(
                f"copper could be lost, because an entity is damaged or its block is missing ({repair.message})"
            )
    return document, "$INSUNITS" in text


def _loose_ends(lines: list[Array]) -> tuple[Array, Array, Array]:
    """The ends of some lines, two for each; those of them that meet no other; and the first that each one meets."""
    ends = np.array([line[end] for line in lines for end in (0, -1)]).reshape(-1, 2)
    near, other = shapely.STRtree(shapely.points(ends)).query(shapely.points(ends), "dwithin", distance=_JOIN)
    first = np.arange(len(ends))
    np.minimum.at(first, near, other)
    return ends, np.flatnonzero(np.bincount(near) == 1), first


def _chained(lines: list[Array], notes: Notes) -> list[Array]:
    """Open lines joined end to end into closed outlines."""
    ends, loose, first = _loose_ends(lines)
    strays = {index // 2 for index in loose if shapely.LineString(lines[index // 2]).length < _STRAY}
    if strays:
        notes.mention(f"left out {len(strays)} stray lines under 0.1 mm, the first at {mm(lines[min(strays)][0])}")
        lines = [line for index, line in enumerate(lines) if index not in strays]
        ends, loose, first = _loose_ends(lines)
    if len(loose):
        raise ValueError(f"an outline does not close at {mm(ends[loose[0]])}; close it, or name the copper's `layer`")
    joined = [
        shapely.LineString(np.vstack([ends[first[2 * n]], line[1:-1], ends[first[2 * n + 1]]]))
        for n, line in enumerate(lines)
    ]
    faces = shapely.polygonize(shapely.get_parts(shapely.union_all(joined)))
    return [shapely.get_coordinates(face.exterior) for face in pieces(faces)]


def _areas(layer: str, items: list[Entity], scale: float, notes: Notes) -> list[BaseGeometry]:
    """The filled shapes of one layer, in metres."""
    for kind, count in Counter(item.entity_type for item in items if item.kind == "other").items():
        if not _ANNOTATIONS.fullmatch(kind):
            raise ValueError(
                f"the layer {layer} holds {count} {kind} entities, which cannot be read; convert them to closed "
                "polylines, or name the copper's `layer`"
            )
        notes.mention(f"left out {count} {kind} entities on the layer {layer}")
    lines = [shapely.get_coordinates(item.shape) * scale for item in items if item.kind == "line"]
    lines = [line for line in lines if len(line) and np.ptp(line, axis=0).max() > _JOIN]
    closed = [np.hypot(*(line[0] - line[-1])) < _JOIN for line in lines]
    rings = [line for line, is_closed in zip(lines, closed, strict=True) if is_closed]
    areas = [shapely.transform(item.shape, lambda xy: xy * scale) for item in items if item.kind == "area"]
    if flat := sum(not shapely.MultiPoint(ring).convex_hull.area for ring in rings) + sum(not a.area for a in areas):
        notes.warn(f"left out {flat} shapes on the layer {layer} that have no area in the x-y plane")
    rings += _chained([line for line, is_closed in zip(lines, closed, strict=True) if not is_closed], notes)
    return [piece for shape in (nested(rings), *areas) for piece in pieces(shape)]


def _hole(shape: shapely.Polygon, use: HoleUse) -> Hole:
    """The round hole of a shape's area, or for a long shape the slot that fills it."""
    shape = shapely.Polygon(shape.exterior)
    corners = shapely.get_coordinates(shapely.oriented_envelope(shape))
    short, long = sorted((corners[1] - corners[0], corners[2] - corners[1]), key=lambda side: np.hypot(*side))
    width = np.hypot(*short)
    length = np.hypot(*long)
    centre = np.round(shape.centroid.coords[0], 9)
    if length > 1.5 * width:
        reach = long / length * (length - width) / 2
        return Hole(tuple(centre.tolist()), float(width), use, (tuple(centre - reach), tuple(centre + reach)))
    diameter = 2 * np.sqrt(shape.area / np.pi)
    across = 2 * shapely.minimum_bounding_radius(shape)
    return Hole(tuple(centre.tolist()), round(float(across if diameter > 0.98 * across else diameter), 6), use)


def _copper_layers(layers: dict[str, list[Entity]], wanted: str | None) -> list[str]:
    drawn = [name for name, items in layers.items() if any(not _ANNOTATIONS.fullmatch(i.entity_type) for i in items)]
    if wanted and wanted.upper() not in drawn:
        raise ValueError(f"no layer {wanted!r} holds outlines; {suggest(wanted, [name.lower() for name in drawn])}")
    candidates = [name for name in drawn if not _HOLES.fullmatch(name)]
    if not (wanted or candidates):
        raise ValueError("it holds no visible outlines")
    return [wanted.upper()] if wanted else [name for name in candidates if not _NOT_COPPER.search(name)] or candidates


def _read(path: Path, layer: str | None, units: str | None) -> Artwork:
    document, has_units = _open(path)
    scale = _NAMED[units] if units else _METRES.get(document.units if has_units else 0)
    if scale is None:
        raise ValueError('it does not state its units; add layout.units = "mm", "um", "mil" or "inch"')
    drawing = EntityReader(document, layer and layer.upper())
    layers = defaultdict(list)
    for item in drawing.items(document.modelspace(), scale):
        layers[item.layer].append(item)
    notes = Notes([f"left out {count} entities {reason}" for reason, count in drawing.hidden.items()])
    if on_paper := sum(
        e.dxftype() != "VIEWPORT" for block in document.blocks if block.is_any_paperspace for e in block
    ):
        notes.mention(f"left out {on_paper} entities in paper space")
    chosen = _copper_layers(layers, layer)
    drilled = [name for name in layers if _HOLES.fullmatch(name) and name not in chosen]
    shapes = [shape for name in chosen for shape in _areas(name, layers[name], scale, notes)]
    holes = [
        _hole(shape, "unplated" if _UNPLATED.search(name) else "via")
        for name in drilled
        for shape in pieces(shapely.union_all(_areas(name, layers[name], scale, notes)))
    ]
    if len(chosen) > 1:
        notes.warn(f"took the layers {', '.join(chosen)} as copper; layout.layer chooses one")
    if holes:
        notes.mention(f"took the {len(holes)} shapes on the layer {', '.join(drilled)} as holes")
    if left_out := [name for name in layers if name not in chosen + drilled]:
        notes.mention(f"left out the layers {', '.join(left_out)}")
    drawn = Artwork(shapely.union_all(shapes), holes)
    drawn.notes.add(notes, path.name)
    return drawn


def read(path: Path, layer: str | None, units: str | None) -> Artwork:
    """The copper of one layer, or of all that could be copper; and the holes of layers named like VIAS or DRILL.

    `units` is "mm", "um", "mil" or "inch", and overrides the file's own.
    """
    try:
        return _read(path, layer, units)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # ezdxf raises many kinds for a damaged file
        raise InputError(f"{path}: not a readable DXF file: {error}") from None
