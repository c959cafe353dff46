"""Are the numbers right, and their error bars true? Seeded geometries against exact solutions and other methods.

usage: scripts/study [--out DIR] [--accuracy LEVEL] [--seed N] [--remake] [--hardest | PATTERN...]

It prints each value's error and bar, then the summary, which also goes to DIR/study.md; and it draws DIR/study.png. It
exits 1 if too few values lie inside their bars. Patterns such as "stub-*" choose among the geometries. The references
of four seeds are kept, and --remake computes one anew in about a quarter of an hour; those of any other seed are
computed on the spot. --hardest runs thick copper on thin prepreg, and each slanted resonator at eight angles.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cases
import numpy as np

from emharness.api.simulation import run_each
from emharness.core.errors import HarnessError
from emharness.report import canvas

LEAST_COVERAGE = 0.9  # three standard deviations under the aim of 95 %, for so many values
_FREQUENCY = "Resonances, zeros and band edges"
_KINDS = dict.fromkeys(("f", "f0", "transmission"), _FREQUENCY) | dict.fromkeys(("z0", "z"), "Impedances")
_KINDS |= {"bandwidth": "Bandwidth", "qe": "Qe", "q": "Radiation Q", "cg": "Cg", "cp": "Cp", "eps": "eps_eff"}


class Row(NamedTuple):
    """A value's kind and family; and its error, its bar and its reference's doubt, as shares of the right value."""

    kind: str
    family: str
    error: float
    bar: float
    doubt: float


def coverage(rows: list[Row]) -> float:
    """The share of the values that lie inside their bar."""
    return sum(row.error <= row.bar for row in rows) / len(rows)


def _table(heading: str, rows: list[Row], group: Callable[[Row], str]) -> list[str]:
    columns = [
        heading,
        "Values",
        "Median error",
        "Largest error",
        "Median bar",
        "Reference's median doubt",
        "Inside their bar",
    ]
    lines = [f"| {' | '.join(columns)} |", "| --- " * len(columns) + "|"]
    for name in dict.fromkeys(map(group, rows)):
        errors, bars, doubts = np.array([row[2:] for row in rows if group(row) == name]).T
        shares = np.median(errors), errors.max(), np.median(bars), np.median(doubts)
        cells = " | ".join(f"{round(100 * share, 3):.2g} %" for share in shares)
        lines.append(f"| {name} | {len(errors)} | {cells} | {np.sum(errors <= bars)} |")
    return [*lines, ""]


def _summary(rows: list[Row], seed: int) -> str:
    frequencies = [row for row in rows if row.kind == _FREQUENCY]
    return "\n".join(
        [
            f"On the seed {seed}, {100 * coverage(rows):.0f} % of {len(rows)} values lie inside their bar.\n",
            *_table("Quantity", rows, lambda row: row.kind),
            *_table("Frequencies, by family", frequencies, lambda row: row.family),
        ]
    )


def _plot(rows: list[Row], path: Path) -> None:
    figure = canvas.figure(8.0, 4.6)
    panel = figure.add_axes((0.1, 0.13, 0.57, 0.83))
    for kind, marker in zip(dict.fromkeys(row.kind for row in rows), "os^vDPX*<>", strict=False):
        errors, bars = 100 * np.array([(row.error, row.bar) for row in rows if row.kind == kind]).T
        panel.loglog(bars, np.maximum(errors, 1e-3), marker, ms=4, label=kind)
    panel.loglog([0.05, 10], [0.05, 10], color=canvas.INK, lw=1, label="error = bar")
    panel.set(xlabel="error bar (%)", ylabel="true error (%)")
    panel.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    path.write_bytes(canvas.render(figure))


def _rows(chosen: dict[str, cases.Case], out: Path, accuracy: str) -> list[Row]:
    """Run the geometries, and print each value as it comes."""
    designs = [case.design | {"name": f"study-{name}"} for name, case in chosen.items()]
    rows = []
    for (name, case), (_, result) in zip(chosen.items(), run_each(designs, out=out, accuracy=accuracy), strict=True):
        if isinstance(result, HarnessError):
            raise SystemExit(f"{name}: {result}")
        for quantity, (right, doubt) in case.values.items():
            ours = result.quantities[quantity]
            error = ours.value / right - 1
            first_word = quantity.partition("_")[0]
            kind = _KINDS.get(first_word, first_word)
            rows.append(Row(kind, cases.family(name), abs(error), ours.error_bar / abs(right), doubt / abs(right)))
            figures = f"error {error:+8.3%}  bar {rows[-1].bar:7.3%}  reference's doubt {rows[-1].doubt:.3%}"
            print(f"{name:28} {quantity:20} {figures}", flush=True)
    return rows


def main() -> None:
    """Run the study."""
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("patterns", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("runs"))
    parser.add_argument("--accuracy", default="standard")
    parser.add_argument("--seed", type=int, default=cases.FRESH)
    parser.add_argument("--remake", action="store_true")
    parser.add_argument("--hardest", action="store_true")
    given = parser.parse_args()
    chosen = cases.hardest(given.seed) if given.hardest else cases.chosen(given.seed, given.patterns, given.remake)
    rows = _rows(chosen, given.out, given.accuracy)
    print(summary := _summary(rows, given.seed))
    (given.out / "study.md").write_text(summary)
    _plot(rows, given.out / "study.png")
    if coverage(rows) < LEAST_COVERAGE:
        raise SystemExit(f"under {LEAST_COVERAGE:.0%} of the values lie inside their bar")


if __name__ == "__main__":
    main()
