"""Named laminates. A board's own measured figures are better than any of these."""

import re
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Laminate:
    """Permittivity and loss tangent at the frequency `at` (GHz), and where they come from.

    A design Dk has a `reference_h`: the thickness in mm of the microstrip boards on which it is taken to hold.
    """

    er: float
    tand: float
    at: float
    origin: str
    reference_h: float | None = None


# Rogers measures a design Dk on microstrip of a laminate's commonest thickness, which is taken as 20 or 25 mil.
_20_MIL, _25_MIL = 0.508, 0.635
_DESIGN_DK = "Rogers data sheet: design Dk, and dissipation factor at 10 GHz"
LAMINATES = {
    "FR-4": Laminate(4.4, 0.02, 1, "customary nominal figures; real boards run from about 4.1 to 4.7"),
    "RO4350B": Laminate(3.66, 0.0037, 10, _DESIGN_DK, _20_MIL),
    "RO4003C": Laminate(3.55, 0.0027, 10, _DESIGN_DK, _20_MIL),
    "RO3003": Laminate(3.00, 0.0010, 10, _DESIGN_DK, _20_MIL),
    "RO3006": Laminate(6.50, 0.0020, 10, _DESIGN_DK, _25_MIL),
    "RO3010": Laminate(11.20, 0.0022, 10, _DESIGN_DK, _25_MIL),
    "RT5870": Laminate(2.33, 0.0012, 10, _DESIGN_DK, _20_MIL),
    "RT5880": Laminate(2.20, 0.0009, 10, _DESIGN_DK, _20_MIL),
    "RT6006": Laminate(6.45, 0.0027, 10, _DESIGN_DK + " (the process Dk is 6.15)", _25_MIL),
    "RT6010": Laminate(10.7, 0.0023, 10, _DESIGN_DK + " (the process Dk is 10.2)", _25_MIL),
    "DiClad880": Laminate(2.20, 0.0009, 10, "Arlon figures, as quoted in the dual-mode filter thesis"),
    "Alumina": Laminate(9.8, 0.0001, 10, "customary nominal figures for 99.5 % alumina"),
}


def _key(name: str) -> str:
    """A name without its maker, its brand's letters, its punctuation and its case."""
    plain = "".join(filter(str.isalnum, name.lower()))
    return re.sub(r"^(?:rogers|arlon)?(?:ro|rtduroid|rtd|rt|duroid)?|lm$", "", plain)


def find(name: str) -> Laminate:
    """The laminate of that name, whatever its case and punctuation, and with or without its maker."""
    for known, laminate in LAMINATES.items():
        if _key(known) == _key(name):
            return laminate
    near = get_close_matches(name.upper(), LAMINATES, 1)
    hint = f"did you mean {near[0]!r}? " if near else ""
    raise ValueError(f"unknown material {name!r}; {hint}known: {', '.join(LAMINATES)}")
