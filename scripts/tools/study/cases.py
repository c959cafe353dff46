"""The study's geometries with their right values, which are kept for four seeds."""

import json
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import boards
import features
import finite_elements
import geometries
import references

CHOSEN_ON = geometries.SEED, 20270101, 20270102  # the seeds on which the error bars' constants were chosen
FRESH = 20270103  # one that had no part in that
_ANGLES = 3, 8, 13, 18, 23, 29, 36, 43  # degrees, to which the slanted resonators are turned
_KEPT = Path(__file__).with_name("kept")
_FAMILIES = {
    "via": "Vias",
    "slanted": "Slanted edges",
    "curved": "Curved edges",
    "thick": "Thick copper",
    "part": "Parts",
    "box": "Boxes",
    "layers": "Several layers",
    "board": "Lines on real boards",
}


class Case(NamedTuple):
    """A design, and each right value with its doubt."""

    design: geometries.Design
    values: dict[str, tuple[float, float]]


def family(name: str) -> str:
    """The family of a geometry, in words."""
    return _FAMILIES.get(name.partition("-")[0], "Thin copper along the grid")


def drawn(seed: int) -> dict[str, geometries.Design]:
    """All geometries of a seed, by name."""
    return geometries.designs(seed) | features.designs(seed) | boards.designs(seed)


def kept(seed: int) -> dict[str, Case]:
    """The cases of a seed that are on file."""
    file = _KEPT / f"{seed}.json"
    return {name: Case(**case) for name, case in json.loads(file.read_text()).items()} if file.exists() else {}


def _keep(seed: int, name: str, case: Case) -> None:
    every = kept(seed) | {name: case}
    lines = [f"{json.dumps(name)}: {json.dumps(every[name]._asdict())}" for name in sorted(every)]
    (_KEPT / f"{seed}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def solved(name: str, design: geometries.Design) -> Case:
    """A geometry with its right values. The doubt of finite elements is the change from a coarser mesh."""
    if not name.startswith("board-"):
        return Case(design, references.solve(name, design))
    coarse, fine = finite_elements.solve(design), finite_elements.solve(design, growth=1.9)
    return Case(
        design, {key: (float(f"{fine[key]:.6g}"), float(f"{abs(fine[key] - coarse[key]):.2g}")) for key in fine}
    )


def hardest(seed: int) -> dict[str, Case]:
    """Where the grid is weakest: thick copper on thin prepreg, and the seed's slanted resonators at many angles."""
    found = {name: solved(name, design) for name, design in boards.on_thin_prepreg(seed).items()}
    for name, case in chosen(seed, ["slanted-*"], remake=False).items():
        frequency = {"f0": case.values["f0"]}
        found |= {f"{name}-at-{angle}": Case(features.turned(case.design, angle), frequency) for angle in _ANGLES}
    return found


def chosen(seed: int, patterns: list[str], remake: bool) -> dict[str, Case]:
    """The cases whose names fit a pattern. Those that are not on file, or are to be remade, are solved."""
    on_file = {} if remake else kept(seed)
    found = {}
    for name, design in drawn(seed).items():
        if any(fnmatch(name, pattern) for pattern in patterns or ["*"]):
            found[name] = on_file.get(name) or solved(name, design)
            if name not in on_file and seed in (*CHOSEN_ON, FRESH):
                _keep(seed, name, found[name])
    return found
