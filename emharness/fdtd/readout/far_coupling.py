"""The coupling of two endless lines across a gap that the simulated feeds are too short to have.

From afar, a charge q on a grounded slab has the potential 2 q (h / er)^2 / (4 pi eps0 r^3). Summed over all pairs of
places of which one lies beyond the feeds' length L, that gives a capacitance which falls only as 1 / L. On a gap of two
substrate heights it is a tenth of Cg.
"""

from dataclasses import replace

import numpy as np

from emharness.circuit import lines
from emharness.circuit.closed_forms import discontinuities
from emharness.core.constants import EPS0, Array
from emharness.fdtd.scenes.experiment import Experiment
from emharness.network.response import Response

_BEYOND_FEEDS = 0.75  # that sum over the pairs of places, in units of 1 / L
_TRUSTED = 0.85  # of the part that is restored; the rest of it goes into the error bar


def missing(experiment: Experiment, f: Array) -> tuple[Array, Array]:
    """The part of that capacitance which is known at each frequency, and the part which is uncertain, in farads.

    The sum is static, so it holds only while the feeds are short against a wavelength.
    """
    mesh = experiment.mesh
    stackup = experiment.stage.model.stackup
    if not mesh.plan.feeds_couple or stackup.lid or any(mesh.walls):
        return np.zeros(len(f)), np.zeros(len(f))
    w = mesh.feeds[0].port.width
    length = abs(mesh.feeds[0].end)
    er, h, _ = stackup.equivalent
    dipole = discontinuities.capacitance_per_metre(stackup, w) * h / er
    static = _BEYOND_FEEDS * 2 * dipole**2 / (4 * np.pi * EPS0 * length)
    radians = lines.line(stackup, w, f).gamma.imag * length
    known = static / (1 + radians**4)
    return known, static - _TRUSTED * known


def restored(experiment: Experiment, response: Response) -> Response:
    """The response with the known part connected between its two ports.

    S' = (1 + S) (1 + y (1 + S) / 2)^-1 - 1,    with y its admittance matrix, normalised to the ports
    """
    known, _ = missing(experiment, response.f)
    if not known.any():
        return response
    across = np.array([1, -1]) * np.sqrt(response.z0)
    half_y = 1j * np.pi * (response.f * known)[:, None, None] * np.outer(across, across)
    volts = np.eye(2) + response.s
    return replace(response, s=volts @ np.linalg.inv(np.eye(2) + half_y @ volts) - np.eye(2))
