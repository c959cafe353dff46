"""The seeded boards at standard accuracy, against the zeros by finite elements that `references.json` holds.

    .venv/bin/python scripts/tools/layered/compare.py

Those converge in first order, so their limit lies one more step beyond the finest mesh, and that step is their doubt.
"""

import json
import math
from pathlib import Path

from boards import seeded

import emharness


def main() -> None:
    """Print a row for each board."""
    references = json.loads(Path(__file__).with_name("references.json").read_text())
    print("| Board | Zero (GHz) | Finite elements | Difference | Within both doubts |\n" + "| --- " * 5 + "|")
    for name, design in seeded().items():
        *_, coarser, finest = references[name]
        right, doubt = 2 * finest - coarser, abs(finest - coarser)
        zero = emharness.run(design, out="runs/layered").quantities["transmission_zero_1"]
        found, bar = zero.value / 1e9, zero.error_bar / 1e9
        agrees = "yes" if abs(found - right) < math.hypot(bar, doubt) else "no"
        print(f"| {name} | {found:.3f} ± {bar:.3f} | {right:.3f} ± {doubt:.3f} | {found / right - 1:+.1%} | {agrees} |")


if __name__ == "__main__":
    main()
