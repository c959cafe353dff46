"""A scene in, port signals out. The only package that knows openEMS."""
