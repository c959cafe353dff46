"""Single Gerber files, and drill files in Gerber's or in Excellon's format."""

from emharness.formats.gerber.reader import hole_use, is_gerber, read, read_holes

__all__ = ["hole_use", "is_gerber", "read", "read_holes"]
