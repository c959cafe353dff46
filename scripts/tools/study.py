"""Are the error bars honest? Seeded random geometries at standard accuracy, against exact or much finer references.

usage: scripts/study [OUT]      It prints the figures and draws OUT/study.png.
"""

import sys
from pathlib import Path

import numpy as np

import emharness
from emharness.flows import plan, run
from emharness.flows.session import Session
from emharness.report import canvas
from emharness.structures.registry import build_structure

SEED = 20261220
FINER = (1.5, 2.1, 2.9)  # the reference's meshes; the finest has half the cell of standard accuracy's finest

Case = tuple[dict, list[str], bool]  # a design, the quantities judged, and whether its prediction is exact


def cases() -> list[Case]:
    """The seeded geometries."""
    rng, found = np.random.default_rng(SEED), []

    def draw(low: float, high: float) -> float:
        return round(float(np.exp(rng.uniform(np.log(low), np.log(high)))), 3)

    def stripline(kind: str, **dimensions: float) -> dict:
        er = draw(1, 10)
        return {
            "kind": kind,
            "substrate": {"er": er, "h": 0.5},
            "enclosure": {"lid": 0.5, "er": er},
            "dimensions": dimensions,
        }

    def microstrip(kind: str, options: dict, at: float, **dimensions: float) -> dict:
        er = draw(2.2, 10.8)
        sweep = {"at": round(at / er**0.5, 2)}
        return {
            "kind": kind,
            "substrate": {"er": er, "h": 1},
            "options": options,
            "frequency": sweep,
            "dimensions": dimensions,
        }

    found += [(stripline("line", w=draw(0.25, 3)), ["z0"], True) for _ in range(8)]
    found += [
        (stripline("coupled-lines", w=draw(0.4, 1.5), s=draw(0.15, 1)), ["z_even", "z_odd"], True) for _ in range(6)
    ]
    found += [(microstrip("open-end", {}, 5, w=draw(0.8, 3)), ["c_open"], False) for _ in range(4)]
    found += [(microstrip("gap", {}, 4, w=draw(0.9, 2), s=draw(0.5, 1.2)), ["cg", "cp"], False) for _ in range(3)]
    for shape in ("straight", "quarter-wave", "hairpin", "straight"):
        found.append((microstrip("resonator", {"shape": shape}, 9, w=draw(0.9, 2)), ["f0"], False))
    for shape in ("quarter-wave", "hairpin", "quarter-wave", "hairpin"):
        found.append(
            (microstrip("resonator-pair", {"shape": shape}, 8, w=draw(0.9, 1.5), s=draw(0.6, 1.5)), ["k", "f0"], False)
        )
    for shape in ("quarter-wave", "straight", "quarter-wave"):
        found.append(
            (
                microstrip("fed-resonator", {"shape": shape}, 7, w=draw(1, 1.6), w0=1.2, t=draw(1.2, 2)),
                ["qe", "f0"],
                False,
            )
        )
    for _ in range(2):
        ring = microstrip(
            "ring-resonator", {}, 1, w=(w := draw(1, 1.8)), w0=w, radius=(r := draw(5, 7)), s=draw(0.5, 0.9)
        )
        second = 2 * 299.8 / (2 * np.pi * r) / (0.75 * ring["substrate"]["er"]) ** 0.5
        ring["frequency"] = {"start": round(0.3 * second, 1), "stop": round(1.2 * second, 1)}
        found.append((ring, ["resonance_1", "resonance_2"], False))
    return found


def main(out: Path) -> None:
    """Run the study."""
    rows, every = [], cases()
    with Session(out) as session:

        def plans(case: Case) -> list[plan.Plan]:
            structure = build_structure(emharness.load(case[0]))
            return [plan.make(structure, "standard")] + (
                [] if case[2] else [plan.make(structure, "fine", resolutions=FINER)]
            )

        tasks = ((case, plans(case)) for case in every)
        for ((_, names, exact), made), batch in session.stream(
            tasks, lambda task: [s for p in task[1] for s in p.scenes]
        ):
            found = [run.finish(p, batch, session).quantities for p in made]
            for name in names:
                ours, truth = found[0][name], found[0][name].circuit if exact else found[1][name].value
                rows.append((abs(ours.value / truth - 1), ours.uncertainty / abs(truth), exact))
                print(
                    f"{made[0].structure.kind:15} {name:11} error {rows[-1][0]:8.3%}  bar {rows[-1][1]:8.3%}",
                    flush=True,
                )
    errors, bars, exact = np.array(rows).T
    print(f"{len(every)} geometries, {len(rows)} values: {np.mean(errors <= bars):.0%} inside their bar")
    print(
        f"median error {np.median(errors):.3%}, median bar {np.median(bars):.3%}, ratio "
        f"{np.median(bars) / np.median(errors):.1f}"
    )
    figure = canvas.figure(5.5, 4.6)
    panel = figure.add_axes((0.15, 0.13, 0.81, 0.83))
    for flag, label in ((1, "exact reference"), (0, "much finer mesh")):
        panel.loglog(100 * bars[exact == flag], 100 * errors[exact == flag], "o", ms=4, label=label)
    panel.loglog([0.03, 10], [0.03, 10], color=canvas.INK, lw=1, label="error = bar")
    panel.set(xlabel="error bar (%)", ylabel="true error (%)")
    panel.legend()
    (out / "study.png").write_bytes(canvas.render(figure))


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "runs"))
