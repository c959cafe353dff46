"""python -m emharness."""

from emharness.cli import main

main()
