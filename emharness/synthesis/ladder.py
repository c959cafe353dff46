"""Element values of an LC ladder between equal loads, by Darlington's method with zero shifting."""

import numpy as np

from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.synthesis.prototypes import Characteristic

LadderBranch = tuple[float, float]  # a series L is (L, 0); a shunt branch is (L, C) in series, with L = 0 for a plain C


def elements(shape: Characteristic) -> list[LadderBranch]:
    """Series and shunt elements in turn, beginning in series. The zeros nearest the pass band go to the middle."""
    f, _, e = shape.polynomials()
    top: Array = np.polyadd(e, f)
    bottom: Array = np.polysub(e, f)[1:]
    falling = sorted(shape.transmission_zeros, reverse=True)
    found: list[LadderBranch] = []
    for zero in falling[::2] + falling[1::2][::-1]:
        s = 1j * zero
        resonance = np.array([1, 0, zero**2])
        series = float((np.polyval(top, s) / np.polyval(bottom, s) / s).real)
        top = np.polydiv(np.polysub(top, np.polymul([series, 0], bottom)), resonance)[0]
        residue = float((np.polyval(bottom, s) / np.polyval(top, s) / s).real)
        bottom = np.polydiv(np.polysub(bottom, np.polymul([residue, 0], top)), resonance)[0]
        found += [(series, 0.0), (1 / residue, residue / zero**2)]
    while len(found) < len(shape.reflection_zeros):
        value = float(top[0] / bottom[0])
        found.append((0.0, value) if len(found) % 2 else (value, 0.0))
        rest = np.polysub(top, np.polymul([value, 0], bottom))
        top = bottom
        bottom = rest[2:] if len(rest) > 2 else rest[1:]
    if min(min(element) for element in found) < 0:
        raise InputError("this response needs a negative element; move the stop band out or allow more ripple")
    return found
