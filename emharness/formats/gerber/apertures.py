"""The shapes of Gerber apertures, standard and macro, as Ucamco's Gerber Layer Format Specification defines them.

`unit` is the length in metres of the file's number 1. Angles are in degrees, anticlockwise about the aperture's
origin. Whatever is not understood raises ValueError.
"""

import re
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry
from simpleeval import InvalidExpression, simple_eval

from emharness.formats.artwork import Exposure, disc, filled, image, quarter_chords

SIZES = {"C": 1, "R": 2, "O": 2, "P": 3}  # the parameters of each standard aperture that come before its hole
_MOST_RINGS = 100
# The codes of a macro's primitives.
_CIRCLE, _OUTLINE, _POLYGON, _MOIRE, _THERMAL, _CENTRE_LINE, _LOWER_LEFT_LINE = 1, 4, 5, 6, 7, 21, 22
_VECTOR_LINE = (2, 20)


def _rectangle(x: float, y: float, width: float, height: float) -> BaseGeometry:
    if width <= 0 or height <= 0:
        return shapely.Polygon()
    return shapely.box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)


def _regular_polygon(x: float, y: float, diameter: float, corners: float) -> BaseGeometry:
    if not 3 <= corners <= 12:
        raise ValueError(f"a regular polygon has 3 to 12 corners, not {corners:g}")
    angles = 2 * np.pi * np.arange(round(corners)) / round(corners)
    return filled(np.stack([x + diameter / 2 * np.cos(angles), y + diameter / 2 * np.sin(angles)], axis=1))


def _cross(x: float, y: float, length: float, thickness: float) -> BaseGeometry:
    return _rectangle(x, y, length, thickness).union(_rectangle(x, y, thickness, length))


def standard(template: str, values: Sequence[float], unit: float) -> BaseGeometry:
    """A circle (C), rectangle (R), obround (O) or regular polygon (P), less its round or rectangular hole."""
    count = SIZES[template]
    if not min(count, 2) <= len(values) <= count + 2 or values[0] < 0:
        raise ValueError(f"the aperture {template} cannot have the parameters {list(values)}")
    width = values[0] * unit
    if template == "C":
        shape = disc(0, 0, width)
    elif template == "P":
        angle = values[2] if len(values) > 2 else 0.0
        shape = affinity.rotate(_regular_polygon(0, 0, width, values[1]), angle, (0, 0))
    elif template == "R":
        shape = _rectangle(0, 0, width, values[1] * unit)
    else:
        height = values[1] * unit
        radius = min(width, height) / 2
        end = (width / 2 - radius, height / 2 - radius)
        shape = shapely.LineString([(-end[0], -end[1]), end]).buffer(radius, quarter_chords(abs(radius)))
    hole = [size * unit for size in values[count:]]
    if not hole:
        return shape
    return shape.difference(disc(0, 0, hole[0]) if len(hole) == 1 else _rectangle(0, 0, hole[0], hole[1]))


def _evaluate(expression: str, variables: dict[int, float]) -> float:
    """An arithmetic expression, in which x multiplies and a variable that was never set is zero."""
    if not re.fullmatch(r"[-+xX/().$\d]{1,500}", expression) or "xx" in expression.lower():
        raise ValueError(f"{expression[:40]!r} is no expression of an aperture macro")

    def number(match: re.Match[str]) -> str:
        return f"({variables.get(int(match[0][1:]), 0.0) if match[0][0] == '$' else float(match[0])!r})"

    try:
        return float(simple_eval(re.sub(r"\$\d+|[\d.]+", number, expression.lower().replace("x", "*"))))
    except (InvalidExpression, SyntaxError, ArithmeticError):
        raise ValueError(f"the expression {expression[:40]!r} of an aperture macro has no value") from None


def _primitive(code: int, values: list[float], unit: float) -> tuple[bool, BaseGeometry, float]:
    """One primitive of a macro: whether it is dark, its shape, and the angle by which it is then turned."""
    lengths = [value * unit for value in values]
    if code == _MOIRE:
        x, y, outer, ring, gap, _, hair, hair_length = lengths[:8]
        diameters = outer - 2 * (ring + gap) * np.arange(min(round(values[5]), _MOST_RINGS))
        rings = [disc(x, y, size).difference(disc(x, y, size - 2 * ring)) for size in diameters]
        return True, shapely.union_all([*rings, _cross(x, y, hair_length, hair)]), values[8]
    if code == _THERMAL:
        x, y, outer, inner, gap = lengths[:5]
        return True, disc(x, y, outer) - disc(x, y, inner) - _cross(x, y, 2 * outer, gap), values[5]
    if values[0] not in (0, 1):
        raise ValueError(f"the exposure of a macro's primitive is 0 or 1, not {values[0]:g}")
    # `used` counts the parameters before the angle.
    if code == _CIRCLE:
        used = 4
        diameter, x, y = lengths[1], lengths[2], lengths[3]
        shape = disc(x, y, diameter)
    elif code in _VECTOR_LINE:
        used = 6
        width, start, stop = lengths[1], lengths[2:4], lengths[4:6]
        shape = shapely.LineString([start, stop]).buffer(width / 2, cap_style="flat")
    elif code in (_CENTRE_LINE, _LOWER_LEFT_LINE):
        used = 5
        width, height, x, y = lengths[1], lengths[2], lengths[3], lengths[4]
        to_centre = 0.0 if code == _CENTRE_LINE else 0.5
        shape = _rectangle(x + to_centre * width, y + to_centre * height, width, height)
    elif code == _OUTLINE:
        points = round(values[1]) + 1  # the last is the first again
        used = 2 + 2 * points
        shape = filled(np.reshape(lengths[2:used], (points, 2)))
    elif code == _POLYGON:
        used = 5
        x, y, diameter = lengths[2], lengths[3], lengths[4]
        shape = _regular_polygon(x, y, diameter, corners=values[1])
    else:
        raise ValueError(f"an aperture macro has the unknown primitive {code}")
    if len(values) > used + 1:
        raise ValueError(f"the primitive {code} of an aperture macro has too many parameters")
    return bool(values[0]), shape, values[used] if len(values) > used else 0.0


def macro(body: Sequence[str], values: Sequence[float], unit: float) -> BaseGeometry:
    """The shape of a macro, whose statements are `body`, for the parameters `values`. Its holes are transparent."""
    variables = dict(enumerate(values, 1))
    exposures: list[Exposure] = []
    for text in body:
        statement = "".join(text.split())
        if statement.startswith("0") and not re.match(r"0\d,[-\d$]", statement):  # a comment
            continue
        if definition := re.fullmatch(r"\$(\d+)=(.*)", statement):
            variables[int(definition[1])] = _evaluate(definition[2], variables)
            continue
        code, *parameters = (_evaluate(part, variables) for part in statement.rstrip(",").split(","))
        try:
            dark, shape, angle = _primitive(round(code), parameters, unit)
        except IndexError:
            raise ValueError(f"the primitive {code:g} of an aperture macro has too few parameters") from None
        exposures.append((dark, affinity.rotate(shape, angle, (0, 0))))
    return image(exposures)
