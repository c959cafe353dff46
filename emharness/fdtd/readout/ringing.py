"""The poles of a structure, from the way in which it rings after the pulse."""

import numpy as np

from emharness.fdtd.scenes import ringdown
from emharness.network.observation import Pole
from emharness.solving.records import Signals

_LEAST_KEPT = 0.7  # of its amplitude from one sample to the next; what fades faster is no resonance


def ringing(signals: Signals, count: int | None = None) -> list[Pole]:
    """The poles of the first `count` samples, with the residues of the impedance from the source to each channel.

    The tail is a sum of terms A z**n. Each has the pole s = ln(z) / interval. Its residue is its amplitude, taken back
    to time 0, over the source's spectrum at s.
    """
    tail = ringdown.tail_of(signals, count)
    kept = (tail.roots.imag > 0) & (np.abs(tail.roots) > _LEAST_KEPT)
    s = np.log(tail.roots[kept]) / signals.interval
    tail_begins = signals.starts[:, None] + tail.start * signals.interval
    amplitudes_at_zero = tail.amplitudes[:, kept] * np.exp(-s * tail_begins)
    residues = amplitudes_at_zero / (ringdown.source_spectrum(signals, s) * signals.interval)
    return [Pole(complex(pole), residue) for pole, residue in zip(s, residues.T, strict=True)]
