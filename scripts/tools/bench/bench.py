"""emharness beside a conventional openEMS script: whole processes, a cold cache, ratios within one run.

usage: scripts/bench               The usual parts, in under a quarter of an hour.
       scripts/bench --long        The others, which take hours. Both renew their file in scripts/tools/figures.
       scripts/bench PART...       Any of the names in CASES and in PARTS, `design`, or `design:NAME` for one of its
       rows.

The script is timed on its coarsest mesh that comes within 0.3 % of an independent solver's value, or as near as
emharness came if that is further, and with the better of one thread and all. A mesh that would take over ten minutes,
judged from the one before, is not tried; the ratio is then a lower bound, marked >. Our own time is the median
of three runs.

The part `finite-elements` needs EMERGE_PYTHON: the path of a Python that has the package `emerge`.
"""

import json
import os
import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import designs
import numpy as np
import parts
from timing import Timing, harness, heading, row, timed

import emharness
from emharness.analysis import filters
from emharness.fdtd.openems import interpreter
from emharness.runtime import machine
from emharness.structures.registry import build_structure

PATIENCE = 600  # seconds that the script may take
LADDER = (7, 10, 14, 20, 28, 38, 50, 70, 100)  # cells per wavelength; the tutorial has 50


def zero(f: np.ndarray, s21: np.ndarray) -> list[float]:
    """The first transmission zero."""
    return filters.dips(f, s21, -25, 3)[:1] or [np.inf]


def band(f: np.ndarray, s21: np.ndarray) -> list[float]:
    """The outermost frequencies 3 dB under the peak."""
    return f[s21 > s21.max() / np.sqrt(2)][[0, -1]].tolist()


@dataclass
class Attempt:
    """What one way of solving a case cost and found, and the share of its time that was time stepping."""

    timing: Timing
    values: list[float]
    updates: float
    stepping: float


@dataclass
class Case:
    """A model, the quantities compared, how the script reads them, and their independent values."""

    model: str
    names: list[str]
    read: Callable[[np.ndarray, np.ndarray], list[float]]
    reference: list[float]
    duration: float  # seconds of signal after which the script stops: about what the structure needs to ring down
    first: int = 14  # the script's mesh from which the search goes up or down
    floor: float = 0.003

    def ours(self, accuracy: str, repeats: int = 3) -> Attempt:
        """The run of median time."""
        runs = [harness("run", self.model, "--accuracy", accuracy) for _ in range(repeats)]
        timing, line = sorted(runs, key=lambda run: run[0].wall)[repeats // 2]
        values = [line["quantities"][name]["value"] for name in self.names]
        return Attempt(
            timing, values, line["timings"]["cell_updates"], line["timings"]["stepping_seconds"] / timing.core
        )

    def layout(self) -> dict:
        """What the script simulates."""
        design = emharness.predict(self.model).design
        d = {name: size * 1e3 for name, size in design.dimensions.items()}
        if design.layout:
            rects = (np.array(design.layout.rects) * 1e3).tolist()
        else:
            x = np.cumsum([0, 2, d["s1"], d["l1"], d["s2"], d["l2"], d["s2"], d["l1"], d["s1"], 2])
            rects = [[a, 0, b, d["w"]] for a, b in zip(x[::2], x[1::2], strict=True)]
        start, stop = np.array(build_structure(design).band[:2]) / 1e9
        er, h, lid = design.substrate.er, design.substrate.h * 1e3, design.enclosure.lid
        wavelength = 299.8 / stop / np.sqrt(er)
        room = {"feed": 2.2 * wavelength, "margin": 7 if lid else 0.4 * wavelength, "air": lid * 1e3 if lid else 12 * h}
        room["duration"] = self.duration
        return {"rects": rects, "er": er, "h": h, "start": start, "stop": stop, "boxed": bool(lid)} | room


# The references are a moment method's in open space, and for the boxed hairpin a finite-element solver's (EMerge).
CASES = {
    "notch": Case("notch", ["transmission_zero_1"], zero, [3.6735e9], 10e-9, 28),
    "sheen": Case("sheen-lowpass", ["transmission_zero_1"], zero, [7.055e9], 3e-9, 10),
    "hairpin": Case("boxed-hairpin", ["f_low_3db", "f_high_3db"], band, [1.594e9, 2.080e9], 30e-9),
    "end-coupled": Case("end-coupled-3", ["f_low_3db", "f_high_3db"], band, [5.834e9, 6.042e9], 20e-9),
}


def script(case: Case, per_wavelength: int, threads: int = 1) -> Attempt:
    """The conventional script."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "case.json").write_text(json.dumps(case.layout()))
        baseline = [interpreter.find().python, str(Path(__file__).with_name("baseline.py"))]
        timing = timed([*baseline, f"{folder}/case.json", str(per_wavelength), folder, str(threads)])
        values = case.read(*np.loadtxt(f"{folder}/s21.txt").T)
    report = re.findall(r"Time for (\d+) iterations with ([\d.e+]+) cells : ([\d.]+)", timing.output)[-1]
    steps, cells, seconds = map(float, report)
    return Attempt(timing, values, steps * cells, seconds / timing.wall)


def gains_from_threads(case: Case, per_wavelength: int) -> bool:
    """Whether the script is quicker on all threads than on one, over the first thirtieth of a long run."""
    brief = replace(case, duration=case.duration / 30, read=lambda f, s21: [])
    one, many = (script(brief, per_wavelength, threads).timing.wall for threads in (1, machine.cores()))
    return many < one


def compare(name: str, case: Case) -> list[float]:
    """Print one case, and return its ratios at draft and at standard accuracy."""
    ours = {accuracy: case.ours(accuracy) for accuracy in ("draft", "standard")}
    reference = np.array(case.reference)

    def error(attempt: Attempt) -> float:
        return float(np.nan_to_num(np.abs(np.array(attempt.values) / reference - 1), nan=np.inf).max())

    def show(who: str, attempt: Attempt, ratio: str = "") -> None:
        figures = f"{error(attempt):.2%}", f"{attempt.timing.wall:.1f}", f"{attempt.updates:.1e}"
        row(name, who, *figures, f"{1 - attempt.stepping:.0%}", f"{attempt.timing.memory:.0f}", ratio)

    @cache
    def theirs(rung: int) -> Attempt:
        show(f"script, 1/{LADDER[rung]}", attempt := script(case, LADDER[rung]))
        return attempt

    @cache
    def quickest(rung: int) -> float:
        if theirs(rung).timing.wall > PATIENCE / 10 and not gains_from_threads(case, LADDER[rung]):
            return theirs(rung).timing.wall
        show(f"script, 1/{LADDER[rung]}, all threads", threaded := script(case, LADDER[rung], machine.cores()))
        return min(theirs(rung).timing.wall, threaded.timing.wall)

    def foreseen(rung: int) -> float:
        """Halving the cells gives four times as many in the plane, and twice the time steps."""
        return theirs(rung - 1).timing.wall * (LADDER[rung] / LADDER[rung - 1]) ** 3

    ratios = []
    for accuracy, attempt in ours.items():
        allowed, rung = max(error(attempt), case.floor), LADDER.index(case.first)
        while error(theirs(rung)) > allowed and rung < len(LADDER) - 1 and foreseen(rung + 1) < PATIENCE:
            rung += 1
        while rung and error(theirs(rung)) <= allowed and error(theirs(rung - 1)) <= allowed:
            rung -= 1
        met = error(theirs(rung)) <= allowed
        ratios.append(quickest(rung) / attempt.timing.wall)
        show(accuracy, attempt, f"{'' if met else '> '}{ratios[-1]:.1f}, against 1/{LADDER[rung]}")
    return ratios


def tutorial() -> None:
    """The notch at standard accuracy against the recipe of openEMS's tutorial as it stands, on one thread."""
    ratio = script(CASES["notch"], 50).timing.wall / CASES["notch"].ours("standard").timing.wall
    print(f"- The notch at standard accuracy: {ratio:.1f} times as fast as the tutorial's recipe")


def finite_elements() -> None:
    """The notch at standard accuracy against EMerge, whose elements are halved until it is within 0.3 %."""
    if not (python := os.environ.get("EMERGE_PYTHON")):
        print("EMerge is left out, since EMERGE_PYTHON is not set")
        return
    case, peer = CASES["notch"], str(Path(__file__).with_name("finite_element_peer.py"))
    ours = case.ours("standard").timing.wall
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "case.json").write_text(json.dumps(case.layout() | {"frequencies": 11}))
        timed([python, peer, f"{folder}/case.json", "10", folder])  # its first run compiles it
        for per_wavelength in (40, 80, 160, 320):
            wall = timed([python, peer, f"{folder}/case.json", str(per_wavelength), folder]).wall
            error = abs(case.read(*np.loadtxt(f"{folder}/s21.txt").T)[0] / case.reference[0] - 1)
            print(f"- EMerge, 1/{per_wavelength} at the edges: {error:.2%} off in {wall:.0f} s", flush=True)
            if error <= case.floor or 2 * wall > PATIENCE:
                break
    print(f"- The notch at standard accuracy: {'> ' * (error > case.floor)}{wall / ours:.1f} times as fast as EMerge")


PARTS = {
    "finite-elements": finite_elements,
    "tutorial": tutorial,
    "workers": parts.workers,
    "prediction": parts.prediction,
    "derivatives": parts.derivatives,
    "fit": parts.fit,
    "fence": parts.fence,
    "start-up": parts.start_up,
    "scaling": parts.scaling,
    "memory": parts.memory,
    "estimates": parts.estimates,
}


USUAL = ["notch", "sheen", "workers", "prediction", "derivatives", "fit", "start-up"]
USUAL += [f"design:{name}" for name in designs.QUICK]


def main(asked: list[str]) -> None:
    """Run the parts asked for."""
    rows = {f"design:{name}": name for name in designs.DESIGNS}
    asked = [name for name in (*CASES, *PARTS, *rows) if name not in USUAL] if asked == ["--long"] else asked or USUAL
    if unknown := set(asked) - {*CASES, *PARTS, *rows, "design"}:
        raise SystemExit(f"there is no part {unknown.pop()}; choose from {', '.join([*CASES, *PARTS, *rows])}")
    if cases := {name: case for name, case in CASES.items() if name in asked}:
        figures = "error", "wall time (s)", "cell updates", "outside stepping", "peak memory (MiB)", "times as fast"
        heading("case", "run by", *figures)
        draft, standard = np.exp(np.log([compare(name, case) for name, case in cases.items()]).mean(axis=0))
        print(f"\n- The geometric mean of those ratios: {draft:.1f} at draft accuracy, {standard:.1f} at standard")
    for name, part in PARTS.items():
        if name in asked:
            part()
            sys.stdout.flush()
    if names := [name for key, name in rows.items() if key in asked or "design" in asked]:
        print()
        designs.design(names)


if __name__ == "__main__":
    main(sys.argv[1:])
