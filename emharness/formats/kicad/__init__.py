"""KiCad's board files, from version 4 to 10. Coordinates stay as KiCad shows them, with y pointing down."""

from emharness.formats.kicad.reader import read

__all__ = ["read"]
