"""The calls about coupling matrices: that of a response, and that of an ideal filter."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from emharness.analysis import filters
from emharness.api import storing
from emharness.api.measurements import is_design
from emharness.api.simulation import run
from emharness.api.sources import Source, inputs_of, load, number
from emharness.core import limits, units
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.core.text import user_path
from emharness.design.files import Settings
from emharness.design.spec import Spec
from emharness.network import touchstone
from emharness.network.response import Response
from emharness.results.matrix import CouplingMatrix
from emharness.runtime.session import Executor, Progress
from emharness.store.output import Output
from emharness.structures.base import Structure
from emharness.structures.elements.freeform import Freeform
from emharness.structures.filters.filter import Filter
from emharness.structures.registry import build_structure
from emharness.synthesis import coupling
from emharness.workflows import diagnosis

__all__ = ["matrix", "synthesise_matrix"]

_USUAL_RETURN_LOSS = 20.0  # dB, of the target where nothing says


def _epsilon(return_loss_db: float) -> float:
    if not 0 < return_loss_db <= 80:
        raise InputError(f"--return-loss {return_loss_db:g}: must be a positive number of decibels, up to 80")
    return Spec(return_loss_db=return_loss_db).epsilon


def _check_counts(order: int, zeros: int) -> None:
    if not 1 <= order <= limits.ORDER:
        raise InputError(f"--order {order}: must be 1 to {limits.ORDER}")
    if not 0 <= zeros <= order:
        raise InputError(f"--zeros {zeros}: a filter of order {order} has 0 to {order} finite transmission zeros")


def _refuse_band_stop(name: str, response: Response, f0: float, fbw: float) -> None:
    """Raise InputError for a response that stops the middle of its band, and passes what lies on both sides."""
    offset = (response.f / f0 - 1) / fbw
    level = filters.db(response.s[:, 1, 0])
    parts = [level[np.abs(offset) < 0.25], level[offset < -0.5], level[offset > 0.5]]
    if all(map(len, parts)) and np.median(parts[0]) < min(map(np.median, parts[1:])) - filters.HALF_POWER_DB:
        raise InputError(
            f"{name} stops the band at {units.show(f0, 'Hz')}; a coupling matrix describes a band-pass filter"
        )


def _may_be_band_pass(structure: Structure) -> bool:
    if isinstance(structure, Freeform):
        return structure.design.spec is None or structure.passband == "bandpass"
    return isinstance(structure, Filter) and structure.passband == "bandpass"


def synthesise_matrix(order: int, return_loss_db: float, zeros: Sequence[float] = ()) -> Array:
    """The folded N+2 coupling matrix of a generalised Chebyshev filter (Cameron).

    It has `order` resonators, and `return_loss_db` across its band. `zeros` are its transmission zeros at prototype
    frequencies, on which the band edges lie at -1 and 1.
    """
    _check_counts(order, len(zeros))
    if any(abs(zero) <= 1 for zero in zeros):
        raise InputError("a transmission zero must lie outside the pass band, which reaches from -1 to 1")
    return coupling.Chebyshev.of(order, _epsilon(return_loss_db), np.array(zeros, float)).matrix()


def matrix(
    source: Source,
    *,
    order: int | None = None,
    zeros: int | None = None,
    f0: float | str | None = None,
    fbw: float | str | None = None,
    return_loss_db: float | None = None,
    out: str | Path = "runs",
    accuracy: str = "standard",
    set: Settings = None,
    fields: float | str | None = None,
    jobs: int | None = None,
    executor: Executor = None,
    fresh: bool = False,
    progress: Progress | None = None,
) -> CouplingMatrix:
    """The coupling matrix and unloaded Q of a band-pass filter. Its `source` is a design or a Touchstone file.

    `order` counts its resonators, and `zeros` its finite transmission zeros. The matrix is normalised to the centre
    `f0` and the fractional bandwidth `fbw`, and is set beside that of an ideal filter with `return_loss_db`. What is
    left out comes from a design's `[spec]`; without `zeros`, the fewest that fit are taken.
    """
    structure = build_structure(load(source, set)) if is_design(source) else None
    spec = structure and structure.design.spec
    if structure and not _may_be_band_pass(structure):
        raise InputError("a coupling matrix describes a band-pass filter, and this design is none")
    if order is None:
        order = structure.order if isinstance(structure, Filter) else spec.order if spec else None
    centre = number(f0, units.FREQUENCY, "--f0") if f0 is not None else spec.centre if spec else None
    width = number(fbw, units.NUMBER, "--fbw") if fbw is not None else spec.fraction if spec else None
    if order is None or centre is None or width is None:
        missing = [name for name, value in (("--order", order), ("--f0", centre), ("--fbw", width)) if value is None]
        raise InputError(f"give {' and '.join(missing)}, as in --order 6 --f0 1.95 --fbw 0.03")
    if not (centre > 0 and 0 < width < 2):
        raise InputError('--f0 must be positive, and --fbw a fraction of it between 0 and 2, such as 0.03 or "3 %"')
    _check_counts(order, zeros or 0)
    counts = range(min(len(spec.zeros if spec else ()), order), order + 1) if zeros is None else [zeros]
    if return_loss_db is not None:
        epsilon = _epsilon(return_loss_db)
    else:
        epsilon = spec.epsilon if spec else _epsilon(_USUAL_RETURN_LOSS)
    if structure:
        result = run(
            source,
            out=out,
            accuracy=accuracy,
            set=set,
            fields=fields,
            jobs=jobs,
            executor=executor,
            fresh=fresh,
            progress=progress,
        )
        name = result.name
        response = result.responses.get("full_wave")
        notes = result.warnings
        folder = result.files["store"].parent
        inputs = inputs_of(source, structure.design)
    else:
        path = user_path(str(source))
        name = path.stem
        response, notes = touchstone.read(path)
        folder = user_path(out) / f"{path.stem}-{path.suffix[1:]}"
        inputs = [path]
    if response is None or len(response.z0) != 2 or response.unmeasured:
        raise InputError(f"{name}: a coupling matrix needs all four S-parameters of a two-port")
    _refuse_band_stop(name, response, centre, width)
    wanted = spec.zeros if spec and spec.zeros else None  # a zero that was not asked for comes with the layout
    found = diagnosis.simplest(
        diagnosis.diagnose(name, response, order, n, centre, width, epsilon, wanted) for n in counts
    )
    found.warnings += notes
    if structure:
        found.solver_runs = result.solver_runs
        found.cache_hits = result.cache_hits
    storing.store_matrix(Output(inputs), folder, found)
    return found
