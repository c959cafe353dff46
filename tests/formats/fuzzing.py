"""Seeded mutations of the fixtures, through each reader. Each must end in a result, or in a refusal with a place.

scripts/fuzz [--count 20000] [--first 0] [READER ...]
"""

import argparse
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import emharness
from emharness.formats import gerber, kicad, readers
from emharness.network import touchstone

FILES = Path(__file__).resolve().parents[1] / "files"
BOARDS = FILES / "boards"
MOST_BYTES, MOST_SECONDS = 3 << 30, 20  # of address space, and of processor time for one input
WHOLE_WAY = 10  # every so many boards also go on to a layout with its ports
ODD_NUMBERS = ["0", "-1", "-0.3", "9999", "1e308", "-1e308", "1e-320", "9" * 20, "9" * 5000]
ODD_NUMBERS += ["nan", "inf", "", ".", "-", "1,5", "1e", "0x10", "²"]
TOKEN = re.compile(rb"[-+]?[\d.]+|[A-Za-z_]+|\S")
NUMBER = re.compile(rb"[-+]?\d[\d.]*")
PLACE = re.compile(r"mutant|line \d|\) mm|\.Cu|layout\.|substrate|conductor|mask")


def mutated(data, others, rng):
    """One to three changes, each to a number, a word, a line or a run of bytes."""
    for _ in range(rng.choice([1, 1, 2, 3])):
        kind = rng.randrange(9)
        spans = [found.span() for found in (NUMBER if kind < 3 else TOKEN).finditer(data)] or [(0, 0)]
        start, stop = rng.choice(spans)
        lines = data.split(b"\n")
        line = rng.randrange(len(lines))
        if kind < 2:
            data = data[:start] + rng.choice(ODD_NUMBERS).encode() + data[stop:]
        elif kind < 4:
            data = data[:start] + rng.choice((NUMBER if kind == 2 else TOKEN).findall(rng.choice(others))) + data[stop:]
        elif kind == 4:
            data = data[:start] + data[stop + rng.choice([0, 0, 5, 40]) :]
        elif kind == 5:
            data = data[:start] + bytes([rng.randrange(256)]) + data[start + 1 :]
        elif kind == 6:
            data = b"\n".join([*lines[:line], rng.choice(rng.choice(others).split(b"\n")), *lines[line:]])
        elif kind == 7:
            data = b"\n".join(lines[:line] + lines[line + 1 :])
        else:
            brackets = [found.span() for found in re.finditer(rb"\([^()]*\)", data)] or [(start, len(data))]
            start, stop = rng.choice(brackets)
            data = data[:start] + data[stop:]
    return data


def small(*patterns):
    return sorted(path for pattern in patterns for path in FILES.glob(pattern) if path.stat().st_size < 9000)


def read_kicad(path, fixture, seed):
    board = kicad.read(path, None)
    for draw in (*(layer.draw for layer in board.layers), *board.openings):
        draw()
    if seed % WHOLE_WAY == 0 and fixture.with_suffix(".toml").exists():
        emharness.predict(fixture.with_suffix(".toml"), set={"layout.file": path})


def read_set(path, fixture, seed):
    folder = path.parent / "mutant-set"
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(fixture.parent, folder)
    shutil.copy(path, folder / fixture.name)
    emharness.predict(fixture.parent.with_suffix(".toml"), set={"layout.file": folder})


READERS = {
    "gerber": (small("layout-files/*.gbr", "boards/*/*.[gG][tTP][lL1]"), lambda path, *_: gerber.read(path)),
    "excellon": (small("layout-files/*.drl", "boards/*/*.drl"), lambda path, *_: readers.holes(path, (0, 0), None)),
    "kicad": (small("boards/*.kicad_pcb"), read_kicad),
    "touchstone": (small("measurements/*"), lambda path, *_: touchstone.read(path)),
    "set": (small("boards/parts-no-x2/*", "boards/inner-missing/*", "boards/g_*/*", "boards/drill-m71/*"), read_set),
}


def too_long(*_):
    raise TimeoutError(f"it took over {MOST_SECONDS} s")


def outcome(reader, seed, folder):
    """Either "read" or "refused", or else what went wrong."""
    fixtures, read = READERS[reader]
    rng = random.Random(f"{reader} {seed}")
    fixture = rng.choice(fixtures)
    path = folder / f"mutant{fixture.suffix}"
    path.write_bytes(mutated(fixture.read_bytes(), [other.read_bytes() for other in rng.choices(fixtures, k=3)], rng))
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        read(path, fixture, seed)
    except emharness.InputError as error:
        return "refused" if PLACE.search(str(error)) else f"a refusal without a place: {error}"[:200]
    except Exception as error:
        own = [
            frame for frame in traceback.extract_tb(error.__traceback__) if "emharness" in Path(frame.filename).parts
        ]
        return f"{type(error).__name__} at {Path(own[-1].filename).name}:{own[-1].lineno}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readers", nargs="*", default=list(READERS))
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, too_long)
    warnings.simplefilter("ignore")
    faults = 0
    for reader in options.readers:
        counts, first_seeds = Counter(), {}
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(options.first, options.first + options.count):
                found = outcome(reader, seed, Path(folder))
                counts[found] += 1
                first_seeds.setdefault(found, seed)
        print(f"{reader}: {counts.pop('read', 0)} read, {counts.pop('refused', 0)} refused", flush=True)
        for fault, count in counts.items():
            print(f"  {count} times, first with seed {first_seeds[fault]}: {fault}", flush=True)
        faults += counts.total()
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
