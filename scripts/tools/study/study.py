"""Are the numbers right, and their error bars true? Seeded geometries against exact solutions and other methods.

usage: scripts/study [--out DIR] [--accuracy LEVEL] [--seed N] [--remake] [PATTERN...]

It prints each value's error and bar, then the summary, which also goes to DIR/study.md; and it draws DIR/study.png. It
exits 1 if too few values lie inside their bars. Patterns such as "stub-*" choose among the geometries. The references
of the usual seed are kept in references.json, which --remake computes anew in about ten minutes; those of any other
seed are computed on the spot.
"""

import argparse
import json
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import boards
import finite_elements
import geometries
import numpy as np
import references

from emharness.api.simulation import run_each
from emharness.core.errors import HarnessError
from emharness.report import canvas

KEPT = Path(__file__).with_name("references.json")
LEAST_COVERAGE = 0.9  # three standard deviations under the aim of 95 %, for so many values
_CLASSES = {"f": "frequency", "f0": "frequency", "transmission": "frequency", "z0": "Z0", "z": "Z0", "q": "Q"}


class Row(NamedTuple):
    """A value's class, and its error and bar as shares of the right value."""

    kind: str
    error: float
    bar: float


def _solve(name: str, design: dict) -> dict[str, tuple[float, float]]:
    """Each right value and its doubt. That of finite elements is the change from a coarser mesh."""
    if not name.startswith("board-"):
        return references.solve(design)
    coarse, fine = finite_elements.solve(design), finite_elements.solve(design, growth=1.9)
    return {key: (float(f"{value:.6g}"), float(f"{abs(value - coarse[key]):.2g}")) for key, value in fine.items()}


def _cases(seed: int, patterns: list[str], remake: bool) -> dict[str, dict]:
    """Each chosen geometry's design and right values, by name."""
    kept = json.loads(KEPT.read_text()) if seed == geometries.SEED else {}
    drawn = geometries.designs(seed) | boards.designs(seed)
    designs = drawn if remake or not kept else {name: case["design"] for name, case in kept.items()}
    names = [name for name in designs if any(fnmatch(name, pattern) for pattern in patterns or ["*"])]
    for name in names if remake or not kept else ():
        kept[name] = {"design": designs[name], "values": _solve(name, designs[name])}
    if remake and seed == geometries.SEED:
        lines = [f"{json.dumps(name)}: {json.dumps(case)}" for name, case in kept.items()]
        KEPT.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return {name: kept[name] for name in names}


def coverage(rows: list[Row]) -> float:
    """The share of the values that lie inside their bar."""
    return sum(row.error <= row.bar for row in rows) / len(rows)


def _summary(rows: list[Row], seed: int) -> str:
    lines = [
        "| Quantity | Values | Median error | Worst | Median bar | Widest | Inside their bar |",
        "| --- " * 7 + "|",
    ]
    for kind in dict.fromkeys(row.kind for row in rows):
        errors, bars = np.array([row[1:] for row in rows if row.kind == kind]).T
        shares = (f"{100 * share:.2g} %" for share in (np.median(errors), errors.max(), np.median(bars), bars.max()))
        lines.append(f"| {kind} | {len(errors)} | {' | '.join(shares)} | {np.sum(errors <= bars)} |")
    total = f"On the seed {seed}, {100 * coverage(rows):.0f} % of {len(rows)} values lie inside their bar."
    return "\n".join([*lines, "", total, ""])


def _plot(rows: list[Row], path: Path) -> None:
    figure = canvas.figure(5.5, 4.6)
    panel = figure.add_axes((0.15, 0.13, 0.81, 0.83))
    for kind, marker in zip(dict.fromkeys(row.kind for row in rows), "os^vDPX*<>", strict=False):
        errors, bars = 100 * np.array([row[1:] for row in rows if row.kind == kind]).T
        panel.loglog(bars, np.maximum(errors, 1e-3), marker, ms=4, label=kind)
    panel.loglog([0.03, 10], [0.03, 10], color=canvas.INK, lw=1, label="error = bar")
    panel.set(xlabel="error bar (%)", ylabel="true error (%)")
    panel.legend(fontsize=8, loc="lower right", ncols=2)
    path.write_bytes(canvas.render(figure))


def main() -> None:
    """Run the study."""
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("patterns", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("runs"))
    parser.add_argument("--accuracy", default="standard")
    parser.add_argument("--seed", type=int, default=geometries.SEED)
    parser.add_argument("--remake", action="store_true")
    given = parser.parse_args()
    cases, rows = _cases(given.seed, given.patterns, given.remake), []
    designs = [case["design"] | {"name": f"study-{name}"} for name, case in cases.items()]
    outcomes = run_each(designs, out=given.out, accuracy=given.accuracy)
    for (name, case), (_, result) in zip(cases.items(), outcomes, strict=True):
        if isinstance(result, HarnessError):
            raise SystemExit(f"{name}: {result}")
        for quantity, (right, doubt) in case["values"].items():
            ours, first_word = result.quantities[quantity], quantity.partition("_")[0]
            error, bar = ours.value / right - 1, (ours.uncertainty or 0) / abs(right)
            rows.append(
                Row("board " * name.startswith("board-") + _CLASSES.get(first_word, first_word), abs(error), bar)
            )
            figures = f"error {error:+8.3%}  bar {bar:7.3%}  reference's doubt {doubt / abs(right):.3%}"
            print(f"{name:20} {quantity:20} {figures}", flush=True)
    print(summary := _summary(rows, given.seed))
    (given.out / "study.md").write_text(summary)
    if given.accuracy != "draft":
        _plot(rows, given.out / "study.png")
        if coverage(rows) < LEAST_COVERAGE:
            raise SystemExit(f"under {LEAST_COVERAGE:.0%} of the values lie inside their bar")


if __name__ == "__main__":
    main()
