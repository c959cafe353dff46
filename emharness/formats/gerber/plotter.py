"""The commands of a Gerber file, after Ucamco's Gerber Layer Format Specification, its deprecated commands included.

The commands are read here because gerbonara misreads several valid forms without a word: rotated polygons,
incremental coordinates, and commands that share one pair of % signs. A command that is not known is refused.
"""

import cmath
import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness.formats import artwork
from emharness.formats.artwork import Budget
from emharness.formats.gerber import apertures
from emharness.formats.notes import Notes
from emharness.model.layout import Box

_COMMAND = re.compile(r"\s*(?:(?P<comment>G0?4(?![\dXYIJD])[^*]*|G04[^*]*)\*|%(?P<extended>[^%]*)%|(?P<word>[^%*]*)\*)")
_WORD = re.compile(r"([GXYIJDMN])([-+]?[\d.]+)")
_NUMBER = r"([-+]?[\d.]+)"
_WITHOUT_EFFECT = ("IN", "LN", "AS", "IC", "PF")  # names, and settings of a plotter
_INCH = 0.0254
_DRAW, _MOVE, _FLASH, _FIRST_APERTURE = 1, 2, 3, 10  # D codes
_LINEAR, _CLOCKWISE, _ANTICLOCKWISE = 1, 2, 3  # G codes, as are the next
_BEGIN_REGION, _END_REGION, _INCHES, _MILLIMETRES = 36, 37, 70, 71
_SINGLE_QUADRANT, _ALL_QUADRANTS, _ABSOLUTE, _INCREMENTAL = 74, 75, 90, 91
_PREFIXES = (54, 55)  # which once announced an aperture or a flash
_OPTIONAL_STOP = 1  # the one M code that does not end the file
_QUARTER_TURN = 0.6 * math.pi  # with room for rounding
# An arc's two radii may differ by a share, plus some of the last digit, plus a length in metres.
_RADIUS_SHARE, _RADIUS_DIGITS, _RADIUS_SLACK = 0.05, 3, 1e-5
_POINTS_PER_OBJECT = 10  # of an arc, that count as one object against the limit
_CONVEX = 0.999  # of its hull's area, which a convex aperture fills
_CLOSED = 1e-6  # metres between the ends of a region's outline


@dataclass(frozen=True)
class Figure:
    """A shape, or the `path` of a `pen`, with the function that its attributes give it. It is built when needed."""

    pen: BaseGeometry
    function: str = ""
    path: tuple[complex, ...] = ()
    round_pen: bool = False

    @cached_property
    def bounds(self) -> Box:
        """Its bounding box."""
        x0, y0, x1, y1 = self.pen.bounds
        x = [point.real for point in self.path or (0j,)]
        y = [point.imag for point in self.path or (0j,)]
        return x0 + min(x), y0 + min(y), x1 + max(x), y1 + max(y)

    @cached_property
    def shape(self) -> BaseGeometry:
        """The area that it covers."""
        if not self.path:
            return self.pen
        points = [(point.real, point.imag) for point in self.path]
        if self.round_pen:
            radius = math.hypot(*shapely.get_coordinates(self.pen.convex_hull)[0])
            return shapely.LineString(points).buffer(radius, artwork.quarter_chords(radius))
        corners = shapely.get_coordinates(self.pen)
        return shapely.union_all(
            [shapely.MultiPoint([*corners + a, *corners + b]).convex_hull for a, b in pairwise(points)]
        )


class Placed(NamedTuple):
    """A figure at its place in the image, dark or clear, with the net that it belongs to and its name as a pad."""

    figure: Figure
    at: complex
    dark: bool
    net: str
    pad: str = ""

    @property
    def shape(self) -> BaseGeometry:
        """The area that it covers."""
        return shapely.transform(self.figure.shape, lambda xy: xy + (self.at.real, self.at.imag))


@dataclass
class _Block:
    """The image, or an open block aperture with its `number`, or an open step and repeat with its `offsets`."""

    number: int | None = None
    offsets: list[complex] = field(default_factory=list)
    objects: list[Placed] = field(default_factory=list)


class Plotter:
    """The graphics state of a Gerber file. `run` carries out its commands, and raises ValueError for a wrong one.

    A round aperture is at least `least_pen` wide.
    """

    def __init__(self, least_pen: float = 0.0) -> None:
        self.notes = Notes()
        self._least_pen = least_pen
        self.attributes: dict[str, str] = {}
        self.rotation = 0.0  # of the whole image
        self._budget = Budget()
        self._blocks = [_Block()]
        self._macros: dict[str, list[str]] = {}
        self._apertures: dict[int, list[Placed]] = {}
        self._transformed: dict[tuple[int, str, float, float], list[Placed]] = {}
        self._aperture: int | None = None
        self._unit: float | None = None
        self._digits: dict[str, tuple[int, int]] = {}
        self._trailing_omitted = False
        self._incremental = False
        self._ended = False
        self._mirrored = "N"
        self._turned = 0.0
        self._scaled = 1.0
        self._dark = True
        self._signs = (1, 1)  # from the deprecated MI
        self._factors = (1.0, 1.0)  # from the deprecated SF
        self._offset = 0j  # from the deprecated OF
        self._point = 0j
        self._operation = 0
        self._interpolation = _LINEAR
        self._single_quadrant = False
        self._contour: list[complex] | None = None

    @property
    def unit(self) -> float:
        """The length in metres of the file's number 1."""
        if self._unit is None:
            raise ValueError("it does not state its units, with %MOMM*% or %MOIN*%")
        return self._unit

    def run(self, text: str) -> list[Placed]:
        """Everything that a file draws, in order."""
        position = 0
        while command := _COMMAND.match(text, position):
            position = command.end()
            try:
                self._command(command)
            except ValueError as error:
                line = text.count("\n", 0, position) + 1
                raise ValueError(f"line {line}, {' '.join(command[0].split())[:40]!r}: {error}") from None
        if not self._ended:
            raise ValueError("the closing M02 is missing, so the file may be cut short")
        self._close_repeat()
        if len(self._blocks) > 1 or self._contour is not None:
            raise ValueError("a block aperture or a region is never closed")
        return self._blocks[0].objects

    def _command(self, command: re.Match[str]) -> None:
        if command["comment"] is not None:
            if "#@!" in command["comment"]:  # an attribute, written so that old readers pass over it
                self._attribute(command["comment"].partition("#@!")[2].strip())
        elif command["word"] is not None:
            self._word("".join(command["word"].split()).upper())
        else:
            statements = [text.strip() for text in command["extended"].split("*") if text.strip()]
            for index, statement in enumerate(statements):
                if statement.startswith("AM"):
                    self._macros[statement[2:].strip()] = statements[index + 1 :]
                    return
                if statement.startswith("T"):
                    self._attribute(statement)
                elif not statement.startswith(("G04", *_WITHOUT_EFFECT)):
                    self._setting("".join(statement.split()))

    def _attribute(self, statement: str) -> None:
        name, _, value = statement[2:].partition(",")
        if statement[:2] in ("TF", "TA", "TO"):
            self.attributes[name] = value
        elif statement[:2] == "TD":
            for gone in [name] if name else [".AperFunction", ".N", ".P"]:
                self.attributes.pop(gone, None)

    def _setting(self, statement: str) -> None:
        if found := re.fullmatch(r"FS([LTD]?)([AI]?)(?:[NG]\d)*X(\d)(\d)Y(\d)(\d)(?:[ZDM]\d+)*", statement):
            self._trailing_omitted = found[1] == "T"
            self._incremental = found[2] == "I"
            self._digits = {"X": (int(found[3]), int(found[4])), "Y": (int(found[5]), int(found[6]))}
        elif statement in ("MOMM", "MOIN"):
            self._unit = 1e-3 if statement == "MOMM" else _INCH
        elif statement in ("LPD", "LPC"):
            self._dark = statement == "LPD"
        elif found := re.fullmatch(r"ADD(\d+)([^,]+)(?:,(.*))?", statement):
            self._define(int(found[1]), found[2], [float(part) for part in re.split("[Xx]", found[3] or "") if part])
        elif found := re.fullmatch(r"LM(N|X|Y|XY)", statement):
            self._mirrored = found[1]
        elif found := re.fullmatch(f"LR{_NUMBER}", statement):
            self._turned = float(found[1])
        elif found := re.fullmatch(f"LS{_NUMBER}", statement):
            self._scaled = float(found[1])
        elif found := re.fullmatch(r"AB(?:D(\d+))?", statement):
            self._block_aperture(found[1])
        elif found := re.fullmatch(rf"SR(?:X(\d+))?(?:Y(\d+))?(?:I{_NUMBER})?(?:J{_NUMBER})?", statement):
            self._repeat(int(found[1] or 1), int(found[2] or 1), float(found[3] or 0), float(found[4] or 0))
        else:
            self._deprecated_setting(statement)

    def _deprecated_setting(self, statement: str) -> None:
        if found := re.fullmatch(r"MI(?:A([01]))?(?:B([01]))?", statement):
            self._signs = (-1 if found[1] == "1" else 1, -1 if found[2] == "1" else 1)
        elif found := re.fullmatch(f"SF(?:A{_NUMBER})?(?:B{_NUMBER})?", statement):
            self._factors = (float(found[1] or 1), float(found[2] or 1))
        elif found := re.fullmatch(f"(?:OF|IO)(?:A{_NUMBER})?(?:B{_NUMBER})?", statement):
            self._offset = complex(float(found[1] or 0), float(found[2] or 0))
        elif found := re.fullmatch(r"IR(0+|0?90|180|270)", statement):
            self.rotation = float(found[1])
        elif statement == "IPNEG":
            self.attributes[".FilePolarity"] = "Negative"
        elif statement.startswith("IF"):
            raise ValueError("copper could be lost, because it includes another file, which is not followed")
        elif statement not in ("IPPOS", "KO"):
            raise ValueError("copper could be lost, because this command is not known")

    @property
    def _function(self) -> str:
        return self.attributes.get(".AperFunction", "").partition(",")[0]

    def _define(self, number: int, template: str, values: list[float]) -> None:
        if not all(map(math.isfinite, values)):
            raise ValueError("the parameters of an aperture must be numbers")
        if template == "C" and values and 0 <= values[0] * self.unit < self._least_pen:
            shape = artwork.disc(0, 0, self._least_pen)
        elif template in apertures.SIZES:
            shape = apertures.standard(template, values, self.unit)
        elif template in self._macros:
            shape = apertures.macro(self._macros[template], values, self.unit)
        else:
            raise ValueError(f"the aperture macro {template!r} is not defined")
        self._budget.spend(vertices=shapely.get_num_coordinates(shape))
        self._apertures[number] = [Placed(Figure(shape, self._function, round_pen=template == "C"), 0j, True, "")]
        self._transformed.clear()

    def _block_aperture(self, number: str | None) -> None:
        if number:
            self._blocks.append(_Block(int(number)))
            return
        block = self._blocks.pop()
        if block.number is None:
            raise ValueError("no block aperture is open")
        self._apertures[block.number] = block.objects
        self._transformed.clear()

    def _repeat(self, columns: int, rows: int, step_x: float, step_y: float) -> None:
        self._close_repeat()
        if columns * rows > 1:
            self._budget.spend(columns * rows)
            offsets = [complex(i * step_x, j * step_y) * self.unit for i, j in product(range(columns), range(rows))]
            self._blocks.append(_Block(offsets=offsets))

    def _close_repeat(self) -> None:
        if self._blocks[-1].offsets:
            block = self._blocks.pop()
            self._budget.spend(len(block.offsets) * len(block.objects))
            for offset in block.offsets:
                self._blocks[-1].objects += [item._replace(at=item.at + offset) for item in block.objects]

    def _word(self, word: str) -> None:
        if _WORD.sub("", word):
            raise ValueError("copper could be lost, because this command is not known")
        if self._ended and word not in ("", "M02", "M2"):
            raise ValueError("copper could be lost, because the file goes on after its closing M02")
        codes = _WORD.findall(word)
        for letter, digits in codes:
            if letter == "G":
                self._mode(int(digits))
        given = dict(codes)
        operation = int(given.get("D", 0))
        if operation >= _FIRST_APERTURE:
            if operation not in self._apertures:
                raise ValueError(f"the aperture D{operation} is not defined")
            self._aperture = operation
            operation = 0
        if operation or given.keys() & set("XYIJ"):
            self._operation = operation or self._operation  # old files leave out an operation that repeats
            self._operate(given)
        if "M" in given and int(given["M"]) != _OPTIONAL_STOP:
            self._ended = True

    def _mode(self, code: int) -> None:
        if code in (_LINEAR, _CLOCKWISE, _ANTICLOCKWISE):
            self._interpolation = code
        elif code == _BEGIN_REGION:
            self._contour = []
        elif code == _END_REGION:
            self._close_contour()
            self._contour = None
        elif code in (_INCHES, _MILLIMETRES):
            self._unit = _INCH if code == _INCHES else 1e-3
        elif code in (_SINGLE_QUADRANT, _ALL_QUADRANTS):
            self._single_quadrant = code == _SINGLE_QUADRANT
        elif code in (_ABSOLUTE, _INCREMENTAL):
            self._incremental = code == _INCREMENTAL
        elif code not in _PREFIXES:
            raise ValueError(f"copper could be lost, because G{code} is not known")

    def _length(self, digits: str, axis: str) -> float:
        """A coordinate along X or Y, in metres."""
        if not self._digits:
            raise ValueError("it does not state its number format, with %FS...*%")
        whole, decimals = self._digits[axis]
        if "." in digits:
            value = float(digits)
        elif self._trailing_omitted:
            value = int(digits) * 10.0 ** (whole - len(digits.lstrip("+-")))
        else:
            value = int(digits) / 10**decimals
        return value * self.unit * self._signs[axis == "Y"] * self._factors[axis == "Y"]

    def _operate(self, given: dict[str, str]) -> None:
        before = [self._point.real, self._point.imag]
        for index, axis in enumerate("XY"):
            if axis in given:
                before[index] = self._length(given[axis], axis) + (before[index] if self._incremental else 0.0)
        start = self._point
        self._point = complex(*before)
        if self._operation == _DRAW:
            path = [self._point] if self._interpolation == _LINEAR else self._arc(start, given)
            if self._contour is None:
                self._stroke([start, *path])
            else:
                self._contour += path if self._contour else [start, *path]
        elif self._operation == _MOVE:
            self._close_contour()
        elif self._operation == _FLASH and self._contour is None:
            for item in self._current_aperture():
                self._place(item.figure, item.at + self._point, item.dark)
        else:
            raise ValueError("expected the operation D01, D02 or, outside a region, D03")

    def _arc(self, start: complex, given: dict[str, str]) -> list[complex]:
        """The points of an arc from `start` to the current point, round the centre that I and J give."""
        stop = self._point
        i = self._length(given.get("I", "0"), "X")
        j = self._length(given.get("J", "0"), "Y")
        way = (1 if self._interpolation == _ANTICLOCKWISE else -1) * self._signs[0] * self._signs[1]
        if i == j == 0 or (self._single_quadrant and start == stop):
            return [stop]

        def sweep(centre: complex) -> float:
            return way * cmath.phase((stop - centre) / (start - centre)) % math.tau if start != stop else math.tau

        def drift(centre: complex) -> float:
            return abs(abs(stop - centre) - abs(start - centre))

        centres = [start + complex(i, j)]
        if self._single_quadrant:  # the offsets have no sign, and the arc is at most a quarter of a circle
            centres = [start + complex(a * i, b * j) for a, b in product((1, -1), repeat=2)]
            centres = [centre for centre in centres if sweep(centre) < _QUARTER_TURN] or centres[:1]
        centre = min(centres, key=drift)
        last_digit = 0.0 if self._trailing_omitted else self._length("1", "X")
        if drift(centre) > _RADIUS_SHARE * abs(start - centre) + _RADIUS_DIGITS * last_digit + _RADIUS_SLACK:
            raise ValueError("the ends of this arc do not lie on one circle")
        points = artwork.arc_points(start, stop, centre, way * sweep(centre))
        self._budget.spend(objects=len(points) // _POINTS_PER_OBJECT)
        return points

    def _current_aperture(self) -> list[Placed]:
        """The objects of the selected aperture: mirrored, then turned and scaled."""
        if self._aperture is None:
            raise ValueError("no aperture has been selected")
        key = (self._aperture, self._mirrored, self._turned, self._scaled)
        if key[1:] == ("N", 0, 1):
            return self._apertures[self._aperture]
        if key not in self._transformed:
            turn = cmath.rect(self._scaled, math.radians(self._turned))
            x = turn * (-1 if "X" in self._mirrored else 1)
            y = 1j * turn * (-1 if "Y" in self._mirrored else 1)
            self._transformed[key] = []
            for item in self._apertures[self._aperture]:
                self._budget.spend(vertices=shapely.get_num_coordinates(item.figure.shape))
                shape = affinity.affine_transform(item.shape, [x.real, y.real, x.imag, y.imag, 0, 0])
                figure = Figure(shape, item.figure.function, round_pen=item.figure.round_pen and not item.figure.path)
                self._transformed[key].append(item._replace(figure=figure, at=0j))
        return self._transformed[key]

    def _stroke(self, path: list[complex]) -> None:
        aperture = self._current_aperture()
        pen = aperture[0].figure if len(aperture) == 1 else None
        if pen is None or not (pen.round_pen or pen.pen.area >= _CONVEX * pen.pen.convex_hull.area):
            raise ValueError("a track is drawn with an aperture that is not convex")
        self._place(Figure(pen.pen, pen.function, tuple(path), pen.round_pen), 0j)

    def _close_contour(self) -> None:
        if self._contour:
            if abs(self._contour[0] - self._contour[-1]) > _CLOSED:
                self.notes.warn("closed the outline of a region that was left open")
            shape = artwork.filled([(point.real, point.imag) for point in self._contour])
            self._place(Figure(shape, self._function), 0j)
            self._contour = []

    def _place(self, figure: Figure, at: complex, dark: bool = True) -> None:
        self._budget.spend(objects=1)
        if figure.pen.is_empty:  # the specification gives an aperture of no size no image
            return
        if not any(block.number is not None for block in self._blocks):
            at += self._offset * self.unit
        net = self.attributes.get(".N", "")
        pad = ".".join(self.attributes.get(".P", "").split(",")[:2])
        self._blocks[-1].objects.append(Placed(figure, at, dark == self._dark, net, pad))
