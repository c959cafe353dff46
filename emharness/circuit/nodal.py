"""Networks of lines and lumped parts, solved for all frequencies at once by nodal analysis.

scikit-rf's Circuit joins every element port to port; sharing nodes keeps a filter's matrix several times smaller,
which matters inside an optimiser.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from emharness.circuit.lines import Modes
from emharness.core.constants import Array

GROUND = -1
_FEW_NODES = 40  # up to which any order of them is quick to solve
_SHORTEST = 1e-9  # radians; a line of no length has no admittance matrix
_LEAK = 1e-9  # nepers per radian, which keeps a half-wave line's matrix finite


class _Bands(NamedTuple):
    """How stamps add up to a banded matrix: each node's `place` in it, its `reach` beside the diagonal, and the sum."""

    place: Array
    reach: int
    summing: Any


def _narrow_order(rows: Array, columns: Array, size: int) -> Array:
    """A new number for each node, such that joined nodes have numbers close together.

    It is the better of two: Cuthill and McKee's (1969), and the order along the network's slowest mode (Fiedler, 1973),
    which goes slice by slice through many coupled strips.
    """
    from scipy.sparse import csgraph, csr_matrix

    joined = np.zeros((size, size))
    joined[rows, columns] = 1
    orders = [csgraph.reverse_cuthill_mckee(csr_matrix(joined), symmetric_mode=True)]
    if size > _FEW_NODES:
        slowest = np.linalg.eigh(np.diag(joined.sum(axis=1)) - joined)[1][:, 1]
        orders.append(np.argsort(slowest.round(9), kind="stable"))
    return min(map(np.argsort, orders), key=lambda place: np.abs(place[rows] - place[columns]).max())


@lru_cache(maxsize=32)  # a tuner changes the values of a circuit, and seldom its nodes
def _bands(stamps: tuple[tuple[int, ...], ...], size: int) -> _Bands:
    """The banded matrix of `size` nodes, for the nodes of each stamp."""
    from scipy.sparse import csr_array

    rows, columns = np.array([(a, b) for members in stamps for a in members for b in members]).T
    kept = np.flatnonzero((rows != GROUND) & (columns != GROUND))
    count = len(rows)
    place = _narrow_order(rows[kept], columns[kept], size)
    rows, columns = place[rows[kept]], place[columns[kept]]
    reach = int(np.abs(rows - columns).max())
    # LAPACK keeps a banded matrix by its columns, with room above the band for pivoting.
    height = 3 * reach + 1
    entries = columns * height + 2 * reach + rows - columns
    return _Bands(place, reach, csr_array((np.ones(len(kept)), (entries, kept)), (size * height, count)))


def _solved(bands: Array, reach: int, nodes: Array) -> Array:
    """The impedance matrices at some nodes. Each column of `bands` is one frequency's banded admittance matrix."""
    from scipy.linalg.lapack import zgbsv

    height = 3 * reach + 1
    count = bands.shape[1]
    drive = np.zeros((len(nodes), count, len(bands) // height), complex)
    drive[range(len(nodes)), :, nodes] = 1
    # All frequencies, one after the other along the diagonal, are still one banded matrix.
    _, _, voltages, singular = zgbsv(
        reach, reach, bands.T.reshape(-1, height).T, drive.reshape(len(nodes), -1).T, True, True
    )
    if singular:
        raise np.linalg.LinAlgError("the circuit has a node that nothing holds")
    return voltages.reshape(count, -1, len(nodes))[:, nodes]


class Netlist:
    """Admittance stamps on numbered nodes. `s` is j omega."""

    def __init__(self, f: Array) -> None:
        self.f = f
        self.s = 2j * np.pi * f
        self._count = 0
        self._stamps: list[tuple[Sequence[int], Array]] = []

    def node(self) -> int:
        """A new node."""
        self._count += 1
        return self._count - 1

    def admittance(self, a: int, b: int, y: Array | complex) -> None:
        """An admittance between two nodes."""
        self._stamps.append(((a, b), (y * np.ones(len(self.f)))[:, None, None] * np.array([[1, -1], [-1, 1]])))

    def coupled(
        self, near: Sequence[int], far: Sequence[int], modes: Modes, length: Array | float, turns: Array | None = None
    ) -> None:
        """A multi-conductor line. A negative length takes line away.

        `turns` (frequency, end) are ideal transformers.
        """
        angle = modes.gamma * np.asarray(length)[..., None]
        angle = np.where(np.abs(angle) < _SHORTEST, 1j * _SHORTEST, angle)
        angle = angle + _LEAK * angle.imag
        currents = np.linalg.inv(modes.voltages).T
        count = len(currents)
        patterns = (currents.T[:, :, None] * currents.T[:, None, :]).reshape(count, -1)  # each mode's share of Y
        block = np.empty((len(angle), 2 * count, 2 * count), complex)
        own, through = (
            (1 / (modes.impedance * ratio) @ patterns).reshape(-1, count, count)
            for ratio in (np.tanh(angle), -np.sinh(angle))
        )
        block[:, :count, :count] = block[:, count:, count:] = own
        block[:, :count, count:] = block[:, count:, :count] = through
        self._stamps.append(([*near, *far], block if turns is None else block * turns[:, :, None] * turns[:, None, :]))

    def ideal_line(self, a: int, b: int, z: float, angle: Array) -> None:
        """A lossless line of the given electrical length."""
        self.coupled([a], [b], Modes(np.ones((1, 1)), np.full((len(angle), 1), z), 1j * angle[:, None]), 1.0)

    def impedance_matrix(self, nodes: Sequence[int], loads: Sequence[float]) -> Array:
        """Open-circuit impedance matrix at `nodes`, each loaded by a conductance to ground."""
        members = (*(tuple(own) for own, _ in self._stamps), *((node,) for node in nodes))
        place, reach, summing = _bands(members, self._count)
        blocks = [block.reshape(len(self.f), -1) for _, block in self._stamps]
        values = np.concatenate([*blocks, np.tile(np.array(loads, complex), (len(self.f), 1))], axis=1).T
        chunks = np.array_split(values, values.shape[1] * summing.shape[0] // 100_000 + 1, axis=1)
        return np.concatenate([_solved(summing @ chunk, reach, place[list(nodes)]) for chunk in chunks if chunk.size])

    def scattering(self, nodes: Sequence[int], z0: Sequence[float]) -> Array:
        """S-parameters, (frequency, port, port), for real reference impedances."""
        root = np.sqrt(z0)
        return 2 * self.impedance_matrix(nodes, [1 / z for z in z0]) / np.outer(root, root) - np.eye(len(nodes))
