"""The z lines. The copper's underside is at 0.

A layer's face gets a line unless that would make a thin cell. A film is averaged into its cell instead, so it never
sets the time step. Copper that is thin against the cells is a sheet, and takes up room in the cell above it. Thicker
copper is solid, and fills one cell of its own.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emharness.circuit.stackup import Stackup
from emharness.core.constants import Array
from emharness.fdtd.mesh.axis import Division, Sizing, fill
from emharness.fdtd.mesh.scale import Scale

_THINNEST = 0.45  # the thinnest layer or copper that gets cells of its own, in cells at the copper
_CORE_HEIGHTS = 3  # substrate heights over the copper, beyond which cells grow as they do far out
_AT_COPPER = 0.85  # the size asked for on the copper itself; the first cell grows from it to about `dz`
_CELLS_UNDER_LID = 2.5  # at least, between the copper and whatever ends the space over it
_CLEAR = 1.2  # the first line over the copper lies at least this many masks, and a face this many cells, above it
_DISPENSABLE = 0.8  # the share of the margin that must be left if the topmost line is dropped
_SAME_HEIGHT = 1e-11  # metres


def is_solid(stackup: Stackup, cell: float) -> bool:
    """Whether the copper is meshed as a solid, if the cells beside it are this high at resolution 1."""
    return stackup.copper_thickness >= _THINNEST * cell


def _resolved(faces: Array, start: float, least: float) -> Array:
    """The distances from the copper of the faces that get a line. The last always does."""
    kept = [start]
    for face in faces[:-1]:
        if face - kept[-1] >= least and faces[-1] - face >= least:
            kept.append(face)
    return np.array([*kept[1:], faces[-1]])


def lines(
    stackup: Stackup, scale: Scale, dz: float, usual: float, coarser: Sequence[Division | None]
) -> tuple[Division, Division]:
    """The lines below and above the copper.

    The free cell on either side of the copper is about `dz`. It is the first of the graded cells, because a step in
    the grading there would move every copper edge. `usual` is that cell at resolution 1. It decides what gets lines,
    so that all meshes of a structure agree on that.
    """
    t = stackup.copper_thickness
    coat = stackup.mask.thickness if stackup.mask else 0.0
    below, above = (np.cumsum([layer.thickness for layer in side]) for side in (stackup.below, stackup.above))
    if not stackup.lid:
        above[-1] = above[:-1].max(initial=t + coat) + scale.margin
    core = (-stackup.depth, min(above[-1], _CORE_HEIGHTS * stackup.depth + t))

    def graded(low: float, high: float, stretch: float = 1.0) -> Sizing:
        cap, growth = stretch * scale.cap, stretch * scale.growth
        return Sizing(np.array([[low, high, stretch * _AT_COPPER * dz]]), core, cap, cap, growth, growth)

    faces_below = -_resolved(below, 0.0, _THINNEST * usual)[::-1]
    under = fill(np.append(faces_below, 0), graded(0, 0), coarser=coarser[0])
    dielectric = graded(0, t, 1 - under.surplus[-1] / under.counts[-1])
    room = (above[-1] - t) / _CELLS_UNDER_LID
    first = round(t + max(min(-under.lines[-2], room), _CLEAR * coat), 12)
    faces_above = _resolved(above, t + max(_CLEAR * usual, _CLEAR * coat), _THINNEST * usual)
    air = replace(dielectric, cap=scale.far_cap, far_cap=scale.far_cap, far_growth=scale.far_growth)
    over = fill(np.append(first, faces_above), air if stackup.above[-1].er == 1 else dielectric, coarser=coarser[1])
    if is_solid(stackup, usual):
        over = over._replace(lines=np.append(t, over.lines))
    # A run that keeps its axes, as one for a field map does, is stepped four z lines at a time. One line past a
    # multiple of four would cost it as much as four.
    is_one_past = (len(under.lines) + len(over.lines)) % 4 == 0
    if not stackup.lid and is_one_past and over.lines[-2] > _DISPENSABLE * over.lines[-1]:
        over = over._replace(lines=over.lines[:-1])
    return under, over


def edge_cell(stackup: Stackup, z: Array, sheet: int) -> float:
    """The height of cell that the rules of `sheet_edge` see beside the copper's edge."""
    below = z[sheet] - z[sheet - 1]
    above = z[sheet + 1] - z[sheet]
    return float(below if top_plane(stackup, z, sheet) > sheet else (below + above) / 2)


def top_plane(stackup: Stackup, z: Array, sheet: int) -> int:
    """The index of the z line that carries the copper's top: the sheet's own, unless the copper is solid."""
    return sheet + int(abs(z[sheet + 1] - z[sheet] - stackup.copper_thickness) < _SAME_HEIGHT)
