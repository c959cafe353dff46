"""Design curves: one or two dimensions or keys varied, and the inverse confirmed by a simulation."""

import re
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from emharness.analysis.values import Values
from emharness.core import limits, units
from emharness.core.errors import HarnessError, InputError, SolverError, StorageError
from emharness.design.files import suggest
from emharness.design.schema import Design
from emharness.results.curve import Curve, CurvePoint, Solution
from emharness.results.simulation import Result
from emharness.solving.solver import Solver
from emharness.structures.protocols import CircuitModel
from emharness.structures.registry import build_structure, changed
from emharness.workflows import batch

Range = str | Sequence[float | str]
_LEAST_LENGTH, _FAR_TOO_SMALL = 5e-6, 300  # metres; and the factor under the design's own value
_CLOSE = 0.005  # a confirmation further than this share from its target joins the curve, which is then solved again


def values_of(name: str, kind: units.Kind, given: Range) -> list[float]:
    """SI values from "start:stop:count", a comma list or a sequence; bare numbers are as in a design file."""
    try:
        if isinstance(given, str) and ":" in given:
            parts = given.split(":")
            if len(parts) != 3 or not re.fullmatch(r"[0-9]{1,18}", parts[2].strip()) or int(parts[2]) < 1:
                raise ValueError("expected start:stop:count")
            if int(parts[2]) > limits.CURVE_POINTS:
                raise ValueError(f"that is over the limit of {limits.CURVE_POINTS} points")
            values = np.linspace(units.parse(parts[0], kind), units.parse(parts[1], kind), int(parts[2])).tolist()
        else:
            items = given.split(",") if isinstance(given, str) else np.atleast_1d(np.array(given, object))
            values = [units.parse(value, kind) for value in items]
    except ValueError as error:
        raise InputError(f"--vary {name}={given}: {error}") from None
    return sorted({float(f"{value:.10g}") for value in values})


def refuse_metres(design: Design, name: str, values: Sequence[float]) -> None:
    """Raise InputError for values of a length that were most likely meant in metres, as `Curve.invert` gives them."""
    largest = max(map(abs, values), default=0.0)
    usual = abs(design.dimensions.get(name, 0.0))
    is_tiny = largest < _LEAST_LENGTH or largest < usual / _FAR_TOO_SMALL
    if "." not in name and design.dimension_kind(name) is units.LENGTH and largest and is_tiny:
        raise InputError(
            f"--vary {name}: its values reach only {largest * 1e6:.3g} um. A bare length is in mm, so was "
            f'"{largest * 1e6:.3g} mm" meant?'
        )


def with_sizes(curve: Curve) -> Design:
    """A curve's design, with those dimensions spelt out that synthesis chose alike for all its points."""
    first, *others = [point.sizes for point in curve.points if not point.error] or [{}]
    alike = {name: size for name, size in first.items() if all(other.get(name) == size for other in others)}
    return curve.design.with_dimensions(alike)


def _points(curve: Curve, places: list[dict[str, float]], solver: Solver) -> list[CurvePoint]:
    points = []
    for place, outcome in zip(
        places, batch.simulate((changed(curve.design, place) for place in places), curve.accuracy, solver), strict=True
    ):
        if isinstance(outcome, StorageError):
            raise outcome
        where = ", ".join(
            f"{name} = {units.show(value, curve.design.dimension_kind(name).symbol)}" for name, value in place.items()
        )
        if isinstance(outcome, Result):
            curve.solver_runs += outcome.solver_runs
            curve.cache_hits += outcome.cache_hits
            curve.timings = {key: curve.timings.get(key, 0) + value for key, value in outcome.timings.items()}
            news = [note for note in outcome.warnings if note not in curve.warnings]
            curve.warnings += [note if note in solver.warnings else f"{where}: {note}" for note in news]
            points.append(CurvePoint(place, outcome.quantities, sizes=dict(outcome.design.dimensions)))
        else:
            curve.warnings.append(f"{where} failed: {outcome}")
            points.append(CurvePoint(place, {}, str(outcome)))
            if isinstance(outcome, SolverError) and outcome.log:
                curve.logs.append(f"{where}\n{outcome.log}")
    return points


def sweep(
    design: Design, axes: Mapping[str, list[float]], accuracy: str, solver: Solver, targets: Sequence[str] = ()
) -> Curve:
    """Simulate every combination of the axes' values. A point that fails is recorded, and the rest go on."""
    if not 1 <= len(axes) <= 2 or not all(axes.values()):
        raise InputError("--vary one or two dimensions, such as --vary s=0.1:1.5:8")
    if np.prod([len(values) for values in axes.values()]) > limits.CURVE_POINTS:
        raise InputError(f"--vary asks for more than the limit of {limits.CURVE_POINTS} points")
    if any("." in name for name in axes):  # the copper is that of the design's own board, and is not synthesised anew
        own = build_structure(design.with_dimensions({n: values[0] for n, values in axes.items() if "." not in n}))
        design = own.design.with_dimensions(own.dimensions)
    # The corners show most mistakes before any solver has run.
    for corner in product(*({values[0], values[-1]} for values in axes.values())):
        structure = build_structure(changed(design, dict(zip(axes, corner, strict=True))))
        _ = structure.layout
    known: Values = {}
    if targets and isinstance(structure, CircuitModel) and not (structure.layout.probes or structure.spec_keys):
        known = structure.predicted(structure.dimensions)
    for name in targets:
        if known and name not in known and not structure.stackup.lid:
            raise InputError(f"--solve {name}: no such quantity; {suggest(name, known)}")
    curve = Curve(design, dict(axes), [], accuracy)
    curve.points = _points(curve, [dict(zip(axes, place, strict=True)) for place in product(*axes.values())], solver)
    return curve


def parse_targets(curve: Curve, texts: Mapping[str, Range | float]) -> list[dict[str, float]]:
    """One set of targets for each solution wanted, in SI units."""
    wanted = {}
    for name, given in texts.items():
        kind = units.BY_SYMBOL[curve.unit(name)]
        items = given.split(",") if isinstance(given, str) else np.atleast_1d(np.array(given, object))
        try:
            wanted[name] = [units.parse(item, kind) for item in items]
        except ValueError as error:
            raise InputError(f"--solve {name}={given}: {error}") from None
    if len(curve.axes) == 1:
        return [{name: value} for name, values in wanted.items() for value in values]
    return [dict(zip(wanted, values, strict=True)) for values in product(*wanted.values())]


def _solution(curve: Curve, targets: dict[str, float], point: CurvePoint) -> Solution:
    """The dimensions' error bars: the quantities' own, and the confirmation's miss, through the curve's slope."""
    x = np.array(list(point.dimensions.values()))
    towards_middle = np.where(x > [np.median(values) for values in curve.axes.values()], -1, 1)
    steps = np.diag(1e-3 * towards_middle * [np.ptp(values) for values in curve.axes.values()])
    slopes = [[(f(x + step) - f(x)) / step.sum() for step in steps] for f in map(curve.interpolant, targets)]
    found = [point.quantities[name] for name in targets]
    errors = [
        np.hypot(q.uncertainty or 0, q.value - curve.signed(n, targets[n])) for n, q in zip(targets, found, strict=True)
    ]
    bars = np.linalg.norm(np.linalg.pinv(slopes) * errors, axis=1)
    known = dict(zip(curve.axes, map(float, bars), strict=True))
    return Solution(targets, point, dict.fromkeys(known) if found[0].uncertainty is None else dict(known))


def solve(curve: Curve, wanted: list[dict[str, float]], solver: Solver) -> None:
    """Invert the curve for each set of targets, and simulate each answer."""

    def rounded(place: dict[str, float]) -> dict[str, float]:
        return {name: float(f"{value:.5g}") for name, value in place.items()}

    for targets, point in zip(
        wanted, _points(curve, [rounded(curve.invert(**t)) for t in wanted], solver), strict=True
    ):
        if point.error:
            raise HarnessError(f"the solution could not be confirmed: {point.error}")
        name, value = next(iter(targets.items()))
        miss = abs(point.quantities[name].value - curve.signed(name, value))
        if len(targets) == 1 and miss > max(_CLOSE * abs(value), point.quantities[name].uncertainty or 0):
            denser = Curve(
                curve.design, curve.axes, [p for p in curve.points if p.dimensions != point.dimensions] + [point]
            )
            (again,) = _points(curve, [rounded(denser.invert(**targets))], solver)
            point = point if again.error else again
        curve.solutions.append(_solution(curve, targets, point))
