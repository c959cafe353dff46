"""Resonator shapes. Each stands with its left edge at x = 0 and its open side up, and is probed at an open end."""

from collections.abc import Mapping

from emharness.circuit import discontinuities, lines
from emharness.circuit.board import Board
from emharness.constants import C0
from emharness.errors import InputError
from emharness.layout.model import Point, Via
from emharness.structures.strips import Strips

SHAPES = ("straight", "hairpin", "quarter-wave", "open-loop")
NAMES = {
    "straight": {"w": "strip width", "l": "length"},
    "hairpin": {"w": "strip width", "l": "overall height", "a": "space between the arms"},
    "quarter-wave": {"w": "strip width", "l": "length from the via's centre", "d": "via diameter"},
    "open-loop": {"w": "strip width", "l": "outer side", "g": "gap between the open ends"},
}


def breadth(shape: str, d: Mapping[str, float]) -> float:
    """The extent along x."""
    return 2 * d["w"] + d["a"] if shape == "hairpin" else d["l"] if shape == "open-loop" else d["w"]


def open_ends(shape: str, d: Mapping[str, float]) -> list[Point]:
    """The ends that point up, the rightmost last."""
    w, top = d["w"], d["l"]
    return {"hairpin": [(w / 2, top), (breadth(shape, d) - w / 2, top)], "open-loop": []}.get(shape, [(w / 2, top)])


def resonator(shape: str, d: Mapping[str, float]) -> Strips:
    """One resonator. A quarter-wave one with a `c` is loaded by that capacitor, through a grounded pad."""
    net, w, top, right = Strips(), d["w"], d["l"], breadth(shape, d) - d["w"] / 2
    if top < 2 * w + d.get("g", 0) and shape in ("hairpin", "open-loop"):
        raise InputError(f"dimensions: l = {top * 1e3:.4g} mm is too short for a {shape} of w = {w * 1e3:.4g} mm")
    if shape == "hairpin":
        net.path([(w / 2, top), (w / 2, w / 2), (right, w / 2), (right, top)], w, True)
    elif shape == "open-loop":
        y, ends = top - w / 2, [(top - d["g"]) / 2, (top + d["g"]) / 2]
        net.path([(ends[0], y), (w / 2, y), (w / 2, w / 2), (right, w / 2), (right, y), (ends[1], y)], w, True)
        net.gaps.append(((ends[0], y), (ends[1], y), w))
    else:
        net.path([(w / 2, 0), (w / 2, top)], w, True)
    net.probes.append(net.strips[-1].b)
    if shape == "quarter-wave":
        net.vias.append(Via((w / 2, 0), d["d"]))
    if d.get("c"):
        pad = (w / 2, top + w)
        net.bridge((w / 2, top), pad, w, c=d["c"])
        net.vias.append(Via(net.path([pad, (w / 2, top + w + d["d"])], w), d["d"]))
    return net


def via_diameter(board: Board, w: float) -> float:
    """A via that fits a strip."""
    return float(f"{min(0.6 * w, 0.8 * board.h):.1g}")


def via_length(board: Board, w: float, d: float) -> float:
    """The length of strip that has a via's inductance."""
    z, eps = lines.static(board, w)
    return float(discontinuities.via(board, d) * C0 / (z * eps**0.5))


def path_length(board: Board, shape: str, d: Mapping[str, float]) -> float:
    """Roughly the length of plain line that is half a wave at the first resonance."""
    w, end = d["w"], discontinuities.open_end(board, d["w"])
    if shape == "quarter-wave":
        line = d["l"] + end + via_length(board, w, d["d"])
        load = d.get("c", 0) / discontinuities.capacitance_per_metre(board, w)
        return 2 * (line * (line + 2.47 * load)) ** 0.5  # exact for no load and for a heavy one
    turns = {"hairpin": 2 * d["l"] + d.get("a", 0) - w, "open-loop": 4 * d["l"] - 6 * w - d.get("g", 0)}
    return turns.get(shape, d["l"]) + 2 * end


def natural_frequency(board: Board, shape: str, d: Mapping[str, float]) -> float:
    """A first estimate of the lowest resonance."""
    return float(C0 / (2 * path_length(board, shape, d) * lines.static(board, d["w"])[1] ** 0.5))
