"""The surface impedance of copper that is smooth, rough or plated, in ohms per square at frequencies f in Hz."""

import numpy as np

from emharness.core.constants import MU0, Array

COPPER = 5.8e7  # S/m
_NICKEL, _GOLD = 1.0e7, 4.1e7  # S/m; the first is that of electroless nickel, after Shlepnev and McMorrow (2011)
_NICKEL_THICKNESS, _GOLD_THICKNESS = 4.5e-6, 0.05e-6  # IPC-4552 asks for 3 to 6 um, and at least 0.05 um


def smooth(conductivity: float, f: Array) -> Array:
    """Metal that is many skin depths thick."""
    return (1 + 1j) * np.sqrt(np.pi * f * MU0 / conductivity)


def roughness_factor(skin_wavenumber: Array, rms: float) -> Array:
    """The complex factor on a smooth surface's impedance. `skin_wavenumber` is (1 + j) over the skin depth.

    This is Huray's model (2007) in the causal form of Bracken (2012), so it adds inductance as well as loss. Its
    spheres are Simonovich's (2016): a stack of 14, each of radius rms / 4.8, on a tile six radii wide.
    """
    size = skin_wavenumber * rms / 4.8
    return 1 + 1.5 * 14 * 4 * np.pi / 36 * size / (1 + size)


def _nickel_permeability(f: Array) -> Array:
    """The Landau-Lifshitz resonance that Shlepnev and McMorrow (2011) found in plated nickel."""
    low, high, resonance = 6.0, 2.0, 2.6e9
    damping = 0.18 * resonance
    return high + (low - high) * (resonance**2 + 1j * f * damping) / (resonance**2 + 2j * f * damping - f**2)


def plated(copper: Array, f: Array) -> Array:
    """Copper of this impedance under electroless nickel and immersion gold. Each coat is a short transmission line."""
    impedance = copper
    coats = (_NICKEL, _nickel_permeability(f), _NICKEL_THICKNESS), (_GOLD, 1.0, _GOLD_THICKNESS)
    for conductivity, permeability, thickness in coats:
        wavenumber = np.sqrt(2j * np.pi * f * MU0 * permeability * conductivity)
        own = wavenumber / conductivity
        turn = np.tanh(wavenumber * thickness)
        impedance = own * (impedance + own * turn) / (own + impedance * turn)
    return impedance
