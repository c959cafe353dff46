"""A filter's coupling matrix beside its target, and what is off in words."""

from collections.abc import Iterable, Sequence

import numpy as np

from emharness.analysis.fitting import coupling_matrix
from emharness.core import units
from emharness.core.constants import Array
from emharness.network.response import Response
from emharness.results.matrix import CouplingMatrix
from emharness.synthesis import coupling

_GOOD, _POOR = 0.02, 0.05  # misfits in S: up to the first no more zeros are tried, and above the second is a warning
_DETUNED, _MISCOUPLED = 0.04, 0.03  # the least departures that are worth a word: of the diagonal, and of other entries
_NO_LOSS = 1e-5


def findings(matrix: Array, target: Array, f0: float, fbw: float) -> list[str]:
    """A sentence for each resonator and coupling that departs from its target, the furthest first."""
    order = len(matrix) - 2
    found = []
    names = ["the source", *(f"resonator {n}" for n in range(1, order + 1)), "the load"]
    for i, j in zip(*np.triu_indices(order + 2), strict=True):
        own = matrix[i, j]
        wanted = target[i, j]
        if abs(own - wanted) < (_DETUNED if i == j else _MISCOUPLED):
            continue
        pair = f"the coupling between {names[i]} and {names[j]}"
        if i == j:
            shift = f0 * fbw / 2 * (wanted - own)
            words = f"{names[i]} is {abs(shift) / 1e6:.3g} MHz too {'high' if shift > 0 else 'low'}"
        elif abs(wanted) < 1e-3:
            words = f"{pair} is {own:+.3f}, and should be none"
        elif own * wanted < 0:
            words = f"{pair} is {own:+.3f}, and should have the other sign, {wanted:+.3f}"
        else:
            words = f"{pair} is {abs(own / wanted - 1):.0%} too {'strong' if abs(own) > abs(wanted) else 'weak'}"
        found.append((-abs(own - wanted), words))
    return [words for _, words in sorted(found)]


def diagnose(
    name: str,
    response: Response,
    order: int,
    zeros: int,
    f0: float,
    fbw: float,
    epsilon: float,
    wanted_zeros: Sequence[float] | None,
) -> CouplingMatrix:
    """The matrix of a response. Its target has this ripple, and the `wanted_zeros` in Hz or else its own."""
    f, s = response.f, response.s
    found = coupling_matrix.extract(f, s, order, zeros, f0, fbw)
    omega, offset = coupling_matrix.prototype_frequencies(f, f0, fbw)
    fitted = found.scattering(omega, offset)
    misfit = float(np.abs(fitted - s)[np.abs(omega) <= 1].max())
    own = coupling.transmission_zeros(found.matrix, zeros)
    on_axis = own.real[(np.abs(own.imag) < 0.1 * np.abs(own)) & (np.abs(own.real) > 1.01)]
    aimed = (
        on_axis if wanted_zeros is None else coupling_matrix.prototype_frequencies(np.array(wanted_zeros), f0, fbw)[0]
    )
    target = coupling.Chebyshev.of(order, epsilon, aimed).matrix()
    q = np.where(found.losses > _NO_LOSS, 1 / (fbw * np.maximum(found.losses, _NO_LOSS)), np.inf)
    mean = float(1 / (fbw * found.losses.mean())) if found.losses.mean() > _NO_LOSS else np.inf
    half = on_axis * fbw / 2
    ports = found.phases, found.delays / (np.pi * f0 * fbw)
    shown = np.abs(omega) <= max(4.0, 1.3 * np.abs(on_axis).max(initial=0))
    result = CouplingMatrix(
        name,
        f0,
        fbw,
        misfit,
        mean,
        found.matrix,
        target,
        q,
        f0 * (half + np.hypot(1, half)),
        *ports,
        f[shown],
        s[shown],
        fitted[shown],
    )
    result.findings = findings(found.matrix, target, f0, fbw)
    if not misfit <= _POOR:
        result.warnings.append(
            f"the fit is poor: it is off by {misfit:.2g} in S across the band, so do not rely on the matrix; check the "
            f"order, and that the band lies about {units.show(f0, 'Hz')}, or allow more zeros for stray couplings"
        )
    return result


def simplest(fits: Iterable[CouplingMatrix]) -> CouplingMatrix:
    """The first of these matrices that fits well, or else the first that is nearly as good as the best."""
    tried = []
    for fit in fits:
        if fit.misfit <= _GOOD:
            return fit
        tried.append(fit)
    return next(fit for fit in tried if not fit.misfit > 1.3 * min(other.misfit for other in tried))
