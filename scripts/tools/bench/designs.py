"""The time that `design` takes, on shipped models and on two kinds of filter at each order."""

import json
import tempfile
from pathlib import Path

import tomli_w
from timing import HARNESS, heading, row, timed

_MODELS = """hairpin-5 parallel-coupled-3 parallel-coupled-5 interdigital-5 combline-5 pseudocombline-5
l-resonator-bandstop-5 stepped-butterworth-3 kuroda-cheb-0p5db stub-highpass-6 branch-line wilkinson
end-coupled-3-boxed end-coupled-3""".split()  # noqa: SIM905
_FILTERS = [  # kind, er, h in mm, centre in GHz, and fractional bandwidth; each at orders 3 to 6
    ("hairpin", 3.66, 0.508, 5.8, 0.1),
    ("hairpin", 10.2, 1.27, 1.5, 0.08),
    ("parallel-coupled", 3.66, 0.762, 8, 0.06),
    ("parallel-coupled", 10.2, 1.27, 3, 0.12),
]
SPECIFICATIONS = {
    f"{kind}-{order}-at-{f0}": {
        "kind": kind,
        "substrate": {"er": er, "h": h},
        "spec": {"order": order, "f0": f0, "fbw": fbw},
    }
    for kind, er, h, f0, fbw in _FILTERS
    for order in range(3, 7)
}


def _ladder(sections: int) -> dict:
    """An own layout: a rough low-pass of wide and narrow lines in turn, whose every width and length is free."""
    dimensions, bounds, rects = {}, {}, []
    x = "0"
    for n in range(sections):
        is_end = n in (0, sections - 1)
        width, length = (0.3, 4.0) if n % 2 else (4.0, 3.0)
        dimensions |= {f"w{n}": width, f"l{n}": length * (0.6 if is_end else 1)}
        bounds |= {f"w{n}": [0.2, 1] if n % 2 else [2, 7], f"l{n}": [0.8, 9]}
        rects.append([x, f"-w{n}/2", x := f"{x}+l{n}", f"w{n}/2"])
    rects += [[-2, -0.85, 0, 0.85], [x, -0.85, f"{x}+2", 0.85]]
    goals = [
        {"parameter": "s11", "band": [0.6, 3.4], "at_most_db": -17},
        {"parameter": "s21", "band": [6.5, 7], "at_most_db": -3 * sections},
    ]
    layout = {"rects": rects, "ports": [{"x": -2, "y": 0}, {"x": f"{x}+2", "y": 0}]}
    board = {"kind": "layout", "substrate": {"material": "RO4350B", "h": 0.762}}
    return board | {"dimensions": dimensions, "bounds": bounds, "layout": layout, "goal": goals}


SPECIFICATIONS |= {f"own-layout-of-{2 * sections}-dimensions": _ladder(sections) for sections in (5, 12)}
DESIGNS = [*_MODELS, *SPECIFICATIONS]
QUICK = ["wilkinson", "hairpin-3-at-5.8", "own-layout-of-10-dimensions"]


def design(names: list[str]) -> None:
    """Each from a cold cache, in the time of the notch's standard run as well as in seconds."""
    heading("specification", "verdict", "layouts", "wall time (s)", "times the notch's")
    with tempfile.TemporaryDirectory() as out:
        notch = timed([*HARNESS, "run", "notch", "--out", out]).wall
    for name in names:
        with tempfile.TemporaryDirectory() as out:
            source = name
            if name in SPECIFICATIONS:
                source = f"{out}/{name}.toml"
                Path(source).write_text(tomli_w.dumps(SPECIFICATIONS[name]))
            timing = timed([*HARNESS, "design", source, "--json", "--out", out], statuses=(0, 1))
        line = json.loads(timing.output.splitlines()[-1])
        row(name, line["verdict"], line["iterations"], f"{timing.wall:.0f}", f"{timing.wall / notch:.0f}")
