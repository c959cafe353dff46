"""A laminate from the propagation constant of a bare line, with the line model in place of the field solver."""

from dataclasses import replace

import numpy as np

from emharness.analysis.fitting import estimation
from emharness.analysis.fitting.estimation import COVERAGE, Unknown
from emharness.circuit import lines
from emharness.circuit.stackup import Stackup
from emharness.core.constants import C0, Array
from emharness.core.errors import InputError
from emharness.results.quantities import Quantities, Quantity

# The fit may find a negative tand, so that one which is truly 0 gets its uncertainty like any other.
_TAND = Unknown(0.005, 0.1, -0.1, 0.1)
_LEAST_ER, _MOST_ER, _ER_OVER_EFFECTIVE = 1.001, 200.0, 1.2
_MODEL_ERROR, _COPPER_ERROR = 0.0023, 0.05  # of the line model in its delay, and in the loss of smooth copper


def laminate_of(f: Array, gamma: Array, extra: float, stackup: Stackup, w: float) -> tuple[Quantities, Array]:
    """er and tand at the substrate's `f_ref` that give a line this gamma, as measured on `extra` metres of it; and the
    model's gamma.
    """

    def model(values: Array) -> Array:
        laminate = replace(stackup.below[0], er=float(values[0]), tand=float(values[1]))
        return lines.line(replace(stackup, below=(laminate,)), w, f).gamma

    def as_traces(difference: Array) -> list[Array]:
        return [extra * difference.imag, extra * difference.real]

    first_er = float(
        np.clip(_ER_OVER_EFFECTIVE * np.median((gamma.imag * C0 / (2 * np.pi * f)) ** 2), 1.1, 0.95 * _MOST_ER)
    )
    unknowns = [Unknown(first_er, first_er, _LEAST_ER, _MOST_ER), _TAND]
    estimate = estimation.solved(
        lambda values: as_traces(model(values) - gamma), unknowns, np.array([first_er, _TAND.expected])
    )
    for number, name in enumerate(("er", "tand")):
        if estimate.is_at_bound(number):
            raise InputError(
                f"no laminate explains these lines: the fit ends at {name} = {round(estimate.values[number], 3):g}, "
                "which is its bound; check their order, their sizes and the units of those"
            )
    er, tand = estimate.values.tolist()
    of_copper = model(np.array([er, 0.0])).real
    by_model = [
        estimate.moves_for(as_traces(error))
        for error in (1j * _MODEL_ERROR * gamma.imag, _COPPER_ERROR * of_copper + 0j)
    ]
    er_bar, tand_bar = np.linalg.norm([COVERAGE * estimate.deviations, *by_model], axis=0).tolist()
    found = {
        "er": Quantity(er, "", er_bar),
        "tand": Quantity(max(tand, 0.0), "", float(np.hypot(tand_bar, min(tand, 0.0)))),
    }
    return found, model(np.array([er, max(tand, 0.0)]))
