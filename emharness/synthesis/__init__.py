"""A specification in, electrical values out. Nothing here knows a substrate."""
