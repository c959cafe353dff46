"""The value of a resistor, a capacitor or an inductor, as schematics and bills of materials write it."""

import re

_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "r": 1.0, "": 1.0, "k": 1e3, "M": 1e6, "meg": 1e6}
_PREFIXES_OF = {"R": ("m", "r", "", "k", "M", "meg"), "C": ("f", "p", "n", "u"), "L": ("p", "n", "u", "m")}
_UNITS_OF = {"R": ("", "ohm", "ohms", "r", "e"), "C": ("", "f"), "L": ("", "h")}
_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)"
_LEFT_OFF = re.compile(
    r"(?i)(?<![a-z])(?:dn[pfi]|n/?c|np|nf(?<!\dnf)(?<!\d nf)|not? ?(?:fit(?:ted)?|pop\w*))(?![a-z0])"
)
# What stands round a value and is none: tolerance, power, voltage, current, drift, and a frequency or a Q.
_RATINGS = re.compile(
    rf"(?:±|\+/?-) ?{_NUMBER} ?(?:%|[pn][FH]\b|ppm)?|{_NUMBER} ?(?:%|ppm\S*)"
    rf"|(?<![\d.])(?:\d+/)?{_NUMBER} ?(?:[mk]?(?:W|Watts?|V(?:DC|AC)?|Volts?|A)\d*|[kMG]?Hz|°C)(?![a-z])"
    rf"|\b(?:Q|ESR|DCR|SRF) ?[=<>:]? ?{_NUMBER}\S*",
    re.IGNORECASE,
)
_INCH_PACKAGE = re.compile(
    r"(?i)(?<![a-z\d.])[RCL]?(?:01005|0[2-8]0[1-9]|1008|12(?:06|10|18)|1812|2010|2220|2512)(?![a-z\d.]| ohm)"
)
_METRIC_PACKAGE = re.compile(r"1005|1608|2012|3216|3225")
_VALUE = re.compile(
    r"(?P<whole>\d*[.,]?\d*(?:(?<=\d)e[-+]?\d\d?)?)(?P<prefix>(?i:meg)|[pnumkrPNUMKR]|f(?=F)|)(?P<decimals>\d*)"
    r"(?P<unit>(?i:ohms?|[fhre]|))"
)


class AmbiguousValue(ValueError):
    """A text that can be read as either of two values."""


def is_left_off(text: str) -> bool:
    """Whether a value says that the part is not fitted."""
    return bool(_LEFT_OFF.search(text))


def _words(text: str) -> list[str]:
    """The words that are neither ratings nor packages, each number joined to its unit."""
    text = re.sub("[µμ]", "u", re.sub("[\u03a9\u2126]", "ohm", text))
    text = _RATINGS.sub(" ; ", _INCH_PACKAGE.sub(" ; ", text))
    text = re.sub(r"(?i)(?<=\d) (?=(?:(?:[pnumk]|meg) ?(?:f|h|ohms?)?|r|ohms?)(?![a-z\d]))", "", text)
    text = re.sub(r"(?i)(?<=\d[pnumk]) (?=(?:f|h|ohms?)\b)", "", text)
    words = re.split(r"[\s_/;:()\[\]@|*]|(?<!\de)-|,(?!\d)|(?<!\d),", text)
    return [word for word in words if re.search(r"\d", word)]


def _readings(letter: str, word: str) -> list[float]:
    """What one word can mean: nothing, one value, or two if its comma may be a decimal one or not."""
    found = _VALUE.fullmatch(word)
    if not found or found["unit"].lower() not in _UNITS_OF[letter]:
        return []
    whole, decimals = found["whole"], found["decimals"]
    prefix = found["prefix"] if found["prefix"] == "M" else found["prefix"].lower()
    is_in_si_units = not prefix and "e-" in whole
    if not (prefix in _PREFIXES_OF[letter] or is_in_si_units) or (decimals and not re.fullmatch(r"\d*", whole)):
        return []
    if not (re.search(r"\d", whole) or (decimals and prefix == "r")):
        return []
    digits = [f"0{whole}.{decimals}"] if decimals else [whole.replace(",", ".")]
    digits += [whole.replace(",", "")] if re.fullmatch(r"[1-9]\d{0,2},\d{3}", whole) else []
    return [float(f"{float(number) * _PREFIXES[prefix]:.9g}") for number in digits]


def value_of(letter: str, text: str) -> float | None:
    """The ohms, farads or henries of a text such as "4k7", "1/16W 100R 1%" or "C_1n5_0402"; None if it has none.

    `letter` is R, C or L. The bare number of a capacitor or an inductor has no agreed unit, so it is no value.
    Raises AmbiguousValue if the text has two.
    """
    if is_left_off(text):
        return None
    words = [word for word in _words(text) if _readings(letter, word)]
    with_unit = [word for word in words if not word.isdigit()]
    likeliest = with_unit or [word for word in words if not _METRIC_PACKAGE.fullmatch(word)]
    values = sorted({value for word in likeliest for value in _readings(letter, word)})
    if len(values) > 1:
        raise AmbiguousValue(f"can be read as {values[0]:g} or as {values[1]:g}")
    return values[0] if values else None
