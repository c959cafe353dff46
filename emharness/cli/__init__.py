"""The terminal. No physics, and nothing heavy is imported before a command needs it."""

import gc
import os
import signal
import sys

_SOLVING_COMMANDS = {"run", "curve", "design", "tolerance", "validate"}


def main() -> None:
    """The `emharness` command."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # idle BLAS threads spin on the solvers' cores
        os.environ.setdefault(variable, "1")
    gc.set_threshold(100_000)  # imports make many objects and hardly any garbage
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if set(sys.argv[1:2]) & _SOLVING_COMMANDS:  # the solver loads during our imports
        from emharness.fdtd.openems import interpreter

        interpreter.look_ahead()
    from emharness.cli.commands import app

    try:
        app(prog_name="emharness")
    finally:
        gc.freeze()  # or Python spends a tenth of a second on collecting what it is about to drop
