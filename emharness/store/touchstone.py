"""Touchstone files, versions 1 and 2.

scikit-rf's reader would first try to unpickle the file, wants the option line in one order, and takes a fall in
frequency for noise data, so the text is parsed here.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from emharness import limits
from emharness.constants import Array
from emharness.design import units
from emharness.design.text import read_text
from emharness.errors import InputError
from emharness.extract.network import Response

Row = tuple[int, list[float]]


@dataclass
class _Header:
    scale: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    resistance: list[float] = field(default_factory=list)
    keywords: dict[str, str] = field(default_factory=dict)
    port_impedances: list[float] = field(default_factory=list)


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


def _scan(text: str, path: Path) -> tuple[_Header, list[Row], int]:
    header, rows, section, noise, optioned = _Header(), [], "network data", 0, False
    for number, full in enumerate(text.split("\n"), 1):
        line, _, comment = (part.strip() for part in full.partition("!"))
        try:
            if not line and (
                comment.lower().startswith("port impedance")
                or (section == "impedances" and re.match(r"[-\d]", comment))
            ):
                header.port_impedances += _numbers(re.sub(r"(?i)port impedance", "", comment))
                section = "impedances"
                continue
            section = "network data" if section == "impedances" else section
            if keyword := re.match(r"\[(.*?)\](.*)", line):
                name = " ".join(keyword[1].lower().split())
                if section != "begin information" or name == "end information":
                    header.keywords[name] = keyword[2].strip().lower()
                    section = (
                        name if name in ("begin information", "reference", "noise data", "end") else "network data"
                    )
            elif not line or section == "begin information":
                continue
            elif line.startswith("#"):
                _options("" if optioned else line[1:], header)
                optioned = True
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


def _port_count(header: _Header, rows: list[Row], path: Path) -> int:
    suffix = re.fullmatch(r"\.[a-z](\d+)p", path.suffix.lower())
    stated = (
        header.keywords.get("number of ports") or (suffix and suffix[1]) or {3: "1", 9: "2"}.get(len(rows[0][1]), "")
    )
    if not stated.isdigit() or not 1 <= int(stated) <= limits.PORTS:
        raise InputError(
            f"{path}: the number of ports must be 1 to the limit of {limits.PORTS}, stated by a name such as .s2p"
        )
    return int(stated)


def _table(rows: list[Row], width: int, path: Path) -> Array:
    filled = 0
    for number, values in rows:
        filled += len(values)
        if filled > width or (filled < width and number == rows[-1][0]):
            raise InputError(
                f"{path}, line {number}: a frequency should have {width} numbers; is a row cut short, or the "
                "port count wrong?"
            )
        if not np.isfinite(values[:1]).all() or np.isnan(values).any():
            raise InputError(f"{path}, line {number}: a value is not a finite number")
        filled %= width
    return np.array([value for _, values in rows for value in values]).reshape(-1, width)


def _matrices(values: Array, ports: int, header: _Header) -> Array:
    a, b = values[:, ::2], values[:, 1::2]
    data = (
        a + 1j * b
        if header.form == "ri"
        else (10 ** (a / 20) if header.form == "db" else a) * np.exp(1j * np.radians(b))
    )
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


def read(path: Path) -> tuple[Response, list[str]]:
    """A file's network, in rising frequency, and notes on whatever was set aside or changed."""
    header, rows, noise = _scan(read_text(path, limits.DATA_BYTES), path)
    if not rows or "mixed-mode order" in header.keywords:
        raise InputError(f"{path}: " + ("mixed-mode data are not supported" if rows else "holds no Touchstone data"))
    ports = _port_count(header, rows, path)
    while ports == 2 and "version" not in header.keywords and len(rows[0][1]) == 9 and len(rows[-1][1]) == 5:
        rows, noise = rows[:-1], noise + 1
    if noise == 1 and "version" not in header.keywords:
        raise InputError(f"{path}: the last row has 5 numbers where 9 are needed; is the file cut short?")
    full = header.keywords.get("matrix format", "full") == "full"
    table = _table(rows, 1 + (2 * ports**2 if full else ports * (ports + 1)), path)
    if header.keywords.get("number of frequencies", str(len(table))).lstrip("0") != str(len(table)):
        raise InputError(
            f"{path}: [Number of Frequencies] says {header.keywords['number of frequencies']}, but there are "
            f"{len(table)}"
        )
    try:
        z0 = np.broadcast_to(
            _numbers(header.keywords.get("reference", "")) or header.resistance or [50.0], ports
        ).astype(float)
    except ValueError:
        raise InputError(f"{path}: the reference impedances do not fit {ports} ports") from None
    if z0.min() <= 0 or table[:, 0].min() < 0:
        raise InputError(f"{path}: a reference impedance or a frequency is not positive")
    s = _to_scattering(_matrices(table[:, 1:], ports, header), z0, header)
    notes = [f"{path.name}: {noise} rows of noise data were set aside"] * bool(noise)
    if len(header.port_impedances) == 2 * ports * len(table) and not header.resistance and header.parameter == "s":
        own, one = np.array(header.port_impedances).view(complex).reshape(-1, ports), np.eye(ports)
        volts, amps = np.sqrt(own)[..., None] * (one + s), (one - s) / np.sqrt(own)[..., None]
        s = (volts - 50 * amps) @ np.linalg.inv(volts + 50 * amps)
        notes.append(f"{path.name}: renormalised to 50 ohm from the port impedances in its comments")
    order = np.argsort(table[:, 0], kind="stable")
    notes += [f"{path.name}: its rows were put in rising frequency"] * bool((np.diff(order) < 0).any())
    notes += [f"{path.name}: some frequencies occur twice; all rows are kept"] * bool(
        (np.diff(table[order, 0]) == 0).any()
    )
    return Response(table[order, 0] * header.scale, s[order], z0), notes


def _rows(f: Array, s: Array) -> list[str]:
    """Two-ports go by columns on one line; larger networks by rows, four entries to a line."""
    lines = []
    for frequency, matrix in zip(f, s, strict=True):
        rows = (
            [matrix.T.ravel()]
            if len(matrix) <= 2
            else [row[i : i + 4] for row in matrix for i in range(0, len(row), 4)]
        )
        texts = [" ".join(f"{v.real:.9e} {v.imag:.9e}" for v in row) for row in rows]
        lines += [f"{frequency:.12g} {texts[0]}", *(f"  {text}" for text in texts[1:])]
    return lines


def version_1(response: Response) -> str:
    """The network renormalised to 50 ohm at every port."""
    fifty = np.full(len(response.z0), 50.0)
    note = (
        []
        if (response.z0 == 50).all()
        else [f"! Renormalised to 50 ohm; the ports are {', '.join(f'{z:g}' for z in response.z0)} ohm"]
    )
    return "\n".join(
        ["! Written by emharness", *note, "# Hz S RI R 50", *_rows(response.f, response.renormalised(fifty)), ""]
    )


def version_2(response: Response) -> str:
    """The network on its own port impedances."""
    ports = len(response.z0)
    head = ["! Written by emharness", "[Version] 2.0", "# Hz S RI R 50", f"[Number of Ports] {ports}"]
    head += ["[Two-Port Data Order] 21_12"] * (ports == 2) + [f"[Number of Frequencies] {len(response.f)}"]
    head += [f"[Reference] {' '.join(f'{z:.12g}' for z in response.z0)}", "[Network Data]"]
    return "\n".join([*head, *_rows(response.f, response.s), "[End]", ""])
