"""The Green's functions between cells.

What is singular is averaged over both cells exactly: the static function, and the term in k**2 of the scalar one, which
holds the inductance of a post. What remains is smooth, and is taken between the cells' centres.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from moments.medium import Array, Medium

_GAUSSIAN_STEP = 0.4  # between the logarithms of their widths; the sum is then right to five digits
_WIDEST, _NARROWEST = 50.0, 1 / 3e4  # Gaussians, in sizes of the layout and of its smallest cell
_NEAR = 3.0  # heights of the board, within which the term in k**2 is averaged
# Steps across the layout, at the nearest of which the smooth part is read. In a box, that part changes quickly.
_OPEN_STEPS, _BOXED_STEPS = 50_000, 2_000_000
_COMPLEX_STEP = 1e-9  # of radial**2, as which an imaginary k**2 gives the derivative without cancellation
_WALL_DECAY = 3.5  # the width of the modes' roll-off, over the distance to a wall; its image then adds exp(-3.5**2)
_ROLL_OFF = 3.5  # widths to each side of the roll-off's middle


class Sources(NamedTuple):
    """Cells as (x0, y0, x1, y1), and the kind of each, which is its place in the medium's spectra."""

    boxes: Array
    kinds: Array

    @property
    def centres(self) -> Array:
        """Their middles."""
        return (self.boxes[:, :2] + self.boxes[:, 2:]) / 2


def _gaussian_means(spans: Array, t: Array) -> Array:
    """The mean of exp(-t**2 (x - x')**2) between every two intervals: (intervals, intervals, t)."""
    ends, places = np.unique(spans, return_inverse=True)
    low, high = places.reshape(spans.shape).T
    apart = np.abs(ends[:, None] - ends)[..., None]
    twice_integrated = np.exp(-((t * apart) ** 2)) / (2 * t * t) - apart * np.sqrt(np.pi) / (2 * t) * special.erfc(
        t * apart
    )
    across = twice_integrated[high] - twice_integrated[low]
    shared = np.minimum(ends[high, None], ends[high]) - np.maximum(ends[low, None], ends[low])
    integrals = across[:, low] - across[:, high] + np.maximum(shared, 0)[..., None] * np.sqrt(np.pi) / t
    sizes, middles = np.ptp(spans, axis=1), spans.mean(axis=1)
    at_centres = np.exp(-((t * (middles[:, None] - middles)[..., None]) ** 2))
    is_small = t * np.maximum(sizes[:, None], sizes)[..., None] < 0.005  # where the closed form loses its digits
    return np.where(is_small, at_centres, integrals / np.outer(sizes, sizes)[..., None])


def _gauss_rule(low: float, high: float, panels: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(8)
    edges = np.linspace(low, high, panels + 1)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


class Interactions:
    """The matrix of one function between some sources. `axis` is that of a current, or None for the scalar function."""

    def __init__(self, medium: Medium, sources: Sources, axis: int | None, highest_k: float) -> None:
        self._medium = medium
        self._axis = axis
        self._centres = sources.centres
        self._used, self._kinds = np.unique(sources.kinds, return_inverse=True)
        self._boxes = sources.boxes
        self._size = float(np.hypot(*np.ptp(sources.boxes.reshape(-1, 2), axis=0)))
        self._steps = _BOXED_STEPS if medium.walls else _OPEN_STEPS
        self._past_poles = 1.5 * highest_k * np.sqrt(medium.er_max)
        self._rise = min(0.25 * highest_k, 1.5 / self._size)

    def _spectrum(self, radial: Array, k_squared: Array | complex) -> Array:
        vector, scalar = self._medium.spectra(radial, k_squared)
        return (scalar if self._axis is None else vector)[:, self._used[:, None], self._used]

    def _singular_spectra(self, radial: Array) -> tuple[Array, Array]:
        """The static spectrum, and the short-ranged part of its derivative by k**2."""
        step = _COMPLEX_STEP * np.abs(radial) ** 2
        above, below = (self._spectrum(radial, way * 1j * step) for way in (1, -1))
        is_near = np.expm1(-_NEAR * self._medium.height * radial) ** 2 * (self._axis is None)
        if np.isrealobj(radial):
            return above.real, above.imag * (is_near / step)[:, None, None]
        step = 1e-4 * np.abs(radial) ** 2  # off the real axis, only a central difference will do
        higher, lower = (self._spectrum(radial, way * step) for way in (1, -1))
        return (above + below) / 2, (higher - lower) * (is_near / (2 * step))[:, None, None]

    @cached_property
    def singular(self) -> Array:
        """Those two, averaged over each two cells: (2, sources, sources).

        Each is fitted as a sum of Gaussians, and each of those is a function of x times one of y.
        """
        smallest = (self._boxes[:, 2:] - self._boxes[:, :2]).min()
        t = np.exp(-np.arange(np.log(_NARROWEST * smallest), np.log(_WIDEST * self._size), _GAUSSIAN_STEP))
        radial = np.geomspace(t.min(), 1.5 * t.max(), 3 * len(t))
        of_gaussians = radial[:, None] / (2 * t) * np.exp(-((radial[:, None] / (2 * t)) ** 2))
        weights = np.einsum(
            "t,tr,orab->oabt", t, np.linalg.pinv(of_gaussians), np.array(self._singular_spectra(radial))
        )
        (xs, ix), (ys, iy) = (np.unique(self._boxes[:, axis::2], axis=0, return_inverse=True) for axis in (0, 1))
        along_x, along_y = _gaussian_means(xs, t), _gaussian_means(ys, t)
        columns, column_of = np.unique(np.column_stack([ix, self._kinds]), axis=0, return_inverse=True)
        found = np.empty((2, len(ix), len(ix)))
        for number, (span, kind) in enumerate(columns):
            rows = np.flatnonzero(column_of == number)
            weighted = weights[:, kind, columns[:, 1]] * along_x[span, columns[:, 0]]
            found[:, rows] = (weighted[:, None] @ along_y[iy[rows]].mT)[:, :, column_of, iy]
        return found

    @cached_property
    def _roll_off(self) -> tuple[float, float]:
        """The middle and the width of the wavenumbers across which a box's modes hand over to the endless board."""
        assert self._medium.walls
        corner, far_corner = np.reshape(self._medium.walls, (2, 2))
        width = _WALL_DECAY / min((self._boxes[:, :2] - corner).min(), (far_corner - self._boxes[:, 2:]).min())
        return self._past_poles + _ROLL_OFF * width, width

    def _share_of_modes(self, radial: Array) -> Array:
        if not self._medium.walls:
            return np.zeros(len(radial))
        middle, width = self._roll_off
        return special.erfc((radial.real - middle) / width) / 2

    @cached_property
    def _path(self) -> tuple[Array, Array, Array, list[Array]]:
        """Wavenumbers; distances; the weights with J0 that join the two; and the singular spectra there.

        Half an ellipse passes over the branch point and the poles of the surface waves. The rest fades out.
        """
        end = self._past_poles
        top = max(25 / self._medium.height, 40 * end)
        distances = self._size * np.linspace(0, 1, 160) ** 2
        if self._medium.walls:
            middle, width = self._roll_off
            top = max(top, 2 * (middle + _ROLL_OFF * width))
            distances = self._size * np.linspace(0, 1, int(160 + 3 * middle * self._size)) ** 1.5
        angle, weights = _gauss_rule(0, np.pi, int(12 + 1.5 * end / self._rise))
        detour = end / 2 * (1 - np.cos(angle)) + 1j * self._rise * np.sin(angle)
        detour_steps = weights * (end / 2 * np.sin(angle) + 1j * self._rise * np.cos(angle))
        tail, weights = _gauss_rule(end, top, int(40 + top * self._size / 6))
        tail_steps = weights * np.cos(np.pi / 2 * np.clip(2 * tail / top - 1, 0, 1)) ** 2
        bessel = [
            detour_steps * special.jv(0, np.outer(distances, detour)),
            tail_steps * special.j0(np.outer(distances, tail)),
        ]
        singular = zip(self._singular_spectra(detour), self._singular_spectra(tail), strict=True)
        return np.append(detour, tail), distances, np.hstack(bessel), [np.concatenate(pair) for pair in singular]

    @cached_property
    def _table_places(self) -> Array:
        """For each two sources, where the smooth part stands in its table of (distance, kind, kind)."""
        x, y = self._centres.T
        steps = np.rint(np.hypot(x[:, None] - x, y[:, None] - y) * (self._steps / self._size))
        count = len(self._used)
        return ((steps * count + self._kinds[:, None]) * count + self._kinds).astype(np.int32)

    def _smooth(self, k: float) -> Array:
        radial, distances, weights, (static, slope) = self._path
        endless = self._spectrum(radial, k**2) * (1 - self._share_of_modes(radial))[:, None, None]
        values = np.tensordot(weights, endless - static - k**2 * slope, 1)
        return CubicSpline(distances, values)(np.linspace(0, self._size, self._steps + 1)).ravel()[self._table_places]

    def _of_modes(self, k: float) -> Array:
        """The sum over a box's modes. A potential vanishes on every wall; a current's is greatest on those it meets."""
        assert self._medium.walls
        middle, width = self._roll_off
        highest = middle + _ROLL_OFF * width
        wavenumbers, shapes = [], []
        for axis, (low, high) in enumerate(np.reshape(self._medium.walls, (2, 2)).T):
            own = np.arange(0 if axis == self._axis else np.pi / (high - low), highest, np.pi / (high - low))
            wave = np.cos if axis == self._axis else np.sin
            wavenumbers.append(own)
            shapes.append(wave(np.outer(self._centres[:, axis] - low, own)) * np.sqrt((1 + (own > 0)) / (high - low)))
        m, n = np.nonzero(np.hypot(wavenumbers[0][:, None], wavenumbers[1]) < highest)
        radial = np.hypot(wavenumbers[0][m], wavenumbers[1][n])
        modes = shapes[0][:, m] * shapes[1][:, n]
        strengths = (
            self._spectrum(radial, k**2).real * (2 * np.pi * self._share_of_modes(radial) / radial)[:, None, None]
        )
        found = np.empty((len(modes), len(modes)))
        for kind in range(len(self._used)):
            found[self._kinds == kind] = modes[self._kinds == kind] @ (strengths[:, kind, self._kinds] * modes.T)
        return found

    def at(self, k: float) -> Array:
        """The whole matrix at a wavenumber of free space."""
        static, slope = self.singular
        found = self._smooth(k)
        found += static + k**2 * slope
        return found + self._of_modes(k) if self._medium.walls else found
