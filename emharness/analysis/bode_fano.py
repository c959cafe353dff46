"""The best match that any lossless network can give a load across a band (Bode, 1945; Fano, 1950).

For a load with one resonance of quality Q, the return loss across the fractional bandwidth B is at most

    20 log10(e) pi / (Q B)  dB
"""

import numpy as np

from emharness.network.parts import PART_Z0, PartFile, PartNetwork

_DB_PER_NEPER = 20 / np.log(10)


def quality(load: PartFile, band: tuple[float, float]) -> float:
    """A load's Q across a band, from its impedances Z1 and Z2 at the two edges.

        Q B = |Z2 - Z1| / (2 sqrt(R1 R2))

    That is exact for one series or parallel resonance, and no transformer or fixed reactance changes it. A load that
    comes back to its match within the band is not taken for worse than it is.
    """
    low, high = band
    reflection = load.at(np.array(band))[:, 0, 0]
    z1, z2 = PART_Z0 * (1 + reflection) / (1 - reflection)
    resistance = np.sqrt(max(z1.real * z2.real, np.finfo(float).eps))
    return float(abs(z2 - z1) / (2 * resistance) * np.sqrt(low * high) / (high - low))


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
