"""HDF5 results, Touchstone files, and the content-addressed cache."""
