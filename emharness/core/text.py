"""The one place where a user's text file is opened and decoded."""

import os
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import charset_normalizer

from emharness.core import limits
from emharness.core.errors import HarnessWarning, InputError

RECORDS = ".emharness"  # in each folder of results, the folder of the harness's own records
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]  # the last takes any comment
_UNMARKED_UTF_16 = ["utf_16_le", "utf_16_be"]  # any even number of bytes passes for these, but half of theirs are zero
_FOREIGN_WORD = r"(?m)^[^#\n]*?(\w*[^\0-\x7fµ°±\xa0]\w*)"
_NO_TEXT = re.compile(
    r"(?i).*\.(?:pdf|png|jpe?g|svg|zip|gz|7z|rar|xlsx?|ods|ste?p|wrl|h5|db|html|toml|kicad_\w+|pcbdoc|brd)"
)
_BACKSLASHES = str.maketrans({"\\": "/", "\t": "/t", "\n": "/n", "\r": "/r", "\f": "/f", "\b": "/b"})


def user_path(name: str | Path, folder: Path = Path()) -> Path:
    """A path as a user gives it: perhaps from ~, perhaps with Windows's backslashes, and relative to `folder`.

    In TOML's double quotes a backslash before t, n, r, f or b has become a control character, which is undone.
    """
    text = os.path.expanduser(name)
    if os.sep == "/" and not os.path.lexists(folder / text):
        text = os.path.expanduser(text.translate(_BACKSLASHES))
    return folder / text


def is_hidden(name: str) -> bool:
    """Whether a file or a folder is one that a system or a program keeps for itself."""
    return name.startswith(".") or name == "__MACOSX"


def may_be_text(name: str) -> bool:
    """Whether a file is not, by its extension, a picture, an archive, a model or a program's own document."""
    return not _NO_TEXT.fullmatch(name)


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        is_output = [(Path(parent, name, RECORDS)).is_dir() for name in folders]
        folders[:] = sorted(name for name, own in zip(folders, is_output, strict=True) if not (own or is_hidden(name)))
        yield from (Path(parent, name) for name in sorted(files) if may_be_text(name) and not is_hidden(name))


def files_of(path: Path) -> list[Path]:
    """The path itself, or the text files of a folder and its sub-folders, up to one more than the limit for a board.

    Folders that the harness has written are left out.
    """
    return list(islice(filter(Path.is_file, _walk(path)), limits.BOARD_FILES + 1)) if path.is_dir() else [path]


def read_bytes(path: Path, limit: int) -> bytes:
    """A regular file's content, refused unread when it is longer than `limit` bytes."""
    try:
        if not path.is_file():
            if drive := re.search(r"(?:^|/)([A-Za-z]:/.*)", path.as_posix()):
                raise InputError(
                    f"{drive[1]}: no such file; it is a Windows path, so give the file's place on this machine"
                )
            raise InputError(f"{path}: " + ("not a regular file" if path.exists() else "no such file"))
        if path.stat().st_size > limit:
            raise InputError(f"{path}: the file size is over the limit of {limit >> 20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: Path, limit: int, words_matter: bool = False) -> str:
    """A file's text, as `decoded` gives it."""
    return decoded(read_bytes(path, limit), path, words_matter)


def decoded(data: bytes, path: Path, words_matter: bool = False) -> str:
    """Text with plain newlines and spaces, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    A file does not state its code page, so where its `words_matter`, and not only its numbers, that guess is said.
    """
    encodings = _ENCODINGS + (_UNMARKED_UTF_16 if data.count(0) > len(data) / 4 else [])
    match = charset_normalizer.from_bytes(
        data, cp_isolation=encodings, threshold=1.0, preemptive_behaviour=False
    ).best()
    text = re.sub(r"\r+\n|\r", "\n", str(match)).strip("\x1a\0")
    if match is None or "\0" in text:
        raise InputError(f"{path}: not a text file in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")
    if words_matter and match.encoding in ("cp1252", "latin_1") and (word := re.search(_FOREIGN_WORD, text)):
        note = f"{path} is not in UTF-8 and is read as Windows-1252, which gives {word[1]!r}; save it as UTF-8"
        warnings.warn(note, HarnessWarning, stacklevel=2)
    return text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")


def as_cell(text: str) -> str:
    """Text for a CSV file, which a spreadsheet will not take for a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
