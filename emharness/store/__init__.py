"""HDF5 files of the results, the cache of solver runs, and the rule for what may be replaced."""
