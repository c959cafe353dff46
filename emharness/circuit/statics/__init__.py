"""Static field solutions of cross-sections, edges and gaps."""
