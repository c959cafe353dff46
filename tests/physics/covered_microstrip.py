"""A thin strip between an endless ground plane and an endless lid, by the spectral-domain method (Itoh, 1980)."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import jv

C0 = 299_792_458.0


def eps_eff(er, h, lid, w, f):
    """Lengths are in metres and f in Hz. The current has three Chebyshev terms along the strip and two across it."""
    k0 = 2 * np.pi * f / C0
    alpha = np.concatenate([np.linspace(1e-9, 20, 8001), np.linspace(20.01, 3000, 60000)]) / (w / 2)
    u = alpha * w / 2
    along = [jv(n, u) for n in (0, 2, 4)]
    across = [n * jv(n, u) / u for n in (2, 4)]

    def determinant(eps):
        beta = k0 * np.sqrt(eps)
        transverse = alpha**2 + beta**2
        electric, magnetic = 0, 0
        for permittivity, height in ((er, h), (1.0, lid)):
            gamma = np.sqrt(transverse - permittivity * k0**2 + 0j)
            electric = electric + (k0 * permittivity / gamma / np.tanh(gamma * height)).real
            magnetic = magnetic - (gamma / k0 / np.tanh(gamma * height)).real
        zz = (beta**2 / electric + alpha**2 / magnetic) / transverse
        xx = (alpha**2 / electric + beta**2 / magnetic) / transverse
        zx = alpha * beta * (1 / electric - 1 / magnetic) / transverse
        terms = [(0, term) for term in along] + [(1, term) for term in across]
        matrix = np.array([[np.trapezoid((zz, zx, xx)[i + j] * a * b, u) for j, b in terms] for i, a in terms])
        return np.linalg.det(matrix)

    return brentq(determinant, (er + 1) / 2 * 0.8, er * 0.999)
