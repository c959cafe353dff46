"""The failures that a user is told about, each with its exit status."""

import os
import traceback


class HarnessError(Exception):
    """A failure whose message is meant for the user."""

    exit_status = 3


class InputError(HarnessError, ValueError):
    """A design, an option or a file is wrong."""

    exit_status = 2


class Infeasible(InputError):
    """A specification is well formed, but synthesis finds no layout for it that can be made."""


class SolverError(HarnessError):
    """The solver failed, or its result cannot be trusted. `log` is what the solver printed, if it ran."""

    exit_status = 3
    log: str | None = None

    @staticmethod
    def with_log(cause: Exception, log: str) -> "SolverError":
        """The error for any cause, with what the solver printed."""
        error = SolverError(str(cause))
        error.log = log
        return error


class StorageError(HarnessError):
    """The output directory cannot be written or read."""

    exit_status = 2


class HarnessWarning(UserWarning):
    """Something that the user should know, from a call whose result has no list of warnings."""


def contained(error: Exception) -> HarnessError:
    """Any error as one that a user can be told about, so that a fault of the harness stops only one design."""
    if isinstance(error, HarnessError):
        return error
    place = traceback.extract_tb(error.__traceback__)[-1]
    failure = HarnessError(f"internal error at {os.path.basename(place.filename)}:{place.lineno}: {error!r}")
    failure.__cause__ = error
    return failure
