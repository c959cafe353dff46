"""A layout in, three arrays of lines out; and the copper as those lines see it. Pure functions."""
