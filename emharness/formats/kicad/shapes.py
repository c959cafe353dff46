"""The area that a track or a drawn shape covers. Places are x + jy in metres, with y pointing down."""

import cmath
import math

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness.formats import artwork
from emharness.formats.kicad import hatching
from emharness.formats.kicad.syntax import MM, Item, number

_USUAL_PEN = 0.1 * MM  # that KiCad gives to an outline of no width
_STRAIGHT = 1e-7  # the share of its length up to which an arc's middle may lie off the chord, for it to be a line
_CURVE_CHORDS = 64
_NEEDED = {"segment": "start end", "line": "start end", "rect": "start end", "arc": "start end", "circle": "end"}


def grown(shape: BaseGeometry, margin: float) -> BaseGeometry:
    """A shape with a margin all round it, or less a negative one."""
    return shape.buffer(margin, artwork.quarter_chords(abs(margin))) if margin else shape


def moved(shape: BaseGeometry, at: complex, angle: float) -> BaseGeometry:
    """A shape turned about the origin, and then shifted."""
    turn = cmath.rect(1, angle)
    turned = affinity.affine_transform(shape, [turn.real, -turn.imag, turn.imag, turn.real, at.real, at.imag])
    # Rounding can make edges cross that only touched.
    return turned if turned.is_valid else shapely.make_valid(turned, method="structure", keep_collapsed=False)


def xy(points: list[complex]) -> list[tuple[float, float]]:
    """Places as pairs of coordinates."""
    return [(point.real, point.imag) for point in points]


def _arc(item: Item) -> list[complex]:
    """Points along an arc. The circle through 0, z and 1 has its centre at (z - |z|**2) / (2j Im z)."""
    start, end = item.place("start"), item.place("end")
    if not item.get("mid"):  # up to version 5, an arc has its centre, its first point and its angle
        sweep = math.radians(number(item.word("angle")))
        return [end, *artwork.arc_points(end, start + (end - start) * cmath.rect(1, sweep), start, sweep)]
    middle = item.place("mid")
    if start == end:
        return [start, *artwork.arc_points(start, end, (start + middle) / 2, math.tau)]
    ratio = (middle - start) / (end - start)
    if abs(ratio.imag) < _STRAIGHT:
        return [start, end]
    centre = start + (end - start) * (ratio - abs(ratio) ** 2) / (2j * ratio.imag)
    sweep = cmath.phase((end - centre) / (start - centre)) % math.tau
    return [start, *artwork.arc_points(start, end, centre, sweep if ratio.imag < 0 else sweep - math.tau)]


def corners(item: Item) -> list[complex]:
    """The points of an item's `pts`, with any arcs among them flattened."""
    steps = item.get("pts").all("xy", "arc")
    return [point for step in steps for point in ([step.point] if step.name == "xy" else _arc(step))]


def polygon(item: Item) -> BaseGeometry:
    """The area inside an item's `pts`."""
    return artwork.filled(xy(corners(item)))


def rounded_box(centre: complex, half: complex, radius: float) -> BaseGeometry:
    """A rectangle that reaches `half` to each side of its centre, and whose corners have this radius."""
    radius = min(max(radius, 0.0), half.real, half.imag)
    x, y = half.real - radius, half.imag - radius
    core = shapely.MultiPoint(xy([centre + corner for corner in (-x - 1j * y, x - 1j * y, x + 1j * y, 1j * y - x)]))
    return grown(core.convex_hull, radius)


def _rectangle(item: Item) -> list[complex]:
    start, end = item.place("start"), item.place("end")
    half = complex(abs((end - start).real), abs((end - start).imag)) / 2
    if item.length("radius") > 0 and half.real and half.imag:
        outline = rounded_box((start + end) / 2, half, item.length("radius")).exterior
        return [complex(x, y) for x, y in outline.coords]
    return [start, complex(end.real, start.imag), end, complex(start.real, end.imag), start]


def _bezier(item: Item) -> list[complex]:
    points = corners(item)
    if len(points) != 4:
        raise ValueError("a curve has four points")
    a, b, c, d = points
    t = np.linspace(0, 1, _CURVE_CHORDS + 1)
    return list(a * (1 - t) ** 3 + 3 * b * t * (1 - t) ** 2 + 3 * c * t**2 * (1 - t) + d * t**3)


def _path(item: Item, kind: str) -> list[complex]:
    """The line that the pen's centre follows."""
    if missing := [name for name in _NEEDED.get(kind, "pts").split() if not item.get(name)]:
        raise ValueError(f"it has no ({missing[0]} ...)")
    if kind == "arc":
        return _arc(item)
    if kind == "circle":
        centre = item.get("center", "start").point
        rim = item.place("end")
        return [rim, *artwork.arc_points(rim, rim, centre, math.tau)]
    if kind == "rect":
        return _rectangle(item)
    if kind == "poly":
        return [*corners(item), *corners(item)[:1]]
    return _bezier(item) if kind == "curve" else [item.place("start"), item.place("end")]


def stroke(points: list[complex], width: float) -> BaseGeometry:
    """What a round pen covers."""
    if width <= 0:
        return shapely.Polygon()
    path = shapely.LineString(xy(points)) if len(set(points)) > 1 else shapely.MultiPoint(xy(points))
    return grown(path, width / 2)


def _kind(item: Item) -> str:
    return item.name.rpartition("_")[2]


def _fill(item: Item, width: float) -> str:
    """How a shape is filled: "solid", "none" or a hatching. Up to version 5, the kind of shape tells."""
    fill = item.word("fill")
    kind = _kind(item)
    if kind not in ("poly", "circle", "rect"):
        return "none"
    if not fill:
        return "solid" if kind == "poly" or not width else "none"
    if fill not in ("yes", "solid", "no", "none", *hatching.PATTERNS):
        raise ValueError(f"the fill {fill!r} is not known")
    return {"yes": "solid", "no": "none"}.get(fill, fill)


def is_hatched(item: Item) -> bool:
    """Whether a shape is filled with a hatching."""
    return item.word("fill") in hatching.PATTERNS


def is_dashed(item: Item) -> bool:
    """Whether a shape's outline is dashed or dotted."""
    return item.get("stroke").word("type") not in ("", "solid", "default")


def pen_width(item: Item) -> float:
    """The width of a track, or of a shape's outline, as stated."""
    return item.length("width") or item.get("stroke").length("width")


def outline(item: Item, pen: float) -> BaseGeometry:
    """A shape's outline alone, in this width."""
    return stroke(_path(item, _kind(item)), pen)


def graphic(item: Item, at: complex = 0j, angle: float = 0.0) -> BaseGeometry:
    """A track or a drawn shape, whose own frame lies at `at` and is turned by `angle`."""
    turn = cmath.rect(1, angle)
    path = [at + point * turn for point in _path(item, _kind(item))]
    width = pen_width(item)
    fill = _fill(item, width)
    if fill == "solid":
        return artwork.filled(xy(path)).union(stroke(path, width))
    if width <= 0 and item.name.startswith(("gr_", "fp_")):
        width = _USUAL_PEN
    if fill == "none":
        return stroke(path, width)
    return stroke(path, width).union(hatching.hatch(artwork.filled(xy(path)), fill, width))
