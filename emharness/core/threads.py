"""Linear algebra on one thread.

More would fight the solvers for the cores. They would also add up sums in another order on each machine, and a search
can turn such a last digit into another layout.
"""

import importlib
import os

from threadpoolctl import threadpool_limits


def one_blas_thread() -> threadpool_limits:
    """Hold NumPy and SciPy to one thread, until the context ends or the limits are restored.

    Only a library that has been loaded can be limited, and SciPy has one of its own.
    """
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        importlib.import_module("scipy.linalg")
    return threadpool_limits(1)
