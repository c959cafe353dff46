"""One copper layer, and drilled holes, from a user's files, whichever their format."""

import importlib.util
from dataclasses import replace
from pathlib import Path

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.core.text import read_text
from emharness.formats.artwork import Artwork, Hole
from emharness.formats.notes import Notes
from emharness.model.layout import Box, Point


def need_ezdxf() -> None:
    """Raise InputError unless the library for DXF files is installed."""
    if not importlib.util.find_spec("ezdxf"):
        raise InputError('DXF files need the "cad" extra, as in pip install ".[cad]"')


def copper(path: Path, layer: str | None, units: str | None, window: Box | None) -> Artwork:
    """A DXF or Gerber file's copper. What lies outside `window`, in metres, need not be read."""
    if path.suffix.lower() == ".dxf":
        need_ezdxf()
        from emharness.formats import dxf

        return dxf.read(path, layer, units)
    if layer or units:
        raise InputError(
            "layout.layer and layout.units are for DXF files; a Gerber file is one layer and states its units"
        )
    from emharness.formats import gerber

    return gerber.read(path, window)


def openings(path: Path, window: Box | None) -> Artwork:
    """Where a Gerber file opens the solder mask."""
    from emharness.formats import gerber

    return gerber.read(path, window, holds="Soldermask")


def holes(path: Path, origin: Point, number_format: str | None, text: str | None = None) -> tuple[list[Hole], Notes]:
    """The holes of an Excellon or Gerber drill file whose origin lies at `origin`; and notes on how it was read.

    `text` is the file's content, if that has been read.
    """
    from emharness.formats import gerber
    from emharness.formats.gerber import excellon

    def moved(point: Point) -> Point:
        return round(point[0] + origin[0], 12), round(point[1] + origin[1], 12)

    text = read_text(path, limits.LAYOUT_BYTES) if text is None else text
    if gerber.is_gerber(text) and number_format:
        raise InputError("layout.drill_format is for Excellon files; a Gerber file states its number format")
    found, notes = gerber.read_holes(path, text) if gerber.is_gerber(text) else excellon.read(path, text, number_format)
    return [replace(hole, at=moved(hole.at), path=tuple(map(moved, hole.path))) for hole in found], notes
