"""Closed forms for a symmetric pair of thin strips.

u is width over height, g gap over height, and fn frequency times height in GHz mm. The terms p and q, and their
coefficients, have the numbers that they have in Kirschning and Jansen (1984).
"""

from typing import NamedTuple

import numpy as np

from emharness.circuit.closed_forms import microstrip
from emharness.core.constants import ETA0, Array


class Pair(NamedTuple):
    """Even- and odd-mode impedance and effective permittivity."""

    z_even: Array
    z_odd: Array
    eps_even: Array
    eps_odd: Array


def _static(u: float, g: float, er: float) -> tuple[float, float, float, float]:
    """The even and the odd impedance in ohms, and the even and the odd effective permittivity, at DC."""
    z, eps = microstrip.static(u, er)
    eps_even = microstrip.thin_permittivity(u * (20 + g**2) / (10 + g**2) + g * np.exp(-g), er)
    a = 0.7287 * (eps - (er + 1) / 2) * (1 - np.exp(-0.179 * u))
    b = 0.747 * er / (0.15 + er)
    c = b - (b - 0.207) * np.exp(-0.414 * u)
    eps_odd = ((er + 1) / 2 + a - eps) * np.exp(-c * g ** (0.593 + 0.694 * np.exp(-0.562 * u))) + eps
    q2 = 1 + 0.7519 * g + 0.189 * g**2.31
    q3 = 0.1975 + (16.6 + (8.4 / g) ** 6) ** -0.387 + np.log(g**10 / (1 + (g / 3.4) ** 10)) / 241
    q4 = 2 * 0.8695 * u**0.194 / q2 / (np.exp(-g) * u**q3 + (2 - np.exp(-g)) * u**-q3)
    q5 = 1.794 + 1.14 * np.log(1 + 0.638 / (g + 0.517 * g**2.43))
    q6 = 0.2305 + np.log(g**10 / (1 + (g / 5.8) ** 10)) / 281.3 + np.log(1 + 0.598 * g**1.154) / 5.1
    q8 = np.exp(-6.5 - 0.95 * np.log(g) - (g / 0.15) ** 5)
    q9 = np.log((10 + 190 * g**2) / (1 + 82.3 * g**3)) * (q8 + 1 / 16.5)
    q10 = q4 - q5 / q2 * np.exp(q6 * np.log(u) / u**q9)
    air = z * np.sqrt(eps)
    z_even = air / np.sqrt(eps_even) / (1 - air * q4 / ETA0)
    z_odd = air / np.sqrt(eps_odd) / (1 - air * q10 / ETA0)
    return z_even, z_odd, eps_even, eps_odd


def _permittivities(u: float, g: float, er: float, even0: float, odd0: float, fn: Array) -> tuple[Array, Array]:
    """The even and the odd effective permittivity at fn, from their values at DC."""
    p6 = (0.334 * np.exp(-3.3 * (er / 15) ** 3) + 0.746) * np.exp(-((fn / 18) ** 0.368))
    p7 = 1 + 4.069 * p6 * g**0.479 * np.exp(-1.347 * g**0.595 - 0.17 * g**2.5)
    p8 = 0.7168 * (1 + 1.076 / (1 + 0.0576 * (er - 1)))
    p9 = p8 - 0.7913 * (1 - np.exp(-((fn / 20) ** 1.424))) * np.arctan(2.481 * (er / 8) ** 0.946)
    p10 = 0.242 * (er - 1) ** 0.55
    p11 = 0.6366 * (np.exp(-0.3401 * fn) - 1) * np.arctan(1.263 * (u / 3) ** 1.629)
    p12 = p9 + (1 - p9) / (1 + 1.183 * u**1.376)
    p13 = 1.695 * p10 / (0.414 + 1.605 * p10)
    p14 = 0.8928 + 0.1072 * (1 - np.exp(-0.42 * (fn / 20) ** 3.215))
    p15 = np.abs(1 - 0.8928 * (1 + p11) * p12 * np.exp(-p13 * g**1.092) / p14)
    even = microstrip.dispersion_term(u, er, fn, even=p7)
    odd = microstrip.dispersion_term(u, er, fn, odd=p15)
    return er - (er - even0) / (1 + even), er - (er - odd0) / (1 + odd)


def _even_impedance_ratio(u: float, g: float, er: float, fn: Array) -> Array:
    """The even mode's impedance at fn, over its value at DC."""
    q11 = 0.893 * (1 - 0.3 / (1 + 0.7 * (er - 1)))
    q12 = 2.121 * (fn / 20) ** 4.91 / (1 + q11 * (fn / 20) ** 4.91) * np.exp(-2.87 * g) * g**0.902
    q13 = 1 + 0.038 * (er / 8) ** 5.1
    q14 = 1 + 1.203 * (er / 15) ** 4 / (1 + (er / 15) ** 4)
    q15 = 1.887 * np.exp(-1.5 * g**0.84) * g**q14
    q15 = q15 / (1 + 0.41 * (fn / 15) ** 3 * u ** (2 / q13) / (0.125 + u ** (1.626 / q13)))
    q16 = (1 + 9 / (1 + 0.403 * (er - 1) ** 2)) * q15
    q17 = 0.394 * (1 - np.exp(-1.47 * (u / 7) ** 0.672)) * (1 - np.exp(-4.25 * (fn / 20) ** 1.87))
    q18 = 0.61 * (1 - np.exp(-2.13 * (u / 8) ** 1.593)) / (1 + 6.544 * g**4.17)
    q19 = 0.21 * g**4 / ((1 + 0.18 * g**4.9) * (1 + 0.1 * u**2) * (1 + (fn / 24) ** 3))
    q20 = (0.09 + 1 / (1 + 0.1 * (er - 1) ** 2.7)) * q19
    q21 = abs(1 - 42.54 * g**0.133 * np.exp(-0.812 * g) * u**2.5 / (1 + 0.033 * u**2.5))
    eps0 = microstrip.thin_permittivity(u, er)
    eps = microstrip.permittivity(u, er, eps0, fn)
    return microstrip.impedance_ratio(u, er, eps0, eps, fn, -q12 + q16 - q17 + q18 + q20, q21)


def _odd_impedance(u: float, g: float, er: float, z_odd0: float, eps_ratio: Array, fn: Array) -> Array:
    """The odd mode's impedance in ohms at fn. `eps_ratio` is its permittivity there, over that at DC."""
    z0, eps0 = microstrip.static(u, er)
    single = z0 * microstrip.impedance_ratio(u, er, eps0, microstrip.permittivity(u, er, eps0, fn), fn)
    x = er - 1
    q26 = 30 - 22.2 * (x / 13) ** 12 / (1 + 3 * (x / 13) ** 12) - 15.16 / (1 + 0.196 * x**2)
    q27 = 0.4 * g**0.84 * (1 + 2.5 * x**1.5 / (5 + x**1.5))
    q28 = 0.149 * x**3 / (94.5 + 0.038 * x**3)
    q22 = 0.925 * (fn / q26) ** 1.536 / (1 + 0.3 * (fn / 30) ** 1.536)
    q23 = 1 + 0.005 * fn * q27 / ((1 + 0.812 * (fn / 15) ** 1.9) * (1 + 0.025 * u**2))
    q24 = 2.506 * q28 * u**0.894 / (3.575 + u**0.894) * ((1 + 1.3 * u) * fn / 99.25) ** 4.29
    q25 = 0.3 * fn**2 / (10 + fn**2) * (1 + 2.333 * x**2 / (5 + x**2))
    return single + (z_odd0 * eps_ratio**q22 - single * q23) / (1 + q24 + (0.46 * g) ** 2.2 * q25)


def kirschning_jansen(u: float, g: float, er: float, fn: Array | float) -> Pair:
    """Coupled microstrip (Kirschning and Jansen, 1984), for u and g 0.1 to 10, er to 18 and fn to 20."""
    fn = np.asarray(fn, float)
    z_even, z_odd, even0, odd0 = _static(u, g, er)
    even, odd = _permittivities(u, g, er, even0, odd0, fn)
    return Pair(
        z_even * _even_impedance_ratio(u, g, er, fn), _odd_impedance(u, g, er, z_odd, odd / odd0, fn), even, odd
    )


def _elliptic_ratio(k: float, k_prime: float) -> float:
    """K(k') / K(k), of the complete elliptic integral. Both moduli are given, as either may be very near to 1."""
    from scipy.special import ellipkm1

    return float(ellipkm1(k**2) / ellipkm1(k_prime**2))


def stripline(w: float, b: float, er: float) -> float:
    """Exact impedance of a thin strip midway between planes b apart (Cohn, 1954)."""
    angle = np.pi * w / (2 * b)
    return float(ETA0 / 4 / np.sqrt(er) * _elliptic_ratio(np.tanh(angle), 1 / np.cosh(angle)))


def coupled_stripline(w: float, s: float, b: float, er: float) -> tuple[float, float]:
    """Exact even- and odd-mode impedances of two such strips (Cohn, 1955)."""
    inner = np.tanh(np.pi * w / (2 * b))
    outer = np.tanh(np.pi * (w + s) / (2 * b))
    even, odd = (
        ETA0 / 4 / np.sqrt(er) * _elliptic_ratio(k, np.sqrt(1 - k * k)) for k in (inner * outer, inner / outer)
    )
    return float(even), float(odd)
