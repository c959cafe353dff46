"""The factors that put the copper's edge where it is drawn, for the grid edges and the cells beside it."""

import numpy as np

from emharness.core.constants import Array
from emharness.fdtd.grid import real_edge
from emharness.fdtd.grid.model import GridSheet
from emharness.fdtd.grid.real_edge import Correction
from emharness.fdtd.mesh import sheet_edge

_STEP = 0.004  # factors are rounded to this share, so that cells can share a material
_MOST_SHIFT = 0.9  # in cells; a magnetic edge that lay further out would shorten the time step
_MOST_ELECTRIC_SHIFT = 0.98  # in cells; at 1 the boost would be infinite
_LEAST_BOOST, _LEAST_CORNER_BOOST = 0.2, 0.5
_LOSS_STEP, _LEAST_LOSS = 5 * _STEP, 1e-9  # the loss is rounded more coarsely; the second is in ohms per metre
_LEAST_PERMITTIVITY = 0.6  # of a grid edge at a corner; a lower one would shorten it too


class EdgeRules:
    """`electric` scales the grid edges along x and along y in each plane of metal. `permeability` and magnetic `loss`
    are the cells'.

    They are rounded, so that the solver has fewer materials to look up, unless they must be `smooth` for a derivative.
    """

    def __init__(self, own: GridSheet, growth: float, smooth: bool = False) -> None:
        self._smooth = smooth
        self._own = own
        self._growth = growth
        self._dz = own.media.dz
        raster = own.raster
        cut = raster.cut_cells
        ex, mx, loss_x = self._boosts(0)
        ey, my, loss_y = self._boosts(1)
        least = min(_LEAST_PERMITTIVITY / own.media.along(own.media.sheet, False).real, _LEAST_CORNER_BOOST)
        ex, ey = raster.cornered((ex, ey), self._dz, least, is_solid=len(own.media.planes) > 1)
        mu = raster.area((mx, my), self._dz)
        loss = np.maximum.reduce([loss_x[:, :-1], loss_x[:, 1:], loss_y[:-1], loss_y[1:]]) * (raster.corners > 1)
        real = self._real(raster.middles()[cut.where], cut.across, cut.shift)
        boost, field_ratio = cut.boost(self._dz, real.magnetic)
        mu[cut.where] = 1 / boost
        loss[cut.where] = cut.first * real.loss / np.where(cut.first, field_ratio, 1) ** 2
        self.electric = dict.fromkeys(own.media.planes, (self._rounded(ex), self._rounded(ey)))
        stackup = own.media.stackup
        if stackup.mask and stackup.copper_thickness:
            is_near = raster.near_copper(stackup.mask.thickness)
            coat_x, coat_y = self._side_coat(0, is_near), self._side_coat(1, is_near)
            self.electric[own.media.planes[-1]] = self._rounded(ex * coat_x), self._rounded(ey * coat_y)
        self.permeability = self._rounded(mu)
        self.loss = np.where(loss > 0, self._rounded(np.maximum(loss, _LEAST_LOSS), _LOSS_STEP), 0.0)

    def _rounded(self, values: Array, step: float = _STEP) -> Array:
        return values if self._smooth else np.exp(np.round(np.log(values) / step) * step)

    def _side_coat(self, axis: int, is_near: Array) -> Array:
        """The factors by which the mask on the copper's sides raises the grid edges along an axis, in the top plane."""
        own = self._own
        media = own.media
        is_masked = own.masked(own.raster.middles(axis))
        chosen, distances = own.raster.beside_copper(axis, is_near)
        added = media.side_coat(distances).real / media.along(media.planes[-1], masked=True).real
        factors = np.ones(is_masked.shape)
        factors[chosen] += added * is_masked[chosen]
        return factors

    def _real(self, points: Array, across: Array, shift: Array) -> Correction:
        """What real copper adds at the edges nearest to these points."""
        own = self._own
        near = own.sheet.near
        found = np.zeros((3, len(points)))
        if len(points) and not near.has_thin_edges:
            width, gap = own.raster.outline.surroundings(points, real_edge.REACH * near.nearest_ground)
            masked = own.masked(points)
            for rows, stackup in ((masked, near), (~masked, near.bare())):
                if rows.any() and not stackup.has_thin_edges:
                    media = own.media.within(stackup)
                    places = (across, shift if self._smooth else np.round(shift, 2), width, gap)
                    found[:, rows] = real_edge.correction(media, self._growth, *(values[rows] for values in places))
        return Correction(*found)

    def _boosts(self, axis: int) -> tuple[Array, Array, Array]:
        """Electric boosts of the grid edges along an axis; and at straight edges, magnetic boosts and loss."""
        raster = self._own.raster
        boost = raster.boost[axis]
        cut = raster.cut_edges[axis]
        middles = raster.middles(axis)
        electric = boost.copy()
        magnetic = boost.copy()
        loss = np.zeros(boost.shape)
        straight = raster.leaving(axis) & ~cut.where
        cells = np.broadcast_to(np.expand_dims(np.diff((raster.x, raster.y)[axis]), 1 - axis), boost.shape)[straight]
        stiffness = sheet_edge.stiffness(cells, self._dz)
        shift = sheet_edge.shift_for(boost[straight], cells, self._dz)
        real = self._real(middles[straight], cells, shift)
        for boosts, further, most in (
            (electric, real.electric, _MOST_ELECTRIC_SHIFT),
            (magnetic, real.magnetic, _MOST_SHIFT),
        ):
            moved = np.minimum(shift + further, most)
            boosts[straight] = np.maximum(sheet_edge.boost_for(moved, cells, self._dz), _LEAST_BOOST)
        loss[straight] = real.loss * ((stiffness + magnetic[straight] - 1) / (magnetic[straight] * stiffness)) ** 2
        electric[cut.where] = cut.boost(self._dz, self._real(middles[cut.where], cut.across, cut.shift).electric)
        return electric, magnetic, loss
