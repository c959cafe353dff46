"""Numbers with units as people type them, converted to SI once."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Kind:
    """A physical kind: its SI symbol, the unit of a bare number, and the spellings it accepts (lower case)."""

    name: str
    symbol: str
    bare: str
    factors: dict[str, float]

    @property
    def scale(self) -> float:
        """SI value of the bare number 1."""
        return self.factors[_fold(self.bare)]


_INCH = 0.0254
LENGTH = Kind(
    "length",
    "m",
    "mm",
    {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "micron": 1e-6, "microns": 1e-6}
    | {"mil": _INCH / 1e3, "mils": _INCH / 1e3, "thou": _INCH / 1e3, "in": _INCH, "inch": _INCH, "inches": _INCH},
)
_OUNCE = 35e-6  # the nominal thickness of copper that weighs an ounce per square foot
THICKNESS = replace(LENGTH, factors=LENGTH.factors | {"oz": _OUNCE, "ounce": _OUNCE, "ounces": _OUNCE})
FREQUENCY = Kind("frequency", "Hz", "GHz", {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9})
CAPACITANCE = Kind("capacitance", "F", "pF", {"f": 1, "uf": 1e-6, "nf": 1e-9, "pf": 1e-12, "ff": 1e-15})
INDUCTANCE = Kind("inductance", "H", "nH", {"h": 1, "mh": 1e-3, "uh": 1e-6, "nh": 1e-9, "ph": 1e-12})
RESISTANCE = Kind("resistance", "ohm", "ohm", {"ohm": 1, "ohms": 1, "kohm": 1e3, "kohms": 1e3, "r": 1, "k": 1e3})
CONDUCTIVITY = Kind("conductivity", "S/m", "S/m", {"s/m": 1, "ms/m": 1e6})
TIME = Kind("time", "s", "ns", {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12})
DECIBEL = Kind("level", "dB", "dB", {"db": 1})
ATTENUATION = Kind("attenuation", "dB/m", "dB/m", {"db/m": 1, "db": 1, "db/cm": 100, "db/mm": 1000})
ANGLE = Kind("angle", "rad", "deg", {"rad": 1, "deg": math.pi / 180, "degrees": math.pi / 180, "°": math.pi / 180})
NUMBER = Kind("plain number", "", "", {"": 1, "%": 0.01})

_KINDS = (LENGTH, FREQUENCY, CAPACITANCE, INDUCTANCE, RESISTANCE, CONDUCTIVITY, TIME, DECIBEL, ATTENUATION, ANGLE)
BY_SYMBOL = {kind.symbol: kind for kind in (*_KINDS, NUMBER)}
_TEXT = re.compile(r"([+-]?(?:\d[\d.,]*|[.,]\d+))(e[+-]?\d+)?(\D*)")
_FRACTION = re.compile(r"\s*(?:(\d{1,9})\s+)?(\d{1,9})\s*[/⁄]\s*([1-9]\d{0,8})\s*([^\W\d].*)")  # as in "1 1/2 oz"


def _fold(text: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", text)).lower()
    if fraction := _FRACTION.fullmatch(text):
        whole, above, below, unit = fraction.groups()
        text = f"{int(whole or 0) + int(above) / int(below)} {unit}"
    text = re.sub(r"oz\.?(?:\s*/\s*(?:ft\^?2|sq ?ft))?\s*$", "oz", text)
    return "".join(text.split()).replace("μ", "u").replace("ω", "ohm").replace("−", "-")


def _digits(text: str) -> str:
    if "," not in text:
        return text
    if "." in text or text.count(",") > 1 or re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError("the comma could be a decimal or a thousands mark; use a decimal point and no grouping")
    return text.replace(",", ".")


def parse(value: object, kind: Kind) -> float:
    """The SI value of a bare number or of a string such as "20 mil"."""
    if hasattr(value, "dtype") and hasattr(value, "tolist"):  # one of NumPy's numbers
        value = value.tolist()
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a {kind.name}, as a number or a string with its unit")
    if isinstance(value, str):
        match = _TEXT.fullmatch(_fold(value))
        is_grouped = re.search(r"\d\s+\d", value) and not _FRACTION.fullmatch(value)
        if not match or match[1].count(".") > 1 or is_grouped:
            raise ValueError(f'cannot be read as a {kind.name}; write it like "1.5 {kind.bare}"')
        number = float(_digits(match[1]) + (match[2] or ""))
        unit = match[3] or _fold(kind.bare)
        if unit not in kind.factors:
            other = next((k.name for k in _KINDS if unit in k.factors), None)
            problem = f"is a {other}" if other else "has an unknown unit"
            raise ValueError(f"{problem}, but a {kind.name} is needed ({', '.join(filter(None, kind.factors))})")
        result = number * kind.factors[unit]
    else:
        result = float(value) * kind.scale if -1e300 < value < 1e300 else math.inf
    if not math.isfinite(result):
        raise ValueError("must be a finite number of a sensible size")
    return float(f"{result:.12g}")  # "1270 um" and 1.27 must give the same cache key


def parse_impedance(value: object) -> complex:
    """The ohms of a number, or of a string such as "25-40j" or "25 - j40 ohm"."""
    if isinstance(value, str) and re.search(r"[ij]", text := re.sub(r"ohms?$", "", _fold(value)).strip("()")):
        try:
            value = complex(re.sub(r"[ij]\*?([\d.]+)$", r"\1j", text).replace("i", "j"))
        except ValueError:
            raise ValueError('cannot be read as an impedance; write it like "25-40j"') from None
    z = complex(value) if isinstance(value, complex) else complex(parse(value, RESISTANCE))
    if not (math.isfinite(abs(z)) and z.real >= 0):
        raise ValueError("a load's resistance must be finite, and not negative")
    return z


def is_bare(value: object) -> bool:
    """Whether a value is a number without a unit, which may be written in quotes."""
    return not isinstance(value, str) or not re.search(r"[^\d\s.,+\-−eE]", value)


def bare(value: float, kind: Kind) -> float:
    """The bare number that stands for an SI value in a design file."""
    return float(f"{value / kind.scale:.12g}")


def show(value: float | None, symbol: str, digits: int = 5) -> str:
    """An SI value in the unit that an engineer reads, such as "0.0842 pF"."""
    if value is None:
        return "-"
    kind = BY_SYMBOL.get(symbol)
    scale, unit = (kind.scale, kind.bare) if kind else (1.0, symbol)
    return f"{value / scale:.{digits}g} {unit}".strip()
