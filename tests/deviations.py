"""A pytest plugin that prints how far each `approx` was from its reference. The manual quotes those figures.

scripts/test --long -p tests.deviations -rP tests/physics
"""

import inspect

import numpy as np
import pytest

approx = pytest.approx


class Reported:
    __array_ufunc__ = None  # so that an array on the left hands the comparison over whole

    def __init__(self, expected, **tolerances):
        self.expected, self.tolerances = expected, tolerances

    def __eq__(self, found):
        right, ours = self.expected, found
        if isinstance(right, dict):
            right, ours = list(right.values()), [found[name] for name in right]
        errors = np.asarray(ours) - np.asarray(right)
        place = f"line {inspect.currentframe().f_back.f_lineno}"
        if self.tolerances.get("abs"):
            print(f"{place}: off by up to {np.abs(errors).max():.2g}")
        else:
            print(f"{place}: off by {np.round(100 * errors / np.asarray(right), 2).tolist()} %")
        return found == approx(self.expected, **self.tolerances)


@pytest.fixture(autouse=True)
def reported_deviations(monkeypatch):
    monkeypatch.setattr(pytest, "approx", Reported)
