"""What `tolerance` finds, and its HDF5 form."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from emharness.constants import Array
from emharness.design.schema import Design
from emharness.displayed import Displayed
from emharness.store import hdf5
from emharness.store.results import (
    Quantities,
    get_design,
    get_masks,
    get_quantities,
    put_design,
    put_masks,
    put_quantities,
    quantities_json,
)
from emharness.structures.goal import Mask

FILE = "tolerance.h5"


class Cause(NamedTuple):
    """A tolerance in SI units, its share of the variance, and what one standard deviation of it changes."""

    name: str
    tolerance: float
    share: float
    moves: Quantities


class Envelope(NamedTuple):
    """The first column of S in dB (frequency, port): nominal, and the range that holds 95 % of the boards."""

    f: Array
    nominal: Array
    low: Array
    high: Array


@dataclass
class Tolerance(Displayed):
    """The nominal `quantities`, and the standard deviation of each as `spread`.

    `yield_` is the share of the boards that meet every demand by more than the error bar, and `failing` the share that
    do not, for each demand. A further share, `inconclusive`, lies within an error bar of some limit, and may pass or
    fail. `misfit` is the model's error at a corner that it was not built from.
    """

    design: Design
    accuracy: str
    quantities: Quantities
    spread: Quantities
    causes: list[Cause]
    misfit: float
    yield_: float | None = None
    failing: dict[str, float] = field(default_factory=dict)
    envelope: Envelope | None = None
    masks: list[Mask] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    solver_runs: int = 0
    cache_hits: int = 0
    files: dict[str, Path] = field(default_factory=dict)
    inconclusive: float | None = None

    def as_json(self) -> dict[str, Any]:
        """The line that `--json` prints."""
        line = {
            "name": self.design.name,
            "status": "ok",
            "solver_runs": self.solver_runs,
            "cache_hits": self.cache_hits,
        }
        line |= {"warnings": self.warnings, "accuracy": self.accuracy} | {
            key: str(path) for key, path in self.files.items()
        }
        causes = [
            cause._asdict() | {"moves": {name: q.value for name, q in cause.moves.items()}} for cause in self.causes
        ]
        line |= {"yield": self.yield_, "inconclusive": self.inconclusive}
        line |= {"failing": self.failing, "causes": causes, "misfit": self.misfit}
        return line | {
            "spread": {name: q.value for name, q in self.spread.items()},
            "quantities": quantities_json(self.quantities),
        }


def as_hdf5(found: Tolerance) -> bytes:
    """The content of its file."""

    def fill(file: h5py.File) -> None:
        put_design(file, found.design)
        file.attrs.update(
            {"accuracy": found.accuracy, "misfit": found.misfit}
            | ({} if found.yield_ is None else {"yield": found.yield_})
            | ({} if found.inconclusive is None else {"inconclusive": found.inconclusive})
        )
        put_masks(file, found.masks)
        file["warnings"] = hdf5.strings(found.warnings)
        for name in ("quantities", "spread"):
            put_quantities(file.create_group(name, track_order=True), getattr(found, name))
        file.create_group("failing", track_order=True).attrs.update(found.failing)
        causes = file.create_group("causes", track_order=True)
        for cause in found.causes:
            put_quantities(group := causes.create_group(cause.name, track_order=True), cause.moves)
            group.attrs.update(tolerance=cause.tolerance, share=cause.share)
        for key, array in found.envelope._asdict().items() if found.envelope else ():
            file[f"envelope/{key}"] = array

    return hdf5.build("tolerance", fill)


def load(path: Path) -> Tolerance:
    """The reverse."""
    with hdf5.reading(path, "tolerance") as file:
        causes = [
            Cause(name, float(g.attrs["tolerance"]), float(g.attrs["share"]), get_quantities(g))
            for name, g in file["causes"].items()
        ]
        tables = get_quantities(file["quantities"]), get_quantities(file["spread"])
        found = Tolerance(get_design(file), file.attrs["accuracy"], *tables, causes, float(file.attrs["misfit"]))
        found.yield_ = float(file.attrs["yield"]) if "yield" in file.attrs else None
        found.inconclusive = float(file.attrs["inconclusive"]) if "inconclusive" in file.attrs else None
        found.failing = {name: float(share) for name, share in file["failing"].attrs.items()}
        found.envelope = (
            Envelope(**{key: data[:] for key, data in file["envelope"].items()}) if "envelope" in file else None
        )
        found.masks = get_masks(file)
        found.warnings, found.files = list(file["warnings"].asstr()[:]), {"store": path}
    return found
