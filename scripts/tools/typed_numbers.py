"""Holds a Touchstone file to the numbers that a specification has typed.

It is the second opinion on `design`, so it imports nothing of the harness. It reads the tables of a design file with
bare numbers (GHz and dB), and the file with scikit-rf.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import skrf

_COUPLING_DB = 0.3  # a coupling is a nominal figure, and this is its usual tolerance


def _pass_bands(kind: str, spec: dict[str, Any], sweep: tuple[float, float]) -> list[tuple[float, float]]:
    """Where the return loss must hold, in GHz."""
    if "fc" in spec:
        return [(sweep[0], spec["fc"])]
    if "fbw" not in spec:
        return [(spec["f0"], spec["f0"])]
    width = spec["fbw"] * spec["f0"]
    low = math.sqrt(spec["f0"] ** 2 + width**2 / 4) - width / 2
    high = low + width
    if "bandstop" in kind:
        return [(max(low - width, low / 2), low), (high, min(high + width, high * 4 / 3))]
    return [(low, high)]


def margins(design: dict[str, Any], touchstone: Path) -> dict[str, float]:
    """By how many decibels the file holds each typed level. A negative margin is a miss."""
    network = skrf.Network()
    network.read_touchstone(str(touchstone))
    spec, sweep = design["spec"], (network.f[0] / 1e9, network.f[-1] / 1e9)
    bands = _pass_bands(design["kind"], spec, sweep)
    f = np.unique(np.concatenate([np.linspace(*band, 2001) for band in bands]))
    level = network.interpolate(skrf.Frequency.from_f(f, unit="GHz"), kind="cubic").s_db
    ports = [0, 1] if network.nports == 2 else [0]
    found = {"return_loss_db": float(-level[:, ports, ports].max()) - spec["return_loss_db"]}
    if "coupling_db" in spec:
        found["coupling_db"] = _COUPLING_DB - abs(float(-level[0, 2, 0]) - spec["coupling_db"])
    return found
