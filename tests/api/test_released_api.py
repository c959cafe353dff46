import json
import subprocess
import sys
from pathlib import Path

from conftest import FILES


def test_a_program_written_for_the_release_finds_every_name(out):
    program = Path(__file__).with_name("released_program.py")
    done = subprocess.run([sys.executable, program, out], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    released = set(json.loads((FILES / "release-0.2.0" / "names.json").read_text()))
    assert len(released) > 500 and released - set(json.loads(done.stdout)) == set()
