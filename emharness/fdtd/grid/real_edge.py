"""What the grid needs at the edge of real copper, which is thick, lossy and perhaps under mask.

The grid is too coarse for the field round such an edge. So the static field of half a strip is solved twice: finely,
by `edge_field`, and on a cross-section of the grid itself. The grid's edge is then moved, apart for the electric and
the magnetic field, until both give the same capacitance; and it is given the loss that the flat faces leave out. The
strip's width and the gap to the next copper are those of each place in the layout.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from emharness.circuit.statics import edge_field, lattice
from emharness.core.constants import Array
from emharness.fdtd.grid.media import Media
from emharness.fdtd.mesh import sheet_edge

REACH = 8.0  # substrate heights beyond which a strip's width, or a gap, no longer matters to an edge
_SHIFT_STEP, _MOST_SHIFT = 0.3, 0.97  # in cells
_SLIVER = 0.1  # of the first cell; no cell of the section is thinner
_HIGH_GROWTH = 1.5  # from one cell to the next, above the mesh's own lines
_SAME_HEIGHT = 1e-11  # metres
_LEAST_BOOST, _BOOST_TOLERANCE, _MOST_ROUNDS = 0.2, 1e-3, 12
_LEAST_SPAN = 1.2  # cells; the narrowest strip and gap that the table holds
_LEAST_SIZE = 1e-3  # substrate heights, of a width or a gap


class Correction(NamedTuple):
    """How many cells `further` out the electric and the magnetic edge lie than those of thin copper, and the magnetic
    loss, in ohms per metre, of a cell whose field is not boosted.
    """

    electric: Array
    magnetic: Array
    loss: Array


@dataclass(frozen=True)
class _Section:
    """Half a strip on the grid. The first link that leaves the metal is `across` long, and starts at node `last`."""

    x: Array
    z: Array
    last: int
    held: Array


def _graded(first: float, length: float, growth: float) -> Array:
    """Distances from a node, in cells that grow from `first`. The last cell is cut short at `length`."""
    nodes = [0.0, first]
    while nodes[-1] < length:
        nodes.append(nodes[-1] + first + growth * nodes[-1])
    return np.array([0.0, *(at for at in nodes[1:] if at < length - _SLIVER * first), length])


def _section(media: Media, growth: float, across: float, shift: float, w: float, s: float) -> _Section:
    """A strip of width w beside a gap s, in metres. Its last metal line lies `shift` cells further in than is usual."""
    inside = float(sheet_edge.overhang(across, media.dz)) + shift * across
    behind = _graded(across * (1 + growth), max(w / 2 - inside, _SLIVER * across), growth)
    x = np.concatenate([-behind[:0:-1], _graded(across, s / 2 + inside, growth)]) - inside
    z = list(media.z)
    top = media.stackup.depth + edge_field.ceiling(media.stackup, w, s)
    while z[-1] < top - _SAME_HEIGHT:
        z.append(z[-1] + _HIGH_GROWTH * (z[-1] - z[-2]))
    z = [*(at for at in z if at < top - _SAME_HEIGHT), top]
    metal = np.zeros((len(x), len(z)), bool)
    metal[: len(behind), media.planes] = True
    return _Section(x, np.array(z), len(behind) - 1, edge_field.held_nodes(metal, electric_wall=True))


def _links(media: Media, section: _Section) -> tuple[Array, Array]:
    """The conductances that the painter gives the grid, before any boost."""
    dx = np.diff(section.x)
    dz = np.diff(section.z)
    masked = bool(media.stackup.mask)
    cells = np.minimum(np.arange(len(dz)), len(media.heights) - 1)
    along = np.array([media.along(max(int(cell), 1), masked).real for cell in (*cells, cells[-1])])
    across = np.tile([media.slab(int(cell)).across.real for cell in cells], (len(section.x), 1))
    for cell in media.planes:
        across[:, cell] = media.across(cell, masked).real
    across[: section.last + 1, media.planes[-1]] = media.across(media.planes[-1], masked, on_copper=True).real
    along = np.tile(along, (len(dx), 1))
    if masked:
        starts, ends = section.x[:-1], section.x[1:]
        along[:, media.planes[-1]] += media.side_coat(np.array([starts, (starts + ends) / 2, ends])).real
    return along * lattice.to_nodes(dz, 0) / dx[:, None], lattice.to_nodes(dx, 0)[:, None] * across / dz


def _matched(media: Media, section: _Section, target: float) -> tuple[float, Array]:
    """The boost of the links that leave the metal which gives this capacitance, and the potentials with it."""
    along, across = _links(media, section)
    edge = section.last, media.planes
    own = along[edge].copy()
    stiffness = float(sheet_edge.stiffness(section.x[section.last + 1] - section.x[section.last], media.dz))
    most = 1 + stiffness * _MOST_SHIFT / (1 - _MOST_SHIFT)
    boost = 1.0
    for _ in range(_MOST_ROUNDS):  # Newton's method. The capacitance is concave in the boost, so it cannot overshoot.
        along[edge] = boost * own
        potential, capacitance = lattice.potentials(along, across, section.held)
        slope = own @ (1 - potential[section.last + 1, media.planes]) ** 2
        before = boost
        boost = float(np.clip(boost + (target - capacitance) / slope, _LEAST_BOOST, most))
        if abs(boost / before - 1) < _BOOST_TOLERANCE:
            break
    return boost, potential


def _missing_loss(media: Media, section: _Section, potential: Array, true: Array) -> Array:
    """The squared currents of the bonded faces and of the outer ones that the grid's flat faces leave out."""
    currents = (np.diff(potential, axis=1) / np.diff(section.z)) ** 2 * lattice.to_nodes(np.diff(section.x), 0)[:, None]
    strip = currents[: section.last + 1]
    bonded = currents[:, [0, -1]].sum() + strip[:, media.sheet - 1].sum()
    return true - [bonded, strip[:, media.planes[-1]].sum() / media.free_share() ** 2]


def _moved(media: Media, across: float, shift: float, boost: float) -> float:
    """By how many cells a boost puts the edge further out than that of thin copper."""
    return (boost - 1) / (float(sheet_edge.stiffness(across, media.dz)) + boost - 1) - shift


@lru_cache(maxsize=8192)
def _in_air(air: Media, growth: float, across: float, shift: float, w: float, s: float) -> tuple[float, ...]:
    """The magnetic edge's move, and the loss for 1 ohm per square on the bonded and on the outer faces.

    These are the same on every laminate, so a change of er does not work them out again.
    """
    section = _section(air, growth, across, shift, w, s)
    boost, potential = _matched(air, section, edge_field.capacitance(air.stackup, w, s))
    loss = np.zeros(2)
    if air.stackup.copper_thickness:
        stiffness = float(sheet_edge.stiffness(across, air.dz))
        length = section.x[section.last + 1] - section.x[section.last]
        fields = (1 - potential[section.last + 1, air.planes]) * (stiffness + boost - 1) / stiffness / length
        volumes = length * lattice.to_nodes(np.diff(section.z), 0)[air.planes]
        true = edge_field.squared_currents(air.stackup, w, s)
        loss = _missing_loss(air, section, potential, true) / (volumes @ fields**2)
    return _moved(air, across, shift, boost), *loss


@lru_cache(maxsize=8192)
def _entry(media: Media, growth: float, across: float, shift: float, w: float, s: float) -> Array:
    """The electric edge's move, and then all that `_in_air` gives."""
    section = _section(media, growth, across, shift, w, s)
    boost, _ = _matched(media, section, edge_field.capacitance(media.stackup, w, s))
    air = media.of(edge_field.in_air(media.stackup))
    return np.array([_moved(media, across, shift, boost), *_in_air(air, growth, across, shift, w, s)])


def correction(media: Media, growth: float, across: Array, shift: Array, width: Array, gap: Array) -> Correction:
    """The correction of edges in cells `across` wide, at which thin copper would need this `shift`.

    `width` and `gap` are the distances from each edge to the next, through the copper and away from it.
    """
    stackup = media.stackup
    static = replace(media, stackup=stackup.shape_only(), f=1.0)
    depth = stackup.nearest_ground

    per_octave = 2 if stackup.mask else 1  # nodes of the gap; its capacitance rises steeply where a mask fills it

    def entry(cell: int, steps: int, strip: int, slot: int) -> Array:
        """A node of the table: the cell in half octaves of the height, and the width in whole ones."""
        size = depth * 2.0 ** (cell / 2)
        # A table's node may lie beyond what a grid can hold, and then takes the values of the nearest that it can.
        least = int(np.ceil(np.log2(_LEAST_SPAN * size / depth)))
        sizes = depth * 2.0 ** max(strip, least + 1), depth * 2.0 ** max(slot / per_octave, least)
        return _entry(static, growth, size, steps * _SHIFT_STEP, *sizes)

    places = 2 * np.log2(across / depth), np.clip(shift / _SHIFT_STEP, -1, 2)
    strips = np.log2(np.clip(width / depth, _LEAST_SIZE, REACH / 2))
    slots = per_octave * np.log2(np.clip(gap / depth, _LEAST_SIZE, REACH))
    values = lattice.interpolated(entry, *places, strips, slots)
    resistances = np.real(stackup.surface_impedances(media.f))
    return Correction(values[:, 0], values[:, 1], np.maximum(values[:, 2:] @ resistances, 0))
