"""Touchstone files, versions 1 and 2.

scikit-rf's reader would first try to unpickle the file, wants the option line in one order, and takes a fall in
frequency for noise data, so the text is read here. The conversions between parameters and between impedances, and the
writing of the rows, are scikit-rf's.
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
from emharness.network import mixed_mode
from emharness.network.mixed_mode import Wave
from emharness.network.response import Response, as_skrf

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
_RUN_ON = ("reference", "mixed-mode order")  # keywords whose values may go on in the next lines
_NOISE_ROW, _TWO_PORT_ROW = 5, 9  # numbers in a row of each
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

    @property
    def is_full(self) -> bool:
        """Whether the rows have the whole matrix, and not one triangle of it."""
        return self.keywords.get("matrix format", "full") == "full"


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
                    section = name if name in ("begin information", *_RUN_ON, "noise data", "end") else "network data"
            elif not line or section == "begin information":
                continue
            elif line.startswith("#"):
                if option_line is None:
                    _options(option_line := line[1:], header)
                elif line[1:].lower().split() != option_line.lower().split():
                    header.later_option_lines.append(number)
            elif section in _RUN_ON:
                header.keywords[section] += " " + line.lower()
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
    """S from any kind of parameter. Version 1 stores all but S already normalised."""
    if header.parameter == "s":
        return matrix
    from skrf import network

    convert = {"z": network.z2s, "y": network.y2s, "h": network.h2s, "g": network.g2s}[header.parameter]
    return np.asarray(convert(matrix, z0 if "version" in header.keywords else np.ones(len(z0))))


def _mixed_mode_order(header: _Header, ports: int, path: Path) -> list[Wave]:
    """The waves of a file's rows, from a keyword such as D1,2 D3,4 C1,2 C3,4; none if it is single-ended."""
    stated = header.keywords.get("mixed-mode order")
    if stated is None:
        return []
    words = re.findall(r"([dcs])\s*(\d{1,9})(?:\s*,\s*(\d{1,9}))?", stated)
    order = [Wave(mode, 0, tuple(int(port) - 1 for port in numbers if port)) for mode, *numbers in words]
    by_mode = {mode: sorted(sorted(wave.ports) for wave in order if wave.mode == mode) for mode in "dcs"}
    covered = sorted(port for group in by_mode["d"] + by_mode["s"] for port in group)
    has_right_sizes = all(len(wave.ports) == (1 if wave.mode == "s" else 2) for wave in order)
    if not has_right_sizes or by_mode["d"] != by_mode["c"] or covered != list(range(ports)):
        raise InputError(
            f"{path}: [Mixed-Mode Order] must name each of the {ports} ports once, as in S3, or in a pair with both "
            "its waves, as in D1,2 C1,2"
        )
    return order


def _wave_impedances(order: Sequence[Wave], z0: Array, path: Path) -> Array:
    """The reference impedance of each row of a file, from those of its single ports."""
    if any(np.ptp(z0[list(wave.ports)]) for wave in order):
        raise InputError(f"{path}: the two ports of a pair have different reference impedances")
    return np.array([z0[wave.ports[0]] * {"d": 2.0, "c": 0.5, "s": 1.0}[wave.mode] for wave in order]) if order else z0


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
    from skrf.network import renormalize_s

    return np.asarray(renormalize_s(s, own, np.full(own.shape, 50.0), s_def="power", s_def_old=header.waves))


def _count_noise_rows(rows: list[NumberedRow], path: Path) -> int:
    """In version 1, noise data follow a two-port's S with five numbers to a row, and begin lower in frequency."""
    count = next((n for n, (_, values) in enumerate(reversed(rows)) if len(values) != _NOISE_ROW), 0)
    if count == 1 and rows[-1][1][0] > rows[-2][1][0]:
        raise InputError(f"{path}: the last row has 5 numbers where 9 are needed; is the file cut short?")
    return count


def _unmeasured(table: Array, s: Array, header: _Header) -> Array:
    """The entries that a one-path analyser, such as a NanoVNA, has not measured: it saves zeros for a whole column."""
    ports = s.shape[1]
    blank = ~(np.abs(s) > 1e-10).any(axis=0)
    if header.form == "db" and header.is_full:  # 0 dB at 0 degrees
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


def _check_keywords(header: _Header, ports: int, path: Path) -> None:
    if header.parameter in "gh" and ports != 2:
        raise InputError(f"{path}: only a two-port has {header.parameter.upper()}-parameters")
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


def _check_table(rows: list[NumberedRow], table: Array, header: _Header, path: Path) -> None:
    stated = header.keywords.get("number of frequencies", str(len(table)))
    if stated.lstrip("0") != str(len(table)):
        raise InputError(f"{path}: [Number of Frequencies] says {stated}, but there are {len(table)}")
    if table[:, 0].min() < 0:
        raise InputError(f"{path}: a frequency is not positive")
    _refuse_negative_magnitudes(rows, table, header, path)


def _response(table: Array, ports: int, header: _Header, path: Path) -> tuple[Response, list[str]]:
    """The single-ended network of a table, in the order of its rows; and a note on its impedances, if any."""
    z0 = _reference_impedances(header, ports, path)
    order = _mixed_mode_order(header, ports, path)
    notes = []
    try:
        with np.errstate(all="ignore"):
            matrices = _matrices(table[:, 1:], ports, header)
            s = _to_scattering(matrices, _wave_impedances(order, z0, path), header)
            unmeasured = np.zeros((ports, ports), bool) if order else _unmeasured(table, s, header)
            if (
                header.port_impedances
                and (header.not_renormalised or not header.resistance)
                and header.parameter == "s"
            ):
                s = _on_fifty_ohm(s, header, path)
                z0 = np.full(ports, 50.0)
                notes.append("it is renormalised to 50 ohm from the port impedances in its comments")
            elif not np.isin(header.port_impedances, [0, *z0]).all():
                notes.append("the port impedances in its comments are set aside for those of its option line")
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: its data have no S-parameters on these impedances") from None
    if not np.isfinite(s).all():
        raise InputError(f"{path}: a value is not a finite number")
    pairs = tuple((wave.ports[0], wave.ports[1]) for wave in order if wave.mode == "d")
    s = mixed_mode.single_ended(s, order) if order else s
    return Response(table[:, 0] * header.scale, s, z0, pairs=pairs).keeping(~unmeasured), notes


def _header_notes(header: _Header, ports: int, noise_rows: int) -> list[str]:
    """What of a file's header was set aside, or had to be assumed."""
    notes = []
    keywords = header.keywords
    if header.later_option_lines:
        notes.append(
            f"the option line at line {header.later_option_lines[0]} is set aside, as only the first one counts"
        )
    if ports == 2 and header.is_full and "version" in keywords and "two-port data order" not in keywords:
        notes.append("it lacks [Two-Port Data Order], so S21 is taken to come before S12, as in version 1")
    if noise_rows:
        notes.append(f"{noise_rows} rows of noise data were set aside")
    if unknown := [f"[{keyword}]" for keyword in keywords if keyword not in _KEYWORDS]:
        notes.append(f"the keywords {', '.join(unknown)} are not known and were set aside")
    return notes


def _data_notes(response: Response) -> list[str]:
    """What is unusual in a file's rows."""
    notes = []
    if response.unmeasured:
        names = ", ".join(map(mixed_mode.label, sorted(response.unmeasured)))
        notes.append(f"{names} are zero throughout, so they are taken as unmeasured")
    if (np.diff(response.f) < 0).any():
        notes.append("its rows were put in rising frequency")
    if len(np.unique(response.f)) < len(response.f):
        notes.append("some frequencies occur twice; all rows are kept")
    return notes


def read(path: Path) -> tuple[Response, list[str]]:
    """A file's network, single-ended and in rising frequency; and notes on whatever was set aside or changed."""
    return parse(read_text(path, limits.DATA_BYTES), path)


def parse(text: str, path: Path, may_gain: bool = False) -> tuple[Response, list[str]]:
    """The same from a file's text. A network that `may_gain`, as an amplifier does, gets no note for that."""
    header, rows, noise_rows = _scan(text, path)
    if not rows:
        raise InputError(f"{path}: holds no Touchstone data")
    ports = _port_count(header, rows, path)
    _check_keywords(header, ports, path)
    if ports == 2 and "version" not in header.keywords and len(rows[0][1]) == _TWO_PORT_ROW:
        noise_rows = _count_noise_rows(rows, path)
        rows = rows[: len(rows) - noise_rows]
    entries = ports**2 if header.is_full else ports * (ports + 1) // 2
    table = _table(rows, 1 + 2 * entries, path)
    _check_table(rows, table, header, path)
    response, notes = _response(table, ports, header, path)
    notes += [] if may_gain and ports > 1 else _gain_notes(response.f, response.s)
    notes += [*_header_notes(header, ports, noise_rows), *_data_notes(response)]
    return response.rows(np.argsort(response.f, kind="stable")), [f"{path.name}: {note}" for note in notes]


def _rows(f: Array, s: Array) -> list[str]:
    """The rows of data, in Hz and in real and imaginary parts."""
    network = as_skrf(Response(f, s, np.full(s.shape[1], 50.0)), "rows")
    text = network.write_touchstone(
        return_string=True, form="ri", format_spec_freq="{:.12g}", format_spec_A="{:.9e}", format_spec_B="{:.9e}"
    )
    return [line for line in text.splitlines() if not line.startswith(("!", "#"))]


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
