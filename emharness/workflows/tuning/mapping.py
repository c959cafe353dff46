"""Space mapping (Bandler and others, 1994): the circuit, made to stand in for the solver near a simulated layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emharness.core.constants import Array
from emharness.structures.goals.goal import Goal
from emharness.structures.parameter import Dimensions, Role
from emharness.structures.protocols import Tunable, on_substrate
from emharness.structures.sizing.objectives import LeastSquares
from emharness.structures.sizing.tuning import Space, circuit_response, descend

_REACH = 12.0  # steps by which the circuit's dimensions may differ from the layout's
_ALIKE = 0.3  # the rms difference in S up to which it changes about linearly
_FIT_REGULARISATION = 0.004  # the rms difference in S that one step of the offset is worth
_DAMPING = 0.004  # a trial loss tangent
_MUCH_LOST = 0.1  # the share of the power that the layout must lose beyond the circuit, for radiation to be put in
_SAME_LAYOUT = 0.02  # steps, within which another layout tells nothing of the slopes
_PARALLEL = 0.1  # the singular value, over the largest, under which steps say nothing of the direction across them
_STRETCH, _STRETCHES = 0.004, 12  # all lengths are tried this share apart, so many times each way
_PAST_BOUND = 0.3  # steps by which the circuit may go past what can be made
_LEAST_RANGE = 1e-2  # steps between an offset's two bounds


@dataclass(frozen=True)
class Surrogate:
    """The circuit at x + `offset`, plus what that still missed of the simulation at the goal's frequencies.

    The offset says which resonator or coupling the circuit misjudges, and by how much. `secants` is a place x, and the
    slopes (dimension, frequency, port, port) by which the circuit's are corrected about there.
    """

    structure: Tunable
    space: Space
    goal: Goal
    offset: Array
    remainder: Array | float = 0.0
    secants: tuple[Array, Array] | None = None

    def __call__(self, x: Array) -> Array:
        s = circuit_response(self.structure, self.space.dimensions(x + self.offset), self.goal.f) + self.remainder
        if self.secants is None:
            return s
        centre, slopes = self.secants
        return s + np.tensordot(x[: len(centre)] - centre, slopes, 1)

    def through(self, x: Array, others: Sequence[tuple[Dimensions, Array]]) -> "Surrogate":
        """The surrogate at x that also reproduces those of some other simulated layouts whose response is much alike.

        So a step that the circuit has misjudged is not misjudged again (Broyden's idea).
        """
        here = self(x)
        steps = []
        misses = []
        for dimensions, s in others:
            step = self.space.position(dimensions) - x
            difference = np.sqrt(np.mean(np.abs(_rephased(s, here, self.goal.f) - here) ** 2))
            if np.abs(step).max() > _SAME_LAYOUT and difference < _ALIKE:
                model = self(x + step)
                steps.append(step)
                misses.append(_rephased(s, model, self.goal.f) - model)
        if not steps:
            return self
        slopes = np.tensordot(np.linalg.pinv(np.array(steps), _PARALLEL), np.array(misses), 1)
        return replace(self, secants=(x, slopes))

    def fitted(self, x: Array, simulated: Array) -> "Surrogate":
        """The surrogate that reproduces a simulation at x. Phase that only the ports add is left aside."""
        structure = self._damped(x + self.offset, simulated)
        bare = replace(self, structure=structure, offset=np.zeros(len(x)), remainder=0.0, secants=None)
        f = self.goal.f

        def errors(model: Array) -> Array:
            return (_rephased(simulated, model, f) - model).ravel().view(float) / np.sqrt(len(f))

        # A narrow band must first be brought to overlap, by stretching all lengths alike.
        stretch = np.array([_STRETCH / p.tuning_step if p.role is Role.LENGTH else 0.0 for p in self.space.parameters])
        start = min(
            (self.offset + n * stretch for n in range(-_STRETCHES, _STRETCHES + 1)),
            key=lambda offset: float(np.sum(errors(bare(x + offset)) ** 2)),
        )
        most = np.maximum(np.minimum(self._greatest_offset(x), _REACH), _LEAST_RANGE - _REACH)
        fit = LeastSquares(errors, start, _FIT_REGULARISATION)
        offset, model = descend(fit, lambda offset: bare(x + offset), start, np.full(len(x), -_REACH), most)
        return replace(bare, offset=offset, remainder=_rephased(simulated, model, f) - model)

    def _damped(self, x: Array, simulated: Array) -> Tunable:
        """The circuit with a loss tangent that stands in for radiation, where the layout loses much more power."""

        def lost(s: Array) -> float:
            return float(1 - np.mean(np.sum(np.abs(s[:, :, 0]) ** 2, axis=1)))

        def damped(extra: float) -> Tunable:
            return on_substrate(self.structure, tand=self.structure.design.laminate.tand + extra)

        dimensions = self.space.dimensions(x)
        now, more = (lost(circuit_response(damped(extra), dimensions, self.goal.f)) for extra in (0.0, _DAMPING))
        missing = lost(simulated) - now
        return damped(_DAMPING * missing / (more - now)) if missing > _MUCH_LOST and more > now else self.structure

    def _greatest_offset(self, x: Array) -> Array:
        _, upper_bound = self.space.bounds(x, 2 * _REACH)
        return upper_bound - x + _PAST_BOUND

    def widened(self, names: list[str]) -> "Surrogate":
        """This surrogate in a space of these dimensions, which begin with its own."""
        space = Space(self.structure, self.space.origin, names)
        return replace(self, space=space, offset=np.pad(self.offset, (0, len(names) - len(self.offset))))

    def dimensions(self, x: Array) -> Dimensions:
        """The dimensions at which the circuit behaves as the layout x does."""
        return self.space.dimensions(x + self.offset)


def _rephased(s: Array, model: Array, f: Array) -> Array:
    """s with the delay, alike at all ports, that brings it nearest to the model."""
    agreement = np.sum(model * s.conj(), axis=(1, 2))
    scaled = f / f.mean()
    weight = np.abs(agreement)
    delay = np.sum(weight * np.angle(agreement) * scaled) / np.sum(weight * scaled**2)
    return s * np.exp(1j * delay * scaled)[:, None, None]
