"""Full-wave validation and design of microstrip filters and passives with openEMS.

The names in `__all__` are the public API. They load on first use, so that the command starts quickly.
"""

from typing import TYPE_CHECKING, Any

from emharness.core.errors import HarnessError, HarnessWarning, InputError, SolverError, StorageError
from emharness.core.version import __version__

if TYPE_CHECKING:
    from emharness.api.fitting import fit, fit_substrate
    from emharness.api.inspection import cache, doctor, export, models, new, predict, show, write_report
    from emharness.api.matrices import matrix, synthesise_matrix
    from emharness.api.measurements import compare
    from emharness.api.simulation import curve, run, tolerance, tune, validate
    from emharness.api.sources import load, open_result, read_touchstone

__all__ = ["HarnessError", "HarnessWarning", "InputError", "SolverError", "StorageError", "__version__"]
__all__ += ["curve", "matrix", "run", "synthesise_matrix", "tolerance", "tune", "validate"]
__all__ += ["compare", "fit", "fit_substrate", "load", "open_result", "read_touchstone"]
__all__ += ["cache", "doctor", "export", "models", "new", "predict", "show", "write_report"]


def __dir__() -> list[str]:
    return sorted(__all__)


def __getattr__(name: str) -> Any:
    if name in __all__:
        from emharness.api import fitting, inspection, matrices, measurements, simulation, sources

        modules = (sources, simulation, inspection, measurements, matrices, fitting)
        return next(getattr(module, name) for module in modules if name in module.__all__)
    raise AttributeError(f"module 'emharness' has no attribute {name!r}")
