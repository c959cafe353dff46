"""The materials and metal on a mesh's grid, with the corrections at the copper's edges."""
