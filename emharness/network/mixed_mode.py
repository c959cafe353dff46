"""Differential and common waves on pairs of ports, after Bockelman and Eisenstadt (1995).

A pair of two ports of the impedance z0 has the differential wave (a+ - a-) / sqrt(2) on 2 z0, and the common wave
(a+ + a-) / sqrt(2) on z0 / 2.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emharness.core.constants import Array
from emharness.network.response import Pairs, Response, SEntry, as_skrf

if TYPE_CHECKING:
    import skrf


class Wave(NamedTuple):
    """The `mode` "d" or "c" of the pair of this `number`, or "s" of that single port; and its ports, counted from 0."""

    mode: str
    number: int
    ports: tuple[int, ...]

    @property
    def weights(self) -> Array:
        """The share of each of its ports' waves in it."""
        return np.array({"d": [1, -1], "c": [1, 1], "s": [1]}[self.mode]) / np.sqrt(len(self.ports))


class ModalEntry(NamedTuple):
    """A mixed-mode S-parameter: the wave that comes `out`, over the one that goes `into` the network."""

    out: Wave
    into: Wave


AnyEntry = SEntry | ModalEntry


def waves(pairs: Pairs, mode: str) -> list[Wave]:
    """The differential ("d") or the common ("c") wave of each pair."""
    return [Wave(mode, number, pair) for number, pair in enumerate(pairs, 1)]


def _wave(mode: str, number: int, pairs: Pairs) -> Wave:
    if mode == "s":
        if any(number - 1 in pair for pair in pairs):
            raise ValueError(f"port {number} is in a pair, so it has no wave of its own")
        return Wave(mode, number, (number - 1,))
    if number > len(pairs):
        raise ValueError(f"there is no pair {number}; layout.pairs names {len(pairs) or 'none'}")
    return waves(pairs, mode)[number - 1]


def entry_named(name: str, pairs: Pairs) -> AnyEntry:
    """The entry of a name such as "s21", "s12_1" or "sdd21". Raises ValueError if the pairs have no such wave."""
    parts = re.fullmatch(r"s([dcs]{2})?(\d+)_(\d+)", name) or re.fullmatch(r"s([dcs]{2})?(\d)(\d)", name)
    assert parts is not None
    modes, row, column = parts[1], int(parts[2]), int(parts[3])
    if not modes:
        return row - 1, column - 1
    return ModalEntry(_wave(modes[0], row, pairs), _wave(modes[1], column, pairs))


def label(entry: AnyEntry) -> str:
    """An entry by its usual name, such as S21 or Sdd21."""
    if isinstance(entry, ModalEntry):
        return f"S{entry.out.mode}{entry.into.mode}{entry.out.number}{entry.into.number}"
    return f"S{entry[0] + 1}{entry[1] + 1}"


def ports_of(entry: AnyEntry) -> tuple[int, ...]:
    """The ports that an entry involves, counted from 0."""
    return (*entry.out.ports, *entry.into.ports) if isinstance(entry, ModalEntry) else entry


def _among_ports(s: Array, entry: ModalEntry) -> Array:
    return s.take(entry.out.ports, axis=1).take(entry.into.ports, axis=2)


def pick(s: Array, entry: AnyEntry) -> Array:
    """One entry of the single-ended S (frequencies, ports, ports), at each frequency."""
    if not isinstance(entry, ModalEntry):
        return s[:, *entry]
    return entry.out.weights @ _among_ports(s, entry) @ entry.into.weights


def error_of(errors: Array, entry: AnyEntry) -> Array:
    """How far an entry may be off, if the single-ended ones have these errors, which are taken as independent."""
    if not isinstance(entry, ModalEntry):
        return errors[:, *entry]
    return np.sqrt(entry.out.weights**2 @ _among_ports(errors, entry) ** 2 @ entry.into.weights**2)


def block(s: Array, chosen: Sequence[Wave]) -> Array:
    """S among some waves, such as the differential ones: (frequencies, waves, waves)."""
    return np.array([[pick(s, ModalEntry(out, into)) for into in chosen] for out in chosen]).transpose(2, 0, 1)


def from_first_pair(pairs: Pairs, modes: str) -> list[ModalEntry]:
    """The entries of two modes, such as "cd", from the first pair to each pair."""
    return [ModalEntry(out, waves(pairs, modes[1])[0]) for out in waves(pairs, modes[0])]


def first_column(pairs: Pairs, ports: int) -> list[AnyEntry]:
    """What a wave into port 1 gives at each port; or with pairs, what a differential one gives in both modes."""
    if pairs:
        return [*from_first_pair(pairs, "dd"), *from_first_pair(pairs, "cd")]
    return [(row, 0) for row in range(ports)]


def _paired_first(pairs: Pairs, count: int) -> list[int]:
    """The ports in the order in which scikit-rf wants them."""
    paired = [port for pair in pairs for port in pair]
    return [*paired, *(port for port in range(count) if port not in paired)]


def as_network(response: Response, name: str) -> "skrf.Network":
    """The mixed-mode network. Its ports are the differential waves, then the common ones, then any single ports."""
    network = as_skrf(response, name).subnetwork(_paired_first(response.pairs, len(response.z0)))
    network.name = name
    network.se2gmm(p=len(response.pairs))
    return network


def single_ended(s: Array, order: Sequence[Wave]) -> Array:
    """The single-ended S, from S (frequencies, waves, waves) among waves in this order."""
    weights = np.zeros((len(order), len(order)))
    for row, wave in zip(weights, order, strict=True):
        row[list(wave.ports)] = wave.weights
    return weights.T @ s @ weights
