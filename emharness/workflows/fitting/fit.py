"""Fitting keys of some designs to their measurements, with the field solver through a model of each response.

A draft of each design gives the model. It is simulated at the accuracy asked for where that fit ends, and fitted again
about that result. The last run confirms the values.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from emharness.analysis import noise
from emharness.analysis.fitting.estimation import COVERAGE, Estimate
from emharness.analysis.uncertainty import convergence
from emharness.core import units
from emharness.core.constants import Array
from emharness.network.observation import Observation
from emharness.network.response import Response
from emharness.results.fit import Fit, FittedBoard
from emharness.results.quantities import Quantity
from emharness.solving.solver import Solver
from emharness.structures.base import Structure
from emharness.workflows import run
from emharness.workflows.fitting import comparing, free_keys
from emharness.workflows.fitting.comparing import Bench, Model
from emharness.workflows.fitting.free_keys import FreeKey
from emharness.workflows.nearby import Nearby
from emharness.workflows.run import Simulated
from emharness.workflows.variables import value_of, variable, with_values

_MOST_POINTS = 150  # of a measurement; more are thinned out, since a model costs time at each
_MOST_ROUNDS = 3  # of drafts, and again of accurate runs
_FAR_STEPS = 12  # of a key that changes the copper or the mesh, from which the model is made anew
_EXACT_KEYS = (".er", ".tand", ".er_in_plane")  # in which the model holds however far they move
_CONFIRMED = 0.003  # the rms change in S, under which the last run stands for the fitted board
_ALIKE = 0.97  # the correlation from which two keys cannot be told apart
_UNTOLD = 0.5  # of what was believed beforehand: a standard deviation that the measurement has hardly narrowed
_UNEXPLAINED = 0.02  # the rms difference in S that launches like ours leave of real ones, at worst


def thinned(measured: Response) -> Response:
    """A measurement on no more frequencies than a fit needs. They lie closest where it changes fastest."""
    steps = np.abs(np.diff(np.abs(measured.s), axis=0)).max(axis=(1, 2))
    smooth = np.convolve(steps, np.ones(9), "same")[: len(steps)]
    progress = np.cumsum(np.append(0, smooth + smooth.mean()))
    if len(measured.f) <= _MOST_POINTS or not progress[-1]:
        return measured
    return measured.rows(np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], _MOST_POINTS)[:-1])))


class _Fitter:
    def __init__(
        self, structures: Sequence[Structure], measured: Sequence[Response], keys: list[FreeKey], solver: Solver
    ) -> None:
        self._structures = structures
        self.measured = [thinned(each) for each in measured]
        self._keys = keys
        self._solver = solver
        self.runs: list[Simulated] = []

    def _settings(self, board: int, values: Array) -> dict[str, float]:
        return {
            place: float(value) for key, value in zip(self._keys, values, strict=False) if (place := key.places[board])
        }

    def simulated(self, values: Array, accuracy: str, with_model: bool = False) -> list[Simulated]:
        """All boards with these values of the keys, side by side."""
        prepared = []
        for board, structure in enumerate(self._structures):
            settings = {place: float(f"{value:.5g}") for place, value in self._settings(board, values).items()}
            own = with_values(structure, settings)
            variables = [variable(own, place) for place in settings] if with_model else []
            prepared.append(run.prepare(own, accuracy, self._solver, variables=variables))
        self.runs += run.side_by_side(prepared, self._solver)
        return self.runs[-len(prepared) :]

    def models(self, anchors: Sequence[Simulated], drafts: Sequence[Simulated]) -> list[Model]:
        """The model of each board about its anchor, with the slopes of its draft."""

        def model(board: int) -> Model:
            measured = self.measured[board]
            ports = slice(len(measured.z0))
            names = [variable.name for variable in drafts[board].variables]
            response = Nearby(anchors[board], drafts[board]).responder(measured.f, names)
            return lambda values: response(self._settings(board, values))[:, ports, ports]

        return [model(board) for board in range(len(anchors))]

    def is_far(self, drafts: Sequence[Simulated], values: Array) -> bool:
        """Whether some values lie beyond where the drafts' models can be trusted."""
        return any(
            abs(each.steps_to(self._settings(board, values)[each.name])) > _FAR_STEPS
            for board, draft in enumerate(drafts)
            for each in draft.variables
            if not each.name.endswith(_EXACT_KEYS)
        )


def _on(f: Array, observation: Observation, ports: int) -> Array:
    """An observation's S among its first ports, at other frequencies."""
    response = observation.response
    entries = response.s[:, :ports, :ports].reshape(len(response.f), -1).T
    return np.array([np.interp(f, response.f, entry) for entry in entries]).T.reshape(len(f), ports, ports)


def _solver_errors(simulated: Simulated, measured: Response) -> list[list[Array]]:
    """In groups of one cause each, how far a board's simulated S may be off at the measured frequencies."""
    f, ports = measured.f, len(measured.z0)
    solution = simulated.solution
    finest = _on(f, solution.levels[-1], ports)
    groups = [[_on(f, variant, ports) - finest for variant in group] for group in solution.variants]
    best = simulated.limit.response(f).s[:, :ports, :ports]
    return [*groups, [convergence.bar_in_steps(solution.is_along_grid) * (best - finest)]]


def _moves_by_solver(bench: Bench, estimate: Estimate, final: Sequence[Simulated]) -> Array:
    """How far the solver's own errors may have moved each value. A cause acts on all boards alike, and so adds up."""
    values = estimate.values
    by_cause: dict[int, Array] = {}
    nothing = [0 * residual for residual in estimate.residuals]
    first = 0
    for board, (measured, simulated) in enumerate(zip(bench.measured, final, strict=True)):
        s = bench.models[board](values[: len(bench.keys)])
        own = comparing.traces_of(measured, bench.seen(values, board, s))
        for cause, group in enumerate(_solver_errors(simulated, measured)):
            moves = []
            for error in group:
                changes = np.subtract(comparing.traces_of(measured, bench.seen(values, board, s + error)), own)
                moves.append(np.abs(estimate.moves_for([*nothing[:first], *changes, *nothing[first + len(own) :]])))
            by_cause[cause] = by_cause.get(cause, 0.0) + np.max(moves, axis=0)
        first += len(own)
    return np.linalg.norm(list(by_cause.values()), axis=0)


def _doubts(keys: Sequence[FreeKey], estimate: Estimate) -> list[str]:
    """What the measurements do not settle."""
    notes = []
    deviations = estimate.deviations
    for number, key in enumerate(keys):
        if estimate.is_at_bound(number):
            notes.append(f"{key.name} is at its bound of {units.show(estimate.values[number], key.unit, 3)}")
        elif deviations[number] > _UNTOLD * key.unknown.spread:
            notes.append(
                f"the measurement says next to nothing of {key.name}; leave it out, or add a board that shows it"
            )
    for first, second in combinations(range(len(keys)), 2):
        correlation = estimate.covariance[first, second] / deviations[first] / deviations[second]
        if abs(correlation) > _ALIKE:
            notes.append(
                f"{keys[first].name} and {keys[second].name} cannot be told apart: their correlation is "
                f"{correlation:+.3f}. Fix one of them, or add the boards of `export --coupon`"
            )
    return notes


def _unexplained(boards: Sequence[FittedBoard], keys: Sequence[FreeKey]) -> list[str]:
    notes = []
    for board in boards:
        measured = board.measured
        own_noise = np.mean([noise.level(measured.f, trace) for trace in comparing.traces_of(measured, measured.s)])
        if board.misfit > np.hypot(_UNEXPLAINED, 2 * own_noise):
            notes.append(
                f"no value of {', '.join(key.name for key in keys)} explains {board.name}: S is still off by "
                f"{board.misfit:.2g}, where its noise is {own_noise:.1g}. Check the design and the ports, "
                "or free more keys"
            )
    return notes


def _rms(traces: Sequence[Array]) -> float:
    return float(np.sqrt(np.mean(np.abs(np.concatenate(traces)) ** 2)))


def _board(name: str, bench: Bench, values: Array, board: int, built: Array, drawn: Array) -> FittedBoard:
    """A board's measurement beside its two simulations, both seen through the fitted launches."""
    measured = bench.measured[board]
    as_built, as_drawn = (replace(measured, s=bench.seen(values, board, s) * measured.known) for s in (built, drawn))
    own, wanted = (np.array(comparing.traces_of(measured, each.s)) for each in (as_built, measured))
    misfit = _rms(list(own - wanted))
    return FittedBoard(name, measured, as_drawn, as_built, misfit)


def fit(
    structures: Sequence[Structure],
    measured: Sequence[Response],
    names: Sequence[str],
    is_deembedded: bool,
    accuracy: str,
    solver: Solver,
) -> Fit:
    """The values of the keys of these names with which the structures have the measured responses."""
    keys = free_keys.free_keys(structures, names)
    fitter = _Fitter(structures, measured, keys, solver)
    values = np.array([key.unknown.expected for key in keys])
    drafts = fitter.simulated(values, "draft", with_model=True)
    models = fitter.models(drafts, drafts)
    as_drawn = []
    for board, (structure, model) in enumerate(zip(structures, models, strict=True)):
        as_drawn.append(model(np.array([value_of(structure, p) if (p := key.places[board]) else 0 for key in keys])))
    bench, estimate = comparing.first_estimate(fitter.measured, models, keys, is_deembedded)
    for _ in range(_MOST_ROUNDS - 1):
        if fitter.is_far(drafts, estimate.values):
            drafts = fitter.simulated(estimate.values, "draft", with_model=True)
            bench = replace(bench, models=fitter.models(drafts, drafts))
            estimate = bench.solved(estimate.values)
    for _ in range(_MOST_ROUNDS):
        values = estimate.values[: len(keys)]
        final = fitter.simulated(values, accuracy)
        bench = replace(bench, models=fitter.models(final, drafts))
        estimate = bench.solved(estimate.values)
        if (
            max(_rms([(model(estimate.values[: len(keys)]) - model(values)).ravel()]) for model in bench.models)
            < _CONFIRMED
        ):
            break

    values = estimate.values[: len(keys)]
    uncertainties = np.hypot(COVERAGE * estimate.deviations, _moves_by_solver(bench, estimate, final))
    fitted = {
        key.name: Quantity(float(v), key.unit, float(u)) for key, v, u in zip(keys, values, uncertainties, strict=False)
    }
    boards = [
        _board(structure.design.name, bench, estimate.values, board, bench.models[board](values), as_drawn[board])
        for board, structure in enumerate(structures)
    ]
    built = {place: float(f"{fitted[key.name].value:.6g}") for key in keys if (place := key.places[0])}
    design = with_values(structures[0], built).design.model_copy(update={"frequency": structures[0].design.frequency})
    found = Fit(design, fitted, estimate.misfit, boards, accuracy)
    found.warnings = [*_unexplained(boards, keys), *_doubts(keys, estimate)]
    if is_deembedded and not bench.shared:
        found.warnings.append(
            "the fixture does not end at the reference planes of every board, so launches were fitted too"
        )
    found.warnings += dict.fromkeys(note for each in final for note in each.solution.warnings)
    found.solver_runs = sum(cost.solver_runs for each in fitter.runs for cost in each.costs)
    found.cache_hits = sum(cost.cache_hits for each in fitter.runs for cost in each.costs)
    return found
