"""Damped exponentials fitted to a ring-down, so that its endless tail can be summed in closed form."""

from dataclasses import dataclass

import numpy as np

from emharness.constants import Array
from emharness.solver.scene import Signals

_WINDOW, _COLUMNS = 900, 160  # most samples and most poles in one fit
_NOISE = 2e-7  # of the signal's peak: the fields are single precision


@dataclass(frozen=True)
class Tail:
    """Sample `start + n` of channel c is the sum over poles p of amplitudes[c, p] * roots[p] ** n."""

    roots: Array
    amplitudes: Array
    start: int


def fit(samples: Array, quiet: int) -> Tail:
    """One set of poles for all channels after sample `quiet`, by the matrix pencil of Hua and Sarkar (1990)."""
    start = max(quiet, samples.shape[1] - _WINDOW)
    peaks = np.abs(samples).max(axis=1, keepdims=True)
    window = samples[:, start:]
    scaled = window / np.maximum(peaks, 1e-2 * peaks.max() + 1e-300)
    if len(scaled) > 6:  # many probes on one line repeat each other
        _, strengths, directions = np.linalg.svd(scaled, full_matrices=False)
        scaled = (strengths[:, None] * directions)[:6]
    count = window.shape[1]
    columns = min(_COLUMNS, count * len(scaled) // (len(scaled) + 1), 2 * count // 3)
    hankel = np.lib.stride_tricks.sliding_window_view(scaled, columns + 1, axis=1).reshape(-1, columns + 1)
    _, singular, rows = np.linalg.svd(np.linalg.qr(hankel, mode="r"), full_matrices=False)
    floor = max(1e-6 * singular[0], _NOISE * (np.sqrt(len(hankel)) + np.sqrt(columns)))
    basis = rows[: min(int(np.sum(singular > floor)), columns - 2)].T
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]).astype(complex)
    roots = roots[np.abs(roots) ** count < 20]
    powers = roots ** np.arange(count)[:, None]
    return Tail(roots, np.linalg.lstsq(powers, window.T, rcond=1e-12)[0].T, start)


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
    tail, step = fit(samples, signals.quiet), np.exp(-s * signals.interval)
    end = samples.shape[1]
    remainder = (tail.amplitudes * tail.roots ** (end - tail.start)) @ (1 / (1 - tail.roots[:, None] * step))
    spectrum = _transform(samples, step) + remainder * step**end
    return (spectrum * np.exp(-np.outer(signals.starts, s)) / source_spectrum(signals, s)).T
