"""A scene in, port signals out. This is the only package that knows openEMS."""
