"""One copper layer, and drilled holes, from a user's files."""

import importlib.util
from pathlib import Path

from shapely.geometry.base import BaseGeometry

from emharness.errors import InputError
from emharness.layout.model import Point, Via


def need_extra() -> None:
    """Raise InputError unless the libraries for layout files are installed."""
    if not all(importlib.util.find_spec(name) for name in ("ezdxf", "gerbonara")):
        raise InputError('DXF and Gerber files need the "cad" extra, as in pip install ".[cad]"')


def copper(path: Path, layer: str | None, units: str | None) -> tuple[BaseGeometry, list[Via], list[str]]:
    """The copper in metres, any vias that the file itself marks, and notes on how it was read."""
    need_extra()
    if path.suffix.lower() == ".dxf":
        from emharness.layout import dxf

        return dxf.read(path, layer, units)
    if layer or units:
        raise InputError(
            "layout.layer and layout.units are for DXF files; a Gerber file is one layer and states its units"
        )
    from emharness.layout import gerber

    return gerber.read(path)


def holes(path: Path, origin: Point) -> list[Via]:
    """The plated holes of an Excellon file whose origin lies at `origin`."""
    need_extra()
    from emharness.layout import gerber

    return gerber.drills(path, origin)
