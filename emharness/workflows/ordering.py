"""A board is simulated as it is ordered, also when it has stitching vias that its design does not ask for."""

import numpy as np

from emharness.results.simulation import Result
from emharness.solving.solver import Solver
from emharness.structures.base import Structure
from emharness.workflows import run


def has_more_vias(typed: Structure, ordered: Structure) -> bool:
    """Whether the board that is ordered has vias that a run of the design would leave out."""
    return bool(ordered.layout.stitches) and not typed.layout.stitches


def simulated(typed: Structure, ordered: Structure, accuracy: str, solver: Solver) -> Result:
    """The result of the board that is ordered. Its last warning says what its stitching vias change."""
    prepared = [run.prepare(structure, accuracy, solver) for structure in (typed, ordered)]
    endless, stitched = (each.result for each in run.side_by_side(prepared, solver))
    found = []
    if "full_wave" in stitched.responses:
        change = np.abs(stitched.responses["full_wave"].s - endless.responses["full_wave"].s).max()
        found.append(f"they change S by up to {change:.3f}")
    if stitched.verdict:
        found.append(f"the specification is {stitched.verdict}")
    stitched.warnings.append(
        f"the board has {len(ordered.layout.stitches)} more vias, which tie its planes together. It has been simulated "
        f"with them at {accuracy} accuracy{': ' if found else ''}{', and '.join(found)}. To have them in every run, "
        "add [stitching] to the design"
    )
    return stitched
