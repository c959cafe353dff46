"""Excellon drill files in: XNC, and the dialects of KiCad, Altium, Eagle, Allegro, OrCAD and PADS.

Many files leave their units or their number format unstated. Whatever is then assumed is said in a note, and
`layout.drill_format` overrides it. A line that is not known is refused.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.core.text import read_text
from emharness.formats import artwork
from emharness.formats.artwork import Hole, HoleUse
from emharness.formats.gerber.reader import hole_use
from emharness.formats.notes import Notes

_MM, _INCH = 1e-3, 0.0254
# No drill is finer than 0.1 mm, and few boards have none under 0.1 inch. Up to the second size, either could be meant.
_FINEST_IN_MM, _SURELY_MM = 0.1, 0.15
_USUAL_DIGITS = {_INCH: (2, 4), _MM: (3, 3)}  # before and after the point
_ALLEGRO_DECIMALS = 5  # at most; it writes at least three
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_PLACE = rf"(?:[XY]{_NUMBER}){{1,2}}"
_UNPLATED = re.compile(r"(?i)npth|(?:non|un)[-_ ]?plated|[-_]np\b")
_HOLE_SIZE = re.compile(rf"(?i)(?:T(\d+))?\s*Holesize\s*(\d+)\.?\s*=\s*({_NUMBER})(.*)\b(MILS|MM|INCH(?:ES)?)\b")
# Settings of the drilling machine, which move no hole.
_WITHOUT_EFFECT = re.compile(
    r"%|M48|M95|M47,.*|M0?[169]|G40|G93X0*\.?0*Y0*\.?0*|[FS][\d.]+|R,[A-Z]+|(?:VER|FMAT),?\d|DETECT.*"
    r"|(?:ATC|BLKD|CCW|DN|DTMDIST|EXDA|FSB|HPCK|NCSL|OM48|OSTOP|OTCLMP|PF|PPR|PVS|RSB|SBK|SG|SIXM|TCST|UP|ZA|ZC|ZS)\b.*"
)


@dataclass
class NumberFormat:
    """How a coordinate without a decimal point is read. None stands for what the file has not said."""

    unit: float | None = None
    digits: tuple[int, int] | None = None  # before and after the point
    leading_zeros: bool | None = None  # whether they are written, so that digits count from the left

    def length(self, text: str) -> float:
        """A coordinate in metres."""
        assert self.unit
        if "." in text or not self.digits:
            return float(text) * self.unit
        places = len(text.lstrip("+-")) - self.digits[0] if self.leading_zeros else self.digits[1]
        return int(text) / 10**places * self.unit


def _stated_format(text: str, folder: Path) -> NumberFormat:
    """What the header, its comments, or Allegro's nc_param.txt beside the file, say about the numbers."""
    stated = NumberFormat()
    commands = re.sub(r";.*", "", text).upper()
    if (folder / "nc_param.txt").is_file() and _HOLE_SIZE.search(text):
        text += "\n" + read_text(folder / "nc_param.txt", limits.DESIGN_BYTES)
    if unit := re.search(r"(?m)^\s*(METRIC|INCH|M71|M72)", commands):
        stated.unit = _MM if unit[1] in ("METRIC", "M71") else _INCH
    elif unit := re.search(r"OUTPUT-UNITS\s+(\w+)", text):
        stated.unit = _MM if unit[1] == "METRIC" else _INCH
    elif size := _HOLE_SIZE.search(text):
        stated.unit = _MM if size[5].upper() == "MM" else _INCH
    if digits := re.search(r"(?:METRIC|INCH|M7[12]).*,\s*(0+)\.(0+)", commands):
        stated.digits = len(digits[1]), len(digits[2])
    elif digits := re.search(r"(?i)FORMAT\s*[=:]?\s*\{?\s*(\d)[:.](\d)", text) or re.search(
        r"(?s)INTEGER-PLACES\s+(\d).*DECIMAL-PLACES\s+(\d)", text
    ):
        stated.digits = int(digits[1]), int(digits[2])
    if zeros := re.search(r"(?:METRIC|INCH|M7[12]).*,\s*([LT])Z", commands):
        stated.leading_zeros = zeros[1] == "L"
    elif zeros := re.search(r"(?i)suppress[- ](lead|trail)(?:ing zeros|-zeroes\s+yes)", text):
        stated.leading_zeros = zeros[1].lower() == "trail"
    return stated


def _unit_by_drills(path: Path, commands: str) -> float:
    """The unit of a file that states none, from the size of its finest tool."""
    sizes = [float(size) for size in re.findall(rf"T\d+(?:[FSBH][\d.]+)*C({_NUMBER})", commands) if float(size)]
    if not sizes:
        raise InputError(f"{path} does not state the sizes of its tools; export it with its tool table inside")
    if _FINEST_IN_MM <= min(sizes) < _SURELY_MM:
        raise InputError(f'{path} does not state its units; add layout.drill_format = "mm" or "inch"')
    return _INCH if min(sizes) < _FINEST_IN_MM else _MM


def _digits_by_length(lengths: set[int], unit: float, is_allegro: bool) -> tuple[int, int]:
    """The digits before and after the point, in a file that states none and whose coordinates have these lengths."""
    whole, decimals = _USUAL_DIGITS[unit]
    longest = max(lengths)
    if longest <= whole + decimals and not (is_allegro and lengths == {_ALLEGRO_DECIMALS}):
        return whole, decimals
    whole = max(whole, longest - _ALLEGRO_DECIMALS)
    return whole, longest - whole


def _overrule(found: NumberFormat, given: str) -> None:
    """Put what `layout.drill_format` says in place of what the file does."""
    if unit := re.search("mm|inch", given):
        found.unit = _MM if unit[0] == "mm" else _INCH
    if digits := re.search(r"(\d)\.(\d)", given):
        found.digits = int(digits[1]), int(digits[2])
    if zeros := re.search("[lt]z", given):
        found.leading_zeros = zeros[0] == "lz"


def _number_format(path: Path, text: str, given: str | None) -> tuple[NumberFormat, Notes]:
    """The file's number format, completed by the user's `drill_format` and then by what is usual; and a note."""
    found = _stated_format(text, path.parent)
    commands = re.sub(r";.*", "", text).upper()
    _overrule(found, given or "")
    assumed = []
    if found.unit is None:
        found.unit = _unit_by_drills(path, commands)
        assumed.append("inch" if found.unit == _INCH else "mm")
    bare = [word for word in re.findall(r"[XY][-+]?([\d.]+)", commands) if "." not in word and word.strip("0")]
    lengths = {len(word) for word in bare}
    if bare and found.digits is None:
        whole, decimals = _digits_by_length(lengths, found.unit, is_allegro=bool(_HOLE_SIZE.search(text)))
        found.digits = whole, decimals
        assumed.append(f"{whole}.{decimals}")
    if found.digits and found.leading_zeros is None and lengths - {sum(found.digits)}:
        found.leading_zeros = any(word.startswith("0") for word in bare)
        assumed.append("lz" if found.leading_zeros else "tz")
    note = (
        f"{path.name} does not state its whole number format, so the usual {' '.join(assumed)!r} is assumed; "
        "check the holes in `emharness show`, or give layout.drill_format"
    )
    return found, Notes([note] if assumed else [])


@dataclass
class _Machine:
    """The state of the drilling machine as it works through a file."""

    numbers: NumberFormat
    file_function: str
    tool_function: str = ""
    holes: list[Hole] = field(default_factory=list)
    tools: dict[int, tuple[float, HoleUse]] = field(default_factory=dict)
    listed: list[int] = field(default_factory=list)  # Allegro's tools, which are taken in turn at each stop
    tool: int | None = None
    point: complex = 0j
    route: list[complex] | None = None  # while the router is down
    routing: bool = False
    incremental: bool = False
    in_header: bool = False
    ended: bool = False

    def comment(self, text: str) -> None:
        """Comments carry the tool table of Allegro and OrCAD, and the plating of Altium and KiCad."""
        if size := _HOLE_SIZE.search(text):
            unit = {"MILS": _INCH / 1000, "MM": _MM}.get(size[5].upper(), _INCH)
            number = int(size[1] or size[2])
            self.tools[number] = float(size[3]) * unit, "unplated" if _UNPLATED.search(size[4]) else "unknown"
            if not size[1]:
                self.listed.append(number)
                self.tool = self.listed[0]
        elif "TF.FileFunction" in text:
            self.file_function = text
        elif "TA.AperFunction" in text:
            self.tool_function = text
        elif re.fullmatch(r"\s*#@!\s*TD.*", text):
            self.tool_function = ""
        elif plating := re.match(r"(?i)\s*TYPE\s*=\s*(\w+)", text):
            self.file_function = "NonPlated" if _UNPLATED.search(plating[1]) else "Plated"

    def command(self, line: str) -> None:
        """Carry out one line, in capitals and without spaces."""
        if self.ended and line != "%":
            raise ValueError("the file goes on after its closing M30")
        if found := re.fullmatch(rf"T(\d+)((?:[CFSBHZ]{_NUMBER})*)", line):
            self._tool(int(found[1]), re.search(f"C({_NUMBER})", found[2]))
        elif found := re.fullmatch(f"({_PLACE})?G85({_PLACE})", line):
            self._cut([self._move(found[1] or ""), self._move(found[2])])
        elif found := re.fullmatch(rf"R(\d+)({_PLACE})", line):
            step = complex(*(self._coordinates(found[2]).get(axis, 0.0) for axis in "XY"))
            for _ in range(int(found[1])):
                self.point += step
                self._cut([self.point])
        elif found := re.fullmatch(rf"(?:G0?([0-3]))?((?:[XYAIJ]{_NUMBER})+)(?:F[\d.]+)?|G0?([0-3])", line):
            self._travel(found[1] or found[3], found[2] or "")
        else:
            self._mode(line)

    def _mode(self, line: str) -> None:
        if re.fullmatch(r"(?:METRIC|INCH|M7[12])(?:,.*)?", line):
            self.numbers.unit = _MM if line.startswith(("METRIC", "M71")) else _INCH
        elif line in ("G90", "G91") or line.startswith("ICI"):
            self.incremental = line in ("G91", "ICI", "ICI,ON")
        elif line == "M15":
            self.route = [self.point]
        elif line in ("M16", "M17", "G05", "G5", "G81"):
            if self.route:
                self._cut(self.route)
            self.route = None
            self.routing = self.routing and line.startswith("M")  # a G code goes back to drilling
        elif line in ("M00", "M0") and self.tool in self.listed[:-1]:
            self.tool = self.listed[self.listed.index(self.tool) + 1]
        elif line in ("M30", "M00", "M0", "M02"):
            self.ended = line == "M30"
        elif not _WITHOUT_EFFECT.fullmatch(line):
            raise ValueError("holes could be lost, because this command is not known")
        if line in ("M48", "%", "M95"):
            self.in_header = line == "M48"

    def _tool(self, number: int, diameter: re.Match[str] | None) -> None:
        if diameter:
            use = hole_use(self.file_function, self.tool_function)
            if number in self.tools and self.tools[number][1] == "unplated":
                use = "unplated"
            self.tools[number] = float(diameter[1]) * (self.numbers.unit or 0.0), use
        if not (self.in_header and diameter):
            self.tool = number or None

    def _coordinates(self, text: str) -> dict[str, float]:
        return {axis: self.numbers.length(number) for axis, number in re.findall(f"([XYAIJ])({_NUMBER})", text)}

    def _move(self, text: str) -> complex:
        given = self._coordinates(text)
        origin = self.point if self.incremental else 0j
        x = origin.real + given["X"] if "X" in given else self.point.real
        y = origin.imag + given["Y"] if "Y" in given else self.point.imag
        self.point = complex(x, y)
        return self.point

    def _travel(self, code: str | None, text: str) -> None:
        start = self.point
        stop = self._move(text)
        self.routing = self.routing or code is not None
        if not self.routing:
            self._cut([stop])
        elif self.route is not None and code in ("2", "3"):
            self.route += _arc(start, stop, self._coordinates(text), 1 if code == "3" else -1)
        elif self.route is not None:
            self.route.append(stop)

    def _cut(self, path: list[complex]) -> None:
        if self.tool is None:
            raise ValueError("a hole comes before any tool is selected, so its size is not known")
        if self.tool not in self.tools or self.tools[self.tool][0] <= 0:
            raise ValueError(f"the size of tool T{self.tool} is not stated")
        if len(self.holes) >= limits.FILE_OBJECTS:
            raise ValueError(f"it has more holes than the limit of {limits.FILE_OBJECTS}")
        diameter, use = self.tools[self.tool]
        points = tuple((point.real, point.imag) for point in path)
        self.holes.append(Hole(points[0], round(diameter, 12), use, points if len(set(points)) > 1 else ()))


def _arc(start: complex, stop: complex, given: dict[str, float], way: int) -> list[complex]:
    """A routed arc, by its radius A or its centre's offsets I and J. `way` is 1 for anticlockwise."""
    centre = start + complex(given.get("I", 0.0), given.get("J", 0.0))
    if "A" in given and stop != start:
        half = (stop - start) / 2
        centre = start + half * (1 + 1j * way * np.sqrt(max((given["A"] / abs(half)) ** 2 - 1, 0)))
    if centre == start:
        raise ValueError("this arc has neither a radius nor a centre")
    sweep = float(way * np.angle((stop - centre) / (start - centre))) % (2 * np.pi) or 2 * np.pi
    return artwork.arc_points(start, stop, centre, way * sweep)


def read(path: Path, text: str, number_format: str | None = None) -> tuple[list[Hole], Notes]:
    """The holes and slots of a file whose content is `text`, in its own frame; and notes on what was assumed."""
    lines = text.strip().split("\n")
    if len(lines) > limits.FILE_COMMANDS:
        raise InputError(f"{path} has more lines than the limit of {limits.FILE_COMMANDS}")
    if not re.search(r"(?im)^\s*(?:M48|T\d+)|Holesize", text):
        raise InputError(f"{path} is no drill file: it has neither an M48 header nor a tool")
    numbers, notes = _number_format(path, text, number_format)
    machine = _Machine(numbers, "NonPlated" if _UNPLATED.search(path.stem) else "")
    commands = ["".join(line.partition(";")[0].split()).upper().rstrip("*") for line in lines]
    if not {"M30", "M00", "M02"} & set([command for command in commands if command][-2:]):
        raise InputError(f"{path}: the closing M30 is missing, so the file may be cut short")
    for number, (line, command) in enumerate(zip(lines, commands, strict=True), 1):
        try:
            if ";" in line:
                machine.comment(line.partition(";")[2])
            if command:
                machine.command(command)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{path}, line {number}, {line.strip()[:40]!r}: {error}") from None
    return machine.holes, notes
