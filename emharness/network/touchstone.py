"""Touchstone files, versions 1 and 2.

scikit-rf's reader would first try to unpickle the file, wants the option line in one order, and takes a fall in
frequency for noise data, so the text is parsed here.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from emharness.core import limits, units
from emharness.core.constants import Array
from emharness.core.errors import InputError
from emharness.core.text import read_text
from emharness.network.response import Response

NumberedRow = tuple[int, list[float]]
SIGNATURE = "! Written by emharness"
_IMPEDANCES = re.compile(r"(?i)(port impedance)?\s*([-+\d.][-+\d.,e\s]*)")
_KEYWORDS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed-mode order",
    "network data",
    "noise data",
    "begin information",
    "end information",
    "end",
)
_BY_LETTERS = {re.sub("[^a-z]", "", keyword): keyword for keyword in _KEYWORDS}  # programs differ in dashes and spaces
_MOST_GAIN_DB = 0.3  # that noise and a fair calibration give to a passive network


@dataclass
class _Header:
    scale: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    resistance: list[float] = field(default_factory=list)
    keywords: dict[str, str] = field(default_factory=dict)
    port_impedances: list[float] = field(default_factory=list)  # from HFSS's comments after each frequency
    later_option_lines: list[int] = field(default_factory=list)  # the lines of those that differ from the first
    not_renormalised: bool = False  # HFSS's remark that those, and not the option line, hold
    waves: str = "traveling"  # how S is defined on complex impedances: HFSS's way, unless a comment names another


def _numbers(text: str) -> list[float]:
    """Commas are decimal marks if the line has no points and spaces apart from them; otherwise they separate."""
    text = text.replace(";", " ").replace("−", "-")
    if "," in text:
        decimal = "." not in text and not re.search(r",\s|,[^\s]*,", text)
        text = text.replace(",", "." if decimal else " ")
    return [float(word) for word in text.lower().replace("d", "e").split()]


def _options(text: str, header: _Header) -> None:
    words = re.sub(r"\br(?=\d)", "r ", text.lower().replace("=", " ")).split()
    for word in words:
        if word in units.FREQUENCY.factors:
            header.scale = units.FREQUENCY.factors[word]
        elif word in ("s", "y", "z", "g", "h"):
            header.parameter = word
        elif word in ("ma", "db", "ri"):
            header.form = word
        elif word not in ("r", "ohm", "ohms"):
            header.resistance += _numbers(word)


def _keyword(written: str) -> str:
    """A keyword as the standard spells it. Raises ValueError for a misspelt one, as it could change the numbers."""
    letters = re.sub("[^a-z]", "", written.lower())
    if letters not in _BY_LETTERS and (near := get_close_matches(letters, _BY_LETTERS, 1, cutoff=0.85)):
        raise ValueError(f"did you mean [{_BY_LETTERS[near[0]].title()}]?")
    return _BY_LETTERS.get(letters, " ".join(written.lower().split()))


def _scan(text: str, path: Path) -> tuple[_Header, list[NumberedRow], int]:
    header = _Header()
    rows = list[NumberedRow]()
    section = "network data"
    noise = 0
    option_line = None
    for number, full in enumerate(text.split("\n"), 1):
        line, _, comment = (part.strip() for part in full.partition("!"))
        try:
            impedances = _IMPEDANCES.fullmatch(comment) if comment and rows and not line else None
            if impedances and (impedances[1] or section == "impedances"):
                header.port_impedances += _numbers(impedances[2])
                section = "impedances"
                continue
            header.not_renormalised |= "not renormalized" in comment
            if waves := comment and re.search(r"(?i)uses the (power|pseudo|traveling) definition", comment):
                header.waves = waves[1].lower()
            section = "network data" if section == "impedances" else section
            if keyword := re.match(r"\[(.*?)\](.*)", line):
                name = _keyword(keyword[1])
                if section != "begin information" or name == "end information":
                    header.keywords[name] = keyword[2].strip().lower()
                    section = (
                        name if name in ("begin information", "reference", "noise data", "end") else "network data"
                    )
            elif not line or section == "begin information":
                continue
            elif line.startswith("#"):
                if option_line is None:
                    _options(option_line := line[1:], header)
                elif line[1:].lower().split() != option_line.lower().split():
                    header.later_option_lines.append(number)
            elif section == "reference":
                header.keywords["reference"] += " " + line
            elif section == "noise data":
                noise += 1
            elif section == "end":
                raise ValueError("data after [End]")
            else:
                rows.append((number, _numbers(line)))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: not Touchstone data: {full.strip()[:60]!r} ({error})") from None
    return header, rows, noise


def _port_count(header: _Header, rows: list[NumberedRow], path: Path) -> int:
    suffix = re.fullmatch(r"\.[a-z](\d+)p", path.suffix.lower())
    stated = (
        header.keywords.get("number of ports") or (suffix and suffix[1]) or {3: "1", 9: "2"}.get(len(rows[0][1]), "")
    )
    if not re.fullmatch(r"[0-9]{1,9}", stated) or not 1 <= int(stated) <= limits.PORTS:
        raise InputError(
            f"{path}: the number of ports must be 1 to the limit of {limits.PORTS}, stated by a name such as .s2p"
        )
    return int(stated)


def _table(rows: list[NumberedRow], width: int, path: Path) -> Array:
    filled = 0
    for number, values in rows:
        filled += len(values)
        if filled > width or (filled < width and number == rows[-1][0]):
            raise InputError(
                f"{path}, line {number}: a frequency should have {width} numbers; is a row cut short, or the "
                "port count wrong?"
            )
        if any(map(math.isnan, values)) or math.inf in values:
            raise InputError(f"{path}, line {number}: a value is not a finite number")
        filled %= width
    return np.array([value for _, values in rows for value in values]).reshape(-1, width)


def _matrices(values: Array, ports: int, header: _Header) -> Array:
    a = values[:, ::2]
    b = values[:, 1::2]
    magnitude = 10 ** (a / 20) if header.form == "db" else a
    data = a + 1j * b if header.form == "ri" else magnitude * np.exp(1j * np.radians(b))
    layout = header.keywords.get("matrix format", "full")
    if layout == "full":
        matrix = data.reshape(-1, ports, ports)
        return matrix.mT if ports == 2 and header.keywords.get("two-port data order") != "12_21" else matrix
    i, j = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    matrix = np.zeros((len(data), ports, ports), complex)
    matrix[:, i, j] = matrix[:, j, i] = data
    return matrix


def _to_scattering(matrix: Array, z0: Array, header: _Header) -> Array:
    if header.parameter == "s":
        return matrix
    # +1 where the port's current is the independent variable. Version 1 stores all but S already normalised.
    signs = np.resize({"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}[header.parameter], len(z0))
    if "version" in header.keywords:
        matrix = matrix / np.outer(z0 ** (signs / 2), z0 ** (signs / 2))
    return signs[:, None] * np.linalg.solve(matrix + np.eye(len(z0)), matrix - np.eye(len(z0)))


def _on_fifty_ohm(s: Array, header: _Header, path: Path) -> Array:
    """S on 50 ohm, from S on the complex impedances that the comments give for each frequency.

    The three definitions of waves are those of Marks and Williams (1992) and of Kurokawa (1965).
    """
    count, ports = s.shape[:2]
    if len(header.port_impedances) not in (2 * count * ports, 2 * count * ports**2):
        raise InputError(f"{path}: the port impedances in its comments do not fit {ports} ports at {count} frequencies")
    own = np.array(header.port_impedances).view(complex).reshape(count, -1)
    if own.shape[1] != ports:  # HFSS gives the impedances of terminals as a matrix
        matrix = own.reshape(count, ports, ports)
        own = np.diagonal(matrix, axis1=1, axis2=2)
        if np.abs(matrix * (1 - np.eye(ports))).max() > 1e-6 * np.abs(own).max():
            raise InputError(f"{path}: its ports' impedances are coupled; export it renormalised to 50 ohm")
    if not own.all() or (header.waves != "traveling" and own.real.min() <= 0):
        raise InputError(f"{path}: a port impedance in its comments is not positive")
    z = own[..., None]
    one = np.eye(ports)
    if header.waves == "power":
        volts = (z.conj() * one + z * s) / np.sqrt(z.real)
        amps = (one - s) / np.sqrt(z.real)
    else:
        scale = np.sqrt(z) if header.waves == "traveling" else np.abs(z) / np.sqrt(z.real)
        volts = scale * (one + s)
        amps = scale * (one - s) / z
    return (volts - 50 * amps) @ np.linalg.inv(volts + 50 * amps)


def _count_noise_rows(rows: list[NumberedRow], path: Path) -> int:
    """In version 1, noise data follow a two-port's S with five numbers to a row, and begin lower in frequency."""
    count = next((n for n, (_, values) in enumerate(reversed(rows)) if len(values) != 5), 0)
    if count == 1 and rows[-1][1][0] > rows[-2][1][0]:
        raise InputError(f"{path}: the last row has 5 numbers where 9 are needed; is the file cut short?")
    return count


def _unmeasured(table: Array, s: Array, header: _Header) -> Array:
    """The entries that a one-path analyser, such as a NanoVNA, has not measured: it saves zeros for a whole column."""
    ports = s.shape[1]
    blank = ~(np.abs(s) > 1e-10).any(axis=0)
    if header.form == "db" and header.keywords.get("matrix format", "full") == "full":  # 0 dB at 0 degrees
        blank |= (_matrices(table[:, 1:], ports, replace(header, form="ri")) == 0).all(axis=0)
    columns = blank.all(axis=0)
    if ports == 1 or header.parameter != "s" or columns.all():
        return np.zeros((ports, ports), bool)
    return np.asarray(blank & (columns | (columns.any() and ports == 2)))


def _reference_impedances(header: _Header, ports: int, path: Path) -> Array:
    try:
        stated = _numbers(header.keywords.get("reference", "")) or header.resistance or [50.0]
        z0 = np.broadcast_to(stated, ports).astype(float)
    except ValueError:
        raise InputError(f"{path}: the reference impedances do not fit {ports} ports") from None
    if not (np.isfinite(z0) & (z0 > 0)).all():
        raise InputError(f"{path}: a reference impedance is not positive")
    return z0


def _check_keywords(header: _Header, path: Path) -> None:
    if "mixed-mode order" in header.keywords:
        raise InputError(f"{path}: mixed-mode data are not supported")
    for keyword, allowed in (
        ("matrix format", ("full", "lower", "upper")),
        ("two-port data order", ("21_12", "12_21")),
    ):
        if header.keywords.get(keyword, allowed[0]) not in allowed:
            raise InputError(f"{path}: [{keyword}] must be one of {', '.join(allowed)}")


def _refuse_negative_magnitudes(rows: list[NumberedRow], table: Array, header: _Header, path: Path) -> None:
    negative = np.argwhere(table[:, 1::2] < 0)
    if header.form == "ma" and len(negative):
        row, column = negative[0]
        counts = np.cumsum([len(values) for _, values in rows])
        line = rows[int(np.searchsorted(counts, row * table.shape[1] + 1 + 2 * column, side="right"))][0]
        raise InputError(
            f"{path}, line {line}: {table[row, 1 + 2 * column]:g} is a negative magnitude. The file is read as "
            "magnitudes and angles; for decibels, or real and imaginary parts, its option line must say DB or RI"
        )


def _gain_notes(f: Array, s: Array) -> list[str]:
    """A note if more power comes out of a network than goes in. Entries that were not measured are zero in `s`."""
    gain = np.linalg.svd(s, compute_uv=False)[:, 0]
    if gain.max() < 10 ** (_MOST_GAIN_DB / 20):
        return []
    return [
        f"it cannot be passive: it gives out {20 * np.log10(gain.max()):.2g} dB more than goes in at "
        f"{units.show(f[gain.argmax()], 'Hz', 4)}; check its option line and the analyser's calibration"
    ]


def read(path: Path) -> tuple[Response, list[str]]:
    """A file's network, in rising frequency, and notes on whatever was set aside or changed."""
    header, rows, noise = _scan(read_text(path, limits.DATA_BYTES), path)
    if not rows:
        raise InputError(f"{path}: holds no Touchstone data")
    _check_keywords(header, path)
    ports = _port_count(header, rows, path)
    notes = []
    if ports == 2 and "version" not in header.keywords and len(rows[0][1]) == 9:
        noise = _count_noise_rows(rows, path)
        rows = rows[: len(rows) - noise]
    full = header.keywords.get("matrix format", "full") == "full"
    table = _table(rows, 1 + (2 * ports**2 if full else ports * (ports + 1)), path)
    if header.keywords.get("number of frequencies", str(len(table))).lstrip("0") != str(len(table)):
        raise InputError(
            f"{path}: [Number of Frequencies] says {header.keywords['number of frequencies']}, but there are "
            f"{len(table)}"
        )
    if table[:, 0].min() < 0:
        raise InputError(f"{path}: a frequency is not positive")
    _refuse_negative_magnitudes(rows, table, header, path)
    z0 = _reference_impedances(header, ports, path)
    try:
        with np.errstate(all="ignore"):
            s = _to_scattering(_matrices(table[:, 1:], ports, header), z0, header)
        unmeasured = _unmeasured(table, s, header)
        if header.port_impedances and (header.not_renormalised or not header.resistance) and header.parameter == "s":
            s = _on_fifty_ohm(s, header, path)
            z0 = np.full(ports, 50.0)
            notes.append("it is renormalised to 50 ohm from the port impedances in its comments")
        elif not np.isin(header.port_impedances, [0, *z0]).all():
            notes.append("the port impedances in its comments are set aside for those of its option line")
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: its data have no S-parameters on these impedances") from None
    if not np.isfinite(s).all():
        raise InputError(f"{path}: a value is not a finite number")
    notes += _gain_notes(table[:, 0] * header.scale, np.where(unmeasured, 0, s))
    if header.later_option_lines:
        notes.append(
            f"the option line at line {header.later_option_lines[0]} is set aside, as only the first one counts"
        )
    if ports == 2 and full and "version" in header.keywords and "two-port data order" not in header.keywords:
        notes.append("it lacks [Two-Port Data Order], so S21 is taken to come before S12, as in version 1")
    if noise:
        notes.append(f"{noise} rows of noise data were set aside")
    if unknown := [f"[{keyword}]" for keyword in header.keywords if keyword not in _KEYWORDS]:
        notes.append(f"the keywords {', '.join(unknown)} are not known and were set aside")
    if unmeasured.any():
        names = ", ".join(f"S{i + 1}{j + 1}" for i, j in np.argwhere(unmeasured))
        notes.append(f"{names} are zero throughout, so they are taken as unmeasured")
    order = np.argsort(table[:, 0], kind="stable")
    if (np.diff(order) < 0).any():
        notes.append("its rows were put in rising frequency")
    if (np.diff(table[order, 0]) == 0).any():
        notes.append("some frequencies occur twice; all rows are kept")
    response = Response(table[order, 0] * header.scale, s[order], z0).keeping(~unmeasured)
    return response, [f"{path.name}: {note}" for note in notes]


def _rows(f: Array, s: Array) -> list[str]:
    """Two-ports go by columns on one line; larger networks by rows, four entries to a line."""
    ports = s.shape[1]
    counts = [ports**2] if ports <= 2 else [min(4, ports - start) for start in range(0, ports, 4)] * ports
    template = "%.12g " + "\n  ".join(" ".join(["%.9e %.9e"] * count) for count in counts)
    entries = np.ascontiguousarray(s.mT if ports == 2 else s, complex).reshape(len(f), -1)
    return [template % (frequency, *row.tolist()) for frequency, row in zip(f, entries.view(float), strict=True)]


def _comments(header: Sequence[str]) -> list[str]:
    return [SIGNATURE, *(f"! {line}" for line in header)]


def version_1(response: Response, header: Sequence[str] = ()) -> str:
    """The network renormalised to 50 ohm at every port, under the comments of `header`."""
    fifty = np.full(len(response.z0), 50.0)
    impedances = ", ".join(f"{z:g}" for z in response.z0)
    note = [] if (response.z0 == 50).all() else [f"! Renormalised to 50 ohm; the ports are {impedances} ohm"]
    return "\n".join(
        [*_comments(header), *note, "# Hz S RI R 50", *_rows(response.f, response.renormalised(fifty)), ""]
    )


def version_2(response: Response, header: Sequence[str] = ()) -> str:
    """The network on its own port impedances, under the comments of `header`."""
    ports = len(response.z0)
    head = [*_comments(header), "[Version] 2.0", "# Hz S RI R 50", f"[Number of Ports] {ports}"]
    head += ["[Two-Port Data Order] 21_12"] if ports == 2 else []
    head += [f"[Number of Frequencies] {len(response.f)}"]
    head += [f"[Reference] {' '.join(f'{z:.12g}' for z in response.z0)}", "[Network Data]"]
    return "\n".join([*head, *_rows(response.f, response.s), "[End]", ""])
