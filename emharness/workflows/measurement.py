"""Measured responses, laid on the ports of a device of which they may cover only a part."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emharness.analysis.values import Values
from emharness.core.errors import InputError
from emharness.network import touchstone
from emharness.network.fixtures import Fixture
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.structures.base import Structure


def measured(structure: Structure, fixture: Fixture | None = None) -> tuple[Response | None, list[str]]:
    """The design's measurement within its band, on the design's ports and their impedances, less any fixture; and
    notes.
    """
    entry = structure.design.measurement
    z0 = structure.layout.z0
    if entry is None:
        return None, []
    if not len(z0):
        raise InputError("this design has no ports, so it has no use for a measurement; remove it")
    path = Path(entry.file)
    response, notes = touchstone.read(path)
    with path.open("rb") as file:
        if file.readline().startswith(touchstone.SIGNATURE.encode()):
            notes.append(f"{path.name} was written by emharness, so it is no measurement")
    if fixture:
        if entry.holds == "s21":
            raise InputError(f"{path.name} holds S21 alone, so no fixture can be taken off it; leave out --thru")
        response = fixture.removed_from(response, path.name)
    ports = port_indices(entry.ports, len(z0), "measurement.ports") if entry.ports else list(range(len(z0)))
    response = on_impedances(holding(response, entry.holds, len(ports), entry.file), z0[ports], entry.file)
    s = np.zeros((len(response.f), len(z0), len(z0)), complex)
    known = np.zeros((len(z0), len(z0)), bool)
    rows, columns = np.ix_(ports, ports)
    s[:, rows, columns] = response.s
    known[rows, columns] = response.known
    inside = np.flatnonzero((response.f >= structure.band[0]) & (response.f <= structure.band[1]))
    if len(inside) < 3:
        raise InputError(f"measurement.file = {entry.file!r} has under three frequencies in the design's band")
    return Response(response.f, s, z0, pairs=structure.pairs).keeping(known).rows(inside), notes


def port_indices(numbers: Sequence[int], count: int, label: str) -> list[int]:
    """Indices from 0 for port numbers from 1, of a device with `count` ports."""
    if len(set(numbers)) != len(numbers) or not all(1 <= number <= count for number in numbers):
        raise InputError(f"{label} = {','.join(map(str, numbers))}: expected different port numbers from 1 to {count}")
    return [number - 1 for number in numbers]


def at_ports(response: Response, ports: Sequence[int]) -> Response:
    """The response at some of its ports, with the others ended in their reference impedances."""
    rows, columns = np.ix_(ports, ports)
    return Response(response.f, response.s[:, rows, columns], response.z0[list(ports)]).keeping(
        response.known[rows, columns]
    )


def holding(response: Response, holds: str | None, ports: int, name: str) -> Response:
    """A file's response as that of a device with `ports` ports. A one-port file `holds` its "s11" or its "s21"."""
    if len(response.z0) == ports and not (holds == "s21" and ports == 1):
        return response
    if len(response.z0) != 1 or not holds or ports == 1:
        mend = "; say which ports were connected, as ports = [1, 3] or --ports 1,3"
        if len(response.z0) == 1:
            mend = '; say which parameter it holds, as holds = "s21" or --holds s21'
        raise InputError(f"{name} has {len(response.z0)} ports where {ports} are needed{mend}")
    known = np.zeros((ports, ports), bool)
    known[int(holds[1]) - 1, 0] = True
    return Response(response.f, response.s * known, np.full(ports, response.z0[0])).keeping(known)


def on_impedances(response: Response, z0: np.ndarray, name: str) -> Response:
    """The response on other reference impedances, for which all of S must have been measured."""
    if np.allclose(response.z0, z0):
        return response
    if response.unmeasured:
        ours, theirs = (", ".join(f"{z:g}" for z in side) for side in (response.z0, z0))
        raise InputError(
            f"{name} is on {ours} ohm and would have to be put on {theirs} ohm, which needs all its S-parameters, "
            "S22 among them; measure it in both directions, or use the same impedances"
        )
    return replace(response, s=response.renormalised(z0), z0=z0)


def measured_values(structure: Structure, measurement: Response) -> Values:
    """The structure's quantities, read off a measurement. One that depends on an unmeasured entry is left out."""
    if not measurement.unmeasured:
        return structure.quantities(Observation(measurement))
    known = measurement.known
    s = np.where(known, measurement.s, measurement.s.mT)  # the board is reciprocal
    missing = ~(known | known.T)
    # A quantity is measured if it comes out the same whatever stands in the missing entries.
    ripple = np.exp(9j * np.linspace(0, np.pi, len(s)))[:, None, None]
    guesses = (0.7 + 0 * ripple, 0.3 + 0.29 * ripple, 0.02 * ripple)
    first, *others = (structure.quantities(Observation(replace(measurement, s=s + missing * g))) for g in guesses)
    return {name: value for name, value in first.items() if all(other.get(name) == value for other in others)}
