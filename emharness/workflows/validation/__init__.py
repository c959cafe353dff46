"""`validate`: designs held to their checks."""
