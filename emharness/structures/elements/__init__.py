"""The families of lines, junctions and resonators, and a layout of the user's own."""
