"""The study's seeded geometries with what real boards have: vias, slanted and curved edges, thick copper, parts, boxes
and several layers. The copper is perfect, and nothing has loss.
"""

from collections.abc import Callable

import numpy as np
from geometries import Design, Dice, drawn_groups, edge_coupled_filter, half_wave, on_board, resonator, two_port

RING_CORNERS = 180


def _shorted(dice: Dice, kind: str = "resonator") -> Design:
    """A quarter-wave resonator on a via."""
    er, h, f, w50 = dice.board(0.025, 0.08)
    w = dice(0.7 * w50, 1.3 * w50)
    dimensions = {"w": w, "l": round(half_wave(er, h, w, f) / 2, 3), "d": dice(0.25 * w, 0.6 * w)}
    if kind == "resonator-pair":
        dimensions["s"] = dice(0.7 * h, 2.5 * h)
    return on_board(kind, er, h, options={"shape": "quarter-wave"}, dimensions=dimensions)


def _shorted_stub(dice: Dice) -> Design:
    """A half-wave stub on a via, beside a through line."""
    er, h, f, w50 = dice.board(0.04, 0.12)
    w = dice(0.6 * w50, 1.3 * w50)
    end = w50 / 2 + half_wave(er, h, w, f)
    rects = [[-w / 2 - 2 * h, -w50 / 2, w / 2, w50 / 2], [-w / 2, 0, w / 2, end], [0, -w50 / 2, w / 2 + 2 * h, w50 / 2]]
    design = two_port(er, h, (0.8 * f, 1.2 * f), rects)
    design["layout"]["vias"] = [{"x": 0, "y": round(end - w / 2, 4), "d": dice(0.25 * w, 0.6 * w)}]
    return design


def _polygon(er: float, h: float, f: float, outline: np.ndarray, *holes: np.ndarray) -> Design:
    """A resonator, from corners as x + jy."""
    polygon, *cut_out = (np.round(np.column_stack([each.real, each.imag]), 7).tolist() for each in (outline, *holes))
    layout = {"polygons": [polygon]} | ({"holes": cut_out} if holes else {})
    return on_board("resonator", er, h, options={"shape": "polygon"}, frequency={"at": f}, layout=layout)


def _slanted(dice: Dice, is_folded: bool) -> Design:
    """A straight or a hairpin resonator at any angle to the grid. Its first side would run along x."""
    er, h, f, w50 = dice.board(0.04, 0.12)
    w = dice(0.6 * w50, 1.2 * w50)
    length = half_wave(er, h, w, f)
    corners = [0, w, w + 1j * length, 1j * length]
    if is_folded:
        a = dice(w, 2.5 * w)
        top = 1j * round((length - a) / 2 + w, 2)
        corners = [0, 2 * w + a, 2 * w + a + top, w + a + top, w + a + 1j * w, w + 1j * w, w + top, top]
    return _polygon(er, h, f, np.array(corners) * np.exp(1j * np.radians(dice(8, 45))))


def turned(design: Design, degrees: float) -> Design:
    """A slanted resonator with its first side at another angle to the grid."""
    corners = np.array(design["layout"]["polygons"][0]) @ [1, 1j]
    turn = np.radians(degrees) - np.angle(corners[1] - corners[0])
    board = design["substrate"]
    return _polygon(board["er"], board["h"], design["frequency"]["at"], corners * np.exp(1j * turn))


def _ring(dice: Dice) -> Design:
    er, h, f, w50 = dice.board(0.04, 0.12)
    w = dice(0.6 * w50, 1.2 * w50)
    radius = half_wave(er, h, w, f) / np.pi
    circle = np.exp(2j * np.pi * np.arange(RING_CORNERS) / RING_CORNERS)
    return _polygon(er, h, f, (radius + w / 2) * circle, (radius - w / 2) * circle)


def _thick(dice: Dice, design: Design) -> Design:
    """The same with copper of 2 to 10 % of the board's height, which conducts so well that it has no loss."""
    h = design["substrate"]["h"]
    return design | {"conductor": {"thickness": dice(0.02 * h, 0.1 * h), "conductivity": 1e20}}


def _boxed(dice: Dice, shape: str, kind: str) -> Design:
    """In a closed box, which is too narrow to resonate itself."""
    design = resonator(dice, shape, kind)
    h, sizes = design["substrate"]["h"], design["dimensions"]
    breadth = 2 * sizes["w"] + sizes["a"] if shape == "hairpin" else sizes["w"]
    breadth = 2 * breadth + sizes["s"] if "s" in sizes else breadth
    room = 2 * dice(1.5 * h, 4 * h)
    box = {"lid": dice(2 * h, 6 * h), "length": round(breadth + room, 3), "width": round(sizes["l"] + room, 3)}
    return design | {"enclosure": box}


def _loaded(dice: Dice) -> Design:
    """A short strip on a via, which a capacitor brings down to its frequency."""
    er, h, f, w = dice.board(0.02, 0.05)
    angle = np.radians(dice(35, 65))
    picofarads = float(f"{1e3 / (2 * np.pi * f * 50 * np.tan(angle)):.3g}")
    length = round(half_wave(er, h, w, f) * angle / np.pi, 3)
    dimensions = {"w": w, "l": length, "d": dice(0.3 * w, 0.6 * w), "c": picofarads}
    return on_board("resonator", er, h, options={"shape": "quarter-wave", "loaded": True}, dimensions=dimensions)


def _stub_with_part(dice: Dice, is_inductor: bool) -> Design:
    """An open stub that is cut in the middle by a part of about 25 ohm, on its calibrated pins."""
    er, h, f, w = dice.board(0.025, 0.06)
    reactance = dice(15, 35)
    outer = np.pi / 4
    inner = np.arctan(1 - reactance / 50 if is_inductor else 1 + reactance / 50)
    lengths = [half_wave(er, h, w, f) * angle / np.pi for angle in (inner, outer)]
    near, far = np.round(lengths[0] + np.array([0, dice(0.6 * h, 1.5 * h)]), 4).tolist()
    stub = [[-w / 2, 0, w / 2, near], [-w / 2, far, w / 2, far + lengths[1]]]
    rects = [[-w / 2 - 2 * h, -w / 2, w / 2, w / 2], *stub, [0, -w / 2, w / 2 + 2 * h, w / 2]]
    design = two_port(er, h, (0.75 * f, 1.3 * f), rects)
    omega = 2 * np.pi * f
    value = {"l": reactance / omega} if is_inductor else {"c": 1e3 / (omega * reactance)}
    part = {"rect": [round(-w / 2, 4), near, round(w / 2, 4), far], "along": "y"}
    design["layout"]["lumped"] = [part | {key: float(f"{figure:.3g}") for key, figure in value.items()}]
    return design


def _two_layers(dice: Dice, design: Design, buried: list[list[float]]) -> Design:
    """The same board with some rectangles on an inner layer, a little under the top."""
    board = design.pop("substrate")
    upper = dice(0.15 * board["h"], 0.35 * board["h"])
    plies = [
        {"er": board["er"], "h": upper},
        {"er": dice(0.85 * board["er"], board["er"]), "h": round(board["h"] - upper, 5)},
    ]
    design["stack"] = [{"copper": "F.Cu"}, plies[0], {"copper": "In1.Cu"}, plies[1], {"copper": "B.Cu"}]
    design["layout"]["copper"] = [{"layer": "In1.Cu", "rects": np.round(buried, 4).tolist()}]
    return design


def _buried_resonator(dice: Dice, is_notch: bool) -> Design:
    """A half-wave strip whose end lies under a through line, or whose two ends lie under two feeds."""
    er, h, f, w = dice.board(0.04, 0.1)
    length = 149.9 / f / np.sqrt(0.8 * er)
    narrower = dice(0.6 * w, 0.9 * w)
    if is_notch:
        line = [[-w - 2 * h, -w / 2, w + 2 * h, w / 2]]
        strip = [-narrower / 2, -dice(0.2 * w, 0.8 * w), narrower / 2, length]
        return _two_layers(dice, two_port(er, h, (0.6 * f, 1.15 * f), line), [strip])
    overlap = dice(0.5 * w, w)
    feeds = [[-2 * h, -w / 2, overlap, w / 2], [length - overlap, -w / 2, length + 2 * h, w / 2]]
    return _two_layers(dice, two_port(er, h, (0.6 * f, 1.25 * f), feeds), [[0, -narrower / 2, length, narrower / 2]])


_GROUPS: dict[str, tuple[int, Callable[[Dice], Design]]] = {
    "via-resonator": (3, _shorted),
    "via-pair": (1, lambda dice: _shorted(dice, "resonator-pair")),
    "via-stub": (1, _shorted_stub),
    "slanted-straight": (3, lambda dice: _slanted(dice, False)),
    "slanted-hairpin": (2, lambda dice: _slanted(dice, True)),
    "curved-ring": (4, _ring),
    "thick-straight": (2, lambda dice: _thick(dice, resonator(dice, "straight"))),
    "thick-hairpin": (1, lambda dice: _thick(dice, resonator(dice, "hairpin"))),
    "thick-pair": (2, lambda dice: _thick(dice, resonator(dice, "straight", "resonator-pair"))),
    "thick-filter": (1, lambda dice: _thick(dice, edge_coupled_filter(dice))),
    "part-resonator": (2, _loaded),
    "part-inductor-stub": (2, lambda dice: _stub_with_part(dice, True)),
    "part-capacitor-stub": (1, lambda dice: _stub_with_part(dice, False)),
    "box-straight": (2, lambda dice: _boxed(dice, "straight", "resonator")),
    "box-hairpin": (1, lambda dice: _boxed(dice, "hairpin", "resonator")),
    "box-pair": (2, lambda dice: _boxed(dice, "straight", "resonator-pair")),
    "layers-stub": (2, lambda dice: _buried_resonator(dice, True)),
    "layers-filter": (2, lambda dice: _buried_resonator(dice, False)),
}


def designs(seed: int) -> dict[str, Design]:
    """Every geometry by name, which begins with its family."""
    return drawn_groups(_GROUPS, seed)
