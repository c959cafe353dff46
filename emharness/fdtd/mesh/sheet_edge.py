"""How the edge of a thin sheet behaves on a Yee grid. `across` is the cell across the edge, `dz` the one normal to it.

All of these follow from Laplace's equation on the lattice around a half plane; tests/fdtd/test_lattice.py repeats that.
The coefficients that are no simple fractions are fits to that solution. Lengths are in metres, or in cells where said.
"""

import numpy as np

from emharness.core.constants import Array


def overhang(across: Array | float, dz: float) -> Array:
    """How far the sheet seems to reach past its last metal line."""
    return np.hypot(across, dz) / 4


def unevenness(across: Array, inside: Array, dz: float) -> Array:
    """How much farther it seems to reach when the last cell `inside` the metal differs from the one across the edge."""
    return (np.minimum(inside, 3 * across) ** 2 - across**2) / (42 * np.hypot(across, dz))


def stiffness(across: Array | float, dz: float) -> Array:
    """Conductance of the whole lattice across the first free grid edge, over that edge's own."""
    return (across + np.hypot(across, dz)) / dz


def boost_for(shift: Array, across: Array | float, dz: float) -> Array:
    """The scale on the first free grid edge that moves the apparent edge outwards by `shift` cells."""
    return 1 + stiffness(across, dz) * shift / (1 - shift)


def shift_for(boost: Array, across: Array | float, dz: float) -> Array:
    """By how many cells that scale moves the apparent edge."""
    return (boost - 1) / (stiffness(across, dz) + boost - 1)


def lengthening(shift: Array, across: Array) -> Array:
    """How much farther out the edge beside a convex corner must seem, over the corner's one cell.

    A side that is moved by `shift` cells lengthens the side next to it, and the grid knows nothing of that side's
    added fringe. With this, a plate keeps its exact capacitance whichever of its sides is moved.
    """
    return 0.8 * shift * (1 - shift) * across


def rounding(across: Array, along: Array, dz: float) -> Array:
    """How much farther in the edge beside a convex corner must seem, for a square plate's exact capacitance."""
    return 0.145 * np.hypot(across, along) / stiffness(across, dz) * across / dz


def inner_corner(boosts: tuple[Array, Array], dx: Array, dy: Array, dz: float) -> Array:
    """The permeability of the cell in a concave corner, given the boosts of its two free sides.

    Current crowds round such a corner as charge does at a convex one. With this, a square hole passes the flux that it
    should: by Babinet's principle, that follows from the capacitance of a square plate.
    """
    sx = shift_for(boosts[0], dx, dz)
    sy = shift_for(boosts[1], dy, dz)
    ratio = np.clip(dx / dy, 1 / 4, 4)
    free = (1 - sx) * (1 - sy) + sum((0.27 * s * (1 - s) - 0.07) * r for s, r in ((sx, ratio), (sy, 1 / ratio)))
    return 1 / np.maximum(boost_for(1 - np.maximum(free, 1e-3), np.minimum(dx, dy), dz), 0.25)
