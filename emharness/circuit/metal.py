"""What real copper adds to a line's series impedance, per metre."""

import numpy as np

from emharness.circuit import surfaces
from emharness.circuit.statics.cross_section import CrossSection
from emharness.core.constants import Array

_THICK = 12.0  # skin depths, from which the far face of the copper changes nothing in ten digits
# A sheet's current is singular at its edge, so its loss is summed only up to a stopping distance from there.
_THICK_STOP = 1 / 290.8  # of the thickness, for a square edge that is many skin depths thick (Lewin, 1984)
_THIN_STOP = 1 / 9.2  # of the thickness, for a current that is even across that (Holloway and Kuester, 1994)
# Resistance spreads the current over Pearl's length, 2 Rsheet / (omega mu0). This share of it is the limit to
# which the solution for a lone strip tends, as that length vanishes.
_RESISTIVE_STOP = 1 / 19.4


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


def _sheet_width(section: CrossSection, currents: Array, of_strips: Array, of_ground: Array, f: Array) -> Array:
    """The width of a sheet with an even current, that has the resistance of the strips if they are thin.

        1 / width = integral of J^2 = 2 G - (asymmetry of the two faces) - K ln(stop / Lewin's stop)

    G is `of_strips`, the sum of J^2 over both faces by Wheeler's rule. Near the edges J^2 = K / distance, and K follows
    from the force on them. The current crowds there less as the frequency falls, until it is even.
    """
    stackup = section.stackup
    thickness = stackup.copper_thickness
    drawn_width = 1 / _per_mode(np.diag(1 / section.signal_widths), currents)
    to_lid = stackup.lid or np.inf
    one_sidedness = (1 - stackup.depth / to_lid) / (1 + stackup.depth / to_lid)  # 1 for a microstrip, 0 for a stripline
    asymmetry = drawn_width * (one_sidedness * of_ground) ** 2
    pearl_length = stackup.skin_depth(1.0) ** 2 / np.asarray(f, float)[..., None] / thickness
    stop = _THIN_STOP * thickness + _RESISTIVE_STOP * pearl_length
    edge_strength = 2 / np.pi * _per_mode(section.edge_matrix(), currents)
    squared_current = 2 * of_strips - asymmetry - edge_strength * np.log(stop / (_THICK_STOP * thickness))
    return 1 / np.maximum(squared_current, 1 / drawn_width)


def thinness_impedance(section: CrossSection, currents: Array, f: Array) -> Array:
    """What copper of a few skin depths or less has beyond that. The arguments are those of `skin_impedance`.

    This is the loss equivalence of Lee and Itoh (1989). A conductor of area A, whose impedance by Wheeler's rule is
    Zs G, acts as a flat sheet 1/G wide and G A thick:

        Z = Zs G coth(k G A),    k = (1 + j) / skin depth

    For A we take the area over which a thin strip's current is in effect spread, which is all of it at DC.
    The ground plane is such a sheet already, as thick as the copper.
    """
    stackup = section.stackup
    thickness = stackup.copper_thickness
    if not stackup.conductivity or thickness > _THICK * stackup.skin_depth(float(np.min(f))):
        return np.zeros((*np.shape(f), currents.shape[1]))
    surface = surfaces.smooth(stackup.conductivity, np.asarray(f, float)[..., None])
    wavenumber = stackup.conductivity * surface
    of_ground = _per_mode(section.ground_resistance_matrix(), currents)
    of_strips = _per_mode(np.add(*section.resistance_matrices()), currents) - of_ground
    area = thickness * _sheet_width(section, currents, of_strips, of_ground, f)
    strips = of_strips * (1 / np.tanh(wavenumber * of_strips * area) - 1)
    ground = of_ground * (1 / np.tanh(wavenumber * thickness) - 1)
    return surface * (strips + ground)


def _per_mode(matrix: Array, currents: Array) -> Array:
    return np.diag(currents.T @ matrix @ currents)
