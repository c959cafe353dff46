"""One module per family. Every Structure here that names a `kind` is found by the registry."""
