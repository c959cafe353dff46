"""The parts of the benchmark in which emharness is compared with itself."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import tomli_w
from timing import HARNESS, Timing, harness, timed

import emharness
from emharness.design import files

_QUICK = 6  # seconds
_IMPOSSIBLE = {
    "a hairpin with a stop band on its second pass band": {
        "kind": "hairpin",
        "substrate": {"material": "RO4003C", "h": 0.813},
        "spec": {"f_low": 5.5, "f_high": 6.0, "stopband": [{"f": [11, 12], "db": 30}]},
    },
    "a masked low-pass with less loss than its laminate allows": {
        "kind": "stepped-lowpass",
        "substrate": {"er": 4.4, "tand": 0.02, "h": 0.21},
        "conductor": {"thickness": "35 um", "conductivity": 5.8e7},
        "mask": {"er": 3.8, "thickness": 0.025, "tand": 0.025},
        "spec": {
            "fc": 2.5,
            "insertion_loss_db": 0.8,
            "min_feature": 0.15,
            "stopband": [{"f": [4.8, 5.0], "db": 30}, {"f": [7.2, 7.5], "db": 30}],
        },
    },
}


def _pairs(command: list[str], other: list[str]) -> list[tuple[Timing, Timing]]:
    """Two commands in turn, three times over, since a host's speed wanders."""
    return [(harness(*command)[0], harness(*other)[0]) for _ in range(3)]


def _ratio(pairs: list[tuple[Timing, Timing]]) -> str:
    """The first command's time over the second's: the median and the range."""
    least, median, most = sorted(first.wall / second.wall for first, second in pairs)
    return f"{median:.2f} ({least:.2f} to {most:.2f})"


def start_up() -> None:
    """Start-up against the import of scikit-rf and pyplot."""
    imports = min(timed([sys.executable, "-c", "import skrf, matplotlib.pyplot"]).wall for _ in range(5))
    print(
        f"- `--help`: {min(timed([*HARNESS, '--help']).wall for _ in range(5)) / imports:.2f} of the imports "
        f"({imports:.2f} s)"
    )
    with tempfile.TemporaryDirectory() as out:
        print(
            f"- A cached run: {min(harness('run', 'notch', out=out)[0].wall for _ in range(4)) / imports:.2f} "
            "of the imports"
        )


def workers() -> None:
    """Two workers against one, on a curve at standard accuracy; and what the machine itself gains from its second core.

    The harness meshes and reads results beside its workers, so one worker already uses more than one core.
    """
    curve = ["curve", "hairpin-k", "--vary", "s=0.3:1:8", "--jobs"]
    pairs = _pairs([*curve, "1"], [*curve, "2"])
    with ThreadPoolExecutor(2) as both:
        side_by_side = max(timing.wall for timing, _ in both.map(lambda _: harness(*curve, "1"), range(2)))
    ceiling = 2 * np.median([one.wall for one, _ in pairs]) / side_by_side
    print(
        f"- A curve on two workers: {_ratio(pairs)} times as fast as on one. Two separate commands gain {ceiling:.2f}"
    )


def prediction() -> None:
    """`predict` of a six-pole hairpin filter against that of a line."""
    six = ["predict", "wifi-filter", "--set", "spec.order=6", "--set", "spec.fbw=0.1"]
    pairs = _pairs(six, ["predict", "line-fr4"])
    print(f"- `predict` of a six-pole hairpin: {_ratio(pairs)} times as long as that of a line")
    with tempfile.TemporaryDirectory() as out:
        for words, tables in _IMPOSSIBLE.items():
            (path := Path(out) / "impossible.toml").write_text(tomli_w.dumps(tables))
            wall = timed([*HARNESS, "predict", str(path), "--out", out], statuses=(0, 2)).wall
            print(f"- `predict` of {words}: {wall / np.median([line.wall for _, line in pairs]):.1f} times")


def derivatives() -> None:
    """A three-pole filter's run that keeps its fields and reads all sensitivities, against a plain one."""
    with_them, plain = (harness("run", "wifi-filter", *option)[0] for option in (["--sensitivities"], []))
    time, memory = with_them.wall / plain.wall, with_them.memory / plain.memory
    print(f"- A filter's `run` with `--sensitivities`: {time:.2f} times the time, and {memory:.2f} times the memory")


def fit() -> None:
    """`fit` of three keys and `tolerance` of six causes on a three-pole filter, against its `run`."""
    causes = "tolerances={er=0.05,h='5 %',etch='20 um',tand='20 %',thickness='10 um',s1='10 um'}"
    with tempfile.TemporaryDirectory() as out:
        design = Path(out) / "drawn.toml"
        design.write_text(files.dumps(emharness.predict("wifi-filter", out=out).design))
        plain, built = harness(
            "run", str(design), "--set", "substrate.er=3.64", "--set", "conductor.etch=10um", out=out
        )
        fitted, _ = harness("fit", str(design), built["touchstone"], "--free", "er,tand,etch")
        spread, _ = harness("tolerance", str(design), "--set", causes)
    print(f"- `fit` of three keys on that filter: {fitted.wall / plain.wall:.1f} times as long as its `run`")
    print(f"- `tolerance` with six causes on that filter: {spread.wall / plain.wall:.1f} times as long as its `run`")


def fence() -> None:
    """A stub between two stitched pours against the same stub alone, at standard accuracy."""
    places = [(x + 0.13 * (n % 3), y) for n, x in enumerate(np.arange(-9, 9, 1.5).tolist()) for y in (-3.6, 16.1)]
    stub = {"rects": [[-10, -0.55, 10, 0.55], [-0.55, 0, 0.55, 12.5]], "ports": [{"x": x, "y": 0} for x in (-10, 10)]}
    pours = {"rects": [*stub["rects"], [-10, -5, 10, -3], [-10, 15.5, 10, 17.5]]}
    pours["vias"] = [{"x": x, "y": y, "d": 0.3} for x, y in places]
    board, times = {"kind": "layout", "substrate": {"er": 3.66, "h": 0.508}, "frequency": {"start": 1, "stop": 6}}, []
    with tempfile.TemporaryDirectory() as folder:
        for layout in (stub, stub | pours):
            (path := Path(folder) / "stub.toml").write_text(tomli_w.dumps(board | {"layout": layout}))
            times.append(harness("run", str(path))[0].wall)
    print(f"- A stub with stitched pours: {times[1] / times[0]:.1f} times as long as without")


def scaling() -> None:
    """Time and memory for ten times the work."""

    def report(what: str, small: Timing, large: Timing) -> None:
        print(
            f"- Ten times the {what}: {large.wall / small.wall:.1f} times the time, "
            f"{large.memory / small.memory:.1f} times the memory"
        )

    draft = ["--accuracy", "draft"]
    report("curve points", *(harness("curve", "open-end", "--vary", f"w=1:2:{n}", *draft)[0] for n in (4, 40)))
    report(
        "frequencies", *(harness("run", "notch", "--set", f"frequency.points={n}", *draft)[0] for n in (5000, 50000))
    )
    with tempfile.TemporaryDirectory() as out:
        pages = []
        for count in (3, 30):
            for number in range(count):
                emharness.run("notch", out=out, accuracy="draft", set={"name": f"notch-{number}"})
            pages.append(harness("report", out=out)[0])
    report("results in a report", *pages)


def memory() -> None:
    """The peak memory of a line with a few stubs, and of one with so many that its mesh is ten times as large."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (4, 64):
            rects = [[-2, -0.55, 3 * count, 0.55], *([3 * n, 0, 3 * n + 0.7, 2 + n % 3] for n in range(count))]
            layout = {"rects": rects, "ports": [{"x": x, "y": 0} for x in (-2, 3 * count)]}
            design = {"kind": "layout", "substrate": {"er": 3.66, "h": 0.508}, "frequency": {"start": 1, "stop": 6}}
            (path := Path(folder) / "comb.toml").write_text(tomli_w.dumps(design | {"layout": layout}))
            found.append((emharness.show(path, out=folder)["cells"], harness("run", str(path))[0].memory))
    cells, peak = np.divide(*found[::-1])
    print(f"- {cells:.1f} times the mesh, of {found[1][0]} cells: {peak:.1f} times the memory")


def estimates() -> None:
    """The time that `show` expects, over that of a cold `run`, on the shipped models that it expects to be quick."""
    ratios = {}
    for model in emharness.models():
        with tempfile.TemporaryDirectory() as out:
            expected = emharness.show(model, out=out)["expected_seconds"]
        if expected < _QUICK:
            ratios[model] = expected / harness("run", model)[0].wall
    off = {name: ratio for name, ratio in ratios.items() if not 0.5 <= ratio <= 2}
    print(
        f"- The estimate of `show` is within a factor of two on {len(ratios) - len(off)} of {len(ratios)} models; "
        f"median ratio {np.median(list(ratios.values())):.2f}"
        + "".join(f"; {name} {ratio:.2f}" for name, ratio in off.items())
    )
