"""The best match that any lossless network can give a load across a band (Bode, 1945; Fano, 1950).

For a load with one resonance of quality Q, the return loss across the fractional bandwidth B is at most

    20 log10(e) pi / (Q B)  dB
"""

import numpy as np

from emharness.network.parts import PART_Z0, PartFile, PartNetwork

_DB_PER_NEPER = 20 / np.log(10)


def quality(load: PartFile, band: tuple[float, float]) -> float:
    """A load's Q across a band, by the formula of Yaghjian and Best (2005).

        Q = |f dZ/df + j |X|| / (2 R)

    It is taken of the impedance and of the admittance, and the lesser counts. The slope is that from one edge of the
    band to the other, so that a load which comes back to its match is not taken for worse than it is.
    """
    f = np.array([band[0], np.sqrt(band[0] * band[1]), band[1]])
    reflection = load.at(f)[:, 0, 0]
    z = PART_Z0 * (1 + reflection) / (1 - reflection)
    found = []
    for below, middle, above in (z, 1 / z):
        slope = f[1] * (above - below) / (f[2] - f[0])
        found.append(abs(slope + 1j * abs(middle.imag)) / (2 * max(middle.real, np.finfo(float).eps)))
    return float(min(found))


def obstacle(load: PartNetwork, band: tuple[float, float], return_loss_db: float) -> str | None:
    """In words, why no lossless network gives a load this return loss across a band; None if one may."""
    low, high = band
    if not isinstance(load, PartFile) or low == high:
        return None
    q = quality(load, band)
    fraction = (high - low) / np.sqrt(low * high)
    best_db = _DB_PER_NEPER * np.pi / (q * fraction)
    if best_db >= return_loss_db:
        return None
    return (
        f"{load.name} has a Q of {q:.3g} there, so the Bode-Fano limit allows no lossless network more than "
        f"{best_db:.1f} dB of return loss from {low / 1e9:g} to {high / 1e9:g} GHz, where {return_loss_db:g} dB is "
        f"asked for; that can be had across at most {(high - low) * best_db / return_loss_db / 1e6:.3g} MHz"
    )
