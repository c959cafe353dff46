"""The limit of two meshes, on filters whose limit is known."""

from functools import partial

import numpy as np
import pytest

from emharness.analysis.uncertainty import extrapolation
from emharness.network.response import Response

F = np.linspace(1e9, 3e9, 4001)


def two_resonances(error, f):
    """A lossless two-port with two modes of Q 500, which a mesh's error moves by different shares and widens."""
    modes = [(1.4e9 * (1 - error), 500 / (1 + error)), (2.6e9 * (1 + error / 2), 500)]
    x = 1 / sum(1 / (q * (f / f0 - f0 / f) + 1e-12) for f0, q in modes)
    through = 1 / (1 + 1j * x)
    return Response(f, np.array([[1 - through, through], [through, 1 - through]]).transpose(2, 0, 1), np.full(2, 50.0))


def test_resonances_that_move_by_more_than_their_width_are_followed_to_their_limit():
    error, true = 0.002, two_resonances(0, F).s
    coarse, fine = (partial(two_resonances, e) for e in (error * (1 + 1 / extrapolation.REMAINING), error))
    shift = extrapolation.find_shift(coarse(F), fine(F))
    found = extrapolation.limit(coarse, fine, shift, F, extrapolation.REMAINING).s
    assert np.abs(fine(F).s - true).max() > 0.8 and np.abs(found - true).max() < 0.03


def test_the_limit_of_lossless_responses_is_lossless_and_reciprocal_however_they_differ():
    coarse, fine = partial(two_resonances, 0.001), partial(two_resonances, 0)
    s = extrapolation.limit(coarse, fine, extrapolation.NO_SHIFT, F, extrapolation.REMAINING).s
    assert np.linalg.svd(s, compute_uv=False) == pytest.approx(1, abs=1e-9)
    assert np.abs(s - s.mT).max() < 1e-9
