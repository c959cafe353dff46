"""The dielectrics, and their Green's functions in the spectral domain, in the mixed-potential form of Mosig (1988).

Layers count from the ground up, and level n is the top of layer n. A source is a charge or a current on a level, or a
*post*: a current that runs straight up through a layer, and leaves its charge on the levels at its two ends.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray
C0 = 299.792458  # mm/ns
ETA0 = 376.730313668  # ohms


def wavenumber(f: float) -> float:
    """That of free space, in radians per mm."""
    return 2 * np.pi * f / C0


@dataclass(frozen=True)
class Medium:
    """`layers` has er and thickness. Air lies over them, up to a `lid`; `walls` are x0, y0, x1, y1 of a closed box."""

    layers: tuple[tuple[float, float], ...]
    lid: float | None = None
    walls: tuple[float, float, float, float] | None = None

    @property
    def height(self) -> float:
        """That of the top level."""
        return sum(thickness for _, thickness in self.layers)

    @property
    def er_max(self) -> float:
        """The highest permittivity."""
        return max(er for er, _ in self.layers)

    def _impedances(self, admittances: Array, decays: Array) -> Array:
        """The impedances (wavenumbers, levels, levels) of the layers and the air, as a chain of transmission lines.

        Each has its own wave admittance and its decay along z, as (layers + 1, wavenumbers).
        """
        count = len(self.layers)
        nodal = np.zeros((decays.shape[1], count, count), complex)
        for level, (_, thickness) in enumerate(self.layers):
            through = np.exp(-decays[level] * thickness)
            scale = -admittances[level] / np.expm1(-2 * decays[level] * thickness)
            nodal[:, level, level] += scale * (1 + through**2)
            if level:
                nodal[:, level - 1, level - 1] += scale * (1 + through**2)
                nodal[:, level, level - 1] = nodal[:, level - 1, level] = -2 * scale * through
        nodal[:, -1, -1] += admittances[-1] / (np.tanh(decays[-1] * self.lid) if self.lid else 1)
        return np.linalg.inv(nodal)

    def spectra(self, radial: Array, k_squared: Array | complex) -> tuple[Array, Array]:
        """The vector function between the levels, and the scalar one between the levels and then the posts.

        Both are (wavenumbers, sources, sources). Their integral with J0 tends to 1 / R in free space. With the
        impedances Z_TE and Z_TM of the chain, and u the decay in a post's layer of thickness d:

            vector = Z_TE        level to level = (Z_TM + k**2 Z_TE) / radial**2

        A post is the field that it would have between two plates, -k**2 d / u**2, and the currents that those plates
        would carry, which act as charges of radial**2 / u**2 at its ends.
        """
        count = len(self.layers)
        permittivities = np.array([er for er, _ in self.layers] + [1.0])[:, None]
        decays = np.sqrt(radial**2 - permittivities * k_squared + 0j)
        te = self._impedances(decays, decays)
        tm = self._impedances(permittivities / decays, decays)
        at_ends = np.eye(count) - np.eye(count, k=1)  # (level, post)
        of_posts = at_ends * (radial**2 / decays[:-1] ** 2).T[:, None, :]
        charges = np.concatenate([np.broadcast_to(np.eye(count), of_posts.shape), of_posts], axis=2)
        scalar = charges.mT @ tm @ charges / radial[:, None, None] ** 2
        scalar[:, :count, :count] += (k_squared / radial**2)[:, None, None] * te
        for post, (_, thickness) in enumerate(self.layers):
            scalar[:, count + post, count + post] -= k_squared * thickness / decays[post] ** 2
        return 2 * radial[:, None, None] * te, 2 * radial[:, None, None] * scalar
