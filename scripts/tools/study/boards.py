"""Seeded lines on real boards: thick copper, layers, films, solder mask and etch."""

import numpy as np
from geometries import Design, Dice


def designs(seed: int, count: int = 18) -> dict[str, Design]:
    """The tables of each design, by name. They are reported so low in frequency that they do not disperse."""
    rng, found = np.random.default_rng(seed), {}

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    for number in range(count):
        kind = ("line", "coupled-lines", "coplanar-line")[number % 3]
        extra = ("bare", "mask", "under", "over", "film", "lid")[number // 3 % 6]
        h, t = between(0.1, 1.6), float(rng.choice([0.018, 0.035, 0.035, 0.07]))
        board, depth, design = {"er": between(2.2, 10), "h": h}, h, {}
        if extra in ("under", "film"):
            board["under"] = [{"er": between(2.2, 6), "h": between(h / 2, 3 * h) if extra == "under" else 0.02}]
            depth += board["under"][0]["h"]
        if extra == "over":
            board["over"] = [{"er": between(2.5, 4.6), "h": between(1.5 * t, max(h, 3 * t))}]
        if extra in ("mask", "under", "lid"):
            design["mask"] = {"er": between(3.2, 4.2), "thickness": between(0.01, 0.03)}
        if extra == "lid":
            design["enclosure"] = {"lid": between(2 * h + t, 5 * h)}
        sizes = {"w": between(max(0.15, depth / 3), 3 * depth)}
        sizes |= {} if kind == "line" else {"s": between(max(0.1, depth / 5), max(depth, 0.2))}
        top = float(f"{7 / depth / np.sqrt(board['er']):.2g}")
        found[f"board-{kind}-{extra}-{number}"] = design | {
            "kind": kind,
            "substrate": board,
            "conductor": {"thickness": t, "etch": 0.01 * (number % 4 == 3)},
            "dimensions": sizes,
            "frequency": {"start": top / 40, "stop": top, "at": top / 20},
        }
    return found


def on_thin_prepreg(seed: int, count: int = 24) -> dict[str, Design]:
    """Pairs and coplanar lines whose copper is 0.12 to 0.7 of their substrate. Two in three are masked."""
    dice, found = Dice([seed]), {}
    for number in range(count):
        kind = ("coupled-lines", "coplanar-line")[number % 2]
        t = (0.035, 0.07)[number // 2 % 2]
        er, h = dice(2.5, 6), dice(t / 0.7, t / 0.12)
        top = float(f"{7 / h / np.sqrt(er):.2g}")
        mask = {"mask": {"er": dice(3.2, 4.2), "thickness": dice(0.012, 0.03)}} if number % 3 else {}
        found[f"board-{kind}-prepreg-{number}"] = mask | {
            "kind": kind,
            "substrate": {"er": er, "h": h},
            "conductor": {"thickness": t, "etch": 0.0},
            "dimensions": {
                "w": dice(max(0.1, h / 2), max(0.15, 2.5 * h)),
                "s": dice(max(0.08, h / 3), max(0.15, 2 * h)),
            },
            "frequency": {"start": top / 40, "stop": top, "at": top / 20},
        }
    return found
