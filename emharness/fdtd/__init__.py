"""The full-wave solution: a mesh, the materials on its grid, scenes for openEMS, and the reading of their signals."""
