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
DESIGNS = [*_MODELS, *SPECIFICATIONS]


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
