"""The failures that a user is told about, each with its exit status."""


class HarnessError(Exception):
    """A failure whose message is meant for the user."""

    exit_status = 3


class InputError(HarnessError, ValueError):
    """A design, an option or a file is wrong."""

    exit_status = 2


class SolverError(HarnessError):
    """The solver failed, or its result cannot be trusted."""

    exit_status = 3


class StorageError(HarnessError):
    """The output directory cannot be written or read."""

    exit_status = 2
