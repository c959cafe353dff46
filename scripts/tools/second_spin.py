"""Seeded boards with a known truth, through `fit` and on to the second spin.

usage: scripts/second-spin [--seed N] [--rows N ...] [--out DIR]

Each board is designed on a laminate's nominal figures, and is then built with others. It is simulated on finer meshes
than `fit` uses, put between two connectors, and given noise. All 20 take about half an hour.
"""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import skrf
from skrf.media import DefinedGammaZ0

import emharness
from emharness.api.simulation import open_solver
from emharness.design.schema import Design
from emharness.results.simulation import Result
from emharness.structures.registry import build_structure, changed
from emharness.workflows import run

JOBS: list[tuple[str, str, float, dict[str, float]]] = [  # kind, laminate, its thickness in mm, specification
    ("hairpin", "RO4003C", 0.813, {"order": 2, "f0": 5.8, "fbw": 0.06}),
    ("parallel-coupled", "RO4350B", 0.762, {"order": 2, "f0": 7.5, "fbw": 0.07}),
    ("interdigital", "FR-4", 1.6, {"order": 3, "f0": 3.0, "fbw": 0.15}),
    ("stub-bandpass", "RO4350B", 0.762, {"order": 3, "f0": 6.0, "fbw": 0.6}),
    ("stepped-lowpass", "FR-4", 1.6, {"order": 3, "fc": 3.0}),
]
BOARDS = 20
_ER_SPREAD, _TAND_SPREAD, _ETCH = 0.04, 0.3, 25e-6  # the most by which each is off: two shares, and metres
_REFINEMENT = 1.2  # of the true board's meshes
_NOISE = 0.002  # root mean square of complex S, which is -54 dB
_DELAY, _SHUNT_C, _SERIES_L = (40e-12, 120e-12), (0.0, 0.05e-12), (0.0, 0.12e-9)  # the ranges of a connector
_C0 = 299792458.0


def as_built(design: Design, truth: dict[str, float], out: Path, jobs: int | None) -> Result:
    """A design on the true board, on meshes of its own."""
    structure = build_structure(changed(design, {design.key_in_full(key, ()): value for key, value in truth.items()}))
    plan = structure.measurement_plan()
    finer = replace(plan, refinement=plan.refinement * _REFINEMENT)
    family = type("Finer", (type(structure),), {"measurement_plan": lambda _: finer})
    with open_solver(out, jobs, None, False, None) as solver:
        return run.one(family(structure.design), "standard", solver).result


def measured(network: Any, random: np.random.Generator) -> Any:
    """A network between two unlike connectors, with noise."""
    air = DefinedGammaZ0(network.frequency, gamma=2j * np.pi * network.f / _C0)

    def connector() -> Any:
        delay, c, inductance = (random.uniform(*span) for span in (_DELAY, _SHUNT_C, _SERIES_L))
        line = air.line(delay * _C0 / 2, "m")
        return line ** air.shunt_capacitor(c) ** air.inductor(inductance) ** line

    whole = connector() ** network ** connector().flipped()
    real, imaginary = random.normal(0, _NOISE / np.sqrt(2), (2, *whole.s.shape))
    return skrf.Network(frequency=whole.frequency, s=whole.s + real + 1j * imaginary)


def one_board(seed: int, row: int, out: Path, jobs: int | None) -> dict[str, Any]:
    """The truth, the fit and the verdicts of one board."""
    random = np.random.default_rng([seed, row])
    kind, material, h, spec = JOBS[row % len(JOBS)]
    tables = {"name": kind, "kind": kind, "substrate": {"material": material, "h": h}}
    first = emharness.tune(
        tables | {"spec": spec | {"return_loss_db": 15, "min_feature": 0.15}}, out=out, jobs=jobs
    ).design
    er, tand, etch = random.uniform(-1, 1, 3) * (_ER_SPREAD, _TAND_SPREAD, _ETCH)
    truth = {"er": first.laminate.er * (1 + er), "tand": first.laminate.tand * (1 + tand), "etch": etch}
    truth = {key: float(f"{value:.4g}") for key, value in truth.items()}
    built = as_built(first, truth, out, jobs)
    file = out / f"board-{seed}-{row}.s2p"
    measured(built.network, random).write_touchstone(file)
    fit = emharness.fit(first, file, free=list(truth), out=out, jobs=jobs)
    found = {key: [truth[key], quantity.value, quantity.uncertainty] for key, quantity in fit.fitted.items()}
    record = {"row": row, "kind": kind, "fitted": found, "misfit": fit.misfit, "first": built.verdict}
    if built.verdict != "met":
        second = emharness.tune(fit.files["design_file"], out=out, jobs=jobs)
        record |= {"designed": second.verdict, "second": as_built(second.design, truth, out, jobs).verdict}
    return record


def summary(records: list[dict[str, Any]]) -> str:
    """The totals of some boards."""
    values = [each for record in records for each in record["fitted"].values()]
    inside = sum(abs(found - true) <= bar for true, found, bar in values)
    worst_er = max(abs(found / true - 1) for true, found, _ in (record["fitted"]["er"] for record in records))
    spins = [record["second"] for record in records if record["first"] == "missed"]
    return (
        f"{inside} of {len(values)} true values lie inside the uncertainty, and er is within {worst_er:.2%}.\n"
        f"Of {len(spins)} boards that missed, the second spin is met on "
        f"{spins.count('met')} and missed on {spins.count('missed')}."
    )


def main() -> None:
    """Print the totals, after a line of JSON for each board on stderr."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("runs/second-spin"))
    parser.add_argument("--jobs", type=int, help="solver runs at a time")
    parser.add_argument("--rows", type=int, nargs="+", default=list(range(BOARDS)), metavar="N")
    arguments = parser.parse_args()
    records = []
    for row in arguments.rows:
        records.append(one_board(arguments.seed, row, arguments.out, arguments.jobs))
        print(json.dumps(records[-1]), file=sys.stderr)
    print(summary(records))


if __name__ == "__main__":
    main()
