"""Green's functions of a horizontal current on a lossless grounded slab, in the mixed-potential form of Mosig (1988).

Lengths are in mm and frequencies in GHz. Each function is scaled so that it tends to 1/R in free space. The static part
is a series of images, which is averaged over the cells exactly; what remains is a smooth Sommerfeld integral.
"""

import numpy as np
from scipy import special

from emharness.core.constants import Array

C0 = 299.792458  # mm/ns
Images = tuple[Array, Array]  # depths and strengths


def current_images(h: float) -> Images:
    """The static images of a current: itself, and its mirror in the ground."""
    return np.array([0, 2 * h]), np.array([1.0, -1.0])


def charge_images(er: float, h: float) -> Images:
    """The static images of a charge (Silvester, 1968)."""
    contrast, order = (er - 1) / (er + 1), np.arange(1, 300)
    strengths = np.append(1 - contrast, -(1 - contrast**2) * (-contrast) ** (order - 1))
    return np.append(0, 2 * order * h), strengths


def _gaussian_mean(spans: Array, t: float) -> Array:
    """The mean of exp(-t^2 (x - x')^2) between every two intervals."""
    (a0, a1), (b0, b1) = spans.T[:, :, None], spans.T[:, None, :]

    def twice_integrated(x: Array) -> Array:
        tail = np.abs(x) * np.sqrt(np.pi) / (2 * t) * special.erfc(t * np.abs(x))
        return np.exp(-((t * x) ** 2)) / (2 * t * t) - tail

    overlap = np.maximum(np.minimum(a1, b1) - np.maximum(a0, b0), 0) * np.sqrt(np.pi) / t
    ends = twice_integrated(a1 - b0) + twice_integrated(a0 - b1) - twice_integrated(a0 - b0) - twice_integrated(a1 - b1)
    at_centres = np.exp(-((t * (a0 + a1 - b0 - b1) / 2) ** 2))
    return np.where(t * np.maximum(a1 - a0, b1 - b0) < 0.005, at_centres, (overlap + ends) / (a1 - a0) / (b1 - b0))


def static(cells: Array, images: Images) -> tuple[Array, Array]:
    """The mean static function between all cells (x0, y0, x1, y1), and the distances between their centres.

    1/R is written as a sum of Gaussians, each of which is a product of a function of x and one of y.
    """
    depths, strengths = images
    centres = (cells[:, :2] + cells[:, 2:]) / 2
    distances = np.hypot(*(centres[:, None] - centres).transpose(2, 0, 1))
    (xs, ix), (ys, iy) = (np.unique(cells[:, axis::2], axis=0, return_inverse=True) for axis in (0, 1))
    total, step = np.zeros(distances.shape), 0.4
    widest, narrowest = 0.02 / distances.max(), 3e4 / (cells[:, 2:] - cells[:, :2]).min()
    for t in np.exp(np.arange(np.log(widest), np.log(narrowest), step)):
        weight = 2 / np.sqrt(np.pi) * t * step * (strengths @ np.exp(-((t * depths) ** 2)))
        total += (weight * _gaussian_mean(xs, t))[:, ix][ix] * _gaussian_mean(ys, t)[:, iy][iy]
    return total, distances.astype(np.float32)


def _gauss_rule(low: float, high: float, panels: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.linspace(low, high, panels + 1)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _spectra(radial: Array, k: float, er: float, h: float) -> Array:
    """The vector and the scalar potential at these radial wavenumbers."""
    in_air, in_slab = np.sqrt(radial**2 - k**2 + 0j), np.sqrt(radial**2 - er * k**2 + 0j)
    tanh = np.tanh(in_slab * h)
    te, tm = in_air + in_slab / tanh, er * in_air + in_slab * tanh
    return np.array([2 * radial / te, 2 * radial * (in_air + in_slab * tanh) / (te * tm)])


def dynamic(distances: Array, f: float, er: float, h: float) -> Array:
    """The vector and the scalar function at rising distances, each less its static value."""
    k = 2 * np.pi * f / C0

    def excess(radial: Array) -> Array:
        return _spectra(radial, k, er, h) - _spectra(radial, 0, er, h)

    # Half an ellipse passes over the branch point and the poles of the surface waves.
    end, rise = 1.5 * k * np.sqrt(er), min(0.3 * k, 1.5 / distances[-1])
    angle, weights = _gauss_rule(0, np.pi, int(12 + 1.5 * end / rise))
    radial = end / 2 * (1 - np.cos(angle)) + 1j * rise * np.sin(angle)
    steps = weights * (end / 2 * np.sin(angle) + 1j * rise * np.cos(angle))
    detour = (excess(radial) * steps) @ special.jv(0, radial[:, None] * distances)
    top = max(25 / h, 40 * end)
    radial, weights = _gauss_rule(end, top, int(40 + top * distances[-1] / 6))
    fade = np.cos(np.pi / 2 * np.clip(2 * radial / top - 1, 0, 1)) ** 2
    return detour + (excess(radial).real * weights * fade) @ special.j0(radial[:, None] * distances)
