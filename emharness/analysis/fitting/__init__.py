"""Models that are fitted to responses: rational functions and coupling matrices."""
