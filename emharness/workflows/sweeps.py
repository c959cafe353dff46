"""The band on which a design is simulated for a verdict."""

from emharness.design.schema import Design, Sweep
from emharness.structures.base import Structure


def with_sweep(design: Design, start: float, stop: float, at: float) -> Design:
    """A design on another band."""
    sweep = design.frequency.model_copy(update={"start": start, "stop": stop, "at": float(f"{at:.12g}")})
    return design.model_copy(update={"frequency": sweep})


def covering(structure: Structure) -> tuple[float, float, float]:
    """A structure's band, widened where it leaves out a frequency at which something is asked for."""
    start, stop, _ = structure.band
    at = structure.judged_at
    if not structure.unswept:
        return start, stop, at
    usual = type(structure)(structure.design.model_copy(update={"frequency": Sweep()})).band
    return min(start, usual.start), max(stop, usual.stop), at
