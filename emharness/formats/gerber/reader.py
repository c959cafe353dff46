"""Gerber files in: a copper layer, or a drill file in Gerber's format."""

import cmath
import math
import re
from pathlib import Path

import numpy as np
import shapely
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.core.text import read_text
from emharness.formats import artwork
from emharness.formats.artwork import Artwork, Budget, Hole, HoleUse, Label
from emharness.formats.gerber.plotter import Placed, Plotter
from emharness.formats.notes import Notes
from emharness.model.layout import Box

_HAIRLINE = 5e-5  # the width in which an outline of no width is traced


def is_gerber(text: str) -> bool:
    """Whether a file's text is in Gerber's format."""
    return bool(re.search(r"(?:%|\*)\s*(?:FS[LTD]?[AI]?[NGX]|MO(?:MM|IN))", text))


def _plot(path: Path, text: str, least_pen: float = 0.0) -> tuple[Plotter, list[Placed]]:
    if not re.search(r"MO(MM|IN)|G7[01]\D", text):
        raise InputError(f"{path} does not state its units, or is not a Gerber file: it has no %MOMM*% or %MOIN*%")
    if text.count("*") > limits.FILE_COMMANDS:
        raise InputError(f"{path} has more commands than the limit of {limits.FILE_COMMANDS}")
    plotter = Plotter(least_pen)
    try:
        return plotter, plotter.run(text)
    except (ValueError, ArithmeticError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path}: {error}") from None


def _overlapping(objects: list[Placed], window: Box) -> list[Placed]:
    bounds = np.array([item.figure.bounds for item in objects]).reshape(-1, 4)
    bounds += np.array([(item.at.real, item.at.imag) * 2 for item in objects]).reshape(-1, 4)
    inside = (bounds[:, 2:] >= window[:2]).all(axis=1) & (bounds[:, :2] <= window[2:]).all(axis=1)
    return [objects[index] for index in np.flatnonzero(inside)]


def _shapes(objects: list[Placed], rotation: float) -> list[BaseGeometry]:
    budget = Budget()
    shapes = []
    for item in objects:
        budget.spend(vertices=shapely.get_num_coordinates(item.figure.shape))
        shapes.append(affinity.rotate(item.shape, rotation, (0, 0)) if rotation else item.shape)
    return shapes


def read(
    path: Path, window: Box | None = None, text: str | None = None, holds: str = "Copper", may_be_negative: bool = False
) -> Artwork:
    """What one layer draws. Objects that lie wholly outside `window` (x0, y0, x1, y1 in metres) are passed over.

    `text` is the file's content, if that has been read. `holds` is "Copper", "Soldermask", "Paste" or "Profile".
    """
    text = read_text(path, limits.LAYOUT_BYTES) if text is None else text
    plotter, objects = _plot(path, text, _HAIRLINE if holds == "Profile" else 0.0)
    if plotter.attributes.get(".FilePolarity") == "Negative" and holds == "Copper" and not may_be_negative:
        raise InputError(f"{path} is a negative image; export the copper as a positive one, or give the whole set")
    notes = Notes()
    notes.add(plotter.notes, path.name)
    function = plotter.attributes.get(".FileFunction", holds)
    if not function.lower().startswith(holds.lower()) and holds != "Profile":
        notes.warn(f"{path.name}: it is taken as {holds.lower()}, though it calls itself {function!r}")
    if outline := holds != "Profile" and sum(item.figure.function == "Profile" for item in objects):
        notes.mention(f"{path.name}: left out {outline} objects of the board's outline")
        objects = [item for item in objects if item.figure.function != "Profile"]
    if window and not plotter.rotation:
        objects = _overlapping(objects, window)
    try:
        shapes = _shapes(objects, plotter.rotation)
        copper = artwork.image([(item.dark, shape) for item, shape in zip(objects, shapes, strict=True)])
    except (ValueError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path}: {error}") from None
    labels = [
        Label(shape, item.net, item.figure.function, item.pad)
        for item, shape in zip(objects, shapes, strict=True)
        if item.dark and (item.net or item.figure.function or item.pad)
    ]
    return Artwork(copper, labels=labels, notes=notes)


def hole_use(file_function: str, tool_function: str) -> HoleUse:
    """What the attributes .FileFunction and .AperFunction, which Excellon files carry too, say that a hole is for."""
    if "NonPlated" in file_function + tool_function:
        return "unplated"
    if "ViaDrill" in tool_function:
        return "via"
    return "pin" if "ComponentDrill" in tool_function else "unknown"


def read_holes(path: Path, text: str) -> tuple[list[Hole], Notes]:
    """The holes (flashes) and slots (tracks) of a drill file in Gerber's format, and notes."""
    plotter, objects = _plot(path, text)
    function = plotter.attributes.get(".FileFunction", "")
    if function and not function.startswith(("Plated", "NonPlated", "MixedPlating")):
        raise InputError(f"{path} is no drill file: it calls itself {function!r}")
    holes = []
    turn = cmath.rect(1, math.radians(plotter.rotation))
    for figure, at, dark, *_ in objects:
        if not (figure.round_pen and dark):
            raise InputError(f"{path} is no drill file: it draws more than round holes and slots")
        route = [(point.real, point.imag) for point in (turn * (at + step) for step in figure.path or (0j,))]
        diameter = 2 * math.hypot(*shapely.get_coordinates(figure.pen)[0])
        use = hole_use(function, figure.function)
        holes.append(Hole(route[0], round(diameter, 12), use, tuple(route) if figure.path else ()))
    notes = Notes()
    notes.add(plotter.notes, path.name)
    return holes, notes
