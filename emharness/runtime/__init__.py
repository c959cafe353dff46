"""Getting scenes solved: by the cache, by local workers, or on a cluster."""
