"""Seeded boards with vias and cut planes, as the tables of design files. Each has one transmission zero in its sweep.

Lengths are in mm. The metal is thin and perfect, nothing has loss, and a line runs along x on the top layer.
"""

import math
import random
from collections.abc import Callable
from typing import Any

Design = dict[str, Any]
Outline = list[list[float]]
HALF_LINE = 4.0
_LIGHT = 299.79  # mm GHz


def _size(rng: random.Random, low: float, high: float) -> float:
    return round(rng.uniform(low, high), 2)


def _box(x0: float, y0: float, x1: float, y1: float) -> Outline:
    return [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]


def _octagon(y: float, radius: float) -> Outline:
    angles = [math.pi * (2 * corner + 1) / 8 for corner in range(8)]
    return [[round(radius * math.cos(angle), 4), round(y + radius * math.sin(angle), 4)] for angle in angles]


def _design(er: float, heights: list[float], guess: float, stubs: list[Outline], **layout: Any) -> Design:
    """A line of about 50 ohm with these stubs, swept round a rough `guess` of its zero in GHz."""
    names = ["F.Cu", *(f"In{n}.Cu" for n in range(1, len(heights))), "B.Cu"]
    stack: list[dict[str, Any]] = [{"copper": names[0]}]
    for name, h in zip(names[1:], heights, strict=True):
        stack += [{"er": er, "h": h}, {"copper": name}]
    half_width = round(heights[0] * 2.1 / math.sqrt(er), 2)
    line = _box(-HALF_LINE, -half_width, HALF_LINE, half_width)
    ports = [{"x": x, "y": 0} for x in (-HALF_LINE, HALF_LINE)]
    sweep = {"start": round(0.7 * guess, 1), "stop": round(1.3 * guess, 1)}
    layout |= {"polygons": [line, *stubs], "ports": ports}
    return {"kind": "layout", "stack": stack, "frequency": sweep, "layout": layout}


def _quarter_wave(er: float, length: float) -> float:
    return _LIGHT / 4 / length / math.sqrt(0.75 * er)


def dumbbell(rng: random.Random) -> Design:
    """A slot across the line's plane, with a square at each end."""
    er = _size(rng, 3, 10)
    neck = _size(rng, 0.8, 1.3)
    slot = _size(rng, 0.15, 0.3)
    side = _size(rng, 2.4, 3.4)
    right = [[slot, -neck], [slot, neck]]
    upper = [[side / 2, neck], [side / 2, neck + side], [-side / 2, neck + side], [-side / 2, neck]]
    half = right + upper
    hole = half + [[-x, -y] for x, y in half]
    plane = {"layer": "B.Cu", "plane": True, "holes": [hole]}
    return _design(er, [_size(rng, 0.5, 0.8)], 48 / side / math.sqrt((er + 1) / 2), [], copper=[plane])


def via_stub(rng: random.Random) -> Design:
    """An open stub that goes on at the back of the board, through an eight-sided antipad."""
    er = _size(rng, 3, 6)
    heights = [_size(rng, 0.4, 0.7), _size(rng, 0.4, 0.7)]
    y = _size(rng, 1.9, 2.4)
    end = _size(rng, 4.5, 6)
    half = _size(rng, 0.35, 0.5)
    copper = [
        {"layer": "In1.Cu", "plane": True, "holes": [_octagon(y, _size(rng, 0.6, 0.8))]},
        {"layer": "B.Cu", "polygons": [_box(-half, y - half, half, end)]},
    ]
    vias = [{"x": 0, "y": y, "d": _size(rng, 0.3, 0.45)}]
    guess = _quarter_wave(er, end + 0.6 * sum(heights))
    return _design(er, heights, guess, [_box(-half, 0, half, y + half)], copper=copper, vias=vias)


def buried_stub(rng: random.Random) -> Design:
    """A blind via to an open stripline stub. A ground via on each side of it joins the two planes."""
    er = _size(rng, 3, 4.6)
    heights = [_size(rng, 0.4, 0.6) for _ in range(3)]
    y = _size(rng, 1.9, 2.2)
    end = _size(rng, 4.2, 5.2)
    half = _size(rng, 0.33, 0.4)
    beside = _size(rng, 1.3, 1.6)
    copper = [
        {"layer": "In1.Cu", "plane": True, "holes": [_octagon(y, _size(rng, 0.6, 0.75))]},
        {"layer": "In2.Cu", "polygons": [_box(-half, y - half, half, end)]},
    ]
    vias = [{"x": 0, "y": y, "d": 0.35, "from": "F.Cu", "to": "In2.Cu"}]
    vias += [{"x": x, "y": y, "d": 0.4, "from": "In1.Cu", "to": "B.Cu"} for x in (-beside, beside)]
    guess = _quarter_wave(er, end + 2)
    return _design(er, heights, guess, [_box(-half, 0, half, y + half)], copper=copper, vias=vias)


def mushroom(rng: random.Random) -> Design:
    """A via from the line, through its plane, to a patch on the back. The two are a series resonator."""
    er = _size(rng, 3.5, 10)
    heights = [_size(rng, 0.6, 0.8), _size(rng, 0.3, 0.5)]
    half = _size(rng, 1.2, 1.7)
    copper = [
        {"layer": "In1.Cu", "plane": True, "holes": [_box(-0.5, -0.5, 0.5, 0.5)]},
        {"layer": "B.Cu", "polygons": [_box(-half, -half, half, half)]},
    ]
    picofarads = 0.00885 * er * (2 * half + 0.7 * heights[1]) ** 2 / heights[1]
    nanohenries = 0.38 * sum(heights)
    guess = math.sqrt(1e3 / (nanohenries * picofarads)) / (2 * math.pi)
    return _design(er, heights, guess, [], copper=copper, vias=[{"x": 0, "y": 0, "d": _size(rng, 0.3, 0.4)}])


_FAMILIES: list[Callable[[random.Random], Design]] = [via_stub, dumbbell, buried_stub, mushroom]


def seeded(count: int = 10) -> dict[str, Design]:
    """The boards by name."""
    found = {}
    for seed in range(count):
        family = _FAMILIES[seed % len(_FAMILIES)]
        name = f"{family.__name__.replace('_', '-')}-{seed}"
        found[name] = {"name": name, **family(random.Random(seed))}
    return found
