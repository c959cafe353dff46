"""Checks the readers against KiCad: seeded boards are filled and plotted by KiCad, and read from both kinds of file.

    scripts/kicad-oracle --boards 200
    scripts/kicad-oracle --given my-board.kicad_pcb

It needs a Python that has KiCad's module `pcbnew`, as Debian's package kicad gives one to /usr/bin/python3.
"""

import argparse
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import boards
import comparing


def arguments() -> argparse.Namespace:
    """The command line."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--boards", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0, help="that of the first board")
    parser.add_argument(
        "--given", type=Path, nargs="+", help="boards to check as they were saved, in place of seeded ones"
    )
    parser.add_argument("--python", default="/usr/bin/python3", help="the command of KiCad's Python")
    parser.add_argument("--out", type=Path, default=Path("runs/kicad-oracle"), help="a folder that is not there yet")
    return parser.parse_args()


def plotted_boards(options: argparse.Namespace) -> list[Path]:
    """Write the boards, and have KiCad fill and plot them."""
    options.out.mkdir(parents=True)
    in_kicad = [
        *shlex.split(options.python),
        shutil.copy(Path(__file__).with_name("in_kicad.py"), options.out.absolute()),
    ]
    major = int(subprocess.run(in_kicad, check=True, capture_output=True, text=True).stdout)
    version = boards.KICAD_10 if major >= 10 else boards.KICAD_6
    for path in options.given or ():
        shutil.copy(path, options.out)
    for seed in () if options.given else range(options.seed, options.seed + options.boards):
        (options.out / f"board{seed}.kicad_pcb").write_text(boards.BoardWriter(seed, version).text())
    how = ["--as-saved"] if options.given else []
    subprocess.run([*in_kicad, options.out.absolute(), *how], check=True, capture_output=True)
    return sorted(options.out.glob("*.kicad_pcb"))


def main() -> int:
    """1 if any board disagrees."""
    paths = plotted_boards(arguments())
    agreeing, same_in_gerbonara, worst = 0, 0, {"copper": 0.0, "mask": 0.0}
    for path in paths:
        differences, faults = comparing.compare(path)
        faults += [f"{layer} differs by {share:.2%}" for layer, share in differences.items() if share > comparing.LIMIT]
        for layer, share in differences.items():
            kind = "mask" if "Mask" in layer else "copper"
            worst[kind] = max(worst[kind], share)
        agreeing += not faults
        second_opinion = comparing.against_gerbonara(next(path.with_suffix("").glob("*F_Cu*")))
        same_in_gerbonara += second_opinion <= comparing.LIMIT
        faults += [f"gerbonara's F.Cu differs by {second_opinion:.2%}"] if second_opinion > comparing.LIMIT else []
        if faults:
            print(f"{path.name}: {'; '.join(faults)}", flush=True)
    print(f"{agreeing} of {len(paths)} boards agree with KiCad's plots")
    print(f"the greatest difference is {worst['copper']:.3%} on copper and {worst['mask']:.3%} on a mask")
    print(f"gerbonara reads {same_in_gerbonara} of their top layers alike")
    return int(agreeing < len(paths))


if __name__ == "__main__":
    sys.exit(main())
