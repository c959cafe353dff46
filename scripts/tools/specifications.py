"""Everyday specifications through `predict` and `design`: fifteen jobs on each of ten common boards and bands.

usage: scripts/specifications predict            All 150. It takes a few minutes, and needs no solver.
       scripts/specifications design [OPTIONS]   A seeded 30, each checked at fine accuracy. It takes over an hour.
       scripts/specifications cross-coupled      A trisection and a quadruplet on six boards each.

A second call with the same --out resumes from the cache.
"""

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import typed_numbers

import emharness

BOARDS = [  # laminate, its thickness in mm, and the frequency in GHz
    ("FR-4", 1.6, 0.915),
    ("FR-4", 1.6, 2.45),
    ("FR-4", 0.8, 0.5),
    ("FR-4", 0.8, 1.575),
    ("RO4003C", 0.813, 2.45),
    ("RO4350B", 0.508, 5.8),
    ("RO4350B", 0.508, 10.368),
    ("RT6010", 1.27, 1.09),
    ("RT5880", 0.787, 3.5),
    ("RO3003", 0.127, 24.125),
]
JOBS: list[tuple[str, dict[str, float]]] = [
    ("hairpin", {"order": 3, "fbw": 0.08}),
    ("hairpin", {"order": 6, "fbw": 0.1}),
    ("parallel-coupled", {"order": 3, "fbw": 0.04}),
    ("parallel-coupled", {"order": 4, "fbw": 0.1}),
    ("interdigital", {"order": 3, "fbw": 0.08}),
    ("interdigital", {"order": 5, "fbw": 0.15}),
    ("combline", {"order": 3, "fbw": 0.05}),
    ("stub-bandpass", {"order": 3, "fbw": 0.6}),
    ("stepped-lowpass", {"order": 2}),
    ("stepped-lowpass", {"order": 5}),
    ("open-stub-lowpass", {"order": 5}),
    ("stub-bandstop", {"order": 3, "fbw": 0.8}),
    ("wilkinson", {}),
    ("branch-line", {}),
    ("coupler", {"coupling_db": 20}),
]
RETURN_LOSSES = (15, 20, 25)  # dB
CROSS_COUPLED = {3: [1.06], 4: [0.95, 1.053]}  # for each order, the transmission zeros over the centre
CROSS_COUPLED_BOARDS = [*(BOARDS[number] for number in (3, 4, 5, 6, 8)), ("RT6010", 1.27, 2.45)]


def specification(job: int, board: int, return_loss_db: float) -> dict[str, Any]:
    """The design for one job on one board, in 35 um copper with 0.15 mm rules."""
    kind, spec = JOBS[job]
    material, h, f = BOARDS[board]
    return {
        "name": f"{kind}{spec.get('order', '')}-{material}-{h}-{f}-{return_loss_db}db".lower(),
        "kind": kind,
        "substrate": {"material": material, "h": h},
        "spec": {"fc" if "lowpass" in kind else "f0": f, "return_loss_db": return_loss_db, "min_feature": 0.15, **spec},
        "conductor": {"thickness": "35 um", "conductivity": 5.8e7},
    }


def prediction(design: dict[str, Any]) -> tuple[str, str]:
    """How a specification fares in `predict`, and the words that go with that."""
    try:
        result = emharness.predict(design)
    except emharness.InputError as error:
        return "refused", str(error)
    found = result.quantities.get("return_loss_db")
    if found and found.value >= design["spec"]["return_loss_db"]:
        return "as typed", ""
    return ("short, with a warning", result.warnings[0]) if result.warnings else ("short, without a warning", "")


def _seconds_of_a_line() -> float:
    """The processor time of a whole `predict` of a plain line, which is nearly all start-up."""
    before = os.times()
    with tempfile.TemporaryDirectory() as out:
        subprocess.run(
            [sys.executable, "-m", "emharness", "predict", "line-fr4", "--out", out], capture_output=True, check=True
        )
    return sum(os.times()[2:4]) - sum(before[2:4])


def predict() -> None:
    """Print what does not predict the return loss that it has typed, the counts, and the processor time."""
    counts: Counter[str] = Counter()
    seconds = {}
    for job, board in itertools.product(range(len(JOBS)), range(len(BOARDS))):
        design = specification(job, board, RETURN_LOSSES[(job + board) % len(RETURN_LOSSES)])
        began = time.process_time()
        outcome, words = prediction(design)
        seconds[design["name"]] = time.process_time() - began
        counts[outcome] += 1
        if outcome != "as typed":
            print(f"{design['name']}: {outcome} in {seconds[design['name']]:.1f} s: {words}", flush=True)
    start_up = min(_seconds_of_a_line() for _ in range(3))
    ratios = {name: 1 + own / start_up for name, own in seconds.items()}
    slowest = max(ratios, key=ratios.__getitem__)
    print(f"\nOf the {len(ratios)}: {'; '.join(f'{count} {outcome}' for outcome, count in counts.items())}.")
    median, ninth_tenth = np.percentile(list(ratios.values()), [50, 90])
    print(
        f"Against a line's `predict`, they take {median:.1f} times the processor time in the median, nine in ten under "
        f"{ninth_tenth:.1f} times, and `{slowest}` {ratios[slowest]:.1f} times."
    )


def sample(seed: int) -> list[tuple[int, int, int]]:
    """Thirty times a job, a board and a return loss: each job twice, each board three times, each loss ten times."""
    random = np.random.default_rng(seed)
    jobs, boards = random.permutation(len(JOBS)), random.permutation(len(BOARDS))
    rows = []
    for n in range(30):
        return_loss_db = RETURN_LOSSES[(n + n // len(JOBS)) % len(RETURN_LOSSES)]
        rows.append((int(jobs[n % len(JOBS)]), int(boards[n % len(BOARDS)]), return_loss_db))
    return rows


def accepted(job: int, board: int, return_loss_db: float) -> dict[str, Any]:
    """The job on this board or, if synthesis refuses that, on the next one that it accepts."""
    designs = (specification(job, (board + step) % len(BOARDS), return_loss_db) for step in range(len(BOARDS)))
    return next(design for design in designs if prediction(design)[0] != "refused")


def second_opinion(design: dict[str, Any], tuned_file: Path, out: Path, jobs: int | None) -> float:
    """The least margin in dB on a typed level, in the Touchstone file of a new run at fine accuracy."""
    result = emharness.run(tuned_file, out=out / "fine", accuracy="fine", jobs=jobs)
    return min(typed_numbers.margins(design, result.files["touchstone"]).values())


def design(seed: int, out: Path, jobs: int | None, rows: list[int], checks: bool) -> None:
    """Print a row for each design, and the totals."""
    print("| Job | Board | GHz | Return loss | Layouts | Verdict | Margin at fine accuracy |")
    print("| --- " * 7 + "|", flush=True)
    layouts, verdicts, margins = [], Counter[str](), []
    for row in rows:
        tables = accepted(*sample(seed)[row])
        spec, board = tables["spec"], tables["substrate"]
        tuning = emharness.tune(tables, out=out, jobs=jobs)
        layouts.append(tuning.iterations)
        verdicts[tuning.verdict] += 1
        margin = "-"
        if tuning.verdict == "met" and checks:
            margins.append(second_opinion(tables, tuning.files["design_file"], out, jobs))
            margin = f"{margins[-1]:.1f} dB"
        remedy = " and ".join(f"{key} = {value}" for key, value in (tuning.remedy or {}).items())
        cells = [
            f"{tables['kind']} {spec.get('order', '')}".strip(),
            f"{board['material']}, {board['h']} mm",
            spec.get("f0") or spec["fc"],
            f"{spec['return_loss_db']} dB",
            tuning.iterations,
            tuning.verdict + (f"; met with {remedy}" if remedy else ""),
            margin,
        ]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    totals = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
    print(f"\n{totals}; a median of {statistics.median(layouts):g} layouts")
    if checks:
        print(f"{sum(margin >= 0 for margin in margins)} of {len(margins)} hold every typed number at fine accuracy")


def cross_coupled(out: Path, jobs: int | None) -> None:
    """Print a row for each board."""
    print("| Board | GHz | Trisection | Quadruplet |\n" + "| --- " * 4 + "|", flush=True)
    for material, h, f in CROSS_COUPLED_BOARDS:
        cells = []
        for order, zeros in CROSS_COUPLED.items():
            spec = {"order": order, "f0": f, "fbw": 0.04, "zeros": [zero * f for zero in zeros], "min_feature": 0.15}
            tables = {"kind": "cross-coupled", "substrate": {"material": material, "h": h}, "spec": spec}
            tuning = emharness.tune(tables | {"name": f"cross-{order}-{material}".lower()}, out=out, jobs=jobs)
            cells.append(f"{tuning.verdict} in {tuning.iterations} layouts")
        print(f"| {material}, {h} mm | {f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["predict", "design", "cross-coupled"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("runs/specifications"))
    parser.add_argument("--jobs", type=int, help="solver runs at a time")
    parser.add_argument("--rows", type=int, nargs="+", choices=range(30), default=list(range(30)), metavar="N")
    parser.add_argument("--no-check", action="store_true", help="leave out the runs at fine accuracy")
    arguments = parser.parse_args()
    if arguments.part == "predict":
        predict()
    elif arguments.part == "cross-coupled":
        cross_coupled(arguments.out, arguments.jobs)
    else:
        design(arguments.seed, arguments.out, arguments.jobs, arguments.rows, not arguments.no_check)
