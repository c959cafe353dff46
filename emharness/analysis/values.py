"""Named values with units, and the pairing of those that come in numbered series."""

import re
from enum import Enum, auto
from typing import NamedTuple

import numpy as np


class Measure(Enum):
    """What a value measures, where its unit alone does not say how well it can be known."""

    PLAIN = auto()
    WORST_CASE = auto()  # the worst level across a band, or the depth of a null: far from linear in a mesh's error
    BANDWIDTH = auto()
    COUPLING = auto()
    EXTERNAL_Q = auto()
    UNLOADED_Q = auto()
    PERMITTIVITY = auto()
    SHUNT_CAPACITANCE = auto()  # the small difference of two larger admittances
    GEOMETRY = auto()  # read from the drawing, and so exact


class Value(NamedTuple):
    """A number in SI units. `resolution` is how finely its method can place it, whatever the mesh."""

    value: float
    unit: str = ""
    resolution: float = 0.0
    measure: Measure = Measure.PLAIN


def worst_case(level_db: float) -> Value:
    """The worst level across a band, or the depth of a null."""
    return Value(float(level_db), "dB", measure=Measure.WORST_CASE)


def bandwidth(low: float, high: float) -> Value:
    """The distance between two frequencies."""
    return Value(float(high - low), "Hz", measure=Measure.BANDWIDTH)


Values = dict[str, Value]
_SERIES = re.compile(r"(reflection_zero|transmission_zero|edge_3db|resonance)_\d+")
_FARTHEST = 0.15  # two members further apart than this share of their value are not the same feature


def series(stem: str, values: list[float], unit: str, first: int = 1, separator: str = "_") -> Values:
    """stem_1, stem_2 and so on."""
    return {f"{stem}{separator}{index}": Value(float(value), unit) for index, value in enumerate(values, first)}


def _pairs(a: list[float], b: list[float]) -> list[tuple[int, int]]:
    """The order-preserving pairing of least total distance, in which a member may stay single at a price."""
    best: dict[tuple[int, int], tuple[float, list[tuple[int, int]]]] = {}
    for i in range(len(a) + 1):
        for j in range(len(b) + 1):
            options = [(best[k][0] + _FARTHEST / 2, best[k][1]) for k in ((i - 1, j), (i, j - 1)) if k in best]
            if i and j:
                cost, pairs = best[i - 1, j - 1]
                options.append((cost + abs(np.log(a[i - 1] / b[j - 1])), [*pairs, (i - 1, j - 1)]))
            best[i, j] = min(options, default=(0.0, []))
    return best[len(a), len(b)][1]


def align(reference: Values, other: Values) -> tuple[Values, Values]:
    """`other` with each series member renamed after its partner in `reference`; and the members that have none."""
    aligned = {name: value for name, value in other.items() if not _SERIES.fullmatch(name)}
    single = {name: value for name, value in other.items() if name not in aligned}
    for stem in dict.fromkeys(name.rpartition("_")[0] for name in single):
        ours, theirs = ([name for name in side if name.rpartition("_")[0] == stem] for side in (reference, single))
        for i, j in _pairs([reference[n].value for n in ours], [single[n].value for n in theirs]):
            aligned[ours[i]] = single.pop(theirs[j])
    return aligned, single
