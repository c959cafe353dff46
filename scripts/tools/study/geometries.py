"""The study's seeded geometries: er 2.2 to 11, 0.5 to 30 GHz, thin perfect copper on a lossless board."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emharness.circuit import lines
from emharness.circuit.stackup import Stackup
from emharness.model.stack import Layer

SEED = 20261221
Design = dict[str, Any]


class Dice:
    """Boards and dimensions drawn at random, in mm and GHz."""

    def __init__(self, seed: list[int]) -> None:
        self._random = np.random.default_rng(seed)

    def __call__(self, low: float, high: float) -> float:
        return float(f"{np.exp(self._random.uniform(np.log(low), np.log(high))):.3g}")

    def board(self, thinnest: float = 0.025, thickest: float = 0.15) -> tuple[float, float, float, float]:
        """er, h, a frequency at which k0 h lies between the limits, and the width of a 50 ohm line."""
        while True:
            er, f = self(2.2, 11), self(0.5, 30)
            h = float(f"{self(thinnest, thickest) * 299.8 / (2 * np.pi * f):.3g}")
            if 0.1 <= h <= 3.2:
                return er, h, f, float(f"{1e3 * lines.width_for(_stackup(er, h), 50):.3g}")


def _stackup(er: float, h: float) -> Stackup:
    return Stackup((Layer(er, h * 1e-3),))


def half_wave(er: float, h: float, w: float, f: float) -> float:
    """Half the wavelength on a strip."""
    return float(f"{500 * lines.wavelength(_stackup(er, h), w * 1e-3, f * 1e9):.3g}")


def on_board(kind: str, er: float, h: float, **tables: Any) -> Design:
    """A design of one copper layer over a plane."""
    return {"kind": kind, "substrate": {"er": er, "h": h}, **tables}


def _stripline(dice: Dice) -> Design:
    er, h = dice(2.2, 11), dice(0.2, 1.6)
    return on_board("line", er, h, enclosure={"lid": h, "er": er}, dimensions={"w": dice(0.4 * h, 6 * h)})


def _coupled_stripline(dice: Dice) -> Design:
    er, h = dice(2.2, 11), dice(0.2, 1.6)
    dimensions = {"w": dice(0.6 * h, 3 * h), "s": dice(0.2 * h, 2 * h)}
    return on_board("coupled-lines", er, h, enclosure={"lid": h, "er": er}, dimensions=dimensions)


def resonator(dice: Dice, shape: str, kind: str = "resonator") -> Design:
    """A half-wave resonator: alone, in a pair, or tapped."""
    er, h, f, w50 = dice.board(0.04 if kind == "resonator" else 0.025, 0.15 if shape == "straight" else 0.1)
    w = dice(0.6 * w50, 1.2 * w50)
    dimensions = {"w": w, "l": half_wave(er, h, w, f)}
    if shape == "hairpin":
        a = dice(w, 2.5 * w)
        dimensions |= {"a": a, "l": round((dimensions["l"] - a) / 2 + w, 2)}
    if kind == "resonator-pair":
        dimensions["s"] = dice(0.25 * h, 2 * h)
    options = {"shape": shape}
    if kind == "fed-resonator":
        dimensions |= {"w0": w50, "t": dice(0.06 * dimensions["l"], 0.12 * dimensions["l"])}
    return on_board(kind, er, h, options=options, dimensions=dimensions)


def _gap(dice: Dice, narrowest: float, widest: float) -> Design:
    """The board is so thin in wavelengths that the static solution holds."""
    er, h, f, w50 = dice.board(0.006, 0.012)
    dimensions = {"w": dice(0.7 * w50, 1.4 * w50), "s": dice(narrowest * h, widest * h)}
    return on_board("gap", er, h, frequency={"at": f}, dimensions=dimensions)


def two_port(er: float, h: float, sweep: tuple[float, float], rects: list[list[float]]) -> Design:
    """Ports stand at the left end of the first rectangle and at the right end of the last."""
    rects = np.round(rects, 4).tolist()
    (left, low, _, high), (_, last_low, right, last_high) = rects[0], rects[-1]
    ports = [{"x": left, "y": (low + high) / 2}, {"x": right, "y": (last_low + last_high) / 2}]
    frequency = {"start": round(sweep[0], 3), "stop": round(sweep[1], 3)}
    return on_board("layout", er, h, frequency=frequency, layout={"rects": rects, "ports": ports})


def open_stub(dice: Dice) -> Design:
    """A quarter-wave stub beside a through line."""
    er, h, f, w50 = dice.board(0.025, 0.12)
    w = dice(0.5 * w50, 1.5 * w50)
    stub = [-w / 2, w50 / 2, w / 2, w50 / 2 + half_wave(er, h, w, f) / 2]
    rects = [[-w / 2 - 2 * h, -w50 / 2, w / 2, w50 / 2], stub, [w / 2, -w50 / 2, w / 2 + 2 * h, w50 / 2]]
    return two_port(er, h, (dice(0.2, 0.7) * f, dice(1.2, 1.8) * f), rects)


def edge_coupled_filter(dice: Dice) -> Design:
    """One half-wave resonator between two feeds, each of which runs along a part of it."""
    er, h, f, w = dice.board(0.03, 0.1)
    length, s = half_wave(er, h, w, f), dice(0.15 * h, 0.4 * h)
    overlap = dice(0.35, 0.45) * length
    feed_in, feed_out = [-2 * h, -s - w, overlap, -s], [length - overlap, w + s, length + 2 * h, 2 * w + s]
    return two_port(er, h, (0.75 * f, 1.2 * f), [feed_in, [0, 0, length, w], feed_out])


_GROUPS: dict[str, tuple[int, Callable[[Dice], Design]]] = {
    "stripline": (6, _stripline),
    "coupled-stripline": (5, _coupled_stripline),
    "straight": (5, lambda dice: resonator(dice, "straight")),
    "hairpin": (3, lambda dice: resonator(dice, "hairpin")),
    "straight-pair": (4, lambda dice: resonator(dice, "straight", "resonator-pair")),
    "hairpin-pair": (2, lambda dice: resonator(dice, "hairpin", "resonator-pair")),
    "gap": (3, lambda dice: _gap(dice, 0.08, 0.7)),
    "weak-gap": (3, lambda dice: _gap(dice, 0.9, 2.5)),
    "tapped": (3, lambda dice: resonator(dice, "straight", "fed-resonator")),
    "stub": (4, open_stub),
    "filter": (4, edge_coupled_filter),
}


def drawn_groups(groups: dict[str, tuple[int, Callable[[Dice], Design]]], seed: int) -> dict[str, Design]:
    """So many geometries of each group. Each has dice of its own, so that adding one leaves the others as they are."""
    return {
        f"{group}-{number}": draw(Dice([seed, number, *group.encode()]))
        for group, (count, draw) in groups.items()
        for number in range(1, count + 1)
    }


def designs(seed: int = SEED) -> dict[str, Design]:
    """Every geometry by name."""
    return drawn_groups(_GROUPS, seed)
