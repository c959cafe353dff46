"""S-parameters against frequency."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from emharness.core.constants import Array

if TYPE_CHECKING:
    import skrf

SEntry = tuple[int, int]  # the row and the column of an S-parameter, counted from 0
Pairs = tuple[tuple[int, int], ...]  # the positive and the negative port of each differential pair, counted from 0


@dataclass(frozen=True)
class Response:
    """S-parameters (frequency, port, port) for the reference impedances z0.

    `feeds` holds the series and shunt matrices per metre of each feed, or group of coupled feeds, in port order.
    `unmeasured` lists the entries (row, column) that an instrument did not measure; they are zero in `s`.
    S is single-ended, whatever `pairs` its ports form.
    """

    f: Array
    s: Array
    z0: Array
    feeds: tuple[tuple[Array, Array], ...] = ()
    unmeasured: frozenset[tuple[int, int]] = frozenset()
    pairs: Pairs = ()

    @property
    def known(self) -> Array:
        """For each entry of S, whether it holds data."""
        ports = range(len(self.z0))
        return np.array([[(i, j) not in self.unmeasured for j in ports] for i in ports])

    def keeping(self, known: Array) -> "Response":
        """The response with every entry that is False in `known` taken as unmeasured."""
        missing = frozenset((i, j) for i, j in np.argwhere(~(known & self.known)).tolist())
        return replace(self, s=self.s * known, unmeasured=missing)

    def line(self, feed: int = 0) -> tuple[Array, Array]:
        """Impedance and propagation constant of a lone feed."""
        series, shunt = (matrix[:, 0, 0] for matrix in self.feeds[feed])
        return np.sqrt(series / shunt), 1j * np.sqrt(-series * shunt)

    def rows(self, index: Array) -> "Response":
        """The response at some of its frequencies."""
        return replace(self, f=self.f[index], s=self.s[index], feeds=tuple((z[index], y[index]) for z, y in self.feeds))

    def first_ports(self, count: int) -> "Response":
        """The response at its first ports, with the others ended in their reference impedances."""
        return replace(self, s=self.s[:, :count, :count], z0=self.z0[:count])

    def reordered(self, ports: list[int]) -> "Response":
        """The response with these of its ports, in this order."""
        return Response(self.f, self.s[:, ports][:, :, ports], self.z0[ports])

    def at(self, f: float) -> "Response":
        """The response at the nearest frequency."""
        return self.rows(np.array([np.argmin(np.abs(self.f - f))]))

    def renormalised(self, z0: Array) -> Array:
        """S-parameters for other real reference impedances, one per port."""
        reflection = (z0 - self.z0) / (z0 + self.z0)
        scale = (z0 + self.z0) / np.sqrt(z0 * self.z0)
        one = np.eye(len(z0))
        return (
            scale[:, None] * ((self.s - reflection * one) @ np.linalg.inv(one - reflection[:, None] * self.s)) / scale
        )

    def admittances(self) -> Array:
        """The Y matrix."""
        one = np.eye(len(self.z0))
        return np.linalg.solve(one + self.s, one - self.s) / np.sqrt(np.outer(self.z0, self.z0))


def as_skrf(response: Response, name: str) -> "skrf.Network":
    """A response as a scikit-rf network, in which an entry that was not measured is NaN."""
    import skrf

    z0 = np.tile(response.z0, (len(response.f), 1))
    s = np.where(response.known, response.s, np.nan)
    return skrf.Network(frequency=skrf.Frequency.from_f(response.f, unit="Hz"), s=s, z0=z0, name=name)
