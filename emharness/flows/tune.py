"""From a specification to dimensions that meet it in full-wave simulation."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from emharness.constants import Array
from emharness.design import units
from emharness.design.schema import Check, Design
from emharness.errors import InputError, SolverError
from emharness.extract.values import Value, Values
from emharness.flows import curve as curving
from emharness.flows import plan as planning
from emharness.flows import reading, run
from emharness.flows.mapping import Surrogate
from emharness.flows.session import Session
from emharness.mesh.build import Mesh
from emharness.store.curves import Curve
from emharness.store.results import Quantities, Quantity, Result
from emharness.structures.base import CurveRequest, Dimensions, Structure
from emharness.structures.goal import Demand
from emharness.structures.registry import understand
from emharness.structures.tuning import Space, meet, polish

LAYOUTS = 8  # whole-filter layouts simulated at most
_ACCURATE = 3  # of those, the last that skip the cheap mesh once a confirmation has failed
_TRUST = 4.0  # steps
_RUNG = 1.5  # curves are simulated at powers of this, so that the next design finds them in the cache
_ETCH, _PERMITTIVITY = 10e-6, 0.01  # the tolerances whose effect is reported: of each edge, and of er


Confirmation = tuple[float, Result, Surrogate, Array]  # strain, result, the surrogate fitted to it, and its position


@dataclass(frozen=True)
class Step:
    """One simulation of a whole layout. `strain` is the worst demand's use of its allowance: up to 1 is met."""

    number: int
    accuracy: str
    dimensions: Dimensions
    quantities: Quantities
    strain: float
    worst: str


@dataclass
class Tuning:
    """The outcome of `design`: the final result, the way there, and how tolerances would move it."""

    result: Result
    first: Result
    demands: list[Demand]
    steps: list[Step]
    curves: list[Curve]
    sensitivities: dict[str, Quantities]
    solver_runs: int
    cache_hits: int
    files: dict[str, Path] = field(default_factory=dict)
    strict: bool = False

    @property
    def design(self) -> Design:
        """The tuned design."""
        return self.result.design

    @property
    def iterations(self) -> int:
        """Whole-filter layouts simulated."""
        return max(step.number for step in self.steps)

    @property
    def unmet(self) -> list[Demand]:
        """The demands that the final result fails."""
        return [demand for demand in self.demands if demand.strain(_values(self.result.quantities)) > 1]

    def verdict_of(self, demand: Demand) -> str:
        """Either "met" or "missed", if the result is inside or outside by more than its bar; else "inconclusive".

        A draft has no error bar, so it can miss a demand but not show that it is met.
        """
        found = self.result.quantities.get(demand.quantity)
        if found is None:
            return "missed"
        margin = min(found.value - demand.low, demand.high - found.value)
        if not margin >= -(found.uncertainty or 0):
            return "missed"
        return "met" if found.uncertainty is not None and margin > found.uncertainty else "inconclusive"

    @property
    def verdict(self) -> str:
        """The worst of the demands' verdicts."""
        return min(map(self.verdict_of, self.demands), key=("missed", "inconclusive", "met").index)

    @property
    def exit_status(self) -> int:
        """1 if a value lies outside its demand or, under `strict`, if the verdict is inconclusive; else 0."""
        return int(bool(self.unmet) or (self.strict and self.verdict != "met"))

    def table(self) -> list[dict[str, Any]]:
        """Specification against result, in SI units."""
        rows = []
        for demand in self.demands:
            found = self.result.quantities.get(demand.quantity)
            bounds = {
                key: value if np.isfinite(value) else None
                for key, value in (("low", demand.low), ("high", demand.high))
            }
            rows.append({"quantity": demand.quantity, "unit": demand.unit, "wanted": demand.wanted} | bounds)
            rows[-1] |= {
                "value": found and found.value,
                "uncertainty": found and found.uncertainty,
                "met": demand not in self.unmet,
                "verdict": self.verdict_of(demand),
            }
        return rows

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        line = self.result.as_json() | {"solver_runs": self.solver_runs, "cache_hits": self.cache_hits}
        line |= {key: str(path) for key, path in self.files.items()} | {
            "status": "failed" if self.exit_status else "ok"
        }
        line["verdict"] = self.verdict
        moves = {cause: {name: q.value for name, q in changes.items()} for cause, changes in self.sensitivities.items()}
        return line | {"iterations": self.iterations, "specification": self.table(), "sensitivities": moves}


def _values(quantities: Quantities) -> Values:
    return {name: Value(quantity.value, quantity.unit) for name, quantity in quantities.items()}


def free_dimensions(structure: Structure) -> list[str]:
    """What may move: all but `pin`. Without `pin`, what was not given; or everything, if nothing else is left."""
    tunable, pin = structure.tunable(), structure.design.pin
    free = [name for name in tunable if name not in (structure.given if pin is None else pin)]
    return tunable if not free and pin is None else free


def _checks(demands: list[Demand]) -> tuple[Check, ...]:
    """The demands as checks for the tuned file."""

    def bound(value: float, unit: str) -> str | None:
        return units.show(value, unit, 6) if np.isfinite(value) else None

    return tuple(
        Check(
            quantity=d.quantity,
            at_least=bound(d.low, d.unit),
            at_most=bound(d.high, d.unit),
            reference="specification",
            source="the specification",
        )
        if np.isinf(d.high)
        else Check(
            quantity=d.quantity,
            expect=bound(d.wanted, d.unit),
            within=bound(d.high - d.wanted, d.unit),
            reference="specification",
            source="the specification",
        )
        for d in demands
    )


class Tuner:
    """The state of one design flow."""

    def __init__(self, design: Design, accuracy: str, session: Session, on_step: Callable[[Step], None]) -> None:
        self._asked = understand(design)
        self.structure = structure = self._asked.without_sweep()  # so that the sweep cannot change the design
        self.goal, self.free = structure.goal(), free_dimensions(structure)
        self.accuracy, self.session, self.on_step = accuracy, session, on_step
        pinned = tuple(name for name in structure.tunable() if name not in self.free)
        start, stop, at = structure.band
        sweep = structure.design.frequency.model_copy(update={"start": start, "stop": stop, "at": float(f"{at:.12g}")})
        self.template = design.model_copy(
            update={"pin": pinned, "check": _checks(self.goal.demands), "frequency": sweep, "measurement": None}
        )
        self.steps: list[Step] = []
        self.curves: list[Curve] = []
        self.solver_runs = self.cache_hits = 0
        self._mesh: Mesh | None = None
        self._layouts: list[Dimensions] = []

    def _on_grid(self, dimensions: Dimensions) -> Dimensions:
        grid, made = self.structure.spec.grid, {}
        for name, size in dimensions.items():
            if name in self.structure.given and name not in self.free:
                made[name] = size
            elif units.dimension_kind(name) is not units.LENGTH:
                made[name] = float(f"{size:.3g}")
            else:
                made[name] = float(
                    f"{max(round(size / grid), np.ceil(self.structure.least(name) / grid - 1e-6)) * grid:.12g}"
                )
        return made

    def simulate(self, dimensions: Dimensions, accuracy: str) -> tuple[Result, Array, Step]:
        """Run a layout. Cheap steps keep the first mesh's cell counts; a confirmation is meshed as `run` would."""
        structure = understand(self.template.with_dimensions(dimensions))
        plan = planning.make(structure, accuracy, self._mesh if accuracy != self.accuracy else None)
        batch = self.session.submit(plan.scenes)
        result = run.finish(plan, batch, self.session)
        self._mesh = plan.experiments[0].mesh if accuracy == "draft" else self._mesh
        self.solver_runs, self.cache_hits = self.solver_runs + batch.solver_runs, self.cache_hits + batch.cache_hits
        self._layouts += [dimensions] * (dimensions not in self._layouts)
        strain, worst = max(
            (demand.strain(_values(result.quantities)), demand.quantity) for demand in self.goal.demands
        )
        step = Step(self._layouts.index(dimensions) + 1, accuracy, dimensions, result.quantities, strain, worst)
        self.steps.append(step)
        self.on_step(step)
        return result, reading.observe(plan.experiments[-1], None, batch, self.goal.f)[0].response.s, step

    def _from_curve(self, request: CurveRequest, dimensions: Dimensions) -> Dimensions:
        """The dimensions at which the solver finds what the circuit assumed at the given ones."""
        targets, helper = [name for name in request.targets if name in self.free], understand(request.design)
        rungs = {
            int(np.floor(np.log(dimensions[name] / 1e-3) / np.log(_RUNG))) + up for name in targets for up in (0, 1)
        }

        def assumed(size: float) -> float:
            return (
                request.assumed(size)
                if request.assumed
                else helper.trial(helper.d | {request.vary: size}).predicted()[request.quantity].value
            )

        try:
            sizes = [float(f"{1e-3 * _RUNG**rung:.3g}") for rung in sorted(rungs)]
            curve = curving.sweep(request.design, {request.vary: sizes}, "draft", self.session)
            self.solver_runs, self.cache_hits = self.solver_runs + curve.solver_runs, self.cache_hits + curve.cache_hits
            known, found = np.log(
                np.abs(
                    [
                        [assumed(size), p.quantities[request.quantity].value]
                        for size, p in zip(sizes, curve.points, strict=True)
                    ]
                )
            ).T
        except (InputError, KeyError, ValueError):  # the curve does not fit this geometry; the circuit's values stand
            return {}
        self.curves.append(curve)
        shifts = np.clip((known - found) / np.gradient(known, np.log(sizes)), -0.4, 0.4)
        return {
            name: dimensions[name] * float(np.exp(np.interp(np.log(dimensions[name]), np.log(sizes), shifts)))
            for name in targets
        }

    def _propose(self, surrogate: Surrogate, x: Array, trust: float) -> Dimensions:
        """The surrogate's best layout within the trust region that can be drawn."""
        for shrink in (1.0, 0.4, 0.15):
            dimensions = self._on_grid(
                surrogate.space.dimensions(meet(self.goal, surrogate, x, *surrogate.space.bounds(x, trust * shrink)))
            )
            try:
                _ = self.structure.trial(dimensions).layout
                return dimensions
            except InputError:
                continue
        return self._on_grid(surrogate.space.dimensions(x))

    def _close_in(self, surrogate: Surrogate, dimensions: Dimensions) -> list[Confirmation]:
        """Spend the last layouts on the accurate mesh, where no offset between meshes can mislead."""
        found: list[Confirmation] = []
        while len(self._layouts) < LAYOUTS and dimensions not in self._layouts:
            result, s, step = self.simulate(dimensions, self.accuracy)
            x = surrogate.space.position(dimensions)
            surrogate = surrogate.fitted(x, s)
            found.append((step.strain, result, surrogate, x))
            if step.strain <= 1:
                break
            dimensions = self._propose(surrogate, x, _TRUST / 2)
        return found

    def _on_asked_sweep(self, result: Result) -> Result:
        """The final layout on the user's own sweep, widened if that leaves out part of the specification."""
        asked, (start, stop, at) = self._asked.design.frequency, self._asked.band
        notes = []
        if not all(start < f < stop for f in self.structure.specified_frequencies().values()):
            start, stop = min(start, self.structure.band[0]), max(stop, self.structure.band[1])
            notes.append(f"the sweep is widened to {start / 1e9:g} to {stop / 1e9:g} GHz, to cover the specification")
        sweep = asked.model_copy(update={"start": start, "stop": stop, "at": float(f"{at:.12g}")})
        if sweep != result.design.frequency:
            plan = planning.make(understand(result.design.model_copy(update={"frequency": sweep})), self.accuracy)
            result = run.finish(plan, self.session.submit(plan.scenes), self.session)
            self.solver_runs += result.solver_runs
            self.cache_hits += result.cache_hits
        result.warnings += notes
        return result

    def run(self) -> Tuning:
        """Iterate on the draft mesh, confirm at the accuracy asked for, and go on from there if that fails."""
        structure, dimensions = self.structure, polish(self.structure, self.structure.d, self.free)
        space = Space(structure, dimensions, self.free)
        for request in structure.trial(dimensions).curves() if self.free else ():
            dimensions = dimensions | (
                self._from_curve(request, space.origin) if set(request.targets) & set(self.free) else {}
            )
        x = np.clip(space.position(dimensions), *space.bounds(np.zeros(len(self.free)), _TRUST))
        cheap, dimensions = Surrogate(structure, space, self.goal, -x), self._on_grid(space.dimensions(x))
        bridge: tuple[Surrogate, Surrogate] | None = None
        confirmed: list[Confirmation] = []
        tried: list[tuple[float, Dimensions, Surrogate]] = []
        first, trust = None, _TRUST
        while True:
            if bridge and len(self._layouts) >= LAYOUTS - _ACCURATE:
                confirmed += self._close_in(bridge[0], dimensions)
                break
            result, s, step = self.simulate(dimensions, "draft")
            first, x = first or result, space.position(dimensions)
            cheap = cheap.fitted(x, s) if self.free else cheap
            surrogate = cheap.carrying(*bridge) if bridge else cheap
            cost = float(np.sum(self.goal.errors(surrogate(x)) ** 2))
            last = step.number >= LAYOUTS or not self.free or any(dimensions == old for _, old, _ in tried)
            tried.append((cost, dimensions, surrogate))
            if last and not confirmed and min(t[0] for t in tried) < cost:
                _, dimensions, cheap = min(tried, key=lambda t: t[0])
                x = space.position(dimensions)
            if (
                last
                or (step.strain < 0.9 if not bridge else cost < 0.5)
                or (step.number >= 4 and not bridge and step.strain < 2.5)
            ):
                if self.accuracy != "draft" or dimensions != step.dimensions:
                    result, s, step = self.simulate(dimensions, self.accuracy)
                    surrogate = cheap.fitted(x, s) if self.free else cheap
                    bridge = surrogate, cheap
                    tried = [(float(np.sum(self.goal.errors(s) ** 2)), dimensions, surrogate)]
                confirmed.append((step.strain, result, surrogate, x))
                if step.strain <= 1 or last:
                    break
            best_cost, best, best_surrogate = min(tried, key=lambda t: t[0])
            if tried[-1][0] > 2 * best_cost:  # the step went too far; take a shorter one from the best layout
                trust, x, surrogate = (
                    float(np.abs(x - space.position(best)).max()) / 2,
                    space.position(best),
                    best_surrogate,
                )
            proposal = self._propose(surrogate, x, trust)
            hope = float(np.sum(self.goal.errors(surrogate(space.position(proposal))) ** 2))
            # Where even the surrogate finds nothing better, the best layout is taken again, which ends the search.
            dimensions = best if step.strain > 2.5 and hope > 0.8 * best_cost else proposal
        assert first is not None
        _, result, surrogate, x = min(confirmed, key=lambda entry: entry[0])
        result = self._on_asked_sweep(result)
        moves = sensitivities(
            structure.trial(surrogate.dimensions(x)), [demand.quantity for demand in self.goal.demands]
        )
        return Tuning(
            result, first, self.goal.demands, self.steps, self.curves, moves, self.solver_runs, self.cache_hits
        )


def sensitivities(fitted: Structure, names: list[str]) -> dict[str, Quantities]:
    """How the fitted circuit's quantities move when every copper edge is etched back, and when er is higher."""
    denser = fitted.trial(fitted.d)
    denser.board = replace(fitted.board, er=fitted.board.er * (1 + _PERMITTIVITY))
    causes = {
        f"over-etched by {_ETCH * 1e6:g} um": fitted.trial(fitted.etched(_ETCH)),
        f"er higher by {_PERMITTIVITY:.0%}": denser,
    }
    nominal, found = fitted.predicted(), {}
    for cause, structure in causes.items():
        try:
            moved = structure.predicted()
        except (InputError, SolverError):
            continue
        shown = [name for name in dict.fromkeys(["f0", "bandwidth_3db", *names]) if name in moved and name in nominal]
        found[cause] = {
            name: Quantity(float(moved[name].value - nominal[name].value), moved[name].unit) for name in shown
        }
    return found
