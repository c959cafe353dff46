"""Write the Touchstone files of the shipped models from equivalent circuits, since makers' own may not be passed on."""

import shutil
from pathlib import Path

import numpy as np

from emharness.network import touchstone
from emharness.network.parts import PART_Z0, in_series
from emharness.network.response import Response

MODELS = Path(__file__).resolve().parents[2] / "models" / "parts"


def write(name: str, f: np.ndarray, s: np.ndarray, words: str) -> None:
    """One file on 50 ohm."""
    response = Response(f, s.round(6), np.full(s.shape[1], PART_Z0))
    (MODELS / name).write_text(touchstone.version_1(response, [words]))


def main() -> None:
    """An antenna that resonates above its band, and a choke."""
    f = np.linspace(2e9, 3e9, 41)
    z = 18 * (1 + 5j * (f / 2.75e9 - 2.75e9 / f))
    words = "An antenna as a series resonator: 18 ohm, with a Q of 5 at 2.75 GHz"
    write("antenna.s1p", f, ((z - PART_Z0) / (z + PART_Z0))[:, None, None], words)
    shutil.copy(MODELS / "antenna.s1p", MODELS.parents[1] / "docs" / "examples")

    f = np.linspace(0.1e9, 4e9, 40)
    s = 2j * np.pi * f
    admittance = 1 / (s * 47e-9 + 5 * np.sqrt(f / 1e9)) + s * 0.08e-12
    words = "A choke in series: 47 nH with a skin loss of 5 ohm at 1 GHz, and 0.08 pF across both"
    write("choke.s2p", f, in_series(admittance), words)


if __name__ == "__main__":
    main()
