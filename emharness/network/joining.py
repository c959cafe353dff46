"""Joining networks to the ports of another, with scikit-rf."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emharness.core.constants import Array
from emharness.network.parts import PART_Z0, PartNetwork
from emharness.network.response import Response


class Joint(NamedTuple):
    """A network's S on 50 ohm, and the port to which each of its own is joined. None leaves one free."""

    ports: tuple[int | None, ...]
    s: Array


def _side_by_side(first: Array, second: Array) -> Array:
    """S of two networks that are not yet joined."""
    apart = np.zeros((len(first), first.shape[1], second.shape[1]))
    return np.block([[first, apart], [apart.mT, second]])


def joined(response: Response, joints: Sequence[Joint]) -> Response:
    """A response with networks joined to it. Its free ports keep their order, and those of the networks follow."""
    if not joints:
        return response
    from skrf.network import innerconnect_s

    taken = {port for joint in joints for port in joint.ports if port is not None}
    z0 = np.array([PART_Z0 if port in taken else z for port, z in enumerate(response.z0)])
    s = response.renormalised(z0)
    names = list(range(len(z0)))  # of the ports of s; a network's get the numbers after the response's
    count = len(names)
    for joint in joints:
        own = range(count, count + len(joint.ports))
        count = own.stop
        s = _side_by_side(s, joint.s)
        names += own
        for port, pin in zip(joint.ports, own, strict=True):
            if port is not None:
                s = innerconnect_s(s, names.index(port), names.index(pin))
                names = [name for name in names if name not in (port, pin)]
    return replace(response, s=s, z0=np.array([z0[name] if name < len(z0) else PART_Z0 for name in names]))


def _with_power_port(reflection: Array) -> Array:
    """The lossless two-port that reflects as a load does. What the load would take in leaves by its second port."""
    passed = np.sqrt(np.maximum(1 - np.abs(reflection) ** 2, 0))
    return np.array([[reflection, passed], [passed, -reflection.conj()]]).transpose(2, 0, 1)


class Attached(NamedTuple):
    """A `network`, and the port of a layout to which each of its own is joined, from 0. None leaves one free.

    A load gets a port of its own, by which the power that it takes in leaves. That power is then an entry of S, and
    has its error bar and its goals like any other.
    """

    ports: tuple[int | None, ...]
    network: PartNetwork

    @property
    def is_load(self) -> bool:
        """Whether it has just one port."""
        return len(self.ports) == 1

    def joint(self, f: Array) -> Joint:
        """How it is joined, at the frequencies f."""
        s = self.network.at(f)
        return Joint((*self.ports, None), _with_power_port(s[:, 0, 0])) if self.is_load else Joint(self.ports, s)


def joints_of(attached: Sequence[Attached], f: Array) -> list[Joint]:
    """The joints of some networks, in an order that puts the ports of the loads last."""
    return [each.joint(f) for each in sorted(attached, key=lambda each: each.is_load)]
