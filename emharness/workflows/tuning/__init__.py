"""`design`: from a specification to a layout that meets it."""
