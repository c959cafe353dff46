"""Networks of lines and lumped parts, solved for all frequencies at once by nodal analysis.

scikit-rf's Circuit joins every element port to port; sharing nodes keeps a filter's matrix several times smaller,
which matters inside an optimiser.
"""

from collections.abc import Sequence

import numpy as np

from emharness.circuit.lines import Modes
from emharness.constants import Array

GROUND = -1
_SHORTEST = 1e-9  # radians; a line of no length has no admittance matrix
_LEAK = 1e-9  # nepers per radian, which keeps a half-wave line's matrix finite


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
        own = (currents / (modes.impedance * np.tanh(angle))[:, None]) @ currents.T
        through = -(currents / (modes.impedance * np.sinh(angle))[:, None]) @ currents.T
        block = np.concatenate([np.concatenate([own, through], axis=2), np.concatenate([through, own], axis=2)], axis=1)
        self._stamps.append(([*near, *far], block if turns is None else block * turns[:, :, None] * turns[:, None, :]))

    def ideal_line(self, a: int, b: int, z: float, angle: Array) -> None:
        """A lossless line of the given electrical length."""
        self.coupled([a], [b], Modes(np.ones((1, 1)), np.full((len(angle), 1), z), 1j * angle[:, None]), 1.0)

    def impedance_matrix(self, nodes: Sequence[int], loads: Sequence[float]) -> Array:
        """Open-circuit impedance matrix at `nodes`, each loaded by a conductance to ground."""
        size = self._count + 1
        drive = np.zeros((self._count, len(nodes)))
        drive[list(nodes), range(len(nodes))] = 1
        parts = []
        chunk = max(1, 2_000_000 // size**2)
        for start in range(0, len(self.f), chunk):
            rows = slice(start, start + chunk)
            matrix = np.zeros((size, size, len(self.f[rows])), complex)
            for members, block in self._stamps:
                if len(set(members)) == len(members):
                    matrix[np.ix_(members, members)] += block[rows].transpose(1, 2, 0)
                else:
                    np.add.at(matrix, np.ix_(members, members), block[rows].transpose(1, 2, 0))
            np.add.at(matrix, (list(nodes), list(nodes)), np.array(loads)[:, None])
            parts.append(drive.T @ np.linalg.solve(matrix[:-1, :-1].transpose(2, 0, 1), drive[None]))
        return np.concatenate(parts)

    def scattering(self, nodes: Sequence[int], z0: Sequence[float]) -> Array:
        """S-parameters, (frequency, port, port), for real reference impedances."""
        root = np.sqrt(z0)
        return 2 * self.impedance_matrix(nodes, [1 / z for z in z0]) / np.outer(root, root) - np.eye(len(nodes))
