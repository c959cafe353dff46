"""What real copper adds to a line's series impedance, per metre."""

import numpy as np

from emharness.circuit import surfaces
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import Array

_THICK = 12.0  # skin depths, from which the far face of the copper changes nothing in ten digits


def skin_impedance(section: CrossSection, currents: Array, f: Array) -> Array:
    """The impedance of copper that is many skin depths thick, by Wheeler's rule (1942).

    Parameters
    ----------
    currents : real, (strips, modes); each mode's pattern of currents
    f : real, any shape, in Hz

    Returns complex ohms per metre, in the shape of f with a last axis for the modes.
    """
    faces = zip(section.stackup.surface_impedances(f), section.resistance_matrices(), strict=True)
    return np.sum([np.asarray(surface)[..., None] * _per_mode(matrix, currents) for surface, matrix in faces], axis=0)


def thinness_impedance(section: CrossSection, currents: Array, f: Array) -> Array:
    """What copper of a few skin depths or less has beyond that. The arguments are those of `skin_impedance`.

    This is the loss equivalence of Lee and Itoh (1989). A conductor of area A, whose impedance by Wheeler's rule is
    Zs G, acts as a flat sheet 1/G wide and G A thick:

        Z = Zs G coth(k G A),    k = (1 + j) / skin depth

    So a strip tends to its DC resistance. The ground plane is such a sheet already, as thick as the copper.
    """
    stackup = section.stackup
    thickness = section.stackup.copper_thickness
    if not stackup.conductivity or thickness > _THICK * stackup.skin_depth(float(np.min(f))):
        return np.zeros((*np.shape(f), currents.shape[1]))
    surface = surfaces.smooth(stackup.conductivity, np.asarray(f, float)[..., None])
    wavenumber = stackup.conductivity * surface
    of_ground = _per_mode(section.ground_resistance_matrix(), currents)
    of_strips = _per_mode(np.add(*section.resistance_matrices()), currents) - of_ground
    area = 1 / _per_mode(np.diag(1 / (thickness * section.signal_widths)), currents)
    strips = of_strips * (1 / np.tanh(wavenumber * of_strips * area) - 1)
    ground = of_ground * (1 / np.tanh(wavenumber * thickness) - 1)
    return surface * (strips + ground)


def _per_mode(matrix: Array, currents: Array) -> Array:
    return np.diag(currents.T @ matrix @ currents)
