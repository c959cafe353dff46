"""Gerber and Excellon in, through gerbonara. Its parser is extended with block apertures and aperture transforms."""

import re
import warnings
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from gerbonara import ExcellonFile, GerberFile, apertures, graphic_objects, rs274x
from gerbonara.aperture_macros.primitive import Thermal
from gerbonara.utils import MM, UnknownStatementWarning
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness import limits
from emharness.design.text import read_text
from emharness.errors import InputError
from emharness.layout.model import Point, Via, pieces

Stroke = tuple[bool, BaseGeometry]  # dark or clear, and its shape in millimetres
_CHORD = 5e-4


def _segments(radius: float) -> int:
    """Chords in a quarter circle."""
    return int(np.clip(np.ceil(np.pi / 4 * np.sqrt(radius / (2 * _CHORD))), 2, 64))


def _disc(x: float, y: float, radius: float) -> BaseGeometry:
    return shapely.Point(x, y).buffer(radius, _segments(abs(radius)))


def _arc(start: Point, stop: Point, centre: Point, clockwise: bool) -> list[Point]:
    a, b, way = complex(*start) - complex(*centre), complex(*stop) - complex(*centre), -1 if clockwise else 1
    sweep = 2 * np.pi if abs(a - b) < 1e-6 or not abs(a) else way * np.angle(b / a) % (2 * np.pi)
    turn = np.linspace(0, sweep, int(np.ceil(sweep / (np.pi / 2) * _segments(abs(a)))) + 1)[1:-1]
    return [start, *((p.real, p.imag) for p in complex(*centre) + a * np.exp(1j * way * turn)), stop]


def _primitive(p: Any) -> BaseGeometry:
    kind = type(p).__name__
    if kind == "Circle":
        return _disc(p.x, p.y, p.r)
    if kind == "Rectangle":
        return affinity.rotate(
            shapely.box(p.x - p.w / 2, p.y - p.h / 2, p.x + p.w / 2, p.y + p.h / 2), p.rotation, use_radians=True
        )
    if kind in ("Line", "Arc"):
        ends = [(p.x1, p.y1), (p.x2, p.y2)]
        line = shapely.LineString(_arc(ends[0], ends[1], (p.cx, p.cy), p.clockwise) if kind == "Arc" else ends)
        return line.buffer(p.width / 2, _segments(p.width / 2))
    points = [
        point
        for a, b, (clockwise, centre) in p.segments
        for point in ([a] if clockwise is None else _arc(a, b, centre, clockwise)[:-1])
    ]
    return shapely.make_valid(shapely.Polygon(points), method="structure") if len(points) > 2 else shapely.Polygon()


def _image(strokes: Iterable[Stroke]) -> BaseGeometry:
    image = shapely.Polygon()
    for dark, run in groupby(strokes, key=lambda stroke: stroke[0]):
        shape = shapely.union_all([piece for _, shape in run for piece in pieces(shape)])
        image = image.union(shape) if dark else image.difference(shape)
    return image


def _aperture(aperture: Any) -> BaseGeometry:
    """An aperture at the origin. Its own holes are transparent, not clear."""
    if not isinstance(aperture, apertures.ApertureMacroInstance):
        return _image((p.polarity_dark, _primitive(p)) for p in aperture.flash(0, 0, MM, True))
    strokes, binding = [], dict(enumerate(aperture.parameters, 1))
    for part in aperture.macro.primitives:
        if type(part).__name__ in ("Thermal", "Polygon"):  # gerbonara fails on these two
            with part.Calculator(part, binding, MM) as c:
                if type(part).__name__ == "Polygon":
                    corners = complex(c.x, c.y) + c.diameter / 2 * np.exp(
                        2j * np.pi * np.arange(round(c.n_vertices)) / round(c.n_vertices)
                    )
                    dark, shape = bool(c.exposure), shapely.Polygon(np.stack([corners.real, corners.imag], axis=1))
                else:
                    cross = shapely.MultiLineString(
                        [
                            [(c.x - c.d_outer, c.y), (c.x + c.d_outer, c.y)],
                            [(c.x, c.y - c.d_outer), (c.x, c.y + c.d_outer)],
                        ]
                    )
                    dark, shape = (
                        True,
                        _disc(c.x, c.y, c.d_outer / 2) - _disc(c.x, c.y, c.d_inner / 2) - cross.buffer(c.gap_w / 2),
                    )
                strokes.append((dark, affinity.rotate(shape, c.rotation, (0, 0))))
        else:
            strokes += [
                (p.polarity_dark, _primitive(p)) for p in part.to_graphic_primitives((0, 0), 0, binding, MM, True)
            ]
    return _image(strokes)


class _Parser(rs274x.GerberParser):
    """Turns each object into a shape as soon as it is parsed, so that blocks and transforms can act on shapes."""

    STATEMENT_REGEXES = {
        "block": r"AB(?:D(?P<number>\d+))?$",
        "transform": r"L(?P<what>[MRS])(?P<value>N|XY|X|Y|[-+\d.]+)$",
        "repeat": r"SR(?:X(?P<x>\d+)Y(?P<y>\d+)(?:I(?P<i>[-+\d.]+))?(?:J(?P<j>[-+\d.]+))?)?$",
        "thermal": r"AM(?P<name>[^*]+)\*(?P<macro>(?:[^%]*\*)?\s*7,[^%]*)",
    } | rs274x.GerberParser.STATEMENT_REGEXES

    def __init__(self) -> None:
        super().__init__(GerberFile())
        self.open: list[tuple[Any, list[Stroke]]] = [(None, [])]
        self.blocks: dict[int, list[Stroke]] = {}
        self.transform = {"M": "N", "R": "0", "S": "1"}

    def _parse_thermal(self, match: re.Match[str]) -> None:
        """The standard gives a thermal no exposure, but some releases of gerbonara expect one."""
        expects = "exposure" in Thermal.__dataclass_fields__
        text = re.sub(r"(^|\*)(\s*)7,", r"\1\g<2>7,1,", match["macro"]) if expects else match["macro"]
        self._parse_aperture_macro({"name": match["name"], "macro": text})

    def _placed(self, shape: BaseGeometry, x: float, y: float) -> BaseGeometry:
        size, mirror = float(self.transform["S"]), self.transform["M"]
        shape = affinity.scale(
            shape, size * (-1 if "X" in mirror else 1), size * (-1 if "Y" in mirror else 1), origin=(0, 0)
        )
        return affinity.translate(affinity.rotate(shape, float(self.transform["R"]), (0, 0)), x, y)

    def _add(self, strokes: list[Stroke]) -> None:
        if len(self.open[-1][1]) + len(strokes) > 10 * limits.VERTICES:
            raise ValueError(f"more objects than the limit of {10 * limits.VERTICES}")
        self.open[-1][1].extend(strokes)

    def drain(self) -> None:
        """Take over the objects parsed so far."""
        for item in self.target.objects:
            dark = item.polarity_dark
            if isinstance(item, graphic_objects.Flash):
                at, block = item.converted(MM), self.blocks.get(id(item.aperture))
                self._add(
                    [
                        (own == dark, self._placed(shape, at.x, at.y))
                        for own, shape in ([(True, _aperture(item.aperture))] if block is None else block)
                    ]
                )
            elif isinstance(item, graphic_objects.Line) and not isinstance(item.aperture, apertures.CircleAperture):
                line, pen = item.converted(MM), _aperture(item.aperture)
                self._add([(dark, shapely.union(self._placed(pen, *line.p1), self._placed(pen, *line.p2)).convex_hull)])
            else:
                for p in item.to_primitives(MM):
                    if hasattr(p, "width"):
                        p = type(p)(**{**vars(p), "width": p.width * float(self.transform["S"])})
                    self._add([(dark, _primitive(p))])
        self.target.objects.clear()

    def _parse_transform(self, match: re.Match[str]) -> None:
        self.drain()
        self.transform[match["what"]] = match["value"]

    def _parse_block(self, match: re.Match[str]) -> None:
        self.drain()
        if match["number"]:
            self.open.append((int(match["number"]), []))
            return
        number, strokes = self.open.pop()
        self.aperture_map[number] = stand_in = apertures.CircleAperture(1.0, unit=MM)
        self.blocks[id(stand_in)] = strokes

    def _parse_repeat(self, match: re.Match[str] | None) -> None:
        self.drain()
        if isinstance(self.open[-1][0], list):
            offsets, strokes = self.open.pop()
            for dx, dy in offsets:
                self._add([(dark, affinity.translate(shape, dx, dy)) for dark, shape in strokes])
        if match and match["x"]:
            if int(match["x"]) * int(match["y"]) > limits.VERTICES:
                raise ValueError(f"more repeats than the limit of {limits.VERTICES}")
            dx, dy = (MM(float(match[key] or 0), self.file_settings.unit) for key in "ij")
            self.open.append(([(i * dx, j * dy) for i in range(int(match["x"])) for j in range(int(match["y"]))], []))

    def strokes(self, text: str, name: str) -> list[Stroke]:
        """Everything that a file draws, in order."""
        self.parse(text, name)
        self._parse_repeat(None)
        return self.open[0][1]


def read(path: Path) -> tuple[BaseGeometry, list[Via], list[str]]:
    """The copper in metres, no vias, and notes."""
    text = read_text(path, limits.LAYOUT_BYTES)
    if not re.search(r"MO(MM|IN)|G7[01]\*", text):
        raise InputError(f"{path} does not state its units, or is not a Gerber file: it has no %MOMM*% or %MOIN*%")
    if re.search(r"%\s*IF", text):
        raise InputError(f"{path}: copper could be lost, because it includes another file, which is not followed")
    if re.search(r"FilePolarity,Negative|%IPNEG", text):
        raise InputError(f"{path} is a negative image; export the copper as a positive one")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            strokes = _Parser().strokes(text, path.name)
    except Exception as error:  # gerbonara raises many kinds for a damaged file
        raise InputError(f"{path}: not a readable Gerber file: {error}") from None
    for warning in caught:
        if issubclass(warning.category, UnknownStatementWarning) or "truncated" in str(warning.message):
            raise InputError(f"{path}: copper could be lost, because of {warning.message}")
    if not re.search(r"M0?[02]\*", text):
        raise InputError(f"{path}: the closing M02 is missing, so the file may be cut short")
    copper = shapely.transform(_image(strokes), lambda xy: xy * 1e-3)
    count = len(pieces(copper))
    return copper, [], [f"merged {len(strokes)} shapes into {count}"] * (sum(dark for dark, _ in strokes) > count)


def drills(path: Path, origin: Point) -> list[Via]:
    """The holes that are not marked as unplated."""
    text = read_text(path, limits.LAYOUT_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            objects = [
                item.converted(MM)
                for item in ExcellonFile.from_string(text, filename=path.name).objects
                if item.plated is not False
            ]
    except Exception as error:  # as above
        raise InputError(
            f"{path}: not a readable Excellon file, or one that does not state its units: {error}"
        ) from None
    if not all(isinstance(item, graphic_objects.Flash) for item in objects):
        raise InputError(f"{path} holds routed slots, which are not modelled; replace them with rows of holes")
    return [
        Via(
            (round(o.x * 1e-3 + origin[0], 12), round(o.y * 1e-3 + origin[1], 12)),
            MM(o.tool.diameter, o.tool.unit) * 1e-3,
        )
        for o in objects
    ]
