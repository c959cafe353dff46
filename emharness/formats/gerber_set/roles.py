"""What a Gerber file holds, by the job file, by the file's own attributes, or by the words of its name.

The names are those that KiCad, Altium, Eagle, Allegro, OrCAD, PADS and EasyEDA give.
"""

import re
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

from emharness.formats.gerber_set.job_file import JobFile
from emharness.formats.gerber_set.unpacking import SetFile

Function = Literal["copper", "mask", "paste", "outline", "drill", "other", "unknown"]
Side = Literal["top", "inner", "bottom", ""]
_HEAD = 6000  # characters, within which a file has its attributes


class Evidence(IntEnum):
    """How sure a role is. Of two files for one role, the surer one has it."""

    HINT = 0
    NAME = 1
    ATTRIBUTE = 2
    JOB_FILE = 3


@dataclass(frozen=True)
class FileRole:
    """A copper layer's `number` counts from 1 at the top, and is 0 where it is not known.

    Altium numbers its signal layers and its planes each in a `series` of their own, which tells no more than their
    order within that series.
    """

    function: Function
    side: Side = ""
    number: int = 0
    series: str = ""
    is_negative: bool = False
    evidence: Evidence = Evidence.NAME


def _by_extension(function: Function, top: str, bottom: str) -> dict[str, FileRole]:
    sides: dict[Side, str] = {"top": top, "bottom": bottom}
    return {suffix: FileRole(function, side) for side, suffixes in sides.items() for suffix in suffixes.split()}


_EXTENSIONS = {
    **_by_extension("copper", top="gtl cmp top", bottom="gbl sol bot"),
    **_by_extension("mask", top="gts stc smt tsm", bottom="gbs sts smb bsm"),
    **_by_extension("paste", top="gtp crc spt tsp", bottom="gbp crs spb bsp"),
    **_by_extension("other", top="gto plc sst ast gpt gta", bottom="gbo pls ssb asb gpb gba"),
    **dict.fromkeys(("gko", "gml", "dim"), FileRole("outline")),
    **dict.fromkeys(("gnd", "pwr"), FileRole("copper", "inner")),
    **dict.fromkeys(("drd", "fab"), FileRole("other")),
}
# In these patterns a space stands where a word begins or ends. The first that fits tells the function.
_FUNCTION_WORDS: dict[Function, str] = {
    "other": r"silk(?:s|screen)?|legend|overlay|ss[tb]|assembly|assy|ad[tb]|fab|courtyard|crt ?yd|adhes(?:ive)?|glue"
    r"|map|drawing|dwgs|cmts|comments|user|eco|margin|document|dd|guide|master|keep ?out|notes?|names|values",
    "paste": r"(?:solder)?paste(?:mask)?|cream|stencil|smd|sp[tb]",
    "mask": r"(?:solder)?(?:mask|stop|resist)|sm[tb]?",
    "outline": r"(?:board)?outline|profile|edge ?cuts|contour|board ?edge|dimension",
    "drill": r"drill|drl|n?pth",
}
_TOP = r"top(?:side)?|front|component|f(?= (?:cu|mask|paste) )|s[mp]t"
_BOTTOM = r"bot(?:tom)?(?:side)?|back|b(?= (?:cu|mask|paste) )|s[mp]b"
_JOINED = r"(top|bottom|bot|inner|copper|solder|layer)(?=top|bot|layer|copper|solder|mask|paste|silk|inner|overlay)"
_COPPER = r"cu|copper|layer|etch|signal"
_INNER = r"inner|internal|mid|plane|gnd|ground|pwr|power|vcc"


def words_of(name: str) -> list[str]:
    """The words and numbers of a name, in lower case: "TopLayer_L1" has top, layer, l and 1."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"[a-z]+|[0-9]{1,9}", re.sub(_JOINED, r"\1 ", apart))


def _last(pattern: str, words: str) -> re.Match[str] | None:
    """The last place at which a pattern fits whole words. A project's own name comes first."""
    return next(reversed(list(re.finditer(f"(?<= )(?:{pattern})(?= )", words))), None)


def _side(words: str) -> Side:
    places: dict[Side, re.Match[str] | None] = {"top": _last(_TOP, words), "bottom": _last(_BOTTOM, words)}
    found = {side: match.start() for side, match in places.items() if match}
    return max(found, key=found.__getitem__) if found else ""


def _copper_by_words(words: str) -> FileRole:
    side = _side(words)
    numbered = _last(r"(?:l|layer|lyr|art|pgp|route) (\d+)", words)
    counted = _last(r"(?:in|inner|internal|mid)(?: layer)? (\d+)", words)
    is_named = bool(_last(_COPPER, words))
    if counted:  # KiCad and EasyEDA count the inner layers alone
        return FileRole("copper", "inner", int(counted[1]) + 1, series="" if _last("cu", words) else "inner")
    if side and not _last("inner", words):
        number = int(numbered[1]) if numbered and side == "bottom" and numbered[0].startswith("l ") else 0
        return FileRole("copper", side, number, evidence=Evidence.NAME if is_named else Evidence.HINT)
    if numbered:  # which of these is the bottom shows only in the whole set
        number = int(numbered[1])
        is_pads_plane = numbered[0].startswith("pgp")
        return FileRole(
            "copper", "top" if number == 1 else "inner" if _last("inner", words) else "", number, "", is_pads_plane
        )
    return FileRole("copper", "inner", evidence=Evidence.HINT) if _last(_INNER, words) else FileRole("unknown")


def _by_words(words: str) -> FileRole:
    for function, pattern in _FUNCTION_WORDS.items():
        if _last(pattern, words):
            if in_pads := _last(r"smd? (\d{3})\d*", words):  # PADS gives the number of the layer that it lies on
                return FileRole(function, "top" if int(in_pads[1]) == 1 else "bottom")
            return FileRole(function, _side(words))
    return _copper_by_words(words)


def _by_name(file: SetFile, words: str) -> FileRole:
    suffix = file.suffix
    if suffix in _EXTENSIONS:
        return _EXTENSIONS[suffix]
    if inner := re.fullmatch(r"(gp|g|in|ly)(\d{1,2})|gl(\d{1,2})|g(\d{1,2})l", suffix):
        if _last(r"in \d+ cu", words):
            return _copper_by_words(words)
        series = inner[1] or "gl"
        number = int(inner[2] or inner[3] or inner[4])
        return FileRole("copper", "inner", number + 1, series, is_negative=series == "gp")
    if re.fullmatch(r"g[mdg]\d{0,2}", suffix):  # mechanical layers, drill drawings and drill guides
        if _by_words(words).function == "outline":
            return FileRole("outline")
        return FileRole("outline", evidence=Evidence.HINT) if suffix == "gm1" else FileRole("other")
    return _by_words(words)


def _by_function(file_function: str, evidence: Evidence) -> FileRole:
    """From the attribute .FileFunction, in the spelling of a file or of a job file."""
    kind, *details = (field.strip() for field in file_function.lower().split(","))
    sides: dict[str, Side] = {"top": "top", "bot": "bottom", "inr": "inner"}
    side = sides.get(next((detail for detail in details if detail in sides), ""), "")
    if kind == "copper":
        number = re.fullmatch(r"l([0-9]{1,2})", details[0]) if details else None
        return FileRole("copper", side, int(number[1]) if number else 0, evidence=evidence)
    functions: dict[str, Function] = {"soldermask": "mask", "paste": "paste", "solderpaste": "paste"}
    functions |= {"profile": "outline", "plated": "drill", "nonplated": "drill", "mixedplating": "drill"}
    return FileRole(functions.get(kind, "other"), side, evidence=evidence)


def _by_comments(role: FileRole, head: str) -> FileRole:
    """Altium notes a layer's place in the stack, and Allegro what its film shows."""
    if role.function == "unknown" and (etch := re.search(r"G04 Layer: +ETCH/([^*]+)\*", head)):
        return FileRole("copper", _side(f" {' '.join(words_of(etch[1]))} ") or "inner", evidence=Evidence.ATTRIBUTE)
    if role.function == "copper" and (order := re.search(r"G04 Layer_Physical_Order=([0-9]{1,2})\*", head)):
        return replace(role, number=int(order[1]), series="", evidence=Evidence.ATTRIBUTE)
    return role


def stated_polarity(file: SetFile, job: JobFile) -> str:
    """Either "negative" or "positive", if the job file or the file itself says so."""
    own = re.search(r"TF\.FilePolarity,(\w+)|G04 Mode: +(Negative|Positive)", file.text[:_HEAD])
    if "%IPNEG" in file.text:
        return "negative"
    return (job.polarities.get(file.path.name) or (own and (own[1] or own[2])) or "").lower()


def _own_words(files: list[SetFile]) -> dict[SetFile, str]:
    """Each name's words, without those of the project's name with which all begin."""
    split = {file: words_of(file.path.stem) for file in files}
    shared = 0
    while len(files) > 1 and len({tuple(words[: shared + 1]) for words in split.values()}) == 1:
        if shared >= len(split[files[0]]):
            break
        shared += 1
    own = {file: words[shared:] for file, words in split.items()}
    # A bare number needs the word before it, as in art001 and art002.
    return {file: f" {' '.join(split[file] if ''.join(own[file]).isdigit() else own[file])} " for file in files}


def roles_of(files: list[SetFile], job: JobFile) -> dict[SetFile, FileRole]:
    """The role of each Gerber file of a set."""
    roles = {}
    for file, words in _own_words(files).items():
        head = file.text[:_HEAD]
        attribute = re.search(r"TF\.FileFunction,([^*\n]+)", head)
        named = _by_comments(_by_name(file, words), head)
        if listed := job.functions.get(file.path.name):
            role = _by_function(listed, Evidence.JOB_FILE)
        else:
            role = _by_function(attribute[1], Evidence.ATTRIBUTE) if attribute else named
        if role.function == "other" and named.function == "outline":  # Altium calls a keep-out layer just that
            role = replace(named, evidence=Evidence.HINT)
        polarity = stated_polarity(file, job)
        roles[file] = replace(role, is_negative=polarity == "negative" if polarity else named.is_negative)
    return roles
