"""A design's measured response."""

from pathlib import Path

import numpy as np

from emharness.errors import InputError
from emharness.extract.network import Response
from emharness.extract.observation import Observation
from emharness.extract.values import Values
from emharness.store import touchstone
from emharness.structures.base import Structure


def measured(structure: Structure) -> tuple[Response | None, list[str]]:
    """The design's measurement within its band, on the design's port impedances."""
    entry, z0 = structure.design.measurement, np.array([port.z0 for port in structure.layout.ports])
    if entry is None:
        return None, []
    response, notes = touchstone.read(Path(entry.file))
    response = widened(response, entry.holds, len(z0), entry.file)
    inside = np.flatnonzero((response.f >= structure.band[0]) & (response.f <= structure.band[1]))
    if len(inside) < 3:
        raise InputError(f"measurement.file = {entry.file!r} has under three frequencies in the design's band")
    return Response(response.f, response.s if entry.holds else response.renormalised(z0), z0).rows(inside), notes


def widened(response: Response, holds: str | None, ports: int, name: str) -> Response:
    """A file's response with as many ports as the device. What a one-port file does not hold is zero."""
    if len(response.z0) == ports:
        return response
    if len(response.z0) != 1 or not holds:
        mend = '; say which parameter it holds, as holds = "s21" or --holds s21' if len(response.z0) == 1 else ""
        raise InputError(f"{name} has {len(response.z0)} ports where {ports} are needed{mend}")
    s, row = np.zeros((len(response.f), ports, ports), complex), int(holds[1]) - 1
    s[:, row, 0] = s[:, 0, row] = response.s[:, 0, 0]
    return Response(response.f, s, np.full(ports, response.z0[0]))


def measured_values(structure: Structure, measurement: Response) -> Values:
    """The structure's quantities, read off a measurement."""
    values, entry = structure.quantities(Observation(measurement)), structure.design.measurement
    if entry and entry.holds:  # a lone parameter says nothing of what needs the others
        own = (
            ("s11", "return_loss", "reflection")
            if entry.holds == "s11"
            else ("s21", "f0", "insertion", "transmission", "rejection", "edge")
        )
        return {
            name: value
            for name, value in values.items()
            if name.startswith(own) or (entry.holds == "s21" and "3db" in name)
        }
    return values
