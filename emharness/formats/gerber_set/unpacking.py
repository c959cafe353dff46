"""The files of a folder with its sub-folders, or of a zip file."""

import lzma
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from emharness.core import limits
from emharness.core.errors import InputError
from emharness.core.text import decoded, files_of, is_hidden, may_be_text, read_bytes

_MOST_BYTES = 4 * limits.LAYOUT_BYTES
_ZIP_FAULTS = (zipfile.BadZipFile, RuntimeError, EOFError, OSError, ValueError, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class SetFile:
    """A file by its `name` within the set, with forward slashes. What `is_binary` has an empty `text`."""

    name: str
    path: Path
    text: str
    is_binary: bool = False

    @property
    def folder(self) -> PurePosixPath:
        """The folder within the set."""
        return PurePosixPath(self.name).parent

    @property
    def suffix(self) -> str:
        """The extension in lower case, without its dot."""
        return self.path.suffix[1:].lower()


def _refuse_oversize(path: Path, sizes: list[int]) -> None:
    if len(sizes) > limits.BOARD_FILES or sum(sizes) > _MOST_BYTES:
        most = f"{limits.BOARD_FILES} files or {_MOST_BYTES >> 20} MiB"
        raise InputError(f"{path} holds over the limit of {most}; give one board's Gerber and drill files alone")


def _of_folder(path: Path) -> dict[str, bytes]:
    files = files_of(path)
    _refuse_oversize(path, [file.stat().st_size for file in files])
    return {file.relative_to(path).as_posix(): read_bytes(file, limits.LAYOUT_BYTES) for file in files}


def _of_zip(path: Path) -> dict[str, bytes]:
    read_bytes(path, limits.LAYOUT_BYTES)  # for its refusals of a missing or an oversize file
    try:
        with zipfile.ZipFile(path) as archive:
            named = {member.filename.replace("\\", "/").lstrip("/"): member for member in archive.infolist()}
            members = {
                name: member
                for name, member in sorted(named.items())
                if not (member.is_dir() or any(map(is_hidden, name.split("/")))) and may_be_text(name)
            }
            _refuse_oversize(path, [member.file_size for member in members.values()])
            return {name: archive.read(member) for name, member in members.items()}
    except InputError:
        raise
    except _ZIP_FAULTS as error:
        raise InputError(f"{path} cannot be unpacked: {error}") from None


def unpack(path: Path) -> list[SetFile]:
    """Every file but for hidden ones, pictures, archives and the like."""
    files = []
    for name, data in (_of_folder(path) if path.is_dir() else _of_zip(path)).items():
        try:
            files.append(SetFile(name, path / name, decoded(data, path / name)))
        except InputError:
            files.append(SetFile(name, path / name, "", is_binary=True))
    return files
