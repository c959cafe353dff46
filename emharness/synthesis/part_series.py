"""The preferred values of IEC 60063, in which resistors, capacitors and inductors are made."""

import math

_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)
# From E48 on, the values follow their formula. Only E192 departs from it, in one place.
_E192 = tuple(920 if step == 185 else round(100 * 10 ** (step / 192)) for step in range(192))


def _decade(series: str) -> list[float]:
    """The values of a series from 1 to under 10."""
    count = int(series[1:])
    if count <= len(_E24):
        return [value / 10 for value in _E24[:: len(_E24) // count]]
    return [value / 100 for value in _E192[:: len(_E192) // count]]


def between(series: str, low: float, high: float) -> list[float]:
    """The values of a series, such as "E24", from `low` to `high`; both are greater than zero."""
    exponents = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)
    values = [float(f"{value:g}e{exponent}") for exponent in exponents for value in _decade(series)]
    return [value for value in values if low * (1 - 1e-9) <= value <= high * (1 + 1e-9)]
