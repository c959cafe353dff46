"""Damped exponentials fitted to a ring-down, so that its endless tail can be summed in closed form."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from emharness.core.constants import Array
from emharness.solving.records import Signals

_WINDOW, _COLUMNS = 900, 160  # most samples and most poles in one fit
_SHIFTS = 4  # the fewest stretches of each channel in a fit
_NOISE = 2e-7  # of the signal's peak: the fields are single precision
_FAINTEST_CHANNEL = 1e-2  # of the strongest; a fainter one is not scaled up in full, or its noise would count
_LEAST_SINGULAR = 1e-6  # of the largest singular value, under which one stands for no pole
_MOST_GROWTH = 20  # over the window; a root that grows by more has fitted noise
_LEAST_POWER = 1e-12  # the least singular value, over the largest, in the fit of the amplitudes


@dataclass(frozen=True)
class Tail:
    """Sample `start + n` of channel c is the sum over poles p of amplitudes[c, p] * roots[p] ** n."""

    roots: Array
    amplitudes: Array
    start: int


_tails: WeakKeyDictionary[Signals, dict[int | None, Tail]] = WeakKeyDictionary()


def _roots(channels: Array) -> Array:
    """The roots z of the terms z ** n in channels (channels, samples) that have been scaled to a peak of about 1.

    Each stretch of samples is a row of a Hankel matrix. Its leading right singular vectors span the terms, and the
    roots are the eigenvalues of the matrix that shifts those by one sample.
    """
    channel_count, length = channels.shape
    for_square_matrix = length * channel_count // (channel_count + 1)
    for_enough_shifts = max(2 * length // 3, length - _SHIFTS)
    columns = min(_COLUMNS, for_square_matrix, for_enough_shifts)
    hankel = np.lib.stride_tricks.sliding_window_view(channels, columns + 1, axis=1).reshape(-1, columns + 1)
    _, singular, right_vectors = np.linalg.svd(np.linalg.qr(hankel, mode="r"), full_matrices=False)
    of_noise = _NOISE * (np.sqrt(len(hankel)) + np.sqrt(columns))  # the largest singular value of a random matrix
    rank = int(np.sum(singular > max(_LEAST_SINGULAR * singular[0], of_noise)))
    basis = right_vectors[: min(rank, columns)].T
    shift = np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]
    roots = np.linalg.eigvals(shift).astype(complex)
    return roots[np.abs(roots) < _MOST_GROWTH ** (1 / length)]


def _with_roots(samples: Array, roots: Array, start: int) -> Tail:
    """The tail with these roots that best gives the samples from `start` on."""
    window = samples[:, start:]
    powers = roots ** np.arange(window.shape[1])[:, None]
    return Tail(roots, np.linalg.lstsq(powers, window.T, rcond=_LEAST_POWER)[0].T, start)


def fit(samples: Array, quiet: int, auxiliary: Array | None = None) -> Tail:
    """One set of poles for all channels after sample `quiet`, by the matrix pencil of Hua and Sarkar (1990).

    One channel needs two samples for each pole, and many more for poles that lie close together. Auxiliary probes at
    other places tell such modes apart by their shapes, so that a record about half as long will do.

    Parameters
    ----------
    samples : real, (channels, time)
    auxiliary : real, (auxiliary probes, time); they help to find the roots, and get no amplitudes
    """
    start = max(quiet, samples.shape[1] - _WINDOW)
    heard = samples if auxiliary is None else np.concatenate([samples, auxiliary])
    peaks = np.abs(heard).max(axis=1, keepdims=True)
    least_peak = _FAINTEST_CHANNEL * peaks.max() + np.finfo(float).tiny
    roots = _roots(heard[:, start:] / np.maximum(peaks, least_peak))
    return _with_roots(samples, roots, start)


def tail_of(signals: Signals, count: int | None = None) -> Tail:
    """The fit to the first `count` samples of a run. It is made once, however often the run is read."""
    known = _tails.setdefault(signals, {})
    if count not in known:
        cut = signals.first(count)
        known[count] = fit(cut.samples, cut.quiet, cut.auxiliary)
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


def _summed(signals: Signals, samples: Array, starts: Array, tail: Tail, s: Array) -> Array:
    """Each channel's Laplace transform over the source's: (frequencies, channels).

    The samples are summed as they are. Each term A z ** n of the tail beyond them is a geometric series:

        A / (1 - z exp(-s interval))
    """
    step = np.exp(-s * signals.interval)
    end = samples.shape[1]
    amplitudes_at_end = tail.amplitudes * tail.roots ** (end - tail.start)
    beyond_end = amplitudes_at_end @ (1 / (1 - tail.roots[:, None] * step))
    spectrum = _transform(samples, step) + beyond_end * step**end
    delays = np.exp(-np.outer(starts, s))
    return (spectrum * delays / source_spectrum(signals, s)).T


def transfer(signals: Signals, s: Array, count: int | None = None) -> Array:
    """Each channel over the source current at the complex frequencies s = j omega, from the first `count` samples.

    The shape is (frequencies, channels).
    """
    return _summed(signals, signals.samples[:, :count], signals.starts, tail_of(signals, count), s)


def field_tail(signals: Signals) -> Tail:
    """The tail of each shape of a run's kept field. It has the poles that the probes have heard."""
    assert signals.fields is not None
    heard = tail_of(signals)
    return _with_roots(signals.fields.amplitudes, heard.roots, heard.start)


def field_transfer(signals: Signals, s: Array) -> Array:
    """The amplitude of each shape of a run's kept field, over the source current: (frequencies, shapes)."""
    assert signals.fields is not None
    return _summed(signals, signals.fields.amplitudes, np.zeros(1), field_tail(signals), s)
