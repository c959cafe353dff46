"""A layout in, mesh lines out."""
