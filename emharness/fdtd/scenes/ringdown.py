"""Damped exponentials fitted to a ring-down, so that its endless tail can be summed in closed form."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from emharness.core.constants import Array
from emharness.solving.records import Signals

_WINDOW, _COLUMNS = 900, 160  # most samples and most poles in one fit
_SHIFTS = 4  # the fewest stretches of each channel in a fit
_NOISE = 2e-7  # of the signal's peak: the fields are single precision


@dataclass(frozen=True)
class Tail:
    """Sample `start + n` of channel c is the sum over poles p of amplitudes[c, p] * roots[p] ** n."""

    roots: Array
    amplitudes: Array
    start: int


_tails: WeakKeyDictionary[Signals, dict[int | None, Tail]] = WeakKeyDictionary()


def fit(samples: Array, quiet: int, witnesses: Array | None = None) -> Tail:
    """One set of poles for all channels after sample `quiet`, by the matrix pencil of Hua and Sarkar (1990).

    One channel needs two samples for each pole, and many more for poles that lie close together. `witnesses` at other
    places tell such modes apart by their shapes, so that a record about half as long will do.
    """
    start = max(quiet, samples.shape[1] - _WINDOW)
    heard = samples
    if witnesses is not None:
        heard = np.concatenate([samples, witnesses])
    peaks = np.abs(heard).max(axis=1, keepdims=True)
    scaled = heard[:, start:] / np.maximum(peaks, 1e-2 * peaks.max() + 1e-300)
    window = samples[:, start:]
    count = window.shape[1]
    columns = min(_COLUMNS, count * len(scaled) // (len(scaled) + 1), max(2 * count // 3, count - _SHIFTS))
    hankel = np.lib.stride_tricks.sliding_window_view(scaled, columns + 1, axis=1).reshape(-1, columns + 1)
    _, singular, rows = np.linalg.svd(np.linalg.qr(hankel, mode="r"), full_matrices=False)
    floor = max(1e-6 * singular[0], _NOISE * (np.sqrt(len(hankel)) + np.sqrt(columns)))
    basis = rows[: min(int(np.sum(singular > floor)), columns)].T
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]).astype(complex)
    roots = roots[np.abs(roots) < 20 ** (1 / count)]
    powers = roots ** np.arange(count)[:, None]
    return Tail(roots, np.linalg.lstsq(powers, window.T, rcond=1e-12)[0].T, start)


def tail_of(signals: Signals, count: int | None = None) -> Tail:
    """The fit to the first `count` samples of a run. It is made once, however often the run is read."""
    known = _tails.setdefault(signals, {})
    if count not in known:
        cut = signals.first(count)
        known[count] = fit(cut.samples, cut.quiet, cut.witnesses)
    return known[count]


def _transform(samples: Array, step: Array) -> Array:
    """Sum over n of samples[:, n] * step ** n, by Horner's rule, which needs no frequency-by-time matrix."""
    total = np.zeros((len(samples), len(step)), complex)
    for column in samples.T[::-1]:
        total = total * step + column[:, None]
    return total


def source_spectrum(signals: Signals, s: Array) -> Array:
    """Laplace transform of the source current, short of the factor `interval`."""
    return _transform(signals.source[None], np.exp(-s * signals.interval))[0] * np.exp(-s * signals.source_start)


def transfer(signals: Signals, s: Array, count: int | None = None) -> Array:
    """Each channel over the source current, (frequency, channel), from the first `count` samples and their tail."""
    samples = signals.samples[:, :count]
    tail = tail_of(signals, count)
    step = np.exp(-s * signals.interval)
    end = samples.shape[1]
    remainder = (tail.amplitudes * tail.roots ** (end - tail.start)) @ (1 / (1 - tail.roots[:, None] * step))
    spectrum = _transform(samples, step) + remainder * step**end
    return (spectrum * np.exp(-np.outer(signals.starts, s)) / source_spectrum(signals, s)).T
