"""A design curve: an object that can be called and inverted."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emharness.core import units
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.design.files import suggest
from emharness.design.schema import Design
from emharness.results.displayed import Displayed
from emharness.results.quantities import Quantities, quantities_json

_ROUNDING = 1e-9  # the share by which a value may lie beyond a curve's end
_PARTS = {"value": "", "uncertainty": "_uncertainty", "circuit": "_circuit"}  # and the ends of their columns' names


@dataclass(frozen=True)
class CurvePoint:
    """The varied dimensions (SI) and what they gave, or else the reason why they gave nothing.

    `sizes` has every dimension that was simulated, with those that synthesis chose.
    """

    dimensions: dict[str, float]
    quantities: Quantities
    error: str = ""
    sizes: dict[str, float] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        """Its JSON form."""
        line: dict[str, Any] = {"dimensions": self.dimensions, "quantities": quantities_json(self.quantities)}
        line |= {"sizes": self.sizes} if self.sizes else {}
        return line | ({"error": self.error} if self.error else {})


@dataclass(frozen=True)
class Solution:
    """The dimensions that give `targets`, their error bars, and the simulation that confirms them."""

    targets: dict[str, float]
    point: CurvePoint
    uncertainty: dict[str, float | None]


def _meant_in_usual_unit(number: float, kind: units.Kind, low: float, high: float) -> str:
    """A hint for a number that would lie in a range, had it been meant as in a design file and not in SI units."""
    is_inside = kind.scale != 1 and low <= number * kind.scale <= high
    return f'; a bare number is in SI units here, so was "{number:g} {kind.bare}" meant?' if is_inside else ""


def _refuse_outside(name: str, kind: units.Kind, axis: Array, x: float) -> None:
    slack = _ROUNDING * np.abs(axis).max()
    if not axis[0] - slack <= x <= axis[-1] + slack:
        own, low, high = (units.show(value, kind.symbol) for value in (x, axis[0], axis[-1]))
        hint = _meant_in_usual_unit(x, kind, axis[0] - slack, axis[-1] + slack)
        raise InputError(f"{name} = {own} lies outside the curve, {low} to {high}, which is not extrapolated{hint}")


def _in_si(name: str, given: ArrayLike, kind: units.Kind) -> Array:
    """The SI values of a number, of a string with its unit, or of an array of either."""

    def one(value: object) -> float:
        is_bare = units.is_bare(value)
        return units.parse(value, units.NUMBER if is_bare else kind)

    try:
        return np.vectorize(one, otypes=[float])(np.array(given, object))
    except ValueError as error:
        raise InputError(f"{name} = {given!r}: {error}") from None


def _for_each(function: Callable[..., dict[str, float]], arguments: dict[str, Array]) -> dict[str, Any]:
    """A function of single values for arrays of those, which are broadcast as NumPy does."""
    try:
        each = np.broadcast(*arguments.values())
    except ValueError:
        raise InputError(f"{' and '.join(arguments)} have different numbers of values") from None
    rows = [function(dict(zip(arguments, map(float, values), strict=True))) for values in each]
    if not rows:
        raise InputError(f"{' and '.join(arguments)} has no values")
    return {name: np.reshape([row[name] for row in rows], each.shape) for name in rows[0]} if each.shape else rows[0]


@dataclass
class Curve(Displayed):
    """Quantities on a grid of one or two dimensions.

    `curve(s="0.2 mm")` gives them all, and `curve.invert(k=0.1)` goes back. Both take numbers in SI units, strings with
    their unit, and arrays of either; and both answer in SI units.
    """

    design: Design
    axes: dict[str, list[float]]
    points: list[CurvePoint]
    accuracy: str = ""
    solutions: list[Solution] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    solver_runs: int = 0
    cache_hits: int = 0
    timings: dict[str, float] = field(default_factory=dict)
    files: dict[str, Path] = field(default_factory=dict)
    logs: list[str] = field(default_factory=list, repr=False)  # the solver's, for the points that failed

    @property
    def names(self) -> list[str]:
        """The quantities that every good point has."""
        good = [point.quantities for point in self.points if not point.error]
        return [name for name in (good[0] if good else {}) if all(name in quantities for quantities in good)]

    def unit(self, name: str) -> str:
        """A quantity's unit."""
        if name not in self.names:
            raise InputError(f"the curve has no quantity {name!r}; {suggest(name, self.names)}")
        return next(point.quantities[name].unit for point in self.points if not point.error)

    def interpolant(self, name: str, part: str = "value") -> Callable[[Array], float]:
        """A quantity, or its `uncertainty`, as a function of the dimensions.

        Logarithms make most curves nearly straight. The function raises InputError outside the points that succeeded.
        """
        from scipy.interpolate import CubicSpline, PchipInterpolator

        self.unit(name)
        good = [point for point in self.points if not point.error]
        if len(self.axes) > 1 and len(good) < len(self.points):
            raise InputError("the curve has failed points, so it cannot be interpolated")
        axes = [np.unique([point.dimensions[axis] for point in good]) for axis in self.axes]
        good.sort(key=lambda point: [point.dimensions[axis] for axis in self.axes])
        table = np.array([getattr(point.quantities[name], part) or 0.0 for point in good]).reshape(
            [len(a) for a in axes]
        )
        sign = int(np.sign(table.flat[0])) if (table * table.flat[0] > 0).all() else 0
        table = np.log(sign * table) if sign else table

        def at(where: Array) -> float:
            values = table
            for axis_name, axis, x in zip(self.axes, axes, np.atleast_1d(where), strict=True):
                _refuse_outside(axis_name, self.design.dimension_kind(axis_name), axis, x)
                grid, x = (np.log(axis), np.log(x)) if axis[0] > 0 else (axis, x)
                even = len(axis) > 2 and np.diff(grid).min() > np.diff(grid).max() / 10 and part == "value"
                values = (CubicSpline if even else PchipInterpolator)(grid, values)(x) if len(axis) > 1 else values[0]
            return float(sign * np.exp(values) if sign else values)

        return at

    def __call__(self, *values: ArrayLike, **named: ArrayLike) -> dict[str, Any]:
        """Every quantity at dimensions inside the curve."""
        where = dict(zip(self.axes, values, strict=False)) | named
        if where.keys() != self.axes.keys():
            raise InputError(f"this curve takes {', '.join(self.axes)}")
        functions = {name: self.interpolant(name) for name in self.names}

        def at(place: dict[str, float]) -> dict[str, float]:
            return {name: function(np.array(list(place.values()))) for name, function in functions.items()}

        return _for_each(at, {axis: _in_si(axis, where[axis], self.design.dimension_kind(axis)) for axis in self.axes})

    def signed(self, name: str, target: float) -> float:
        """A positive target for a quantity that is negative all along, such as a magnetic k, means its magnitude."""
        self.unit(name)
        return (
            -target if target > 0 and all(p.quantities[name].value < 0 for p in self.points if not p.error) else target
        )

    def invert(self, **targets: ArrayLike) -> dict[str, Any]:
        """The dimensions at which quantities have these values: one quantity for each dimension of the curve."""
        if len(targets) != len(self.axes):
            raise InputError(
                f"a curve in {len(self.axes)} dimensions is solved for {len(self.axes)} quantities at a time"
            )
        kinds = {name: units.BY_SYMBOL[self.unit(name)] for name in targets}
        return _for_each(self._inverted, {name: _in_si(name, targets[name], kind) for name, kind in kinds.items()})

    def _inverted(self, targets: dict[str, float]) -> dict[str, float]:
        from scipy.optimize import least_squares

        wanted = np.array([self.signed(name, value) for name, value in targets.items()])
        functions = [self.interpolant(name) for name in targets]
        good = [point for point in self.points if not point.error]
        nodes = np.array([[point.dimensions[axis] for axis in self.axes] for point in good])
        values_at_nodes = np.array([[point.quantities[name].value for name in targets] for point in good])
        low = nodes.min(axis=0)
        span = np.ptp(nodes, axis=0)
        scale = np.ptp(values_at_nodes, axis=0) + 1e-300

        def errors(u: Array) -> Array:
            return (np.array([function(low + u * span) for function in functions]) - wanted) / scale

        found: list[Array] = []
        for start in (
            nodes[np.argsort(np.abs((values_at_nodes - wanted) / scale).sum(axis=1))[:6]] if span.all() else ()
        ):
            fit = least_squares(
                errors, np.clip((start - low) / span, 1e-3, 1 - 1e-3), bounds=(0, 1), xtol=1e-12, gtol=1e-14
            )
            if np.abs(fit.fun).max() < 1e-5 and all(np.abs(fit.x - other).max() > 1e-3 for other in found):
                found.append(fit.x)
        asked = ", ".join(f"{name} = {units.show(value, self.unit(name))}" for name, value in targets.items())
        if len(found) > 1:
            raise InputError(f"{asked} occurs more than once on this curve; narrow --vary to the branch that you want")
        if not found:
            spans = (
                f"{n} spans {units.show(v.min(), self.unit(n))} to {units.show(v.max(), self.unit(n))}"
                for n, v in zip(targets, values_at_nodes.T, strict=True)
            )
            hints = (
                _meant_in_usual_unit(targets[n], units.BY_SYMBOL[self.unit(n)], v.min(), v.max())
                for n, v in zip(targets, values_at_nodes.T, strict=True)
            )
            mend = "".join(hints) or "; widen --vary"
            raise InputError(f"{asked} lies outside the curve ({'; '.join(spans)}), which is not extrapolated{mend}")
        return dict(zip(self.axes, (low + found[0] * span).tolist(), strict=True))

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints. `solution` and `quantities` are those of the first target."""
        status = "error" if any(point.error for point in self.points) else "ok"
        line: dict[str, Any] = {"name": self.design.name, "status": status}
        line |= {"solver_runs": self.solver_runs, "cache_hits": self.cache_hits}
        line |= {"warnings": self.warnings, "timings": self.timings, "touchstone": None} | {
            key: str(path) for key, path in self.files.items()
        }
        first = self.solutions[0].point if self.solutions else None
        return line | {
            "quantities": quantities_json(first.quantities) if first else {},
            "points": [point.as_json() for point in self.points],
            "solution": first.dimensions if first else None,
            "solutions": [
                {"targets": s.targets, "uncertainty": s.uncertainty} | s.point.as_json() for s in self.solutions
            ],
        }

    def columns(self) -> dict[str, Array]:
        """For each point in turn, in SI units: the axes; each quantity with its uncertainty and its circuit's value;
        and the other dimensions. What is missing is NaN.
        """
        found: dict[str, list[float | None]] = {axis: [p.dimensions[axis] for p in self.points] for axis in self.axes}
        for name in dict.fromkeys(name for point in self.points for name in point.quantities):
            for part, suffix in _PARTS.items():
                found[name + suffix] = [getattr(point.quantities.get(name), part, None) for point in self.points]
        for name in dict.fromkeys(name for point in self.points for name in point.sizes if name not in self.axes):
            found[f"dimensions.{name}" if name in found else name] = [point.sizes.get(name) for point in self.points]
        return {name: np.array(column, float) for name, column in found.items()}

    def to_dataframe(self) -> Any:
        """The `columns` as a table of pandas, with each failed point's reason under `error`."""
        import pandas

        return pandas.DataFrame({**self.columns(), "error": [point.error for point in self.points]})

    def as_csv(self) -> str:
        """A row for each point: the axes and the quantities, any error, and then the other dimensions."""
        columns = self.columns()
        # The prefix keeps a spreadsheet from reading a message as a formula.
        errors = [f"failed: {point.error}" if point.error else "" for point in self.points]
        cells: list[tuple[str, list[Any]]] = [
            (n, ["" if np.isnan(v) else v for v in c.tolist()]) for n, c in columns.items()
        ]
        others = {name for point in self.points for name in point.sizes} - self.axes.keys()
        cells.insert(len(cells) - len(others), ("error", errors))
        text = io.StringIO()
        csv.writer(text).writerows(zip(*([name, *column] for name, column in cells), strict=True))
        return text.getvalue()
