"""Copper as strips along centre lines, and the circuit that follows from them."""
