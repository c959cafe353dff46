"""From the files of a set to a board."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import shapely
from shapely.geometry.base import BaseGeometry

from emharness.design.drawing import Drawing
from emharness.formats import gerber
from emharness.formats.artwork import Artwork
from emharness.formats.board import Board, CopperLayer, enclosed
from emharness.formats.gerber_set import copper_order, drill_files, job_file, placement
from emharness.formats.gerber_set.copper_order import Roles
from emharness.formats.gerber_set.roles import roles_of
from emharness.formats.gerber_set.unpacking import SetFile, unpack
from emharness.model.layout import Box

_ENDLESS = shapely.box(-2, -2, 2, 2)  # metres; the extent of a negative plane on a board without an outline
Drawer = Callable[[], Artwork]


def _one_board(files: list[SetFile], drawing: Drawing) -> list[SetFile]:
    """The files without those in a deeper folder that has a top copper of its own, such as an older revision."""
    gerbers = [file for file in files if gerber.is_gerber(file.text)]
    roles = roles_of(gerbers, job_file.JobFile())
    tops = {file.folder for file, role in roles.items() if (role.function, role.side) == ("copper", "top")}
    if drawing.copper_files:
        ours = {copper_order.named(drawing.copper_files[0], "copper_files", gerbers).folder}
    else:
        ours = {folder for folder in tops if len(folder.parts) == min(len(other.parts) for other in tops)}
    others = [folder for folder in tops - ours if not any(own.is_relative_to(folder) for own in ours)]
    return [file for file in files if not any(file.folder.is_relative_to(folder) for folder in others)]


def _surest(roles: Roles, function: str, side: str = "") -> list[SetFile]:
    """The files of a role, the one with the best evidence first."""
    found = [file for file, role in roles.items() if role.function == function and side in ("", role.side)]
    return sorted(found, key=lambda file: -roles[file].evidence)


def _outline(roles: Roles) -> tuple[SetFile | None, BaseGeometry | None]:
    """The first file of an outline that closes, and the board inside it."""
    for file in _surest(roles, "outline"):
        if inside := enclosed(gerber.read(file.path, None, file.text, "Profile").copper):
            return file, inside
    return None, None


def _copper(file: SetFile, is_negative: bool, window: Box | None, outline: BaseGeometry | None) -> Artwork:
    """A negative image draws where a plane has no copper."""
    drawn = gerber.read(file.path, window, file.text, may_be_negative=True)
    return replace(drawn, copper=(outline or _ENDLESS).difference(drawn.copper), labels=[]) if is_negative else drawn


def _layer_name(index: int, count: int) -> str:
    return "F.Cu" if index == 0 else "B.Cu" if index == count - 1 else f"In{index}.Cu"


def _copper_layers(
    copper: list[SetFile | None], roles: Roles, drawing: Drawing, outline: BaseGeometry | None
) -> list[CopperLayer]:
    negative = {copper_order.named(name, "negative_files", list(roles)) for name in drawing.negative_files}
    layers = []
    for index, file in enumerate(copper):
        name = _layer_name(index, len(copper))
        if file is None:
            layers.append(CopperLayer(name, lambda: Artwork(shapely.Polygon()), is_missing=True))
            continue
        is_negative = roles[file].is_negative or file in negative
        layers.append(CopperLayer(name, cache(partial(_copper, file, is_negative, drawing.window, outline))))
    return layers


def _both_sides(roles: Roles, function: str, used: dict[SetFile, str]) -> list[SetFile | None]:
    """The files of the mask, or of the paste, on the top and on the bottom."""
    found = [next(iter(_surest(roles, function, side)), None) for side in ("top", "bottom")]
    used |= {file: f"{side} {function}" for file, side in zip(found, ("top", "bottom"), strict=True) if file}
    return found


def _drawers(files: list[SetFile | None], holds: str, window: Box | None) -> list[Drawer | None]:
    return [cache(partial(gerber.read, file.path, window, file.text, holds)) if file else None for file in files]


def _account_for(files: list[SetFile], roles: Roles, used: dict[SetFile, str], board: Board, is_sure: bool) -> None:
    """Name every file with its role, or as unused. Unless the layers are sure, warn of any that may be copper."""
    board.notes.mention("files: " + ", ".join(f"{file.name} ({role})" for file, role in used.items()))
    if binary := [file.name for file in files if file.is_binary]:
        board.notes.warn(f"left out {', '.join(binary)}, which cannot be read as text; save any board file as UTF-8")
    unused = [file for file in files if file not in used and not file.is_binary]
    unsure = [file for file in unused if file in roles and roles[file].function in ("unknown", "copper")]
    if unsure and not is_sure:
        board.notes.warn(
            f"left out {', '.join(file.name for file in unsure)}, which could be copper, as no name tells its layer; "
            "layout.copper_files lists the copper files from the top down"
        )
        unused = [file for file in unused if file not in unsure]
    if unused:
        board.notes.mention(f"not used: {', '.join(file.name for file in unused)}")


def read(path: Path, drawing: Drawing) -> Board:
    """The board of a folder or a zip file."""
    all_files = unpack(path)
    files = _one_board(all_files, drawing)
    job = job_file.read(files)
    roles = roles_of([file for file in files if gerber.is_gerber(file.text)], job)
    copper: list[SetFile | None] = [
        copper_order.named(name, "copper_files", list(roles)) for name in drawing.copper_files
    ]
    copper = copper or copper_order.from_evidence(path, roles, job.copper_layers)
    outline_file, outline = _outline(roles)
    board = Board(_copper_layers(copper, roles, drawing, outline), job.stack, job.finish, outline=outline)
    used = {file: layer.name for file, layer in zip(copper, board.layers, strict=True) if file}
    others = {file: role for file, role in roles.items() if file not in used}
    board.openings = _drawers(_both_sides(others, "mask", used), "Soldermask", drawing.window)
    board.paste = _drawers(_both_sides(others, "paste", used), "Paste", drawing.window)

    drills = [file for file in files if file not in roles and drill_files.is_excellon(file)]
    drills += [file for file in _surest(others, "drill") if "FileFunction" in file.text]  # others are drawings
    drill_files.add_holes(board, drill_files.spans_of(drills, files, copper, board.notes), drawing)
    if not drills and len(copper) > 1 and not drawing.vias:
        board.notes.warn(f"{path.name} holds no drill file, so the board has no vias")

    board.values, placements, part_lists = placement.read([file for file in files if file not in drills])
    if not any(file and "TO.P," in file.text for file in copper):  # or the copper names its pads itself
        board.placements = placement.from_any_origin(placements, drawing.drill_origin, outline)
    used |= dict.fromkeys(drills, "holes") | dict.fromkeys(part_lists, "parts") | dict.fromkeys(job.sources, "job")
    used |= {outline_file: "outline"} if outline_file else {}
    _account_for(all_files, roles, used, board, is_sure=bool(drawing.copper_files))
    return board
