"""Closed forms for one open microstrip. u is width over height; fn is frequency times height in GHz mm.

The terms p and r, and their coefficients, have the numbers that they have in the papers.
"""

import numpy as np

from emharness.core.constants import ETA0, Array

_NEARLY_AIR = 1.2  # an er under which a line hardly disperses; the impedance's fit has a pole near eps = 1.02


def air_impedance(u: float) -> float:
    """Impedance of a thin strip in air (Hammerstad and Jensen, 1980); within 0.03 % for u up to 1000."""
    shape = 6 + (2 * np.pi - 6) * np.exp(-((30.666 / u) ** 0.7528))
    return float(ETA0 / (2 * np.pi) * np.log(shape / u + np.sqrt(1 + 4 / u**2)))


def thin_permittivity(u: float, er: float) -> float:
    """Static effective permittivity (Hammerstad and Jensen); within 0.2 % for u 0.01 to 100 and er to 128."""
    a = 1 + np.log((u**4 + (u / 52) ** 2) / (u**4 + 0.432)) / 49 + np.log(1 + (u / 18.1) ** 3) / 18.7
    b = 0.564 * ((er - 0.9) / (er + 3)) ** 0.053
    return float((er + 1) / 2 + (er - 1) / 2 * (1 + 10 / u) ** (-a * b))


def static(u: float, er: float) -> tuple[float, float]:
    """Impedance and effective permittivity of a thin strip (Hammerstad and Jensen)."""
    eps = thin_permittivity(u, er)
    return float(air_impedance(u) / np.sqrt(eps)), eps


def dispersion_term(
    u: Array | float, er: float, fn: Array, even: Array | float = 1.0, odd: Array | float = 1.0
) -> Array:
    """P in eps(f) = er - (er - eps(0)) / (1 + P) (Kirschning and Jansen, 1982), with a pair's P7 and P15."""
    p1 = 0.27488 + (0.6315 + 0.525 / (1 + 0.0157 * fn) ** 20) * u - 0.065683 * np.exp(-8.7513 * u)
    p2 = 0.33622 * (1 - np.exp(-0.03442 * er))
    p3 = 0.0363 * np.exp(-4.6 * u) * (1 - np.exp(-((fn / 38.7) ** 4.97)))
    p4 = 1 + 2.751 * (1 - np.exp(-((er / 15.916) ** 8)))
    return p1 * p2 * ((0.1844 * even + p3 * p4) * fn * odd) ** 1.5763


def permittivity(u: Array | float, er: float, eps0: Array | float, fn: Array) -> Array:
    """Effective permittivity against frequency; within 0.6 % for u 0.1 to 100, er to 20 and fn to 39."""
    return er - (er - eps0) / (1 + dispersion_term(u, er, fn))


def impedance_ratio(
    u: float, er: float, eps0: float, eps: Array, fn: Array, extra: Array | float = 0.0, q21: float = 1.0
) -> Array:
    """Power-current impedance over its static value (Jansen and Kirschning, 1983). An even mode adds two terms."""
    if er < _NEARLY_AIR:
        return np.ones_like(fn)
    r3 = 4.766 * np.exp(-3.228 * u**0.641)
    r4 = 0.016 + (0.0514 * er * q21) ** 4.524
    r5 = (fn / 28.843) ** 12
    r7 = 1.206 - 0.3144 * np.exp(-0.03891 * er**1.4) * (1 - np.exp(-0.267 * u**7))
    r8 = 1 + 1.275 * (1 - np.exp(-0.004625 * r3 * er**1.674 * (fn / 18.365) ** 2.745)) + extra
    r9 = 5.086 * r4 * r5 / (0.3838 + 0.386 * r4) * np.exp(-22.2 * u**1.92) / (1 + 1.2992 * r5)
    r9 = r9 * (er - 1) ** 6 / (1 + 10 * (er - 1) ** 6)
    r11 = (fn / 19.47) ** 6 / (1 + 0.0962 * (fn / 19.47) ** 6)
    r15 = 0.707 * (0.00044 * er**2.136 + 0.0184) * (fn / 12.3) ** 1.097
    r16 = 1 + 0.0503 * er**2 * r11 * (1 - np.exp(-((u / 15) ** 6)))
    r17 = r7 * (1 - 1.1241 / (1 + 0.00245 * u**2) / r16 * np.exp(-0.026 * fn**1.15656 - r15))
    return np.abs((0.9408 * eps**r8 - 0.9603) / ((0.9408 - r9) * eps0**r8 - 0.9603)) ** r17
