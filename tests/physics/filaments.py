"""The resistance of a microstrip's thin copper, by cutting it into filaments (Weeks and others, 1979)."""

import numpy as np

MU0 = 4e-7 * np.pi


def resistance(w, h, t, conductivity, f):
    """Ohms per metre of the strip and its ground plane, which are under a skin depth thick. Lengths are in metres."""
    strip = -w / 2 * np.cos(np.linspace(0, np.pi, 161))
    plane = h * np.sinh(np.linspace(-5.5, 5.5, 401))
    left, right = np.concatenate([strip[:-1], plane[:-1]]), np.concatenate([strip[1:], plane[1:]])
    in_strip = np.arange(len(left)) < len(strip) - 1
    width, centre = right - left, (left + right) / 2 + 1j * h * in_strip
    distance = np.abs(centre[:, None] - centre)
    np.fill_diagonal(distance, 0.2235 * (width + t))  # a rectangle's geometric mean distance from itself
    impedance = np.diag(1 / (conductivity * width * t)) - 1j * f * MU0 * np.log(distance)
    conductors = np.stack([in_strip, ~in_strip], axis=1).astype(float)
    between_conductors = np.linalg.inv(conductors.T @ np.linalg.solve(impedance, conductors))
    out_and_back = np.array([1, -1])
    return float((out_and_back @ between_conductors @ out_and_back).real)
