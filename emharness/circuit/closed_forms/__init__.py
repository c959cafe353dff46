"""Published formulas for microstrip lines and their junctions."""
