"""Resonances of an empty enclosure with its substrate."""

from itertools import product

import numpy as np

from emharness.circuit.roots import find_root
from emharness.circuit.stackup import Stackup
from emharness.core.constants import C0


def _frequency(stackup: Stackup, across: float) -> float | None:
    """Where the lowest wave between ground and lid has this wavenumber, by transverse resonance."""
    er, h, er_above = stackup.equivalent

    def mismatch(k0: float) -> float:
        k1, k2 = (np.sqrt(complex(e * k0**2 - across**2)) for e in (er, er_above))
        a = k1 * h
        b = k2 * stackup.lid
        return float((k1 * np.sin(a) * np.cos(b) / er + k2 * np.sin(b) * np.cos(a) / er_above).real)

    k0 = find_root(mismatch, 0.999 * across / np.sqrt(stackup.er_max), 1.001 * across / np.sqrt(stackup.er_min))
    return None if k0 is None else k0 * C0 / (2 * np.pi)


def modes(stackup: Stackup, length: float | None, width: float | None, highest: float) -> list[tuple[str, float]]:
    """Name and frequency of the TM(m n 0) modes up to a frequency. With one pair of walls, they are cut-offs."""
    if not stackup.lid or not (length or width):
        return []
    reach = 2 * highest * np.sqrt(stackup.er_max) / C0
    orders = [range(1, min(int(size * reach), 30) + 1) if size else range(1) for size in (length, width)]
    found = []
    for m, n in product(*orders):
        f = _frequency(stackup, np.pi * float(np.hypot(m / (length or 1), n / (width or 1))))
        if f and f <= highest:
            found.append((f"TM{m}{n}0" if max(m, n) < 10 else f"TM{m},{n},0", f))
    return sorted(found, key=lambda mode: mode[1])
