"""The terminal. No physics, and nothing heavy is imported before a command needs it."""

import os
import signal
import sys


def main() -> None:
    """The `emharness` command."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # idle BLAS threads spin on the solvers' cores
        os.environ.setdefault(variable, "1")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if sys.argv[1:2] in (["run"], ["curve"], ["design"], ["validate"]):  # ask the solver its version during the imports
        from emharness.solver import interpreter

        interpreter.look_ahead()
    from emharness.cli.commands import app

    app(prog_name="emharness")
