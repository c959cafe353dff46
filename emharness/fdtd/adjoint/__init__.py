"""Derivatives of a result by any change to its board, from the fields of the runs that gave it."""
