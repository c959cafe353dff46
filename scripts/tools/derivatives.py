"""The derivatives from the fields, against central differences of further runs, on eleven layouts.

    .venv/bin/python scripts/tools/derivatives.py [OUT]

An error is that of the complex slope of all S-parameters across the sweep, as a share of its root mean square. All runs
are drafts, and those of the differences keep the cell counts of the first. It renews figures/derivatives.md.
"""

import sys
from pathlib import Path

import numpy as np

import emharness
from emharness.api.simulation import open_solver
from emharness.solving.solver import Solver
from emharness.structures.registry import build_structure
from emharness.workflows import run
from emharness.workflows.variables import variable, with_values

LAYOUTS = {  # a model, and the dimensions and keys that are moved
    "wifi-filter": ("s1", "l1", "t", "etch"),
    "parallel-coupled-5": ("s2", "l2", "w1"),
    "interdigital-5": ("l2", "d", "h"),
    "trisection": ("s13", "g2", "er"),
    "stepped-butterworth-3": ("w2", "l2", "h"),
    "kuroda-butterworth": ("ls1", "w1", "etch"),
    "wilkinson": ("l", "w", "er"),
    "branch-line": ("l1", "w2", "h"),
    "rat-race-round": ("l", "w", "etch"),
    "via-stub": ("er", "etch"),
    "dual-mode-ring": ("l", "s", "la"),
}
_STEPS = 0.5  # of a variable to each side: well above the runs' noise, and still nearly linear
_POINTS = 300
_WITHIN = 0.15


def errors(model: str, names: tuple[str, ...], solver: Solver) -> dict[str, float]:
    """The error of the derivative by each name."""
    structure = build_structure(emharness.load(model))
    variables = [variable(structure, structure.design.key_in_full(name, structure.parameters)) for name in names]
    prepared = run.prepare(structure, "draft", solver, None, variables)
    (first,) = run.side_by_side([prepared], solver)
    assert first.derivatives is not None
    f = np.linspace(structure.band.start, structure.band.stop, _POINTS)
    found = {}
    for name, moved, slope in zip(names, variables, first.derivatives.at(f, range(len(names))), strict=True):
        sides = [with_values(structure, {moved.name: moved.nominal + way * _STEPS * moved.step}) for way in (1, -1)]
        runs = run.side_by_side([run.prepare(side, "draft", solver, prepared) for side in sides], solver)
        upper, lower = ((each.multiport or each.limit).response(f).s for each in runs)
        difference = (upper - lower) / (2 * _STEPS)
        found[name] = float(np.linalg.norm(slope.s - difference) / np.linalg.norm(difference))
    return found


def main(out: Path) -> None:
    """Print a row for each layout, and the totals."""
    lines = ["| Model | Errors of its derivatives |", "| --- | --- |"]
    every: list[float] = []
    with open_solver(out, None, None, False, None) as solver:
        for model, names in LAYOUTS.items():
            found = errors(model, names, solver)
            every += found.values()
            lines.append(
                f"| `{model}` | {', '.join(f'`{name}` {100 * error:.1f} %' for name, error in found.items())} |"
            )
            print(lines[-1], flush=True)
    within = sum(error <= _WITHIN for error in every)
    lines += [
        "",
        f"The median is {100 * np.median(every):.1f} %, and {within} of {len(every)} are within {100 * _WITHIN:.0f} %.",
    ]
    print(lines[-1])
    Path(__file__).with_name("figures").joinpath("derivatives.md").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "runs"))
