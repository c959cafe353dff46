"""Cells that are shortened so that the grid delays a wave as much as the true line does.

A cell of length D turns the phase by 2 asin(beta D / 2), which is a little more than beta D. The solver is therefore
given cells of (2 / beta) sin(beta D / 2). That is exact at one frequency; elsewhere the error stays of second order.
"""

from dataclasses import replace

import numpy as np

from emharness.circuit import lines
from emharness.circuit.stackup import Stackup
from emharness.core.constants import Array
from emharness.fdtd.grid.model import GridModel


def wavenumber(stackup: Stackup, f: float) -> float:
    """Beta in rad/m at f in Hz, for a strip as wide as it is high. Other widths differ too little to matter."""
    return 2 * np.pi / lines.wavelength(stackup.lossless(), stackup.nearest_ground, f)


def shortened(nodes: Array, beta: float, chosen: slice = slice(None)) -> Array:
    """Nodes along a line with the `chosen` cells shortened, as distances from the first."""
    cells = np.diff(nodes)
    cells[chosen] = 2 / beta * np.sin(beta * cells[chosen] / 2)
    return np.append(0, np.cumsum(cells))


def compensated(model: GridModel, beta: float) -> GridModel:
    """The model with the cells within the copper's extent shortened. The origin, where mirrors lie, stays.

    The extent of an endless plane is that of its holes.
    """
    drawn = np.logical_or.reduce([each.raster.nodes != each.sheet.is_plane for each in model.sheets])
    axes = []
    for axis, nodes in enumerate(model.lines[:2]):
        copper = np.flatnonzero(drawn.any(axis=1 - axis))
        moved = shortened(nodes, beta, slice(copper[0], copper[-1]))
        axes.append(np.round(moved - np.interp(0, nodes, moved), 12) + 0.0)
    sheets = [replace(each, raster=replace(each.raster, x=axes[0], y=axes[1])) for each in model.sheets]
    return replace(model, sheets=sheets)
