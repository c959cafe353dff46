"""A filter's coupling matrix beside its target, and what is off in words."""

from collections.abc import Iterable, Sequence

import numpy as np

from emharness.analysis import noise
from emharness.analysis.fitting import coupling_matrix
from emharness.analysis.fitting.coupling_matrix import Extraction
from emharness.core import units
from emharness.core.constants import Array
from emharness.network.response import Response
from emharness.results.matrix import CouplingMatrix
from emharness.synthesis import coupling

_GOOD, _POOR = 0.02, 0.05  # misfits in S: up to the first no more zeros are tried, and above the second is a warning
_DETUNED, _MISCOUPLED = 0.04, 0.03  # the least departures that are worth a word: of the diagonal, and of other entries
_NO_LOSS = 1e-5
_FARTHEST_SHIFT = 0.25  # of the centre, within which a band that has moved is sought
_OFF_CENTRE = 0.1  # bandwidths, from which a matrix is extracted about the response's own centre
_AUDIBLE_NOISE = 1e-3  # in S; under it, no entry moves by as much as is worth a word
_REPEATS, _SIGMAS = 4, 3.0  # extractions with more noise; and the standard deviations that a finding must stand out


def own_centre(response: Response, f0: float, fbw: float) -> float:
    """The middle of the pass band, if the whole filter has moved far from f0; and else f0."""
    f = response.f
    power = np.abs(response.s[:, 1, 0]) ** 2 * (np.abs(np.log(f / f0)) < _FARTHEST_SHIFT + fbw)
    passed = f[power > power.max() / 4]
    if len(passed) < 2 or passed[0] == f[0] or passed[-1] == f[-1]:
        return f0
    centre = float(np.sqrt(passed[0] * passed[-1]))
    omega, _ = coupling_matrix.prototype_frequencies(f[[0, -1]], centre, fbw)
    return centre if abs(centre / f0 - 1) > _OFF_CENTRE * fbw and omega[0] <= -1 and omega[1] >= 1 else f0


def _scatter(response: Response, found: Extraction, noise_rms: float, zeros: int, f0: float, fbw: float) -> Array:
    """The standard deviation of each entry of a matrix, from extractions with as much noise again."""
    if noise_rms < _AUDIBLE_NOISE:
        return np.zeros(found.matrix.shape)
    draws = np.random.default_rng(0).normal(0, noise_rms / np.sqrt(2), (_REPEATS, 2, *response.s.shape))
    order = len(found.matrix) - 2
    others = [coupling_matrix.extract(response.f, response.s + re + 1j * im, order, zeros, f0, fbw) for re, im in draws]
    return np.sqrt(np.mean([(other.matrix - found.matrix) ** 2 for other in others], axis=0))


def _whole_shift(matrix: Array, target: Array) -> float:
    """By how much the diagonal lies under its target for all resonators alike; 0 unless every one is off that way."""
    detunings = np.diag(target - matrix)[1:-1]
    is_common = len(detunings) > 1 and (detunings.min() > _DETUNED / 2 or detunings.max() < -_DETUNED / 2)
    return float(np.median(detunings)) if is_common else 0.0


def findings(matrix: Array, target: Array, f0: float, fbw: float, scatter: Array | float = 0.0) -> list[str]:
    """A sentence for a shift of the whole filter, and one for each resonator and coupling that is off beyond that and
    beyond its `scatter`, the furthest first.
    """
    order = len(matrix) - 2
    found = []
    least = np.maximum(np.where(np.eye(order + 2), _DETUNED, _MISCOUPLED), _SIGMAS * scatter)
    if common := _whole_shift(matrix, target):
        half = common * fbw / 2
        share = half + np.hypot(1, half) - 1
        way, cause = ("high", "lower") if share > 0 else ("low", "higher")
        words = f"the whole filter is {abs(share) * f0 / 1e6:.3g} MHz ({abs(share):.2%}) too {way}"
        found.append((-np.inf, f"{words}, as a {cause} permittivity would make it"))
        matrix = matrix + common * np.diag([0, *[1] * order, 0])
    names = ["the source", *(f"resonator {n}" for n in range(1, order + 1)), "the load"]
    for i, j in zip(*np.triu_indices(order + 2), strict=True):
        own = matrix[i, j]
        wanted = target[i, j]
        if abs(own - wanted) < least[i, j]:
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
    centre = own_centre(response, f0, fbw)
    found = coupling_matrix.extract(f, s, order, zeros, centre, fbw)
    omega, offset = coupling_matrix.prototype_frequencies(f, centre, fbw)
    (omega_at_f0,), (offset_at_f0,) = coupling_matrix.prototype_frequencies(np.array([f0]), centre, fbw)
    matrix = found.matrix + omega_at_f0 * np.diag([0, *[1] * order, 0])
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
    ports = found.phases + offset_at_f0 * found.delays, found.delays / (np.pi * centre * fbw)
    shown = np.abs(omega) <= max(4.0, 1.3 * np.abs(on_axis).max(initial=0))
    result = CouplingMatrix(
        name,
        f0,
        fbw,
        misfit,
        mean,
        matrix,
        target,
        q,
        centre * (half + np.hypot(1, half)),
        *ports,
        f[shown],
        s[shown],
        fitted[shown],
    )
    noise_rms = max(noise.level(f, trace) for trace in s[:, :, 0].T)
    result.findings = findings(matrix, target, f0, fbw, _scatter(response, found, noise_rms, zeros, centre, fbw))
    if not misfit <= _POOR + _SIGMAS * noise_rms:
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
