"""The copper files of a set from the top down, as far as the evidence or the design gives their order."""

import json
from pathlib import Path

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.design.files import suggest
from emharness.formats.gerber_set.roles import FileRole
from emharness.formats.gerber_set.unpacking import SetFile

Roles = dict[SetFile, FileRole]
_SIDES = {"top": 0, "inner": 1, "": 1, "bottom": 2}


def named(name: str, key: str, files: list[SetFile]) -> SetFile:
    """The Gerber file that the design names under this key, with or without its folder, in any case."""
    wanted = name.replace("\\", "/").lower()
    found = [file for file in files if file.name.lower() == wanted]
    found = found or [file for file in files if file.path.name.lower() == wanted]
    if len(found) != 1:
        known = suggest(name, [file.name for file in files])
        raise InputError(f"layout.{key}: the set has {len(found) or 'no'} Gerber files named {name!r}; {known}")
    return found[0]


def _refusal(path: Path, fault: str, roles: Roles) -> InputError:
    """The refusal for where the evidence ends, with the lines that would settle it."""
    candidates = [file for file, role in roles.items() if role.function in ("copper", "unknown")] or list(roles)
    candidates.sort(key=lambda file: (_SIDES[roles[file].side], roles[file].number))
    names = json.dumps([file.name for file in candidates], ensure_ascii=False)
    return InputError(
        f"{path}: {fault}. Add this line to [layout], with the copper files alone, from the top down:\n"
        f"copper_files = {names}"
    )


def _outer(path: Path, roles: Roles, side: str) -> SetFile | None:
    """The file of the top or the bottom copper. Of two, the one with the better evidence."""
    found = [file for file, role in roles.items() if (role.function, role.side) == ("copper", side)]
    surest = [file for file in found if roles[file].evidence == max(roles[other].evidence for other in found)]
    if len(surest) > 1:
        raise _refusal(path, f"{surest[0].name} and {surest[1].name} are both named as the {side} copper", roles)
    return surest[0] if surest else None


def _inner(path: Path, roles: Roles, files: list[SetFile], count: int) -> list[SetFile | None]:
    """The inner layers in order, with None for each that is missing. `count` is that of all layers, or 0."""
    numbers = [roles[file].number for file in files]
    series = {roles[file].series for file in files}
    in_order = sorted(files, key=lambda file: roles[file].number)
    if len(files) > 1 and (len(series) > 1 or 0 in numbers or len(set(numbers)) < len(numbers)):
        raise _refusal(path, f"the order of {', '.join(file.name for file in files)} cannot be told", roles)
    if series <= {""} and all(number > 1 for number in numbers):
        by_number = dict(zip(numbers, files, strict=True))
        return [by_number.get(number) for number in range(2, max([count - 1, *numbers]) + 1)]
    if len(files) < count - 2:
        raise _refusal(path, f"it has {count} copper layers, and which of them are missing cannot be told", roles)
    return list(in_order)


def from_evidence(path: Path, roles: Roles, stated_count: int) -> list[SetFile | None]:
    """The copper files, with None for each layer that the board has and the set lacks."""
    top = _outer(path, roles, "top")
    bottom = _outer(path, roles, "bottom")
    if not roles:
        raise InputError(f"{path} holds no Gerber files")
    if top is None:
        raise _refusal(path, "no Gerber file calls itself the top copper, or is named like .gtl, F_Cu or TOP", roles)
    inner = [file for file, role in roles.items() if role.function == "copper" and role.side in ("inner", "")]
    sideless = [file for file in inner if not roles[file].side]
    if bottom is None and sideless:  # layers that have only numbers end with the bottom one
        bottom = max(sideless, key=lambda file: roles[file].number)
        inner.remove(bottom)
    count = stated_count or (roles[bottom].number if bottom else 0)
    if max([count, *(roles[file].number for file in inner)]) > 2 * limits.LAYERS:
        raise _refusal(path, f"its layers are numbered beyond the limit of {2 * limits.LAYERS}", roles)
    layers = [top, *_inner(path, roles, inner, count)]
    if not bottom and len(layers) == 1 and any(role.function == "unknown" for role in roles.values()):
        raise _refusal(path, "which file holds the ground plane cannot be told", roles)
    return [*layers, bottom] if bottom or count > 1 else layers
