"""Everyday specifications through `predict` and `design`: fifteen jobs on each of ten common boards and bands.

usage: scripts/specifications predict            All 150. It takes a few minutes, and needs no solver.
       scripts/specifications design [OPTIONS]   A seeded 30, each checked at fine accuracy. It takes over an hour.

A second call with the same --out resumes from the cache.
"""

import argparse
import statistics
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import emharness
from emharness.flows.tuning_outcome import VERDICTS, verdict_of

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


def specification(job: int, board: int) -> dict[str, Any]:
    """The design for one job on one board, in 35 um copper with 0.15 mm rules."""
    (kind, spec), (material, h, f) = JOBS[job], BOARDS[board]
    return {
        "name": f"{kind}{spec.get('order', '')}-{material}-{h}-{f}".lower(),
        "kind": kind,
        "substrate": {"material": material, "h": h},
        "conductor": {"thickness": "35 um", "conductivity": 5.8e7},
        "spec": {"fc" if "lowpass" in kind else "f0": f, "min_feature": 0.15, **spec},
    }


def prediction(design: dict[str, Any]) -> tuple[str, str]:
    """How a specification fares in `predict`, and the words that go with that."""
    try:
        result = emharness.predict(design)
    except emharness.InputError as error:
        return "refused", str(error)
    found = result.quantities.get("return_loss_db")
    if found and found.value >= 15:
        return "15 dB or more", ""
    return ("poor, with a warning", result.warnings[0]) if result.warnings else ("poor, without a warning", "")


def predict() -> None:
    """Print what does not predict 15 dB, and the counts."""
    counts: Counter[str] = Counter()
    for design in (specification(job, board) for job in range(len(JOBS)) for board in range(len(BOARDS))):
        outcome, words = prediction(design)
        counts[outcome] += 1
        if outcome != "15 dB or more":
            print(f"{design['name']}: {outcome}: {words}", flush=True)
    print(", ".join(f"{count} {outcome}" for outcome, count in counts.items()))


def sample(seed: int) -> list[tuple[int, int]]:
    """Thirty pairs of a job and a board, with each job twice and each board three times."""
    random = np.random.default_rng(seed)
    jobs, boards = random.permutation(len(JOBS)), random.permutation(len(BOARDS))
    return [(int(jobs[n % len(JOBS)]), int(boards[n % len(BOARDS)])) for n in range(30)]


def design(seed: int, out: Path, jobs: int | None, rows: list[int]) -> None:
    """Print a row for each design, and the totals. A specification that does not predict moves to the next board."""
    print("| Job | Board | GHz | Layouts | Verdict | At fine accuracy | Seconds |\n" + "| --- " * 7 + "|", flush=True)
    layouts, verdicts = [], Counter[tuple[str, str]]()
    for job, board in (sample(seed)[row] for row in rows):
        boards = ((board + step) % len(BOARDS) for step in range(len(BOARDS)))
        board = next(board for board in boards if prediction(specification(job, board))[0] == "15 dB or more")
        began = time.perf_counter()
        tuning = emharness.tune(specification(job, board), out=out, jobs=jobs)
        seconds, fine = time.perf_counter() - began, "-"
        if tuning.verdict == "met":
            again = emharness.run(tuning.files["design_file"], out=out / "fine", accuracy="fine", jobs=jobs)
            fine = min((verdict_of(demand, again.quantities) for demand in tuning.demands), key=VERDICTS.index)
        layouts.append(tuning.iterations)
        verdicts[tuning.verdict, fine] += 1
        (kind, spec), (material, h, f) = JOBS[job], BOARDS[board]
        cells = f"{kind} {spec.get('order', '')}".strip(), f"{material}, {h} mm", f, tuning.iterations, tuning.verdict
        print("| " + " | ".join(map(str, [*cells, fine, round(seconds)])) + " |", flush=True)
    totals = (
        f"{count} {first}" + (f" ({fine} at fine)" if fine != "-" else "") for (first, fine), count in verdicts.items()
    )
    print(f"\n{', '.join(totals)}; a median of {statistics.median(layouts):g} layouts")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["predict", "design"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("runs/specifications"))
    parser.add_argument("--jobs", type=int, help="solver runs at a time")
    parser.add_argument("--rows", type=int, nargs="+", choices=range(30), default=list(range(30)), metavar="N")
    arguments = parser.parse_args()
    if arguments.part == "predict":
        predict()
    else:
        design(arguments.seed, arguments.out, arguments.jobs, arguments.rows)
