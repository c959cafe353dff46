"""The poles of a structure, from the way in which it rings after the pulse."""

import numpy as np

from emharness.core.constants import Array
from emharness.fdtd.scenes import ringdown
from emharness.fdtd.scenes.ringdown import Tail
from emharness.network.observation import Pole
from emharness.solving.records import Signals

_LEAST_KEPT = 0.7  # of its amplitude from one sample to the next; what fades faster is no resonance


def _poles(signals: Signals, tail: Tail, starts: Array) -> tuple[Array, Array]:
    """The poles of a tail, and their residues (poles, channels) over the source current.

    The tail is a sum of terms A z**n. Each has the pole s = ln(z) / interval. Its residue is its amplitude, taken back
    to time 0, over the source's spectrum at s.
    """
    kept = (tail.roots.imag > 0) & (np.abs(tail.roots) > _LEAST_KEPT)
    s = np.log(tail.roots[kept]) / signals.interval
    tail_begins = starts[:, None] + tail.start * signals.interval
    amplitudes_at_zero = tail.amplitudes[:, kept] * np.exp(-s * tail_begins)
    return s, (amplitudes_at_zero / (ringdown.source_spectrum(signals, s) * signals.interval)).T


def ringing(signals: Signals, count: int | None = None) -> list[Pole]:
    """The poles of the first `count` samples, with the residues of the impedance from the source to each channel."""
    s, residues = _poles(signals, ringdown.tail_of(signals, count), signals.starts)
    return [Pole(complex(pole), residue) for pole, residue in zip(s, residues, strict=True)]


def with_fields(signals: Signals) -> tuple[list[Pole], Array]:
    """The poles of a run that has kept its field, and that field's residues (poles, shapes)."""
    return ringing(signals), _poles(signals, ringdown.field_tail(signals), np.zeros(1))[1]
