"""A folder or a zip file of Gerber and drill files, with any job file and placement files, as one board."""

from emharness.formats.gerber_set.reader import read

__all__ = ["read"]
