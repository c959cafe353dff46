"""Copper, vias, lumped parts, ports and symmetry; layout files."""
