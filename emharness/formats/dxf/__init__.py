"""DXF files in. Importing this package needs the library ezdxf."""

from emharness.formats.dxf.reader import read

__all__ = ["read"]
