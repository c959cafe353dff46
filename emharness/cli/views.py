"""How each kind of outcome reads in the terminal."""

from pathlib import Path
from typing import Any

from emharness.api.outcomes import Files, SubstrateFit
from emharness.cli.terminal import Console
from emharness.core import units
from emharness.model.layout import mm
from emharness.report import tables
from emharness.results.curve import Curve
from emharness.results.fit import Fit
from emharness.results.matrix import CouplingMatrix
from emharness.results.quantities import Quantity
from emharness.results.simulation import Result
from emharness.results.tolerance import Tolerance
from emharness.results.tuning import Step, Tuning
from emharness.results.validation import Entry, ValidationRun

# These are printed after `design`, even where nothing is asked of them.
_ALWAYS_SHOWN = ("insertion_loss_db", "worst_insertion_loss_db", "directivity_db")


def _cost(runs: int, hits: int) -> str:
    return f"{runs} solver runs, {hits} from the cache" if runs else "all from the cache"


def _sizes(curve: Curve, dimensions: dict[str, float], bars: dict[str, float | None] | None = None) -> str:
    kind_of = curve.design.dimension_kind
    bars = bars or {}
    found = {name: Quantity(size, kind_of(name).symbol, bars.get(name)) for name, size in dimensions.items()}
    return ", ".join(f"{name} = {tables.with_bar(quantity)}" for name, quantity in found.items())


def result(terminal: Console, found: Result) -> None:
    """After `run`."""
    terminal.line(found.as_json())
    terminal.say(f"{found.name}: {found.accuracy} accuracy, {_cost(found.solver_runs, found.cache_hits)}\n")
    terminal.table(tables.quantities(found.quantities))
    terminal.table(tables.sensitivities(found))
    terminal.say(tables.size(found.layout.size))
    if found.verdict:
        terminal.say(f"specification: {found.verdict}")
    if found.s_change is not None:
        terminal.say(f"largest change in S between the two meshes: {found.s_change:.2g}")
    terminal.closing(found.warnings, found.files)


def prediction(terminal: Console, found: Result) -> None:
    """After `predict`."""
    terminal.line(found.as_json())
    terminal.say(f"{found.name}: {found.design.kind}\n")
    for rows in (
        tables.plain("synthesis", found.synthesis),
        tables.options(found.design),
        tables.dimensions(found.design),
        tables.plain("circuit", found.quantities),
    ):
        terminal.table(rows)
    terminal.say(tables.size(found.layout.size))
    if not found.quantities:
        terminal.say("this design has no circuit prediction")
    terminal.closing(found.warnings, found.files)


def estimate(terminal: Console, found: dict[str, Any]) -> None:
    """After `show`."""
    terminal.line(found)
    terminal.say(f"{found['name']}: copper from {mm(found['bounds'][:2])} to {mm(found['bounds'][2:])}")
    terminal.say(tables.size(found["size"]))
    terminal.say(f"stack-up, from the top: {'; '.join(found['stack'])}")
    for note in found["notes"]:
        terminal.say(f"note: {note}")
    if "edges" in found:
        terminal.say("It has no ports yet. These edges could take one:\n")
        rows = [
            [str(n), f"{{ x = {e['x'] * 1e3:.7g}, y = {e['y'] * 1e3:.7g} }}", units.show(e["width"], "m")]
            for n, e in enumerate(found["edges"], 1)
        ]
        terminal.table([["edge", "port", "width"], *rows])
        if found["pads"]:
            terminal.say(f'So could these pads, as in {{ pad = "{found["pads"][0]["pad"]}" }}:')
            terminal.say(
                ", ".join(pad["pad"] for pad in found["pads"][:60]) + (" and more" if found["pads"][60:] else "")
            )
    else:
        lines = " x ".join(map(str, found["lines"]))
        smallest = units.show(found["smallest_cell"], "m", 3)
        terminal.say(f"finest mesh: {found['cells']:,} cells on {lines} lines, the smallest {smallest}")
        terminal.say(f"time step: about {found['time_step'] * 1e12:.2g} ps, limited by {found['limited_by']}")
        runs = f"{found['runs']} solver runs, each of up to {found['memory'] / 2**20:.0f} MiB"
        terminal.say(f"expected time: {found['expected_seconds']:.0f} s for {runs}")
    terminal.closing(found["warnings"], {"plot": found["plot"]})


def curve(terminal: Console, found: Curve) -> None:
    """After `curve`."""
    terminal.line(found.as_json())
    cost = _cost(found.solver_runs, found.cache_hits)
    terminal.say(f"{found.design.name}: {len(found.points)} points at {found.accuracy} accuracy, {cost}\n")
    names = found.names[:4]
    rows = [
        [_sizes(found, p.dimensions), *("failed" if p.error else tables.with_bar(p.quantities[name]) for name in names)]
        for p in found.points
    ]
    terminal.table([["point", *names], *rows])
    for solution in found.solutions:
        asked = ", ".join(f"{name} = {units.show(value, found.unit(name))}" for name, value in solution.targets.items())
        confirmed = ", ".join(tables.with_bar(solution.point.quantities[name]) for name in solution.targets)
        terminal.say(
            f"{asked} at {_sizes(found, solution.point.dimensions, solution.uncertainty)}; simulated there: {confirmed}"
        )
    terminal.closing(found.warnings, found.files)


def step(terminal: Console, found: Step) -> None:
    """During `design`."""
    chief = ("fc", "f_low", "f_high", "return_loss_db", "isolation_db", found.worst)
    shown = {name: found.quantities[name] for name in chief if name in found.quantities}
    values = ", ".join(f"{name} {units.show(q.value, q.unit, 4)}" for name, q in shown.items())
    verdicts = {
        "met": "meets the specification",
        "inconclusive": f"{found.worst} is within its error bar of the limit",
        "missed": f"misses {found.worst}",
    }
    terminal.note(f"layout {found.number} ({found.accuracy}): {values}: {verdicts[found.verdict]}")


def tuning(terminal: Console, found: Tuning) -> None:
    """After `design`."""
    terminal.line(found.as_json())
    terminal.say(f"\n{found.result.name}: {found.iterations} layouts, {_cost(found.solver_runs, found.cache_hits)}\n")
    terminal.table(tables.dimensions(found.design))
    terminal.table(tables.options(found.design))
    terminal.table(tables.specification(found.table()))
    terminal.say(tables.size(found.result.layout.size))
    asked = {demand.quantity for demand in found.demands}
    for name in (name for name in _ALWAYS_SHOWN if name in found.result.quantities.keys() - asked):
        terminal.say(f"{name}: {tables.with_bar(found.result.quantities[name])}")
    if found.yields:
        terminal.say(f"yield: {found.yields[1]:.0%} after centring, and {found.yields[0]:.0%} before")
    for cause, moves in found.sensitivities.items():
        signed = [f"{name} {tables.signed(q)}" for name, q in moves.items()]
        terminal.say(f"{cause}: {', '.join(signed)}")
    curves = {number: curve.files["plot"] for number, curve in enumerate(found.curves)}
    terminal.say(f"\nverdict: {found.verdict}\n")
    terminal.closing(found.result.warnings, {str(k): v for k, v in (curves | found.result.files | found.files).items()})


def tolerance(terminal: Console, found: Tolerance) -> None:
    """After `tolerance`."""
    terminal.line(found.as_json())
    terminal.say(f"{found.design.name}: {_cost(found.solver_runs, found.cache_hits)}\n")
    terminal.table(tables.spread(found))
    terminal.table(tables.causes(found))
    if found.yield_ is not None:
        terminal.say(f"the {tables.yield_(found)}")
    terminal.closing(found.warnings, found.files)


def fit(terminal: Console, found: Fit) -> None:
    """After `fit`."""
    terminal.line(found.as_json())
    terminal.say(f"{found.design.name}: {_cost(found.solver_runs, found.cache_hits)}\n")
    terminal.table(tables.fitted(found.fitted))
    terminal.say(f"misfit: {found.misfit:.2g} in S")
    terminal.closing(found.warnings, found.files)


def substrate_fit(terminal: Console, found: SubstrateFit, at: str, plot: Path) -> None:
    """After `fit` of two bare lines."""
    terminal.line(found.as_json())
    terminal.say("\n".join(f"{name} = {tables.with_bar(quantity)} at {at}" for name, quantity in found.items()))
    terminal.closing([], {"plot": plot})


def matrix(terminal: Console, found: CouplingMatrix) -> None:
    """After `matrix`."""
    terminal.line(found.as_json())
    terminal.say(f"{found.name}: {tables.matrix_summary(found)}\n")
    terminal.table(tables.couplings(found))
    terminal.say("\n".join(found.findings) or "every resonator and coupling is near its target")
    terminal.closing(found.warnings, found.files)


def written(terminal: Console, found: Files) -> None:
    """After `export` and `new`."""
    terminal.line(found.as_json())
    terminal.closing([], {str(path): path for path in found})


def entry(terminal: Console, found: Entry) -> None:
    """During `validate`."""
    terminal.line(found.as_json())
    terminal.say(
        f"{found.name}: {found.status}" + ("" if found.error else f" ({_cost(found.solver_runs, found.cache_hits)})")
    )
    for check in found.checks:
        outcome = check.outcome.upper() if check.outcome == "fail" else check.outcome
        terminal.say(f"  {outcome:12} {check.quantity}: {check.message} [{check.reference}]")
        if check.cause:
            terminal.say(f"{'':15}{check.cause}")
    for warning in found.warnings:
        terminal.say(f"  {'note':12} {warning}")
    if found.error:
        terminal.note(f"error: {found.name}: {found.error}")


def validation(terminal: Console, found: ValidationRun) -> None:
    """After `validate`. What concerns the whole run goes to stderr even with --json, which has no line for it."""
    terminal.say()
    terminal.table(tables.score(found))
    terminal.say(", ".join(f"{count} {outcome}" for outcome, count in found.score.items()))
    terminal.closing([], found.files)
    for warning in found.warnings:
        terminal.note(f"warning: {warning}")
