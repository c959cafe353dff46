"""run, curve, design and validate, on an executor."""
