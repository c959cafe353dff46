"""A second's simulation with a known answer."""

import tempfile
from pathlib import Path

from emharness.core.errors import HarnessError
from emharness.design import files
from emharness.runtime.field_solver import FieldSolver
from emharness.runtime.session import Session
from emharness.structures.registry import load_design
from emharness.workflows import batch


def stripline() -> tuple[bool, str]:
    """Whether a draft run of Rautio's 50 ohm stripline comes within 2 %, and what it gave."""
    with tempfile.TemporaryDirectory() as out, Session(Path(out)) as session:
        (outcome,) = batch.simulate(
            [load_design(files.shipped_models()["rautio-stripline"])], "draft", FieldSolver(session)
        )
    if isinstance(outcome, HarnessError):
        return False, str(outcome)
    z0 = outcome.quantities["z0"].value
    return abs(z0 - 50) < 1, f"a 50 ohm stripline gives {z0:.2f} ohm at draft accuracy"
