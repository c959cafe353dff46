"""The boundary to a solver: a `Problem` goes in, and a `Solution` comes out."""
