"""The permittivity that each part of the grid gets. A film inside a cell is in series for the field across it, and
in parallel for the field along it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from emharness.circuit.stackup import Stackup
from emharness.core.constants import Array
from emharness.fdtd.mesh import vertical
from emharness.model.stack import Layer

_SAME_HEIGHT = 1e-11  # metres


class Slab(NamedTuple):
    """Cells between the z lines `bottom` and `top`, with their complex permittivity `across` the layers. That along
    the layers is `lower` and `upper` in the two halves of a cell; those two differ only where a cell holds a face.
    """

    bottom: int
    top: int
    across: complex
    lower: complex
    upper: complex


@dataclass(frozen=True)
class Media:
    """A stack-up on the z lines of a mesh, with its permittivities as they are at `f` in Hz.

    `sheet` is the index of the line that carries the copper's foot.
    """

    stackup: Stackup
    z: tuple[float, ...]
    sheet: int
    f: float

    @cached_property
    def heights(self) -> Array:
        """The height of each cell."""
        return np.diff(self.z)

    @cached_property
    def planes(self) -> range:
        """The indices of the z lines that carry metal."""
        return range(self.sheet, vertical.top_plane(self.stackup, np.array(self.z), self.sheet) + 1)

    @cached_property
    def dz(self) -> float:
        """See `vertical.edge_cell`."""
        return vertical.edge_cell(self.stackup, np.array(self.z), self.sheet)

    def within(self, near: Stackup) -> "Media":
        """The lines between the ground plane and any lid of a nearer section, with that plane at 0."""
        z = np.round(np.array(self.z) - self.z[self.sheet] + near.depth, 12)
        top = round(near.depth + (near.lid or np.inf), 12)
        inside = z[(z > _SAME_HEIGHT) & (z < top - _SAME_HEIGHT)].tolist()
        lines = (0.0, *inside, *([top] if near.lid else []))
        return Media(near, lines, lines.index(z[self.sheet]), self.f)

    def of(self, stackup: Stackup) -> "Media":
        """Another stack-up on the same lines."""
        return replace(self, stackup=stackup)

    def _permittivity(self, layer: Layer) -> complex:
        return complex(layer.er * layer.permittivity_factor(self.f))

    def _contents(self, low: float, high: float, coat_from: float | None = None) -> tuple[Array, Array, Array]:
        """The heights at which the material changes between two others, and between those its permittivity and its
        anisotropy.
        """
        stackup = self.stackup
        below, above = (np.cumsum([layer.thickness for layer in side[:-1]]) for side in (stackup.below, stackup.above))
        tops = self.z[self.sheet] + np.concatenate([-below[::-1], [0.0], above])
        coat = (coat_from, coat_from + stackup.mask.thickness) if stackup.mask and coat_from is not None else ()
        faces = np.array(
            [low, *sorted(at for at in (*tops, *coat) if low + _SAME_HEIGHT < at < high - _SAME_HEIGHT), high]
        )
        middles = (faces[1:] + faces[:-1]) / 2
        layers = [stackup.layers[index] for index in np.searchsorted(tops, middles)]
        eps = np.array([self._permittivity(layer) for layer in layers])
        if stackup.mask and coat:
            eps[(middles > coat[0]) & (middles < coat[1])] = self._permittivity(stackup.mask)
        return faces, eps, np.array([layer.anisotropy for layer in layers])

    def _cell(self, cell: int) -> tuple[complex, complex, complex]:
        faces, eps, anisotropy = self._contents(self.z[cell], self.z[cell + 1])
        in_plane = eps * anisotropy
        if len(eps) == 1:
            return eps[0], in_plane[0], in_plane[0]
        place = (faces - faces[0]) / self.heights[cell]
        return self.across(cell), -np.diff((1 - place) ** 2) @ in_plane, np.diff(place**2) @ in_plane

    @cached_property
    def slabs(self) -> list[Slab]:
        """The board from the ground plane upwards, without its mask. No slab crosses the copper's underside."""
        found = []
        for (values, _), run in groupby(range(len(self.heights)), lambda cell: (self._cell(cell), cell < self.sheet)):
            cells = list(run)
            found.append(Slab(cells[0], cells[-1] + 1, *values))
        return found

    def slab(self, cell: int) -> Slab:
        """The slab that holds a cell."""
        return next(slab for slab in self.slabs if cell < slab.top)

    def across(self, cell: int, masked: bool = False, on_copper: bool = False) -> complex:
        """The permittivity across a whole cell, of which copper may take up the lower part."""
        surface = self.z[self.sheet] + (self.stackup.copper_thickness if on_copper else 0.0)
        low = max(self.z[cell], surface) if on_copper else self.z[cell]
        faces, eps, _ = self._contents(low, self.z[cell + 1], surface if masked else None)
        return self.heights[cell] / np.sum(np.diff(faces) / eps)

    def along(self, plane: int, masked: bool = False) -> complex:
        """The permittivity of the grid edges that lie in a z line. The mask belongs to the lines that carry metal."""
        below, above = self.heights[plane - 1 : plane + 1]
        total = self.slab(plane - 1).upper * below + self.slab(plane).lower * above
        if masked and (mask := self.stackup.mask) and plane in self.planes:
            displaced = self._permittivity(self.stackup.above[0])
            total += 2 * self._height_in(plane, mask.thickness) * (self._permittivity(mask) - displaced)
        return total / (below + above)

    def _height_in(self, plane: int, height: float) -> float:
        """The part that a plane of metal gets of a coat on the board. Two planes share it by how near each is."""
        if len(self.planes) == 1:
            return height
        thickness = self.stackup.copper_thickness
        beside_copper = min(height, thickness)
        of_foot = beside_copper * (1 - beside_copper / thickness / 2)
        return of_foot if plane == self.sheet else height - of_foot

    def side_coat(self, distances: Array) -> Array:
        """What the mask on the copper's sides adds to the permittivity of grid edges in the copper's top plane.

        `distances` (3, ...) are those from the copper of each grid edge's start, middle and end. That coat is as high
        as the copper is thick, and the field that leaves the copper meets it in series with what lies beyond.
        """
        stackup = self.stackup
        assert stackup.mask
        whole, coated = (
            np.abs(np.diff(np.clip(distances, 0, reach), axis=0)).sum(axis=0)
            for reach in (np.inf, stackup.mask.thickness)
        )
        share = np.divide(coated, whole, out=np.zeros(whole.shape), where=whole > _SAME_HEIGHT)
        mask, beyond = self._permittivity(stackup.mask), self._permittivity(stackup.above[0])
        in_series = 1 / (share / mask + (1 - share) / beyond)
        top = self.planes[-1]
        return (in_series - beyond) * stackup.copper_thickness / self.heights[top - 1 : top + 1].mean()

    def free_share(self) -> float:
        """The share of the cell above the copper that the copper leaves free."""
        top = self.planes[-1]
        return float(1 - (self.z[self.sheet] + self.stackup.copper_thickness - self.z[top]) / self.heights[top])
