"""What every other package needs: constants, errors, limits, units, and text files."""
