import os
import re
import subprocess
import sys

import fuzzing
import pytest

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("reader", fuzzing.READERS)
def test_mutated_files_end_in_a_result_or_in_a_refusal_with_a_place(reader):
    """In a process of its own, because of its cap on memory."""
    command = [sys.executable, fuzzing.__file__, reader, "--count", "100" if reader == "set" else "400"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert done.returncode == 0, done.stdout + done.stderr
    assert min(map(int, re.findall(r"\d+", done.stdout))) > 10  # many are read, and many refused
