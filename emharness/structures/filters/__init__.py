"""The families of filters."""
